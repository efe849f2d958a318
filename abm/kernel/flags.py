"""The quarantine flag. Its several causes overlap into one interval and one factor."""

import numpy as np

from abm.kernel import rng
from abm.kernel.native import compiled, inlined
from abm.kernel.rng import Key, at_moment, uniform
from abm.kernel.scheduling import (
    after,
    contact_rate_of,
    person_key,
    reschedule,
    schedule,
)
from abm.kernel.world import FLAGGED, ISOLATED, ORDERED, RELEASE, World

TICKS_A_DAY = 2.0**32  # a float holds two million days of them


@inlined
def is_flagged(w: World, person: int) -> bool:
    if w.people[person].flags & FLAGGED:
        return True
    return w.rules.policy.passing_flags and _flagged_in_passing(w, person)


@compiled
def _flagged_in_passing(w: World, person: int) -> bool:
    """For the susceptible it is drawn anew at each moment, or the unflagged would be used up."""
    p = w.people[person]
    share = w.rules.stages[p.group, p.state].passing
    if share == 0:
        return False
    return uniform(at_moment(person_key(w, person), rng.ISOLATION, w.run.time), 0, 0) < share


@compiled
def survey_passing_flags(w: World, group: int) -> tuple[int, float]:
    """How many of a group are flagged in passing now, and how many are on average."""
    count, mean = 0, 0.0
    if w.rules.policy.passing_flags:
        for person in range(w.contacts.group_starts[group], w.contacts.group_starts[group + 1]):
            p = w.people[person]
            if not p.flags & FLAGGED:
                count += _flagged_in_passing(w, person)
                mean += w.rules.stages[group, p.state].passing
    return count, mean


@compiled
def count_passing_flags(w: World) -> None:
    for group in range(len(w.rules.groups)):
        w.rows.passing[w.run.row, group] = survey_passing_flags(w, group)[0]


@inlined
def shift_passing_days(w: World, group: int, change: float) -> None:
    """A draw that is new at every moment flags a person for exactly its share of the time.

    The daily clock makes one a day, and its step counts those.
    """
    if not w.rules.policy.daily:
        add_flagged_days(w, group, change * (w.run.row - w.run.time))


@inlined
def add_flagged_days(w: World, group: int, days: float) -> None:
    """In whole ticks, whose sum has no rounding, and so is the same in whatever order they come."""
    w.rows.flagged_days[w.run.row, group] += np.rint(days * TICKS_A_DAY) / TICKS_A_DAY


@inlined
def apply_isolation(w: World, person: int, key: Key) -> None:
    p = w.people[person]
    share = w.rules.stages[p.group, p.state].isolate
    isolated = share > 0 and uniform(key, rng.ISOLATION, 0) < share
    if isolated != (p.flags & ISOLATED != 0):
        set_flag(w, person, ISOLATED, isolated)


@inlined
def set_flag(w: World, person: int, flag: int, raised: bool) -> None:
    p, row = w.people[person], w.run.row
    before = p.flags & FLAGGED != 0
    p.flags = p.flags | flag if raised else p.flags & ~flag
    change = int(p.flags & FLAGGED != 0) - int(before)
    w.rows.flagged[row, p.group] += change
    add_flagged_days(w, p.group, change * (row - w.run.time))
    if w.rules.policy.passing_flags:
        shift_passing_days(w, p.group, -change * w.rules.stages[p.group, p.state].passing)


@compiled
def follow_flag(w: World, person: int) -> None:
    """Stops or restarts the contacts of one whose flag has changed."""
    rate = 0.0 if w.rules.policy.daily else contact_rate_of(w, person)
    if rate != w.people[person].contact_rate:
        w.people[person].contact_rate = rate
        reschedule(w, person)


@compiled
def order(w: World, person: int, days: float) -> None:
    until = after(w, days)
    if until > max(w.run.time, w.clocks[person].order_until) and not is_dead(w, person):
        w.clocks[person].order_until = until
        schedule(w, until, person, RELEASE)
        set_flag(w, person, ORDERED, True)
        follow_flag(w, person)


@inlined
def is_dead(w: World, person: int) -> bool:
    return w.rules.states[w.people[person].state].dead


@inlined
def end_orders_at_death(w: World, person: int) -> None:
    """Days in quarantine are counted as a policy's cost, which the dead do not bear."""
    if len(w.clocks) and w.people[person].flags & ORDERED and is_dead(w, person):
        w.clocks[person].order_until = 0.0
        set_flag(w, person, ORDERED, False)


@compiled
def release(w: World, person: int) -> None:
    w.clocks[person].order_until = 0.0
    set_flag(w, person, ORDERED, False)
    follow_flag(w, person)
