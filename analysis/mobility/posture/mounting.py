"""Which of a sensor's directions point up and forward when its wearer stands."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d
from scipy.signal import correlate

from analysis.mobility.inertial import Inertial, smooth
from analysis.mobility.orientation import UP, angle_deg, main_axis, orient, unit
from analysis.signals import low_pass, rms, runs
from daq.errors import DataError
from daq.recording import FloatArray

# When the wearer of a sensor stands still.

Mask = NDArray[np.bool_]

_STILL_S, _STILL_M_S2 = 1.0, 0.3
_UPRIGHT_DEG = {"back": 25.0, "thigh": 20.0, "ankle": 40.0}  # a walking shank leans far forward
_WALK_WITHIN_S = 3.0
_FIRST_SWING_S, _STILL_SWING_DEG = 1.5, 20.0
_RISING_LEAN_DEG = 15.0


def still_and_upright(sensor: Inertial, vertical: FloatArray, up: FloatArray, site: str) -> Mask:
    """The middles of the seconds without movement, in about the attitude `up`."""
    length = round(_STILL_S * sensor.rate_hz)

    def mean(values: FloatArray) -> FloatArray:
        return np.asarray(uniform_filter1d(values, length, axis=0))

    variance = (mean(sensor.acc_m_s2**2) - mean(sensor.acc_m_s2) ** 2).sum(axis=1)
    whole = mean(sensor.in_gap().astype(np.float64)) < 0.5 / length
    whole[: length // 2] = whole[-(length // 2) :] = False
    return np.asarray(
        whole & (variance < _STILL_M_S2**2) & (angle_deg(vertical, up) < _UPRIGHT_DEG[site])
    )


def not_seated(still: Mask, walking: Mask, vertical: FloatArray, rate_hz: float, site: str) -> Mask:
    """An upright thigh stands. A trunk or a shank may sit, unless a walk directly adjoins."""
    if site == "thigh":
        return still
    standing = np.zeros_like(still)
    for start, stop in runs(still):
        for edge, way in ((start, -1), (stop - 1, 1)):
            beyond = edge + way * np.arange(round((_STILL_S / 2 + _WALK_WITHIN_S) * rate_hz))
            beyond = beyond[(beyond >= 0) & (beyond < len(still))]
            moved_deg = angle_deg(vertical[beyond], vertical[edge])
            # To rise or to sit down, the trunk leans, and the shank waits before it swings.
            if site == "back":
                direct = moved_deg.max() < _RISING_LEAN_DEG
            else:
                soon = round((_STILL_S / 2 + _FIRST_SWING_S) * rate_hz)
                direct = moved_deg[:soon].max() > _STILL_SWING_DEG
            standing[start:stop] |= direct and walking[beyond].any()
    return standing


_FORWARD = np.array([1.0, 0.0, 0.0])
_RATE_HZ = 50.0
_BEST_JUDGE_FIRST = ("thigh", "back", "ankle")  # of standing; the first one decides for all
_WINDOW_S, _HOP_S = 3.5, 0.5
_BOUNCE_M_S2, _REGULARITY, _STEP_TO_STRIDE_S = 0.3, 0.3, (0.35, 2.0)
_STEADY_DEG = 12.0
_SWING_DEG = {"back": 12.0, "thigh": 25.0, "ankle": 35.0}  # RMS, beyond any walk's
_SAME_UP_DEG, _SAME_FORWARD_DEG = 30.0, 45.0
_CLEAR_CORRELATION, _CLEAR_SKEW = 0.6, 0.4

Source = Literal["axes", "walking", "standing"]


@dataclass(frozen=True, eq=False)
class Mounting:
    """Unit vectors in the sensor's axes."""

    found_from: Source
    up: FloatArray
    forward: FloatArray | None
    assumes_z_up: bool = False
    """Neither a walk nor a given time of standing showed which way is up."""
    spread_deg: float = 0.0
    """How far from `up` a tenth of the standing that was found is, at least."""


FILE_AXES = Mounting("axes", UP, _FORWARD, assumes_z_up=True)


def find_mountings(
    sensors: Mapping[str, Inertial], standing_at_s: float | None
) -> dict[str, Mounting]:
    """By site. The zero comes from standing: at the time given, or else wherever it is found."""
    mountings: dict[str, Mounting] = {}
    stands: tuple[FloatArray, Mask] | None = None
    for site in (site for site in _BEST_JUDGE_FIRST if site in sensors):
        slow = sensors[site].slowed_to(_RATE_HZ)
        fused = slow.gyr_deg_s is not None
        vertical = orient(slow).up if fused else smooth(slow.acc_m_s2, slow.rate_hz, 0.5)
        walking = _walking(slow, vertical, site)
        walking_up = unit(vertical[walking].mean(axis=0)) if walking.any() else UP
        if standing_at_s is not None:
            given_up = _standing(sensors[site], standing_at_s)
            mountings[site] = _mounting(slow, site, walking, walking_up, given_up)
            continue
        standing = still_and_upright(slow, vertical, walking_up, site)
        if stands is None:
            standing = not_seated(standing, walking, vertical, slow.rate_hz, site)
            stands = slow.time_s, standing
        else:
            standing &= np.interp(slow.time_s, *stands, left=0, right=0) == 1
        up = unit(np.median(vertical[standing], axis=0)) if standing.any() else None
        mountings[site] = _mounting(slow, site, walking, walking_up, up)
        if up is not None:
            spread_deg = float(np.percentile(angle_deg(vertical[standing], up), 90))
            mountings[site] = replace(
                mountings[site], assumes_z_up=not walking.any(), spread_deg=spread_deg
            )
    return mountings


