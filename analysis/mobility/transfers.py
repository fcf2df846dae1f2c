"""Rising from a chair and sitting down on it, as the back or the thigh shows them.

Sitting down is rising played backwards, so each rule is written once, for a rise. `up` is the
vertical in the sensor's axes, from some time before the rise until the walk is under way.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.signal import find_peaks

from analysis.mobility.inertial import smooth
from analysis.mobility.orientation import angle_deg, main_axis
from analysis.mobility.rhythm import bridged
from analysis.signals import low_pass, runs
from daq.recording import FloatArray

MOVING_DEG_S = 10.0
_LEAST_DEG = 12.0
_LONGEST_S = 5.0
_TRUNK_LEADS_S = 0.7


@dataclass(frozen=True)
class Rise:
    start: int
    upright: int
    size_deg: float


def thigh_rise(up: FloatArray, walking_up: FloatArray, rate_hz: float) -> Rise | None:
    """The last time that the thigh leaves a posture, far from walking, in which it had rested."""
    # A recording may stop before the person has settled, so its last posture counts as held.
    pad = round(2 * rate_hz)
    held = angle_deg(smooth(np.pad(up, ((pad, 0), (0, 0)), "edge"), rate_hz, 0.5)[pad:], walking_up)
    for start, stop in reversed(runs(held > max(_LEAST_DEG, held.max() / 2))):
        if stop == len(up) or (start > 0 and stop - start < rate_hz):
            continue
        first = max(start, stop - round(_LONGEST_S * rate_hz))
        seat = first + int(held[first:stop].argmax())
        # Measured from the seat, the angle goes on growing as the leg passes the vertical.
        risen, whole = low_pass(angle_deg(up, up[seat]), rate_hz, 3.0), float(held[seat])
        rate = np.gradient(risen) * rate_hz
        middle, near = _next(risen > whole / 2, seat), round(0.3 * rate_hz)
        peak = float(rate[max(0, middle - near) : middle + near].max())
        resting = (rate < min(MOVING_DEG_S, 0.2 * peak)) & (risen < 0.25 * whole)
        slowed = (rate < 0.4 * peak) & (risen > 0.75 * whole)
        # If the other leg steps first, this one never slows: it trails behind.
        began, upright = _last(resting, middle), _next(slowed | (risen > whole + 5), middle)
        kept_deg = angle_deg(up[max(0, middle - pad) : middle + 1].mean(axis=0), walking_up)
        return Rise(began, upright, float(kept_deg) if middle > near else 0.0)
    return None


def back_rise(up: FloatArray, walking_up: FloatArray, rate_hz: float) -> Rise | None:
    """The trunk's last large bow."""
    tipping = np.gradient(smooth(up, rate_hz, 0.5), axis=0)
    ahead = main_axis(tipping - np.outer(tipping @ walking_up, walking_up))
    tilt = low_pass(np.degrees(np.arctan2(up @ ahead, up @ walking_up)), rate_hz, 2.0)
    # Which way is forward is not known, but leaning back in the chair never comes last.
    bows = []
    for sign in (1, -1):
        reach = round(2 * _LONGEST_S * rate_hz)
        tops, shape = find_peaks(sign * tilt, height=5.0, prominence=_LEAST_DEG * 2 / 3, wlen=reach)
        sizes = shape["prominences"].tolist()
        bows += [(int(top), size, sign) for top, size in zip(tops, sizes, strict=True)]
    if not bows:
        return None
    largest = max(size for _, size, _ in bows)
    top, size, sign = max(bow for bow in bows if bow[1] >= 0.4 * largest)
    lean = sign * tilt
    rate, low = np.gradient(lean) * rate_hz, lean < lean[top] - size / 2
    bowing, lifting = _last(low, top), _next(low, top)
    resting = rate < min(MOVING_DEG_S, 0.2 * rate[bowing : top + 1].max())
    slowed = -rate < -0.3 * rate[top : lifting + 1].min()
    return Rise(_last(resting, bowing), _next(slowed, lifting), float(size))


def first_stir(start: int, speed_deg_s: FloatArray, rate_hz: float) -> int:
    """The trunk moves first, and stirs the thigh a little before the thigh itself turns."""
    first = max(0, start - round(_TRUNK_LEADS_S * rate_hz))
    stirring = np.append(speed_deg_s[first:start] > MOVING_DEG_S, True)
    return first + runs(bridged(stirring, 0.2 * rate_hz))[-1][0]


def _last(mask: NDArray[np.bool_], before: int) -> int:
    found = np.flatnonzero(mask[: before + 1])
    return int(found[-1]) if len(found) else 0


def _next(mask: NDArray[np.bool_], after: int) -> int:
    found = np.flatnonzero(mask[after:])
    return int(after + found[0]) if len(found) else len(mask) - 1
