"""The event loop, and the turn of the days around it. It is the next-reaction method (Gibson and
Bruck, 2000), a form of Gillespie's exact stochastic simulation: the soonest event happens next."""

import math

import numpy as np

from abm.kernel import world
from abm.kernel.calendar_queue import pop, room_in, soonest
from abm.kernel.contact_sampling import target_of
from abm.kernel.daily import take_daily_step
from abm.kernel.flags import (
    add_flagged_days,
    follow_flag,
    is_dead,
    release,
    set_flag,
    survey_passing_flags,
)
from abm.kernel.moves import admit, choose_exit, move
from abm.kernel.native import compiled, inlined, prefetch
from abm.kernel.policies import give_result, renew_allowance, report, seek_test, trace, vaccinate
from abm.kernel.scheduling import sojourn_key, start_clock
from abm.kernel.transmission import outcome
from abm.kernel.turnover import be_born, is_own_result
from abm.kernel.world import NOBODY, NOWHERE, World

EVENTS_A_MOVE = 3  # at most: a contact or exit, a flip, and a test
BATCH = 8  # events whose memory is asked for at a time
FIT_IN_CACHE = 10_000  # people


@compiled
def advance(w: World, burst: int) -> None:
    """Handles all that happens up to and at `run.until`. No event queues or logs over `burst`.

    When room runs out it returns between two events, and can be called again.
    """
    run = w.run
    while run.status == world.DONE:
        _handle_events(w, burst)
        if run.status != world.DONE:
            break
        if run.time == run.row and run.until > run.time:
            _leave_day(w)
        elif w.rules.policy.daily and run.time < run.row <= run.until:
            if _has_room(w, len(w.people), len(w.people)):
                take_daily_step(w)
        else:
            break


@inlined
def _has_room(w: World, events: int, moves: int) -> bool:
    if room_in(w.queue) < events or (w.run.logging and len(w.log) - w.run.logged < moves):
        w.run.status = world.NEEDS_ROOM
    return w.run.status == world.DONE


@compiled
def _leave_day(w: World) -> None:
    """Closes the day's row, opens the next, and gives out the new day's tests and doses."""
    doses = int(min(w.rules.policy.doses + 1, len(w.people))) if w.rules.policy.doses else 0
    if not _has_room(w, EVENTS_A_MOVE * doses, doses):
        return
    rows, row = w.rows, w.run.row
    w.run.row += 1
    for group in range(len(w.rules.groups)):
        for state in range(len(w.totals)):
            rows.counts[row + 1, group, state] += rows.counts[row, group, state]
        rows.flagged[row + 1, group] += rows.flagged[row, group]
        rows.passing[row, group], on_average = survey_passing_flags(w, group)
        passing = 0.0 if w.rules.policy.daily else on_average
        add_flagged_days(w, group, rows.flagged[row, group] + passing)
    w.run.tests_left = renew_allowance(w.run.tests_left, w.rules.policy.test_limit)
    if w.rules.policy.doses:
        vaccinate(w)
        # A pause for the doses comes just after the day that was closed.
        w.run.until = max(w.run.until, np.nextafter(w.run.time, math.inf))


@compiled
def _handle_events(w: World, burst: int) -> None:
    if w.rules.policy.daily and w.run.time < w.run.row <= w.run.until:
        return  # the day's step comes before the events at its end
    while _has_room(w, burst, burst):
        until = min(w.run.until, w.run.row)
        time = soonest(w.queue, until)
        if time > until:
            w.run.time = until
            return
        w.run.time = time
        if w.queue.at.next % BATCH == 0 and len(w.people) > FIT_IN_CACHE:
            _prefetch_events(w)
        person, kind = pop(w.queue)
        if kind >= world.CONTACT or kind <= world.IDLE:
            if time == w.people[person].event_time:
                _contact_or_exit(w, person, kind)
        elif len(w.lives) and kind == world.LEAVING:
            _leave(w, person)
        elif len(w.clocks):
            _policy_event(w, person, kind)


