"""What a worker does for a fit: a filter, or one run of the agents, at each of some values."""

import threading
from collections.abc import Callable, Mapping
from concurrent.futures import CancelledError
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from brote.common.errors import InputError
from brote.declaration.declaration import Declaration
from brote.engines.agents.runs import Engine
from brote.engines.counts import Chain
from brote.fitting.compartments import Compartments
from brote.fitting.problem import of_model
from brote.fitting.stochastic.filtering import Trial, compact, run_filter
from brote.fitting.stochastic.observations import ObservationModel, Observations
from brote.scenario.scenario import Scenario

FIRST_RUN = 2**24  # past those of any ensemble, one of which may have made the data


class Order(NamedTuple):
    """Its number decides all its chance, so a longer run begins as the shorter did."""

    number: int
    values: Mapping[str, float]
    dispersions: tuple[float, ...]
    last_day: int
    particles: int = 0  # none for the agents
    with_tails: bool = False


@dataclass(frozen=True, eq=False)
class Simulator:
    engine: Engine
    model: Compartments
    reports: Observations
    seed: int
    identity: Mapping[str, object]  # the engine's, where the fit was asked for

    holds_the_gil = True  # each set of values makes a scenario, in Python

    @property
    def declarations(self) -> list[Declaration]:
        return [self.model.scenario.declaration]

    def scenario(self, values: Mapping[str, float], last_day: int) -> Scenario:
        return self.model.at({**of_model(values), "days": max(last_day, 1)})

    def run(self, task: list[Order], stop: threading.Event | None = None) -> list[Trial | str]:
        """For values that make no sense, the reason."""

        def look() -> None:
            if stop and stop.is_set():
                raise CancelledError

        if self.engine.identity()["engine_version"] != self.identity["engine_version"]:
            raise InputError("executor: a worker has another Brote. Install the same on each.")
        return [self._attempt(order, look) for order in task]

    def _attempt(self, order: Order, look: Callable[[], None]) -> Trial | str:
        try:
            scenario = self.scenario(order.values, order.last_day)
        except InputError as error:
            return str(error)
        try:
            return self._trial(scenario, order, look)
        except InputError as error:
            if not self.engine.has_rules:
                return str(error)
            values = ", ".join(f"{key} = {x:.6g}" for key, x in order.values.items())
            raise InputError(f"{error} (With {values}.)") from error.__cause__

    def _trial(self, scenario: Scenario, order: Order, look: Callable[[], None]) -> Trial:
        number = FIRST_RUN + order.number
        if not order.particles:
            made = self.engine.finish(self.engine.variant(scenario), self.seed, number, look)
            return Trial(compact(made.trajectory.counts), compact(made.trajectory.entries))
        reporting = ObservationModel(self.reports, order.values, np.array(order.dispersions))
        chain, rng = Chain(scenario.declaration), np.random.default_rng([self.seed, number])
        return run_filter(chain, reporting, order.particles, rng, look, order.with_tails)
