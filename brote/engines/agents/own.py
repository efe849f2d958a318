"""The engine for a user's own agents: each run is their Mesa model, stepped to the last day."""

import gc
import inspect
import math
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from numbers import Real
from typing import Any

import mesa

from brote.common.errors import InputError, InputWarning
from brote.declaration.declaration import Declaration
from brote.declaration.structure import Floats
from brote.engines.agents.model import EpidemicModel, Person, own_keywords
from brote.engines.agents.runs import Action, Engine, Finished, Variant, Watched, warm_up
from brote.engines.agents.user_code import UserCode
from brote.results.folders import CODE, OWN_AGENTS
from brote.scenario.documents import read_by_code
from brote.scenario.oversights import parameters_in_use
from brote.scenario.scenario import Scenario, Source, load

BYTES_A_PERSON = 1000  # a Mesa agent with a few attributes
BYTES_A_PROCESS = 300_000_000
BYTES_WORTH_COLLECTING = 5_000_000
MOST_PERSONS = 100_000  # that an analysis takes by its own choice, with a Python object for each
MOST_ROWS = 500_000  # and with none


class OwnAgents(Engine):
    has_rules = True

    def __init__(self, person: Any = None, model: Any = None) -> None:
        given = [_checked("model", model, EpidemicModel)] if model is not None else []
        given += [_checked("person", person, Person)] if person is not None else []
        self._code = UserCode(given)
        self._keywords = {name: x for each in given for name, x in own_keywords(each).items()}
        self.largest_size = MOST_ROWS if person is None else MOST_PERSONS
        try:
            inspect.signature(self._model.__init__).bind_partial(None, None, **self._fixed(0, 0))
        except TypeError as error:
            raise self._not_passed_on(f"its __init__ {error}") from None

    @property
    def _model(self) -> type[EpidemicModel]:
        return next((x for x in self._code.classes if issubclass(x, EpidemicModel)), EpidemicModel)

    @property
    def _person(self) -> type[Person] | None:
        return next((x for x in self._code.classes if issubclass(x, Person)), None)

    def identity(self) -> dict[str, Any]:
        names = [each.__name__ for each in self._code.classes]
        return super().identity() | {OWN_AGENTS: names, CODE: self._code.digest}

    def load(self, source: Source) -> Scenario:
        """As parameters, the classes' keywords can be varied, swept and drawn like any other."""
        with read_by_code(self._keywords):
            scenario = load(source)
        numbers = {name: x for name, x in self._keywords.items() if _is_number(x)}
        for message in _confusions(scenario, numbers, self._code.classes):
            warnings.warn(message, InputWarning, stacklevel=4)
        lacking = {k: x for k, x in numbers.items() if k not in scenario.parameters}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", InputWarning)  # that a variant sets one of them
            return scenario.with_parameters(**lacking) if lacking else scenario

    def variant(self, scenario: Scenario) -> Variant:
        for name, default in self._keywords.items():
            if default is inspect.Parameter.empty and name not in scenario.parameters:
                raise InputError(
                    f"agents: your class needs a value for {name}. Give it a default, or add it "
                    "to the scenario's parameters."
                )
        if scenario.file.uncertain:  # whoever asks for a run has drawn them, or will not
            scenario = scenario.with_changes({"uncertain": None})
        return Variant(scenario.declaration, scenario.start, scenario)

    def new_model(self, scenario: Scenario, seed: int, run: int) -> EpidemicModel:
        given = scenario.parameters.items()
        values: dict[str, Any] = {name: x for name, x in given if name in self._keywords}
        for name, value in values.items():
            if type(self._keywords[name]) in (int, bool) and value % 1 == 0:
                values[name] = int(value)  # so that it can count, as its default can
        model = self._model(scenario, **self._fixed(seed, run), **values)
        if not hasattr(model, "_simulation"):
            raise self._not_passed_on("its __init__ does not call Brote's")
        for_person = values.keys() & own_keywords(self._person or Person)
        received = {
            "rng": model.seed == seed,
            "run": model._run == run,
            "person": self._person in (None, model._person),
            **{name: name in model._person_keywords for name in for_person},
            "the scenario": model._variant.variants == scenario.variants
            and _shape(model._simulation.declaration) == _shape(scenario.declaration),
        }
        for name in (name for name, holds in received.items() if not holds):
            raise self._not_passed_on(f"it does not pass on {name} as it was given")
        return model

    def finish(self, variant: Variant, seed: int, run: int, look: Callable[[], None]) -> Finished:
        assert variant.scenario
        if self._bytes_a_run(variant.declaration) > BYTES_WORTH_COLLECTING:
            gc.collect()  # a Mesa model refers to itself, so the last one is still in memory
        with self.blaming(None):
            model = self.new_model(variant.scenario, seed, run)
        try:
            with self.blaming(model):
                return _run_through(model, variant.declaration, look)
        finally:
            getattr(mesa.Agent, "_ids", {}).pop(model, None)  # where Mesa 3.3 keeps it for ever

    def watch(self, scenario: Scenario, seed: int) -> Watched:
        certain = self.variant(scenario).scenario
        assert certain
        with self.blaming(None):
            return _WatchedModel(self, self.new_model(certain, seed, 0))

    @contextmanager
    def blaming(self, model: EpidemicModel | None) -> Iterator[None]:
        """An error that comes through the user's own code is told with their line and the day."""
        try:
            yield
        except Exception as error:
            if isinstance(error, MemoryError) or not (
                line := self._code.place(error.__traceback__)
            ):
                raise
            kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
            cause, day = f"{kind}{error}".rstrip(":. "), model.time if model else 0
            raise InputError(f"agents: {cause}. It was on day {day:g}, in {line}.") from error

    def warm_up(
        self, each: Sequence[Declaration], announce: Action, meanwhile: Action | None = None
    ) -> None:
        """Everything, or each of the rules' processes would compile what is not yet on disk."""
        warm_up(announce)

    def runs_per_batch(self, declaration: Declaration) -> float:
        return 1  # rules may be slow or fail, and no finished run should wait on another

    def bytes_needed(self, declaration: Declaration) -> int:
        return self._bytes_a_run(declaration) + BYTES_A_PROCESS

    def _bytes_a_run(self, declaration: Declaration) -> int:
        persons = declaration.size if self._person else 0
        return super().bytes_needed(declaration) + BYTES_A_PERSON * persons

    def _fixed(self, seed: int, run: int) -> dict[str, Any]:
        return {"rng": seed, "run": run} | ({"person": self._person} if self._person else {})

    def _not_passed_on(self, cause: str) -> InputError:
        return InputError(
            f"model: {self._model.__name__} cannot be run for you, since {cause}. Begin it with "
            "`def __init__(self, scenario, **kwargs): super().__init__(scenario, **kwargs)`, and "
            "add your own keywords."
        )


