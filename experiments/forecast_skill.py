"""How well does `brote.forecast` foretell the weekly deaths of the next four weeks?

forecast_places.py has the rule for the places, the cutoffs and the score. The data are read from
the folder that BROTE_OUTSIDE_DATA names. --quick tries the same steps on a simulated series.
"""

import os
import sys
import time
import warnings

import numpy as np
import pandas as pd
from command_line import study_parser
from forecast_places import FILE, HALVES, HORIZON, cutoffs, places
from matplotlib import dates
from matplotlib.figure import Figure

import brote

BLUE, COLUMNS, PLACES_DRAWN = "#0072B2", 4, 12


def simulated():
    changes = {"start": "2020-02-01", "days": 100, "parameters.beta": 0.3, "population.size": 10**8}
    table = brote.solve(brote.load("seird").with_changes(changes | {"population.initial.E": 2000}))
    deaths = np.random.default_rng(0).poisson(table["new_D"]).cumsum()
    return {"Simulated": pd.Series(deaths, pd.to_datetime(table["date"]))}


def forecasts(place, deaths, reaction):
    """A row for each cutoff and week ahead. Each forecast is a new fit to the days until then."""
    began = time.process_time()
    fit = brote.forecast({"D": deaths}, reaction=reaction)
    table = fit.backtest(HORIZON.days, cutoffs=cutoffs(deaths), by="week").forecasts
    week = pd.Timedelta(days=7)
    last, before = (
        deaths[table["cutoff"] - ago].to_numpy() - deaths[table["cutoff"] - ago - week].to_numpy()
        for ago in (0 * week, week)
    )
    phase = np.select([last > 1.2 * before, last < before / 1.2], ["rising", "falling"], "level")
    return table.assign(place=place, phase=phase, seconds=time.process_time() - began)


def scores(table):
    by_place = table.groupby("place")[["wis", "naive_wis"]].sum()
    ratios = by_place["wis"] / by_place["naive_wis"]
    return pd.Series(
        {
            "places": len(by_place),
            "forecasts": len(table.groupby(["place", "cutoff"])),
            "ratio": table["wis"].sum() / table["naive_wis"].sum(),
            "geometric_mean": np.exp(np.log(ratios).mean()),
            "places_below_1": (ratios < 1).sum(),
            "coverage": table["observed"].between(table["low"], table["high"]).mean(),
            "above_band": (table["observed"] > table["high"]).mean(),
            "most_seconds": table["seconds"].max(),
        }
    )


def draw(table, totals, path):
    """The places with the most deaths, and every third forecast of each."""
    shown = sorted(totals, key=lambda place: -totals[place].iloc[-1])[:PLACES_DRAWN]
    columns = min(COLUMNS, len(shown))
    figure = Figure(figsize=(10, 2.2 * len(shown) / columns + 0.6), layout="constrained")
    axes = figure.subplots(len(shown) // columns, columns, squeeze=False).flat
    for ax, place in zip(axes, shown, strict=True):
        own, weekly = table[table["place"] == place], totals[place].resample("W-SAT").last().diff()
        for _, each in list(own.groupby("cutoff"))[::3]:
            ax.fill_between(each["date"], each["low"], each["high"], color=BLUE, alpha=0.15, lw=0)
            ax.plot(each["date"], each["median"], color=BLUE)
        ax.plot(weekly.iloc[:-1], "k.", ms=4)
        ax.set_ylim(0, 2 * weekly.max())
        ax.set_title(f"{place}: {scores(own)['ratio']:.2f}", fontsize=10)
        ax.xaxis.set_major_locator(dates.MonthLocator(interval=2))
        ax.xaxis.set_major_formatter(dates.DateFormatter("%b"))
        ax.tick_params(labelsize=8)
        ax.spines[["top", "right"]].set_visible(False)
    figure.supylabel("Deaths a week in 2020", fontsize=10)
    figure.savefig(path, dpi=100)


def main():
    parser = study_parser(__doc__)
    parser.add_argument("--half", choices=HALVES, default=HALVES[0])
    parser.add_argument("--no-reaction", action="store_true")
    options = parser.parse_args()
    if not (folder := os.environ.get("BROTE_OUTSIDE_DATA")) and not options.quick:
        sys.exit(f"Set BROTE_OUTSIDE_DATA to a folder with {FILE}.")
    totals = simulated() if options.quick else places(folder, options.half)
    totals = {place: deaths for place, deaths in totals.items() if cutoffs(deaths)}
    warnings.simplefilter("ignore", brote.InputWarning)  # the scores below are the verdict
    table = pd.concat(forecasts(*each, not options.no_reaction) for each in totals.items())
    print(f"Cutoffs by the rule: {sum(len(cutoffs(x)) for x in totals.values())}")
    print(scores(table).round(3).to_string())
    for by in ("ahead", "phase", "place"):
        print(table.groupby(by)[list(table)].apply(scores).round(3).to_string())
    draw(table, totals, options.out / "forecast_skill.png")


if __name__ == "__main__":
    main()
