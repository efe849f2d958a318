"""The bootstrap particle filter on the counts' engine. Its likelihood is unbiased."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from brote.engines.counts import Chain, DailyRows
from brote.fitting.series import Floats
from brote.fitting.stochastic.observations import ObservationModel
from brote.fitting.stochastic.weights import Rows, effective_size, resampled

RESAMPLE_BELOW = 0.5  # of the particles, in effective size
NOTHING = np.zeros(0)


class Trial(NamedTuple):
    """What one set of values gave. A filter's run is one drawn from those that fit the data."""

    counts: Floats = NOTHING  # [day, group, state]; empty if the values make no sense
    entries: Floats = NOTHING
    log_likelihood: float = -math.inf
    memory: Floats = NOTHING  # from which the run can go on
    tails: Floats = NOTHING  # [count, at most and at least], as foreseen from the counts before


def run_filter(
    chain: Chain,
    reporting: ObservationModel,
    particles: int,
    rng: np.random.Generator,
    look: Callable[[], None],
    with_tails: bool = False,
) -> Trial:
    """Through the declaration's days. It calls `look` now and then, which raises to stop it."""
    swarm = _Swarm(chain, reporting, particles, rng)
    log_likelihood, tails = 0.0, []
    logs, weights = np.zeros(particles), np.full(particles, 1 / particles)
    log_sum = math.log(particles)
    for index, day in enumerate(reporting.reports.days.tolist()):
        if day > swarm.runs.day:
            look()
            if effective_size(weights) < RESAMPLE_BELOW * particles:
                swarm.keep(resampled(weights, particles, rng))
                log_likelihood += log_sum - math.log(particles)
                logs, weights = np.zeros(particles), np.full(particles, 1 / particles)
            swarm.advance(day)
        means = reporting.means(index, swarm.paths)
        if with_tails:
            tails.append(reporting.tails(index, means, weights))
        logs += reporting.log_chance(index, means)
        weights = np.exp(logs - (top := logs.max()))
        log_sum = top + math.log(total := weights.sum())
        weights /= total
    log_likelihood += log_sum - math.log(particles)
    if swarm.runs.day < chain.declaration.days:  # the last counts were not usable
        swarm.advance(chain.declaration.days)
    chosen = int(resampled(weights, 1, rng)[0])
    memory = np.concatenate([part[chosen] for part in swarm.runs.memory()])
    return Trial(*swarm.history(chosen), log_likelihood, memory, np.array(tails))


class _Swarm:
    """The particles, with the paths of their series and their family tree."""

    def __init__(
        self, chain: Chain, reporting: ObservationModel, count: int, rng: np.random.Generator
    ) -> None:
        self._chain, self._rng, self._reach = chain, rng, reporting.reach
        self.runs, reports = chain.start(count, rng), reporting.reports
        self._first = self.runs.people.copy()
        self._steps: list[DailyRows | Rows] = []  # days gone through, or parents drawn
        levels, self._is_flow = reports.levels[chain.jumps.compartments.node], reports.flows.any(0)
        self._of_people, self._of_entries = levels * ~self._is_flow, reports.flows
        self.paths = np.zeros((len(reports.names), chain.declaration.days + 1, count))
        self.paths[:, 0] = (self._first @ levels).T

    def advance(self, until: int) -> None:
        day, rows = self.runs.day, self._chain.advance(self.runs, until)
        self._steps.append(rows)
        paths = self.paths[:, day : until + 1]
        for step in range(until - day):
            entries = rows.tallies[:, step, : len(self._of_entries)]
            added = rows.people[:, step] @ self._of_people + entries @ self._of_entries
            paths[:, step + 1] = added.T + paths[:, step] * self._is_flow[:, None]

    def keep(self, parents: Rows) -> None:
        self.runs = self.runs.taken(parents, self._rng)
        self._steps.append(parents)
        needed = self.paths[:, max(self.runs.day - self._reach, 0) : self.runs.day + 1]
        needed[:] = needed[..., parents]

    def history(self, run: int) -> tuple[Floats, Floats]:
        """A run's counts and entries since day 0, through its ancestors."""
        people, tallies = [], []
        for step in reversed(self._steps):
            if isinstance(step, np.ndarray):
                run = step[run]
            else:
                people.append(step.people[run])
                tallies.append(step.tallies[run, :, : len(self._of_entries)])
        counts = self._chain.counts(np.vstack([self._first[run], *people[::-1]]))
        entries = np.vstack([np.zeros(len(self._of_entries), np.int64), *tallies[::-1]])
        return compact(counts), compact(entries.reshape(counts.shape))


def compact(counts: np.ndarray) -> Floats:
    """Thousands of runs are kept, and most counts are small."""
    return counts.astype(np.int32 if counts.max() < 2**31 else np.int64)
