"""How a sensor at the waist is going down, from past samples only: the fall detector's cues.

After a change here, train the detector again with tests/analysis/mobility/fall_training.py.
"""

from collections.abc import Iterator
from itertools import pairwise
from math import atan2, cos, degrees, dist, hypot, inf, isfinite, radians, sin
from typing import NamedTuple

import numpy as np

from daq.recording import GRAVITY_M_S2, FloatArray, Vector

# Vectors are tuples, since NumPy takes far longer over three numbers.

_ZERO: Vector = (0.0, 0.0, 0.0)


def _dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def _unit(a: Vector) -> Vector:
    size = hypot(*a) or 1.0
    return a[0] / size, a[1] / size, a[2] / size


def _add(a: Vector, b: Vector, times: float) -> Vector:
    return a[0] + b[0] * times, a[1] + b[1] * times, a[2] + b[2] * times


def _mix(a: Vector, b: Vector, share: float) -> Vector:
    return a[0] + (b[0] - a[0]) * share, a[1] + (b[1] - a[1]) * share, a[2] + (b[2] - a[2]) * share


def _cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


def _level(a: Vector, up: Vector) -> Vector:
    return _add(a, up, -_dot(a, up))


def _angle_deg(a: Vector, b: Vector) -> float:
    return degrees(atan2(hypot(*_cross(a, b)), _dot(a, b)))


def _turned(fixed: Vector, axis: Vector, cosine: float, sine: float) -> Vector:
    """A vector that is fixed in the room, as the sensor sees it after turning (Rodrigues)."""
    x, y, z = fixed
    axis_x, axis_y, axis_z = axis
    along = (x * axis_x + y * axis_y + z * axis_z) * (1 - cosine)
    return (
        x * cosine + (y * axis_z - z * axis_y) * sine + axis_x * along,
        y * cosine + (z * axis_x - x * axis_z) * sine + axis_y * along,
        z * cosine + (x * axis_y - y * axis_x) * sine + axis_z * along,
    )


# A gyroscope's offset, learned as its samples arrive.

_STEADY_S = 0.3
_STEADY_M_S2, _STEADY_DEG_S = 0.5, 7.0
_OFFSET_MEMORY_S = 3.0
_MOVING_WEIGHT = 0.03  # of a sample in movement, against one at rest
_POSTURE_S, _SAME_POSTURE_M_S2 = 2.0, 3.0
_OFFSET_JUMP_DEG_S = 15.0
_CHANCE_DEG = 25.0 * _MOVING_WEIGHT


class _GyroscopeOffset:
    """The mean rate while the accelerometer shows that the sensor does not turn."""

    def __init__(self) -> None:
        self._mean = _ZERO
        self._weight_s = _MOVING_WEIGHT  # as if a second of movement had shown no offset
        self.steady_s = 0.0
        self._acc = self._posture = self._gyr = _ZERO

    def follow(self, dt_s: float, age_s: float, acc_m_s2: Vector, gyr_deg_s: Vector) -> None:
        share = dt_s / min(age_s, _STEADY_S)
        self._acc = _mix(self._acc, acc_m_s2, share)
        self._gyr = _mix(self._gyr, gyr_deg_s, share)
        self._posture = _mix(self._posture, acc_m_s2, dt_s / min(age_s, _POSTURE_S))
        if dist(acc_m_s2, self._acc) < _STEADY_M_S2 and dist(gyr_deg_s, self._gyr) < _STEADY_DEG_S:
            self.steady_s += dt_s
        else:
            self.steady_s = 0.0

        error = _add(gyr_deg_s, self._mean, -1.0)
        if self.steady_s >= _STEADY_S:
            weight_s = dt_s
            if dist(self._gyr, self._mean) > _OFFSET_JUMP_DEG_S:
                self._weight_s = min(self._weight_s, _STEADY_S)
        elif dist(self._acc, self._posture) < _SAME_POSTURE_M_S2:
            # Someone who walks may turn about the vertical for ever, but about no other axis.
            weight_s, error = dt_s * _MOVING_WEIGHT, _level(error, _unit(self._posture))
        else:
            return
        self._weight_s = min(self._weight_s + weight_s, _OFFSET_MEMORY_S)
        self._mean = _add(self._mean, error, weight_s / self._weight_s)

    @property
    def deg_s(self) -> Vector:
        """Zero while the person's own movement could explain the mean."""
        if self._weight_s < _STEADY_S and hypot(*self._mean) * self._weight_s < _CHANCE_DEG:
            return _ZERO
        return self._mean


