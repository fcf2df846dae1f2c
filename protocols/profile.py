"""The platform's trapezoidal motion profile."""

import math
from dataclasses import dataclass, field
from typing import Literal

__all__ = ["Profile"]

Direction = Literal["backward", "forward", "left", "right"]
"""Where the platform goes, as the person stands. The person is thrown the other way."""

# The least by which a platform's live signal shows a move, and not a knock.
LEAST_SEEN_M_S2, LEAST_SEEN_M = 0.12, 0.005
LEAST_SEEN_PUSH_S, LEAST_SEEN_S = 0.04, 0.2

_SLACK = 1e-9


@dataclass(frozen=True)
class Profile:
    """Accelerate for a set time, hold the speed, then decelerate to rest.

    Accelerations are magnitudes. The defaults are those of Iijima et al. (2007).
    """

    accel_m_s2: float
    accel_time_s: float = 0.1
    cruise_time_s: float = 1.0
    decel_m_s2: float = 1.0
    direction: Direction = "backward"
    fixed_decel_time_s: float | None = field(default=None, compare=False, repr=False)
    """How long the braking was meant to last, if the protocol fixed that and not its strength."""

    @property
    def sign(self) -> int:
        """The direction along the track: 1 toward its forward end.

        For a sideways move the person turns a quarter to the left, so that end is on their right.
        """
        return 1 if self.direction in ("forward", "right") else -1

    @property
    def is_sideways(self) -> bool:
        return self.direction in ("left", "right")

    @property
    def peak_speed_m_s(self) -> float:
        return self.accel_m_s2 * self.accel_time_s

    @property
    def decel_time_s(self) -> float:
        return self.peak_speed_m_s / self.decel_m_s2

    @property
    def duration_s(self) -> float:
        return self.accel_time_s + self.cruise_time_s + self.decel_time_s

    @property
    def travel_m(self) -> float:
        ramps_s = self.accel_time_s + self.decel_time_s
        return self.peak_speed_m_s * (ramps_s / 2 + self.cruise_time_s)

    @property
    def brakes_hard(self) -> bool:
        """Whether the braking is at least as hard as the push, and harder than is usual."""
        if self.accel_m_s2 <= 0:
            return False
        is_unusual = self.decel_m_s2 > Profile.decel_m_s2 + _SLACK
        return is_unusual and self.decel_m_s2 >= self.accel_m_s2 - _SLACK

    def is_as_strong_as(self, other: "Profile") -> bool:
        """Whether this move matches the other in any one way, whatever their directions.

        The ways are the push, the speed that it reaches, and the braking. Braking counts from
        the harder of the other's push and braking.
        """
        if self.accel_m_s2 <= 0:
            return False
        if self.accel_m_s2 >= other.accel_m_s2 - _SLACK:
            return True
        if self.peak_speed_m_s >= other.peak_speed_m_s - _SLACK:
            return True
        if other.brakes_hard:
            return self.decel_m_s2 >= other.decel_m_s2 - _SLACK
        return self.decel_m_s2 > max(other.decel_m_s2, other.accel_m_s2)

    def covers(self, other: "Profile") -> bool:
        """Whether this move matches the other in every way, and goes in its direction."""
        return (
            self.direction == other.direction
            and self.accel_m_s2 >= other.accel_m_s2 - _SLACK
            and self.peak_speed_m_s >= other.peak_speed_m_s - _SLACK
            and self.cruise_time_s >= other.cruise_time_s - _SLACK
            and self.decel_m_s2 >= other.decel_m_s2 - _SLACK
        )

    def at(self, time_s: float) -> tuple[float, float, float]:
        """Signed displacement (m), speed (m/s) and acceleration (m/s²) since the start."""
        # The mock asks every millisecond, so the properties are worked out once, in place.
        sign, ramp_s, peak_m_s = self.sign, self.accel_time_s, self.accel_m_s2 * self.accel_time_s
        braking_s = peak_m_s / self.decel_m_s2
        left_s = ramp_s + self.cruise_time_s + braking_s - time_s
        if time_s < 0:
            return 0.0, 0.0, 0.0
        if left_s <= 0:
            return sign * self.travel_m, 0.0, 0.0
        if time_s < ramp_s:
            speed = self.accel_m_s2 * time_s
            return sign * (speed * time_s / 2), sign * speed, sign * self.accel_m_s2
        if left_s > braking_s:
            return sign * (peak_m_s * (time_s - ramp_s / 2)), sign * peak_m_s, 0.0
        speed = self.decel_m_s2 * left_s
        return sign * (self.travel_m - speed * left_s / 2), sign * speed, -sign * self.decel_m_s2


def gentle_move(distance_m: float, accel_m_s2: float, max_speed_m_s: float) -> Profile:
    """The profile that covers a signed distance with equal ramps, as the return home does."""
    speed_m_s = min(max_speed_m_s, math.sqrt(abs(distance_m) * accel_m_s2))
    ramp_s = speed_m_s / accel_m_s2
    cruise_s = max(abs(distance_m) / max_speed_m_s - ramp_s, 0) if speed_m_s == max_speed_m_s else 0
    direction: Direction = "forward" if distance_m > 0 else "backward"
    return Profile(accel_m_s2, ramp_s, cruise_s, accel_m_s2, direction)
