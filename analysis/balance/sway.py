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

from analysis.quality.flags import Flag
from analysis.quality.noise import without_noise, without_stairs
from analysis.quality.plates import check_stand
from analysis.quality.samples import rows_per_sample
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
SAME_STAND = 0.1
"""Sway area grows with the time stood, so stands are alike only within this share of it."""
_PUBLISHED_HZ, _PUBLISHED_S = 20.0, 30.0
_MIN_GAP_S, _MIN_GAP_STEPS = 0.1, 2.5
# Wider than a force plate, or stiller than anyone stands: the unit is probably wrong.
_WIDEST_CM, _NARROWEST_CM = 40.0, 0.1
_MEASURES = (
    "velocity_cm_s",
    "ellipse_area_cm2",
    "envelope_area_cm2",
    "length_per_area_1_cm",
    "path_length_cm",
)
_NO_AREA_CM2 = 1e-10
_LEAST_S, _ENOUGH_S, _LEAST_SHARE = 3.0, 20.0, 0.5
_FASTEST_CM_S = 25.0
"""Nobody who keeps their feet in place sways so fast."""
_FLAT_SHARE = 0.01
"""An axis that moves less than this share of the other is not level, or is dead."""
_HARMLESS_SHARE = 0.005
"""A trace is left as it is if noise makes up less of its path."""
_MOST_DOUBT_SHARE = 0.05
"""The most by which noise may leave the velocity in doubt."""


@dataclass(frozen=True, eq=False)
class Trace:
    """What was measured, after any filter or resampling."""

    time_s: FloatArray
    points_cm: FloatArray
    drawn: NDArray[np.bool_]
    """For each step from one sample to the next: false across a gap."""

    @property
    def duration_s(self) -> float:
        return float(np.diff(self.time_s)[self.drawn].sum())

    @property
    def gap_s(self) -> float:
        return float(np.diff(self.time_s)[~self.drawn].sum())

    @property
    def length_cm(self) -> float:
        return float(np.linalg.norm(np.diff(self.points_cm, axis=0), axis=1)[self.drawn].sum())


@short_repr("velocity_cm_s", "ellipse_area_cm2", "envelope_area_cm2", "duration_s", "warnings")
@dataclass(frozen=True, eq=False)
class Sway:
    """The measures of one quiet stand. If it has a `reason`, its path and areas are NaN."""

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
    """Why this is not a valid test."""

    @property
    def velocity_cm_s(self) -> float:
        if self.reason:
            return math.nan
        return self.path_length_cm / self.duration_s

    @property
    def length_per_area_1_cm(self) -> float | None:
        if self.reason or not self.envelope_area_cm2:
            return None
        return self.path_length_cm / self.envelope_area_cm2

    def to_json(self) -> dict[str, Any]:
        return {
            **{name: None if self.reason else getattr(self, name) for name in _MEASURES},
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
    load: FloatArray | None = None,
    is_level: bool = False,
) -> Sway:
    """Measure how fast and how widely the centre of pressure moves in quiet standing.

    Path length, velocity and envelope area are those of Iijima, Sekine and Tamura (2008),
    "Postural responses under the gradually increasing horizontal perturbation".

    Args:
        time_s: Rising times, which may be uneven. From 4 to 300,000 samples.
        x_cm: The centre of pressure along one level axis, from any origin. NaN is missing.
        y_cm: The same along the other. No measure depends on which way the axes point.
        method: ``published`` takes the first 30 s at 20 Hz, as the paper did, by linear
            interpolation and with no filter. ``improved`` takes the whole stand, at 20 Hz or more.
            It measures the noise and takes it out (see `analysis.quality.noise`).
        low_pass_hz: Also smooth the trace, at 0.01 Hz to 0.45 of the sampling rate.
        load: The vertical force, in any unit. With it, only time under a full and steady load
            counts, and a plate that is seen not to be zeroed is corrected.
        is_level: Both axes are known to be level. Otherwise, one that hardly moves may point up.

    Departures from the paper, under either method:

    - The 95% prediction ellipse is added. It weights each sample by the time that it stands for.
    - A break of over 0.1 s and 2.5 samples is a gap. It adds to neither path, time nor envelope.
    - Filler is left out: held values, codes such as -9999, and dropouts at exactly (0, 0).

    A stand that is too short, clipped or lost in noise, or that is no stand, has a `reason` and no
    measures. Samples that are no trace at all raise DataError.
    """
    time_s, points_cm, load = _timed(time_s, np.column_stack([x_cm, y_cm]), load)
    stand = check_stand(time_s, points_cm, load)
    warnings = [flag.sentence for flag in stand.flags if not flag.invalidates]
    trace = _trace(time_s, stand.points_cm)
    reason = _why_no_stand(trace, stand.flags, float(np.ptp(time_s)))
    if trace.drawn.sum() < 3:
        trace = _trace(time_s, points_cm)  # to show what was recorded
        reason = reason or too_short(0.0, float(np.ptp(time_s)))
        return _not_valid(trace, 0.0, warnings, reason)
    if low_pass_hz is not None:
        _check_cutoff(low_pass_hz, sample_rate_hz(trace.time_s))
    if method == "improved":
        trace, why_unclean = _cleaned(trace, low_pass_hz or math.inf)
        reason = reason or why_unclean
    if low_pass_hz is not None:
        trace = _smoothed(trace, low_pass_hz)
    if method == "published":
        trace = _as_published(trace, warnings)
    if trace.drawn.sum() < 3:
        raise DataError("has fewer than 4 samples of the centre of pressure to measure")
    if trace.gap_s:
        warnings.append(f"Gaps take up {trace.gap_s:.2f} s, which is left out of every measure.")
    reason = reason or _why_no_sway(trace, is_level)
    if reason:
        return _not_valid(trace, trace.duration_s, warnings, reason)

    outline = envelope(trace.points_cm, trace.drawn)
    envelope_area_cm2 = outline.area
    if envelope_area_cm2 < _NO_AREA_CM2:
        envelope_area_cm2 = 0.0
        warnings.append("The trace encloses no area, so it has no length per area.")
    ellipse_area_cm2, ellipse_cm = _ellipse(trace)
    return Sway(
        path_length_cm=trace.length_cm,
        duration_s=trace.duration_s,
        ellipse_area_cm2=ellipse_area_cm2,
        envelope_area_cm2=envelope_area_cm2,
        rate_hz=sample_rate_hz(trace.time_s),
        gap_s=trace.gap_s,
        warnings=tuple(warnings),
        trace=trace,
        ellipse_cm=ellipse_cm,
        outline=outline,
    )


