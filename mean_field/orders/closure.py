"""How samples, results and tracing move people between the statuses."""

import itertools
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from brote.declaration.rates import Rates
from brote.declaration.structure import Floats
from mean_field.equations.closure import Acting, Closure, Moment
from mean_field.equations.table import Table
from mean_field.orders.exposures import Exposures, Weights
from mean_field.orders.links import FORWARD
from mean_field.orders.samples import Samples
from mean_field.orders.statuses import (
    DONE,
    FOR_GOOD,
    FREE,
    LENGTHS,
    REFUSING,
    UNTESTED,
    Census,
    Statuses,
)
from mean_field.orders.timers import Timer

QUICKEST = 20.0  # a day: bounds a ratio of pairs to people, where both are rounding


class Orders(Statuses, Closure):
    layers, is_rough = (), True

    def under(self, rates: Rates) -> Acting:
        return _Flows(self, rates)

    @cached_property
    def detected(self) -> np.ndarray:
        """[compartment]"""
        testing = self.system.declaration.testing
        assert testing
        return np.isin(self.system.compartments.state, testing.detects)

    @cached_property
    def groups(self) -> list[slice]:
        """Their compartments."""
        ends = np.bincount(self.system.compartments.group).cumsum().tolist()
        return [slice(*span) for span in itertools.pairwise([0, *ends])]

    @cached_property
    def samples(self) -> Samples:
        return Samples(self.system, self.waiting)

    @cached_property
    def moving(self) -> Table:
        """[to, from], for the moves' rates per head."""
        ends, move, values = self.system.moves.on_people
        entries = ends, self.system.moves.source[move], values, move
        return Table((self.shape[0], self.shape[0]), entries)

    @cached_property
    def countdown(self) -> Floats:
        """[order before, order after]: the change as the days pass."""
        change = np.zeros((self.shape[2], self.shape[2]))
        self.order.tick(np.eye(len(change)), change)
        return change

    @cached_property
    def contacts(self) -> Floats:
        """[layer, group, group]: one person's lasting contacts, as shares of the other group."""
        sizes = self.system.declaration.group_sizes
        contacts = np.zeros((len(self.homes), len(sizes), len(sizes)))
        for layer, graph in self.graphs.items():
            contacts[layer] = graph.mean_degree[:, None] * graph.partners / sizes
        return contacts


class _Reached(NamedTuple):
    """Rates at which people are reached, and obey."""

    anybody: Floats  # [group]
    free: Floats  # [compartment]: more, for those under no order


class _Way(NamedTuple):
    """Of being reached by somebody else's result."""

    coverage: Floats  # [layer]
    start: Floats  # [stage]: of the wait from their sample
    later: Floats  # as `Links.later`


