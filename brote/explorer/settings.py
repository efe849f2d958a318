"""What the page's controls say, the scenario that follows from it, and its sliders."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple, Self

from brote.common.checks import as_seed
from brote.common.errors import InputError
from brote.declaration.expressions import parse
from brote.declaration.parameters import needed
from brote.declaration.structure import Mixing
from brote.engines.agents.runs import Engine
from brote.rendering.language import _, format_list
from brote.scenario.scenario import Scenario

# The most people with whom the page opens, so that a slider answers in a second or two.
MOST_MIXING, MOST_ON_NETWORKS = 3_000_000, 250_000
MOST_SLIDERS = 100
STEPS_OF_A_SLIDER = 100
MOST_LEADING = 5


class Place(NamedTuple):
    key: str
    label: str
    intervention: str | None = None


class Slider(NamedTuple):
    place: Place
    value: float
    low: float
    high: float
    step: float
    meaning: str = ""  # with its unit
    leads: bool = False  # whether it is one of the few that matter most


@dataclass(frozen=True, eq=False)
class Settings:
    """As typed, and so perhaps wrong: `scenario()` checks them."""

    name: str
    source: Scenario
    variant: str
    size: Any = None  # None is the variant's own
    seed: Any = 1
    changes: Mapping[str, Any] = field(default_factory=dict)
    engine: Engine = field(default_factory=Engine)
    agents: tuple[str, ...] = ()  # as --agents named the engine's classes

    @classmethod
    def opening(
        cls,
        name: str,
        source: Scenario,
        seed: Any = 1,
        keep_size: bool = False,
        engine: Engine | None = None,
    ) -> Self:
        variant, engine = source.variants[0], engine or Engine()
        size = None if keep_size else _comfortable_size(source.variant(variant), engine)
        return cls(name, source, variant, size, seed, engine=engine)

    def changed(self, key: str, value: Any) -> Self:
        return replace(self, changes={**self.changes, key: value})

    def scenario(self) -> Scenario:
        changes = dict(self.changes)
        target = {"model.r0": changes.pop("model.r0")} if "model.r0" in changes else {}
        scenario = self.source.variant_at(self.variant, target)
        if self.size is not None:
            scenario = scenario.with_size(self.size)
        return scenario.with_changes(changes) if changes else scenario

    def checked_seed(self) -> int:
        return as_seed(self.seed)

    def sliders(self) -> list[Slider]:
        """One for each number that follows no other, wide enough for every variant's value."""
        variant = self.source.variant(self.variant)
        everywhere = [_free_numbers(each) for each in self.source.each_variant().values()]
        own = _free_numbers(variant)
        values = {x: [other[x] for other in everywhere if x in other] for x in own}
        leading = _leading(variant, values)
        return [
            _slider(place, own[place], values[place])._replace(
                meaning=_meaning(variant, place), leads=place in leading
            )
            for place in list(dict.fromkeys([*leading, *own]))[:MOST_SLIDERS]
        ]

    def save(self, folder: Path) -> Path:
        """Under a name that no file has yet."""
        stem = f"{Path(self.name).stem}-explored"
        names = (f"{stem}.toml" if n == 1 else f"{stem}-{n}.toml" for n in count(1))
        paths = (folder / name for name in names)
        path = next(path for path in paths if not (path.exists() or path.is_symlink()))
        scenario = self.scenario()
        _declared = scenario.declaration  # a target R0 is met, or refused, only here
        scenario.save(path)
        return path


def everybody_mixes(variant: Scenario) -> bool:
    return all(isinstance(layer, Mixing) for layer in variant.declaration.layers)


def _comfortable_size(variant: Scenario, engine: Engine) -> int | None:
    with suppress(InputError):  # a given network, or too few seeds, cannot be scaled down
        most = MOST_MIXING if everybody_mixes(variant) else MOST_ON_NETWORKS
        if engine.largest_size:
            most = engine.largest_size // 10
        if variant.size > most:
            return variant.with_size(most).size
    return None


def _free_numbers(variant: Scenario) -> dict[Place, float]:
    file = variant.file
    written: dict[Place, Any] = {Place("model.r0", "R0"): file.model.r0}
    written |= {Place(f"parameters.{name}", name): x for name, x in file.parameters.items()}
    for measure, table in file.interventions.items():
        part = f'"{measure}"' if "." in measure else measure
        for name, x in table.settings.items():
            written[Place(f"interventions.{part}.set.{name}", name, measure)] = x
    parsed = {place: parse(place.key, x) for place, x in written.items() if x is not None}
    return {place: x.within({}) for place, x in parsed.items() if not x.names}


def _leading(variant: Scenario, values: dict[Place, list[float]]) -> list[Place]:
    """R0, what the variants differ in, what the interventions change, and then the βs."""
    changed = {name for x in variant.file.interventions.values() for name in x.settings}
    betas = (parse("by", x) for move in variant.file.model.infections for x in move.by.values())
    definitions = {name: parse(name, x) for name, x in variant.file.parameters.items()}
    in_betas = needed((name for beta in betas for name in beta.names), definitions)
    ordinary = [place for place in values if place.intervention is None]
    ranked = [
        *(place for place in values if place.key == "model.r0" or len(set(values[place])) > 1),
        *(place for place in ordinary if place.label in changed and values[place][0]),
        *(place for place in ordinary if place.label in in_betas),
    ]
    return list(dict.fromkeys(ranked))[:MOST_LEADING]


def _meaning(variant: Scenario, place: Place) -> str:
    """As the scenario describes it, or else by the first rate that it stands for."""
    model = variant.file.model
    if place.key == "model.r0":
        return _("Basic reproduction number")
    if text := model.descriptions.get(place.label):
        return _(text)
    for infection in model.infections:
        if states := [state for state, beta in infection.by.items() if beta == place.label]:
            return _("Transmission by {states}, per day").format(states=format_list(states))
    for move in model.transitions:
        if move.rate == place.label:
            return _("Rate from {origin} to {to}, per day").format(origin=move.origin, to=move.to)
    return ""


def _slider(place: Place, value: float, in_variants: list[float]) -> Slider:
    largest = max(map(abs, in_variants))
    reach = float(f"{min(2.5 * largest, 1e300):.2g}") if largest > 1e-300 else 1.0
    if largest < 1:
        reach = min(reach, 1.0)  # it is most likely a share
    step = 10.0 ** math.floor(math.log10(reach / STEPS_OF_A_SLIDER))
    if largest >= 10 and all(x == int(x) for x in in_variants):
        step = max(step, 1.0)  # most likely days or people
    return Slider(place, value, -reach if min(in_variants) < 0 else 0.0, reach, step)
