"""Sway of the centre of pressure in quiet standing. docs/mobility.md defines each measure."""

import math
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy.stats import f as f_distribution
from shapely.errors import GEOSException
from shapely.geometry.base import BaseGeometry

from analysis.signals import low_pass, runs, sample_rate_hz
from daq.errors import DataError
from daq.recording import FloatArray
from daq.short_repr import short_repr

__all__ = ["Sway", "measure_sway", "romberg_ratio"]

# The region inside a trace's outer boundary.

_FIRST_BATCH = 200


def envelope(points: FloatArray, drawn: NDArray[np.bool_] | None = None) -> BaseGeometry:
    """Everything that cannot be reached from outside without crossing the trace.

    Unlike a convex hull, it leaves out bays and the space beside a lone excursion. `drawn` says
    which steps from one point to the next belong to the trace. A trace that ends within two
    steps of its start is closed.
    """
    steps = np.stack([points[:-1], points[1:]], axis=1)
    if drawn is not None:
        steps = steps[drawn]
    lengths = np.linalg.norm(steps[:, 1] - steps[:, 0], axis=1)
    steps, lengths = steps[lengths > 0], lengths[lengths > 0]
    hull = shapely.LineString(points).convex_hull
    if not len(steps) or hull.area <= 1e-12 * hull.length**2:
        return shapely.Polygon()
    if 0 < np.linalg.norm(points[-1] - points[0]) <= 2 * max(lengths[0], lengths[-1]):
        steps = np.concatenate([steps, [[points[-1], points[0]]]])
    with np.errstate(all="ignore"):  # GEOS divides by zero for parallel lines, and copes
        return _fill(np.asarray(shapely.linestrings(steps)))


def _fill(lines: NDArray[np.object_]) -> BaseGeometry:
    if len(lines) > _FIRST_BATCH:
        # Noise can cross itself millions of times. Whatever half of the lines already enclose
        # cannot be on the boundary, so dropping it changes nothing.
        inner = _fill(lines[::2])
        shapely.prepare(inner)
        lines = lines[~shapely.contains_properly(inner, lines)]
    crossed = shapely.union_all(shapely.multilinestrings(lines))
    faces = shapely.get_parts(shapely.polygonize([crossed]))
    if not len(faces):
        return shapely.Polygon()
    with suppress(GEOSException, ValueError):
        quick = shapely.coverage_union_all(faces)
        if quick.is_valid:  # slivers can defeat it
            return quick
    return shapely.union_all(faces)


MAX_SAMPLES = 300_000
_PUBLISHED_HZ, _PUBLISHED_S = 20.0, 30.0
_MIN_GAP_S, _MIN_GAP_STEPS = 0.1, 2.5
# Wider than a force plate, or stiller than anyone stands: the unit is probably wrong.
_WIDEST_CM, _NARROWEST_CM = 40.0, 0.1
_NO_AREA_CM2 = 1e-10
_LEAST_S, _ENOUGH_S, _LEAST_SHARE = 3.0, 20.0, 0.5
_LONGEST_AT_ZERO_S = 0.25


@dataclass(frozen=True, eq=False)
class Trace:
    """What was measured, after any filter or resampling."""

    time_s: FloatArray
    points_cm: FloatArray
    drawn: NDArray[np.bool_]
    """For each step from one sample to the next: false across a gap."""


