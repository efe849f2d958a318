"""A deep tail or trough of small mass action, as one matrix a day.

While the infected are too few to change those whom they infect, the equations are linear. Their
exponential keeps every count's digits, however fast it falls or rises.
"""

import math
from functools import cache, partial

import numpy as np

from brote.declaration.structure import Floats
from mean_field.equations.quadratic import Quadratic
from mean_field.integration.lsoda import RELATIVE

QUICKEST = 1e3  # a day: any quicker, and squaring would cost digits
RANGE = 1e-30  # of a count at the start; a float must still hold what is left
TERMS, FEWEST_SQUARINGS = 12, 4


class Linear:
    """As `Lsoda`, but it gives up as soon as the counts of the exposed have moved."""

    def __init__(self, matrix: Floats, state: Floats, exposed: np.ndarray) -> None:
        self._over = cache(partial(_exponential, matrix))
        self._time, self._state = 0.0, state
        self._low, self._high = RANGE * state, np.full(len(state), 1 / RANGE)
        self._low[exposed], self._high[exposed] = np.outer(
            [1 - RELATIVE, 1 + RELATIVE], state[exposed]
        )

    @classmethod
    def if_so(cls, quadratic: Quadratic, state: Floats) -> "Linear | None":
        exposed = quadratic.exposed
        if (abs(quadratic.change(state, 1.0)[exposed]) > RELATIVE / 10 * state[exposed]).any():
            return None
        matrix = quadratic.linear(state)
        return cls(matrix, state, exposed) if abs(matrix).max() < QUICKEST else None

    def reach(self, elapsed: float) -> Floats | None:
        state: Floats = self._over(elapsed - self._time).dot(self._state)
        if np.count_nonzero((self._low <= state) & (state <= self._high)) < len(state):
            return None
        self._time, self._state = elapsed, state
        return state.copy()


def _exponential(matrix: Floats, span: float) -> Floats:
    """By products alone, so that what nobody can reach stays 0. SciPy's solves a linear system."""
    squarings = FEWEST_SQUARINGS + math.ceil(math.log2(1 + span * abs(matrix).sum(axis=0).max()))
    part, identity = matrix * span / 2**squarings, np.eye(len(matrix))
    total = identity
    for power in range(TERMS, 0, -1):
        total = identity + part.dot(total) / power
    with np.errstate(over="ignore", invalid="ignore"):
        total = np.linalg.matrix_power(total, 2**squarings)
    return np.where(abs(total) < 1 / RANGE, total, np.nan)
