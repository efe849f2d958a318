"""What makes the runs of every analysis: by default the agents' kernel, without Mesa."""

import datetime as dt
import threading
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple, Protocol

import numpy as np

from abm import ENGINE_VERSION, memory
from abm.compiling import Action, warm_up, warm_up_alone
from abm.left_alone import LeftAlone
from abm.memory import check_memory
from abm.networks.layers import same_in_every_run
from abm.rules import needs_clocks
from abm.simulation import Simulation
from brote.common.errors import InputError
from brote.declaration.declaration import Declaration
from brote.declaration.structure import Floats
from brote.declaration.trajectory import Trajectory
from brote.scenario.scenario import Scenario, Source, load

__all__ = ["ENGINE_VERSION", "Action", "Engine", "Runner", "Simulation", "check_memory", "warm_up"]

# A run heeds Ctrl-C between stretches of this much work.
PERSON_DAYS_PER_STRETCH = 20_000_000
DAYS_BETWEEN_LOOKS = 10
MEMORY_SHARE = 0.7  # of what is free
# A batch is a fraction of a second's work: enough to hide its overhead, and little to lose.
PERSON_YEARS_PER_BATCH = 2_000_000
DEARER = 4  # a run that draws its networks, or has tests or flags that come and go


@dataclass(frozen=True, eq=False)
class Variant:
    """What is run. Get one from `Engine.variant`."""

    declaration: Declaration
    start: dt.date | None = None
    scenario: Scenario | None = None  # only for an engine that needs it, since workers rebuild it


class RunError(InputError):
    """Bad input that only showed in a run of this `variant`."""

    def __init__(self, message: str, variant: str = "") -> None:
        super().__init__(message)
        self.variant = variant


class Run(Protocol):
    def advance(self, until: float) -> None: ...

    def trajectory(self) -> Trajectory: ...


class Finished(NamedTuple):
    """An engine that gives more than the trajectory must ask for one run to a batch."""

    trajectory: Trajectory
    recorded: Mapping[str, Floats] = {}  # a user's own columns, by day
    changes: Sequence[tuple[int, Declaration]] = ()  # what their rules declared, from which day
    moved: Collection[tuple[int, int]] = ()  # from which states to which they moved people


class Watched:
    """A run that somebody looks at between its days."""

    def __init__(self, simulation: Simulation) -> None:
        self.simulation = simulation

    def advance(self, day: int) -> None:
        self.simulation.advance(day)

    def columns(self) -> dict[str, Any]:
        return self.simulation.trajectory().columns(self.simulation.declaration)

    def recorded(self) -> dict[str, Floats]:
        return {}


class Engine:
    """The agents as their scenario declares them. A subclass runs a variant in another way.

    It travels to the workers, and serves several threads at once.
    """

    has_rules = False  # in Python, of which the equations know nothing
    largest_size: int | None = None  # to which an analysis goes unasked, if these runs are slow

    def load(self, source: Source) -> Scenario:
        """The scenario, with any parameters of the engine's own among its own."""
        return load(source)

    def identity(self) -> dict[str, Any]:
        """What a folder records of it, and must find again to resume."""
        return {"engine_version": ENGINE_VERSION}

    def variant(self, scenario: Scenario) -> Variant:
        """Refuses what this engine cannot run."""
        return Variant(scenario.declaration, scenario.start)

    def start(self, declaration: Declaration, seed: int, run: int) -> Run:
        return LeftAlone(declaration, seed, run)

    def finish(self, variant: Variant, seed: int, run: int, look: Callable[[], None]) -> Finished:
        """One whole run. It calls `look` now and then, which raises if it is to stop."""
        declaration = variant.declaration
        stretch = max(1, PERSON_DAYS_PER_STRETCH // declaration.size)
        started = self.start(declaration, seed, run)
        for day in range(0, declaration.days, stretch):
            look()
            started.advance(min(day + stretch, declaration.days))
        trajectory = started.trajectory()
        if hasattr(started, "close"):  # the agents leave their arrays to the next run
            started.close()
        return Finished(trajectory)

    def watch(self, scenario: Scenario, seed: int) -> Watched:
        """Run 0."""
        return Watched(Simulation(scenario.declaration, seed))

    def warm_up(
        self, each: Sequence[Declaration], announce: Action, meanwhile: Action | None = None
    ) -> None:
        """`meanwhile` is work that may be done while the kernel compiles."""
        warm_up_alone(each, announce, meanwhile)

    def runs_per_batch(self, declaration: Declaration) -> float:
        plain = same_in_every_run(declaration) and not needs_clocks(declaration)
        person_years = declaration.size * max(declaration.days / 365, 1)
        return PERSON_YEARS_PER_BATCH / (person_years * (1 if plain else DEARER))

    def bytes_needed(self, declaration: Declaration) -> int:
        return memory.bytes_needed(declaration)

    def runs_that_fit(self, each: Sequence[Declaration], asked: int | None, cores: int) -> int:
        """How many at a time: those asked for, if the memory holds them, or else what fits."""
        largest = max(each, key=self.bytes_needed)
        fitting = int(MEMORY_SHARE * memory.available_memory() / self.bytes_needed(largest))
        count = asked or max(1, min(cores, fitting))
        check_memory(largest, count)
        return count


class Runner:
    """An engine's runs of one seed. Run k has common random numbers in all variants."""

    def __init__(self, engine: Engine, seed: int, stop: threading.Event | None = None) -> None:
        self._engine, self._seed, self._stop = engine, seed, stop

    def end_to_end(self, variant: Variant, runs: Sequence[int], name: str) -> Finished:
        """Many runs as one long one, so that they are checked and tabulated in one go."""
        finished = [self._whole(variant, run, name) for run in runs]
        each = [x.trajectory for x in finished]
        parts = [part.name for part in fields(each[0]) if getattr(each[0], part.name) is not None]
        joined = replace(
            each[0], **{part: np.concatenate([getattr(x, part) for x in each]) for part in parts}
        )
        try:
            joined.check(variant.declaration)
        except InputError:
            for run, trajectory in zip(runs, each, strict=True):
                with self._naming(run, name):
                    trajectory.check(variant.declaration)
        return finished[0] if len(finished) == 1 else Finished(joined)

    def growing(self, declaration: Declaration, run: int) -> Iterator[Trajectory]:
        """A run's rows so far, at ever longer intervals, for whoever may not need its end."""
        started, day = self._engine.start(declaration, self._seed, run), 0
        while day < declaration.days:
            self._look()
            day = min(day + max(DAYS_BETWEEN_LOOKS, day // 4), declaration.days)
            started.advance(day)
            yield started.trajectory()

    def _whole(self, variant: Variant, run: int, name: str) -> Finished:
        with self._naming(run, name):
            return self._engine.finish(variant, self._seed, run, self._look)

    def _look(self) -> None:
        if self._stop and self._stop.is_set():
            raise CancelledError

    @contextmanager
    def _naming(self, run: int, variant: str) -> Iterator[None]:
        where = f"In run {run} of variant {variant}, with seed {self._seed}."
        try:
            yield
        except InputError as error:
            raise RunError(f"{error} ({where})", variant) from error.__cause__
        except Exception as error:
            error.add_note(where)
            raise