# How fast, how far and how tilted a sensor is going down.

_NOW_S, _JOLT_S, _LATELY_S, _BEFORE_S, _SECOND_S = 0.02, 0.06, 0.15, 0.6, 1.0
_LEAK_S = 1.5  # of the integrated speed, which would drift otherwise
_LONGEST_PUSH_S = 0.05  # across a gap, one sample says little about the acceleration
_CREEP_M_S, _FOOTFALL_M_S2 = 0.1, 3.0


class _Height:
    """The waist's way down, from the vertical acceleration alone."""

    def __init__(self) -> None:
        self.sinking_m_s2 = self.sinking_lately_m_s2 = self.push_m_s2 = self.vigour_m_s2 = 0.0
        self.speed_m_s = self.speed_lately_m_s = self.usual_speed_m_s = self.rise_m_s = 0.0
        self.drop_m = self.unbraked_drop_m = self.lowered_m = 0.0
        self.gaining_s = self.descent_s = self.plunge_m_s = 0.0

    def follow(self, dt_s: float, sinking_m_s2: float, leak_s: float) -> None:
        lately, second = dt_s / (_LATELY_S + dt_s), dt_s / (_SECOND_S + dt_s)
        fading = _BEFORE_S / (_BEFORE_S + dt_s)
        speed_m_s = self.speed_m_s + sinking_m_s2 * min(dt_s, _LONGEST_PUSH_S)
        self.speed_m_s = speed_m_s = speed_m_s * leak_s / (leak_s + dt_s)
        self.speed_lately_m_s += (speed_m_s - self.speed_lately_m_s) * lately
        self.lowered_m += (speed_m_s * _SECOND_S - self.lowered_m) * second
        self.usual_speed_m_s += (self.lowered_m / _SECOND_S - self.usual_speed_m_s) * second
        self.plunge_m_s = max(speed_m_s, self.plunge_m_s * fading)
        self.rise_m_s = max(-speed_m_s, self.rise_m_s * fading)

        self.sinking_m_s2 += (sinking_m_s2 - self.sinking_m_s2) * dt_s / (_NOW_S + dt_s)
        self.sinking_lately_m_s2 += (self.sinking_m_s2 - self.sinking_lately_m_s2) * lately
        self.push_m_s2 = max(-self.sinking_m_s2, self.push_m_s2 * fading)
        self.vigour_m_s2 += (abs(self.sinking_m_s2) - self.vigour_m_s2) * dt_s / (_LEAK_S + dt_s)

        if speed_m_s > _CREEP_M_S:
            self.drop_m += speed_m_s * dt_s
            self.unbraked_drop_m += speed_m_s * dt_s
            self.descent_s += dt_s
        else:
            self.drop_m = self.unbraked_drop_m = self.descent_s = 0.0
        self.gaining_s = self.gaining_s + dt_s if self.sinking_m_s2 > 0 else 0.0
        if self.sinking_m_s2 < -_FOOTFALL_M_S2:
            self.unbraked_drop_m = 0.0


_VERTICAL_S = 1.2  # each of two stages that average acceleration into gravity
# The wrong hand shows twice the sideways speed and a margin, which is wider in rough movement.
_CALM_M_S2, _CALM_MARGIN_M_S, _ROUGH_MARGIN_M_S = 1.5, 0.35, 2.0
_APART_DEG = 25.0  # the two verticals. Closer than this, either hand will do
_MIRRORED_S, _MOST_EVIDENCE_S = 0.05, 3.0


class _Vertical:
    """The gyroscope carries the vertical along, and the averaged acceleration corrects it."""

    def __init__(self, hand: float) -> None:
        self.hand = hand  # 1 for right-handed axes, and -1 for left-handed ones
        self._mean = self._gravity = self.up = _ZERO
        self.height = _Height()

    @property
    def sideways_m_s(self) -> Vector:
        """The level velocity that was gained in about the last second."""
        level = _level(self._mean, self.up)
        return level[0] * _VERTICAL_S, level[1] * _VERTICAL_S, level[2] * _VERTICAL_S

    def follow(
        self, share: float, settling: bool, acc_m_s2: Vector, axis: Vector, angle_rad: float
    ) -> None:
        cosine, sine = cos(angle_rad), self.hand * sin(angle_rad)
        self._mean = _mix(_turned(self._mean, axis, cosine, sine), acc_m_s2, share)
        if settling:
            self._gravity = self._mean
        else:
            self._gravity = _mix(_turned(self._gravity, axis, cosine, sine), self._mean, share)
        self.up = _unit(self._gravity)


