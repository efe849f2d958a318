"""The arguments of `fit`, checked and resolved into a problem."""

import datetime as dt
import math
import numbers
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from brote.checks import as_date, finite, whole
from brote.fitting import three_point
from brote.fitting.curves import Curve, Logistic, Tappe
from brote.fitting.methods import METHODS
from brote.fitting.problem import Guess, Model, Problem, is_reporting, of_model
from brote.fitting.series import (
    LAST_DAY,
    Calendar,
    Moment,
    Observed,
    check_kind,
    place,
    tidy,
)
from brote.fitting.space import Free, Space
from mean_field.errors import InputError, unknown

Bounds = tuple[float | None, float | None]
FreeValues = str | Iterable[str] | Mapping[str, Bounds | None] | None
Window = tuple[Moment | None, Moment | None]

THREE_POINT = "three_point"
SPARE_POINTS = 2  # beyond one for each free value, or the noise cannot be judged
REPORTING = {"share": Guess(0.5, 0.001, 1), "delay": Guess(5, 0, 30)}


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

    def until(self, day: int) -> "Plan":
        return replace(self, data=tuple(series.between(0, day) for series in self.data))

    def problem(self) -> Problem:
        for series in self.data:
            if not (series.values > 0).any():
                raise InputError(f"data[{series.name!r}]: no value in the window is above 0.")
        fixed = self.model.constants(self.data, self.fixed)
        space = Space(self._free(key, fixed) for key in self.free)
        method = METHODS.get(self.method, METHODS["least_squares"])
        problem = Problem(self.model, self.data, space, fixed, method)
        if problem.points < len(space) + SPARE_POINTS:
            raise InputError(
                f"data: {problem.points} values are too few for {len(space)} free parameters. "
                "Widen the window, or free fewer."
            )
        return problem

    def _free(self, key: str, fixed: Mapping[str, float]) -> Free:
        name, (low, high) = self.free[key]
        if is_reporting(key):
            guess = REPORTING[key.partition(".")[0]]
        else:
            guess = self.model.guess(key, self.data, of_model(fixed))
        low, high = guess.low if low is None else low, guess.high if high is None else high
        if not low < high:
            raise InputError(
                f"free[{name!r}]: the lower bound {low:g} must be below the upper, {high:g}. "
                "Give both, or fix the value."
            )
        return Free(name, key, guess.value, low, high)


def make_plan(
    model: Model,
    data: Any,
    free: FreeValues,
    fixed: Mapping[str, float] | None,
    method: str,
    window: Window | None,
    origin: dt.date | None,
    starts: int,
    seed: int,
) -> Plan:
    if method not in (*METHODS, THREE_POINT):
        raise unknown("method", "method", method, (*METHODS, THREE_POINT))
    if method == THREE_POINT and (not isinstance(model, Logistic) or free is not None):
        raise InputError("method: three_point is for the logistic curve, and takes no `free`.")
    if not isinstance(free, Iterable | None):
        raise InputError(f"free: expected a list of names, or names and bounds, not {free!r}.")
    if not isinstance(fixed, Mapping | None):
        raise InputError(f"fixed: expected names and values, such as {{'k': 0.1}}, not {fixed!r}.")
    placed, calendar, too_early = _place(model, _named(model, data), window, origin)
    names = [series.name for series in placed]
    held = {
        name if method == THREE_POINT and name in three_point.CHOICES else
        _key(model, name, names, "fixed"): finite(value, f"fixed[{name!r}]")
        for name, value in (fixed or {}).items()
    }  # fmt: skip
    if free is None:
        if not model.usually_free:
            raise InputError("free: name what to fit, as in free=['beta'] or --free beta.")
        free = [name for name in model.usually_free if name not in held]
    loose = _loose(model, free, names, held)
    for key in model.usually_free:
        if key not in loose and key not in held:
            raise InputError(f"free: {key} is neither free nor fixed. Make it one of the two.")
    _check_reporting(loose, held)
    starts, seed = whole(starts, "starts", least=1), whole(seed, "seed", least=0)
    return Plan(model, placed, calendar, loose, held, method, starts, seed, too_early)


