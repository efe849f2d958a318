"""Standard deviations about a curve, and the days on which they cannot be trusted."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from brote.common.errors import InputError
from brote.declaration.declaration import Declaration
from brote.declaration.schedule import Active, Intervention, Trigger
from brote.declaration.structure import Floats
from brote.declaration.timeline import timeline_for
from brote.declaration.trajectory import Trajectory
from mean_field.integration.strains import strains_of
from mean_field.linear_noise import LinearNoise, without_noise
from mean_field.simplify import Feature, without

FEW_CASES = 30
TAIL = 0.1  # of the peak; a wave's last cases are linear, so their variance holds


class Bar(NamedTuple):
    """What the approximation must pass to be trusted, and to be tried at all."""

    widest: float = 1 / 3  # the standard deviation of the infected, over their number
    near: float = 2.5  # standard deviations from a level at which the flows turn
    most_work: float = 3e9  # some minutes' worth


_USUAL = Bar()


class Doubt(NamedTuple):
    reason: Literal["few cases", "threshold", "trigger", "doses", "beds", "full", "trough"]
    subject: str  # the infected states, an intervention, or a state with beds
    first_day: int
    last_day: int


@dataclass(frozen=True, eq=False)
class Spread:
    """Each array is [day, levels or entries, …, state], with NaN where there is no value."""

    totals: Floats
    by_group: Floats
    doubts: list[Doubt]

    def columns(self, declaration: Declaration, by_group: bool = False) -> dict[str, Floats]:
        """The result table's: a value for each day, or for each day and group."""
        values = self.by_group if by_group else self.totals
        return {
            f"sd_{kind}{state}": values[:, row, ..., index].ravel()
            for row, kind in enumerate(("", "new_"))
            for index, state in enumerate(declaration.states)
        }


def spread_of(declaration: Declaration, curve: Trajectory, bar: Bar = _USUAL) -> Spread:
    noise, (groups, states) = _checked(declaration, bar), declaration.initial.shape
    cells, in_state = np.eye(groups * states), np.tile(np.eye(states), groups)
    each_strain = strains_of(declaration) if declaration.infections else []
    measures = [(x, x.trigger) for x in declaration.schedule.interventions if x.trigger]
    watched = [cells[nodes].sum(axis=0) for nodes in each_strain]
    watched += [in_state[list(trigger.states)].sum(axis=0) for _, trigger in measures]
    means, sds = _followed(noise, np.vstack([cells, in_state, *watched]))
    cuts = np.cumsum([len(cells), states, len(each_strain)])
    by_group, totals, of_strains, of_triggers = np.split(sds, cuts, axis=2)
    doubts = [*_of_beds(declaration, curve, bar.near * totals[:, 0])]
    for nodes, sd in zip(each_strain, of_strains[:, 0].T, strict=True):
        doubts += _of_strain(declaration, nodes, curve, sd / bar.widest)
    for (measure, trigger), sd in zip(measures, of_triggers[:, 0].T, strict=True):
        doubts += _of_trigger(measure, trigger, curve, bar.near * sd)
    if days := np.flatnonzero(noise.dose_margins < bar.near).tolist():
        doubts.append(Doubt("doses", "vaccination", days[0] + 1, min(days[-1] + 2, len(sds) - 1)))
    if end := _parting(declaration, curve, means[:, 0, : len(cells)]):
        sds[(day := end.first_day) :] = np.nan
        doubts = [x._replace(last_day=min(x.last_day, day)) for x in doubts if x.first_day < day]
        doubts.append(end)
    sds[:, 0][sds[:, 0] > declaration.size / 2] = np.nan  # no count of so many people varies more
    shaped = by_group.reshape(len(sds), 2, groups, states)
    return Spread(totals, shaped, sorted(doubts, key=lambda doubt: doubt.first_day))


