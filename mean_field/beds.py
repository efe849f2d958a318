"""Beds as a limit: the share of arrivals whom each full state admits."""

import math
from dataclasses import dataclass

import numpy as np

from mean_field.compartments import Compartments
from mean_field.moves import Moves
from mean_field.structure import Floats

MARGIN = 1e-8  # an occupancy this near the beds, relatively, is at them
MAX_SWEEPS = 200


@dataclass(frozen=True, eq=False)
class Room:
    """What each limited state can admit, for as long as its occupancy stays within bounds."""

    spare: Floats  # people a day, or in one step
    reuses: Floats  # 1 where a bed is taken again as soon as it is freed, else 0
    low: Floats
    high: Floats


class Wards:
    def __init__(self, compartments: Compartments, moves: Moves) -> None:
        self.states = list(compartments.declaration.limited_states)
        self._members = (compartments.state == np.array(self.states)[:, None]).astype(float)
        self._gate = moves.gate
        self._needs_full = np.array(
            [[state in full for state in self.states] for full, _ in moves.gates]
        )
        self._needs_room = np.array(
            [[state == bed for state in self.states] for _, bed in moves.gates]
        )
        change = (moves.effect[: len(compartments)].T @ self._members.T).T
        self._frees = change < -0.5  # [limited state, move]

    def occupancy(self, state: Floats) -> Floats:
        return np.asarray(self._members @ state[: self._members.shape[1]], float)

    def room_for_a_step(self, state: Floats, beds: Floats) -> Room:
        spare = np.maximum(beds[self.states] - self.occupancy(state), 0)
        unbounded = np.full_like(spare, math.inf)
        return Room(spare, np.zeros_like(spare), -unbounded, unbounded)

    def room_from_now(self, state: Floats, beds: Floats) -> Room:
        """Below the beds all are admitted; at them, as many as leave; above them, none."""
        beds = beds[self.states]
        excess, margin = self.occupancy(state) - beds, MARGIN * np.maximum(beds, 1)
        below, above = excess < -margin, excess > margin
        return Room(
            spare=np.where(below, math.inf, 0.0),
            reuses=np.where(above, 0.0, 1.0),
            low=np.where(below, -math.inf, np.where(above, beds, beds - 2 * margin)),
            high=np.where(below, beds, math.inf),
        )

    def leeway(self, state: Floats, room: Room) -> float:
        """Negative once `room` no longer holds."""
        occupancy = self.occupancy(state)
        return float(np.minimum(occupancy - room.low, room.high - occupancy).min())

    def openings(self, flows: Floats, room: Room) -> Floats:
        """By move: the share of its flow, as wanted, that the beds allow."""
        by_gate = np.bincount(self._gate, flows, len(self._needs_full))
        admitted = np.ones(len(self.states))
        # One state's refusals are another's arrivals, so the shares are settled in turns.
        for _ in range(MAX_SWEEPS):
            previous = admitted.copy()
            for ward in np.flatnonzero(room.spare < math.inf):
                admitted[ward] = 1.0
                wanted = (self._gates(admitted) * by_gate) @ self._needs_room[:, ward]
                freed = (self._gates(admitted)[self._gate] * flows) @ self._frees[ward]
                places = max(room.spare[ward] + room.reuses[ward] * freed, 0)
                admitted[ward] = places / wanted if wanted > places else 1.0
            if len(admitted) == 1 or np.abs(admitted - previous).max() < 1e-13:
                break
        return np.array(self._gates(admitted)[self._gate])

    def _gates(self, admitted: Floats) -> Floats:
        chances = np.where(self._needs_room, admitted, np.where(self._needs_full, 1 - admitted, 1))
        return np.array(chances.prod(axis=1))
