"""Compiles each piece of native code once for all scenarios, and keeps it on disk."""

import hashlib
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache, cached_property
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import jit
from numba.core import event

from abm.kernel.native import OPTIONS, argument_types

Function = TypeVar("Function", bound=Callable[..., Any])

NOTICE = "Compiling the agents' kernel. That takes under a minute, and happens once."

_doors: list["_Door"] = []
_lock = threading.RLock()


class _Door:
    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    @cached_property
    def native(self) -> Callable[..., Any]:
        function = self._function
        with _lock:
            # Numba checks only the file that holds a cached function, not those that it calls.
            function.__qualname__ = f"{function.__name__}_{_digest_of_sources()}"
            dispatcher = jit(**OPTIONS)(function)
            with suppress(RuntimeError):  # no folder can be written to, not even the user's cache
                dispatcher.enable_caching()
            return cast(Callable[..., Any], dispatcher.compile(argument_types(function)))

    def __call__(self, *arguments: Any) -> Any:
        return self.native(*arguments)


def entry_point(function: Function) -> Function:
    """Native code for Python to call, with C-ordered arrays of exactly the annotated types.

    Numba's own dispatch would check those types, at more than the cost of a small run.
    """
    _doors.append(_Door(function))
    return cast(Function, _doors[-1])


def warm_up(announce: Callable[[str], object] | None = None) -> None:
    """Loads all native code, and calls `announce` first if any has to be compiled."""
    import abm.simulation  # noqa: F401  (it brings in every entry point)

    with _lock, event.install_listener("numba:compile", _Announcer(announce)):
        for door in _doors:
            door.native  # noqa: B018


class _Announcer(event.Listener):  # type: ignore[misc]
    def __init__(self, announce: Callable[[str], object] | None) -> None:
        self._announce = announce

    def on_start(self, _: Any) -> None:
        if self._announce:
            self._announce(NOTICE)
            self._announce = None

    def on_end(self, _: Any) -> None:
        pass


@cache
def _digest_of_sources() -> str:
    digest = hashlib.sha256()
    for file in sorted(Path(__file__).with_name("kernel").glob("*.py")):
        digest.update(file.read_bytes())
    return digest.hexdigest()[:12]
