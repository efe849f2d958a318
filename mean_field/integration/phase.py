"""Follows the equations from one switch to the next, keeping every count's relative accuracy."""

import numpy as np

from brote.declaration.structure import Floats
from mean_field.equations.derivative import Equations
from mean_field.equations.system import System
from mean_field.integration.bins import Bins
from mean_field.integration.segment import Segment
from mean_field.integration.slope import SURGE, Surge
from mean_field.integration.strains import Held, Troughs, infected_nodes

FEW = 1e-3  # people; a pool with fewer is its own unit
LOW = 1e-6  # units; below this the absolute tolerance would start to count
PLUNGE = 1e-11  # a fall by more than this factor is taken in two halves
SMALLEST_UNIT = 1e-280
SMALLEST_FLOW = 1e-8  # of a running total; a smaller difference would be partly rounding
GONE = 700  # mean stays after which a float's range holds nobody
GROWN = 2  # units
SHORTEST = 1e-6  # days; no stretch is halved for a surge below this
STEEPEST_RISE = 100  # of a held strain's logarithm between two looks


class Pools:
    """The unknowns that share a unit: a group's flagged or unflagged people in one state, or a
    graph's neighbours among them. The stages and classes within a pool stand in for each other.
    """

    def __init__(self, system: System) -> None:
        compartments, declaration = system.compartments, system.declaration
        keys, of_people = np.unique(
            2 * compartments.node + compartments.flagged, return_inverse=True
        )
        own = [closure.pools() for closure in system.closures]
        firsts = np.cumsum([len(keys) * (1 + len(system.graphs)), *(x.max() + 1 for x in own)])
        self.count = int(firsts[-1])
        self.of = system.by_unknown(of_people, otherwise=self.count)
        for graph, neighbours in enumerate(system.neighbours(self.of), start=1):
            neighbours += graph * len(keys)
        for part, pools, first in zip(system.parts, own, firsts, strict=False):
            self.of[part] = first + pools
        infected = system.holding(infected_nodes(declaration)[compartments.node])
        self.infected = self.sizes(infected.astype(float)) > 0

    def sizes(self, values: Floats) -> Floats:
        """Rounding may be negative, and must still be seen."""
        return np.asarray(np.bincount(self.of, np.abs(values), self.count + 1)[:-1], float)

    def spread(self, values: Floats, otherwise: float) -> Floats:
        """By unknown, from values by pool. The running totals are in no pool."""
        return np.asarray(np.append(values, otherwise)[self.of], float)


