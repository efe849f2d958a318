"""The kernel's one entry point. Each further one would compile its own copy of all it calls."""

from typing import Any

import numpy as np

from abm.kernel import events, flags, interpreted, moves, policies, scheduling, switching
from abm.kernel.native import INTERPRETED, bytes_for, compiled, entry_point, reference_to, store
from abm.kernel.world import BY_HAND, DONE, NOBODY, World

ADVANCE, PLACE, SWITCH, LENGTHEN, COUNT_FLAGS, END_WITHDRAWALS, FOR_CHOSEN = range(7)
# On one person, or through FOR_CHOSEN on many.
MOVE, ORDER, RELEASE, TEST, FOLLOW_RATE, REDRAW, IS_FLAGGED = range(32, 39)

STOPPED_SHORT = -1.0  # `run.status` says why

_world_at = reference_to(World)


def pin(world: World) -> tuple[Any, object]:
    """The address that `dispatch` takes, and what must be kept for as long as it is used."""
    if INTERPRETED:
        return interpreted.refer(world), None
    memory = np.empty(bytes_for(World), np.uint8)
    address = memory.__array_interface__["data"][0]
    lay_out(world, address)
    return address, (memory, world)


@entry_point
def lay_out(world: World, address: int) -> None:
    store(world, address)


@entry_point
def dispatch(
    address: int, command: int, time: float, state: int, begin: int, end: int, n: int
) -> float:
    """ADVANCE pauses at the log's next entry if `state` is 1, and gives the time that it reached.

    Commands on one person take that person's number as `begin`. FOR_CHOSEN gives command `n` to the
    first `end` of the chosen, each with their own value as `time`.
    """
    w = _world_at(address)
    if command == ADVANCE:
        w.run.until, w.run.pausing = time, state == 1
        events.advance(w, n)
        return float(w.run.until) if w.run.status == DONE else STOPPED_SHORT
    if command == PLACE:
        moves.place(w, state, begin, end, n)
    elif command == SWITCH:
        switching.switch(w)
    elif command == COUNT_FLAGS:
        flags.count_passing_flags(w)
    elif w.run.watched:
        return _steer(w, command, time, state, begin, end, n)
    return 0.0


@compiled
def _steer(w: World, command: int, time: float, state: int, begin: int, end: int, n: int) -> float:
    if command == END_WITHDRAWALS:
        switching.end_withdrawals(w)
    elif command == LENGTHEN:
        switching.queue_after(w, time)
    elif command == FOR_CHOSEN:
        for index in range(end):
            chosen = w.chosen[index]
            chosen.value = _act_on(w, chosen.person, n, chosen.value, state)
    else:
        return _act_on(w, begin, command, time, state)
    return 0.0


@compiled
def _act_on(w: World, person: int, command: int, days: float, state: int) -> float:
    if command == MOVE:
        moves.move(w, person, state, BY_HAND, NOBODY)
    elif command == ORDER:
        flags.order(w, person, days)
    elif command == RELEASE:
        flags.release(w, person)
    elif command == TEST:
        policies.give_test(w, person)
    elif command == FOLLOW_RATE:
        flags.follow_flag(w, person)
    elif command == REDRAW:
        scheduling.reschedule(w, person)
    elif command == IS_FLAGGED:
        return 1.0 if flags.is_flagged(w, person) else 0.0
    return 0.0
