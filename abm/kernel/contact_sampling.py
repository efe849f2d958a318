"""Contact sampling: how often a person makes contacts, and with whom, by inverse transform."""

from typing import Annotated, Any

import numpy as np

from abm.kernel import rng
from abm.kernel.native import compiled, inlined
from abm.kernel.rng import Key, uniform
from abm.kernel.world import MIXING, NOBODY, PLAIN, TIMED, Contacts, World

Numbers = Annotated[Any, np.float64, 1]


@inlined
def rate_bound(w: World, person: int) -> float:
    """The person's contacts a day for each unit of `contact_rate`, or a bound on them."""
    total = 0.0
    for layer in range(len(w.contacts.layers)):
        total += _bound_in(w, person, layer)
    return total


@inlined
def _bound_in(w: World, person: int, layer: int) -> float:
    about, bound = w.contacts.layers[layer], w.rules.rate_bound[w.people[person].group, layer]
    if about.kind == MIXING:
        return bound
    if about.kind == PLAIN:
        begin, end = span(w.contacts, person, layer)
        return bound * about.scale * (end - begin)
    return bound * about.scale * w.contacts.strengths[person, about.column]


@inlined
def sample_contact(w: World, person: int, key: Key, number: int, time: float) -> int:
    """The slot of that contact of the sojourn. NOBODY if a timed layer has none at that time."""
    p = w.people[person]
    layer = 0
    if len(w.contacts.layers) > 1:
        layer = _pick_layer(w, person, uniform(key, rng.LAYER, number))
    kind, u = w.contacts.layers[layer].kind, uniform(key, rng.TARGET, number)
    if kind == MIXING:
        group = 0
        if len(w.rules.groups) > 1:
            shares = w.rules.contact_probs[layer, p.group]
            group = categorical(shares, uniform(key, rng.GROUP, number))
        return w.contacts.layers[layer].first_slot + _member(w.contacts, group, u)
    begin, end = span(w.contacts, person, layer)
    if kind == PLAIN:
        return begin + int(u * (end - begin))
    if len(w.contacts.starts) and kind == TIMED:
        return _timed_slot(w.contacts, person, layer, time, u)
    return _bisect(w.contacts.cum_weights, begin, end - 1, u * w.contacts.cum_weights[end - 1])


@compiled
def _pick_layer(w: World, person: int, u: float) -> int:
    left, chosen = u * rate_bound(w, person), 0
    for layer in range(len(w.contacts.layers)):
        part = _bound_in(w, person, layer)
        if part > 0 and left >= 0:
            chosen = layer
        left -= part
    return chosen


@compiled
def categorical(weights: Numbers, left: float) -> int:
    """Where the running sum passes `left`. Rounding never picks an entry without weight."""
    chosen = 0
    for index in range(len(weights)):
        if weights[index] > 0 and left >= 0:
            chosen = index
        left -= weights[index]
    return chosen


@inlined
def _member(contacts: Contacts, group: int, u: float) -> int:
    begin, end = contacts.group_starts[group], contacts.group_starts[group + 1]
    if len(contacts.cum_susceptibility) == 0:
        return begin + int(u * (end - begin))
    sums = contacts.cum_susceptibility
    return _bisect(sums, begin, end - 1, u * sums[end - 1])


@compiled
def _timed_slot(contacts: Contacts, person: int, layer: int, time: float, u: float) -> int:
    about = contacts.layers[layer]
    begin, end = span(contacts, person, layer)
    phase, left = time % about.period, u * contacts.strengths[person, about.column]
    slot = _bisect(contacts.starts, begin, end, phase - about.duration)
    while slot < end and contacts.starts[slot] <= phase:
        left -= increment(contacts.cum_weights, begin, slot)
        if left < 0:
            return slot
        slot += 1
    return NOBODY


@compiled
def _bisect(rising: Numbers, begin: int, end: int, value: float) -> int:
    """In [begin, end), or else `end`."""
    while begin < end:
        middle = (begin + end) >> 1
        if rising[middle] > value:
            end = middle
        else:
            begin = middle + 1
    return begin


@compiled
def increment(sums: Numbers, begin: int, index: int) -> float:
    """One term of the running sum that starts at `begin`."""
    return sums[index] - (sums[index - 1] if index > begin else 0.0)


@inlined
def span(contacts: Contacts, person: int, layer: int) -> tuple[int, int]:
    column = contacts.layers[layer].column
    return int(contacts.spans[person, column, 0]), int(contacts.spans[person, column, 1])


@inlined
def layer_of(contacts: Contacts, slot: int) -> int:
    if len(contacts.slot_layers):
        return int(contacts.slot_layers[slot])
    layer = 0
    while not contacts.layers[layer].first_slot <= slot < contacts.layers[layer].end_slot:
        layer += 1
    return layer


@inlined
def target_of(contacts: Contacts, slot: int) -> int:
    if slot < len(contacts.neighbours):
        return contacts.neighbours[slot]
    return slot - contacts.layers[layer_of(contacts, slot)].first_slot
