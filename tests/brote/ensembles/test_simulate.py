import gc
import math
import threading
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import brote
from abm.simulation import Simulation
from brote.ensembles import statistics
from brote.results import tables

NETWORK = {"contacts.town": {"kind": "erdos_renyi", "mean_degree": 8}}


@pytest.fixture(scope="module")
def ten(town):
    return brote.simulate(town, runs=10, seed=7, workers=1)


def test_the_table_has_the_promised_columns_and_dates(ten):
    counts = ["S", "I", "R", "D", "new_S", "new_I", "new_R", "new_D", "quarantined"]
    assert list(ten.runs) == ["variant", "run", "day", "date", *counts]
    assert len(ten.runs) == 2 * 10 * 41
    assert (ten.runs[["S", "I", "R", "D"]].sum(axis=1) == 500).all()
    assert (ten.runs[ten.runs.day == 0].I == 5).all()
    assert (ten.runs[ten.runs.day == 10].date == pd.Timestamp("2024-03-01")).all()


def test_runs_and_seeds_differ(town, ten):
    curves = np.vstack([ten.array("I", "open"), brote.simulate(town, seed=8).array("I", "open")])
    assert len(np.unique(curves, axis=0)) == 20


def test_five_runs_are_the_start_of_ten(town, ten):
    first = ten.runs[ten.runs.run < 5].reset_index(drop=True)
    pd.testing.assert_frame_equal(brote.simulate(town, runs=5, seed=7).runs, first)


@pytest.mark.parametrize("changes", [{}, NETWORK])
def test_workers_and_executors_agree(town, assert_same, changes):
    scenario = town.with_changes(changes)
    alone = brote.simulate(scenario, runs=12, workers=1)
    assert_same(alone, brote.simulate(scenario, runs=12, workers=4))
    with ThreadPoolExecutor(2) as executor:
        assert_same(alone, brote.simulate(scenario, runs=12, executor=executor))


def test_a_run_equals_its_solo_run_however_it_is_cut_up(town, monkeypatch):
    monkeypatch.setattr("brote.engines.agents.runs.PERSON_DAYS_PER_STRETCH", 3 * 500)
    shut = town.with_changes(NETWORK).variant("shut")
    solo = Simulation(shut.declaration, 7, 3)
    solo.advance(40)
    rows = brote.simulate(town.with_changes(NETWORK), runs=5, seed=7).runs
    rows = rows[(rows.variant == "shut") & (rows.run == 3)].reset_index(drop=True)
    pd.testing.assert_frame_equal(rows, tables.table(shut, solo.trajectory(), run=3))


def test_inputs_are_unchanged(town):
    import networkx as nx

    graph = nx.gnm_random_graph(500, 2000, seed=1)
    scenario = town.with_changes({"contacts.town": {"kind": "graph", "graph": graph}})
    before, edges = scenario.to_dict(), list(graph.edges(data=True))
    curve, first = brote.solve(scenario), brote.simulate(scenario, runs=3).runs
    assert scenario.to_dict() == before and list(graph.edges(data=True)) == edges
    pd.testing.assert_frame_equal(brote.solve(scenario), curve)
    pd.testing.assert_frame_equal(brote.simulate(scenario, runs=3).runs, first)


def test_no_run_keeps_its_people(town):
    scenario = town.variant("open").with_changes({"population.size": 20_000, "days": 5})
    brote.simulate(scenario, runs=2)
    tracemalloc.start()
    ensemble = brote.simulate(scenario, runs=200)
    gc.collect()
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert ensemble.run_count == 200 and held < 200 * 2000  # people would be 20,000 bytes at least


def test_variants_are_identical_until_they_differ(ten):
    left, shut = ten.array("I", "open"), ten.array("I", "shut")
    assert (left[:, :11] == shut[:, :11]).all()
    assert left[:, 12].sum() > shut[:, 12].sum()


