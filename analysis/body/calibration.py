"""How each sensor sits on the body, from quiet standing and a few movements.

1. Gravity in quiet standing gives up, and the gyroscope's offset.
2. How much each sensor moved tells its segment and its leg, and so finds swapped sensors.
3. A walk, a bow or a step gives forward. Where none shows it, it stays unknown.

`calibrate` takes recordings without cues, and `calibrate_guided` the parts of the guided routine.
"""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Literal

import numpy as np

from analysis.body.movements import (
    RATE_HZ,
    REST_S,
    UNSTEADY,
    Movement,
    Sensors,
    find_rests,
    follow,
    level_axes,
    offsets_in,
    restlessness,
    shared_times,
    standing_up,
)
from analysis.body.routines import (
    Finding,
    Reading,
    listed,
    read_free_movement,
    read_guided_routine,
)
from analysis.mobility.inertial import Inertial, interpolate, smooth
from analysis.mobility.orientation import angle_deg, main_axis, unit
from analysis.quality.inertial import (
    Gyroscope,
    check_inertial,
    gravity_flag,
    handedness_misfits_m_s2,
)
from analysis.signals import sample_rate_hz
from daq.channels import imu_labels
from daq.errors import DataError
from daq.legs import Side
from daq.mounting import (
    BODY_AXES,
    Placement,
    axes_matrix,
    nearest_axes,
    nearest_axis,
    place_sensors,
)
from daq.recording import GRAVITY_M_S2, Alignment, FloatArray, Recording, Vector

__all__ = [
    "GUIDED_PARTS",
    "Calibration",
    "Finding",
    "calibrate",
    "calibrate_guided",
    "place_platform",
    "worn_sites",
]

GUIDED_PARTS = ("stand", "bow", "step-right", "step-left")

REVERSED_DEG = 135.0
"""A sensor this far from its mounting is called upside down, or facing backward."""
LONE_MISFIT_M_S2, LONE_RATIO, LONE_S = 1.8, 3.0, 3.5
POOLED_MISFIT_M_S2, POOLED_RATIO = 1.0, 1.8
"""The wrong handedness misfits gravity by this much, and by this many times the right one's.

To differ from the other sensors, one needs the higher figures, in a recording of `LONE_S`.
"""
LEAST_PLATFORM_M_S2 = 0.04
"""A move must be this strong, and `PLATFORM_OVER_NOISE` times the noise, to show its direction."""
PLATFORM_OVER_NOISE = 4.0

_WORKING_HZ = 100.0
_PLATFORM_HZ, _PLATFORM_REST_S = 2.0, 0.4
_BETWEEN_FILES_S = 1.0
_GAIN_FLAGS = ("left_handed", "reversed_axis", "gyroscope_unit")
_MOST_GRAVITY_ERROR, _UNRESOLVED = 0.05, 1e-6


@dataclass(frozen=True)
class Calibration:
    """Where each sensor was worn and how it sat, with what the operator should know."""

    placements: Mapping[str, Placement] = field(default_factory=dict)
    """By the site at which each sensor was really worn."""
    findings: tuple[Finding, ...] = ()
    sensor_side: Side | None = None
    """With sensors on one leg: that leg, if the movement showed it."""

    @property
    def problems(self) -> list[Finding]:
        """What must be mended before the calibration can be used."""
        return [finding for finding in self.findings if finding.is_problem]

    @property
    def notes(self) -> list[Finding]:
        """What was corrected, or stays unknown."""
        return [finding for finding in self.findings if not finding.is_problem]

    def to_json(self) -> dict[str, Any]:
        return {
            "sensors": {site: asdict(placement) for site, placement in self.placements.items()},
            "sensor_side": self.sensor_side,
            "notes": [finding.message for finding in self.findings],
        }

    def apply(self, recording: Recording) -> Recording:
        """Turn a recording of the same sensors into the body's axes."""
        placed = place_sensors(recording, self.placements)
        sensor_side = placed.info.sensor_side or self.sensor_side
        return replace(placed, info=replace(placed.info, sensor_side=sensor_side))


