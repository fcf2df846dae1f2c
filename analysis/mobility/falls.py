"""Detect a fall before the impact, from a sensor at the waist. See docs/mobility.md."""

from dataclasses import dataclass
from math import atan2, copysign, cos, degrees, dist, exp, hypot, inf, radians, sin
from typing import Any, get_args

import numpy as np
from numpy.typing import ArrayLike

from analysis.mobility.inertial import Inertial, Method
from daq.recording import GRAVITY_M_S2, FloatArray
from daq.short_repr import short_repr

__all__ = ["FallDetector"]

# How fast, how far and how tilted a sensor is going down, from past samples only.

Vector = tuple[float, float, float]

_VERTICAL_S = 1.2  # each of two stages that average acceleration into gravity
_UPRIGHT_S = 5.0  # slower than any slump, faster than a change of activity
_LEAK_S = 2.0  # of the integrated speed, which would drift otherwise
_SMOOTH_S = 0.04
_STEADY_S = 0.25
_STEADY_M_S2, _STEADY_DEG_S = 0.4, 15.0
_OFFSET_LIMIT_M_S2 = 2.0
_OFFSET_S, _STEADY_OFFSET_S = 6.0, 1.0
_UNSEEN_OFFSET_M_S2 = 1.2  # along an axis that has not been vertical lately
_UNLOADED_M_S2, _UNCHECKED_M_S2 = 1.0, 0.2
_PEAK_S = 0.3
_TIPPING_DEG_S, _WOBBLE_DEG_S2 = 10.0, 100.0
_GROUNDED_DEG, _GROUNDED_S = 45.0, 0.6
_LONGEST_PUSH_S = 0.05  # across a gap, one sample says little about the acceleration
_FOOTFALL_M_S2 = 3.0
_RISE_M_S, _TAKEOFF_M_S = 0.25, 1.1
# A start in vigorous movement leaves the vertical and the speed unknown for a while.
_START_S, _ROUGH_M_S2, _ROUGH_DEG_S = 0.3, 7.0, 200.0
_ROUGH_START_S = 2 * _VERTICAL_S


