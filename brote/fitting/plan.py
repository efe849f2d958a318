"""The arguments of `fit`, checked and resolved into a problem."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, NamedTuple

from brote.common.checks import as_seed, finite, whole
from brote.common.digits import in_full
from brote.common.errors import InputError, unknown
from brote.engines.families import Range
from brote.fitting import three_point
from brote.fitting.compartments import Compartments
from brote.fitting.curves import Curve, Logistic
from brote.fitting.likelihoods import METHODS
from brote.fitting.periods import WEEK
from brote.fitting.placing import Placed, pair, series_name
from brote.fitting.problem import Model, Problem, is_reporting, of_model
from brote.fitting.series import LAST_DAY, Calendar, Observed
from brote.fitting.space import Free, Space
from brote.readers.notices import Account

if TYPE_CHECKING:
    from brote.fitting.sampling import Sampling

Bounds = tuple[float | None, float | None]
FreeValues = str | Iterable[str] | Mapping[str, Bounds | None] | None
Paths = str | Iterable[str] | Mapping[str, int | None] | None

THREE_POINT = "three_point"
SPARE_POINTS = 2  # beyond one for each free value, or the noise cannot be judged
REPORTING = {"share": Range(0.5, 0.001, 1), "delay": Range(5, 0, 30)}


class Varying(NamedTuple):
    name: str  # as written
    bounds: Bounds
    every: int  # days from one knot to the next


@dataclass(frozen=True, eq=False)
class Plan:
    """What was asked for. It gives a problem for all the data, or for those up to a day."""

    model: Model
    data: tuple[Observed, ...]
    calendar: Calendar
    free: Mapping[str, tuple[str, Bounds]]  # by key: the name as written, and the given bounds
    fixed: Mapping[str, float]
    method: str
    starts: int
    seed: int
    too_early: int = 0  # how many values came before the model begins
    varying: Mapping[str, Varying] = field(default_factory=dict)  # by key
    incomplete: Mapping[str, int] = field(default_factory=dict)  # by series: its last days
    reaction: bool = True  # whether a drifting transmission expects people to react
    files: Mapping[str, tuple[str, Account]] = field(default_factory=dict)  # by series, if read
    is_total_assumed: bool = False  # whether a series without a name was taken for D
    sampling: "Sampling | None" = None  # if the stochastic model is fitted

    @property
    def compartments(self) -> Compartments:
        assert isinstance(self.model, Compartments)
        return self.model

    @property
    def summed(self) -> list[Observed]:
        """The series whose counts cover more than a day."""
        return [series for series in self.data if series.lengths is not None]

    @property
    def last_day(self) -> int:
        return max(int(series.days[-1]) for series in self.data)

    @property
    def finished(self) -> tuple[Observed, ...]:
        """The data, less the last days that are said to be incomplete."""
        return tuple(map(self._complete, self.data))

    def _complete(self, series: Observed) -> Observed:
        if series.name not in self.incomplete or not len(series.days):
            return series
        kept = series.between(0, series.days[-1] - self.incomplete[series.name])
        return replace(kept, is_complete=True)

    def until(self, day: int) -> "Plan":
        return replace(self, data=tuple(series.between(0, day) for series in self.data))

    def require_uncertainty(self) -> None:
        if self.method == THREE_POINT or not (self.free or self.varying):
            raise InputError(
                "method: intervals, draws and forecasts need a free parameter, fitted by "
                "least_squares, poisson or negative_binomial."
            )

    def problem(self) -> Problem:
        data = self.finished
        for series in data:
            if not (series.values > 0).any():
                raise InputError(f"data[{series.name!r}]: no value in the window is above 0.")
        fixed = self.model.constants(self.data, self.fixed)
        space = Space(self._free(key, *self.free[key], fixed) for key in self.free)
        drifting = Space(self._free(key, *each[:2], fixed) for key, each in self.varying.items())
        model = self.model
        if isinstance(model, Compartments):
            ranges = {x.key: Range(x.guess, x.low, x.high) for x in (*space, *drifting)}
            model = model.prepared(of_model(fixed), of_model(ranges), of_model(self.varying))
        method = METHODS.get(self.method, METHODS["least_squares"])
        problem = Problem(model, data, space, fixed, method, drifting)
        if problem.points < len(space) + SPARE_POINTS:
            raise InputError(
                f"data: {problem.points} values are too few for {len(space)} free parameters. "
                "Widen the window, or free fewer."
            )
        return problem

    def _free(self, key: str, name: str, bounds: Bounds, fixed: Mapping[str, float]) -> Free:
        low, high = bounds
        if is_reporting(key):
            guess = REPORTING[key.partition(".")[0]]
        else:
            guess = self.model.guess(key, self.data, of_model(fixed))
        low, high = guess.low if low is None else low, guess.high if high is None else high
        if not low < high:
            raise InputError(
                f"free[{name!r}]: the lower bound {in_full(low)} must be below the upper, "
                f"{in_full(high)}. Give both, or fix the value."
            )
        return Free(name, key, guess.value, low, high)


def make_plan(
    model: Model,
    placed: Placed,
    free: FreeValues,
    fixed: Mapping[str, float] | None,
    method: str | None,
    starts: int,
    seed: int,
    varying: Paths,
    incomplete: int | Mapping[str, int] | None,
) -> Plan:
    method = ("negative_binomial" if varying else "least_squares") if method is None else method
    if method not in (*METHODS, THREE_POINT):
        raise unknown("method", "method", method, (*METHODS, THREE_POINT))
    if method == THREE_POINT and (not isinstance(model, Logistic) or free is not None):
        raise InputError("method: three_point is for the logistic curve, and takes no `free`.")
    if not isinstance(free, Iterable | None):
        raise InputError(f"free: expected a list of names, or names and bounds, not {free!r}.")
    if not isinstance(fixed, Mapping | None):
        raise InputError(f"fixed: expected names and values, such as {{'k': 0.1}}, not {fixed!r}.")
    data, calendar, too_early = placed
    names = [series.name for series in data]
    held = {
        name if method == THREE_POINT and name in three_point.CHOICES else
        _key(model, name, names, "fixed"): finite(value, f"fixed[{name!r}]")
        for name, value in (fixed or {}).items()
    }  # fmt: skip
    if free is None and not varying:
        if not model.usually_free:
            raise InputError("free: name what to fit, as in free=['beta'] or --free beta.")
        free = [name for name in model.usually_free if name not in held]
    loose = _loose(model, free, names, held)
    paths = _paths(model, varying, method, names, loose, held)
    for key in model.usually_free:
        if key not in loose and key not in held:
            raise InputError(f"free: {key} is neither free nor fixed. Make it one of the two.")
    _check_reporting(loose, held)
    if isinstance(model, Compartments):
        model = model.for_values([*loose, *paths], held)
    starts, seed = whole(starts, "starts", least=1), as_seed(seed)
    steady = {key: each for key, each in loose.items() if key not in paths}
    late = _incomplete(incomplete, names)
    return Plan(model, data, calendar, steady, held, method, starts, seed, too_early, paths, late)


def with_sampling(plan: Plan, sampling: "Sampling") -> Plan:
    """The same plan, for the stochastic model."""
    if plan.varying:
        raise InputError(
            "varying: only a fit of the equations takes this. Leave it, or engine, out."
        )
    if not isinstance(plan.model, Compartments):
        raise InputError("engine: a growth curve has no stochastic model. Fit a scenario.")
    if plan.method not in ("poisson", "negative_binomial"):
        raise InputError(
            "method: the stochastic model needs a law for its reports. Fit by negative_binomial or "
            "poisson."
        )
    sampling.choose_method(plan.model.at(of_model(plan.fixed)), of_model(plan.free))
    return replace(plan, sampling=sampling)


def _incomplete(given: int | Mapping[str, int] | None, series_names: list[str]) -> dict[str, int]:
    if not isinstance(given, Mapping):
        given = {} if given is None else dict.fromkeys(series_names, given)
    days = {
        series_name(name): whole(each, "incomplete", 0, LAST_DAY) for name, each in given.items()
    }
    for name in days.keys() - series_names:
        raise unknown("incomplete", "series", name, series_names)
    return days


def _paths(
    model: Model,
    varying: Paths,
    method: str,
    series_names: list[str],
    loose: Mapping[str, tuple[str, Bounds]],
    fixed: Mapping[str, float],
) -> dict[str, Varying]:
    """A key that is free as well takes its bounds from there."""
    if not varying:
        return {}
    if not isinstance(model, Compartments):
        raise InputError("varying: a growth curve has no rates to vary. Fit a scenario.")
    if method not in ("poisson", "negative_binomial"):
        raise InputError("varying: needs a likelihood. Fit by negative_binomial or poisson.")
    if not isinstance(varying, Iterable):
        raise InputError(f"varying: expected names and days, as {{'beta': 7}}, not {varying!r}.")
    paths = {}
    for name in [varying] if isinstance(varying, str) else varying:
        key = _key(model, name, series_names, "varying")
        if not key.startswith(("parameters.", "share.")):
            raise InputError(
                f"varying: {name} cannot follow a path. Name a parameter that a rate uses, or a "
                "reported share such as share.new_I."
            )
        if key in paths or key in fixed:
            raise InputError(f"varying: {name} is already varying or fixed. Name it once.")
        every = varying[name] if isinstance(varying, Mapping) else None
        every = WEEK if every is None else whole(every, f"varying[{name!r}]", 1, LAST_DAY)
        paths[key] = Varying(name, loose.get(key, (name, (None, None)))[1], every)
    return paths


def _key(model: Model, name: str, series_names: list[str], where: str) -> str:
    if not is_reporting(str(name)):
        return model.key(str(name), where)
    what, series = name.split(".", 1)
    if isinstance(model, Curve):
        raise InputError(f"{where}: a growth curve describes the reports, and takes no {what}.")
    if series_name(series) not in series_names:
        raise unknown(f"{where}[{name!r}]", "series", series, series_names)
    return f"{what}.{series_name(series)}"


def _loose(
    model: Model, free: FreeValues, series_names: list[str], fixed: Mapping[str, float]
) -> dict[str, tuple[str, Bounds]]:
    loose: dict[str, tuple[str, Bounds]] = {}
    for name in [free] if isinstance(free, str) else free or []:
        key = _key(model, name, series_names, "free")
        if key in loose or key in fixed:
            raise InputError(f"free: {name} is already free or fixed. Name it once.")
        where = f"free[{name!r}]"
        low, high = (
            None if bound in (None, math.inf, -math.inf) else finite(bound, where)
            for bound in pair(free[name] if isinstance(free, Mapping) else None, where)
        )
        loose[key] = (name, (low, high))
    return loose


def _check_reporting(loose: Mapping[str, tuple[str, Bounds]], fixed: Mapping[str, float]) -> None:
    given = [(key, bound) for key, (_, bounds) in loose.items() for bound in bounds]
    for key, value in (*fixed.items(), *given):
        if is_reporting(key) and value is not None:
            if value < 0:
                raise InputError(f"{key}: must not be negative, and is {value:g}.")
            if key.startswith("share.") and value > 1:
                raise InputError(f"{key}: a share is at most 1, not {in_full(value)}.")
