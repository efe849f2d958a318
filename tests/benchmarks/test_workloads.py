"""Brote's workloads are the epidemics that the peers simulate."""

from math import exp

import pytest
from scipy.optimize import brentq
from suite import epidemic
from suite.processes import BENCHMARKS

import brote


def final_share(offspring):
    """Of those infected, where each case has this mean number of infectious contacts."""
    seeds = epidemic.SEEDS / 1_000_000
    return brentq(lambda z: 1 - (1 - seeds) * exp(-offspring * z) - z, 0, 1)


def over_edges(rate):
    return epidemic.DEGREE * rate / (rate + 1 / epidemic.INFECTIOUS_DAYS)


@pytest.mark.parametrize(
    ("name", "offspring"),
    [
        ("w1", over_edges(epidemic.EDGE_RATE)),
        ("w2", epidemic.MIXING_RATE * epidemic.INFECTIOUS_DAYS),
        ("outbreak", over_edges(epidemic.OUTBREAK_EDGE_RATE)),
    ],
)
def test_final_size_follows_from_the_rates_that_the_peers_get(name, offspring):
    scenario = brote.load(BENCHMARKS / "scenarios" / f"{name}.toml")
    curve = brote.solve(scenario.with_changes({"population.size": 1_000_000, "days": 2000}))
    assert 1 - curve["S"].iloc[-1] / 1_000_000 == pytest.approx(final_share(offspring), rel=1e-3)
