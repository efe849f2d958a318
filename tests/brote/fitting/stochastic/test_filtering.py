"""The filter's likelihood, posterior and forecast against the master equation of a small SIR."""

import itertools
import math

import numpy as np
import pandas as pd
import pytest
from scipy import linalg, stats

import brote
from brote.engines.counts import Chain
from brote.fitting.compartments import Compartments
from brote.fitting.placing import place
from brote.fitting.problem import as_reported
from brote.fitting.stochastic.filtering import run_filter
from brote.fitting.stochastic.observations import ObservationModel, Observations

pytestmark = pytest.mark.filterwarnings("ignore::brote.InputWarning")

SIZE, ILL, GAMMA = 12, 2, 0.3
STATES = [x for x in itertools.product(range(SIZE - ILL + 1), range(SIZE + 1)) if sum(x) <= SIZE]
S, ILL_NOW = np.array(STATES).T
START = np.array([state == (SIZE - ILL, ILL) for state in STATES], float)
IN_BED = pd.Series({1: 3, 2: 5, 4: 4, 5: 6, 8: 1})


def ward(beta=0.9, days=8):
    changes = {"population": {"size": SIZE, "initial": {"I": ILL}}, "days": days}
    return brote.load("sir").with_changes(changes).with_parameters(beta=beta, gamma=GAMMA)


def steps(beta, days):
    """[from, to]: the chances after so many days."""
    rates = np.zeros((len(STATES),) * 2)
    for row, (s, i) in enumerate(STATES):
        for to, rate in (((s - 1, i + 1), beta * s * i / SIZE), ((s, i - 1), GAMMA * i)):
            if rate:
                rates[row, STATES.index(to)], rates[row, row] = rate, rates[row, row] - rate
    return linalg.expm(rates * days)


def forward(beta, counts, chance):
    """The joint chance of the counts and each last state. `chance` is by [from, to]."""
    joint, day, one_day = START, 0, steps(beta, 1)
    for until, count in counts.items():
        moves = np.linalg.matrix_power(one_day, until - day)
        joint, day = joint @ (moves * chance(count, until - day)), until
    return joint


def in_bed(count, _days):
    return stats.poisson.pmf(count, np.maximum(ILL_NOW, 1e-6))


def new_cases(count, days):
    means, size = np.maximum(0.7 * (S[:, None] - S), 1e-6), 4.0 * days
    return stats.nbinom.pmf(count, size, size / (size + means))


def reports_of(data, scenario, period=None):
    model = Compartments(scenario)
    series = place(model, data, None, None, period, None)[0]
    return model, series, Observations(model, series)


@pytest.mark.parametrize(
    ("data", "values", "dispersion", "exact"),
    [
        ({"I": IN_BED}, {}, math.inf, (IN_BED, in_bed)),
        (
            {"new_I": pd.Series({4: 3, 6: 2, 8: 2, 10: 0})},
            {"share.new_I": 0.7, "delay.new_I": 2},
            4.0,
            (pd.Series({2: 3, 4: 2, 6: 2, 8: 0}), new_cases),
        ),
    ],
    ids=["prevalence with gaps", "a share of two days' cases, late and overdispersed"],
)
def test_the_likelihood_is_that_of_the_master_equation(data, values, dispersion, exact):
    scenario = ward(days=int(next(iter(data.values())).index[-1]))
    reports = reports_of(data, scenario, 2 if "new_I" in data else None)[2]
    reporting, chain = (
        ObservationModel(reports, values, np.array([dispersion])),
        Chain(scenario.declaration),
    )
    rng = np.random.default_rng(1)
    trials = [run_filter(chain, reporting, 300, rng, lambda: None) for _ in range(100)]
    ratios = np.exp([x.log_likelihood for x in trials]) / forward(0.9, *exact).sum()
    assert stats.sem(ratios) < 0.015
    assert ratios.mean() == pytest.approx(1, abs=3.5 * stats.sem(ratios))
    for counts, entries, *_ in trials:  # each is one run, though pieced from many
        assert (-np.diff(counts[:, 0, 0]) == entries[1:, 0, 1]).all()
        assert (np.diff(counts[:, 0, 2]) == entries[1:, 0, 2]).all()


