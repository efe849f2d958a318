"""The scenario that starts where a fit's data end, with draws of its values and of its people."""

import re
from collections.abc import Iterator, Mapping

import numpy as np

from brote.common.errors import warn
from brote.declaration.declaration import Declaration
from brote.engines.families import Batch
from brote.fitting.compartments import TARGET, Compartments, firsts, following
from brote.fitting.draws import Draws
from brote.fitting.inference import Inference
from brote.fitting.problem import of_model
from brote.fitting.series import Floats
from brote.rendering.language import _
from brote.scenario import documents
from brote.scenario.counts import STARTS, Document, entries
from brote.scenario.later import from_day
from brote.scenario.scenario import Scenario

DIGITS = 8
_STARTING_COUNT = re.compile(r"(population|groups\..*)\.initial\.")


class _Samples:
    """The parameters that differ from draw to draw. In each array, the best fit comes first."""

    def __init__(self, scenario: Scenario) -> None:
        self._taken = {*scenario.parameters, *scenario.states, *scenario.file.series}
        self._values: dict[str, Floats] = {}

    def replace(self, name: str, values: Floats) -> None:
        self._values[name] = values

    def add(self, label: str, values: Floats) -> str:
        """Gives the name of a new parameter."""
        name = re.sub(r"\W+", "_", label)
        while name in self._taken:
            name += "_"
        self._taken.add(name)
        self._values[name] = values
        return name

    def tables(self) -> Document:
        short = {name: list(map(_short, values)) for name, values in self._values.items()}
        return {
            "parameters": {name: values[0] for name, values in short.items()},
            "uncertain": {
                name: {"distribution": "sample", "values": values[1:]}
                for name, values in short.items()
                if len(set(values)) > 1
            },
        }


def today(inference: Inference, model: Compartments, draws: Draws | None, days: int) -> Scenario:
    """Without draws it has the best fit alone."""
    plan, last = inference.plan, inference.plan.last_day
    values, people = _sets(inference, draws, last + days)
    best = {key: each[0] for key, each in firsts(values).items()}
    fitted = model.fitted(best, plan.calendar.origin, last).without_target()
    samples = _Samples(fitted)
    free = {x.key: values[x.key] for x in inference.problem.space if x.key in values}
    fitted = _changed(fitted, _steady_values(free, samples), samples)
    if model.at(best).target_r0 is not None:
        fitted = _changed(fitted, _with_factor(fitted, model, values, samples), samples)

    document = from_day(fitted, last)
    for table, key in entries(document, *STARTS, "inferred"):
        del table[key]
    forgotten = list(_forgotten(fitted.declaration))
    changes = {"days": days, "description": _description(forgotten)}
    changes |= _people(fitted.declaration, people, plan.seed, samples)
    for key, varying in plan.varying.items():
        if key in values:
            name, ends = key.removeprefix("parameters."), {*range(0, days, varying.every), days}
            knots = {
                x: samples.add(f"{name}_day_{x}", values[key][:, last + x]) for x in sorted(ends)
            }
            changes |= following(key, knots)
    if forgotten:
        warn(f"today: a scenario starts from counts alone. {_limit(forgotten)}")
    return _changed(fitted, changes, samples, document)


def _changed(
    scenario: Scenario, changes: Document, samples: _Samples, document: Document | None = None
) -> Scenario:
    changes = documents.nest(samples.tables() | changes)
    with documents.read_by_code(changes["parameters"]):
        document = documents.override(document or scenario.to_dict(), changes)
    return Scenario(document, scenario.inputs.copy())


def _sets(inference: Inference, draws: Draws | None, last_day: int) -> tuple[Batch, Floats]:
    """The values and the people of the best fit, and after those of each draw that makes sense."""
    sets = [None] if draws is None else [None, draws]
    people = np.vstack([inference.counts_on(inference.plan.last_day, each) for each in sets])
    parts = [of_model(inference.values(each, last_day)) for each in sets]
    possible = np.isfinite(people).all(axis=(1, 2))
    values = {key: np.concatenate([part[key] for part in parts])[possible] for key in parts[0]}
    return values, np.maximum(people[possible], 0)


def _steady_values(values: Batch, samples: _Samples) -> Document:
    """Only parameters are drawn, so any other key gets one of its own."""
    changes: Document = {}
    for key, each in values.items():
        if key.startswith("parameters."):
            samples.replace(key.removeprefix("parameters."), each)
        elif key.startswith("contacts.") or key.endswith(".share"):
            warn(f"today: {key} takes a plain number, so it keeps its best value in every draw.")
        elif key != TARGET and not _STARTING_COUNT.match(key):
            changes[key] = samples.add(key, each)
    return changes


def _with_factor(
    fitted: Scenario, model: Compartments, values: Batch, samples: _Samples
) -> Document:
    """Each β times the factor that met `model.r0`, which today's people would meet differently."""
    factors = model.for_each(values, lambda declared: declared.transmission_scale)
    name = samples.add("transmission_scale", factors)
    return {
        f"model.infections.{place}.by": {state: f"{name} * ({x})" for state, x in each.by.items()}
        for place, each in enumerate(fitted.file.model.infections)
    }


def _people(declaration: Declaration, people: Floats, seed: int, samples: _Samples) -> Document:
    """Draws get whole people, rounded at random so that their means and each total stay."""
    offsets = np.random.default_rng([seed, 2]).random((len(people), people.shape[1], 1))
    whole = np.diff(np.floor(np.cumsum(people[..., 1:], axis=2) + offsets), prepend=0, axis=2)
    whole[0] = people[0, :, 1:]
    changes, several = {}, len(declaration.groups) > 1
    for index, group in enumerate(declaration.groups):
        where, of = (f'groups."{group.name}"', f"_{group.name}") if several else ("population", "")
        for state, counts in zip(declaration.states[1:], whole[:, index].T, strict=True):
            if counts.any():
                changes[f"{where}.initial.{state}"] = samples.add(f"{state}{of}_today", counts)
    return changes


def _forgotten(declaration: Declaration) -> Iterator[str]:
    triggers = [x.trigger for x in declaration.schedule.interventions if x.trigger]
    memories: Mapping[str, object] = {
        _("who on a network is ill or immune"): declaration.has_networks,
        _("how long people have been in a state with a dwell law"): declaration.dwell,
        _("that the most susceptible were infected first"): declaration.variation.susceptibility,
        _("who is in quarantine"): declaration.quarantine.enter or declaration.testing,
        _("how many doses were given"): declaration.vaccination,
        _("which triggers hold"): any(each.off < each.on for each in triggers),
    }
    return (what for what, has in memories.items() if has)


def _description(forgotten: list[str]) -> str:
    start = _("It starts where the data of a fit end, with the fit's counts of people.")
    return f"{start} {_limit(forgotten or [_('who on a network is ill or immune')])}"


def _limit(forgotten: list[str]) -> str:
    return _("It does not know {what}.").format(what="; ".join(forgotten))


def _short(value: float) -> float:
    return float(f"{value:.{DIGITS}g}")
