"""Whether the sensors were worn as their mounting says, and the trial stayed in one plane.

The verdict reads pitch rates only. That is sound while each sensor is upright and faces along the
move, and nobody steps sideways. Gravity shows a tilt. A turn about the vertical shows in the
response: the two sides of a joint move as one, so the sensors there must agree on its direction.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy.ndimage import median_filter

from analysis.balance.platform.perturbation import Perturbation
from analysis.balance.segment_motion import (
    RATE_HZ,
    LevelArray,
    SegmentMotion,
    parts_of,
    per_second,
    sample_means,
    segment_motion,
)
from analysis.balance.settings import Settings
from analysis.quality.channels import Channel, channel_of
from analysis.quality.flags import Flag
from analysis.quality.samples import CLIPPED_SHARE
from analysis.signals import median, rms
from daq.channels import imu_labels
from daq.legs import Leg
from daq.recording import GRAVITY_M_S2, FloatArray, Recording

MOST_BODY_TILT_DEG = 45.0
"""Half way between upright and on its side, which leaves room for bent knees and a stoop."""
MOST_PLATFORM_TILT_DEG = 20.0
UPSIDE_DOWN_DEG = 135.0
MOST_GRAVITY_ERROR_G = 0.1
NO_GRAVITY_G = 0.08
"""With less, the device has taken gravity out. Values in g that are read as m/s² give 0.1."""

MOST_TURN_DEG = 45.0
"""About the vertical. Beyond it, a sensor's pitch rate is mostly the body's roll."""
FACES_BACKWARD_DEG = 135.0
STRAIGHT_ENOUGH_DEG = 15.0
"""A pitch axis this far off reads 3% low. From here to the limits above, it is corrected."""
LEAST_JOINT_CORRELATION = 0.9
JOINT_GAINS = (0.7, 1.4)
"""Two sensors tell their turn only if they agree so well on a joint's velocity, and its size."""
LEAST_PUSH_DEG = 0.5
"""With no accelerometer, the floor must tip a shank this far to show which way it faces."""
MOST_ROLL_RATIO = 2.0
"""A response with so much more roll than pitch was sideways."""

SIDE_STEP_M_S = 0.22
"""A foot this fast sideways has left the floor. Real planted feet stayed under 0.17 m/s."""
SIDE_SWAY_M, SIDE_SWAY_M_S = 0.03, 0.13
"""Hips that go so far and so fast sideways may follow a foot that has no sensor.

In the smallest real steps they went 0.04 m, at 0.15 m/s.
"""

# Of a person 1.70 m tall. Each is the way up from a sensor to a joint.
_ANKLE_M, _KNEE_FROM_SHANK_M, _HALF_THIGH_M, _HIP_FROM_BACK_M = -0.08, 0.34, 0.21, -0.08
_HIP_AHEAD_OF_BACK_M = 0.08
_SEGMENT_M = 0.42

_GRAVITY_S = 0.5
_GRAVITY_TIMES_S = np.linspace(0, _GRAVITY_S, 50)
_LEAD_S = 0.3
_PASSIVE_S = 0.12
_FEET_PLANTED_S = 0.25
_JOINT_FIT_S, _EARLY_JOINT_FIT_S = 2.0, 0.6
_DRIFT_SAMPLES = 101
_SIDES_ON_TOP = (("forward", "backward"), ("left", "right"))
_REMEDY = "Turn the sensor, or correct its mounting in the rig file or the mapping"


@dataclass(frozen=True)
class Tilt:
    """What gravity shows of one sensor at rest."""

    size_g: float
    size_is_wrong: bool
    angle_deg: float
    """From upright."""
    is_too_far: bool
    posture: str | None
    """Such as "upside down", if it has a name."""


def tilt_of(site: str, mean_m_s2: FloatArray) -> Tilt:
    """Judge a mean acceleration in the declared axes, with NaN for an axis that is not wired."""
    mean_g = np.nan_to_num(mean_m_s2) / GRAVITY_M_S2
    size_g = float(np.linalg.norm(mean_g))
    has_all_axes = not np.isnan(mean_m_s2).any()
    too_small = has_all_axes and size_g < 1 - MOST_GRAVITY_ERROR_G
    size_is_wrong = too_small or size_g > 1 + MOST_GRAVITY_ERROR_G

    level_g, up_g = math.hypot(*mean_g[:2]), float(mean_g[2])
    if np.isnan(mean_m_s2[2]):
        up_g = math.sqrt(max(1 - level_g**2, 0))
    elif not has_all_axes and abs(up_g) < 0.9:  # nearer to 1 g, a gain error would pass for a tilt
        level_g = math.sqrt(1 - up_g**2)
    angle_deg = math.degrees(math.atan2(level_g, up_g))

    posture = None
    if angle_deg > UPSIDE_DOWN_DEG:
        posture = "upside down"
    elif angle_deg > MOST_BODY_TILT_DEG and has_all_axes:
        axis = int(abs(mean_g[:2]).argmax())
        posture = f"on its side, with its {_SIDES_ON_TOP[axis][int(mean_g[axis] < 0)]} side on top"
    limit_deg = MOST_PLATFORM_TILT_DEG if site == "platform" else MOST_BODY_TILT_DEG
    return Tilt(size_g, size_is_wrong, angle_deg, angle_deg > limit_deg, posture)


