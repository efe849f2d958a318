"""A scenario as a model to fit. It is solved as `brote.solve` does, whatever its structure."""

import datetime as dt
from collections.abc import Mapping, Sequence

import numpy as np

import brote
from brote.fitting.problem import Guess
from brote.fitting.series import Floats, Kind, Observed
from brote.scenario import documents
from brote.scenario.scenario import Scenario
from mean_field.errors import InputError, unknown
from mean_field.expressions import parse

DEFAULT_REACH = 100  # default bounds are this factor below and above the scenario's value
HALVINGS = 20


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
        if "." in name and not name.startswith("parameters."):
            return name  # the scenario judges it, once it has a value
        if (bare := name.removeprefix("parameters.")) in self.scenario.parameters:
            return f"parameters.{bare}"
        if bare in self.scenario.states:
            raise InputError(f"{where}: {bare} is a state. Write population.initial.{bare}.")
        raise unknown(where, "parameter", bare, self.scenario.parameters)

    def constants(self, data: Sequence[Observed], fixed: Mapping[str, float]) -> dict[str, float]:
        return dict(fixed)

    def guess(self, key: str, data: Sequence[Observed], fixed: Mapping[str, float]) -> Guess:
        scenario = self.scenario.with_changes(fixed)
        value = _current(scenario, key)
        if key.startswith("interventions.") and key.split(".")[2:] in (["from"], ["until"]):
            low, high = 0.0, float(max(series.days[-1] for series in data))
        elif value:
            low, high = sorted((value / DEFAULT_REACH, value * DEFAULT_REACH))
        else:
            low, high = 0.0, scenario.size / DEFAULT_REACH if ".initial." in key else 1.0
        return Guess(value, *(_allowed_towards(scenario, key, value, end) for end in (low, high)))

    def paths(
        self, values: Mapping[str, float], names: Sequence[str], last_day: int
    ) -> list[Floats]:
        table = brote.solve(self.scenario.with_changes({**values, "days": max(last_day, 1)}))

        def path(prefix: str, state: str) -> Floats:
            counts = table[state].to_numpy(dtype=float)
            if not prefix:
                return np.asarray(counts)
            # Whoever starts in a state belongs to its total.
            return np.cumsum([counts[0], *table[f"new_{state}"].to_numpy()[1:]])

        return [np.sum([path(*self._term(t)) for t in name.split("+")], axis=0) for name in names]

    def fitted(
        self, values: Mapping[str, float], origin: dt.date | None, last_day: int
    ) -> Scenario:
        days = max(self.scenario.days, last_day)
        return self.scenario.with_changes({**values, "start": origin, "days": days})


def _current(scenario: Scenario, key: str) -> float:
    """The number that the scenario has under a key, which must be free to change a little."""
    value = documents.lookup(scenario.to_dict(), key)
    if value is None:
        scenario.with_changes({key: 0.5})  # refuses a misspelt key
        value = documents.lookup(scenario.file.model_dump(by_alias=True, warnings=False), key) or 0
    if isinstance(value, dt.date | str) and key.split(".")[2:] in (["from"], ["until"]):
        measure = scenario.file.interventions[key.split(".")[1]]
        value = measure.start if key.endswith("from") else measure.until
    if isinstance(value, dt.date) and scenario.start:
        value = (value - scenario.start).days
    if isinstance(value, str):
        value = parse(key, value).evaluate({**scenario.parameters, "N": scenario.size})
    nudges = (value + 1e-4, value - 1e-4) if isinstance(value, int | float) else ()
    if not any(_is_allowed(scenario, key, nudge) for nudge in nudges):
        raise InputError(
            f"free: {key} cannot be fitted, because it is not a number that can change smoothly."
        )
    return float(value)


def _is_allowed(scenario: Scenario, key: str, value: float) -> bool:
    try:
        scenario.with_changes({key: value})
    except InputError:
        return False
    return True


def _allowed_towards(scenario: Scenario, key: str, start: float, end: float) -> float:
    """`end`, or the farthest value on the way that the scenario takes: 1, for a share."""
    if _is_allowed(scenario, key, end):
        return end
    for _ in range(HALVINGS):
        middle = (start + end) / 2
        start, end = (middle, end) if _is_allowed(scenario, key, middle) else (start, middle)
    rounded = float(f"{start:.3g}")
    return rounded if _is_allowed(scenario, key, rounded) else start
