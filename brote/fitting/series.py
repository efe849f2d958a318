"""The data of a fit: series checked, sorted and placed on the model's days."""

import datetime as dt
import numbers
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from brote.checks import as_date
from mean_field.errors import InputError

Floats = NDArray[np.float64]
Days = NDArray[np.int64]
Kind = Literal["total", "daily", "occupancy"]
Moment = int | str | dt.date  # a day number or a date

LAST_DAY = 36_500  # beyond it, a day number is surely something else, such as 20200415
MOST_FALLS_IN_A_TOTAL = 0.25


@dataclass(frozen=True, eq=False)
class Observed:
    """One series. Its `counts` are what varies independently: for a total, the increments."""

    name: str
    kind: Kind
    days: Days
    values: Floats

    def counts_in(self, values: Floats) -> Floats:
        """The counts behind values on this series' days; a first total counts as one."""
        if self.kind != "total":
            return values
        counts = values.copy()
        counts[1:] -= values[:-1]
        return counts

    def with_counts(self, counts: Floats) -> "Observed":
        return replace(self, values=np.cumsum(counts) if self.kind == "total" else counts)

    @cached_property
    def counts(self) -> Floats:
        return self.counts_in(self.values)

    @cached_property
    def usable(self) -> NDArray[np.bool_]:
        """False where a revision made a count negative, which hides the true count."""
        return self.counts >= 0

    @cached_property
    def spans(self) -> Floats:
        """How many days each count covers: more than one after a gap in a total."""
        if self.kind != "total":
            return np.ones(len(self.days))
        return np.maximum(np.diff(self.days, prepend=0), 1).astype(float)

    def between(self, first: float, last: float) -> "Observed":
        inside = (self.days >= first) & (self.days <= last)
        return replace(self, days=self.days[inside], values=self.values[inside])


@dataclass(frozen=True)
class Calendar:
    """Turns dates into the model's days and back. Without an origin there are only days."""

    origin: dt.date | None

    def day(self, moment: Moment, key: str) -> int:
        if isinstance(moment, numbers.Real) and float(moment).is_integer():
            return int(moment)
        date = as_date(moment, key)
        if self.origin is None:
            raise InputError(f"{key}: {moment} is a date, but the data have none. Give a day.")
        return (date - self.origin).days

    def index(self, days: Days) -> pd.Index:
        if self.origin is None:
            return pd.Index(days, name="day")
        dates = pd.Timestamp(self.origin) + pd.to_timedelta(days, unit="D")
        return pd.DatetimeIndex(dates, name="date")

    def moment(self, day: int) -> int | dt.date:
        return int(day) if self.origin is None else self.origin + dt.timedelta(days=int(day))


def tidy(name: str, given: Any) -> pd.Series:
    """The reported numbers in order, by date or by day. A plain list has no days yet."""
    key = f"data[{name!r}]"
    if not isinstance(given, pd.Series | np.ndarray | list | tuple | range):
        raise InputError(f"{key}: expected one series of numbers, such as read_series gives.")
    try:
        series = pd.Series(given).astype(float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{key}: not all values are numbers ({error}).") from None
    series.index = _days_or_dates(series.index, key)
    series = series.dropna().sort_index()
    if series.empty:
        raise InputError(f"{key}: there are no values.")
    if np.isinf(series).any():
        raise InputError(f"{key}: a value is infinite. Leave it blank.")
    if series.index.has_duplicates:
        twice = str(series.index[series.index.duplicated()][0]).removesuffix(" 00:00:00")
        raise InputError(f"{key}: {twice} has more than one value. Pick one region, or sum them.")
    return series


def _days_or_dates(index: pd.Index, key: str) -> pd.Index:
    if index.nlevels > 1 or index.hasnans:
        raise InputError(f"{key}: every value needs one date or day number as its index.")
    if isinstance(index, pd.DatetimeIndex):
        return index.tz_localize(None).normalize()
    if not pd.api.types.is_numeric_dtype(index):
        return pd.DatetimeIndex([as_date(label, key) for label in index])
    if (index.to_numpy() % 1 != 0).any() or (np.abs(index.to_numpy()) > LAST_DAY).any():
        raise InputError(f"{key}: index it by date, or by whole days up to {LAST_DAY}.")
    return index.astype("int64")


def place(name: str, kind: Kind, series: pd.Series, calendar: Calendar) -> Observed:
    """A tidy series on the model's days."""
    index = series.index
    if isinstance(index, pd.DatetimeIndex):
        index = (index - pd.Timestamp(calendar.origin)).days
    return Observed(name, kind, index.to_numpy(dtype=np.int64), series.to_numpy(dtype=float))


def check_kind(series: Observed) -> None:
    """Refuses values that cannot be what the series' name says they are."""
    key = f"data[{series.name!r}]"
    if series.kind != "daily" and (series.values < 0).any():
        raise InputError(f"{key}: {series.values.min():g} is negative. Leave it blank.")
    falls = int((~series.usable).sum())
    if series.kind == "total" and falls > max(3, MOST_FALLS_IN_A_TOTAL * len(series.days)):
        raise InputError(
            f"{key}: this name means a running total, but the values fall {falls} times in "
            f"{len(series.days)}. If they are daily counts, name the series new_<state> "
            "(`new` for a growth curve)."
        )