def gravity_flag(recording: Recording, site: str, until_s: float | None) -> Flag | None:
    """Check a sensor in the last moments before `until_s`, or else in its first moments."""
    mean_m_s2 = np.full(3, np.nan)
    for axis, label in enumerate(imu_labels(site)[:3]):
        channel = channel_of(recording, label)
        if channel is None:
            continue
        start_s = channel.time_s[0] if until_s is None else until_s - _GRAVITY_S
        mean_m_s2[axis] = median(channel.at(start_s + _GRAVITY_TIMES_S))
        if channel.full_scale and abs(mean_m_s2[axis]) >= CLIPPED_SHARE * channel.full_scale:
            return None  # it has failed, which says nothing of how it is worn
    if np.isnan(mean_m_s2[1:]).all():
        return None  # a lone x axis, as in the papers, may have any offset
    tilt = tilt_of(site, mean_m_s2)
    if tilt.size_g < NO_GRAVITY_G:
        return None
    if tilt.size_is_wrong and site == "platform":
        message = (
            f"the platform sensor reads {tilt.size_g:.2f} g at rest. Check its unit and calibration"
        )
        return Flag("wrong_gravity", message, invalidates=True)
    if not tilt.is_too_far:
        return None
    seen = tilt.posture or f"{tilt.angle_deg:.0f}° from upright"
    return Flag("tilted_sensor", f"the {site} sensor is {seen}. {_REMEDY}", invalidates=True)


def body_sites(legs: Sequence[Leg]) -> list[str]:
    """List the sites on these legs, and the back."""
    return [*(site for leg in legs for site in leg.sites), "back"]


def straightened(recording: Recording, pitch_axes: Mapping[str, Sequence[float]]) -> Recording:
    """A copy in which these sites' pitch rates are about the given axes of their sensors."""
    streams = []
    for stream in recording.streams:
        channels = dict(stream.channels)
        for site, axis in pitch_axes.items():
            labels = imu_labels(site)[3:]
            if all(label in channels for label in labels):
                channels[labels[1]] = np.column_stack([channels[name] for name in labels]) @ axis
        streams.append(replace(stream, channels=channels))
    return replace(recording, streams=tuple(streams))


