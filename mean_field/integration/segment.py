"""Follows the differential equations with each unknown in a unit of its own, and minds the beds."""

import math
from collections.abc import Sequence

import numpy as np

from brote.common.errors import InputError
from brote.declaration.structure import Floats
from mean_field.equations.beds import Vacancy
from mean_field.equations.derivative import Equations
from mean_field.integration.bins import Bins
from mean_field.integration.explicit import ROUGH, STIFF, Explicit
from mean_field.integration.linear import Linear
from mean_field.integration.lsoda import FULL_JACOBIAN, RELATIVE_IF_LARGE, Lsoda
from mean_field.integration.slope import Slope
from mean_field.integration.strains import Held

BED_CHECK = 1 / 16  # days between looks at whether a ward has filled
ABSOLUTE = 1e-14  # units: the tolerance
# Totals start each segment at 0, where a tight tolerance would force tiny steps. They need none,
# since they only add up what the steps already follow.
ABSOLUTE_FOR_TOTALS = 1e-8


class Segment:
    """The solution from one state on, for as long as its units suit it.

    LSODA sees people divided by `units`. A tolerance for each unknown would not do: its linear
    algebra would still round the largest unknowns into the smallest. The explicit method has
    none, and takes the units in its tolerances. The linear one needs no units at all. `Slope` says
    what follows the system's unknowns.
    """

    def __init__(
        self,
        equations: Equations,
        span: tuple[float, float],
        state: Floats,
        units: Floats,
        held: Sequence[Held],
        pools: np.ndarray,
    ) -> None:
        self._equations, self._wards, self._pools = equations, equations.system.wards, pools
        self._slope = slope = Slope(equations, span[1], units, held)
        self.flagged_groups, self._size = slope.flagged_groups, len(state)
        self._absolute = np.full(len(slope.units), ABSOLUTE)
        totals = slice(len(equations.system.compartments), equations.system.moves.width)
        self._absolute[totals] = self._absolute[slope.person_days] = ABSOLUTE_FOR_TOTALS
        self._start(span[0], np.concatenate([state, np.zeros(len(slope.units) - len(state))]))

    def at(self, time: float) -> Floats:
        if self._wards is None:
            return self._reach(time)
        while (before := self._time) < time:
            state, after = self._state, min(time, (math.floor(before / BED_CHECK) + 1) * BED_CHECK)
            vacancy = self._slope.vacancy
            assert vacancy
            if self._wards.leeway(self._reach(after), vacancy) < 0:
                self._cross(before, state, after, vacancy)
        return self._state

    def _cross(self, before: float, state: Floats, after: float, vacancy: Vacancy) -> None:
        """Starts again at the moment when a ward fills, or stops being full."""
        from scipy.optimize import brentq

        def state_at(time: float) -> Floats:
            self._start(before, state, vacancy)
            return self._reach(time)

        def leeway(time: float) -> float:
            assert self._wards
            return self._wards.leeway(state_at(time), vacancy)

        moment = brentq(leeway, before, after, xtol=1e-13) if leeway(after) < 0 else after
        self._start(moment, state_at(moment))

    def _start(self, time: float, state: Floats, vacancy: Vacancy | None = None) -> None:
        if self._wards and not vacancy:
            vacancy = self._wards.vacancy_from(state, self._equations.rates.beds)
        self._slope.origin, self._slope.vacancy = time, vacancy
        self._time, self._state = time, state
        self._solver = self._linear() or self._explicit() or self._lsoda()

    def _linear(self) -> Linear | None:
        quadratic = self._slope.undamped
        return Linear.if_so(quadratic, self._state) if quadratic else None

    def _explicit(self) -> Explicit | None:
        closures, slope = self._equations.system.closures, self._slope
        is_rough = any(closure.is_rough for closure in closures)
        if not is_rough and not (closures and self._size > FULL_JACOBIAN):
            return None
        quickest = -self._equations.decay(self._time, self._state[: self._size]).min()
        if quickest >= STIFF:
            return None
        relative = ROUGH if is_rough else RELATIVE_IF_LARGE
        absolute = np.maximum(self._absolute, ABSOLUTE * relative / RELATIVE_IF_LARGE) * slope.units
        # The highest label stands for no pool. Each of those unknowns gets a bin of its own.
        labels = np.full(len(absolute), none := self._pools.max())
        labels[: self._size] = self._pools
        labels[labels == none] += np.arange(np.count_nonzero(labels == none))
        how = (absolute, relative), quickest, self._equations.longest_step, Bins(labels)
        return Explicit(slope.in_people, self._state, *how)

    def _lsoda(self) -> Lsoda:
        slope, longest = self._slope, self._equations.longest_step
        diagonal = slope.diagonal if self._size > FULL_JACOBIAN else None
        state, longest = self._state / slope.units, longest if longest < math.inf else 0
        return Lsoda(slope.in_units, diagonal, state, self._absolute, longest)

    def _reach(self, time: float) -> Floats:
        state = self._solver.reach(time - self._slope.origin)
        if state is None and isinstance(self._solver, Linear):
            self._slope.origin, self._solver = self._time, self._lsoda()
            return self._reach(time)
        if self._slope.error:
            raise self._slope.error
        if state is None:
            raise InputError(
                f"model: the equations could not be solved near day {time:g}. Look for a rate "
                "far above the others, or a damping that jumps."
            )
        if isinstance(self._solver, Lsoda):
            state *= self._slope.units
        self._time, self._state = time, state
        return state
