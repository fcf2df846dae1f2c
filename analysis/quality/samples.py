"""Samples that are no measurement: filler and clipping.

Honest signals repeat values too. A coarse sensor lies still, a logger writes each value twice, and
a simulation has no noise. So a repeat counts only where the signal around it cannot explain it.
"""

import math
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from analysis.signals import median, runs
from daq.recording import FloatArray

Mask = NDArray[np.bool_]

CLIPPED_SHARE = 0.995
"""Of a stated full scale."""
NO_SENSOR_READS = 1e6

_NINES = (99.0, 99.9, 99.99, 999.0, 999.9, 999.99, 999.999, 9999.0, 9999.9, 9999.99, 99999.0)
_FAR_OUT = 20.0
_SHORTEST_HOLD_S = 0.02
_FEWEST_HELD = 5
_NEIGHBOURS = 16
_BY_CHANCE = 1e-9
"""A hold that is less likely than this, given how often its neighbours repeat, is filler."""
_JUMP_RATIO = 5.0
"""A jump is this many times the largest of the steps beside it."""
_COARSE_STEPS, _LONGEST_COARSE_S = 3.5, 1.0
"""A signal that moves by so few of its smallest steps may stand still for so long."""
_ROUGH_SHARE = 0.2
"""White noise has a roughness of 1, and a smooth movement of about 0."""
_LEAST_NOISE_SHARE = 1e-5
"""Of a signal's range. No real sensor has less noise, but a simulation does."""
_FLAT_SHARE = 5e-4
"""A flat top stays within this share of its height."""
_PILE_RATIO = 3.0
"""A flat top holds this many times the samples of a band below it that is eight times as wide.
A rounded peak holds half as many."""
_OVERSHOOT_SHARE, _BLUR_SHARE, _BLURRED_PILE_RATIO = 0.1, 0.01, 2.0
"""A filter makes a flat top overshoot and waver by these shares, and so pile up less."""
_MOST_HULL_POINTS = 2000
_SPIKE_STEPS = 15.0
"""A spike jumps by this many times the upper quartile of a signal's steps."""
_LONGEST_SPIKE_S = 0.1
_SHORTEST_BRIDGE_S = 0.25
_STRAIGHT_SHARE = 0.01
"""A straight line bends by less than this share of what the signal usually does."""


def missing_codes(values: FloatArray, unusual: float = NO_SENSOR_READS) -> Mask:
    """Mark NaN, and the numbers that stand for a missing value, such as -9999.

    A code lies far from all other values. It is all nines or, since a change of unit hides the
    nines, it is larger than `unusual`. In a signal of unknown kind, a value that comes twice and
    is twenty times as large as any other is a code too.
    """
    sizes = np.abs(values)
    missing = ~(sizes < NO_SENSOR_READS)
    for _ in range(3):  # a file may use several codes
        present = np.where(missing, 0.0, sizes)
        largest = float(present.max(initial=0.0))
        is_named = largest in _NINES
        if not is_named and largest < unusual and unusual != NO_SENSOR_READS:
            break
        is_code = present == largest
        others = present[~is_code & ~missing]
        if not len(others) or others.max() >= 0.6 * largest:
            break
        is_far_out = 0 < _FAR_OUT * others.max() < largest and np.count_nonzero(is_code) > 1
        if not (is_named or largest >= unusual or is_far_out):
            break
        missing |= is_code
    return missing


