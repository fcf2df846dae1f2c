"""What each sensor did in a calibration, before it is known which way the sensor faces.

A level vector is a complex number, so a turn about the vertical is a product. Each sensor has its
own zero of heading, which `level_axes` chooses.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import gaussian_filter1d, maximum_filter1d, uniform_filter1d
from scipy.spatial.transform import Rotation
from vqf import BasicVQF

from analysis.body.segments import LevelArray
from analysis.mobility.inertial import Inertial, interpolate, smooth
from analysis.mobility.orientation import angle_deg, orient, unit
from analysis.quality.samples import Mask
from analysis.signals import low_pass, runs
from daq.recording import FloatArray

Sensors = Mapping[str, Inertial]
"""Those of one recording, by site."""

RATE_HZ = 50.0
BODY_HZ = 5.0
"""Above this, a sensor shows the wobble of soft tissue and the knock of the heel."""

REST_S = 0.8
RESTLESS_DEG_S, RESTLESS_M_S2 = 5.0, 0.35
"""The most that the rate and the acceleration vary (SD) in quiet standing."""
UNSTEADY = 2.0
"""If a person never stands so quietly, this many times as much is accepted."""
SAME_POSE_DEG = 8.0
MOST_WALKING_LEAN_DEG = 40.0
"""A walking shank leans by 20° on average. A seated thigh is 70° or more from upright."""

STEPPING_M_S2, STEPPING_AT_THE_BACK_M_S2 = 0.8, 0.5
"""Steps shake the liveliest sensor by more than this (RMS). A bow seldom does."""
STEPPING_DEG_S = 15.0
"""Steps also tip a second sensor faster than this (RMS)."""
TURNING_DEG_S = 20.0
"""A moment in which the person turns this fast counts half, and a faster one hardly at all."""
SETTING_OFF_S = 2.0
"""For this long after a rest, the acceleration can be integrated to a distance."""

_SLOW_HZ = 0.3
_STEP_HZ = 1.0
_HEADING_S = 0.6
_OPENING_S, _OPENING_CREDIT_S, _MOST_CREDIT_S = 2.0, 10.0, 5.0
_AROUND_A_GAP_S = 1.0


@dataclass(frozen=True)
class Rest:
    """A stretch in which every sensor was quiet."""

    recording: int
    start_s: float
    end_s: float
    up: Mapping[str, FloatArray]
    offset_deg_s: Mapping[str, FloatArray]
    opens_recording: bool

    @property
    def duration_s(self) -> float:
        return self.end_s - self.start_s

    def is_like(self, up: Mapping[str, FloatArray], within_deg: float) -> bool:
        return all(angle_deg(self.up[site], up[site]) < within_deg for site in up)


def shared_times(sensors: Sensors) -> FloatArray:
    start_s = max(sensor.time_s[0] for sensor in sensors.values())
    end_s = min(sensor.time_s[-1] for sensor in sensors.values())
    return np.arange(start_s, end_s, 1 / RATE_HZ, dtype=np.float64)


def _slow_rows(sensor: Inertial, rows: FloatArray, time_s: FloatArray) -> FloatArray:
    return interpolate(time_s, sensor.time_s, smooth(rows, sensor.rate_hz, BODY_HZ))


def _spread(rows: FloatArray, span_s: float) -> FloatArray:
    """The running SD of rows of vectors, which no offset changes."""
    size = round(span_s * RATE_HZ)
    means = uniform_filter1d(rows, size, axis=0)
    variances = uniform_filter1d(rows**2, size, axis=0) - means**2
    return np.asarray(np.sqrt(np.maximum(variances.sum(axis=1), 0)))


def _widened(mask: Mask, span_s: float) -> Mask:
    return np.asarray(maximum_filter1d(mask, round(span_s * RATE_HZ) + 1))


def _in_gap(sensor: Inertial, time_s: FloatArray) -> Mask:
    return np.asarray(np.interp(time_s, sensor.time_s, sensor.in_gap()) > 0)


def restlessness(sensor: Inertial, time_s: FloatArray) -> FloatArray:
    """Measure how much a sensor moves in `REST_S` around each time. Under 1, it is quiet."""
    turning = _spread(_slow_rows(sensor, sensor.gyroscope_deg_s(), time_s), REST_S)
    shaking = _spread(_slow_rows(sensor, sensor.acc_m_s2, time_s), REST_S)
    sizes = np.maximum(turning / RESTLESS_DEG_S, shaking / RESTLESS_M_S2)
    return np.where(_widened(_in_gap(sensor, time_s), REST_S / 2), np.inf, sizes)


def find_rests(recordings: Sequence[Sensors]) -> tuple[list[Rest], list[Rest]]:
    """Find all rests, and those of them that were in upright standing."""
    walking_up = _walking_up(recordings)
    for limit in (1.0, UNSTEADY):
        rests = []
        for number, sensors in enumerate(recordings):
            rests += _rests_in(sensors, number, limit)
        standing = _standing(rests, walking_up)
        if standing:
            break
    return rests, standing


def _rests_in(sensors: Sensors, recording: int, limit: float) -> list[Rest]:
    time_s = shared_times(sensors)
    quiet = np.max([restlessness(sensor, time_s) for sensor in sensors.values()], axis=0) < limit
    rests = []
    for start, stop in runs(quiet):
        start_s, end_s = float(time_s[start]), float(time_s[stop - 1])
        if end_s - start_s < REST_S / 2:
            continue
        up, offset_deg_s = {}, {}
        for site, sensor in sensors.items():
            inside = (sensor.time_s >= start_s) & (sensor.time_s <= end_s) & ~sensor.in_gap()
            up[site] = unit(np.median(sensor.acc_m_s2[inside], axis=0))
            offset_deg_s[site] = np.median(sensor.gyroscope_deg_s()[inside], axis=0)
        opens_recording = bool(start_s - time_s[0] < _OPENING_S)
        rests.append(Rest(recording, start_s, end_s, up, offset_deg_s, opens_recording))
    return rests


def _standing(rests: Sequence[Rest], walking_up: Mapping[str, FloatArray]) -> list[Rest]:
    """Choose the rests that were in upright standing, and not on a chair or in a held bow.

    The pose must be like that of a walk, if there is one. Of such poses, it is the one that lasts
    longest, with much credit for opening a recording, since people stand before they bow.
    """
    upright = [rest for rest in rests if rest.is_like(walking_up, MOST_WALKING_LEAN_DEG)]
    poses = [[rest for rest in upright if rest.is_like(pose.up, SAME_POSE_DEG)] for pose in upright]

    def credit_s(pose: list[Rest]) -> float:
        lengths_s = [min(rest.duration_s, _MOST_CREDIT_S) for rest in pose]
        return sum(lengths_s) + _OPENING_CREDIT_S * sum(rest.opens_recording for rest in pose)

    return max(poses, key=credit_s, default=[])


def _walking_up(recordings: Sequence[Sensors]) -> dict[str, FloatArray]:
    """Each sensor's usual up while steps are taken. It is empty without 3 s of them."""
    forces: dict[str, list[FloatArray]] = {}
    for sensors in recordings:
        time_s = shared_times(sensors)
        rows = {site: _slow_rows(s, s.acc_m_s2, time_s) for site, s in sensors.items()}
        shakes = [
            _rms(np.linalg.norm(r - smooth(r, RATE_HZ, _STEP_HZ), axis=1)) for r in rows.values()
        ]
        stepping = np.max(shakes, axis=0) > STEPPING_M_S2
        for site in sensors:
            forces.setdefault(site, []).append(smooth(rows[site], RATE_HZ, _SLOW_HZ)[stepping])
    walking = {site: np.vstack(parts) for site, parts in forces.items()}
    return {
        site: unit(np.median(rows, axis=0))
        for site, rows in walking.items()
        if len(rows) > 3 * RATE_HZ
    }


