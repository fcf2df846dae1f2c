"""The servo drive and the carriage that it pushes."""

import math

STEP_S = 0.001

_CARRIAGE_KG = 120.0
_TUNED_FOR_KG = _CARRIAGE_KG + 45.0
_BANDWIDTH_RAD_S = 6.0
_FORCE_LAG_S = 0.006


class Drive:
    """A position servo with feed-forward that was tuned for one load.

    Its force lags, and a heavier load gets less acceleration than was set.
    """

    def __init__(self, load_kg: float) -> None:
        self._gain = _TUNED_FOR_KG / (_CARRIAGE_KG + load_kg)
        self.position_m = 0.0
        self.speed_m_s = 0.0
        self.accel_m_s2 = 0.0

    def step(self, position_m: float, speed_m_s: float, accel_m_s2: float) -> float:
        """Follow the set point for one millisecond; return the real acceleration."""
        demand = (
            accel_m_s2
            + 2 * _BANDWIDTH_RAD_S * (speed_m_s - self.speed_m_s)
            + _BANDWIDTH_RAD_S**2 * (position_m - self.position_m)
        )
        self.accel_m_s2 += (self._gain * demand - self.accel_m_s2) * STEP_S / _FORCE_LAG_S
        self.speed_m_s += self.accel_m_s2 * STEP_S
        self.position_m += self.speed_m_s * STEP_S
        return self.accel_m_s2

    def drag(self, speed_m_s: float, accel_m_s2: float) -> float:
        """For one millisecond something other than the servo rules, and urges this speed."""
        change_m_s = speed_m_s - self.speed_m_s
        if abs(change_m_s) > accel_m_s2 * STEP_S:
            change_m_s = math.copysign(accel_m_s2 * STEP_S, change_m_s)
        self.accel_m_s2 = change_m_s / STEP_S
        self.speed_m_s += change_m_s
        self.position_m += self.speed_m_s * STEP_S
        return self.accel_m_s2
