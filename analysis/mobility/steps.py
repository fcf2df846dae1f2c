"""Steps from acceleration at the waist, for slow, uneven and cane-assisted walking.

The published method (Ichinoseki-Sekine et al.) takes one cadence from each 4 s window's spectrum.
The paper recorded nothing but walking, with the sensor square to the body. So we turn the axes
to the body's, start the windows at the first step, and skip those that hold no step.

The default finds each step, as the upward push when a foot takes the weight. The local stride
period sets how much to smooth, so that a slow step's ripples merge and a quick limp's do not.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d, uniform_filter1d
from scipy.signal import find_peaks

from analysis.mobility.events import USUAL_STRIDE_S, stride_period_s
from analysis.mobility.inertial import Inertial, Method, smooth
from analysis.mobility.orientation import angle_deg, check_gravity, main_axis, unit
from analysis.signals import low_pass
from daq.recording import GRAVITY_M_S2, FloatArray

_RATE_HZ = 50.0
_WINDOW_S, _BAND_HZ = 4.0, (0.5, 3.0)
_RHYTHM_S = 8.0
_LONGEST_STEP_S = 2.5
_FEWEST_STEPS = 3
_CUTOFF_PER_STRIDE = 3.0
_CLOSEST_STRIDES = 0.3
_LEAST_PUSH_M_S2, _LEAST_STEADY_PUSH_M_S2 = 0.3, 0.12
_RIPPLE, _DOUBTFUL = 0.1, 0.15
"""Shares of a neighbouring push."""
_TIPPED_DEG = 25.0
_BOWED_DEG, _LIFTED_M = 20.0, 0.25


@dataclass(frozen=True, eq=False)
class Steps:
    """Without walking, `steps` is 0, the cadence is None and `reason` says so."""

    method: Method
    steps: int
    cadence_steps_min: float | None
    """While walking: pauses do not count."""
    bouts_s: tuple[tuple[float, float], ...]
    """Each spell of walking, or each window that the published method counted."""
    step_times_s: tuple[float, ...]
    """Empty for the published method, which finds no single steps."""
    reason: str | None
    warnings: tuple[str, ...]
    time_s: FloatArray = field(repr=False)
    push_m_s2: FloatArray = field(repr=False)
    """The smoothed size of acceleration, less gravity."""

    def to_json(self) -> dict[str, Any]:
        names = "method steps cadence_steps_min reason warnings bouts_s step_times_s"
        return {name: getattr(self, name) for name in names.split()}


def count_steps(sensor: Inertial, *, method: Method = "improved") -> Steps:
    """Needs no gyroscope. Steps that fall in a gap are not made up."""
    check_gravity(sensor)
    slow = Inertial(sensor.time_s, sensor.acc_m_s2, None, sensor.gaps_s).slowed_to(_RATE_HZ)
    push, stride_s = _push(slow)
    bouts = [slow.time_s[bout] for bout in _bouts(slow, push, stride_s)]
    times = tuple(float(time) for bout in bouts for time in bout)
    spans = tuple((float(bout[0]), float(bout[-1])) for bout in bouts)
    count, cadence = len(times), None
    reason = None if bouts else "No steps found: nothing here has the rhythm of walking."
    if bouts and method == "published":
        spans, counts = _windows(sensor, np.array(times))
        count, times = sum(counts), ()
        cadence = 60 * count / (_WINDOW_S * len(counts)) if counts else None
        reason = None if counts else "No steps counted: the published method needs 4 s of walking."
    elif bouts:
        intervals = np.concatenate([np.diff(bout) for bout in bouts])
        cadence = 60 / float(intervals[intervals < 2 * np.median(intervals)].mean())
    warnings = sensor.gap_warnings()
    return Steps(method, count, cadence, spans, times, reason, warnings, slow.time_s, push)


def _push(sensor: Inertial) -> tuple[FloatArray, FloatArray]:
    """The size of acceleration, smoothed to suit the stride period, and that period."""
    rate_hz = sensor.rate_hz
    # Smoothed first, or the rattle of a heel strike would add to the size.
    size = np.linalg.norm(smooth(sensor.acc_m_s2, rate_hz, 6.0), axis=1)
    size -= np.median(size)
    stride_s = _local_stride_s(sensor)
    # Padded with rest, so that a step at either end still makes a peak.
    pad = round(rate_hz)
    padded = np.pad(size, pad)
    cutoffs_hz = np.geomspace(1.0, 4.0, 7)
    place = np.interp(
        np.log(_CUTOFF_PER_STRIDE / stride_s), np.log(cutoffs_hz), np.arange(len(cutoffs_hz))
    )
    push = np.zeros(len(size))
    for index, cutoff_hz in enumerate(cutoffs_hz):
        weight = np.maximum(0, 1 - np.abs(place - index))
        push += weight * low_pass(padded, rate_hz, float(cutoff_hz))[pad:-pad]
    return push, stride_s


def _local_stride_s(sensor: Inertial) -> FloatArray:
    rate_hz, count = sensor.rate_hz, len(sensor.time_s)
    moving = smooth(sensor.acc_m_s2, rate_hz, 3.0) - smooth(sensor.acc_m_s2, rate_hz, 0.3)
    width = min(count, round(_RHYTHM_S * rate_hz))
    starts = np.arange(0, count - width + 1, round(rate_hz))
    periods = [stride_period_s(moving[start : start + width], rate_hz) for start in starts]
    known = np.array([period or np.nan for period in periods])
    usual = np.empty(len(known))
    for i in range(len(known)):
        near = known[max(0, i - 3) : i + 4]
        near = np.sort(near[np.isfinite(near)])
        agreed = len(near) > min(3, len(known) // 2)
        usual[i] = near[(len(near) - 1) // 2] if agreed else USUAL_STRIDE_S
    return np.interp(np.arange(count), starts + width / 2, usual)


def _bouts(sensor: Inertial, push: FloatArray, stride_s: FloatArray) -> list[NDArray[np.intp]]:
    """Clear steps make a bout. Doubtful ones count only inside it."""
    rate_hz, longest = sensor.rate_hz, round(_LONGEST_STEP_S * sensor.rate_hz)
    peaks, sizes = _peaks(push, stride_s * rate_hz, longest)
    # A steady rhythm vouches for pushes that would be too faint alone.
    steady = _is_steady(push, stride_s, rate_hz)[peaks]
    least = np.where(steady, _LEAST_STEADY_PUSH_M_S2, _LEAST_PUSH_M_S2)
    real = (sizes > np.maximum(least, _from_sway_m_s2(sensor)[peaks])) & ~sensor.in_gap()[peaks]
    peaks, sizes = peaks[real], sizes[real]

    spread = np.zeros(len(push))
    spread[peaks] = sizes
    clear = sizes > _DOUBTFUL * maximum_filter1d(spread, 2 * longest)[peaks]
    clear &= ~_is_transfer(sensor, push, peaks)
    groups = np.split(np.flatnonzero(clear), np.flatnonzero(np.diff(peaks[clear]) > longest) + 1)
    return [peaks[group[0] : group[-1] + 1] for group in groups if len(group) >= _FEWEST_STEPS]


def _peaks(push: FloatArray, stride: FloatArray, reach: int) -> tuple[NDArray[np.intp], FloatArray]:
    """Places and prominences of the peaks that no larger one crowds. `stride` is in samples."""
    padded = np.pad(push, 1, constant_values=min(0.0, float(push.min())))
    peaks, shape = find_peaks(
        padded, prominence=_LEAST_STEADY_PUSH_M_S2, plateau_size=(1, 2), wlen=reach
    )
    peaks, sizes = peaks - 1, shape["prominences"]
    keep = (push[peaks] > 0) | ((peaks > 0) & (peaks < len(push) - 1))
    for i in np.argsort(-sizes):
        if keep[i]:
            near = slice(max(0, i - 2), i + 3)
            apart = np.abs(peaks[near] - peaks[i]) / stride[peaks[i]]
            faint = (apart < 1) & (sizes[near] < _RIPPLE * sizes[i])
            keep[near] &= ~((apart < _CLOSEST_STRIDES) | faint) | (apart == 0)
    return peaks[keep], sizes[keep]


def _is_transfer(sensor: Inertial, push: FloatArray, peaks: NDArray[np.intp]) -> NDArray[np.bool_]:
    """Rising, sitting down and bending push too, but they tip the trunk and lift it far."""
    rate_hz = sensor.rate_hz
    around = np.clip(peaks + np.round(rate_hz * np.linspace(-1, 1, 9)[:, None]), 0, len(push) - 1)
    gravity = smooth(sensor.acc_m_s2, rate_hz, 0.7)[around.astype(np.intp)]
    height_m = push
    for _ in range(2):
        height_m = np.cumsum(height_m - low_pass(height_m, rate_hz, 0.1)) / rate_hz
    lifted = np.ptp(height_m[around.astype(np.intp)], axis=0) > _LIFTED_M
    bowed = angle_deg(gravity[:, None], gravity[None]).max(axis=(0, 1)) > _BOWED_DEG
    return np.asarray((angle_deg(gravity[2], gravity[-3]) > _TIPPED_DEG) | (lifted & bowed))


def _from_sway_m_s2(sensor: Inertial) -> FloatArray:
    """Level acceleration a adds a²/2g to the size, so hard swaying mimics faint pushes."""
    quick, slow = (smooth(sensor.acc_m_s2, sensor.rate_hz, cutoff_hz) for cutoff_hz in (3.0, 0.3))
    level = np.sum(np.cross(quick, unit(slow)) ** 2, axis=1)
    peak = 2 * uniform_filter1d(level, round(_WINDOW_S * sensor.rate_hz))
    return np.asarray(1.5 * peak / (2 * GRAVITY_M_S2))


def _is_steady(push: FloatArray, stride_s: FloatArray, rate_hz: float) -> NDArray[np.bool_]:
    """Whether the pushes around each sample repeat a stride later."""
    wave, index = push - low_pass(push, rate_hz, 0.3), np.arange(len(push))
    half = stride_s * rate_hz / 2
    early, late = (np.interp(index + by, index, wave, left=0, right=0) for by in (-half, half))
    width = round(_RHYTHM_S * rate_hz)
    alike, power = (uniform_filter1d(x, width) for x in (2 * early * late, early**2 + late**2))
    return np.asarray(alike > 0.75 * power)


def _windows(
    sensor: Inertial, steps_s: FloatArray
) -> tuple[tuple[tuple[float, float], ...], list[int]]:
    """The paper's count for each whole window."""
    width = round(_WINDOW_S * sensor.rate_hz)
    cycles = np.arange(round(_BAND_HZ[0] * _WINDOW_S), round(_BAND_HZ[1] * _WINDOW_S) + 1)
    first = int(np.searchsorted(sensor.time_s, steps_s[0] - USUAL_STRIDE_S / 2))
    acc = sensor.acc_m_s2 @ _body_axes(sensor, steps_s)
    spans, counts = [], []
    for start in range(first, len(acc) - width + 1, width):
        span = float(sensor.time_s[start]), float(sensor.time_s[start]) + _WINDOW_S
        if np.ptp(np.searchsorted(steps_s, span)) > 1:
            power = np.abs(np.fft.rfft(acc[start : start + width], axis=0)[cycles]) ** 2
            composite = (power / np.maximum(power.max(axis=0), 1e-12)).sum(axis=1)
            spans.append(span)
            counts.append(int(cycles[composite.argmax()]))
    return tuple(spans), counts


def _body_axes(sensor: Inertial, steps_s: FloatArray) -> FloatArray:
    """Columns for forward, sideways and up. Sideways is what flips from one step to the next."""
    acc = smooth(sensor.acc_m_s2, sensor.rate_hz, _BAND_HZ[1])
    at = np.searchsorted(sensor.time_s, steps_s)
    up = unit(acc[at].mean(axis=0))
    flips = np.diff(acc[np.concatenate([at, (at[:-1] + at[1:]) // 2])], axis=0)
    side = main_axis(flips - np.outer(flips @ up, up))
    return np.column_stack([np.cross(side, up), side, up])
