"""What the platform did, from its acceleration."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from analysis.balance.settings import DEFAULTS, GRID_HZ, Settings
from analysis.body.segments import HEADINGS_DEG, nearest_direction
from analysis.quality.flags import Span
from analysis.signals import low_pass, median, runs, sample_rate_hz
from daq.recording import FloatArray
from protocols.profile import Direction

ANY_TIME: Span = (-math.inf, math.inf)

_SEARCH_HZ = 10.0
_MARGIN_S = 0.1
_LONGEST_PULSE_S = 10.0
_EDGE_S = 0.015
"""About how long a sharp edge takes once it is smoothed."""
_SHORT_PULSE_S = 0.05
"""The usual smoothing would lower a shorter pulse."""
_GENTLEST_BRAKING_M_S2 = 0.5
_STRAIGHT_DEG = 25.0
"""A move further from forward, backward, left and right is a diagonal one."""


@dataclass(frozen=True)
class Braking:
    cruise_s: float
    """From the end of the pulse to the start of the braking, each at half height."""
    time_s: float | None
    """The width at half height. None if the recording ends first."""
    decel_m_s2: float | None
    """The mean. None if too little was recorded."""
    blur_s: float
    """How far noise and sampling may have moved these times."""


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
    braking: Braking | None = None
    least_cruise_s: float = 0.0
    """With no braking found: how long it was seen not to come."""
    blur_s: float = 0.0
    """How far noise and sampling may have changed `pulse_s`."""
    error_m_s2: float | None = None
    """The standard error of an acceleration that was derived from speed or position."""
    filter_hz: float | None = None
    """The likely cutoff, if the speed or position had been filtered."""
    off_axis_deg: float = 0.0
    """How far to the left of `direction` the move went, seen from above: within 45° either way."""

    @property
    def heading_deg(self) -> float:
        """Where the platform went: 0 is the person's forward, and 90 is their left."""
        return math.remainder(HEADINGS_DEG[self.direction] + self.off_axis_deg, 360)

    @property
    def is_diagonal(self) -> bool:
        return abs(self.off_axis_deg) > _STRAIGHT_DEG

    @property
    def is_sideways(self) -> bool:
        return self.direction in ("left", "right")

    @property
    def is_fore_aft(self) -> bool:
        """Whether it went forward or backward, as ankle and hip strategies need."""
        return not (self.is_sideways or self.is_diagonal)

    @property
    def fall_sign(self) -> int:
        """1 if the body is thrown forward or to the left, and -1 if backward or to the right."""
        return 1 if self.direction in ("backward", "right") else -1

    def headed(self, heading_deg: float) -> "Perturbation":
        """Give the same move with another heading."""
        direction = nearest_direction(heading_deg)
        off_axis_deg = math.remainder(heading_deg - HEADINGS_DEG[direction], 360)
        return replace(self, direction=direction, off_axis_deg=off_axis_deg)


class _Pulse(NamedTuple):
    start_s: float
    stop_s: float
    sign: int
    speed_m_s: float
    peak_m_s2: float


