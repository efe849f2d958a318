import errno
import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import abm
import brote
from abm.left_alone import LeftAlone
from brote.results import folders

pytestmark = pytest.mark.usefixtures("no_figures")


@pytest.fixture
def out(town, tmp_path, no_figures):
    """Six runs of each variant, in two files each."""
    brote.simulate(town, runs=6, workers=4, out=tmp_path / "out")
    return tmp_path / "out"


@pytest.fixture
def started(monkeypatch):
    """The numbers of the runs that are simulated from here on."""
    numbers, simulation = [], LeftAlone

    def spy(declaration, seed, run, **options):
        numbers.append(run)
        return simulation(declaration, seed, run, **options)

    monkeypatch.setattr("brote.engines.agents.runs.LeftAlone", spy)
    return numbers


def contents(path):
    return {file: file.read_bytes() for file in path.rglob("*") if file.is_file()}


def files_of(out):
    return sorted((out / "runs").iterdir())


def test_a_folder_opens_in_brote_and_in_pandas(town, out, assert_same):
    fresh = brote.simulate(town, runs=6)
    assert_same(brote.open_results(out), fresh)
    pd.testing.assert_frame_equal(pd.read_parquet(out / "runs"), fresh.runs, check_dtype=False)
    summary = json.loads((out / "summary.json").read_text(), parse_constant=pytest.fail)
    assert (summary["format"], summary["seed"], summary["runs"]) == (1, 1, 6)
    deaths = summary["variants"]["shut"]["agents"]["deaths"]["mean"]
    assert deaths == fresh.array("D", "shut")[:, -1].mean()


def test_more_runs_add_only_the_missing_and_fewer_lose_none(town, out, started, assert_same):
    more = brote.simulate(town, runs=8, out=out)
    fewer = brote.simulate(town, runs=4, out=out)
    assert sorted(started) == [6, 6, 7, 7]
    assert_same(more, brote.simulate(town, runs=8))
    assert_same(fewer, brote.simulate(town, runs=4))
    assert brote.open_results(out).run_count == 4
    assert pd.read_parquet(out / "runs").run.max() == 7


def test_the_saved_scenario_and_draws_rerun_it_without_the_originals(town, tmp_path, assert_same):
    edges, out = tmp_path / "edges.csv", tmp_path / "out"
    edges.write_text("source,target\n" + "".join(f"n{i},n{(i * i) % 50}\n" for i in range(50)))
    scenario = town.with_changes({"contacts.town": {"kind": "file", "path": edges}}).variant("shut")
    draws = pd.DataFrame({"parameters.beta": [1 / 3, 2 / 3, 0.1 + 0.2]})
    first = brote.simulate(scenario, runs=5, seed=9, draws=draws, out=out)
    first.runs, first.outcomes  # noqa: B018  (read before the files are replaced)
    edges.unlink()
    again = {"runs": 5, "seed": 9, "draws": out / "draws.csv", "out": out}
    assert_same(first, brote.simulate(out / "scenario.toml", **again))
    assert_same(first, brote.simulate(out / "scenario.toml", **again, overwrite=True))
    assert_same(first, brote.open_results(shutil.move(out, tmp_path / "moved")))


@pytest.mark.parametrize(
    ("changes", "arguments", "message"),
    [
        ({"parameters.beta": 0.61}, {}, "another scenario"),
        ({}, {"seed": 2}, r"another seed \(1, not 2\)"),
        ({}, {"by_group": True}, "another choice of rows"),
        ({}, {"draws": pd.DataFrame({"parameters.beta": [0.5]})}, "another set of draws"),
    ],
)
def test_other_work_is_never_mixed_in(town, out, assert_same, changes, arguments, message):
    before, scenario = contents(out), town.with_changes(changes)
    with pytest.raises(brote.InputError, match=message):
        brote.simulate(scenario, runs=2, out=out, **arguments)
    assert contents(out) == before
    (out / "notes.txt").write_text("mine")
    brote.simulate(scenario, runs=2, out=out, overwrite=True, **arguments)
    assert_same(brote.open_results(out), brote.simulate(scenario, runs=2, **arguments))
    assert (out / "notes.txt").read_text() == "mine"


def test_another_engine_opens_a_folder_but_does_not_continue_it(town, out, monkeypatch):
    monkeypatch.setattr("brote.engines.agents.runs.ENGINE_VERSION", abm.ENGINE_VERSION + 1)
    with pytest.raises(brote.InputError, match="another engine version"):
        brote.simulate(town, out=out)
    assert brote.open_results(out).run_count == 6


def test_a_strangers_folder_is_refused_even_with_overwrite(town, tmp_path):
    (tmp_path / "report.html").write_text("mine")
    with pytest.raises(brote.InputError, match="files that Brote did not write"):
        brote.simulate(town, out=tmp_path, overwrite=True)
    assert contents(tmp_path) == {tmp_path / "report.html": b"mine"}


def test_a_busy_folder_is_refused(town, out):
    def meanwhile(done, total):
        with pytest.raises(brote.InputError, match="another command is writing"):
            brote.simulate(town, out=out, overwrite=True)
        refusals.append(done)

    refusals = []
    assert brote.simulate(town, runs=7, out=out, progress=meanwhile).run_count == 7
    assert refusals


