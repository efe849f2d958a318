"""What tells one scenario from another, and when two differ only in their words."""

import hashlib
import tempfile
import tomllib
from pathlib import Path

import tomli_w

from brote.scenario.counts import places
from brote.scenario.scenario import Scenario

WORDS = ("title", "description", "source", "inferred", "model.descriptions")  # no run reads these


def digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]


class Fingerprint(str):
    """The digest of a saved scenario's `text`."""

    text: str


def fingerprint(scenario: Scenario) -> Fingerprint:
    """The same for a scenario and for its saved copy, wherever their input files lie."""
    with tempfile.TemporaryDirectory() as scratch:
        scenario.save(file := Path(scratch) / "scenario.toml")
        text = file.read_text(encoding="utf-8")
    found = Fingerprint(digest(text))
    found.text = text
    return found


def in_the_words_of(other: str, text: str) -> str | None:
    """The digest that a saved scenario would have in another's words. None if either is damaged."""
    try:
        document, worded = tomllib.loads(text), tomllib.loads(other)
    except tomllib.TOMLDecodeError:
        return None
    words = {place: table[key] for place, table, key in places(worded, *WORDS)}
    for place, table, key in places(document, *WORDS):
        if place in words:
            table[key] = words[place]
        else:
            del table[key]
    return digest(tomli_w.dumps(document))


def without_words(text: str) -> str | None:
    return in_the_words_of("", text)
