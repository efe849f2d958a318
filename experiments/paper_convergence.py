"""Do the agents converge to each paper's model, and at what rate?

`brote.converge` judges each preset with its default ladder, runs and seed.
"""

import numpy as np
from command_line import study_parser
from matplotlib import ticker
from matplotlib.figure import Figure

import brote

MODELS = {
    "Cali, scenario 1": ("cali", "1"),
    "Colombia, no measures": ("colombia", "none"),
    "Colombia, moderate": ("colombia", "moderate"),
    "Colombia, strong": ("colombia", "strong"),
    "Atlántico": ("atlantico", None),
    "Spain, daily clock": ("spain", None),
}
QUICK_MODELS = ("Cali, scenario 1", "Spain, daily clock")
QUICK_OPTIONS = {"runs": 5, "sizes": (4_000, 20_000, 120_000)}
COLOURS = ("#0072B2", "#D55E00", "#E69F00", "#CC79A7", "#009E73", "#000000")


def judge(name, **options):
    preset, variant = MODELS[name]
    scenario = brote.load(preset)
    check = brote.converge(scenario.variant(variant) if variant else scenario, **options)
    low, high = check.slope_interval
    print(f"{name}: {check.verdict}, slope {check.slope:.2f} ({low:.2f} to {high:.2f})")
    print(check.reason, check.errors.to_string(index=False), sep="\n", end="\n\n", flush=True)
    return check


def draw(ax, checks):
    for colour, (name, check) in zip(COLOURS, checks.items(), strict=False):
        errors = check.errors
        label = f"{name}\n{check.verdict}, slope {check.slope:.2f}".replace("-", "−")
        ax.plot(errors["size"], errors.error, "o-", markersize=4, color=colour, label=label)
        ax.vlines(errors["size"], errors.low, errors.high, colour)
    sizes = np.array(ax.dataLim.intervalx)
    chance = 6 * ax.dataLim.ymax * np.sqrt(sizes[0] / sizes)
    ax.plot(sizes, chance, ":", color="grey", label="Chance alone, slope −1/2")
    ax.set(xscale="log", yscale="log", xlabel="People")
    ax.set_ylabel("A run's distance from the curve, as a share of the people")
    ax.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:,.0f}"))
    ax.yaxis.set_major_formatter(lambda share, _: f"{100 * share:g}%")
    ax.spines[["top", "right"]].set_visible(False)


def main():
    options = study_parser(__doc__).parse_args()
    names, settings = (QUICK_MODELS, QUICK_OPTIONS) if options.quick else (MODELS, {})
    checks = {name: judge(name, workers=1, **settings) for name in names}
    figure = Figure(figsize=(9, 4.8), layout="constrained")
    draw(figure.subplots(), checks)
    figure.legend(loc="outside right center", frameon=False, fontsize=9, labelspacing=1)
    figure.savefig(options.out / "paper_convergence.png", dpi=110)


if __name__ == "__main__":
    main()
