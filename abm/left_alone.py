"""A run at which nobody looks but to count, so that its people may run ahead of the clock."""

from collections.abc import Callable

import numpy as np

from abm import leftovers
from abm.driver import Driver
from abm.kernel import entry, lean
from abm.kernel.world import World
from abm.rules import needs_clocks
from brote.declaration.declaration import Declaration
from brote.declaration.structure import Network

MOST_DAYS_AHEAD = 60  # of where a run stops: this bounds the work that ending it there wastes
FEW = 32  # one in so many: past that, new records cost less than wiping the used ones


class LeftAlone(Driver):
    """The epidemic of a `Simulation`, several times as fast, up to the declaration's last day."""

    def __init__(self, declaration: Declaration, seed: int, run: int = 0) -> None:
        self._is_plain = is_plain(declaration)
        super().__init__(declaration, seed, run)

    def advance(self, until: float) -> None:
        assert until <= self.declaration.days
        while True:
            stop = self._next_stop(until)
            ahead = min(self._next_switch, stop + MOST_DAYS_AHEAD, self.declaration.days)
            self.world.run["alone_until"] = ahead
            self._run_to(stop)
            if self.time >= until:
                return

    def close(self) -> None:
        """Ends the run. The next may then use its arrays."""
        leftovers.leave(self.declaration, self._world, self._max_degree)
        vars(self).clear()

    def _equipped(self, world: World) -> World:
        """Keeps who has moved, and who can never be infected again."""
        size = len(world.people)
        # A clock's flag may stop somebody's contacts, which must then go on from their true count.
        skips = world.rules.states["spent"].any() and not len(world.clocks)
        skips = skips and not world.rules.policy["daily"]  # which draws no contacts
        spent = np.zeros(size // 8 + 1 if skips else 0, np.uint8)
        return world._replace(spent=spent, movers=np.empty(size // FEW, np.int32))

    def _entry_point(self) -> Callable[..., float]:
        return lean.dispatch if self._is_plain and lean.serves(self.world) else entry.dispatch


def is_plain(declaration: Declaration) -> bool:
    """Whether the lean kernel serves all its days, so that the full one need not be compiled."""
    replayed = any(isinstance(layer, Network) and layer.replay for layer in declaration.layers)
    shielding = declaration.quarantine.isolate.keys() & set(declaration.susceptible_states)
    rare = declaration.daily, declaration.varies, declaration.turnover, declaration.vaccination
    return not (any(rare) or replayed or shielding or needs_clocks(declaration))
