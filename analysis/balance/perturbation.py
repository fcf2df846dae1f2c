"""What the platform did, from its accelerometer."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from analysis.balance.settings import DEFAULTS, GRID_HZ, Settings
from analysis.signals import low_pass, runs, sample_rate_hz
from daq.recording import FloatArray

Direction = Literal["backward", "forward"]

_SEARCH_HZ = 10.0
_MARGIN_S = 0.1
_LONGEST_PULSE_S = 10.0


@dataclass(frozen=True)
class Perturbation:
    """Accelerations and speeds are magnitudes. Times are on the recording's own time base."""

    onset_s: float
    direction: Direction
    accel_m_s2: float
    plateau_m_s2: float
    pulse_s: float
    speed_m_s: float
    stop_s: float | None
    """The end of the deceleration, if it was recorded."""
    other_pulses: int
    """Sizeable pulses besides the acceleration and its deceleration."""

    @property
    def fall_sign(self) -> int:
        """The sign of pitch as the body is thrown: forward when the floor goes backward."""
        return 1 if self.direction == "backward" else -1


class _Pulse(NamedTuple):
    start_s: float
    stop_s: float
    sign: int
    speed_m_s: float
    peak_m_s2: float


def find_perturbation(
    time_s: FloatArray, accel_m_s2: FloatArray, settings: Settings = DEFAULTS
) -> Perturbation | None:
    """Find and measure the first perturbation, or return None if the platform did not move.

    As in Iijima et al. (2007), the magnitude is the maximum of the smoothed acceleration.
    Our choices:

    - Pulses are compared by their change of speed, not their height: a gentle perturbation is
      lower than its own deceleration, and a knock is high but moves nothing.
    - Onset is where the unsmoothed signal last rose through a tenth of the pulse, or through
      the noise if that is higher.
    - The pulse's duration is its width at half height; the plateau is the middle half of that.
    """
    rest_m_s2, pulses = _pulses(time_s, accel_m_s2, settings)
    if not pulses:
        return None
    first, *later = pulses
    brake = next(
        (p for p in later if p.sign != first.sign and p.speed_m_s > 0.4 * first.speed_m_s), None
    )
    # The return to home is gentler than any perturbation.
    others = sum(p is not brake and p.peak_m_s2 > 2 * settings.min_accel_m_s2 for p in later)

    start_s = max(float(time_s[0]), first.start_s - settings.baseline_s)
    grid_s = np.arange(start_s, first.stop_s + _MARGIN_S, 1 / GRID_HZ)
    raw = first.sign * np.interp(grid_s, time_s, accel_m_s2)
    inside = int(np.searchsorted(grid_s, first.start_s))
    quiet = raw[: max(0, inside - round(0.02 * GRID_HZ))]
    noise = float(quiet.std()) if len(quiet) else 0.0
    raw = raw - (np.median(quiet) if len(quiet) else first.sign * rest_m_s2)
    smooth = low_pass(raw, GRID_HZ, settings.cutoff_hz)
    peak = float(smooth[inside : np.searchsorted(grid_s, first.stop_s) + 1].max())
    if peak <= 0:
        return None

    searched = smooth[inside : np.searchsorted(grid_s, first.stop_s + _MARGIN_S / 4) + 1]
    # Half of the typical height, since ringing can lift the maximum far above the plateau.
    half = float(np.median(searched[searched > peak / 4])) / 2
    rise, fall = (inside + np.flatnonzero(searched >= half)[[0, -1]]).tolist()
    quarter = (fall - rise) // 4
    level = min(half, max(half / 5, 3 * noise))
    below = np.flatnonzero(raw[: rise + 1] <= level)
    return Perturbation(
        onset_s=float(grid_s[below[-1] + 1 if len(below) else 0]),
        direction="forward" if first.sign > 0 else "backward",
        accel_m_s2=peak,
        plateau_m_s2=float(smooth[rise + quarter : fall - quarter + 1].mean()),
        pulse_s=(fall - rise + 1) / GRID_HZ,
        speed_m_s=float(np.cumsum(smooth[inside:]).max()) / GRID_HZ,
        stop_s=brake.stop_s if brake else None,
        other_pulses=others,
    )


def travel_m(time_s: FloatArray, accel_m_s2: FloatArray, moved: Perturbation) -> FloatArray:
    """Signed displacement, for figures. Drift is removed by taking the final speed as zero."""
    moving = (time_s >= moved.onset_s - 0.02) & (time_s <= (moved.stop_s or np.inf))
    accel = np.where(moving, accel_m_s2, 0.0)
    if moved.stop_s is not None and moved.stop_s <= time_s[-1]:
        accel[moving] -= accel[moving].mean()
    steps_s = np.gradient(time_s)
    return np.asarray(np.cumsum(np.cumsum(accel * steps_s) * steps_s), dtype=np.float64)


def _pulses(
    time_s: FloatArray, accel_m_s2: FloatArray, settings: Settings
) -> tuple[float, list[_Pulse]]:
    """The level at rest, and each stretch of one sign that changes the speed by a fair share."""
    rate_hz = sample_rate_hz(time_s)
    smooth = low_pass(accel_m_s2, rate_hz, _SEARCH_HZ)
    # Motion may fill the start, the end or most of a recording, but seldom two of them.
    edge = max(1, round(_MARGIN_S * rate_hz))
    guess = np.median([np.median(part) for part in (accel_m_s2[:edge], smooth, accel_m_s2[-edge:])])
    offsets = np.abs(smooth - guess)
    resting = smooth[offsets <= max(2 * settings.min_accel_m_s2, float(offsets.min()))]
    bias = float(np.median(resting))
    # Noise too large for that band is estimated from sample to sample instead.
    white = float(np.median(np.abs(np.diff(accel_m_s2)))) * min(1.0, _SEARCH_HZ / rate_hz) ** 0.5
    noise = 1.48 * max(float(np.median(np.abs(resting - bias))), white)
    steps_s = np.minimum(np.gradient(time_s), 5 / rate_hz)
    found = []
    for sign in (1, -1):
        height = sign * (smooth - bias)
        for start, stop in runs(height > max(settings.min_accel_m_s2 / 2, 2 * noise)):
            peak = float(height[start:stop].max())
            speed = float(height[start:stop] @ steps_s[start:stop])
            start_s, stop_s = float(time_s[start]), float(time_s[stop - 1])
            if (
                peak >= max(settings.min_accel_m_s2, 5 * noise)
                and speed >= settings.min_speed_m_s
                and stop_s - start_s <= _LONGEST_PULSE_S
            ):
                found.append(_Pulse(start_s, stop_s, sign, speed, peak))
    largest = max((pulse.speed_m_s for pulse in found), default=0.0)
    return bias, sorted(pulse for pulse in found if pulse.speed_m_s >= largest / 4)
