"""Where a foot went over the floor, from the sensor on its shank.

The sensor's velocity is integrated, so it drifts. While the foot stands, the ankle does not move,
and whatever the velocity then shows is drift (Akatsuka 2022). A recovery has no regular strides
to find those moments by. So the drift is fitted as a smooth curve to all samples that agree with
it, and the samples that do not agree are the swings.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solveh_banded
from scipy.ndimage import convolve1d, maximum_filter1d

from analysis.body.segments import RATE_HZ, Segment, level, per_second
from analysis.signals import runs
from daq.recording import FloatArray

USUAL_SENSOR_HEIGHT_M = 0.1
"""Above the ankle. Each trial refines it, between the ankle and `_HIGHEST_SENSOR_M`."""

_HIGHEST_SENSOR_M = 0.36
_HEIGHT_PULL = 0.5
"""The usual height counts as much as half a sample of rolling at 1 rad/s."""
_FLOOR_PULL = 0.2
"""The floor's own signal counts as much as 20 samples in which it changes by 0.1 m/s."""
_SMOOTHING = np.hanning(9)[1:-1] / 4
"""Takes out the shudder of a landing, from about 12 Hz."""

_DRIFT_S = 0.2
"""How slowly the drift follows the velocity of a standing foot."""
_KNOCK_M_S2 = 10.0
"""Drift grows fastest where the foot is shaken this hard, as when it lands."""
_STANDING_M_S2 = 2.0
_STANDING_SAMPLES = 9
"""An ankle that stands has less acceleration than this for so long."""
_FIRST_DRIFT_M_S, _FIRST_DRIFT_M_S2 = 0.15, 0.15
"""How far from zero the drift is first looked for: at the onset, and more with each second."""
_AGREEMENTS_M_S = (0.3, 0.15, 0.08, 0.06, 0.06)
"""In each pass of the fit, a sample must lie this near the drift to count."""
_BRISK_M_S, _NEARBY_SAMPLES = 2.0, 81
"""Between swings so fast, a standing ankle rocks and shakes twice as much as in quiet stance."""

_MOVING_M_S, _MOVING_SHARE = 0.1, 0.18
"""An ankle swings above this speed, and above this share of its top speed nearby."""
_LIFT_SHARE, _CONTACT_SHARE = 0.25, 0.2
"""Of the swing's top speed. The ankle starts before the toes, since the heel rises first."""
_TRAVEL_SHARE = 0.1
"""Slower than this share, the ankle only rocks over a foot that stands."""
_FALTER_SAMPLES = 6
"""A foot that pauses no longer than this has not landed."""
_HEEL_RISE_SLOPE = 1.2
"""A rising heel carries the ankle at most this far forward for each metre up."""
_RISE_SAMPLES = 12
"""A foot goes up for about this long before it goes along."""


@dataclass(frozen=True)
class Swing:
    """One movement of an ankle over the floor. Times are samples."""

    lift_off: int
    contact: int
    travel_m: complex
    """From where the ankle stood to where it landed."""
    reach_m: float
    """The farthest that it went, less what a rising or sinking heel explains."""
    speed_m_s: float
    has_landed: bool
    """False if the recording ends first."""


@dataclass(frozen=True, eq=False)
class Foot:
    """One ankle's motion over the floor, in the axes of its `Segment`."""

    path_m: FloatArray
    """From where it stood at the onset."""
    swings: tuple[Swing, ...]
    sensor_height_m: float


def track_foot(shank: Segment, floor_m_s: FloatArray, floor_way: complex, onset: int) -> Foot:
    """Follow the ankle under a shank with six axes.

    The floor moves at `floor_m_s` along the level unit vector `floor_way`, in the shank's axes.
    """
    assert shank.velocity_m_s is not None
    sensor_m_s = shank.velocity_m_s - np.outer(floor_m_s, [floor_way.real, floor_way.imag, 0])
    signals = np.column_stack([sensor_m_s, per_second(shank.axis), floor_m_s])
    signals = convolve1d(signals, _SMOOTHING, axis=0, mode="nearest")
    ankle_m_s, height_m = _without_drift(signals, onset)

    speed_m_s = np.abs(level(ankle_m_s))
    spans = _moving_spans(speed_m_s, onset)
    # Between swings the foot stands, so what is left there is error.
    kept_m_s = np.zeros_like(ankle_m_s)
    for start, stop in spans:
        kept_m_s[start:stop] = ankle_m_s[start:stop]
        rising = slice(max(start - _RISE_SAMPLES, 0), start)
        kept_m_s[rising, 2] = ankle_m_s[rising, 2]
    path_m = np.cumsum(kept_m_s, axis=0) / RATE_HZ
    swings = tuple(_swing(path_m, speed_m_s, start, stop) for start, stop in spans)
    return Foot(path_m, swings, height_m)


