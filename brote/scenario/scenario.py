"""The frozen scenario: one validated description that every engine and report reads."""

import datetime as dt
import os
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from brote.scenario import documents, values
from brote.scenario.declare import declare
from brote.scenario.documents import Document
from brote.scenario.inputs import Inputs
from brote.scenario.oversights import warn_of_oversights
from brote.scenario.scaling import scaled
from brote.scenario.schema import MAX_SIZE, ScenarioFile
from mean_field.declaration import Declaration
from mean_field.errors import InputError, unknown
from mean_field.expressions import parse
from mean_field.parameters import resolve

BASE = "base"  # the one variant of a scenario that declares none


class Scenario:
    """A checked scenario. Get one from `brote.load`; its methods return changed copies."""

    def __init__(self, document: Document, inputs: Inputs, name: str = BASE) -> None:
        try:
            self._file = ScenarioFile.model_validate(document)
        except ValidationError as error:
            raise values.explain(error, document) from None
        self._document, self._inputs, self._name = document, inputs, name
        self._as_written = declare(self._file, inputs)
        self._check_loose_ends()
        self._variants = {name: self._apply_variant(name) for name in self._file.variants}

    @property
    def title(self) -> str:
        return self._file.title

    @property
    def start(self) -> dt.date | None:
        """The date of day 0."""
        return self._file.start

    @property
    def days(self) -> int:
        return self._file.days

    @property
    def size(self) -> int:
        return self._as_written.size

    @property
    def states(self) -> tuple[str, ...]:
        return self._as_written.states

    @property
    def parameters(self) -> dict[str, float]:
        """Each parameter's value, before any group or intervention changes it."""
        resolved = resolve(self._as_written.parameters, [], self.size)
        return {name: resolved[name] for name in self._file.parameters}

    @property
    def inferred(self) -> dict[str, Any]:
        """The values that the source does not print, by key."""
        return {key: documents.lookup(self._document, key) for key in self._file.inferred}

    @property
    def variants(self) -> tuple[str, ...]:
        """The names that the `variant` column of this scenario's tables will hold."""
        return tuple(self._variants) or (self._name,)

    def variant(self, name: str | int) -> "Scenario":
        """One variant, as a scenario of its own."""
        if str(name) not in self.variants:
            raise unknown("variant", "variant", str(name), self.variants)
        return self._variants.get(str(name), self)

    def with_changes(self, changes: Mapping[str, Any]) -> "Scenario":
        """With other values under dotted keys, as in `{"parameters.beta": 0.4}`.

        Tables merge key by key, and None removes an entry. Variants still apply on top.
        """
        nested = documents.nest(changes)
        documents.anchor_paths(nested, Path.cwd())
        documents.warn_if_hidden(self._document, nested)
        named = documents.path_entries(nested) + documents.entries(nested, "contacts.*.graph")
        inputs = self._inputs.copy(stale=[table[key] for table, key in named])
        try:
            return Scenario(documents.override(self._document, nested), inputs, self._name)
        except InputError as error:
            documents.blame_inner_dots(changes, error)
            raise

    def with_size(self, size: int) -> "Scenario":
        """With another population, and the starting counts, beds, tests and doses scaled to it."""
        size = _checked_size(size)
        if size == self.size:
            return self
        for variant in (self, *self._variants.values()):
            if variant._as_written.labels or variant._as_written.start.named:
                raise InputError(
                    "size: a given network or a list of starting labels fixes the size at "
                    f"{variant.size:,}. Use a generated network and starting counts to scale it."
                )
        resized = self._derive(scaled(self._document, size / self.size), self._name)
        for name in self.variants:
            before = self.variant(name)._as_written
            after = resized.variant(name)._as_written.rounded()
            if before.infected_at_start > 0 and after.infected_at_start == 0:
                raise InputError(
                    f"size: at {size:,} people the infected on day 0 round to none. Use at least "
                    f"{self._smallest_size(before):,}, or raise population.initial."
                )
        return resized

    def to_dict(self) -> dict[str, Any]:
        """A copy of the tables, with `extends` merged in. `brote.load` takes it back."""
        return dict(documents.plain(self._document))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes a scenario file that stands alone, with its inputs in a folder beside it."""
        from brote.scenario.saving import save

        save(self, Path(path))

    def __repr__(self) -> str:
        variants = ", ".join(self.variants)
        return f"<Scenario {self.title!r}: {self.size:,} people, {self.days} days; {variants}>"

    def _repr_html_(self) -> str:
        from brote.reports.scenario import notebook_view

        return notebook_view(self)

    def __reduce__(self) -> tuple[Any, ...]:
        return Scenario, (self._document, self._inputs, self._name)

    # What follows serves the rest of Brote, and is not promised to users.

    @cached_property
    def declaration(self) -> Declaration:
        """What the engines read."""
        if (target := self.target_r0) is None:
            return self._as_written
        from mean_field.reproduction import meeting_target

        return meeting_target(self._as_written, target)

    @property
    def target_r0(self) -> float | None:
        if (target := self._file.model.r0) is None:
            return None
        return parse("model.r0", target).within({**self.parameters, "N": self.size})

    @property
    def file(self) -> ScenarioFile:
        return self._file

    @property
    def inputs(self) -> Inputs:
        return self._inputs

    @property
    def death_states(self) -> tuple[str, ...]:
        return tuple(self.states[state] for state in self._as_written.deaths)

    def each_variant(self) -> dict[str, "Scenario"]:
        return {name: self.variant(name) for name in self.variants}

    def only_variant(self, purpose: str) -> "Scenario":
        """For work that takes one variant at a time."""
        if len(self.variants) > 1:
            raise InputError(
                f"variant: {purpose} takes one variant. Choose from {', '.join(self.variants)} "
                "with --variant or scenario.variant(name)."
            )
        return self.variant(self.variants[0])

    def _derive(self, document: Document, name: str) -> "Scenario":
        return Scenario(document, self._inputs.copy(), name)

    def _apply_variant(self, name: str) -> "Scenario":
        changes = self._document["variants"][name]
        base = {key: value for key, value in self._document.items() if key != "variants"}
        try:
            if "variants" in changes:
                raise InputError("variants: a variant cannot have variants. List each on its own.")
            return self._derive(documents.override(base, changes), name)
        except InputError as error:
            message = f"variants.{name}.{error}".replace(".scenario: ", ": ", 1)
            raise InputError(message) from None

    def _check_loose_ends(self) -> None:
        documents.check_format(self._file.format)
        if self.target_r0 is not None and not self._as_written.infections:
            raise InputError("model.r0: the model has no infections. Add one, or drop the target.")
        if self._file.extends is not None:
            raise InputError(
                "extends: only a whole scenario can extend another. Move it to the top."
            )
        for name in self._file.uncertain.keys() - self._file.parameters.keys():
            raise unknown("uncertain", "parameter", name, self._file.parameters)
        for key, value in self.inferred.items():
            if value is None:
                raise InputError(
                    f"inferred: the scenario has no key {key!r}. Correct or remove it."
                )
        if self.start and (dt.date.max - self.start).days < self.days:
            raise InputError("start: the run would end after the year 9999. Give an earlier date.")

    def _smallest_size(self, declaration: Declaration) -> int:
        start, infected = declaration.start, list(declaration.infected_states)
        most = max(start.anywhere[infected].max(), start.placed[:, infected].max())
        return int(min(self.size * 0.5 / float(most), MAX_SIZE)) + 1 if most else self.size


def _checked_size(size: Any) -> int:
    try:
        number = values.whole(size)
    except ValueError as error:
        raise InputError(f"size: {error}") from None
    if not 1 <= number <= MAX_SIZE:
        raise InputError(f"size: {number:,} is out of range. Give from 1 to {MAX_SIZE:,} people.")
    return number


Source = Scenario | str | os.PathLike[str] | Mapping[str, Any]


def load(source: Source) -> Scenario:
    """A scenario from a preset's name, a path to a TOML file, or a dict with the same tables."""
    if isinstance(source, Scenario):
        return source
    scenario = Scenario(documents.read(source), Inputs())
    variants = scenario.each_variant().values()
    warn_of_oversights([(variant.file, variant._as_written) for variant in variants])
    return scenario
