"""Moves between states: the one place where counts change."""

import math

from abm.kernel import rng, scheduling, world
from abm.kernel.contact_sampling import categorical
from abm.kernel.courses import level
from abm.kernel.flags import apply_isolation, end_orders_at_death, shift_passing_days
from abm.kernel.native import compiled, inlined
from abm.kernel.rng import Key, randbelow, subkey, uniform
from abm.kernel.world import NOBODY, NOWHERE, World

# Each infection starts a new block of sojourns, so that its course is the same in every variant,
# whatever happened to the person before.
SOJOURN_BLOCK = 64


@compiled
def place(w: World, state: int, begin: int, end: int, count: int) -> None:
    """Starts `count` people from [begin, end) in a state, from among those not yet placed."""
    key, attempt = subkey(subkey(w.run.key, -rng.PLACE, state), begin, end), 0
    while count > 0:
        person = begin + randbelow(key, 0, attempt, end - begin)
        attempt += 1
        if w.people[person].sojourn == 0:
            move(w, person, state, world.START, NOBODY)
            count -= 1


@compiled
def pick_exit(w: World, person: int, left: float) -> int:
    """The transition at which the sum of the rates out of the person's state passes `left`."""
    p = w.people[person]
    state = w.rules.states[p.state]
    return state.first_exit + categorical(
        w.rules.exit_rates[p.group, state.first_exit : state.end_exit], left
    )


@inlined
def choose_exit(w: World, person: int, key: Key) -> int:
    """By the rates now in force, and independently of the time that the sojourn took."""
    p = w.people[person]
    state = w.rules.states[p.state]
    if state.end_exit - state.first_exit == 1:
        return state.first_exit
    u = uniform(key, rng.BRANCH, 0)
    if len(w.rules.timed.pieces) and w.rules.stages[p.group, p.state].exit_course:
        return _pick_timed_exit(w, person, u)
    return pick_exit(w, person, u * w.rules.stages[p.group, p.state].exit)


@compiled
def _pick_timed_exit(w: World, person: int, u: float) -> int:
    p, total = w.people[person], 0.0
    first, end = w.rules.states[p.state].first_exit, w.rules.states[p.state].end_exit
    for path in range(first, end):
        total += _rate_now(w, p.group, path)
    left, chosen = u * total, pick_exit(w, person, 0.0)
    for path in range(first, end):
        rate = _rate_now(w, p.group, path)
        if rate > 0 and left >= 0:
            chosen = path
        left -= rate
    return chosen


@compiled
def _rate_now(w: World, group: int, path: int) -> float:
    course = w.rules.timed.transition[group, path]
    return w.rules.exit_rates[group, path] * max(level(w.rules.timed, course, w.run.time), 0.0)


@inlined
def admit(w: World, person: int, state: int) -> int:
    """The state itself if it has a bed, or else the fate of one who is turned away."""
    p, refusals = w.people[person], 0
    while w.totals[state] + w.freed[state] + 1 > w.rules.states[state].beds and state != p.state:
        w.rows.turned_away[w.run.row, p.group, state] += 1
        u = uniform(scheduling.sojourn_key(w, person), rng.OVERFLOW, refusals)
        state = categorical(w.rules.overflow[state], u)
        refusals += 1
    return state


@compiled
def move(w: World, person: int, state: int, cause: int, source: int) -> None:
    """Makes the move, unless it is to NOWHERE, and queues the person's next event.

    A move between private states touches nobody else, so it need not wait its turn: the person runs
    ahead of the clock through all such moves, and each is counted on its own day.
    """
    p, run = w.people[person], w.run
    now, row = run.time, run.row
    while True:
        if state != NOWHERE:
            _enter(w, person, state, cause, source)
        key = scheduling.sojourn_key(w, person)
        if state != NOWHERE:
            _begin_sojourn(w, person, key)
        if w.rules.policy.daily:
            return
        time, kind = scheduling.plan_next(w, person, key)
        if not (kind == world.EXIT and time < run.alone_until and w.rules.states[p.state].private):
            break
        run.time, run.row = time, max(row, math.ceil(time))
        path = w.rules.exits[choose_exit(w, person, key)]
        state, cause = path.destination, path.cause
        if not w.rules.states[state].private:
            break
    run.time, run.row, p.event_time = now, row, time
    scheduling.schedule(w, time, person, kind)


@inlined
def _enter(w: World, person: int, state: int, cause: int, source: int) -> None:
    """Moving to one's own state starts the time there anew, and counts as no entry."""
    p = w.people[person]
    sojourn = p.sojourn + 1
    if w.run.moved < len(w.movers) and sojourn == 1:
        w.movers[w.run.moved] = person
        w.run.moved += 1
    if state != p.state:
        _count(w, person, state)
        states = w.rules.states
        infection = cause >= 0 or cause == world.IMPORTED
        infection |= states[state].infected and (
            cause == world.START or not states[p.state].infected
        )
        if infection:
            sojourn = (p.sojourn | (SOJOURN_BLOCK - 1)) + 1
            p.flags &= ~world.CONFIRMED
            if len(w.personal.infected):
                w.personal.infected[person] = w.run.time
        wanted = world.LOG_MOVES | world.LOG_INFECTIONS if infection else world.LOG_MOVES
        if w.run.logging and w.run.logging & wanted:
            log(w, person, state, cause, source, infection)
    elif cause == world.START and w.rules.states[state].infected and w.run.logging:
        log(w, person, state, cause, source, True)
    p.state, p.sojourn = state, sojourn
    if len(w.personal.states):
        w.personal.states[person], w.personal.entered[person] = state, w.run.time
    if len(w.spent) and w.rules.states[state].spent:
        w.spent[person >> 3] |= 1 << (person & 7)


@inlined
def _count(w: World, person: int, state: int) -> None:
    p, row = w.people[person], w.run.row
    group, left = p.group, p.state
    w.totals[left] -= 1
    w.totals[state] += 1
    w.rows.counts[row, group, left] -= 1
    w.rows.counts[row, group, state] += 1
    w.rows.entries[row, group, state] += row > 0
    if w.rules.policy.passing_flags and not p.flags & world.FLAGGED:
        old, new = w.rules.stages[group, left], w.rules.stages[group, state]
        shift_passing_days(w, group, new.passing - old.passing)


@compiled
def log(w: World, person: int, state: int, cause: int, source: int, infection: bool) -> None:
    entry = w.log[w.run.logged]
    w.run.logged += 1
    entry.time, entry.person, entry.source, entry.cause = w.run.time, person, source, cause
    entry.old, entry.new, entry.infection = w.people[person].state, state, infection
    if w.run.pausing:
        w.run.until = w.run.time


@inlined
def _begin_sojourn(w: World, person: int, key: Key) -> None:
    p = w.people[person]
    apply_isolation(w, person, key)
    end_orders_at_death(w, person)
    if w.rules.policy.daily:
        p.counter = w.run.row if w.run.row == w.run.time else w.run.row - 1
        return
    p.counter = 0
    p.exit_time = scheduling.draw_exit(w, person, key)
    p.contact_rate = scheduling.contact_rate_of(w, person)
    if w.rules.policy.clocks:
        clocks = w.clocks[person]
        clocks.flips = clocks.tests = 0
        clocks.flip_time = scheduling.start_clock(w, person, world.FLIPPING)
        clocks.test_time = scheduling.start_clock(w, person, world.TESTING)
