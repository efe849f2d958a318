"""Reports as they really come: by weekday, with gaps, dumps, corrections and unfinished days.

A drifting fit compares whole weeks where it can. Much of what is odd about a day is a count that
belongs to the day before, and within a week that cancels.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from brote.fitting.forecast import going_on
from brote.fitting.periods import WEEK
from brote.fitting.plan import THREE_POINT, Plan
from brote.fitting.series import Calendar, Floats, Observed
from brote.rendering.language import _

Mask = NDArray[np.bool_]

LEAST_WEEKS = 4  # to fit by weeks
RECENT = 8 * WEEK  # days from which the weekly pattern is taken, since it changes
DUMP = 2.0  # times the highest day within a week on either side
LOW, UNFINISHED = 0.7, 0.5  # each day and all together, against what the week before had
NEVER_NONE = 5.0  # a day's mean count, at which Poisson's law gives 0 under once in a hundred
CLEARLY = 3.0  # standard errors
QUIET = 0.6  # a weekday's factor, below which single days say little of the epidemic


class Reports:
    """One series as blocks of days, which end on its last."""

    def __init__(self, series: Observed, closest_knots: int = 1) -> None:
        self.series, days = series, series.days
        self._is_daily = series.kind != "prevalence" and np.median(series.spans) == 1
        long = days[-1] - days[0] + 1 >= LEAST_WEEKS * WEEK
        self._width = WEEK if long and closest_knots >= WEEK and series.lengths is None else 1
        self._kept = series.usable.copy()
        self._kept[0] &= series.kind != "total"  # it holds all that came before the window
        self._spans, self._silent = self._waits()
        self.dumps = self._dumps() if self._is_daily else np.zeros(len(days), bool)
        self._kept &= ~self.dumps
        self.unfinished = self._unfinished() if self._is_daily else 0
        self._kept &= days <= days[-1] - self.unfinished
        self.weekdays, self._scatter = self._pattern() if self._is_daily else (np.ones(WEEK), 0.0)

    @property
    def counts(self) -> Floats:
        return self._blocks[0]

    def means(self, paths: Floats) -> Floats:
        """[set, block], from the series' paths by [set, day]."""
        weights = self._blocks[1]
        return np.asarray(self._by_day(paths)[:, : len(weights)] @ weights)

    def patterned(self, path: Floats) -> Floats:
        """A path as it would be reported: by weekday, or for a total, with what was left out."""
        series = self.series
        if series.kind == "incidence":
            return np.asarray(path * self.weekdays[np.arange(len(path)) % WEEK])
        if series.kind == "prevalence":
            return path
        left_out, jumps = ~self._kept & (series.days <= series.days[-1] - self.unfinished), 0 * path
        jumps[series.days[left_out]] = (series.counts - series.counts_in(series.read(path)))[
            left_out
        ]
        return np.asarray(path + np.cumsum(jumps))

    def futures(
        self, paths: Floats, wanted: Observed, noise: Floats, rng: np.random.Generator
    ) -> Floats:
        """Runs of the reports to come. `noise` [run, day] has factors for any blocks among them."""
        known = self.series
        if known.lengths is not None:
            return _poisson(rng, wanted.read(paths) * noise[:, : len(wanted.days)])
        days = np.arange(known.days[-1] + 1, wanted.days.max(initial=known.days[-1]) + 1)
        block = np.arange(len(days)) // self._width
        means = self._by_day(paths)[:, days] * self.weekdays[days % WEEK]
        if self._scatter and self._width > 1:  # it moves counts between the days of a week
            moved = means * rng.gamma(1 / self._scatter, self._scatter, means.shape)
            same = (block[:, None] == block).astype(float)
            whole = np.bincount(block)[block] == WEEK
            means = moved * np.where(whole, means @ same / np.maximum(moved @ same, 1e-300), 1)
        counts = _poisson(rng, means * noise[:, block])
        return going_on(known, counts)[:, wanted.days - known.days[-1] - 1]

    def warnings(self, calendar: Calendar) -> Iterator[str]:
        name = self.series.name
        if len(dumps := self.series.labels[self.dumps]):
            yield _(
                "{series} has a dump of late counts on {count} of its days, last on {day}. Those "
                "days are left out."
            ).format(series=name, count=len(dumps), day=calendar.moment(dumps[-1]))
        if self.unfinished:
            yield _(
                "The last {count} days of {series} are far below the week before, and are left out "
                "as incomplete. To say how many are, give incomplete (--incomplete); 0 keeps all."
            ).format(series=name, count=self.unfinished)

    def _by_day(self, paths: Floats) -> Floats:
        return np.diff(paths, prepend=paths[:, :1]) if self.series.kind == "total" else paths

    @cached_property
    def _blocks(self) -> tuple[Floats, Floats]:
        """Their counts, and [day, block] weights that turn the model's days into their means."""
        kept = self._kept & ~self._silent
        series, counts, spans = self.series.where(kept), self.series.counts[kept], self._spans[kept]
        blocks = (series.days - self.series.days[-1] - 1) // self._width
        member = (blocks[:, None] == np.unique(blocks)).astype(float)
        days = np.arange(self.series.days[-1] + 1)[:, None]
        covers = (days > series.days - spans) & (days <= series.days)
        weights = (covers * self.weekdays[days % WEEK]) @ member
        heard = weights.sum(axis=0) > 0.05  # a block of days on which nothing is ever reported
        return (counts @ member)[heard], weights[:, heard]

    def _daily(self, kept: Mask) -> pd.Series:
        """The counts of single days, with a blank on every other day."""
        series, own = self.series, kept & (self.series.spans == 1)
        every_day = range(series.days[0], series.days[-1] + 1)
        return pd.Series(series.counts[own], series.days[own]).reindex(every_day)

    def _waits(self) -> tuple[Floats, Mask]:
        """The days that each count covers, and the zeros that only mean that no report came."""
        series, spans = self.series, self.series.spans.copy()
        if not self._is_daily:
            return spans, np.zeros(len(spans), bool)
        # The middle of the weeks around, which no one dump can raise.
        weeks = self._daily(self._kept).rolling(WEEK, min_periods=1).mean()
        level = weeks.rolling(3 * WEEK, center=True, min_periods=1).median()[series.days]
        silent = (series.counts == 0) & (level.to_numpy() > NEVER_NONE)
        for place in np.flatnonzero(silent[:-1] & (np.diff(series.days) == spans[1:])):
            spans[place + 1] += spans[place]
        return spans, silent

    def _dumps(self) -> Mask:
        """Counts far above the reports around them, even if they make up for days without one."""
        series, reports = self.series, self._kept & ~self._silent
        gaps = np.abs(series.days[:, None] - series.days)
        near = (gaps <= WEEK + self._spans[:, None] - 1) & (gaps > 0) & reports
        highest = (near * np.where(reports, series.counts, 0) / series.spans).max(axis=1)
        far_above = series.counts / self._spans > DUMP * highest + 2 * CLEARLY * np.sqrt(
            highest + 4
        )
        return np.asarray(far_above & reports & (near @ self._spans >= WEEK - 2))

    def _unfinished(self) -> int:
        """The most last days that are all low, and together clearly below the weekdays before."""
        daily = self._daily(self._kept)
        if self.series.is_complete or len(daily) < LEAST_WEEKS * WEEK:
            return 0
        found = 0
        for days in range(1, WEEK + 1):
            week = daily.rolling(WEEK).sum().shift(days) + 1
            before = np.fmin(daily.shift(WEEK), DUMP * daily.shift(2 * WEEK))  # it may hold one
            trend = np.minimum(week / week.shift(WEEK), 1)
            recent, usual = daily.rolling(days).sum(), before.rolling(days).sum() * trend
            gaps = np.sqrt(recent + 0.4) - np.sqrt(usual + 0.4)
            spread = max(0.7, 1.5 * gaps.iloc[-RECENT - days : -days].abs().median())
            if not daily.iloc[-days] <= LOW * before.iloc[-days] * trend.iloc[-1]:
                break
            if recent.iloc[-1] < UNFINISHED * usual.iloc[-1] and gaps.iloc[-1] < -CLEARLY * spread:
                found = days
        return found

    def _pattern(self) -> tuple[Floats, float]:
        """Each weekday's factor, shrunk as far as chance explains it, and the scatter left."""
        daily = self._daily(self._kept)
        level = daily.rolling(WEEK, center=True, min_periods=WEEK - 2).mean()
        table = pd.DataFrame({"count": daily, "level": level}).dropna().iloc[-RECENT:]
        table = table[table["level"] > 0]
        if len(table) < 2 * WEEK:
            return np.ones(WEEK), 0.0
        weekday, (counts, levels) = table.index.to_numpy() % WEEK, table.to_numpy().T
        totals = np.bincount(weekday, levels, WEEK)
        factors = np.divide(
            np.bincount(weekday, counts, WEEK), totals, np.ones(WEEK), where=totals > 0
        )
        squares = (counts - levels * factors[weekday]) ** 2
        within = np.sum(squares / levels) / (len(table) - WEEK)
        between = totals @ (factors - 1) ** 2 / (WEEK - 1)
        factors = 1 + (factors - 1) * max(1 - within / max(between, 1e-300), 0)
        scatter = (squares.sum() - counts.sum()) / np.sum((levels * factors[weekday]) ** 2)
        return factors / factors.mean(), max(float(scatter), 0.0)


