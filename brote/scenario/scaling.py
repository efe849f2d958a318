"""The same scenario in a larger or smaller population."""

import math
from typing import Any

from brote.scenario.documents import Document, plain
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
_HEADCOUNTS = ("population.size", "population.initial.*", "groups.*.initial.*")


def scaled(document: Document, factor: float, follows_size: set[str]) -> Document:
    """Every count times `factor`. Arithmetic in N, or in `follows_size`, has scaled already."""
    document = dict(plain(document))
    first = document["model"]["states"][0]
    for part in (document, *document.get("variants", {}).values()):
        for pattern in (*_HEADCOUNTS, *_AMOUNTS):
            for table, key in _entries(part, pattern.split(".")):
                if pattern.endswith("initial.*") and key == first:
                    del table[key]  # the rest start there, whatever rounding leaves
                else:
                    table[key] = _times(table[key], factor, pattern in _HEADCOUNTS, follows_size)
    return document


def _entries(table: Any, parts: list[str]) -> list[tuple[Document, str]]:
    if not isinstance(table, dict):
        return []
    keys = [key for key in table if parts[0] in ("*", key)]
    if len(parts) == 1:
        return [(table, key) for key in keys]
    return [entry for key in keys for entry in _entries(table[key], parts[1:])]


def _times(value: Any, factor: float, whole: bool, follows_size: set[str]) -> Any:
    if isinstance(value, str):
        if factor == 1 or follows_size.intersection(parse("size", value).names):
            return value
        return f"({value}) * {factor!r}"
    if isinstance(value, bool | dict | list):
        return value
    # Rounding to 12 digits keeps 3650 × 0.1 from falling just short of 365 beds.
    product = float(f"{value * factor:.12g}")
    return math.floor(product + 0.5) if whole else product
