"""Brings people's clocks in line with new rates."""

import math

from abm.kernel import flags, scheduling, world
from abm.kernel.courses import due, wait_left
from abm.kernel.native import compiled
from abm.kernel.world import World

# Stands for a rate of zero, so that a stopped clock still knows how far it had run.
STOPPED = 1e-200


@compiled
def switch(w: World) -> None:
    """Touches only those whose own rates changed, so a measure without effect changes nothing."""
    few = _concerns_movers_alone(w)
    for index in range(w.run.moved if few else len(w.people)):
        person = int(w.movers[index]) if few else index
        p = w.people[person]
        if w.changes[p.group, p.state] != world.UNCHANGED:
            if p.sojourn == 0:
                w.run.moved = len(w.movers)
            _switch_flags(w, person)
            if not w.rules.policy.daily:
                _switch_exit_and_contacts(w, person)
                _switch_clocks(w, person)


@compiled
def _concerns_movers_alone(w: World) -> bool:
    """Then a switch in a small outbreak need not look at everybody."""
    for group in range(len(w.changes)):
        if w.changes[group, 0] != world.UNCHANGED:
            return False
    return w.run.moved < len(w.movers)


@compiled
def end_withdrawals(w: World) -> None:
    """Lowers every flag that `enter` raised."""
    for person in range(len(w.people)):
        if w.people[person].flags & world.WITHDRAWN:
            flags.set_flag(w, person, world.WITHDRAWN, False)
            flags.follow_flag(w, person)
            w.clocks[person].flips += 1
            w.clocks[person].flip_time = math.inf


@compiled
def _switch_flags(w: World, person: int) -> None:
    p = w.people[person]
    if not p.flags & world.FLAGGED:
        old, new = w.earlier.stages[p.group, p.state], w.rules.stages[p.group, p.state]
        flags.shift_passing_days(w, p.group, new.passing - old.passing)
    flags.apply_isolation(w, person, scheduling.sojourn_key(w, person))
    flags.end_orders_at_death(w, person)


@compiled
def _switch_exit_and_contacts(w: World, person: int) -> None:
    p = w.people[person]
    exit_time, rate = p.exit_time, scheduling.contact_rate_of(w, person)
    if not _is_scheduled(exit_time):
        exit_time = scheduling.draw_exit(w, person, scheduling.sojourn_key(w, person))
    else:
        exit_time = _rescaled(w, person, world.EXIT, exit_time)
    resampled = rate > 0 and w.changes[p.group, p.state] == world.RESAMPLED
    if resampled or exit_time != p.exit_time or rate != p.contact_rate:
        p.exit_time, p.contact_rate = exit_time, rate
        scheduling.reschedule(w, person)


@compiled
def _switch_clocks(w: World, person: int) -> None:
    if len(w.clocks):
        clocks = w.clocks[person]
        clocks.flip_time = _switched(w, person, world.FLIPPING, clocks.flip_time)
        clocks.test_time = _switched(w, person, world.TESTING, clocks.test_time)
    if len(w.lives):
        w.lives[person].end_time = _switched(w, person, world.LEAVING, w.lives[person].end_time)


@compiled
def _switched(w: World, person: int, kind: int, time: float) -> float:
    """The new time of one of the person's clocks, which is queued if it differs."""
    if not _is_scheduled(time):
        return scheduling.start_clock(w, person, kind)
    new_time = _rescaled(w, person, kind, time)
    if new_time != time:
        scheduling.schedule(w, new_time, person, kind)
    return new_time


@compiled
def _is_scheduled(time: float) -> bool:
    return 0 < time < math.inf


@compiled
def _rescaled(w: World, person: int, kind: int, time: float) -> float:
    """What is left of a wait runs at the new speed, which is exact for any sojourn distribution."""
    p, old, new = w.people[person], w.earlier.timed, w.rules.timed
    old_rate, old_course = scheduling.speed(w.earlier.stages[p.group, p.state], kind, p.flags)
    new_rate, new_course = scheduling.speed(w.rules.stages[p.group, p.state], kind, p.flags)
    if old_rate == new_rate and old.courses[old_course].digest == new.courses[new_course].digest:
        return time
    old_rate, new_rate, now = max(old_rate, STOPPED), max(new_rate, STOPPED), w.run.time
    if len(w.earlier.timed.pieces) or len(w.rules.timed.pieces):
        left = wait_left(old, old_course, now, time) * old_rate
        return due(new, new_course, now, left / new_rate)
    return now + (time - now) * old_rate / new_rate


@compiled
def queue_after(w: World, time: float) -> None:
    """Queues the events that lay beyond the old last day, when a run is made longer."""
    for person in range(len(w.people)):
        if w.people[person].event_time > time:
            scheduling.queue_next(w, person)
        if len(w.clocks):
            clocks = w.clocks[person]
            for later, kind in (
                (clocks.flip_time, world.FLIPPING),
                (clocks.test_time, world.TESTING),
                (clocks.order_until, world.RELEASE),
            ):
                if later > time:
                    scheduling.schedule(w, later, person, kind)
        if len(w.lives) and w.lives[person].end_time > time:
            scheduling.schedule(w, w.lives[person].end_time, person, world.LEAVING)
