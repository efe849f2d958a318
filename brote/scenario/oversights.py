"""Settings that are valid, but change nothing or mislead: seldom what their writer meant."""

from collections.abc import Iterator, Sequence

from brote.common.errors import warn
from brote.declaration.declaration import Declaration
from brote.declaration.parameters import needed
from brote.scenario.counts import Document, table_at
from brote.scenario.documents import names_in
from brote.scenario.schema import ScenarioFile


def warn_of_oversights(variants: Sequence[tuple[ScenarioFile, Declaration]]) -> None:
    """Only of what is idle in every variant, since a variant may switch a measure off."""
    first, *others = (dict.fromkeys(_oversights(*variant)) for variant in variants)
    for message in first:
        if all(message in other for other in others):
            warn(message)


def warn_of_missing_rules(document: Document) -> None:
    """A scenario that was written for a user's classes is valid without them, and runs."""
    used = names_in(document)
    for variant in table_at(document, "variants"):
        for name in sorted(table_at(document, "variants", variant, "parameters").keys() - used):
            warn(
                f"variants.{variant}.parameters.{name}: nothing in the scenario uses it, so this "
                "changes nothing. If your own agents read it, give their class (--agents)."
            )


def parameters_in_use(declaration: Declaration) -> set[str]:
    named = (name for expression in declaration.expressions() for name in expression.names)
    return needed(named, declaration.parameters, *declaration.overrides)


def _oversights(file: ScenarioFile, declaration: Declaration) -> Iterator[str]:
    in_use = parameters_in_use(declaration)
    for override in declaration.overrides:
        for name, expression in override.items():
            if name not in in_use:
                yield f"{expression.key}: no rate depends on {name}, so this changes nothing."
    for name in sorted(file.series.keys() - in_use):
        yield f"series.{name}: no rate depends on it, so it changes nothing."
    for move in declaration.transitions:
        if move.origin in declaration.deaths and move.destination not in declaration.deaths:
            yield (
                f"model.deaths: people leave {declaration.states[move.origin]}, so `deaths` counts "
                "only those there on the last day. List every state of the dead, or give []."
            )
    given = file.quarantine.model_fields_set
    if "leave" in given and not file.quarantine.enter:
        yield "quarantine.leave: it ends only the flags that `enter` raises, and there are none."
    if "adherence" in given and not file.testing:
        yield "quarantine.adherence: it applies only to the orders of [testing] and [tracing]."