@short_repr("velocity_cm_s", "ellipse_area_cm2", "envelope_area_cm2", "duration_s", "warnings")
@dataclass(frozen=True, eq=False)
class Sway:
    """The measures of one quiet stand. Check `reason` before you use them."""

    path_length_cm: float
    duration_s: float
    """Both leave out gaps."""
    ellipse_area_cm2: float
    envelope_area_cm2: float
    rate_hz: float
    gap_s: float
    warnings: tuple[str, ...]
    trace: Trace = field(repr=False)
    ellipse_cm: FloatArray = field(repr=False)
    outline: BaseGeometry = field(repr=False)
    reason: str | None = None
    """Why this is not a valid test, although it has measures."""

    @property
    def velocity_cm_s(self) -> float:
        return self.path_length_cm / self.duration_s

    @property
    def length_per_area_1_cm(self) -> float | None:
        if not self.envelope_area_cm2:
            return None
        return self.path_length_cm / self.envelope_area_cm2

    def to_json(self) -> dict[str, Any]:
        return {
            "velocity_cm_s": self.velocity_cm_s,
            "ellipse_area_cm2": self.ellipse_area_cm2,
            "envelope_area_cm2": self.envelope_area_cm2,
            "length_per_area_1_cm": self.length_per_area_1_cm,
            "path_length_cm": self.path_length_cm,
            "duration_s": self.duration_s,
            "rate_hz": self.rate_hz,
            "gap_s": self.gap_s,
            "warnings": list(self.warnings),
            "valid": not self.reason,
            "reason": self.reason,
        }


def measure_sway(
    time_s: FloatArray,
    x_cm: FloatArray,
    y_cm: FloatArray,
    *,
    method: Literal["improved", "published"] = "improved",
    low_pass_hz: float | None = None,
) -> Sway:
    """Measure how fast and how widely the centre of pressure moves in quiet standing.

    Path length, velocity and envelope area are those of Iijima, Sekine and Tamura (2008),
    "Postural responses under the gradually increasing horizontal perturbation".

    Args:
        time_s: Rising times, which may be uneven. From 4 to 300,000 samples.
        x_cm: The centre of pressure, forward, from any origin. NaN marks a missing sample.
        y_cm: The same, to the left.
        method: ``published`` takes the first 30 s at 20 Hz, as the paper did, by linear
            interpolation. ``improved`` takes every sample.
        low_pass_hz: Smooth the trace first, at 0.01 Hz to 0.45 of the sampling rate. The paper
            names no filter, so by default there is none. Noise then lengthens the path.

    Departures from the paper, under either method:

    - The 95% prediction ellipse is added. It weights each sample by the time that it stands for.
    - A break of over 0.1 s and 2.5 samples is a gap. It adds to neither path, time nor envelope.
    - Samples at exactly (0, 0) are left out as dropouts, unless the trace only passes through.

    A stand that is too short, or a trace that never moves, still has measures, but its `reason`
    says that it is no valid test. Samples that cannot be measured at all raise DataError.
    """
    trace, warnings = _usable(time_s, np.column_stack([x_cm, y_cm]))
    stood_s = float(np.diff(trace.time_s)[trace.drawn].sum())
    reason = too_short(stood_s, float(np.ptp(time_s[np.isfinite(time_s)])))
    if not np.ptp(trace.points_cm, axis=0).any():
        reason = "not a valid test: the centre of pressure never moves"
    if low_pass_hz is not None:
        trace = _smoothed(trace, low_pass_hz)
    if method == "published":
        trace = _as_published(trace, warnings)
    steps_s = np.diff(trace.time_s)
    if trace.drawn.sum() < 3:
        raise DataError("has fewer than 4 samples of the centre of pressure to measure")
    gap_s = float(steps_s[~trace.drawn].sum())
    if gap_s:
        warnings.append(f"Gaps take up {gap_s:.2f} s, which is left out of every measure.")

    centred = trace.points_cm - trace.points_cm.mean(axis=0)
    span_cm = float(np.ptp(centred, axis=0).max())
    if not _NARROWEST_CM <= span_cm <= _WIDEST_CM:
        warnings.append(f"The trace spans {span_cm:.3g} cm. Check the unit and the force plate.")
    outline = envelope(trace.points_cm, trace.drawn)
    envelope_area_cm2 = outline.area
    if envelope_area_cm2 < _NO_AREA_CM2:
        envelope_area_cm2 = 0.0
        warnings.append("The trace encloses no area, so it has no length per area.")
    ellipse_area_cm2, ellipse_cm = _ellipse(trace)
    return Sway(
        path_length_cm=float(np.linalg.norm(np.diff(centred, axis=0), axis=1)[trace.drawn].sum()),
        duration_s=float(steps_s[trace.drawn].sum()),
        ellipse_area_cm2=ellipse_area_cm2,
        envelope_area_cm2=envelope_area_cm2,
        rate_hz=sample_rate_hz(trace.time_s),
        gap_s=gap_s,
        warnings=tuple(warnings),
        trace=trace,
        ellipse_cm=ellipse_cm,
        outline=outline,
        reason=reason,
    )