def _without_drift(signals: FloatArray, onset: int) -> tuple[FloatArray, float]:
    """Fit the drift and the sensor's height, and give the ankle's velocity with that height.

    The columns of `signals` are the sensor's velocity over the floor, what one metre further up
    the shank adds to it, and the floor's speed. An error in the floor's direction or size leaves
    a share of that speed in the first three, which is fitted too.
    """
    height_m = USUAL_SENSOR_HEIGHT_M
    ankle_m_s = signals[:, :3] - height_m * signals[:, 3:6]
    shake_m_s2 = _sizes(per_second(ankle_m_s))
    slack = 1 + maximum_filter1d(_sizes(ankle_m_s), _NEARBY_SAMPLES) / _BRISK_M_S
    unrest = maximum_filter1d(shake_m_s2, _STANDING_SAMPLES) / (slack * _STANDING_M_S2)
    standing = 1 / (1 + unrest**2)
    stiffness = (_DRIFT_S * RATE_HZ) ** 2 / (1 + (shake_m_s2[1:] / _KNOCK_M_S2) ** 2)
    smoothness = np.zeros((2, len(signals)))
    smoothness[0, 1:] = -stiffness
    smoothness[1, 1:] += stiffness
    smoothness[1, :-1] += stiffness

    since_s = np.maximum(np.arange(len(signals)) - onset, 0) / RATE_HZ
    near_m_s = _FIRST_DRIFT_M_S + _FIRST_DRIFT_M_S2 * since_s
    weights = standing / (1 + (_sizes(ankle_m_s) / (slack * near_m_s)) ** 2)
    for agreement_m_s in _AGREEMENTS_M_S:
        banded = smoothness.copy()
        banded[1] += weights
        rest = signals - solveh_banded(banded, weights[:, None] * signals, check_finite=False)
        products = rest.T @ (weights[:, None] * rest)
        floor_share = products[6, :6] / (products[6, 6] + _FLOOR_PULL)
        products = products[:6, :6] - np.outer(products[6, :6], floor_share)
        explained = np.trace(products[:3, 3:]) + _HEIGHT_PULL * USUAL_SENSOR_HEIGHT_M
        height_m = explained / (np.trace(products[3:, 3:]) + _HEIGHT_PULL)
        height_m = min(max(float(height_m), 0.0), _HIGHEST_SENSOR_M)
        rest = rest[:, :6] - np.outer(rest[:, 6], floor_share)
        ankle_m_s = rest[:, :3] - height_m * rest[:, 3:]
        weights = standing / (1 + (_sizes(ankle_m_s) / (slack * agreement_m_s)) ** 2) ** 2
    return ankle_m_s, height_m


def _sizes(rows: FloatArray) -> FloatArray:
    return np.asarray(np.sqrt(np.einsum("ti,ti->t", rows, rows)), dtype=np.float64)


def _moving_spans(speed_m_s: FloatArray, onset: int) -> list[tuple[int, int]]:
    """Find each swing, from the foot of its rise to the foot of its fall."""
    least_m_s = np.maximum(
        _MOVING_M_S, _MOVING_SHARE * maximum_filter1d(speed_m_s, _NEARBY_SAMPLES)
    )
    spans: list[tuple[int, int]] = []
    for start, stop in runs(speed_m_s > least_m_s):
        if stop <= onset:
            continue
        if spans and start - spans[-1][1] <= _FALTER_SAMPLES:
            spans[-1] = spans[-1][0], stop
        else:
            spans.append((start, stop))
    widened = []
    for start, stop in spans:
        while start > 0 and _MOVING_M_S < speed_m_s[start - 1] < speed_m_s[start]:
            start -= 1
        while stop < len(speed_m_s) and _MOVING_M_S < speed_m_s[stop] < speed_m_s[stop - 1]:
            stop += 1
        widened.append((start, stop))
    return widened


def _swing(path_m: FloatArray, speed_m_s: FloatArray, start: int, stop: int) -> Swing:
    speeds_m_s = speed_m_s[start:stop]
    top_m_s = float(speeds_m_s.max())
    lift_off = start + int(np.argmax(speeds_m_s >= _LIFT_SHARE * top_m_s))
    contact = start + int(np.flatnonzero(speeds_m_s >= _CONTACT_SHARE * top_m_s)[-1]) + 1
    gone_m = path_m[start:stop] - path_m[max(start - 1, 0)]
    risen_m = path_m[start:stop, 2] - path_m[max(start - _RISE_SAMPLES - 1, 0), 2]
    by_heel_m = _HEEL_RISE_SLOPE * risen_m
    by_heel_m = np.clip(gone_m[:, 0], np.minimum(by_heel_m, 0), np.maximum(by_heel_m, 0))
    reach_m = float(np.abs(level(gone_m) - by_heel_m).max())
    first, last = np.flatnonzero(speeds_m_s >= _TRAVEL_SHARE * top_m_s)[[0, -1]]
    travel_m = complex(level(path_m[start + last] - path_m[max(start + first - 1, 0)]))
    has_landed = stop < len(speed_m_s)
    return Swing(lift_off, min(contact, len(path_m) - 1), travel_m, reach_m, top_m_s, has_landed)
