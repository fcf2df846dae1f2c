"""Trials in which the platform stood still: a walk, a Timed Up and Go, quiet standing."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from math import isclose
from statistics import fmean
from typing import Any

import numpy as np

from analysis.balance.sway import SAME_STAND, Sway, measure_sway
from analysis.body.segments import levelling_of
from analysis.bounds import Bounds
from analysis.gait_stability import ENOUGH_STRIDES, GaitStability, gait_stability, walk_of
from analysis.measures import (
    ACTIVITIES,
    MEASURES,
    ROMBERG,
    SWAY_ENVELOPE,
    TUG_BY_TIMER,
    Measure,
    Reading,
    activity_title,
    readings_text,
)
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

_SWAY_CUTOFF_HZ = 3.0
_LEAST_SWAY_HZ = 20.0
_LEVER_CM = 100.0
_STILL_DEG = 10.0
_SHORTEST_STAND_S = 10.0
"""Most sway is slower than 0.5 Hz, so a shorter stand holds too few swings to have an area."""
_LATE_S = 0.2
"""What the ends of a recording may lose to the sensors' delay."""


@short_repr("source", "title", "measures", "reason", "warnings")
@dataclass(frozen=True, eq=False)
class Assessment:
    """It has `measures`, or else a `reason` why not."""

    source: str
    info: TrialInfo
    measures: Mapping[str, float | None] = field(default_factory=dict)
    reason: str | None = None
    doubts: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """The warnings that bear on each measure, by the measure's key."""
    parts: tuple[Part, ...] = field(default=(), repr=False)
    timed_s: float | None = None
    """The operator's time for a Timed Up and Go test that the sensors could not time."""
    unmeasured: tuple[str, ...] = ()
    """Why a part of a valid test has no measures."""

    @property
    def title(self) -> str:
        return activity_title(self.info.activity or "Recording")

    @property
    def warnings(self) -> tuple[str, ...]:
        return _each_once([*(part.warnings for part in self.parts), self.unmeasured])

    @property
    def readings(self) -> dict[Measure, Reading]:
        """Each measure of the catalogue that it gave, with its doubts."""
        if self.timed_s is not None:
            return {TUG_BY_TIMER: Reading(Bounds.exactly(self.timed_s))}
        readings = {}
        for key, value in self.measures.items():
            if key in MEASURES and value is not None:
                readings[MEASURES[key]] = Reading(Bounds.exactly(value), self.doubts.get(key, ()))
        return readings

    @property
    def stood_s(self) -> float | None:
        """How much standing was measured. The operator can end a stand before its time."""
        return next((part.duration_s for part in self.parts if isinstance(part, Sway)), None)

    @property
    def summary(self) -> str:
        """Its title and its result, on one line."""
        text = readings_text(self.readings) or self.reason or ""
        strides = self.measures.get("divergence_strides")
        if strides:
            low, high = (self.measures[f"short_ci_{end}_per_stride"] for end in ("low", "high"))
            text += f" ({low:.2f} to {high:.2f}), over {strides:.0f} strides"
        return f"{self.title}: {text}"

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
            "timed_s": self.timed_s,
            "rating": self.info.rating,
            "rating_question": self.info.rating_question,
        }


@dataclass(frozen=True)
class Average:
    """The mean of a session's repeats of one test."""

    activity: str
    condition: str | None
    stood_s: float | None
    """How long each stand lasted. None for other tests."""
    trials: tuple[int | None, ...]
    """Their numbers."""
    by_key: dict[str, Reading]

    @property
    def readings(self) -> dict[Measure, Reading]:
        return {MEASURES[key]: reading for key, reading in self.by_key.items()}

    @property
    def title(self) -> str:
        return ", ".join(filter(None, (activity_title(self.activity), self.condition)))


