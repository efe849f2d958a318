"""Each person's clocks. One queued event stands for the sooner of their next contact and exit."""

import math

import numpy as np

from abm.kernel import chance
from abm.kernel.aiming import aim, reach
from abm.kernel.calendar import push
from abm.kernel.chance import Key, at_moment, exponential, gamma, normal, subkey
from abm.kernel.native import compiled, inlined
from abm.kernel.world import (
    CONFIRMED,
    CONTACT,
    EXIT,
    EXPONENTIAL,
    FLAGGED,
    FLIPPING,
    GAMMA,
    IDLE,
    LOGNORMAL,
    NOBODY,
    TESTING,
    WEIBULL,
    WITHDRAWN,
    World,
)

LIFELONG = 0xFFFFFFFF  # a stay that nobody reaches, which keys a person's traits


@inlined
def stay_key(w: World, person: int) -> Key:
    return subkey(w.run.key, person, w.people[person].stay)


@compiled
def life_key(w: World, person: int) -> Key:
    return subkey(w.run.key, person, LIFELONG)


@inlined
def schedule(w: World, time: float, person: int, what: int) -> None:
    """For events that the person's record also holds, and that a longer run can queue again."""
    if time <= w.run.horizon:
        push(w.queue, time, person, what)


@compiled
def after(w: World, days: float) -> float:
    time = w.run.time + days
    return np.ceil(time) if w.rules.policy.daily else time


@inlined
def pace_of(w: World, person: int) -> float:
    p = w.people[person]
    pace = w.rules.stages[p.group, p.state].beta
    if pace == 0 or (p.flags & FLAGGED and w.rules.policy.sealed):
        return 0.0
    if w.rules.policy.dispersion > 0:
        key = subkey(life_key(w, person), chance.INFECTIOUSNESS, 0)
        pace *= gamma(key, w.rules.policy.dispersion)
    return float(np.float32(pace))  # as the record holds it


@inlined
def draw_exit(w: World, person: int, key: Key) -> float:
    p = w.people[person]
    rate, state = w.rules.stages[p.group, p.state].exit, w.rules.states[p.state]
    if rate == 0:
        return math.inf
    if state.dwell == EXPONENTIAL:
        return w.run.time + exponential(key, chance.DWELL, 0) / rate
    return w.run.time + _dwell(w, p.state, subkey(key, chance.DWELL, 0), 1 / rate)


@compiled
def _dwell(w: World, state: int, key: Key, mean: float) -> float:
    law, shape = w.rules.states[state].dwell, w.rules.states[state].shape
    if law == GAMMA:
        return mean * gamma(key, shape)
    if law == LOGNORMAL:
        return mean * math.exp(shape * normal(key, 0) - shape * shape / 2)
    if law == WEIBULL:
        return mean * w.rules.states[state].scale * exponential(key, 0, 0) ** (1 / shape)
    return np.rint(mean * 1e9) / 1e9  # so that 1 / (1 / 49) ends on day 49, not just after


@inlined
def plan_next(w: World, person: int, key: Key) -> None:
    """After a contact, or on entering a state."""
    p = w.people[person]
    wait = exponential(key, chance.WAIT, p.counter) if p.pace > 0 else math.inf
    _plan(w, person, key, wait)


@compiled
def plan_afresh(w: World, person: int) -> None:
    """After a rate has changed. Contacts have no memory, so a new wait is exact."""
    p, key = w.people[person], stay_key(w, person)
    p.redraws += 1
    _plan(w, person, key, exponential(at_moment(key, chance.REDRAW, w.run.time), 0, p.redraws))


@inlined
def _plan(w: World, person: int, key: Key, wait: float) -> None:
    p = w.people[person]
    p.event_time = p.exit_time
    if p.pace > 0:
        p.event_time = min(p.exit_time, w.run.time + wait / (p.pace * reach(w, person)))
    queue_next(w, person, key)


@inlined
def queue_next(w: World, person: int, key: Key) -> None:
    """A contact's target is drawn now and travels with the event, so it can be fetched early."""
    p, what = w.people[person], EXIT
    if p.event_time < p.exit_time:
        slot = aim(w, person, key)
        what = IDLE if slot == NOBODY else CONTACT + slot
    schedule(w, p.event_time, person, what)


@compiled
def wind_flip_clock(w: World, person: int) -> None:
    p, clocks = w.people[person], w.clocks[person]
    stage = w.rules.stages[p.group, p.state]
    rate = stage.leave if p.flags & WITHDRAWN else stage.enter
    clocks.flip_time = _ring_time(w, person, rate, chance.FLIP, clocks.flips)
    schedule(w, clocks.flip_time, person, FLIPPING)


@compiled
def wind_test_clock(w: World, person: int) -> None:
    p, clocks = w.people[person], w.clocks[person]
    rate = 0.0 if p.flags & CONFIRMED else w.rules.stages[p.group, p.state].test
    clocks.test_time = _ring_time(w, person, rate, chance.TEST, clocks.tests)
    schedule(w, clocks.test_time, person, TESTING)


@compiled
def _ring_time(w: World, person: int, rate: float, purpose: int, counter: int) -> float:
    if rate == 0:
        return math.inf
    return w.run.time + exponential(stay_key(w, person), purpose, counter) / rate
