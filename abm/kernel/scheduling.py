"""Each person's clocks. One queued event stands for the sooner of their next contact and exit."""

import math
from typing import Annotated, Any

import numpy as np

from abm.kernel import rng, world
from abm.kernel.calendar_queue import push
from abm.kernel.contact_sampling import rate_bound, sample_contact, target_of
from abm.kernel.courses import due
from abm.kernel.native import compiled, inlined, prefetch
from abm.kernel.rng import Key, at_moment, exponential, gamma, normal, subkey
from abm.kernel.world import NOBODY, World

Stage = Annotated[Any, world.STAGE, 0]

FIT_IN_CACHE = 2_000_000  # bytes of `spent`
LOOK_AHEAD = 8  # contacts
LIFELONG = 0xFFFFFFFF  # a sojourn that nobody reaches, which keys a person's traits


@inlined
def sojourn_key(w: World, person: int) -> Key:
    return subkey(w.run.key, person, w.people[person].sojourn)


@compiled
def person_key(w: World, person: int) -> Key:
    return subkey(w.run.key, person, LIFELONG)


@inlined
def schedule(w: World, time: float, person: int, kind: int) -> None:
    """For events that the person's record also holds, and that a longer run can queue again."""
    if time <= w.run.horizon:
        push(w.queue, time, person, kind)


@compiled
def after(w: World, days: float) -> float:
    time = w.run.time + days
    return np.ceil(time) if w.rules.policy.daily else time


@inlined
def contact_rate_of(w: World, person: int) -> float:
    p = w.people[person]
    rate = w.rules.stages[p.group, p.state].beta
    if rate == 0 or (p.flags & world.FLAGGED and w.rules.policy.full_isolation):
        return 0.0
    if w.rules.policy.dispersion > 0:
        key = subkey(person_key(w, person), rng.INFECTIOUSNESS, 0)
        rate *= gamma(key, w.rules.policy.dispersion)
    if len(w.personal.infectiousness):
        rate *= w.personal.infectiousness[person]
    return float(np.float32(rate))  # as the record holds it


@inlined
def draw_exit(w: World, person: int, key: Key) -> float:
    p = w.people[person]
    stage, state = w.rules.stages[p.group, p.state], w.rules.states[p.state]
    if stage.exit == 0:
        return math.inf
    if state.dwell == world.EXPONENTIAL:
        wait = exponential(key, rng.DWELL, 0) / stage.exit
    else:
        wait = _dwell(w, p.state, subkey(key, rng.DWELL, 0), 1 / stage.exit)
    if len(w.rules.timed.pieces) and stage.exit_course:
        time = due(w.rules.timed, stage.exit_course, w.run.time, wait)
        return max(_tidy(time), w.run.time) if state.dwell == world.FIXED else time
    return w.run.time + wait


@compiled
def _dwell(w: World, state: int, key: Key, mean: float) -> float:
    dwell, shape = w.rules.states[state].dwell, w.rules.states[state].shape
    if dwell == world.GAMMA:
        return mean * gamma(key, shape)
    if dwell == world.LOGNORMAL:
        return mean * math.exp(shape * normal(key, 0) - shape * shape / 2)
    if dwell == world.WEIBULL:
        return mean * w.rules.states[state].scale * exponential(key, 0, 0) ** (1 / shape)
    return _tidy(mean)


@compiled
def _tidy(days: float) -> float:
    """So that a fixed stay of 1 / (1 / 49) days ends on day 49, and not just after."""
    return np.rint(days * 1e9) / 1e9


