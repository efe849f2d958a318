"""Loads native code ahead of its first use, and says so if it has to be compiled."""

import os
import subprocess
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from numba.core import event

from abm.kernel import entry, lean
from abm.kernel.native import load_entry_points, loaded
from abm.left_alone import is_plain
from brote.declaration.declaration import Declaration

Action = Callable[[], object]


def warm_up(announce: Action) -> None:
    """All that a `Simulation` may need. It calls `announce` first if that has to be compiled."""
    once = cache(announce)
    with _before_compiling(lambda _: once()):
        load_entry_points()


def warm_up_alone(
    declarations: Iterable[Declaration], announce: Action, meanwhile: Action | None = None
) -> None:
    """The loops of events that these need when left alone. The other parts, such as those that
    build networks, are small, and wait until a run needs them.

    If there is work to do `meanwhile`, another process compiles, since that holds the GIL.
    """
    once = cache(announce)
    for module in {lean if is_plain(x) else entry for x in declarations}:
        with _before_compiling(lambda _: once()):
            if meanwhile and _is_yet_to_be_stored(module.dispatch):
                with _compiling_elsewhere(module.__name__):
                    loaded(entry.lay_out)
                    meanwhile()
            loaded(module.dispatch)  # which compiles it here, if that process failed


class _NotOnDisk(Exception):
    pass


def _is_yet_to_be_stored(entry_point: Any) -> bool:
    """Otherwise it is loaded; or compiled, where no folder can keep it."""

    def stop(dispatcher: Any) -> None:
        if dispatcher.stats.cache_path:
            raise _NotOnDisk

    try:
        with _before_compiling(stop):
            loaded(entry_point)
    except _NotOnDisk:
        return True
    return False


@contextmanager
def _compiling_elsewhere(module: str) -> Iterator[None]:
    """Waits for it at the end, unless that comes by an error or by Ctrl-C."""
    program = (
        f"import gc, os; gc.disable(); from {module} import dispatch; "
        "from abm.kernel.native import loaded; loaded(dispatch); os._exit(0)"  # with no tidying up
    )
    paths = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    command = [sys.executable, "-P", "-c", program]
    with subprocess.Popen(command, env=paths, stderr=subprocess.DEVNULL) as process:
        try:
            yield
            process.wait()
        finally:
            process.kill()


def _before_compiling(action: Callable[[Any], object]) -> Any:
    """A context in which it is called with each of Numba's dispatchers that is about to."""

    class Listener(event.Listener):  # type: ignore[misc]
        def on_start(self, happened: Any) -> None:
            action(happened.data["dispatcher"])

        def on_end(self, happened: Any) -> None:
            pass

    return event.install_listener("numba:compile", Listener())