def worn_sites(recording: Recording) -> list[str]:
    """List the sites on the legs and the back that have all six axes, and so can be calibrated."""
    sites = [*(site for leg in recording.legs for site in leg.sites), "back"]
    return [site for site in sites if set(imu_labels(site)) <= set(recording.labels)]


def calibrate(recordings: Sequence[Recording], *, declared: Collection[str] = ()) -> Calibration:
    """Calibrate from quiet standing, and from walking straight ahead or bowing.

    Args:
        recordings: Of the same sensors on the same person, in any order. The stand and the
            movement may be in one recording or in several.
        declared: The sites whose channels a mounting has turned already. The data check it.

    Nothing is raised for what the person or the sensors did: see `Calibration.problems`.
    """
    calibration = _calibrate(recordings, None, declared)
    if all(placement.axes == BODY_AXES for placement in calibration.placements.values()):
        # Nothing contradicts the channels' names, which say that x is forward.
        placements = {
            site: replace(placement, alignment=_as_declared(placement.alignment))
            for site, placement in calibration.placements.items()
        }
        return replace(calibration, placements=placements)
    return calibration


def calibrate_guided(
    parts: Mapping[str, Recording], *, declared: Collection[str] = ()
) -> Calibration:
    """Calibrate from recordings of `GUIDED_PARTS`, each from its cue to the next rest.

    Only the stand is needed. Leave out a part that the person cannot do: what only that part
    shows then stays unknown, with a note.
    """
    if "stand" not in parts:
        message = "The stand was not recorded. Repeat it."
        return Calibration(findings=(Finding("not_done", message, part="stand"),))
    done = [part for part in GUIDED_PARTS if part in parts]
    return _calibrate([parts[part] for part in done], done, declared)


class _Unusable(Exception):
    """The recordings give no calibration at all."""

    def __init__(self, finding: Finding) -> None:
        self.finding = finding


def _calibrate(
    recordings: Sequence[Recording], parts: Sequence[str] | None, declared: Collection[str]
) -> Calibration:
    sites = list(dict.fromkeys(site for recording in recordings for site in worn_sites(recording)))
    if not sites:
        return Calibration()
    try:
        samples = [
            {site: _samples(recording, site, _part(parts, number)) for site in sites}
            for number, recording in enumerate(recordings)
        ]
        samples = _without_offsets(samples, parts)
        gains = _gyroscope_gains(samples)
        # A rate that is reversed on every axis means mirrored axes, or only a reversed gyroscope.
        # The two differ in which side is left, so the second is tried if the legs say so.
        mirrored = [site for site in sites if (gains[site] < 0).all()]
        ups, reading = _read(recordings, samples, parts, gains, mirrored)
        if mirrored and reading.looks_mirrored:
            mirrored = []
            ups, reading = _read(recordings, samples, parts, gains, mirrored)
    except _Unusable as error:
        return Calibration(findings=(error.finding,))

    placements, findings = {}, [*_gain_findings(gains), *reading.findings]
    for site, sensor in reading.arrangement.items():
        to_body = _to_body(ups[sensor], reading.facings.get(site))
        gain = gains[sensor]
        if sensor in mirrored:
            to_body, gain = -to_body, -gain
        placement = _placement(sensor, to_body, is_faced=site in reading.facings)
        if sensor == site and site in declared:
            findings += _mounting_findings(site, placement, to_body)
            if placement.axes == BODY_AXES:
                placement = replace(placement, alignment=_as_declared(placement.alignment))
        placements[site] = replace(placement, gyroscope_gain=_vector(gain))
    if not any(finding.is_problem for finding in findings):
        findings += _facing_findings(placements, parts)
    return Calibration(placements, tuple(findings), reading.sensor_side)


def _part(parts: Sequence[str] | None, number: int) -> str | None:
    return parts[number] if parts else None


@dataclass(frozen=True, eq=False)
class _Samples:
    time_s: FloatArray
    acc_m_s2: FloatArray
    gyr_deg_s: FloatArray


