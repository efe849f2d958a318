"""Starsim: NumPy and Numba, with daily steps."""

import numpy as np
import starsim as ss

from suite import epidemic
from suite.epidemic import Figures
from suite.stopwatch import Stopwatch

ss.options.set(crn=False)  # faster, at the price of runs that are not paired between scenarios


class FixedEdges(ss.Network):
    """Faster to build than `StaticNet`, which goes through NetworkX."""

    def step(self) -> None:
        pass


def w1(size: int, seed: int, stopwatch: Stopwatch) -> Figures:
    with stopwatch:
        one_end, other_end = epidemic.random_edges(size, seed)
        disease = ss.SEIR(
            beta=ss.perday(epidemic.EDGE_RATE),  # a bare number would be a yearly rate
            dur_exp=ss.expon(scale=ss.days(epidemic.LATENT_DAYS)),
            dur_inf=ss.expon(scale=ss.days(epidemic.INFECTIOUS_DAYS)),
            init_prev=ss.bernoulli(epidemic.SEEDS / size),
            p_death=ss.bernoulli(0),
        )
        sim = ss.Sim(
            n_agents=size,
            networks=FixedEdges(p1=one_end, p2=other_end, beta=np.ones(len(one_end))),
            diseases=disease,
            start=ss.days(0),
            dur=ss.days(epidemic.DAYS),
            dt=ss.days(1),
            rand_seed=seed,
            copy_inputs=False,
            verbose=0,
        )
        sim.run()
    results = sim.results[disease.name]
    return epidemic.course(size, results["n_susceptible"][-1], np.asarray(results["n_infectious"]))
