import numpy as np
import pytest

import brote


@pytest.fixture(scope="module")
def city():
    return brote.load("cali-city")


def test_it_has_the_papers_r0(city):
    expected = 0.5 * 0.8 * (1 - 0.85) * 12 + 0.5 * 0.15 * 5 * (1 - 0.71) * 7
    assert brote.r0(city.variant(6)) == pytest.approx(expected)


def test_it_has_the_papers_mean_severity(city):
    """Each age's share of an outbreak with no transmission, in which all ages have equal cases."""
    closed = {"model.r0": None, "parameters.theta1": 0, "parameters.theta2": 0, "days": 600}
    start = dict.fromkeys(["E", "A", "H", "UCI", "R", "D"], 0) | {"I": 100_000}
    scenario = city.variant(1).with_changes({**closed, "population.initial": start})
    totals = brote.solve(scenario, by_group=True).groupby("group", sort=False)[["new_H", "new_UCI"]]
    admitted, critical = totals.sum().sum()
    assert admitted == pytest.approx(0.14 * 100_000, rel=1e-4)
    assert critical == pytest.approx(0.17 * admitted, rel=1e-4)
    assert totals.sum().new_UCI.is_monotonic_increasing


def test_without_its_structure_it_is_the_papers_city(city):
    states = list(city.states)
    flat = brote.solve(city.variant(6), homogeneous=True)[states]
    np.testing.assert_allclose(flat, brote.solve(brote.load("cali").variant(6))[states], rtol=1e-4)
