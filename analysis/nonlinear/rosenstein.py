"""The largest Lyapunov exponent from the mean divergence of nearest neighbours."""

import math
from dataclasses import dataclass

import numpy as np

from analysis.nonlinear.embedding import mean_period, repeats
from analysis.nonlinear.exponent import Exponent, why_unusable
from analysis.nonlinear.neighbours import Indices, embed, nearest, spread_out
from analysis.nonlinear.unfolded import Unfolded
from daq.recording import FloatArray

_MIN_PAIRS = 20
_MAX_PAIRS = 3000
_CURVE_POINTS = 80
_FLAT_NATS = 0.4
_MAX_CYCLES = 128


def rosenstein(
    values: FloatArray,
    rate_hz: float,
    *,
    dimension: int,
    delay: int,
    steps: int,
    separation: int | None = None,
) -> Exponent:
    """Estimate the largest Lyapunov exponent by Rosenstein's method, with every setting given.

    Rosenstein, Collins and De Luca (1993), doi:10.1016/0167-2789(93)90009-P. Each embedded point
    is paired with its nearest neighbour, and the exponent is the least-squares slope of the
    pairs' mean log distance over time. `largest_exponent` chooses the settings for you.

    Args:
        values: An array of one evenly sampled signal, in any unit, with no NaN.
        rate_hz: Its sampling rate.
        dimension: The number of coordinates of an embedded point.
        delay: Between those coordinates, in samples.
        steps: For how many samples the pairs are followed, the first included. At least 2.
        separation: Neighbours must be more samples apart than this (the Theiler window). By
            default it is the signal's mean period, up to a tenth of its length.

    Departures from the paper: the line is fitted to all `steps`, not only to the straight part of
    the curve, so end them before it levels off. Only points that can be followed for all `steps`
    are paired. Distances of zero are left out.

    A signal that is constant, has a NaN or gives under 20 pairs gets a `reason` and no value.
    """
    if min(dimension, delay, steps - 1) < 1 or rate_hz <= 0 or (separation or 0) < 0:
        raise ValueError("rate_hz, dimension and delay must be positive, and steps at least 2")
    span = (dimension - 1) * delay
    reason = why_unusable(values, span + steps + 2 * (separation or 0) + _MIN_PAIRS)
    if reason:
        return Exponent(None, dimension, delay, len(values), reason)
    values = values / np.abs(values).max()
    points = embed(values, dimension, delay)[: 1 - steps]
    apart = mean_period(values) if separation is None else separation
    here, there = nearest(points, np.arange(len(points)), apart)
    if len(here) < _MIN_PAIRS:
        return Exponent(None, dimension, delay, len(values), "too few neighbours")
    curve = mean_log_distance(values[None], here, there, dimension, delay, steps)
    bits_s = _slope(np.arange(steps), curve) * rate_hz / math.log(2)
    return Exponent.of_signal(bits_s, values, rate_hz, dimension, delay)


def mean_log_distance(
    axes: FloatArray, here: Indices, there: Indices, dimension: int, delay: int, steps: int
) -> FloatArray:
    """`axes` has a row for each signal. Distances that are zero or NaN are left out."""
    sums, counts = summed_log_distance(axes, here, there, dimension, delay, steps)
    return np.asarray(sums / np.maximum(counts, 1), dtype=np.float64)


