"""Fits whose values do not drift say what is odd about the reports, before they start."""

import warnings

import numpy as np
import pandas as pd
import pytest

import brote

TOWN = brote.load("sir").with_changes(
    {"population": {"size": 20_000, "initial": {"I": 100}}, "parameters.beta": 0.26}
)
DAYS = np.arange(1, 50)
ODDITIES = {
    "dump of late counts on 1 of its days, last on 40": np.where(DAYS == 40, 6, 1),
    "The last 3 days of new_I are far below": np.where(DAYS > 46, 0.2, 1),
    "with the day of the week": np.array([1.4, 1.3, 1.3, 1.3, 1.3, 0.2, 0.2])[DAYS % 7],
}


class Started(Exception):
    pass


def said_before_fitting(monkeypatch, factors, **options):
    def stop(plan):
        raise Started

    monkeypatch.setattr("brote.fitting.Fit", stop)
    means = brote.solve(TOWN).new_I.to_numpy()[DAYS] * factors
    cases = pd.Series(np.random.default_rng(1).poisson(means), DAYS)
    with warnings.catch_warnings(record=True) as caught, pytest.raises(Started):
        warnings.simplefilter("always")
        brote.fit(TOWN, {"new_I": cases}, free=["beta"], **options)
    return [str(each.message) for each in caught]


@pytest.mark.parametrize("oddity", ODDITIES)
def test_a_fit_of_the_agents_names_each_oddity(monkeypatch, oddity):
    (said,) = said_before_fitting(monkeypatch, ODDITIES[oddity], engine="agents")
    assert oddity in said


def test_nothing_is_said_of_plain_counts_or_of_days_that_are_left_out(monkeypatch):
    late = np.where(DAYS > 46, 0.2, 1)
    assert not said_before_fitting(monkeypatch, 1, engine="agents")
    assert not said_before_fitting(monkeypatch, late, incomplete=3)
    assert not said_before_fitting(monkeypatch, late, incomplete=0)


def test_a_fit_of_the_equations_says_it_once_and_keeps_it_for_the_report():
    cases = (brote.solve(TOWN).new_I[DAYS] * np.where(DAYS > 46, 0.2, 1)).round()
    with pytest.warns(brote.InputWarning) as caught:
        fit = brote.fit(TOWN, {"new_I": cases}, free=["beta"], starts=1)
    assert sum("The last 3 days" in str(each.message) for each in caught) == 1
    assert sum("The last 3 days" in each for each in fit.warnings) == 1
