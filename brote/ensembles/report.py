"""The report of `brote run` and `brote solve`: the planner's figures first."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from brote.engines.fidelity import status_label
from brote.ensembles import answers, gaps, headline, outcomes, topics
from brote.ensembles.figures import MOST_VARIANTS, Panels
from brote.ensembles.findings import FEWEST_RUNS, Findings
from brote.ensembles.outcome_words import band_label, outcome_label, plus_minus
from brote.ensembles.statistics import Z
from brote.ensembles.topics import Topic, Topics, state_label
from brote.rendering import style
from brote.rendering.language import (
    MISSING,
    _,
    format_date,
    format_day,
    format_list,
    format_number,
    format_percent,
)
from brote.rendering.page import render
from brote.scenario.diagram.description import described

MOST_STATES = 12  # that get a figure or a table of their own


class Picture(NamedTuple):
    source: str
    alt: str


class Section(NamedTuple):
    title: str
    state: str | None  # whose figure goes with it
    topics: list[Topic]


def page(findings: Findings, command: str = "") -> str:
    lead, further = _sections(findings)
    first = next(iter(findings.variants.values()))
    if len(findings.variants) == 1:
        shown = list(dict.fromkeys([*topics.lead_states(findings.variants), *first.states]))
        drawn, each = shown[:MOST_STATES], []
    else:
        drawn = [section.state for section in lead if section.state]
        each = topics.lead_states(findings.variants) if findings.ensemble else []
    declarations = [variant.declaration for variant in findings.variants.values()]
    panels = Panels(findings, list(dict.fromkeys([*drawn, *each])))
    return render(
        "run.html",
        **_common(findings, lead, further),
        pictures={x: _picture(findings, panels.all_variants(x), x) for x in drawn},
        scores=list(headline.columns(findings)) if len(findings.variants) > 1 else [],
        standings=headline.standings(findings),
        large=_large(findings, panels, drawn[0]) if len(findings.variants) == 1 else None,
        model=findings.ready.model or described(findings.variants[findings.baseline]),
        files=findings.scenario.files_read(),
        details=list(_details(findings, panels, each)),
        own=_own_columns(findings),
        differences=list(_differences(findings)),
        uncertainty=_uncertainty(findings),
        doubts=findings.doubts,
        gaps=gaps.measured(findings),
        noise=bool(findings.spreads),
        fidelity=_fidelity(findings),
        inferred=_inferred(findings),
        minor_outbreak=answers.minor_outbreaks(findings),
        attributed=bool(answers.chances(findings, "contained")),
        has_beds=bool(topics.bed_states(findings.variants)),
        has_measures=any(map(outcomes.scheduled_stretches, declarations)),
        none_died_out=set(answers.chances(findings, "died_out").values()) == {0},
        most_variants=MOST_VARIANTS,
        command=command,
    )


def notebook_view(findings: Findings) -> str:
    return render("run_notebook.html", **_common(findings, _sections(findings)[0], []))


def _common(findings: Findings, lead: list[Section], further: list[Topic]) -> dict[str, Any]:
    scenario, ensemble = findings.scenario, findings.ensemble
    return {
        "title": _(scenario.title) if scenario.title else _("Results"),
        "description": scenario.file.description and _(scenario.file.description),
        "source": scenario.file.source,
        "facts": list(_facts(findings)),
        "runs": ensemble.run_count if ensemble else 0,
        "coverage": ensemble.coverage if ensemble else 0,
        "has_ranges": bool(ensemble and ensemble.run_count >= FEWEST_RUNS),
        "band": band_label(ensemble.coverage) if ensemble and ensemble.coverage else "",
        "plus_minus": plus_minus(),
        "engines": [_("Equations"), _("Agents")] if ensemble else [_("Equations")],
        "headline": headline.sentences(findings),
        "labels": topics.labels(findings.variants),
        "answers": list(answers.answers(findings)),
        "agreement": answers.agreement(findings),
        "variants": topics.descriptions(findings.variants),
        "colours": {name: style.line(i)["color"] for i, name in enumerate(findings.variants)},
        "baseline": findings.baseline,
        "baseline_named": topics.named(findings.variants, [findings.baseline]),
        "lead": lead,
        "further": further,
    }


def _facts(findings: Findings) -> Iterator[str]:
    variants = findings.variants.values()
    sizes = dict.fromkeys(format_number(size, 0) for size in sorted(x.size for x in variants))
    yield _("{count} people").format(count=format_list(sizes))
    if full := (findings.ensemble or findings.scenario).scaled_from:
        yield _("scaled from {count}").format(count=format_number(full, 0))
    for start, days in dict.fromkeys((x.start, x.days) for x in variants):
        if start:
            yield topics.span(format_date(start), format_day(days, start))
        else:
            yield _("{count} days").format(count=format_number(days, 0))
    if ensemble := findings.ensemble:
        if not ensemble.has_individuals:
            yield _("simulated as counts, without individuals")
        if ensemble.own_agents:
            yield _("with the rules of {classes}").format(classes=format_list(ensemble.own_agents))
        yield _("runs of each variant: {count}").format(count=format_number(ensemble.run_count, 0))
        yield _("seed {seed}").format(seed=ensemble.seed)


def _sections(findings: Findings) -> tuple[list[Section], list[Topic]]:
    """What leads the report, and what follows under one heading."""
    sheet, variants = Topics(findings), findings.variants
    first, with_beds = next(iter(variants.values())), topics.bed_states(variants)
    lead, further = [], []
    for state in with_beds:
        own = [sheet.peak(_("Peak"), state)]
        own.append(sheet.first_day_over(_("First day over the beds"), state))
        lead.append(Section(answers.beds_label(findings, state), state, own))
        for outcome, title in (
            (f"bed_days_short_{state}", _("Bed-days short: {state}")),
            (f"turned_away_{state}", _("Turned away: {state}")),
        ):
            if sheet.has(outcome):
                title = title.format(state=state_label(variants, state))
                further.append(sheet.amount(title, outcome))
    totals = (("deaths", _("Deaths")), ("infections", _("Infections")))
    tolls = [sheet.amount(title, outcome) for outcome, title in totals if sheet.has(outcome)]
    main = topics.main_state(first)
    if not with_beds and sheet.has(f"peak_{main}"):
        lead.append(Section(state_label(variants, main), main, [sheet.peak(_("Peak"), main)]))
    last = first.death_states[0] if len(first.death_states) == 1 else first.states[-1]
    tolls = tolls or [sheet.amount(state_label(variants, last), f"final_{last}")]
    lead.append(Section(_("By the last day"), last, tolls))
    return lead, [*further, *_further(findings, sheet, with_beds or [main])]


def _further(findings: Findings, sheet: Topics, shown: list[str]) -> Iterator[Topic]:
    variants = findings.variants
    passing = (x for each in variants.values() for x in outcomes.passing_states(each.declaration))
    if any(variant.file.interventions for variant in variants.values()):
        yield sheet.amount(_("Days under measures"), "measure_days")
    if sheet.has("tests"):
        yield sheet.amount(_("Tests"), "tests")
    if sheet.has("quarantine_days"):
        yield sheet.quarantine_days(_("Person-days in quarantine"))
    for state in [x for x in dict.fromkeys(passing) if x not in shown][:MOST_STATES]:
        yield sheet.peak(_("Peak: {state}").format(state=state_label(variants, state)), state)
    ends = ("died_out", _("Dies out early")), ("contained", _("Contained by the measures"))
    for outcome, title in ends:
        if any(answers.chances(findings, outcome).values()):
            yield sheet.yes_or_no(title, outcome)


def _key_outcomes(findings: Findings) -> list[tuple[str, str]]:
    variants = findings.variants
    states = topics.bed_states(variants) or [topics.main_state(variants[findings.baseline])]
    chosen = [("deaths", _("Deaths"))]
    for state in states:
        title = _("Peak: {state}").format(state=state_label(variants, state))
        chosen.append((f"peak_{state}", title))
    sheet = Topics(findings)
    if len(states) < 2 or not sheet.has("deaths"):
        chosen.append(("infections", _("Infections")))
    return [(outcome, title) for outcome, title in chosen if sheet.has(outcome)]


def _differences(findings: Findings) -> Iterator[Topic]:
    if len(findings.variants) > 1:
        for outcome, title in _key_outcomes(findings):
            yield Topics(findings).difference(title, outcome)


def _own_columns(findings: Findings) -> dict[str, Any] | None:
    """What the user's rules recorded: a figure of each column, and a table of their outcomes."""
    each = map(findings.ensemble.recorded, findings.variants) if findings.ensemble else ()
    if not (columns := list(dict.fromkeys(x for names in each for x in names))):
        return None
    panels = Panels(findings, columns[:MOST_STATES])
    drawn = [column for column, series in panels.series.items() if series]
    rows = [
        [outcome_label(outcome), *(_mean(x.get(outcome)) for x in findings.agents.values())]
        for column in columns
        for outcome in outcomes.recorded_outcomes(column)
    ]
    heads = (
        topics.labels(findings.variants).values() if len(findings.variants) > 1 else [_("Agents")]
    )
    return {
        "pictures": [Picture(panels.all_variants(x), x) for x in drawn],
        "table": (["", *heads], rows),
    }


