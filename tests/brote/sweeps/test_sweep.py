import datetime as dt
import json
import math

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import optimize

import brote
from brote.cli import main
from brote.sweeps import points

SIR = brote.load("sir").with_changes({"days": 400})
DECAY = {
    "days": 2,
    "parameters": {"rate": 0.1, "idle": 1},
    "model": {"states": ["A", "D"], "transitions": [{"from": "A", "to": "D", "rate": "rate"}]},
    "population": {"size": 1000},
}


def final_size(r0):
    left = optimize.brentq(lambda s: s - 99_900 * math.exp(-r0 * (1 - s / 1e5)), 0, 1e5 / r0)
    return 99_900 - left


def command(tmp_path, *arguments):
    brote.load(DECAY).save(tmp_path / "decay.toml")
    return main(["sweep", str(tmp_path / "decay.toml"), *arguments, "--out", str(tmp_path / "out")])


def test_each_cell_of_the_heat_map_is_its_own_final_size():
    betas, gammas = [0.6, 0.4, 0.5], [0.1, 0.2]
    sweep = brote.sweep(SIR, {"beta": betas, "parameters.gamma": np.array(gammas)})
    table = sweep.table
    exact = list(map(final_size, table["beta"] / table["parameters.gamma"]))
    assert list(table["infections"]) == pytest.approx(exact, rel=1e-6)

    ax = Figure().subplots()
    assert sweep.plot(ax=ax) is ax
    cells = [[final_size(beta / gamma) for beta in betas] for gamma in gammas]
    assert np.asarray(ax.images[0].get_array()) == pytest.approx(np.array(cells), rel=1e-6)
    assert [label.get_text() for label in ax.get_xticklabels()] == ["0.6", "0.4", "0.5"]
    assert ax.get_ylabel() == "parameters.gamma"


def test_any_key_is_swept_on_top_of_each_variant():
    variants = {"z": {"parameters": {"rate": 0.2}}, "a": {"days": 3, "parameters": {"rate": 0.3}}}
    vary = {"rate": ["1/2"], "model.clock": ["daily", "continuous"]}
    sweep = brote.sweep({**DECAY, "variants": variants}, vary)
    assert list(sweep.table["variant"]) == ["z", "z", "a", "a"]
    exact = [0.5**2, math.exp(-1), 0.5**3, math.exp(-1.5)]
    assert list(sweep.table["final_A"] / 1000) == pytest.approx(exact)
    lines = sweep.plot(ax=Figure().subplots(), outcome="final_A").lines
    assert [*lines[0].get_ydata(), *lines[1].get_ydata()] == list(sweep.table["final_A"])


def test_dates_are_values_too():
    stop = {"start": "2020-02-28", "days": 9, "interventions.stop": {"from": 1, "set": {"rate": 0}}}
    dates = [dt.date(2020, 3, 1), dt.date(2020, 3, 4)]
    sweep = brote.sweep(brote.load(DECAY).with_changes(stop), {"interventions.stop.from": dates})
    assert list(sweep.table["final_A"]) == pytest.approx(1000 * np.exp([-0.2, -0.5]))
    assert list(sweep.table["measure_days"]) == [7, 4]


def test_a_parameter_named_as_an_outcome_keeps_its_own_column():
    named = brote.load(DECAY).with_changes({"parameters": {"deaths": 1, "rate": "deaths"}})
    row = brote.sweep(named, {"deaths": [0.5]}).table.iloc[0]
    assert (row["parameters.deaths"], row["deaths"]) == pytest.approx((0.5, 632.1206))


def test_agents_give_binomial_means_and_errors_from_paired_runs():
    summary = brote.sweep(DECAY, {"rate": [0.1, 0.5], "idle": [1, 2]}, runs=50).summary()
    rows = summary[summary["outcome"] == "deaths"]
    chance = -np.expm1(-2 * rows["rate"])
    error = np.sqrt(1000 * chance * (1 - chance) / 50)
    assert (abs(rows["mean"] - 1000 * chance) < 4 * error).all()
    assert list(rows["error"]) == pytest.approx(list(error), rel=4 / math.sqrt(2 * 50))
    assert list(rows.groupby("rate")["mean"].nunique()) == [1, 1]


