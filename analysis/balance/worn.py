"""From a trial's worn sensors to the model of the body that the strategy rules read."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from analysis.balance.channels import verdict_legs
from analysis.balance.mounting import (
    SLIPPED_DEG,
    Facing,
    body_sites,
    find_facing,
    slip_flag,
)
from analysis.balance.platform.perturbation import Perturbation
from analysis.balance.sensor_faults import (
    MOST_DELAY_S,
    backward_back_flag,
    creep_flag,
    delay_flag,
    mirror_flag,
    reversed_flag,
    runaway_flag,
    stillness_flag,
    swap_flag,
    untipped_flag,
)
from analysis.balance.settings import Settings
from analysis.body.feet import Foot, track_foot
from analysis.body.headings import (
    FeltFloor,
    Joint,
    feel_floor,
    find_joints,
    floor_heading_rad,
    pushed_heading_rad,
)
from analysis.body.model import Body
from analysis.body.segments import (
    RATE_HZ,
    LevelArray,
    Segment,
    pitched_segment,
    track_segment,
    way_of,
)
from analysis.quality.channels import Channel, channel_flags, channel_of
from analysis.quality.flags import Flag
from analysis.quality.inertial import judge_gyroscope
from analysis.signals import median
from daq.channels import imu_labels
from daq.legs import Leg, pitch_label
from daq.recording import FloatArray, Recording

STRAIGHT_ENOUGH_DEG = 15.0
"""A pitch axis this far off reads 3% low. From here on, an oblique strap is corrected."""

_CALIBRATED_STRAIGHT_DEG = 3.0
_LEAD_S = 1.0
_SHORTEST_S = 0.3
_REST_S = 2.0
_REST_SHARES = np.linspace(0, 1, 200)
_PARTS_OF_A_SAMPLE = 10


@dataclass
class Worn:
    """What a trial's worn sensors show together."""

    moved: Perturbation
    """With its direction as the person stood."""
    body: Body | None = None
    """None if a sensor that a verdict needs is missing, or is refused in `flags`."""
    flags: list[Flag] = field(default_factory=list)
    pitch_axes: dict[str, tuple[float, ...]] = field(default_factory=dict)
    """By site, the axis of its sensor that is square to the move, wherever that is not y."""
    unplaced: list[str] = field(default_factory=list)
    """The sites of which nothing shows which way they face."""
    is_whole: bool = True
    """False if a gyroscope was damaged or has slipped, so that the figure may be wrong."""
    floor_is_felt: bool = True