def test_a_measure_without_effect_changes_nothing(town):
    ensemble = brote.simulate(
        town.with_changes(
            {"variants.shut": None, "variants.none": {"interventions": {"closure": False}}}
        )
    )
    assert (ensemble.array("I", "open") == ensemble.array("I", "none")).all()
    deaths = ensemble.compare().set_index("outcome").loc["deaths"]
    assert (deaths.difference, deaths.error, deaths.pairing_gain) == (0, 0, math.inf)


def test_outcomes_equal_a_recount_of_the_table(ten):
    runs, found = ten.runs.groupby(["variant", "run"]), ten.outcomes.set_index(["variant", "run"])
    assert (found.peak_I == runs.I.max()).all()
    assert (found.deaths == runs.D.last()).all()
    assert (found.infections == 495 - runs.S.last()).all()
    assert (found.over_I == (runs.I.max() > 100)).all() and 0 < found.over_I.mean() < 1
    peak = ten.summary().set_index(["variant", "outcome"]).loc["shut", "peak_I"]
    assert peak["mean"] == pytest.approx(found.peak_I["shut"].mean())
    assert peak["error"] == pytest.approx(found.peak_I["shut"].sem())


def test_daily_figures_equal_a_recount_of_the_table(ten):
    daily = ten.daily().query("column == 'new_I'").set_index(["variant", "day"])
    by_day = ten.runs.groupby(["variant", "day"]).new_I
    assert np.allclose(daily["mean"], by_day.mean()) and np.allclose(
        daily.q95, by_day.quantile(0.95)
    )


def test_days_under_a_trigger_are_those_that_the_engine_applied(town):
    alarm = {"trigger": {"states": "I", "on": 30, "off": 15}, "set": {"closed": 0.9}, "from": 2.5}
    scenario = town.variant("open").with_changes({"interventions.alarm": alarm})
    found = brote.simulate(scenario, runs=8, seed=3).outcomes
    for run in range(8):
        solo = Simulation(scenario.declaration, 3, run)
        solo.advance(40)
        assert found.days_under_alarm[run] == pytest.approx(solo.days_under["alarm"])
    assert found.days_under_alarm.nunique() > 2


def test_the_chance_of_dying_out_is_that_of_a_branching_process():
    scenario = brote.load("sir").with_changes({"population": {"size": 1000, "initial": {"I": 1}}})
    died = brote.simulate(scenario, runs=1000).summary().set_index("outcome").loc["died_out"]
    assert died["mean"] == pytest.approx(1 / 2.5, abs=4 * math.sqrt(0.4 * 0.6 / 1000))
    assert died.error == pytest.approx(math.sqrt(0.4 * 0.6 / 1000), rel=0.05)


@pytest.mark.slow
def test_paired_intervals_cover_a_known_difference_at_their_rate():
    """Of 60 people who die at rate r, 60 (1 − exp(−5 r)) are dead on day 5."""
    scenario = {
        "days": 5,
        "parameters": {"r": 0.1},
        "model": {"states": ["I", "D"], "transitions": [{"from": "I", "to": "D", "rate": "r"}]},
        "population": {"size": 60},
        "variants": {"slow": {}, "fast": {"parameters": {"r": 0.15}}},
    }
    truth, trials, runs = 60 * (math.exp(-0.5) - math.exp(-0.75)), 400, 6
    ensemble = brote.simulate(scenario, runs=trials * runs)
    slow, fast = (
        ensemble.array("D", name)[:, -1].reshape(trials, runs) for name in ("slow", "fast")
    )
    found = [statistics.mean(row, np.arange(runs)) for row in fast - slow]
    covered = np.mean([each.low <= truth <= each.high for each in found])
    assert covered == pytest.approx(0.95, abs=4 * math.sqrt(0.95 * 0.05 / trials))
    first = brote.simulate(scenario, runs=runs).compare().set_index("outcome").loc["deaths"]
    assert list(first[["difference", "error", "low", "high"]]) == pytest.approx(list(found[0]))

    # With common random numbers, whoever dies at the slow rate dies at the fast one.
    variances = [p * (1 - p) for p in (1 - math.exp(-0.5), 1 - math.exp(-0.75), truth / 60)]
    gain = ensemble.compare().set_index("outcome").pairing_gain["deaths"]
    assert gain == pytest.approx((variances[0] + variances[1]) / variances[2], rel=0.15)