class Descent:
    """Tracks the vertical in the sensor's own axes, so the mounting does not matter.

    The gyroscope carries the vertical along, and the averaged acceleration corrects it. "Upright"
    is where the vertical has been over the last few seconds.

    As the sensor tilts, an offset that it could not show before comes to look like sinking or
    rising. The ``sure`` values leave out as much as such an offset could explain. Speeds and
    ``sinking``, an acceleration, are positive downward.
    """

    def __init__(self) -> None:
        self._offset_m_s2: Vector = (0.0, 0.0, 0.0)
        self.restart()

    def restart(self) -> None:
        """Forget the movement, as after a gap in which anything may have happened."""
        self._age_s = 0.0
        self._ready_s = _START_S
        self.tilt_deg = self.tipping_deg_s = 0.0
        self.tipping_deg_s2 = self.peak_tipping_deg_s = self.speeding_s = 0.0
        self._lagged_deg_s = self.peak_sinking_m_s2 = 0.0
        self.speed_m_s = self.sure_speed_m_s = self.sure_sinking_m_s2 = 0.0
        self.drop_m = self.unbraked_drop_m = self.unchecked_s = 0.0
        self.since_unloaded_s = self.since_takeoff_s = inf
        self.since_footfall_s = self.since_rise_s = self._since_descent_s = inf
        self._mean: Vector = (0.0, 0.0, 0.0)
        self._gravity = self._upright = self._mean
        self.sinking_m_s2 = self._steady_s = 0.0
        self._level_m_s2 = GRAVITY_M_S2

    def advance(self, dt_s: float, acc_m_s2: Vector, gyr_deg_s: Vector) -> None:
        self._age_s += dt_s
        self._follow_vertical(dt_s, acc_m_s2, gyr_deg_s)
        if self._age_s < _START_S and (
            abs(hypot(*acc_m_s2) - GRAVITY_M_S2) > _ROUGH_M_S2 or hypot(*gyr_deg_s) > _ROUGH_DEG_S
        ):
            self._ready_s = _ROUGH_START_S
        if self._age_s < _START_S:
            return
        ready = self._age_s >= self._ready_s
        up = _unit(self._gravity)
        support_m_s2 = _dot(acc_m_s2, up)
        if ready:
            self._follow_offset(dt_s, up, support_m_s2, hypot(*gyr_deg_s))
        self._follow_height(dt_s, GRAVITY_M_S2 + _dot(self._offset_m_s2, up) - support_m_s2, ready)

    def _follow_height(self, dt_s: float, sinking_m_s2: float, ready: bool) -> None:
        doubt_m_s2 = _UNSEEN_OFFSET_M_S2 * sin(radians(min(self.tilt_deg, 90.0)))
        sure_m_s2 = copysign(max(abs(sinking_m_s2) - doubt_m_s2, 0.0), sinking_m_s2)
        leak_s = _LEAK_S if self._ready_s == _START_S else min(_LEAK_S, self._age_s / 4)
        push_s, kept = min(dt_s, _LONGEST_PUSH_S), exp(-dt_s / leak_s)
        self.speed_m_s = (self.speed_m_s + sinking_m_s2 * push_s) * kept
        self.sure_speed_m_s = (self.sure_speed_m_s + sure_m_s2 * push_s) * kept
        self.sinking_m_s2 += (sinking_m_s2 - self.sinking_m_s2) * dt_s / (_SMOOTH_S + dt_s)
        self.sure_sinking_m_s2 = self.sinking_m_s2 - doubt_m_s2
        faded_m_s2 = self.peak_sinking_m_s2 * _LEAK_S / (_LEAK_S + dt_s)
        if self.sinking_m_s2 > 0:
            self.peak_sinking_m_s2 = max(self.sinking_m_s2, faded_m_s2)
        else:
            self.peak_sinking_m_s2 = 0.0

        # Counted from the top of this descent; a creep of 0.1 m/s is drift.
        descending = ready and self.speed_m_s > 0.1
        self.drop_m = self.drop_m + self.speed_m_s * dt_s if descending else 0.0
        self._since_descent_s = 0.0 if descending else self._since_descent_s + dt_s
        if self._since_descent_s < _GROUNDED_S and self.tilt_deg >= _GROUNDED_DEG:
            # A knee or a hand that meets the floor can stop the waist, but not lift it.
            self.sure_speed_m_s = max(self.sure_speed_m_s, 0.0)
        # On stairs the descent goes on, but every footfall brakes it.
        footfall = self.sinking_m_s2 <= -_FOOTFALL_M_S2
        self.since_footfall_s = 0.0 if footfall else self.since_footfall_s + dt_s
        unbraked = descending and not footfall
        self.unbraked_drop_m = self.unbraked_drop_m + self.speed_m_s * dt_s if unbraked else 0.0
        unchecked = ready and self.sinking_m_s2 > _UNCHECKED_M_S2
        self.unchecked_s = self.unchecked_s + dt_s if unchecked else 0.0
        unloaded = self.sure_sinking_m_s2 > _UNLOADED_M_S2
        self.since_unloaded_s = 0.0 if unloaded else self.since_unloaded_s + dt_s
        rising = self.sure_speed_m_s < -_RISE_M_S
        self.since_rise_s = 0.0 if rising else self.since_rise_s + dt_s
        launched = self.speed_m_s < -_TAKEOFF_M_S
        self.since_takeoff_s = 0.0 if launched else self.since_takeoff_s + dt_s

    def _follow_vertical(self, dt_s: float, acc_m_s2: Vector, gyr_deg_s: Vector) -> None:
        # Plain means at first, so that the first sample has no more say than any other.
        share = dt_s / min(self._age_s, _VERTICAL_S)
        young = self._age_s < _VERTICAL_S
        mean, gravity = _turn([self._mean, self._gravity], gyr_deg_s, dt_s)
        self._mean = _mix(mean, acc_m_s2, share)
        self._gravity = self._mean if young else _mix(gravity, self._mean, share)
        self._upright = _mix(self._upright, self._gravity, dt_s / min(self._age_s, _UPRIGHT_S))

        across = hypot(*_cross(self._gravity, self._upright))
        tilt_deg = degrees(atan2(across, _dot(self._gravity, self._upright)))
        self.tipping_deg_s += (tilt_deg - self.tilt_deg - self.tipping_deg_s * dt_s) / (
            _SMOOTH_S + dt_s
        )
        self.tilt_deg = tilt_deg
        faded_deg_s = self.peak_tipping_deg_s * _PEAK_S / (_PEAK_S + dt_s)
        self.peak_tipping_deg_s = max(self.tipping_deg_s, faded_deg_s)
        self.tipping_deg_s2 = (self.tipping_deg_s - self._lagged_deg_s) / (_SMOOTH_S + dt_s)
        self._lagged_deg_s += self.tipping_deg_s2 * dt_s
        speeding = self.tipping_deg_s > _TIPPING_DEG_S and self.tipping_deg_s2 > -_WOBBLE_DEG_S2
        self.speeding_s = self.speeding_s + dt_s if speeding else 0.0

    def _follow_offset(
        self, dt_s: float, up: Vector, support_m_s2: float, rate_deg_s: float
    ) -> None:
        """Cheap sensors are off by 0.1 g and more. Each attitude shows the part along `up`."""
        self._level_m_s2 += (support_m_s2 - self._level_m_s2) * dt_s / (_STEADY_S + dt_s)
        steady = (
            abs(support_m_s2 - self._level_m_s2) < _STEADY_M_S2
            and abs(support_m_s2 - GRAVITY_M_S2) < _OFFSET_LIMIT_M_S2
            and rate_deg_s < _STEADY_DEG_S
        )
        self._steady_s = self._steady_s + dt_s if steady else 0.0
        if self._steady_s > _STEADY_S:
            kept = _STEADY_S / (_STEADY_S + dt_s)
            self.speed_m_s *= kept
            self.sure_speed_m_s *= kept
            # Slowly once the start is over, or the first of a slump would pass for an offset.
            share = dt_s / (min(self._age_s / 4, _STEADY_OFFSET_S) + dt_s)
            along = up
        else:
            # Only the mean attitude: within a stride, the load goes with the tilt.
            share, along = min(dt_s, _LONGEST_PUSH_S) / _OFFSET_S, _unit(self._upright)
        step_m_s2 = (support_m_s2 - GRAVITY_M_S2 - _dot(self._offset_m_s2, up)) * share
        x, y, z = self._offset_m_s2
        x, y, z = x + along[0] * step_m_s2, y + along[1] * step_m_s2, z + along[2] * step_m_s2
        scale = _OFFSET_LIMIT_M_S2 / max(hypot(x, y, z), _OFFSET_LIMIT_M_S2)
        self._offset_m_s2 = x * scale, y * scale, z * scale