def too_short(stood_s: float, meant_s: float) -> str | None:
    """Why a stand of `stood_s` is no valid test, if it was meant to last `meant_s`."""
    if stood_s < min(_LEAST_SHARE * meant_s, _ENOUGH_S):
        return (
            f"too short for a valid test: only {stood_s:.1f} s of standing out of {meant_s:.0f} s"
        )
    if stood_s < _LEAST_S:
        return f"too short for a valid test: only {stood_s:.1f} s of standing"
    return None


def romberg_ratio(eyes_open: Sway, eyes_closed: Sway) -> float | None:
    """Divide the envelope area with eyes closed by that with eyes open (Iijima et al. 2008).

    Above 1, the person sways more without sight. `eyes_open` and `eyes_closed` come from
    `measure_sway`. Areas grow with time, so both must be valid stands of one length, on one
    surface, at one rate and filter: this function checks none of that.

    Returns None if the trace with eyes open encloses no area.
    """
    if not eyes_open.envelope_area_cm2:
        return None
    return eyes_closed.envelope_area_cm2 / eyes_open.envelope_area_cm2


def _usable(time_s: FloatArray, points_cm: FloatArray) -> tuple[Trace, list[str]]:
    if len(time_s) > MAX_SAMPLES:
        raise DataError(f"has {len(time_s):,} samples, and the limit is {MAX_SAMPLES:,}")
    known = np.isfinite(time_s) & np.isfinite(points_cm).all(axis=1)
    empty = len(known) - known.sum()
    dropouts = _dropouts(time_s[known], points_cm[known])
    known[known] = ~dropouts
    if known.sum() < 4:
        raise DataError("has fewer than 4 samples of the centre of pressure")
    if np.abs(points_cm[known]).max() > 1e6:
        raise DataError("the centre of pressure is over 10 km from the plate. Check the columns.")
    steps_s = np.diff(time_s[known])
    if (steps_s <= 0).any():
        raise DataError(f"time does not rise after {time_s[known][np.argmax(steps_s <= 0)]:g} s")
    longest_s = max(_MIN_GAP_S, _MIN_GAP_STEPS * float(np.median(steps_s)))
    warnings = []
    if empty:
        warnings.append(f"{empty} of {len(known)} samples are empty.")
    if dropouts.any():
        warnings.append(
            f"{dropouts.sum()} of {len(known)} samples are at exactly (0, 0). "
            "They are left out as dropouts."
        )
    return Trace(time_s[known], points_cm[known], steps_s <= longest_s * (1 + 1e-9)), warnings


def _dropouts(time_s: FloatArray, points_cm: FloatArray) -> NDArray[np.bool_]:
    """Samples at exactly (0, 0), unless the trace passes through there in its ordinary steps."""
    zero = np.asarray(~points_cm.any(axis=1))
    if zero.all() or not zero.any():
        return np.zeros(len(zero), bool)
    steps_cm = np.linalg.norm(np.diff(points_cm, axis=0), axis=1)
    ordinary_cm = steps_cm[~zero[1:] & ~zero[:-1] & (steps_cm > 0)]
    reach_cm = 2 * float(np.percentile(ordinary_cm, 99)) if len(ordinary_cm) else 0.0
    for start, stop in runs(zero.copy()):
        is_brief = time_s[stop - 1] - time_s[start] <= _LONGEST_AT_ZERO_S
        if is_brief and steps_cm[max(0, start - 1) : stop].max() <= reach_cm:
            zero[start:stop] = False
    return zero