class _WatchedModel(Watched):
    def __init__(self, engine: OwnAgents, model: EpidemicModel) -> None:
        super().__init__(model._simulation)
        self._engine, self._model = engine, model

    def advance(self, day: int) -> None:
        with self._engine.blaming(self._model):
            while self._model.time < day:
                self._model.step()

    def recorded(self) -> dict[str, Floats]:
        return self._model._recorded_columns()


def _run_through(model: EpidemicModel, declared: Declaration, look: Callable[[], None]) -> Finished:
    """It ignores `running`, since every run needs every row."""
    changes = [(0, declared)]
    for day in range(declared.days + 1):
        look()
        if model.time < day:
            model.step()
        if (now := model._simulation.declaration) is not changes[-1][1]:
            changes.append((day, now))
        if now.days != declared.days or model.time != day:
            raise InputError(
                "model: in an analysis each step is one day, and every run ends on the scenario's "
                "last. Leave `days` and the time alone."
            )
    moved = model._simulation.moved_by_hand
    return Finished(model.trajectory(), model._recorded_columns(), changes[1:], moved)


def _checked(key: str, given: Any, base: type) -> type:
    if isinstance(given, type) and issubclass(given, base):
        return given
    fix = "Pass the class."
    for other, kind in (("person", Person), ("model", EpidemicModel)):
        if isinstance(given, type) and issubclass(given, kind):
            fix = f"Pass it as {other}=."
    name = getattr(given, "__name__", None) or f"this {type(given).__name__}"
    raise InputError(f"{key}: {name} is not a subclass of brote.{base.__name__}. {fix}")


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def _confusions(
    scenario: Scenario, defaults: Mapping[str, float], classes: tuple[type, ...]
) -> list[str]:
    """Names that the scenario and the classes share, though their user may not have meant it."""
    values, variants = scenario.parameters, scenario.each_variant().values()
    in_use = {name for each in variants for name in parameters_in_use(each.declaration)}
    shared = [
        f"agents: the scenario's rates use {name} too, so your class gets the scenario's value, "
        f"{values[name]:g}, and not its default, {default:g}. If they are two things, rename one."
        for name, default in defaults.items()
        if name in in_use and values.get(name, default) != default
    ]
    return shared + [
        f"agents: parameters.{name} does not reach the attribute {each.__name__}.{name}. Make it "
        f"a keyword of __init__, as in {name}={getattr(each, name):g}."
        for name in values
        for each in classes
        if name not in in_use | defaults.keys() and _is_number(getattr(each, name, None))
    ]


def _shape(declaration: Declaration) -> tuple[Any, ...]:
    groups = [(group.name, group.size) for group in declaration.groups]
    return declaration.states, declaration.days, groups
