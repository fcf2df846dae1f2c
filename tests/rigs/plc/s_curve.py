"""Set points with a limited jerk, as a maker's motion blocks give them."""

import math
from dataclasses import dataclass

from scipy.optimize import brentq

from rigs.mock.motion import Move


@dataclass
class SCurve(Move):
    """It has the limits of `profile`, and plays pieces of constant jerk."""

    pieces: tuple = ()
    """Each is a duration and a jerk."""
    speed_m_s: float = 0.0
    accel_m_s2: float = 0.0

    @property
    def target_m(self):
        return self._at(math.inf)[0]

    @property
    def done(self):
        return self.elapsed_s >= sum(duration_s for duration_s, _ in self.pieces)

    def set_point(self):
        return self._at(self.elapsed_s)

    def _at(self, left_s):
        position, speed, accel = self.origin_m, self.speed_m_s, self.accel_m_s2
        for duration_s, jerk in self.pieces:
            span_s = min(duration_s, left_s)
            position += speed * span_s + accel * span_s**2 / 2 + jerk * span_s**3 / 6
            speed += accel * span_s + jerk * span_s**2 / 2
            accel += jerk * span_s
            left_s -= span_s
        return position, speed, accel


def _ramp(speed, most_accel, jerk, sign):
    """The pieces of a change of speed."""
    accel = min(most_accel, math.sqrt(speed * jerk))
    return (
        (accel / jerk, sign * jerk),
        (speed / accel - accel / jerk, 0),
        (accel / jerk, -sign * jerk),
    )


def limited_move(move, jerk):
    """The quickest move to the same target."""
    profile = move.profile
    if profile.travel_m < 1e-6:
        return move

    def ramps(speed):
        rise = _ramp(speed, profile.accel_m_s2, jerk, profile.sign)
        return rise, _ramp(speed, profile.decel_m_s2, jerk, -profile.sign)

    def cruise_m(speed):
        rise, fall = ramps(speed)
        return profile.travel_m - speed * sum(duration_s for duration_s, _ in rise + fall) / 2

    speed = profile.peak_speed_m_s
    if cruise_m(speed) < 0:
        speed = brentq(cruise_m, 1e-9, speed)
    rise, fall = ramps(speed)
    cruise = (max(cruise_m(speed), 0) / speed, 0)
    return SCurve(profile, move.origin_m, pieces=(*rise, cruise, *fall))


def limited_stop(move, most_decel, jerk):
    """The quickest stop from where the move is now."""
    position, signed_speed, signed_accel = move.set_point()
    sign = move.profile.sign
    speed, accel = max(sign * signed_speed, 0), sign * signed_accel
    reach = speed * jerk + accel**2 / 2
    decel = max(min(most_decel, math.sqrt(reach)), -accel, 1e-9)
    steady_s = max((reach - decel**2) / (jerk * decel), 0)
    pieces = ((accel + decel) / jerk, -sign * jerk), (steady_s, 0), (decel / jerk, sign * jerk)
    return SCurve(move.profile, position, 0.0, pieces, signed_speed, signed_accel)