def about_reporting(plan: Plan) -> Iterator[str]:
    """What a drifting fit would leave out or smooth over, and any other takes as it is."""
    if plan.varying or not plan.free or plan.method == THREE_POINT:
        return
    for series in (each for each in plan.finished if len(each.days)):
        reports = Reports(series)
        if len(dumps := series.labels[reports.dumps]):
            yield _(
                "{series} seems to have a dump of late counts on {count} of its days, last on "
                "{day}. This fit takes them for real. Check them, or share them among their days."
            ).format(series=series.name, count=len(dumps), day=plan.calendar.moment(dumps[-1]))
        if reports.unfinished:
            yield _(
                "The last {count} days of {series} are far below the week before, and this fit "
                "takes that for a real fall. If they are still being reported, say how many with "
                "incomplete (--incomplete); 0 says that none are."
            ).format(series=series.name, count=reports.unfinished)
        if plan.sampling and reports.weekdays.min() < QUIET:  # its runs follow each day's count
            yield _(
                "{series} rises and falls with the day of the week, which this fit takes for "
                "chance. Fit its weekly counts instead."
            ).format(series=series.name)


def _poisson(rng: np.random.Generator, means: Floats) -> Floats:
    return rng.poisson(np.clip(means, 0, 1e15)).astype(float)
