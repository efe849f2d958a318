"""Do the intervals hold in a small outbreak, and is β found in households and on a network?

Each outbreak is one run of the agents, reported with Poisson's noise. Every fit begins from wrong
values, with the default bounds and settings.
"""

import itertools
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from command_line import study_parser
from matplotlib.figure import Figure

import brote

TRUTH, GUESS = {"beta": 1.0, "gamma": 1 / 3}, {"beta": 0.5, "gamma": 0.2}
HOMES = {
    "home": {"kind": "households", "sizes": {1: 0.1, 2: 0.3, 3: 0.2, 4: 0.3, 6: 0.1}},
    "town": {"kind": "mixing"},
}
RING = {"town": {"kind": "watts_strogatz", "degree": 10, "rewiring": 0.1}}
# By name: people, those ill at first, days, contacts, the series, what is free, and outbreaks.
CASES = {
    "260 who mix": (260, 2, 25, {}, "I", ["beta", "gamma"], 100),
    "5,000 in households": (5000, 100, 25, HOMES, "new_I", ["beta"], 10),
    "5,000 on a clustered network": (5000, 100, 25, RING, "new_I", ["beta"], 10),
    "20,000 in households": (20_000, 400, 25, HOMES, "new_I", ["beta"], 5),
    "20,000 on a clustered network": (20_000, 400, 25, RING, "new_I", ["beta"], 5),
}
WAYS = {
    "agents": {"engine": "agents", "workers": 1},
    "equations, negative binomial": {"method": "negative_binomial", "starts": 2},
    "equations, Poisson": {"method": "poisson", "starts": 2},
}


def outbreaks(town, series):
    """The reports of each run that reaches a tenth of the people: nobody fits the others."""
    for seed in itertools.count(1):
        run = brote.simulate(town, runs=1, seed=seed, workers=1).runs.set_index("day")[1:]
        if run["new_I"].sum() >= town.size / 10:
            yield seed, pd.Series(np.random.default_rng(seed).poisson(run[series]), run.index)


def fits(case, ways=WAYS, quick=False):
    """A row for each outbreak, way of fitting and free value."""
    size, ill, days, contacts, series, free, count = CASES[case]
    if quick:
        size, days, count = 260, 8, 1
    changes = {"population": {"size": size, "initial": {"I": ill}}, "days": days}
    town = brote.load("sir").with_changes(changes | {"contacts": contacts}).with_parameters(**TRUTH)
    start = town.with_parameters(**{name: GUESS[name] for name in free})
    for seed, reports in itertools.islice(outbreaks(town, series), count):
        for way, options in ways.items():
            if contacts and way != "agents":  # their equations are slow to solve
                continue
            began, few = time.process_time(), {"runs": 50} if quick and way == "agents" else {}
            fit = brote.fit(start, {series: reports}, free=free, seed=seed, **options, **few)
            table = fit.intervals().reset_index()
            yield table.assign(
                case=case,
                way=way,
                outbreak=seed,
                truth=table["parameter"].map(TRUTH),
                warned=bool(fit.warnings),
                seconds=time.process_time() - began,
            )


def summary(table):
    error = 100 * (table["estimate"] / table["truth"] - 1)
    table = table.assign(
        covers=table["truth"].between(table["low"], table["high"]),
        width=100 * (table["high"] - table["low"]) / table["truth"],
        error=error,
        miss=error.abs(),
    )
    return table.groupby(["case", "way", "parameter"], sort=False).agg(
        outbreaks=("covers", "size"),
        cover=("covers", "sum"),
        median_width=("width", "median"),
        mean_error=("error", "mean"),
        largest_error=("miss", "max"),
        within_5=("miss", lambda misses: (misses <= 5).sum()),
        warned=("warned", "sum"),
        median_seconds=("seconds", "median"),
    )


def boarding_school(path):
    """The influenza of 1978, as SIR from one boy on the day before the first count."""
    in_bed = brote.read_series(path, column="in_bed")
    school = brote.load("sir").with_changes({"population": {"size": 763, "initial": {"I": 1}}})
    for way, options in WAYS.items():
        fit = brote.fit(school, {"I": in_bed}, free=list(GUESS), origin="1978-01-21", **options)
        print(way, fit.intervals(), fit.r0(), fit.derived, sep="\n")


def draw(table, path):
    table = table[(table["case"] == next(iter(CASES))) & (table["parameter"] == "beta")]
    figure = Figure(figsize=(9, 3.2), layout="constrained")
    axes = figure.subplots(1, len(WAYS), sharey=True)
    for ax, (way, rows) in zip(axes, table.groupby("way", sort=False), strict=True):
        rows = rows.sort_values("estimate")
        covers = rows["truth"].between(rows["low"], rows["high"])
        colours = np.where(covers, "#0072B2", "#D55E00")
        ax.vlines(1 + np.arange(len(rows)), rows["low"], rows["high"], colours, linewidth=1)
        ax.axhline(TRUTH["beta"], color="black", linewidth=0.6)
        ax.set_title(f"{way[0].upper()}{way[1:]}:\n{covers.sum()} of {len(rows)} cover", size=10)
        ax.set_xlabel("Outbreaks, by estimate")
        ax.spines[["top", "right"]].set_visible(False)
    axes[0].set_ylabel("95% interval of β")
    figure.savefig(path, dpi=110)


def main():
    parser = study_parser(__doc__)
    parser.add_argument("--school", type=Path, help="A table of dates and boys in_bed.")
    options = parser.parse_args()
    warnings.simplefilter("ignore", brote.InputWarning)
    if options.school:
        boarding_school(options.school)
    cases = list(CASES)[: 2 if options.quick else None]
    table = pd.concat(rows for case in cases for rows in fits(case, quick=options.quick))
    print(summary(table.reset_index(drop=True)).round(1).to_string())
    draw(table, options.out / "small_outbreaks.png")


if __name__ == "__main__":
    main()
