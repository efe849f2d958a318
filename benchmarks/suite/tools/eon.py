"""EoN: exact in continuous time, on a NetworkX graph."""

import gc

import EoN
import networkx as nx
import numpy as np

from suite import epidemic
from suite.epidemic import Figures
from suite.stopwatch import Stopwatch


def w1(size: int, seed: int, stopwatch: Stopwatch) -> Figures:
    gc.disable()  # the collector would walk millions of live objects again and again
    with stopwatch:
        graph = nx.empty_graph(size)
        graph.add_edges_from(zip(*epidemic.random_edges(size, seed).tolist(), strict=True))
        start = {person: "I" if person < epidemic.SEEDS else "S" for person in graph}
        spontaneous = nx.DiGraph()
        spontaneous.add_edge("E", "I", rate=1 / epidemic.LATENT_DAYS)
        spontaneous.add_edge("I", "R", rate=1 / epidemic.INFECTIOUS_DAYS)
        by_contact = nx.DiGraph([(("I", "S"), ("I", "E"), {"rate": epidemic.EDGE_RATE})])
        # Its twin `Gillespie_simple_contagion` is far slower.
        times, susceptible, infectious = EoN.fast_simple_contagion(
            graph,
            spontaneous,
            by_contact,
            start,
            ["S", "I"],
            tmax=epidemic.DAYS,
            rng=np.random.default_rng(seed),
        )
    by_day = np.interp(np.arange(epidemic.DAYS + 1), times, infectious)
    return epidemic.course(size, susceptible[-1], by_day)
