"""From reported counts to a forecast, with the choices that did best in the study of past ones."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from brote.common.checks import whole
from brote.common.errors import InputError, warn
from brote.fitting import Fit, diagnostics, fit
from brote.fitting.compartments import Compartments
from brote.fitting.placing import Periods, Sides, Window, place, series_name
from brote.fitting.series import MOST_FALLS_IN_A_TOTAL, tidy
from brote.scenario.scenario import load
from brote.scenario.schema import MAX_SIZE

MODEL = "seird"
LEAD = 28  # days from the model's start to the first count, in which its stages fill
DEATHS, CASES = ("D", "new_D"), ("total_I", "new_I")
DAYS_TO_REPORT_A_CASE = 5
BETAS = (0.02, 3.0)  # an R0 from 0.08 to 12
FEWEST_SEEDS = 0.001
UNNAMED = "deaths"  # stands for a series that is given no name


def forecast(
    data: Any,
    *,
    size: int | None = None,
    reaction: bool = True,
    window: Window | None = None,
    period: Periods = None,
    dated_by: Sides = None,
    incomplete: int | Mapping[str, int] | None = None,
    seed: int = 1,
) -> Fit:
    """Fits the preset `seird`, with a transmission that drifts, to dated deaths, cases or both.

    The result's `project(28, by="week")` is the forecast. For another model, use `brote.fit` with
    `varying`, which also explains the other arguments.

    Args:
        data: Series by name: "D" or "new_D" for deaths, and "total_I" or "new_I" for cases. A
            series alone, or called "deaths", is their running total unless it often falls.
        size: The population. Without it there are so many that immunity plays no part.
    """
    data, is_total_assumed = _named(data)
    people = MAX_SIZE if size is None else whole(size, "size", 1000, MAX_SIZE)
    scenario = load(MODEL).with_changes({"population.size": people})
    placed, calendar, _ = place(Compartments(scenario), data, window, None, period, dated_by)
    firsts = [int(day) for series in placed for day in series.first_days[series.values > 0][:1]]
    if calendar.origin is None or not firsts:
        raise InputError("data: a forecast needs dates, and a count above 0. Check the series.")
    cases = [name for name in data if name in CASES]
    shares = [f"share.{name}" for name in cases if len(data) > 1]  # deaths tell how many there are
    found = fit(
        scenario,
        data,
        free={"population.initial.E": (FEWEST_SEEDS, people / 10), "beta": BETAS},
        fixed={f"delay.{name}": DAYS_TO_REPORT_A_CASE for name in cases},
        varying=["beta", *shares],
        origin=calendar.origin + dt.timedelta(days=min(firsts) - LEAD),
        reaction=reaction,
        window=window,
        period=period,
        dated_by=dated_by,
        incomplete=incomplete,
        seed=seed,
    )
    if is_total_assumed:
        found.plan = replace(found.plan, is_total_assumed=True)
        warn(diagnostics.assumed_total(found.plan.data, found.plan.calendar))
    return found


def _named(data: Any) -> tuple[dict[str, Any], bool]:
    """And whether deaths were taken for a running total: new ones that grow look the same."""
    given = data if isinstance(data, Mapping | pd.DataFrame) else {UNNAMED: data}
    named = {series_name(name): series for name, series in given.items()}
    is_total_assumed = False
    if UNNAMED in named and not named.keys() & set(DEATHS):
        falls = (tidy("D", named[UNNAMED]).dropna().diff() < 0).mean()
        is_total_assumed = bool(falls <= MOST_FALLS_IN_A_TOTAL)
        named["D" if is_total_assumed else "new_D"] = named.pop(UNNAMED)
    kinds = [kind for name in named for kind in (DEATHS, CASES) if name in kind]
    if len(set(kinds)) < len(named):
        raise InputError(
            f"data: a forecast takes deaths (D or new_D), cases (total_I or new_I) or both, and "
            f"not {', '.join(named)}. For other series, fit a scenario with `varying` (--varying)."
        )
    return named, is_total_assumed
