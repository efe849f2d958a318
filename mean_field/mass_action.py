"""The equations of people who mix, as plain arrays, solved for many sets of rates at once.

Fits solve one small model thousands of times. Here that takes the classical Runge-Kutta method
with a fixed step, compiled; on the daily clock, the same flows are a day's difference.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np
from numba import njit

from brote.declaration.declaration import Declaration
from brote.declaration.rates import ROUNDING, rates_for
from brote.declaration.structure import Floats
from mean_field.equations.system import System
from mean_field.next_generation.progress import NEVER

MOST_STEPS = 2000  # in a day; a stiffer model is left to the solver
MOST_NUMBERS = 200_000  # in all the phases' rates

Function = TypeVar("Function", bound=Callable[..., Any])


def _compiled(function: Function) -> Function:
    # Nothing here allocates, and counting references to the layout's arrays took most of the time.
    options = {"nogil": True, "error_model": "numpy", "_nrt": False, "forceinline": True}
    try:
        return cast(Function, njit(cache=True, **options)(function))
    except RuntimeError:  # no folder can be written to
        return cast(Function, njit(**options)(function))


class Layout(NamedTuple):
    """All that stays the same when rates change. All but the last three hold indices."""

    daily: bool
    groups: int
    source: Any  # [move]
    exposure: Any  # [move of infection]; these moves come first
    spreaders: Any  # the infectious compartments
    infected: Any  # those, and the compartments on the way to them
    exposed: Any  # [exposure]: its compartment
    cell: Any  # [compartment]: its group and state, flattened
    row: Any  # [effect]: a compartment, or after those a count of entries
    move: Any  # [effect]
    phase: Any  # [switch]: the row of rates that is in force from then on
    switches: Floats
    weight: Floats  # [move of infection]
    effect: Floats

    def matches(self, other: "Layout") -> bool:
        return all(map(np.array_equal, self, other))


@dataclass(frozen=True, eq=False)
class Flows:
    layout: Layout
    initial: Floats  # [compartment]
    rates: Floats  # [phase, each move's rate and then each spreader's on each exposure]


class _Room(NamedTuple):
    """Arrays to work in."""

    state: Floats
    work: Floats  # the four slopes of a step, and the state at which the next is taken
    now: Floats  # the rates at a step's start, middle and end
    ends: Floats  # those at a span's two ends
    flows: Floats
    hazards: Floats


def flows_of(declaration: Declaration) -> Flows | None:
    """None if the equations hold more than mass action at rates that the calendar sets."""
    if not _is_mass_action(declaration):
        return None
    system, schedule = System(declaration), declaration.schedule
    moves, people = system.moves, system.compartments
    switches = schedule.switches(declaration.days + 1)
    actives = [schedule.active(time) for time in switches]
    phases = list(dict.fromkeys(actives))
    spreaders = np.flatnonzero(np.isin(people.state, declaration.infectious_states))
    if len(phases) * (len(moves.source) + len(spreaders) * len(moves.exposed)) > MOST_NUMBERS:
        return None
    row, move = moves.effect.nonzero()
    indices = (
        moves.source,
        moves.which[: moves.infections],
        spreaders,
        np.flatnonzero(np.isin(people.state, declaration.infected_states)),
        moves.exposed,
        people.node,
        row,
        move,
        [phases.index(active) for active in actives],
    )
    numbers = switches, moves.weight[: moves.infections], moves.effect[row, move]
    parts: list[Any] = [np.array(each, np.int64) for each in indices]
    parts += [np.array(each, float) for each in numbers]
    rates = [
        np.append(moves.rates(each), system.mixing_rates(each)[spreaders])
        for each in (rates_for(declaration, active) for active in phases)
    ]
    layout = Layout(declaration.daily, len(declaration.groups), *parts)
    return Flows(layout, people.fill(declaration.initial), np.array(rates))


def _is_mass_action(declaration: Declaration) -> bool:
    return not (
        declaration.has_networks
        or declaration.damping
        or declaration.varies
        or declaration.limited_states
        or declaration.policy_moves
        or declaration.testing
        or declaration.schedule.has_triggers
        or (declaration.daily and declaration.variation.susceptibility)
    )


def solve_many(
    layout: Layout, initial: Floats, rates: Floats, blend: Floats, step: float
) -> tuple[Floats, Floats]:
    """People [set, day, compartment] and entries [set, day, cell]. A set that fails has NaN.

    Rates are [set, corner, phase, number]. Those in force are a blend of the corners, by weights
    [set, day, corner] that change linearly within a day. `step` is in mean times of the quickest.
    """
    sets, days, size = len(initial), blend.shape[1], initial.shape[1]
    states = np.full((sets, days, size + layout.cell[-1] + 1), np.nan)
    work, numbers = np.zeros((6, states.shape[2])), np.zeros((5, rates.shape[3]))
    room = _Room(
        work[5],
        work,
        numbers[:3],
        numbers[3:],
        *map(np.zeros, (len(layout.source), len(layout.exposed))),
    )
    initial, rates, blend = map(np.ascontiguousarray, (initial, rates, blend))
    _solve_all(layout, initial, rates, blend, step, states, room)
    return states[..., :size], states[..., size:]


def reproduction(layout: Layout, people: Floats, rates: Floats) -> Floats:
    """The next-generation matrix's spectral radius, by row of people and of the rates in force."""
    infected, moves = layout.infected, len(layout.source)
    if not len(layout.exposed):
        return np.zeros(len(people))
    effect = np.zeros((max(layout.row.max() + 1, people.shape[1]), moves))
    effect[layout.row, layout.move] = layout.effect
    effect = effect[infected]
    leaves = (layout.source[:, None] == infected).astype(float)
    leaving = -(effect * rates[:, None, :moves]) @ leaves + NEVER * np.eye(len(infected))
    arrivals = np.maximum(effect[:, : len(layout.weight)], 0) * layout.weight
    births = arrivals @ np.eye(len(layout.exposed))[layout.exposure]
    stays = np.linalg.solve(leaving * (1 + 1e-15 * np.eye(len(infected))), births[None])
    stays = stays[:, np.searchsorted(infected, layout.spreaders)]  # [row, spreader, parent]
    risks = rates[:, moves:].reshape(len(rates), len(layout.spreaders), -1)
    children = stays.transpose(0, 2, 1) @ risks * people[:, None, layout.exposed]
    return np.asarray(np.abs(np.linalg.eigvals(children)).max(axis=1))