def assess(recording: Recording) -> Assessment:
    """Use the default method for the trial's activity. Bad data gives a reason, not an error."""
    source, info = recording.source, recording.info
    if info.spoiled:
        return Assessment(source, info, reason=info.spoiled)
    if info.verdict.is_by_eye:
        return Assessment(source, info, reason="no result, as the rig has no IMUs for the person")
    method = {"walk": _walk, "tug": _tug}.get(info.activity or "", _standing)
    try:
        given = method(recording)
    except DataError as error:
        return Assessment(source, info, reason=str(error))
    measures, doubts = {}, {}
    # What makes the steps or the strides doubtful makes the whole walk so.
    of_the_walk = [part.warnings for part, _ in given if isinstance(part, Steps | Gait)]
    for part, values in given:
        measures.update(values)
        doubts.update(dict.fromkeys(values, _each_once([*of_the_walk, part.warnings])))
    parts = tuple(part for part, _ in given if not isinstance(part, Gait) or part.strides)
    unmeasured = tuple(p.reason for p, _ in given if isinstance(p, Gait) and p.reason)
    return Assessment(source, info, measures, None, doubts, parts, unmeasured=unmeasured)


def average_repeats(assessments: Iterable[Assessment]) -> list[Average]:
    """Average the tests that count and are alike, and add the Romberg ratios of the stands.

    Tests are alike if they share their activity and condition and, for stands, their length.
    Of stands that differ only in length, the longest come first.
    """
    repeats: dict[tuple[str, str | None], list[Assessment]] = {}
    for test in assessments:
        if test.info.activity in ACTIVITIES and test.readings and not test.info.practice:
            repeats.setdefault((test.info.activity, test.info.condition), []).append(test)
    averages = []
    for (activity, condition), tests in repeats.items():
        for alike in _by_length(tests):
            numbers = tuple(test.info.number for test in alike)
            means = _mean_readings(activity, alike)
            averages.append(Average(activity, condition, alike[0].stood_s, numbers, means))
    return averages + _romberg_ratios(averages)


def are_equally_long(first_s: float | None, second_s: float | None) -> bool:
    """Tell whether two stands may be compared. Two tests that are no stands always may."""
    return isclose(first_s or 0.0, second_s or 0.0, rel_tol=SAME_STAND)


def _by_length(tests: Sequence[Assessment]) -> list[list[Assessment]]:
    groups: list[list[Assessment]] = []
    for test in sorted(tests, key=lambda test: -(test.stood_s or 0.0)):
        if groups and are_equally_long(groups[-1][0].stood_s, test.stood_s):
            groups[-1].append(test)
        else:
            groups.append([test])
    return groups


def _mean_readings(activity: str, tests: Sequence[Assessment]) -> dict[str, Reading]:
    means = {}
    for measure in ACTIVITIES[activity].measures:
        given = [test.readings[measure] for test in tests if measure in test.readings]
        if given:
            mean = fmean(reading.bounds.place for reading in given)
            doubts = _each_once(reading.doubts for reading in given)
            means[measure.key] = Reading(Bounds.exactly(mean), doubts)
    return means


def _romberg_ratios(averages: Sequence[Average]) -> list[Average]:
    """Divide the envelope area with eyes closed by that with eyes open, where all else is alike."""
    stands = [average for average in averages if SWAY_ENVELOPE in average.readings]
    ratios = []
    for opened in (stand for stand in stands if stand.activity == "stand-eyes-open"):
        for closed in (stand for stand in stands if stand.activity == "stand-eyes-closed"):
            if closed.condition != opened.condition:
                continue
            open_area, closed_area = opened.readings[SWAY_ENVELOPE], closed.readings[SWAY_ENVELOPE]
            if are_equally_long(opened.stood_s, closed.stood_s) and open_area.bounds.place:
                ratio = Bounds.exactly(closed_area.bounds.place / open_area.bounds.place)
                reading = Reading(ratio, _each_once([open_area.doubts, closed_area.doubts]))
                numbers = opened.trials + closed.trials
                by_key = {ROMBERG.key: reading}
                ratios.append(Average("stand", opened.condition, opened.stood_s, numbers, by_key))
                break
    return ratios


