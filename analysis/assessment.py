"""Trials in which the platform stood still: a walk, a Timed Up and Go, quiet standing."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from statistics import mean
from typing import Any

import numpy as np

from analysis.balance.segment_motion import levelling_of
from analysis.balance.sway import Sway, measure_sway
from analysis.gait_stability import ENOUGH_STRIDES, GaitStability, gait_stability, walk_of
from analysis.mobility import (
    Gait,
    Inertial,
    Steps,
    TimedUpAndGo,
    count_steps,
    measure_gait,
    time_up_and_go,
)
from analysis.mobility.inertial import site_of, smooth
from daq.errors import DataError
from daq.recording import Recording, TrialInfo
from daq.short_repr import short_repr

Part = TimedUpAndGo | Steps | Gait | GaitStability | Sway

TITLES = {
    "walk": "Walk",
    "tug": "Timed Up and Go",
    "stand-eyes-open": "Standing, eyes open",
    "stand-eyes-closed": "Standing, eyes closed",
}
SAME_STAND = 0.1
"""Sway area grows with the time stood, so stands are alike only within this share of it."""
_SWAY_CUTOFF_HZ = 3.0
_LEVER_CM = 100.0
_STILL_DEG = 10.0
_SHORTEST_STAND_S = 10.0
"""Most sway is slower than 0.5 Hz, so a shorter stand holds too few swings to have an area."""
_LATE_S = 0.2
"""What the ends of a recording may lose to the sensors' delay."""
_SHOWN = {
    "total_s": "{:.1f} s",
    "steps": "{:.0f} steps",
    "cadence_steps_min": "{:.0f} steps/min",
    "stride_length_m": "stride {:.2f} m",
    "speed_m_s": "{:.2f} m/s",
    "short_per_stride": "local divergence {:.2f} per stride",
    "divergence_strides": "over {:.0f} strides",
    "trunk_velocity_cm_s": "trunk sway {:.2f} cm/s",
    "trunk_envelope_area_cm2": "envelope {:.2f} cm²",
}


@short_repr("source", "title", "measures", "reason", "warnings")
@dataclass(frozen=True, eq=False)
class Assessment:
    """It has `measures`, or else a `reason` why not."""

    source: str
    info: TrialInfo
    measures: Mapping[str, float | None] = field(default_factory=dict)
    reason: str | None = None
    warnings: tuple[str, ...] = ()
    parts: tuple[Part, ...] = field(default=(), repr=False)

    @property
    def title(self) -> str:
        return TITLES.get(self.info.activity or "", "Recording")

    @property
    def stood_s(self) -> float | None:
        """How much standing was measured. The operator can end a stand before its time."""
        return next((part.duration_s for part in self.parts if isinstance(part, Sway)), None)

    @property
    def summary(self) -> str:
        known = {name: value for name, value in self.measures.items() if value is not None}
        return f"{self.title}: {self.reason or measures_text(known)}"

    def to_json(self) -> dict[str, Any]:
        names = ("number", "activity", "block", "condition", "practice", "simulated")
        return {
            "source": self.source,
            **{name: getattr(self.info, name) for name in names},
            "valid": self.reason is None,
            "reason": self.reason,
            "warnings": list(self.warnings),
            "measures": dict(self.measures),
            "stood_s": self.stood_s,
            "rating": self.info.rating,
            "rating_question": self.info.rating_question,
        }


def measures_text(measures: dict[str, float]) -> str:
    shown = (form.format(measures[name]) for name, form in _SHOWN.items() if name in measures)
    return ", ".join(shown)


def assess(recording: Recording) -> Assessment:
    """Use the default method for the trial's activity. Bad data gives a reason, not an error."""
    source, info = recording.source, recording.info
    if info.spoiled:
        return Assessment(source, info, reason=info.spoiled)
    if info.verdict.is_by_eye:
        return Assessment(source, info, reason="no result, as the rig has no IMUs for the person")
    method = {"walk": _walk, "tug": _tug}.get(info.activity or "", _standing)
    try:
        measures, parts = method(recording)
    except DataError as error:
        return Assessment(source, info, reason=str(error))
    warnings = tuple(dict.fromkeys(warning for part in parts for warning in part.warnings))
    return Assessment(source, info, measures, None, warnings, parts)


