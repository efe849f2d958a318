"""`brote forecast`."""

from pathlib import Path
from typing import Annotated

import typer

from brote.cli import options
from brote.cli.fit import Days, NoReaction, write_and_show
from brote.cli.series_options import SeriesOptions

Files = Annotated[
    list[Path],
    typer.Argument(metavar="FILE...", help="One file for all series, or one for each --column."),
]
Size = Annotated[int | None, options.count("--size", "The population. Default: no immunity.")]


@options.with_shared
def forecast(
    series: SeriesOptions,
    files: Files,
    size: Size = None,
    no_reaction: NoReaction = False,
    days: Days = 28,
    seed: options.Seed = 1,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    lang: options.Lang = "en",
) -> None:
    """Forecast four weeks from a file of deaths or cases, with R(t) and the method's past skill.

    Say what a column counts: --column D=total_deaths, new_D=deaths, new_I=cases or total_I=cases.
    One without a name is deaths.
    """
    from brote.fitting import outlook
    from brote.fitting.findings import Extent, Findings

    is_counted = any("=" not in text for text in series.count_by or ())  # and so surely a total
    data = series.read(files, "D" if is_counted else outlook.UNNAMED)
    fit = outlook.forecast(data, size=size, reaction=not no_reaction, seed=seed, **series.placing())
    findings = Findings(fit, Extent(days, backtest=True), needs_backtest=False)
    write_and_show(findings, files[0].stem, out, lang, overwrite)