def find_perturbation(
    time_s: FloatArray,
    accel_m_s2: FloatArray,
    settings: Settings = DEFAULTS,
    span_s: Span = ANY_TIME,
) -> Perturbation | None:
    """Find and measure the first perturbation, or return None if the platform did not move.

    As in Iijima et al. (2007), the magnitude is the maximum of the smoothed acceleration.
    Pulses that lie wholly outside `span_s` belong to other motion. Our choices:

    - Pulses are compared by their change of speed, not their height: a gentle perturbation is
      lower than its own deceleration, and a knock is high but moves nothing.
    - Onset is where the unsmoothed signal last rose through a tenth of the pulse, or through
      the noise if that is higher.
    - The pulse's duration is its width at half height; the plateau is the middle half of that.
    - A pulse under 50 ms is smoothed only as much, for its length, as one of 100 ms.
    - A braking that follows at once is cut to the pulse's own height, since the filter would
      add a share of it to the magnitude.
    """
    rate_hz = sample_rate_hz(time_s)
    rest_m_s2, every_pulse = _pulses(time_s, accel_m_s2, rate_hz, settings)
    pulses = [p for p in every_pulse if p.stop_s >= span_s[0] and p.start_s <= span_s[1]]
    if not pulses:
        return None
    largest_m_s = max(pulse.speed_m_s for pulse in pulses)
    first, *later = (pulse for pulse in pulses if pulse.speed_m_s >= largest_m_s / 4)
    brake = next(
        (p for p in later if p.sign != first.sign and p.speed_m_s > 0.4 * first.speed_m_s), None
    )
    # The return to home is gentler than any perturbation.
    others = sum(p is not brake and p.peak_m_s2 > 2 * settings.min_accel_m_s2 for p in later)

    earlier_ends_s = (min(p.stop_s, first.start_s) for p in every_pulse if p.stop_s < span_s[0])
    start_s = max(float(time_s[0]), first.start_s - settings.baseline_s, *earlier_ends_s)
    grid_s = np.arange(start_s, first.stop_s + _MARGIN_S, 1 / GRID_HZ)
    raw = first.sign * np.interp(grid_s, time_s, accel_m_s2)
    inside = int(np.searchsorted(grid_s, first.start_s))
    quiet = raw[: max(0, inside - round(0.02 * GRID_HZ))]
    noise = float(quiet.std()) if len(quiet) else 0.0
    zero = median(quiet) if len(quiet) else first.sign * rest_m_s2
    raw = raw - zero
    if brake and brake.start_s < grid_s[-1]:
        raw = np.maximum(raw, -max(float(raw[inside:].max()), 0.0))
    smooth = low_pass(raw, GRID_HZ, settings.cutoff_hz)
    within = slice(inside, np.searchsorted(grid_s, first.stop_s) + 1)
    if smooth[within].max() <= 0:
        return None
    width_s = np.sum(smooth[within] > smooth[within].max() / 2) / GRID_HZ
    if width_s < _SHORT_PULSE_S:
        smooth = low_pass(raw, GRID_HZ, settings.cutoff_hz * 2 * _SHORT_PULSE_S / width_s)
    peak = float(smooth[within].max())

    searched = smooth[inside : np.searchsorted(grid_s, first.stop_s + _MARGIN_S / 4) + 1]
    # Half of the typical height, since ringing can lift the maximum far above the plateau.
    half = median(searched[searched > peak / 4]) / 2
    rise, fall = (inside + np.flatnonzero(searched >= half)[[0, -1]]).tolist()
    quarter = (fall - rise) // 4
    level = min(half, max(half / 5, 3 * noise))
    below = np.flatnonzero(raw[: rise + 1] <= level)
    ripple = float(smooth[: len(quiet)].std()) if len(quiet) else 0.0
    moved = Perturbation(
        onset_s=float(grid_s[below[-1] + 1 if len(below) else 0]),
        direction="forward" if first.sign > 0 else "backward",
        accel_m_s2=peak,
        plateau_m_s2=float(smooth[rise + quarter : fall - quarter + 1].mean()),
        pulse_s=(fall - rise + 1) / GRID_HZ,
        speed_m_s=float(np.cumsum(smooth[inside:]).max()) / GRID_HZ,
        stop_s=brake.stop_s if brake else None,
        other_pulses=others,
        blur_s=_blur_s(rate_hz, ripple / half),
    )
    cruise_from_s = float(grid_s[fall]) + 1 / GRID_HZ
    # The braking may start or end in a gap, so only what comes before one is used.
    holes = (np.diff(time_s) > settings.max_gap_s + 1 / rate_hz) & (time_s[1:] > cruise_from_s)
    seen = slice(int(holes.argmax()) + 1 if holes.any() else None)
    time_s, against = time_s[seen], zero - first.sign * accel_m_s2[seen]
    if brake and brake.start_s < time_s[-1] - _EDGE_S:
        braking = _braking(time_s, against, moved, brake, cruise_from_s, ripple, settings)
        return replace(moved, braking=braking)
    if 3 * ripple > _GENTLEST_BRAKING_M_S2:
        return moved
    # A braking is found only once it has taken off a fair share of the speed.
    unseen_s = _MARGIN_S + 0.5 * moved.speed_m_s / _GENTLEST_BRAKING_M_S2
    return replace(moved, least_cruise_s=max(0.0, float(time_s[-1]) - cruise_from_s - unseen_s))


