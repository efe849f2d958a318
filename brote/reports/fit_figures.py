"""Figures of a fit: its curves and projection, daily counts, profiles and backtests."""

import datetime as dt
from typing import TYPE_CHECKING

import pandas as pd
from matplotlib.axes import Axes

from brote.language import _
from brote.reports import style
from mean_field.errors import unknown

if TYPE_CHECKING:
    from brote.fitting.backtest import Backtest
    from brote.fitting.result import Fit

MOST_FORECASTS_DRAWN = 6


def plot_fit(
    fit: "Fit", ax: Axes | None, series: str | None, days: int, projection: pd.DataFrame | None
) -> Axes:
    data, curves = fit.data, fit.predict(days)
    names = list(data) if series is None else [_known(series, list(data))]
    ax = style.axes_or_new(ax)
    for place, name in enumerate(names):
        line, shown = style.line(place), style.plain(name)
        dots = line["color"] if len(names) > 1 else style.BLACK
        ax.plot(
            data[name], ".", color=dots, ms=4, label=_("{series}, reported").format(series=shown)
        )
        ax.plot(curves[name], **line, label=_("{series}, best fit").format(series=shown))
        if projection is not None:
            ahead = projection[projection["series"] == name].set_index(data.index.name)
            _band(ax, ahead, line["color"], _("95% band") if place == 0 else None)
    return _finish(ax, data.index)


def plot_daily(fit: "Fit", ax: Axes, series: str, days: int) -> Axes:
    """A total's daily counts, which show the misfit that the total hides."""
    reported = fit.data[series].dropna()
    gaps = reported.index.to_series().diff()
    spans = gaps.dt.days if isinstance(reported.index, pd.DatetimeIndex) else gaps
    ax.plot(reported.diff() / spans, ".", color=style.BLACK, ms=4, label=_("Reported"))
    ax.plot(fit.predict(days)[series].diff(), color=style.BLUE, label=_("Best fit"))
    return _finish(ax, reported.index, _("People a day"))


def plot_profile(ax: Axes, name: str, profile: pd.DataFrame, low: float, high: float) -> None:
    ax.axvspan(low, high, color=style.BLUE, alpha=0.15, linewidth=0)
    ax.plot(profile[name], profile["deviance"], ".-", color=style.BLUE)
    ax.set_xlabel(style.plain(name))
    if low > 0 and high > 100 * low:
        ax.set_xscale("log")
    else:
        ax.locator_params(axis="x", nbins=4)
        style.number_ticks(ax.xaxis)
    style.count_axis(ax, _("Deviance"))
    ax.set_ylim(0, 8)


def plot_backtest(backtest: "Backtest", ax: Axes | None, series: str | None) -> Axes:
    table = backtest.forecasts
    names = list(table["series"].unique())
    table = table[table["series"] == (names[0] if series is None else _known(series, names))]
    table = table.set_index("date" if "date" in table else "day")
    forecasts = [forecast for _cutoff, forecast in table.groupby("cutoff")]
    ax = style.axes_or_new(ax)
    for place, forecast in enumerate(forecasts[:: -(-len(forecasts) // MOST_FORECASTS_DRAWN)]):
        _band(ax, forecast, style.BLUE, None if place else _("95% band"))
        ax.plot(forecast["median"], color=style.BLUE, label=None if place else _("Forecast"))
        naive = None if place else _("Naive forecast")
        ax.plot(forecast["naive"], "--", color=style.VERMILION, linewidth=1, label=naive)
    reported = table["observed"].groupby(level=0).first()
    ax.plot(reported, ".", color=style.BLACK, ms=4, label=_("Reported"))
    ax.set_ylim(top=min(ax.get_ylim()[1], 2 * max(reported.max(), 1)))  # one wild band hides all
    return _finish(ax, table.index)


def _known(series: str, names: list[str]) -> str:
    if (name := series.replace(" ", "")) not in names and series not in names:
        raise unknown("series", "series", series, names)
    return series if series in names else name


def _band(ax: Axes, table: pd.DataFrame, colour: str, label: str | None) -> None:
    ax.fill_between(
        table.index, table["low"], table["high"], color=colour, alpha=0.18, lw=0, label=label
    )


def _finish(ax: Axes, index: pd.Index, unit: str | None = None) -> Axes:
    start: dt.date | None = index[0].date() if isinstance(index, pd.DatetimeIndex) else None
    style.time_axis(ax, start, most_ticks=6)
    ax.margins(x=0.01)
    style.count_axis(ax, unit)
    ax.legend(frameon=False, fontsize=9)
    return ax