@pytest.mark.parametrize(
    "damage", [lambda x: b"", lambda x: x[:-9], lambda x: x[:90] + bytes([x[90] ^ 1]) + x[91:]]
)
def test_a_damaged_file_is_named_and_run_again(town, out, started, assert_same, damage):
    file = files_of(out)[-1]
    file.write_bytes(damage(file.read_bytes()))
    with pytest.warns(brote.InputWarning, match=f"first 3 of the 6 runs.*{file.name} is damaged"):
        assert brote.open_results(out).runs.run.max() == 2
    with pytest.warns(brote.InputWarning, match=f"{file.name} is damaged"):
        mended = brote.simulate(town, runs=6, out=out)
    assert sorted(started) == [3, 4, 5]
    assert_same(mended, brote.simulate(town, runs=6))


@pytest.mark.parametrize(("seed", "message"), [(2, "other work"), (1, "repeats runs")])
def test_a_file_from_another_folder_is_refused(town, out, tmp_path, seed, message):
    brote.simulate(town, runs=5, seed=seed, workers=1, out=tmp_path / "other")
    shutil.copy(files_of(tmp_path / "other")[0], out / "runs")
    with pytest.raises(brote.InputError, match=message):
        brote.open_results(out)


def test_a_full_disk_loses_no_finished_run(town, out, monkeypatch, assert_same):
    def write_half(path, content):
        with path.open("wb") as file:
            file.write(content[: len(content) // 2] if path.suffix == ".parquet" else content)
        if path.suffix == ".parquet":
            raise OSError(errno.ENOSPC, "No space left on device")

    before = files_of(out)
    with monkeypatch.context() as patch, pytest.raises(OSError, match="No space"):
        patch.setattr(Path, "write_bytes", write_half)
        brote.simulate(town, runs=9, out=out)
    assert files_of(out) == before
    assert_same(brote.simulate(town, runs=9, out=out), brote.simulate(town, runs=9))


def test_a_failed_run_gives_no_statistics_and_keeps_the_others(town, tmp_path, monkeypatch):
    def fails_at_four(declaration, seed, run, **options):
        return 1 / 0 if run == 4 else simulation(declaration, seed, run, **options)

    simulation = LeftAlone
    monkeypatch.setattr("brote.engines.agents.runs.LeftAlone", fails_at_four)
    monkeypatch.setattr("brote.engines.agents.runs.PERSON_YEARS_PER_BATCH", 1)
    with pytest.raises(ZeroDivisionError, match="In run 4 of variant"):
        brote.simulate(town, runs=6, workers=1, out=tmp_path)
    assert not (tmp_path / "summary.json").exists()
    with pytest.warns(brote.InputWarning, match="first 4 of the 6 runs"):
        brote.open_results(tmp_path)


def test_an_ensemble_whose_folder_was_replaced_does_not_read_the_new_runs(town, out):
    old = brote.open_results(out)
    brote.simulate(town, runs=6, seed=2, workers=4, out=out, overwrite=True)
    with pytest.raises(brote.InputError, match="is gone"):
        old.daily()


def test_what_cannot_be_opened_says_why(out, tmp_path):
    with pytest.raises(brote.InputError, match="is not a folder"):
        brote.open_results(tmp_path / "nowhere")
    with pytest.raises(brote.InputError, match=r"has no brote\.json"):
        brote.open_results(out / "runs")
    scenario = out / "scenario.toml"
    scenario.write_text(scenario.read_text().replace("0.6", "0.7"))
    with pytest.raises(brote.InputError, match="was changed after the runs"):
        brote.open_results(out)
    (out / "brote.json").write_text('{"format": 2}')
    with pytest.raises(brote.InputError, match="A newer Brote wrote it"):
        brote.open_results(out)


def test_default_folders_are_numbered_for_other_work_and_reused_for_the_same(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    paths = []
    for seed in (1, 2, 1, 2):
        with folders.claim(None, "run", "town", {"seed": seed}) as folder:
            paths.append(folder.path.as_posix())
    assert paths == ["results/town", "results/town-2"] * 2


WORDS = {"title": "Otro", "description": "New words.", "model.descriptions.I": "Ill"}


def test_other_words_do_not_make_another_scenario(town, out, assert_same):
    before, reworded = set((out / "runs").iterdir()), town.with_changes(WORDS)
    more = brote.simulate(reworded, runs=8, out=out)
    assert before < set((out / "runs").iterdir())
    assert_same(more, brote.simulate(town, runs=8))
    assert_same(more, opened := brote.open_results(out))
    assert opened.scenario.title == "Otro"
    with pytest.raises(brote.InputError, match="another scenario"):
        brote.simulate(reworded.with_changes({"parameters.beta": 0.61}), out=out)


def test_a_folder_from_before_that_rule_takes_other_words_too(town, tmp_path):
    first = town.with_changes({"description": "Old words."})
    brote.simulate(first, runs=2, out=tmp_path)
    manifest = json.loads((tmp_path / "brote.json").read_bytes())
    del manifest["without_words"]
    (tmp_path / "brote.json").write_text(json.dumps(manifest))
    reworded = first.with_changes(WORDS)
    with pytest.raises(brote.InputError, match="another scenario"):
        brote.simulate(reworded.with_changes({"days": 3}), runs=3, out=tmp_path)
    brote.simulate(reworded, runs=3, out=tmp_path)
    assert brote.open_results(tmp_path).scenario.title == "Otro"


def test_another_engine_is_named_before_another_scenario(town, out, monkeypatch):
    monkeypatch.setattr("brote.engines.agents.runs.ENGINE_VERSION", abm.ENGINE_VERSION + 1)
    with pytest.raises(brote.InputError, match="another engine version"):
        brote.simulate(town.with_changes({"parameters.beta": 0.61}), out=out)