def _at(trace: Trace, time_s: FloatArray) -> FloatArray:
    return np.column_stack([np.interp(time_s, trace.time_s, axis) for axis in trace.points_cm.T])


def _smoothed(trace: Trace, cutoff_hz: float) -> Trace:
    """Each unbroken stretch is filtered by itself, on an even grid."""
    rate_hz = sample_rate_hz(trace.time_s)
    if not 0.01 <= cutoff_hz < 0.45 * rate_hz:
        raise DataError(
            f"is sampled at {rate_hz:.4g} Hz, so the low-pass must be from 0.01 Hz to under "
            f"{0.45 * rate_hz:.4g} Hz, not {cutoff_hz:g}"
        )
    points_cm = trace.points_cm.copy()
    for start, stop in runs(trace.drawn):
        time_s = trace.time_s[start : stop + 1]
        length_s = float(time_s[-1] - time_s[0])
        count = max(len(time_s), min(round(length_s * rate_hz) + 1, 4 * len(time_s)))
        grid_s = np.linspace(time_s[0], time_s[-1], count)
        for axis, values in enumerate(_at(trace, grid_s).T):
            smooth = low_pass(values, (count - 1) / length_s, cutoff_hz)
            points_cm[start : stop + 1, axis] = np.interp(time_s, grid_s, smooth)
    return Trace(trace.time_s, points_cm, trace.drawn)


def _as_published(trace: Trace, warnings: list[str]) -> Trace:
    wanted = round(_PUBLISHED_HZ * _PUBLISHED_S)
    grid_s = trace.time_s[0] + np.arange(wanted) / _PUBLISHED_HZ
    stretch = np.full(wanted, -1)
    for number, (start, stop) in enumerate(runs(trace.drawn)):
        first_s, last_s = trace.time_s[start] - 1e-6, trace.time_s[stop] + 1e-6
        stretch[(grid_s >= first_s) & (grid_s <= last_s)] = number
    if grid_s[-1] > trace.time_s[-1] + 1e-6:
        length_s = trace.time_s[-1] - trace.time_s[0]
        warnings.append(f"It lasts {length_s:.1f} s, not the usual 30 s. Areas grow with time.")
    rate_hz = sample_rate_hz(trace.time_s)
    if rate_hz < 0.99 * _PUBLISHED_HZ:
        warnings.append(f"It was sampled at {rate_hz:.3g} Hz, below the usual 20 Hz.")
    grid_s, stretch = grid_s[stretch >= 0], stretch[stretch >= 0]
    return Trace(grid_s, _at(trace, grid_s), np.diff(stretch) == 0)


def _ellipse(trace: Trace) -> tuple[float, FloatArray]:
    """The area and outline of the ellipse that a further sample falls in with 95% chance."""
    steps_s = np.where(trace.drawn, np.diff(trace.time_s), 0.0)
    beside_s = np.stack([np.append(steps_s, 0), np.append(0, steps_s)])
    weights = beside_s.sum(axis=0) / np.maximum(1, (beside_s > 0).sum(axis=0))
    n = np.count_nonzero(weights)
    scale = 2 * (n - 1) * (n + 1) / (n * (n - 2)) * f_distribution.ppf(0.95, 2, n - 2)
    variances, directions = np.linalg.eigh(np.cov(trace.points_cm.T, aweights=weights))
    radii = np.sqrt(scale * np.maximum(variances, 0))
    turn = np.linspace(0, 2 * np.pi, 181)
    ring = (np.column_stack([np.cos(turn), np.sin(turn)]) * radii) @ directions.T
    return math.pi * float(radii.prod()), ring + np.average(trace.points_cm, 0, weights)
