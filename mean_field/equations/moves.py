"""Every way out of every compartment, and what it does to the counts."""

from collections.abc import Iterable
from enum import IntEnum
from functools import cached_property
from typing import Any

import numpy as np

from brote.declaration import paths
from brote.declaration.rates import Rates
from brote.declaration.structure import Floats
from mean_field.equations.compartments import Compartment, Compartments

DENSE_ENTRIES = 20_000  # up to here a dense product is the quicker

Gate = tuple[tuple[int, ...], int | None]  # the states that must be full, and the one with room
Entry = tuple[int, int, float]


class Cause(IntEnum):
    INFECTION = 0
    TRANSITION = 1
    NEXT_STAGE = 2
    FLAG = 3
    UNFLAG = 4
    PULSE = 5  # a policy moves people all at once, as a day's doses do
    TURNOVER = 6


class Moves:
    """A move's flow is its source's people × its cause's rate × its weight × its gate's opening.

    An exposure is one infection acting on one compartment. `effect` turns flows into changes of
    the compartments, then of the entries and of the refusals, each by group and state.
    """

    def __init__(self, compartments: Compartments) -> None:
        self._compartments = compartments
        self._declaration = declaration = compartments.declaration
        self._rows: list[tuple[int, int, int, float, int]] = []
        self._entries: list[Entry] = []
        self._tally = len(declaration.groups) * len(declaration.states)
        self.gates: dict[Gate, int] = {((), None): 0}
        self._acting = [policy for policy in declaration.policies if policy.moves()]
        self.pulses: dict[str, list[int]] = {x.key: [] for x in self._acting}  # their moves
        exposures = [
            (source, k)
            for source, person in enumerate(compartments.all)
            for k, infection in enumerate(declaration.infections)
            if infection.origin == person.state
        ]
        self.exposed, self.infection = np.array(exposures, dtype=int).reshape(-1, 2).T
        for exposure, (source, k) in enumerate(exposures):
            self._change(source, declaration.infections[k].destination, Cause.INFECTION, exposure)
        self.infections = len(self._rows)  # they come first
        for source, person in enumerate(compartments.all):
            self._progress(source, person)
            self._policies(source, person)
            if declaration.turnover and person.state not in declaration.deaths:
                self._change(source, declaration.turnover.destination, Cause.TURNOVER, 0)
        columns = np.array(self._rows).reshape(-1, 5).T
        self.source, self.cause, self.which, _, self.gate = columns.astype(int)
        self.weight = columns[3]
        # By move: false if only those whom a ward has turned away make it.
        self.wished = np.array([not full for full, _ in self.gates])[self.gate]
        self.width = len(compartments) + self._tally * (2 if declaration.limited_states else 1)
        self.effect = matrix(self._entries, (self.width, len(self._rows)))

    @cached_property
    def on_people(self) -> tuple[np.ndarray, np.ndarray, Floats]:
        """The entries of `effect` that change compartments: their rows, moves and values."""
        rows, moves, values = np.array(self._entries).reshape(-1, 3).T
        own = rows < len(self._compartments)
        return rows[own].astype(int), moves[own].astype(int), values[own]

    def rates(self, rates: Rates) -> Floats:
        """Per head, for the moves that happen whatever the others' states are; 0 for the rest."""
        groups = self._compartments.group[self.source]
        tables = {
            Cause.TRANSITION: rates.transition,
            Cause.NEXT_STAGE: rates.exit,
            Cause.FLAG: rates.policy["quarantine.enter"],
            Cause.UNFLAG: rates.policy["quarantine.leave"][:, None],
            Cause.TURNOVER: rates.turnover[:, None],
        }
        result = np.zeros(len(groups))
        for cause, table in tables.items():
            chosen = self.cause == cause.value
            result[chosen] = table[groups[chosen], self.which[chosen]]
        return np.array(result * self.weight)

    def daily_exits(self, rates: Rates) -> Floats:
        """By compartment: the day's chance of any move but infection."""
        chances = self.rates(rates) * self.wished
        return np.asarray(np.bincount(self.source, chances, len(self._compartments)), float)

    def _progress(self, source: int, person: Compartment) -> None:
        chain = self._compartments.chains[person.state]
        speed = chain.speed[person.stage]
        if not chain.is_last(person.stage):
            later = person._replace(stage=person.stage + 1)
            self._shift(source, later, Cause.NEXT_STAGE, person.state, speed)
            return
        for index, transition in enumerate(self._declaration.transitions):
            if transition.origin == person.state:
                self._change(source, transition.destination, Cause.TRANSITION, index, speed)

    def _policies(self, source: int, person: Compartment) -> None:
        if person.flagged:
            self._shift(source, person._replace(flagged=0), Cause.UNFLAG, 0)
        elif person.state in self._declaration.quarantine.enter:
            self._shift(source, person._replace(flagged=1), Cause.FLAG, person.state)
        for policy in self._acting:
            first = len(self._rows)
            for destination in (to for origin, to in policy.moves() if origin == person.state):
                self._change(source, destination, Cause.PULSE, person.group)
            self.pulses[policy.key] += range(first, len(self._rows))

    def _shift(
        self, source: int, target: Compartment, cause: Cause, which: int, weight: float = 1.0
    ) -> None:
        """A move within a state."""
        self._add((source, cause, which, weight, 0), [(self._compartments.index[target], 1.0)])

    def _change(
        self, source: int, destination: int, cause: Cause, which: int, weight: float = 1.0
    ) -> None:
        """A change of state: one move for each way in which the beds can make it end."""
        declaration, person = self._declaration, self._compartments.all[source]
        if cause == Cause.TURNOVER:
            person = person._replace(flagged=0)
        entries = len(self._compartments) + person.group * len(declaration.states)
        for route in paths.routes(declaration, person.state, destination):
            effects = list(self._compartments.arrivals(person, route.end))
            effects += [(entries + self._tally + state, 1.0) for state in route.full]
            if leaves := route.end != person.state:
                effects.append((entries + route.end, 1.0))
            bed = route.end if leaves and route.end in declaration.limited_states else None
            gate = self.gates.setdefault((route.full, bed), len(self.gates))
            self._add((source, cause, which, weight * route.share, gate), effects)

    def _add(
        self, row: tuple[int, int, int, float, int], effects: Iterable[tuple[int, float]]
    ) -> None:
        move = len(self._rows)
        self._rows.append(row)
        self._entries += [(row[0], move, -1.0), *((at, move, x) for at, x in effects)]


def matrix(entries: list[Entry], shape: tuple[int, int]) -> Any:
    """A NumPy array if it is small, else a sparse one. Entries at the same place add up."""
    rows, columns, values = np.array(entries).reshape(-1, 3).T
    places = rows.astype(int), columns.astype(int)
    if shape[0] * shape[1] > DENSE_ENTRIES:
        from scipy.sparse import csr_array

        return csr_array((values, places), shape=shape)
    dense = np.zeros(shape)
    np.add.at(dense, places, values)
    return dense
