"""The `brote` command. Its modules import heavy things late, so that `--help` answers at once."""

import atexit
import gc
import io
import sys
import warnings
from collections.abc import Sequence
from functools import cache
from importlib import import_module
from typing import Annotated

import typer

from brote.common.errors import InputError

BAD_INPUT = 2
NEW_OBJECTS = 50_000  # between two collections of garbage

# Each command's name, and its module:function under brote.cli, in the order that --help shows.
COMMANDS = {
    "run": "run:run",
    "solve": "run:solve",
    "explain": "explain:explain",
    "converge": "converge:converge",
    "list": "presets:list_presets",
    "init": "presets:init",
    "check": "check:check",
    "fit": "fit:fit",
    "forecast": "forecast:forecast",
    "sweep": "sweeps:sweep",
    "sensitivity": "sweeps:sensitivity",
    "export": "export:export",
    "reproduce": "reproduce:reproduce",
    "explore": "explore:explore",
}


def main(arguments: Sequence[str] | None = None) -> int:
    """Runs one command, and returns its exit status."""
    if arguments is None:  # the process ends with the command
        atexit.register(gc.freeze)  # or Python spends up to a second taking the libraries apart
        gc.set_threshold(NEW_OBJECTS)  # or a tenth of a command goes to searching them for garbage
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a Windows pipe cannot take every letter
    try:
        with warnings.catch_warnings():
            # Each is shown once, as a sentence without its place in the source.
            once = cache(lambda text: print(f"Warning: {text}", file=sys.stderr))
            warnings.showwarning = lambda message, *where, **more: once(str(message))
            build_app()(arguments, prog_name="brote")
    except SystemExit as stop:
        return int(stop.code or 0)
    except InputError as error:
        return _refuse(str(error))
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        return _refuse(f"{place}{error.strerror or error}. Put that right, and repeat the command.")
    except MemoryError:
        return _refuse("the memory ran out. Lower --size or --workers.")
    return 0


def build_app() -> typer.Typer:
    app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
    app.callback()(_brote)
    for name, home in COMMANDS.items():
        module, function = home.split(":")
        app.command(name)(getattr(import_module(f"brote.cli.{module}"), function))
    return app


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"brote {version('brote')}")
        raise typer.Exit


def _brote(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """An epidemic simulator: one scenario file drives both equations and agents.

    To begin, try: brote run cali
    """


def _refuse(message: str) -> int:
    print(f"Error: {message}", file=sys.stderr)
    return BAD_INPUT
