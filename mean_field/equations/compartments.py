"""Splits each state into as many compartments as the scenario's structure needs."""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from brote.common.errors import InputError
from brote.declaration import paths
from brote.declaration.declaration import Declaration
from brote.declaration.rates import Rates, rates_for
from brote.declaration.structure import Floats
from brote.declaration.timeline import every_mornings_rates
from mean_field.equations.classes import MAX_STAGES, chain_for, factor_classes

MAX_COMPARTMENTS = 100_000
MAX_BANDS = 12
FEW = 5  # stages, or classes of a factor, in equations that are coarse
_ORDERED, UNRINGED = "ordered", "unringed"


class Compartment(NamedTuple):
    """People who are alike in all that still matters. The fields are indices."""

    group: int
    state: int
    flagged: int  # by the `enter` rates
    susceptibility: int
    infectiousness: int
    band: int  # of the quantiles that `isolate` compares with its share
    stage: int


class Compartments:
    """A trait splits only the states in which it can matter.

    Where everybody mixes, only the mean infectiousness and the share isolated count. An edge is
    spent by its first transmission, so on a network it counts who has them.
    """

    def __init__(self, declaration: Declaration, on_network: bool, coarse: bool = False) -> None:
        self.declaration, most = declaration, FEW if coarse else MAX_STAGES
        states, variation = range(len(declaration.states)), declaration.variation
        self.chains = [chain_for(declaration.dwell.get(state), most) for state in states]
        self._flags = 2 if declaration.quarantine.enter else 1
        self.at_risk = paths.before(declaration, declaration.susceptible_states)
        self._susceptibility = [
            factor_classes(variation.susceptibility if state in self.at_risk else None, most)
            for state in states
        ]
        self._spreading = _spreading_states(declaration) if on_network else set()
        self._infectiousness = [
            factor_classes(variation.infectiousness if state in self._spreading else None, most)
            for state in states
        ]
        self._bands = _bands(declaration) if on_network else {}
        self.all = list(itertools.islice(self._enumerate(), MAX_COMPARTMENTS + 1))
        if len(self.all) > MAX_COMPARTMENTS:
            raise too_large(f"more than {MAX_COMPARTMENTS:,} compartments")
        self.index = {compartment: i for i, compartment in enumerate(self.all)}
        self.group, self.state, self.flagged = np.array(self.all).T[:3]
        self.node = self.group * len(states) + self.state
        self.susceptibility, self.infectiousness, self._low, self._high = np.array(
            [self._traits(compartment) for compartment in self.all]
        ).T

    def __len__(self) -> int:
        return len(self.all)

    def arrivals(self, person: Compartment, state: int) -> Iterator[tuple[int, float]]:
        """The compartments, with their shares, in which this person starts a stay in `state`."""
        susceptibility = person.susceptibility if state in self.at_risk else 0
        factors = list(enumerate(self._infectiousness[state][1]))
        if state in self._spreading and person.state in self._spreading:
            factors = [(person.infectiousness, 1.0)]
        return self._spread(person.group, state, person.flagged, susceptibility, factors)

    def fill(self, counts: Floats) -> Floats:
        """People by compartment, from counts by group and state of people who have just entered."""
        people = np.zeros(len(self))
        for group, state in np.argwhere(counts).tolist():
            factors = list(enumerate(self._infectiousness[state][1]))
            for susceptibility, part in enumerate(self._susceptibility[state][1]):
                for index, share in self._spread(group, state, 0, susceptibility, factors):
                    people[index] += counts[group, state] * part * share
        return people

    def share_flagged(self, rates: Rates) -> Floats:
        share = rates.policy["quarantine.isolate"][self.group, self.state]
        isolated = np.clip((share - self._low) / (self._high - self._low), 0, 1)
        flagged = np.maximum(isolated, self.flagged)
        return np.array(flagged + (1 - flagged) * rates.policy.get(_ORDERED, 0.0))

    def _spread(
        self,
        group: int,
        state: int,
        flagged: int,
        susceptibility: int,
        factors: list[tuple[int, float]],
    ) -> Iterator[tuple[int, float]]:
        bands = enumerate(itertools.pairwise(self._cuts(group, state)))
        stages = [(stage, x) for stage, x in enumerate(self.chains[state].start) if x]
        for (factor, part), (band, (low, high)), (stage, start) in itertools.product(
            factors, bands, stages
        ):
            compartment = Compartment(group, state, flagged, susceptibility, factor, band, stage)
            yield self.index[compartment], part * (high - low) * start

    def _cuts(self, group: int, state: int) -> list[float]:
        return self._bands.get((group, state), [0.0, 1.0])

    def _enumerate(self) -> Iterator[Compartment]:
        for group in range(len(self.declaration.groups)):
            for state, chain in enumerate(self.chains):
                counts = (
                    self._flags,
                    len(self._susceptibility[state][0]),
                    len(self._infectiousness[state][0]),
                    len(self._cuts(group, state)) - 1,
                    len(chain.speed),
                )
                for traits in itertools.product(*map(range, counts)):
                    yield Compartment(group, state, *traits)

    def _traits(self, person: Compartment) -> tuple[float, ...]:
        return (
            self._susceptibility[person.state][0][person.susceptibility],
            self._infectiousness[person.state][0][person.infectiousness],
            *self._cuts(person.group, person.state)[person.band : person.band + 2],
        )


def with_orders(rates: Rates, share: Floats, unringed: Floats | None = None) -> Rates:
    """With this share of each compartment under an order to isolate.

    `unringed[layer, compartment]` is the share of the others' contacts that their own result has
    not put under one.
    """
    return replace(rates, policy={**rates.policy, _ORDERED: share, UNRINGED: unringed})


def too_large(what: str) -> InputError:
    return InputError(
        f"model: the equations would need {what}. Use fewer groups, network layers or dwell "
        "stages, or run the agents alone."
    )


def isolated_shares(declaration: Declaration) -> dict[tuple[int, int], list[float]]:
    """By group and infectious state: 0, 1, and every share that `isolate` takes in between."""
    isolated = set(declaration.quarantine.isolate).intersection(declaration.infectious_states)
    if not isolated:
        return {}
    in_force = [rates_for(declaration), *every_mornings_rates(declaration)]
    shares = np.array([rates.policy["quarantine.isolate"] for rates in in_force])
    return {
        (group, state): sorted({0.0, 1.0, *shares[:, group, state].tolist()})
        for group in range(len(declaration.groups))
        for state in isolated.difference(declaration.susceptible_states)
    }


def _bands(declaration: Declaration) -> dict[tuple[int, int], list[float]]:
    """Cuts between bands, such that people within two cuts are always flagged together."""
    bands = isolated_shares(declaration)
    for key, cuts in bands.items():
        if len(cuts) > MAX_BANDS + 1:
            bands[key] = [
                cuts[round(i * (len(cuts) - 1) / MAX_BANDS)] for i in range(MAX_BANDS + 1)
            ]
    return bands


def _spreading_states(declaration: Declaration) -> set[int]:
    """From a person's first infectious state to their last."""
    infectious = declaration.infectious_states
    return paths.after(declaration, infectious) & paths.before(declaration, infectious)
