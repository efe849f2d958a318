import math

import networkx as nx
import numpy as np
import pytest
from epidemics import (
    assert_mean,
    assert_share,
    columns,
    finished,
    model,
    on_graph,
    same,
    scenario,
    sir,
)

import brote

CLOCKS = ["continuous", "daily"]
MANY = 20_000


def exposed(clock, days=2, **tables):
    """A constant force of 0.3 a day on half of the people."""
    declared = model("S I X", [("S", "X", {"I": 0.6})], clock=clock)
    return columns(scenario(declared, days, 2 * MANY, {"I": MANY}, **tables))


def risk(clock, force, days=2):
    return 1 - (1 - force) ** days if clock == "daily" else 1 - math.exp(-force * days)


@pytest.mark.parametrize("clock", CLOCKS)
@pytest.mark.parametrize("effect", [1.0, 0.5])
def test_a_flag_at_either_end_costs_the_effect_once(clock, effect):
    found = exposed(clock, quarantine={"isolate": {"I": 0.4, "S": 0.5}, "effect": effect})
    assert_share(found["X"][2], MANY, risk(clock, 0.3 * (1 - effect * (1 - 0.6 * 0.5))))
    assert abs(found["quarantined"][2] - 0.4 * MANY - 0.5 * found["S"][2]) < 4 * math.sqrt(MANY / 2)


@pytest.mark.parametrize("clock", CLOCKS)
def test_isolation_follows_its_share_down_and_up(clock):
    tables = {"parameters": {"r": 1}, "quarantine": {"isolate": {"I": "r"}}}
    found = exposed(
        clock, 4, interventions={"x": {"from": 1, "until": 3, "set": {"r": 0}}}, **tables
    )
    assert found["quarantined"].tolist() == [MANY, 0, 0, MANY, MANY]
    assert found["X"][1] == found["new_X"][4] == 0
    assert_share(found["X"][3], MANY, risk(clock, 0.3))


@pytest.mark.parametrize("clock", CLOCKS)
def test_flags_are_entered_and_left_at_their_rates(clock):
    quarantine = {"enter": {"S": "rate"}, "leave": 0.1}
    tables = {"parameters": {"rate": 0.3}, "interventions": {"x": {"from": 3, "set": {"rate": 0}}}}
    found = columns(scenario(model("S", clock=clock), 5, MANY, quarantine=quarantine, **tables))
    assert_share(found["quarantined"][3], MANY, 0.75 * risk(clock, 0.4, 3))
    assert_share(found["quarantined"][5], MANY, 0.75 * risk(clock, 0.4, 3) * (1 - risk(clock, 0.1)))


def flags_by_day(epidemic, label, days):
    flags = []
    for _ in range(days):
        flags.append(epidemic.person(label).quarantined)
        epidemic.step()
    return flags


@pytest.mark.parametrize("clock", CLOCKS)
def test_overlapping_orders_give_one_interval_that_ends_on_time(clock):
    epidemic = brote.EpidemicModel(sir(clock=clock), rng=1)
    epidemic.person(5).quarantine(days=3)
    epidemic.step()
    epidemic.person(5).quarantine(days=4)
    epidemic.person(5).quarantine(days=1)
    assert flags_by_day(epidemic, 5, 6) == [True] * 4 + [False] * 2
    assert epidemic.table().quarantined.tolist() == [1] * 5 + [0] * 3
    assert epidemic.trajectory().quarantine_days.sum() == pytest.approx(5)


def test_overlapping_orders_give_one_factor():
    declared = model("S I X", [("S", "X", {"I": 0.6})])
    run = scenario(declared, 2, 8000, {"I": 4000}, quarantine={"effect": 0.5, "isolate": {"I": 1}})
    epidemic = brote.EpidemicModel(run, rng=1)
    epidemic.agents.do("quarantine", 5).do("quarantine", 3)
    epidemic.run_model()
    assert_share(epidemic.counts["X"], 4000, 1 - math.exp(-0.3))


@pytest.mark.parametrize(("clock", "rate"), [("continuous", 1e5), ("daily", 1)])
def test_tracing_on_a_chain_flags_exactly_the_neighbour(clock, rate):
    tables = {"testing": {"rate": {"I": rate}, "delay": 1, "isolation_days": 4}}
    tables["tracing"] = {"coverage": 1, "delay": 2, "days": 3}
    run = on_graph(nx.path_graph(3), 0, 10, [0], 0, clock=clock, **tables)
    found = [flags_by_day(brote.EpidemicModel(run, rng=1), label, 9) for label in range(3)]
    assert [np.flatnonzero(flags).tolist() for flags in found] == [[2, 3, 4, 5], [4, 5, 6], []]
    totals = {name: values.sum() for name, values in columns(run).items()}
    assert (totals["tests"], totals["positives"], totals["traced"]) == (1, 1, 1)
    assert totals["quarantine_days"] == pytest.approx(7)


@pytest.mark.parametrize(("last", "days", "traced"), [("D", 2, 0), ("R", 28, 1)])
def test_the_dead_are_neither_traced_nor_counted_in_quarantine(last, days, traced):
    dwell = {"I": {"distribution": "fixed"}}
    declared = model(f"S I {last}", [("S", "I", {"I": 0})], [("I", last, 0.5)], dwell=dwell)
    tables = {"testing": {"rate": {"I": 1e6}}, "tracing": {"coverage": 1}}
    tables["contacts"] = {"pair": {"kind": "graph", "graph": nx.path_graph(2)}}
    found = columns(scenario(declared, 20, None, {"I": [0], last: [1]}, **tables))
    assert found["quarantine_days"].sum() == pytest.approx(days, abs=1e-4)
    assert found["traced"].sum() == traced


