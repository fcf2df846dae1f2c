"""What the worn sensors show between moves: stillness, the way the person faces, a slipped strap.

All of it is in each sensor's own axes, so it needs no mounting.
"""

import math
from collections import deque
from collections.abc import Mapping, Sequence

import numpy as np
from vqf import VQF

from analysis.mobility.orientation import angle_deg
from daq.channels import imu_labels
from daq.legs import SEGMENTS, SIDED_SITES
from daq.mounting import Placement, axes_matrix
from daq.recording import FloatArray
from daq.samples import Rows, SensorFacts

WORN_SITES = (*SEGMENTS, *SIDED_SITES, "back")

STILL_DEG_S = 10.0
STILL_M_S2 = 1.5
"""In quiet standing, no segment turns this fast, nor does its acceleration vary this much."""
TURNING_DEG_S = 3.0
"""A slower rate about the vertical is sway or drift, unless the person has just moved."""
AFTER_TURNING_S = 3.0
LONGEST_GAP_S = 0.3
"""A person can turn unseen in a longer gap of the samples."""
MOST_TILT_DEG = 60.0
"""A back that is tipped further than this does not show which way the person faces."""

SLIP_DEG = 15.0
"""A sensor has slipped if it is tipped by this much, and the posture does not explain it."""
NO_POSTURE_DEG = 50.0
"""No way of standing tips a segment this far."""
NEIGHBOUR_SHARE = 1 / 3
"""It is posture if a neighbouring segment is tipped by at least this share of the same angle."""

_BIN_S = 0.05
_BINS_A_SECOND = 20
_OFFSET_MEMORY_S = 60
_TIPPED_M_S2 = 0.75  # between the first and the last quarter of a second: about 6 °/s


class _Imu:
    """One sensor's samples, averaged over short bins. Columns are acceleration, then rate."""

    def __init__(self, site: str, facts: SensorFacts) -> None:
        self.source = facts.site
        self._columns = [facts.labels.index(label) for label in imu_labels(site)]
        self._rate_hz = facts.rate_hz
        self._bin_size = max(round(_BIN_S * facts.rate_hz), 1)
        self.bin_s = self._bin_size / facts.rate_hz
        self._waiting: list[Rows] = []
        self._waiting_count = 0
        self._unbinned = np.zeros((0, 6))
        self._last_ns = np.zeros(0, np.int64)
        self.last_second = np.zeros((0, 6))
        self._bins_since_second = 0
        self._seconds: deque[tuple[float, FloatArray]] = deque(maxlen=_OFFSET_MEMORY_S)
        """For each second, how much the rates varied in it, and their means."""
        self.offset_deg_s: FloatArray | None = None
        self.to_body = np.eye(6)
        """For the heading, which a calibration saves from a gyroscope's wrong unit or sign."""
        self.heading: Heading | None = None

    def feed(self, rows: Rows) -> None:
        self._waiting.append(rows)
        self._waiting_count += len(rows)
        if self._waiting_count >= self._rate_hz:
            self.catch_up()

    def catch_up(self) -> None:
        """Work through the samples that have come."""
        if not self._waiting:
            return
        waiting, self._waiting, self._waiting_count = self._waiting, [], 0
        values = np.concatenate([rows["values"] for rows in waiting])[:, self._columns]
        times_ns = np.concatenate([rows["device_ns"] for rows in waiting])
        is_edge = np.concatenate([rows["is_edge"] for rows in waiting])
        usable = ~is_edge & np.isfinite(values).all(axis=1)

        times_ns = np.concatenate([self._last_ns, times_ns[usable]])
        self._last_ns = times_ns[-1:]
        if self.heading and (np.diff(times_ns) > LONGEST_GAP_S * 1e9).any():
            self.heading.forget()

        values = np.concatenate([self._unbinned, values[usable]])
        whole = len(values) - len(values) % self._bin_size
        self._unbinned = values[whole:]
        if not whole:
            return
        bins = values[:whole].reshape(-1, self._bin_size, 6).mean(axis=1)
        self.last_second = np.concatenate([self.last_second, bins])[-_BINS_A_SECOND:]
        self._bins_since_second += len(bins)
        if self._bins_since_second >= _BINS_A_SECOND:
            self._bins_since_second = 0
            self._update_offset()
        if self.heading and self.offset_deg_s is not None:
            turned = np.hstack([bins[:, :3], bins[:, 3:] - self.offset_deg_s]) @ self.to_body.T
            self.heading.feed(turned[:, :3], turned[:, 3:])

    def _update_offset(self) -> None:
        """Take the gyroscope's offset from the calmest third of the last minute."""
        acc_m_s2, rates_deg_s = self.last_second[:, :3], self.last_second[:, 3:]
        quarter = _BINS_A_SECOND // 4
        change_m_s2 = acc_m_s2[-quarter:].mean(axis=0) - acc_m_s2[:quarter].mean(axis=0)
        if np.linalg.norm(change_m_s2) > _TIPPED_M_S2:
            return  # the rate of someone who bends or gets up would pass for an offset
        self._seconds.append((float(np.ptp(rates_deg_s, axis=0).max()), rates_deg_s.mean(axis=0)))
        by_calm = sorted(self._seconds, key=lambda second: second[0])
        calmest = by_calm[: math.ceil(len(by_calm) / 3)]
        self.offset_deg_s = np.median([mean for _, mean in calmest], axis=0)

    @property
    def is_still(self) -> bool:
        if self.offset_deg_s is None:
            return False
        fastest_deg_s = np.abs(self.last_second[:, 3:] - self.offset_deg_s).max()
        varied_m_s2 = np.ptp(self.last_second[:, :3], axis=0).max()
        return bool(fastest_deg_s < STILL_DEG_S and varied_m_s2 < STILL_M_S2)


