"""Single steps, found as the upward push at the waist when a foot takes the weight.

The local stride period sets how much to smooth, so that a slow step's ripples merge and a quick
limp's do not. It takes clear pushes to show that someone walks. Once they have, faint ones count
too: first and last steps, turns and shuffles hardly lift the body.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d, median_filter, uniform_filter1d
from scipy.signal import find_peaks

from analysis.mobility.inertial import Inertial, interpolate, smooth
from analysis.mobility.orientation import angle_deg, unit
from analysis.mobility.rhythm import (
    LONGEST_STRIDE_S,
    SLOW_STRIDE_S,
    USUAL_STRIDE_S,
    bridged,
    level_acc_m_s2,
    stride_period_s,
)
from analysis.signals import low_pass, runs
from daq.recording import GRAVITY_M_S2, FloatArray

# Slow steps, counted by whole cycles and not by peaks.
#
# A slow step hardly lifts the body, so its push may come in two bumps or in none. The sway to the
# side grows as a walk slows, and it changes side exactly once for each step. Someone who sways
# little is counted by the body's rise and fall, if the level acceleration agrees with it.

Indices = NDArray[np.intp]

_DRIFT_HZ, _AXIS_HZ, _SWAY_HZ = 0.15, 0.6, 0.9
_AXIS_S, _SIZE_S = 14.0, 6.0
_AXIS_RATE_HZ = 5.0
_RISE_HZ, _LEVEL_HZ = 1.3, 3.0
_LEAST_SWAY_SHARE, _LEAST_SWAY_M_S2 = 0.3, 0.04
_MOST_CHANGE = 1.45
"""Of one stride's time against those around it."""
_FEWEST_SHIFTS = 8
_LOCKED, _ALTERNATING = 0.45, 0.15
"""The least correlation from stride to stride, and its lead over that from step to step."""
_TOO_MANY = 1.3
"""Sways for each rise."""
_SOONEST_END = 0.6
"""A share of a step's time."""


def recount_slow_steps(
    sensor: Inertial, push: FloatArray, steps: Indices
) -> tuple[Indices, NDArray[np.bool_]]:
    """`steps` are samples. In each run of slow, regular cycles, one is left for every cycle.

    Also says of each sample whether it lies in such a run.
    """
    rate_hz, recounted = sensor.rate_hz, np.zeros(len(push), dtype=np.bool_)
    wave = push - low_pass(push, rate_hz, _DRIFT_HZ)
    level = level_acc_m_s2(sensor, _DRIFT_HZ, _LEVEL_HZ)
    # A limp may rise only once in a stride. Rises are steps if left and right take turns.
    found = [
        rises
        for rises in _slow_runs(_shifts(low_pass(wave, rate_hz, _RISE_HZ), rate_hz)[::2], rate_hz)
        if _likeness(level, rises, 2) > max(_LOCKED, _likeness(level, rises, 1) + _ALTERNATING)
    ]
    # A vehicle's bounces do not keep time with its rocking.
    found += [
        shifts
        for shifts in _slow_runs(_shifts(_sway_m_s2(sensor), rate_hz), rate_hz)
        if _likeness(wave, shifts, 2) > _LOCKED and not _is_forward(shifts, found)
    ]
    for cycles in found:
        # Swaying on the spot has no pushes.
        if np.ptp(np.searchsorted(steps, cycles[[0, -1]])) >= len(cycles) / 3:
            steps = _one_for_each(cycles, wave, steps)
            recounted[int(cycles[0]) : int(cycles[-1])] = True
    return steps[~sensor.in_gap()[steps]], recounted


def _is_forward(shifts: FloatArray, runs_of_rises: list[FloatArray]) -> bool:
    """Rocking forward and back changes side twice for each rise, and a sway only once."""
    return any(
        np.ptp(np.searchsorted(shifts, rises[[0, -1]]))
        > max(len(shifts) / 2, _TOO_MANY * np.ptp(np.searchsorted(rises, shifts[[0, -1]])))
        for rises in runs_of_rises
    )