@pytest.mark.parametrize("clock", CLOCKS)
def test_tests_follow_their_rate_and_sensitivity(clock):
    found = exposed(clock, testing={"rate": {"I": 0.5, "S": 0.2}, "sensitivity": 0.6})
    assert_share(found["positives"].sum(), MANY, risk(clock, 0.3))
    assert found["tests"].sum() > found["positives"].sum() / 0.6 + 0.1 * MANY


@pytest.mark.parametrize("clock", CLOCKS)
def test_a_daily_limit_holds_and_serves_all_groups_alike(clock):
    tables = {"groups": {"a": {"share": 1}, "b": {"share": 1}}}
    tables["testing"] = {"rate": {"S": 0.9}, "daily_limit": 500.5}
    found = columns(scenario(model("S", clock=clock), 4, MANY, **tables), by_group=True)
    assert found["tests"].sum(axis=1).tolist() == [0, 500, 501, 500, 501]
    assert_share(found["tests"][:, 0].sum(), 2002, 0.5)


def test_coverage_adherence_and_households_set_who_is_flagged():
    layers = {
        "home": {"kind": "households", "sizes": {3: 1}},
        "work": {"kind": "regular", "degree": 10},
    }
    testing = {"rate": {"I": 1e4}, "isolation_days": 1.5, "household_days": 2.5}
    tables = {"testing": testing, "tracing": {"coverage": {"work": 0.4}, "days": 3.5}}
    run = sir(0, 0, 4, 30_000, {"I": 900}, contacts=layers, quarantine={"adherence": 0.8}, **tables)
    found = np.array([columns(run, run=k)["quarantined"][1:] for k in range(8)]) / 30_000
    free = (1 - 0.03 * 0.4) ** 10 * np.array([0.97**3, 0.97**2, 1])
    assert_mean(found, [*(0.8 * (1 - free)), 0])


@pytest.mark.parametrize("clock", CLOCKS)
def test_beds_are_a_limit_that_can_change_and_the_rest_meet_their_fate(clock):
    tables = {"capacity": {"H": {"beds": "beds", "overflow": {"D": 0.25, "R": 0.75}}}}
    tables["interventions"] = {"more": {"from": 3, "set": {"beds": 300}}}
    tables["groups"] = {"a": {"share": 1}, "b": {"share": 1}}
    declared = model("I H R D", [], [("I", "H", 0.2)], clock=clock)
    found = columns(scenario(declared, 90, MANY, parameters={"beds": 100}, **tables), by_group=True)
    assert found["H"].sum(axis=1)[:6].tolist() == [0, 100, 100, 100, 300, 300]
    assert found["turned_away_H"].sum() == MANY - 300
    assert_share(found["D"][-1].sum(), MANY - 300, 0.25)
    assert_share(found["H"][-1, 0], 300, 0.5)


def test_a_full_ward_turns_people_away_as_erlangs_formula_says():
    declared = model("A H", [], [("A", "H", 5e-5), ("H", "A", 1.0)])
    run = scenario(declared, 300, 100_000, capacity={"H": {"beds": 4, "overflow": "A"}})
    terms = [5**k / math.factorial(k) for k in range(5)]
    refused = [columns(run, run=k)["turned_away_H"].sum() / 1500 for k in range(12)]
    assert_mean(refused, terms[4] / sum(terms))


@pytest.mark.parametrize("clock", CLOCKS)
def test_doses_go_by_priority_up_to_the_coverage(clock):
    tables = {"groups": {"young": {"share": 3}, "old": {"share": 1}}}
    doses = {"from": "S", "to": "V", "daily_doses": 120, "priority": ["old"], "coverage": 0.8}
    run = scenario(model("S V", clock=clock), 9, 1000, vaccination=doses, **tables)
    vaccinated = columns(run, by_group=True)["V"]
    assert vaccinated[:4].tolist() == [[0, 0], [0, 120], [40, 200], [160, 200]]
    assert vaccinated[-1].tolist() == [600, 200]


@pytest.mark.parametrize("clock", CLOCKS)
def test_imports_arrive_at_their_rate(clock):
    found = columns(sir(0, 0, 10, MANY, {"I": 0}, clock, imports={"per_day": 200}))
    assert_share(found["I"][-1], MANY, risk(clock, 0.01, 10))


def test_waning_settles_at_the_endemic_level():
    declared = model("S I R", [("S", "I", {"I": 1.0})], [("I", "R", 0.5), ("R", "S", 0.5)])
    run = scenario(declared, 60, 10_000, {"I": 2500, "R": 2500})
    assert_mean([columns(run, run=k)["S"][20:].mean() for k in range(8)], 5000)


@pytest.mark.parametrize("clock", CLOCKS)
def test_a_trigger_that_stays_true_is_one_unbroken_measure(clock):
    plain = sir(clock=clock)
    day = int(np.argmax(columns(plain)["R"] >= 100))
    trigger = {"trigger": {"states": ["R"], "on": 100}, "contacts": 0.5}
    triggered = plain.with_changes({"interventions.x": trigger})
    dated = plain.with_changes({"interventions.x": {"from": day, "contacts": 0.5}})
    assert same(columns(triggered), columns(dated))
    assert not same(columns(triggered), columns(plain))
    assert finished(triggered).days_under == {"x": 60 - day}


def test_a_trigger_stays_on_until_its_lower_level():
    trigger = {"trigger": {"states": ["I"], "on": 1000, "off": 400}, "set": {"beta": 0}}
    found = columns(sir(1.0, size=50_000, initial={"I": 300}, interventions={"x": trigger}))
    locked, starts = False, 0
    for infectious, new in zip(found["I"][:40], found["new_I"][1:41], strict=True):
        starts += not locked and infectious >= 1000
        locked = infectious >= (400 if locked else 1000)
        assert (new == 0) == locked
    assert starts > 2
