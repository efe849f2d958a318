"""The linear noise approximation (van Kampen; Kurtz): how far runs stray from the curve.

About the curve x, the counts of a large population are normal, with a covariance C that follows
dC/dt = J C + C Jᵀ + Σ a v vᵀ. Here J is the equations' Jacobian, and each jump has the flow a and
changes the counts by v.
"""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np

from brote.common.errors import InputError
from brote.declaration.declaration import Declaration
from brote.declaration.expressions import Expression
from brote.declaration.rates import Rates, Values
from brote.declaration.schedule import Active
from brote.declaration.structure import Floats, Mixing
from brote.declaration.timeline import Timeline, timeline_for
from mean_field.equations.jumps import Jumps
from mean_field.equations.moves import Cause
from mean_field.integration.lsoda import ONE_AT_A_TIME
from mean_field.integration.strains import highest_rates

DENSE = 60  # unknown means; up to here dense products are the quicker, and LSODA can be afforded
STIFF = 50.0  # a rate, per day
TOLERANCE = 1e-7
NOBODY = 1e-6


def without_noise(declaration: Declaration) -> Iterator[tuple[str, str]]:
    """Each key whose chance the table of flows does not hold, and why."""
    for layer in declaration.layers:
        if not isinstance(layer, Mixing):
            yield f"contacts.{layer.name}", "whose contacts last"
    for policy in (declaration.testing, declaration.tracing):
        if policy:
            yield policy.key, "which follows each person's own history"
    if declaration.daily and declaration.variation.susceptibility:
        yield "variation.susceptibility", "on the daily clock"


