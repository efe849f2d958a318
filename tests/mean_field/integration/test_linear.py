"""Tails and troughs by the matrix exponential, against closed forms and an independent solver."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from scipy.stats import poisson

import brote
from mean_field.integration.linear import Linear
from mean_field.integration.slope import Slope

pytestmark = pytest.mark.filterwarnings("ignore:.*less than one person")


def test_the_far_end_of_a_chain_keeps_its_digits():
    matrix, start = 0.3 * (np.eye(25, k=-1) - np.eye(25)), np.eye(25)[0]
    chain = Linear(matrix, start, np.zeros(0, int))
    for time in (1, 1.25, 2, 40):
        assert_allclose(chain.reach(time), poisson.pmf(np.arange(25), 0.3 * time), rtol=1e-7)


@pytest.mark.parametrize("rate", [-900, 900])
def test_it_gives_up_before_a_count_leaves_the_range_of_floats(rate):
    assert Linear(np.array([[rate]]), np.array([1e-200]), np.zeros(0, int)).reach(1) is None


def test_a_stiff_tail_falls_at_its_slowest_rate_and_needs_no_steps(monkeypatch):
    times, in_units = [], Slope.in_units

    def noted(slope, elapsed, state):
        times.append(slope.origin + elapsed)
        return in_units(slope, elapsed, state)

    monkeypatch.setattr(Slope, "in_units", noted)
    moves = [{"from": "E", "to": "I", "rate": 200}, {"from": "I", "to": "R", "rate": 0.5}]
    model = {"transitions": moves, "infections": [{"from": "S", "to": "E", "by": {"I": 1.5}}]}
    scenario = brote.load("seir").with_changes({"days": 730, "model": model})
    tail = brote.solve(scenario)[150:]
    rate = np.linalg.eigvals([[-200, 1.5 * tail.S[150] / scenario.size], [200, -0.5]]).real.max()
    assert_allclose(tail.I, tail.I[150] * np.exp(rate * (tail.day - 150)), rtol=1e-7)
    assert_allclose(tail.new_R[1:], 0.5 * np.diff(tail.I) / rate, rtol=1e-7)
    assert 0 < max(times) < 150


@pytest.mark.parametrize("waning", [0, 1e-13, 1e-11, 1e-4])
def test_a_wave_that_outgrows_the_linear_equations_is_followed_on(sir, waning):
    def change(_, y):
        s, i = y[0], np.exp(y[1])
        return [waning * (1e5 - s - i) - 0.5 * s * i / 1e5, 0.5 * s / 1e5 - 0.2]

    moves = [{"from": "I", "to": "R", "rate": 0.2}, {"from": "R", "to": "S", "rate": waning}]
    population = {"size": 100_000, "initial": {"I": 1e-30, "R": 20_000}}
    changes = {"days": 700, "parameters.beta": 0.5, "model.transitions": moves}
    curve = brote.solve(sir(changes | {"population": population}))
    start, days = [80_000, np.log(1e-30)], np.arange(701)
    truth = solve_ivp(change, (0, 700), start, "DOP853", days, rtol=1e-12, max_step=2).y
    assert_allclose([curve.S, curve.I], [truth[0], np.exp(truth[1])], rtol=1e-6)
