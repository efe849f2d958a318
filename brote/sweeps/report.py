"""The tables and page of a sweep and of a sensitivity analysis."""

import itertools
from collections.abc import Callable, Iterator, Mapping
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from brote.ensembles.outcome_words import outcome_label
from brote.rendering import page, style
from brote.rendering.language import _, format_number
from brote.results.writing import Contents
from brote.sweeps import figures
from brote.sweeps.grid import Responses
from brote.sweeps.indices import Indices
from brote.sweeps.points import Measured

PANEL, ALONE = (4.8, 3.4), (7.0, 3.8)  # inches
FEW_COLUMNS = 5
MOST_PANELS = 12
MOST_ROWS = 60
MOST_IN_A_HEADLINE = 3  # outcomes

Table = tuple[list[str], list[list[str]]]
Panels = Iterator[tuple[Figure, str]]  # each with its caption


def of_sweep(sweep: Responses) -> Contents:
    def words() -> dict[str, Any]:
        return {
            "title": _("Sweep of {title}"),
            "method": "sweep",
            "headline": list(_extremes(sweep)),
            "warnings": [],
            "table": sweep_table(sweep),
            "complete": len(sweep.table) <= MOST_ROWS,
        }

    tables = {"summary.csv": sweep.summary(), "sweep.csv": sweep.table}
    return _contents(sweep, tables, {"vary": sweep.grid.values}, _sweep_panels, words)


def of_sensitivity(result: Indices) -> Contents:
    def words() -> dict[str, Any]:
        return {
            "title": _("Sensitivity of {title}"),
            "method": result.design.method.name,
            "headline": list(_leading_keys(result)),
            "warnings": result.about_noise(),
            "table": _ranges_table(result),
        }

    tables = {"indices.csv": result.indices, "ranges.csv": result.ranges}
    asked = {"method": result.design.method.name, "samples": result.design.samples}
    return _contents(result, tables, asked, _sensitivity_panels, words)


def _extremes(sweep: Responses) -> Iterator[str]:
    """Where each of the first outcomes is lowest and highest, over all variants and points."""
    variants, grid = sweep.grid.scenario.variants, sweep.grid

    def where(place: int) -> str:
        variant, point = divmod(place, len(grid.combinations))
        pairs = zip(grid.values, map(figures.value_label, grid.combinations[point]), strict=True)
        values = [f"{key} = {value}" for key, value in pairs]
        return "; ".join([variants[variant]] * (len(variants) > 1) + values)

    for outcome in sweep.shown_outcomes()[:MOST_IN_A_HEADLINE]:
        means = pd.Series(np.ravel([sweep.array(name, outcome) for name in variants])).dropna()
        if len(means):
            yield _("{outcome}: from {least} ({at_least}) to {most} ({at_most}).").format(
                outcome=outcome_label(outcome),
                least=format_number(means.min()),
                at_least=where(int(means.idxmin())),
                most=format_number(means.max()),
                at_most=where(int(means.idxmax())),
            )


def _leading_keys(result: Indices) -> Iterator[str]:
    index = result.design.method.main_index
    for outcome in result.shown_outcomes()[:MOST_IN_A_HEADLINE]:
        rows = result.indices[(result.indices["outcome"] == outcome) & (result.indices[index] > 0)]
        leaders = rows.sort_values(index, ascending=False).drop_duplicates("variant")["key"]
        if len(leaders):
            yield _("{outcome}: the largest index is that of {keys}.").format(
                outcome=outcome_label(outcome), keys=" / ".join(leaders.unique())
            )


def _contents(
    result: Measured,
    tables: Mapping[str, pd.DataFrame],
    asked: Mapping[str, Any],
    panels: Callable[[Any, str], Panels],
    words: Callable[[], dict[str, Any]],
) -> Contents:
    points = result.points
    versions = {name: version(name) for name in ("brote", "numpy", "scipy")}
    return Contents(
        page=lambda: _page(result, panels, **words()),
        tables=lambda: tables,
        summary=lambda: {**asked, "runs": points.runs, "seed": points.seed, "versions": versions},
        figure=lambda: next(panels(result, result.shown_outcomes()[0]))[0],
    )


