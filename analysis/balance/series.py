"""From many trials to Step-Acc, the fitted threshold and the transition group."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, replace
from statistics import median
from typing import Any

from analysis.assessment import Assessment, assess, romberg_of
from analysis.balance.perturbation import Direction
from analysis.balance.results import TrialResult
from analysis.balance.settings import DEFAULTS, Settings
from analysis.balance.stability import trial_exponents
from analysis.balance.step_fit import StepFit, fit_steps
from analysis.balance.threshold import Group, Threshold, find_threshold
from analysis.balance.trial import analyze_trial
from daq.recording import Recording
from daq.short_repr import short_repr


@short_repr()
@dataclass(frozen=True)
class Series:
    """Trials of one condition, direction and pulse duration."""

    condition: str | None
    direction: Direction | None
    accel_time_s: float
    """As set or, for tables, the median of what was measured."""
    cruise_time_s: float | None
    decel_m_s2: float | None
    """These two are None if they are unknown or vary."""
    trial_indices: tuple[int, ...]
    """The valid trials that count, as positions in `SeriesResult.trials`."""
    threshold: Threshold
    fit: StepFit

    @property
    def label(self) -> str:
        parts = (self.condition, self.direction, f"{1000 * self.accel_time_s:.0f} ms pulse")
        return ", ".join(part for part in parts if part)

    def to_json(self) -> dict[str, Any]:
        names = ("direction", "accel_time_s", "cruise_time_s", "decel_m_s2")
        return {
            "condition": self.condition,
            "profile": {name: getattr(self, name) for name in names},
            "trial_indices": list(self.trial_indices),
            **asdict(self.threshold),
            "fit": asdict(self.fit),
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
    def group(self) -> Group | None:
        return self.threshold.group

    @property
    def simulated(self) -> bool:
        return any(one.info.simulated for part in (self.trials, self.assessments) for one in part)

    def to_json(self) -> dict[str, Any]:
        series = [one.to_json() for one in self.series]
        document = {
            "simulated": self.simulated,
            **asdict(self.threshold),
            "fit": asdict(self.fit),
            "profile": series[0]["profile"] if series else None,
            "series": series,
            "trials": [trial.to_json() for trial in self.trials],
            "assessments": [one.to_json() for one in self.assessments],
            "romberg_ratio": self.romberg_ratio,
            "not_delivered": list(self.not_delivered),
            "settings": asdict(self.settings),
        }
        return {key: _plain(value) for key, value in document.items()}


def analyze_series(recordings: Iterable[Recording], settings: Settings = DEFAULTS) -> SeriesResult:
    """Analyse trials in the order given, and summarise each series among them."""
    trials, assessments, not_delivered = [], [], []
    for recording in recordings:
        if recording.info.delivered is False:
            not_delivered.append(recording.source)
            continue
        if recording.info.activity:
            assessments.append(assess(recording))
            continue
        trial = analyze_trial(recording, settings)
        if trial.evidence and trial.onset_s is not None:
            trial = replace(trial, lyapunov=trial_exponents(recording, trial.onset_s, settings))
        trials.append(trial)
    series = tuple(_summarise(trials, members) for members in _split(trials))
    return SeriesResult(tuple(trials), series, tuple(not_delivered), settings, tuple(assessments))


def _pulse_s(trial: TrialResult) -> float:
    return trial.info.accel_time_s or (trial.perturbation.pulse_s if trial.perturbation else 0.0)


def _split(trials: Sequence[TrialResult]) -> list[list[int]]:
    """Positions of the trials that count, by series, in order of first appearance."""
    found: list[list[int]] = []
    for index, trial in enumerate(trials):
        if trial.strategy is None or trial.info.practice:
            continue
        home = next((one for one in found if _belongs(trial, [trials[i] for i in one])), None)
        if home is None:
            found.append([index])
        else:
            home.append(index)
    return found


def _belongs(trial: TrialResult, members: Sequence[TrialResult]) -> bool:
    first = members[0]
    if (trial.info.condition, trial.direction) != (first.info.condition, first.direction):
        return False
    if trial.info.accel_time_s and first.info.accel_time_s:
        return math.isclose(trial.info.accel_time_s, first.info.accel_time_s)
    # A measured width varies with the noise and the sampling rate.
    usual_s = median(map(_pulse_s, members))
    return math.isclose(_pulse_s(trial), usual_s, rel_tol=0.2, abs_tol=0.02)


def _summarise(trials: Sequence[TrialResult], indices: Sequence[int]) -> Series:
    members = [trials[index] for index in indices]
    verdicts = [
        (t.perturbation.accel_m_s2, t.strategy) for t in members if t.perturbation and t.strategy
    ]
    return Series(
        condition=members[0].info.condition,
        direction=members[0].direction,
        accel_time_s=median(map(_pulse_s, members)),
        cruise_time_s=_shared(trial.info.cruise_time_s for trial in members),
        decel_m_s2=_shared(trial.info.decel_m_s2 for trial in members),
        trial_indices=tuple(indices),
        threshold=find_threshold([a for a, _ in verdicts], [s for _, s in verdicts]),
        fit=fit_steps([a for a, _ in verdicts], [s == "step" for _, s in verdicts]),
    )


def _shared(values: Iterable[float | None]) -> float | None:
    distinct = set(values)
    return distinct.pop() if len(distinct) == 1 else None


def _plain(value: Any) -> Any:
    """JSON has no NaN, and digits past the sixth decimal are only noise."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        return round(value, 6) if math.isfinite(value) else None
    return value
