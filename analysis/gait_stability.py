"""The local dynamic stability of a walk: its strides, and their divergence exponents."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.ndimage import uniform_filter1d
from scipy.signal import correlate, find_peaks

from analysis.mobility.inertial import interpolate, smooth
from analysis.mobility.rhythm import LONGEST_STRIDE_S, SHORTEST_STRIDE_S, bridged
from analysis.nonlinear.exponent import why_unusable
from analysis.nonlinear.local_divergence import (
    DELAY,
    DIMENSION,
    LONG,
    SAMPLES_PER_STRIDE,
    SHORT,
    LocalDivergence,
    local_divergence,
)
from analysis.quality.samples import clipped, filler
from analysis.signals import runs, sample_rate_hz
from daq.recording import FloatArray
from daq.short_repr import short_repr

__all__ = ["GaitStability", "Walk", "gait_stability", "walk_of"]

# The strides of a steady walk, from any signal that repeats with them.
#
# The marks are one stride apart, at whichever moment of the stride. They are not heel strikes.

Indices = NDArray[np.intp]

_RATE_HZ, _LEAST_RATE_HZ = 50.0, 15.0
_BAND_HZ = (0.2, 4.0)
_FEWEST_STRIDES = 4
_QUICKEST_WALK_S = 0.8
"""One axis that repeats sooner shows steps."""
_SLOWEST_USUAL_STEP_S = 0.9
_LEAST_REPEAT, _NEARLY = 0.25, 0.85
_LEEWAY = 0.27
"""How far one stride's time may be from the usual one, as a share of it."""
_LEAST_MATCH, _LEAST_SIZE = 0.4, 0.4
_ALTERNATION = 0.12


@dataclass(frozen=True, eq=False)
class StrideMarks:
    times_s: FloatArray
    """The start of each stride, and the end of the last."""
    match: float
    """The usual correlation of a stride with the mean stride."""
    may_be_steps: bool
    """One axis, whose cycle could be a quick stride or a slow step."""


def mark_strides(time_s: FloatArray, rows: FloatArray) -> StrideMarks | None:
    """The longest unbroken run of like strides, or None. `rows` has a column for each axis."""
    even_s = np.arange(time_s[0], time_s[-1], 1 / _RATE_HZ, dtype=np.float64)
    rate_hz = sample_rate_hz(time_s)
    if rate_hz < _LEAST_RATE_HZ or len(even_s) < _FEWEST_STRIDES * SHORTEST_STRIDE_S * _RATE_HZ:
        return None
    rows = interpolate(even_s, time_s, smooth(rows - rows.mean(axis=0), rate_hz, _BAND_HZ[1]))
    axes, sizes, _ = np.linalg.svd(rows - smooth(rows, _RATE_HZ, _BAND_HZ[0]), full_matrices=False)
    if not sizes[0] > 0:
        return None
    # All directions that move count alike: only the sideways one tells a stride from a step.
    wave = axes * sizes / np.hypot(sizes, 0.2 * sizes[0])
    period = _period(wave)
    if period is None:
        return None
    marks, match = _longest_run(wave, period)
    doubled = 2 * period <= LONGEST_STRIDE_S * _RATE_HZ and _alternates(wave, marks)
    if doubled:
        marks = marks[::2]
    if len(marks) <= _FEWEST_STRIDES:
        return None
    unsure = rows.shape[1] == 1 and not doubled and period < _SLOWEST_USUAL_STEP_S * _RATE_HZ
    return StrideMarks(even_s[0] + marks / _RATE_HZ, match, unsure)


