"""The planner's figures as cells of tables: for each topic and variant, equations beside agents."""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

from brote.ensembles import outcomes
from brote.ensembles.findings import FEWEST_RUNS, Findings
from brote.language import MISSING, _, format_day, format_number, format_percent
from brote.scenario.scenario import Scenario

LEAD_STATES = 3

Variants = Mapping[str, Scenario]
Row = Mapping[str, float]  # of an ensemble's summary or comparison


class Cell(NamedTuple):
    main: str = MISSING
    notes: tuple[str, ...] = ()
    alarm: bool = False


class Topic(NamedTuple):
    title: str
    cells: dict[str, list[Cell]]  # by variant: the equations' cell, and any agents'


def lead_states(variants: Variants) -> list[str]:
    """The states with beds, the deaths, and then the infectious, as far as there is room."""
    first = next(iter(variants.values()))
    deaths = first.death_states if len(first.death_states) == 1 else ()
    passing = outcomes.passing_states(first.declaration)
    ranked = [*bed_states(variants), *deaths, main_state(first), *passing, *first.states[::-1]]
    return list(dict.fromkeys(ranked))[:LEAD_STATES]


def bed_states(variants: Variants) -> list[str]:
    return list(dict.fromkeys(state for x in variants.values() for state in x.file.capacity))


def main_state(variant: Scenario) -> str:
    infectious = [variant.states[index] for index in variant.declaration.infectious_states]
    choices = infectious or outcomes.passing_states(variant.declaration) or list(variant.states)
    return "I" if "I" in choices else choices[0]


def state_label(variants: Variants, state: str) -> str:
    """In hospital (H). The presets' descriptions are in the catalogue; others stay as written."""
    described = (variant.file.model.descriptions.get(state) for variant in variants.values())
    description = next(filter(None, described), None)
    return f"{_(description)} ({state})" if description else state


def descriptions(variants: Variants) -> dict[str, str]:
    """By variant. One that all of them share is the scenario's, and tells none apart."""
    texts = {name: variant.file.description for name, variant in variants.items()}
    repeated = [text for text in texts.values() if list(texts.values()).count(text) > 1]
    return {name: _(x) if x and x not in repeated else "" for name, x in texts.items()}


def people(value: float, *, signed: bool = False) -> str:
    return format_number(value, 0 if abs(value) >= 10 or value % 1 == 0 else 1, signed=signed)


def span(low: str, high: str) -> str:
    return _("{low} to {high}").format(low=low, high=high)


def peak_day(day: float, variant: Scenario) -> str:
    """The highest count on the last day is no peak yet."""
    return _("still rising") if round(day) == variant.days else format_day(day, variant.start)


class Topics:
    def __init__(self, findings: Findings) -> None:
        self._findings = findings
        self._runs = findings.ensemble.run_count if findings.ensemble else 0

    def has(self, outcome: str) -> bool:
        found = self._findings
        return any(
            outcome in found.equations[x] or outcome in found.agents[x] for x in found.variants
        )

    def amount(self, title: str, outcome: str) -> Topic:
        return self._topic(
            title,
            outcome,
            lambda curve, variant: Cell(people(curve[outcome])),
            lambda rows, variant: Cell(self._mean(rows[outcome]), self._range(rows[outcome])),
        )

    def peak(self, title: str, state: str) -> Topic:
        peak, day = f"peak_{state}", f"day_of_peak_{state}"
        return self._topic(
            title,
            peak,
            lambda curve, variant: Cell(people(curve[peak]), (peak_day(curve[day], variant),)),
            lambda rows, variant: Cell(
                self._mean(rows[peak]),
                (peak_day(rows[day]["median"], variant), *self._range(rows[peak])),
            ),
        )

    def first_day_over(self, title: str, state: str) -> Topic:
        over, day = f"over_{state}", f"first_day_over_{state}"

        def of_curve(curve: Row, variant: Scenario) -> Cell:
            return (
                Cell(format_day(curve[day], variant.start), (), True)
                if curve[over]
                else Cell(_("not passed"))
            )

        def of_agents(rows: Mapping[str, Row], variant: Scenario) -> Cell:
            notes = self._count(rows[over]), *self._chance(rows[over])
            if not rows[over]["mean"]:
                return Cell(_("not passed"), notes)
            return Cell(format_day(rows[day]["median"], variant.start), notes, alarm=True)

        return self._topic(title, over, of_curve, of_agents)

    def died_out(self, title: str) -> Topic:
        return self._topic(
            title,
            "died_out",
            lambda curve, variant: Cell(_("yes") if curve["died_out"] else _("no")),
            lambda rows, variant: Cell(
                self._count(rows["died_out"]), self._chance(rows["died_out"])
            ),
        )

    def difference(self, title: str, outcome: str) -> Topic:
        """From the baseline."""
        found, cells = self._findings, {}
        base = found.equations[found.baseline].get(outcome, math.nan)
        for name in found.variants:
            if name != found.baseline:
                change = found.equations[name].get(outcome, math.nan) - base
                cells[name] = [Cell(people(change, signed=True))]
                if found.ensemble:
                    cells[name].append(_paired(found.differences[name].get(outcome)))
        return Topic(title, cells)

    def _topic(
        self,
        title: str,
        outcome: str,
        of_curve: Callable[[Row, Scenario], Cell],
        of_agents: Callable[[Mapping[str, Row], Scenario], Cell],
    ) -> Topic:
        cells = {}
        for name, variant in self._findings.variants.items():
            curve, rows = self._findings.equations[name], self._findings.agents[name]
            cells[name] = [of_curve(curve, variant) if outcome in curve else Cell()]
            if self._runs:
                cells[name].append(of_agents(rows, variant) if outcome in rows else Cell())
        return Topic(title, cells)

    def _mean(self, row: Row) -> str:
        reach = row["high"] - row["mean"]
        return people(row["mean"]) + (f" ± {people(reach)}" if reach > 1e-9 else "")

    def _range(self, row: Row) -> tuple[str, ...]:
        if self._runs < FEWEST_RUNS or row["q95"] == row["q05"]:
            return ()
        return (span(people(row["q05"]), people(row["q95"])),)

    def _count(self, row: Row) -> str:
        count, runs = format_number(row["mean"] * self._runs, 0), format_number(self._runs, 0)
        return _("{count} of {runs} runs").format(count=count, runs=runs)

    def _chance(self, row: Row) -> tuple[str, ...]:
        low, high = format_percent(row["low"]), format_percent(row["high"])
        return (_("chance {low} to {high}").format(low=low, high=high),)


def _paired(row: Row | None) -> Cell:
    if row is None:
        return Cell()
    notes = []
    if row["high"] > row["low"]:
        notes.append(span(people(row["low"], signed=True), people(row["high"], signed=True)))
    if math.isfinite(gain := row["pairing_gain"]):
        notes.append(_("pairing ×{gain}").format(gain=people(gain)))
    return Cell(people(row["difference"], signed=True), tuple(notes))