def _named(model: Model, data: Any) -> dict[str, pd.Series]:
    curve = isinstance(model, Curve)
    if not isinstance(data, Mapping | pd.DataFrame):
        if not curve:
            raise InputError("data: say which state the series counts, as in {'D': deaths}.")
        data = {"total": data}
    named = {_series_name(name): tidy(str(name), given) for name, given in data.items()}
    if not named or len(named) < len(data.keys()) or (curve and len(named) > 1):
        wanted = "one series" if curve else "one or more series, each once"
        raise InputError(f"data: expected {wanted}, and got {list(data.keys())}.")
    if len({isinstance(series.index, pd.DatetimeIndex) for series in named.values()}) > 1:
        raise InputError("data: some series have dates and some have day numbers. Use one kind.")
    for name, given in data.items():
        if not isinstance(given, pd.Series):
            series = named[_series_name(name)]
            zeros = (series > 0).idxmax() if isinstance(model, Tappe) else 0
            series.index += model.first_day - zeros
    return named


def _series_name(name: object) -> str:
    return "+".join(part.strip() for part in str(name).split("+"))


def _place(
    model: Model, named: dict[str, pd.Series], window: Window | None, origin: dt.date | None
) -> tuple[tuple[Observed, ...], Calendar, int]:
    """The series within the window, on the model's days; and how many values came too early."""
    kinds = {name: model.kind(name) for name in named}
    first_date = min(series.index[0] for series in named.values())
    dated = isinstance(first_date, pd.Timestamp)
    if dated and origin is None:
        origin = _first_date(model, named, window) - dt.timedelta(days=model.first_day)
    calendar = Calendar(origin)
    first, last = _window_days(window, calendar)
    placed, too_early = [], 0
    for name, series in named.items():
        inside = place(name, kinds[name], series, calendar).between(first, last)
        # No day comes before day 0, so the model has no daily count for it.
        kept = inside.between(max(model.first_day, kinds[name] == "daily"), math.inf)
        if not len(kept.days) or kept.days[-1] > LAST_DAY:
            raise InputError(
                f"data[{name!r}]: its values must lie within the window, and in the {LAST_DAY} "
                f"days from the model's start, {calendar.moment(model.first_day)}."
            )
        check_kind(kept)
        placed.append(kept)
        too_early += int((inside.values[inside.days < model.first_day] > 0).sum())
    return tuple(placed), calendar, too_early


def _first_date(model: Model, named: dict[str, pd.Series], window: Window | None) -> dt.date:
    """The window's first date with a value; for Tappe's curve, with a value above 0."""
    opens = _pair(window, "window")[0]
    dates: list[dt.date] = []
    for series in named.values():
        dates.extend((series[series > 0] if isinstance(model, Tappe) else series).index.date)
    if opens is not None and not isinstance(opens, numbers.Real):
        opens = as_date(opens, "window")
        dates = [date for date in dates if date >= opens]
    if not dates:
        raise InputError("data: no value in the window is above 0.")
    return min(dates)


def _window_days(window: Window | None, calendar: Calendar) -> tuple[float, float]:
    opens, closes = _pair(window, "window")
    first = -math.inf if opens is None else calendar.day(opens, "window")
    last = math.inf if closes is None else calendar.day(closes, "window")
    if first > last:
        raise InputError(f"window: it opens on {opens}, after it closes on {closes}.")
    return first, last


def _pair(given: object, key: str) -> tuple[Any, Any]:
    if given is None:
        return None, None
    if not isinstance(given, tuple | list) or len(given) != 2:
        raise InputError(f"{key}: expected a pair, either of which may be None, not {given!r}.")
    return given[0], given[1]


def _key(model: Model, name: str, series_names: list[str], where: str) -> str:
    if not is_reporting(str(name)):
        return model.key(str(name), where)
    what, series = name.split(".", 1)
    if isinstance(model, Curve):
        raise InputError(f"{where}: a growth curve describes the reports, and takes no {what}.")
    if _series_name(series) not in series_names:
        raise unknown(f"{where}[{name!r}]", "series", series, series_names)
    return f"{what}.{_series_name(series)}"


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
            for bound in _pair(free[name] if isinstance(free, Mapping) else None, where)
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
                raise InputError(f"{key}: a share is at most 1, not {value:g}.")
