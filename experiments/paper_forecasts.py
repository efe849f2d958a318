"""How well would the papers' models have forecast the next 30 days?

Each model is fitted by least squares to a place's total deaths up to four days a week apart, and
its forecasts are scored against what was later counted. The data are read from the folder that
BROTE_OUTSIDE_DATA names. Without it, --quick tries the same steps on a simulated series.
"""

import os
import sys
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from command_line import study_parser
from matplotlib import dates
from matplotlib.figure import Figure

import brote

DAYS = 30
NATIONS = "data/series/national_jhu_2020.csv"
REGIONS = "data/series/colombia_regions_vintage_2020-07-14.csv"
COLOURS = {"logistic": "#0072B2", "tappe": "#009E73", "compartments": "#D55E00"}
SEEDS = "population.initial.E"


@dataclass(frozen=True)
class Place:
    file: str
    where: dict
    last_cutoff: str  # 30 days without a large revision of the counts must follow it
    preset: str | None = None
    variant: str | None = None
    free: tuple = ()


PLACES = {
    "China": Place(NATIONS, {"country": "China"}, "2020-03-11"),
    "Spain": Place(
        NATIONS, {"country": "Spain"}, "2020-04-24", "spain", free=("beta", "beta_alarm", SEEDS)
    ),
    "Chile": Place(NATIONS, {"country": "Chile"}, "2020-05-06", "chile", free=("beta", SEEDS)),
    "Colombia": Place(
        NATIONS,
        {"country": "Colombia"},
        "2020-06-18",
        "colombia",
        "moderate",
        ("beta0", "interventions.measures.set.theta"),
    ),
    "Atlántico": Place(
        REGIONS,
        {"region": "Atlantico_incl_Barranquilla"},
        "2020-05-26",
        "atlantico",
        free=("alpha", "gamma_D"),
    ),
    "Cali": Place(REGIONS, {"region": "Cali"}, "2020-06-07", "cali", "1", ("u2", SEEDS)),
}


def deaths_in(place, folder):
    if folder is None:
        table = brote.solve(brote.load(place.preset))
        counts = np.random.default_rng(0).poisson(table["new_D"])
        return pd.Series(1 + counts.cumsum(), pd.to_datetime(table["date"]))
    deaths = brote.read_series(Path(folder) / place.file, column="deaths", where=place.where)
    return deaths[deaths > 0]


def forecasts(place, deaths, quick):
    """The backtest of each model that applies to a place."""
    cutoffs = pd.date_range(end=place.last_cutoff, periods=1 if quick else 4, freq="7D")
    models = {"logistic": ("logistic", None), "tappe": ("tappe", None)}
    if place.preset:
        scenario = brote.load(place.preset)
        scenario = scenario.variant(place.variant) if place.variant else scenario
        models["compartments"] = (scenario, place.free)
    window = (None, cutoffs[-1] + pd.Timedelta(days=DAYS))
    for name, (model, free) in models.items():
        starts = 1 if quick else 4
        fit = brote.fit(model, {"D": deaths}, free=free, window=window, starts=starts, seed=0)
        backtest = fit.backtest(DAYS, cutoffs=cutoffs, draws=5 if quick else 50)
        yield backtest.forecasts.assign(model=name)


def scores(table):
    last = table[table["ahead"] == DAYS]
    return pd.Series(
        {
            "wis": table["wis"].mean(),
            "naive_wis": table["naive_wis"].mean(),
            "ratio": table["wis"].mean() / table["naive_wis"].mean(),
            "coverage": table["observed"].between(table["low"], table["high"]).mean(),
            "day_30_over_count": (last["median"] / last["observed"]).median(),
            "too_low": (last["median"] < last["observed"]).sum(),
        }
    )


def draw(table, path):
    places = list(table["place"].unique())
    columns = min(3, len(places))
    figure = Figure(figsize=(9, 2.7 * len(places) / columns + 0.4), layout="constrained")
    axes = figure.subplots(len(places) // columns, columns, squeeze=False).flat
    for ax, place in zip(axes, places, strict=True):
        own = table[table["place"] == place]
        for (model, _), forecast in own.groupby(["model", "cutoff"]):
            ax.plot(forecast["date"], forecast["median"], color=COLOURS[model], lw=1, label=model)
        counted = own.groupby("date")["observed"].first()
        ax.plot(counted, "k.", ms=3, label="counted later")
        ax.set(title=place, ylim=(0, 1.6 * counted.max()))
        ax.xaxis.set_major_locator(dates.DayLocator([1, 15]))
        ax.xaxis.set_major_formatter(dates.DateFormatter("%d %b"))
        ax.tick_params(labelsize=8)
        ax.spines[["top", "right"]].set_visible(False)
    lines = {line.get_label(): line for ax in figure.axes for line in ax.lines}
    figure.legend(lines.values(), lines.keys(), loc="outside lower center", ncols=4, frameon=False)
    figure.supylabel("Total deaths in 2020", fontsize=10)
    figure.savefig(path, dpi=100)


def main():
    options = study_parser(__doc__).parse_args()
    folder = os.environ.get("BROTE_OUTSIDE_DATA") or None
    if folder is None and not options.quick:
        sys.exit(f"Set BROTE_OUTSIDE_DATA to a folder with {NATIONS} and {REGIONS}.")
    places = PLACES
    if options.quick:
        places = {"Atlántico" if folder else "Simulated": PLACES["Atlántico"]}
    warnings.simplefilter("ignore", brote.InputWarning)  # the scores below are the verdict
    table = pd.concat(
        each.assign(place=name)
        for name, place in places.items()
        for each in forecasts(place, deaths_in(place, folder), options.quick)
    )
    summary = table.groupby(["place", "model"], sort=False)[list(table)].apply(scores)
    print(summary.round(2).to_string())
    table["week"] = (table["ahead"] + 6) // 7
    by_week = table.groupby(["week", "place", "model"])[list(table)].apply(scores)
    print("\nMedian ratio and mean coverage, by week ahead:")
    print(by_week.groupby("week").agg({"ratio": "median", "coverage": "mean"}).round(2).to_string())
    draw(table, options.out / "paper_forecasts.png")


if __name__ == "__main__":
    main()