def level_axes(up: FloatArray) -> FloatArray:
    """Give rows that point to heading 0, to heading 90° and up, in a sensor's axes."""
    ahead = unit(np.cross(np.eye(3)[np.abs(up).argmin()], up))
    return np.array([ahead, np.cross(up, ahead), up])


def _rms(values: FloatArray) -> FloatArray:
    """Over each second."""
    return np.asarray(np.sqrt(np.maximum(uniform_filter1d(values**2, round(RATE_HZ)), 0)))


def above(values: LevelArray, cutoff_hz: float) -> LevelArray:
    """Take out what is slower than the cutoff."""
    slow = low_pass(values.real, RATE_HZ, cutoff_hz) + 1j * low_pass(
        values.imag, RATE_HZ, cutoff_hz
    )
    return np.asarray(values - slow, dtype=np.complex128)


def swings_of(values: LevelArray) -> LevelArray:
    """Integrate over time, and keep what comes and goes with each stride."""
    return above(np.cumsum(above(values, _SLOW_HZ)) / RATE_HZ, _SLOW_HZ)


@dataclass(frozen=True, eq=False)
class Track:
    """One sensor's motion at `RATE_HZ`. Level vectors are in the room's axes."""

    lean_deg: LevelArray
    """How far, and which way, the segment's top has tipped from where it was in standing."""
    acc_m_s2: LevelArray
    rising_m_s2: FloatArray
    yaw_rad: FloatArray
    """Where the sensor's heading 0 points."""
    is_measured: Mask
    """False in and around a gap."""
    time_s: FloatArray
    sensor: Inertial
    to_world: Rotation
    """For each of the sensor's own samples."""

    @classmethod
    def of(cls, sensor: Inertial, up: FloatArray, time_s: FloatArray) -> "Track":
        """Follow a sensor whose gyroscope has no offset, and whose `up` in standing is known."""
        pose = orient(sensor)
        segment = pose.to_world * Rotation.from_matrix(level_axes(up).T)
        _, _, z, w = segment.as_quat().T
        top = segment.apply([0.0, 0.0, 1.0])
        lean_deg = unit(top[:, :2]) * np.degrees(np.arccos(np.clip(top[:, 2:], -1, 1)))
        yaw_rad = np.unwrap(2 * np.arctan2(z, w))
        rows = _slow_rows(sensor, np.column_stack([lean_deg, pose.free_acc_m_s2]), time_s)
        return cls(
            lean_deg=rows[:, 0] + 1j * rows[:, 1],
            acc_m_s2=rows[:, 2] + 1j * rows[:, 3],
            rising_m_s2=rows[:, 4],
            yaw_rad=np.interp(time_s, sensor.time_s, yaw_rad),
            is_measured=~_widened(_in_gap(sensor, time_s), _AROUND_A_GAP_S),
            time_s=time_s,
            sensor=sensor,
            to_world=pose.to_world,
        )

    @cached_property
    def course_rad(self) -> FloatArray:
        """The yaw without the twist of each stride, so it follows only the person's turns."""
        return np.asarray(gaussian_filter1d(self.yaw_rad, _HEADING_S * RATE_HZ))

    def on_course(self, values: LevelArray) -> LevelArray:
        """Turn level vectors into axes that go round corners with the person."""
        return np.asarray(values * np.exp(-1j * self.course_rad))

    @cached_property
    def tipping_deg_s(self) -> LevelArray:
        return np.asarray(np.gradient(self.lean_deg) * RATE_HZ, dtype=np.complex128)

    @cached_property
    def swing_m_s(self) -> LevelArray:
        """The velocity, without the steady speed of a walk."""
        return swings_of(self.acc_m_s2)

    def velocity_setting_off(self, part: slice) -> LevelArray:
        """Integrate over a short part that starts at rest, with the gyroscope alone.

        VQF would take some of the speed that is gained for a tilt.
        """
        sensor, time_s = self.sensor, self.time_s[part]
        first, stop = np.searchsorted(sensor.time_s, [time_s[0] - REST_S / 2, time_s[-1]])
        integrator, turns = BasicVQF(1 / sensor.rate_hz), []
        for rate_rad_s in np.radians(sensor.gyroscope_deg_s()[first:stop], order="C"):
            integrator.updateGyr(rate_rad_s)
            turns.append(np.roll(integrator.getQuat3D(), -1))
        to_world = self.to_world[int(first)] * Rotation.from_quat(turns)
        acc_m_s2 = to_world.apply(sensor.acc_m_s2[first:stop].copy())
        own_s = sensor.time_s[first:stop]
        acc_m_s2 -= acc_m_s2[own_s <= max(time_s[0], own_s[0] + REST_S / 2)].mean(axis=0)
        rows = interpolate(time_s, own_s, np.cumsum(acc_m_s2, axis=0) / sensor.rate_hz)
        return np.asarray(rows[:, 0] + 1j * rows[:, 1])

    def velocity_from(self, part: slice) -> LevelArray:
        """Integrate over a short part that starts and ends at rest."""
        before = self.acc_m_s2[max(0, part.start - round(REST_S / 2 * RATE_HZ)) : part.start + 1]
        return np.asarray(np.cumsum(self.acc_m_s2[part] - before.mean()) / RATE_HZ)

    @cached_property
    def shake_m_s2(self) -> FloatArray:
        rising_m_s2 = self.rising_m_s2 - low_pass(self.rising_m_s2, RATE_HZ, _STEP_HZ)
        return _rms(np.hypot(np.abs(above(self.acc_m_s2, _STEP_HZ)), rising_m_s2))


