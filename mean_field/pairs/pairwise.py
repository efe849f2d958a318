"""Pairwise equations: how many edges join each two compartments.

They are the heterogeneous pairwise model between bands of degrees, and the compact one within a
band (House and Keeling 2011), for any model's moves. Given a person's compartment and band, each of
their edges leads to an independent draw from the pairs. Without reinfection or triangles that is
exact on a random network, as the edge-based equations are.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from brote.declaration import paths
from brote.declaration.rates import Rates
from brote.declaration.structure import Cliques, Floats, Network
from mean_field.equations.closure import Acting, Closure, Moment
from mean_field.equations.system import System
from mean_field.networks.graphs import RandomGraph
from mean_field.pairs.edge_classes import edge_classes, is_uneven
from mean_field.pairs.triangles import clustering, pressure_in_triangles

MAX_PAIRS = 400_000  # in a layer
MAX_PAIRS_FOR_TRIANGLES = 100_000
MAX_PAIRS_FOR_BANDS = 40_000
TINY = 1e-300


def offer_pairs(system: System) -> Iterator["Pairwise"]:
    """For the layers that edge-based equations would misjudge, as far as their size allows."""
    declaration = system.declaration
    for graph in system.graphs:
        layer = declaration.layers[graph.layer]
        if not graph.mean_degree.any() or not len(system.receivers):
            continue
        if share := clustering(layer, graph):
            closure = Pairwise(system, graph, share)
            if closure.pairs <= MAX_PAIRS_FOR_TRIANGLES:
                yield closure
                continue
        if paths.has_reinfection(declaration) or is_uneven(layer):
            closure = Pairwise(system, graph, 0.0)
            if closure.pairs <= MAX_PAIRS:
                yield closure


class _Side(NamedTuple):
    """The moves of the people at one end of the pairs, whose compartments are on the first axis."""

    moves: np.ndarray
    source: np.ndarray
    effect: Any

    def change(self, counts: Floats, rates: Floats) -> Floats:
        return self.after(counts[self.source] * rates)

    def after(self, flows: Floats) -> Floats:
        change = self.effect @ flows.reshape(len(flows), -1)
        return np.asarray(change.reshape(-1, *flows.shape[1:]))


class Pairwise(Closure):
    """Its unknowns are the people at risk by [receiver, type], and then the pairs by [row, class,
    compartment], each stored once. Only triangles need rows for those who are no longer at risk.
    """

    def __init__(self, system: System, graph: RandomGraph, clustering: float) -> None:
        declaration, everybody = system.declaration, np.arange(len(system.compartments))
        self.system, self.graph, self.clustering = system, graph, clustering
        self.layers, layer = (graph.layer,), declaration.layers[graph.layer]
        self.in_cliques = isinstance(layer, Cliques)
        self.rows = everybody if clustering else system.receivers
        each = len(self.rows) * len(everybody)
        # On a random network only reinfection makes a contact's degree matter.
        has_bands = paths.has_reinfection(declaration) or isinstance(layer, Cliques | Network)
        room = MAX_PAIRS_FOR_BANDS // each if has_bands else 1
        self.classes = edge_classes(layer, graph, tuple(x.size for x in declaration.groups), room)
        self.pairs = each * self.classes.weights.size
        self._typed = len(system.receivers) * self.classes.shares.shape[1]

    @cached_property
    def size(self) -> int:  # type: ignore[override]
        return int(self._typed + len(self._stored[0]))

    def initial(self, people: Floats) -> Floats:
        system, group = self.system, self.system.compartments.group
        within = people / system.declaration.group_sizes[group]
        ends = self.classes.ends[:, group[self.rows]][..., group].transpose(1, 0, 2)
        pairs = system.declaration.size * ends * within[self.rows, None, None] * within
        typed = people[system.receivers, None] * self.classes.shares[group[system.receivers]]
        return self.joined(typed, pairs)

    def under(self, rates: Rates) -> Acting:
        return _Pairs(self, rates)

    def pools(self) -> np.ndarray:
        people = self.system.compartments
        own = 2 * people.node + people.flagged + 1
        one, other = self._at_both_ends(own, 0)
        keys = np.maximum(one, other) * (own.max() + 1) + np.minimum(one, other)
        return np.asarray(np.unique(keys, return_inverse=True)[1])

    def holding(self, among: np.ndarray) -> np.ndarray:
        return np.asarray(np.logical_or(*self._at_both_ends(among, False)))

    def parts(self, own: Floats) -> tuple[Floats, Floats]:
        typed = own[: self._typed].reshape(len(self.system.receivers), -1)
        return typed, own[self._typed :][self._stored[1]]

    def joined(self, typed: np.ndarray, pairs: np.ndarray) -> Floats:
        return np.concatenate([typed.ravel(), pairs.ravel()[self._stored[0]]])

    def side(self, among: np.ndarray) -> _Side:
        """Nobody enters these compartments from others."""
        moves = self.system.moves
        own = np.flatnonzero(np.isin(moves.source, among))
        return _Side(own, np.searchsorted(among, moves.source[own]), moves.effect[among][:, own])

    @cached_property
    def sides(self) -> tuple[_Side, _Side, _Side]:
        """Of the people by type, of the pairs' rows, and of their other ends."""
        everybody = np.arange(len(self.system.compartments))
        return self.side(self.system.receivers), self.side(self.rows), self.side(everybody)

    @cached_property
    def by_exposure(self) -> tuple[np.ndarray, Floats, Floats, Floats]:
        """Each exposure's row, and its group's bands, degrees and wedges."""
        exposed = self.system.moves.exposed
        group, wedges = self.system.compartments.group[exposed], self.classes.wedges
        flat = wedges.reshape(*wedges.shape[:2], -1)
        row = np.asarray(np.searchsorted(self.rows, exposed))
        return row, self.classes.bands[group], self.classes.degrees[group], flat[group]

    @cached_property
    def _stored(self) -> tuple[np.ndarray, np.ndarray]:
        """Each unknown's place among the pairs, and each pair's unknown.

        Two copies of one pair would drift apart by rounding, which a trough would then show.
        """
        places = np.arange(self.pairs).reshape(len(self.rows), self.classes.weights.size, -1)
        mirrored = places[:, self.classes.reverse][..., self.rows].transpose(2, 1, 0)
        places[..., self.rows] = np.minimum(places[..., self.rows], mirrored)
        stored, unknown = np.unique(places, return_inverse=True)
        return stored, unknown.reshape(places.shape)

    def _at_both_ends(self, labels: np.ndarray, nobody: int) -> tuple[np.ndarray, np.ndarray]:
        """By unknown, from labels by compartment."""
        shape, types = self._stored[1].shape, self.classes.shares.shape[1]
        typed = np.repeat(labels[self.system.receivers], types)
        one = self.joined(typed, np.broadcast_to(labels[self.rows, None, None], shape))
        return one, self.joined(np.full_like(typed, nobody), np.broadcast_to(labels, shape))