@_compiled
def _solve_all(
    layout: Layout,
    initial: Floats,
    rates: Floats,
    blend: Floats,
    step: float,
    states: Floats,
    room: _Room,
) -> None:
    size, width = initial.shape[1], states.shape[2]
    state, ends = room.state, room.ends
    for each in range(len(initial)):
        state.fill(0.0)
        switch, time, possible = 0, 0.0, True
        for place in range(size):
            state[place] = initial[each, place]
            possible = possible and state[place] >= 0
        while possible:
            day = int(time)
            if time == day:
                for place in range(width):
                    states[each, day, place] = state[place]
                    state[place] *= place < size  # entries are counted afresh each day
                if day == blend.shape[1] - 1:
                    break
            while switch + 1 < len(layout.switches) and layout.switches[switch + 1] <= time:
                switch += 1
            until = day + 1.0
            if switch + 1 < len(layout.switches):
                until = min(until, layout.switches[switch + 1])
            for end in range(2):
                part = (until if end else time) - day
                ends[end].fill(0.0)
                for corner in range(rates.shape[1]):
                    share = (1 - part) * blend[each, day, corner]
                    share += part * blend[each, day + 1, corner]
                    for number, rate in enumerate(rates[each, corner, layout.phase[switch]]):
                        ends[end, number] += share * rate
            possible = _advance(layout, room, until - time, step)
            time = until


@_compiled
def _advance(layout: Layout, room: _Room, span: float, step: float) -> bool:
    """Moves the state on by `span`, while the rates go from one end to the other."""
    state, work, now, ends, flows, hazards = room
    quickest = _quickest(layout, state, ends, work[0], hazards)
    if layout.daily:
        _change(layout, state, ends[0], work[0], flows, hazards)
        for place in range(len(state)):
            state[place] += work[0, place]
        return quickest <= 1 + ROUNDING
    if not quickest * span / step < MOST_STEPS:
        return False
    steps = max(math.ceil(quickest * span / step), 1)
    h, trial = span / steps, work[4]
    for count in range(steps):
        for half in range(3):
            part = (count + half / 2) / steps
            for number in range(ends.shape[1]):
                now[half, number] = ends[0, number] + part * (ends[1, number] - ends[0, number])
        for stage in range(4):
            reach = h * ((stage + 1) // 2) / 2
            for place in range(len(state)):
                trial[place] = state[place] + (reach * work[stage - 1, place] if stage else 0.0)
            _change(layout, trial, now[(stage + 1) // 2], work[stage], flows, hazards)
        for place in range(len(state)):
            middle = work[1, place] + work[2, place]
            state[place] += h / 6 * (work[0, place] + 2 * middle + work[3, place])
    return True


@_compiled
def _quickest(
    layout: Layout, state: Floats, ends: Floats, leaving: Floats, hazards: Floats
) -> float:
    """The highest rate of leaving, or of infecting others; infinite if any rate is negative."""
    moves, exposures, infecting = len(layout.source), len(layout.exposed), 0.0
    for number in range(ends.shape[1]):
        if not ends[0, number] > -1e-13:
            return math.inf
    leaving.fill(0.0)
    hazards.fill(0.0)
    for place, spreader in enumerate(layout.spreaders):
        own = 0.0
        for exposure in range(exposures):
            rate = ends[0, moves + place * exposures + exposure]
            own += rate * state[layout.exposed[exposure]]
            hazards[exposure] += rate * state[spreader]
        infecting = max(infecting, own)
    for move in range(moves):
        if move >= len(layout.weight):
            leaving[layout.source[move]] += ends[0, move]
        elif state[layout.source[move]] > 0:
            leaving[layout.source[move]] += hazards[layout.exposure[move]] * layout.weight[move]
    quickest = 0.0 if layout.daily else infecting
    for rate in leaving:
        quickest = max(quickest, rate)
    return quickest


@_compiled
def _change(
    layout: Layout, state: Floats, rates: Floats, change: Floats, flows: Floats, hazards: Floats
) -> None:
    moves, exposures = len(layout.source), len(layout.exposed)
    for exposure in range(exposures):
        hazard = 0.0
        for place in range(len(layout.spreaders)):
            hazard += state[layout.spreaders[place]] * rates[moves + place * exposures + exposure]
        hazards[exposure] = hazard
    for move in range(moves):
        rate = rates[move]
        if move < len(layout.weight):
            rate = hazards[layout.exposure[move]] * layout.weight[move]
        flows[move] = rate * state[layout.source[move]]
    for place in range(len(change)):
        change[place] = 0
    for effect in range(len(layout.row)):
        change[layout.row[effect]] += layout.effect[effect] * flows[layout.move[effect]]
