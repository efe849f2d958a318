"""One run of the agents, without Mesa: it drives the kernel from switch to switch."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from abm import leftovers, state
from abm.kernel import entry
from abm.kernel import world as kinds
from abm.kernel.events import EVENTS_A_MOVE
from abm.kernel.native import loaded
from abm.kernel.world import Rules, World
from abm.memory import check_memory
from abm.networks.layers import build_contacts
from abm.rules import changes, idle, rules_for, starts_at_rest
from brote.common.digits import beside
from brote.common.errors import InputError
from brote.declaration.declaration import Declaration
from brote.declaration.rates import emptied_twice
from brote.declaration.schedule import Active
from brote.declaration.timeline import timeline_for
from brote.declaration.trajectory import Trajectory

# Native code cannot be interrupted, so a large run comes back now and then to let Ctrl-C in.
PERSON_DAYS_AT_A_TIME = 50_000_000
FIRST_ROOM = 4096  # events
QUEUE_GROWTH = 16  # each step copies the queue; a single one would make small outbreaks dear


class Driver(ABC):
    """The same declaration, seed and run number always give the same epidemic."""

    def __init__(self, declaration: Declaration, seed: int, run: int = 0) -> None:
        used = leftovers.take(declaration)
        if used.people is None:
            check_memory(declaration)
        self.declaration, self.time = declaration, 0.0
        contacts, self._max_degree = used.contacts or build_contacts(declaration, seed, run)
        people = state.new_people(contacts.group_starts) if used.people is None else used.people
        self._burst = 2 * (self._max_degree + len(declaration.layers) + EVENTS_A_MOVE)
        self._triggered: Active = ()
        self._triggered_yesterday: Active = ()
        self._active: Active = ()
        self._rules_end = self._next_switch = math.inf
        self._days_under: dict[str, float] = {}
        key = np.random.SeedSequence(seed, spawn_key=(run,)).generate_state(1, np.uint64)[0]
        self._days = max(declaration.days, 1)  # to which the rules reach
        rules, _ = rules_for(declaration, declaration.schedule.active(0), contacts, 0, self._days)
        first = rules if starts_at_rest(rules) else idle(rules)
        world = state.new_world(declaration, contacts, people, first, key)
        world = self._equipped(state.with_needs(world, declaration))
        self._pin(state.with_room(world, min(declaration.size, FIRST_ROOM), 0))
        self._switch_rules(rules)
        self._place_starters()
        self._follow_schedule()

    @abstractmethod
    def advance(self, until: float) -> None:
        """Makes all happen that is due up to and at this time."""

    @abstractmethod
    def _equipped(self, world: World) -> World:
        """With what this kind of run keeps. Nobody has moved yet."""

    def _entry_point(self) -> Callable[..., float]:
        return entry.dispatch

    @property
    def world(self) -> World:
        return self._world

    @world.setter
    def world(self, world: World) -> None:
        if world is not self._world:
            self._pin(world)

    @property
    def events(self) -> int:
        return int(self.world.run["events"])

    @property
    def days_under(self) -> dict[str, float]:
        """How long each intervention has been in force."""
        measures = self.declaration.schedule.interventions
        return dict.fromkeys((measure.name for measure in measures), 0.0) | self._days_under

    def trajectory(self) -> Trajectory:
        """The rows of all whole days so far."""
        self._command(entry.COUNT_FLAGS)
        rows = kinds.Rows(*(column[: math.floor(self.time) + 1] for column in self.world.rows))
        return Trajectory(
            counts=rows.counts.copy(),
            entries=rows.entries.copy(),
            quarantined=rows.flagged + rows.passing,
            turned_away=rows.turned_away.copy(),
            tests=rows.tests.copy(),
            positives=rows.positives.copy(),
            traced=rows.traced.copy(),
            quarantine_days=np.maximum(rows.flagged_days, 0.0),
        )

    def _pin(self, world: World) -> None:
        self._world = world
        self._address, self._pinned = entry.pin(world)
        self._dispatch = loaded(self._entry_point())

    def _command(
        self, code: int, time: float = 0, state: int = 0, begin: int = 0, end: int = 0, n: int = 0
    ) -> float:
        return self._dispatch(self._address, code, time, state, begin, end, n)

    def _make_room(self, events: int, moves: int) -> None:
        self.world = state.with_room(self._world, events, moves)

    def _place_starters(self) -> None:
        start, starts = self.declaration.start, self.world.contacts.group_starts.tolist()
        places = [(s, person, person + 1, 1) for person, s in start.named.items()]
        for (group, s), x in np.ndenumerate(start.placed):
            places.append((s, starts[group], starts[group + 1], math.floor(x + 0.5)))
        places += [(s, 0, starts[-1], math.floor(x + 0.5)) for s, x in enumerate(start.anywhere)]
        for new_state, begin, end, count in places:
            if count:
                self._make_room(EVENTS_A_MOVE * count, count)
                self._command(entry.PLACE, 0, new_state, begin, end, count)

    def _follow_schedule(self, afresh: bool = False) -> None:
        schedule = self.declaration.schedule
        if schedule.has_triggers and self.time == math.floor(self.time):
            self._triggered = schedule.triggered(self.world.totals, self._triggered_yesterday)
        active = schedule.active(self.time, self._triggered)
        if afresh or active != self._active or self.time == 0 or self.time >= self._rules_end:
            self._active, contacts = active, self.world.contacts
            rules, end = rules_for(self.declaration, active, contacts, self.time, self._days)
            self._rules_end = end
            self._switch_rules(rules)
        self._next_switch = min(schedule.next_switch(self.time), self._rules_end)

    def _switch_rules(self, new: Rules) -> None:
        world = self.world
        if new is world.rules:
            return
        changed, stack = changes(world.rules, new, world.contacts), np.empty(len(new.damping))
        self.world = world._replace(rules=new, earlier=world.rules, changes=changed, stack=stack)
        concerned = int(world.rows.counts[world.run["row"]][changed > 0].sum())
        if concerned:
            clocks = (EVENTS_A_MOVE if len(world.clocks) else 1) + bool(len(world.lives))
            self._make_room(concerned * clocks, 0)
            self._command(entry.SWITCH)

    def _next_stop(self, until: float) -> float:
        stride = max(1, PERSON_DAYS_AT_A_TIME // self.declaration.size)
        return min(until, self._next_switch, math.floor(self.time) + stride)

    def _run_to(self, stop: float, pausing: bool = False) -> None:
        if self.declaration.varies:
            # Loading has seen neither the days past the last, nor every mix of triggers.
            timeline = timeline_for(self.declaration, self._active, self.time, self._days)
            timeline.check(self.declaration, self.time, stop)
        self._run_kernel(stop, pausing)
        if self.time >= self._next_switch:
            self._triggered_yesterday = self._triggered
            self._follow_schedule()

    def _run_kernel(self, until: float, pausing: bool = False) -> None:
        while True:
            until = self._dispatch(self._address, entry.ADVANCE, until, pausing, 0, 0, self._burst)
            if until != entry.STOPPED_SHORT:
                break
            run, size = self.world.run, self.declaration.size
            if run["status"] != kinds.NEEDS_ROOM:
                raise self._fault()
            until, run["status"] = run["until"], kinds.DONE
            bulk = size * (EVENTS_A_MOVE if self.declaration.policy_moves else 1)
            room = min(bulk, QUEUE_GROWTH * len(self.world.queue.heap))
            self._make_room(self._burst + room, self._burst + size)
        for index in self._active:
            name = self.declaration.schedule.interventions[index].name
            self._days_under[name] = self._days_under.get(name, 0.0) + until - self.time
        self.time = until

    def _fault(self) -> InputError:
        run, damping = self.world.run, self.declaration.damping
        if run["status"] == kinds.BAD_DAMPING and damping:
            value = beside(run["fault_value"], 0, 1)
            return InputError(
                f"{damping.key}: {damping.text} is {value} on day {run['time']:.4g}."
                " It must be between 0 and 1: bound it with min and max."
            )
        when = f" on day {run['time']:g}"
        return emptied_twice(self.declaration, int(run["fault_state"]), run["fault_value"], when)
