"""Figures and tables in Markdown."""

from collections.abc import Iterable, Sequence
from statistics import median

from suite.sitting import Results

MISSING = "–"


def number(value: float) -> str:
    """Three significant digits, or the whole part if that is longer."""
    if value == 0 or abs(value) >= 99.95:
        return f"{value:,.0f}"
    return f"{value:#.3g}"


def middle(values: Sequence[float]) -> str:
    return number(median(values)) if values else MISSING


def spread(values: Sequence[float]) -> str:
    if len(values) < 2:
        return middle(values)
    return f"{middle(values)} ({number(min(values))}–{number(max(values))})"


def met(holds: bool) -> str:
    return "met" if holds else "**missed**"


def nanoseconds_an_event(results: Results, job: str) -> list[float]:
    runs = results.figures.get(job, {}).values()
    return [1e9 * run["cpu_s"] / run["events"] for run in runs]


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Empty if there are no rows."""
    body = [f"| {' | '.join(row)} |" for row in rows]
    head = [f"| {' | '.join(header)} |", "|" + " --- |" * len(header)]
    return "\n".join(head + body) if body else ""


def joined(*tables: str) -> str:
    return "\n\n".join(filter(None, tables))
