"""Small mass action as two matrices, since each call to NumPy costs more than its work does."""

from typing import NamedTuple

import numpy as np

from brote.declaration.structure import Floats
from mean_field.equations.moves import Moves


class Quadratic(NamedTuple):
    """The change is effect · (state[source] × (steady + damping × infecting · state))."""

    effect: Floats  # [unknown, move]
    source: np.ndarray
    steady: Floats
    infecting: Floats  # [move, unknown]

    @classmethod
    def of(cls, moves: Moves, steady: Floats, mixing: Floats, flagged: Floats) -> "Quadratic":
        """`flagged[group, compartment]` is the share that adds to each of any further unknowns,
        the person-days in quarantine. Those count as moves that take nobody away."""
        (width, count), counted = moves.effect.shape, np.flatnonzero(flagged.any(axis=0))
        effect = np.zeros((width + len(flagged), count + len(counted)))
        effect[:width, :count], effect[width:, count:] = moves.effect, flagged[:, counted]
        infecting, own = np.zeros(effect.shape[::-1]), slice(moves.infections)
        infecting[own, : len(mixing)] = (mixing[:, moves.which[own]] * moves.weight[own]).T
        steady = np.append(steady, np.ones(len(counted)))
        return cls(effect, np.append(moves.source, counted), steady, infecting)

    @property
    def exposed(self) -> np.ndarray:
        """The unknowns that an infection takes people from."""
        return np.asarray(self.source[self.infecting.any(axis=1)])

    def linear(self, state: Floats) -> Floats:
        """The undamped change as a matrix, for as long as the exposed stay as they are here."""
        flows = self.infecting * state[self.source, None]
        flows[np.arange(len(flows)), self.source] += self.steady
        return np.asarray(self.effect.dot(flows))

    def in_units(self, units: Floats) -> "Quadratic":
        effect = self.effect * units[self.source] / units[:, None]
        return Quadratic(effect, self.source, self.steady, self.infecting * units)

    def change(self, state: Floats, damping: float) -> Floats:
        effect, source, steady, infecting = self
        flows = infecting.dot(state)
        if damping != 1:
            flows *= damping
        flows += steady
        flows *= state[source]
        return effect.dot(flows)  # type: ignore[no-any-return]