class Heading:
    """How far one sensor has turned about the vertical, since it was last told how it faces."""

    def __init__(self, step_s: float) -> None:
        self._step_s = step_s
        self._filter = VQF(step_s, motionBiasEstEnabled=False, restBiasEstEnabled=False)
        self._since_turning_s = math.inf
        self._now: FloatArray | None = None
        self._then: FloatArray | None = None
        self._then_deg: float | None = None

    def feed(self, acc_m_s2: FloatArray, gyr_deg_s: FloatArray) -> None:
        """Take the next samples, with the gyroscope's offset taken out."""
        up = acc_m_s2 / np.maximum(np.linalg.norm(acc_m_s2, axis=1, keepdims=True), 1e-6)
        vertical_deg_s = np.sum(gyr_deg_s * up, axis=1, keepdims=True)
        self._since_turning_s += len(up) * self._step_s
        if np.abs(vertical_deg_s).max() > TURNING_DEG_S:
            self._since_turning_s = 0.0
        if self._since_turning_s > AFTER_TURNING_S:  # or a long rest would add up to a turn
            gyr_deg_s = gyr_deg_s - vertical_deg_s * up
        gyr_rad_s = np.ascontiguousarray(np.radians(gyr_deg_s))
        quaternions = self._filter.updateBatch(gyr_rad_s, np.ascontiguousarray(acc_m_s2))["quat6D"]
        self._now = quaternions[-1]
        if self._then is None:
            self._then = quaternions[0]

    def set(self, degrees: float) -> None:
        self._then, self._then_deg = self._now, degrees

    def forget(self) -> None:
        self._then_deg = None

    @property
    def degrees(self) -> float | None:
        """From -180 to 180, and positive to the left. None if it is not known."""
        if self._then_deg is None or self._now is None or self._then is None:
            return self._then_deg
        w, _, _, z = VQF.quatMultiply(self._now, VQF.quatConj(self._then))
        tilt_deg = 2 * math.degrees(math.acos(min(math.hypot(w, z), 1.0)))
        if tilt_deg > MOST_TILT_DEG:
            return None
        return math.remainder(self._then_deg + 2 * math.degrees(math.atan2(z, w)), 360)


