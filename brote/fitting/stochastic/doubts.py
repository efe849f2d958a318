"""When a fit of the stochastic model is not to be trusted."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import stats
from scipy.special import ndtr, ndtri

from brote.declaration.declaration import Declaration
from brote.fitting.plan import Plan
from brote.fitting.series import Floats
from brote.fitting.space import Space
from brote.fitting.stochastic.observations import Observations
from brote.fitting.stochastic.weights import quantiles
from brote.rendering.language import _, format_number, format_percent

SMALLEST_SAMPLE = 100  # in effective size
OFTEN_REFUSED = 0.25
LOUDEST_NOISE = 2.0  # the sd of one filter's log-likelihood
RARE = 0.001  # the chance of a false alarm about the errors
ODD = 0.005  # the share of runs that lie as far out as data that do not belong
NEAR_A_BOUND = 0.1  # of an interval's width
MOST_OF_THE_PRIOR = 0.7
TANGLED, WIDE = 5.0, 0.5  # others multiply a value's error so much, and it is then this large


def about_sample(size: float) -> Iterator[str]:
    if size < SMALLEST_SAMPLE:
        yield _(
            "The runs are worth only {count} independent draws, so neither the values nor their "
            "intervals can be trusted. Raise runs (--runs), narrow the bounds, or free fewer."
        ).format(count=format_number(size, 0))


def about_r(declaration: Declaration) -> Iterator[str]:
    if declaration.has_networks or declaration.testing:
        yield _(
            "R(t) comes from the rates and the counts. It misses that the immune cluster around "
            "the ill, and what tests and tracing prevent, so it can run high."
        )


def about_refusals(share: float) -> Iterator[str]:
    if share > OFTEN_REFUSED:
        yield _(
            "The scenario cannot be run at {share} of the values that were tried, so what it "
            "allows cuts the intervals short."
        ).format(share=format_percent(share))


def about_noise(noise: float, particles: int) -> Iterator[str]:
    if not noise <= LOUDEST_NOISE:
        yield _(
            "With {count} particles, the log-likelihood varies by {noise} from one filter to the "
            "next, which is too much to trust. The model may not suit the data. If it does, raise "
            "particles (--particles)."
        ).format(count=format_number(particles, 0), noise=format_number(noise, 1))


def about_likeness(share_as_odd: float) -> Iterator[str]:
    if share_as_odd < ODD:
        yield _(
            "The data look unlike the runs that come nearest to them, so the fit cannot be "
            "trusted. Check the model, its starting counts, the reported share and the bounds."
        )


def about_surprises(plan: Plan, reports: Observations, tails: Floats) -> Iterator[str]:
    """From the chance that the filter gave each count before it saw it."""
    least = tails.min(axis=1)
    # Normal scores of the middle of each count's own chance.
    scores = ndtri(np.clip((1 + tails[:, 0] - tails[:, 1]) / 2, 1e-9, 1 - 1e-9))
    for index, name in enumerate(reports.names):
        own = np.flatnonzero(reports.series == index)
        # The first alone, since it sends the filter astray for those that follow.
        for place in own[least[own] < RARE / 2 / len(least)][:1]:
            day = plan.calendar.moment(reports.days[place])
            yield _(
                "The model can hardly produce the count of {series} that ends on {day}. Check that "
                "count, the starting counts and the date of day 0."
            ).format(series=name, day=day)
        errors = scores[own][least[own] < 0.9]  # a certain zero says nothing
        if len(errors) < 8:
            continue
        ranks = stats.rankdata(errors) - (len(errors) + 1) / 2
        if ranks[1:] @ ranks[:-1] > ranks @ ranks * stats.norm.isf(RARE) / math.sqrt(len(ranks)):
            yield _(
                "The model runs above or below {series} for days on end, so the intervals and "
                "bands are too narrow."
            ).format(series=name)
        if plan.method == "poisson" and errors @ errors > stats.chi2.isf(RARE, len(errors)):
            yield _(
                "{series} varies more than Poisson counts do, so the intervals and bands are too "
                "narrow. Use the negative binomial."
            ).format(series=name)


def open_ends(low: float, high: float) -> tuple[bool, bool]:
    """Whether the bounds cut off an interval between these positions."""
    first, last = ndtr([low, high])
    near = NEAR_A_BOUND * (last - first)
    return bool(first < near), bool(1 - last < near)


def about_values(space: Space, positions: Floats, points: Floats, weights: Floats) -> Iterator[str]:
    tangle = _tangled(points, weights)
    if len(tangle) > 1:
        names = [space[index].name for index in tangle]
        yield _(
            "{names} and {last} cannot be told apart by these data: a change in one is made "
            "up for by the rest. Fix one of them, or add a series."
        ).format(names=", ".join(names[:-1]), last=names[-1])
    for index, free in enumerate(space):
        low, high = quantiles(positions[:, index], weights, [0.025, 0.975])
        if ndtr(high) - ndtr(low) > MOST_OF_THE_PRIOR and all(open_ends(low, high)):
            yield _("These data say little about {name}.").format(name=free.name)
        elif any(open_ends(low, high)):
            yield _("A bound on {name} sets an end of its interval, and not the data.").format(
                name=free.name
            )


def _tangled(points: Floats, weights: Floats) -> list[int]:
    centred = points - weights @ points
    spread = (weights * centred.T) @ centred
    inflation = np.diag(spread) * np.diag(np.linalg.pinv(spread))
    return np.flatnonzero((inflation > TANGLED**2) & (np.diag(spread) > WIDE**2)).tolist()
