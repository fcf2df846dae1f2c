"""Count steps from acceleration at the waist, also in slow, uneven and cane-assisted walking."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import ConfigDict, TypeAdapter
from scipy.ndimage import uniform_filter1d

from analysis.mobility.footfalls import Footfalls, find_footfalls, in_bouts
from analysis.mobility.inertial import Inertial, Method, interpolate, smooth
from analysis.mobility.orientation import main_axis, unit
from analysis.mobility.rhythm import USUAL_STRIDE_S, level_acc_m_s2
from analysis.signals import runs
from daq.errors import DataError
from daq.recording import FloatArray
from daq.short_repr import short_repr

# Whether a run of pushes at the waist is walking, judged by the level acceleration.
#
# In a walk it repeats every two steps, and less well after one, as the weight changes foot. Turns
# and shuffles blur that. A vehicle bounces its passenger up and down, with nothing level in time.

_EVIDENCE_BAND_HZ = (0.3, 3.0)
_PHASES = np.linspace(-0.5, 0.5, 8, endpoint=False)
_AROUND_STEPS = 25
_FEWEST_BOUNCES = 12
_CHANCE, _CLEAR = 0.25, 0.4
"""Correlations from one stride to the next."""
_LEAST_LEVEL = 0.15
"""A share of the bounce. Less shows neither a walk nor a ride, as a vehicle rocks too."""


@dataclass(frozen=True, eq=False)
class Evidence:
    """For each step of a bout."""

    shaken: NDArray[np.bool_]
    doubtful: NDArray[np.bool_]


def weigh_bouts(
    sensor: Inertial, push: FloatArray, bouts: list[NDArray[np.intp]]
) -> list[Evidence]:
    """A bout is the samples of three steps or more."""
    jerk = np.gradient(np.column_stack([level_acc_m_s2(sensor, *_EVIDENCE_BAND_HZ), push]), axis=0)
    return [_weigh(jerk[bout[0] : bout[-1] + 1], bout - bout[0]) for bout in bouts]


def _weigh(jerk: FloatArray, steps: NDArray[np.intp]) -> Evidence:
    def around(values: FloatArray) -> FloatArray:
        whole = np.pad(values, (0, len(steps) - len(values)), "edge")
        return np.asarray(uniform_filter1d(whole, _AROUND_STEPS))

    number = np.arange(len(steps))
    at = np.interp((number[:, None] + _PHASES).ravel(), number, steps)
    each = interpolate(at, np.arange(len(jerk), dtype=np.float64), jerk).reshape(len(steps), -1, 4)
    level, upward = each[..., :3].reshape(len(steps), -1), each[..., 3]
    shapes = unit(level)
    by_step, by_stride = (around(np.sum(shapes[:-n] * shapes[n:], axis=1)) for n in (1, 2))
    bounce, rocking = (around(np.sum(part**2, axis=1)) for part in (upward, level))
    bouncing = (bounce > rocking) & (rocking > _LEAST_LEVEL**2 * bounce)
    shaken = bouncing & (by_stride < _CHANCE) & (len(steps) >= _FEWEST_BOUNCES)
    doubtful = (by_stride < _CLEAR) | (by_stride < by_step)
    if shaken.mean() > 0.5:
        # Amid a ride, a few bounces seem like steps by chance. A walk has some clear ones.
        for start, stop in runs(~shaken):
            shaken[start:stop] = doubtful[start:stop].all()
    return Evidence(shaken, doubtful)


_RATE_HZ = 50.0
_LEAST_RATE_HZ = 20.0
"""At 15 Hz, a quarter of a real walk's steps were lost."""
_WINDOW_S, _BAND_HZ = 4.0, (0.5, 3.0)
_MOST_DOUBTFUL = 0.15
"""The share of doubtful steps that needs no warning."""


@short_repr()
@dataclass(frozen=True, eq=False)
class Steps:
    """Without walking, `steps` is 0, the cadence is None and `reason` says so."""

    __pydantic_config__ = ConfigDict(arbitrary_types_allowed=True)

    method: Method
    steps: int
    cadence_steps_min: float | None
    """While walking: pauses do not count."""
    reason: str | None
    warnings: tuple[str, ...]
    bouts_s: tuple[tuple[float, float], ...]
    """Each spell of walking, or each window that the published method counted."""
    step_times_s: tuple[float, ...]
    """Empty for the published method, which finds no single steps."""
    time_s: FloatArray = field(repr=False)
    push_m_s2: FloatArray = field(repr=False)
    """The smoothed size of acceleration, less gravity."""

    def to_json(self) -> dict[str, Any]:
        signals = {"time_s", "push_m_s2"}
        return dict(TypeAdapter(Steps).dump_python(self, mode="json", exclude=signals))


