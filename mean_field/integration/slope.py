"""The derivative as a solver sees it: with its own further unknowns, and in its own units."""

import math
from collections.abc import Sequence

import numpy as np

from brote.common.errors import InputError
from brote.declaration.structure import Floats
from mean_field.equations.beds import Vacancy
from mean_field.equations.derivative import Equations
from mean_field.integration.strains import Held

SURGE = 1e5  # units a day


class Surge(Exception):
    """Some unknown grows too fast for its unit."""

    def __init__(self, people: Floats, change: Floats) -> None:
        self.people, self.gains = people, np.maximum(change, 0)


class Slope:
    """After the system's unknowns come the person-days in quarantine by group, if anybody is
    flagged, and then how much deeper each held strain has sunk. Time counts from `origin`."""

    origin: float
    vacancy: Vacancy | None

    def __init__(
        self, equations: Equations, end: float, units: Floats, held: Sequence[Held]
    ) -> None:
        self._equations, self._end, self._size = equations, end, len(units)
        system = equations.system
        self._group, self._is_damped = system.compartments.group, bool(system.declaration.damping)
        has_flags = system.orders_in_force or equations.share_flagged.any()
        self.flagged_groups = len(system.declaration.groups) if has_flags else 0
        self.person_days = slice(self._size, self._size + self.flagged_groups)
        self._depths = list(enumerate((x.members for x in held), start=-len(held)))
        self.units = np.concatenate([units, np.ones(self.flagged_groups + len(held))])
        self._is_scaled = bool(units.min() < 1)
        self._too_fast = np.where(self.units < 1, SURGE, math.inf)
        self._whole = np.empty(len(self.units))  # LSODA copies it, so one array serves every call
        self._quadratic = quadratic = None if system.wards or held else equations.quadratic
        self.undamped = None if self._is_damped else quadratic  # in people
        if quadratic and self._is_scaled:
            self._quadratic = quadratic.in_units(self.units)
        self.error: InputError | Surge | None = None

    def in_people(self, elapsed: float, state: Floats, whole: Floats, creeps: bool) -> None:
        """For the explicit method, which outgrows a unit at no cost unless a flood halts it."""
        self._write(self._time(elapsed), state, whole)
        if creeps and self._is_scaled and np.count_nonzero(whole > self._too_fast * self.units):
            raise Surge(state[: self._size].copy(), whole[: self._size])

    def in_units(self, elapsed: float, state: Floats) -> Floats:
        """For LSODA, which cannot pass an exception on. Any is kept in `error`."""
        if self.error:
            return np.zeros(len(state))
        try:
            if self._quadratic:
                damping = self._damping(self._time(elapsed), state) if self._is_damped else 1.0
                change = self._quadratic.change(state, damping)
            elif self._is_scaled:
                change = self._write(self._time(elapsed), state * self.units, self._whole)
                change /= self.units
            else:
                change = self._write(self._time(elapsed), state, self._whole)
        except InputError as error:
            self.error = error
            return np.zeros(len(state))
        if self._is_scaled and np.count_nonzero(change > self._too_fast):
            self.error = Surge(*((x * self.units)[: self._size] for x in (state, change)))
            return np.zeros(len(state))
        return change

    def diagonal(self, elapsed: float, state: Floats) -> Floats:
        """Of the Jacobian, as LSODA takes it."""
        diagonal, people = np.zeros((1, len(state))), (state * self.units)[: self._size]
        diagonal[0, : self._size] = self._equations.decay(self.origin + elapsed, people)
        return diagonal

    def _time(self, elapsed: float) -> float:
        """A solver looks a little past the end."""
        return min(self.origin + elapsed, self._end)

    def _write(self, time: float, state: Floats, whole: Floats) -> Floats:
        state = state[: self._size]
        try:
            self._equations.change(time, state, self.vacancy, whole[: self._size])
        except InputError as error:
            raise _dated(error, time) from None
        if self.flagged_groups:
            flagged = self._equations.share_flagged * state[: len(self._group)]
            whole[self.person_days] = np.bincount(self._group, flagged)
        for place, members in self._depths:
            whole[place] = sinking = -whole[members].sum() / state[members].sum()
            whole[members] += sinking * state[members]
        return whole

    def _damping(self, time: float, state: Floats) -> float:
        people = state * self.units if self._is_scaled else state
        try:
            return self._equations.damping(time, people[: len(self._group)])
        except InputError as error:
            raise _dated(error, time) from None


def _dated(error: InputError, time: float) -> InputError:
    return InputError(f"{error} (On day {time:.4g}.)")
