"""How long a five-parameter fit of Spain's model takes, and how often intervals cover the truth.

Spain's deaths are read from the folder that BROTE_OUTSIDE_DATA names, or else simulated.
"""

import argparse
import os
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import brote

SPAIN_FILE = "data/series/spain_isciii_vintage_2020-04-27.csv"
SPAIN_FREE = ["beta", "beta_alarm", "p2", "p4", "population.initial.E"]
DISPERSION = 8
NOISES = {"least_squares": DISPERSION, "poisson": None, "negative_binomial": DISPERSION}


def counts(rng, means, dispersion):
    return rng.poisson(means if dispersion is None else rng.gamma(dispersion, means / dispersion))


def spains_daily_deaths():
    if folder := os.environ.get("BROTE_OUTSIDE_DATA"):
        return brote.read_series(Path(folder) / SPAIN_FILE, column="deaths").diff(), "ISCIII's"
    means = brote.solve(brote.load("spain"))["new_D"].to_numpy()
    return counts(np.random.default_rng(0), means, 50), "simulated"


def time_spain(quick):
    deaths, source = spains_daily_deaths()
    brote.solve(brote.load("spain"))  # so that imports are not timed
    print(f"Spain, five parameters, {source} daily deaths; CPU seconds")
    for method in list(NOISES)[: 1 if quick else None]:
        began = time.process_time()
        fit = brote.fit(
            "spain", {"new_D": deaths}, free=SPAIN_FREE, method=method, starts=1 if quick else 8
        )
        took = time.process_time() - began
        print(f"  {method:<18} fit {took:.1f}  RMSE {fit.rmse['new_D']:.1f}", end="")
        if not quick:
            fit.intervals()
            print(f"  intervals {time.process_time() - began - took:.1f}", end="")
        print()


def logistic_case():
    truth = {"B": 3000, "A": 300, "k": 0.15}
    totals = truth["B"] / (1 + truth["A"] * np.exp(-truth["k"] * np.arange(1, 61)))
    return "logistic", "total", np.diff(totals, prepend=0), truth


def sir_case():
    truth = {"beta": 0.45, "gamma": 0.22}
    changes = {f"parameters.{name}": value for name, value in truth.items()}
    table = brote.solve(brote.load("sir").with_changes({**changes, "days": 50}))
    return "sir", "R", table["new_R"].to_numpy(), truth


def coverage(case, method, sets):
    model, series, means, truth = case
    rng, hits = np.random.default_rng(1), []
    for _ in range(sets):
        data = {series: counts(rng, means, NOISES[method]).cumsum()}
        table = brote.fit(model, data, free=list(truth), method=method, starts=1).intervals()
        hits.append(pd.Series(truth).between(table["low"], table["high"]))
    shares = "  ".join(f"{name} {share:.1%}" for name, share in pd.DataFrame(hits).mean().items())
    print(f"  {model:<9} {method:<18} {shares}", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--coverage", action="store_true", help="the coverage, not the times")
    options = parser.parse_args()
    warnings.simplefilter("ignore", brote.InputWarning)
    if not options.coverage:
        time_spain(options.quick)
    if options.coverage or options.quick:
        sets = 1 if options.quick else 200
        print(f"95% intervals that cover the truth, in {sets} simulated data sets")
        for method in NOISES:
            coverage(logistic_case(), method, sets)
        coverage(sir_case(), "negative_binomial", sets)


if __name__ == "__main__":
    main()
