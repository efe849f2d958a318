"""The household master equation (House and Keeling 2008).

Its unknowns are the numbers of cliques with each composition. Members infect each other as they do
among agents, and the other layers act on them as a force of infection from outside.
"""

from functools import cached_property
from typing import Any

import numpy as np

from brote.declaration import paths
from brote.declaration.declaration import reachable
from brote.declaration.rates import Rates
from brote.declaration.structure import Floats
from mean_field.equations.closure import Acting, Closure, Moment
from mean_field.equations.system import System
from mean_field.households.compositions import Compositions, Transitions
from mean_field.households.extras import Extras
from mean_field.households.kinds import Kinds
from mean_field.households.seating import Seating
from mean_field.households.steps import Step


class MasterEquation(Closure):
    def __init__(
        self, system: System, layer: int, seating: Seating, kinds: Kinds, compositions: Compositions
    ) -> None:
        self.layers, self.size = (layer,), len(compositions)
        self.system, self.kinds, self.compositions = system, kinds, compositions
        # How many cases of a clique are followed together; None for all.
        self.followed = compositions.rules.followed if compositions.is_extra.any() else None
        declaration, sizes = system.declaration, seating.sizes
        mean_degree = seating.places @ (sizes * (sizes - 1)) / declaration.size
        self.strength = declaration.layers[layer].share / mean_degree if mean_degree else 0.0
        self._largest = int(sizes.max())
        self._are_cases = kinds.channels[:, 0] >= kinds.at_risk
        self._last: tuple[bytes | None, Any] = None, None

    def initial(self, people: Floats) -> Floats:
        return self.compositions.initial

    def under(self, rates: Rates) -> Acting:
        return (_Daily if self.system.declaration.daily else _Continuous)(self, rates)

    def pools(self) -> np.ndarray:
        """Cliques share a pool if they hold the same strains and the same susceptible states."""
        declaration, state = self.system.declaration, self.system.compartments.state
        infected = set(declaration.infected_states)
        steps = {step for step in paths.steps(declaration) if infected.issuperset(step)}
        steps |= {(b, a) for a, b in steps}
        sets = {tuple(sorted(reachable({x}, steps))) for x in infected}
        sets |= {(x,) for x in declaration.susceptible_states}
        holds = np.array([self.holding(np.isin(state, x)) for x in sorted(sets)])
        return np.asarray(np.unique(holds, axis=1, return_inverse=True)[1]).ravel()

    def holding(self, among: np.ndarray) -> np.ndarray:
        return np.asarray(self.compositions.counts @ (self.kinds.members @ among) > 0)

    @cached_property
    def extras(self) -> Extras | None:
        return Extras(self.compositions, self.moves, self._largest) if self.followed else None

    @cached_property
    def moves(self) -> Transitions:
        """Of those at risk."""
        return self.compositions.of_those_at_risk.bundled(self.kinds)

    def generator_of_cases(self, rates: Floats) -> Any:
        """From the rates by channel. They seldom change, so the last one is kept."""
        key, (known, generator) = rates[self._are_cases].tobytes(), self._last
        if key == known:
            generator.sum_duplicates()  # which pays only if it serves again
            return generator
        moves = self.compositions.of_cases
        effect, each = moves.effect, moves.effect.indices
        places = moves.source[each].astype(np.int32), effect.indptr.copy()
        values = effect.data * rates[moves.channel[each]]
        self._last = key, type(effect)((values, *places), shape=(self.size, self.size))
        return self._last[1]

    @cached_property
    def pulse(self) -> Step:
        return Step(self.compositions, pulsed_channels(self.system, self.kinds))

    @cached_property
    def day(self) -> Step:
        return Step(self.compositions, np.arange(len(self.kinds.channels)))

    @cached_property
    def at_risk(self) -> Floats:
        """[risk, row]: the members who run it."""
        return np.ascontiguousarray(self.compositions.counts[:, self.kinds.exposed].T)

    @cached_property
    def present(self) -> Floats:
        """The same, without those whom the extras' rows count again."""
        return np.asarray(self.at_risk * ~self.compositions.is_extra)


def pulsed_channels(system: System, kinds: Kinds) -> np.ndarray:
    pulsed = np.zeros(len(system.moves.source))
    pulsed[[move for own in system.moves.pulses.values() for move in own]] = 1
    return np.flatnonzero(kinds.by_move @ pulsed)