def romberg_of(assessments: Iterable[Assessment]) -> float | None:
    """The mean envelope area with eyes closed, over that with eyes open."""
    areas: dict[str | None, list[float]] = {"stand-eyes-open": [], "stand-eyes-closed": []}
    for one in assessments:
        if (area := one.measures.get("trunk_envelope_area_cm2")) and not one.info.practice:
            areas.setdefault(one.info.activity, []).append(area)
    opened, closed = areas["stand-eyes-open"], areas["stand-eyes-closed"]
    return mean(closed) / mean(opened) if opened and closed else None


_Found = tuple[dict[str, float | None], tuple[Part, ...]]


def _worn(recording: Recording, site: str) -> Inertial:
    return Inertial.from_recording(recording, site_of(recording, site))


def _walk(recording: Recording) -> _Found:
    back = Inertial.from_recording(recording, "back")
    steps = count_steps(back)
    gait = measure_gait(_worn(recording, "ankle"))
    if steps.reason:
        raise DataError(steps.reason)
    stability = _stability(back) if steps.steps >= 2 * ENOUGH_STRIDES else None
    measures = {
        "steps": steps.steps,
        "cadence_steps_min": steps.cadence_steps_min,
        "stride_length_m": gait.stride_length_m,
        "speed_m_s": gait.speed_m_s,
    }
    if stability and not stability.reason:
        measures["short_per_stride"] = stability.short_per_stride
        measures["long_per_stride"] = stability.long_per_stride
        measures["divergence_strides"] = stability.strides
    parts = (steps, gait if gait.strides else None, stability)
    return measures, tuple(part for part in parts if part)


def _stability(back: Inertial) -> GaitStability | None:
    """From all three axes of acceleration, if enough steady strides follow each other."""
    recorded = ~back.in_gap()
    walk = walk_of(back.time_s[recorded], back.acc_m_s2[recorded])
    return gait_stability(walk) if walk.strides >= ENOUGH_STRIDES else None


def _tug(recording: Recording) -> _Found:
    back, thigh = (_worn(recording, site) for site in ("back", "thigh"))
    test = time_up_and_go(back=back, thigh=thigh)
    if test.reason:
        raise DataError(test.reason)
    return {"total_s": test.total_s, **test.boundaries_s}, (test,)


def _standing(recording: Recording) -> _Found:
    """The rig has no force plate, so the trunk's tilt stands in for the centre of pressure."""
    back = Inertial.from_recording(recording, "back").slowed_to(50)
    kept = (back.time_s >= (recording.info.command_s or 0)) & ~back.in_gap()
    if (stood_s := kept.sum() / back.rate_hz) < _SHORTEST_STAND_S - _LATE_S:
        raise DataError(
            f"only {stood_s:.1f} s of standing was recorded, and sway needs {_SHORTEST_STAND_S:g} s"
        )
    acc = smooth(back.acc_m_s2, back.rate_hz, _SWAY_CUTOFF_HZ)[kept]
    acc = acc @ levelling_of(acc.mean(axis=0)).T  # so that it may be worn any way up
    # An accelerometer that leans forward feels gravity toward its back.
    tilt_rad = -np.arctan2(acc[:, :2], acc[:, 2:])
    if np.degrees(np.ptp(tilt_rad, axis=0).max()) > _STILL_DEG:
        raise DataError(f"the person did not stand still: the trunk swung over {_STILL_DEG:g}°")
    x_cm, y_cm = _LEVER_CM * tilt_rad.T
    sway = measure_sway(back.time_s[kept], x_cm, y_cm)
    names = ("velocity_cm_s", "ellipse_area_cm2", "envelope_area_cm2", "length_per_area_1_cm")
    return {f"trunk_{name}": getattr(sway, name) for name in names}, (sway,)