class LinearNoise:
    """The unknowns are the compartments, the day's entries, and each pool's doses so far.

    The declaration must have no bed limit.
    """

    def __init__(self, declaration: Declaration) -> None:
        from scipy.sparse import csr_array, vstack

        self.declaration, self.jumps = declaration, (jumps := Jumps(declaration))
        self._size, count = len(jumps.compartments), len(jumps)
        self._pools, each = jumps.pools(), np.arange(count)
        self._doses = np.flatnonzero(jumps.cause == Cause.PULSE.value)
        self._pool = self._pools[jumps.compartments.group[jumps.source[self._doses]]]
        given = (np.ones(len(self._doses)), (self._pool, self._doses))
        self._leaving, arriving = (
            csr_array((np.ones(count), (ends, each)), (self._size, count))
            for ends in (jumps.source, jumps.target)
        )
        pools = csr_array(given, (self._pools.max() + 1, count))
        effect = vstack([arriving - self._leaving, jumps.tallies, pools]).tocsr()
        self.width = effect.shape[0]
        self._entries = slice(self._size, self._size + jumps.tallies.shape[0])
        self._effect: Any = effect.toarray() if self.width <= DENSE else effect
        self._in_state = np.eye(len(declaration.states))[jumps.compartments.state]
        # By day: the standard deviations between the doses and the next limit on them.
        self.dose_margins = np.full(declaration.days, np.inf)
        self._numbers = lru_cache(8)(self._numbers_of)

    def work(self) -> float:
        """Roughly how many numbers it takes to follow."""
        declaration = self.declaration
        quickest = max(map(self._quickest, highest_rates(declaration)))
        if declaration.daily:
            quickest = 0.0
        elif self.width <= DENSE:
            quickest = min(quickest, STIFF)
        steps = declaration.days * (2 + float(quickest))
        return float(steps * self.width * (self.width + len(self.jumps)))

    def mornings(self) -> Iterator[tuple[Floats, Floats]]:
        """Each day's mean and covariance of the compartments, and then of the entries by cell."""
        schedule, last = self.declaration.schedule, self._entries.stop
        mean, covariance = self._start()
        triggered: Active = ()
        for day in range(self.declaration.days + 1):
            yield mean[:last].copy(), covariance[:last, :last].copy()
            mean[self._entries] = covariance[self._entries] = covariance[:, self._entries] = 0
            triggered = schedule.triggered(mean[: self._size] @ self._in_state, triggered)
            time = float(day)
            while time < min(day + 1, self.declaration.days):
                timeline = timeline_for(self.declaration, schedule.active(time, triggered), time)
                end = day + 1.0
                if time == day and self.declaration.vaccination:
                    mean, covariance = self._vaccinated(mean, covariance, timeline, day)
                if self.declaration.daily:
                    per_head, slopes = self._per_head(time, mean, timeline)
                    mean, covariance = self._at_once(mean, covariance, per_head, slopes)
                else:
                    end = min(end, schedule.next_switch(time), timeline.next_break(time))
                    mean, covariance = self._integrated(mean, covariance, timeline, time, end)
                time = end

    def _start(self) -> tuple[Floats, Floats]:
        """Starters are drawn from all groups without replacement, and each then draws a class."""
        declaration, cell = self.declaration, self.jumps.compartments.node
        within, anywhere = self.jumps.within_cells(), declaration.start.anywhere
        mean, covariance = np.zeros(self.width), np.zeros((self.width, self.width))
        mean[: self._size] = people = within * declaration.initial.ravel()[cell]
        own = np.diag(people) - (cell[:, None] == cell) * np.outer(people, within)
        if anywhere.any():
            left = declaration.group_sizes - self.jumps.placed().sum(axis=1)
            shares = anywhere / left.sum()
            shares[0] = 1 - shares.sum()
            states = (np.diag(shares) - np.outer(shares, shares)) / max(left.sum() - 1, 1)
            cells = np.kron(np.diag(left) * left.sum() - np.outer(left, left), states)
            own += cells[np.ix_(cell, cell)] * np.outer(within, within)
        covariance[: self._size, : self._size] = own
        return mean, covariance

    def _numbers_of(self, rates: Rates) -> tuple[Floats, Floats]:
        return self.jumps.per_head(rates), self.jumps.mixing(rates)

    def _quickest(self, rates: Rates) -> float:
        return float((self._leaving @ self.jumps.per_head(rates)).max())

    def _per_head(self, time: float, mean: Floats, timeline: Timeline) -> tuple[Floats, Floats]:
        """[jump]; and the infections' derivatives, [jump of infection, compartment]."""
        rates, jumps = timeline.at(time), self.jumps
        per_head, mixing = self._numbers(rates)
        people, per_head = np.maximum(mean[: self._size], 0), per_head.copy()
        hazards = people[jumps.spreaders] @ mixing
        slopes = np.zeros((len(hazards), self._size))
        slopes[:, jumps.spreaders] = mixing.T
        if expression := self.declaration.damping:
            damping, slope = self._damping(expression, {**rates.values, "t": time}, people)
            hazards, slopes = damping * hazards, damping * slopes + np.outer(hazards, slope)
        per_head[jumps.infections] = hazards
        return per_head, slopes

    def _damping(self, damping: Expression, values: Values, people: Floats) -> tuple[float, Floats]:
        """And its derivatives by compartment, by central differences."""
        states, size = self.declaration.states, self.declaration.size
        totals = np.minimum(people @ self._in_state, size).tolist()
        values, slopes = {**values, **dict(zip(states, totals, strict=True))}, np.zeros(len(states))
        for state in set(states).intersection(damping.names):
            step = 1e-5 * max(values[state], 1)
            low, high = max(values[state] - step, 0), min(values[state] + step, size)
            below, above = (damping.evaluate(values | {state: x}) for x in (low, high))
            slopes[states.index(state)] = (above - below) / (high - low)
        return min(max(damping.evaluate(values), 0), 1), self._in_state @ slopes

    def _response(self, mean: Floats, per_head: Floats, slopes: Floats, shifts: Floats) -> Floats:
        """The Jacobian times these columns."""
        source, infections = self.jumps.source, self.jumps.infections
        flows = per_head[:, None] * shifts[source]
        flows[infections] += mean[source[infections], None] * (slopes @ shifts[: self._size])
        return np.asarray(self._effect @ flows)

    def _noise(self, flows: Floats) -> Floats:
        return _dense((self._effect * flows) @ self._effect.T)

    def _integrated(
        self, mean: Floats, covariance: Floats, timeline: Timeline, start: float, end: float
    ) -> tuple[Floats, Floats]:
        from scipy.integrate import LSODA, RK45

        def change(time: float, both: Floats) -> Floats:
            mean, covariance = both[: self.width], both[self.width :].reshape(self.width, -1)
            before_a_jump = min(time, math.nextafter(end, 0))
            per_head, slopes = self._per_head(before_a_jump, mean, timeline)
            flows = mean[self.jumps.source] * per_head
            drift = self._response(mean, per_head, slopes, covariance)
            return np.append(self._effect @ flows, drift + drift.T + self._noise(flows))

        both, rates = np.append(mean, covariance), timeline.at(start)
        method = LSODA if self.width <= DENSE and self._quickest(rates) > STIFF else RK45
        steps = {"first_step": end - start} if method is RK45 else {}
        if (damping := self.declaration.damping) and "t" in damping.names:
            steps["max_step"] = 0.25  # or a pulse could hide inside one step
        # The entries feed nothing back, so they need no say in the steps.
        scale = np.maximum(np.abs(mean), covariance.diagonal())
        scale[self._entries] = 1e30
        root = np.sqrt(scale + NOBODY)
        atol = TOLERANCE * np.append(scale + NOBODY, np.outer(root, root))
        with ONE_AT_A_TIME:
            solver = method(change, start, both, end, rtol=TOLERANCE, atol=atol, **steps)
            while solver.status == "running":
                solver.step()
        if solver.status == "failed":
            raise InputError(
                f"spread: the variance cannot be followed past day {solver.t:.4g}. Look for a rate "
                "far above the others, or a damping that jumps."
            )
        return solver.y[: self.width], solver.y[self.width :].reshape(self.width, -1)

    def _at_once(
        self, mean: Floats, covariance: Floats, chances: Floats, slopes: Floats
    ) -> tuple[Floats, Floats]:
        """A daily step."""
        for _side in range(2):
            covariance = (covariance + self._response(mean, chances, slopes, covariance)).T
        flows = mean[self.jumps.source] * chances
        return mean + self._effect @ flows, covariance + self._multinomial(mean, chances)

    def _multinomial(self, mean: Floats, chances: Floats) -> Floats:
        """The covariance of the change, when each person makes at most one jump."""
        each = _dense((self._effect * chances) @ self._leaving.T)  # [unknown, compartment]
        noise = self._noise(mean[self.jumps.source] * chances)
        return np.array(noise - (each * mean[: self._size]) @ each.T)

    def _vaccinated(
        self, mean: Floats, covariance: Floats, timeline: Timeline, day: int
    ) -> tuple[Floats, Floats]:
        """A pool's doses are the least of three numbers, and go to a sample without replacement."""
        policy, source = timeline.at(day).policy, self.jumps.source
        sizes, unit = np.bincount(self._pools, self.declaration.group_sizes), np.eye(self.width)
        given = unit[self._entries.stop :]
        # What the earlier pools took today is a function of the morning's unknowns.
        left, left_slope = policy["vaccination.daily_doses"], np.zeros(self.width)
        after, jacobian, noise = mean.copy(), unit.copy(), np.zeros_like(unit)
        for pool, size in enumerate(sizes):
            weights = np.zeros(len(source))
            own = self._doses[self._pool == pool]
            weights[own] = self.jumps.weight[own]
            members = np.bincount(source, weights, self.width)
            eligible = members @ mean
            wanted = policy["vaccination.coverage"] * size - given[pool] @ mean
            limits = (left, left_slope), (wanted, -given[pool]), (eligible, members)
            (doses, slope), (more, other), _ = sorted(limits, key=lambda limit: limit[0])
            gap = slope - other
            if more > 1 and (variance := gap @ covariance @ gap) > 1:
                margin = (more - doses) / math.sqrt(variance)
                self.dose_margins[day] = min(self.dose_margins[day], margin)
            if doses <= NOBODY:
                continue
            share, to_all = doses / eligible, self._effect @ (weights * mean[source])
            after += share * to_all
            jacobian[:, : self._size] += share * _dense((self._effect * weights) @ self._leaving.T)
            jacobian += np.outer(to_all, slope - share * members) / eligible
            noise += self._multinomial(mean, share * weights)
            noise -= share * (1 - share) * np.outer(to_all, to_all) / eligible
            left, left_slope = left - doses, left_slope - slope
        return after, jacobian @ covariance @ jacobian.T + noise


def _dense(matrix: Any) -> Floats:
    return np.asarray(matrix if isinstance(matrix, np.ndarray) else matrix.toarray())
