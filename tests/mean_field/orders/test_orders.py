"""Testing and tracing in the equations, against closed forms and the agents."""

import math

import numpy as np
import pytest
from epidemics import assert_mean, columns, model, scenario, sir
from scenario_samples import town, town_in_time

import brote
from mean_field.orders.links import Classes

pytestmark = pytest.mark.filterwarnings("ignore::brote.InputWarning")

SEIR = model("S E I R", [("S", "E", {"I": "beta"})], [("E", "I", 0.25), ("I", "R", 0.2)])
RANDOM = {"town": {"kind": "erdos_renyi", "mean_degree": 10}}
HOMES = {
    "home": {"kind": "households", "sizes": {2: 1, 4: 1}, "share": 0.5},
    "town": {"kind": "mixing", "share": 0.5},
}


def seir(beta, **tables):
    return scenario(SEIR, 100, 40_000, {"I": 800}, parameters={"beta": beta}, **tables)


def test_isolation_for_good_is_a_model_with_a_state_for_it():
    tested = sir(
        0.9, 0.2, 40, 10**5, {"I": 100}, testing={"rate": {"I": 0.3}, "isolation_days": 99}
    )
    moves = [("I", "R", 0.2), ("I", "Q", 0.3), ("Q", "R", 0.2)]
    written = scenario(model("S I Q R", [("S", "I", {"I": 0.9})], moves), 40, 10**5, {"I": 100})
    ours, theirs = brote.solve(tested), brote.solve(written)
    assert ours.I.to_numpy() == pytest.approx(theirs.I + theirs.Q, rel=1e-5)
    assert ours.attrs["twin"][0]["status"] == "exact"


def test_orders_last_their_days_on_average():
    testing = {"rate": {"I": 0.5}, "sensitivity": 0.6, "delay": 2, "isolation_days": 7}
    town = sir(0, 0.2, 120, 1000, {"I": 1000}, testing=testing, quarantine={"adherence": 0.8})
    assert brote.solve(town).quarantine_days.sum() == pytest.approx(1000 * 0.6 * 0.8 * 7, rel=1e-4)


def test_a_limit_on_tests_is_kept():
    testing = {"rate": {"I": 1}, "daily_limit": 10, "isolation_days": 99}
    curve = brote.solve(sir(0, 0, 20, 1000, {"I": 1000}, testing=testing))
    assert curve.quarantined.to_numpy() == pytest.approx(10 * np.arange(21), rel=1e-5)


def test_false_positives_births_and_refusers_are_exact_where_everybody_mixes():
    testing = {"rate": {"S": 0.1, "I": "0.2 + t / 100"}, "specificity": 0.7, "isolation_days": 999}
    town = seir(0.8, testing=testing, quarantine={"adherence": 0.7, "effect": 0.8})
    town = town.with_changes({"days": 30, "population.turnover.rate": 0.02})
    curve, names = brote.solve(town), ["S", "I", "quarantined"]
    assert {note["status"] for note in curve.attrs["twin"]} == {"exact"}
    runs = [columns(town, run=run) for run in range(20)]
    assert_mean(
        [[run[x][10::10] for x in names] for run in runs], curve[names][10::10].T.to_numpy()
    )


TESTING = {"rate": {"I": 0.3}, "delay": 1, "isolation_days": 10}
TRACING = {"coverage": 0.5, "delay": 1, "days": 10}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("tables", "key", "within"),
    [
        ({"testing": TESTING}, "testing", 0.01),
        ({"contacts": HOMES, "testing": TESTING | {"household_days": 10}}, "testing", 0.03),
        ({"contacts": RANDOM, "testing": TESTING, "tracing": TRACING}, "tracing", 0.1),
        (
            {"contacts": RANDOM, "testing": TESTING | {"isolation_days": 0}, "tracing": TRACING},
            "tracing",
            0.1,
        ),
    ],
    ids=["delays", "households", "tracing", "tracing with no isolation"],
)
def test_the_final_size_is_near_the_agents_and_far_from_that_without(tables, key, within):
    town = seir(0.9, **tables)
    agents = np.mean([columns(town, run=run)["R"][-1] for run in range(4)])
    ours, without = (brote.solve(x).R.iloc[-1] for x in (town, town.with_changes({key: None})))
    assert ours == pytest.approx(agents, rel=within)
    assert abs(ours - agents) < abs(without - agents) / 3


