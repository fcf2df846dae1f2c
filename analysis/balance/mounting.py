"""Whether the sensors were worn as their mounting or their calibration says.

Gravity shows a tilt. A turn about the vertical shows in the response, by `analysis.body.headings`.
A sensor that is a little off is corrected. One that is far off is named, and gives no verdict.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from analysis.body.headings import Joint, carry_headings, degrees_off
from analysis.body.segments import levelling_of
from analysis.quality.channels import channel_of
from analysis.quality.flags import Flag
from analysis.quality.samples import CLIPPED_SHARE
from analysis.signals import median
from daq.channels import imu_labels
from daq.legs import Leg
from daq.recording import GRAVITY_M_S2, FloatArray, Recording, TrialInfo

MOST_BODY_TILT_DEG = 45.0
"""Half way between upright and on its side, which leaves room for bent knees and a stoop."""
MOST_PLATFORM_TILT_DEG = 20.0
UPSIDE_DOWN_DEG = 135.0
MOST_GRAVITY_ERROR_G = 0.1
NO_GRAVITY_G = 0.08
"""With less, the device has taken gravity out. Values in g that are read as m/s² give 0.1."""

MOST_TURN_DEG = 55.0
"""About the vertical. Beyond it, a sensor is not oblique, but worn in another way than was said."""
FACES_BACKWARD_DEG = 135.0
MOST_STANCE_DEG, MOST_CALIBRATED_STANCE_DEG = 45.0, 35.0
"""How far the whole person may be turned from where the move's direction says that they face."""
ONE_BODY_DEG = 22.5
"""Sensors that are all turned alike, to within this, show a turned person."""
SLIPPED_DEG = 25.0
"""A turn or a sideways tilt since the calibration that no change of posture explains."""

SLIPPED = "slipped_sensor"

_GRAVITY_S = 0.5
_GRAVITY_TIMES_S = np.linspace(0, _GRAVITY_S, 50)
_SIDES_ON_TOP = (("forward", "backward"), ("left", "right"))
_REMEDY = "Turn the sensor, correct its mounting, or calibrate (--calibration for files)"
_RECALIBRATE = "Check its strap, and calibrate again"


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
    alignment = recording.info.alignments.get(site)
    if alignment is not None and not np.isnan(mean_m_s2).any():
        mean_m_s2 = levelling_of(np.array(alignment.up)) @ mean_m_s2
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
    if alignment is not None:
        seen = f"tilted by {tilt.angle_deg:.0f}° since the calibration"
        return Flag("tilted_sensor", f"the {site} sensor has {seen}. {_RECALIBRATE}", True)
    seen = tilt.posture or f"{tilt.angle_deg:.0f}° from upright"
    return Flag("tilted_sensor", f"the {site} sensor is {seen}. {_REMEDY}", invalidates=True)


def slip_flag(site: str, how: str, degrees: float) -> Flag:
    message = f"the {site} sensor has {how} by {degrees:.0f}° since the calibration. {_RECALIBRATE}"
    return Flag(SLIPPED, message)


def body_sites(legs: Sequence[Leg]) -> list[str]:
    """List the sites on these legs, and the back."""
    return [*(site for leg in legs for site in leg.sites), "back"]


def straightened(recording: Recording, pitch_axes: Mapping[str, Sequence[float]]) -> Recording:
    """Make a copy in which these sites' pitch rates are about the given axes of their sensors."""
    if not pitch_axes:
        return recording
    streams = []
    for stream in recording.streams:
        channels = dict(stream.channels)
        for site, axis in pitch_axes.items():
            labels = imu_labels(site)[3:]
            if labels[1] in channels:
                shares = zip(labels, axis, strict=True)
                parts = [share * channels[name] for name, share in shares if name in channels]
                channels[labels[1]] = np.sum(parts, axis=0)
        streams.append(replace(stream, channels=channels))
    return replace(recording, streams=tuple(streams))


@dataclass
class Facing:
    """Which way a trial's sensors faced."""

    headings_rad: dict[str, float] = field(default_factory=dict)
    """By site, the angle at which it sees the person's forward, wherever that is known."""
    stance_deg: float = 0.0
    """What to add to the move's heading, as a calibration showed the person to stand turned."""
    flags: list[Flag] = field(default_factory=list)


