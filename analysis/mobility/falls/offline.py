"""The streaming detector run over a recording, with the impact that followed each trigger."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from analysis.mobility.falls.detector import LONGEST_GAP_S, FallDetector
from analysis.mobility.inertial import Inertial, Method
from analysis.mobility.orientation import check_gravity
from daq.recording import GRAVITY_M_S2, FloatArray
from daq.short_repr import short_repr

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
    check_gravity(sensor)
    real = ~sensor.in_gap()
    time_s, acc, gyr = sensor.time_s[real], sensor.acc_m_s2[real], sensor.gyroscope_deg_s()[real]
    detector, triggers_s = FallDetector(method), []
    for start in range(0, len(time_s), _CHUNK):
        part = slice(start, start + _CHUNK)
        triggers_s += detector.feed(time_s[part], acc[part], gyr[part])
    size_m_s2 = np.linalg.norm(acc, axis=1)
    warnings = list(sensor.gap_warnings())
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
