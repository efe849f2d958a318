"""The law of the reports given a run: Poisson or negative binomial around its own counts."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from scipy import stats
from scipy.special import gammaln

from brote.fitting.compartments import Compartments
from brote.fitting.likelihoods import SMALLEST_MEAN
from brote.fitting.series import Floats, Observed

NO_DAY = -1


class Observations:
    """The usable counts of all series, in the order of their days.

    A series' path is a level, or a running total of entries. A count is one value of it, or the
    rise from one day to another.
    """

    def __init__(self, model: Compartments, data: Sequence[Observed]) -> None:
        self.names = [series.name for series in data]
        parts = [
            np.array([np.full(len(x.days), index), x.days, _days_before(x), x.counts, x.spans])
            for index, x in enumerate(data)
        ]
        table = np.hstack([part[:, x.usable] for part, x in zip(parts, data, strict=True)])
        table = table[:, np.argsort(table[1], kind="stable")]
        self.series, self.days, self.before = table[:3].astype(int)
        self.counts, self.spans = table[3:]
        declaration = model.scenario.declaration
        shape = len(declaration.groups), len(declaration.states)
        each: np.ndarray = np.eye(math.prod(shape), dtype=np.int8).reshape(-1, 1, *shape)
        # [group and state, series]: what a person there, or an entry, adds to the path.
        self.levels, self.flows = (
            np.hstack([model.read(name, counts, entries) for name in self.names])
            for counts, entries in ((each, 0 * each), (0 * each, each))
        )


def _days_before(series: Observed) -> Floats:
    if series.kind == "incidence":
        return np.maximum(series.first_days - 1, 0).astype(float)
    if series.kind == "total":
        return np.append(float(NO_DAY), series.days[:-1])
    return np.full(len(series.days), float(NO_DAY))


class ObservationModel:
    """Those counts under one set of shares, delays and dispersions."""

    def __init__(
        self, reports: Observations, values: Mapping[str, float], dispersions: Floats
    ) -> None:
        self.reports, counts = reports, reports.counts
        shares, delays = (
            np.array([values.get(f"{what}.{name}", usual) for name in reports.names])
            for what, usual in (("share", 1.0), ("delay", 0.0))
        )
        ends = np.column_stack([reports.days, reports.before])
        signs = np.where(ends == NO_DAY, 0, [1, -1]) * shares[reports.series, None]
        times = np.maximum(ends - delays[reports.series, None], 0)
        # A count's mean is a weighted sum of its path on four days: two around each end.
        self._days = np.hstack([np.floor(times), np.ceil(times)]).astype(int)
        self._weights = np.hstack([signs * (1 - times % 1), signs * (times % 1)])
        self.reach = int(((reports.days[:, None] - self._days) * (self._weights != 0)).max())
        self._sizes = sizes = dispersions[reports.series] * reports.spans
        self._constants = -gammaln(counts + 1)
        if np.isfinite(sizes).all():
            self._constants += gammaln(counts + sizes) - gammaln(sizes) - counts * np.log(sizes)

    def means(self, index: int, paths: Floats) -> Floats:
        """Of one count in each run, from paths by [series, day, run]."""
        means = self._weights[index] @ paths[self.reports.series[index], self._days[index]]
        return np.asarray(np.maximum(means, SMALLEST_MEAN))

    def log_chance(self, index: int, means: Floats) -> Floats:
        count, size = self.reports.counts[index], self._sizes[index]
        rest = means if math.isinf(size) else (count + size) * np.log1p(means / size)
        return np.asarray(count * np.log(means) - rest + self._constants[index])

    def tails(self, index: int, means: Floats, weights: Floats) -> tuple[float, float]:
        """The chances of a count at most, and at least, as large as this one."""
        count, size = round(self.reports.counts[index]), self._sizes[index]
        law, shape = (
            (stats.poisson, (means,))
            if math.isinf(size)
            else (stats.nbinom, (size, size / (size + means)))
        )
        return weights @ law.cdf(count, *shape), weights @ law.sf(count - 1, *shape)