def _sway_m_s2(sensor: Inertial) -> FloatArray:
    """The level acceleration, along the direction in which its slow part is largest nearby."""
    slow, level = (level_acc_m_s2(sensor, _DRIFT_HZ, high_hz) for high_hz in (_AXIS_HZ, _SWAY_HZ))
    index, hop = np.arange(len(level), dtype=np.float64), round(sensor.rate_hz / _AXIS_RATE_HZ)
    spread = slow[::hop, :, None] * slow[::hop, None, :]
    spread = uniform_filter1d(spread, round(_AXIS_S * _AXIS_RATE_HZ), axis=0)
    axes = np.linalg.eigh(spread)[1][..., -1]
    axes[1:] *= np.cumprod(np.where(np.sum(axes[1:] * axes[:-1], axis=1) < 0, -1, 1))[:, None]
    return np.asarray(np.sum(level * interpolate(index, index[::hop], axes), axis=1))


def _shifts(sway: FloatArray, rate_hz: float) -> FloatArray:
    """The samples at which a signal passes from well on one side to well on the other."""
    size = np.sqrt(np.abs(uniform_filter1d(sway**2, round(_SIZE_S * rate_hz))))
    aside = np.flatnonzero(np.abs(sway) > np.maximum(_LEAST_SWAY_SHARE * size, _LEAST_SWAY_M_S2))
    changes = np.flatnonzero(np.diff(sway[aside] > 0))
    return np.asarray((aside[changes] + aside[changes + 1]) / 2)


def _slow_runs(shifts: FloatArray, rate_hz: float) -> list[FloatArray]:
    if len(shifts) < _FEWEST_SHIFTS:
        return []
    strides_s = (shifts[2:] - shifts[:-2]) / rate_hz
    usual_s = median_filter(strides_s, 11, mode="mirror")
    regular = np.abs(np.log(strides_s / usual_s)) < np.log(_MOST_CHANGE)
    regular &= (usual_s >= SLOW_STRIDE_S) & (strides_s <= 1.25 * LONGEST_STRIDE_S)
    # One hesitant step does not end a walk, but a halt does.
    regular = bridged(regular, 2) & (strides_s < 2 * usual_s)
    found = (shifts[start : stop + 2] for start, stop in runs(regular))
    return [run for run in found if len(run) >= _FEWEST_SHIFTS]


def _likeness(values: FloatArray, shifts: FloatArray, steps: int) -> float:
    """The mean correlation of each cycle's values with those so many `steps` later."""
    at = np.linspace(shifts[:-1], shifts[1:], 12, endpoint=False, axis=1)
    shapes = unit(values[at.astype(np.intp)].reshape(len(at), -1))
    return float(np.sum(shapes[:-steps] * shapes[steps:], axis=1).mean())


def _one_for_each(shifts: FloatArray, wave: FloatArray, steps: Indices) -> Indices:
    """Each cycle's largest push or, if it has none, the moment at which the others have theirs."""
    step = float(np.median(np.diff(shifts)))
    knots = np.r_[shifts[0] - 2 * step, shifts, shifts[-1] + 2 * step]
    numbers = np.r_[-2, np.arange(len(shifts)), len(shifts) + 1]
    inside = np.arange(int(shifts[0]), int(shifts[-1]))
    turn = np.sum(wave[inside] * np.exp(2j * np.pi * np.interp(inside, knots, numbers)))
    # One more at each end: the sway of a first or last step need not change side.
    due = np.arange(-1, len(shifts) + 1) + np.angle(turn) / (2 * np.pi)
    between = np.interp(np.append(due - 0.5, due[-1] + 0.5), numbers, knots)
    edges = np.asarray(np.searchsorted(steps, between))
    chosen, seen = np.interp(due, numbers, knots).astype(np.intp), np.diff(edges) > 0
    for number in np.flatnonzero(seen):
        own = steps[edges[number] : edges[number + 1]]
        chosen[number] = own[wave[own].argmax()]
    seen[0] &= chosen[1] - chosen[0] > _SOONEST_END * step
    seen[-1] &= chosen[-1] - chosen[-2] > _SOONEST_END * step
    first, last = np.flatnonzero(seen)[[0, -1]]
    return np.concatenate([steps[: edges[0]], chosen[first : last + 1], steps[edges[-1] :]])


