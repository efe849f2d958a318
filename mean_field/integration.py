"""Follows the differential equations from one switch to the next."""

import math
import threading

import numpy as np

from mean_field.beds import Room
from mean_field.equations import Equations
from mean_field.errors import InputError
from mean_field.structure import Floats

FULL_JACOBIAN = 300  # unknowns; larger systems make do with its diagonal
TOLERANCES = {"rtol": 1e-10, "atol": 1e-14}  # the second in people
LARGE_TOLERANCES = {"rtol": 1e-8, "atol": 1e-10}
MAX_STEPS = 1_000_000  # in one day
BED_CHECK = 1 / 16  # days between looks at whether a ward has filled

# Older SciPy keeps LSODA's state in globals, so threads must take turns.
ONE_AT_A_TIME = threading.RLock()


class Course:
    """The solution from one state on. It never sees a switch, since each starts a new course."""

    def __init__(self, equations: Equations, time: float, state: Floats, end: float) -> None:
        self._equations, self.end = equations, end
        self._wards = equations.system.wards
        self._error: InputError | None = None
        self._start(time, state)

    def at(self, time: float) -> Floats:
        if self._wards is None:
            return self._reach(time)
        while (before := self._solver.t) < time:
            state = self._solver.y.copy()
            after = min(time, (math.floor(before / BED_CHECK) + 1) * BED_CHECK)
            assert self._room
            if self._wards.leeway(self._reach(after), self._room) < 0:
                self._cross(before, state, after, self._room)
        return np.array(self._solver.y)

    def _cross(self, before: float, state: Floats, after: float, room: Room) -> None:
        """Starts again at the moment when a ward fills, or stops being full."""
        from scipy.optimize import brentq

        def state_at(time: float) -> Floats:
            self._start(before, state, room)
            return self._reach(time)

        def leeway(time: float) -> float:
            assert self._wards
            return self._wards.leeway(state_at(time), room)

        moment = brentq(leeway, before, after, xtol=1e-13) if leeway(after) < 0 else after
        self._start(moment, state_at(moment))

    def _start(self, time: float, state: Floats, room: Room | None = None) -> None:
        from scipy.integrate import ode

        beds, damping = self._equations.rates.beds, self._equations.system.declaration.damping
        self._room = room or (self._wards.room_from_now(state, beds) if self._wards else None)
        # A damping that follows the calendar could hide a pulse inside one long step.
        options = {"nsteps": MAX_STEPS, "max_step": 0.25 if damping and "t" in damping.names else 0}
        if len(state) <= FULL_JACOBIAN:
            self._solver = ode(self._change).set_integrator("lsoda", **options, **TOLERANCES)
        else:
            self._solver = ode(self._change, self._diagonal)
            self._solver.set_integrator("lsoda", lband=0, uband=0, **options, **LARGE_TOLERANCES)
        self._solver.set_initial_value(np.maximum(state, 0), time)

    def _reach(self, time: float) -> Floats:
        if time - self._solver.t < 1e-12 * max(time, 1):  # too near for LSODA to start
            self._solver.t = time
            return np.array(self._solver.y)
        state = np.array(self._solver.integrate(time))
        if self._error:
            raise self._error
        if not self._solver.successful():
            raise InputError(
                f"model: the equations could not be solved near day {time:g}. Look for a rate "
                "far above the others, or a damping that jumps."
            )
        return state

    def _change(self, time: float, state: Floats) -> Floats:
        # LSODA looks a little past the end, and cannot pass an exception on.
        try:
            if self._error is None:
                return self._equations.change(min(time, self.end), state, self._room)
        except InputError as error:
            self._error = InputError(f"{error} (On day {min(time, self.end):.4g}.)")
        return np.zeros(len(state))

    def _diagonal(self, time: float, state: Floats) -> Floats:
        return self._equations.decay(time, state)[None]