def summed_log_distance(
    axes: FloatArray, here: Indices, there: Indices, dimension: int, delay: int, steps: int
) -> tuple[FloatArray, FloatArray]:
    """For each step: the sum of the pairs' log distances, and how many pairs are in it."""
    # One stretch of the signal holds every coordinate of every step, so each is fetched once.
    stretches = [embed(values, (dimension - 1) * delay + steps, 1) for values in axes]
    sums, counts = np.zeros(steps), np.zeros(steps)
    rows = max(1, 2**16 // stretches[0].shape[1])
    for start in range(0, len(here), rows):
        part = slice(start, start + rows)
        squares, *others = (_squared_gaps(each, here[part], there[part]) for each in stretches)
        for other in others:
            squares += other
        total = squares[:, :steps].copy()
        for axis in range(1, dimension):
            total += squares[:, axis * delay : axis * delay + steps]
        counts += len(total)
        if not total.min() > 0:
            unusable = ~(total > 0)
            counts -= unusable.sum(axis=0)
            total[unusable] = 1.0
        sums += np.log(total, out=total).sum(axis=0)
    return sums / 2, counts


def _squared_gaps(stretches: FloatArray, here: Indices, there: Indices) -> FloatArray:
    squares = stretches[here]
    squares -= stretches[there]
    squares *= squares
    return squares


@dataclass(frozen=True)
class Divergence:
    """The mean log distance of neighbours, in standard deviations, as they are followed."""

    steps: tuple[float, ...]
    """In samples of the signal as it was given."""
    log_distance: tuple[float, ...]
    first: int
    last: int
    """The fit runs from index `first` to index `last`."""
    regular: bool
    """Neighbours stay close, as in a periodic signal."""

    @property
    def nats_per_sample(self) -> float:
        return self._slope(self.first, self.last)

    @property
    def rise_nats(self) -> float:
        return max(self.log_distance) - self.log_distance[0]

    @property
    def bend(self) -> float:
        """How much the slopes of the fit's two halves differ, as a share of the whole slope."""
        if self.last - self.first < 2 or self.nats_per_sample <= 0:
            return math.inf
        middle = (self.first + self.last) // 2
        change = self._slope(self.first, middle) - self._slope(middle, self.last)
        return abs(change) / self.nats_per_sample

    def _slope(self, first: int, last: int) -> float:
        part = slice(first, last + 1)
        return _slope(np.array(self.steps[part]), np.array(self.log_distance[part]))


def divergence(signal: Unfolded) -> Divergence | None:
    """Rosenstein's curve with its fitted region, or None if there are too few neighbours.

    Our departures:

    - In a flow, distance is measured across the direction of travel. A lead along the path
      does not grow, and would hide the growth of the rest.
    - Neighbours are followed until the curve has levelled off, or for a fifth of the signal.
    - In a clean flow the fit covers the first 30% of the rise, before any pair is far apart.
    - Noise makes the curve jump at first, and a map's pairs need some steps to turn to the
      unstable direction. There the fit starts after the span of one point, or at 40% of the
      rise if that is sooner, and covers half of the rise that remains.
    - A curve that stays level and low is fitted over its later three quarters.
    """
    points = embed(signal.values, signal.dimension, signal.delay)
    cycle = max(signal.period, signal.pace)
    longest = min(len(points) // 5, _MAX_CYCLES * cycle)
    horizon = min(longest, 8 * cycle)
    while True:
        usable = len(points) - horizon
        origins = spread_out(usable, _MAX_PAIRS)
        here, there = nearest(points[:usable], origins, signal.period, floor=-1)
        if len(here) < _MIN_PAIRS or horizon < 8:
            return None
        steps = spread_out(horizon + 1, _CURVE_POINTS)
        curve = _follow(signal, points, here, there, steps)
        regular = _stays_close(signal, steps, curve)
        quarter = len(steps) // 4
        late = curve[-quarter:].mean() - curve[-2 * quarter : -quarter].mean()
        if horizon == longest or (late < 0.1 * np.ptp(curve) and not regular):
            break
        horizon = min(longest, horizon * (4 if regular else 2))
    first, last = (quarter, len(steps) - 1) if regular else _region(signal, steps, curve)
    given = tuple((steps / signal.finer).tolist())
    return Divergence(given, tuple(curve.tolist()), first, last, regular)


def _stays_close(signal: Unfolded, steps: Indices, curve: FloatArray) -> bool:
    """Until a point's own coordinates have passed, a pair is closer than its noise explains."""
    later = curve[steps >= min(signal.dimension * signal.delay, steps[-1] // 2)]
    strangers = math.log(2 * signal.dimension) / 2
    low = later.mean() < strangers - 1.2
    level = later[len(later) // 2 :].mean() - later[:2].mean() < _FLAT_NATS
    return bool(np.ptp(curve) < 0.2 or (level and (low or repeats(signal.values))))


def _region(signal: Unfolded, steps: Indices, curve: FloatArray) -> tuple[int, int]:
    first, share = 0, 0.3
    if not signal.smooth or signal.noise * math.sqrt(2 * signal.dimension) > np.exp(curve[0]) / 3:
        passed = steps >= (signal.dimension - 1) * signal.delay
        risen = curve - curve[0]
        first, share = max(1, int((passed | (risen >= 0.4 * risen.max())).argmax())), 0.5
    first = min(first, len(steps) - 2)
    risen = curve[first:] - curve[first]
    return first, first + max(1, int((risen >= share * risen.max()).argmax()))


def _follow(
    signal: Unfolded, points: FloatArray, here: Indices, there: Indices, steps: Indices
) -> FloatArray:
    end, reach = len(points) - 1, max(1, signal.pace // 8)
    curve = np.empty(len(steps))
    for index, advance in enumerate(np.diff(steps, prepend=0)):
        here, there = here + advance, np.minimum(there + advance, end)
        origin = points[here]
        offset = points[there] - origin
        if signal.smooth:
            ahead, behind = np.minimum(here + reach, end), np.maximum(here - reach, 0)
            travel = (points[ahead] - points[behind]) / (ahead - behind)[:, None]
            per_sample = travel / (_dot(travel, travel)[:, None] + 1e-300)
            lead = np.clip(np.rint(_dot(offset, per_sample)), -2 * reach, 2 * reach)
            moved = np.clip(there - lead.astype(np.intp), 0, end)
            there = np.where(np.abs(moved - here) > signal.period, moved, there)
            offset = points[there] - origin
            offset -= np.clip(_dot(offset, per_sample), -0.6, 0.6)[:, None] * travel
        curve[index] = np.log(_dot(offset, offset) + signal.resolution**2).mean() / 2
    return curve


def _dot(a: FloatArray, b: FloatArray) -> FloatArray:
    return np.asarray(np.einsum("ij,ij->i", a, b), dtype=np.float64)


def _slope(x: FloatArray | Indices, y: FloatArray) -> float:
    centred = x - x.mean()
    return float(centred @ (y - y[0]) / (centred @ centred))