@pytest.mark.slow
@pytest.mark.parametrize("waning", [False, True])
def test_pooling_the_sources_over_their_infectiousness_changes_nothing(monkeypatch, waning):
    def solved():
        groups = {"a": {"share": 0.3, "parameters": {"g": 0.6}}, "b": {"share": 0.7}}
        moves = [("E", "I", 0.5), ("I", "R", "g"), *[("R", "S", 0.2)] * waning]
        disease = model("S E I R", [("S", "E", {"I": 1.5})], moves)
        tables = {"contacts": RANDOM, "testing": TESTING, "tracing": TRACING, "groups": groups}
        tables |= {"parameters": {"g": 0.2}, "variation": {"infectiousness": {"k": 2}}}
        return brote.solve(scenario(disease, 20, 40_000, {"I": 800}, **tables))[
            ["I", "quarantined"]
        ].to_numpy()

    def each_for_itself(classes, system):
        pool(classes, system)
        ill = np.isin(classes.alike, classes.sources)
        assert waning or ill.sum() > len(classes.sources)
        classes.alike, classes.sources = np.arange(classes.count), np.flatnonzero(ill)
        classes.as_source = np.eye(classes.count)[:, ill]
        patched.append(classes)

    pooled, pool, patched = solved(), Classes.__init__, []
    monkeypatch.setattr(Classes, "__init__", each_for_itself)
    assert solved() == pytest.approx(pooled, rel=1e-5)
    assert patched


def test_tests_that_isolate_nobody_change_nothing():
    idle = {"testing": TESTING | {"isolation_days": 0}, "tracing": TRACING | {"days": 0}}
    ours, plain = (brote.solve(seir(0.9, contacts=RANDOM, **x)) for x in (idle, {}))
    assert ours.I.to_numpy() == pytest.approx(plain.I, rel=1e-4)
    assert not ours.quarantined.any()


def test_a_trough_keeps_its_rate_of_decline():
    testing = {"rate": {"I": 0.3}, "isolation_days": 9999}
    curve = brote.solve(sir(0.1, 0.2, 900, 10**9, {"I": 10}, testing=testing))
    assert math.log(curve.I[900] / curve.I[800]) == pytest.approx(-20, rel=1e-3)


@pytest.mark.parametrize("imports", ["1e-3 * arriving", "1e-5 * max(t - 40.3, 0)"])
def test_imports_flood_a_trough(imports):
    moves = [("E", "I", 1), ("I", "R", 1), ("S", "E", imports)]
    tables = {
        "parameters": {"arriving": 0},
        "interventions": {"open": {"from": 40, "set": {"arriving": 1}}},
    }

    def solve(states, more, **testing):
        written = model(states, [("S", "E", {"I": 0.2})], moves + more)
        written["dwell"] = {"E": {"distribution": "gamma", "shape": 6}}
        return brote.solve(scenario(written, 43, 10**4, {"I": 10}, **tables, **testing))

    ours = solve("S E I R", [], testing={"rate": {"I": 0.3}, "isolation_days": 999})
    theirs = solve("S E I Q R", [("I", "Q", 0.3), ("Q", "R", 1)])
    assert ours.I[39] < 1e-12
    assert ours.I.to_numpy() == pytest.approx(theirs.I + theirs.Q, rel=1e-4, abs=0)


@pytest.mark.slow
@pytest.mark.parametrize("document", [town(), town_in_time()], ids=["steady", "in time"])
def test_every_other_feature_can_come_with_them(document):
    small = {"days": 6, "variation": None, "model.dwell": None, "contacts.home.sizes": {"2": 1}}
    curve = brote.solve(brote.load(document).with_changes(small))
    assert curve.quarantined.iloc[-1] > 0


def test_the_daily_clock_says_that_it_leaves_them_out():
    with pytest.warns(brote.InputWarning, match="leave out testing.*brote run") as caught:
        brote.solve(sir(clock="daily", testing=TESTING, variants={"a": {}, "b": {}}))
    assert len(caught) == 1
