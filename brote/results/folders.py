"""Output folders. Brote replaces only files that it wrote itself, for the same piece of work."""

import itertools
import json
import math
import os
import re
import shutil
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd
from filelock import FileLock, Timeout

from brote.common.errors import InputError
from brote.common.spreadsheets import write_csv
from brote.results.fingerprints import Fingerprint, in_the_words_of, without_words
from brote.results.fingerprints import digest as digest
from brote.results.fingerprints import fingerprint as fingerprint
from brote.scenario.scenario import Scenario

FORMAT = 1
DEFAULT_PARENT = Path("results")
MANIFEST = "brote.json"
SCENARIO = "scenario.toml"
REPORT = "report.html"
OWN_AGENTS, CODE = "set_of_agents", "version_of_your_class"  # in the record of its work
WORDLESS = "without_words"  # beside that record: its scenarios' digests, less their titles and such
SUMMARY = "summary.json"
INPUTS = "scenario_inputs"
LOCK = ".brote.lock"
SCRATCH = ".brote-scratch"
_LITTER = {LOCK, SCRATCH, ".DS_Store", "Thumbs.db", "desktop.ini"}


class Folder:
    """A claimed folder. Its manifest says what work it holds, and which entries are Brote's.

    What it overwrites stays until the first new result, so a command that is refused costs nothing.
    """

    def __init__(
        self, path: Path, manifest: dict[str, Any], outdated: dict[str, Any] | None = None
    ) -> None:
        self.path, self._manifest, self._outdated = path, manifest, outdated
        self.work: Mapping[str, Any] = manifest["work"]
        self._waiting: list[Callable[[], object]] = []
        self.before_results(self._save_manifest)

    @property
    def resumes(self) -> bool:
        """Whether the results found in it belong to this work."""
        return self._outdated is None

    @property
    def has_parts(self) -> bool:
        """Whether it holds finished parts to resume from. Each kind has a folder, such as runs/."""
        return any((self.path / x).is_dir() for x in self._manifest["files"] if x != INPUTS)

    @contextmanager
    def writing(self, name: str) -> Iterator[Path]:
        """Gives a path to write to. The file appears under `name` whole, or not at all."""
        self._clear_outdated()
        self._own(name.split("/")[0])
        with self._replacing(name) as draft:
            yield draft

    def write_text(self, name: str, text: str) -> Path:
        with self.writing(name) as draft:
            draft.write_text(text, encoding="utf-8")
        return self.path / name

    def write_table(self, name: str, table: pd.DataFrame) -> None:
        with self.writing(name) as draft:
            write_csv(table, draft)

    def write_summary(self, summary: Mapping[str, Any]) -> None:
        text = json.dumps(_plain({"format": FORMAT, **summary}), indent=2, ensure_ascii=False)
        self.write_text(SUMMARY, text + "\n")

    def remove(self, names: Iterable[str]) -> None:
        """Those of these files that Brote wrote."""
        for name in set(names).intersection(self._manifest["files"]):
            (self.path / name).unlink(missing_ok=True)

    def note(self, key: str, value: Any) -> None:
        """Records in the manifest something that may change while the work stays the same."""
        self._manifest[key] = value
        self.before_results(self._save_manifest)

    def write_scenario(self, scenario: Scenario) -> None:
        """Writes scenario.toml, after copies of the files and graphs that it needs."""
        self.before_results(lambda: self.save_scenario(scenario, SCENARIO))

    def before_results(self, write: Callable[[], object]) -> None:
        """Writes something that describes the work: now, or once the outdated results go."""
        if self.resumes:
            write()
        else:
            self._waiting.append(write)

    def _clear_outdated(self) -> None:
        outdated, self._outdated = self._outdated, None
        if outdated is not None:
            self._manifest["files"] = _remove_own_files(self.path, outdated)
            for write in self._waiting:
                write()

    def save_scenario(self, scenario: Scenario, name: str) -> None:
        with self.writing(name) as draft:
            scenario.save(draft)
            for inputs in draft.parent.glob("*_inputs"):
                self._own(inputs.name)
                (self.path / inputs.name).mkdir(exist_ok=True)
                for file in inputs.iterdir():
                    file.replace(self.path / inputs.name / file.name)

    def _own(self, entry: str) -> None:
        if entry in self._manifest["files"]:
            return
        if os.path.lexists(self.path / entry):
            raise InputError(f"out: {self.path / entry} is not Brote's. Move it out of the way.")
        self._manifest["files"].append(entry)
        self._save_manifest()

    def _save_manifest(self) -> None:
        with self._replacing(MANIFEST) as draft:
            draft.write_text(json.dumps(self._manifest, indent=2) + "\n", encoding="utf-8")

    @contextmanager
    def _replacing(self, name: str) -> Iterator[Path]:
        target = self.path / name
        draft = self.path / SCRATCH / target.name
        draft.parent.mkdir(exist_ok=True)
        yield draft
        with draft.open("rb+") as file:
            os.fsync(file.fileno())  # or a power cut could leave the name without the contents
        target.parent.mkdir(parents=True, exist_ok=True)
        draft.replace(target)


