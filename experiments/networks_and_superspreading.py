"""How do networks and superspreading move Cali's peak, at equal R0?

The paper's scenario 1 runs on each contact structure, with and without superspreading. Every β is
scaled so that R0 stays at the paper's 1.48.
"""

import numpy as np
import pandas as pd
from command_line import study_parser
from matplotlib.figure import Figure

import brote

STRUCTURES = {
    "Everybody mixes": {"kind": "mixing"},
    "12 contacts each": {"kind": "regular", "degree": 12},
    "Random, mean 12": {"kind": "erdos_renyi", "mean_degree": 12},
    "Heavy-tailed, mean 12": {
        "kind": "power_law",
        "exponent": 2.5,
        "min_degree": 5,
        "max_degree": 200,
    },
    "Ring of 12, 30% rewired": {"kind": "watts_strogatz", "degree": 12, "rewiring": 0.3},
}
DISPERSIONS = {"No superspreading": None, "Superspreading, k = 0.3": {"k": 0.3}}
COLOURS = ("#0072B2", "#D55E00")
PANELS = {"peak": "Peak in intensive care (people)", "day": "Day of that peak"}


def measure(structure, dispersion, size, runs, days):
    paper = brote.load("cali").variant("1")
    changes = {"contacts.city": structure, "model.r0": brote.r0(paper), "days": days}
    if dispersion:
        changes["variation.infectiousness"] = dispersion
    scenario = paper.with_size(size).with_changes(changes)
    curve, ensemble = brote.solve(scenario), brote.simulate(scenario, runs=runs)
    found, summary = ensemble.outcomes, ensemble.summary().set_index("outcome")
    margin = summary.high - summary["mean"]  # of the 95% interval
    return {
        "peak": found.peak_UCI.mean(),
        "peak_error": margin["peak_UCI"],
        "peak_twin": curve.UCI.max(),
        "day": found.day_of_peak_UCI.mean(),
        "day_error": margin["day_of_peak_UCI"],
        "day_twin": curve.UCI.idxmax(),
        "infected": found.infections.mean() / size,
        "ended_early": (found.died_out + found.contained).sum(),
    }


def draw(table):
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    axes, rows = figure.subplots(1, 2, sharey=True), np.arange(len(STRUCTURES))
    for ax, (outcome, label) in zip(axes, PANELS.items(), strict=True):
        for name, colour, shift in zip(DISPERSIONS, COLOURS, (-0.2, 0.2), strict=True):
            own = table.xs(name, level="dispersion")
            errors = own[f"{outcome}_error"]
            ax.barh(rows + shift, own[outcome], 0.38, xerr=errors, color=colour, label=name)
        twin = table[f"{outcome}_twin"]
        places = np.add.outer(rows, [-0.2, 0.2]).ravel()
        ax.plot(twin, places, "D", color="white", mec="black", ms=4, label="Equations")
        ax.axvline(twin.iloc[0], color="grey", linestyle="--", lw=1, label="The paper's model")
        ax.set_xlabel(label)
        ax.spines[["top", "right"]].set_visible(False)
    axes[0].set_yticks(rows, STRUCTURES)
    axes[0].invert_yaxis()
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
    return figure


def main():
    arguments = study_parser(__doc__).parse_args()
    extent = (10_000, 2, 20) if arguments.quick else (2_250_000, 4, 600)
    results = {
        (structure, dispersion): measure(layer, k, *extent)
        for structure, layer in STRUCTURES.items()
        for dispersion, k in DISPERSIONS.items()
    }
    table = pd.DataFrame(results).T.rename_axis(["structure", "dispersion"])
    print(table.round(3).to_string())
    draw(table).savefig(arguments.out / "networks_and_superspreading.png", dpi=110)


if __name__ == "__main__":
    main()
