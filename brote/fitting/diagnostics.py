"""What the owner of a fit must be told before trusting it."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy import stats

from brote.declaration.declaration import Declaration
from brote.fitting.likelihoods import SMALLEST_MEAN, mean_counts
from brote.fitting.profiles import ProfileLikelihood
from brote.fitting.series import Calendar, Floats, Observed
from brote.fitting.space import Free
from brote.rendering.language import _, format_number

# A value is in a tangle when others can stand in for it. The figures are by how much that
# multiplies its standard error: always too much, or too much if the error ends up large.
HOPELESS, SUSPECT = 100.0, 5.0
LARGE_ERROR = 0.5  # of the value
LEAST_PART_IN_A_TANGLE = 0.15
NEAR_A_BOUND = 1e-3  # in coordinates
RARE = 0.001  # the chance of a false alarm about the errors
SMALL_OUTBREAK = 2000  # infections


def loose_groups(profiles: ProfileLikelihood) -> list[list[int]]:
    """The free values that the data do not pin down: alone, or as groups that trade off."""
    norms = np.linalg.norm(profiles.slopes, axis=0)
    indices = range(len(norms))
    groups = [[index] for index in indices if _is_loose(profiles, index, [])]
    rest = [index for index in indices if [index] not in groups]
    while len(rest) > 1:
        # The direction in which the fit changes least names the members of a tangle.
        parts = np.abs(np.linalg.svd(profiles.slopes[:, rest] / norms[rest], False)[2][-1])
        group = [rest[place] for place in np.flatnonzero(parts > LEAST_PART_IN_A_TANGLE)]
        group = [index for index in group if _is_tangled(profiles, index, rest)]
        if group and group not in groups:
            groups.append(group)
        rest.pop(int(parts.argmax()))
    return groups


def _is_tangled(profiles: ProfileLikelihood, index: int, others: list[int]) -> bool:
    inflation = profiles.error(index, others) / profiles.error(index, [])
    return inflation > HOPELESS or (inflation > SUSPECT and _is_loose(profiles, index, others))


def _is_loose(profiles: ProfileLikelihood, index: int, others: list[int]) -> bool:
    free, z = profiles.problem.space[index], profiles.best.point[index]
    error = profiles.error(index, others)
    if free.low > 0:  # a value that ranges over many powers of ten is judged on that scale
        return error > max(LARGE_ERROR, free.width / 16)
    size = max(abs(free.value(z)), (free.high - free.low) / 20)
    return error * free.slope(z) > LARGE_ERROR * size


def about_parameters(profiles: ProfileLikelihood) -> Iterator[str]:
    space, best = profiles.problem.space, profiles.best
    for group in loose_groups(profiles):
        names = [space[index].name for index in group]
        if len(group) > 1:
            yield _(
                "{names} and {last} cannot be told apart by these data: a change in one is made "
                "up for by the rest. Fix one of them, or add a series."
            ).format(names=", ".join(names[:-1]), last=names[-1])
        elif profiles.slopes[:, group[0]].any():
            yield _("These data say little about {name}.").format(name=names[0])
        else:
            yield no_effect(names[0])
    for free, z in zip(space, best.point, strict=True):
        yield from about_bounds(free, z)
    if not best.settled:
        yield unsettled()


def no_effect(name: str) -> str:
    return _(
        "A small change in {name} has no effect on the fitted series, so its value is arbitrary."
    ).format(name=name)


def unsettled() -> str:
    return _("The search ran out of steps before it settled, so a better fit may exist.")


def about_bounds(free: Free, z: float) -> Iterator[str]:
    near = NEAR_A_BOUND * min(free.width, 1)
    if z < near:
        yield _("{name} sits on its lower bound, which decides its value.").format(name=free.name)
    if z > free.width - near:
        yield _("{name} sits on its upper bound, which decides its value.").format(name=free.name)


def about_period(series: Observed, calendar: Calendar) -> Iterator[str]:
    if not series.period.assumed:
        return
    example = {
        "series": series.name,
        "date": calendar.moment(series.labels[-1]),
        "first": calendar.moment(series.first_days[-1]),
        "last": calendar.moment(series.days[-1]),
    }
    if series.period.length == "uneven":
        yield _(
            "Each count of {series} is taken to cover all the days from one date to the next: that "
            "of {date} covers {first} to {last}. To confirm or change this, give period and "
            "dated_by (--period, --dated-by)."
        ).format(**example)
    else:
        yield _(
            "Each count of {series} is taken to cover the {count} days that end on its date: that "
            "of {date} covers {first} to {last}. To confirm or change this, give dated_by 'last' "
            "or 'first' (--dated-by), or period (--period)."
        ).format(count=series.period.length, **example)


def assumed_total(data: Sequence[Observed], calendar: Calendar) -> str:
    deaths = next(series for series in data if series.name == "D")
    return _(
        "The series is taken to be a running total: {count} deaths in all by {day}. If it has the "
        "new deaths of each day or week, this forecast is far too low. Name it new_D for those, "
        "or D to confirm (--column new_D=NAME)."
    ).format(count=format_number(deaths.values[-1], 0), day=calendar.moment(deaths.days[-1]))


def about_data(series: Observed, calendar: Calendar) -> Iterator[str]:
    if len(falls := series.labels[~series.usable]):
        yield _(
            "{series} is revised downwards on {count} of its days, first on {day}. Likelihoods "
            "leave out those days' counts; least squares takes the values as they are."
        ).format(series=series.name, count=len(falls), day=calendar.moment(falls[0]))
    if series.kind == "incidence" and len(series.days) > 20 and (np.diff(series.values) >= 0).all():
        yield _("{series} never falls. Is it a running total, and not daily counts?").format(
            series=series.name
        )


def about_errors(profiles: ProfileLikelihood) -> Iterator[str]:
    """Signs that the data are not the model plus the noise that the intervals assume."""
    problem = profiles.problem
    for series, expected, noise in zip(
        problem.data, profiles.best.expected, profiles.noises, strict=True
    ):
        means = mean_counts(series, expected)
        errors = (series.counts - means) / np.sqrt(noise.variance(means, series.spans))
        if np.abs(series.counts - means).max() < 1:
            continue  # the data are the model's own curve, perhaps rounded
        if problem.method.name != "least_squares" and series.counts[means <= SMALLEST_MEAN].any():
            yield _(
                "{series} has counts on days when the model has none. Check the starting counts "
                "and the date of day 0."
            ).format(series=series.name)
        errors = errors[series.usable & (means > 1)]
        if len(errors) < 8:
            continue
        ranks = stats.rankdata(errors) - (len(errors) + 1) / 2  # so that one outlier hides nothing
        if ranks[1:] @ ranks[:-1] > ranks @ ranks * stats.norm.isf(RARE) / math.sqrt(len(ranks)):
            yield _(
                "The model runs above or below {series} for days on end, so the intervals and "
                "bands are too narrow."
            ).format(series=series.name)
        if problem.method.name == "poisson" and errors @ errors > stats.chi2.isf(RARE, len(errors)):
            yield _(
                "{series} varies more than Poisson counts do, so the intervals and bands are too "
                "narrow. Use the negative binomial."
            ).format(series=series.name)


def about_chance(declaration: Declaration, entries: Floats) -> Iterator[str]:
    """The equations know no chance but that of reporting. `entries` is by [day, group, state]."""
    infected = list({infection.destination for infection in declaration.infections})
    if infected and (infections := entries[..., infected].sum()) < SMALL_OUTBREAK:
        yield _(
            "In an outbreak of about {count} infections, chance shapes the epidemic itself. The "
            "equations leave that out, so these intervals and bands are too narrow. Fit the "
            "stochastic model, with engine='agents' (--engine agents)."
        ).format(count=format_number(float(f"{infections:.2g}"), 0))


def unmixed() -> str:
    return _(
        "The posterior's chains had not mixed when the sampler stopped, so its draws are rough. "
        "Narrow the bounds, or free fewer parameters."
    )
