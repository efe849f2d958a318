"""A weighted sample of the stochastic model's posterior, as the answers that a fit must give."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from brote.common.errors import warn
from brote.declaration.trajectory import Trajectory
from brote.engines.effective import effective_numbers
from brote.fitting.compartments import trying_values
from brote.fitting.draws import Draws
from brote.fitting.forecast import FUTURES, futures
from brote.fitting.inference import Inference, Interval
from brote.fitting.plan import Plan
from brote.fitting.search import Optimum
from brote.fitting.series import Floats, Observed
from brote.fitting.stochastic import doubts
from brote.fitting.stochastic.bench import Bench, identity_of
from brote.fitting.stochastic.by_filter import ByFilter
from brote.fitting.stochastic.by_simulation import BySimulation
from brote.fitting.stochastic.observations import Observations
from brote.fitting.stochastic.prior import Prior
from brote.fitting.stochastic.simulator import Simulator
from brote.fitting.stochastic.weights import Rows, quantiles, resampled
from brote.results.folders import Folder
from brote.scenario.scenario import Scenario

RUNS_IN_A_MEAN, FUTURES_OF_EACH = 100, 10


@dataclass(frozen=True, eq=False)
class Drawn(Draws):
    rows: Rows = field(kw_only=True)  # of the sample, each with its run


class Stochastic(Inference):
    """Its best values are the posterior's medians, and its best curve the mean of its runs."""

    backtest_draws = 200
    has_profiles, is_posterior = False, True

    def __init__(self, plan: Plan) -> None:
        assert plan.sampling
        self.plan, self.problem, sampling = plan, plan.problem(), plan.sampling
        self.knows_r = not sampling.engine.has_rules
        self._prior, engine, model = Prior(self.problem), sampling.engine, plan.compartments
        seen = Observations(model, self.problem.data)
        self._bench = Bench(
            Simulator(engine, model, seen, plan.seed, engine.identity()), sampling.workers
        )
        method = ByFilter if sampling.is_filtered else BySimulation
        self._sampler = method(plan, self._prior, self._bench)
        with self._bench.opened(sampling.take_occasion(), plan):
            self._sampler.run()
        self._points = self._prior.points(self._sampler.positions)
        self._paths: dict[int, list[Floats]] = {}
        self._usual = self._rows(RUNS_IN_A_MEAN, np.random.default_rng([plan.seed, 5]))
        pairs = zip(self.problem.data, self.paths(self.problem.last_day), strict=True)
        expected = [series.read(path) for series, path in pairs]
        self.best = Optimum(self._prior.points(self._sampler.median)[0], math.nan, expected)

    def _rows(self, count: int, rng: np.random.Generator) -> Rows:
        return rng.permutation(resampled(self._sampler.weights, count, rng))

    def paths(self, last_day: int) -> list[Floats]:
        if last_day not in self._paths:
            runs = self._sampler.reported(self._usual, last_day, FUTURES_OF_EACH)
            self._paths[last_day] = [each.mean(axis=0) for each in runs]
        return self._paths[last_day]

    def interval(self, index: int, level: float) -> Interval:
        """Equal tails of the posterior."""
        free, tails = self.problem.space[index], [(1 - level) / 2, (1 + level) / 2]
        low, high = free.at(quantiles(self._points[:, index], self._sampler.weights, tails))
        ends = quantiles(self._sampler.positions[:, index], self._sampler.weights, tails)
        return Interval(float(low), float(high), *doubts.open_ends(*ends))

    def draws(self, count: int, posterior: bool, rng: np.random.Generator) -> Draws:
        rows = self._rows(count, rng)
        noises = self._prior.noises(self._sampler.positions[rows])
        return Drawn(self._points[rows], noises, rows=rows)

    def futures(
        self, draws: Draws, ahead: Sequence[Observed], rng: np.random.Generator
    ) -> list[Floats]:
        """Each has an epidemic of its own, and then the noise of its reports."""
        copies = math.ceil(FUTURES / len(draws.points))
        noises = [noise for noise in draws.noises for _ in range(copies)]
        return futures(
            self.problem,
            Draws(draws.points.repeat(copies, axis=0), noises),
            ahead,
            rng,
            lambda last: self._sampler.reported(self._rows_of(draws), last, copies),
        )

    def _rows_of(self, draws: Draws | None) -> Rows:
        return draws.rows if isinstance(draws, Drawn) else self._usual

    def _histories(self, draws: Draws | None, last_day: int) -> Sequence[Floats]:
        parts = self._sampler.histories(self._rows_of(draws), last_day)
        return parts if draws else [each.mean(axis=0, keepdims=True) for each in parts]

    def counts_on(self, day: int, draws: Draws | None) -> Floats:
        return self._histories(draws, day)[0][:, day]

    def r_effective(self, draws: Draws | None, last_day: int) -> Floats:
        """Among the people of the runs themselves."""
        for doubt in () if draws else doubts.about_r(self.plan.compartments.scenario.declaration):
            warn(doubt)
        values, numbers = self.values(draws, last_day), []
        for row, (counts, entries) in enumerate(
            zip(*self._histories(draws, last_day), strict=True)
        ):
            own = {key: float(each[row]) for key, each in values.items()}
            with trying_values():
                declaration = self._bench.simulator.scenario(own, last_day).declaration
            run = Trajectory(counts, entries, np.zeros(counts.shape[:2]))
            numbers.append(effective_numbers(declaration, run, range(last_day + 1)))
        return np.array(numbers)

    def derived(self) -> dict[str, Any]:
        sampler = self._sampler
        derived = sampler.derived() | {
            "runs": sampler.runs,
            "effective_sample_size": round(sampler.effective_size),
        }
        dispersions = self._prior.dispersions(sampler.median)[0]
        for series, dispersion in zip(self.plan.data, dispersions, strict=True):
            if math.isfinite(dispersion):
                derived[f"dispersion.{series.name}"] = float(dispersion)
        return derived

    def caveats(self, fitted: Scenario) -> list[str]:
        return []

    def warnings(self) -> Iterator[str]:
        sampler = self._sampler
        yield from doubts.about_sample(sampler.effective_size)
        yield from doubts.about_refusals(sampler.share_refused)
        yield from sampler.warnings()
        if self.problem.space:
            yield from doubts.about_values(
                self.problem.space, sampler.positions, self._points, sampler.weights
            )

    def identity(self) -> dict[str, Any]:
        return identity_of(self.plan)

    def keep(self, folder: Folder) -> None:
        self._bench.keep(folder)