class _Pairs(Acting):
    def __init__(self, closure: Pairwise, rates: Rates) -> None:
        self._closure, self._system = closure, closure.system
        moves, daily = closure.system.moves, closure.system.declaration.daily
        self._row, self._bands, self._degrees, self._wedges = closure.by_exposure
        self._exposure = moves.which[: moves.infections]
        edge = closure.system.edge_rates(rates, closure.graph).T
        weights = closure.classes.weights[..., None]
        self._edge = edge[:, None, None, None] * weights  # [exposure, *class, partner]
        self._left: Floats | None = None  # [exposure]: of a day's chance, after the other moves
        if daily:
            self._left = np.maximum(1 - moves.daily_exits(rates)[moves.exposed], 0)

    def hazards(self, own: Floats, mixing: Floats, damping: float) -> Floats:
        typed, pairs = self._closure.parts(np.maximum(own, 0))
        pressure = (self._around(pairs) * self._along(damping)).sum(axis=(3, 4))
        by_type = self._by_type(pressure)
        if self._left is not None:
            by_type = np.maximum(self._in_a_day(by_type + mixing[:, None]) - mixing[:, None], 0)
        return np.asarray((_law(typed[self._system.receiver_of]) * by_type).sum(axis=1))

    def change(self, own: Floats, now: Moment, change: Floats) -> None:
        typed, pairs = self._closure.parts(np.maximum(own, 0))
        along, around = self._along(now.damping), self._around(pairs)
        pressures = (around * along).sum(axis=3)
        pressure = pressures.sum(axis=3)
        by_type = self._by_type(pressure) + now.elsewhere[:, None]
        others = self._other_edges(typed[self._system.receiver_of])
        share = self._closure.clustering
        rest = (1 - share) * others @ pressure[..., None]
        rest += now.elsewhere[:, None, None, None]
        if share:
            rest = rest + share * self._in_triangles(pairs, around.sum(axis=3), others @ pressures)
        in_pairs = (along + rest[..., None, :]).reshape(len(along), *pairs.shape[1:])
        if self._left is not None:
            by_type, in_pairs = self._in_a_day(by_type), self._in_a_day(in_pairs)
        change[:] = self._moved(own, now, by_type, in_pairs, at_once=self._left is not None)

    def pulse(self, own: Floats, now: Moment) -> Floats:
        by_type = np.zeros(self._degrees.shape[:2])
        in_pairs = np.zeros((len(by_type), self._closure.classes.weights.size, len(now.people)))
        return self._moved(own, now, by_type, in_pairs, at_once=True)

    def decay(self, own: Floats, per_head: Floats) -> Floats:
        closure, moves = self._closure, self._system.moves
        typed, pairs = closure.parts(np.maximum(own, 0))
        leaving = np.bincount(moves.source, per_head, pairs.shape[2])
        pressure = (self._around(pairs) * self._edge).sum(axis=(3, 4))
        by_type = np.zeros(typed.shape) + leaving[self._system.receivers, None]
        hazards = self._by_type(pressure)
        np.add.at(by_type, self._system.receiver_of, hazards)
        in_pairs = np.zeros(pairs.shape) + leaving[closure.rows, None, None]
        np.add.at(in_pairs, self._row, self._edge.reshape(-1, *pairs.shape[1:]))
        other_end = np.zeros(pairs.shape) + leaving
        mirrored = in_pairs[:, closure.classes.reverse][..., closure.rows]
        other_end[..., closure.rows] = mirrored.transpose(2, 1, 0)
        return -closure.joined(by_type, in_pairs + other_end)

    def _around(self, pairs: Floats) -> Floats:
        """Shaped as `_edge`: where an exposed person's end of each band and weight leads."""
        shape = self._edge.shape
        return _law(pairs[self._row].reshape(*shape[:3], -1)).reshape(shape)

    def _by_type(self, pressure: Floats) -> Floats:
        """[exposure, type], from the force along one end by [exposure, band, weight]"""
        return np.asarray(((self._bands.transpose(0, 2, 1) @ pressure) * self._degrees).sum(axis=2))

    def _along(self, damping: float) -> Floats:
        edge = self._edge * damping
        return edge if self._left is None else self._in_a_day(edge)

    def _in_a_day(self, hazards: Floats) -> Floats:
        """[exposure, …]: scaled down where they add up to more than the day's moves leave."""
        assert self._left is not None
        owner = self._system.receiver_of
        total = np.zeros((len(self._system.receivers), *hazards.shape[1:]))
        np.add.at(total, owner, hazards)
        left = self._left.reshape(-1, *[1] * (hazards.ndim - 1))
        return np.asarray(hazards * (left / np.maximum(total[owner], left + TINY)))

    def _other_edges(self, typed: Floats) -> Floats:
        """[exposure, band, weight, weight]: how many more ends somebody has who is met at one."""
        people = _law(self._bands * typed[:, None])
        ends = people @ self._degrees
        wedges = (people @ self._wedges).reshape(*ends.shape, -1)
        return np.asarray(wedges / np.maximum(ends, TINY)[..., None])

    def _in_triangles(self, pairs: Floats, around: Floats, pressures: Floats) -> Floats:
        """Shaped as `around` and `pressures`: [exposure, band, weight, partner]."""
        # The third edge of a clique's triangle is of its own class. Elsewhere it is any edge.
        beside = _law(pairs if self._closure.in_cliques else pairs.sum(axis=1, keepdims=True))
        flat = (
            x.reshape(len(x), -1, x.shape[-1]).swapaxes(0, 1) for x in (around, beside, pressures)
        )
        return pressure_in_triangles(*flat).swapaxes(0, 1).reshape(around.shape)

    def _moved(
        self, own: Floats, now: Moment, by_type: Floats, in_pairs: Floats, at_once: bool
    ) -> Floats:
        closure = self._closure
        typed, pairs = closure.parts(own)
        people, near, far = closure.sides
        near_rates = self._rates(near, now, in_pairs)
        far_rates = self._rates(far, now, in_pairs[:, closure.classes.reverse][..., closure.rows])
        change = near.change(pairs, near_rates)
        change += far.change(pairs.transpose(2, 1, 0), far_rates).transpose(2, 1, 0)
        if at_once:  # both ends may move in one step
            both = pairs[near.source][..., far.source] * near_rates[..., far.source]
            both = both.transpose(2, 1, 0) * far_rates[..., near.source]
            change += near.after(far.after(both).transpose(2, 1, 0))
        return closure.joined(people.change(typed, self._rates(people, now, by_type)), change)

    def _rates(self, side: _Side, now: Moment, hazards: Floats) -> Floats:
        """[the side's move, …], from the force of infection by [exposure, …]"""
        moves, column = self._system.moves, (-1, *[1] * (hazards.ndim - 1))
        count = moves.infections  # they come first, on every side
        rates = np.empty((len(side.moves), *hazards.shape[1:]))
        allowed = (moves.weight * now.openings)[:count]
        rates[:count] = hazards[self._exposure] * allowed.reshape(column)
        rates[count:] = now.per_head[side.moves[count:]].reshape(column)
        return rates


def _law(counts: Floats) -> Floats:
    """Shares along the last axis; none where there is nobody."""
    total = counts.sum(axis=-1, keepdims=True)
    return np.asarray(counts / np.where(total > 0, total, 1))