def read_worn(
    recording: Recording, platform: Channel, moved: Perturbation, end_s: float, settings: Settings
) -> Worn:
    """Follow the body from before the move until `end_s`, or until its gyroscopes end."""
    sampler = _Sampler(recording, moved, end_s, settings)
    legs = [leg for leg in verdict_legs(recording) if all(map(sampler.covers, leg.sites))]
    if not sampler.covers("back") or recording.legs[0] not in legs:
        return Worn(moved)
    onset, way = sampler.onset, way_of(moved.heading_deg)
    segments = {site: sampler.segment(site) for site in body_sites(legs)}
    floor_m_s = sampler.floor_m_s(platform)
    shanks = _with_velocity(segments, [leg.shank for leg in legs])
    felt = feel_floor(shanks, floor_m_s, onset)
    refusal = delay_flag(felt) or creep_flag(shanks, onset)
    if refusal is not None:
        return Worn(moved, flags=[refusal])
    segments, joints, flags = _checked_segments(sampler, legs, segments)
    if any(flag.invalidates for flag in flags):
        return Worn(moved, flags=flags)

    if sampler.gains:
        felt = feel_floor(_with_velocity(segments, list(shanks)), floor_m_s, onset)
    refusal = swap_flag(segments, legs, onset)
    floor_m_s = _as_felt(floor_m_s, felt)
    by_floor_rad, by_push_rad = _shank_headings(segments, legs, floor_m_s, way, onset)
    refusal = refusal or untipped_flag(segments, felt, floor_m_s, onset)
    refusal = refusal or reversed_flag(segments, by_floor_rad, way, onset)
    if refusal is not None:
        return Worn(moved, flags=[refusal])
    facing = find_facing(list(segments), recording.info, by_floor_rad, by_push_rad, joints)
    if any(flag.invalidates for flag in facing.flags):
        return Worn(moved, flags=facing.flags)

    worn = Worn(moved, flags=[*flags, *facing.flags], floor_is_felt=felt.is_felt)
    if facing.stance_deg:
        worn.moved = moved.headed(moved.heading_deg + facing.stance_deg)
        way = way_of(worn.moved.heading_deg)
        message = f"the person stood turned, so for them the platform went {worn.moved.direction}"
        worn.flags.append(Flag("stood_turned", message))
    worn.unplaced = [site for site in segments if site not in facing.headings_rad]
    for site, heading_rad in facing.headings_rad.items():
        if segments[site].has_roll:
            segments[site] = segments[site].turned_back(heading_rad)
    refusal = backward_back_flag(segments, legs, joints, onset)
    if refusal is not None and not worn.unplaced:
        return Worn(moved, flags=[refusal])

    feet = _feet(sampler, legs, segments, felt, facing, floor_m_s, way)
    worn.body = Body(onset, tuple(legs), segments, feet, -way, recording.info.height_m)

    slips = _tilt_slips(recording, segments, onset)
    worn.flags += slips
    worn.is_whole = not slips and all(map(sampler.turns_are_whole, segments))
    _straighten(worn, recording, segments, sampler.gains)
    return worn