def _dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def _unit(a: Vector) -> Vector:
    size = hypot(*a) or 1.0
    return a[0] / size, a[1] / size, a[2] / size


def _cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


def _mix(a: Vector, b: Vector, share: float) -> Vector:
    return a[0] + (b[0] - a[0]) * share, a[1] + (b[1] - a[1]) * share, a[2] + (b[2] - a[2]) * share


def _turn(fixed: list[Vector], gyr_deg_s: Vector, dt_s: float) -> list[Vector]:
    """Give vectors that are fixed in the room, as the sensor sees them after turning.

    This is Rodrigues' formula, written out because it runs 200 times a second.
    """
    rate_deg_s = hypot(*gyr_deg_s)
    if rate_deg_s < 1e-9:
        return fixed
    axis_x = gyr_deg_s[0] / rate_deg_s
    axis_y = gyr_deg_s[1] / rate_deg_s
    axis_z = gyr_deg_s[2] / rate_deg_s
    angle_rad = radians(rate_deg_s * dt_s)
    cosine, sine = cos(angle_rad), sin(angle_rad)
    turned = []
    for x, y, z in fixed:
        along = (x * axis_x + y * axis_y + z * axis_z) * (1 - cosine)
        turned_x = x * cosine + (y * axis_z - z * axis_y) * sine + axis_x * along
        turned_y = y * cosine + (z * axis_x - x * axis_z) * sine + axis_y * along
        turned_z = z * cosine + (x * axis_y - y * axis_x) * sine + axis_z * along
        turned.append((turned_x, turned_y, turned_z))
    return turned


