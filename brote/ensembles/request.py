"""`brote.simulate`: what was asked for, checked, and then run."""

import math
import warnings
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from brote.common.checks import as_seed, whole
from brote.common.errors import InputError, InputWarning
from brote.engines.agents.runs import Engine
from brote.engines.choice import engine_for
from brote.ensembles.ensemble import Ensemble
from brote.ensembles.outcomes import is_binary
from brote.ensembles.plan import Plan, Workers
from brote.ensembles.sample import Origin
from brote.ensembles.store import Store
from brote.ensembles.workers import Progress, fill, workers_for
from brote.results import folders
from brote.results.folders import Folder
from brote.results.writing import Out, produce
from brote.scenario.oversights import warn_of_missing_rules
from brote.scenario.scenario import Scenario, Source
from brote.scenario.uncertainty import Draws, uncertainty_of

RUNS = 10
MAX_RUNS = 1_000_000
# When a precision is asked for: the runs of the first round, and by default of the last.
FIRST_ROUND, LAST_ROUND = 40, 10_000


def simulate(
    scenario: Source,
    *,
    runs: int | None = None,
    seed: int = 1,
    workers: int | None = None,
    precision: float | None = None,
    draws: Draws | None = None,
    by_group: bool = False,
    out: Out = None,
    overwrite: bool = False,
    lang: str = "en",
    executor: Any = None,
    progress: Progress | None = None,
    person: type | None = None,
    model: type | None = None,
    engine: str = "agents",
) -> Ensemble:
    """Runs each variant's stochastic agent-based model. The workers do not change the result.

    Args:
        scenario: A scenario, a preset's name, a path or a dict.
        runs: Runs of each variant; 10 by default, a million at most. With `precision`, the limit.
        seed: Run k of a seed is always the same, however many runs there are.
        workers: Runs at a time. By default, as many as the cores and the memory allow.
        precision: Add runs until the 95% interval of each chance is within this much, and those
            of the mean peaks and deaths are within this share of them.
        draws: A DataFrame or a file of uncertain values, such as a fit's draws, with a column for
            each dotted key.
        by_group: Give each group its own rows in `runs`.
        out: A results folder. Runs are stored as they finish, and the same call resumes.
        overwrite: Replace what Brote wrote in that folder before.
        lang: The language of that folder's report, "en" or "es".
        executor: A Dask Client or a `concurrent.futures.Executor`, in place of `workers`.
        progress: Called with the runs done and the runs in all.
        person: Your subclass of `brote.Person`.
        model: Your subclass of `brote.EpidemicModel`. The numeric keywords that either class adds
            to `__init__` become parameters of the scenario, and take their values from it.
        engine: "counts" simulates the counts alone, exactly and in little memory, where the
            scenario needs no individuals.
    """
    chosen = engine_for(person, model, engine)
    request = Request(chosen.load(scenario), runs, seed, precision, draws, by_group, chosen)
    with workers_for(request.plan, workers, executor) as pool:
        if out is None:
            return request.run(pool, progress)
        work, run = request.origin.work(request.scenario), partial(request.run, pool, progress)
        return produce(work, run, Ensemble._contents, out, lang=lang, overwrite=overwrite)[0]


class Request:
    """The checked arguments. `plan` goes to the workers, and `origin` to the folder."""

    def __init__(
        self,
        scenario: Scenario,
        runs: int | None,
        seed: int,
        precision: float | None,
        draws: Draws | None,
        by_group: bool,
        engine: Engine,
    ) -> None:
        self.scenario = scenario
        if precision is not None and not (isinstance(precision, Real) and 0 < precision < 1):
            raise InputError(f"precision: {precision!r} is not between 0 and 1. For 2%, give 0.02.")
        default = RUNS if precision is None else LAST_ROUND
        self._runs = default if runs is None else whole(runs, "runs", 1, MAX_RUNS)
        self._precision, seed = precision, as_seed(seed)
        if len(scenario.variants) > 1 and not engine.has_rules:
            warn_of_missing_rules(scenario.to_dict())
        uncertainty = uncertainty_of(self.scenario, seed, draws)
        variants = {name: engine.variant(x) for name, x in self.scenario.each_variant().items()}
        self.plan = Plan(variants, seed, bool(by_group), uncertainty, engine)
        text = digest = None
        if uncertainty and (table := uncertainty.table) is not None:
            text = table.to_csv(index=False, lineterminator="\n")
            digest = folders.digest(table.to_csv(lineterminator="\n"))
        settings = {
            "factor_on_transmission": self.scenario.factors(),
            "seed": seed,
            **engine.identity(),
            "choice_of_rows": "by group" if by_group else "totals",
            "set_of_draws": digest,
        }
        self.origin = Origin(settings, text, self.scenario.scaled_from)

    def run(
        self, workers: Workers, progress: Progress | None, folder: Folder | None = None
    ) -> Ensemble:
        plan, store = self.plan, Store(self.scenario.variants, folder)
        count = self._runs if self._precision is None else min(FIRST_ROUND, self._runs)
        while True:
            if folder:
                self.origin.record(folder, count)
            fill(store, plan, count, workers, progress)
            ensemble = Ensemble(self.scenario, self.origin, count, store)
            if count == (count := self._next_count(ensemble)):
                return ensemble

    def _next_count(self, ensemble: Ensemble) -> int:
        """From the runs alone, so a resumed ensemble stops where an unbroken one does."""
        count = ensemble.run_count
        if self._precision is None:
            return count
        excess, worst = _imprecision(ensemble.summary(), self._precision)
        if excess <= 1:
            return count
        if count == self._runs:
            warnings.warn(
                f"precision: after {count:,} runs {worst} is not yet that precise. Raise runs.",
                InputWarning,
                stacklevel=4,
            )
        growth = min(max(excess**2, 1.2), 2)
        return min(10 * math.ceil(count * growth / 10), self._runs)


def _imprecision(summary: pd.DataFrame, precision: float) -> tuple[float, str]:
    """How many times too wide the widest interval is, and whose it is."""
    chances = summary.outcome.map(is_binary)
    judged = chances | summary.outcome.str.match("deaths$|peak_")
    allowed = np.where(chances, precision, np.maximum(precision * summary["mean"], 0.5))  # people
    reach = np.maximum(summary.high - summary["mean"], summary["mean"] - summary.low)
    excess = (reach.fillna(math.inf) / allowed).where(judged, 0)
    worst = summary.loc[excess.idxmax()]
    return min(float(excess.max()), 1e6), f"{worst.outcome} of variant {worst.variant}"