class _EitherHand:
    """Follows the vertical for right-handed axes and for left-handed ones, and picks one.

    With the wrong hand, every lean turns gravity sideways, and the person seems to shoot off.
    """

    def __init__(self) -> None:
        self._left_evidence_s = self._shaking_m_s2 = 0.0
        self.restart()

    def restart(self) -> None:
        self.both = self._right, self._left = _Vertical(1.0), _Vertical(-1.0)

    def follow(
        self, dt_s: float, age_s: float, at_rest: bool, acc_m_s2: Vector, gyr_deg_s: Vector
    ) -> _Vertical:
        # Plain means at first, so that the first sample has no more say than any other.
        share = dt_s / min(age_s, _STEADY_S if at_rest else _VERTICAL_S)
        settling = age_s < _VERTICAL_S
        axis, angle_rad = _unit(gyr_deg_s), radians(hypot(*gyr_deg_s) * dt_s)
        self._right.follow(share, settling, acc_m_s2, axis, angle_rad)
        self._left.follow(share, settling, acc_m_s2, axis, angle_rad)

        shaking_m_s2 = abs(hypot(*acc_m_s2) - GRAVITY_M_S2)
        self._shaking_m_s2 += (shaking_m_s2 - self._shaking_m_s2) * dt_s / (_STEADY_S + dt_s)
        if _dot(self._right.up, self._left.up) < cos(radians(_APART_DEG)):
            self._weigh_hands(dt_s)
        return self._left if self._left_evidence_s > _MIRRORED_S else self._right

    def _weigh_hands(self, dt_s: float) -> None:
        margin_m_s = _CALM_MARGIN_M_S if self._shaking_m_s2 < _CALM_M_S2 else _ROUGH_MARGIN_M_S
        right_m_s, left_m_s = hypot(*self._right.sideways_m_s), hypot(*self._left.sideways_m_s)
        if right_m_s > 2 * left_m_s + margin_m_s:
            self._left_evidence_s = min(self._left_evidence_s + dt_s, _MOST_EVIDENCE_S)
        elif left_m_s > 2 * right_m_s + margin_m_s:
            self._left_evidence_s = max(self._left_evidence_s - dt_s, -_MOST_EVIDENCE_S)


class Cues(NamedTuple):
    """What tells a fall from a movement that is meant. None depends on the mounting.

    Speeds and accelerations are positive downward. "Lately" is a mean over about 0.15 s, and
    "before" one over about 0.6 s.
    """

    sinking_m_s2: float
    sinking_lately_m_s2: float
    speed_m_s: float
    speed_lately_m_s: float
    usual_speed_m_s: float
    """Over the last two seconds: stairs, or drift."""
    drop_m: float
    """Since the top of this descent."""
    unbraked_drop_m: float
    """Since the last footfall. On stairs the descent goes on, but every step brakes it."""
    lowered_m: float
    """In about the last second, even if a knee or a hand broke the descent."""
    tilt_deg: float
    """From where the vertical has been over the last few seconds."""
    new_tilt_deg: float
    """From where it was just before."""
    tipping_lately_deg_s: float
    tipping_before_deg_s: float
    unloading_lately_m_s2: float
    """How much less than gravity the sensor reads. This needs no vertical."""
    unloading_before_m_s2: float
    sideways_m_s2: float
    sideways_m_s: float
    with_tilt_m_s: float
    """A falling waist goes the way it leans. One that sits down or bends goes the other way."""
    with_tipping_m_s: float
    push_m_s2: float
    """The hardest recent push upward, which fades."""
    rise_m_s: float
    """The fastest recent rise, which fades. What went up in a jump or a stride comes down."""
    vigour_m_s2: float
    roughness_m_s2: float
    gaining_s: float
    """How long the descent has only gained speed. One that is meant slows from half way."""
    turning_deg_s: float
    """About the vertical, as before sitting down."""
    descent_s: float
    plunge_m_s: float
    """The fastest recent descent, which fades."""
    restless_deg_s: float
    shaken_m_s2: float
    """The tipping and the roughness over the last two seconds: what the person was doing."""


