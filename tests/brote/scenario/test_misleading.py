"""Valid input that would give another number than its writer expects must say so."""

import warnings

import pytest

import brote
from brote.cli import main

TOWN = {
    "days": 10,
    "model": {
        "states": ["S", "I", "H", "D"],
        "infections": [{"from": "S", "to": "I", "by": {"I": 0.5}}],
        "transitions": [{"from": "I", "to": "H", "rate": 0.1}],
    },
    "population": {"size": 1000, "initial": {"I": 10}},
    "contacts": {"home": {"kind": "mixing"}, "work": {"kind": "mixing"}},
    "capacity": {"H": {"beds": 5, "overflow": "D"}},
    "interventions": {"closure": {"from": 0, "contacts": 0.25}},
}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"capacity.H": 6}, r"set capacity\.H\.beds"),
        ({"variants.more.capacity.H": 6}, r"set capacity\.H\.beds"),
        ({"interventions.closure.contacts.home": 0.5}, "no longer applies to work"),
    ],
)
def test_an_override_that_drops_more_than_it_names_warns(changes, message):
    with pytest.warns(brote.InputWarning, match=message):
        brote.load(TOWN).with_changes(changes)


@pytest.mark.parametrize(
    "changes",
    [
        {"capacity.H.beds": 6},
        {"capacity.H.overflow": False},
        {"capacity.H": False},
        {"interventions.closure.contacts": {"home": 0.5, "work": 0.25}},
    ],
)
def test_one_that_names_all_that_it_changes_does_not(changes):
    with warnings.catch_warnings(record=True, action="always") as caught:
        brote.load(TOWN).with_changes(changes)
    assert not caught


def test_a_state_d_that_people_leave_may_not_be_the_dead():
    diagnosed = [{"from": "I", "to": "D", "rate": 0.1}, {"from": "D", "to": "H", "rate": 0.1}]
    with pytest.warns(brote.InputWarning, match="people leave D"):
        brote.load(TOWN | {"model": TOWN["model"] | {"transitions": diagnosed}})


def test_a_point_between_thousands_is_not_taken_for_a_decimal_point(capsys):
    assert main(["check", "seir", "--size", "200.000"]) == 2
    assert "200.000" in capsys.readouterr().err
