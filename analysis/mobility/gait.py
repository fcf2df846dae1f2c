"""Stride length and walking speed, from the shank or the thigh."""

from dataclasses import asdict, dataclass, field
from typing import Any, Literal

from analysis.mobility.inertial import Inertial, Method
from analysis.mobility.orientation import orient
from analysis.mobility.rhythm import LONGEST_STRIDE_S, overlaps_gap
from analysis.mobility.shank import USUAL_HEIGHT_M, shank_strides
from analysis.mobility.thigh import thigh_strides
from daq.errors import DataError
from daq.recording import GRAVITY_M_S2, FloatArray
from daq.short_repr import short_repr

_RATE_HZ = 200.0
_SHORTEST_M, _LONGEST_M = 0.08, 3.0
_HIGHEST_M = 0.6
_ON_A_SHANK_M = (-0.04, 0.45)
"""A fitted height outside this shows that the segment does not roll about the ankle."""
_MOST_SCALE_ERROR = 0.06
"""An accelerometer that reads gravity so wrongly gives strides that are as wrong."""
_LEAST_RATE_HZ = {"shank": 40.0, "thigh": 20.0}
"""Below this, the shank's jolt at heel strike falls between samples and lengthens the stride."""
_MOST_CLIPPED_SHARE = 0.1
"""Clipping takes the fastest strides, so with more of them the rest would be too short."""


@dataclass(frozen=True)
class Stride:
    start_s: float
    end_s: float
    length_m: float
    speed_m_s: float


@short_repr("method", "segment", "strides", "speed_m_s", "reason", "warnings")
@dataclass(frozen=True, eq=False)
class Gait:
    """One leg's strides. Without any, `reason` says why and the means are None."""

    method: Method
    segment: Literal["shank", "thigh"]
    strides: tuple[Stride, ...]
    sensor_height_m: float | None
    """Above the ankle joint: as given, fitted or assumed. None for the thigh."""
    reason: str | None
    warnings: tuple[str, ...]
    time_s: FloatArray = field(repr=False)
    forward_deg_s: FloatArray = field(repr=False)
    """The segment's pitch rate, positive in the forward swing."""

    @property
    def stride_length_m(self) -> float | None:
        return self._distance_m / len(self.strides) if self.strides else None

    @property
    def speed_m_s(self) -> float | None:
        """Distance over time, of all strides together."""
        return self._distance_m / self._duration_s if self.strides else None

    @property
    def cadence_steps_min(self) -> float | None:
        return 120 * len(self.strides) / self._duration_s if self.strides else None

    @property
    def _distance_m(self) -> float:
        return sum(stride.length_m for stride in self.strides)

    @property
    def _duration_s(self) -> float:
        return sum(stride.end_s - stride.start_s for stride in self.strides)

    def to_json(self) -> dict[str, Any]:
        return {
            "method": self.method,
            "segment": self.segment,
            "stride_length_m": self.stride_length_m,
            "speed_m_s": self.speed_m_s,
            "cadence_steps_min": self.cadence_steps_min,
            "sensor_height_m": self.sensor_height_m,
            "reason": self.reason,
            "warnings": list(self.warnings),
            "strides": [asdict(stride) for stride in self.strides],
        }