@dataclass(frozen=True, eq=False)
class Movement:
    """The sensors of one recording, at shared times."""

    tracks: Mapping[str, Track]
    standing: Mask

    @cached_property
    def stepping(self) -> Mask:
        least_m_s2 = STEPPING_M_S2
        if list(self.tracks) == ["back"]:
            least_m_s2 = STEPPING_AT_THE_BACK_M_S2
        shakes = [track.shake_m_s2 * track.is_measured for track in self.tracks.values()]
        stepping = np.max(shakes, axis=0) > least_m_s2
        if len(self.tracks) > 1:
            tipping = [_rms(np.abs(track.tipping_deg_s)) for track in self.tracks.values()]
            stepping &= np.sort(tipping, axis=0)[-2] > STEPPING_DEG_S
        return np.asarray(stepping)

    @cached_property
    def feet_still(self) -> Mask:
        return ~_widened(self.stepping, REST_S)

    @cached_property
    def walking(self) -> FloatArray:
        """From 0 to 1: how far each moment counts as upright steps in a straight line."""
        tracks = self.tracks.values()
        turning_deg_s = np.degrees(
            np.median([np.gradient(track.course_rad) * RATE_HZ for track in tracks], axis=0)
        )
        weights = self.stepping / (1 + (turning_deg_s / TURNING_DEG_S) ** 4)
        for track in tracks:
            lean_deg = track.on_course(track.lean_deg)
            usual_deg = np.abs(lean_deg - above(lean_deg, _SLOW_HZ))
            weights = weights * track.is_measured * (usual_deg < MOST_WALKING_LEAN_DEG)
        return np.asarray(weights)

    def starts(self) -> list[slice]:
        """Find where the person set off: from the last moment of standing to the first steps."""
        starts, length = [], round(SETTING_OFF_S * RATE_HZ)
        for began, ended in runs(self.standing):
            steps = np.flatnonzero(self.stepping[ended : ended + length])
            if len(steps):
                # The weight starts to shift while the person still counts as quiet.
                first = max(began, ended - round(REST_S / 2 * RATE_HZ))
                starts.append(slice(first, ended + steps[0] + length))
        return starts


def offsets_in(recording: int, rests: Sequence[Rest]) -> Mapping[str, FloatArray]:
    """They can change when a sensor is switched on, so the recording's own rest is best."""
    candidates = [rest for rest in rests if rest.recording == recording] or rests
    return max(candidates, key=lambda rest: rest.duration_s).offset_deg_s


def follow(recordings: Sequence[Sensors], standing: Sequence[Rest]) -> list[Movement]:
    """Follow every sensor through each recording. The gyroscopes must have no offset."""
    movements = []
    for number, sensors in enumerate(recordings):
        time_s = shared_times(sensors)
        tracks = {
            site: Track.of(sensor, standing_up(standing, site), time_s)
            for site, sensor in sensors.items()
        }
        is_standing = np.zeros(len(time_s), dtype=np.bool_)
        for rest in standing:
            if rest.recording == number:
                is_standing |= (time_s >= rest.start_s) & (time_s <= rest.end_s)
        movements.append(Movement(tracks, is_standing))
    return movements


def standing_up(standing: Sequence[Rest], site: str) -> FloatArray:
    return unit(np.sum([rest.up[site] * rest.duration_s for rest in standing], axis=0))
