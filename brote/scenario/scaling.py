"""The same scenario in a larger or smaller population."""

import math
from collections.abc import Callable, Iterable
from typing import Any

from brote.scenario.documents import Document, entries, plain
from mean_field.errors import InputError
from mean_field.expressions import parse

# Numbers of people, beds, tests or doses. * stands for any name.
_AMOUNTS = (
    "capacity.*",
    "capacity.*.beds",
    "testing.daily_limit",
    "vaccination.daily_doses",
    "imports.per_day",
    "interventions.*.trigger.on",
    "interventions.*.trigger.off",
)
_STARTS = ("population.initial", "groups.*.initial")
_HEADCOUNTS = ("population.size", *(f"{start}.*" for start in _STARTS))
_DEFINITIONS = ("parameters.*", "groups.*.parameters.*", "interventions.*.set.*")


def scaled(document: Document, factor: float) -> Document:
    """Every count times `factor`. Arithmetic that depends on N is left to follow it."""
    document = dict(plain(document))
    first = document["model"]["states"][0]
    for table, key in entries(document, *(f"{start}.{first}" for start in _STARTS)):
        del table[key]  # the rest start there, whatever rounding leaves
    always, sometimes = _following_size(document, all), _following_size(document, any)
    for patterns, whole in ((_HEADCOUNTS, True), (_AMOUNTS, False)):
        for table, key in entries(document, *patterns):
            names = _names(table[key])
            if doubtful := sorted(names & sometimes - always):
                raise InputError(
                    f"size: {doubtful[0]} depends on N in some places and not in others, so it "
                    "cannot be scaled. Write it as a share of N everywhere."
                )
            if not names & always:
                table[key] = _times(table[key], factor, whole)
    return document


def _names(value: Any) -> set[str]:
    return set(parse("size", value).names) if isinstance(value, str) else set()


def _following_size(document: Document, how_many: Callable[[Iterable[Any]], bool]) -> set[str]:
    """N, and the parameters that depend on it in `all`, or in `any`, of their definitions."""
    definitions: dict[str, list[set[str]]] = {}
    for table, name in entries(document, *_DEFINITIONS):
        is_removal = table[name] is None or table[name] is False
        if not is_removal and name not in _names(table[name]):  # "beds * 2" is whatever beds is
            definitions.setdefault(name, []).append(_names(table[name]))
    found = {"N"}
    while more := {
        name
        for name, uses in definitions.items()
        if name not in found and how_many(names & found for names in uses)
    }:
        found |= more
    return found


def _times(value: Any, factor: float, whole: bool) -> Any:
    if isinstance(value, str):
        return f"({value}) * {factor!r}"
    if value is None or isinstance(value, bool | dict | list):
        return value
    # Rounding to 12 digits keeps 3650 × 0.1 from falling just short of 365 beds.
    product = float(f"{value * factor:.12g}")
    return math.floor(product + 0.5) if whole and math.isfinite(product) else product
