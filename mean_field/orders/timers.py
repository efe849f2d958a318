"""Fixed delays and orders as stages, which count down the time that is left."""

import math
from typing import NamedTuple

import numpy as np

from brote.declaration.structure import Floats

SHORTEST_STAGE = 0.25  # days; a shorter one would make the equations stiff


class Timer(NamedTuple):
    """Stage 0 has run out, and stage k has k steps left. Each step takes an exponential time, so
    a wait keeps its mean, and its variance is its length times a step."""

    stages: int  # without stage 0
    step: float

    @classmethod
    def up_to(cls, longest: float, most_stages: int) -> "Timer":
        stages = min(math.ceil(longest / SHORTEST_STAGE), most_stages)
        return cls(stages, max(longest / stages, SHORTEST_STAGE) if stages else 1.0)

    def start(self, days: float) -> Floats:
        """[stage]: where a wait of this length begins."""
        steps = min(days / self.step, self.stages)
        return np.asarray(np.maximum(1 - np.abs(np.arange(self.stages + 1) - steps), 0))

    def tick(self, counts: Floats, change: Floats) -> None:
        """Adds the countdown along the last axis to `change`."""
        flows = counts[..., 1 : self.stages + 1] / self.step
        change[..., 1 : self.stages + 1] -= flows
        change[..., : self.stages] += flows

    @property
    def speeds(self) -> Floats:
        return np.append(0, np.full(self.stages, 1 / self.step))
