"""A scenario as nested dictionaries: finding it, reading it, and laying overrides on it."""

import copy
import os
import re
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from brote.readers.text import read_text
from brote.scenario.schema import FORMAT
from mean_field.errors import InputError, suggestion

MAX_FILE_BYTES = 10_000_000
MAX_EXTENDS = 20
MAX_NESTING = 12

Document = dict[str, Any]

# An installed Brote carries data/ inside the package; a checkout has it at the root.
_PACKAGE = Path(__file__).parents[1]
DATA = _PACKAGE / "data" if (_PACKAGE / "data").is_dir() else _PACKAGE.parent / "data"
_KEY_PART = re.compile(r'"([^"]*)"|([^.]+)')


def presets() -> dict[str, Path]:
    return dict(sorted((path.stem, path) for path in (DATA / "presets").glob("*.toml")))


def read(source: str | os.PathLike[str] | Mapping[str, Any]) -> Document:
    """The document with all that it extends merged in, and with absolute paths."""
    if isinstance(source, Mapping):
        return _extend(plain(source), Path.cwd(), chain=())
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"scenario: got {source!r}. Give a preset's name, a path or a dict.")
    return _read_file(_find("scenario", source, Path.cwd()), chain=())


def _find(key: str, name: str | os.PathLike[str], folder: Path) -> Path:
    if isinstance(name, str) and name in presets():
        return presets()[name]
    path = Path(os.path.expanduser(name))
    if not os.path.exists(folder / path):
        nearby = [str(path.with_name(f.name)) for f in (folder / path).parent.glob("*.toml")]
        hint = suggestion(name, [*presets(), *nearby])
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
    return _extend(plain(document), path.parent, (*chain, path))


def _quote(text: str, error: Exception) -> str:
    place = re.search(r"at line (\d+)", str(error))
    if not place:
        return " Check that every bracket and quote is closed."
    line = text.split("\n")[int(place[1]) - 1].strip()[:200]
    if re.search("[“”‘’]", line):
        fix = 'Use straight quotes (").'
    elif "\\" in line:
        fix = "Write paths with / in place of \\."
    else:
        fix = "Put text and arithmetic in quotes, write decimals with a point, give each key once."
    return f"\n    {line}\n{fix}"


def _extend(document: Document, folder: Path, chain: tuple[Path, ...]) -> Document:
    _check_format(document.get("format", FORMAT))
    anchor_paths(document, folder)
    parent = document.pop("extends", None)
    if parent is None:
        return document
    if not isinstance(parent, str):
        raise InputError(f"extends: {parent!r} is not text. Name one preset or file, in quotes.")
    return override(_read_file(_find("extends", parent, folder), chain), document)


def _check_format(number: Any) -> None:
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
        return {str(key): plain(entry, depth + 1) for key, entry in value.items()}
    if isinstance(value, list | tuple | set | range):
        return [plain(entry, depth + 1) for entry in value]
    if hasattr(value, "tolist"):  # NumPy's numbers and arrays
        return value.tolist()
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def path_entries(document: Document) -> Iterator[tuple[Document, str]]:
    """Each table that names a file, with the key under which it does."""
    for key, value in document.items():
        if key in ("path", "nodes") and isinstance(value, str):
            yield document, key
        elif isinstance(value, dict) and key not in _FREE_NAMES:
            yield from path_entries(value)


_FREE_NAMES = ("parameters", "set", "where", "model", "initial", "inferred")


def anchor_paths(document: Document, folder: Path) -> None:
    for table, key in path_entries(document):
        table[key] = os.path.abspath(folder / os.path.expanduser(table[key]))


def nest(changes: Mapping[str, Any]) -> Document:
    """Dotted keys as nested tables. A part with a dot of its own goes in double quotes."""
    nested: Document = {}
    for key, value in changes.items():
        parts = [quoted or bare.strip() for quoted, bare in _KEY_PART.findall(str(key))]
        if not parts:
            raise InputError(f"{key!r} is not a key. Write one such as parameters.beta.")
        table = nested
        for part in parts[:-1]:
            if not isinstance(table.get(part), dict):
                table[part] = {}
            table = table[part]
        table[parts[-1]] = value
    return dict(plain(nested))


def override(base: Document, changes: Document) -> Document:
    """`changes` laid on `base`. Tables merge key by key, and `false` or None removes an entry."""
    merged = _merge(base, changes, path="")
    if _brings_network(changes) and "size" not in _table(changes, "population"):
        merged["population"] = dict(_table(merged, "population"))
        merged["population"].pop("size", None)  # a given network brings its own
    if isinstance(base.get("inferred"), list) and "inferred" not in changes:
        merged["inferred"] = [
            key for key in base["inferred"] if lookup(merged, key) == lookup(base, key)
        ]
    _refuse_stray_parameters(base, changes, merged)
    return merged


def lookup(document: Document, key: str) -> Any:
    """The value under a dotted key, or None."""
    value: Any = document
    for quoted, bare in _KEY_PART.findall(str(key)):
        if isinstance(value, list):
            value = {str(index): entry for index, entry in enumerate(value)}
        value = value.get(quoted or bare) if isinstance(value, dict) else None
    return value


def _table(document: Document, key: str) -> Document:
    table = document.get(key)
    return table if isinstance(table, dict) else {}


def _merge(base: Document, changes: Document, path: str) -> Document:
    if "kind" in base and changes.get("kind", base["kind"]) != base["kind"]:
        base = {key: base[key] for key in ("share", "groups") if key in base}
    if changes.get("distribution", base.get("distribution")) != base.get("distribution"):
        base = {}
    merged = dict(base)
    for key, value in changes.items():
        old = base.get(key)
        # Inside [variants], a removal is kept for when the variant is applied.
        is_removal = value is None or (value is False and key not in _FLAGS)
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
        elif value is not None:
            merged[key] = copy.copy(value) if isinstance(value, dict | list) else value
    return merged


_FLAGS = ("weight", "directed", "header")


def _merge_into_list(base: list[Any], changes: Document, path: str) -> list[Any]:
    by_index = {str(index): entry for index, entry in enumerate(base)}
    for key in changes.keys() - by_index.keys():
        raise InputError(
            f"{path}{key}: this is a list. Give a whole list, or a place from 0 to {len(base) - 1}."
        )
    return list(_merge(by_index, changes, path).values())


def _brings_network(changes: Document) -> bool:
    layers = _table(changes, "contacts").values()
    return any(isinstance(layer, dict) and {"path", "graph"} & set(layer) for layer in layers)


def _refuse_stray_parameters(base: Document, changes: Document, merged: Document) -> None:
    """A misspelt override would otherwise add a parameter, and change nothing."""
    known = _table(base, "parameters")
    for name in _table(changes, "parameters").keys() - known.keys():
        if not any(name in re.findall(r"\w+", text) for text in _texts(merged)):
            raise InputError(
                f"parameters.{name}: unknown parameter, which nothing uses. "
                + suggestion(name, known)
            )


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
