"""A scenario as nested dictionaries: finding it, reading it, and laying overrides on it."""

import copy
import os
import re
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from decimal import Decimal
from fractions import Fraction
from pathlib import Path
from typing import Any

from brote.common.errors import InputError, suggestion, warn
from brote.declaration.policies import KINDS
from brote.readers.text import read_text
from brote.scenario import calibration, frames
from brote.scenario.counts import Document as Document
from brote.scenario.counts import check_thousands, entries, table_at
from brote.scenario.schema import FORMAT
from brote.scenario.values import brief

MAX_FILE_BYTES = 10_000_000
MAX_EXTENDS = 20
MAX_NESTING = 12
FLAGS = ("weight", "directed", "header")  # for these, false is a value and not a removal

# An installed Brote carries data/ inside the package; a checkout has it at the root.
_PACKAGE = Path(__file__).parents[1]
DATA = _PACKAGE / "data" if (_PACKAGE / "data").is_dir() else _PACKAGE.parent / "data"
_READ_BY_CODE: ContextVar[tuple[str, ...]] = ContextVar("read_by_code", default=())
_KEY_PART = re.compile(r'"([^"]*)"|([^.]+)')
_DOTTED = re.compile(r"[^\W\d]\w*(\.\w+)*\.[^\W\d]\w*")  # initial.I, but not 0.5 or v1.2
_TOML_FIXES = {
    "[“”‘’]": 'Use straight quotes (").',
    "[\xa0\u2009\u200b\u202f]": "It has a no-break or invisible space. Retype the line's spaces.",
    r"^\s*```": "Remove the lines of backticks.",
    r"\\": "Write paths with / in place of \\.",
    r"=\s*\d{1,3}([.,]\d{3})+\b": "Write thousands as 1_250_000, and decimals with a point.",
    r"\d{4}-\d": "Write dates as 2020-04-15, check that the day exists, and give each key once.",
    "": "Put text and arithmetic in quotes, write decimals with a point, give each key once.",
}
_BY_LAYER = [(x.key, name) for x in KINDS for name, own in x.values().items() if own.per == "layer"]
_PATHS = (
    "contacts.*.path",
    "contacts.*.nodes",
    "contacts.*.matrix_file.path",
    "population.groups_file.path",
    "population.people.path",
    "series.*.path",
    "model.r0_at.series.*.path",
)


def presets() -> dict[str, Path]:
    return dict(sorted((path.stem, path) for path in (DATA / "presets").glob("*.toml")))


def read(source: str | os.PathLike[str] | Mapping[str, Any]) -> Document:
    """The document with all that it extends merged in, and with absolute paths."""
    if isinstance(source, Mapping):
        document = _extend(plain(source), Path.cwd(), chain=())
        check_thousands(plain(source), document)
        return document
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"scenario: got {source!r}. Give a preset's name, a path or a dict.")
    return _read_file(_find("scenario", source, Path.cwd()), chain=())


def _find(key: str, name: str | os.PathLike[str], folder: Path) -> Path:
    if isinstance(name, str) and name in presets():
        return presets()[name]
    path = _expanded(name)
    if not os.path.exists(folder / path):
        nearby = (
            (folder / path).parent.glob("*.toml") if os.path.isdir(folder / path.parent) else ()
        )
        hint = suggestion(name, [*presets(), *(path.parent / file.name for file in nearby)])
        raise InputError(f"{key}: there is no preset or file {str(name)!r}. {hint}")
    return (folder / path).resolve()


def _read_file(path: Path, chain: tuple[Path, ...]) -> Document:
    if path in chain:
        circle = " → ".join(link.name for link in (*chain, path))
        raise InputError(f"extends: circular ({circle}). Remove `extends` from one of them.")
    if len(chain) >= MAX_EXTENDS:
        raise InputError(
            f"extends: the chain is past the limit of {MAX_EXTENDS}. Merge some files."
        )
    text = read_text(path, limit=MAX_FILE_BYTES)
    try:
        document = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path.name} is not valid TOML: {error}.{_quote(text, error)}") from None
    if not document:
        raise InputError(f"{path.name} is empty. Start from a preset: brote init seir")
    document = _extend(plain(document), path.parent, (*chain, path))
    check_thousands(tomllib.loads(text, parse_float=str), document)
    return document


def _quote(text: str, error: Exception) -> str:
    place = re.search(r"at line (\d+)", str(error))
    if not place:
        return " Check that every bracket and quote is closed."
    line = text.split("\n")[int(place[1]) - 1]
    fix = next(fix for sign, fix in _TOML_FIXES.items() if re.search(sign, line))
    return f"\n    {line.strip()[:200]}\n{fix}"


def _extend(document: Document, folder: Path, chain: tuple[Path, ...]) -> Document:
    check_format(document.get("format", FORMAT))
    anchor_paths(document, folder)
    parent = document.pop("extends", None)
    if parent is None:
        return document
    if not isinstance(parent, str):
        raise InputError(f"extends: {parent!r} is not text. Name one preset or file, in quotes.")
    base = _read_file(_find("extends", parent, folder), chain)
    warn_if_hidden(base, document)
    return override(base, document)