class PhaseSolution:
    """The solution under one set of interventions. Each switch starts a new one.

    Every stretch is looked at once it is solved. If a pool ends far below its unit or outgrows
    it, or a flow is lost in its running total, the stretch is solved again in better units.
    That also finds rounding in a pool that nobody can enter, which then stays exactly empty.
    """

    _totals: Floats  # the segment's running totals, as last accepted
    _least: Floats  # by bin: less than this needs a closer look
    _least_totals: Floats  # what the totals must reach for the next flows to keep their digits

    def __init__(
        self,
        equations: Equations,
        span: tuple[float, float],
        state: Floats,
        pools: Pools,
        troughs: Troughs,
        may_drop_tail: bool,
    ) -> None:
        self._equations, self._pools, self._troughs = equations, pools, troughs
        self._may_drop_tail = may_drop_tail
        (self._time, self.end), self._state = span, state
        self._start()

    def advance(self, time: float, flows: Floats) -> Floats:
        """The state at `time`. Adds the entries, refusals and person-days on the way to `flows`."""
        values = self._solve_until(time)
        if values is None:
            self._start()
            self.advance((self._time + time) / 2, flows)
            return self.advance(time, flows)
        totals = values[self._tallied]
        flows[: len(totals)] += totals - self._totals
        np.multiply(totals, 1 + SMALLEST_FLOW, out=self._least_totals)
        self._time, self._state, self._totals = time, values[: len(self._state)], totals
        if self._held:
            self._follow_held(values[-len(self._held) :])
        if self._is_stale:
            self._start()
        return self._state

    def _solve_until(self, time: float) -> Floats | None:
        """The segment's values, or None if the stretch is too steep to take at once."""
        raised: list[int] = []  # pools whose unit must not fall again, or this might never end
        while True:
            try:
                values = self._segment.at(time)
            except Surge as surge:
                if not self._meet(surge, time, raised):
                    return None
                continue
            if self._held and (values[-len(self._held) :] < self._shallowest).any():
                return None
            # One look at the pools and the totals together settles nearly every stretch.
            seen = self._bins.sizes(values)
            if not np.count_nonzero(seen[seen < self._least]):
                return values
            if self._may_drop_tail and self._is_fading():
                self._least = np.zeros(len(seen))
                return values
            sizes = seen[: self._pools.count]
            low = (sizes > 0) & (sizes < self._least[: len(sizes)])
            low[raised] = False
            plunged = low & (sizes < PLUNGE * self._pools.sizes(self._state))
            gone = self._drop_fleeting(values, plunged, time - self._time)
            if (plunged & ~gone).any():
                return None
            lost = self._time > self._began and (values[self._tallied] < self._least_totals).any()
            if not lost and not (low & ~gone).any():
                return values
            units = _with_empty(np.minimum(_units_for(sizes), self._units), sizes)
            units[raised], units[gone] = self._units[raised], self._units[gone]
            self._start(units)

    def _is_fading(self) -> bool:
        return self._troughs.all_fall(self._equations.change(self._time, self._state, None))

    def _meet(self, surge: Surge, time: float, raised: list[int]) -> bool:
        """Starts again in larger units, unless the stretch is too steep for any.

        A pool that is flooded may take the flood as its unit. One that has grown by itself may
        not, since all that follows rests on the little that it held at first.
        """
        gains, sizes = self._pools.sizes(surge.gains), self._pools.sizes(surge.people)
        rising = (gains > SURGE * self._units) & (self._units < 1)
        if self._time > self._began:
            self._start()
        elif (sizes > GROWN * self._units)[rising].any() and time - self._time > SHORTEST:
            return False
        else:
            raised += np.flatnonzero(rising).tolist()
            self._start(np.where(rising, _units_for(gains), self._units))
        return True

    def _drop_fleeting(self, values: Floats, plunged: np.ndarray, span: float) -> np.ndarray:
        """Empties the pools that it would take thousands of steps to follow down to 0."""
        if not plunged.any():
            return plunged
        lingers = self._equations.decay(self._time, self._state) * span > -GONE
        gone = plunged & ~self._pools.infected & (self._pools.sizes(lingers.astype(float)) == 0)
        values[: len(self._state)] *= self._pools.spread((~gone).astype(float), otherwise=1)
        self._is_stale = bool(gone.any())
        return np.array(gone)

    def _follow_held(self, sunk: Floats) -> None:
        self._troughs.held = [
            Held(members, depth + more)
            for (members, depth), more in zip(self._held, sunk.tolist(), strict=True)
        ]
        self._shallowest = sunk - STEEPEST_RISE
        self._is_stale |= min(depth for _, depth in self._troughs.held) < 0

    def _start(self, units: Floats | None = None) -> None:
        """A new segment from the last state that was accepted, with its running totals at 0."""
        system, pools, before = self._equations.system, self._pools, self._troughs.held
        totals = np.arange(len(system.compartments), system.moves.width)
        state = np.maximum(self._state, 0)
        state[totals] = 0
        self._state = state = self._troughs.settle(state, self._equations)
        self._held = held = self._troughs.held
        self._shallowest = np.full(len(held), -STEEPEST_RISE, float)
        if units is None or len(before) != len(held):
            sizes = pools.sizes(state)
            units = _with_empty(_units_for(sizes), sizes)
        span, self._units = (self._time, self.end), units
        self._segment = Segment(
            self._equations, span, state, pools.spread(units, otherwise=1), held, pools.of
        )
        self._began, self._is_stale = self._time, False
        self._watch(np.append(totals, len(state) + np.arange(self._segment.flagged_groups)))

    def _watch(self, tallied: np.ndarray) -> None:
        """One bin for each pool, each running total and each depth, and the least it may hold."""
        pools, extra = self._pools, self._segment.flagged_groups + len(self._held)
        self._tallied, self._totals = tallied, np.zeros(len(tallied))
        labels = np.append(pools.of, np.full(extra, pools.count + len(tallied)))
        labels[tallied] = pools.count + np.arange(len(tallied))
        self._bins = Bins(labels)
        self._least = np.zeros(pools.count + len(tallied) + bool(self._held))
        self._least[: pools.count] = np.where(self._units > SMALLEST_UNIT, LOW * self._units, 0)
        self._least_totals = self._least[pools.count :][: len(tallied)]


def _units_for(sizes: Floats) -> Floats:
    return np.where((sizes > 0) & (sizes < FEW), np.maximum(sizes, SMALLEST_UNIT), 1.0)


def _with_empty(units: Floats, sizes: Floats) -> Floats:
    """An empty pool takes the smallest unit, or LSODA's probes of it would flood the others."""
    return np.where(sizes > 0, units, units.min())
