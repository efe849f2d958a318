"""The numbers of a fit: its best values, their uncertainty, and what they predict."""

import math
import numbers
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from brote.common.checks import whole
from brote.common.errors import InputError, unknown, warn
from brote.engines.curves import r0, reproduction_number
from brote.fitting import diagnostics, growth
from brote.fitting.compartments import Compartments
from brote.fitting.curves import Curve, Logistic
from brote.fitting.draws import Draws
from brote.fitting.forecast import by_week, is_by_week
from brote.fitting.inference import Inference
from brote.fitting.methods import infer
from brote.fitting.plan import Plan
from brote.fitting.problem import is_reporting, of_model
from brote.fitting.reporting import about_reporting
from brote.fitting.series import LAST_DAY, Floats, Observed
from brote.fitting.today import today
from brote.rendering.language import _
from brote.scenario.scenario import Scenario

R_DRAWS = 300  # each costs a next-generation matrix for every day


class Estimate:
    """What a `Fit` knows before anything is drawn or written. Figures and reports read this."""

    def __init__(self, plan: Plan) -> None:
        self.plan, self.inference = plan, infer(plan)
        self.problem, self.parameters = self.inference.problem, self.inference.parameters
        self._draws: dict[tuple[int, bool], Draws] = {}
        self._latest_futures: dict[tuple[int, Draws], list[Floats]] = {}
        self._best = self.inference.best
        best = self.inference.values(None, plan.last_day)
        self._values: dict[str, Any] = {key: each[0] for key, each in best.items()}

    @property
    def method(self) -> str:
        """How it was fitted: the likelihood, least squares or three points."""
        return self.plan.method

    @property
    def data(self) -> pd.DataFrame:
        """The values that were fitted, a column for each series."""
        index = self.plan.calendar.index
        columns = {each.name: pd.Series(each.values, index(each.labels)) for each in self.plan.data}
        return pd.DataFrame(columns)

    @property
    def periods(self) -> pd.DataFrame:
        """The `first` and `last` day that each fitted count of new cases covers."""
        index = self.plan.calendar.index
        tables = [
            pd.DataFrame(
                {"series": each.name, "first": index(each.first_days), "last": index(each.days)}
            ).set_axis(index(each.labels))
            for each in self.plan.data
            if each.kind == "incidence"
        ]
        return pd.concat(tables) if tables else pd.DataFrame(columns=["series", "first", "last"])

    @cached_property
    def scenario(self) -> Scenario:
        """The scenario with the fitted and fixed values, dated, and no shorter than the data."""
        model, last = self._scenario_model("scenario"), self.plan.last_day
        best = of_model(self.inference.values(None, max(last, model.scenario.days)))
        return model.fitted({key: x[0] for key, x in best.items()}, self.plan.calendar.origin, last)

    @property
    def rmse(self) -> dict[str, float]:
        """The root of the mean squared error of each series, as it was given."""
        return {
            series.name: math.sqrt(np.mean((series.values - expected) ** 2))
            for series, expected in zip(self.problem.data, self._best.expected, strict=True)
        }

    @property
    def derived(self) -> dict[str, Any]:
        """What follows from the fit: a logistic's peak, R0 under a target, and the likelihood."""
        derived: dict[str, Any] = {}
        if isinstance(self.plan.model, Logistic):
            B, A, k, T = (float(self._values[key]) for key in "BAkT")
            derived["critical_time"] = peak = growth.critical_time(A, k) - T
            if self.plan.calendar.origin and abs(peak) < LAST_DAY:
                derived["critical_date"] = self.plan.calendar.moment(round(peak))
            derived["peak_rate"] = B * k / 4
        if isinstance(self.plan.model, Compartments) and self.scenario.target_r0 is not None:
            derived["r0"] = r0(self.scenario)
            derived["transmission_scale"] = self.scenario.declaration.transmission_scale
        return derived | self.inference.derived()

    @property
    def warnings(self) -> list[str]:
        """Reasons to doubt the fit, as sentences."""
        plan, found = self.plan, []
        if plan.is_total_assumed:
            found.append(diagnostics.assumed_total(plan.data, plan.calendar))
        if plan.too_early:
            found.append(
                _("Values from before the model's start are left out: {count} of them.").format(
                    count=plan.too_early
                )
            )
        if isinstance(plan.model, Compartments):
            found.extend(self.inference.caveats(self.scenario))
        for series in plan.data:
            found.extend(diagnostics.about_period(series, plan.calendar))
            found.extend(diagnostics.about_data(series, plan.calendar))
        return [*found, *about_reporting(plan), *self.inference.warnings()]

    def predict(self, days: int = 0) -> pd.DataFrame:
        """The best fit of each series, through `days` days after the data; a curve's rate too.

        Counts over a period are predicted for whole periods, and dated as the data are.
        """
        model, index = self.plan.model, self.plan.calendar.index
        last = self._last_day(days, least=0)
        ahead, paths = self._ahead(last)
        span = np.arange(model.first_day, last + 1)
        table = {}
        for series, coming, path in zip(self.plan.data, ahead, paths, strict=True):
            if series.lengths is None:
                table[series.name] = pd.Series(path[span], index(span))
            else:
                table[series.name] = pd.concat(
                    pd.Series(each.read(path), index(each.labels)) for each in (series, coming)
                )
        predicted = pd.DataFrame(table)
        if isinstance(model, Curve):
            shown = span if series.lengths is None else np.append(series.labels, coming.labels)
            predicted["rate"] = model.rate(self._values, shown)
        return predicted

    def summary(self) -> pd.DataFrame:
        """A row for each parameter: its estimate, and its 95% interval if the method gives one."""
        estimates = pd.Series(self.parameters, name="estimate").rename_axis("parameter")
        return self.intervals() if self.has_uncertainty else estimates.to_frame()

    def intervals(self, level: float = 0.95) -> pd.DataFrame:
        """Profile-likelihood intervals; beside paths, credible ones. `open` ends a bound set."""
        level, inference = _level(level), self._uncertain()
        rows = {
            free.name: (self.parameters[free.name], *inference.interval(index, level))
            for index, free in enumerate(self.problem.space)
        }
        columns = ["estimate", "low", "high", "low_open", "high_open"]
        return pd.DataFrame.from_dict(rows, "index", columns=columns).rename_axis("parameter")

    def profile(self, name: str) -> pd.DataFrame:
        """The best fits with one parameter held at values across its 95% interval and beyond.

        `deviance` is how much worse each is than the best; `inside` marks that interval.
        """
        if not self._uncertain().has_profiles:
            raise InputError("profile: this kind of fit has none. Use intervals() or draws().")
        profiles, space = self.inference.profiles, self.problem.space
        names = [free.name for free in space]
        if name not in names:
            raise unknown("profile", "free parameter", name, names)
        index = names.index(name)
        fits = profiles.profile(index, 0.95)
        table = pd.DataFrame([space.values(found.point).values() for found in fits], columns=names)
        rises = np.array([found.loss for found in fits]) - self._best.loss
        table["deviance"] = rises / profiles.scale(index)
        table["inside"] = table["deviance"] <= profiles.threshold(0.95)
        return table.sort_values(name, ignore_index=True)

    def draws(
        self, count: int | None = None, *, posterior: bool = False, reporting: bool = False
    ) -> pd.DataFrame:
        """Sets of values that fit, a row each, with a column for each free key of the model.

        They come from a parametric bootstrap, or with `posterior` from MCMC. `reporting` adds any
        free shares and delays, which are no keys of a scenario. By default there are 200; beside
        paths 1,000, from the approximate posterior. `today()` has the paths' draws too.
        """
        if self.plan.varying:
            warn(
                "draws: each goes with a path of its own, which this table lacks, so they do not "
                "suit fit.scenario. To run the fit's uncertainty, use today()."
            )
        return self.table_of_draws(count, posterior, reporting)

    def project(
        self,
        days: int = 30,
        *,
        level: float = 0.95,
        draws: int | None = None,
        posterior: bool = False,
        by: str = "day",
    ) -> pd.DataFrame:
        """The reports to expect after the data: a median and a band, beside the best fit.

        With `by="week"`, the new counts of each whole week that follows, or a level at its end.
        """
        last, level, weekly = self._last_day(days, least=1), _level(level), is_by_week(by)
        ahead, paths = self._ahead(last)
        key = last, self._drawn(draws, posterior)
        if key not in self._latest_futures:  # which serve every level, by the day and by the week
            rng = np.random.default_rng([self.plan.seed, 1])
            self._latest_futures = {key: self.inference.futures(key[1], ahead, rng)}
        simulated, tables = self._latest_futures[key], []
        for known, series, path, runs in zip(self.plan.data, ahead, paths, simulated, strict=True):
            fitted = series.read(path)
            if weekly:
                start = int(known.days[-1])
                fitted = by_week(series, fitted[None], start, path[start])[1][0]
                series, runs = by_week(series, runs, start, known.values[-1])
            index = self.plan.calendar.index(series.labels)
            table = {"series": series.name, index.name: index, "fitted": fitted}
            tables.append(pd.DataFrame(table | _band(runs, level)))
        return pd.concat(tables, ignore_index=True)

    def r_effective(
        self,
        days: int = 0,
        *,
        level: float = 0.95,
        draws: int | None = None,
        posterior: bool = False,
    ) -> pd.DataFrame:
        """R(t) from day 0 until `days` after the data: the best fit's `estimate`, and a band.

        It is the instantaneous reproduction number, as `brote.r_effective` gives it.
        """
        self._model_for_r("r_effective")
        last = self._last_day(days, least=0)
        span, count = range(last + 1), min(self.inference.usual_draws, R_DRAWS)
        best, drawn = (
            self.inference.r_effective(each, last)
            for each in (None, self._drawn(count if draws is None else draws, posterior))
        )
        table = {"estimate": best[0], **_band(drawn, _level(level))}
        return pd.DataFrame(table, self.plan.calendar.index(np.array(span)))

    def r0(
        self, *, level: float = 0.95, draws: int | None = None, posterior: bool = False
    ) -> pd.Series:
        """R0 as `brote.r0` gives it, with any paths as on day 0: its `estimate`, and a band."""
        model, count = self._model_for_r("r0"), min(self.inference.usual_draws, R_DRAWS)
        best, drawn = (
            model.for_each(of_model(self.inference.values(each, 1)), reproduction_number)
            for each in (None, self._drawn(count if draws is None else draws, posterior))
        )
        return pd.Series({"estimate": best[0], **_band(drawn, _level(level))}, name="r0")

    def paths(
        self, days: int = 0, *, level: float = 0.95, draws: int | None = None
    ) -> pd.DataFrame:
        """Each `varying` value, day by day until `days` after the data: its `estimate` and band."""
        if not self.plan.varying:
            raise InputError("paths: nothing varies in this fit. Give varying={'beta': 7}.")
        last, level = self._last_day(days, least=0), _level(level)
        best, drawn = (self.inference.values(x, last) for x in (None, self._drawn(draws, False)))
        index, tables = self.plan.calendar.index(np.arange(last + 1)), []
        for key, varying in self.plan.varying.items():
            table = {"parameter": varying.name, index.name: index, "estimate": best[key][0]}
            tables.append(pd.DataFrame(table | _band(drawn[key], level)))
        return pd.concat(tables, ignore_index=True)

    def today(self, days: int = 56, *, draws: int = 200, posterior: bool = False) -> Scenario:
        """A scenario of `days` days, whose day 0 is the last day of the data.

        It has the best fit's values and people, and in `[uncertain]` those of `draws` draws, which
        an ensemble takes in turn. A fit of counts does not know who on a network is ill.
        """
        model, days = self._scenario_model("today"), whole(days, "days", 1, LAST_DAY)
        is_drawn = whole(draws, "draws", least=0) and self.has_uncertainty
        return today(
            self.inference, model, self._drawn(draws, posterior) if is_drawn else None, days
        )

    def __repr__(self) -> str:
        values = [f"{name}={value:.6g}" for name, value in self.parameters.items()]
        paths = [f"{each.name} varying" for each in self.plan.varying.values()]
        return f"<Fit of {self.plan.model.title} by {self.method}: {', '.join(values + paths)}>"

    # `plan`, `problem` and what follows serve the rest of Brote, and are not promised to users.

    @property
    def has_uncertainty(self) -> bool:
        return bool(self.problem.space or self.plan.varying)

    def table_of_draws(self, count: int | None, posterior: bool, reporting: bool) -> pd.DataFrame:
        space, drawn = self.problem.space, self._drawn(count, posterior)
        table = pd.DataFrame(self.problem.batch(drawn.points), range(len(drawn.points)))
        table.attrs["mixed"] = drawn.mixed
        return table[[free.key for free in space if reporting or not is_reporting(free.key)]]

    def _uncertain(self) -> Inference:
        self.plan.require_uncertainty()
        return self.inference

    def _scenario_model(self, wanted: str) -> Compartments:
        if not isinstance(model := self.problem.model, Compartments):
            raise InputError(f"{wanted}: the {model.title} curve has none. Use predict().")
        return model

    def _model_for_r(self, wanted: str) -> Compartments:
        if not self.inference.knows_r:
            raise InputError(
                f"{wanted}: it comes from the scenario's rates, and would miss what your classes "
                "do. For those rates alone, give fit.scenario to brote.r0 or brote.r_effective."
            )
        return self._scenario_model(wanted)

    def _last_day(self, days: int, least: int) -> int:
        return self.plan.last_day + whole(days, "days", least, LAST_DAY)

    def _ahead(self, last: int) -> tuple[list[Observed], list[Floats]]:
        """The reports to come until day `last`, and the best fit's daily paths through them."""
        ahead = [series.ahead(last, self.plan.calendar) for series in self.plan.data]
        last = max(int(series.days.max(initial=last)) for series in ahead)
        return ahead, self.inference.paths(last)

    def _drawn(self, count: int | None, posterior: bool) -> Draws:
        count = self.inference.usual_draws if count is None else whole(count, "draws", least=1)
        if (key := (count, bool(posterior))) not in self._draws:
            rng = np.random.default_rng(self.plan.seed)
            self._draws[key] = self._uncertain().draws(*key, rng)
            if not self._draws[key].mixed:
                warn(diagnostics.unmixed())
        return self._draws[key]


def _band(runs: Floats, level: float) -> dict[str, Any]:
    tail, possible = (1 - level) / 2, ~np.isnan(runs.reshape(len(runs), -1)).any(axis=1)
    low, median, high = np.quantile(runs[possible], [tail, 0.5, 1 - tail], axis=0)
    return {"low": low, "median": median, "high": high}


def _level(level: float) -> float:
    if not isinstance(level, numbers.Real) or not 0 < level < 1:
        raise InputError(f"level: expected a number between 0 and 1, such as 0.95, not {level!r}.")
    return level
