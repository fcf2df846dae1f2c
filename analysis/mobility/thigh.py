"""Stride length from a sensor on the thigh: the compass model (Motoi et al. 2003).

The leg is one rod of length L that swings through θ, so a stride is 4 L sin(θ/2).

The paper leaves open, and we choose: a second-order Butterworth band-pass, run both ways; a cycle
from one moment when the thigh is furthest back to the next; θ as the angle's range in it.

The default departs from it in three ways. It fuses the rate with gravity in place of the band-pass,
which shrinks the swing of a slow walk. It leaves out starting, stopping and turning, in which
the thigh swings as far as ever while the foot covers less ground. And it allows for the 4% by which
the model fell short in the paper's own walks.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.ndimage import maximum_filter1d, median_filter
from scipy.signal import butter, find_peaks, sosfiltfilt

from analysis.mobility.inertial import Inertial, Method
from analysis.mobility.orientation import Orientation
from analysis.mobility.rhythm import LEAST_SWING_DEG_S, LONGEST_STRIDE_S, pitch_deg, swing_axis
from analysis.mobility.shank import Found, Span
from analysis.signals import low_pass
from daq.recording import FloatArray

_SMOOTH_HZ = 3.0
_ROD_SHARE = 0.96
"""The slope of the model's speed on the true speed, in the paper's figure 7."""
_LEAST_SWING_DEG, _USUAL_SWING_DEG, _MOST_SWING_DEG = 5.0, 45.0, 70.0
_WOBBLE, _WOBBLE_S = 0.4, 1.5
"""A dip under this share of a swing so near is part of that swing."""
_HALT = 1.75
"""In usual stride times."""
_TURN_DEG = 25.0
_SLOWING = 0.85
"""A walk's last swing that differs more from the one before is one of stopping."""


@dataclass(frozen=True, eq=False)
class ThighStrides:
    strides: list[Found]
    forward_deg_s: FloatArray
    unsteady: int
    """How many were left out as starting, stopping or turning."""


def thigh_strides(
    sensor: Inertial, pose: Orientation, leg_length_m: float, method: Method
) -> ThighStrides:
    rate_hz, axis = sensor.rate_hz, swing_axis(pose)
    angle = pitch_deg(pose, axis)
    kept = cycles = _cycles(angle, rate_hz)
    if method == "improved":
        kept = _steady(cycles, angle, np.cumsum(pose.yaw_rate_deg_s) / rate_hz)
        leg_length_m /= _ROD_SHARE
    else:
        angle = _integrated(sensor.gyroscope_deg_s() @ axis, rate_hz)
    strides = [
        (*cycle, float(4 * leg_length_m * np.sin(np.radians(_swing_deg(angle, cycle)) / 2)))
        for cycle in kept
    ]
    return ThighStrides(strides, pose.gyr_deg_s @ axis, len(cycles) - len(kept))


def _cycles(angle_deg: FloatArray, rate_hz: float) -> list[Span]:
    """The thigh dips at heel strike too, as the knee takes the weight. That starts no cycle."""
    longest = round(LONGEST_STRIDE_S * rate_hz)
    backward = -low_pass(angle_deg, rate_hz, _SMOOTH_HZ)
    dips, shape = find_peaks(backward, prominence=_LEAST_SWING_DEG, wlen=2 * longest)
    depths = np.zeros(len(angle_deg))
    depths[dips] = np.minimum(shape["prominences"], _USUAL_SWING_DEG)
    deepest = maximum_filter1d(depths, round(2 * _WOBBLE_S * rate_hz))
    cycles = [
        (first, last)
        for first, last in pairwise(dips[depths[dips] > _WOBBLE * deepest[dips]].tolist())
        if last - first <= longest
        and np.abs(np.diff(backward[first:last])).max() * rate_hz > LEAST_SWING_DEG_S
        and _is_stride(angle_deg[first : last + 1])
    ]
    if len(cycles) < 2:
        return []
    usual = median_filter([last - first for first, last in cycles], 5, mode="mirror")
    return [one for one, near in zip(cycles, usual, strict=True) if one[1] - one[0] < _HALT * near]


def _is_stride(cycle_deg: FloatArray) -> bool:
    """Sitting down and rising swing further, or end somewhere else."""
    swung = float(np.ptp(cycle_deg))
    return swung < _MOST_SWING_DEG and abs(cycle_deg[-1] - cycle_deg[0]) < 0.5 * swung


def _steady(cycles: list[Span], angle_deg: FloatArray, heading_deg: FloatArray) -> list[Span]:
    starts = {first for first, _ in cycles}
    return [
        (first, last)
        for before, (first, last) in pairwise(cycles)
        if before[1] == first
        and abs(heading_deg[last] - heading_deg[first]) < _TURN_DEG
        and (
            last in starts
            or _SLOWING
            < _swing_deg(angle_deg, (first, last)) / _swing_deg(angle_deg, before)
            < 1 / _SLOWING
        )
    ]


def _swing_deg(angle_deg: FloatArray, cycle: Span) -> float:
    return float(np.ptp(angle_deg[cycle[0] : cycle[1] + 1]))


def _integrated(forward_deg_s: FloatArray, rate_hz: float) -> FloatArray:
    band = butter(2, (0.3, min(20.0, 0.45 * rate_hz)), "bandpass", fs=rate_hz, output="sos")
    padding = min(len(forward_deg_s) - 1, round(5 * rate_hz))
    passed = sosfiltfilt(band, forward_deg_s, padtype="even", padlen=padding)
    return np.asarray(cumulative_trapezoid(passed, dx=1 / rate_hz, initial=0))