# What tells a fall from a movement that is meant: nothing brakes it in time.
#
# Someone who sits, bends or lies down speeds up for about the first half of the way. Each rule is
# one way to go down, and keeps its thresholds beside it.

_LEAST_M_S, _LEAST_DROP_M = 0.12, 0.09
_STEP_DIP_M = 0.16  # a long step or a hip strategy lowers the waist by less
_FLIGHT_S = 0.9
_FAR_OVER_DEG, _FLAT_DEG = 50.0, 90.0
_TRUNK_RADIUS_M = 0.15


def is_falling(now: Descent) -> bool:
    if _keels_over(now):
        return True
    if now.sure_speed_m_s < _LEAST_M_S:
        return False
    # What goes up comes down: the end of a jump is fast and far, but nearly upright.
    if now.since_takeoff_s < _FLIGHT_S and now.tilt_deg < _FAR_OVER_DEG:
        return False
    return _overturns(now) or (
        now.drop_m >= _LEAST_DROP_M
        and (_topples(now) or _collapses(now) or _buckles(now) or _slumps(now))
    )


def _topples(now: Descent) -> bool:
    """The further over the body is, the less downward speed it takes."""
    if now.since_unloaded_s > 0.4 or now.sure_speed_m_s < 0.4 or _is_easing(now):
        return False
    tipping = now.tipping_deg_s >= 40 and now.drop_m + _stopping_m(now) >= _STEP_DIP_M
    plunging = now.sinking_m_s2 >= 4.5 and now.drop_m >= _STEP_DIP_M
    soon_m_s = now.speed_m_s + min(0.06 * max(now.sinking_m_s2, 0.0), 0.3)
    least_m_s = _threshold(now.tilt_deg, (20, 30, _FAR_OVER_DEG), (1.6, 1.0, 0.7))
    return (tipping or plunging) and soon_m_s >= least_m_s


def _overturns(now: Descent) -> bool:
    """Turning over fast and without support. From a seat, the waist has little way to go."""
    if now.sure_sinking_m_s2 < 1 or now.unchecked_s < 0.12 or now.since_rise_s < 0.5:
        return False  # a jolt, or the end of getting up
    if _is_easing(now) or _may_roll(now):
        return False
    if now.tilt_deg >= _FAR_OVER_DEG:  # a knee or a hand may have slowed the turn by now
        turning = now.peak_tipping_deg_s >= 70 and now.tipping_deg_s > 0
    else:
        turning = now.tipping_deg_s >= 70 and now.drop_m >= _STEP_DIP_M
    least_m_s = _threshold(now.tilt_deg, (35, _FAR_OVER_DEG), (0.6, 0.3))
    return turning and now.sure_speed_m_s >= least_m_s


def _collapses(now: Descent) -> bool:
    """Still gaining speed where a seat would be."""
    reach_m = now.unbraked_drop_m + _stopping_m(now)
    return (
        now.sinking_m_s2 > 2
        and now.sure_speed_m_s >= 0.6
        and now.speed_m_s >= _threshold(reach_m, (0.38, 0.5), (1.05, 0.8))
    )


