"""From the table of jumps to the kernel's arrays."""

import hashlib

import numpy as np

from brote.declaration.rates import Rates
from mean_field.counts import arrays
from mean_field.counts.arrays import Courses, Layout, Phase, Records, Work
from mean_field.counts.programs import program
from mean_field.counts.timing import terms_of
from mean_field.equations.jumps import Jumps
from mean_field.equations.moves import Cause


def layout_of(jumps: Jumps) -> Layout:
    declaration, gates = jumps.declaration, jumps.system.moves.gates
    states = range(len(declaration.states))
    tallies = np.zeros(jumps.tallies.nnz, arrays.TALLY)
    tallies["column"], tallies["jump"] = jumps.tallies.nonzero()
    pools = jumps.pools()
    return Layout(
        daily=bool(declaration.daily),
        compartments=_compartments(jumps, pools),
        jumps=_jumps(jumps),
        infections=jumps.infections,
        spreaders=jumps.spreaders,
        needs_full=np.array([[state in full for state in states] for full, _ in gates]),
        needs_bed=np.array([arrays.NO_BED if bed is None else bed for _, bed in gates], np.int64),
        tallies=tallies,
        pool_sizes=np.asarray(np.bincount(pools, declaration.group_sizes), float),
    )


def phase_of(jumps: Jumps, courses: Courses, probed: list[Rates]) -> Phase:
    rates, (terms, per_head, mixing) = probed[0], terms_of(jumps, probed)
    declaration, flagged = jumps.declaration, jumps.compartments.share_flagged(rates)
    return Phase(
        courses=courses,
        terms=terms,
        per_head=per_head,
        mixing=mixing,
        beds=rates.beds,
        flagged=flagged.astype(float),
        flags=bool(flagged.any()),
        damping=program(declaration.damping, probed, declaration.states),
        doses=float(rates.policy["vaccination.daily_doses"]),
        coverage=float(rates.policy["vaccination.coverage"]),
    )


def work_for(layout: Layout, phase: Phase) -> Work:
    size, jumps, states = len(layout.compartments), len(layout.jumps), len(phase.beds)
    leaves = layout.compartments["leaf"]
    winner = np.zeros(max(int(leaves.max()) + 1, 2), np.uint32)
    winner[leaves] = np.arange(size)
    return Work(
        people=np.zeros(size, np.int64),
        totals=np.zeros(states, np.int64),
        occupied=np.zeros(states, np.int64),
        made=np.zeros(jumps, np.int64),
        waiting=np.zeros(jumps, np.int64),
        eligible=np.zeros(size, np.int64),
        clocks=np.zeros(size, arrays.CLOCK),
        due=np.full(len(winner), np.inf),
        winner=winner,
        moves=np.zeros(jumps),
        contacts=np.zeros(phase.mixing.shape[1:]),
        levels=np.ones(phase.courses.highest.shape[1]),
        stack=np.zeros(len(phase.damping)),
        fault=np.zeros(3),
    )


def _compartments(jumps: Jumps, pools: np.ndarray) -> Records:
    people, names = jumps.compartments, jumps.declaration.states
    table, places = np.zeros(len(people), arrays.COMPARTMENT), np.arange(len(people))
    table["label"] = [_label(names[x.state], x._replace(state=0)) for x in people.all]
    table["stream"] = [people.index[x._replace(flagged=0, band=0)] for x in people.all]
    table["state"], table["group"], table["spreader"] = people.state, people.group, -1
    table["spreader"][jumps.spreaders] = np.arange(len(jumps.spreaders))
    kind = (jumps.cause != Cause.INFECTION.value) * 1 + (jumps.cause == Cause.PULSE.value)
    for field, start in (("first", 0), ("moves", 1), ("pulses", 2), ("end", 3)):
        table[field] = np.searchsorted(3 * jumps.source + kind, 3 * places + start)
    table["pool"] = np.where(table["end"] > table["pulses"], pools[people.group], -1)
    ticks = (table["pulses"] > table["moves"]) | (table["spreader"] >= 0)
    table["leaf"][ticks] = ticks.sum() + np.arange(ticks.sum())
    return table


def _label(*identity: object) -> int:
    return int.from_bytes(hashlib.sha256(repr(identity).encode()).digest()[:8])


def _jumps(jumps: Jumps) -> Records:
    moves, table = jumps.system.moves, np.zeros(len(jumps), arrays.JUMP)
    table["source"], table["target"], table["weight"] = jumps.source, jumps.target, jumps.weight
    table["gate"] = moves.gate[jumps.move]
    table["wished"] = moves.wished[jumps.move]
    # A wish's moves lie together, and the first is the one that no bed has turned away.
    starts = np.flatnonzero(np.diff(np.cumsum(moves.wished)[jumps.move], prepend=-1))
    ends = np.append(starts, len(jumps))[1:]
    table["others"], table["end"] = np.repeat(starts, ends - starts), np.repeat(ends, ends - starts)
    return table
