"""The mock PLC's trajectories."""

from dataclasses import dataclass

from protocols.profile import Direction, Profile


@dataclass
class Move:
    """A profile that is being played from a starting position."""

    profile: Profile
    origin_m: float
    elapsed_s: float = 0.0

    @property
    def target_m(self) -> float:
        return self.origin_m + self.profile.sign * self.profile.travel_m

    @property
    def done(self) -> bool:
        return self.elapsed_s >= self.profile.duration_s - 1e-9

    def set_point(self) -> tuple[float, float, float]:
        distance_m, speed_m_s, accel_m_s2 = self.profile.at(self.elapsed_s)
        return self.origin_m + distance_m, speed_m_s, accel_m_s2


def braking(position_m: float, speed_m_s: float, decel_m_s2: float) -> Move:
    """A controlled stop: the second half of a triangular profile."""
    ramp_s = abs(speed_m_s) / decel_m_s2
    direction: Direction = "forward" if speed_m_s > 0 else "backward"
    profile = Profile(decel_m_s2, ramp_s, 0.0, decel_m_s2, direction)
    return Move(profile, position_m - speed_m_s * ramp_s / 2, ramp_s)