def _buckles(now: Descent) -> bool:
    """A drop to the knees ends above a seat, but with much of the weight still not carried.

    Stairs, running and a drop back into a chair do the same, but only just after a push upward.
    """
    return (
        min(now.since_footfall_s, now.since_rise_s) >= 0.8
        and now.sure_sinking_m_s2 >= 3
        and now.drop_m >= 0.2
        and now.sure_speed_m_s >= 1.0
    )


def _slumps(now: Descent) -> bool:
    """Gently, as in a faint, but both the sinking and the tipping only ever speed up."""
    if now.unchecked_s < 0.5 or now.tipping_deg_s2 <= 0:
        return False
    down = (
        now.drop_m >= _threshold(now.tilt_deg, (22, 30), (0.35, 0.25))
        and now.tipping_deg_s >= _threshold(now.drop_m, (0.25, 0.35), (50, 35))
        and now.sure_speed_m_s >= 0.2
    )
    over = now.drop_m >= _threshold(now.tilt_deg, (40, 55), (_STEP_DIP_M, _LEAST_DROP_M))
    # Near the middle of a roll or of lying down, both gains are fading.
    gaining = now.tipping_deg_s2 >= 60 and now.sinking_m_s2 >= now.peak_sinking_m_s2 / 2
    return down or (over and gaining and now.tipping_deg_s >= 100)


def _keels_over(now: Descent) -> bool:
    """A faint on a seat hardly lowers the waist, but gravity turns it ever harder.

    In lying down or rolling over, the push fades before half way.
    """
    return (
        55 <= now.tilt_deg <= _FLAT_DEG
        and now.tipping_deg_s >= 120
        and now.speeding_s >= 0.5
        and now.tipping_deg_s2 >= 0.8 * now.tipping_deg_s / now.speeding_s
        and now.drop_m >= 0.03
        and now.sure_speed_m_s > 0
        and now.since_rise_s >= 0.8
    )


def _is_easing(now: Descent) -> bool:
    """The legs are taking the weight again, above a seat. So they do in sitting down."""
    return (
        now.tilt_deg < _FAR_OVER_DEG
        and now.drop_m < 0.25
        and now.sinking_m_s2 < min(3.0, 0.85 * now.peak_sinking_m_s2)
    )


def _may_roll(now: Descent) -> bool:
    """Rolling over carries the sensor down around the trunk, but neither fast nor far.

    And a fall would have shown itself before the body lay flat.
    """
    around_m_s = _TRUNK_RADIUS_M * radians(now.tipping_deg_s)
    is_slight = now.sure_speed_m_s < around_m_s and now.drop_m < _LEAST_DROP_M
    return is_slight or now.tilt_deg > _FLAT_DEG


def _stopping_m(now: Descent) -> float:
    """If the legs braked at 1 g from now on."""
    return now.speed_m_s**2 / (2 * GRAVITY_M_S2)


def _threshold(at: float, points: tuple[float, ...], values: tuple[float, ...]) -> float:
    """Straight between the points. Before the first, nothing meets it."""
    return float(np.interp(at, points, values)) if at >= points[0] else inf


HOLD_OFF_S = 3.0
"""After a trigger. The impact and the bounces belong to the same fall."""
LONGEST_GAP_S = 0.25

_TICK_S = 0.0049  # faster samples are averaged to about 200 Hz
_SPLICE_M_S2 = 3.0
_IMPOSSIBLE = 1e5  # in m/s² or °/s: a corrupt sample

_FREE_FALL_M_S2, _PUBLISHED_DEG_S = 3.0, 30.0