def measure_gait(
    sensor: Inertial,
    segment: Literal["shank", "thigh"] = "shank",
    *,
    sensor_height_m: float | None = None,
    leg_length_m: float | None = None,
    method: Method = "improved",
) -> Gait:
    """Measure one leg's strides, and from them stride length, speed and cadence.

    On the shank (Akatsuka 2022, master's thesis), acceleration is integrated twice from one
    foot-flat to the next. On the thigh (Motoi et al. 2003, hdl.handle.net/2297/7047), the leg is
    a rod of length L that swings through θ, and a stride is 4 L sin(θ/2). Prefer the shank.

    Args:
        sensor: Acceleration with gravity, and angular rate, at 40 Hz or more on the shank and
            20 Hz on the thigh. It may sit any way up.
        segment: Where it was worn. The site ``ankle`` is on the shank.
        sensor_height_m: For the shank: from the ankle joint up to the sensor, 0 to 0.6. Without
            it, ``improved`` fits it to the recording and ``published`` assumes 0.10.
        leg_length_m: For the thigh, which needs it: from hip to floor, 0.3 to 1.5.
        method: ``published`` follows the paper. The modules `shank` and `thigh` list what the
            papers leave open, and what we chose.

    How ``improved`` departs from the papers:

    - Shank: the sensor's place is fitted in all three axes, the velocity at foot-flat is averaged
      over 0.1 s, and foot-flat is the moment when the ankle is slowest.
    - Thigh: the angle fuses the rate with gravity, in place of a band-pass filter, strides of
      starting, stopping and turning are left out, and the length is divided by 0.96.

    Either method leaves out a stride that touches a gap, is clipped, or is under 0.08 m or over
    3 m. With over a tenth clipped, or too low a rate, there are no strides. Without strides, the
    result has a `reason`. A missing gyroscope or a wrong length raises DataError.
    """
    _check_metres("sensor height", sensor_height_m, 0.0, _HIGHEST_M, "above the ankle joint")
    _check_metres("leg length", leg_length_m, 0.3, 1.5, "from hip to floor")
    sensor = sensor.slowed_to(_RATE_HZ)
    pose, warnings = orient(sensor), list(sensor.notes())
    why_none = "No strides found: no run of leg swings that cover ground."
    if segment == "shank":
        shank = shank_strides(sensor, pose, sensor_height_m, method)
        candidates, forward, height_m = shank.strides, shank.forward_deg_s, shank.height_m
    elif leg_length_m is None:
        raise DataError("strides from the thigh need the leg's length (--leg-length)")
    else:
        thigh = thigh_strides(sensor, pose, leg_length_m, method)
        candidates, forward, height_m = thigh.strides, thigh.forward_deg_s, None
        if thigh.unsteady and not candidates:
            why_none = "No steady strides: record a longer straight walk, or use the shank."
        if thigh.unsteady:
            warnings.append(
                f"{thigh.unsteady} of {thigh.unsteady + len(candidates)} strides are left out: "
                "the thigh misreads those of starting, stopping and turning."
            )

    strides = []
    for first, last, length_m in candidates:
        start_s, end_s = float(sensor.time_s[first]), float(sensor.time_s[last])
        likely = _SHORTEST_M <= length_m <= _LONGEST_M and end_s - start_s <= LONGEST_STRIDE_S
        if likely and not overlaps_gap(start_s, end_s, sensor.gaps_s):
            strides.append(Stride(start_s, end_s, length_m, length_m / (end_s - start_s)))
    if strides and len(strides) < len(candidates):
        warnings.append(
            f"{len(candidates) - len(strides)} of {len(candidates)} strides are left out: "
            "in a gap, on the spot, or too long to be one stride."
        )
    strides, why_unsound = _sound_strides(strides, sensor, segment, warnings)
    gravity_share = 1 + pose.free_acc_m_s2[~sensor.in_gap(), 2].mean() / GRAVITY_M_S2
    if strides and segment == "shank" and abs(gravity_share - 1) > _MOST_SCALE_ERROR:
        strides = []
        why_unsound = (
            f"No stride length: gravity reads {gravity_share:.0%} of its true size. "
            "Check the sensor's calibration, and that each axis of its gyroscope works."
        )
    if strides and height_m is not None and sensor_height_m is None:
        if method == "published":
            warnings.append(f"The sensor is taken to be {USUAL_HEIGHT_M:.2f} m above the ankle.")
        elif not _ON_A_SHANK_M[0] < height_m < _ON_A_SHANK_M[1]:
            strides = []
            why_unsound = (
                f"No stride length: the sensor seems {height_m:.2f} m above the ankle, so it is "
                "not on a shank. For a thigh, give --site thigh and --leg-length."
            )
    return Gait(
        method,
        segment,
        tuple(strides),
        height_m if strides else sensor_height_m,
        None if strides else why_unsound or why_none,
        tuple(warnings),
        sensor.time_s,
        forward,
    )


def _sound_strides(
    strides: list[Stride], sensor: Inertial, segment: str, warnings: list[str]
) -> tuple[list[Stride], str | None]:
    """Keep the strides that the sensor could measure, or say why it could measure none."""
    too_slow = sensor.too_slow(_LEAST_RATE_HZ[segment], f"a stride from the {segment}")
    if too_slow:
        return [], f"No stride length: {too_slow}"
    clips = {"gyroscope": sensor.gyr_clipped_s}
    if segment == "shank":
        clips["accelerometer"] = sensor.acc_clipped_s
    sound, parts = strides, []
    for part, spans_s in clips.items():
        hit = {s for s in strides if overlaps_gap(s.start_s, s.end_s, spans_s)}
        if hit:
            parts.append(part)
            sound = [stride for stride in sound if stride not in hit]
    lost = len(strides) - len(sound)
    if not lost:
        return strides, None
    cause = (
        f"{lost} of {len(strides)} strides are clipped at the range of the {' and '.join(parts)}"
    )
    if lost > _MOST_CLIPPED_SHARE * len(strides):
        return [], f"No stride length: {cause}. Record with a wider range."
    warnings.append(f"{cause}, and are left out.")
    return sound, None


def _check_metres(name: str, value: float | None, low: float, high: float, where: str) -> None:
    if value is not None and not low <= value <= high:
        raise DataError(f"the {name} is {value:g}. Give metres {where}, {low:g} to {high:g}.")