def check_format(number: Any) -> None:
    if number != FORMAT:
        newer = isinstance(number, int) and number > FORMAT
        fix = "A newer Brote wrote it: upgrade Brote." if newer else f"Write format = {FORMAT}."
        raise InputError(f"format: this Brote reads format {FORMAT}, not {number!r}. {fix}")


def plain(value: Any, depth: int = 0) -> Any:
    """A copy made of dicts, lists and built-in values, which the caller cannot change later."""
    if depth > MAX_NESTING:
        raise InputError(f"scenario: tables nest past the limit of {MAX_NESTING}. Flatten them.")
    if isinstance(value, Mapping) and "graph" in value:
        # A graph's nodes may be anything, so it is not walked into.
        rest = plain({key: entry for key, entry in value.items() if key != "graph"}, depth)
        graph = value["graph"]
        return rest | {"graph": plain(graph, depth + 1) if isinstance(graph, Mapping) else graph}
    if isinstance(value, Mapping):
        return {str(key): plain(frames.held(key, x), depth + 1) for key, x in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain(entry, depth + 1) for entry in value]
    if hasattr(value, "tolist"):  # NumPy's numbers and arrays
        return value.tolist()
    if isinstance(value, set | frozenset):
        raise InputError(f"scenario: the set {brief(value)} has no order. Give a list.")
    if isinstance(value, Fraction | Decimal):
        return float(value)
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def path_entries(document: Document) -> list[tuple[Document, str]]:
    """Each table that names a file, with the key under which it does."""
    return [
        (table, key) for table, key in entries(document, *_PATHS) if isinstance(table[key], str)
    ]


def anchor_paths(document: Document, folder: Path) -> None:
    for table, key in path_entries(document):
        table[key] = os.path.abspath(folder / _expanded(table[key]))


def _expanded(name: str | os.PathLike[str]) -> Path:
    try:
        return Path(name).expanduser()
    except (RuntimeError, ValueError):  # "~x" where there is no such user
        return Path(name)


def nest(changes: Mapping[str, Any]) -> Document:
    """Dotted keys as nested tables. A part with a dot of its own goes in double quotes."""
    if not isinstance(changes, Mapping):
        raise InputError(f'changes: got {brief(changes)}. Give a dict: {{"parameters.beta": 0.4}}.')
    nested: Document = {}
    for key, value in changes.items():
        parts = [quoted or bare.strip() for quoted, bare in _KEY_PART.findall(str(key))]
        if not parts:
            raise InputError(f"{key!r} is not a key. Write one such as parameters.beta.")
        for part in reversed(parts):
            value = {part: value}
        _gather(nested, plain(value))
    return nested


def blame_inner_dots(changes: Mapping[str, Any], error: InputError, path: str = "") -> None:
    """Inside a table a key is one name, as a variant's or a group's may hold a dot."""
    for key, value in changes.items():
        if path and _DOTTED.fullmatch(str(key)) and str(key) in str(error):
            raise InputError(
                f"{error}\nDots do not split a key inside a table. If {key!r} is not one name, "
                f"give the whole key at the top: {path + key!r}."
            ) from None
        if isinstance(value, Mapping) and key != "graph":
            blame_inner_dots(value, error, f"{path}{key}.")


def _gather(table: Document, more: Document) -> None:
    for key, value in more.items():
        if isinstance(value, dict) and isinstance(table.get(key), dict):
            _gather(table[key], value)
        elif isinstance(value, dict) and isinstance(table.get(key), list):
            table[key] = _merge_into_list(table[key], value, f"{key}.")
        else:
            table[key] = value


def warn_if_hidden(base: Document, changes: Document) -> None:
    """A value that every variant overrides can be changed to no effect."""
    variants = table_at(base, "variants").values()
    if not variants or "variants" in changes:
        return
    hidden = set.intersection(*(set(_leaves(table)) for table in (changes, *variants)))
    for key in sorted(hidden - {"title", "description", "source"}):
        warn(f"{key}: every variant overrides it. Choose a variant first to change it.")


def _leaves(value: Any, path: str = "") -> Iterator[str]:
    if not isinstance(value, dict):
        yield path.removeprefix(".")
        return
    for key, entry in value.items():
        yield from _leaves(entry, f"{path}.{key}")