def count_steps(sensor: Inertial, *, method: Method = "improved") -> Steps:
    """Count the steps in a recording, and give the cadence while walking.

    Args:
        sensor: At the waist, any way up, at 20 Hz or more. Only its acceleration is used, which
            must include gravity. Otherwise DataError is raised.
        method: ``improved`` finds each step as an upward push, or by the sideways sway where the
            walk is very slow (see `footfalls`). Bounces in which the weight does not change
            foot, as in a vehicle, are left out. ``published`` is that of Ichinoseki-Sekine et
            al., "Development of the accuracy of pedometer used by the elderly during walking
            with a cane". In each window of 4 s, it scales each axis's power from 0.5 to 3 Hz
            to that axis's maximum, adds the three, and takes the peak for the cadence.

    The paper recorded nothing but walking, with the sensor square to the body. So ``published``
    departs from it in three ways: the axes are turned to the body's, the windows start half a
    stride before the first step, and those with under two steps are skipped.

    Steps that fall in a gap are not made up. Without walking, the result has a `reason`.
    """
    sensor = sensor.without_gyroscope()
    sensor.require_gravity()
    too_slow = sensor.too_slow(_LEAST_RATE_HZ, "counting steps")
    if too_slow:
        raise DataError(too_slow)
    slow = sensor.slowed_to(_RATE_HZ)
    footfalls = find_footfalls(slow)
    walked, doubts = _walked(slow, footfalls)
    bouts = [slow.time_s[bout] for bout in walked]
    times = tuple(float(time) for bout in bouts for time in bout)
    spans = tuple((float(bout[0]), float(bout[-1])) for bout in bouts)
    count = len(times)
    cadence = reason = None
    if not bouts:
        reason = "No steps found: nothing here has the rhythm of walking."
    elif method == "published":
        spans, counts = _windows(sensor, np.array(times))
        count = sum(counts)
        times = ()
        if counts:
            cadence = 60 * count / (_WINDOW_S * len(counts))
        else:
            reason = "No steps counted: the published method needs 4 s of walking."
    else:
        intervals = np.concatenate([np.diff(bout) for bout in bouts])
        cadence = 60 / float(intervals[intervals < 2 * np.median(intervals)].mean())
    return Steps(
        method=method,
        steps=count,
        cadence_steps_min=cadence,
        reason=reason,
        warnings=(*sensor.notes(), *doubts),
        bouts_s=spans,
        step_times_s=times,
        time_s=slow.time_s,
        push_m_s2=footfalls.push_m_s2,
    )


def _walked(sensor: Inertial, footfalls: Footfalls) -> tuple[list[NDArray[np.intp]], list[str]]:
    """The bouts without what was only shaking, and warnings about what remains."""
    if not footfalls.bouts:
        return [], []
    steps = np.concatenate(footfalls.bouts)
    evidence = weigh_bouts(sensor, footfalls.push_m_s2, footfalls.bouts)
    shaken = np.concatenate([bout.shaken for bout in evidence]) & ~footfalls.recounted[steps]
    doubtful = steps[
        np.concatenate([bout.doubtful for bout in evidence]) & ~footfalls.recounted[steps]
    ]
    bouts, warnings = in_bouts(steps[~shaken], sensor.rate_hz), []
    if shaken.any():
        first_s, last_s = sensor.time_s[steps[shaken][[0, -1]]]
        warnings.append(
            f"{shaken.sum()} bounces between {first_s:.0f} s and {last_s:.0f} s are not counted: "
            "the weight did not shift with them, as on a ride in a vehicle."
        )
    count, unsure = sum(map(len, bouts)), sum(np.isin(bout, doubtful).sum() for bout in bouts)
    if unsure > _MOST_DOUBTFUL * count:
        warnings.append(
            f"The count is doubtful: {unsure} of {count} steps have no clear left-right rhythm, "
            "as in turning, shuffling or riding."
        )
    return bouts, warnings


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
