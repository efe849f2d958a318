"""How well the data pin each free value: slopes at the optimum, and profile likelihoods."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from brote.fitting.methods import LeastSquares, mean_counts
from brote.fitting.problem import Problem
from brote.fitting.search import Optimum, descend, jacobian
from brote.fitting.series import Floats

SLOPE_STEP = 1e-5
LONGEST_STRIDE = 0.7  # along a profile, so that the other values can follow a bent valley
MOST_STRIDES = 40
END_TOLERANCE = 0.005  # of the distance to an interval's end


@dataclass(frozen=True)
class End:
    """One end of an interval. It is open when a bound stopped the walk, and not the data."""

    coordinate: float
    open: bool
    inside: tuple[Optimum, ...]  # the points on the way that fit well enough


class Precision:
    """The uncertainty around an optimum."""

    def __init__(self, problem: Problem, best: Optimum) -> None:
        self.problem, self.best = problem, best
        self.noises = problem.noises(best.expected)
        self._ends: dict[tuple[int, float], tuple[End, End]] = {}

    @cached_property
    def _slopes(self) -> tuple[Floats, Floats]:
        """The slopes of the residuals, and how each count's noise reaches their products."""
        problem, best = self.problem, self.best
        sizes = [len(part) for part in best.expected]

        def stacked(point: Floats) -> Floats:
            return np.concatenate(problem.expected(point) or [np.full(sum(sizes), np.inf)])

        slopes = jacobian(stacked, best.point, problem.space.widths, SLOPE_STEP)
        blocks = np.split(slopes, np.cumsum(sizes)[:-1])
        fitted, noisy = [], []
        for series, part, block, noise in zip(
            problem.data, best.expected, blocks, self.noises, strict=True
        ):
            deviation = np.sqrt(noise.variance(mean_counts(series, part), series.spans))[:, None]
            if isinstance(problem.method, LeastSquares):
                fitted.append(block)
                # An error in one day's count stays in every later total.
                reach = np.cumsum(block[::-1], axis=0)[::-1] if series.kind == "total" else block
                noisy.append(reach * deviation)
            else:
                fitted.append((series.counts_in(block) / deviation)[series.usable])
                noisy.append(fitted[-1])
        return np.vstack(fitted), np.vstack(noisy)

    @property
    def slopes(self) -> Floats:
        return self._slopes[0]

    def error(self, index: int, others: list[int] | None = None) -> float:
        """A coordinate's standard error, when `others` (all, by default) may make up for it."""
        own, noise = self._unshared(index, others)
        return math.sqrt(noise) / own if own else math.inf

    def scale(self, index: int) -> float:
        """The rise in the loss that equals one unit of chi-squared. 1 for a true likelihood."""
        own, noise = self._unshared(index, None)
        return noise / own if own and noise else 1.0

    def _unshared(self, index: int, others: list[int] | None) -> tuple[float, float]:
        """The curvature that the others cannot take away, and the variance of its score."""
        fitted, noisy = self._slopes
        norms = np.linalg.norm(fitted, axis=0)
        candidates = range(len(norms)) if others is None else others
        others = [other for other in candidates if other != index and norms[other]]
        direction = np.eye(len(norms))[index]
        if others:
            shares = np.linalg.lstsq(fitted[:, others] / norms[others], fitted[:, index], 1e-4)[0]
            direction[others] = -shares / norms[others]
        return float(np.sum((fitted @ direction) ** 2)), float(np.sum((noisy @ direction) ** 2))

    def threshold(self, level: float) -> float:
        return self.problem.method.threshold(level, self.problem.points, len(self.problem.space))

    def ends(self, index: int, level: float) -> tuple[End, End]:
        """Where the profile of a coordinate crosses the threshold, below and above the best."""
        if (index, level) not in self._ends:
            self._ends[index, level] = (self._walk(index, -1, level), self._walk(index, 1, level))
        return self._ends[index, level]

    def held_at(self, index: int, coordinate: float, trail: list[Optimum]) -> Optimum | None:
        """The best fit with one coordinate held, reached by going on along the trail."""
        starts = [trail[-1].point.copy()]
        if len(trail) > 1 and (stride := trail[-1].point - trail[-2].point)[index]:
            ahead = starts[0] + stride * (coordinate - starts[0][index]) / stride[index]
            starts.append(np.clip(ahead, 0, self.problem.space.widths))
        for start in starts:
            start[index] = coordinate
        start = min(starts, key=lambda point: self.problem.loss(self.problem.expected(point)))
        return descend(self.problem, start, held=index)

    def _walk(self, index: int, side: int, level: float) -> End:
        """Strides away from the best point, then closes in on the crossing.

        The root of the loss's rise is nearly straight in the distance, so secants are quick.
        """
        centre = self.best.point[index]
        room = self.problem.space.widths[index] - centre if side > 0 else centre
        allowed = self.threshold(level) * self.scale(index)
        trail = [self.best]
        near, near_root, far, far_root = 0.0, 0.0, math.inf, math.inf
        distance = min(math.sqrt(self.threshold(level)) * self.error(index), LONGEST_STRIDE / 2)
        for _ in range(MOST_STRIDES + math.ceil(room / LONGEST_STRIDE)):
            distance = min(max(distance, 1e-12), room)
            found = self.held_at(index, centre + side * distance, trail)
            root = math.sqrt(max(found.loss - self.best.loss, 0) / allowed) if found else math.inf
            if abs(root - 1) < END_TOLERANCE:
                return End(centre + side * distance, False, tuple(trail))
            if found and root < 1:
                near, near_root = distance, root
                trail.append(found)
            else:
                far, far_root = distance, root
            if near == room or far - near <= END_TOLERANCE * near:
                break
            if math.isinf(far):
                distance = min(near / max(near_root, 0.25), near + LONGEST_STRIDE)
            else:
                share = (1 - near_root) / (far_root - near_root) if math.isfinite(far_root) else 0.5
                distance = near + (far - near) * min(max(share, 0.1), 0.95)
        return End(centre + side * near, math.isinf(far_root), tuple(trail))
