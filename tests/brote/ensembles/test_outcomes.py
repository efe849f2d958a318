import math

import numpy as np
import pytest

import brote
from brote.ensembles import outcomes
from mean_field import solver

WARD = {
    "days": 6,
    "parameters": {"beta": 0.5, "beds": 10},
    "model": {
        "states": ["S", "I", "D"],
        "infections": [{"from": "S", "to": "I", "by": {"I": "beta"}}],
        "transitions": [{"from": "I", "to": "D", "rate": 0.2}],
    },
    "population": {"size": 1000, "initial": {"I": 1}},
    "capacity": {"I": "beds"},
}
SICK = np.array([[1, 8, 12, 15, 11, 10, 4], [1, 2, 1, 0, 0, 0, 0]])
NEW = np.array([[0, 7, 100, 50, 0, 0, 0], [0, 1, 0, 0, 0, 0, 0]])


def found_for(**changes):
    scenario = brote.load(WARD | changes)
    healthy = 999 - NEW.cumsum(axis=1)
    columns = {"S": healthy, "I": SICK, "D": 1000 - healthy - SICK, "new_I": NEW, "new_S": 0 * NEW}
    found = outcomes.of_runs(scenario.declaration, columns)
    return {name: values.tolist() for name, values in found.items()}


def of_curve(scenario):
    return outcomes.of_trajectory(scenario.declaration, solver.solve(scenario.declaration))


def test_outcomes_of_two_runs_worked_by_hand():
    found = found_for()
    first_days = found.pop("first_day_over_I")
    assert first_days[0] == 2 and math.isnan(first_days[1])
    assert found == {
        "infections": [157, 1],
        "died_out": [0, 1],
        "deaths": [154, 2],
        "peak_I": [15, 2],
        "day_of_peak_I": [3, 1],
        "over_I": [1, 0],
        "bed_days_short_I": [2 + 5 + 1, 0],
        "measure_days": [0, 0],
        "final_S": [842, 998],
        "final_I": [4, 0],
        "final_D": [154, 2],
    }


def test_beds_that_a_measure_adds_count_from_its_first_day():
    found = found_for(interventions={"tents": {"from": 2, "until": 4, "set": {"beds": 14}}})
    assert found["first_day_over_I"][0] == 3
    assert found["bed_days_short_I"] == [1 + 1, 0]


def test_a_trigger_holds_until_its_lower_level_and_overlaps_count_once():
    alarm = {"trigger": {"states": "I", "on": 12, "off": 11}, "set": {"beds": 13}}
    early = {"from": 1.5, "until": 3, "set": {"beta": 0}}
    found = found_for(interventions={"alarm": alarm, "early": early})
    assert found["days_under_alarm"] == [3, 0]
    assert found["days_under_early"] == [1.5, 1.5]
    assert found["measure_days"] == [3.5, 1.5]
    assert found["bed_days_short_I"] == [2, 0]


def test_infections_leave_out_other_ways_into_the_infected_state():
    relapse = [*WARD["model"]["transitions"], {"from": "D", "to": "I", "rate": 0.1}]
    scenario = brote.load(WARD).with_changes({"model.transitions": relapse, "days": 60})
    curve = brote.solve(scenario)
    assert curve.new_I.sum() > 2 * (999 - curve.S.iloc[-1])
    assert of_curve(scenario)["infections"] == pytest.approx(999 - curve.S.iloc[-1])


def test_the_peak_of_sir_is_the_closed_form():
    r0, healthy = 2.5, 0.999
    peak = 1 - (1 + math.log(r0 * healthy)) / r0
    assert of_curve(brote.load("sir"))["peak_I"] == pytest.approx(100_000 * peak, rel=2e-3)


def test_beds_that_are_a_limit_are_passed_when_somebody_is_turned_away():
    limited = brote.load(WARD | {"days": 30, "capacity": {"I": {"beds": 10, "overflow": "D"}}})
    found = of_curve(limited)
    assert found["peak_I"] == pytest.approx(10, rel=1e-3)
    assert found["over_I"] == 1 and found["turned_away_I"] > 10
    assert found["first_day_over_I"] == math.ceil(math.log(10) / 0.3)


def test_measures_that_touch_or_overlap_are_one_stretch():
    windows = {"a": (1, 2), "b": (2, 3), "c": (5, 9)}
    measures = {x: {"from": a, "until": b, "set": {"beta": 0}} for x, (a, b) in windows.items()}
    declaration = brote.load(WARD | {"interventions": measures}).declaration
    assert outcomes.scheduled_stretches(declaration) == [(1, 3), (5, 6)]


@pytest.mark.parametrize(
    ("moves", "capacity"),
    [
        (["IR", "WR"], {"I": {"beds": 50, "overflow": "W"}}),
        (["IR", "IW", "WH", "HR"], {"H": {"beds": 5, "overflow": "I"}}),
    ],
)
def test_infections_are_the_fall_in_susceptibles_wherever_full_beds_send_people(moves, capacity):
    transitions = [{"from": a, "to": b, "rate": 0.1} for a, b in moves]
    model = WARD["model"] | {"states": ["S", "I", "W", "H", "R"], "transitions": transitions}
    start = {"size": 1000, "initial": {"I": 10}}
    changes = {"days": 100, "model": model, "capacity": capacity, "population": start}
    scenario = brote.load(WARD | changes)
    for found in (
        of_curve(scenario),
        *brote.simulate(scenario, runs=2).outcomes.to_dict("records"),
    ):
        assert found[f"turned_away_{next(iter(capacity))}"] > 0
        assert found["infections"] == pytest.approx(990 - found["final_S"])