class _Sampler:
    """Takes a recording's channels onto the body model's grid, and says which are damaged."""

    def __init__(
        self, recording: Recording, moved: Perturbation, end_s: float, settings: Settings
    ) -> None:
        self._recording, self._moved, self._settings = recording, moved, settings
        self._channels: dict[str, list[Channel | None]] = {}
        self._whole: dict[str, bool] = {}
        self.gains: dict[str, float] = {}
        """By site, the factor for a gyroscope that is not in its stated unit."""
        start_s = moved.onset_s - _LEAD_S
        for site in body_sites(recording.legs[:1]):
            pitch = self._of(site)[4]
            if pitch is not None:
                start_s, end_s = max(start_s, pitch.time_s[0]), min(end_s, pitch.time_s[-1])
        self.onset = max(int((moved.onset_s - start_s) * RATE_HZ), 1)
        after = int(max(end_s - moved.onset_s, _SHORTEST_S) * RATE_HZ)
        self._time_s = moved.onset_s + np.arange(-self.onset, after) / RATE_HZ

    def covers(self, site: str) -> bool:
        """Tell whether a site's pitch rate was recorded from before the move until the end."""
        pitch = self._of(site)[4]
        if pitch is None or pitch.time_s[0] > self._moved.onset_s:
            return False
        return bool(pitch.time_s[-1] >= self._time_s[-1] - 2 * self._settings.max_gap_s)

    def segment(self, site: str) -> Segment:
        """Integrate one sensor."""
        rates_deg_s, force_m_s2 = self._samples(site)
        if self._of(site)[3] is None:
            return pitched_segment(rates_deg_s[:, 1], self.onset)
        rates_deg_s *= self.gains.get(site, 1.0)
        alignment = self._recording.info.alignments.get(site)
        return track_segment(rates_deg_s, force_m_s2, self.onset, alignment)

    def gyroscope_flags(self, site: str) -> list[Flag]:
        """Hold a gyroscope against gravity. A wrong unit has one reading, and goes in `gains`."""
        rates_deg_s, force_m_s2 = self._samples(site)
        if force_m_s2 is None or not self.can_follow(site):
            return []
        gyroscope = judge_gyroscope(self._time_s, force_m_s2, rates_deg_s)
        if gyroscope.finding in ("agrees", "cannot_tell"):
            return []
        if gyroscope.gain.min() < 0:
            return [mirror_flag(site)]
        self.gains[site] = float(gyroscope.gain[0])
        return gyroscope.flags(f"the {site} gyroscope")

    def _samples(self, site: str) -> tuple[FloatArray, FloatArray | None]:
        """Give the rates less their median before onset, and the force if there are six axes."""
        accels, gyros = self._of(site)[:3], self._of(site)[3:]
        rates_deg_s = np.zeros((len(self._time_s), 3))
        for axis, gyro in enumerate(gyros):
            if gyro is not None:
                rates_deg_s[:, axis] = self._means(gyro) - self._resting_level(gyro)
        if any(channel is None for channel in self._of(site)):
            return rates_deg_s, None
        return rates_deg_s, np.column_stack([self._means(accel) for accel in accels if accel])

    def floor_m_s(self, platform: Channel) -> FloatArray:
        """Give the platform's speed, positive along its move."""
        accel_m_s2 = -self._moved.fall_sign * self._means(platform)
        accel_m_s2 -= median(accel_m_s2[: self.onset])
        return (np.cumsum(accel_m_s2) - accel_m_s2 / 2) / RATE_HZ

    def turns_are_whole(self, site: str) -> bool:
        """Tell whether a site's gyroscope has no gap and no clipping in the response."""
        if site not in self._whole:
            gyros = self._of(site)[3:]
            self._whole[site] = all(self._is_whole(gyro, may_clip=False) for gyro in gyros)
        return self._whole[site]

    def can_follow(self, site: str) -> bool:
        """Tell whether a site's velocity can be integrated. A clipped landing only adds drift."""
        accels = self._of(site)[:3]
        return self.turns_are_whole(site) and all(self._is_whole(a, may_clip=True) for a in accels)

    def _is_whole(self, channel: Channel | None, *, may_clip: bool) -> bool:
        if channel is None:
            return True
        span = (self._moved.onset_s, float(self._time_s[-1]))
        if channel.time_s[0] > span[0] or channel.time_s[-1] < span[1] - MOST_DELAY_S:
            return False
        flags = channel_flags(channel, span, None if may_clip else span, self._settings)
        return not any(flag.invalidates for flag in flags)

    def _of(self, site: str) -> list[Channel | None]:
        if site not in self._channels:
            self._channels[site] = [channel_of(self._recording, name) for name in imu_labels(site)]
        return self._channels[site]

    def _means(self, channel: Channel) -> FloatArray:
        """Average around each time, so that a short knock is neither missed nor enlarged."""
        count = min(max(round(channel.rate_hz / RATE_HZ), 2), _PARTS_OF_A_SAMPLE)
        offsets_s = ((np.arange(count) + 0.5) / count - 0.5) / RATE_HZ
        return np.asarray(np.einsum("tp->t", channel.at(self._time_s[:, None] + offsets_s)) / count)

    def _resting_level(self, channel: Channel) -> float:
        onset_s = self._moved.onset_s
        from_s = min(max(channel.time_s[0], onset_s - _REST_S), onset_s)
        return median(channel.at(from_s + (onset_s - from_s) * _REST_SHARES))


def _checked_segments(
    sampler: _Sampler, legs: Sequence[Leg], segments: dict[str, Segment]
) -> tuple[dict[str, Segment], list[Joint], list[Flag]]:
    """Tie the sensors together at the joints, and check and correct their gyroscopes."""
    onset = sampler.onset
    joints = find_joints(segments, legs, onset)
    # A sensor that agrees with its neighbour is sound, however hard the response shook it.
    agreeing = {site for joint in joints for site in (joint.lower, joint.upper)}
    flags = []
    for site in segments:
        if site not in agreeing:
            flags += sampler.gyroscope_flags(site)
    if sampler.gains:
        segments = {site: sampler.segment(site) for site in segments}
        joints = find_joints(segments, legs, onset)
    whole = {site: segment for site, segment in segments.items() if sampler.can_follow(site)}
    refusal = runaway_flag(whole, onset) or stillness_flag(segments, onset)
    if refusal is not None:
        flags.append(refusal)
    return segments, joints, flags