@contextmanager
def claim(
    out: str | os.PathLike[str] | None,
    command: str,
    name: str = "",
    work: Mapping[str, Any] | None = None,
    *,
    overwrite: bool = False,
) -> Iterator[Folder]:
    """Holds a folder for one command, and refuses one that is busy or holds anything else.

    `work` is whatever makes the results what they are, such as the scenario's fingerprint and the
    seed. Without `out`, the folder is results/<name>-<command>, numbered if other work is there.
    """
    asked = {"command": command, **(work or {})}
    scenarios = {key: each for key, each in asked.items() if isinstance(each, Fingerprint)}
    wanted = json.loads(json.dumps(asked, default=str)) | scenarios
    path = _default(name, wanted, overwrite) if out is None else Path(out).expanduser()
    if obstacle := _obstacle(path, wanted, overwrite):  # before the lock leaves a file there
        raise InputError(obstacle)
    with _locked(path):
        if obstacle := _obstacle(path, wanted, overwrite):
            raise InputError(obstacle)
        held, fresh = read_manifest(path), {"format": FORMAT, "work": wanted, "files": []}
        for manifest in filter(None, [fresh] if overwrite else [fresh, held]):
            manifest[WORDLESS] = {key: without_words(x.text) for key, x in scenarios.items()}
        try:
            yield Folder(path, fresh, outdated=held) if overwrite else Folder(path, held or fresh)
        finally:
            shutil.rmtree(path / SCRATCH, ignore_errors=True)


def identity(scenario: Scenario) -> dict[str, Any]:
    """A scenario's part in a piece of work. A target R0 gives factors that no file states."""
    return {"scenario": fingerprint(scenario), "factor_on_transmission": scenario.factors()}


def has_its_scenario(manifest: Mapping[str, Any], text: str) -> bool:
    """Whether a folder's scenario.toml still describes its work, in whatever words."""
    if digest(text) == manifest["work"].get("scenario"):
        return True
    wordless = manifest.get(WORDLESS, {}).get("scenario")
    return wordless is not None and wordless == without_words(text)


def read_manifest(path: Path) -> dict[str, Any] | None:
    """None where Brote has not written."""
    file = path / MANIFEST
    if not file.is_file():
        return None
    try:
        manifest: dict[str, Any] = json.loads(file.read_bytes())
        newer = manifest["format"] > FORMAT
        sound = newer or (
            isinstance(manifest["work"], dict)
            and isinstance(manifest.get(WORDLESS, {}), dict)
            and isinstance(manifest["files"], list)
            and all(re.fullmatch(r"\w[^/\\:]*", entry) for entry in manifest["files"])
        )
    except (ValueError, KeyError, TypeError, RecursionError):
        newer = sound = False
    if newer:
        raise InputError(
            f"{path} is in results format {manifest['format']}, and this Brote reads format "
            f"{FORMAT}. A newer Brote wrote it: upgrade Brote."
        )
    if not sound:
        raise InputError(f"{file} is damaged, or not Brote's. Restore it, or use another folder.")
    return manifest


def _plain(value: Any) -> Any:
    """JSON has no NaN, infinity or dates."""
    if isinstance(value, Mapping):
        return {key: _plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(entry) for entry in value]
    value = value.item() if hasattr(value, "item") else value
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value if isinstance(value, str | int | float | None) else str(value)


