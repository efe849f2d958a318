"""Which of the infected give rise to which, and how a strain outlasts the range of a float.

A node is an infected state of one group, numbered `group * len(states) + state`.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from brote.declaration import paths
from brote.declaration.declaration import Declaration
from brote.declaration.rates import Rates, stretches
from brote.declaration.structure import Floats, Mixing
from brote.declaration.timeline import timeline_for
from mean_field.equations.derivative import Equations
from mean_field.equations.system import System

DEEP = 1e-250  # people; a strain with fewer is held at this level
NEARLY_DEEP = 1e-220  # what feeds a node with fewer is not held apart from it, or would swamp it
SMALLEST_SHOWN = 1e-240  # above whatever a held strain passes on to other states


def infected_nodes(declaration: Declaration) -> np.ndarray:
    """By node: whether its state is an infected one."""
    infected = np.zeros((len(declaration.groups), len(declaration.states)), bool)
    infected[:, declaration.infected_states] = True
    return infected.ravel()


def links(declaration: Declaration, rates: Rates) -> np.ndarray:
    """[from, to]: whether people in one node bring people into another, by moving or infecting."""
    groups, states = len(declaration.groups), len(declaration.states)
    linked, each = np.zeros((groups, states, groups, states), bool), np.arange(groups)
    for move, rate in zip(declaration.transitions, rates.transition.T, strict=True):
        for route in paths.routes(declaration, move.origin, move.destination):
            linked[each, move.origin, each, route.end] |= rate > 0
    matrices = [layer.matrix if isinstance(layer, Mixing) else 1 for layer in declaration.layers]
    by_layer = np.array([x * y > 0 for x, y in zip(rates.contact, matrices, strict=True)])
    for k, infection in enumerate(declaration.infections):
        meet = by_layer[declaration.passes[:, k]].any(axis=0) & (rates.susceptibility > 0)
        for route in paths.routes(declaration, infection.origin, infection.destination):
            linked[..., route.end] |= (rates.infection[:, :, k, None] > 0) & meet[:, None]
    return linked.reshape(groups * states, -1)


def strains(linked: np.ndarray, among: np.ndarray) -> list[np.ndarray]:
    """These nodes, in sets that no link joins."""
    from scipy.sparse.csgraph import connected_components

    nodes = np.flatnonzero(among)
    count, labels = connected_components(linked[np.ix_(nodes, nodes)], directed=False)
    return [nodes[labels == label] for label in range(count)]


def highest_rates(declaration: Declaration) -> list[Rates]:
    """Bounds on the rates, under each set of interventions that can act."""
    timelines = {timeline_for(declaration, x, start) for start, _, x in stretches(declaration)}
    return [timeline.highest(0, timeline.days) for timeline in timelines]


def strains_of(declaration: Declaration) -> list[np.ndarray]:
    """The infected nodes, in sets that no link ever joins."""
    linked = np.any([links(declaration, rates) for rates in highest_rates(declaration)], axis=0)
    return strains(linked, infected_nodes(declaration))


def can_only_fade(declaration: Declaration) -> bool:
    """Whether, once every infected compartment falls, only the calendar can make one rise."""
    susceptible, infected = set(declaration.susceptible_states), set(declaration.infected_states)
    return not (
        declaration.damping
        or declaration.varies
        or declaration.has_kinks
        or susceptible.intersection(declaration.quarantine.enter)
        or declaration.has_networks
        or any(end in susceptible for _, end in paths.steps(declaration))
        or any(
            x.origin not in infected and x.destination in infected for x in declaration.transitions
        )
    )


class Held(NamedTuple):
    members: np.ndarray  # unknowns, whose values add up to DEEP
    depth: float  # the true values are exp(-depth) times those


class Troughs:
    """Holds each strain that sinks below DEEP at that level, and counts its depth apart.

    So few people change nobody else, and their own equations are linear, so nothing is lost.
    """

    def __init__(self, system: System) -> None:
        self._system = system
        self._declaration = declaration = system.declaration
        self._infected = infected_nodes(declaration)
        self._nodes = len(self._infected)
        node = system.compartments.node
        self._node = system.by_unknown(node, otherwise=self._nodes)
        self._watched = np.flatnonzero(self._infected[node])
        self._links = WeakKeyDictionary[Equations, np.ndarray]()
        self.held: list[Held] = []

    def settle(self, state: Floats, equations: Equations) -> Floats:
        """The state with just those strains held that are deep, and that nobody else feeds."""
        infected = state[self._watched]
        if not self.held and np.count_nonzero(infected > DEEP) == np.count_nonzero(infected):
            return state
        state, depth = state.copy(), np.zeros(len(state))
        for members, old in self.held:
            depth[members] = np.where(state[members] < SMALLEST_SHOWN, old, 0)  # or just vaccinated
        with np.errstate(divide="ignore"):
            logs = np.log(np.maximum(state, 0)) - depth
        state[depth != 0] = np.exp(logs[depth != 0])
        self.held = list(self._hold(logs, self._deep_strains(state, equations)))
        for members, new in self.held:
            state[members] = np.exp(logs[members] + new)
        return state

    def all_fall(self, change: Floats) -> bool:
        """Whether this derivative lowers every infected compartment."""
        return bool((change[self._watched] < 0).all())

    def _deep_strains(self, state: Floats, equations: Equations) -> list[np.ndarray]:
        if equations not in self._links:
            self._links[equations] = links(self._declaration, equations.highest)
        linked = self._links[equations]
        deep = self._infected & (np.bincount(self._node, state)[: self._nodes] < NEARLY_DEEP)
        while (fed := deep & linked[~deep].any(axis=0)).any():
            deep &= ~fed
        masks = (np.isin(self._system.compartments.node, x) for x in strains(linked, deep))
        return [np.flatnonzero(self._system.holding(mask)) for mask in masks]

    @staticmethod
    def _hold(logs: Floats, sunk: list[np.ndarray]) -> Iterable[Held]:
        for members in sunk:
            if -math.inf < (total := float(np.logaddexp.reduce(logs[members]))) < math.log(DEEP):
                yield Held(members, math.log(DEEP) - total)
