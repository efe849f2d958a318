"""`Ensemble.save` writes the folder that `out=` would have."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

import brote
from brote.engines.agents import runs

pytestmark = pytest.mark.usefixtures("no_figures")


def test_a_saved_ensemble_is_the_commands_folder(town, tmp_path, assert_same):
    asked = {"draws": pd.DataFrame({"parameters.beta": [0.5, 0.6, 0.7]}), "by_group": True}
    small = town.with_size(300)
    direct = brote.simulate(small, runs=8, out=tmp_path / "direct", **asked)
    brote.simulate(small, runs=3, out=tmp_path / "saved", **asked)
    brote.simulate(small, runs=8, workers=1, **asked).save(tmp_path / "saved")
    brote.open_results(tmp_path / "saved").save(tmp_path / "copy")
    for folder in (tmp_path / "saved", tmp_path / "copy"):
        assert_same(brote.open_results(folder), direct)
        for name in ("brote.json", "draws.csv", "agents.csv", "summary.json"):
            assert (folder / name).read_text() == (tmp_path / "direct" / name).read_text()


def test_it_may_overwrite_the_folder_that_it_reads(town, tmp_path, assert_same):
    brote.simulate(town, runs=6, out=tmp_path)
    fewer = brote.simulate(town, runs=4, out=tmp_path)
    fewer.save(tmp_path, overwrite=True)
    assert_same(fewer, brote.simulate(town, runs=4))
    assert_same(brote.open_results(tmp_path), fewer)


def test_an_older_engines_runs_stay_that_engines(tmp_path, assert_same):
    old = brote.open_results(shutil.copytree(Path(__file__).with_name("format_1"), tmp_path / "a"))
    copy = brote.open_results(old.save(tmp_path / "b"))
    assert_same(copy, old)
    assert copy.origin.settings["engine_version"] == 1


def test_an_impossible_count_never_reaches_a_folder(town, tmp_path, monkeypatch):
    class Faulty(runs.LeftAlone):
        def __init__(self, declaration, seed, run, **options):
            super().__init__(declaration, seed, run, **options)
            self.is_faulty = run == 2

        def trajectory(self):
            found = super().trajectory()
            found.counts[7, 0, 0] -= 1000 * self.is_faulty
            return found

    monkeypatch.setattr(runs, "LeftAlone", Faulty)
    with pytest.raises(brote.InputError, match=r"on day 7, S comes out as -.*In run 2 of variant"):
        brote.simulate(town.variant("open"), runs=4, workers=1, out=tmp_path)
    assert not (tmp_path / "runs").exists()
