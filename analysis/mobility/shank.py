"""Stride length from a sensor on the shank (Akatsuka 2022).

While the foot is flat the shank rolls about the ankle, so the sensor's velocity is ω × l.
Acceleration is integrated twice from one such moment to the next.

The paper leaves open, and we choose: VQF for orientation; smoothing at 6 Hz before the two
accelerations are compared; foot-flat as the longest stretch of a stance where they differ by
less than 1 m/s² more than at their best; drift that grows evenly with time.

The default departs from it in three ways. It fits l, all three components, to the recording.
It averages the velocity over 0.1 s, as a sensor wobbles on the calf. And within foot-flat it takes
the moment when the ankle is slowest: where the heel rises early, the rate is nearest zero too late.
Its strides are timed from mid-stance to mid-stance.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.ndimage import uniform_filter1d

from analysis.mobility.inertial import Inertial, Method, smooth
from analysis.mobility.orientation import UP, Orientation, unit
from analysis.mobility.rhythm import swing_axis, swings
from analysis.signals import runs
from daq.recording import FloatArray

USUAL_HEIGHT_M = 0.10

_SMOOTH_HZ = 6.0
_AGREEMENT_M_S2 = 1.0
_WOBBLE_S = 0.1
_LEAST_SWING_DEG = 8.0
_LONGEST_STANCE_S = 2.5
_AT_REST_S = 0.6
"""How far from a walk's first and last swing foot-flat is sought, at the least."""
_PULL = 0.3
"""The usual height counts as much as 0.3 s of rolling that changes by 1 rad/s²."""

Span = tuple[int, int]
Found = tuple[int, int, float]
"""A stride's first sample, last sample and length in metres."""


@dataclass(frozen=True, eq=False)
class ShankStrides:
    strides: list[Found]
    forward_deg_s: FloatArray
    height_m: float


