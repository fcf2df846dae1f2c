"""What a study measures: one value of each outcome for each subject, set-up and visit."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean, median
from typing import Any

from analysis.assessment import TITLES
from analysis.balance.latency.summary import leg_name
from analysis.stats.censored import REPEAT, Bounds
from analysis.stats.observations import Arm, Observation, SessionSummary, in_order
from daq.participant import subject_id


@dataclass(frozen=True)
class Measure:
    key: str
    """Its name in files."""
    name: str
    unit: str = ""

    @property
    def label(self) -> str:
        return f"{self.name} ({self.unit})" if self.unit else self.name


FIRST_STEP = Measure("step_acc_m_s2", "Step-Acc", "m/s²")
MULTI_STEP = Measure("multi_step_acc_m_s2", "Multiple-step threshold", "m/s²")
_FITS = {
    "fit": Measure("fit_threshold_m_s2", "Fitted 50% threshold", "m/s²"),
    "multi_step_fit": Measure(
        "multi_step_fit_threshold_m_s2", "Fitted multiple-step threshold", "m/s²"
    ),
}
_OF_TRIALS = (Measure("hip_index", "Hip index"), Measure("step_onset_ms", "Foot lift-off", "ms"))
_EXPONENTS = {
    "ankle_gyr_y_deg_s": Measure(
        "ankle_gyr_y_lle_bits_s", "Lyapunov exponent, ankle rotation", "bits/s"
    ),
    "ankle_acc_x_m_s2": Measure(
        "ankle_acc_x_lle_bits_s", "Lyapunov exponent, ankle acceleration", "bits/s"
    ),
}
_ENVELOPE = Measure("trunk_envelope_area_cm2", "Sway envelope area", "cm²")
_ROMBERG = Measure("romberg_ratio", "Romberg ratio")
_OF_TASKS = (
    Measure("total_s", "TUG time", "s"),
    Measure("speed_m_s", "Walking speed", "m/s"),
    Measure("cadence_steps_min", "Cadence", "steps/min"),
    Measure("stride_length_m", "Stride length", "m"),
    Measure("steps", "Steps in the walk"),
    Measure("short_per_stride", "Short-term divergence", "per stride"),
    Measure("long_per_stride", "Long-term divergence", "per stride"),
    Measure("trunk_velocity_cm_s", "Sway speed", "cm/s"),
    Measure("trunk_ellipse_area_cm2", "Sway ellipse area", "cm²"),
    _ENVELOPE,
    Measure("trunk_length_per_area_1_cm", "Sway length per area", "1/cm"),
)
_ORDER = (FIRST_STEP, MULTI_STEP, *_FITS.values(), *_OF_TRIALS, *_EXPONENTS.values(), *_OF_TASKS)


def place_in_tables(measure: Measure) -> tuple[int, str]:
    return _ORDER.index(measure) if measure in _ORDER else len(_ORDER), measure.name


@dataclass(frozen=True)
class Task:
    """What assessments must share to be pooled."""

    simulated: bool
    activity: str
    condition: str | None

    @property
    def label(self) -> str:
        title = {**TITLES, "stand": "Standing, eyes closed against open"}.get(self.activity)
        parts = (title or self.activity, self.condition, "simulated" if self.simulated else None)
        return ", ".join(filter(None, parts))


Setup = Arm | Task


@dataclass(frozen=True)
class Record:
    """The outcomes of one session in one set-up."""

    session: SessionSummary
    setup: Setup
    visit: int | None
    """As `Observation.visit`."""
    values: Mapping[Measure, Bounds]

    @property
    def subject(self) -> str:
        return subject_id(self.session.subject)


def records_of(sessions: Sequence[SessionSummary], series: Sequence[Observation]) -> list[Record]:
    records = [Record(one.session, one.arm, one.visit, _of_series(one)) for one in series]
    visits: Counter[tuple[str, Task]] = Counter()
    for session in in_order(sessions):
        for task, values in _of_assessments(session).items():
            visits[key := (subject_id(session.subject), task)] += 1
            records.append(Record(session, task, visits[key], values))
    return records


def _of_series(one: Observation) -> dict[Measure, Bounds]:
    """The thresholds, and the median of each other outcome over the trials that have it."""
    trials = [one.session.trials[index] for index in one.series["trial_indices"]]
    sizes = [trial["accel_measured_m_s2"] or trial["accel_set_m_s2"] for trial in trials]
    series = one.series
    found = {
        FIRST_STEP: _threshold(
            one.step_acc_m_s2, series["step_acc_above_m_s2"], series["step_acc_m_s2"], sizes
        ),
        MULTI_STEP: _threshold(
            one.multi_step_acc_m_s2,
            series.get("multi_step_acc_above_m_s2"),
            one.multi_step_acc_at_most_m_s2,
            [] if series.get("multi_step_acc_m_s2") is None else sizes,
        ),
        **{measure: _fitted(series.get(key) or {}) for key, measure in _FITS.items()},
    }
    numbers: dict[Measure, list[float]] = {}
    for measure, value in (pair for trial in trials for pair in _of_trial(trial)):
        if value is not None:
            numbers.setdefault(measure, []).append(value)
    found |= {measure: Bounds.exactly(median(own)) for measure, own in numbers.items()}
    return {measure: bounds for measure, bounds in found.items() if bounds != Bounds()}


def _threshold(
    value: float | None, above: float | None, at_most: float | None, sizes: Sequence[float]
) -> Bounds:
    """Each of `sizes` that is below `at_most` is known to be below the threshold."""
    if value is not None:
        return Bounds.exactly(value)
    if at_most is None:
        return Bounds(above or -math.inf)
    gentler = max((size for size in sizes if size * REPEAT < at_most), default=-math.inf)
    return Bounds(above or gentler, at_most)


def _fitted(fit: Mapping[str, Any]) -> Bounds:
    """With no value, the 50% point is outside the sizes tested. Most trials show which side."""
    if (value := fit.get("threshold_m_s2")) is not None:
        return Bounds.exactly(value)
    lean = 2 * fit.get("steps", 0) - fit.get("trials", 0)
    if lean < 0:
        return Bounds(low=fit["highest_stood_m_s2"])
    return Bounds(high=fit["lowest_step_m_s2"]) if lean else Bounds()


def _of_trial(trial: Mapping[str, Any]) -> Iterator[tuple[Measure, float | None]]:
    yield from ((measure, trial[measure.key]) for measure in _OF_TRIALS)
    for muscle, value in trial["emg_onset_ms"].items():
        name = f"Muscle onset, {muscle.replace('_', ' ')}"
        yield Measure(f"{muscle}_emg_onset_ms", name, "ms"), value
    for leg, value in trial["force_latency_ms"].items():
        yield Measure(f"{leg}_force_latency_ms", f"Force latency, {leg_name(leg)}", "ms"), value
    for channel, exponent in trial["lyapunov"].items():
        yield _EXPONENTS[channel], exponent["lle_bits_s"]


def assessments_by_task(session: SessionSummary) -> dict[Task, list[Mapping[str, Any]]]:
    """Those that count."""
    found: dict[Task, list[Mapping[str, Any]]] = {}
    for one in session.assessments:
        if one["valid"] and not one["practice"]:
            task = Task(session.simulated, one["activity"], one["condition"])
            found.setdefault(task, []).append(one)
    return found


def _of_assessments(session: SessionSummary) -> dict[Task, dict[Measure, Bounds]]:
    """The mean of each measure over the task's trials."""
    found: dict[Task, dict[Measure, Bounds]] = {}
    for task, trials in assessments_by_task(session).items():
        for measure in _OF_TASKS:
            given = (trial["measures"].get(measure.key) for trial in trials)
            if known := [value for value in given if value is not None]:
                found.setdefault(task, {})[measure] = Bounds.exactly(fmean(known))
    for condition in dict.fromkeys(task.condition for task in found):
        opened, closed = (
            found.get(Task(session.simulated, f"stand-eyes-{eyes}", condition), {}).get(_ENVELOPE)
            for eyes in ("open", "closed")
        )
        if opened and closed and opened.place:
            ratio = Bounds.exactly(closed.place / opened.place)
            found[Task(session.simulated, "stand", condition)] = {_ROMBERG: ratio}
    return found