def test_a_precision_is_met_and_does_not_depend_on_workers(town, assert_same):
    ensemble = brote.simulate(town, precision=0.08, workers=1)
    summary = ensemble.summary().set_index("outcome")
    assert (summary.high - summary["mean"])["over_I"].max() <= 0.08
    assert ((summary.high - summary["mean"]) / summary["mean"])["deaths"].max() <= 0.08
    assert 40 < ensemble.run_count < 400
    assert_same(ensemble, brote.simulate(town, precision=0.08, workers=3))


def test_a_precision_out_of_reach_is_reported(town):
    with pytest.warns(brote.InputWarning, match="after 50 runs .* is not yet that precise"):
        assert brote.simulate(town, runs=50, precision=0.001).run_count == 50


def test_groups_get_their_own_rows(town):
    scenario = town.with_changes({"groups": {"young": {"share": 0.2}, "old": {"share": 0.8}}})
    split, whole = (brote.simulate(scenario, runs=3, by_group=x) for x in (True, False))
    people = split.runs[["S", "I", "R", "D"]].sum(axis=1)
    assert (people == split.runs.group.map({"young": 100, "old": 400})).all()
    assert (split.array("I", "shut") == whole.array("I", "shut")).all()
    pd.testing.assert_frame_equal(split.summary(), whole.summary())


def test_variants_with_other_days_and_columns_share_one_table(town):
    limited = {"days": 20, "capacity": {"I": {"beds": 10, "overflow": "D"}}}
    ensemble = brote.simulate(town.with_changes({"variants.full": limited}), runs=2)
    by_variant = ensemble.runs.groupby("variant")
    assert by_variant.day.max().to_dict() == {"open": 40, "shut": 40, "full": 20}
    assert (by_variant.turned_away_I.sum() > 0).to_dict() == {"open": 0, "shut": 0, "full": 1}


def test_progress_counts_every_run(town):
    seen = []
    brote.simulate(town, runs=6, workers=2, progress=lambda *step: seen.append(step))
    assert seen[0] == (0, 12) and seen[-1] == (12, 12) and seen == sorted(seen)


def test_a_run_that_fails_is_named_and_leaves_no_worker(town):
    scenario = town.with_changes({"variants.shut.model.damping": "1 - (D + R) / 20"})
    threads = threading.active_count()
    with pytest.raises(brote.InputError, match=r"damping.*In run 0 of variant shut, with seed 1"):
        brote.simulate(scenario, runs=4, workers=1)
    assert threading.active_count() == threads


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"runs": 0}, "runs: "),
        ({"runs": 2.5}, "runs: "),
        ({"seed": -1}, "seed: "),
        ({"workers": 0}, "workers: "),
        ({"precision": 2}, "For 2%, give 0.02"),
        ({"executor": "tcp://127.0.0.1:1"}, "give a Dask Client"),
        ({"executor": object(), "workers": 2}, "Give only one"),
    ],
)
def test_bad_arguments_are_refused(town, arguments, message):
    with pytest.raises(brote.InputError, match=message):
        brote.simulate(town, **arguments)


def test_unknown_names_get_a_suggestion(ten):
    with pytest.raises(brote.InputError, match="Did you mean 'shut'"):
        ten.compare("shot")
    with pytest.raises(brote.InputError, match="Did you mean 'new_I'"):
        ten.plot("new_i")
    with pytest.raises(brote.InputError, match="Choose from open, shut"):
        ten.array("I")


def test_a_variant_that_only_absent_classes_would_read_is_warned_of():
    town = brote.load("sir").with_size(1000).with_parameters(leak=0.5)
    town = town.with_changes({"variants": {"plain": {}, "masks": {"parameters": {"leak": 0.1}}}})
    with pytest.warns(brote.InputWarning, match=r"masks\.parameters\.leak: nothing"):
        brote.simulate(town, runs=1)
