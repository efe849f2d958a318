"""The engine of counts: the equations' own flows, simulated exactly and without individuals."""

from collections.abc import Sequence
from typing import Any

from brote.declaration.declaration import Declaration
from brote.engines.agents.runs import Action, Engine, Run, Variant
from brote.scenario.scenario import Scenario
from mean_field.counts import COUNTS_VERSION
from mean_field.counts.arrays import Rows as DailyRows
from mean_field.counts.chain import Chain, Runs
from mean_field.counts.limits import needs_individuals, refuse_individuals
from mean_field.counts.run import CountsRun

# With what a particle filter needs.
__all__ = ["Chain", "Counts", "DailyRows", "Runs", "needs_individuals"]

# A batch is a fraction of a second's work. A day costs about as much as a few people do.
PERSON_YEARS_PER_BATCH = 2_000_000
PEOPLE_PER_DAY = 10


class Counts(Engine):
    def identity(self) -> dict[str, Any]:
        return {"engine": "counts", "engine_version": COUNTS_VERSION}

    def variant(self, scenario: Scenario) -> Variant:
        refuse_individuals(scenario.declaration)
        return super().variant(scenario)

    def start(self, declaration: Declaration, seed: int, run: int) -> Run:
        return CountsRun(declaration, seed, run)

    def warm_up(
        self, each: Sequence[Declaration], announce: Action, meanwhile: Action | None = None
    ) -> None:
        """Its own kernel compiles in a few seconds, as the first run starts."""

    def runs_per_batch(self, declaration: Declaration) -> float:
        person_years = declaration.size * max(declaration.days / 365, 1)
        return PERSON_YEARS_PER_BATCH / (person_years + PEOPLE_PER_DAY * declaration.days)

    def runs_that_fit(self, each: Sequence[Declaration], asked: int | None, cores: int) -> int:
        """A run's memory does not grow with the population."""
        return asked or cores
