"""Loads native code ahead of its first use, and says so if it has to be compiled."""

from collections.abc import Callable, Iterable
from typing import Any

from numba.core import event

from abm.kernel import entry, lean
from abm.kernel.native import load_entry_points, loaded
from abm.left_alone import is_plain
from brote.declaration.declaration import Declaration


def warm_up(announce: Callable[[], object] | None = None) -> None:
    """All that a `Simulation` may need. It calls `announce` first if that has to be compiled."""
    with event.install_listener("numba:compile", _Announcer(announce)):
        load_entry_points()


def warm_up_alone(declarations: Iterable[Declaration], announce: Callable[[], object]) -> None:
    """The loops of events that these need when left alone. The other parts, such as those that
    build networks, are small, and wait until a run needs them."""
    with event.install_listener("numba:compile", _Announcer(announce)):
        for plain in set(map(is_plain, declarations)):
            loaded(lean.dispatch if plain else entry.dispatch)


class _Announcer(event.Listener):  # type: ignore[misc]
    def __init__(self, announce: Callable[[], object] | None) -> None:
        self._announce = announce

    def on_start(self, _: Any) -> None:
        if self._announce:
            self._announce()
            self._announce = None

    def on_end(self, _: Any) -> None:
        pass
