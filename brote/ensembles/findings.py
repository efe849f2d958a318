"""All that a results folder tells of a scenario: its curves, any ensemble, and their agreement."""

import math
import warnings
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from brote.common.errors import InputError, InputWarning
from brote.declaration.declaration import Declaration
from brote.declaration.trajectory import Trajectory
from brote.engines import curves
from brote.engines.curves import Regrowth
from brote.engines.fidelity import Note, fidelity_notes, note_on_rules
from brote.engines.outbreaks import takeoff
from brote.engines.spread import Spread, spread_of
from brote.ensembles import noise, outcomes
from brote.ensembles.sample import Sample, checked_baseline
from brote.results import tables
from brote.scenario.scenario import Scenario

# With fewer a range holds too few new runs, and the noise is so little known that anything agrees.
FEWEST_RUNS = 10


@dataclass
class Ready:
    """What was made while the runs went on. Whatever it lacks is made when it is needed."""

    curves: dict[str, Trajectory] = field(default_factory=dict)
    model: dict[str, Any] | None = None  # the baseline's diagram and equations, for the report


class Findings:
    def __init__(
        self,
        scenario: Scenario,
        ensemble: Sample | None = None,
        *,
        baseline: str | int | None = None,
        homogeneous: bool = False,
        by_group: bool = False,
        spread: bool = False,
        ready: Ready | None = None,
    ) -> None:
        self.scenario, self.ensemble, self.variants = scenario, ensemble, scenario.each_variant()
        self.baseline = checked_baseline(scenario, baseline)
        self.homogeneous, self._has_spread = homogeneous, spread
        self.by_group = ensemble.by_group if ensemble else by_group
        self.ready = ready or Ready()
        self._unsolved: dict[str, str] = {}

    @cached_property
    def curves(self) -> dict[str, Trajectory]:
        """Beside agents, they start from the same whole numbers, and one may be missing."""
        solved = {}
        for name, declaration in self._declarations.items():
            try:
                solved[name] = self.ready.curves.get(name) or curves.curve(
                    declaration.rounded() if self.ensemble else declaration
                )
            except InputError as error:
                if self.ensemble is None:
                    raise
                warnings.warn(f"Variant {name} has no curve. {error}", InputWarning, stacklevel=2)
                self._unsolved[name] = str(error)
        return solved

    @cached_property
    def spreads(self) -> dict[str, Spread]:
        """By the linear noise approximation, if it was asked for."""
        solved = self.curves.items() if self._has_spread else ()
        return {name: spread_of(self._declarations[name], curve) for name, curve in solved}

    def curve(self, variant: str) -> dict[str, NDArray[Any]]:
        """Its columns, by day."""
        if variant not in self.curves:
            return {}
        columns = self.curves[variant].columns(self.variants[variant].declaration)
        return columns | self._deviations(variant, by_group=False)

    def curve_table(self) -> pd.DataFrame:
        return tables.stacked(
            [
                tables.table(self.variants[name], curve, by_group=self.by_group).assign(
                    **self._deviations(name, self.by_group)
                )
                for name, curve in self.curves.items()
            ]
        )

    def chance_of_dying_out(self, variant: str) -> float | None:
        """By the branching process, without the measures, as `died_out` counts them."""
        ensemble = self.ensemble
        if ensemble and not (ensemble.drawn_keys or ensemble.own_agents):
            with suppress(InputError):
                return 1 - takeoff(self._declarations[variant].without_measures()).probability
        return None

    def _deviations(self, variant: str, by_group: bool) -> dict[str, NDArray[Any]]:
        spread = self.spreads.get(variant)
        return spread.columns(self._declarations[variant], by_group) if spread else {}

    @cached_property
    def equations(self) -> dict[str, dict[str, float]]:
        """By variant, the curve's outcomes."""
        found: dict[str, dict[str, float]] = {name: {} for name in self.variants}
        for name, curve in self.curves.items():
            found[name] = outcomes.of_trajectory(self._declarations[name], curve)
        return found

    @cached_property
    def regrowths(self) -> dict[str, list[Regrowth]]:
        """By variant, the curve's waves that grow again from less than one person."""
        return {x: curves.regrowths(self._declarations[x], self.curves[x]) for x in self.curves}

    def regrowth_notice(self, variant: str) -> str | None:
        if not self.regrowths.get(variant):
            return None
        return curves.regrowth_notice(self._declarations[variant], self.curves[variant])

    @cached_property
    def r0(self) -> dict[str, float]:
        """By variant, for those that have one."""
        found = {name: r0_of(x) for name, x in self._declarations.items()}
        return {name: value for name, value in found.items() if value is not None}

    @cached_property
    def agents(self) -> dict[str, dict[str, dict[str, float]]]:
        """By variant and outcome, the row of the ensemble's summary."""
        return self._nested(self.ensemble.summary() if self.ensemble else None)

    @cached_property
    def differences(self) -> dict[str, dict[str, dict[str, float]]]:
        """By variant and outcome, the row of the comparison with the baseline."""
        if self.ensemble is None:
            return self._nested(None)
        return self._nested(self.ensemble.compare(self.baseline).drop(columns="baseline"))

    @cached_property
    def agreement(self) -> dict[str, noise.Agreement]:
        """Left unjudged when the runs have other parameters than the curve."""
        if self.ensemble is None or self.ensemble.drawn_keys:
            return {}
        return {name: self._agreement(self.ensemble, name) for name in self.curves}

    @cached_property
    def doubts(self) -> list[str]:
        """The features that the equations leave out or approximate."""
        notes = (note for name in self.variants for note in self.fidelity(name))
        return list(dict.fromkeys(note.feature for note in notes if note.status != "exact"))

    def fidelity(self, variant: str) -> list[Note]:
        if variant not in self.curves:
            return [Note("model", "left out", self._unsolved[variant])]
        own = [note_on_rules()] if self.ensemble and self.ensemble.own_agents else []
        return [*own, *fidelity_notes(self.variants[variant], self.homogeneous)]

    @cached_property
    def _declarations(self) -> dict[str, Declaration]:
        """The equations'."""
        return {k: curves.declaration_of(x, self.homogeneous) for k, x in self.variants.items()}

    def _agreement(self, ensemble: Sample, name: str) -> noise.Agreement:
        if ensemble.run_count < noise.FEWEST_RUNS:
            return noise.Agreement(None, 0, 0, math.nan)
        curve = self.curve(name)
        arrays = ensemble.each_array(name, self.variants[name].states)  # never all at once
        gaps = [noise.gap_between(runs, curve[state]) for state, runs in arrays]
        found = noise.judge(noise.Gap(*np.stack(gaps, axis=-1)), ensemble.run_count)
        unproven = found.holds and ensemble.run_count < FEWEST_RUNS
        return found._replace(holds=None) if unproven else found

    def _nested(self, table: pd.DataFrame | None) -> dict[str, dict[str, dict[str, float]]]:
        nested: dict[str, dict[str, dict[str, float]]] = {name: {} for name in self.variants}
        for row in [] if table is None else table.to_dict("records"):
            nested[row.pop("variant")][row.pop("outcome")] = row
        return nested


def r0_of(declaration: Declaration) -> float | None:
    """None where nobody infects, or the starting states leave its meaning unclear."""
    with suppress(InputError):
        return curves.reproduction_number(declaration) if declaration.infections else None
    return None
