"""When does the deterministic curve mislead: with few seeds, in small towns, or near R0 = 1?

SIR, with one of the three changed at a time. Each run's peak is compared with the curve's.
"""

import pandas as pd
from command_line import study_parser
from matplotlib import ticker
from matplotlib.figure import Figure

import brote

USUAL = {"seeds": 20, "people": 10_000, "R0": 2.0}
TRIED = {
    "seeds": (1, 2, 3, 5, 10, 20, 50),
    "people": (100, 300, 1_000, 3_000, 10_000, 30_000),
    "R0": (1.05, 1.1, 1.2, 1.3, 1.5, 2.0, 3.0),
}
LABELS = {"seeds": "Infectious people on day 0", "people": "People in the town", "R0": "R0"}
HEIGHT, DAYS = 0.10, 7  # how far a run's peak may be from the curve's
LINES = {
    "height": (f"Peak more than {HEIGHT:.0%} off", "#0072B2"),
    "day": (f"Peak more than {DAYS} days off", "#009E73"),
    "died_out": ("Died out", "#D55E00"),
}


def misses(seeds, people, R0, runs):
    """The shares of runs that the curve gets wrong."""
    changes = {"population.size": people, "population.initial.I": seeds, "model.r0": R0}
    scenario = brote.load("sir").with_changes({**changes, "days": 600})
    curve = brote.solve(scenario).set_index("day").I
    outcomes = brote.simulate(scenario, runs=runs, seed=1, workers=1).outcomes
    return {
        "height": (abs(outcomes.peak_I / curve.max() - 1) > HEIGHT).mean(),
        "day": (abs(outcomes.day_of_peak_I - curve.idxmax()) > DAYS).mean(),
        "died_out": outcomes.died_out.mean(),
        "median_peak_ratio": outcomes.peak_I.median() / curve.max(),
        "branching": R0**-seeds,
    }


def draw(ax, name, table):
    for column, (label, colour) in LINES.items():
        ax.plot(table[column], "o-", markersize=4, color=colour, label=label)
    ax.plot(table.branching, ":", color="black", label="Dies out in a branching process")
    ax.set(xlabel=LABELS[name], xscale="linear" if name == "R0" else "log", ylim=(-0.02, 1.02))
    ax.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:,g}"))
    ax.yaxis.set_major_formatter(ticker.PercentFormatter(1))
    ax.spines[["top", "right"]].set_visible(False)


def main():
    options = study_parser(__doc__).parse_args()
    runs = 5 if options.quick else 1000
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    axes = figure.subplots(1, 3, sharey=True)
    for ax, (name, values) in zip(axes, TRIED.items(), strict=True):
        values = values[::4] if options.quick else values
        rows = [misses(**(USUAL | {name: value}), runs=runs) for value in values]
        table = pd.DataFrame(rows, pd.Index(values, name=name))
        print(table.round(3), end="\n\n")
        draw(ax, name, table)
    axes[0].set_ylabel("Share of runs")
    handles, labels = axes[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside upper center", ncols=4, frameon=False, fontsize=9)
    figure.savefig(options.out / "misleading_curve.png", dpi=110)


if __name__ == "__main__":
    main()
