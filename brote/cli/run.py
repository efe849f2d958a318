"""`brote run` and `brote solve`."""

import textwrap
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from brote.cli import options
from brote.rendering.language import _, language

if TYPE_CHECKING:
    from brote.ensembles.findings import Findings
    from brote.results.folders import Folder
    from brote.results.writing import Work

Baseline = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="The variant that others are compared with. Default: first."),
]
ByGroup = Annotated[bool, typer.Option("--by-group", help="Give each group its own rows.")]
Engine = Annotated[
    str,
    typer.Option(
        "--engine", metavar="agents|counts", help="Counts are quicker, and have no individuals."
    ),
]
Spread = Annotated[
    bool, typer.Option("--spread", help="Add the runs' standard deviations, drawn as a band.")
]
Precision = Annotated[
    float | None,
    typer.Option(
        metavar="SHARE",
        help="Add runs until chances, peaks and deaths are this precise, as in 0.02. "
        "--runs is then the most to run.",
    ),
]
Draws = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Uncertain values, such as a fit's draws.csv.")
]


@options.with_shared
def run(
    shared: options.Shared,
    runs: options.Runs = None,
    size: options.Size = None,
    precision: Precision = None,
    draws: Draws = None,
    baseline: Baseline = None,
    by_group: ByGroup = False,
    engine: Engine = "agents",
) -> None:
    """Run the agents and the equations, and write a report.

    Each variant gets 10 runs unless --runs says otherwise. The same command resumes.
    """
    from brote.engines.choice import engine_for, own_classes
    from brote.ensembles.findings import Findings
    from brote.ensembles.head_start import HeadStart
    from brote.ensembles.request import Request
    from brote.ensembles.sample import checked_baseline
    from brote.ensembles.workers import workers_for

    chosen = engine_for(**own_classes(shared.agents), engine=engine)
    scenario = options.load_scenario(shared.source, shared.variant, size, shared.settings, chosen)
    baseline = checked_baseline(scenario, baseline)
    request = Request(scenario, runs, shared.seed, precision, draws, by_group, chosen)
    meanwhile = HeadStart(scenario, baseline, shared.lang)

    def compute(folder: "Folder") -> Findings:
        with language(shared.lang):
            text = _("Running {scenario} into {path}")
        options.say(text.format(scenario=shared.source, path=folder.path))
        with options.progress("Runs", shared.lang) as progress:
            ensemble = request.run(pool, meanwhile.beside(progress), folder)
        return Findings(scenario, ensemble, baseline=baseline, ready=meanwhile.ready)

    work = request.origin.work(scenario, options.short_name(shared.source))
    with (
        options.cluster(shared.scheduler) as client,
        workers_for(request.plan, shared.workers, client, meanwhile.finish) as pool,
    ):
        _produce(work, compute, shared.out, shared.lang, shared.overwrite)


def solve(
    source: options.Source,
    variant: options.Variants = None,
    size: options.Size = None,
    settings: options.Settings = None,
    homogeneous: options.Homogeneous = False,
    baseline: Baseline = None,
    by_group: ByGroup = False,
    spread: Spread = False,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    lang: options.Lang = "en",
) -> None:
    """Solve the equations alone, and write a report."""
    scenario = options.load_scenario(source, variant, size, settings)

    from brote.ensembles.findings import Findings
    from brote.results import folders
    from brote.results.writing import Work

    findings = Findings(
        scenario, baseline=baseline, homogeneous=homogeneous, by_group=by_group, spread=spread
    )
    findings.curve_table()  # what cannot be solved leaves no folder behind
    identity = {
        "scenario": folders.fingerprint(scenario),
        "kind_of_equations": "homogeneous" if homogeneous else "structured",
    }
    work = Work("solve", identity, scenario, options.short_name(source))
    _produce(work, lambda _folder: findings, out, lang, overwrite)


def _produce(
    work: "Work", find: "Callable[[Folder], Findings]", out: Path | None, lang: str, overwrite: bool
) -> None:
    from brote.ensembles.contents import contents
    from brote.results import writing

    findings, path = writing.produce(
        work, find, contents, out, lang=lang, overwrite=overwrite, say=options.say
    )
    with language(lang):
        _print_figures(findings)
        _print_answers(findings)
        options.print_report(path)


def _print_answers(findings: "Findings") -> None:
    from brote.ensembles import answers, gaps, headline

    remarks = list(filter(None, [headline.sentences(findings)]))
    remarks += [f"{answer.subject}. {answer.text}" for answer in answers.answers(findings)]
    if agreement := answers.agreement(findings):
        remarks.append(agreement.text)
    if doubts := ", ".join(findings.doubts):
        text = _("The equations leave out or approximate: {features}. Trust the agents more.")
        remarks.append(f"{text.format(features=doubts)} {gaps.measured(findings)}")
    if findings.scenario.inferred:
        text = _("Some values are inferred: the report lists them.")
        remarks.append(f"{answers.INFERRED} {text}")
    for remark in ["", *remarks, ""]:
        print(textwrap.fill(remark, options.WIDTH, subsequent_indent="  "))


def _print_figures(findings: "Findings") -> None:
    from brote.ensembles import outcome_words, topics

    sheet, variants = topics.Topics(findings), findings.variants
    columns = []
    for state in topics.bed_states(variants):
        columns.append(sheet.amount(_("peak {state}").format(state=state), f"peak_{state}"))
        columns.append(sheet.first_day_over(_("{state} beds passed").format(state=state), state))
    main = topics.main_state(variants[findings.baseline])
    wanted = {
        f"peak_{main}": _("peak {state}").format(state=main),
        f"day_of_peak_{main}": _("day of peak {state}").format(state=main),
        "infections": _("Infections").lower(),
    }
    wanted = ({} if columns else wanted) | {"deaths": _("Deaths").lower()}
    columns += [sheet.amount(title, x) for x, title in wanted.items() if sheet.has(x)]
    engines = [_("Equations").lower(), _("Agents").lower()][: 2 if findings.ensemble else 1]
    rows = [
        ["" if place else name, engine, *(x.cells[name][place].brief for x in columns)]
        for name in variants
        for place, engine in enumerate(engines)
    ]
    options.print_table(
        [_("Variant").lower(), "", *(x.title for x in columns)], rows, text_columns=2
    )
    if any("±" in cell for row in rows for cell in row):
        print(outcome_words.plus_minus())