@compiled
def _prefetch_events(w: World) -> None:
    """Waiting for memory would take most of the time, so it is asked for in stages: the people and
    their slots; the targets that these name; and the targets' own neighbours. Requests in a row
    overlap their address translations, where single ones between events would not."""
    contacts, columns = w.contacts, w.contacts.spans.shape[1]
    for index in range(*_batch_ahead(w, 3)):
        event = w.queue.ready[index]
        prefetch(w.people, event.person)
        if columns:
            prefetch(contacts.spans, event.person * columns * 2)
            prefetch(contacts.neighbours, max(event.kind - world.CONTACT, 0))
        if len(w.clocks):
            prefetch(w.clocks, event.person)
    for index in range(*_batch_ahead(w, 2)):
        target = _target_at(w, index)
        prefetch(w.people, target)
        if len(w.spent):
            prefetch(w.spent, target >> 3)
            prefetch(contacts.spans, target * columns * 2)
    if columns and len(w.spent):
        for index in range(*_batch_ahead(w, 1)):
            for column in range(columns):
                for person in (_target_at(w, index), np.int64(w.queue.ready[index].person)):
                    prefetch(contacts.neighbours, contacts.spans[person, column, 0])
                    prefetch(contacts.neighbours, contacts.spans[person, column, 1] - 1)


@inlined
def _batch_ahead(w: World, batches: int) -> tuple[int, int]:
    """Its places in `ready`. At a bucket's start it includes those before it."""
    at = w.queue.at
    begin = at.next + batches * BATCH
    return begin if at.next else 0, min(begin + BATCH, at.end)


@inlined
def _target_at(w: World, index: int) -> int:
    """Of a contact. Any other event gives its own person."""
    event = w.queue.ready[index]
    if event.kind < world.CONTACT:
        return event.person
    return target_of(w.contacts, event.kind - world.CONTACT)


@inlined
def _contact_or_exit(w: World, person: int, kind: int) -> None:
    w.run.events += 1
    mover, state, cause, source = person, NOWHERE, 0, NOBODY
    if kind == world.EXIT:
        path = w.rules.exits[choose_exit(w, person, sojourn_key(w, person))]
        state, cause = path.destination, path.cause
    elif kind != world.IDLE:
        mover, source = target_of(w.contacts, kind - world.CONTACT), person
        if w.rules.states[w.people[mover].state].susceptible and mover != person:
            state, cause = outcome(w, person, mover, kind - world.CONTACT, sojourn_key(w, person))
    if state != NOWHERE:
        move(w, mover, admit(w, mover, state), cause, source)
    if kind != world.EXIT:
        w.people[person].counter += 1
        move(w, person, NOWHERE, 0, NOBODY)


@compiled
def _leave(w: World, person: int) -> None:
    """The dead are not replaced. Their clock runs on, in case a rule brings them back."""
    if w.run.time == w.lives[person].end_time:
        w.lives[person].number += 1
        w.lives[person].end_time = start_clock(w, person, world.LEAVING)
        if not is_dead(w, person):
            w.run.events += 1
            be_born(w, person)


@compiled
def _policy_event(w: World, person: int, kind: int) -> None:
    clocks, time = w.clocks[person], w.run.time
    if kind == world.FLIPPING and time == clocks.flip_time:
        clocks.flips += 1
        set_flag(w, person, world.WITHDRAWN, not w.people[person].flags & world.WITHDRAWN)
        follow_flag(w, person)
        clocks.flip_time = start_clock(w, person, kind)
    elif kind == world.TESTING and time == clocks.test_time:
        seek_test(w, person)
        clocks.test_time = start_clock(w, person, kind)
    elif kind == world.RELEASE and time == clocks.order_until:
        release(w, person)
    elif kind == world.RESULT:
        give_result(w, person)
    elif kind == world.NEGATIVE_RESULT:
        if is_own_result(w, person):
            report(w, person, world.TESTED_NEGATIVE, world.LOG_TESTS)
        return  # not counted, since it is queued only for those who listen
    elif kind >= world.TRACING:
        trace(w, person, kind - world.TRACING)
    else:
        return  # a later change made it void
    w.run.events += 1