_UPRIGHT_S = 5.0  # slower than any slump, faster than a change of activity
_STILL_M_S2, _STILL_DEG_S, _STILL_S = 0.4, 20.0, 0.25
_ACC_OFFSET_S, _MOST_ACC_OFFSET_M_S2 = 6.0, 2.0
# Below these, a tilt (as its sine) and a rate have no clear direction.
_FAINT_TILT, _FAINT_DEG_S = 0.15, 20.0
# A start in vigorous movement leaves the vertical and the speed unknown for a while.
_START_S, _ROUGH_M_S2, _ROUGH_DEG_S, _ROUGH_START_S = 0.3, 5.0, 200.0, 2.0
# Whatever the network would say, a fall is at least this far down or this far over.
_LEAST_DROP_M, _LEAST_TILT_DEG = 0.08, 30.0


class _Motion:
    """Means of the turning and of the load."""

    def __init__(self, acc_m_s2: Vector) -> None:
        self.rate_deg_s, self._acc_m_s2 = _ZERO, acc_m_s2
        self.tipping_lately_deg_s = self.tipping_before_deg_s = 0.0
        self.unloading_lately_m_s2 = self.unloading_before_m_s2 = 0.0
        self.sideways_m_s2 = self.roughness_m_s2 = 0.0
        self.turning_deg_s = self.restless_deg_s = self.shaken_m_s2 = 0.0

    def follow(self, dt_s: float, acc_m_s2: Vector, gyr_deg_s: Vector, up: Vector) -> None:
        lately, before = dt_s / (_LATELY_S + dt_s), dt_s / (_BEFORE_S + dt_s)
        jolt, long = dt_s / (_JOLT_S + dt_s), dt_s / (_POSTURE_S + dt_s)
        tipping_deg_s = hypot(*_cross(gyr_deg_s, up))
        unloading_m_s2 = GRAVITY_M_S2 - hypot(*acc_m_s2)
        self.rate_deg_s = _mix(self.rate_deg_s, gyr_deg_s, jolt)
        self.turning_deg_s += (abs(_dot(self.rate_deg_s, up)) - self.turning_deg_s) * before
        self.restless_deg_s += (tipping_deg_s - self.restless_deg_s) * long
        self.tipping_lately_deg_s += (tipping_deg_s - self.tipping_lately_deg_s) * lately
        self.tipping_before_deg_s += (tipping_deg_s - self.tipping_before_deg_s) * before
        self.unloading_lately_m_s2 += (unloading_m_s2 - self.unloading_lately_m_s2) * lately
        self.unloading_before_m_s2 += (unloading_m_s2 - self.unloading_before_m_s2) * before
        self.sideways_m_s2 += (hypot(*_cross(acc_m_s2, up)) - self.sideways_m_s2) * lately
        self._acc_m_s2 = _mix(self._acc_m_s2, acc_m_s2, jolt)
        jolt_m_s2 = dist(acc_m_s2, self._acc_m_s2)
        self.shaken_m_s2 += (jolt_m_s2 - self.shaken_m_s2) * long
        self.roughness_m_s2 += (jolt_m_s2 - self.roughness_m_s2) * dt_s / (_STEADY_S + dt_s)