_RHYTHM_S, _SWAY_S, _NEAR_S = 8.0, 4.0, 2.5
_LONGEST_PAUSE_S = 3.0
_FEWEST_STEPS = 3
_ALIKE = 0.75
_CUTOFF_PER_STRIDE = 3.0
_CLOSEST_STRIDES = 0.3
_ECHO_STRIDES = 0.4
_LEAST_PUSH_M_S2, _LEAST_STEADY_PUSH_M_S2, _NOISE_M_S2 = 0.3, 0.12, 0.03
_RIPPLE, _DOUBTFUL, _ECHO = 0.1, 0.15, 0.5
"""Shares of a neighbouring push."""
_SHIFT_S = 0.4
_LEAST_SHIFT = 0.25
"""A share of the largest level jerk nearby."""
_TIPPED_DEG = 25.0
_BOWED_DEG, _LIFTED_M = 20.0, 0.25


@dataclass(frozen=True, eq=False)
class Footfalls:
    bouts: list[NDArray[np.intp]]
    """The samples of each bout's steps."""
    push_m_s2: FloatArray
    recounted: NDArray[np.bool_]
    """For each sample, whether `slow_steps` counted there."""


def find_footfalls(sensor: Inertial) -> Footfalls:
    push, stride_s = _push(sensor)
    if not (bouts := _bouts(sensor, push, stride_s)):
        return Footfalls([], push, np.zeros(len(push), dtype=np.bool_))
    steps, recounted = recount_slow_steps(sensor, push, np.concatenate(bouts))
    return Footfalls(in_bouts(steps, sensor.rate_hz), push, recounted)


def in_bouts(steps: NDArray[np.intp], rate_hz: float) -> list[NDArray[np.intp]]:
    """Split at pauses, without the runs that are too short for a walk."""
    parts = np.split(steps, np.flatnonzero(np.diff(steps) > round(_LONGEST_PAUSE_S * rate_hz)) + 1)
    return [part for part in parts if len(part) >= _FEWEST_STEPS]


def _push(sensor: Inertial) -> tuple[FloatArray, FloatArray]:
    """The size of acceleration, smoothed to suit the stride period, and that period."""
    rate_hz = sensor.rate_hz
    # Smoothed first, or the rattle of a heel strike would add to the size.
    size = np.linalg.norm(smooth(sensor.acc_m_s2, rate_hz, 6.0), axis=1)
    size -= np.median(size)
    stride_s = _local_stride_s(sensor)
    # Padded with rest, so that a step at either end still makes a peak.
    pad = round(rate_hz)
    padded = np.pad(size, pad)
    cutoffs_hz = np.geomspace(1.0, 4.0, 7)
    place = np.interp(
        np.log(_CUTOFF_PER_STRIDE / stride_s), np.log(cutoffs_hz), np.arange(len(cutoffs_hz))
    )
    push = np.zeros(len(size))
    for index, cutoff_hz in enumerate(cutoffs_hz):
        weight = np.maximum(0, 1 - np.abs(place - index))
        push += weight * low_pass(padded, rate_hz, float(cutoff_hz))[pad:-pad]
    return push, stride_s