def _not_valid(trace: Trace, duration_s: float, warnings: list[str], reason: str | None) -> Sway:
    return Sway(
        path_length_cm=math.nan,
        duration_s=duration_s,
        ellipse_area_cm2=math.nan,
        envelope_area_cm2=math.nan,
        rate_hz=sample_rate_hz(trace.time_s),
        gap_s=trace.gap_s,
        warnings=tuple(warnings),
        trace=trace,
        ellipse_cm=np.empty((0, 2)),
        outline=shapely.Polygon(),
        reason=reason,
    )


def _why_no_stand(trace: Trace, flags: list[Flag], recorded_s: float) -> str | None:
    for flag in flags:
        if flag.invalidates:
            return f"not a valid test: {flag.message}"
    if len(trace.time_s) and not np.ptp(trace.points_cm, axis=0).any():
        return "not a valid test: the centre of pressure never moves"
    reason = too_short(trace.duration_s, recorded_s)
    if reason and any(flag.name == "part_load" for flag in flags):
        return f"{reason}. In the rest the load is not full and steady, as in stepping or walking"
    return reason


def _why_no_sway(trace: Trace, is_level: bool) -> str | None:
    spans_cm = np.ptp(trace.points_cm, axis=0)
    if not _NARROWEST_CM <= spans_cm.max() <= _WIDEST_CM:
        return (
            f"not a valid test: the trace spans {spans_cm.max():.3g} cm. "
            "Check the unit, and that somebody stood still on the plate"
        )
    if spans_cm.min() < _FLAT_SHARE * spans_cm.max() and not is_level:
        axis = "xy"[int(spans_cm.argmin())]
        return f"not a valid test: {axis} hardly moves. Is it dead, or does {axis} point up?"
    velocity_cm_s = trace.length_cm / trace.duration_s
    if velocity_cm_s > _FASTEST_CM_S:
        return f"not a valid test: the trace moves at {velocity_cm_s:.0f} cm/s, as in stepping"
    return None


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
    `measure_sway`. Areas grow with time, so of a stand that is over a tenth longer than the
    other, only the first part counts. Both must be on one surface.

    Returns None if a stand is not valid, or if the trace with eyes open encloses no area.
    """
    if eyes_open.reason or eyes_closed.reason:
        return None
    shared_s = min(eyes_open.duration_s, eyes_closed.duration_s)
    open_cm2, closed_cm2 = (_first_area_cm2(stand, shared_s) for stand in (eyes_open, eyes_closed))
    return closed_cm2 / open_cm2 if open_cm2 >= _NO_AREA_CM2 else None


def _first_area_cm2(stand: Sway, duration_s: float) -> float:
    if stand.duration_s <= (1 + SAME_STAND) * duration_s:
        return stand.envelope_area_cm2
    trace = stand.trace
    stood_s = np.cumsum(np.diff(trace.time_s) * trace.drawn)
    steps = int(np.searchsorted(stood_s, duration_s + 1e-9))
    return float(envelope(trace.points_cm[: steps + 1], trace.drawn[:steps]).area)


def _timed(
    time_s: FloatArray, points_cm: FloatArray, load: FloatArray | None
) -> tuple[FloatArray, FloatArray, FloatArray | None]:
    """Keep the samples that have a time, and check that they can make a trace."""
    if len(time_s) > MAX_SAMPLES:
        raise DataError(f"has {len(time_s):,} samples, and the limit is {MAX_SAMPLES:,}")
    timed = np.isfinite(time_s)
    time_s, points_cm = time_s[timed], points_cm[timed].astype(np.float64)
    if np.isfinite(points_cm).all(axis=1).sum() < 4:
        raise DataError("has fewer than 4 samples of the centre of pressure")
    falls = np.diff(time_s) <= 0
    if falls.any():
        raise DataError(f"time does not rise after {time_s[falls.argmax()]:g} s")
    return time_s, points_cm, None if load is None else load[timed]


def _trace(time_s: FloatArray, points_cm: FloatArray) -> Trace:
    known = np.isfinite(points_cm).all(axis=1)
    steps_s = np.diff(time_s[known])
    usual_s = float(np.median(steps_s)) if len(steps_s) else 0.0
    longest_s = max(_MIN_GAP_S, _MIN_GAP_STEPS * usual_s)
    return Trace(time_s[known], points_cm[known], steps_s <= longest_s * (1 + 1e-9))


def _cleaned(trace: Trace, wanted_hz: float) -> tuple[Trace, str | None]:
    """Take the noise out of a trace, or say why its sway cannot be told."""
    rate_hz = trace.drawn.sum() / trace.duration_s
    repeat = rows_per_sample(trace.points_cm, rate_hz)
    if rate_hz / repeat < 0.95 * _PUBLISHED_HZ:
        slow = f"it was sampled at {rate_hz / repeat:.3g} Hz, and sway needs {_PUBLISHED_HZ:g} Hz"
        return trace, f"not a valid test: {slow}"
    parts = [slice(start, stop + 1) for start, stop in runs(trace.drawn)]
    grids_s = []
    for part in parts:
        first_s, last_s = trace.time_s[part][[0, -1]]
        grids_s.append(
            np.linspace(first_s, last_s, max(2, round((last_s - first_s) * rate_hz) + 1))
        )
    # Along the trace's own axes, so that it makes no difference how the sensor was turned.
    axes = np.linalg.eigh(np.cov(trace.points_cm.T))[1]
    points_cm = trace.points_cm.copy()
    for part in parts:
        for values in points_cm[part].T:
            values[:] = without_stairs(trace.time_s[part], values)
    points_cm = points_cm @ axes
    stretches = [_at(Trace(trace.time_s, points_cm, trace.drawn), grid_s) for grid_s in grids_s]
    power = doubt = 0.0
    for axis in range(2):
        cleaned = without_noise([stretch[:, axis] for stretch in stretches], rate_hz, wanted_hz)
        for part, grid_s, values in zip(parts, grids_s, cleaned.stretches, strict=True):
            points_cm[part, axis] = np.interp(trace.time_s[part], grid_s, values)
        power += cleaned.speed_power
        doubt = math.hypot(doubt, cleaned.speed_power_error)
    clean = Trace(trace.time_s, points_cm @ axes.T, trace.drawn)
    if clean.length_cm >= (1 - _HARMLESS_SHARE) * trace.length_cm:
        return trace, None
    if doubt > 2 * _MOST_DOUBT_SHARE * power:  # the power goes with the velocity's square
        return trace, "not a valid test: the sway is lost in the sensor's noise"
    return clean, None


def _at(trace: Trace, time_s: FloatArray) -> FloatArray:
    return np.column_stack([np.interp(time_s, trace.time_s, axis) for axis in trace.points_cm.T])


def _check_cutoff(cutoff_hz: float, rate_hz: float) -> None:
    if not 0.01 <= cutoff_hz < 0.45 * rate_hz:
        raise DataError(
            f"is sampled at {rate_hz:.4g} Hz, so the low-pass must be from 0.01 Hz to under "
            f"{0.45 * rate_hz:.4g} Hz, not {cutoff_hz:g}"
        )


def _smoothed(trace: Trace, cutoff_hz: float) -> Trace:
    """Each unbroken stretch is filtered by itself, on an even grid."""
    rate_hz = sample_rate_hz(trace.time_s)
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