def _each_once(warnings: Iterable[Iterable[str]]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(warning for group in warnings for warning in group))


_Given = list[tuple[Part, dict[str, float | None]]]
"""The result of each method that was used, with the measures that it gave."""


def _worn(recording: Recording, site: str) -> Inertial:
    return Inertial.from_recording(recording, site_of(recording, site))


def _walk(recording: Recording) -> _Given:
    back = Inertial.from_recording(recording, "back")
    steps = count_steps(back)
    gait = measure_gait(_worn(recording, "ankle"))
    if steps.reason:
        raise DataError(steps.reason)
    given: _Given = [
        (steps, {"steps": steps.steps, "cadence_steps_min": steps.cadence_steps_min}),
        (gait, {"stride_length_m": gait.stride_length_m, "speed_m_s": gait.speed_m_s}),
    ]
    stability = _stability(back) if steps.steps >= 2 * ENOUGH_STRIDES else None
    if stability and stability.reason:
        given.append((stability, {}))
    elif stability:
        exponents = {
            "short_per_stride": stability.short_per_stride,
            "long_per_stride": stability.long_per_stride,
            **stability.intervals,
            "divergence_strides": stability.strides,
        }
        given.append((stability, exponents))
    return given


def _stability(back: Inertial) -> GaitStability | None:
    """From all three axes of acceleration, if enough steady strides follow each other."""
    recorded = ~back.in_gap()
    walk = walk_of(back.time_s[recorded], back.acc_m_s2[recorded])
    return gait_stability(walk) if walk.strides >= ENOUGH_STRIDES else None


def _tug(recording: Recording) -> _Given:
    back, thigh = (_worn(recording, site) for site in ("back", "thigh"))
    test = time_up_and_go(back=back, thigh=thigh)
    if test.reason:
        raise DataError(test.reason)
    return [(test, {"total_s": test.total_s, **test.boundaries_s})]


def _standing(recording: Recording) -> _Given:
    """The rig has no force plate, so the trunk's tilt stands in for the centre of pressure."""
    back = Inertial.from_recording(recording, "back").without_gyroscope()
    back.require_gravity()
    too_slow = back.too_slow(_LEAST_SWAY_HZ, "sway")
    if too_slow:
        raise DataError(too_slow)
    back = back.slowed_to(50)
    kept = (back.time_s >= (recording.info.command_s or 0)) & ~back.in_gap()
    stood_s = kept.sum() / back.rate_hz
    if stood_s < _SHORTEST_STAND_S - _LATE_S:
        raise DataError(
            f"only {stood_s:.1f} s of standing was recorded, and sway needs {_SHORTEST_STAND_S:g} s"
        )
    acc = back.acc_m_s2[kept]
    acc = acc @ levelling_of(acc.mean(axis=0)).T  # so that it may be worn any way up
    # An accelerometer that leans forward feels gravity toward its back.
    tilt_rad = -np.arctan2(acc[:, :2], acc[:, 2:])
    swing_rad = np.ptp(smooth(tilt_rad, back.rate_hz, _SWAY_CUTOFF_HZ), axis=0).max()
    if np.degrees(swing_rad) > _STILL_DEG:
        raise DataError(f"the person did not stand still: the trunk swung over {_STILL_DEG:g}°")
    x_cm, y_cm = _LEVER_CM * tilt_rad.T
    sway = measure_sway(back.time_s[kept], x_cm, y_cm, low_pass_hz=_SWAY_CUTOFF_HZ, is_level=True)
    if sway.reason:
        raise DataError(sway.reason)
    names = ("velocity_cm_s", "ellipse_area_cm2", "envelope_area_cm2", "length_per_area_1_cm")
    return [(sway, {f"trunk_{name}": getattr(sway, name) for name in names})]
