"""Dingwell's local divergence exponents of a walk, by the recipe of Bruijn et al. (2013).

1. Whole strides are resampled together, by a cubic spline, to 100 samples a stride on average.
2. Each axis is embedded with dimension 5 and delay 10. Axes are not scaled.
3. Each point is paired with its nearest neighbour that is over half a stride away.
4. The pairs are followed for 10 strides, or until one of the two reaches the end.
5. The exponents are the slopes of their mean log distance, over the first half stride and from
   4 to 10 strides.

Their intervals are ours: a jackknife that leaves out each block of strides in turn.
"""

from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import stdtrit

from analysis.nonlinear.neighbours import embed, nearest
from analysis.nonlinear.rosenstein import summed_log_distance
from daq.recording import FloatArray

SAMPLES_PER_STRIDE, DIMENSION, DELAY = 100, 5, 10
SHORT, LONG = slice(0, 50), slice(399, 1000)
"""The samples of the curve that each fit covers."""
_FEWEST_FOR_LONG = 20
_BLOCKS = 8
_EXACT = 1e-7
"""In standard deviations. Neighbours this close differ only by rounding."""


@dataclass(frozen=True, eq=False)
class LocalDivergence:
    log_distance: FloatArray
    """In the signal's unit, for each sample that the pairs were followed."""
    without_block: FloatArray
    """The same curve in a row for each block of strides, without the pairs that start in it."""

    @property
    def after_strides(self) -> FloatArray:
        return np.arange(len(self.log_distance), dtype=np.float64) / SAMPLES_PER_STRIDE

    def line(self, part: slice) -> tuple[float, float] | None:
        """The fit's slope per stride and its intercept, if the curve goes so far."""
        if len(self.log_distance) < part.stop:
            return None
        slope, intercept = np.polyfit(self.after_strides[part], self.log_distance[part], 1)
        return float(slope), float(intercept)

    def interval(self, part: slice) -> tuple[float, float] | None:
        """The slope's 90% interval, for the walker's mean over many walks of this length."""
        line = self.line(part)
        if line is None:
            return None
        slopes = np.polyfit(self.after_strides[part], self.without_block[:, part].T, 1)[0]
        error = np.sqrt(len(slopes) - 1) * slopes.std()
        reach = float(stdtrit(len(slopes) - 1, 0.95) * error)
        return line[0] - reach, line[0] + reach


def local_divergence(
    time_s: FloatArray, rows: FloatArray, strikes_s: FloatArray, dimension: int, delay: int
) -> LocalDivergence | None:
    """`rows` has a column for each axis. None if the strides are exact copies of each other."""
    strides = len(strikes_s) - 1
    at_s = np.linspace(strikes_s[0], strikes_s[-1], strides * SAMPLES_PER_STRIDE + 1)[1:]
    axes = CubicSpline(time_s, rows)(at_s).T
    size = float(np.sqrt(axes.var(axis=1).sum()))
    axes = (axes - axes.mean(axis=1, keepdims=True)) / size
    points = np.hstack([embed(axis, dimension, delay) for axis in axes])
    here, there = nearest(points, np.arange(len(points)), SAMPLES_PER_STRIDE // 2, floor=-1)
    if not len(here) or np.median(np.linalg.norm(points[here] - points[there], axis=1)) < _EXACT:
        return None
    steps = LONG.stop if strides >= _FEWEST_FOR_LONG else 2 * SAMPLES_PER_STRIDE
    padded = np.pad(axes, ((0, 0), (0, steps)), constant_values=np.nan)
    blocks = np.array([here, there]) * _BLOCKS // len(points)
    earlier, later = blocks.min(axis=0), blocks.max(axis=0)
    # Both hold sums, and then counts, for each step.
    total, in_block = np.zeros((2, steps)), np.zeros((_BLOCKS, 2, steps))
    for first, second in combinations_with_replacement(range(_BLOCKS), 2):
        chosen = (earlier == first) & (later == second)
        summed = summed_log_distance(padded, here[chosen], there[chosen], dimension, delay, steps)
        total += summed
        in_block[list({first, second})] += summed
    rest = total - in_block
    curve = total[0] / np.maximum(total[1], 1)
    others = np.where(rest[:, 1] > 0, rest[:, 0] / np.maximum(rest[:, 1], 1), curve)
    return LocalDivergence(curve + np.log(size), others + np.log(size))