def held(rows: FloatArray, rate_hz: float, restless_s: float = math.inf) -> Mask:
    """Mark where a live signal stands still, as when a recorder fills in zeros or the last value.

    `rows` is one channel, or a column for each of several that must all stand still.
    `restless_s` is the longest that what it measures could rest, if that is known.
    """
    rows = rows.reshape(len(rows), -1)
    mask = np.zeros(len(rows), dtype=np.bool_)
    steps = np.abs(rows[1:, 0] - rows[:-1, 0])
    for column in rows.T[1:]:
        steps += np.abs(column[1:] - column[:-1])
    repeats = steps == 0
    fewest = max(_FEWEST_HELD, round(_SHORTEST_HOLD_S * rate_hz))
    if np.count_nonzero(repeats) < fewest:
        return mask
    usual = usual_repeat(rows)
    holds = [(a, b) for a, b in runs(repeats) if b - a >= max(fewest, _FEWEST_HELD * usual)]
    if not holds:
        return mask
    noisy = any(is_noisy(column) for column in rows.T)
    step = sum(resolution(column) for column in rows.T)
    for start, stop in holds:
        before = steps[max(0, start - 1 - _NEIGHBOURS * usual) : max(0, start - 1)]
        after = steps[stop + 1 : stop + 1 + _NEIGHBOURS * usual]
        sides = [side for side in (before, after) if len(side) >= _NEIGHBOURS // 2]
        if not sides:
            continue
        chance = max(0.02, *(1 - usual * float(np.mean(side > 0)) for side in sides))
        if chance > 0.6 or chance ** ((stop - start) / usual) > _BY_CHANCE:
            continue
        jumps_in = len(before) > 0 and steps[start - 1] > _JUMP_RATIO * before[-3 * usual :].max()
        jumps_out = len(after) > 0 and steps[stop] > _JUMP_RATIO * after[: 3 * usual].max()
        is_coarse = min(float(np.median(side[side > 0])) for side in sides) < _COARSE_STEPS * step
        if is_coarse and not jumps_out and stop - start < _LONGEST_COARSE_S * rate_hz:
            continue
        is_zero = not rows[start].any()
        # Without noise, only a break in the movement tells filler from rest.
        cannot_rest = noisy or stop - start > restless_s * rate_hz
        if cannot_rest or (len(sides) == 2 and jumps_out and jumps_in == is_zero):
            first = start if is_zero or jumps_in else start + 1  # the last true sample stays
            mask[first : stop + 1] = True
    return mask


def spikes(values: FloatArray, rate_hz: float) -> Mask:
    """Mark where a slow signal jumps away and straight back, as with a code such as -1 or 0."""
    mask = np.zeros(len(values), dtype=np.bool_)
    steps = np.diff(values)
    sizes = np.abs(steps)
    if np.count_nonzero(sizes) < _NEIGHBOURS:
        return mask
    jumps = np.flatnonzero(sizes > _SPIKE_STEPS * np.quantile(sizes[sizes > 0], 0.75)).tolist()
    if not jumps:
        return mask
    longest = max(_FEWEST_HELD, round(_LONGEST_SPIKE_S * rate_hz))
    for away, back in pairwise([-1, *jumps, len(steps)]):
        if back - away > longest or (away >= 0 and mask[away]):
            continue
        is_at_an_end = away < 0 or back == len(steps)
        if is_at_an_end or abs(values[back + 1] - values[away]) < sizes[away] / 2:
            mask[away + 1 : back + 1] = True
    return mask


def bridged(rows: FloatArray, rate_hz: float) -> Mask:
    """Mark where a recorder has drawn straight lines across lost samples, in every column."""
    mask = np.zeros(len(rows), dtype=np.bool_)
    fewest = max(_NEIGHBOURS // 2, round(_SHORTEST_BRIDGE_S * rate_hz))
    if len(rows) < 4 * fewest:
        return mask
    bends = _bends(rows)
    limit = _STRAIGHT_SHARE * float(np.quantile(bends[:: 1 + len(bends) // 2000], 0.75))
    for start, stop in runs(bends < limit):
        # Only in a living signal does a straight line begin and end with a kink.
        if stop - start < fewest or start == 0 or stop == len(bends):
            continue
        has_kinks = min(bends[start - 1], bends[stop]) > 5 * limit
        if has_kinks and (rows[start + 1] != rows[stop]).any():
            mask[start + 1 : stop + 1] = True
    return mask


def _bends(rows: FloatArray) -> FloatArray:
    return np.asarray(np.abs(np.diff(rows, 2, axis=0)) @ np.ones(rows.shape[1]))


def rows_per_sample(rows: FloatArray, rate_hz: float) -> float:
    """Count the rows for each true sample, if a logger has repeated or interpolated them."""
    repeat = usual_repeat(rows)
    if repeat > 1 or len(rows) < 4 * _NEIGHBOURS:
        return repeat
    bends = _bends(rows)
    kinks = np.array(runs(bends > _STRAIGHT_SHARE / 10 * np.quantile(bends, 0.99)))
    if len(kinks) < 2 * _NEIGHBOURS or np.quantile(np.diff(kinks), 0.9) > 2:
        return 1
    lengths = np.diff(kinks[:, 0])
    usual = float(np.quantile(lengths, 0.25))
    if np.quantile(lengths, 0.75) > usual + 1 or usual > _SHORTEST_BRIDGE_S * rate_hz:
        return 1
    return float(lengths[lengths <= usual + 1].mean())


def usual_repeat(rows: FloatArray) -> int:
    """Count how many times a logger writes each value, if it is faster than its sensor."""
    changes = (rows[1:] != rows[:-1]).reshape(max(0, len(rows) - 1), rows[:1].size).any(axis=1)
    lengths = np.diff(np.flatnonzero(changes))
    if len(lengths) < _NEIGHBOURS:
        return 1
    usual = int(np.quantile(lengths, 0.25))
    # A coarse sensor that lies still repeats itself too, but with no regular beat.
    return usual if np.quantile(lengths, 0.75) <= usual + 1 else 1


def resolution(values: FloatArray) -> float:
    """Give the smallest difference between two values, or 0 if all are the same."""
    differences = np.diff(np.unique(values))
    return float(differences.min()) if len(differences) else 0.0


def is_noisy(values: FloatArray) -> bool:
    """Tell whether a signal has noise that is larger than its rounding, even at its quietest."""
    fresh = values[np.flatnonzero(np.diff(values, prepend=np.nan) != 0)]
    count = (len(fresh) - 4) // _NEIGHBOURS * _NEIGHBOURS
    if count < 2 * _NEIGHBOURS:
        return False
    slope, noise = (
        np.median(np.abs(np.diff(fresh, order)[:count]).reshape(-1, _NEIGHBOURS), axis=1) / gain
        for order, gain in ((1, math.sqrt(2)), (4, math.sqrt(70)))
    )
    is_rough = np.mean(noise > _ROUGH_SHARE * slope) >= 0.1
    least = max(0.7 * resolution(fresh), _LEAST_NOISE_SHARE * (np.nanmax(fresh) - np.nanmin(fresh)))
    return bool(is_rough and np.quantile(noise, 0.1) > least)


def clipped(values: FloatArray, full_scale: float | None = None, least: float = 0.0) -> Mask:
    """Mark the samples at the full scale, and flat tops of at least the size `least`.

    Flat tops are sought even below a stated full scale, since the statement may be wrong.
    """
    mask = np.zeros(len(values), dtype=np.bool_)
    if full_scale is not None:
        mask |= np.abs(values) >= CLIPPED_SHARE * full_scale
    if len(values) == 0:
        return mask
    for side in (values, -values):
        if side.max() > least:
            mask |= _flat_top(side)
    return mask


def clipped_either_way(values: FloatArray) -> Mask:
    """Mark flat tops and flat bottoms in a signal whose zero may lie anywhere."""
    return clipped(values - (values.max() + values.min()) / 2)


def flat_extremes(values: FloatArray, rate_hz: float) -> Mask:
    """Mark even a single flat top or bottom, in a signal that otherwise always curves."""
    mask = np.zeros(len(values), dtype=np.bool_)
    span = float(np.ptp(values))
    for depths in (values.max() - values, values - values.min()):
        is_flat = depths <= _FLAT_SHARE / 10 * span
        longest = max((stop - start for start, stop in runs(is_flat)), default=0)
        if longest < max(_FEWEST_HELD, _SHORTEST_BRIDGE_S * rate_hz) or is_flat.mean() > 0.5:
            continue
        curves = np.abs(np.diff(values[~is_flat], 2)) > 3 * resolution(values) + 1e-9 * span
        if curves.mean() > 0.9 and _piles_up(depths, _FLAT_SHARE / 10 * span):
            mask |= is_flat
    return mask


def _flat_top(values: FloatArray) -> Mask:
    nothing = np.zeros(len(values), dtype=np.bool_)
    height = float(values.max())
    depths = height - values
    at_top = depths <= _FLAT_SHARE * height
    if np.count_nonzero(at_top) < 3 or at_top.mean() > 0.9:
        return nothing
    step = resolution(values)
    repeat = usual_repeat(values)
    lengths = [stop - start for start, stop in runs(at_top)]
    is_long = max(lengths) >= 3 * repeat + 1 or sum(n >= 3 * repeat for n in lengths) >= 2
    is_flat = is_long and _piles_up(depths, max(_FLAT_SHARE * height, step / 2))
    # Without noise, a steady turn is as flat. Clipping comes back with each movement.
    if is_flat and (len(lengths) >= 3 or is_noisy(values)):
        return at_top
    # At a low rate each peak loses one sample, and all of those are exactly the same.
    exact = depths == 0
    if np.count_nonzero(exact) >= 4 * repeat and _piles_up(depths, step / 2) and is_noisy(values):
        return np.asarray(exact)
    return nothing


def _piles_up(depths: FloatArray, width: float) -> bool:
    on_top = np.count_nonzero(depths <= width)
    below = np.count_nonzero(depths <= 9 * width) - on_top
    return bool(on_top >= _PILE_RATIO * below)


def clipped_and_blurred(values: FloatArray, least: float) -> Mask:
    """Mark flat tops of at least the size `least` that a filter or noise has made uneven."""
    mask = np.zeros(len(values), dtype=np.bool_)
    for side in (values, -values):
        height = float(side.max(initial=0.0))
        high = side[side > (1 - _OVERSHOOT_SHARE) * height]
        if height <= least or not _NEIGHBOURS <= len(high) < len(side) / 2:
            continue
        depths = 1 - side / median(high)
        on_top = np.count_nonzero(np.abs(depths) <= _BLUR_SHARE)
        below = np.count_nonzero((depths > _BLUR_SHARE) & (depths <= 17 * _BLUR_SHARE))
        at_top = depths <= _BLUR_SHARE
        if on_top >= _BLURRED_PILE_RATIO * below and len(runs(depths < 0.5)) >= 3:
            mask |= at_top
    return mask


def clipped_after_turning(rows: FloatArray, least: float) -> Mask:
    """Mark clipping in three axes that were rotated afterwards, so that none has a flat top.

    The clipped samples still lie in one plane, at least `least` from zero, with none beyond it.
    """
    mask = np.zeros(len(rows), dtype=np.bool_)
    sizes = np.sqrt(np.einsum("ij,ij->i", rows, rows))
    is_fresh = np.diff(sizes, prepend=np.nan) != 0
    large = np.flatnonzero((sizes > least) & is_fresh)
    if len(large) < _NEIGHBOURS:
        return mask
    points = rows[large[np.argsort(sizes[large])[-_MOST_HULL_POINTS:]]]
    for normal, height in _outer_planes(points, least):
        depths = height - rows @ normal
        width = _FLAT_SHARE * height
        in_plane = depths <= width
        lengths = [stop - start for start, stop in runs(in_plane[is_fresh])]
        # Any three points share a plane, and so do like peaks of a steady walk.
        is_long = sum(length for length in lengths if length >= 4) >= 12 and len(lengths) >= 2
        if is_long and _piles_up(depths, width) and is_noisy(rows @ normal):
            mask |= in_plane
    return mask


def _outer_planes(points: FloatArray, least: float) -> list[tuple[FloatArray, float]]:
    """Find the faces of the points' convex hull that hold the most points, one for each side."""
    from scipy.spatial import ConvexHull  # slow to import, and only fast movement needs it

    faces = ConvexHull(np.vstack([points, np.zeros(3)]), qhull_options="QJ").equations
    faces = faces[-faces[:, 3] > least]
    normals, heights = faces[:, :3], -faces[:, 3]
    counts = np.count_nonzero(points @ normals.T >= (1 - _FLAT_SHARE) * heights, axis=0)
    planes: list[tuple[FloatArray, float]] = []
    while len(planes) < 6 and counts.max(initial=0) >= 12:
        best = int(counts.argmax())
        planes.append((normals[best], float(heights[best])))
        counts[normals @ normals[best] > 0.7] = 0
    return planes


def filler(values: FloatArray, rate_hz: float, unusual: float = NO_SENSOR_READS) -> Mask:
    """Mark all that is missing in one signal, or in a column for each of its axes.

    That is NaN, codes such as -9999, and stretches of zeros or held values.
    """
    rows = np.column_stack([values])
    missing = np.zeros(len(rows), dtype=np.bool_)
    for column in rows.T:
        missing |= missing_codes(column, unusual)
    if not missing.all():
        missing[~missing] = held(rows[~missing], rate_hz)
    return missing