class Descent:
    """Follows one sensor in its own axes, and gives the cues while it is going down."""

    def __init__(self) -> None:
        self._gyr_offset = _GyroscopeOffset()
        self._hands = _EitherHand()
        self._acc_offset_m_s2 = _ZERO
        self.restart()

    def restart(self) -> None:
        """Forget the movement, but not the sensor's faults."""
        self._age_s, self._ready_s = 0.0, _START_S
        self._upright = self._up_before = _ZERO
        self._hands.restart()
        self._motion = _Motion(_ZERO)
        self._still_s = 0.0

    @property
    def is_steady(self) -> bool:
        return self._gyr_offset.steady_s > 0

    def advance(self, dt_s: float, acc_m_s2: Vector, gyr_deg_s: Vector) -> Cues | None:
        """Take the means over the next `dt_s`. The result is None unless it may be a fall."""
        self._age_s += dt_s
        self._gyr_offset.follow(dt_s, self._age_s, acc_m_s2, gyr_deg_s)
        at_rest = self._gyr_offset.steady_s >= _STEADY_S
        gyr = _add(gyr_deg_s, self._gyr_offset.deg_s, -1.0)
        vertical = self._hands.follow(dt_s, self._age_s, at_rest, acc_m_s2, gyr)
        up, height = vertical.up, vertical.height
        self._upright = _mix(self._upright, up, dt_s / min(self._age_s, _UPRIGHT_S))
        self._up_before = _mix(self._up_before, up, dt_s / min(self._age_s, _BEFORE_S))
        if self._age_s < _START_S:
            if abs(hypot(*acc_m_s2) - GRAVITY_M_S2) > _ROUGH_M_S2 or hypot(*gyr) > _ROUGH_DEG_S:
                self._ready_s = _ROUGH_START_S
            self._motion = _Motion(acc_m_s2)
            return None

        self._motion.follow(dt_s, acc_m_s2, gyr, up)
        self._follow_height(dt_s, acc_m_s2, vertical, at_rest)
        if self._age_s < self._ready_s or height.speed_m_s < _CREEP_M_S:
            return None
        tilt_deg = _angle_deg(up, self._upright)
        if height.drop_m < _LEAST_DROP_M and tilt_deg < _LEAST_TILT_DEG:
            return None
        return self._cues(vertical, tilt_deg)

    def _follow_height(
        self, dt_s: float, acc_m_s2: Vector, vertical: _Vertical, at_rest: bool
    ) -> None:
        """Cheap sensors are off by 0.1 g and more. Each attitude shows the part along `up`."""
        up, acc = vertical.up, _add(acc_m_s2, self._acc_offset_m_s2, -1.0)
        sinking_m_s2 = GRAVITY_M_S2 - _dot(acc, up)
        is_even = abs(sinking_m_s2 - vertical.height.sinking_lately_m_s2) < _STILL_M_S2
        if is_even and hypot(*self._motion.rate_deg_s) < _STILL_DEG_S:
            self._still_s += dt_s
        else:
            self._still_s = 0.0

        leak_s, step_m_s2, along = _STEADY_S, 0.0, up
        if (at_rest or self._still_s > _STILL_S) and abs(sinking_m_s2) < _MOST_ACC_OFFSET_M_S2:
            # Slowly once the start is over, or the first of a slump would pass for an offset.
            step_m_s2 = sinking_m_s2 * dt_s / (min(self._age_s / 4, _SECOND_S) + dt_s)
        elif self._age_s >= self._ready_s:
            # Only the mean attitude: within a stride, the load goes with the tilt.
            step_m_s2 = sinking_m_s2 * min(dt_s, _LONGEST_PUSH_S) / _ACC_OFFSET_S
            leak_s, along = _LEAK_S, self._upright
        offset_m_s2 = _add(self._acc_offset_m_s2, along, -step_m_s2)
        if hypot(*offset_m_s2) < _MOST_ACC_OFFSET_M_S2:
            self._acc_offset_m_s2 = offset_m_s2
        for hand in self._hands.both:
            hand.height.follow(dt_s, GRAVITY_M_S2 - _dot(acc, hand.up), leak_s)

    def _cues(self, vertical: _Vertical, tilt_deg: float) -> Cues:
        height, motion = vertical.height, self._motion
        up, sideways_m_s = vertical.up, vertical.sideways_m_s
        lean = _level(self._upright, up)
        tipping = _add(_ZERO, _cross(motion.rate_deg_s, up), vertical.hand)
        return Cues(
            sinking_m_s2=height.sinking_m_s2,
            sinking_lately_m_s2=height.sinking_lately_m_s2,
            speed_m_s=height.speed_m_s,
            speed_lately_m_s=height.speed_lately_m_s,
            usual_speed_m_s=height.usual_speed_m_s,
            drop_m=height.drop_m,
            unbraked_drop_m=height.unbraked_drop_m,
            lowered_m=height.lowered_m,
            tilt_deg=tilt_deg,
            new_tilt_deg=_angle_deg(up, self._up_before),
            tipping_lately_deg_s=motion.tipping_lately_deg_s,
            tipping_before_deg_s=motion.tipping_before_deg_s,
            unloading_lately_m_s2=motion.unloading_lately_m_s2,
            unloading_before_m_s2=motion.unloading_before_m_s2,
            sideways_m_s2=motion.sideways_m_s2,
            sideways_m_s=hypot(*sideways_m_s),
            with_tilt_m_s=_dot(sideways_m_s, lean) / (hypot(*lean) + _FAINT_TILT),
            with_tipping_m_s=_dot(sideways_m_s, tipping) / (hypot(*tipping) + _FAINT_DEG_S),
            push_m_s2=height.push_m_s2,
            rise_m_s=height.rise_m_s,
            vigour_m_s2=height.vigour_m_s2,
            roughness_m_s2=motion.roughness_m_s2,
            gaining_s=height.gaining_s,
            turning_deg_s=motion.turning_deg_s,
            descent_s=height.descent_s,
            plunge_m_s=height.plunge_m_s,
            restless_deg_s=motion.restless_deg_s,
            shaken_m_s2=motion.shaken_m_s2,
        )