def _mean(row: dict[str, float] | None) -> str:
    if row is None:
        return MISSING
    reach = row["high"] - row["mean"]
    margin = f" ± {format_number(float(f'{reach:.2g}'))}" if reach > 1e-9 else ""
    return format_number(row["mean"]) + margin


def _uncertainty(findings: Findings) -> dict[str, Any] | None:
    if not (ensemble := findings.ensemble) or not ensemble.drawn_keys:
        return None
    keys = _key_outcomes(findings)
    shares = [
        [name, *(_share(rows.get(x, {})) for x, _title in keys)]
        for name, rows in findings.agents.items()
    ]
    values = ensemble.outcomes[ensemble.drawn_keys].quantile([0.05, 0.5, 0.95])
    return {
        "heads": [_("Variant"), *(title for _outcome, title in keys)],
        "shares": shares,
        "values": [[key, *map(format_number, values[key])] for key in values],
    }


def _share(row: dict[str, float]) -> str:
    share, error = (row.get(x, math.nan) for x in ("parameter_share", "parameter_share_error"))
    if math.isnan(share + error):
        return MISSING
    ends = (min(max(share + sign * Z * error, 0), 1) for sign in (-1, 1))
    return f"{format_percent(share)} ({topics.span(*map(format_percent, ends))})"


