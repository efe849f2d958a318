"""Folders and scenario files of the kinds that came after the first release. They open for ever.

Each lacks its report and figure, and a fit its trials. Never make one again: a new kind or format
gets a new folder beside these.
"""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import brote

pytestmark = pytest.mark.filterwarnings("ignore::brote.InputWarning")

STORED = Path(__file__).with_name("stored")
RUNS = ["counts", "own_agents", "today"]
OTHERS = {
    "solve": ("solve", "sd_I"),
    "forecast": ("fit", "estimate"),
    "fit_of_agents": ("fit", "estimate"),
    "converge": ("converge", "rules_change_limit"),
    "explain": ("explain", "effect"),
    "sweep": ("sweep", "leak"),
}


def opened(name, tmp_path):
    folder = shutil.copytree(STORED / name, tmp_path / "moved")
    (folder / "report.html").touch()
    return brote.open_results(folder)


def table(name, file):
    return pd.read_csv(STORED / name / file, dtype={"variant": str})


def assert_holds(found, stored, **tolerances):
    found, stored = (x.drop(columns="date", errors="ignore") for x in (found, stored))
    pd.testing.assert_frame_equal(found[list(stored)], stored, check_dtype=False, **tolerances)


def test_every_stored_folder_is_tried():
    assert {each.name for each in STORED.iterdir()} == {*RUNS, *OTHERS}


@pytest.mark.parametrize("name", RUNS)
def test_an_ensemble_has_the_runs_and_answers_that_it_was_written_with(name, tmp_path):
    ensemble = opened(name, tmp_path)
    assert_holds(ensemble.runs, pd.read_parquet(STORED / name / "runs"))
    assert_holds(ensemble.outcomes, table(name, "outcomes.csv"))
    assert_holds(ensemble.daily(), table(name, "agents.csv"))
    means = ensemble.summary().set_index(["variant", "outcome"])["mean"]
    summary = json.loads((STORED / name / "summary.json").read_bytes())
    for variant, each in summary["variants"].items():
        assert means[variant, "peak_I"] == pytest.approx(each["agents"]["peak_I"]["mean"])


@pytest.mark.slow
@pytest.mark.parametrize("name", RUNS)
def test_an_ensemble_is_reported_and_exported_without_the_code_that_made_it(name, tmp_path):
    ensemble = opened(name, tmp_path)
    ensemble.report(tmp_path / "report.html")
    assert ensemble.scenario.title[:8] in (tmp_path / "report.html").read_text(encoding="utf-8")
    exported = pd.read_csv(brote.export(ensemble, tmp_path / "tidy") / "runs.csv")
    assert_holds(exported, pd.read_parquet(STORED / name / "runs"))


@pytest.mark.parametrize("name", OTHERS)
def test_any_other_folder_has_all_its_tables(name, tmp_path):
    results, (command, column) = opened(name, tmp_path), OTHERS[name]
    assert results.command == command and column in results.summary()
    files = sorted((STORED / name).glob("*.csv"))
    assert sorted(results.tables) == [file.stem for file in files]
    for file in files:
        assert_holds(results.tables[file.stem], table(name, file.name))


def test_seasons_series_births_and_imports_mean_what_they_meant():
    scenario = brote.load(STORED / "solve" / "scenario.toml")
    assert brote.r0(scenario) == pytest.approx(2.5 * 0.4 / 0.5)  # a policy under a target
    stored = table("solve", "mean_field.csv")
    assert_holds(brote.solve(scenario, spread=True), stored, rtol=1e-3, atol=1e-3)


def test_a_table_of_people_keeps_its_groups_and_places():
    model = brote.EpidemicModel(STORED / "own_agents" / "scenario.toml", variant="sealed", rng=1)
    assert model.parameters["leak"] == 0
    assert sorted(model.people["age"][model.people.in_group("0-17")]) == [9] * 6
    assert sorted(model.people.to_frame().query("state == 'I'")["label"]) == ["p14", "p2"]
    # Six homes of four, and two schools of three.
    assert [len(model.layer(name).edges()[0]) for name in ("home", "school")] == [6 * 6, 2 * 3]


def test_a_forecasts_scenarios_follow_its_path_and_go_on_from_its_end():
    past, today = (brote.load(STORED / "forecast" / x) for x in ("scenario.toml", "today.toml"))
    before, after = (brote.solve(x).set_index("date")["new_I"] for x in (past, today))
    numbers = brote.r_effective(past).set_index("day")["r_effective"]
    stored = table("forecast", "r_effective.csv")["estimate"]
    assert numbers[: len(stored)].to_numpy() == pytest.approx(stored, rel=5e-3)
    assert after.iloc[1:8].to_numpy() == pytest.approx(before[after.index[1:8]], rel=5e-3)


def test_samples_are_drawn_together():
    scenario = brote.load(STORED / "fit_of_agents" / "today.toml")
    samples = {name: x["values"] for name, x in scenario.to_dict()["uncertain"].items()}
    drawn = brote.simulate(scenario, runs=8, workers=1).outcomes
    rows = drawn[[f"parameters.{name}" for name in samples]].itertuples(index=False, name=None)
    assert set(rows) == set(zip(*samples.values(), strict=True))
