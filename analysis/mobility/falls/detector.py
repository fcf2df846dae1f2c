"""Detect a fall before the impact, sample by sample, from a sensor at the waist."""

from math import dist, hypot, inf, radians
from typing import get_args

import numpy as np
from numpy.typing import ArrayLike

from analysis.mobility.falls.descent import Descent, Vector
from analysis.mobility.inertial import Method
from daq.recording import GRAVITY_M_S2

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
    """A causal detector: the same samples give the same triggers in any chunking.

    ``published`` (Tamura, Yoshimura and Sekine) fires when all three accelerations are within
    ±3 m/s² and the rate is 30 °/s or more. The papers name no axis for the rate, so it is the
    magnitude; nothing is filtered.

    ``improved`` fires when the waist goes down and is not being braked where a movement that
    is meant would be. The module rules has its rules, and docs/validation.md its accuracy.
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
        """Take the next samples, shaped (n,), (n, 3) and (n, 3), and return their trigger times.

        A sample with a NaN is skipped. A clock that jumps back is followed. After a gap of more
        than 0.25 s, ``improved`` starts afresh and is blind for 0.3 s (2.4 s in vigorous
        movement).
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
            self._last_s, self._last, dt_s = now_s, sample, max(dt_s, 0.0)
            self._since_trigger_s += dt_s
            falling = _in_free_fall(sample) if self._published else self._follow(dt_s, sample)
            if falling and self._since_trigger_s >= HOLD_OFF_S:
                self._since_trigger_s = 0.0
                triggers.append(now_s)
        return triggers

    def _follow(self, dt_s: float, sample: list[float]) -> bool:
        if dt_s > LONGEST_GAP_S:
            return False
        self._tick_s += dt_s
        self._sums = [total + value * dt_s for total, value in zip(self._sums, sample, strict=True)]
        if self._tick_s < _TICK_S:
            return False
        ax, ay, az, gx, gy, gz = (total / self._tick_s for total in self._sums)
        acc_m_s2: Vector = (ax, ay, az)
        self._descent.advance(self._tick_s, acc_m_s2, (gx, gy, gz))
        self._tick_s, self._sums = 0.0, [0.0] * 6
        return is_falling(self._descent)


def _in_free_fall(sample: list[float]) -> bool:
    return max(map(abs, sample[:3])) <= _FREE_FALL_M_S2 and hypot(*sample[3:]) >= _PUBLISHED_DEG_S
