"""From many trials to Step-Acc, the fitted threshold and the transition group."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, replace
from itertools import pairwise
from pathlib import PurePath
from statistics import median
from typing import Any

from analysis.assessment import Assessment, Average, assess, average_repeats
from analysis.balance.agreement import BlindAgreement, blind_agreement
from analysis.balance.first_steps import Steps, paretic_share, summarise_steps
from analysis.balance.latency.trial import measure_latencies
from analysis.balance.lost_trial import lost_file_flags, lost_trial
from analysis.balance.results import TrialResult
from analysis.balance.settings import DEFAULTS, Settings
from analysis.balance.stability import trial_exponents
from analysis.balance.thresholds.grouping import Waveform, split_into_series
from analysis.balance.thresholds.responses import Response
from analysis.balance.thresholds.step_fit import StepFit
from analysis.balance.thresholds.stepping import Group, Threshold, find_group, find_threshold
from analysis.balance.trial import analyze_trial
from analysis.balance.wording import diagonal_name, direction_text, move_parts, why_limit_text
from analysis.body.segments import nearest_direction
from analysis.bounds import REPEAT
from analysis.measures import (
    CONSISTENT_MULTI_STEP,
    CONSISTENT_STEP,
    HIGHEST_NO_STEP,
    HIGHEST_ONE_STEP,
    ROMBERG,
    Measure,
    Reading,
)
from analysis.quality.flags import Flag
from analysis.ratings import Ratings, ratings_of
from analysis.training import Training, training_of
from daq.legs import Side
from daq.recording import MoveToCome, Recording, TrialInfo
from daq.short_repr import short_repr
from daq.store.trial_file import LostRecording
from protocols.profile import Direction, Profile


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
    """Step-Acc."""
    multi_step: Threshold
    group: Group | None = None
    ankle_share: float | None = None
    """The ankle strategy's share of the tested range below Step-Acc."""
    decel_time_s: float | None = None
    """How long the braking lasts, if that is what stays the same."""
    measured: bool = False
    """Whether the profile is a median of what was measured, as for tables, and not as set."""
    basis: str | None = None
    """As `TrialResult.basis`."""
    order: str = "unknown order"
    """Such as ``ascending``, ``random`` or ``adaptive``. Only a session's protocol can tell."""
    heading_deg: float | None = None
    """Only for diagonal moves: 0 is forward, and 90 left. `direction` is then the nearest one."""
    first_steps: tuple[Steps, ...] = ()
    affected_side: Side | None = None
    only_rises: bool = True
    """Whether each move was stronger than the one before."""

    @property
    def other_definitions(self) -> dict[Measure, Reading]:
        """Its thresholds as other labs define them."""
        return {
            HIGHEST_NO_STEP: self.threshold.highest_recovered,
            CONSISTENT_STEP: self.threshold.consistent,
            HIGHEST_ONE_STEP: self.multi_step.highest_recovered,
            CONSISTENT_MULTI_STEP: self.multi_step.consistent,
        }

    @property
    def shown_definitions(self) -> dict[Measure, Reading]:
        """The `other_definitions` that are known. The papers' own rising series shows none.

        A search, or another controller's session, may only rise by chance. It still shows them,
        or a study would lose the very people who never failed.
        """
        is_planned = self.order == "ascending" and not self.measured
        if self.only_rises and (is_planned or self.order == "unknown order"):
            return {}
        return {
            measure: reading
            for measure, reading in self.other_definitions.items()
            if reading.bounds.kind != "unknown"
        }

    @property
    def direction_name(self) -> str | None:
        """Its direction, or a diagonal such as ``forward-left``."""
        if self.heading_deg is None:
            return self.direction
        return diagonal_name(self.heading_deg)

    @property
    def is_fore_aft(self) -> bool:
        """Only such a series has ankle and hip strategies, and a transition group."""
        return self.heading_deg is None and self.direction not in ("left", "right")

    @property
    def shown_steps(self) -> list[Steps]:
        """The `first_steps` that people see. Each leg has its own only with an affected side."""
        measured = [steps for steps in self.first_steps if steps.medians]
        return [steps for steps in measured if self.affected_side or steps.leg is None]

    @property
    def fit(self) -> StepFit:
        """The 50% threshold for a step."""
        assert self.threshold.fit is not None  # of each trial, it is known whether it was a step
        return self.threshold.fit

    @property
    def move_parts(self) -> list[str]:
        """The pulse, the cruise and the braking, in words."""
        times = self.accel_time_s, self.cruise_time_s, self.decel_m_s2, self.decel_time_s
        parts = move_parts(*times, measured=self.measured)
        if not (self.decel_m_s2 or self.decel_time_s):
            parts.append("braking unknown")
        return parts

    @property
    def label(self) -> str:
        direction = self.direction_name
        if self.heading_deg is not None:
            direction = f"{direction} at {abs(self.heading_deg):.0f}°"
        return ", ".join(filter(None, (self.condition, direction, *self.move_parts, self.basis)))

    def to_json(self) -> dict[str, Any]:
        names = (
            *("direction", "accel_time_s", "cruise_time_s"),
            *("decel_m_s2", "decel_time_s", "measured", "heading_deg"),
        )
        share = paretic_share(self.first_steps, self.affected_side)
        return {
            "label": self.label,
            "condition": self.condition,
            "basis": self.basis,
            "profile": {name: getattr(self, name) for name in names},
            "trial_indices": list(self.trial_indices),
            **self.thresholds_json(),
            "first_steps": [steps.to_json(self.affected_side) for steps in self.first_steps],
            "paretic_step_percent": share.bounds.value if share else None,
        }

    def thresholds_json(self) -> dict[str, Any]:
        """Give each threshold's keys. A limit has a key of its own."""
        step, several = self.threshold, self.multi_step
        return {
            "step_acc_m_s2": step.smallest_m_s2,
            "step_acc_above_m_s2": step.bounds.above,
            "step_acc_at_most_m_s2": step.bounds.at_most,
            "step_acc_reason": why_limit_text(step, "a step"),
            "step_acc_doubts": list(step.doubts),
            "stepped_at_lowest": step.why_limit == "at_lowest",
            "group": self.group,
            "ankle_share": self.ankle_share,
            "fit": asdict(self.fit),
            "multi_step_acc_m_s2": several.smallest_m_s2,
            "multi_step_acc_above_m_s2": several.bounds.above,
            "multi_step_acc_at_most_m_s2": several.bounds.at_most,
            "multi_step_reason": why_limit_text(several, "several steps"),
            "multi_step_doubts": list(several.doubts),
            "multi_step_uncounted": several.uncounted,
            "multi_step_fit": asdict(several.fit) if several.fit else None,
            **_definitions_json(self.other_definitions),
        }