LONGEST_GAP_S = 0.25

_TICK_S = 0.02
_TICK_PHASE = 0.37  # so that no usual rate has its samples on the edge between two ticks
_MOST_ROWS = 1000  # in a tick, if the clock stands still
_SPLICE_M_S2 = 3.0
_BEYOND_RANGE = 5000.0  # in m/s² or °/s: a corrupt sample, or a code such as -9999


class Watch:
    """Averages a sensor's samples to 50 Hz, leaves out filler, and follows the descent.

    A tick ends with the first sample of each 20 ms on the sensor's clock, so the chunks play no
    part in it, and a slow sensor's sample never waits for the next.
    """

    def __init__(self) -> None:
        self._descent = Descent()
        self._waiting = np.empty((0, 6))
        self._slot = np.array([np.nan])
        self._last_s = -inf
        self._last = [0.0] * 6

    def cues(
        self, time_s: FloatArray, acc_m_s2: FloatArray, gyr_deg_s: FloatArray
    ) -> Iterator[tuple[float, Cues | None]]:
        """Each tick's time, with its cues if the sensor is going down."""
        for now_s, mean in self._ticks(time_s, acc_m_s2, gyr_deg_s):
            if dist(mean, self._last) < 1e-9 and not self._descent.is_steady:
                continue  # a radio that repeats its last sample
            dt_s = now_s - self._last_s
            # A clock that jumps back may only have been reset, unless the signal jumps with it.
            spliced = dt_s < -LONGEST_GAP_S and dist(mean[:3], self._last[:3]) > _SPLICE_M_S2
            self._last_s, self._last = now_s, mean
            if spliced or dt_s > LONGEST_GAP_S:
                self._descent.restart()
            if not 0 < dt_s <= LONGEST_GAP_S:
                dt_s = _TICK_S
            acc, gyr = (mean[0], mean[1], mean[2]), (mean[3], mean[4], mean[5])
            yield now_s, self._descent.advance(dt_s, acc, gyr)

    def _ticks(
        self, time_s: FloatArray, acc_m_s2: FloatArray, gyr_deg_s: FloatArray
    ) -> Iterator[tuple[float, list[float]]]:
        values = np.concatenate([acc_m_s2, gyr_deg_s], axis=1)
        is_clean = np.count_nonzero(acc_m_s2) == acc_m_s2.size and isfinite(sum(time_s.tolist()))
        if not (is_clean and np.vdot(values, values) < _BEYOND_RANGE**2):  # quick on a live chunk
            # No accelerometer reads exactly nothing, even in free fall: such a row is filler.
            usable = (np.abs(values).max(axis=1) < _BEYOND_RANGE) & acc_m_s2.any(axis=1)
            usable &= np.isfinite(time_s)
            time_s, values = time_s[usable], values[usable]
        slots = np.concatenate([self._slot, np.floor(time_s / _TICK_S + _TICK_PHASE)])
        (ends,) = (slots[1:] != slots[:-1]).nonzero()
        rows, waited = np.concatenate([self._waiting, values]), len(self._waiting)
        stops = [0, *(waited + end + 1 for end in ends.tolist())]
        self._slot, self._waiting = slots[-1:], rows[stops[-1] :][-_MOST_ROWS:]
        if not ends.size:
            return
        sums = np.add.reduceat(rows[: stops[-1]], stops[:-1]).tolist()
        for now_s, total, (start, stop) in zip(
            time_s[ends].tolist(), sums, pairwise(stops), strict=True
        ):
            yield now_s, [value / (stop - start) for value in total]
