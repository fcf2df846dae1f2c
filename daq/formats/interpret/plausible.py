"""Holding a stated unit against the data. A wrong one would spoil every result unseen."""

import math

import numpy as np

from daq.recording import GRAVITY_M_S2, FloatArray

_WINDOW_S = 0.5
_FASTEST_RAD_S = 40.0
_RADIAN = math.degrees(1)


def gravity(time_s: FloatArray, axes: list[FloatArray]) -> float | None:
    """The usual length of the mean acceleration, in the unit of `axes`."""
    sizes = np.linalg.norm(_window_means(time_s, axes), axis=1)
    sizes = sizes[np.isfinite(sizes)]
    if sizes.any():
        sizes = sizes[sizes > 0]  # an idle logger writes zeros
    return float(np.median(sizes)) if len(sizes) else None


def unit_of_gravity(size: float | None) -> str | None:
    """None if the size is like no unit's, as when gravity has been taken out."""
    sizes = {"g": 1.0, "m/s2": GRAVITY_M_S2}
    found = next((unit for unit, one in sizes.items() if size and 0.7 < size / one < 1.4), None)
    return found or ("mg" if size and 700 < size < 1400 else None)


def is_too_fast(rate_rad_s: FloatArray) -> bool:
    """No body turns at 2,300 °/s for a hundredth of a recording."""
    return bool(np.mean(np.abs(rate_rad_s) > _FASTEST_RAD_S) > 0.01)


def unit_of_turning(time_s: FloatArray, acc: list[FloatArray], gyr: list[FloatArray]) -> str | None:
    """The unit in which `gyr` explains how gravity turns. None if the sensor hardly tilts."""
    up = _window_means(time_s, acc)
    if len(up) < 4:
        return None
    rates, middles_s = _window_means(time_s, gyr), _window_means(time_s, [time_s])
    with np.errstate(all="ignore"):
        up /= np.linalg.norm(up, axis=1, keepdims=True)
    seen = np.diff(up, axis=0)
    told = np.cross(up[1:] + up[:-1], rates[1:] + rates[:-1]) / 4 * np.diff(middles_s, axis=0)
    usable = np.isfinite(seen + told).all(axis=1)
    seen, told = seen[usable], told[usable]
    if np.sum(np.linalg.norm(seen, axis=1) > math.radians(15)) < 2 or not told.any():
        return None
    match, size = float(np.sum(seen * told)), float(np.sum(told**2))
    if match < 0.7 * math.sqrt(size * float(np.sum(seen**2))):
        return None
    slopes = {"rad/s": 1.0, "deg/s": 1 / _RADIAN}
    return next((unit for unit, one in slopes.items() if 0.5 < match / size / one < 2), None)


def _window_means(time_s: FloatArray, axes: list[FloatArray]) -> FloatArray:
    step_s = float(np.median(np.diff(time_s[:1000]))) if len(time_s) > 1 else 1.0
    length = int(np.clip(_WINDOW_S / max(step_s, 1e-9), 1, max(1, len(time_s))))
    end = len(time_s) // length * length
    return np.column_stack([axis[:end].reshape(-1, length).mean(axis=1) for axis in axes])