class BodyPlane:
    """The worn sensors' motion in one trial, held against the direction of the platform's move."""

    def __init__(
        self,
        recording: Recording,
        legs: Sequence[Leg],
        platform: Channel,
        moved: Perturbation,
        end_s: float,
    ) -> None:
        self._legs, self._moved = legs, moved
        self._shanks = [leg.shank for leg in legs]
        self._motions: dict[str, SegmentMotion] = {}
        self._headings_rad: dict[str, float] = {}
        self._unplaced: list[Flag] = []

        start_s = moved.onset_s - _LEAD_S
        time_s = np.arange(start_s, max(end_s, moved.onset_s + _LEAD_S), 1 / RATE_HZ)
        self._since_s = time_s - moved.onset_s
        for site in body_sites(legs):
            motion = segment_motion(recording, site, time_s, moved.onset_s)
            if motion is not None:
                self._motions[site] = motion
        accel_m_s2 = sample_means(platform, parts_of(time_s))
        accel_m_s2 -= median(accel_m_s2[self._since_s < 0])
        self._floor_m_s = np.cumsum(accel_m_s2).astype(np.complex128) / RATE_HZ
        for leg in legs:
            self._follow_leg(leg.shank, leg.thigh)

    def _follow_leg(self, shank: str, thigh: str) -> None:
        """Carry the move's direction up the body, from joint to joint."""
        ankle_m_s = self._velocity(shank, _ANKLE_M)
        turn_rad = self._turn_between(self._floor_m_s, ankle_m_s, _FEET_PLANTED_S, drift_order=1)
        if turn_rad is not None:
            self._headings_rad[shank] = turn_rad
        knee = self._velocity(shank, _KNEE_FROM_SHANK_M), self._velocity(thigh, -_HALF_THIGH_M)
        hip = (
            self._velocity(thigh, _HALF_THIGH_M),
            self._velocity("back", _HIP_FROM_BACK_M, _HIP_AHEAD_OF_BACK_M),
        )
        for lower, upper, joint in ((shank, thigh, knee), (thigh, "back", hip)):
            turn_rad = self._turn_between(*joint, _JOINT_FIT_S, drift_order=2)
            if turn_rad is None and lower in self._headings_rad:  # steps blur the later part
                turn_rad = self._turn_between(*joint, _EARLY_JOINT_FIT_S, drift_order=1)
            if turn_rad is None:
                continue
            if lower in self._headings_rad:
                self._headings_rad.setdefault(upper, self._headings_rad[lower] + turn_rad)
            elif _degrees_off(turn_rad) > MOST_TURN_DEG:
                message = (
                    f"the {lower} and {upper} sensors face {_degrees_off(turn_rad):.0f}° apart. "
                    "Turn the wrong one, or correct its mounting in the rig file or the mapping"
                )
                self._unplaced.append(Flag("turned_sensor", message, invalidates=True))

    def _velocity(self, site: str, up_m: float, ahead_m: float = 0.0) -> LevelArray | None:
        if site not in self._motions:
            return None
        return self._motions[site].velocity_at(up_m, ahead_m)

    def _turn_between(
        self, lower: LevelArray | None, upper: LevelArray | None, until_s: float, drift_order: int
    ) -> float | None:
        """The angle between two views of one joint's velocity. None if they are not alike."""
        if lower is None or upper is None:
            return None
        used = self._since_s < until_s
        lower, upper = (_without_drift(view[used], drift_order) for view in (lower, upper))
        shared = complex(np.vdot(lower, upper))
        lower_size, upper_size = float(np.linalg.norm(lower)), float(np.linalg.norm(upper))
        if abs(shared) <= LEAST_JOINT_CORRELATION * lower_size * upper_size:
            return None
        if not JOINT_GAINS[0] < abs(shared) / lower_size**2 < JOINT_GAINS[1]:
            return None
        return float(np.angle(shared))

    def turn_flags(self) -> list[Flag]:
        """Name each sensor that does not face along the move, or the person if none does."""
        headings_rad = self._pushed_headings_rad() | self._headings_rad
        off_deg = {site: _degrees_off(heading) for site, heading in headings_rad.items()}
        turned = [site for site in off_deg if off_deg[site] > MOST_TURN_DEG]
        if not turned:
            return self._unplaced
        mean_rad = float(np.angle(np.exp(1j * np.array(list(headings_rad.values()))).sum()))
        spread_deg = max(_degrees_off(heading - mean_rad) for heading in headings_rad.values())
        above_the_knee = any(not site.startswith("ankle") for site in headings_rad)
        if above_the_knee and spread_deg < MOST_TURN_DEG / 2:
            return [_stance_flag(_degrees_off(mean_rad))]

        seen = []
        for site in turned:
            if off_deg[site] > FACES_BACKWARD_DEG:
                seen.append(f"the {site} sensor faces backward")
            else:
                seen.append(f"the {site} sensor is turned {off_deg[site]:.0f}° about its segment")
        message = f"{', and '.join(seen)}. {_REMEDY}"
        if not above_the_knee:
            message += ". Check also that the person stands along the track"
        return [Flag("turned_sensor", message, invalidates=True)]

    def _pushed_headings_rad(self) -> dict[str, float]:
        """For shanks with no accelerometer: at first, the floor tips them against its move."""
        headings_rad = {}
        for shank in self._shanks:
            motion = self._motions.get(shank)
            if motion is None or motion.velocity_m_s is not None:
                continue
            before, start, after = np.interp(
                [-_PASSIVE_S, 0, _PASSIVE_S], self._since_s, motion.lean
            )
            push = (after - start) - (start - before)
            if math.degrees(abs(push)) > LEAST_PUSH_DEG:
                headings_rad[shank] = float(np.angle(self._moved.fall_sign * push))
        return headings_rad

    def pitch_axes(self) -> dict[str, tuple[float, ...]]:
        """For each sensor that is strapped on obliquely, the true pitch axis in its own axes."""
        axes = {}
        for site, heading_rad in self._headings_rad.items():
            left = np.array([-math.sin(heading_rad), math.cos(heading_rad), 0.0])
            axis = left @ self._motions[site].levelling
            if axis[1] < math.cos(math.radians(STRAIGHT_ENOUGH_DEG)):
                axes[site] = tuple(axis.tolist())
        return axes

    def sideways_flag(self, settings: Settings) -> Flag | None:
        """Why the feet cannot be said to have stayed in place, though pitch shows no step."""
        feet_m_s = {shank: self._foot_m_s(shank) for shank in self._shanks}
        for shank, foot_m_s in feet_m_s.items():
            if foot_m_s is not None and np.abs(foot_m_s.imag).max() > SIDE_STEP_M_S:
                message = (
                    f"the foot under the {shank} sensor moved sideways, and sideways steps are "
                    "not measured. Judge this trial by eye"
                )
                return Flag("sideways_step", message, invalidates=True)
        if not self._headings_rad and self._mainly_rolled(settings):
            message = (
                "the body swayed sideways, and not along the move. Have the person stand along "
                "the track, and check which way the sensors face"
            )
            return Flag("turned_stance", message, invalidates=True)
        watched_feet = sum(foot_m_s is not None for foot_m_s in feet_m_s.values())
        if watched_feet < 2 and self._hips_went_sideways():
            message = (
                "the hips moved sideways as in a sideways step, which these sensors cannot rule "
                "out. Judge this trial by eye"
            )
            return Flag("sideways_step", message, invalidates=True)
        return None

    def stepped_mainly_sideways(self) -> bool:
        """Whether a foot went faster sideways than along the move, so that a count may be short."""
        for shank in self._shanks:
            foot_m_s = self._foot_m_s(shank)
            if foot_m_s is None:
                continue
            if np.abs(foot_m_s.imag).max() > max(SIDE_STEP_M_S, np.abs(foot_m_s.real).max()):
                return True
        return False

    def _along_the_move(self, site: str, values: LevelArray) -> LevelArray:
        return values * complex(np.exp(-1j * self._headings_rad.get(site, 0.0)))

    def _foot_m_s(self, shank: str) -> LevelArray | None:
        """The ankle's velocity over the platform. A running median takes out the drift."""
        ankle_m_s = self._velocity(shank, _ANKLE_M)
        if ankle_m_s is None:
            return None
        foot_m_s = self._along_the_move(shank, ankle_m_s)
        if shank in self._headings_rad:
            foot_m_s = foot_m_s - self._floor_m_s
        parts = (foot_m_s.real, foot_m_s.imag)
        along, across = (part - median_filter(part, _DRIFT_SAMPLES) for part in parts)
        return np.asarray(along + 1j * across, dtype=np.complex128)

    def _mainly_rolled(self, settings: Settings) -> bool:
        if not self._motions:
            return False
        early = (self._since_s >= 0) & (self._since_s < self._moved.pulse_s + settings.early_s)
        rates = np.concatenate([per_second(m.lean)[early] for m in self._motions.values()])
        roll_deg_s, pitch_deg_s = math.degrees(rms(rates.imag)), math.degrees(rms(rates.real))
        return roll_deg_s > max(MOST_ROLL_RATIO * pitch_deg_s, settings.restless_deg_s)

    def _hips_went_sideways(self) -> bool:
        """A leg leaned sideways, and the pelvis, if it is felt, agrees."""
        pelvis_m_s = self._velocity("back", _HIP_FROM_BACK_M, _HIP_AHEAD_OF_BACK_M)
        if pelvis_m_s is not None:
            across_m_s = _without_drift(self._along_the_move("back", pelvis_m_s), 2).imag
            if np.abs(across_m_s).max() < SIDE_SWAY_M_S:
                return False
        for leg in self._legs:
            rolls = [self._roll(site) for site in leg.sites if site in self._motions]
            if rolls and 2 * _SEGMENT_M * np.abs(np.mean(rolls, axis=0)).max() > SIDE_SWAY_M:
                return True
        return False

    def _roll(self, site: str) -> FloatArray:
        """The sine of a segment's sideways lean."""
        motion = self._motions[site]
        lean = self._along_the_move(site, motion.lean)
        if motion.velocity_m_s is None:
            # Its heading is unknown, so roll that copies the pitch is put down to the strap.
            heading_rad = float(np.angle(np.sum(lean**2))) / 2
            if _degrees_off(heading_rad) < MOST_TURN_DEG:
                lean = lean * complex(np.exp(-1j * heading_rad))
        return np.asarray(lean.imag, dtype=np.float64)


def _stance_flag(off_deg: float) -> Flag:
    if off_deg > FACES_BACKWARD_DEG:
        message = (
            "the person faced against the platform's forward direction. Have them turn round, "
            "or correct the direction of the platform's signal"
        )
    else:
        message = (
            f"the person stood sideways, {off_deg:.0f}° from the direction of the move. "
            "Have them stand along the track"
        )
    return Flag("turned_stance", message, invalidates=True)


def _degrees_off(angle_rad: float) -> float:
    """From 0 to 180, either way round."""
    return abs(math.degrees(math.remainder(angle_rad, math.tau)))


def _without_drift(values: LevelArray, order: int) -> LevelArray:
    """Take out the polynomial of this order that fits best."""
    trends, inverse = _trends(len(values), order)
    return np.asarray(values - trends @ (inverse @ values), dtype=np.complex128)


@lru_cache(maxsize=32)
def _trends(count: int, order: int) -> tuple[FloatArray, FloatArray]:
    trends = np.vander(np.linspace(-1, 1, count), order + 1)
    return trends, np.asarray(np.linalg.pinv(trends), dtype=np.float64)
