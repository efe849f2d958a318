"""Makes, enlarges and packs the arrays of a run. The kernel itself never allocates."""

from typing import Any

import numpy as np

from abm.kernel import calendar_queue
from abm.kernel import world as kinds
from abm.kernel.world import Contacts, DailyScratch, Personal, Rows, Rules, World
from abm.rules import needs_clocks
from brote.declaration.declaration import Declaration


def new_world(
    declaration: Declaration, contacts: Contacts, people: Any, rules: Rules, key: int
) -> World:
    """Everybody in the first state, on day 0, with no clock running."""
    size, groups, states = declaration.size, len(declaration.groups), len(declaration.states)
    run = np.zeros(1, kinds.RUN)[0]
    run["key"], run["horizon"], run["susceptibility_bound"] = key, declaration.days, 1.0
    rows = _rows(declaration.days, groups, states)
    rows.counts[0, :, 0] = declaration.group_sizes
    return World(
        run=run,
        people=people,
        clocks=_records(0, kinds.CLOCKS),
        lives=_records(0, kinds.LIFE),
        spent=np.empty(0, np.uint8),
        movers=np.empty(0, np.int32),
        totals=rows.counts[0].sum(axis=0),
        freed=np.zeros(states, np.int64),
        doses_given=np.zeros(groups, np.int64),
        stack=np.empty(len(rules.damping)),
        log=np.empty(0, kinds.MOVE),
        changes=np.zeros((groups, states), np.uint8),
        chosen=np.empty(0, kinds.CHOSEN),
        personal=Personal(np.empty(0, np.uint8), *np.empty((4, 0))),
        rules=rules,
        earlier=rules,
        contacts=contacts,
        queue=calendar_queue.new_queue(size),
        rows=rows,
        scratch=new_scratch(declaration, contacts),
    )


def new_people(group_starts: Any) -> Any:
    people = _records(int(group_starts[-1]), kinds.PERSON)
    for group in range(1, len(group_starts) - 1):
        people["group"][group_starts[group] : group_starts[group + 1]] = group
    return people


def _records(count: int, dtype: np.dtype[Any]) -> Any:
    """Zeros, placed so that no record lies across two cache lines."""
    if count == 0:
        return np.zeros(0, dtype)
    raw = np.zeros((count + 1) * dtype.itemsize, np.uint8)
    skip = -raw.__array_interface__["data"][0] % dtype.itemsize
    return raw[skip : skip + count * dtype.itemsize].view(dtype)


def _rows(days: int, groups: int, states: int) -> Rows:
    by_state = np.zeros((3, days + 1, groups, states), np.int64)
    by_group = np.zeros((5, days + 1, groups), np.int64)
    return Rows(*by_state, *by_group, np.zeros((days + 1, groups)))  # type: ignore[call-arg]


def new_scratch(declaration: Declaration, contacts: Contacts) -> DailyScratch:
    size, groups = (declaration.size, len(declaration.groups)) if declaration.daily else (0, 0)
    return DailyScratch(
        exposures=np.zeros(size if len(contacts.neighbours) else 0, kinds.EXPOSURE),
        sources=np.empty(size, np.int32),
        source_starts=np.empty(groups + 1, np.int64),
        max_rate=np.empty(groups),
        infectivity=np.empty((groups, 2, len(declaration.infections))),
        force=np.empty((groups, 2, len(declaration.states))),
        moves=np.empty(size + 1, kinds.MOVE),
    )


def with_histories(world: World, declaration: Declaration) -> World:
    """Keeps when each was infected and entered their state. Before anybody has moved."""
    size, first = declaration.size, 0.0 if 0 in declaration.infected_states else np.nan
    personal = world.personal._replace(
        states=np.zeros(size, np.uint8), entered=np.zeros(size), infected=np.full(size, first)
    )
    return world._replace(personal=personal)


def with_needs(world: World, declaration: Declaration) -> World:
    """With the arrays that only some scenarios use."""
    if declaration.turnover and not len(world.lives):
        world = world._replace(lives=_records(len(world.people), kinds.LIFE))
    return with_clocks(world) if needs_clocks(declaration) else world


def with_clocks(world: World) -> World:
    if len(world.clocks):
        return world
    return world._replace(clocks=_records(len(world.people), kinds.CLOCKS))


def with_room(world: World, events: int, moves: int) -> World:
    """Room for this many more events in the queue, and moves in the log."""
    events += int(world.queue.at["size"])
    if events > len(world.queue.heap):
        world = world._replace(queue=calendar_queue.with_room(world.queue, events + events // 2))
    logged = int(world.run["logged"])
    if world.run["logging"] and logged + moves > len(world.log):
        log = calendar_queue.lengthened(world.log[:logged], 2 * logged + moves)
        world = world._replace(log=log)
    return world


def with_days(world: World, days: int) -> World:
    rows = _rows(days, *world.rows.counts.shape[1:])
    for new, old in zip(rows, world.rows, strict=True):
        new[: len(old)] = old
    world.run["horizon"] = days
    return world._replace(rows=rows)


def packed(world: World) -> World:
    """Without the spare room, for pickling."""
    empty = DailyScratch(*(scratch[:0] for scratch in world.scratch))
    log = world.log[: world.run["logged"]]
    queue = calendar_queue.trimmed(world.queue)
    return world._replace(queue=queue, log=log, scratch=empty, chosen=world.chosen[:0])


def unpacked(world: World, declaration: Declaration) -> World:
    def writable(record: Any) -> Any:
        return np.array([record], record.dtype)[0]

    queue = world.queue._replace(at=writable(world.queue.at))
    return world._replace(
        run=writable(world.run),
        queue=calendar_queue.with_room(queue, int(queue.at["size"])),
        scratch=new_scratch(declaration, world.contacts),
    )