def _blur_s(rate_hz: float, noise_share: float) -> float:
    return 0.003 + 0.6 / rate_hz + 2 * _EDGE_S * noise_share


def _braking(
    time_s: FloatArray,
    against_m_s2: FloatArray,
    moved: Perturbation,
    brake: _Pulse,
    cruise_from_s: float,
    ripple_m_s2: float,
    settings: Settings,
) -> Braking | None:
    """None if what was found does not undo the speed, as when part of it is lost in a gap."""
    # Noise may have broken the braking into pieces, of which `brake` is one.
    reach_s = min(moved.speed_m_s / brake.peak_m_s2, _LONGEST_PULSE_S) + _MARGIN_S
    start_s = max(moved.onset_s, brake.start_s - reach_s)
    grid_s = np.arange(start_s, min(brake.stop_s + reach_s, time_s[-1]), 1 / GRID_HZ)
    smooth = low_pass(np.interp(grid_s, time_s, against_m_s2), GRID_HZ, settings.cutoff_hz)
    within = smooth[(grid_s >= brake.start_s) & (grid_s <= brake.stop_s)]
    if not len(within) or within.max() <= 0:
        return None
    # The height at which half of the speed is lost, which a drive's long, low tail does not move.
    heights = np.sort(within[within > 0])
    level = float(heights[np.searchsorted(np.cumsum(heights), heights.sum() / 2)])
    gain = np.append(0.0, np.cumsum(smooth - level / 2))
    fall = int(np.argmax(gain - np.minimum.accumulate(gain)))
    rise = int(np.argmin(gain[: fall + 1]))
    width_s, lost_m_s = (fall - rise) / GRID_HZ, float(smooth[rise:fall].sum()) / GRID_HZ
    cruise_s = max(0.0, float(grid_s[rise]) - cruise_from_s)
    blur_s = _blur_s(sample_rate_hz(time_s), 2 * ripple_m_s2 / level)
    if grid_s[fall - 1] > time_s[-1] - _EDGE_S:
        return Braking(cruise_s, None, level if width_s > 4 * _EDGE_S else None, blur_s)
    if not 0.5 < lost_m_s / moved.speed_m_s < 2:
        return None
    return Braking(cruise_s, width_s, moved.plateau_m_s2 * moved.pulse_s / width_s, blur_s)


def travel_m(time_s: FloatArray, accel_m_s2: FloatArray, moved: Perturbation) -> FloatArray:
    """Signed displacement, for figures. Drift is removed by taking the final speed as zero."""
    moving = (time_s >= moved.onset_s - 0.02) & (time_s <= (moved.stop_s or np.inf))
    accel = np.where(moving, accel_m_s2, 0.0)
    if moved.stop_s is not None and moved.stop_s <= time_s[-1]:
        accel[moving] -= accel[moving].mean()
    steps_s = np.gradient(time_s)
    return np.asarray(np.cumsum(np.cumsum(accel * steps_s) * steps_s), dtype=np.float64)


def _pulses(
    time_s: FloatArray, accel_m_s2: FloatArray, rate_hz: float, settings: Settings
) -> tuple[float, list[_Pulse]]:
    """The level at rest, and each stretch of one sign that changes the speed."""
    smooth = low_pass(accel_m_s2, rate_hz, _SEARCH_HZ)
    # Motion may fill the start, the end or most of a recording, but seldom two of them.
    edge = max(1, round(_MARGIN_S * rate_hz))
    guess = sorted(map(median, (accel_m_s2[:edge], smooth, accel_m_s2[-edge:])))[1]
    offsets = np.abs(smooth - guess)
    resting = smooth[offsets <= max(2 * settings.min_accel_m_s2, float(offsets.min()))]
    bias = median(resting)
    # Noise too large for that band is estimated from sample to sample instead.
    white = median(np.abs(np.diff(accel_m_s2))) * min(1.0, _SEARCH_HZ / rate_hz) ** 0.5
    noise = 1.48 * max(median(np.abs(resting - bias)), white)
    steps_s = np.minimum(np.gradient(time_s), 5 / rate_hz)
    pulses = []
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
                pulses.append(_Pulse(start_s, stop_s, sign, speed, peak))
    return bias, sorted(pulses)
