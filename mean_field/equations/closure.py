"""What a closure owes the equations: its own unknowns, and the force of infection that they give.

People are always counted by compartment, and move by the table of `Moves`. A closure follows what
those counts leave open about some layers: who is beside whom. `mean_field.closures` chooses them.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from brote.declaration.rates import Rates
from brote.declaration.structure import Floats


class Moment(NamedTuple):
    """What the rest of the equations does just now."""

    people: Floats  # [compartment]
    per_head: Floats  # [move]: anybody's rate, as far as the beds allow; in a step, their chance
    openings: Floats | float  # [move]: the share of the wanted flow that the beds allow
    elsewhere: Floats  # [exposure]: the damped force of infection from all the other layers
    damping: float
    by_layer: Mapping[int, Floats]  # [exposure]: the damped force of infection of each network


class Acting(ABC):
    """A closure under one set of rates. `own` is always its own part of the state."""

    @abstractmethod
    def hazards(self, own: Floats, mixing: Floats, damping: float) -> Floats:
        """[exposure]: its layers' damped force of infection on anybody who is exposed.

        `mixing` is that of the mixing layers, with which it shares a day's chance.
        """

    @abstractmethod
    def change(self, own: Floats, now: Moment, change: Floats) -> None:
        """Writes the derivative; on the daily clock, the day's difference."""

    @abstractmethod
    def pulse(self, own: Floats, now: Moment) -> Floats:
        """The difference when a policy makes its moves all at once, with `now.per_head`."""

    @abstractmethod
    def decay(self, own: Floats, per_head: Floats) -> Floats:
        """Roughly the Jacobian's diagonal."""


class Closure(ABC):
    """It is made whenever someone asks which closure a layer has, so heavy work must wait.

    Unknowns are on the scale of people, and never negative.
    """

    layers: tuple[int, ...]  # those that it stands for
    size: int  # of its unknowns
    is_rough = False  # whether it approximates, so that the solver need not be so precise

    @abstractmethod
    def initial(self, people: Floats) -> Floats:
        """Its unknowns on day 0, from the people by compartment."""

    @abstractmethod
    def under(self, rates: Rates) -> Acting: ...

    @abstractmethod
    def pools(self) -> np.ndarray:
        """[unknown]: numbers from 0, without gaps. A pool's sum keeps its relative accuracy."""

    @abstractmethod
    def holding(self, among: np.ndarray) -> np.ndarray:
        """[unknown]: whether it counts somebody in the compartments that this mask marks.

        Such unknowns sink with a strain in its trough.
        """