def _page(
    result: Measured,
    panels: Callable[[Any, str], Panels],
    title: str,
    warnings: list[str],
    **context: Any,
) -> str:
    points = result.points
    name = _(points.scenario.title) if points.scenario.title else _("the scenario")
    return page.render(
        "sweeps.html",
        title=title.format(title=name),
        count=sum(map(len, points.by_variant.values())),
        runs=points.runs,
        files=points.scenario.files_read(),
        warnings=points.caveats() + warnings,
        sections=[
            (outcome_label(x), [(style.embed(figure), text) for figure, text in panels(result, x)])
            for x in result.shown_outcomes()
        ],
        most_panels=MOST_PANELS,
        **context,
    )


def _sweep_panels(sweep: Responses, outcome: str) -> Panels:
    if len(figures.varied_keys(sweep)) == 1:
        figure, (ax,) = style.new_figure(size=ALONE)
        figures.plot_lines(sweep, ax, outcome, sweep.grid.scenario.variants)
        yield figure, ""
        return
    heat = list(itertools.islice(figures.heat_panels(sweep, outcome), MOST_PANELS))
    scale = figures.colour_scale([means for _caption, means in heat])
    for caption, means in heat:
        is_wide = len(heat) == 1 and len(means) > FEW_COLUMNS  # or a phone shrinks its numbers
        figure, (ax,) = style.new_figure(size=ALONE if is_wide else PANEL)
        figures.plot_heat(sweep, ax, outcome, means, scale)
        ax.set_title(style.plain(caption), fontsize=10)
        yield figure, caption


def _sensitivity_panels(result: Indices, outcome: str) -> Panels:
    rows = result.indices[result.indices["outcome"] == outcome]
    for name, own in itertools.islice(rows.groupby("variant", sort=False), MOST_PANELS):
        figure, (ax,) = style.new_figure(size=(PANEL[0], 1.2 + 0.26 * len(own)))
        figures.plot_sensitivity(result, ax, outcome, name)
        caption = _("Variant {name}").format(name=name) if len(result.design.ranges) > 1 else ""
        figure.suptitle(style.plain(caption), fontsize=10)
        yield figure, caption


def sweep_table(sweep: Responses) -> Table:
    """The first points' means, with the ends of their 95% intervals where agents ran."""
    outcomes = sweep.shown_outcomes()
    rows: list[list[str]] = []
    for name in sweep.grid.scenario.variants:
        columns = [
            [sweep.array(name, outcome, x).ravel() for x in ("mean", "low", "high")]
            for outcome in outcomes
        ]
        for place, values in enumerate(sweep.grid.combinations[: MOST_ROWS - len(rows)]):
            means = [_estimate(*(x[place] for x in column)) for column in columns]
            rows.append([name, *map(figures.value_label, values), *means])
    return [_("Variant"), *sweep.grid.values, *map(outcome_label, outcomes)], rows


def _estimate(mean: float, low: float, high: float) -> str:
    if pd.isna(low):
        return format_number(mean)
    return f"{format_number(mean)} ({format_number(low)}–{format_number(high)})"


def indices_table(result: Indices, outcome: str) -> Table:
    method, rows = result.design.method, []
    labels = figures.index_labels(method.name)
    chosen = result.indices[result.indices["outcome"] == outcome]
    for name, own in chosen.groupby("variant", sort=False):
        for row in own.sort_values(method.main_index, ascending=False).to_dict("records"):
            rows.append(
                [name, row["key"], *(_index(row, column, method.name) for column in labels)]
            )
    return [_("Variant"), _("Key"), *labels.values()], rows


def _index(row: Mapping[str, Any], column: str, method: str) -> str:
    numbers = (row[key] for key in (column, f"{column}_margin") if key in row)
    return " ± ".join(format_number(x, 3 if method == "sobol" else None) for x in numbers)


def _ranges_table(result: Indices) -> Table:
    heads = [_("Variant"), _("Key"), _("Distribution"), _("From"), _("To")]
    return heads, [
        [x.variant, x.key, x.distribution, format_number(x.low), format_number(x.high)]
        for x in result.ranges.itertuples()
    ]