class WornSensors:
    """The person's sensors that have all six axes, by the site that the rig file gives them."""

    def __init__(self, sensors: Sequence[SensorFacts]) -> None:
        self._imus: dict[str, _Imu] = {}
        self.without_mounting: set[str] = set()
        for facts in sensors:
            for site in WORN_SITES:
                if set(imu_labels(site)) <= set(facts.labels):
                    self._imus[site] = _Imu(site, facts)
                    if facts.own_axes:
                        self.without_mounting.add(site)
        self._back: _Imu | None = None

    @property
    def sites(self) -> list[str]:
        return list(self._imus)

    def feed(self, rows: Mapping[str, Rows]) -> None:
        for imu in self._imus.values():
            if imu.source in rows:
                imu.feed(rows[imu.source])

    def follow_heading(self, site: str, placement: Placement | None = None) -> None:
        """From now on, follow this sensor's turns, if there is such a sensor."""
        if self._back:
            self._back.heading = None
        self._back = self._imus.get(site)
        if self._back is None:
            return
        self._back.heading = Heading(self._back.bin_s)
        self._back.to_body = np.eye(6)
        if placement:
            self._back.to_body = channel_matrix(placement)

    def heading(self) -> Heading | None:
        """Give the back's heading, up to the last sample. None if no sensor shows it."""
        if self._back is None:
            return None
        self._back.catch_up()
        return self._back.heading

    def back_offset_deg_s(self) -> FloatArray | None:
        """Give the offset of the back's gyroscope, once it is known. Any thread may ask."""
        back = self._back
        if back is None:
            return None
        return back.offset_deg_s

    def is_still(self) -> bool:
        """Whether the person has stood still for the last second."""
        for imu in self._imus.values():
            imu.catch_up()
        return all(imu.is_still for imu in self._imus.values())

    def ups(self) -> dict[str, FloatArray] | None:
        """Give the unit vector that points up at each sensor. None unless the person is still."""
        if not self.is_still():
            return None
        ups = {}
        for site, imu in self._imus.items():
            mean_m_s2 = imu.last_second[:, :3].mean(axis=0)
            size_m_s2 = float(np.linalg.norm(mean_m_s2))
            if size_m_s2 > 1.0:  # some devices take gravity out
                ups[site] = mean_m_s2 / size_m_s2
        return ups


def channel_matrix(placement: Placement) -> FloatArray:
    """Give the matrix that takes a sensor's six channels to the body's nearest whole axes."""
    gains = np.array([1.0, 1.0, 1.0, *placement.gyroscope_gain])
    return np.asarray(np.kron(np.eye(2), axes_matrix(placement.axes)) * gains, dtype=np.float64)


def find_slips(before: Mapping[str, FloatArray], now: Mapping[str, FloatArray]) -> dict[str, float]:
    """Find the sensors that have tipped on their segments, and by how many degrees.

    Both arguments give each site's up in quiet standing, with x forward and y left. A posture
    tips several segments together: a lean tips all, bent knees or a wide stance a whole leg.
    Only a stoop tips one alone. So a strap that turns round its limb, or lets the back's sensor
    tip forward, does not show here. The trial's own analysis looks for those.
    """
    sites = [site for site in now if site in before]
    pitch_deg = {site: _pitch_deg(now[site]) - _pitch_deg(before[site]) for site in sites}
    roll_deg = {site: _roll_deg(now[site]) - _roll_deg(before[site]) for site in sites}
    slips = {}
    for site in sites:
        neighbours = [other for other in sites if _are_neighbours(site, other)]
        pitch, roll = pitch_deg[site], roll_deg[site]
        # Bent knees tip shank and thigh opposite ways, so the sign of a pitch does not matter.
        is_bend = any(abs(pitch_deg[other]) > NEIGHBOUR_SHARE * abs(pitch) for other in neighbours)
        is_stoop = site == "back" and pitch > 0
        is_lean = any(roll_deg[other] * roll > NEIGHBOUR_SHARE * roll**2 for other in neighbours)
        pitched_alone = abs(pitch) > SLIP_DEG and not (is_bend or is_stoop)
        rolled_alone = abs(roll) > SLIP_DEG and not is_lean
        tipped_deg = float(angle_deg(before[site], now[site]))
        if pitched_alone or rolled_alone or tipped_deg > NO_POSTURE_DEG:
            slips[site] = tipped_deg
    return slips


def _pitch_deg(up: FloatArray) -> float:
    """Positive if the top of the segment leans forward."""
    return math.degrees(math.atan2(-up[0], up[2]))


def _roll_deg(up: FloatArray) -> float:
    return math.degrees(math.atan2(up[1], math.hypot(up[0], up[2])))


def _are_neighbours(first: str, second: str) -> bool:
    """Whether a knee or a hip joins the two sites."""
    first_segment, _, first_side = first.partition("_")
    second_segment, _, second_side = second.partition("_")
    segments = {first_segment, second_segment}
    if segments == {"ankle", "thigh"}:
        return first_side == second_side
    return segments == {"thigh", "back"}