def _period(wave: FloatArray) -> int | None:
    """The shortest time, long enough for a stride, after which the signal repeats about best."""
    power = np.abs(np.fft.rfft(wave, 2 * len(wave), axis=0)) ** 2
    longest = min(round(LONGEST_STRIDE_S * _RATE_HZ), len(wave) // _FEWEST_STRIDES)
    alike = np.fft.irfft(power.sum(axis=1))[: longest + 2]
    lags, _ = find_peaks(alike, height=_LEAST_REPEAT * alike[0])
    shortest_s = SHORTEST_STRIDE_S if wave.shape[1] >= 3 else _QUICKEST_WALK_S
    lags = lags[lags >= shortest_s * _RATE_HZ]
    return int(lags[alike[lags] >= _NEARLY * alike[lags].max()][0]) if len(lags) else None


def _longest_run(wave: FloatArray, period: int) -> tuple[Indices, float]:
    """Matches a model stride, at first one that its successors repeat and then the mean of all."""
    # The smaller of two products, so that one large jolt is no model.
    again = uniform_filter1d(np.sum(wave[:-period] * wave[period:], axis=1), period)
    lasting = np.minimum(again[:-period], again[period:])
    anchor = max(0, int(lasting.argmax()) - period // 2)
    model = wave[anchor : anchor + period]
    energy = np.convolve(np.sum(wave**2, axis=1), np.ones(period), "valid")
    for _ in range(2):
        product = correlate(wave, model, "valid")[:, 0]
        match = product / np.sqrt(np.maximum(energy, 1e-12) * np.sum(model**2))
        starts = _chain(match, anchor, period)
        like = match[starts] > _LEAST_MATCH
        if not like.any():
            return starts[:0], 0.0
        usual = np.average(energy[starts[like]], weights=energy[starts[like]])
        moving = energy[starts] > _LEAST_SIZE**2 * usual
        like &= moving
        if not like.any():
            return starts[:0], 0.0
        model = np.mean([wave[start : start + period] for start in starts[like]], axis=0)
    # A stumble or a turn is part of a walk, and a halt is not.
    first, stop = max(runs(bridged(like, 3) & moving), key=lambda run: run[1] - run[0])
    # Beside a halt, a stride is one of starting or stopping.
    if first > 0:
        first += 1
    if stop < len(starts):
        stop -= 1
    run = starts[first:stop]
    if not len(run):
        return run, 0.0
    return np.append(run, min(run[-1] + period, len(wave) - 1)), float(np.median(match[run]))


def _chain(match: FloatArray, anchor: int, period: int) -> Indices:
    """From the anchor to both ends, each the best match about one stride from the last."""
    reach = np.arange(round((1 - _LEEWAY) * period), round((1 + _LEEWAY) * period) + 1)
    prefer = -0.15 * ((reach / period - 1) / _LEEWAY) ** 2
    starts = [anchor]
    for way in (1, -1):
        here = anchor
        while 0 <= here + way * period < len(match):
            near = np.clip(here + way * reach, 0, len(match) - 1)
            here = int(near[(match[near] + prefer).argmax()])
            starts.append(here)
    return np.sort(np.array(starts, dtype=np.intp))


def _alternates(wave: FloatArray, marks: Indices) -> bool:
    """Whether every other cycle differs in one way, as left steps do from right ones."""
    lags = range(2, 8)
    if len(marks) < 2 * lags.stop:
        return False
    at = np.linspace(marks[:-1], marks[1:], 25, endpoint=False, axis=1).round().astype(np.intp)
    cycles = wave[at].reshape(len(at), -1)
    whole = np.mean(cycles**2)
    cycles -= cycles.mean(axis=0)
    swing = np.mean([(-1) ** lag * np.mean(cycles[:-lag] * cycles[lag:]) for lag in lags])
    return bool(swing > max(_ALTERNATION * np.mean(cycles**2), 0.005 * whole))


FEWEST_STRIDES, ENOUGH_STRIDES, MOST_STRIDES = 8, 30, 2000
_SHORTEST_GAP_S = 0.1
_MOST_CLIPPED_SHARE = 0.005
_LIKE_WALKING, _UNEVEN_MATCH = 0.7, 0.6
_QUICKEST_STRIDE_S, _SLOWEST_USUAL_STRIDE_S = 0.75, 2.5
_ODD_STRIDE = 1.45
"""Times the usual stride, or its inverse."""


@short_repr("strides", "reason", "warnings")
@dataclass(frozen=True, eq=False)
class Walk:
    """An unbroken signal and its strides. Without enough of them, `reason` says why."""

    time_s: FloatArray
    rows: FloatArray
    strikes_s: FloatArray
    reason: str | None = None
    warnings: tuple[str, ...] = ()

    @property
    def strides(self) -> int:
        return max(0, len(self.strikes_s) - 1)


@short_repr("short_per_stride", "long_per_stride", "strides", "reason", "warnings")
@dataclass(frozen=True, eq=False)
class GaitStability:
    """A walk's divergence exponents, in nats per stride. Higher is less stable.

    Without a value, `reason` says why. A reason or a warning has a fixed name before any colon.
    """

    strides: int
    dimension: int
    delay: int
    start_s: float | None = None
    end_s: float | None = None
    reason: str | None = None
    warnings: tuple[str, ...] = ()
    curve: LocalDivergence | None = field(default=None, repr=False)

    @property
    def short_per_stride(self) -> float | None:
        return self._slope(SHORT)

    @property
    def long_per_stride(self) -> float | None:
        return self._slope(LONG)

    @property
    def intervals(self) -> dict[str, float | None]:
        """The ends of each exponent's 90% interval, for the luck of which strides were walked."""
        ends: dict[str, float | None] = {}
        for name, part in (("short", SHORT), ("long", LONG)):
            interval = self.curve.interval(part) if self.curve else None
            low, high = interval or (None, None)
            ends |= {f"{name}_ci_low_per_stride": low, f"{name}_ci_high_per_stride": high}
        return ends

    @property
    def stride_s(self) -> float | None:
        if self.start_s is None or self.end_s is None:
            return None
        return (self.end_s - self.start_s) / self.strides

    def _slope(self, part: slice) -> float | None:
        if self.curve is None:
            return None
        line = self.curve.line(part)
        if line is None:
            return None
        slope, _ = line
        return slope

    def to_json(self) -> dict[str, Any]:
        return {
            "short_per_stride": self.short_per_stride,
            "long_per_stride": self.long_per_stride,
            **self.intervals,
            "strides": self.strides,
            "stride_s": self.stride_s,
            "start_s": self.start_s,
            "end_s": self.end_s,
            "dimension": self.dimension,
            "delay": self.delay,
            "reason": self.reason,
            "warnings": list(self.warnings),
        }


def walk_of(
    time_s: ArrayLike,
    values: ArrayLike,
    strikes_s: ArrayLike | None = None,
    *,
    guide: ArrayLike | None = None,
) -> Walk:
    """Find the strides in a signal, to make the `Walk` that `gait_stability` takes.

    Args:
        time_s: Rising times. To find strides they must come at 15 Hz or more.
        values: One signal, or a column for each axis, all in one unit. The usual choice is the
            three accelerations of the lower back. A row with a NaN or filler counts as missing.
        strikes_s: The heel strikes of one foot. Without them, the longest run of like strides is
            found by matching the mean stride. Those marks are a stride apart, but are not heel
            strikes, and one axis alone cannot always tell a stride from a step.
        guide: Other columns at the same times, in which to look for strides in place of `values`.

    Only the longest stretch without a gap is kept. With under 8 strides in a row, the walk has a
    `reason`, which `gait_stability` passes on. Arrays that do not fit together raise ValueError.
    """
    time = np.asarray(time_s, dtype=np.float64)
    rows = np.column_stack([np.asarray(values, dtype=np.float64)])
    lead = rows
    if guide is not None:
        lead = np.column_stack([np.asarray(guide, dtype=np.float64)])
    if time.shape != (len(rows),) or len(lead) != len(rows) or (np.diff(time) <= 0).any():
        raise ValueError("time_s must rise, and values and guide need one row for each time")
    rate_hz = sample_rate_hz(time) if len(time) > 1 else 1.0
    kept, notes = _unbroken(time, ~filler(rows, rate_hz))
    walk = Walk(time[kept], rows[kept], np.empty(0), warnings=notes)
    reasons = [why_unusable(axis, SAMPLES_PER_STRIDE) for axis in walk.rows.T]
    if all(reasons):
        return replace(walk, reason=reasons[0])
    clipped_share = np.any([clipped(axis) for axis in walk.rows.T], axis=0).mean()
    if clipped_share > _MOST_CLIPPED_SHARE:
        return replace(walk, reason=f"clipped: {clipped_share:.1%} of the samples are at a limit")
    lead = lead[kept]
    if not np.isfinite(lead).all():
        lead = walk.rows
    if strikes_s is not None:
        walk = _with_given_strikes(walk, np.unique(np.asarray(strikes_s, dtype=np.float64)), lead)
    else:
        walk = _with_detected_strides(walk, lead)
    if walk.strides < FEWEST_STRIDES and not walk.reason:
        return replace(walk, reason=_too_short(walk, FEWEST_STRIDES))
    return walk


def gait_stability(
    walk: Walk, strides: int | None = None, *, dimension: int = DIMENSION, delay: int = DELAY
) -> GaitStability:
    """Estimate how fast small differences between strides grow: local dynamic stability.

    These are the local divergence exponents of Dingwell (2000, doi:10.1063/1.1324008), by the
    recipe of Bruijn et al. (2013, doi:10.1098/rsif.2012.0999):

    1. The strides are resampled together, unfiltered, to 100 samples a stride on average.
    2. Each axis is embedded with delayed copies of itself. Axes are not scaled.
    3. Each point is paired with its nearest neighbour that is over half a stride away.
    4. `short_per_stride` is the slope of the pairs' mean log distance over the first half stride,
       and `long_per_stride` its slope from 4 to 10 strides.

    Args:
        walk: From `walk_of`. It needs 8 strides, or 20 for `long_per_stride`. Under 30 give a
            warning.
        strides: Use only the first so many, from 8 to 2,000. By default all, up to 2,000. The
            exponents depend on this number, so give the same one to walks that you compare.
        dimension: The number of coordinates for each axis.
        delay: Between those coordinates, in resampled samples: hundredths of a stride.

    Our choices: a cubic spline does the resampling, a pair is followed only until one of the two
    reaches the end of the walk, and dimension and delay are fixed, not estimated for each walk.
    """
    if min(dimension, delay) < 1 or not FEWEST_STRIDES <= (strides or MOST_STRIDES) <= MOST_STRIDES:
        raise ValueError(
            f"dimension and delay must be positive, and strides {FEWEST_STRIDES} to {MOST_STRIDES}"
        )
    result = GaitStability(walk.strides, dimension, delay, warnings=walk.warnings)
    count = strides or min(walk.strides, MOST_STRIDES)
    if walk.reason or count > walk.strides:
        return replace(result, reason=walk.reason or _too_short(walk, count))
    if 2 * dimension * delay > count * SAMPLES_PER_STRIDE:
        return replace(result, reason="too short: dimension × delay is over half of the strides")
    strikes_s = walk.strikes_s[: count + 1]
    first, last = np.searchsorted(walk.time_s, strikes_s[[0, -1]])
    if not np.ptp(walk.rows[first : last + 1], axis=0).any():
        return replace(result, reason="constant")
    curve = local_divergence(walk.time_s, walk.rows, strikes_s, dimension, delay)
    return replace(
        result,
        strides=count,
        start_s=float(strikes_s[0]),
        end_s=float(strikes_s[-1]),
        reason=None if curve else "regular: the strides are exact copies of each other",
        warnings=(*walk.warnings, *_doubts(walk, strikes_s)),
        curve=curve,
    )


def looks_like_walking(time_s: FloatArray, values: FloatArray) -> bool:
    """Whether most of the signal repeats closely, at the pace of strides."""
    time_s, values = time_s[np.isfinite(values)], values[np.isfinite(values)]
    if why_unusable(values, SAMPLES_PER_STRIDE) or not _is_quick_enough(time_s):
        return False
    marks = mark_strides(time_s, values[:, None])
    if marks is None or marks.match < _LIKE_WALKING or len(marks.times_s) <= FEWEST_STRIDES:
        return False
    usual = np.diff(marks.times_s).mean() < _SLOWEST_USUAL_STRIDE_S
    return bool(usual and np.ptp(marks.times_s) > np.ptp(time_s) / 2)


def _is_quick_enough(time_s: FloatArray) -> bool:
    return bool(np.ptp(time_s) < _SHORTEST_GAP_S * len(time_s))


def _too_short(walk: Walk, needed: int) -> str:
    return f"too short: {walk.strides} strides in a row, and it needs {needed}"


def _unbroken(time_s: FloatArray, present: ArrayLike) -> tuple[Any, tuple[str, ...]]:
    """The rows of the longest stretch without a gap, and a warning if there is a gap."""
    kept = np.flatnonzero(present)
    if len(kept) < 2:
        return kept, ()
    longest_s = max(_SHORTEST_GAP_S, 3.5 / sample_rate_hz(time_s[kept]))
    breaks = 1 + np.flatnonzero(np.diff(time_s[kept]) > longest_s)
    if not len(breaks):
        return kept, ()
    kept = kept[slice(*max(pairwise([0, *breaks, len(kept)]), key=lambda ends: ends[1] - ends[0]))]
    return kept, (f"gaps: only {time_s[kept[0]]:g} s to {time_s[kept[-1]]:g} s was used",)


def _with_given_strikes(walk: Walk, strikes_s: FloatArray, guide: FloatArray) -> Walk:
    start_s, end_s = walk.time_s[[0, -1]]
    spare_s = 1.01 / sample_rate_hz(walk.time_s)
    inside = strikes_s[(strikes_s >= start_s - spare_s) & (strikes_s <= end_s + spare_s)]
    notes = list(walk.warnings)
    outside = len(strikes_s) - len(inside)
    if outside:
        notes.append(
            f"strikes outside: {outside} of {len(strikes_s)} are not within the signal, "
            f"{start_s:g} s to {end_s:g} s"
        )
    if len(inside) > 1:
        usual_s = float(np.median(np.diff(inside)))
        if _is_step(usual_s, walk, guide):
            notes.append(
                f"steps: the strikes are {usual_s:.2f} s apart. Give those of one foot only"
            )
    return replace(walk, strikes_s=inside, warnings=tuple(notes))


def _is_step(usual_s: float, walk: Walk, guide: FloatArray) -> bool:
    """A slow step lasts as long as a quick stride. Three axes can tell them apart."""
    if usual_s < _QUICKEST_STRIDE_S:
        return True
    if guide.shape[1] < 3 or not _is_quick_enough(walk.time_s):
        return False
    marks = mark_strides(walk.time_s, guide)
    return marks is not None and round(np.diff(marks.times_s).mean() / usual_s) == 2


def _with_detected_strides(walk: Walk, guide: FloatArray) -> Walk:
    marks = mark_strides(walk.time_s, guide) if _is_quick_enough(walk.time_s) else None
    if marks is None:
        return replace(walk, reason="no strides: nothing here repeats as walking does")
    notes = list(walk.warnings)
    if marks.may_be_steps:
        notes.append("steps: one axis cannot tell these quick strides from slow steps")
    if marks.match < _UNEVEN_MATCH:
        notes.append("unlike strides: some may be miscounted. Give the heel strikes")
    if np.ptp(marks.times_s) < 0.75 * np.ptp(walk.time_s):
        start_s, end_s = marks.times_s[[0, -1]]
        notes.append(f"part: the longest steady walking is from {start_s:.1f} s to {end_s:.1f} s")
    return replace(walk, strikes_s=marks.times_s, warnings=tuple(notes))


def _doubts(walk: Walk, strikes_s: FloatArray) -> Iterator[str]:
    times_s = np.diff(strikes_s)
    if len(times_s) < walk.strides:
        yield f"cut: the first {len(times_s)} of {walk.strides} strides were used"
    if len(times_s) < ENOUGH_STRIDES:
        yield f"short: under {ENOUGH_STRIDES} strides give a weak value"
    odd = np.count_nonzero(np.abs(np.log(times_s / np.median(times_s))) > np.log(_ODD_STRIDE))
    if odd:
        yield f"odd strides: {odd} are far from the usual time, as from a missed strike or a halt"
