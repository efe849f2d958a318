"""What do fear, rewiring and waning immunity do that the equations cannot show?

Each model of own_agents.py goes through an ensemble and `converge`. Rewiring is also swept, to find
the rate of transmission from which the infection invades.
"""

import numpy as np
from command_line import study_parser
from matplotlib import ticker
from matplotlib.figure import Figure
from own_agents import NETWORK, Fear, Rewiring, Waning, town

import brote

DEGREE, RECOVERY = NETWORK["mean_degree"], 0.05
MODELS = {
    "Fear": (Fear, town("R", beta=0.5, gamma=0.2, days=150)),
    "Rewiring": (Rewiring, town("S", beta=0.2, gamma=RECOVERY, days=150)),
    "Waning immunity": (Waning, town("S", beta=0.5, gamma=0.2, days=300)),
}
REWIRING = (0.0, 0.05, 0.1, 0.2)
BLUE, GREY, ORANGE = "#0072B2", "#777777", "#D55E00"


def first_estimate(w):
    """Of the edge's rate at the threshold: a case loses its edges for as long as it is ill."""
    return RECOVERY / DEGREE if w == 0 else w / DEGREE / (1 - np.exp(-w / RECOVERY))


def by_pairs(w):
    """The threshold of the pair approximation, on a network with Poisson degrees."""
    return (w + RECOVERY) / DEGREE


def threshold(w, size, runs):
    """Where a line through the growth rates, from day 15 to 60, crosses zero."""
    rates, growths = by_pairs(w) * np.array([0.9, 1.0, 1.1]), []
    for rate in rates:
        changes = {"parameters.beta": rate * DEGREE, "population.initial.I": size / 500, "days": 60}
        scenario = MODELS["Rewiring"][1].with_size(size).with_changes(changes)
        ill = brote.simulate(scenario.with_parameters(w=w), model=Rewiring, runs=runs).array("I")
        growths.append(np.log((ill[:, 60].mean() + 0.5) / (ill[:, 15].mean() + 0.5)) / 45)
    slope, intercept = np.polyfit(rates, growths, 1)
    return -intercept / slope


def compare(ax, name, model, scenario, runs, sizes):
    print(f"== {name}")
    for label, kind, colour in (("without the rule", None, GREY), ("with it", model, BLUE)):
        ensemble = brote.simulate(scenario, model=kind, runs=runs)
        ill = ensemble.array("I") / scenario.size
        ax.fill_between(range(scenario.days + 1), ill.min(0), ill.max(0), color=colour, alpha=0.25)
        ax.plot(ill.mean(axis=0), color=colour, label=label.capitalize())
        print(label, ensemble.outcomes.filter(regex="infections|peak_(I|af)|final_I").mean(), "\n")
    found = brote.converge(scenario, model=model, runs=runs, sizes=sizes)
    print(found.verdict, found.reason, "\n")
    ax.set(title=name, xlabel="Day", ylabel="Infectious")
    ax.yaxis.set_major_formatter(ticker.PercentFormatter(1, decimals=0))


def draw_thresholds(ax, size, runs):
    found, smooth = [threshold(w, size, runs) for w in REWIRING], np.linspace(0, REWIRING[-1])
    for w, rate in zip(REWIRING, found, strict=True):
        print(f"w {w}: {rate:.5f}; by pairs {by_pairs(w):.5f}; first {first_estimate(w):.5f}")
    ax.plot(smooth, by_pairs(smooth), color=ORANGE, label="Pair approximation")
    ax.plot(smooth, [*map(first_estimate, smooth)], ":", color=GREY, label="First estimate")
    ax.plot(REWIRING, found, "o", color=BLUE, label="Agents")
    ax.set(title="Rewiring's threshold", xlabel="Rewiring a day, w", ylabel="An edge's rate a day")


def main():
    options = study_parser(__doc__).parse_args()
    runs, size = (5, 1000) if options.quick else (10, 50_000)
    sizes = [200, 1000, 6000] if options.quick else [1500, 8000, 48_000]
    figure = Figure(figsize=(9, 6), layout="constrained")
    axes = figure.subplots(2, 2).ravel()
    for ax, (name, (model, scenario)) in zip(axes, MODELS.items(), strict=False):
        scenario = scenario.with_changes({"days": 10}) if options.quick else scenario
        compare(ax, name, model, scenario.with_size(size), runs, sizes)
    draw_thresholds(axes[3], size, 1 if options.quick else 12)
    for ax in axes:
        ax.spines[["top", "right"]].set_visible(False)
    for ax in axes[[0, 3]]:
        ax.legend(frameon=False)
    figure.savefig(options.out / "three_models.png", dpi=110)


if __name__ == "__main__":
    main()
