"""A scenario as a model to fit. It is solved as `brote.solve` does, whatever its structure."""

import copy
import datetime as dt
import re
import warnings
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from brote.common.errors import InputError, InputWarning, unknown
from brote.declaration.declaration import Declaration
from brote.engines.families import Batch, Curves, Family, Range
from brote.fitting.problem import is_reporting, terms_of
from brote.fitting.series import Floats, Kind, Observed
from brote.scenario import keys
from brote.scenario.scenario import Scenario

DEFAULT_REACH = 100  # default bounds are this factor below and above the scenario's value
TARGET = "model.r0"
_TERM = re.compile(r"(.*?)(?:\[(.*)\])?", re.DOTALL)


@contextmanager
def trying_values() -> Iterator[None]:
    """Trial values raise no warnings. The fitted scenario gives its own, once."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)
        yield


def following(key: str, knots: Mapping[int, float | str]) -> dict[str, Any]:
    """The changes that make a parameter follow straight lines through these knots."""
    name = key.removeprefix("parameters.") + "_path"
    values = {str(day): value for day, value in knots.items()}
    return {f"series.{name}": {"values": values, "between": "linear"}, key: name}


def firsts(values: Batch) -> dict[str, Floats]:
    """The same sets of values, with any paths as they begin."""
    return {key: each.reshape(len(each), -1)[:, 0] for key, each in values.items()}


class Compartments:
    first_day = 0
    usually_free: tuple[str, ...] = ()
    family: Family  # once it is `prepared`

    def __init__(self, scenario: Scenario, target_is_set: bool = False) -> None:
        self.scenario, self._target_is_set = scenario, target_is_set
        self.title = self.scenario.title or "scenario"
        self._terms: dict[str, tuple[str, int, int | None]] = {}
        self._families: dict[str, Family] = {}  # a backtest asks for the same one at each cutoff

    @trying_values()
    def prepared(
        self, fixed: Mapping[str, float], ranges: Mapping[str, Range], varying: Collection[str]
    ) -> "Compartments":
        """Ready to be solved many times, with values within these ranges."""
        if (asked := repr((fixed, ranges, list(varying)))) not in self._families:
            self._families[asked] = Family(partial(self._declaration, fixed), ranges, varying)
        ready = Compartments(self.scenario, self._target_is_set)
        ready.family = copy.copy(self._families[asked])  # what one fit mends must not reach another
        return ready

    @trying_values()
    def _declaration(self, fixed: Mapping[str, float], values: Mapping[str, Any]) -> Declaration:
        return self.at({**fixed, **values}).declaration

    @trying_values()
    def for_values(self, free: Collection[str], fixed: Mapping[str, float]) -> "Compartments":
        """With a fixed `model.r0` met first, so that a free β moves R0 from there."""
        if TARGET in fixed:
            return Compartments(self.scenario.with_changes({TARGET: fixed[TARGET]}), True)
        if TARGET in free and (policies := [key for key in free if self._moves_r0(key)]):
            raise InputError(
                f"free: {TARGET} sets R0, and {policies[0]} moves it from there, so the two cannot "
                "be fitted together. Free one of them."
            )
        return self

    def _moves_r0(self, key: str) -> bool:
        """Whether a change to the key is a policy, which keeps the factor of `model.r0`."""
        target = self.scenario.target_r0
        if key == TARGET or is_reporting(key) or target is None:
            return False
        base = self.scenario.with_changes({TARGET: target})
        value = keys.current_number(base, key) or 0.0
        return any(
            base.with_changes({key: other}).file.model.r0_at != base.file.model.r0_at
            for other in (value - keys.NUDGE, value + keys.NUDGE)
            if keys.is_allowed(base, key, other)
        )

    def at(self, values: Mapping[str, Any]) -> Scenario:
        """The scenario with these values. An array is a parameter's path, day by day."""
        changes: dict[str, Any] = {}
        for key, value in values.items():
            if isinstance(value, np.ndarray):
                bends = np.abs(np.diff(value, 2)) > 1e-12 * np.abs(value[1:-1])
                days = [0, *(np.flatnonzero(bends) + 1).tolist(), len(value) - 1]
                changes |= following(key, {day: float(value[day]) for day in days})
            elif key != TARGET or not self._target_is_set:
                changes[key] = float(value) if isinstance(value, np.floating) else value
        return self.scenario.with_changes(changes)

    def kind(self, name: str) -> Kind:
        terms = [self._term(term) for term in terms_of(name)]
        everybody = range(len(self.scenario.declaration.groups))
        cells = [(s, g) for _, s, group in terms for g in (everybody if group is None else [group])]
        if len({prefix for prefix, _, _ in terms}) > 1 or len(set(cells)) < len(cells):
            raise InputError(f"data[{name!r}]: a sum takes different states of one kind, as H + U.")
        if prefix := terms[0][0]:
            return "incidence" if prefix == "new_" else "total"
        moves = self.scenario.declaration.moves
        leaves = any(a == state and (b, g) not in cells for state, g in cells for a, b in moves)
        return "prevalence" if leaves else "total"

    def _term(self, term: str) -> tuple[str, int, int | None]:
        """The prefix, the state and any group of a term such as new_H[65+]."""
        if term not in self._terms:
            states = list(enumerate(self.scenario.states))
            known = {p + state: (p, i) for p in ("total_", "new_", "") for i, state in states}
            groups = [group.name for group in self.scenario.declaration.groups]
            name, group = _TERM.fullmatch(term).groups()  # type: ignore[union-attr]
            if name not in known:
                raise unknown("data", "series", name, reversed(known))
            if group is not None and group not in groups:
                raise unknown(f"data[{term!r}]", "group", group, groups)
            self._terms[term] = (*known[name], None if group is None else groups.index(group))
        return self._terms[term]

    def key(self, name: str, where: str) -> str:
        return keys.full_key(self.scenario, name, where)

    def constants(self, data: Sequence[Observed], fixed: Mapping[str, float]) -> dict[str, float]:
        return dict(fixed)

    @trying_values()
    def guess(self, key: str, data: Sequence[Observed], fixed: Mapping[str, float]) -> Range:
        scenario = self.at(fixed)
        value = keys.current_number(scenario, key)
        if value is None or not keys.changes_smoothly(scenario, key, value):
            raise InputError(f"free: {key} is not a number that can change smoothly. Leave it out.")
        if keys.is_moment(key):
            low, high = 0.0, float(max(series.days[-1] for series in data))
        elif value:
            low, high = sorted((value / DEFAULT_REACH, value * DEFAULT_REACH))
        else:
            low, high = 0.0, scenario.size / DEFAULT_REACH if ".initial." in key else 1.0
        low, high = (keys.allowed_towards(scenario, key, value, end) for end in (low, high))
        return Range(value, low, high)

    def curves(self, values: Batch, last_day: int) -> Curves:
        return self.family.solve({key: values[key] for key in self.family.keys}, last_day)

    @trying_values()
    def for_each(self, values: Batch, measure: Callable[[Declaration], float]) -> Floats:
        """A number, such as R0, for each set of values, with any paths as they begin."""
        rows = zip(*firsts(values).values(), strict=True)
        sets = (dict(zip(values, row, strict=True)) for row in rows)
        return np.array([measure(self.at(each).declaration) for each in sets])

    def confirm(self, values: Batch, last_day: int) -> bool:
        """False if the quick way of solving was wrong at these values. It is then mended."""
        return self.family.confirm({key: values[key] for key in self.family.keys}, last_day)

    def paths(self, values: Batch, names: Sequence[str], last_day: int) -> list[Floats]:
        counts, entries, _ = self.curves(values, last_day)
        return [self.read(name, counts, entries) for name in names]

    def read(self, name: str, counts: Floats, entries: Floats) -> Floats:
        """A series by [..., day], from arrays by [..., day, group, state]; a flow as its total."""
        path = np.zeros(counts.shape[:-2])
        for prefix, state, group in map(self._term, terms_of(name)):
            groups = slice(None) if group is None else slice(group, group + 1)
            if prefix:  # whoever starts in a state belongs to its total
                path += counts[..., :1, groups, state].sum(axis=-1)
                path += entries[..., groups, state].sum(axis=-1).cumsum(axis=-1)
            else:
                path += counts[..., groups, state].sum(axis=-1)
        return path

    def fitted(self, values: Mapping[str, Any], origin: dt.date | None, last_day: int) -> Scenario:
        days = max(self.scenario.days, last_day)
        return self.at({**values, "start": origin, "days": days}).unscaled()