def _definitions_json(readings: dict[Measure, Reading]) -> dict[str, Any]:
    keys: dict[str, Any] = {}
    for measure, reading in readings.items():
        stem = measure.key.removesuffix("_m_s2")
        keys[measure.key] = reading.bounds.value
        keys[f"{stem}_above_m_s2"] = reading.bounds.above
        keys[f"{stem}_at_most_m_s2"] = reading.bounds.at_most
        keys[f"{stem}_doubts"] = list(reading.doubts)
    return keys


_NO_THRESHOLD = find_threshold([])
_NO_SERIES = Series(
    None, None, 0.0, None, None, (), _NO_THRESHOLD, replace(_NO_THRESHOLD, fit=None)
)


@short_repr("step_acc_m_s2", "group", "trials", "series", "assessments", "simulated")
@dataclass(frozen=True)
class SeriesResult:
    """Analysed trials, and the series among them. Its thresholds are the first series'."""

    trials: tuple[TrialResult, ...]
    series: tuple[Series, ...]
    not_delivered: tuple[str, ...] = ()
    """Sources of the recordings that ended before the platform was told to move."""
    settings: Settings = DEFAULTS
    assessments: tuple[Assessment, ...] = ()
    """The trials in which the platform stood still, such as a walk."""

    @property
    def romberg_ratios(self) -> list[Average]:
        """One for each condition and length in which the person stood with eyes open and closed."""
        return [mean for mean in average_repeats(self.assessments) if ROMBERG in mean.readings]

    @property
    def romberg_note(self) -> str | None:
        """Why stands with eyes open and closed gave no ratio."""
        stands = {mean.activity for mean in average_repeats(self.assessments)}
        if self.romberg_ratios or not {"stand-eyes-open", "stand-eyes-closed"} <= stands:
            return None
        return "There is no Romberg ratio, since the stands differ in length or in condition."

    @property
    def romberg_ratio(self) -> float | None:
        """The first of `romberg_ratios`."""
        ratios = self.romberg_ratios
        return ratios[0].readings[ROMBERG].bounds.value if ratios else None

    @property
    def agreement(self) -> BlindAgreement | None:
        return blind_agreement(self.trials)

    @property
    def ratings(self) -> list[Ratings]:
        return ratings_of(self._infos)

    @property
    def training(self) -> Training | None:
        """The dose and the recoveries, if any trial was training."""
        return training_of(trial.to_json() for trial in self.trials if trial.info.training)

    @property
    def _infos(self) -> list[TrialInfo]:
        return [trial.info for trial in self.trials] + [test.info for test in self.assessments]

    @property
    def _first(self) -> Series:
        return self.series[0] if self.series else _NO_SERIES

    @property
    def threshold(self) -> Threshold:
        return self._first.threshold

    @property
    def fit(self) -> StepFit:
        return self._first.fit

    @property
    def multi_step(self) -> Threshold:
        return self._first.multi_step

    @property
    def step_acc_m_s2(self) -> float | None:
        """The smallest move that caused a step. `threshold.bounds` says if it is only a limit."""
        return self.threshold.smallest_m_s2

    @property
    def multi_step_acc_m_s2(self) -> float | None:
        """The smallest move that caused several steps. See also `multi_step.bounds`."""
        return self.multi_step.smallest_m_s2

    @property
    def group(self) -> Group | None:
        return self._first.group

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
        return any(info.simulated for info in self._infos)

    def to_json(self) -> dict[str, Any]:
        every_series, agreement = [series.to_json() for series in self.series], self.agreement
        training = self.training
        document = {
            "simulated": self.simulated,
            **self._first.thresholds_json(),
            "profile": every_series[0]["profile"] if every_series else None,
            "note": self.note,
            "series": every_series,
            "trials": [trial.to_json() for trial in self.trials],
            "assessments": [test.to_json() for test in self.assessments],
            "romberg_ratio": self.romberg_ratio,
            "romberg_ratios": [_romberg_json(ratio) for ratio in self.romberg_ratios],
            "agreement": asdict(agreement) if agreement else None,
            "ratings": [ratings.to_json() for ratings in self.ratings],
            "training": training.to_json() if training else None,
            "not_delivered": list(self.not_delivered),
            "settings": asdict(self.settings),
        }
        return {key: plain_json(value) for key, value in document.items()}