def _mounting(
    sensor: Inertial,
    site: str,
    walking: Mask,
    walking_up: FloatArray,
    standing_up: FloatArray | None,
) -> Mounting:
    """Without standing, the file's own axes, unless a walk contradicts them."""
    up = walking_up if standing_up is None else standing_up
    forward, clear = _heading(sensor, walking, up, site) if walking.any() else (None, False)
    if angle_deg(up, UP) < _SAME_UP_DEG:
        # z does point up, more exactly than a walk can show, and it takes clear proof to doubt x.
        up = UP if standing_up is None else up
        if forward is None or not clear or angle_deg(forward, _FORWARD) < _SAME_FORWARD_DEG:
            if standing_up is None:
                return FILE_AXES
            forward = _FORWARD
    found_from: Source = "walking" if standing_up is None else "standing"
    return Mounting(found_from, up, None if forward is None else _level(forward, up))


def _level(vector: FloatArray, up: FloatArray) -> FloatArray:
    return unit(vector - (vector @ up) * up)


def _standing(sensor: Inertial, at_s: float) -> FloatArray:
    near = (np.abs(sensor.time_s - at_s) <= 0.5) & ~sensor.in_gap()
    if not near.any():
        raise DataError(
            f"no samples at {at_s:g} s, the time given for standing. "
            f"The recording runs from {sensor.time_s[0]:.2f} to {sensor.time_s[-1]:.2f} s."
        )
    return unit(sensor.acc_m_s2[near].mean(axis=0))


def _walking(sensor: Inertial, vertical: FloatArray, site: str) -> Mask:
    """Where the sensor bounces in a rhythm while its mean attitude holds."""
    rate_hz = sensor.rate_hz
    size = low_pass(np.linalg.norm(sensor.acc_m_s2, axis=1), rate_hz, 4.0)
    length = round(_WINDOW_S * rate_hz)
    lags = np.arange(*(round(lag_s * rate_hz) for lag_s in _STEP_TO_STRIDE_S))
    walking, missing = np.zeros(len(size), dtype=np.bool_), sensor.in_gap()
    windows = []
    for start in range(0, len(size) - length + 1, round(_HOP_S * rate_hz)):
        part = slice(start, start + length)
        if size[part].std() < _BOUNCE_M_S2 or missing[part].mean() > 0.2:
            continue
        bounce = size[part] - size[part].mean()
        echo = correlate(bounce, bounce, method="direct")[length - 1 :]
        # A slow swell also resembles itself a moment later, but has no trough before that.
        after_trough = np.minimum.accumulate(echo)[lags] < 0
        if (echo[lags] * after_trough).max() < _REGULARITY * echo[0]:
            continue
        first, second = (half.mean(axis=0) for half in np.array_split(vertical[part], 2))
        swing_deg = rms(angle_deg(vertical[part], first + second))
        if angle_deg(first, second) < _STEADY_DEG and swing_deg < _SWING_DEG[site]:
            windows.append((part, unit(first + second) * echo[0]))
    if windows:
        # Fidgeting in a chair has a rhythm too, but is weaker and in another attitude.
        attitudes = np.array([attitude for _, attitude in windows])
        off_deg = angle_deg(attitudes, attitudes.sum(axis=0))
        for index in np.flatnonzero(off_deg < off_deg.min() + _STEADY_DEG):
            walking[windows[index][0]] = True
    return walking


def _heading(
    sensor: Inertial, walking: Mask, up: FloatArray, site: str
) -> tuple[FloatArray | None, bool]:
    """Forward, and whether the movement shows it as clearly as a real walk does."""
    if site == "back":
        # As an inverted pendulum, the body gains forward speed while it sinks.
        rate_hz = sensor.rate_hz
        acc = smooth(sensor.acc_m_s2, rate_hz, 3.0) - smooth(sensor.acc_m_s2, rate_hz, 0.5)
        speed = np.cumsum(acc @ up)
        sinking = (low_pass(speed, rate_hz, 0.5) - speed)[walking]
        forward = _level(sinking @ acc[walking], up)
        ahead = acc[walking] @ forward
        return forward, bool(unit(sinking) @ unit(ahead) > _CLEAR_CORRELATION)
    if sensor.gyr_deg_s is None:
        return None, False
    rates = sensor.gyr_deg_s[walking]
    left = main_axis(rates - np.outer(rates @ up, up))
    # A leg swings forward faster than it goes back, and that swing is a negative pitch rate.
    pitch = rates @ left
    skew = np.mean(pitch**3) / max(rms(pitch), 1.0) ** 3
    return unit(np.cross(-left if skew > 0 else left, up)), bool(abs(skew) > _CLEAR_SKEW)
