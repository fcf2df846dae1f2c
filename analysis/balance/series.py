"""From many trials to Step-Acc, the fitted threshold and the transition group."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

from analysis.assessment import Assessment, assess, romberg_of
from analysis.balance.agreement import BlindAgreement, blind_agreement
from analysis.balance.latency.trial import measure_latencies
from analysis.balance.lost_trial import lost_file_flags, lost_trial
from analysis.balance.quality import Flag
from analysis.balance.results import TrialResult
from analysis.balance.settings import DEFAULTS, Settings
from analysis.balance.stability import trial_exponents
from analysis.balance.thresholds.grouping import Waveform, split_into_series
from analysis.balance.thresholds.step_fit import StepFit, fit_steps
from analysis.balance.thresholds.stepping import (
    Group,
    MultiStep,
    Threshold,
    find_multi_step,
    find_threshold,
)
from analysis.balance.trial import analyze_trial
from analysis.balance.wording import move_parts
from analysis.ratings import Ratings, ratings_of
from daq.recording import Recording
from daq.short_repr import short_repr
from daq.store.trial_file import LostRecording
from protocols.profile import Direction

_SAME_SIZE = 0.03


@short_repr()
@dataclass(frozen=True)
class Series:
    """Trials of one condition and direction, whose moves differ in nothing but size."""

    condition: str | None
    direction: Direction | None
    accel_time_s: float
    cruise_time_s: float | None
    """None if it is unknown."""
    decel_m_s2: float | None
    """None if it is unknown, or if the braking keeps its duration instead."""
    trial_indices: tuple[int, ...]
    """The valid trials that count, as positions in `SeriesResult.trials`."""
    threshold: Threshold
    fit: StepFit
    multi_step: MultiStep
    decel_time_s: float | None = None
    """How long the braking lasts, if that is what stays the same."""
    measured: bool = False
    """Whether the profile is a median of what was measured, as for tables, and not as set."""
    basis: str | None = None
    """As `TrialResult.basis`."""

    @property
    def move_parts(self) -> list[str]:
        """The pulse, the cruise and the braking, in words."""
        times = self.accel_time_s, self.cruise_time_s, self.decel_m_s2, self.decel_time_s
        parts = move_parts(*times, measured=self.measured)
        return parts if self.decel_m_s2 or self.decel_time_s else [*parts, "braking unknown"]

    @property
    def label(self) -> str:
        return ", ".join(
            filter(None, (self.condition, self.direction, *self.move_parts, self.basis))
        )

    def to_json(self) -> dict[str, Any]:
        names = (
            *("direction", "accel_time_s", "cruise_time_s"),
            *("decel_m_s2", "decel_time_s", "measured"),
        )
        return {
            "label": self.label,
            "condition": self.condition,
            "basis": self.basis,
            "profile": {name: getattr(self, name) for name in names},
            "trial_indices": list(self.trial_indices),
            **asdict(self.threshold),
            "fit": asdict(self.fit),
            **self.multi_step.to_json(),
        }


@short_repr("step_acc_m_s2", "group", "trials", "series", "assessments", "simulated")
@dataclass(frozen=True)
class SeriesResult:
    trials: tuple[TrialResult, ...]
    series: tuple[Series, ...]
    not_delivered: tuple[str, ...] = ()
    """Sources of the recordings that ended before the platform was told to move."""
    settings: Settings = DEFAULTS
    assessments: tuple[Assessment, ...] = ()
    """The trials in which the platform stood still, such as a walk."""

    @property
    def romberg_ratio(self) -> float | None:
        return romberg_of(self.assessments)

    @property
    def agreement(self) -> BlindAgreement | None:
        return blind_agreement(self.trials)

    @property
    def ratings(self) -> list[Ratings]:
        return ratings_of(one.info for part in (self.trials, self.assessments) for one in part)

    @property
    def threshold(self) -> Threshold:
        """That of the first series."""
        return self.series[0].threshold if self.series else find_threshold([], [])

    @property
    def fit(self) -> StepFit:
        """That of the first series."""
        return self.series[0].fit if self.series else fit_steps([], [])

    @property
    def step_acc_m_s2(self) -> float | None:
        return self.threshold.step_acc_m_s2

    @property
    def multi_step(self) -> MultiStep:
        """That of the first series."""
        return self.series[0].multi_step if self.series else MultiStep()

    @property
    def multi_step_acc_m_s2(self) -> float | None:
        return self.multi_step.acc_m_s2

    @property
    def group(self) -> Group | None:
        return self.threshold.group

    @property
    def lost_files(self) -> list[Flag]:
        """One for each trial that may have counted, and whose file is damaged or missing."""
        return lost_file_flags(self.trials)

    @property
    def withheld(self) -> str | None:
        """Why there is no series, if that is for a lost trial."""
        return next((flag.message for flag in self.lost_files if flag.invalidates), None)

    @property
    def note(self) -> str | None:
        """A warning that `step_acc_m_s2` and its like do not speak for all the trials."""
        if self.withheld:
            return self.withheld
        if len(self.series) < 2:
            return None
        return (
            f"There are {len(self.series)} series, which are never pooled. Thresholds, group, fits "
            f"and profile are those of the first only ({self.series[0].label})."
        )

    @property
    def simulated(self) -> bool:
        return any(one.info.simulated for part in (self.trials, self.assessments) for one in part)

    def to_json(self) -> dict[str, Any]:
        series = [one.to_json() for one in self.series]
        document = {
            "simulated": self.simulated,
            **asdict(self.threshold),
            "fit": asdict(self.fit),
            **self.multi_step.to_json(),
            "profile": series[0]["profile"] if series else None,
            "note": self.note,
            "series": series,
            "trials": [trial.to_json() for trial in self.trials],
            "assessments": [one.to_json() for one in self.assessments],
            "romberg_ratio": self.romberg_ratio,
            "agreement": agreement.to_json() if (agreement := self.agreement) else None,
            "ratings": [one.to_json() for one in self.ratings],
            "not_delivered": list(self.not_delivered),
            "settings": asdict(self.settings),
        }
        return {key: _plain(value) for key, value in document.items()}


def analyze_series(recordings: Iterable[Recording], settings: Settings = DEFAULTS) -> SeriesResult:
    """Analyse trials in the order given, and summarise each series among them."""
    trials, assessments, not_delivered, numbers = [], [], [], []
    for recording in recordings:
        numbers.append(recording.info.number or 1)
        if recording.info.delivered is False:
            not_delivered.append(recording.source)
            continue
        if recording.info.activity:
            assessments.append(assess(recording))
            continue
        if isinstance(recording, LostRecording):
            trials.append(lost_trial(recording, settings))
            continue
        trial = analyze_trial(recording, settings)
        if trial.evidence and trial.onset_s is not None:
            trial = replace(trial, lyapunov=trial_exponents(recording, trial.onset_s, settings))
        trials.append(replace(trial, latencies=measure_latencies(recording, trial, settings)))
    series = series_of(trials)
    labels = {index: one.label for one in series for index in one.trial_indices}
    # Of a session's later trials alone, none is known to be a first.
    firsts = _first_trials(trials) if min(numbers, default=1) <= 1 else set()
    marked = tuple(
        replace(trial, first_trial=index in firsts, series_label=labels.get(index))
        for index, trial in enumerate(trials)
    )
    return SeriesResult(marked, series, tuple(not_delivered), settings, tuple(assessments))


def series_of(trials: Sequence[TrialResult]) -> tuple[Series, ...]:
    """The series among analysed trials, in order of first appearance.

    There are none if a trial is lost that any of their thresholds might have depended on.
    """
    if any(flag.invalidates for flag in lost_file_flags(trials)):
        return ()
    return tuple(_summarise(trials, *found) for found in split_into_series(trials))


def _first_trials(trials: Sequence[TrialResult]) -> set[int]:
    """A person has felt a move even if it was practice, or if its recording is of no use."""
    firsts: dict[Direction, int] = {}
    for index, trial in sorted(enumerate(trials), key=lambda pair: pair[1].info.number or 0):
        info = trial.info
        stopped_in_time = info.spoiled and "no_motion" in trial.flag_names
        felt = trial.perturbation or (info.perturbs and info.delivered and not stopped_in_time)
        if felt and (direction := info.direction or trial.direction):
            firsts.setdefault(direction, index)
    return set(firsts.values())


def _summarise(trials: Sequence[TrialResult], waveform: Waveform, indices: Sequence[int]) -> Series:
    members = [trials[index] for index in indices]
    stepped = [bool(trial.stepped) for trial in members]
    beyond = [trial.verdict.beyond_one_step for trial in members]
    sizes_m_s2 = _levels_m_s2(members, stepped)
    return Series(
        condition=members[0].info.condition,
        direction=members[0].direction,
        **asdict(waveform),
        trial_indices=tuple(indices),
        threshold=find_threshold(sizes_m_s2, [trial.strategy for trial in members]),
        fit=fit_steps(sizes_m_s2, stepped),
        multi_step=find_multi_step(_levels_m_s2(members, beyond), beyond),
        basis=members[0].basis,
    )


def _levels_m_s2(trials: Sequence[TrialResult], drew: Sequence[bool | None]) -> list[float]:
    """Repeats of one move get one size, so that noise does not rank them.

    It is that of the gentlest among them that `drew` what is sought, or else of the strongest.
    """
    sizes = [trial.size_m_s2 or 0.0 for trial in trials]
    all_alike = max(sizes) < (1 + _SAME_SIZE) * min(sizes)
    levels: dict[object, list[int]] = {}
    for index, trial in enumerate(trials):
        level = trial.info.accel_set_m_s2 or ("the only one" if all_alike else (index,))
        levels.setdefault(level, []).append(index)
    for repeats in levels.values():
        own = [sizes[index] for index in repeats]
        if max(own) < (1 + _SAME_SIZE) * min(own):  # else the drive did not repeat itself
            size = min((sizes[i] for i in repeats if drew[i]), default=max(own))
            for index in repeats:
                sizes[index] = size
    return sizes


def _plain(value: Any) -> Any:
    """JSON has no NaN, and digits past the sixth decimal are only noise."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        return round(value, 6) if math.isfinite(value) else None
    return value