class FallDetector:
    """Detect a fall before the impact, as the samples of a sensor at the waist arrive.

    Make one detector for each sensor, and pass each new chunk to `feed`. It uses past samples
    only, and gives the same triggers however they are chunked. After a trigger it gives no other
    for 3 s. It can miss a gentle faint, so it does not replace a harness; docs/validation.md has
    its accuracy.

    Args:
        method: ``published`` is that of Tamura, Yoshimura and Sekine (2007), "A preliminary study
            to demonstrate the use of an air bag device to prevent fall-related injuries". It
            fires when all three accelerations are within ±3 m/s² and the angular rate is 30 °/s
            or more. The paper names no axis for the rate, so we take its magnitude, and nothing
            is filtered. ``improved`` is ours: it fires when the waist goes down and is not
            braked where a deliberate movement would be. `is_falling` has its rules.
    """

    def __init__(self, method: Method = "improved") -> None:
        if method not in get_args(Method):
            raise ValueError(f"method must be improved or published, not {method!r}")
        self._published = method == "published"
        self._descent = Descent()
        self._last_s: float | None = None
        self._last = [0.0] * 6
        self._since_trigger_s = inf
        self._tick_s = 0.0
        self._sums = [0.0] * 6

    def feed(self, time_s: ArrayLike, acc_m_s2: ArrayLike, gyr_deg_s: ArrayLike) -> list[float]:
        """Take the next samples, and return the times of any at which a fall was detected.

        Args:
            time_s: Shape (n,), by the sensor's clock, at 25 Hz to 1 kHz. It may be empty.
            acc_m_s2: Shape (n, 3), with gravity. The sensor may sit any way up.
            gyr_deg_s: Shape (n, 3), in the same axes.

        A sample with a NaN is skipped. A clock that jumps back is followed. At the start, and
        after a gap of over 0.25 s, ``improved`` is blind for 0.3 s, or for 2.4 s in vigorous
        movement.
        """
        times = np.asarray(time_s, dtype=np.float64)
        acc, gyr = np.asarray(acc_m_s2, dtype=np.float64), np.asarray(gyr_deg_s, dtype=np.float64)
        if times.ndim != 1 or (times.size and not acc.shape == gyr.shape == (times.size, 3)):
            raise ValueError(
                f"expected shapes (n,), (n, 3), (n, 3), not {times.shape}, {acc.shape}, {gyr.shape}"
            )
        if not times.size:
            return []
        values = np.hstack([acc, gyr])
        usable = np.isfinite(times) & (np.abs(values) < _IMPOSSIBLE).all(axis=1)
        triggers = []
        for now_s, sample in zip(times[usable].tolist(), values[usable].tolist(), strict=True):
            dt_s = 0.0 if self._last_s is None else now_s - self._last_s
            # A clock that jumps back may only have been reset, unless the signal jumps with it.
            spliced = dt_s < -LONGEST_GAP_S and dist(sample[:3], self._last[:3]) > _SPLICE_M_S2
            if spliced or dt_s > LONGEST_GAP_S:
                self._descent.restart()
                self._tick_s, self._sums = 0.0, [0.0] * 6
            self._last_s, self._last = now_s, sample
            if dt_s < 0.0:
                dt_s = 0.0
            self._since_trigger_s += dt_s
            falling = _in_free_fall(sample) if self._published else self._follow(dt_s, sample)
            if falling and self._since_trigger_s >= HOLD_OFF_S:
                self._since_trigger_s = 0.0
                triggers.append(now_s)
        return triggers

    def _follow(self, dt_s: float, sample: list[float]) -> bool:
        """Add a sample to the tick's mean. When the tick is full, tell whether it shows a fall."""
        if dt_s > LONGEST_GAP_S:
            return False
        # Written out, since a loop would take most of the detector's time at 1 kHz.
        sums = self._sums
        sums[0] += sample[0] * dt_s
        sums[1] += sample[1] * dt_s
        sums[2] += sample[2] * dt_s
        sums[3] += sample[3] * dt_s
        sums[4] += sample[4] * dt_s
        sums[5] += sample[5] * dt_s
        self._tick_s = tick_s = self._tick_s + dt_s
        if tick_s < _TICK_S:
            return False
        acc_m_s2 = (sums[0] / tick_s, sums[1] / tick_s, sums[2] / tick_s)
        gyr_deg_s = (sums[3] / tick_s, sums[4] / tick_s, sums[5] / tick_s)
        self._descent.advance(tick_s, acc_m_s2, gyr_deg_s)
        self._tick_s, self._sums = 0.0, [0.0] * 6
        return is_falling(self._descent)


