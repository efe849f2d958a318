"""Every name, member, argument, command, flag and preset of the releases is still there."""

import dis
import inspect
import tomllib
from pathlib import Path

import pytest
import typer
from signatures import signature_of

import brote
from brote.cli import build_app
from brote.scenario.documents import presets

RELEASED = tomllib.loads(Path(__file__).with_name("released.toml").read_text(encoding="utf-8"))
MEMBERS = [(kind, member) for kind, members in RELEASED["classes"].items() for member in members]


def check_call(function, released):
    """Binds the shortest call that the release took, and the longest, by place and by name."""
    arguments = released.partition("(")[2].removesuffix(")").replace(",", " ").split()
    signature = signature_of(function)
    if arguments and arguments[-1].startswith("*"):
        signature.bind(*arguments[:-1], "any", "number", "of them")
        arguments.pop()
    names = [x.removesuffix("=") for x in arguments]
    by_place = names[: names.index("*")] if "*" in names else names
    signature.bind(**{x: x for x in arguments if x != "*" and not x.endswith("=")})
    signature.bind(**{x: x for x in names if x != "*"})
    assert signature.bind(*by_place).arguments == {x: x for x in by_place}


def attributes_of(kind):
    """The class's own, and those that a constructor sets."""
    constructors = [x.__init__ for x in kind.__mro__ if inspect.isfunction(x.__init__)]
    steps = [step for each in constructors for step in dis.get_instructions(each)]
    stored = {step.argval for step in steps if step.opname == "STORE_ATTR"}
    return {*dir(kind), *getattr(kind, "__dataclass_fields__", ()), *stored}


def test_every_name_is_exported():
    functions = {call.partition("(")[0] for call in RELEASED["functions"]}
    assert {*functions, *RELEASED["classes"]} <= set(brote.__all__)


def test_every_preset_is_there():
    assert set(RELEASED["presets"]) <= set(presets())


def test_a_fit_takes_a_class_as_model_beside_its_scenario():
    with pytest.raises(brote.InputError, match="model: only a fit of the stochastic model"):
        brote.fit("sir", {"I": [1, 2, 3]}, free=["beta"], model=brote.EpidemicModel)


@pytest.mark.parametrize("call", RELEASED["functions"], ids=lambda call: call.partition("(")[0])
def test_a_function_takes_its_arguments(call):
    check_call(getattr(brote, call.partition("(")[0]), call)


@pytest.mark.parametrize(("kind", "member"), MEMBERS)
def test_a_class_has_its_member(kind, member):
    kind, name = getattr(brote, kind), member.partition("(")[0]
    assert name in attributes_of(kind)
    if "(" in member:
        check_call(getattr(kind, name), member)
    else:
        assert not inspect.isfunction(getattr(kind, name, None))


def test_every_command_has_its_flags():
    app = typer.main.get_command(build_app())
    commands = {"brote": app, **app.commands}
    for name, flags in RELEASED["commands"].items():
        found = {x for each in commands[name].params for x in each.opts + each.secondary_opts}
        assert set(flags) <= found, name


@pytest.mark.parametrize(
    "changed",
    [
        lambda a, b=1, **rest: None,
        lambda a, b, *, c=1: None,
        lambda a, *, b=1, c=1: None,
        lambda a, c=1, b=1: None,
        lambda a, b=1, *, c=1, d: None,
    ],
    ids=["dropped", "now required", "now by name", "reordered", "new and required"],
)
def test_a_broken_call_is_noticed(changed):
    check_call(lambda a, b=1, *, c=1, d=1: None, "f(a, b=, *, c=)")
    with pytest.raises((TypeError, AssertionError)):
        check_call(changed, "f(a, b=, *, c=)")
