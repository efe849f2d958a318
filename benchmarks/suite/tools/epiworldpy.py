"""epiworldpy: a C++ core with daily steps and geometric waits."""

import math
from typing import Any

import numpy as np
from epiworldpy import UpdateFun, epimodels

from suite import epidemic
from suite.epidemic import Figures
from suite.stopwatch import Stopwatch

SUSCEPTIBLE, EXPOSED, INFECTIOUS = 0, 1, 2


def w1(size: int, seed: int, stopwatch: Stopwatch) -> Figures:
    with stopwatch:
        counts = _run(_model(size, seed, epidemic.EDGE_RATE), seed)
    return epidemic.course(size, counts[-1, SUSCEPTIBLE], counts[:, INFECTIOUS])


def outbreak(size: int, seed: int, stopwatch: Stopwatch) -> Figures:
    model = _model(size, seed, epidemic.OUTBREAK_EDGE_RATE)
    _run(model, seed)
    seeds = range(seed * epidemic.OUTBREAK_RUNS, (seed + 1) * epidemic.OUTBREAK_RUNS)
    with stopwatch:  # a loop is faster than its `run_multiple`
        spared = [_run(model, run_seed)[-1, SUSCEPTIBLE] for run_seed in seeds]
    return {"attack_rate": 1 - float(np.mean(spared)) / size}


def _model(size: int, seed: int, edge_rate: float) -> Any:
    prevalence = (epidemic.SEEDS + 0.5) / size  # it rounds the count down
    daily_chance = 1 - math.exp(-edge_rate)
    model = epimodels.ModelSEIR(
        "SEIR", prevalence, daily_chance, epidemic.LATENT_DAYS, 1 / epidemic.INFECTIOUS_DAYS
    )
    # Left as it is, the exposed transmit, and the seeds start among them.
    model.set_state_function(SUSCEPTIBLE, UpdateFun.susceptible(exclude=[EXPOSED]))
    model.initial_states([1.0, 0.0])
    model.agents_from_edgelist(*epidemic.random_edges(size, seed).tolist(), size, False)
    model.verbose_off()
    return model


def _run(model: Any, seed: int) -> Any:
    model.run(epidemic.DAYS, seed)
    return np.reshape(model.get_db().get_hist_total()["counts"], (epidemic.DAYS + 1, -1))
