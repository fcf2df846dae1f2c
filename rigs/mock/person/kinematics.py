"""From a sensor's path through the room to what it reads. Everything is sampled at 1 kHz."""

import numpy as np
from numpy.typing import ArrayLike

from daq.recording import FloatArray
from rigs.mock.person.parameters import GRAVITY_M_S2

SAMPLE_S = 0.001


def spline(time_s: FloatArray, knots_s: ArrayLike, values: ArrayLike) -> FloatArray:
    """A cubic spline that is at rest before its first knot and after its last.

    Not SciPy's: importing that would stall a running mock for longer than its watchdog allows.
    """
    x, y = np.asarray(knots_s, float), np.asarray(values, float)
    h = np.diff(x)
    system = np.diag(2 * (np.r_[h, 0] + np.r_[0, h])) + np.diag(h, 1) + np.diag(h, -1)
    bend = np.linalg.solve(system, 6 * np.diff(np.r_[0, np.diff(y) / h, 0]))
    i = np.clip(np.searchsorted(x, time_s) - 1, 0, len(h) - 1)
    b = np.clip((time_s - x[i]) / h[i], 0, 1)
    a = 1 - b
    curve = (a * (a * a - 1) * bend[i] + b * (b * b - 1) * bend[i + 1]) * h[i] ** 2 / 6
    result: FloatArray = a * y[i] + b * y[i + 1] + curve
    return result


def ease(time_s: FloatArray, start_s: float, end_s: float) -> FloatArray:
    """From 0 to 1, with a half sine for its rate."""
    share = np.clip((time_s - start_s) / (end_s - start_s), 0, 1)
    eased: FloatArray = (1 - np.cos(np.pi * share)) / 2
    return eased


def smooth(values: FloatArray, sd_s: float) -> FloatArray:
    reach = round(4 * sd_s / SAMPLE_S)
    kernel = np.exp(-0.5 * (np.arange(-reach, reach + 1) * SAMPLE_S / sd_s) ** 2)
    return np.convolve(np.pad(values, reach, "edge"), kernel / kernel.sum(), "valid")


def jolts_m(
    time_s: FloatArray, at_s: ArrayLike, sizes_m_s2: ArrayLike, ring_hz: float
) -> FloatArray:
    """The displacement of tissue that rings after each blow, of about that peak acceleration."""
    rate_rad_s = 2 * np.pi * ring_hz
    phase = np.arange(0, 24, rate_rad_s * SAMPLE_S)
    ring = phase**2 * np.exp(-0.9 * phase) * np.sin(phase) / (1.1 * rate_rad_s**2)
    blows = np.zeros(len(time_s))
    blows[np.searchsorted(time_s, np.asarray(at_s))] = sizes_m_s2
    return np.convolve(blows, ring)[: len(time_s)]


def turned(yaw_rad: FloatArray, x: ArrayLike, y: ArrayLike, z: ArrayLike) -> FloatArray:
    """Forward, left and up for someone facing `yaw_rad`, in the room's axes: (3, sample)."""
    s, c = np.sin(yaw_rad), np.cos(yaw_rad)
    x, y, z = np.asarray(x), np.asarray(y), np.asarray(z)
    return np.array([c * x - s * y, s * x + c * y, z + np.zeros_like(s)])


def long_axis(angles_rad: FloatArray) -> FloatArray:
    """A segment's z axis in the room. Angles are yaw, pitch and roll, applied in that order."""
    yaw, pitch, roll = angles_rad
    return turned(yaw, np.sin(pitch) * np.cos(roll), -np.sin(roll), np.cos(pitch) * np.cos(roll))


def read(position_m: FloatArray, angles_rad: FloatArray) -> FloatArray:
    """Specific force (m/s²) and rates (deg/s) in the segment's axes: (sample, channel)."""
    yaw, pitch, roll = angles_rad
    accel = np.diff(np.pad(position_m, ((0, 0), (1, 1)), "edge"), 2) / SAMPLE_S**2
    x, y, z = turned(-yaw, accel[0], accel[1], accel[2] + GRAVITY_M_S2)
    sp, cp, sr, cr = np.sin(pitch), np.cos(pitch), np.sin(roll), np.cos(roll)
    x, z = cp * x - sp * z, sp * x + cp * z
    turning, pitching, rolling = np.degrees(np.gradient(angles_rad, SAMPLE_S, axis=1))
    return np.column_stack(
        [
            x,
            cr * y + sr * z,
            cr * z - sr * y,
            rolling - sp * turning,
            cr * pitching + sr * cp * turning,
            cr * cp * turning - sr * pitching,
        ]
    )
