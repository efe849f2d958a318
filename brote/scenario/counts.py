"""Where a scenario counts people, beds, tests or doses, and how such a count may be miswritten."""

import re
from typing import Any

from brote.common.errors import InputError, warn
from brote.declaration.policies import KINDS

Document = dict[str, Any]

# * stands for any name.
STARTS = ("population.initial", "groups.*.initial")
HEADCOUNTS = ("population.size", *(f"{start}.*" for start in STARTS))
AMOUNTS = (
    "capacity.*",
    *(f"{kind.key}.{name}" for kind in KINDS for name, x in kind.values().items() if x.is_count),
    "imports.per_day",
    "imports.*.per_day",
    "interventions.*.trigger.on",
    "interventions.*.trigger.off",
)
DEFINITIONS = ("parameters.*", "groups.*.parameters.*", "interventions.*.set.*")
_WITH_DOTS = re.compile(r"\s*[1-9]\d{0,2}(\.\d{3})+\s*")


def table_at(value: Any, *path: str) -> Document:
    """The table under these keys, or an empty one. A document may have any shape until checked."""
    for key in path:
        value = value.get(key) if isinstance(value, dict) else None
    return value if isinstance(value, dict) else {}


def entries(document: Document, *patterns: str) -> list[tuple[Document, str]]:
    """The table and key of all that fits a dotted pattern, in the variants too. * is any name."""
    return [(table, key) for _, table, key in places(document, *patterns)]


def places(document: Document, *patterns: str) -> list[tuple[str, Document, str]]:
    found = []
    for pattern in (*patterns, *(f"variants.*.{pattern}" for pattern in patterns)):
        *outer, last = pattern.split(".")
        tables = [("", document)]
        for part in outer:
            inner = ((f"{at}{k}.", x[k]) for at, x in tables for k in x if part in ("*", k))
            tables = [(at, table) for at, table in inner if isinstance(table, dict)]
        found += [(at + key, x, key) for at, x in tables for key in x if last in ("*", key)]
    return found


def check_thousands(spelt: Document, context: Document) -> None:
    """In Spanish, 250.000 is a quarter of a million. `spelt` has its decimals as they were typed.

    A parameter is a count if a count here or in `context` is given as its name.
    """
    counts = (*HEADCOUNTS, *AMOUNTS, "days")
    given = [table[key] for x in (spelt, context) for table, key in entries(x, *counts)]
    suspects = places(spelt, *counts, "groups.*.share")
    suspects += [place for place in places(spelt, *DEFINITIONS) if place[2] in given]
    for place, table, key in suspects:
        if not (isinstance(table[key], str) and _WITH_DOTS.fullmatch(text := table[key].strip())):
            continue
        thousands = text.replace(".", "_")
        if text.count(".") > 1:
            raise InputError(f"{place}: {text} is not a number. Write {thousands}.")
        fix = f"A dot marks decimals, so for thousands write {thousands}."
        # Brote's own files hold such as 2.925 beds, but never a last 0. Shares may be any weights.
        if (text.endswith("0") and key != "share") or place.endswith("population.size"):
            raise InputError(f"{place}: {text} would be read as {float(text):g}. {fix}")
        if text != "1.000":
            warn(f"{place}: {text} was read as less than {int(float(text)) + 1}. {fix}")