def _samples(recording: Recording, site: str, part: str | None) -> _Samples:
    """Take a sensor's rows as they were recorded, so that one correction can serve every file."""
    if site not in worn_sites(recording):
        raise _no_signal(site, part)
    channels = [recording.channel(label) for label in imu_labels(site)]
    time_s = channels[0][0]
    columns = []
    for own_time_s, values in channels:
        if own_time_s is not time_s and len(own_time_s) and len(time_s):
            values = np.interp(time_s, own_time_s, values, left=np.nan, right=np.nan)
        columns.append(values)
    if any(len(column) != len(time_s) for column in columns):
        raise _no_signal(site, part)
    rows = np.column_stack(columns).astype(np.float64)
    whole = np.isfinite(rows).all(axis=1) & np.isfinite(time_s)
    if whole.sum() < 2 or np.ptp(time_s[whole]) < 2 * REST_S or not rows[whole].any():
        raise _no_signal(site, part)
    rows = _with_a_noiseless_stand_kept(rows[whole])
    return _Samples(time_s[whole], rows[:, :3], rows[:, 3:])


def _with_a_noiseless_stand_kept(rows: FloatArray) -> FloatArray:
    """Keep an opening stand that was computed or averaged from counting as a recorder's filler.

    Its rows are all alike, so every other one is changed by far less than a sensor resolves.
    """
    if abs(np.linalg.norm(rows[0, :3]) / GRAVITY_M_S2 - 1) > _MOST_GRAVITY_ERROR:
        return rows
    is_opening = np.logical_and.accumulate((rows == rows[0]).all(axis=1))
    kept = rows.copy()
    kept[np.flatnonzero(is_opening)[1::2]] += _UNRESOLVED
    return kept


def _no_signal(site: str, part: str | None, cause: str = "") -> _Unusable:
    message = f"The {site} sensor gave under {2 * REST_S:g} s of samples. Check that it is on."
    if cause:
        message = f"The {site} sensor cannot be used: {cause.rstrip('.')}."
    return _Unusable(Finding("no_signal", message, (site,), part))


def _without_offsets(
    samples: Sequence[Mapping[str, _Samples]], parts: Sequence[str] | None
) -> list[dict[str, _Samples]]:
    """Subtract what each gyroscope reads at rest, which would otherwise look like a fault."""
    recordings = []
    for number, by_site in enumerate(samples):
        sensors = {site: Inertial(s.time_s, s.acc_m_s2, s.gyr_deg_s) for site, s in by_site.items()}
        if len(shared_times(sensors)) < REST_S * RATE_HZ:
            message = "The sensors did not record at the same time. Check their clocks."
            raise _Unusable(Finding("no_signal", message, (*sensors,), _part(parts, number)))
        recordings.append(sensors)
    rests, _ = find_rests(recordings[:1] if parts else recordings)
    if not rests:
        raise _Unusable(_no_standing(recordings, is_guided=parts is not None, has_rests=False))
    zeroed = []
    for number, by_site in enumerate(samples):
        offsets_deg_s = offsets_in(number, rests)
        zeroed.append(
            {
                site: replace(rows, gyr_deg_s=rows.gyr_deg_s - offsets_deg_s[site])
                for site, rows in by_site.items()
            }
        )
    return zeroed


