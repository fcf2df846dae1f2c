"""The exponent of a signal as a file holds it: with times, which may be uneven or have gaps."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy.interpolate import CubicSpline

from analysis.nonlinear.estimate import (
    MIN_SAMPLES,
    Estimate,
    Method,
    filler_in_any_unit,
    largest_exponent,
)
from daq.recording import FloatArray

_GAP_STEPS = 3.5


def timed_exponent(
    time_s: FloatArray,
    values: FloatArray,
    *,
    method: Method = "auto",
    dimension: int | None = None,
    delay: int | None = None,
    surrogates: int = 0,
    seed: int = 0,
) -> Estimate:
    """`largest_exponent` of the longest unbroken stretch, if that is at least half of the signal.

    Uneven times, and one or two missing samples in a row, are evened out by a cubic spline.
    Filler, such as held values or -9999, counts as missing.
    """
    present = np.isfinite(values)
    time_s, values = time_s[present], values[present]
    notes = []
    if len(values) >= MIN_SAMPLES:
        filled = filler_in_any_unit(values, 1 / float(np.median(np.diff(time_s))))
        if filled.any():
            notes.append(
                f"filler: {filled.sum()} samples are no measurements, and count as missing"
            )
        time_s, values = time_s[~filled], values[~filled]
    if len(values) < MIN_SAMPLES:
        reason = f"too short: needs {MIN_SAMPLES} samples"
        return Estimate(method, len(values), None, dimension, delay, None, reason, tuple(notes))
    steps_s = np.diff(time_s)
    breaks = 1 + np.flatnonzero(steps_s > _GAP_STEPS * np.median(steps_s))
    start, stop = max(pairwise([0, *breaks, len(values)]), key=lambda ends: ends[1] - ends[0])
    if 2 * (stop - start) < len(values):
        reason = "has gaps: no unbroken stretch holds half of the samples"
        return Estimate(method, len(values), None, dimension, delay, None, reason, tuple(notes))
    if len(breaks):
        notes.append(f"gaps: only {time_s[start]:g} s to {time_s[stop - 1]:g} s was used")
    time_s, values = time_s[start:stop], values[start:stop]
    if not _is_even(time_s):
        notes.append("uneven: samples were interpolated to even times")
        count = 1 + round((time_s[-1] - time_s[0]) / _usual_step_s(time_s))
        even_s = np.linspace(time_s[0], time_s[-1], count)
        time_s, values = even_s, CubicSpline(time_s, values)(even_s)
    estimate = largest_exponent(
        values,
        float(f"{(len(time_s) - 1) / (time_s[-1] - time_s[0]):.10g}"),
        method=method,
        dimension=dimension,
        delay=delay,
        surrogates=surrogates,
        seed=seed,
    )
    return replace(estimate, warnings=(*notes, *estimate.warnings))


def _usual_step_s(time_s: FloatArray) -> float:
    """A mean without the missing samples, so that an even signal gets its own times back."""
    steps_s = np.diff(time_s)
    return float(steps_s[steps_s < 1.9 * np.median(steps_s)].mean())


def _is_even(time_s: FloatArray) -> bool:
    """Times that were only rounded, as 128 Hz is to milliseconds, are even."""
    even_s = np.linspace(time_s[0], time_s[-1], len(time_s))
    step_s = even_s[1] - even_s[0]
    rounding_s = [
        unit_s
        for unit_s in (1e-2, 1e-3, 1e-4, 1e-5, 1e-6)
        if unit_s < 0.6 * step_s and np.abs(time_s / unit_s - np.rint(time_s / unit_s)).max() < 1e-3
    ]
    return bool(np.abs(time_s - even_s).max() <= max([1e-3 * step_s, *rounding_s]))
