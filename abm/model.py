"""The Mesa model. The kernel catches up to Mesa's time before anything is read or written."""

import copy
from collections.abc import Mapping
from functools import cached_property, partial
from numbers import Integral
from typing import Any, Self

import mesa
import numpy as np

from abm.kernel import world
from abm.person import Person
from abm.simulation import Simulation
from mean_field.declaration import Declaration
from mean_field.errors import InputError, unknown
from mean_field.trajectory import Trajectory

MESA_SCHEDULES_EVENTS = hasattr(mesa.Model, "schedule_event")  # from 3.5


class EpidemicModel(mesa.Model):  # type: ignore[misc]
    """One step is one day."""

    def __init__(
        self,
        declaration: Declaration,
        *,
        rng: Any = None,
        run: int = 0,
        person: type[Person] | None = None,
        log_infections: bool = False,
    ) -> None:
        self.seed, run = _seed_from(rng), _whole("run", run)
        self._person = _checked_class(person)
        self._hooked = self._person.on_transition is not Person.on_transition
        self._logs_infections = log_infections
        self._people: list[Person] = []
        self._in_hooks = False
        self._wake_up: Any = None
        super().__init__(rng=self.seed + (run << 128))
        logging = world.LOG_INFECTIONS if log_infections else world.LOG_NOTHING
        logging = world.LOG_MOVES if self._hooked else logging
        self._simulation = Simulation(declaration, self.seed, run, logging)
        self._moves_told = len(self._simulation.log())
        if person is not None:
            self._everybody()
        self._after_write()
        reporters = {name: partial(_count, name) for name in declaration.states}
        reporters["quarantined"] = partial(_count, None)
        self.datacollector = self._own_collector = mesa.DataCollector(reporters)
        self.datacollector.collect(self)

    def step(self) -> None:
        """Lives through a day, and then lets each person act, in random order."""
        self._catch_up()
        if self._person.step is not Person.step:
            people = self._people.copy()
            self.random.shuffle(people)
            for person in people:
                person.step()
        if self.datacollector is self._own_collector:  # a user's own is theirs to call
            self.datacollector.collect(self)
        if self.time >= self._simulation.declaration.days:
            self.running = False

    def run_model(self) -> None:
        """Until the scenario's last day, or until `running` is False."""
        while self.running and self.time < self._simulation.declaration.days:
            self.step()

    @property
    def counts(self) -> dict[str, int]:
        """People by state, now."""
        simulation = self._catch_up()
        totals = simulation.world.totals.tolist()
        return dict(zip(simulation.declaration.states, totals, strict=True))

    @property
    def quarantined(self) -> int:
        """People who carry the flag now."""
        return self._catch_up().quarantined()

    @property
    def days_under(self) -> dict[str, float]:
        """How long each intervention has been in force."""
        return self._catch_up().days_under

    @property
    def events(self) -> int:
        """How many the kernel has handled: contacts, moves, tests and so on."""
        return self._catch_up().events

    def person(self, label: object) -> Person:
        """By the label of their node in a given network, or else by their number from 0."""
        people = self._everybody()
        if str(label) not in self._numbers:
            raise unknown("person", "label", str(label), self._numbers)
        return people[self._numbers[str(label)]]

    def trajectory(self) -> Trajectory:
        return self._catch_up().trajectory()

    @property
    def agents(self) -> Any:
        self._everybody()
        return super().agents

    @property
    def agents_by_type(self) -> Any:
        self._everybody()
        return super().agents_by_type

    @property
    def agent_types(self) -> Any:
        self._everybody()
        return super().agent_types

    if not MESA_SCHEDULES_EVENTS:

        @property
        def time(self) -> float:
            return self._simulation.time if self._in_hooks else float(self.steps)

        @time.setter
        def time(self, _: float) -> None:
            pass  # Mesa 3.4 counts the steps here too

    @cached_property
    def _numbers(self) -> Mapping[str, int]:
        declaration = self._simulation.declaration
        labels = declaration.labels or map(str, range(declaration.size))
        return {label: number for number, label in enumerate(labels)}

    def _everybody(self) -> list[Person]:
        """Made on first use, since a million cost Mesa seconds."""
        if not self._people:
            self._people = self._person._seats(self, self._simulation.declaration.size)
            self._in_hooks = self._hooked  # so that none fires on a half-made person
            for person in self._people:
                person.__init__(self)  # type: ignore[misc]
            self._in_hooks = False
        return self._people

    def _catch_up(self) -> Simulation:
        if not self._in_hooks and self.time > self._simulation.time:
            self._advance()
        return self._simulation

    def _advance(self) -> None:
        simulation, now = self._simulation, self.time
        while self._hooked and (moment := simulation.next_moment()) < now:
            simulation.advance(moment)
            self._tell_of_moves()
        simulation.advance(now)
        self._after_write()

    def _after_write(self) -> None:
        if not self._in_hooks:
            self._tell_of_moves()
            self._set_wake_up()

    def _tell_of_moves(self) -> None:
        """Calls `on_transition` for each, and for those that it causes, one after another."""
        simulation = self._simulation
        states = simulation.declaration.states
        self._in_hooks = True
        try:
            while self._hooked and self._moves_told < simulation.world.run["logged"]:
                _, person, _, _, old, new, _ = simulation.world.log[self._moves_told].item()
                self._moves_told += 1
                self._people[person].on_transition(states[old], states[new])
        finally:
            self._in_hooks = False

    def _set_wake_up(self) -> None:
        """Puts the kernel's next event in Mesa's queue, so that what a hook schedules there and
        what the kernel does stay in the order of their times."""
        if self._hooked and MESA_SCHEDULES_EVENTS:
            if self._wake_up is not None:
                self._wake_up.cancel()
            self._wake_up = self.schedule_event(self._advance, at=self._simulation.next_moment())

    def _redeclare(self, declaration: Declaration) -> None:
        self._catch_up().redeclare(declaration)
        self.running = self.time < declaration.days
        self._after_write()

    def _copy(self, *shared: object) -> Self:
        simulation = self._catch_up()
        unchanging = (*shared, simulation.declaration, simulation.world.contacts)
        return copy.deepcopy(self, {id(part): part for part in unchanging})


def _count(state: str | None, model: EpidemicModel) -> int:
    return model.quarantined if state is None else model.counts[state]


def _seed_from(rng: Any) -> int:
    if rng is None or isinstance(
        rng, np.random.Generator | np.random.BitGenerator | np.random.SeedSequence
    ):
        return int(np.random.default_rng(rng).integers(2**63))
    return _whole("rng", rng)


def _whole(key: str, number: object) -> int:
    if not isinstance(number, Integral) or isinstance(number, bool) or int(number) < 0:
        raise InputError(f"{key}: {number!r} will not do. Give a whole number, 0 or more.")
    return int(number)


def _checked_class(person: object) -> type[Person]:
    if person is None:
        return Person
    if not (isinstance(person, type) and issubclass(person, Person)):
        raise InputError(f"person: {person!r} is not a subclass of brote.Person. Pass the class.")
    return person