def _gyroscope_gains(samples: Sequence[Mapping[str, _Samples]]) -> dict[str, FloatArray]:
    """Find the factors that mend each gyroscope's unit and signs.

    A walk hardly tilts the pelvis, or a bow the legs. A sensor that moved too little to tell is
    taken to be of the same make as the others.
    """
    files = {site: [sensors[site] for sensors in samples] for site in samples[0]}
    gyroscopes = {site: _gyroscope(site, files[site]) for site in files}
    units = {abs(float(g.gain[0])) for g in gyroscopes.values() if g.finding != "cannot_tell"}
    usual_unit = units.pop() if len(units) == 1 else 1.0

    factors, misfits_m_s2, own_signs = {}, [], {}
    for site, gyroscope in gyroscopes.items():
        factors[site] = abs(float(gyroscope.gain[0])) if gyroscope.unit else usual_unit
        for rows in files[site]:
            gyr_deg_s = rows.gyr_deg_s * factors[site]
            misfit_m_s2 = np.array(handedness_misfits_m_s2(rows.time_s, rows.acc_m_s2, gyr_deg_s))
            misfits_m_s2.append(misfit_m_s2)
            sign = _clear_sign(misfit_m_s2, LONE_MISFIT_M_S2, LONE_RATIO)
            if sign and np.ptp(rows.time_s) >= LONE_S:
                own_signs[site] = sign
    usual_sign = _clear_sign(np.sum(misfits_m_s2, axis=0), POOLED_MISFIT_M_S2, POOLED_RATIO) or 1.0
    gains = {}
    for site, gyroscope in gyroscopes.items():
        sign = own_signs.get(site, usual_sign)
        gains[site] = np.full(3, sign * factors[site])
        if gyroscope.finding == "reversed_axis" and sign > 0:
            gains[site] = gyroscope.gain
    return gains


def _clear_sign(misfits_m_s2: FloatArray, least_m_s2: float, ratio: float) -> float | None:
    """Give 1 if a rate clearly fits gravity as it is, and -1 if it clearly fits reversed."""
    as_stated, as_reversed = misfits_m_s2
    if max(misfits_m_s2) < max(least_m_s2, ratio * min(misfits_m_s2)):
        return None
    return 1.0 if as_stated < as_reversed else -1.0


def _gyroscope(site: str, files: Sequence[_Samples]) -> Gyroscope:
    """Judge one gyroscope on all files at once."""
    time_s, start_s = [], 0.0
    for rows in files:
        time_s.append(rows.time_s - rows.time_s[0] + start_s)
        start_s = time_s[-1][-1] + _BETWEEN_FILES_S
    check = check_inertial(
        np.concatenate(time_s),
        np.vstack([rows.acc_m_s2 for rows in files]),
        np.vstack([rows.gyr_deg_s for rows in files]),
        name=f"the {site} sensor",
    )
    for flag in check.flags:
        if flag.name == "wrong_gravity":
            raise _no_signal(site, None, flag.message)
        if flag.invalidates:
            message = f"{flag.message[0].upper()}{flag.message[1:]}."
            raise _Unusable(Finding("gyroscope", message, (site,)))
    assert check.gyroscope
    return check.gyroscope


def _gain_findings(gains: Mapping[str, FloatArray]) -> list[Finding]:
    faults: dict[tuple[Literal["left_handed", "gyroscope"], str], list[str]] = {}
    for site, gain in gains.items():
        if (gain < 0).all():
            faults.setdefault(("left_handed", "The axes are left-handed"), []).append(site)
        elif (gain < 0).any():
            faults.setdefault(("gyroscope", "A gyroscope axis is reversed"), []).append(site)
        if abs(gain[0]) != 1:
            faults.setdefault(("gyroscope", "The gyroscope's unit is wrong"), []).append(site)
    return [
        Finding(code, f"{fault} at {listed(sites)}. This was corrected.", (*sites,), None, False)
        for (code, fault), sites in faults.items()
    ]


def _read(
    recordings: Sequence[Recording],
    samples: Sequence[Mapping[str, _Samples]],
    parts: Sequence[str] | None,
    gains: Mapping[str, FloatArray],
    mirrored: Collection[str],
) -> tuple[dict[str, FloatArray], Reading]:
    """Find each sensor's up, and what the movements show."""
    sensors = []
    for number, by_site in enumerate(samples):
        sensors.append(_even(by_site, gains, mirrored, _part(parts, number)))
    rests, standing = find_rests(sensors[:1] if parts else sensors)
    if not standing:
        raise _Unusable(_no_standing(sensors, is_guided=parts is not None, has_rests=bool(rests)))
    movements: list[Movement] = follow(sensors, standing)
    legs = recordings[0].legs
    if parts:
        reading = read_guided_routine(dict(zip(parts, movements, strict=True)), legs)
    else:
        reading = read_free_movement(movements, legs, all(map(_shares_a_clock, recordings)))
    return {site: standing_up(standing, site) for site in gains}, reading