def _checked(declaration: Declaration, bar: Bar) -> LinearNoise:
    if found := list(without_noise(declaration)):
        reasons = "; ".join(f"{key}, {why}" for key, why in found)
        raise InputError(
            f"spread: the linear noise approximation cannot follow {reasons}. Run the agents, or "
            "solve the homogeneous equations."
        )
    names = [f"sd_{kind}{state}" for state in declaration.states for kind in ("", "new_")]
    if taken := sorted(set(names).intersection(declaration.states)):
        raise InputError(f"spread: {taken[0]} is the name of a state. Rename that state.")
    noise = LinearNoise(without(declaration, [Feature.BEDS]))
    if noise.work() > bar.most_work:
        raise InputError(
            f"spread: the covariance of {len(noise.jumps.compartments):,} compartments would take "
            "too long to follow at these rates. Use fewer groups, dwell stages or days, or runs."
        )
    return noise


def _followed(noise: LinearNoise, sums: Floats) -> tuple[Floats, Floats]:
    """The means and standard deviations, [day, levels or entries, sum], of these sums of cells."""
    cell = noise.jumps.compartments.node
    parts = (sums[:, cell], slice(len(cell))), (sums, slice(len(cell), None))
    found = np.array(
        [
            [(x @ mean[at], (x @ covariance[at, at] * x).sum(axis=1)) for x, at in parts]
            for mean, covariance in noise.mornings()
        ]
    )
    return found[:, :, 0], np.sqrt(np.maximum(found[:, :, 1], 0))


def _of_strain(
    declaration: Declaration, nodes: np.ndarray, curve: Trajectory, needed: Floats
) -> Iterator[Doubt]:
    """Runs that stray by a large part of the infected die out, or peak on quite other days."""
    infected = curve.counts.reshape(len(needed), -1)[:, nodes].sum(axis=1)
    to_come = np.maximum.accumulate(infected[::-1])[::-1]
    settles = infected[-1] > max(1, infected[3 * len(needed) // 4] / 2)
    fading = (infected < TAIL * infected.max()) & (to_come <= np.maximum(infected, 1)) & ~settles
    days = np.flatnonzero((infected < needed) & (infected > 0) & ~fading)
    if len(days):
        few = infected[: days[0] + 1].min() < FEW_CASES
        states = np.unique(nodes % len(declaration.states))
        subject = " + ".join(declaration.states[state] for state in states)
        yield Doubt("few cases" if few else "threshold", subject, int(days[0]), int(days[-1]))


def _of_trigger(
    measure: Intervention, trigger: Trigger, curve: Trajectory, reach: Floats
) -> Iterator[Doubt]:
    """From the first morning on which some runs would switch it, and others not."""
    held = False
    for day, count in enumerate(curve.counts[:-1, :, list(trigger.states)].sum(axis=(1, 2))):
        level = trigger.off if held else trigger.on
        if abs(count - level) < reach[day] and measure.window(day)[0] < day + 1:
            yield Doubt("trigger", measure.name, day + 1, len(reach) - 1)
            return
        held = count >= level


def _of_beds(declaration: Declaration, curve: Trajectory, reach: Floats) -> Iterator[Doubt]:
    """Runs fill a ward before the curve does, and even if it never does."""
    if not declaration.limited_states:
        return
    schedule, counts, beds = declaration.schedule, curve.counts.sum(axis=1), []
    triggered: Active = ()
    for day, morning in enumerate(counts):
        triggered = schedule.triggered(morning, triggered)
        beds.append(timeline_for(declaration, schedule.active(day, triggered), day).at(day).beds)
    for state in declaration.limited_states:
        near = counts[:, state] + reach[:, state] > np.array(beds)[:, state]
        if len(days := np.flatnonzero(near)):
            yield Doubt("beds", declaration.states[state], int(days[0]), declaration.days)


def _parting(declaration: Declaration, curve: Trajectory, means: Floats) -> Doubt | None:
    """Where the curve leaves the mean about which the variance was taken: at a bed limit, or
    after a trough that is too deep for its tolerance."""
    counts = curve.counts.reshape(means.shape)
    parted = (np.abs(means - counts) > 1e-3 * counts + 0.01).any(axis=1)
    refusals = 0 * curve.counts if curve.turned_away is None else curve.turned_away
    full = refusals.sum(axis=1) > 0
    parted |= full.any(axis=1)
    if not parted.any():
        return None
    day = int(parted.argmax())
    if full[day].any():
        return Doubt("full", declaration.states[full[day].argmax()], day, declaration.days)
    return Doubt("trough", "", day, declaration.days)
