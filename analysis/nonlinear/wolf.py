"""The largest Lyapunov exponent by following one neighbour at a time."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from analysis.nonlinear.exponent import Exponent, why_unusable
from analysis.nonlinear.neighbours import embed
from analysis.nonlinear.unfolded import Unfolded
from daq.recording import FloatArray

_MIN_POINTS = 100
_MIN_EVOLUTIONS = 10
_FIRST_ANGLE_RAD = 0.3
_WIDEST_SEARCH = 5
_BLOCK_PACES = 5000
_MOST_SCANNED = 5000
"""Up to so many points, measuring the distance to each is faster than asking a k-d tree."""


def wolf(
    values: FloatArray,
    rate_hz: float,
    *,
    dimension: int,
    delay: int,
    evolve: int | None = None,
    min_scale: float = 0.001,
    max_scale: float = 0.05,
) -> Exponent:
    """Estimate the largest Lyapunov exponent by Wolf's method of fixed evolution times.

    Wolf, Swift, Swinney and Vastano (1985), doi:10.1016/0167-2789(85)90011-9. A neighbour of the
    trajectory is followed, and the growth of their distance is summed. Once it is too far, it is
    replaced by the point that best keeps the direction of separation, within 0.3 rad. If there is
    none, the search widens to five times the distance, and then the angle doubles.

    Args:
        values: An array of one evenly sampled signal, in any unit, with no NaN. Beyond the span
            of one embedded point, it needs 100 samples and 11 times `evolve`.
        rate_hz: Its sampling rate.
        dimension: The number of coordinates of an embedded point.
        delay: Between those coordinates, in samples.
        evolve: For how many samples a neighbour is followed before it is looked at again. By
            default, the span of one embedded point: ``(dimension - 1) * delay``.
        min_scale: The least distance of a neighbour, as a share of the signal's range. It should
            be above the noise.
        max_scale: The distance, as the same share, beyond which a neighbour is replaced.

    Departures from the paper:

    - A neighbour that is still within both limits is kept, which saves an error of direction.
    - Points closer in time than ``dimension * delay``, or than `evolve`, are not neighbours.
    - In a long signal, candidates come from a k-d tree. Ties go to the earliest, so results
      repeat exactly.
    - A stretch with no neighbour at all is left out of both the sum and the elapsed time.

    An unusable signal, or one with under 10 evolutions, gets a `reason` and no value.
    """
    if dimension < 1 or delay < 1 or rate_hz <= 0 or (evolve is not None and evolve < 1):
        raise ValueError("rate_hz, dimension, delay and evolve must be positive")
    span = (dimension - 1) * delay
    evolve = evolve or max(1, span)

    needed = span + max(_MIN_POINTS, (_MIN_EVOLUTIONS + 1) * evolve)
    reason = why_unusable(values, needed)
    if reason:
        return Exponent(None, dimension, delay, len(values), reason)

    points = embed(values / np.ptp(values), dimension, delay).copy()
    search = _Search(points, evolve, max(dimension * delay, evolve), min_scale, max_scale)
    growth_bits = []
    neighbour = None
    for here in range(0, len(points) - evolve, evolve):
        neighbour = search.next_neighbour(here, neighbour)
        if neighbour is None:
            continue
        before = math.dist(points[here].tolist(), points[neighbour].tolist())
        neighbour += evolve
        after = math.dist(points[here + evolve].tolist(), points[neighbour].tolist())
        if after > 0:
            growth_bits.append(math.log2(after / before))
    if len(growth_bits) < _MIN_EVOLUTIONS:
        return Exponent(None, dimension, delay, len(values), "too few neighbours")
    bits_s = math.fsum(growth_bits) / len(growth_bits) * rate_hz / evolve
    return Exponent.of_signal(bits_s, values, rate_hz, dimension, delay)


def tuned_wolf(signal: Unfolded) -> float | None:
    """Wolf's exponent in nats per sample, with limits that suit the signal.

    One run hangs on the luck of each replacement, so a short flow gets the mean of several, from
    different starts. A long signal is cut into blocks, which keeps the time linear.
    """
    values, pace = signal.values, signal.pace
    floor = max(0.001, 2 * signal.noise * math.sqrt(signal.dimension) / np.ptp(values))
    # For each run: its start and its evolution time in delays, and its longest distance.
    runs = ((0, 3, 0.08), (1, 3, 0.08), (2, 3, 0.08), (0, 4, 0.07), (2, 4, 0.07))
    count = math.ceil(_BLOCK_PACES * pace / len(values))
    estimates = [
        wolf(
            block[start * pace :],
            signal.finer,
            dimension=signal.dimension,
            delay=signal.delay,
            evolve=evolve * pace,
            min_scale=floor,
            max_scale=max(farthest, 2 * floor),
        ).lle_nats_s
        for block in np.array_split(values, math.ceil(len(values) / (_BLOCK_PACES * pace)))
        for start, evolve, farthest in (runs[:count] if signal.smooth else ((0, 2, 0.05),))
    ]
    nats = [value for value in estimates if value is not None]
    return math.fsum(nats) / len(nats) if nats else None


class _Search:
    """Wolf's replacement procedure, among the points that can still be followed."""

    def __init__(
        self, points: FloatArray, evolve: int, apart: int, nearest: float, farthest: float
    ) -> None:
        self._points = points
        self._usable = len(points) - evolve
        self._apart, self._nearest, self._farthest = apart, nearest, farthest
        self._tree = None
        if self._usable > _MOST_SCANNED:
            self._tree = KDTree(points[: self._usable])

    def next_neighbour(self, here: int, old: int | None) -> int | None:
        """Keep the `old` neighbour of the point `here`, or replace it. None if no point will do."""
        origin = self._points[here]
        separation = np.zeros(1) if old is None else self._points[old] - origin
        length = math.sqrt(separation.dot(separation))
        if old is not None and old < self._usable and self._nearest <= length <= self._farthest:
            return old
        best: list[tuple[float, int]] = []
        for indices, distances in self._widening_candidates(here):
            if not len(indices):
                continue
            if length == 0:
                return int(indices[distances.argmin()])
            offsets = self._points.take(indices, axis=0) - origin
            cosines = np.abs(offsets.dot(separation)) / (distances * length)
            straightest = cosines.argmax()
            angle_rad = math.acos(min(1.0, cosines[straightest]))
            best.append((angle_rad, int(indices[straightest])))
            if angle_rad <= _FIRST_ANGLE_RAD:
                break
        for doublings in range(4):
            for angle_rad, index in best:
                if angle_rad <= _FIRST_ANGLE_RAD * 2**doublings:
                    return index
        return None

    def _widening_candidates(self, here: int) -> Iterator[tuple[NDArray[np.intp], FloatArray]]:
        """Yield the allowed points and their distances, within each reach in turn."""
        radii = [reach * self._farthest for reach in range(1, _WIDEST_SEARCH + 1)]
        origin = self._points[here : here + 1]
        if self._tree is None:
            distances = cdist(origin, self._points[: self._usable])[0]
            distances[max(0, here - self._apart) : here + self._apart + 1] = np.inf
            distances[distances < self._nearest] = np.inf
            for radius in radii:
                indices = (distances <= radius).nonzero()[0]
                yield indices, distances[indices]
            return
        for radius in radii:
            nearby = self._tree.query_ball_point(origin[0], radius, return_sorted=True)
            indices = np.array(nearby, dtype=np.intp)
            indices = indices[np.abs(indices - here) > self._apart]
            distances = np.linalg.norm(self._points[indices] - origin, axis=1)
            clear = distances >= self._nearest
            yield indices[clear], distances[clear]
