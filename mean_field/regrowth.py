"""Finds the waves that the equations grow again from less than one person."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from brote.declaration.declaration import Declaration
from brote.declaration.schedule import Active
from brote.declaration.structure import Floats
from brote.declaration.timeline import timeline_for
from brote.declaration.trajectory import Trajectory
from mean_field.integration.strains import infected_nodes, strains_of


class Regrowth(NamedTuple):
    states: tuple[str, ...]  # the strain's infected states
    groups: tuple[str, ...]  # none, unless it is confined to some
    day: int  # of the trough
    lowest: float  # people; 0 if too few to show
    back: int  # the first day with a whole person again


def regrowths(declaration: Declaration, trajectory: Trajectory) -> list[Regrowth]:
    """In order of time. A trough into which a whole case comes from outside is not one."""
    counts = trajectory.counts.reshape(len(trajectory.counts), -1)
    infected = infected_nodes(declaration)
    changes = np.diff(counts[:, infected], axis=0)
    has_fallen = np.logical_or.accumulate(changes < 0)
    if not (has_fallen & (changes > 0) & (counts[:-1, infected] < 1)).any():
        return []
    found = []
    for nodes in strains_of(declaration):
        people = counts[:, nodes].sum(axis=1)
        for first, back in _troughs(people):
            if _arrivals(declaration, trajectory, nodes, first, back) < 1:
                lowest = people[first:back].min()
                days = first + np.flatnonzero(people[first:back] == lowest)
                day = int(days[len(days) // 2])
                found.append(Regrowth(*_names(declaration, nodes), day, float(lowest), back))
    return sorted(found, key=lambda regrowth: regrowth.back)


def _troughs(people: Floats) -> Iterator[tuple[int, int]]:
    """The first day with less than one person, and the first with one again."""
    edges = np.flatnonzero(np.diff(people < 1, prepend=False)).tolist()
    for first, back in zip(edges[::2], edges[1::2], strict=False):
        # A single starting case may dip a little before it spreads: that is a first wave.
        if people[first:back].min() < people[: first + 1].max() / 2:
            yield first, back


def _arrivals(
    declaration: Declaration, trajectory: Trajectory, nodes: np.ndarray, first: int, last: int
) -> float:
    """About how many enter these nodes between the two days, other than by infection."""
    groups, states = np.divmod(nodes, len(declaration.states))
    entering = [
        (index, move.origin)
        for index, move in enumerate(declaration.transitions)
        if move.destination in states and move.origin not in states
    ]
    if not entering:
        return 0.0
    moves, origins = map(list, zip(*entering, strict=True))
    groups, schedule, total = np.unique(groups), declaration.schedule, 0.0
    triggered: Active = ()
    for start, end in itertools.pairwise(sorted({*schedule.switches(last), *range(last + 1)})):
        counts = trajectory.counts[int(start)]
        triggered = schedule.triggered(counts.sum(axis=0), triggered)
        if start >= first:
            timeline = timeline_for(declaration, schedule.active(start, triggered), start)
            per_head = timeline.at((start + end) / 2).transition[:, moves]
            total += (end - start) * (per_head * counts[:, origins])[groups].sum()
    return total


def _names(declaration: Declaration, nodes: np.ndarray) -> tuple[tuple[str, ...], tuple[str, ...]]:
    groups, states = (np.unique(x).tolist() for x in np.divmod(nodes, len(declaration.states)))
    confined = groups if len(groups) < len(declaration.groups) else []
    return (
        tuple(declaration.states[state] for state in states),
        tuple(declaration.groups[group].name for group in confined),
    )
