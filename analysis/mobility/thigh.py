"""Stride length from a sensor on the thigh: the compass model (Motoi et al. 2003).

The leg is one rod of length L that swings through θ, so a stride is 4 L sin(θ/2).

The paper leaves open, and we choose: a second-order Butterworth band-pass, run both ways; a cycle
from the start of one forward swing to the start of the next; θ as the angle's range in it.

The default departs from it by fusing the rate with gravity in place of the band-pass, which
shrinks the swing of a slow walk.
"""

from itertools import pairwise

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.signal import butter, sosfiltfilt

from analysis.mobility.inertial import Inertial, Method
from analysis.mobility.orientation import Orientation
from analysis.mobility.rhythm import LONGEST_STRIDE_S, pitch_deg, swing_axis, swings
from daq.recording import FloatArray

_LEAST_SWING_DEG, _MOST_SWING_DEG = 5.0, 70.0


def thigh_strides(
    sensor: Inertial, pose: Orientation, leg_length_m: float, method: Method
) -> tuple[list[tuple[int, int, float]], FloatArray]:
    """First sample, last sample and length of each stride, and the forward pitch rate."""
    rate_hz, axis = sensor.rate_hz, swing_axis(pose)
    forward = pose.gyr_deg_s @ axis
    fused = pitch_deg(pose, axis)
    angle = fused if method == "improved" else _integrated(sensor.gyroscope_deg_s() @ axis, rate_hz)
    starts = [start for start, _ in swings(forward, rate_hz, _LEAST_SWING_DEG) if start > 0]
    cycles = [
        (first, last)
        for first, last in pairwise(starts)
        if last - first <= LONGEST_STRIDE_S * rate_hz and _is_stride(fused[first : last + 1])
    ]
    if len(cycles) > 2:
        usual = np.median([last - first for first, last in cycles])
        cycles = [(first, last) for first, last in cycles if last - first < 1.75 * usual]  # a halt
    if len(cycles) < 2:
        return [], forward
    swung_rad = [np.radians(np.ptp(angle[first : last + 1])) for first, last in cycles]
    lengths_m = 4 * leg_length_m * np.sin(np.array(swung_rad) / 2)
    return [(*cycle, float(m)) for cycle, m in zip(cycles, lengths_m, strict=True)], forward


def _is_stride(cycle_deg: FloatArray) -> bool:
    """Sitting down and rising swing further, or end somewhere else."""
    swung = float(np.ptp(cycle_deg))
    return swung < _MOST_SWING_DEG and abs(cycle_deg[-1] - cycle_deg[0]) < 0.5 * swung


def _integrated(forward_deg_s: FloatArray, rate_hz: float) -> FloatArray:
    band = butter(2, (0.3, min(20.0, 0.45 * rate_hz)), "bandpass", fs=rate_hz, output="sos")
    padding = min(len(forward_deg_s) - 1, round(5 * rate_hz))
    passed = sosfiltfilt(band, forward_deg_s, padtype="even", padlen=padding)
    return np.asarray(cumulative_trapezoid(passed, dx=1 / rate_hz, initial=0))