def _romberg_json(ratio: Average) -> dict[str, Any]:
    reading = ratio.readings[ROMBERG]
    return {
        "condition": ratio.condition,
        "stood_s": ratio.stood_s,
        "ratio": reading.bounds.value,
        "doubts": reading.doubts,
    }


def analyze_series(
    recordings: Iterable[Recording],
    settings: Settings = DEFAULTS,
    to_come: Sequence[MoveToCome] = (),
) -> SeriesResult:
    """Judge each trial, sort the trials into series, and find each series' stepping thresholds.

    Args:
        recordings: One for each trial, in the order in which they were given. A move needs the
            platform's acceleration, speed or position, and the pitch rates of the ankle, thigh
            and back, from rest before the move until the response is over. A walk, a stand or a
            Timed Up and Go test is known by its ``info.activity``.
        settings: The filter and the limits of the rules. See ``Settings().changed``.
        to_come: What an unfinished session had yet to give. A threshold is only an upper limit
            while a gentler move of its series is among these.

    Returns:
        A result for every trial. Bad data raises no error: the trial is then not valid, has a
        `reason`, and counts in no series.

    Step-Acc and the transition groups are those of Iijima, Sekine and Tamura (2008), with these
    departures. They judged strategies and groups by eye, and we use rules. Moves of different
    conditions, directions or shapes are never pooled. Step-Acc is in measured acceleration, and
    is only a limit if no gentler move was withstood. The multiple-step threshold and the fitted
    50% thresholds are our additions.
    """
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
    every_series = series_of(trials, to_come)
    labels = {index: series.label for series in every_series for index in series.trial_indices}
    # Of a session's later trials alone, none is known to be a first.
    firsts = _first_trials(trials) if min(numbers, default=1) <= 1 else set()
    marked = tuple(
        replace(trial, first_trial=index in firsts, series_label=labels.get(index))
        for index, trial in enumerate(trials)
    )
    return SeriesResult(marked, every_series, tuple(not_delivered), settings, tuple(assessments))


def series_of(
    trials: Sequence[TrialResult], to_come: Sequence[MoveToCome] = ()
) -> tuple[Series, ...]:
    """Find the series among analysed trials, in order of first appearance.

    There are none if a trial is lost that any of their thresholds might have depended on.
    """
    if any(flag.invalidates for flag in lost_file_flags(trials)):
        return ()
    return tuple(
        _summarise(trials, waveform, indices, to_come)
        for waveform, indices in split_into_series(trials)
    )


def _first_trials(trials: Sequence[TrialResult]) -> set[int]:
    """A person has felt a move even if it was practice, or if its recording is of no use."""
    firsts: dict[str, int] = {}
    for index, trial in sorted(enumerate(trials), key=lambda pair: pair[1].info.number or 0):
        info = trial.info
        stopped_in_time = info.spoiled and "no_motion" in trial.flag_names
        felt = trial.perturbation or (info.perturbs and info.delivered and not stopped_in_time)
        direction = info.direction or direction_text(trial)
        if felt and direction:
            firsts.setdefault(direction, index)
    return set(firsts.values())