def find_facing(
    sites: Sequence[str],
    info: TrialInfo,
    by_floor_rad: Mapping[str, float],
    by_push_rad: Mapping[str, float],
    joints: Sequence[Joint],
) -> Facing:
    """Hold what is said of each sensor against what the trial shows.

    Args:
        sites: Those on the body.
        info: With the calibration, if there was one.
        by_floor_rad: The headings of the shanks that clearly travelled with the floor.
        by_push_rad: Those of shanks with no accelerometer, which are too rough to correct by.
        joints: The knees and hips that tie two sensors together.
    """
    calibrated = [site for site in sites if _is_calibrated(info, site)]
    said = [site for site in sites if site in calibrated or _is_declared(info, site)]
    seen_rad = carry_headings(by_floor_rad, joints)
    checked_rad = {site: rad for site, rad in {**by_push_rad, **seen_rad}.items() if site in said}
    facing = Facing()

    stance_rad = _stance_rad(checked_rad, calibrated)
    if stance_rad is not None:
        if info.move is not None or not set(checked_rad) <= set(calibrated):
            return Facing(flags=[_stance_flag(degrees_off(stance_rad), info)])
        facing.stance_deg = math.degrees(stance_rad)
        seen_rad = {site: rad - stance_rad for site, rad in seen_rad.items()}
        checked_rad = {site: rad - stance_rad for site, rad in checked_rad.items()}
    refusal = _turned_flag(checked_rad, calibrated) or _joint_flag(joints, said, seen_rad)
    if refusal is not None:
        return Facing(flags=[refusal])

    if not seen_rad:
        seen_rad = _by_joints_alone(calibrated, joints)
    # A calibration is more exact than one trial, unless the strap has moved since.
    offsets_rad = [math.remainder(seen_rad[s], math.tau) for s in calibrated if s in seen_rad]
    shared_rad = median(np.array(offsets_rad)) if len(offsets_rad) > 2 else 0.0
    for site in calibrated:
        off_deg = degrees_off(seen_rad.get(site, shared_rad) - shared_rad)
        if off_deg > SLIPPED_DEG:
            facing.flags.append(slip_flag(site, "turned", off_deg))
        else:
            seen_rad[site] = shared_rad
    if "back" in said and not seen_rad:
        seen_rad["back"] = 0.0  # a pelvis is flat, so its sensor sits the straightest
    facing.headings_rad = dict.fromkeys(said, 0.0) | carry_headings(seen_rad, joints)
    return facing


def _by_joints_alone(sites: Sequence[str], joints: Sequence[Joint]) -> dict[str, float]:
    """Give the headings where no shank felt the floor. Most sensors are taken to sit straight."""
    headings_rad: dict[str, float] = {}
    # From the top down, since a pelvis and a thigh hold a strap better than a shank does.
    for site in reversed(sites):
        if site not in headings_rad:
            tied_rad = carry_headings({site: 0.0}, joints)
            usual_rad = median(np.array(list(tied_rad.values()))) if len(tied_rad) > 2 else 0.0
            headings_rad |= {other: rad - usual_rad for other, rad in tied_rad.items()}
    return headings_rad


def _is_calibrated(info: TrialInfo, site: str) -> bool:
    return site in info.alignments and info.alignments[site].left is not None


def _is_declared(info: TrialInfo, site: str) -> bool:
    return site not in info.alignments or info.alignments[site].forward_is_declared


def _stance_rad(headings_rad: Mapping[str, float], calibrated: Sequence[str]) -> float | None:
    """Give the angle by which the whole person is turned. None unless that is what is seen."""
    is_calibrated = set(headings_rad) <= set(calibrated)
    if len(headings_rad) < 2 or not (is_calibrated or _reaches_above_the_knee(headings_rad)):
        return None
    mean_rad = float(np.angle(np.exp(1j * np.array(list(headings_rad.values()))).sum()))
    if max(degrees_off(rad - mean_rad) for rad in headings_rad.values()) > ONE_BODY_DEG:
        return None
    if degrees_off(mean_rad) <= (MOST_CALIBRATED_STANCE_DEG if is_calibrated else MOST_STANCE_DEG):
        return None
    return mean_rad


def _reaches_above_the_knee(headings_rad: Mapping[str, float]) -> bool:
    return any(not site.startswith("ankle") for site in headings_rad)


def _stance_flag(off_deg: float, info: TrialInfo) -> Flag:
    if info.move is not None and info.move.is_sideways:
        message = (
            f"the person stood {off_deg:.0f}° from where a sideways move needs them. Have them "
            "stand across the track, with its forward end on their right"
        )
    elif off_deg > FACES_BACKWARD_DEG:
        message = (
            "the person faced against the platform's forward direction. Have them turn round, "
            "or correct the direction of the platform's signal"
        )
    else:
        message = (
            f"the person stood sideways, {off_deg:.0f}° from the platform's forward direction. "
            "Have them stand along the track"
        )
    if info.move is None:
        message += ". If they were meant to stand so, add --calibration"
    return Flag("turned_stance", message, invalidates=True)


def _turned_flag(headings_rad: Mapping[str, float], calibrated: Sequence[str]) -> Flag | None:
    """Name each sensor that does not face the way that it should."""
    seen = []
    for site, heading_rad in headings_rad.items():
        off_deg = degrees_off(heading_rad)
        if off_deg > FACES_BACKWARD_DEG:
            seen.append(f"the {site} sensor faces backward")
        elif off_deg > MOST_TURN_DEG:
            seen.append(f"the {site} sensor is turned {off_deg:.0f}° about its segment")
    if not seen:
        return None
    message = f"{', and '.join(seen)}. {_RECALIBRATE if calibrated else _REMEDY}"
    if not _reaches_above_the_knee(headings_rad):
        message += ". Check also which way the person stands"
    return Flag("turned_sensor", message, invalidates=True)


def _joint_flag(
    joints: Sequence[Joint], said: Sequence[str], seen_rad: Mapping[str, float]
) -> Flag | None:
    """Name two sensors that disagree, where the floor does not show which of them is wrong."""
    for lower, upper, turn_rad in joints:
        if lower in seen_rad or lower not in said or upper not in said:
            continue
        if degrees_off(turn_rad) > MOST_TURN_DEG:
            message = (
                f"the {lower} and {upper} sensors face {degrees_off(turn_rad):.0f}° apart. "
                "Turn the wrong one, correct its mounting, or calibrate"
            )
            return Flag("turned_sensor", message, invalidates=True)
    return None