@pytest.mark.parametrize("delay", [0, 1.25, 9])
def test_the_filter_expects_of_a_run_what_the_equations_fit_would(sir, delay):
    town = sir({"groups": {"young": {"share": 0.6}, "old": {"share": 0.4}}})
    days = [0, 1, 2, 5, 6, 9]
    data = {name: pd.Series(np.arange(6.0), days) for name in ("I[old]", "R", "total_I[young]")}
    data["new_I"] = pd.Series([1.0, 2, 3], [3, 6, 12])
    model, series, reports = reports_of(data, town, 3)
    counts, entries = np.random.default_rng(1).random((2, 1, 13, 2, 3)).cumsum(axis=2)
    entries[:, 0] = 0
    values = {f"{x}.{name}": v for name in data for x, v in (("share", 0.4), ("delay", delay))}
    reporting = ObservationModel(reports, values, np.ones(4))
    paths = np.array([model.read(name, counts, entries).T for name in data])
    found = np.array([reporting.means(i, paths)[0] for i in range(len(reports.days))])
    for index, each in enumerate(series):
        path = as_reported(each, paths[index].T, {k: np.array([x]) for k, x in values.items()})
        expected = each.counts_in(each.read(path[0]))
        assert found[reports.series == index] == pytest.approx(expected, abs=1.1e-6)


def test_with_nothing_free_a_fit_gives_the_likelihood_and_its_error():
    options = {"method": "poisson", "engine": "counts", "workers": 1, "runs": 50}
    found = brote.fit(ward(), {"I": IN_BED}, free=[], particles=400, **options).derived
    assert 0.002 < found["log_likelihood_error"] < 0.03
    exact = math.log(forward(0.9, IN_BED, in_bed).sum())
    assert found["log_likelihood"] == pytest.approx(exact, abs=3.5 * found["log_likelihood_error"])


@pytest.mark.slow
@pytest.mark.parametrize("method", ["filter", "simulation"])
def test_the_posterior_and_the_forecast_are_those_of_the_master_equation(method, monkeypatch):
    if method == "simulation":
        monkeypatch.setattr("brote.fitting.sampling.needs_individuals", lambda _: ["all"])
    betas = np.geomspace(0.1, 5, 81)
    betas = np.sqrt(betas[1:] * betas[:-1])
    joint = np.array([forward(beta, IN_BED, in_bed) for beta in betas])
    joint /= joint.sum()
    chances = joint.sum(axis=1)
    options = {"method": "poisson", "engine": "agents", "workers": 1}
    fit = brote.fit(ward(0.3), {"I": IN_BED}, free={"beta": (0.1, 5)}, **options)
    assert ("particles" in fit.derived) == (method == "filter")

    # The bounds are 3.5 standard errors of a sample whose effective size is 200.
    for level, rank in ((0.95, 0.025), (0.5, 0.25)):
        ends = fit.intervals(level).loc["beta", ["low", "high"]].to_numpy(float)
        ranks = np.interp(ends, betas, np.cumsum(chances) - chances / 2)
        error = math.sqrt(rank * (1 - rank) / 200)
        assert ranks == pytest.approx([rank, 1 - rank], abs=3.5 * error)
    later = sum(row @ steps(beta, 3) for row, beta in zip(joint, betas, strict=True))
    for day, law in ((8, joint.sum(axis=0)), (11, later)):
        mean, square = law @ ILL_NOW, law @ ILL_NOW**2
        error = math.sqrt((square - mean**2) / 100)  # of the runs in the mean
        assert fit.predict(3)["I"][day] == pytest.approx(mean, abs=3.5 * error)
