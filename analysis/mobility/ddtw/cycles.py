"""A muscle's signal as gait cycles of 101 points, each scaled from 0 to 100."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.interpolate import CubicSpline

from analysis.mobility.inertial import MAX_SAMPLES, Method
from analysis.signals import low_pass
from daq.errors import DataError
from daq.recording import FloatArray
from daq.short_repr import short_repr

POINTS = 101

_ARTEFACT_HZ = 20.0
_RAW_RATE_HZ = 200.0
_RAW_SHARE = 0.1  # of the power; low, as raw EMG may ride on a large movement artefact
_ENVELOPE_HZ = 6.0
_HARMONICS = 6.0
_LONGEST_GAP_S = 0.05
_STRIDE_S, _OF_MEDIAN = (0.4, 6.0), (0.7, 1.4)


@short_repr()
@dataclass(frozen=True, eq=False)
class Cycles:
    method: Method
    start_s: FloatArray
    end_s: FloatArray
    curves: FloatArray
    """One row for each cycle."""
    warnings: tuple[str, ...] = ()


def cut_cycles(
    time_s: ArrayLike, signal: ArrayLike, heel_strikes_s: ArrayLike, method: Method = "improved"
) -> Cycles:
    """Cut from each heel strike to the next. `signal` is raw EMG, or an envelope already.

    The patent application does not say how its envelope was made. Raw EMG, known by swinging both
    ways faster than 20 Hz, is high-passed there and rectified. ``published`` then smooths it at 6
    Hz, and takes an envelope as it comes. ``improved`` smooths either at six times the stride rate,
    so that a slow walk has no more ripples than a fast one, and leaves out pauses and missed
    strikes.
    """
    time, values, gaps_s = _evenly(time_s, signal)
    rate_hz = (len(time) - 1) / (time[-1] - time[0])
    strikes_s = np.unique(np.asarray(heel_strikes_s, dtype=np.float64))
    strikes_s = strikes_s[np.isfinite(strikes_s)]
    start_s, end_s = strikes_s[:-1], strikes_s[1:]
    duration_s = end_s - start_s
    faults = {
        "outside the recording": (start_s < time[0]) | (end_s > time[-1]),
        "with missing samples": (
            np.searchsorted(gaps_s[:, 0], end_s) > np.searchsorted(gaps_s[:, 1], start_s, "right")
        ),
        "with a flat signal": _is_flat(values, np.searchsorted(time, strikes_s)),
    }
    stride_s = None
    if method == "improved":
        usual = (duration_s >= _STRIDE_S[0]) & (duration_s <= _STRIDE_S[1])
        if usual.any():
            stride_s = float(np.median(duration_s[usual]))
            usual &= (duration_s >= _OF_MEDIAN[0] * stride_s) & (
                duration_s <= _OF_MEDIAN[1] * stride_s
            )
        faults["too long or too short for a stride"] = ~usual

    kept, warnings = np.ones(len(start_s), dtype=np.bool_), []
    for fault, found in faults.items():
        if count := int((found & kept).sum()):
            warnings.append(f"Left out {count} of {len(kept)} cycles {fault}.")
        kept &= ~found
    start_s, end_s = start_s[kept], end_s[kept]
    envelope = _envelope(values, rate_hz, stride_s)
    curves = np.empty((len(start_s), POINTS))
    for curve, start, end in zip(curves, start_s, end_s, strict=True):
        first, last = np.searchsorted(time, [start, end])
        part = slice(max(first - 3, 0), last + 3)
        curve[:] = CubicSpline(time[part], envelope[part])(np.linspace(start, end, POINTS))
    return Cycles(method, start_s, end_s, scaled(curves), tuple(warnings))


def scaled(curves: FloatArray) -> FloatArray:
    """From 0 to 100 along the last axis."""
    raised = curves - curves.min(axis=-1, keepdims=True)
    top = raised.max(axis=-1, keepdims=True)
    return np.asarray(100 * (raised / np.where(top > 0, top, 1)))


def _envelope(values: FloatArray, rate_hz: float, stride_s: float | None) -> FloatArray:
    fast = values - low_pass(values, rate_hz, _ARTEFACT_HZ)
    # Rectified EMG is fast too, but has no downward spikes.
    lowest, middle, highest = np.percentile(values, [1, 50, 99])
    two_sided = middle - lowest > 0.3 * (highest - middle)
    raw = two_sided and fast.var() > _RAW_SHARE * values.var()
    if raw and rate_hz < 0.99 * _RAW_RATE_HZ:
        raise DataError(f"raw EMG needs {_RAW_RATE_HZ:g} Hz at least, not {rate_hz:.3g} Hz")
    values = np.abs(fast) if raw else values
    if stride_s is not None:
        return low_pass(values, rate_hz, _HARMONICS / stride_s)
    return low_pass(values, rate_hz, _ENVELOPE_HZ) if raw else values


def _is_flat(values: FloatArray, edges: NDArray[np.intp]) -> NDArray[np.bool_]:
    changes = np.concatenate([[0, 0], np.cumsum(np.diff(values) != 0)])
    inside = changes[edges[1:]] - changes[np.minimum(edges[:-1] + 1, len(values))]
    return np.asarray(inside <= 0)


def _evenly(time_s: ArrayLike, signal: ArrayLike) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Time and values on an even grid, and the start and end of each gap."""
    time, values = np.asarray(time_s, dtype=np.float64), np.asarray(signal, dtype=np.float64)
    if time.ndim != 1 or time.shape != values.shape:
        raise DataError("the signal needs one value for each time")
    known = np.isfinite(time) & np.isfinite(values)
    time, first = np.unique(time[known], return_index=True)
    if len(time) < 10:
        raise DataError("the signal has fewer than 10 samples")
    intervals = np.diff(time)
    gap = intervals > max(_LONGEST_GAP_S, 3 * np.median(intervals))
    count = (time[-1] - time[0]) / intervals[~gap].mean()
    if count >= MAX_SAMPLES:
        raise DataError(f"over the limit of {MAX_SAMPLES:,} samples, gaps included. Split it.")
    grid = np.linspace(time[0], time[-1], round(count) + 1)
    gaps_s = np.column_stack([time[:-1][gap], time[1:][gap]])
    return grid, np.interp(grid, time, values[known][first]), gaps_s
