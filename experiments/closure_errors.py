"""How far are the equations from the agents, where they are not their exact limit?

Each case is solved, and compared with the mean of ten large runs.
"""

import warnings
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
from command_line import study_parser
from matplotlib import ticker
from matplotlib.figure import Figure

import brote

W3 = Path(__file__).parents[1] / "benchmarks" / "scenarios" / "w3.toml"
SIR, SIS, SIRS = [("I", "R", 0.25)], [("I", "S", 0.25)], [("I", "R", 0.25), ("R", "S", 0.05)]
SEIR = [("E", "I", 0.25), ("I", "R", 0.2)]
RANDOM = {"kind": "erdos_renyi", "mean_degree": 6}
POWER_LAW = {"kind": "power_law", "exponent": 2.5, "min_degree": 2, "max_degree": 100}
HOMES = {"kind": "households", "sizes": {2: 1, 4: 1, 6: 0.5}, "share": 0.5}
MIXING = {"kind": "mixing", "share": 0.5}
TESTING = {"rate": {"I": 0.25}, "delay": 1, "isolation_days": 10}


def town(size, moves, beta, *layers, **tables):
    states = list(dict.fromkeys(["S", *(state for a, b, _ in moves for state in (a, b))]))
    model = {
        "states": states,
        "infections": [{"from": "S", "to": states[1], "by": {"I": beta}}],
        "transitions": [{"from": a, "to": b, "rate": rate} for a, b, rate in moves],
    }
    population = {"size": size, "initial": {"I": max(size // 200, 5)}}
    contacts = {f"layer_{number}": layer for number, layer in enumerate(layers)}
    document = {"days": 200, "model": model, "population": population, "contacts": contacts}
    return brote.load(document | tables)


def given(size, directed, spread):
    """A random graph with uneven degrees, and lognormal weights of this spread."""
    rng = np.random.default_rng(1)
    reach = rng.lognormal(0, 0.5, size)
    a, b = rng.choice(size, (2, size * (6 if directed else 4)), p=reach / reach.sum())
    graph = nx.empty_graph(size, nx.DiGraph if directed else nx.Graph)
    edges = zip(a.tolist(), b.tolist(), rng.lognormal(0, spread, len(a)), strict=True)
    graph.add_weighted_edges_from(edge for edge in edges if edge[0] != edge[1])
    return {"kind": "graph", "graph": graph, "weight": "weight"}


def ring(rewiring):
    return {"kind": "watts_strogatz", "degree": 8, "rewiring": rewiring}


def cases(size):
    """By name: the scenario, and the state whose peak counts."""
    classes = {"kind": "schools", "sizes": {30: 1}, "share": 0.25}
    tracing = {"coverage": 0.5, "delay": 1, "days": 10}
    homes = HOMES, MIXING
    found = {
        "Households, SIR": town(size, SIR, 0.5, *homes),
        "Households, SIRS": town(size, SIRS, 0.6, *homes),
        "Households and classes, SEIR": town(
            size, SEIR, 0.5, HOMES, classes, MIXING | {"share": 0.25}
        ),
        "SIS, 4 contacts each": town(size, SIS, 0.5, {"kind": "regular", "degree": 4}),
        "SIS, random": town(size, SIS, 0.45, RANDOM),
        "SIS, power law": town(size, SIS, 0.225, POWER_LAW),
        "SIRS, random": town(size, SIRS, 0.6, RANDOM),
        "SIRS, power law": town(size, SIRS, 0.5, POWER_LAW),
        "Weighted": town(size // 4, SIR, 1.2, given(size // 4, False, 2)),
        "Directed": town(size // 4, SIR, 0.6, given(size // 4, True, 0)),
        "Weighted and directed": town(size // 4, SIR, 1.2, given(size // 4, True, 1.5)),
        "Small world, 30% rewired": town(size, SIR, 0.7, ring(0.3)),
        "Small world, 5% rewired": town(size, SIR, 0.7, ring(0.05)),
        "Testing, mixing": town(size, SEIR, 0.6, testing=TESTING),
        "Testing, random": town(size, SEIR, 0.8, RANDOM, testing=TESTING),
        "Household quarantine": town(
            size, SEIR, 0.9, *homes, testing=TESTING | {"household_days": 10}
        ),
        "Tracing, random": town(size, SEIR, 1.0, RANDOM, testing=TESTING, tracing=tracing),
    }
    return {name: (scenario, "I") for name, scenario in found.items()}


def measure(scenario, state, runs):
    """The equations' peak and total against the agents', with the agents' standard errors."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", brote.InputWarning)
        curve = brote.solve(scenario)
    ensemble = brote.simulate(scenario, runs=runs, seed=1)
    levels, entered = ensemble.array(state), f"new_{scenario.states[1]}"
    pairs = {
        "peak": (curve[state].max(), levels.max(axis=1)),
        "infections": (curve[entered].sum(), ensemble.array(entered).sum(axis=1)),
    }
    if "D" in scenario.states:
        pairs["deaths"] = curve.D.iloc[-1], ensemble.array("D")[:, -1]
    row = {}
    for name, (solved, sample) in pairs.items():
        mean = max(sample.mean(), 1)
        row |= {name: solved / mean - 1, f"{name} error": sample.std(ddof=1) / runs**0.5 / mean}
    late = slice(-50, None)
    row["late prevalence"] = levels[:, late].mean() / scenario.size
    row["its gap"] = curve[state].iloc[late].mean() / scenario.size - row["late prevalence"]
    return row


def draw(table, path):
    figure = Figure(figsize=(8, 0.27 * len(table) + 1), layout="constrained")
    ax, places = figure.subplots(), np.arange(len(table))
    for shift, name, colour in ((-0.2, "peak", "#0072B2"), (0.2, "infections", "#D55E00")):
        errors = 2 * table[f"{name} error"]
        ax.barh(
            places + shift, table[name], 0.4, xerr=errors, color=colour, label=name.capitalize()
        )
    ax.set(yticks=places, yticklabels=table.index, xlabel="The equations over the agents' mean")
    ax.set_xscale("symlog", linthresh=0.1, linscale=2)
    ax.set_xticks([x for x in (-0.05, 0, 0.05, 0.1, 0.3, 1) if x <= ax.get_xlim()[1]])
    ax.xaxis.set_major_formatter(ticker.PercentFormatter(1, decimals=0))
    ax.invert_yaxis()
    ax.axvline(0, color="black", linewidth=0.6)
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(frameon=False)
    figure.savefig(path, dpi=110)


def main():
    options = study_parser(__doc__).parse_args()
    if options.quick:
        chosen = {k: (x.with_changes({"days": 3}), y) for k, (x, y) in cases(400).items()}
    else:
        chosen = cases(200_000) | {"w3, with tracing": (brote.load(W3), "Severe")}
        # With ten times the cases at first, the runs' peaks fall on nearly the same days.
        city = brote.load("cali-city")
        seeds = city.to_dict()["population"]["initial"]
        city = city.with_changes(
            {"population.initial": {k: f"10 * ({x})" for k, x in seeds.items()}}
        )
        chosen |= {f"cali-city {name}": (city.variant(name), "UCI") for name in city.variants}
    rows = {name: measure(*case, 2 if options.quick else 10) for name, case in chosen.items()}
    table = pd.DataFrame(rows).T
    print((100 * table).round(1).to_string())
    draw(table, options.out / "closure_errors.png")


if __name__ == "__main__":
    main()
