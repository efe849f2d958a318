"""How the state changes while one set of interventions acts. docs/equations.md has the algebra."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from brote.declaration.rates import ROUNDING, Rates, emptied_twice
from brote.declaration.structure import Floats
from mean_field.equations.beds import Vacancy
from mean_field.equations.closure import Acting, Moment
from mean_field.equations.compartments import with_orders
from mean_field.equations.contacts import Contacts, UnderOrders
from mean_field.equations.quadratic import Quadratic
from mean_field.equations.system import System
from mean_field.equations.table import Table
from mean_field.networks.daily_edges import day_on_edges

DAMPING_SLACK = 1e-6  # the solver's trial values may stray this far outside [0, 1]
QUICKEST_BLEND = 0.02  # days; keeps the rate finite while a compartment starts to fill

NONE: Floats = np.zeros(())  # no more hazard than anybody has


class Equations:
    longest_step = math.inf  # that a solver may take, in days

    def __init__(self, system: System, rates: Rates) -> None:
        self.system, self.rates = system, rates
        self.highest = rates  # for as long as these equations serve
        self._declaration, self._moves = system.declaration, system.moves
        self._size = len(system.compartments)
        self._steady = system.moves.rates(rates)
        self._contacts = (UnderOrders if system.orders_in_force else Contacts)(system, rates)
        self._exposure = system.moves.which[: system.moves.infections]
        self._weight = system.moves.weight[: system.moves.infections]
        self.share_flagged = self._unordered_flags = system.compartments.share_flagged(rates)
        self._closures = self._acting(rates)
        if (damping := self._declaration.damping) and "t" in damping.names:
            self.longest_step = 0.25  # or a pulse could hide inside one step

    def change(
        self, time: float, state: Floats, vacancy: Vacancy | None, out: Floats | None = None
    ) -> Floats:
        """The derivative; on the daily clock, the day's difference."""
        system, people = self.system, state[: self._size]
        change = np.empty(len(state)) if out is None else out
        if system.orders_in_force:
            self.follow_orders(state)
        mixing, damping = self._contacts.mixing(people), 1.0
        if self._declaration.damping:
            mixing *= (damping := self.damping(time, people))
        if not self._closures and not system.graphs:
            self._apply(state, self._per_head(time, people, mixing), [], vacancy, change)
            return change
        closed = [x.hazards(state[part], mixing, damping) for x, part in self._closures]
        off_edges = sum(closed, mixing)
        by_graph, extra, spent = self._on_edges(state, damping)
        on_edges = sum(by_graph, NONE)
        if self._declaration.daily and system.graphs:
            per_head, spent = self._day_with_edges(time, state, damping, off_edges, by_graph, extra)
            # A neighbour may transmit and move on in one day, so the two chances multiply.
            quiet = state.copy()
            system.neighbours(quiet)[:] *= 1 - spent
            openings = self._apply(quiet, per_head[0], per_head[1:], vacancy, change)
            system.neighbours(change)[:] += system.neighbours(quiet) - system.neighbours(state)
        else:
            hazards = off_edges + on_edges
            per_head = [self._per_head(time, people, hazards + x) for x in [NONE, *extra]]
            openings = self._apply(state, per_head[0], per_head[1:], vacancy, change)
            if system.graphs:
                system.neighbours(change)[:] -= spent
        allowed, unclosed = per_head[0] * openings, mixing + on_edges
        by_layer = dict(zip(self._layers, by_graph + closed, strict=False))
        for index, (closure, part) in enumerate(self._closures):
            elsewhere = sum(closed[:index] + closed[index + 1 :], unclosed)
            now = Moment(people, allowed, openings, elsewhere, damping, by_layer)
            closure.change(state[part], now, change[part])
        return change

    def follow_orders(self, state: Floats) -> None:
        """Brings `share_flagged` and the contacts in line with the orders that the state holds."""
        if (system := self.system).orders_in_force:
            assert isinstance(self._contacts, UnderOrders)
            ordered, unringed = system.orders_in_force(self.rates, state[system.parts[-1]])
            self.share_flagged = self._unordered_flags + (1 - self._unordered_flags) * ordered
            self._contacts.follow(self.share_flagged, 1.0 if unringed is None else unringed)
            for index, closure in enumerate(system.closures[:-1]):
                acting = closure.under(with_orders(self.rates, ordered, unringed))
                self._closures[index] = acting, system.parts[index]

    def pulsed(self, state: Floats, key: str, shares: Floats, priority: Sequence[int]) -> Floats:
        """The state after a policy has moved these shares, by group, of those whom it may move."""
        moves, own = self._moves, self._moves.pulses[key]
        per_head = np.zeros(len(moves.cause))
        per_head[own] = shares[moves.which[own]] * moves.weight[own]
        first = priority if self.system.wards else ()  # these groups take the beds first
        for turn in [*(moves.which == group for group in first), ~np.isin(moves.which, first)]:
            rates, graphs = per_head * turn, len(self.system.graphs)
            change, vacancy = np.empty(len(state)), self.vacancy(state)
            openings = self._apply(state, rates, [rates] * graphs, vacancy, change, at_once=True)
            unexposed = np.zeros(len(moves.exposed))
            now = Moment(state[: self._size], rates * openings, openings, unexposed, 0.0, {})
            for closure, part in self._closures:
                change[part] = closure.pulse(state[part], now)
            state = state + change
        return state

    @cached_property
    def quadratic(self) -> Quadratic | None:
        """The same change, where it is no more than small mass action. It minds no beds."""
        system, group = self.system, self.system.compartments.group
        if system.closures or system.graphs or not isinstance(self._moves.effect, np.ndarray):
            return None
        groups = np.arange(len(self._declaration.groups) * self.share_flagged.any())
        flagged = (group == groups[:, None]) * self.share_flagged
        return Quadratic.of(self._moves, self._steady, system.mixing_rates(self.rates), flagged)

    def vacancy(self, state: Floats) -> Vacancy | None:
        """For moves that are made all at once."""
        wards = self.system.wards
        return wards.step_vacancy(state, self.rates.beds) if wards else None

    def decay(self, time: float, state: Floats) -> Floats:
        """Roughly the Jacobian's diagonal, which is where large systems are stiff."""
        moves, people = self._moves, state[: self._size]
        self.follow_orders(state)
        per_head = self._per_head(time, people, self._contacts.mixing(people))
        diagonal = np.zeros(len(state))
        diagonal[: self._size] = leaving = -np.bincount(moves.source, per_head, self._size)
        if self.system.graphs:
            self.system.neighbours(diagonal)[:] = leaving[:, None] - self._edge_rates()
        for closure, part in self._closures:
            diagonal[part] = closure.decay(state[part], per_head)
        return diagonal

    def damping(self, time: float, people: Floats) -> float:
        declaration, expression = self._declaration, self._declaration.damping
        if expression is None:
            return 1.0
        counts = np.bincount(self.system.compartments.state, people).tolist()
        values = {**self.rates.values, "t": time}
        for name, count in zip(declaration.states, counts, strict=True):
            values[name] = min(max(count, 0.0), declaration.size)
        value = expression.evaluate(values)
        if -DAMPING_SLACK <= value <= 1 + DAMPING_SLACK:
            return min(max(value, 0.0), 1.0)
        return expression.within(values, high=1)

    def _acting(self, rates: Rates) -> list[tuple[Acting, slice]]:
        system = self.system
        return [(x.under(rates), at) for x, at in zip(system.closures, system.parts, strict=True)]

    def _replace_rates(self, rates: Rates) -> None:
        """Within a day's shares, which stay. What rests only on the same arrays is kept."""
        changed = {name for name, x in vars(rates).items() if x is not getattr(self.rates, name)}
        self.rates, self._closures = rates, self._acting(rates)
        if changed & {"transition", "turnover", "policy"}:
            self._steady = self._moves.rates(rates)
        if changed & {"infection", "susceptibility", "contact"}:
            self._contacts = type(self._contacts)(self.system, rates)
        for name in ("_daily_exits", "_safe_hazard"):
            vars(self).pop(name, None)

    def _per_head(self, time: float, people: Floats, hazards: Floats) -> Floats:
        if self._declaration.daily and (hazards > self._safe_hazard).any():
            hazards = self._within_a_day(time, people, hazards)
        per_head = self._steady.copy()
        per_head[: self._moves.infections] = hazards[self._exposure] * self._weight
        return per_head

    def _apply(
        self,
        state: Floats,
        per_head: Floats,
        of_neighbours: list[Floats],
        vacancy: Vacancy | None,
        change: Floats,
        at_once: bool = False,
    ) -> Floats | float:
        """Writes the change but for the closures' parts, and gives the beds' openings."""
        moves, system = self._moves, self.system
        flows = state[moves.source] * per_head
        openings: Floats | float = 1.0
        if vacancy and system.wards:
            openings = system.wards.openings(flows, vacancy)
            flows *= openings
        change[: moves.width] = moves.effect.dot(flows)
        if system.graphs:
            now, new = system.neighbours(state), system.neighbours(change)
            moving = self._among_neighbours.at((np.array(of_neighbours) * openings).ravel())
            new[:] = (moving @ now.reshape(moving.shape[1], now.shape[2])).reshape(now.shape)
            at_once = at_once or self._declaration.daily
            if (blend := self._blend(state, flows, at_once)) is not None:
                new += (now + new if at_once else now) @ blend
        return openings

    def _day_with_edges(
        self,
        time: float,
        state: Floats,
        damping: float,
        off_edges: Floats,
        by_graph: list[Floats],
        extra: list[Floats],
    ) -> tuple[list[Floats], Floats]:
        """The day's chances for anybody and for each graph's neighbours, and the edges spent."""
        system, people, owner = self.system, state[: self._size], self.system.receiver_of
        count = len(system.receivers)
        free = np.maximum(1 - self._daily_exits[system.receivers], 0)
        mixing = np.minimum(np.bincount(owner, off_edges, count), free)
        caught, spent = day_on_edges(
            system.graphs,
            system.compartments.group[system.receivers],
            system.neighbours(state) / self._declaration.size,
            damping * self._edge_rates(),
            free - mixing,
        )
        per_head = []
        for more, chance in zip([NONE, *extra], mixing + caught, strict=True):
            hazards = sum(by_graph, off_edges) + more
            total = np.bincount(owner, hazards, count)[owner]
            part = np.divide(hazards, total, out=np.zeros_like(hazards), where=total > 0)
            per_head.append(self._per_head(time, people, chance[owner] * part))
        return per_head, spent

    def _on_edges(self, state: Floats, damping: float) -> tuple[list[Floats], list[Floats], Floats]:
        """Each graph's force of infection by exposure: on anybody, and more on its neighbours.
        Then, shaped as the neighbours, the edges that transmit."""
        system = self.system
        hazards: list[Floats] = []
        extra: list[Floats] = []
        if not system.graphs:
            return hazards, extra, NONE
        around = system.neighbours(state)
        if self._receiving is not None:
            around = around @ self._receiving.T
        spent = self._contacts.transmitting(around)
        if damping != 1:
            spent *= damping
        groups, each = self._exposed_groups, np.full(self._size, 1 / self._declaration.size)
        for graph, pressure, quiet in zip(system.graphs, each @ spent, each @ around, strict=True):
            anybody, neighbour = graph.open_edges(groups, quiet)
            hazards.append(anybody * pressure)
            extra.append((neighbour - anybody) * pressure)
        return hazards, extra, self._by_receiver(spent)

    def _edge_rates(self) -> Floats:
        """Shaped as the neighbours: the rate at which the edge transmits."""
        shape = len(self.system.graphs), self._size, len(self._moves.exposed)
        return self._by_receiver(self._contacts.transmitting(np.ones(shape)))

    def _by_receiver(self, by_exposure: Floats) -> Floats:
        return by_exposure if self._receiving is None else by_exposure @ self._receiving

    def _blend(self, state: Floats, flows: Floats, at_once: bool) -> Floats | None:
        """[from, to]: people who change receiver bring their neighbourhoods into its average."""
        moving, origins, arrivals = self._between_receivers
        if not len(moving):
            return None
        inflow = (origins * np.maximum(flows[moving], 0)) @ arrivals
        total = inflow.sum(axis=0)
        present = np.maximum(state[self.system.receivers], 0)
        if at_once:
            leaving = np.bincount(self._moves.source, flows, self._size)[self.system.receivers]
            pooled = np.maximum(present - leaving, 0) + total
        else:
            pooled = np.hypot(present, total * QUICKEST_BLEND)
        return np.array((inflow - np.diag(total)) / (pooled + 1e-12))

    def _within_a_day(self, time: float, people: Floats, hazards: Floats) -> Floats:
        """Refuses a step that empties a compartment twice, unless personal factors are why."""
        exposed, compartments = self._moves.exposed, self.system.compartments
        total = np.bincount(exposed, hazards, self._size)
        typical = self._daily_exits + total / np.maximum(compartments.susceptibility, 1)
        worst = int(np.argmax(np.where(people > 0, typical, 0)))
        if (
            people[worst] > 0
            and typical[worst] > 1 + ROUNDING
            and not self._declaration.has_networks
        ):
            state = int(compartments.state[worst])
            raise emptied_twice(self._declaration, state, typical[worst], f" on day {time:g}")
        free = np.maximum(1 - self._daily_exits, 0)
        return np.array(hazards * np.minimum(1, free / (total + 1e-300))[exposed])

    @cached_property
    def _daily_exits(self) -> Floats:
        return self._moves.daily_exits(self.rates)

    @cached_property
    def _safe_hazard(self) -> Floats:
        return (1 - self._daily_exits[self._moves.exposed]) / len(self._declaration.infections)

    @cached_property
    def _layers(self) -> list[int]:
        """The graphs', and then the closures'."""
        closed = [layer for closure in self.system.closures for layer in closure.layers]
        return [graph.layer for graph in self.system.graphs] + closed

    @cached_property
    def _exposed_groups(self) -> np.ndarray:
        return np.asarray(self.system.compartments.group[self._moves.exposed])

    @cached_property
    def _receiving(self) -> Floats | None:
        """[exposure, receiver], unless each receiver has just one exposure."""
        owner, count = self.system.receiver_of, len(self.system.receivers)
        return None if np.array_equal(owner, np.arange(count)) else np.eye(count)[owner]

    @cached_property
    def _among_neighbours(self) -> Table:
        """[(graph, to), (graph, from)], for rates by (graph, move)."""
        ends, move, values = self._moves.on_people
        graph, source = np.arange(len(self.system.graphs))[:, None], self._moves.source
        first, size = graph * self._size, graph.size * self._size
        entries = first + ends, first + source[move], values, graph * len(source) + move
        return Table((size, size), entries)

    @cached_property
    def _between_receivers(self) -> tuple[np.ndarray, Floats, Floats]:
        """The moves that end in a receiver, where they start, and where they end."""
        receivers = self.system.receivers
        arrivals = np.maximum(self._moves.effect[receivers].T @ np.eye(len(receivers)), 0)
        moving = np.flatnonzero(arrivals.sum(axis=1))
        origins = (self._moves.source[moving] == receivers[:, None]).astype(float)
        return moving, origins, arrivals[moving]