def _in_free_fall(sample: list[float]) -> bool:
    return max(map(abs, sample[:3])) <= _FREE_FALL_M_S2 and hypot(*sample[3:]) >= _PUBLISHED_DEG_S


# The streaming detector run over a recording, with the impact that followed each trigger.

IMPACT_M_S2 = 1.6 * GRAVITY_M_S2
_BEFORE_S, _AFTER_S = 0.15, 1.0
_SHORTEST_S = 1.0
_CHUNK = 50_000


@dataclass(frozen=True)
class Fall:
    trigger_s: float
    impact_s: float | None
    """When the acceleration rose through 1.6 g toward its peak, if it did."""
    impact_m_s2: float | None
    """That peak: the largest from 0.15 s before the trigger to 1 s after."""

    @property
    def lead_time_s(self) -> float | None:
        """Negative if the trigger came late."""
        return None if self.impact_s is None else self.impact_s - self.trigger_s


@short_repr()
@dataclass(frozen=True)
class Falls:
    method: Method
    falls: tuple[Fall, ...]
    warnings: tuple[str, ...]

    def to_json(self) -> dict[str, Any]:
        return {
            "method": self.method,
            "triggers_s": [fall.trigger_s for fall in self.falls],
            "impacts_s": [fall.impact_s for fall in self.falls],
            "impacts_m_s2": [fall.impact_m_s2 for fall in self.falls],
            "lead_times_s": [fall.lead_time_s for fall in self.falls],
            "reason": None if self.falls else "Falls: none found.",
            "warnings": list(self.warnings),
        }


def find_falls(sensor: Inertial, method: Method = "improved") -> Falls:
    """Triggers use past samples only, as they would live. Impacts are found in hindsight."""
    sensor.require_gravity()
    real = ~sensor.in_gap()
    time_s, acc, gyr = sensor.time_s[real], sensor.acc_m_s2[real], sensor.gyroscope_deg_s()[real]
    detector, triggers_s = FallDetector(method), []
    for start in range(0, len(time_s), _CHUNK):
        part = slice(start, start + _CHUNK)
        triggers_s += detector.feed(time_s[part], acc[part], gyr[part])
    size_m_s2 = np.linalg.norm(acc, axis=1)
    warnings = list(sensor.notes())
    if any(end - start > LONGEST_GAP_S for start, end in sensor.gaps_s):
        warnings.append("A fall in a gap, or just after one, would be missed.")
    if sensor.duration_s < _SHORTEST_S:
        warnings.append(f"{sensor.duration_s:.2f} s is too short to hold a fall.")
    falls = tuple(_with_impact(trigger_s, time_s, size_m_s2) for trigger_s in triggers_s)
    return Falls(method, falls, tuple(warnings))


def _with_impact(trigger_s: float, time_s: FloatArray, size_m_s2: FloatArray) -> Fall:
    first, last = np.searchsorted(time_s, [trigger_s - _BEFORE_S, trigger_s + _AFTER_S])
    peak = first + int(np.argmax(size_m_s2[first:last]))
    if size_m_s2[peak] < IMPACT_M_S2:
        return Fall(trigger_s, None, None)
    below = np.flatnonzero(size_m_s2[first:peak] < IMPACT_M_S2)
    onset = first + below[-1] + 1 if below.size else first
    return Fall(trigger_s, float(time_s[onset]), float(size_m_s2[peak]))
