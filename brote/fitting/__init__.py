"""Fitting growth curves and scenarios to reported counts."""

import datetime as dt
import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import wraps
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar, cast

from brote.common.checks import as_date
from brote.common.errors import unknown, warn
from brote.fitting.compartments import Compartments
from brote.fitting.curves import CURVES
from brote.fitting.occasion import Asked, Destination, Occasion, Progress, is_stochastic
from brote.fitting.placing import Periods, Sides, Window, files_of, place
from brote.fitting.plan import FreeValues, Paths, make_plan, with_sampling
from brote.fitting.problem import Model
from brote.fitting.reporting import about_reporting
from brote.fitting.result import Fit
from brote.rendering.language import language
from brote.results.writing import Out
from brote.scenario.documents import presets
from brote.scenario.scenario import Source, load

if TYPE_CHECKING:
    from brote.fitting.sampling import Sampling

__all__ = ["Fit", "fit"]

Function = TypeVar("Function", bound=Callable[..., Any])


class _WithClass(NamedTuple):
    source: Source
    model: Any


def _takes_a_class(function: Function) -> Function:
    """Lets `model=` name a user's class as it does elsewhere, though it is the first argument."""

    @wraps(function)
    def call(*given: Any, **named: Any) -> Any:
        if given and "model" in named:
            given = _WithClass(given[0], named.pop("model")), *given[1:]
        return function(*given, **named)

    return cast(Function, call)


@_takes_a_class
def fit(
    model: Source,
    data: Any,
    *,
    free: FreeValues = None,
    fixed: Mapping[str, float] | None = None,
    method: str | None = None,
    window: Window | None = None,
    origin: dt.date | str | None = None,
    period: Periods = None,
    dated_by: Sides = None,
    starts: int = 8,
    seed: int = 1,
    varying: Paths = None,
    reaction: bool = True,
    incomplete: int | Mapping[str, int] | None = None,
    engine: str = "equations",
    person: type | None = None,
    runs: int | None = None,
    particles: int | None = None,
    workers: int | None = None,
    executor: Any = None,
    progress: Progress | None = None,
    out: Out | Destination = None,
    overwrite: bool = False,
    lang: str = "en",
) -> Fit:
    """Fits a growth curve or a scenario to one or several series.

    Args:
        model: "logistic", "tappe", a scenario, or anything that `brote.load` takes.
            After that, `model=` can also name your subclass of `brote.EpidemicModel`.
        data: For a curve, a series of totals. For a scenario, series by name: "D" or "H + UCI"
            for the people in states, "new_I" for entries, "total_I" for their running total.
            "new_H[65+]" counts one group.
        free: What to fit, as names or as {name: (low, high)}: parameters, dotted scenario keys
            such as "population.initial.I", and a series' reporting, "share.D" and "delay.D".
        fixed: Values to set and leave alone, by the same names.
        method: "least_squares", "poisson", "negative_binomial", or the logistic's "three_point".
            By default least squares, or with `varying` or the agents the negative binomial.
        window: The first and last date or day to use; either may be None.
        origin: The date of day 0. By default the scenario's start, or else set by the data.
        period: The days that each count of new cases covers: "day", "week", "month", a number of
            days, or "uneven" for all those since the count before. One for all such series, or
            {series: period}. By default the dates say, and where they cannot the fit is refused.
        dated_by: Whether a count bears its period's "first" or "last" date; also by series.
        starts: From how many points to search.
        seed: For the starts, and for all later draws.
        varying: Parameters or reported shares that follow smooth paths, as names or as
            {name: days between knots}; by default 7. Any bounds come from `free`.
        reaction: Whether a varying transmission is expected to fall after fast growth, as it did
            in 2020. With False it is a plain random walk.
        incomplete: How many last days are still being reported, for all series or by series. They
            are left out. By default none, but a fit with `varying` looks for them.
        engine: "agents" fits the stochastic model: by a particle filter where counts are all there
            is, and else by simulation. "counts" insists on the filter.
        person: Your subclass of `brote.Person`. The numeric keywords of your classes can be free.
        runs: How many sets of values the stochastic fit tries. By default, until it has enough.
        particles: Of each filter. By default, as many as keep its error small.
        workers: Runs at a time. By default, as many as the cores and the memory allow.
        executor: A Dask Client or a `concurrent.futures.Executor`, in place of `workers`.
        progress: Called with the runs done and the runs expected.
        out: A results folder, as `save` writes. Runs are stored as they finish, and the same call
            resumes.
        overwrite: Replace what Brote wrote in that folder before.
        lang: The language of that folder's report, "en" or "es".
    """
    model, own = model if isinstance(model, _WithClass) else (model, None)
    with language(lang):  # an unknown one is refused before any work
        folder = out if out is None or isinstance(out, Destination) else Destination(out, overwrite)
    occasion = Occasion(executor, progress, folder)
    sampling = _sampling(engine, Asked(person, own, runs, particles, workers), occasion)
    method = "negative_binomial" if sampling and method is None else method
    chosen, origin = _model(model, origin, sampling)
    placed = place(chosen, data, window, origin, period, dated_by)
    plan = make_plan(chosen, placed, free, fixed, method, starts, seed, varying, incomplete)
    plan = replace(plan, files=files_of(data), reaction=bool(reaction))
    plan = with_sampling(plan, sampling) if sampling else plan
    early = list(about_reporting(plan))  # such counts can keep a particle filter busy for long
    for doubt in early:
        warn(doubt)
    result = Fit(plan)
    for doubt in result.warnings:
        if doubt not in early:
            warn(doubt)
    if out is not None and not isinstance(out, Destination):  # a command writes its own
        result.save(out, lang=lang, overwrite=overwrite)
    return result


def _sampling(engine: str, asked: Asked, occasion: Occasion) -> "Sampling | None":
    if not is_stochastic(engine, asked, occasion):
        return None
    from brote.fitting.sampling import sampling_for  # late, since it brings the agents

    return sampling_for(engine, asked, occasion)


def _model(
    source: Source, origin: dt.date | str | None, sampling: "Sampling | None"
) -> tuple[Model, dt.date | None]:
    """The model, and the date of its day 0 if that does not depend on the data."""
    start = None if origin is None else as_date(origin, "origin")
    if isinstance(source, str):
        if source in CURVES:
            return CURVES[source], start
        if source.isalpha() and source not in presets() and not os.path.exists(source):
            raise unknown("model", "curve or preset", source, [*CURVES, *presets()])
    scenario = (sampling.engine.load if sampling else load)(source).only_variant("a fit")
    scenario = scenario.with_changes({"start": start}) if start else scenario
    return Compartments(scenario), scenario.start
