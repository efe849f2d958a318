"""A scenario as a model to fit. It is solved as `brote.solve` does, whatever its structure."""

import datetime as dt
from collections.abc import Mapping, Sequence

import numpy as np

from brote import keys
from brote.fitting.problem import Guess
from brote.fitting.series import Floats, Kind, Observed
from brote.scenario.scenario import Scenario
from mean_field import solver
from mean_field.errors import InputError, unknown

DEFAULT_REACH = 100  # default bounds are this factor below and above the scenario's value


class Compartments:
    first_day = 0
    usually_free: tuple[str, ...] = ()

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.title = self.scenario.title or "scenario"

    def kind(self, name: str) -> Kind:
        prefixes, states = zip(*map(self._term, name.split("+")), strict=True)
        if len(set(prefixes)) > 1 or len(set(states)) < len(states):
            raise InputError(f"data[{name!r}]: a sum takes different states of one kind, as H + U.")
        if prefixes[0]:
            return "daily" if prefixes[0] == "new_" else "total"
        return "occupancy" if self._can_leave(states) else "total"

    def _term(self, term: str) -> tuple[str, str]:
        states = self.scenario.states
        terms = {prefix + s: (prefix, s) for prefix in ("total_", "new_", "") for s in states}
        if term not in terms:
            raise unknown("data", "series", term, reversed(terms))
        return terms[term]

    def _can_leave(self, states: Sequence[str]) -> bool:
        file, declared = self.scenario.file, self.scenario.declaration
        names = declared.states
        moves = [(names[m.origin], names[m.destination]) for m in declared.infections]
        moves += [(names[m.origin], names[m.destination]) for m in declared.transitions]
        if file.vaccination:
            moves += [(origin, file.vaccination.to) for origin in file.vaccination.origins]
        return any(origin in states and to not in states for origin, to in moves)

    def key(self, name: str, where: str) -> str:
        return keys.full_key(self.scenario, name, where)

    def constants(self, data: Sequence[Observed], fixed: Mapping[str, float]) -> dict[str, float]:
        return dict(fixed)

    def guess(self, key: str, data: Sequence[Observed], fixed: Mapping[str, float]) -> Guess:
        scenario = self.scenario.with_changes(fixed)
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
        return Guess(value, low, high)

    def paths(
        self, values: Mapping[str, float], names: Sequence[str], last_day: int
    ) -> list[Floats]:
        declaration = self.scenario.with_changes({**values, "days": max(last_day, 1)}).declaration
        columns = solver.solve(declaration).columns(declaration)

        def path(prefix: str, state: str) -> Floats:
            if not prefix:
                return columns[state]
            # Whoever starts in a state belongs to its total.
            return np.cumsum([columns[state][0], *columns[f"new_{state}"][1:]])

        return [np.sum([path(*self._term(t)) for t in name.split("+")], axis=0) for name in names]

    def fitted(
        self, values: Mapping[str, float], origin: dt.date | None, last_day: int
    ) -> Scenario:
        days = max(self.scenario.days, last_day)
        return self.scenario.with_changes({**values, "start": origin, "days": days})
