"""Tracing, by the pairs in which one has infected the other.

Those two are far likelier than other contacts to be ill together, so such pairs are followed until
one of them has a result. All other contacts are taken to be anybody.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from brote.declaration.structure import Floats
from mean_field.equations.compartments import Compartment
from mean_field.equations.system import System
from mean_field.equations.table import Table
from mean_field.orders.timers import Timer

MOST_DELAY_STAGES = 4
FORWARD = 0


class Classes:
    """Compartments, pooled over the groups. A source is a class that may come to have a result.

    When that comes does not depend on how infectious people are, so the least infectious class
    stands for all that are otherwise `alike`. That fails only where people keep their
    infectiousness from one infection to the next, since orders then sort them by it.
    """

    def __init__(self, system: System) -> None:
        people, moves, declaration = system.compartments, system.moves, system.declaration
        assert declaration.testing
        keys, self.of = np.unique(np.array(people.all)[:, 1:], axis=0, return_inverse=True)
        self.of, self.state, self.count = self.of.ravel(), keys[:, 0], len(keys)
        ill = [*declaration.infected_states, *declaration.testing.detects]
        column = Compartment._fields[1:].index("infectiousness")
        matters = keys[self.of[moves.exposed], column].any()
        traits = keys if matters else np.delete(keys, column, axis=1)
        _, first, kind = np.unique(traits, axis=0, return_index=True, return_inverse=True)
        self.alike = first[kind.ravel()]
        self.sources = np.unique(self.alike[np.isin(self.state, ill)])
        self.as_source = (self.alike[:, None] == self.sources) * 1.0  # [class, source]
        end, self._move, self._share = moves.on_people
        self._origin = moves.source[self._move]
        cells = self.of[self._origin] * self.count + self.of[end]
        cells, self._step = np.unique(cells, return_inverse=True)
        self.steps = np.divmod(cells, self.count)  # the classes that moves lead from, and to
        self.infected = np.zeros((moves.infections, self.count))  # [move, class]: where it ends
        own = (self._move < moves.infections) & (self._share > 0)
        np.add.at(self.infected, (self._move[own], self.of[end[own]]), self._share[own])
        self._in_rows = (np.arange(len(declaration.layers))[:, None] * self.count + self.of).ravel()

    def pooled(self, values: Floats) -> Floats:
        return np.asarray(np.bincount(self.of, values, self.count), float)

    def pooled_rows(self, values: Floats) -> Floats:
        """[layer, class]"""
        return np.asarray(np.bincount(self._in_rows, values.ravel()), float).reshape(-1, self.count)

    def step_rates(self, people: Floats, per_head: Floats) -> Floats:
        """By step: the mean rate. From a class to itself it is negative."""
        people = people + 1e-300
        weights = people / self.pooled(people)[self.of]
        rates = self._share * per_head[self._move] * weights[self._origin]
        return np.asarray(np.bincount(self._step, rates), float)


class Ends(NamedTuple):
    """The infectors, or the infected, of each layer's infections: shares by what they are."""

    free: Floats  # [layer, class]: under no order, and willing to obey one
    untested: Floats  # [layer, class]
    waiting: Floats  # [layer, stage]: for a result


class Links:
    """One way of being reached: tracing, or a household's quarantine.

    Its unknowns are pairs by [direction, the one to be reached, the other]. Forward tracing goes
    from the infector, and backward tracing to them. The one to be reached is in a class and free,
    or else in a last row. The other is a source with no positive sample yet, or else so many
    stages from the order's coming.
    """

    def __init__(self, classes: Classes, longest_delay: float, result: Timer) -> None:
        self._classes, self._result = classes, result
        self.timer = Timer.up_to(longest_delay, MOST_DELAY_STAGES)
        self._sources = len(classes.sources)
        self.shape = 2, classes.count + 1, self._sources + self.timer.stages

    def labels(self, by_class: Any, otherwise: Any) -> tuple[Any, Any]:
        """By pair, for each of its two ends."""
        one = np.append(by_class, otherwise)
        other = np.append(by_class[self._classes.sources], [otherwise] * self.timer.stages)
        return np.broadcast_to(one[:, None], self.shape), np.broadcast_to(other, self.shape)

    def others_move(
        self, pairs: Floats, steps: Floats, testing: Floats, start: Floats, change: Floats
    ) -> Floats:
        """Writes the change as the others move on. Gives the orders that come, by row.

        `testing` is each class's rate of positive samples, and `start` the stage after one.
        """
        testing = testing[self._classes.sources]
        samples = (testing[:, None] * start).ravel()
        moving = self._of_others.at(
            np.concatenate([steps, testing, samples, [1 / self.timer.step]])
        )
        moved = (moving @ pairs.reshape(-1, self.shape[2]).T).T.reshape(*self.shape[:2], -1)
        change[:] = moved[..., :-1]
        return np.asarray(moved[..., -1])

    def ones_move(self, pairs: Floats, steps: Floats, ending: Floats) -> Floats:
        """The change as those to be reached move on, or by [direction, class] cease to be free."""
        moving = self._of_ones.at(np.append(steps, ending))
        return np.asarray(moving @ pairs.reshape(-1, self.shape[2])).reshape(self.shape)

    def later(self, after_result: float) -> Floats:
        """[stage of waiting for a result, stage]: how far off the order then is."""
        left = np.arange(self._result.stages + 1) * self._result.step + after_result
        return np.array([self.timer.start(days)[1:] * (k > 0) for k, days in enumerate(left)])

    def made(self, counts: Floats, one: Ends, other: Ends, later: Floats) -> Floats:
        """By so many infections in each layer: pairs whose one is to be reached by the other."""
        unfree = np.maximum(1 - one.free.sum(axis=1, keepdims=True), 0)
        rows = np.concatenate([one.free, unfree], axis=1)
        columns = other.untested.dot(self._classes.as_source), other.waiting.dot(later)
        return np.asarray((rows.T * counts).dot(np.concatenate(columns, axis=1)))

    @cached_property
    def _of_ones(self) -> Table:
        (origin, end), count = self._classes.steps, self._classes.count
        first, each = np.array([[0], [count + 1]]), np.arange(count)
        ending = len(origin) + np.arange(2 * count).reshape(2, -1)
        return Table(
            (2 * (count + 1), 2 * (count + 1)),
            (first + end, first + origin, 1, np.arange(len(origin))),
            (first + each, first + each, -1, ending),
            (first + count, first + each, 1, ending),
        )

    @cached_property
    def _of_others(self) -> Table:
        """It has one more row, for stage 0."""
        (origin, end), sources, width = self._classes.steps, self._classes.sources, self.shape[2]
        end = self._classes.alike[end]
        within = np.flatnonzero(np.isin(origin, sources) & np.isin(end, sources))
        each, stages = np.arange(len(sources)), np.append(width, np.arange(len(sources), width))
        samples = len(origin) + len(each) + np.arange(len(each) * len(stages))
        return Table(
            (width + 1, width),
            (sources.searchsorted(end[within]), sources.searchsorted(origin[within]), 1, within),
            (each, each, -1, len(origin) + each),
            (stages, each[:, None], 1, samples.reshape(len(each), -1)),
            (stages[1:], stages[1:], -1, samples[-1] + 1),
            (stages[:-1], stages[1:], 1, samples[-1] + 1),
        )