def shank_strides(
    sensor: Inertial, pose: Orientation, height_m: float | None, method: Method
) -> ShankStrides:
    shank = _Shank(sensor, pose)
    axis = swing_axis(pose)
    forward = pose.gyr_deg_s @ axis
    start_m = USUAL_HEIGHT_M if height_m is None else height_m
    misfit = shank.misfit_m_s2(start_m * unit(np.abs(forward) @ pose.up))
    if np.mean(forward**3) < 0.5 * np.std(forward) ** 3:
        # A stiff leg swings no faster than it rolls. Only true stances fit the model.
        axis = min(axis, -axis, key=lambda way: shank.stance_misfit(pose.gyr_deg_s @ way, misfit))
        forward = pose.gyr_deg_s @ axis
    walks = _stances(forward, sensor.rate_hz)
    stances = [stance for walk in walks for stance in walk]
    if not stances:
        return ShankStrides([], forward, start_m)
    along = unit(np.mean([pose.up[shank.best(one, misfit)] for one in stances], axis=0))
    lever_m = start_m * along
    if method == "improved":
        for _ in range(2):
            misfit = shank.misfit_m_s2(lever_m)
            lever_m = shank.fit_lever_m([shank.foot_flat(one, misfit) for one in stances], along)
            if height_m is not None:
                lever_m += (height_m - lever_m @ along) * along
    misfit = shank.misfit_m_s2(lever_m)
    flats = [[shank.foot_flat(stance, misfit) for stance in walk] for walk in walks]
    if method == "improved":
        found = shank.ankle_strides(flats, lever_m, axis)
        # The slowest moment wanders within a long stance, which would make speeds jump.
        times = [pair for walk in walks for pair in pairwise(sum(one) // 2 for one in walk)]
        strides = [(*pair, length_m) for pair, (*_, length_m) in zip(times, found, strict=True)]
    else:
        strides = shank.sensor_strides(flats, lever_m, forward)
    return ShankStrides(strides, forward, float(lever_m @ along))


def _stances(forward_deg_s: FloatArray, rate_hz: float) -> list[list[Span]]:
    """For each walk, the stances around its swings. A stance that an end cuts short is left out."""
    groups: list[list[Span]] = []
    for swing in swings(forward_deg_s, rate_hz, _LEAST_SWING_DEG):
        if not groups or swing[0] - groups[-1][-1][1] > _LONGEST_STANCE_S * rate_hz:
            groups.append([])
        groups[-1].append(swing)
    walks = []
    for group in (group for group in groups if len(group) > 1):
        walk = [(before[1], after[0]) for before, after in pairwise(group)]
        usual = float(np.median([stop - start for start, stop in walk]))
        needed, rest = 0.8 * usual, round(max(usual, _AT_REST_S * rate_hz))
        first, last = group[0][0], group[-1][1]
        if first >= needed:
            walk.insert(0, (max(0, first - rest), first))
        if len(forward_deg_s) - last >= needed:
            walk.append((last, min(len(forward_deg_s), last + rest)))
        walks.append(walk)
    return walks


def _least(values: FloatArray, offset: int) -> int:
    return offset + int(values.argmin())


class _Shank:
    def __init__(self, sensor: Inertial, pose: Orientation) -> None:
        self.pose, self.rate_hz = pose, sensor.rate_hz
        self.rate_rad_s = np.radians(pose.gyr_deg_s)
        self.acc_m_s2 = smooth(pose.free_acc_m_s2, self.rate_hz, _SMOOTH_HZ)
        # Rolling acceleration is linear in l: these are its three columns.
        velocities = map(self._rolling_m_s, np.eye(3))
        columns = [smooth(velocity, self.rate_hz, _SMOOTH_HZ) for velocity in velocities]
        self.per_metre = np.gradient(np.stack(columns, axis=-1), 1 / self.rate_hz, axis=0)

    def misfit_m_s2(self, lever_m: FloatArray) -> FloatArray:
        apart = np.linalg.norm(self.acc_m_s2 - self.per_metre @ lever_m, axis=1)
        return np.asarray(uniform_filter1d(apart, max(1, round(0.15 * self.rate_hz))))

    def best(self, stance: Span, misfit: FloatArray) -> int:
        return _least(misfit[slice(*stance)], stance[0])

    def stance_misfit(self, forward_deg_s: FloatArray, misfit: FloatArray) -> float:
        stances = [stance for walk in _stances(forward_deg_s, self.rate_hz) for stance in walk]
        return float(np.median([misfit[self.best(one, misfit)] for one in stances] or [np.inf]))

    def foot_flat(self, stance: Span, misfit: FloatArray) -> Span:
        within = misfit[slice(*stance)]
        start, stop = max(runs(within < within.min() + _AGREEMENT_M_S2), key=lambda s: s[1] - s[0])
        return stance[0] + start, stance[0] + stop

    def fit_lever_m(self, flats: list[Span], along: FloatArray) -> FloatArray:
        """Least squares over foot-flat, drawn to the usual place where the data say little."""
        model, measured = (
            np.concatenate([rows[slice(*flat)] - rows[slice(*flat)].mean(axis=0) for flat in flats])
            for rows in (self.per_metre, self.acc_m_s2)
        )
        model, measured = model.reshape(-1, 3), measured.ravel()
        pull = _PULL * self.rate_hz
        normal = model.T @ model + pull * np.eye(3)
        lever = np.linalg.solve(normal, model.T @ measured + pull * USUAL_HEIGHT_M * along)
        return np.asarray(lever, dtype=np.float64)

    def sensor_strides(
        self, walks: list[list[Span]], lever_m: FloatArray, forward_deg_s: FloatArray
    ) -> list[Found]:
        gained = self._integral(self.pose.free_acc_m_s2)
        drift = gained - self._rolling_m_s(lever_m)
        events = [[_least(np.abs(forward_deg_s[a:b]), a) for a, b in walk] for walk in walks]
        return self._strides(events, gained, drift)

    def ankle_strides(
        self, walks: list[list[Span]], lever_m: FloatArray, axis: FloatArray
    ) -> list[Found]:
        ankle = self._integral(self.pose.free_acc_m_s2) - self._rolling_m_s(lever_m)
        drift = uniform_filter1d(ankle, max(1, round(_WOBBLE_S * self.rate_hz)), axis=0)
        ahead = np.cross(UP, self.pose.to_world.apply(axis))
        events = [[_least(drift[a:b] @ ahead[a], a) for a, b in walk] for walk in walks]
        return self._strides(events, ankle, drift)

    def _strides(
        self, walks: list[list[int]], velocity: FloatArray, drift: FloatArray
    ) -> list[Found]:
        """`drift` is the velocity's error, which is known only at the events."""
        strides = []
        for first, last in (pair for events in walks for pair in pairwise(events)):
            error = np.linspace(drift[first], drift[last], last - first + 1)
            moved = self._integral(velocity[first : last + 1] - error)[-1]
            strides.append((first, last, float(np.hypot(moved[0], moved[1]))))
        return strides

    def _rolling_m_s(self, lever_m: FloatArray) -> FloatArray:
        return np.asarray(self.pose.to_world.apply(np.cross(self.rate_rad_s, lever_m)))

    def _integral(self, rows: FloatArray) -> FloatArray:
        return np.asarray(cumulative_trapezoid(rows, dx=1 / self.rate_hz, axis=0, initial=0))