class _InCliques(Acting):
    def __init__(self, closure: MasterEquation, rates: Rates) -> None:
        self._closure, self._rates, self._moves = closure, rates, closure.system.moves
        self._kinds, self._compositions = kinds, compositions = closure.kinds, closure.compositions
        contact = closure.strength * closure.system.in_contact(rates, closure.layers[0])
        edges = kinds.mean @ contact @ kinds.mean_exposure
        # [kind, risk], and a last risk of 0 for the channels that are no infection.
        self._edges = np.column_stack([edges, np.zeros(len(edges))])
        self._pressure = self._edges.T @ compositions.counts.T  # [risk, row]
        self._pressure[:-1] -= edges[kinds.exposed, np.arange(len(kinds.exposed)), None]  # oneself
        np.maximum(self._pressure, 0, out=self._pressure)

    def pulse(self, own: Floats, now: Moment) -> Floats:
        chances = self._kinds.by_move @ (now.per_head * self._kinds.shares(now.people))
        by_row = np.broadcast_to(chances, (len(own), len(chances)))
        return self._closure.pulse.after(own, by_row) - own

    def decay(self, own: Floats, per_head: Floats) -> Floats:
        kinds = self._kinds
        rates = kinds.by_move @ (per_head * kinds.mean.sum(axis=0)[self._moves.source])
        leaving = self._compositions.counts @ np.bincount(kinds.channels[:, 0], rates, kinds.count)
        return np.asarray(-leaving - (self._closure.at_risk * self._pressure[:-1]).sum(axis=0))

    def _by_channel(self, now: Moment, elsewhere: Floats) -> tuple[Floats, Floats]:
        """Its rate but for the clique's own cases, and its share of those whom a risk infects."""
        moves, infections = self._moves, self._moves.infections
        shares = self._kinds.shares(now.people)
        both = np.zeros((2, len(shares)))
        both[0] = now.per_head * shares
        both[1, :infections] = (moves.weight * now.openings * shares)[:infections]
        both[0, :infections] = both[1, :infections] * elsewhere[moves.which[:infections]]
        rates, parts = (self._kinds.by_move @ both.T).T
        return rates, parts


class _Continuous(_InCliques):
    def __init__(self, closure: MasterEquation, rates: Rates) -> None:
        super().__init__(closure, rates)
        moves = closure.moves
        self._on_movers = self._pressure[self._kinds.channels[moves.channel, 2], moves.source]
        self._sums = np.vstack([closure.at_risk * self._pressure[:-1], closure.present])
        self._runs = np.bincount(moves.channel, minlength=len(self._kinds.channels))

    def hazards(self, own: Floats, mixing: Floats, damping: float) -> Floats:
        infections, at_risk = self._sums.dot(np.maximum(own, 0)).reshape(2, -1)
        return np.asarray(self._kinds.exposures.dot(damping * infections / (at_risk + 1e-300)))

    def change(self, own: Floats, now: Moment, change: Floats) -> None:
        closure, moves = self._closure, self._closure.moves
        rates, parts = self._by_channel(now, now.elsewhere)
        flows = (now.damping * parts).repeat(self._runs)
        if closure.extras:
            flows *= self._on_movers + closure.extras.pressure(own, self._edges)
        else:
            flows *= self._on_movers
        flows += rates.repeat(self._runs)
        flows *= own.take(moves.source)
        np.add(moves.effect @ flows, closure.generator_of_cases(rates) @ own, out=change)


class _Daily(_InCliques):
    """A day's chance of infection is the sum over all contacts, up to what other moves leave."""

    def hazards(self, own: Floats, mixing: Floats, damping: float) -> Floats:
        outside, inside = (
            (mixing @ self._kinds.mean_exposure)[:, None],
            damping * self._pressure[:-1],
        )
        room = self._room(outside + inside)
        at_risk = self._closure.at_risk * own
        infections = (at_risk * (room * inside + (room - 1) * outside)).sum(axis=1)
        return np.asarray(self._kinds.exposures @ (infections / (at_risk.sum(axis=1) + 1e-300)))

    def change(self, own: Floats, now: Moment, change: Floats) -> None:
        risks = (now.elsewhere @ self._kinds.mean_exposure)[:, None]
        risks = risks + now.damping * self._pressure[:-1]
        risks = np.vstack([risks * self._room(risks), np.zeros(len(own))])
        chances, parts = self._by_channel(now, np.zeros(len(now.elsewhere)))
        by_row = chances + parts * risks[self._kinds.channels[:, 2]].T
        change[:] = self._closure.day.after(own, by_row) - own

    def _room(self, risks: Floats) -> Floats:
        """[risk, row]: the share of it that fits in the day."""
        exposed = self._kinds.exposed
        return np.asarray(
            np.minimum(1, self._free / ((exposed == exposed[:, None]) @ risks + 1e-300))
        )

    @cached_property
    def _free(self) -> Floats:
        exits = self._moves.daily_exits(self._rates)
        return np.asarray(np.maximum(1 - self._kinds.mean[self._kinds.exposed] @ exits, 0)[:, None])
