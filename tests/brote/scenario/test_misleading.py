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


@pytest.mark.parametrize("key", ["capacity.H", "variants.more.capacity.H"])
def test_a_bare_number_of_beds_keeps_the_overflow(key):
    assert brote.solve(brote.load(TOWN).with_changes({key: 6})).H.max() == pytest.approx(6)


def test_a_state_that_only_an_overflow_leads_to_can_be_an_infected_one():
    moves = [{"from": state, "to": "I", "rate": 0.1} for state in ("E", "W")]
    model = {"states": ["S", "E", "W", "I"], "transitions": moves}
    model["infections"] = [{"from": "S", "to": "E", "by": {"I": 0.5}}]
    town = TOWN | {"model": model, "capacity": {"E": {"beds": 5, "overflow": "W"}}}
    assert brote.load(town).declaration.infected_states == (1, 2, 3)


def test_an_override_that_drops_more_than_it_names_warns():
    with pytest.warns(brote.InputWarning, match="no longer applies to work"):
        brote.load(TOWN).with_changes({"interventions.closure.contacts.home": 0.5})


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
