"""Solves a declaration day by day, on either clock."""

import numpy as np

from mean_field import paths
from mean_field.beds import Room
from mean_field.declaration import Declaration
from mean_field.equations import Equations
from mean_field.errors import InputError
from mean_field.integration import ONE_AT_A_TIME, Course
from mean_field.rates import rates_for
from mean_field.schedule import Active
from mean_field.simplify import without_networks
from mean_field.structure import Floats, Mixing
from mean_field.system import System
from mean_field.trajectory import Trajectory


def solve(declaration: Declaration) -> Trajectory:
    """The declaration's deterministic twin. `brote.twin` says how faithful it is."""
    has_network = not all(isinstance(layer, Mixing) for layer in declaration.layers)
    if has_network and paths.has_reinfection(declaration):
        declaration = without_networks(declaration)
    with ONE_AT_A_TIME:
        return _Run(System(declaration)).finish()


class _Run:
    def __init__(self, system: System) -> None:
        self._system, self._declaration = system, system.declaration
        self._schedule = system.declaration.schedule
        self._watches = self._schedule.has_triggers
        self._size = len(system.compartments)
        self._state = system.initial()
        self._phases: dict[Active, Equations] = {}
        self._triggered: Active = ()
        self._equations = self._phase(self._schedule.active(0))
        self._next_switch = 0.0
        self._course: Course | None = None
        self._doses_given = np.zeros(len(self._declaration.groups))

    def finish(self) -> Trajectory:
        days, width = self._declaration.days, self._system.moves.width
        rows, flagged = np.empty((days + 1, width)), np.empty((days + 1, self._size))
        for day in range(days + 1):
            if self._watches:
                counts = self._by_state(self._state).sum(axis=0)
                self._triggered = self._schedule.triggered(counts, self._triggered)
            self._follow_schedule(day)
            rows[day], flagged[day] = self._state[:width], self._equations.share_flagged
            if day < days:
                self._vaccinate()
                (self._step if self._declaration.daily else self._integrate)(day)
        return self._trajectory(rows, flagged)

    def _phase(self, active: Active) -> Equations:
        if active not in self._phases:
            self._phases[active] = Equations(self._system, rates_for(self._declaration, active))
        return self._phases[active]

    def _follow_schedule(self, time: float) -> None:
        if time >= self._next_switch:
            self._next_switch = self._schedule.next_switch(time)
            equations = self._phase(self._schedule.active(time, self._triggered))
            if equations is not self._equations:
                self._equations, self._course = equations, None

    def _step(self, day: int) -> None:
        try:
            self._state = self._state + self._equations.change(day, self._state, self._room())
        except InputError as error:
            if str(error).startswith("model.damping"):
                raise InputError(f"{error} (On day {day}.)") from None
            raise
        if self._system.graphs:
            self._state = np.maximum(self._state, 0)

    def _integrate(self, day: int) -> None:
        time = float(day)
        while time < day + 1:
            self._follow_schedule(time)
            if self._course is None or time >= self._course.end:
                self._course = Course(self._equations, time, self._state, self._phase_end(time))
            time = min(day + 1, self._next_switch)
            self._state = self._course.at(time)

    def _phase_end(self, time: float) -> float:
        """When the calendar next changes what is in force."""
        now, end = self._schedule.active(time, self._triggered), self._next_switch
        while end < self._declaration.days and self._schedule.active(end, self._triggered) == now:
            end = self._schedule.next_switch(end)
        return min(end, self._declaration.days)

    def _room(self) -> Room | None:
        wards = self._system.wards
        return wards.room_for_a_step(self._state, self._equations.rates.beds) if wards else None

    def _vaccinate(self) -> None:
        vaccination, rates = self._declaration.vaccination, self._equations.rates
        if vaccination is None or not rates.doses:
            return
        eligible = self._by_state(self._state)[:, list(vaccination.origins)].sum(axis=1)
        wanted = rates.vaccine_coverage * self._declaration.group_sizes - self._doses_given
        others = [group for group in range(len(eligible)) if group not in vaccination.priority]
        shares, left = np.zeros(len(eligible)), rates.doses
        for pool in [*([group] for group in vaccination.priority), others]:
            doses = min(left, wanted[pool].sum(), eligible[pool].sum())
            if doses > 1e-9:
                shares[pool] = doses / eligible[pool].sum()
                left -= doses
        if shares.any():
            self._doses_given += shares * eligible
            self._state = self._equations.dosed(self._state, shares, self._room())
            self._course = None

    def _by_state(self, state: Floats) -> Floats:
        """[…, group, state], from […, compartment]. Each pair's compartments lie together."""
        compartments, states = self._system.compartments, len(self._declaration.states)
        pairs = compartments.group * states + compartments.state
        starts = np.searchsorted(pairs, np.arange(pairs[-1] + 1))
        counts = np.add.reduceat(np.maximum(state[..., : self._size], 0), starts, axis=-1)
        return counts.reshape(*state.shape[:-1], -1, states)

    def _trajectory(self, rows: Floats, flagged: Floats) -> Trajectory:
        counts = self._by_state(rows)
        counts[0] = self._declaration.initial  # free of the classes' rounding
        flows = np.maximum(np.diff(rows[:, self._size :], axis=0, prepend=0), 0)
        flows = flows.reshape(len(rows), -1, *counts.shape[1:])
        return Trajectory(
            counts=counts,
            entries=flows[:, 0],
            quarantined=self._by_state(rows[:, : self._size] * flagged).sum(axis=2),
            turned_away=flows[:, 1] if self._system.wards else None,
        )
