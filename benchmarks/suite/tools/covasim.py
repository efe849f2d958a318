"""Covasim: its own COVID-19 model and hybrid population, with daily steps."""

from typing import Any

import covasim as cv
import numpy as np
import starsim as ss

from suite import epidemic
from suite.epidemic import Figures
from suite.stopwatch import Stopwatch

ss.options.set(crn=False)  # Covasim draws through Starsim, and this is its faster way

DAYS = 180
COVERAGE = {"h": 0.9, "s": 0.5, "w": 0.5, "c": 0.1}


class CountedTracing(cv.contact_tracing):
    """Covasim's results count only the contacts who were not in quarantine already."""

    reached = 0

    def notify_contacts(self, sim: Any, contacts: dict[int, Any]) -> None:
        self.reached += sum(map(len, contacts.values()))
        super().notify_contacts(sim, contacts)


def w3(size: int, seed: int, stopwatch: Stopwatch) -> Figures:
    with stopwatch:
        testing = cv.test_prob(symp_prob=0.1, asymp_prob=0.001, test_delay=1)
        sim = _run(size, seed, [testing, CountedTracing(trace_probs=COVERAGE, trace_time=1)])
    results = sim.results
    totals = {
        "tests": results["cum_tests"][-1],
        "positives": results["cum_diagnoses"][-1],
        "traced": sim.get_intervention(CountedTracing).reached,
        "quarantine_days": np.sum(results["n_quarantined"]) + np.sum(results["n_isolated"]),
    }
    return _course(sim, size) | {name: float(total) / size for name, total in totals.items()}


def w3_open(size: int, seed: int, stopwatch: Stopwatch) -> Figures:
    with stopwatch:
        sim = _run(size, seed, [])
    return _course(sim, size)


def _run(size: int, seed: int, interventions: list[Any]) -> Any:
    sim = cv.Sim(
        pop_type="hybrid",
        pop_size=size,
        pop_infected=epidemic.SEEDS,
        n_days=DAYS,
        interventions=interventions,
        use_waning=False,
        rand_seed=seed,
        verbose=0,
    )
    sim.run()
    return sim


def _course(sim: Any, size: int) -> Figures:
    results = sim.results
    edges = sum(len(layer) for layer in sim.people.contacts.values())
    spared = size - results["cum_infections"][-1]
    return epidemic.course(size, spared, np.asarray(results["n_infectious"])) | {
        "contacts": 2 * edges / size,
        "deaths": float(results["cum_deaths"][-1]) / size,
    }
