"""The Mesa model that users make: the agents' engine, started from a scenario."""

from collections.abc import Mapping
from typing import Any, Self

import pandas as pd

import abm.model
from abm.person import Person
from brote import tables
from brote.infection_log import InfectionLog
from brote.scenario.scenario import Scenario, Source, load
from mean_field.errors import InputError, unknown


class EpidemicModel(abm.model.EpidemicModel):
    """One run of a scenario's agents, as a Mesa model whose step is a day.

    With `rng=1, run=3` it is run 3 of `brote.simulate(scenario, seed=1)`, except that it draws no
    `[uncertain]` value. `person` is a subclass of `brote.Person`. Other keywords set the scenario's
    parameters, as `batch_run` needs.
    """

    __module__ = "brote"

    def __init__(
        self,
        scenario: Source,
        *,
        rng: Any = None,
        run: int = 0,
        person: type[Person] | None = None,
        variant: str | int | None = None,
        log_infections: bool = False,
        **parameters: float | str,
    ) -> None:
        # Mesa has a `scenario` of its own, so ours go by other names.
        self._all_variants, self._run = load(scenario), run
        chosen = self._all_variants if variant is None else self._all_variants.variant(variant)
        self._variant = chosen.only_variant("a model")
        for name in parameters.keys() - self._variant.file.parameters.keys():
            raise unknown(name, "parameter", name, self._variant.file.parameters)
        self._changes = [{f"parameters.{name}": value for name, value in parameters.items()}]
        self._variant = (
            self._variant.with_changes(self._changes[0]) if parameters else self._variant
        )
        super().__init__(
            self._variant.declaration,
            rng=rng,
            run=run,
            person=person,
            log_infections=log_infections,
        )

    @property
    def parameters(self) -> dict[str, float]:
        """A copy of their values, before any group or intervention changes them."""
        return self._variant.parameters

    def table(self, *, by_group: bool = False) -> pd.DataFrame:
        """The rows of all whole days so far, with the columns of an ensemble's `runs`."""
        return tables.table(self._variant, self.trajectory(), run=self._run, by_group=by_group)

    def infection_log(self) -> InfectionLog:
        """Who has infected whom so far."""
        if not self._logs_infections:
            raise InputError("infection_log: none was kept. Pass log_infections=True to the model.")
        return InfectionLog(self._catch_up())

    def change(self, changes: Mapping[str, Any]) -> None:
        """Sets keys of the scenario from now on, as in `{"parameters.beta": 0.2}`."""
        self._follow(self._variant.with_changes(changes))
        self._changes.append(dict(changes))

    def branch(self, variant: str | int | Scenario | None = None) -> Self:
        """A copy that goes on by itself: as it is, as a variant of the scenario that this model
        was given, or as another scenario with the same people and contacts."""
        twin = self._copy(self._all_variants, self._variant)
        if isinstance(variant, Scenario):
            twin._follow(variant.only_variant("a branch"))
            twin._all_variants, twin._changes = variant, []
        elif variant is not None:
            scenario = self._all_variants
            for changes in filter(None, self._changes):
                scenario = scenario.with_changes(changes)
            twin._follow(scenario.variant(variant))
        return twin

    def _follow(self, variant: Scenario) -> None:
        self._redeclare(variant.only_variant("a model").declaration)
        self._variant = variant