def _summarise(
    trials: Sequence[TrialResult],
    waveform: Waveform,
    indices: Sequence[int],
    to_come: Sequence[MoveToCome],
) -> Series:
    members = [trials[index] for index in indices]
    steps = _responses(members, [bool(trial.stepped) for trial in members])
    several = _responses(members, [trial.verdict.beyond_one_step for trial in members])
    # Whether a trial was one step or none does not matter to the multiple-step threshold.
    several = [step if step.reached else replace(step, doubt=None) for step in several]
    to_come_m_s2 = _gentlest_to_come_m_s2(members, to_come)
    threshold = find_threshold(steps, to_come_m_s2)
    group, ankle_share = None, None
    # The group describes the whole range below the threshold.
    if threshold.bounds.value is not None and members[0].is_fore_aft:
        group, ankle_share = find_group(
            [step.size_m_s2 for step in steps], [trial.strategy for trial in members]
        )
    direction, heading_deg = members[0].direction, None
    if members[0].is_diagonal:
        heading_deg = median(trial.heading_deg or 0.0 for trial in members)
        direction = nearest_direction(heading_deg)
    return Series(
        condition=members[0].info.condition,
        direction=direction,
        **asdict(waveform),
        trial_indices=tuple(indices),
        threshold=threshold,
        multi_step=find_threshold(several, to_come_m_s2),
        group=group,
        ankle_share=ankle_share,
        basis=members[0].basis,
        heading_deg=heading_deg,
        first_steps=summarise_steps(members, _doubt),
        affected_side=members[0].info.affected_side,
        only_rises=all(a.nominal_m_s2 < b.nominal_m_s2 for a, b in pairwise(steps)),
    )


def _gentlest_to_come_m_s2(members: Sequence[TrialResult], to_come: Sequence[MoveToCome]) -> float:
    """Find the gentlest size that this series' blocks may still give it."""

    def kind(block: str | None, condition: str | None, move: Profile) -> tuple[object, ...]:
        return block, condition, move.direction, move.accel_time_s, move.cruise_time_s

    infos = [trial.info for trial in members]
    kinds = {kind(info.block, info.condition, info.move) for info in infos if info.move}
    gentlest_m_s2 = math.inf
    for waiting in to_come:
        if kind(waiting.block, waiting.condition, waiting.move) not in kinds:
            continue
        if waiting.is_searched:
            return 0.0
        gentlest_m_s2 = min(gentlest_m_s2, waiting.move.accel_m_s2)
    return gentlest_m_s2


def _responses(trials: Sequence[TrialResult], reached: Sequence[bool | None]) -> list[Response]:
    sizes_m_s2 = _levels_m_s2(trials, reached)
    return [
        Response(size_m_s2, trial.info.accel_set_m_s2, is_reached, _doubt(trial))
        for trial, size_m_s2, is_reached in zip(trials, sizes_m_s2, reached, strict=True)
    ]


def _doubt(trial: TrialResult) -> str | None:
    if not trial.verdict.is_unsure:
        return None
    name = trial.info.number or PurePath(trial.source).name
    if trial.stepped:
        return f"Trial {name} counts as a step, but may have been none."
    return f"Trial {name} counts as no step, but may have been one."


def _levels_m_s2(trials: Sequence[TrialResult], reached: Sequence[bool | None]) -> list[float]:
    """Give repeats of one move one size, so that noise does not rank them.

    It is that of the gentlest among them that `reached` what is sought, or else of the strongest.
    """
    sizes = [trial.size_m_s2 or 0.0 for trial in trials]
    all_alike = max(sizes) < REPEAT * min(sizes)
    levels: dict[object, list[int]] = {}
    for index, trial in enumerate(trials):
        level = trial.info.accel_set_m_s2 or ("the only one" if all_alike else (index,))
        levels.setdefault(level, []).append(index)
    for repeats in levels.values():
        measured = [sizes[index] for index in repeats]
        if max(measured) < REPEAT * min(measured):  # else the drive did not repeat itself
            size = min((sizes[index] for index in repeats if reached[index]), default=max(measured))
            for index in repeats:
                sizes[index] = size
    return sizes


def plain_json(value: Any) -> Any:
    """Make a value fit for JSON, which has no NaN. Digits past the sixth decimal are only noise."""
    if isinstance(value, dict):
        return {key: plain_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain_json(item) for item in value]
    if isinstance(value, float):
        return round(value, 6) if math.isfinite(value) else None
    return value