@inlined
def plan_next(w: World, person: int, key: Key) -> tuple[float, int]:
    """After a contact, or on entering a state: the time and kind of the person's next event.

    It passes over the contacts that are sure to be wasted. They draw what they would have drawn in
    their turn, so the run is the same.
    """
    p, time = w.people[person], w.run.time
    if p.contact_rate > 0:
        rate, number = _contacts_a_day(w, person), int(p.counter)
        if len(w.spent) > FIT_IN_CACHE and w.contacts.spans.shape[1] == 0 and rate > 0:
            _prefetch_spent(w, person, key, int(min((p.exit_time - time) * rate + 2, LOOK_AHEAD)))
        while (time := time + exponential(key, rng.WAIT, number) / rate) < p.exit_time:
            kind = _contact(w, person, key, number, time)
            if not _is_wasted(w, kind, time):
                p.counter = number
                return time, kind
            number += 1
        p.counter = number
    return p.exit_time, world.EXIT


@compiled
def _prefetch_spent(w: World, person: int, key: Key, contacts: int) -> None:
    """Where very many mix, waiting for each target's bit in turn is the largest cost."""
    for number in range(w.people[person].counter, w.people[person].counter + contacts):
        slot = sample_contact(w, person, key, number, w.run.time)
        prefetch(w.spent, target_of(w.contacts, slot) >> 3)


@inlined
def _is_wasted(w: World, kind: int, time: float) -> bool:
    if time >= w.run.alone_until or len(w.spent) == 0:
        return False
    if kind == world.IDLE:
        return True
    target = target_of(w.contacts, kind - world.CONTACT)
    return w.spent[target >> 3] >> (target & 7) & 1 != 0


@compiled
def reschedule(w: World, person: int) -> None:
    """After a rate has changed. Contacts have no memory, so a new wait is exact."""
    p = w.people[person]
    p.redraws += 1
    p.event_time = p.exit_time
    if p.contact_rate > 0:
        wait = exponential(at_moment(sojourn_key(w, person), rng.REDRAW, w.run.time), 0, p.redraws)
        p.event_time = min(p.exit_time, w.run.time + wait / _contacts_a_day(w, person))
    queue_next(w, person)


@compiled
def queue_next(w: World, person: int) -> None:
    p, kind = w.people[person], world.EXIT
    if p.event_time < p.exit_time:
        kind = _contact(w, person, sojourn_key(w, person), p.counter, p.event_time)
    schedule(w, p.event_time, person, kind)


@inlined
def _contacts_a_day(w: World, person: int) -> float:
    return w.people[person].contact_rate * rate_bound(w, person) * w.run.susceptibility_bound


@inlined
def _contact(w: World, person: int, key: Key, number: int, time: float) -> int:
    """Its kind of event. The target travels with the event, so it can be fetched early."""
    slot = sample_contact(w, person, key, number, time)
    return world.IDLE if slot == NOBODY else world.CONTACT + slot


@inlined
def speed(stage: Stage, kind: int, flags: int) -> tuple[float, int]:
    """The rate and course of the clock that ends in this kind of event."""
    if kind == world.EXIT:
        return stage.exit, stage.exit_course
    if kind == world.TESTING:
        return stage.test, stage.test_course
    if kind == world.LEAVING:
        return stage.turnover, stage.turnover_course
    if flags & world.WITHDRAWN:
        return stage.leave, stage.leave_course
    return stage.enter, stage.enter_course


@compiled
def start_clock(w: World, person: int, kind: int) -> float:
    """Draws and queues the next FLIPPING, TESTING or LEAVING. The caller keeps its time."""
    p = w.people[person]
    rate, course = speed(w.rules.stages[p.group, p.state], kind, p.flags)
    if rate == 0 or (kind == world.TESTING and p.flags & world.CONFIRMED):
        return math.inf
    if kind == world.LEAVING:  # keyed by the life, so people leave alike in every variant
        key, purpose, counter = person_key(w, person), rng.LIFESPAN, w.lives[person].number
    elif kind == world.TESTING:
        key, purpose, counter = sojourn_key(w, person), rng.TEST, w.clocks[person].tests
    else:
        key, purpose, counter = sojourn_key(w, person), rng.FLIP, w.clocks[person].flips
    time = due(w.rules.timed, course, w.run.time, exponential(key, purpose, counter) / rate)
    schedule(w, time, person, kind)
    return time