def _local_stride_s(sensor: Inertial) -> FloatArray:
    rate_hz, count = sensor.rate_hz, len(sensor.time_s)
    moving = smooth(sensor.acc_m_s2, rate_hz, 3.0) - smooth(sensor.acc_m_s2, rate_hz, 0.3)
    width = min(count, round(_RHYTHM_S * rate_hz))
    starts = np.arange(0, count - width + 1, round(rate_hz))
    periods = [_stride_s(moving[start : start + width], rate_hz) for start in starts]
    known = np.array([period or np.nan for period in periods])
    usual = np.empty(len(known))
    for i in range(len(known)):
        near = known[max(0, i - 3) : i + 4]
        near = np.sort(near[np.isfinite(near)])
        agreed = len(near) > min(3, len(known) // 2)
        usual[i] = near[(len(near) - 1) // 2] if agreed else USUAL_STRIDE_S
    return np.interp(np.arange(count), starts + width / 2, usual)


def _stride_s(moving: FloatArray, rate_hz: float) -> float | None:
    """A window holds few slow strides, so pottering about can repeat by chance. Ask more of it."""
    period_s = stride_period_s(moving, rate_hz)
    if period_s is None or period_s < SLOW_STRIDE_S:
        return period_s
    lag = round(period_s * rate_hz)
    early, late = moving[:-lag], moving[lag:]
    return period_s if 2 * np.sum(early * late) > _ALIKE * np.sum(early**2 + late**2) else None


def _bouts(sensor: Inertial, push: FloatArray, stride_s: FloatArray) -> list[NDArray[np.intp]]:
    """A bout is a chain of pushes with a run of clear ones in it."""
    rate_hz, stride = sensor.rate_hz, stride_s * sensor.rate_hz
    near, pause = round(_NEAR_S * rate_hz), round(_LONGEST_PAUSE_S * rate_hz)
    # A steady rhythm vouches for pushes that would be too faint alone.
    steady = _is_steady(push, stride_s, rate_hz)
    peaks, sizes, rises = _peaks(push, stride, steady, near)
    firm = (rises > _LEAST_PUSH_M_S2) & _shifts_weight(sensor, near)[peaks]
    real = (firm | steady[peaks]) & ~sensor.in_gap()[peaks]
    peaks, sizes, firm = peaks[real], sizes[real], firm[real]

    spread = np.zeros(len(push))
    spread[peaks] = sizes
    least = np.where(steady, _LEAST_STEADY_PUSH_M_S2, _LEAST_PUSH_M_S2)
    least = np.maximum(least, _DOUBTFUL * maximum_filter1d(spread, 2 * near))
    transfer, lifted = _transfers(sensor, push, peaks)
    clear = ~transfer & (sizes > np.maximum(least, _from_sway_m_s2(sensor))[peaks])
    can_end = clear | (firm & ~transfer)
    walking = np.zeros(len(peaks), dtype=np.bool_)
    for run in _chains(peaks, clear, near):
        if len(run) >= _FEWEST_STEPS:
            walking[run[0] : run[-1] + 1] = True
    # Or a walk would run on through any swaying or rising that follows it.
    near_clear = maximum_filter1d(np.isin(np.arange(len(push)), peaks[clear]), 2 * pause)[peaks]

    bouts = []
    for chain in _chains(peaks, walking | (near_clear & ~(clear & lifted)), pause):
        if walking[chain].any():
            first, last = chain[can_end[chain]][[0, -1]]
            # Pushing off from standing lifts the body a little, just before the first foot lands.
            soon = peaks[first + 1] - peaks[first] < _ECHO_STRIDES * stride[peaks[first]]
            if soon and not clear[first]:
                first += 1
            bouts.append(peaks[first : last + 1])
    return bouts


def _chains(
    peaks: NDArray[np.intp], chosen: NDArray[np.bool_], longest: int
) -> list[NDArray[np.intp]]:
    """The indices of the chosen peaks, split where two lie over `longest` samples apart."""
    return np.split(np.flatnonzero(chosen), np.flatnonzero(np.diff(peaks[chosen]) > longest) + 1)


def _peaks(
    push: FloatArray, stride: FloatArray, steady: NDArray[np.bool_], reach: int
) -> tuple[NDArray[np.intp], FloatArray, FloatArray]:
    """Places, prominences and rises of the peaks that no larger one crowds.

    A walk's closing step stops a fall and starts no other, so it rises far but is not prominent.
    `stride` is in samples.
    """
    padded = np.pad(push, 1, constant_values=min(0.0, float(push.min())))
    peaks, shape = find_peaks(padded, prominence=_NOISE_M_S2, plateau_size=(1, 2), wlen=reach)
    peaks, sizes = peaks - 1, shape["prominences"]
    before = peaks - np.linspace(0, _CLOSEST_STRIDES, 16)[:, None] * stride[peaks]
    dips = push[np.maximum(before, 0).astype(np.intp)].min(axis=0)
    rises = np.maximum(sizes, push[peaks] - dips)
    peaks, sizes, rises = (x[rises > _LEAST_STEADY_PUSH_M_S2] for x in (peaks, sizes, rises))
    keep = (push[peaks] > 0) | ((peaks > 0) & (peaks < len(push) - 1))
    for i in np.argsort(-sizes):
        if keep[i]:
            near = slice(max(0, i - 2), i + 3)
            apart = np.abs(peaks[near] - peaks[i]) / stride[peaks[i]]
            faint = (apart < 1) & (rises[near] < _RIPPLE * sizes[i])
            # A limp's step is weak and early too, but it comes back with every stride.
            if not steady[peaks[i]]:
                faint |= (apart < _ECHO_STRIDES) & (rises[near] < _ECHO * sizes[i])
            keep[near] &= ~((apart < _CLOSEST_STRIDES) | faint) | (apart == 0)
    return peaks[keep], sizes[keep], rises[keep]


def _shifts_weight(sensor: Inertial, near: int) -> NDArray[np.bool_]:
    """A step moves the support to the other foot, which jerks the level acceleration.

    A bob of the knees pushes upward as well, but on the same feet.
    """
    quick, slow = (smooth(sensor.acc_m_s2, sensor.rate_hz, cutoff_hz) for cutoff_hz in (3.0, 0.5))
    jerk = np.linalg.norm(np.cross(np.gradient(quick, axis=0), unit(slow)), axis=1)
    own = maximum_filter1d(jerk, round(_SHIFT_S * sensor.rate_hz))
    return np.asarray(own > _LEAST_SHIFT * maximum_filter1d(jerk, 2 * near))


def _transfers(
    sensor: Inertial, push: FloatArray, peaks: NDArray[np.intp]
) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Rising, sitting down and bending push too, but they tip the trunk and lift it far.

    Gives the peaks that are such a transfer, and those at which the waist moves far up or down.
    """
    rate_hz = sensor.rate_hz
    around = np.clip(peaks + np.round(rate_hz * np.linspace(-1, 1, 9)[:, None]), 0, len(push) - 1)
    gravity = smooth(sensor.acc_m_s2, rate_hz, 0.7)[around.astype(np.intp)]
    height_m = push
    for _ in range(2):
        height_m = np.cumsum(height_m - low_pass(height_m, rate_hz, 0.1)) / rate_hz
    lifted = np.ptp(height_m[around.astype(np.intp)], axis=0) > _LIFTED_M
    bowed = angle_deg(gravity[:, None], gravity[None]).max(axis=(0, 1)) > _BOWED_DEG
    return (angle_deg(gravity[2], gravity[-3]) > _TIPPED_DEG) | (lifted & bowed), lifted


def _from_sway_m_s2(sensor: Inertial) -> FloatArray:
    """Level acceleration a adds a²/2g to the size, so hard swaying mimics faint pushes."""
    quick, slow = (smooth(sensor.acc_m_s2, sensor.rate_hz, cutoff_hz) for cutoff_hz in (3.0, 0.3))
    level = np.sum(np.cross(quick, unit(slow)) ** 2, axis=1)
    peak = 2 * uniform_filter1d(level, round(_SWAY_S * sensor.rate_hz))
    return np.asarray(1.5 * peak / (2 * GRAVITY_M_S2))


def _is_steady(push: FloatArray, stride_s: FloatArray, rate_hz: float) -> NDArray[np.bool_]:
    """Whether the pushes around each sample repeat a stride later."""
    wave, index = push - low_pass(push, rate_hz, 0.3), np.arange(len(push))
    half = stride_s * rate_hz / 2
    early, late = (np.interp(index + by, index, wave, left=0, right=0) for by in (-half, half))
    width = round(_RHYTHM_S * rate_hz)
    alike, power = (uniform_filter1d(x, width) for x in (2 * early * late, early**2 + late**2))
    return np.asarray(alike > _ALIKE * power)