def _details(findings: Findings, panels: Panels, states: list[str]) -> Iterator[dict[str, Any]]:
    for name in list(findings.variants)[:MOST_VARIANTS] if states else ():
        own = [state for state in states if name in panels.series[state]]
        yield {
            "name": name,
            "agreement": answers.variant_agreement(findings, name),
            "pictures": [_picture(findings, panels.one_variant(x, name), x) for x in own],
        }


def _large(findings: Findings, panels: Panels, state: str) -> Picture:
    return _picture(findings, panels.large(state), state)


def _picture(findings: Findings, source: str, state: str) -> Picture:
    alt = _("People by day: {state}").format(state=state_label(findings.variants, state))
    return Picture(source, alt)


def _fidelity(findings: Findings) -> list[dict[str, Any]]:
    """Each note once, the least faithful first, with its variants unless it has them all."""
    holders: dict[Any, list[str]] = {}
    for name in findings.variants:
        for note in findings.fidelity(name):
            holders.setdefault(note, []).append(name)
    order = ["left out", "approximation", "exact"]
    return [
        note._asdict()
        | {"label": status_label(note.status)}
        | {"variants": names if len(names) < len(findings.variants) else []}
        for note, names in sorted(holders.items(), key=lambda x: order.index(x[0].status))
    ]


def _inferred(findings: Findings) -> list[list[str]]:
    found = (entry for x in findings.variants.values() for entry in x.inferred.items())
    rows = (
        (key, format_number(value) if isinstance(value, int | float) else str(value))
        for key, value in found
    )
    return [list(row) for row in dict.fromkeys(rows)]