def _even(
    samples: Mapping[str, _Samples],
    gains: Mapping[str, FloatArray],
    mirrored: Collection[str],
    part: str | None,
) -> Sensors:
    sensors = {}
    for site, rows in samples.items():
        acc_m_s2 = -rows.acc_m_s2 if site in mirrored else rows.acc_m_s2
        gyr_deg_s = rows.gyr_deg_s * gains[site]
        try:
            sensor = Inertial.from_arrays(rows.time_s, acc_m_s2, gyr_deg_s)
            sensor.gyroscope_deg_s()
        except DataError as error:
            raise _no_signal(site, part, str(error)) from None
        if any(flag.name in _GAIN_FLAGS for flag in sensor.flags):
            # One short file can mislead, and the gain has been judged on all of them.
            as_judged = interpolate(sensor.time_s, rows.time_s, gyr_deg_s)
            sensor = replace(sensor, gyr_deg_s=as_judged)
        sensors[site] = sensor.slowed_to(_WORKING_HZ)
    return sensors


def _shares_a_clock(recording: Recording) -> bool:
    """Whether the sensors' times can be compared within a fraction of a step."""
    streams = [recording.stream_of(imu_labels(site)[0]) for site in worn_sites(recording)]
    return len(set(streams)) == 1 or all(stream and stream.clock for stream in streams)


def _no_standing(recordings: Sequence[Sensors], *, is_guided: bool, has_rests: bool) -> Finding:
    if not is_guided:
        seen = "The person is never still"
        if has_rests:
            seen = "The person is still only in a pose that is not upright, such as sitting"
        message = (
            f"There is no quiet standing. {seen}. "
            "Add a recording in which they stand still for 2 s or more."
        )
        return Finding("no_standing", message)
    stand = recordings[0]
    time_s = shared_times(stand)
    restless = [site for site in stand if np.median(restlessness(stand[site], time_s)) > UNSTEADY]
    message = "The person did not stand still. Ask them to stand quietly, and repeat it."
    if restless and len(restless) < len(stand):
        message += f" The movement was at {listed(restless)}: check the strap and the signal."
    return Finding("no_standing", message, (*restless,), "stand")


def _to_body(up: FloatArray, facing: complex | None) -> FloatArray:
    """Give rows that point forward, left and up. With no facing, x stays near to forward."""
    if facing is not None:
        forward = np.array([facing.real, facing.imag, 0]) @ level_axes(up)
    elif nearest_axis(up).endswith("x"):
        forward = unit(np.cross([0.0, 1.0, 0.0], up))
    else:
        forward = unit(np.cross(up, np.cross([1.0, 0.0, 0.0], up)))
    return np.array([forward, np.cross(up, forward), up])


def _placement(recorded_as: str, to_body: FloatArray, *, is_faced: bool) -> Placement:
    axes = nearest_axes(to_body)
    _, left, up = to_body @ axes_matrix(axes).T
    return Placement(recorded_as, axes, Alignment(_vector(up), _vector(left) if is_faced else None))


def _vector(values: FloatArray) -> Vector:
    return float(values[0]), float(values[1]), float(values[2])


def _as_declared(alignment: Alignment) -> Alignment:
    return replace(alignment, forward_is_declared=alignment.left is None)


