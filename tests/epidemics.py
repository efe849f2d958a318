"""Small scenarios, and exact answers to hold the agents against."""

import itertools

import networkx as nx
import numpy as np
from scipy.linalg import expm

import brote
from abm.left_alone import LeftAlone
from abm.simulation import Simulation


def model(states, infections=(), transitions=(), **more):
    return {
        "states": states.split(),
        "infections": [{"from": a, "to": b, "by": by} for a, b, by in infections],
        "transitions": [{"from": a, "to": b, "rate": rate} for a, b, rate in transitions],
        **more,
    }


def scenario(model, days, size=None, initial=None, **tables):
    population = {"initial": initial or {}} | ({"size": size} if size else {})
    return brote.load({"days": days, "model": model, "population": population, **tables})


def sir(beta=0.5, gamma=0.25, days=60, size=2000, initial=None, clock="continuous", **tables):
    declared = model("S I R", [("S", "I", {"I": "beta"})], [("I", "R", "gamma")], clock=clock)
    parameters = {"beta": beta, "gamma": gamma} | tables.pop("parameters", {})
    return scenario(declared, days, size, initial or {"I": 20}, parameters=parameters, **tables)


def on_graph(graph, gamma, days, infected, per_weight=1.0, **tables):
    """SIR in which an edge transmits at `per_weight` times its weight."""
    total = graph.size("weight") * (1 if graph.is_directed() else 2)
    contacts = {
        "given": {"kind": "graph", "graph": graph, "weight": nx.is_weighted(graph) and "weight"}
    }
    beta = per_weight * total / len(graph)
    return sir(beta, gamma, days, None, {"I": infected}, contacts=contacts, **tables)


def finished(scenario, seed=1, run=0):
    simulation = Simulation(scenario.declaration, seed, run)
    simulation.advance(scenario.days)
    return simulation


def trajectory(scenario, seed=1, run=0):
    """As the analyses make it: left alone, in the arrays of the run before."""
    simulation = LeftAlone(scenario.declaration, seed, run)
    simulation.advance(scenario.days)
    rows = simulation.trajectory()
    simulation.close()
    return rows


def columns(scenario, seed=1, run=0, by_group=False):
    return trajectory(scenario, seed, run).columns(scenario.declaration, by_group)


def counts(scenario, runs, seed=1):
    """[run, day, state]"""
    return np.array([trajectory(scenario, seed, k).counts.sum(1) for k in range(runs)])


def same(one, other, rows=slice(None)):
    return all(np.array_equal(one[name][rows], other[name][rows]) for name in one)


def assert_mean(sample, expected):
    """Within four standard errors."""
    sample = np.asarray(sample, float)
    error = sample.std(axis=0, ddof=1) / np.sqrt(len(sample))
    gap = np.abs(sample.mean(axis=0) - expected)
    assert np.all(gap <= 4 * error + 1e-12), (sample.mean(axis=0), expected, error)


def assert_share(count, among, chance):
    assert abs(count - among * chance) <= 4 * np.sqrt(among * chance * (1 - chance)), (
        count / among,
        chance,
    )


def sir_law(rates, gamma, infected, days, daily=False):
    """The master equation of SIR, where i infects j at `rates[i, j]`.

    Gives the chance of each configuration by day, and each one's counts of S, I and R.
    """
    configurations = list(itertools.product(range(3), repeat=len(rates)))
    place = {configuration: index for index, configuration in enumerate(configurations)}
    people = np.array(configurations)
    hazards = np.select([people == 0, people == 1], [(people == 1) @ rates, gamma], 0.0)
    step = np.zeros((len(people), len(people)))
    for row, (now, hazard) in enumerate(zip(people, hazards, strict=True)):
        if daily:
            moved = people - now
            step[row] = np.select([moved == 0, moved == 1], [1 - hazard, hazard], 0).prod(axis=1)
            continue
        for person in np.flatnonzero(hazard):
            step[row, place[tuple(now + (np.arange(len(now)) == person))]] = hazard[person]
        step[row, row] = -hazard.sum()
    step = step if daily else expm(step)
    chances = [np.eye(len(people))[place[tuple(int(i in infected) for i in range(len(rates)))]]]
    for _ in range(days):
        chances.append(chances[-1] @ step)
    return np.array(chances), np.stack([(people == state).sum(axis=1) for state in range(3)], 1)


def assert_law(sample, law):
    """The means and the variances of all counts, on every day."""
    chances, values = law
    mean = chances @ values
    assert_mean(sample, mean)
    assert_mean((sample - mean) ** 2, chances @ values**2 - mean**2)