class _Flows(Acting):
    def __init__(self, orders: Orders, rates: Rates) -> None:
        self._orders, self._system, self._rates = orders, orders.system, rates
        declaration, people, policy = (
            orders.system.declaration,
            orders.system.compartments,
            rates.policy,
        )
        self._seeking = policy["testing.rate"][people.group, people.state]
        sensitivity, specificity = policy["testing.sensitivity"], policy["testing.specificity"]
        self._positive = self._seeking * np.where(orders.detected, sensitivity, 1 - specificity)
        self._obeying = policy["quarantine.adherence"][people.group] / (orders.willing + 1e-300)
        self._groups_obeying = self._obeying[[group.start for group in orders.groups]]
        self._waits = orders.waiting.start(policy["testing.delay"])
        self._ordering = {
            key: _ordering(orders.order, policy[key], policy[key] >= declaration.days)
            for key in LENGTHS
        }
        self._weights = Weights(orders, rates)
        self._ways = {key: self._way(key) for key, acts in orders.reaches.items() if acts}
        self._rings = {}
        for key, rings in orders.rings.items():
            after, release = orders.reach(policy, key)[1], policy["testing.isolation_days"]
            self._rings[key] = rings.starts(after, release, after + policy[key])

    def hazards(self, own: Floats, mixing: Floats, damping: float) -> Floats:
        return np.zeros(len(mixing))

    def change(self, own: Floats, now: Moment, change: Floats) -> None:
        orders, samples = self._orders, self._orders.samples
        split, pairs, rings = orders.parts(own)
        of_people, of_pairs, of_rings = orders.parts(change)
        census = orders.census(own)
        exposures = Exposures(orders, self._weights, census, now)
        positive = self._positive * self._share_served(census)
        rates = samples.rates(now.per_head, positive, self._waits)
        results = samples.results(split, rates)
        isolating = results.dot(self._ordering["testing.isolation_days"])
        isolating *= self._obeying[:, None]
        everybodys = results.dot(np.ones(results.shape[1]))
        seen = _Seen(census, everybodys, -isolating[:, FREE], positive)
        reached = self._reach(seen, pairs, exposures, now, of_pairs) if self._ways else {}
        self._order(split, reached, of_people)
        of_people[:, DONE] += isolating
        of_people += samples.moved(split, rates)
        by_order = np.where(
            orders.is_order, exposures.on_ordered[:, None], exposures.on_free[:, None]
        )
        samples.infect(split, rates, by_order, of_people)
        self._move_rings(rings, now.per_head, of_rings)
        for key, cases in rings.items():
            obeyed = (everybodys - results[:, REFUSING]) * self._obeying
            of_rings[key] += orders.rings[key].change(cases, everybodys, obeyed, self._rings[key])

    def pulse(self, own: Floats, now: Moment) -> Floats:
        change, samples = np.zeros(len(own)), self._orders.samples
        (split, _, rings), (of_people, _, of_rings) = map(self._orders.parts, (own, change))
        rates = samples.rates(now.per_head, 0 * self._positive, self._waits)
        rates[-1] = 0  # no time passes
        of_people += samples.moved(split, rates)
        self._move_rings(rings, now.per_head, of_rings)
        return change

    def decay(self, own: Floats, per_head: Floats) -> Floats:
        orders, diagonal = self._orders, np.zeros(len(own))
        split, pairs, rings = orders.parts(diagonal)
        leaving = np.bincount(self._system.moves.source, per_head, len(split))
        split -= leaving[:, None, None] + np.append(orders.order.speeds, [0, 0])
        split[:, :UNTESTED] -= orders.waiting.speeds[:, None]
        split[:, UNTESTED] -= self._positive[:, None]
        for key, links in orders.links.items():
            mean = orders.classes.pooled(leaving) / orders.classes.pooled(np.ones(len(leaving)))
            pairs[key] -= links.labels(mean, 0.0)[0] + links.labels(mean, 1 / links.timer.step)[1]
        for key, cases in rings.items():
            cases -= leaving[:, None] + orders.rings[key].timer.speeds
        return diagonal

    def _move_rings(
        self, rings: dict[str, Floats], per_head: Floats, change: dict[str, Floats]
    ) -> None:
        for key, cases in rings.items():
            change[key][:] = self._orders.rings[key].moved(cases, self._orders.moving.at(per_head))

    def _share_served(self, census: Census) -> float:
        """The day's tests are spread evenly over it."""
        wanted = self._seeking.dot(census.by_sample[UNTESTED])
        limit = self._rates.policy["testing.daily_limit"]
        return float(limit / wanted) if wanted > limit else 1.0

    def _way(self, key: str) -> _Way:
        coverage, after = self._orders.reach(self._rates.policy, key)
        if not (links := self._orders.links.get(key)):
            return _Way(coverage, np.zeros(0), np.zeros(0))
        start = links.timer.start(self._rates.policy["testing.delay"] + after)
        return _Way(coverage, start, links.later(after))

    def _order(self, split: Floats, reached: dict[str, _Reached], change: Floats) -> None:
        """Writes the change as orders run out, and as others' results bring new ones."""
        count, groups = split.shape[2], self._orders.groups if reached else [slice(None)]
        matrices = self._orders.countdown[None]
        for key, each in reached.items():
            matrices = matrices + each.anybody[:, None, None] * self._ordering[key]
        for group, matrix in zip(groups, matrices, strict=True):
            split[group].reshape(-1, count).dot(matrix, out=change[group].reshape(-1, count))
        for key, each in reached.items():
            asked, law = split[..., FREE] * each.free[:, None], self._ordering[key][FREE]
            for order in law.nonzero()[0].tolist():
                change[..., order] += law[order] * asked

    def _reach(
        self,
        seen: "_Seen",
        pairs: dict[str, Floats],
        exposures: Exposures,
        now: Moment,
        of_pairs: dict[str, Floats],
    ) -> dict[str, _Reached]:
        """Whom others' results put under orders, by each way. Writes the change of the pairs."""
        orders, classes, reached = self._orders, self._orders.classes, {}
        group = self._system.compartments.group
        people, free = np.maximum(now.people, 0), seen.census.free
        untested, free_in_class = seen.census.by_sample[UNTESTED], classes.pooled(free) + 1e-300
        testing = classes.pooled(seen.positive * untested) / (classes.pooled(untested) + 1e-300)
        steps, leaving = classes.step_rates(people, now.per_head), seen.isolating.copy()
        obeying, by_infector = classes.pooled(self._obeying * free) / free_in_class, 0 * testing
        by_layer = self._from_anybody(seen.results) * exposures.degrees_of_cases()[:, None]
        if pairs:
            counts, infected, infectors = exposures.ends()
        for key, (coverage, start, later) in self._ways.items():
            hazard, anybody = 0 * free, coverage.dot(by_layer)
            if links := orders.links.get(key):
                forward, backward = change = of_pairs[key]
                come = links.others_move(pairs[key], steps, testing, start, change)
                forward += links.made(coverage * counts, infected, infectors, later)
                backward += links.made(coverage * counts, infectors, infected, later)
                rates = _bounded(come[:, :-1], free_in_class, QUICKEST)
                hazard = rates.sum(axis=0)[classes.of]
                by_infector += rates[FORWARD] * obeying
                anybody *= 1 - _bounded(come.sum(), abs(anybody[group].dot(people)) + 1e-300, 1)
            reached[key] = _Reached(self._groups_obeying * anybody, self._obeying * hazard)
            asked = self._obeying * (hazard + anybody[group]) * free
            leaving -= self._ordering[key][FREE, FREE] * asked
        rate = _bounded(classes.pooled(leaving), free_in_class, QUICKEST)
        # Nobody has two infectors, so a forward pair is not ended by another.
        ending = np.array([np.maximum(rate - by_infector, 0), rate])
        for key, change in of_pairs.items():
            change += orders.links[key].ones_move(pairs[key], steps, ending)
        return reached

    def _from_anybody(self, results: Floats) -> Floats:
        """[layer, group]: the rate of being reached, if contacts were anybody of their groups."""
        by_group = np.bincount(self._system.compartments.group, results)
        return np.asarray(self._orders.contacts.dot(by_group))


class _Seen(NamedTuple):
    """What the tests are doing just now."""

    census: Census
    results: Floats  # [compartment]
    isolating: Floats  # [compartment]: the free whom their own result isolates
    positive: Floats  # [compartment]: the rate of positive samples


@lru_cache(maxsize=32)
def _ordering(timer: Timer, days: float, for_good: bool) -> Floats:
    """[order before, order after]: the change. The order that ends last counts."""
    law = np.zeros(timer.stages + 3)
    if for_good:
        law[FOR_GOOD] = 1
    else:
        law[: timer.stages + 1] = timer.start(days)
    longer = np.triu(np.tile(law, (len(law), 1)), 1)
    return np.asarray(longer - np.diag(longer.sum(axis=1)))


def _bounded(part: Floats | float, whole: Floats | float, most: float) -> Floats:
    return np.asarray(np.minimum(np.maximum(part, 0), most * whole) / whole)