def _feet(
    sampler: _Sampler,
    legs: Sequence[Leg],
    segments: Mapping[str, Segment],
    felt: FeltFloor,
    facing: Facing,
    floor_m_s: FloatArray,
    way: complex,
) -> dict[Leg, Foot]:
    """Follow each foot whose shank has six sound axes."""
    feet = {}
    for leg in legs:
        if segments[leg.shank].velocity_m_s is not None and sampler.can_follow(leg.shank):
            turn = way_of(-math.degrees(facing.headings_rad.get(leg.shank, 0.0)))
            floor_way = felt.ways[leg.shank] * turn if felt.ways else way
            feet[leg] = track_foot(segments[leg.shank], floor_m_s, floor_way, sampler.onset)
    return feet


def _along(speed_m_s: FloatArray, way: complex) -> LevelArray:
    return np.asarray(speed_m_s * way, dtype=np.complex128)


def _with_velocity(segments: Mapping[str, Segment], sites: Sequence[str]) -> dict[str, Segment]:
    return {site: segments[site] for site in sites if segments[site].velocity_m_s is not None}


def _as_felt(floor_m_s: FloatArray, felt: FeltFloor) -> FloatArray:
    if not felt.is_felt:
        return np.zeros(len(floor_m_s))
    rows = np.clip(np.arange(len(floor_m_s)) - felt.delay, 0, len(floor_m_s) - 1)
    return np.asarray(floor_m_s[rows], dtype=np.float64)


def _shank_headings(
    segments: Mapping[str, Segment],
    legs: Sequence[Leg],
    floor_m_s: FloatArray,
    way: complex,
    onset: int,
) -> tuple[dict[str, float], dict[str, float]]:
    """Find which way the shanks face: by their travel, or else by the way that they tipped."""
    by_floor_rad: dict[str, float] = {}
    by_push_rad: dict[str, float] = {}
    for leg in legs:
        shank = segments[leg.shank]
        travelled_rad = floor_heading_rad(shank, _along(floor_m_s, way), onset)
        tipped_rad = pushed_heading_rad(shank, way, onset)
        if travelled_rad is not None:
            by_floor_rad[leg.shank] = travelled_rad
        elif tipped_rad is not None and shank.velocity_m_s is None:
            by_push_rad[leg.shank] = tipped_rad
    return by_floor_rad, by_push_rad


def _tilt_slips(recording: Recording, segments: Mapping[str, Segment], onset: int) -> list[Flag]:
    """Name the sensors that lean sideways at rest, further than a standing person can."""
    flags = []
    for site, segment in segments.items():
        roll_deg = abs(math.degrees(math.asin(segment.axis[onset, 1])))
        if site in recording.info.alignments and roll_deg > SLIPPED_DEG:
            flags.append(slip_flag(site, "tilted", roll_deg))
    return flags


def _straighten(
    worn: Worn, recording: Recording, segments: Mapping[str, Segment], gains: Mapping[str, float]
) -> None:
    """Find each sensor's axis that is square to the move, and say which straps were oblique."""
    moved, oblique = worn.moved, []
    tipping = 1.0 + 0j
    if not moved.is_fore_aft:
        tipping = -moved.fall_sign * way_of(moved.heading_deg)
    square = np.array([-tipping.imag, tipping.real, 0.0])
    for site, segment in segments.items():
        if not segment.has_roll or recording.stream_of(pitch_label(site)) is None:
            continue
        axis = square @ segment.levelling
        is_calibrated = site in recording.info.alignments
        limit_deg = _CALIBRATED_STRAIGHT_DEG if is_calibrated else STRAIGHT_ENOUGH_DEG
        is_oblique = axis[1] < math.cos(math.radians(limit_deg))
        if is_oblique or site in gains:
            worn.pitch_axes[site] = tuple((gains.get(site, 1.0) * axis).tolist())
        if is_oblique and moved.is_fore_aft and not is_calibrated:
            oblique.append(site)
    if oblique:
        message = f"pitch was corrected for an oblique strap at {', '.join(oblique)}"
        worn.flags.append(Flag("oblique_strap", message))