def _default(name: str, wanted: dict[str, Any], overwrite: bool) -> Path:
    words = [name] if wanted["command"] == "run" else [name, wanted["command"]]
    stem = re.sub(r"[^\w.-]+", "-", "-".join(words)).strip("-.")[:80] or wanted["command"]
    taken = [DEFAULT_PARENT / stem, *sorted(DEFAULT_PARENT.glob(f"{stem}-[0-9]*"))]
    numbered = (DEFAULT_PARENT / f"{stem}-{number}" for number in itertools.count(2))
    resumable = (path for path in taken if (path / MANIFEST).exists() and _fits(path, wanted))
    free = (p for p in itertools.chain(taken[:1], numbered) if _fits(p, wanted, overwrite))
    return next(itertools.chain(resumable, free))


def _fits(path: Path, wanted: dict[str, Any], overwrite: bool = False) -> bool:
    try:
        return not _obstacle(path, wanted, overwrite)
    except InputError:
        return False


def _obstacle(path: Path, wanted: dict[str, Any], overwrite: bool) -> str | None:
    if not path.exists():
        return None
    if not path.is_dir():
        return f"out: {path} is a file. Name a folder."
    manifest = read_manifest(path)
    if manifest is None:
        if strangers := sorted(set(os.listdir(path)) - _LITTER):
            return (
                f"out: {path} holds files that Brote did not write, such as {strangers[0]}. "
                "Name a new or empty folder."
            )
        return None
    held = manifest["work"]
    if (held.get("command"), wanted["command"]) == ("run", "export"):  # it may be reading them
        return f"out: {path} holds runs, which an export never replaces. Name a new folder."
    # Another engine is named first: no change to the command would make up for it.
    for key in () if overwrite else ("command", "engine_version", *wanted, *held):
        if held.get(key) != wanted.get(key) and not _is_reworded(path, manifest, key, wanted):
            values = _contrast(key, held.get(key), wanted.get(key))
            return (
                f"out: {path} holds the results of another {key.replace('_', ' ')}{values}. "
                "Name another folder, or add --overwrite to replace them."
            )
    return None


def _is_reworded(path: Path, manifest: dict[str, Any], key: str, wanted: dict[str, Any]) -> bool:
    if not isinstance(scenario := wanted.get(key), Fingerprint):
        return False
    if key in manifest.get(WORDLESS, {}):
        return bool(manifest[WORDLESS][key] == without_words(scenario.text))
    # An older folder has only the digest of the whole, and its words in its scenario.
    saved = (path / SCENARIO).read_text("utf-8", "replace") if (path / SCENARIO).is_file() else ""
    return bool(in_the_words_of(saved, scenario.text) == manifest["work"].get(key, ""))


def _contrast(key: str, held: Any, wanted: Any) -> str:
    if key == CODE:
        return ": its source has changed since, or a function or a value that it uses"
    if key == OWN_AGENTS:
        held, wanted = (" and ".join(names or ["the scenario's own"]) for names in (held, wanted))
    if key != "factor_on_transmission":
        return "" if key in ("scenario", "set_of_draws") else f" ({held}, not {wanted})"
    for name, factor in (held or {}).items():
        if (now := (wanted or {}).get(name, 1)) != factor:
            return f": to meet model.r0, variant {name} had β times {factor}, and now has {now}"
    return ": an older Brote made them, and did not record how it met model.r0"


@contextmanager
def _locked(path: Path) -> Iterator[None]:
    """The system holds the lock, so it ends with the process, however that ends."""
    lock = FileLock(path / LOCK, blocking=False)
    try:
        path.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        raise InputError(
            f"out: another command is writing to {path}. Wait for it, or name another folder."
        ) from None
    except OSError as error:
        raise InputError(
            f"out: cannot write to {path}: {error.strerror}. Name another folder."
        ) from None
    try:
        yield
    finally:
        lock.release()


def _remove_own_files(path: Path, manifest: dict[str, Any]) -> list[str]:
    """Returns what is kept: the copies of inputs, which the new scenario may be reading."""
    for entry in (path / name for name in manifest["files"] if name != INPUTS):
        if entry.is_dir() and not entry.is_symlink():
            shutil.rmtree(entry)
        else:
            entry.unlink(missing_ok=True)
    return [name for name in manifest["files"] if name == INPUTS]