def _mounting_findings(site: str, placement: Placement, to_body: FloatArray) -> list[Finding]:
    """Hold what was found against a typed mounting, which has turned the channels already."""
    forward_axis, _, up_axis = placement.axes
    if (forward_axis, up_axis) == ("x", "z"):
        return []
    tilt_deg = float(angle_deg(to_body[2], np.array([0.0, 0.0, 1.0])))
    turn_deg = abs(math.degrees(math.atan2(to_body[1, 0], to_body[0, 0])))
    if tilt_deg > REVERSED_DEG:
        seen = "is upside down"
    elif up_axis != "z":
        seen = f"is tilted by {tilt_deg:.0f}°"
    elif turn_deg > REVERSED_DEG:
        seen = "faces backward"
    else:
        seen = f"is turned by {turn_deg:.0f}°"
    message = (
        f"The {site} sensor {seen}, compared with its mounting. "
        "The calibration is used in place of the mounting."
    )
    return [Finding("mounting", message, (site,), is_problem=False)]


def _facing_findings(
    placements: Mapping[str, Placement], parts: Sequence[str] | None
) -> list[Finding]:
    unknown = [site for site, placed in placements.items() if placed.alignment.left is None]
    if parts:
        unknown = [site for site in unknown if not placements[site].alignment.forward_is_declared]
    if not unknown:
        return []
    can_be_mended = parts is not None and len(parts) == len(GUIDED_PARTS)
    message = f"The movements do not show which way is forward at {listed(unknown)}. "
    if can_be_mended:
        message += "Check that the straps are firm, and repeat them with a longer, straight step."
    else:
        message += "Each trial must show it instead, or it gets no verdict."
    if parts is None:
        message += " A calibration with a straight walk shows it for every sensor."
    return [Finding("facing_unknown", message, (*unknown,), is_problem=can_be_mended)]


def place_platform(recording: Recording, sign: int, *, declared: bool = False) -> Calibration:
    """Find how the platform's sensor sits, from a rest of 0.5 s and then one move.

    `sign` is 1 if the move starts towards the track's forward end, and otherwise -1.
    """
    labels = imu_labels("platform")[:3]
    if not set(labels) <= set(recording.labels):
        return Calibration()
    time_s, _ = recording.channel(labels[0])
    acc_m_s2 = np.column_stack([recording.channel(label)[1] for label in labels])
    whole = np.isfinite(acc_m_s2).all(axis=1)
    time_s, acc_m_s2 = time_s[whole], acc_m_s2[whole]
    if len(time_s) < 2 or np.ptp(time_s) < 2 * _PLATFORM_REST_S:
        return Calibration(findings=(_no_signal("platform", None).finding,))
    no_gravity = gravity_flag(time_s, acc_m_s2)
    if no_gravity:
        return Calibration(findings=(_no_signal("platform", None, no_gravity.message).finding,))

    rate_hz = sample_rate_hz(time_s)
    even_s = np.arange(time_s[0], time_s[-1], 1 / rate_hz, dtype=np.float64)
    acc_m_s2 = interpolate(even_s, time_s, acc_m_s2)
    at_rest = even_s < even_s[0] + _PLATFORM_REST_S
    gravity_m_s2 = acc_m_s2[at_rest].mean(axis=0)
    axes = level_axes(unit(gravity_m_s2))
    level_m_s2 = smooth((acc_m_s2 - gravity_m_s2) @ axes[:2].T, rate_hz, _PLATFORM_HZ)
    track = main_axis(level_m_s2)
    along_m_s2, across_m_s2 = level_m_s2 @ track, level_m_s2 @ [-track[1], track[0]]
    least_m_s2 = max(LEAST_PLATFORM_M_S2, PLATFORM_OVER_NOISE * float(across_m_s2.std()))
    moving = np.flatnonzero(np.abs(along_m_s2) > max(least_m_s2, np.abs(along_m_s2).max() / 10))
    if len(moving) == 0:
        message = (
            "The platform's sensor did not feel the move. "
            "Check that it is fixed to the platform, and is not swapped with another sensor."
        )
        return Calibration(findings=(Finding("facing_unknown", message, ("platform",)),))

    facing = complex(*track) * sign * float(np.sign(along_m_s2[moving[0]]))
    to_body = _to_body(axes[2], facing)
    placement = _placement("platform", to_body, is_faced=True)
    findings = _mounting_findings("platform", placement, to_body) if declared else []
    return Calibration({"platform": placement}, tuple(findings))
