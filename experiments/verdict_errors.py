"""How often is the verdict wrong?

`converge` judges an SIR model against its own equations, and against those of a β a little lower
than the agents', once for each of many seeds.
"""

import pandas as pd
from command_line import study_parser
from matplotlib.figure import Figure

import brote

EXCESSES = (0, 0.01, 0.02)
COLOURS = {"converges": "#0072B2", "inconclusive": "#BBBBBB", "differs": "#E69F00"}


def verdicts(right, excess, seeds):
    agents = right.with_changes({"parameters.beta": right.parameters["beta"] * (1 + excess)})
    found = [brote.converge(agents, against=right, seed=seed).verdict for seed in seeds]
    return {verdict: found.count(verdict) for verdict in COLOURS}


def draw(counts):
    figure = Figure(figsize=(6.5, 2.8), layout="constrained")
    ax = counts.plot.barh(stacked=True, color=COLOURS, width=0.7, ax=figure.subplots())
    for bars, ink in zip(ax.containers, ("white", "black", "black"), strict=True):
        labels = [f"{count:.0f}" if count else "" for count in bars.datavalues]
        ax.bar_label(bars, labels, label_type="center", color=ink, fontsize=9)
    ax.set(xlabel="Seeds", ylabel="Agents' β too high by")
    ax.invert_yaxis()
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(frameon=False, ncols=3, loc="lower center", bbox_to_anchor=(0.5, 1))
    return figure


def main():
    options = study_parser(__doc__).parse_args()
    right = (
        brote.load("sir")
        .with_changes({"days": 100, "population.initial.I": 2000})
        .with_size(64_000)
    )
    seeds = range(1, 2 if options.quick else 101)
    excesses = (0, 0.02) if options.quick else EXCESSES
    found = {f"{excess:.0%}": verdicts(right, excess, seeds) for excess in excesses}
    counts = pd.DataFrame(found).T
    print(counts)
    draw(counts).savefig(options.out / "verdict_errors.png", dpi=110)


if __name__ == "__main__":
    main()
