"""A seed gives the same runs on every machine of a mixed cluster."""

import numpy as np
import pandas as pd

import brote


def test_runs_do_not_depend_on_how_the_fast_sort_breaks_ties(monkeypatch):
    argsort = np.argsort

    def runs(direction):
        def fast_sort(keys, kind=None):
            ties = np.arange(len(keys)) * direction
            return argsort(keys, kind=kind) if kind else np.lexsort((ties, keys))

        with monkeypatch.context() as patch:
            patch.setattr(np, "argsort", fast_sort)
            ensemble = brote.simulate(city, runs=10, workers=1)
        return ensemble.runs

    city = brote.load("cali-city").variant("1").with_size(5000)
    city = city.with_changes({"days": 60, "population.initial.E": 100})
    pd.testing.assert_frame_equal(runs(1), runs(-1))