def override(base: Document, changes: Document, where: str = "") -> Document:
    """`changes` laid on `base`. Tables merge key by key, and `false` or None removes an entry."""
    merged = _merge(calibration.without_key(base), calibration.without_key(changes), path="")
    inherits_size = "size" in table_at(merged, "population").keys() - table_at(
        changes, "population"
    )
    if inherits_size and _brings_people(changes):
        merged["population"] = dict(merged["population"])
        del merged["population"]["size"]  # a table or a given network brings its own
    if isinstance(base.get("inferred"), list) and "inferred" not in changes:
        merged["inferred"] = [
            key for key in base["inferred"] if lookup(merged, key) == lookup(base, key)
        ]
    settled = table_at(changes, "parameters").keys() - table_at(changes, "uncertain").keys()
    if settled.intersection(uncertain := table_at(merged, "uncertain")):  # a draw would hide it
        merged["uncertain"] = {name: law for name, law in uncertain.items() if name not in settled}
    gone = table_at(base, "parameters").keys() - table_at(merged, "parameters").keys()
    if gone.intersection(described := table_at(merged, "model", "descriptions")):
        kept = {name: text for name, text in described.items() if name not in gone}
        merged["model"] = merged["model"] | {"descriptions": kept}
    _refuse_stray_parameters(base, changes, merged)
    _warn_of_losses(base, merged)
    return calibration.carried_over(base, changes, merged, where)


def lookup(document: Document, key: str) -> Any:
    """The value under a dotted key, or None."""
    value: Any = document
    for quoted, bare in _KEY_PART.findall(str(key)):
        if isinstance(value, list):
            value = {str(index): entry for index, entry in enumerate(value)}
        value = value.get(quoted or bare) if isinstance(value, dict) else None
    return value


def _warn_of_losses(before: Document, after: Document) -> None:
    """An override that names one layer ends a value that stood for all."""
    measures = [("interventions", name, "contacts") for name in table_at(before, "interventions")]
    for *path, key in (*_BY_LAYER, *measures):
        old, named = table_at(before, *path).get(key), table_at(after, *path, key)
        others = [layer for layer in table_at(after, "contacts") if layer not in named]
        if isinstance(old, int | float | str) and named and others:
            warn(
                f"{'.'.join(path)}.{key}: {old} stood for every layer, and no longer applies to "
                f"{', '.join(others)}. Give each layer its value."
            )


def _merge(base: Document, changes: Document, path: str) -> Document:
    if "kind" in base and changes.get("kind", base["kind"]) != base["kind"]:
        base = {key: base[key] for key in ("share", "groups") if key in base}
    if changes.get("distribution", base.get("distribution")) != base.get("distribution"):
        base = {}
    merged = dict(base)
    for key, value in changes.items():
        old = base.get(key)
        # Inside [variants], a removal is kept for when the variant is applied.
        is_removal = value is None or (value is False and key not in FLAGS)
        if is_removal and path.startswith("variants.") and path.count(".") > 1:
            merged[key] = False
        elif is_removal and (key in base or value is False):
            if key not in base:
                raise InputError(f"{path}{key}: there is none to remove. {suggestion(key, base)}")
            del merged[key]
        elif isinstance(value, dict) and isinstance(old, dict):
            merged[key] = _merge(old, value, f"{path}{key}.")
        elif isinstance(value, dict) and isinstance(old, list):
            merged[key] = _merge_into_list(old, value, f"{path}{key}.")
        elif isinstance(value, dict) and path == "capacity." and old is not None:
            merged[key] = {"beds": old} | value
        elif isinstance(old, dict) and path == "capacity." and value is not None:
            merged[key] = old | {"beds": value}
        elif value is not None:
            merged[key] = copy.copy(value) if isinstance(value, dict | list) else value
    return merged


def _merge_into_list(base: list[Any], changes: Document, path: str) -> list[Any]:
    by_index = {str(index): entry for index, entry in enumerate(base)}
    for key in changes.keys() - by_index.keys():
        raise InputError(
            f"{path}{key}: this is a list. Give a whole list, or a place from 0 to {len(base) - 1}."
        )
    return list(_merge(by_index, changes, path).values())


def _brings_people(changes: Document) -> bool:
    sources = [*table_at(changes, "contacts").values(), table_at(changes, "population", "people")]
    return any(isinstance(table, dict) and {"path", "graph"} & set(table) for table in sources)


@contextmanager
def read_by_code(parameters: Iterable[str]) -> Iterator[None]:
    """Meanwhile these parameters are not taken for misspellings, though no rate uses them."""
    token = _READ_BY_CODE.set(tuple(parameters))
    try:
        yield
    finally:
        _READ_BY_CODE.reset(token)


def _refuse_stray_parameters(base: Document, changes: Document, merged: Document) -> None:
    """A misspelt override would otherwise add a parameter, and change nothing."""
    known = [*table_at(base, "parameters"), *_READ_BY_CODE.get()]
    added = [name for name in table_at(changes, "parameters") if name not in known]
    used = names_in(merged) if added else set()
    for name in added:
        if name not in used:
            raise InputError(
                f"parameters.{name}: unknown parameter, which nothing uses. "
                f"{suggestion(name, known)} If your own agents read it, name them with --agents, "
                "or add it with scenario.with_parameters."
            )


def names_in(document: Document) -> set[str]:
    """Every word of its arithmetic, and so every parameter that it may use."""
    return set(re.findall(r"\w+", " ".join(_texts(document))))


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, list):
        for entry in value:
            yield from _texts(entry)
    elif isinstance(value, dict):
        for key, entry in value.items():
            if key not in ("title", "description", "descriptions", "source", "inferred", "path"):
                yield from _texts(entry)
