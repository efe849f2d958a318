"""`brote.open_results`."""

import os
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from brote.common.errors import InputError, InputWarning
from brote.ensembles.ensemble import Ensemble
from brote.ensembles.sample import DRAWS, Origin
from brote.ensembles.store import Store
from brote.readers.text import read_text
from brote.results import folders
from brote.results.opening import SavedResults
from brote.scenario import documents
from brote.scenario.saving import is_as_copied
from brote.scenario.scenario import as_older_runs_had_it, load


def open_results(path: str | os.PathLike[str]) -> Ensemble | SavedResults:
    """Opens the folder of any command, without running or solving anything.

    That of `brote run` or `brote.simulate` gives its `Ensemble`: if unfinished, with a warning, the
    first runs that every variant has. Any other gives its tables and report, as `SavedResults`.
    """
    path = Path(path).expanduser()
    if (manifest := folders.read_manifest(path)) is None:
        cause = f"has no {folders.MANIFEST}" if path.is_dir() else "is not a folder"
        raise InputError(f"{path} {cause}. Name a folder that Brote wrote, as `brote run` does.")
    if manifest["work"].get("command") != "run":
        return SavedResults(path, manifest)
    work, asked = manifest["work"], manifest.get("runs")
    if not isinstance(asked, int):
        raise InputError(f"{path} has no runs yet. Repeat the command that made it.")
    for file in _edited(path, manifest):
        raise InputError(
            f"{file} was changed after the runs. Restore it, or repeat the command that made the "
            "folder."
        )
    scenario = load(path / folders.SCENARIO)
    if "factor_on_transmission" not in work:
        uncertain = any(x.file.uncertain for x in scenario.each_variant().values())
        scenario = as_older_runs_had_it(scenario, uncertain or bool(work.get("set_of_draws")))
    store = Store(scenario.variants)
    damage = "".join(f" {file} is damaged." for file in store.load(path, work))
    if (count := store.complete(asked)) < asked:
        message = (
            f"{path} has the first {count:,} of the {asked:,} runs that were asked for.{damage} "
            "Repeat the command that made it, to run the rest."
        )
        if not count:
            raise InputError(message)
        warnings.warn(message, InputWarning, stacklevel=2)
    settings = {key: x for key, x in work.items() if key not in ("command", "scenario")}
    draws = (path / DRAWS).read_text("utf-8", "replace") if (path / DRAWS).is_file() else None
    return Ensemble(scenario, Origin(settings, draws, manifest.get("scaled_from")), count, store)


def _edited(path: Path, manifest: Mapping[str, Any]) -> Iterator[Path]:
    """The scenario, or inputs of it, that no longer describe the runs."""
    file = path / folders.SCENARIO
    if not folders.has_its_scenario(manifest, read_text(file)):
        yield file
        return
    copies = (Path(table[key]) for table, key in documents.path_entries(documents.read(file)))
    yield from (copy for copy in copies if copy.is_file() and not is_as_copied(copy))
