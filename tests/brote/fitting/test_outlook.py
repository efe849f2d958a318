import json

import numpy as np
import pandas as pd
import pytest

import brote
from brote.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::brote.InputWarning")


def epidemic(beta, days):
    """The preset's deaths and cases in a large country, as Poisson counts by date."""
    changes = {"parameters.beta": beta, "population.size": 10**10, "population.initial.E": 20_000}
    scenario = brote.load("seird").with_changes(changes | {"days": days, "start": "2021-01-01"})
    table = brote.solve(scenario).set_index("date")[["new_D", "new_I"]].iloc[30:]
    counts = pd.DataFrame(np.random.default_rng(0).poisson(table), table.index, table.columns)
    return counts, brote.r_effective(scenario).set_index("date").iloc[:, -1]


@pytest.fixture(scope="module")
def decline():
    return epidemic(0.22, 128)


@pytest.mark.parametrize("form", [lambda x: x, lambda x: x.cumsum() + 900], ids=["new", "total"])
def test_a_series_alone_is_deaths_in_either_form(decline, form):
    deaths = decline[0]["new_D"]
    fit = brote.forecast(form(deaths.iloc[:-28]))
    weeks, later = fit.project(28, by="week"), deaths.iloc[-28:].to_numpy().reshape(4, 7).sum(1)
    assert ((weeks["low"] < later) & (later < weeks["high"])).all()
    assert fit.r_effective().loc["2021-03-01", "median"] == pytest.approx(0.88, abs=0.06)
    assert fit.predict().iloc[-1, 0] == pytest.approx(fit.data.iloc[-1, 0], rel=0.05, abs=10)


@pytest.mark.slow
@pytest.mark.parametrize("names", [["new_D"], ["new_I"], ["new_D", "new_I"]], ids=" and ".join)
def test_two_years_of_waves_are_followed(names):
    counts, truth = epidemic("0.25 * (1 + 0.35 * cos(2 * pi * t / 170))", 730)
    counts["new_I"] = (counts["new_I"].shift(5) / 3).round()  # a third are reported, 5 days late
    found = brote.forecast(counts[names]).r_effective(draws=50)["estimate"]
    assert (found / truth - 1).dropna().iloc[30:-28].abs().mean() < 0.04


@pytest.mark.slow
def test_the_command_leads_from_a_file_to_what_a_closure_averts(decline, tmp_path, capsys):
    decline[0].iloc[:63].rename(columns={"new_D": "died"}).to_csv(tmp_path / "agency.csv")
    options = ["--column", "died", "--size", "1e6", "--out", str(tmp_path / "out")]
    assert main(["forecast", str(tmp_path / "agency.csv"), *options]) == 0
    said = " ".join(capsys.readouterr().out.split())
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    for words in ("more in the week to", "R was", "Past forecasts"):
        assert words in said and words in page
    assert "agency.csv" in page
    assert len(pd.read_csv(tmp_path / "out" / "forecast.csv")) == 4
    assert json.loads((tmp_path / "out" / "summary.json").read_text())["varying"] == {"beta": 7}
    closure = {"interventions": {"closure": {"from": 0, "until": 14, "contacts": 0.5}}}
    variants = {"open": {}, "closed": closure}
    today = {"extends": str(tmp_path / "out" / "today.toml"), "variants": variants}
    gaps = brote.simulate(today, runs=20, engine="counts").compare("open").set_index("outcome")
    assert gaps.loc["deaths", "high"] < 0


@pytest.mark.slow
def test_too_short_a_past_to_score_still_gets_its_forecast(decline, tmp_path):
    decline[0]["new_D"].iloc[:25].to_csv(tmp_path / "agency.csv")
    assert main(["forecast", str(tmp_path / "agency.csv"), "--out", str(tmp_path / "out")]) == 0
    assert "nothing to score" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert (tmp_path / "out" / "forecast.csv").exists()


def test_what_it_cannot_forecast_is_refused(decline):
    deaths = decline[0]["new_D"]
    with pytest.raises(brote.InputError, match=r"takes deaths .* and not I"):
        brote.forecast({"I": deaths})
    with pytest.raises(brote.InputError, match="needs dates"):
        brote.forecast(list(deaths))
    with pytest.raises(brote.InputError, match="above 0"):
        brote.forecast(0 * deaths)


def test_new_deaths_that_grow_are_not_taken_for_a_total_in_silence():
    weekly = epidemic(0.36, 114)[0]["new_D"].resample("W").sum().iloc[1:-1]
    known, later = weekly.iloc[:-1], weekly.iloc[-1]
    with pytest.warns(brote.InputWarning, match=f"running total: {known.iloc[-1]:,} deaths in all"):
        fit = brote.forecast(known)
    assert "Name it new_D" in fit.warnings[0]
    named = brote.forecast({"new_D": known}, reaction=False)
    assert not any("running total" in each for each in named.warnings)
    assert named.project(7)["median"][0] == pytest.approx(later, rel=0.1)