def test_agents_take_points_of_different_sizes_and_lengths():
    vary = {"population.size": [10, 30], "days": [2, 5], "rate": [50]}
    assert list(brote.sweep(DECAY, vary, runs=2).table["deaths"]) == [10, 10, 30, 30]


def test_an_interrupted_sweep_computes_only_what_is_missing_or_damaged(tmp_path, monkeypatch):
    def interrupt(done, total):
        if done == 4:
            raise KeyboardInterrupt

    vary, computed, solve = {"rate": [0.1, 0.2, 0.3, 0.4, 0.5]}, [], points._by_equations
    whole = brote.sweep(DECAY, vary).table
    monkeypatch.setattr(points, "CURVES_PER_PART", 2)
    with pytest.raises(KeyboardInterrupt):
        brote.sweep(DECAY, vary, out=tmp_path, progress=interrupt)
    (tmp_path / "points" / "000000.parquet").write_bytes(b"PAR1")
    monkeypatch.setattr(points, "_by_equations", lambda v, x: computed.append(x) or solve(v, x))
    with pytest.warns(brote.InputWarning, match="000000.parquet is damaged"):
        pd.testing.assert_frame_equal(brote.sweep(DECAY, vary, out=tmp_path).table, whole)
    assert [point["parameters.rate"] for point in computed] == [0.1, 0.2, 0.5]
    with pytest.raises(brote.InputError, match="another set of points"):
        brote.sweep(DECAY, {"rate": [0.1]}, out=tmp_path)


def test_a_swept_file_that_has_changed_is_other_work(tmp_path):
    edges = tmp_path / "edges.csv"
    edges.write_text("source,target\na,b\nb,c\n")
    layer = {"kind": "file", "path": str(edges)}
    scenario, vary = (
        SIR.with_changes({"days": 2, "population.initial.I": 1}),
        {"contacts.x": [layer]},
    )
    with pytest.warns(brote.InputWarning, match="only approximate contacts.x"):
        brote.sweep(scenario, vary, out=tmp_path / "out")
        edges.write_text("source,target\na,b\nb,c\nc,d\n")
        with pytest.raises(brote.InputError, match="another set of points"):
            brote.sweep(scenario, vary, out=tmp_path / "out")


def test_the_command_takes_steps_and_lists_and_keeps_text_as_text(tmp_path):
    vary = ["--vary", "rate=0.1:0.3:0.1", "--vary", "idle=1/2,3", "--vary", "days=1:2:1"]
    text = ["--set", "title=<b>$x$", "--set", 'variants={"=A1"={}}', "--lang", "es"]
    assert command(tmp_path, *vary, *text) == 0
    table = pd.read_csv(tmp_path / "out" / "sweep.csv")
    assert list(table["deaths"]) == pytest.approx(-1000 * np.expm1(-table["rate"] * table["days"]))
    assert set(table["variant"]) == {"'=A1"}
    asked = json.loads((tmp_path / "out" / "summary.json").read_text())["vary"]
    assert asked == {"rate": [0.1, 0.2, 0.3], "idle": ["1/2", 3], "days": [1, 2]}
    report = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert "Barrido de &lt;b&gt;$x$" in report
    assert report.count("<img") == 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["rate"], "needs a list"),
        (["rate=0.1:0.5"], "FROM:TO:STEP"),
        (["rate=0.5:0.1:0.1"], "going up"),
        (["rate=0:1:1e-300"], "the limit"),
        (["rate=0.1,0.1"], "each value once"),
        (["rat=0.1"], "Did you mean 'rate'"),
        (["A=5"], "population.initial.A"),
        (["rate=0.1,-1"], "At parameters.rate = -1"),
        (["rate=1", "--vary", "parameters.rate=2"], "given twice"),
        (["rate=1", "--runs", "1"], "from 2 to"),
        (["rate=1", "--outcome", "death"], "Did you mean 'deaths'"),
    ],
)
def test_bad_input_exits_with_2_before_anything_runs(tmp_path, capsys, arguments, message):
    assert command(tmp_path, "--vary", *arguments) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()
