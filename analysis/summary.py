"""An analysed session in short. The report, the history, the summary and the study all read it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from statistics import median
from typing import Any, Literal

from analysis.assessment import Average
from analysis.balance.first_steps import step_readings
from analysis.balance.latency.summary import leg_name
from analysis.balance.series import Series
from analysis.balance.wording import move_parts
from analysis.bounds import Bounds
from analysis.measures import (
    EXPONENTS,
    FITTED_MULTI_STEP,
    FITTED_STEP,
    HIP_INDEX,
    MULTI_STEP,
    STEP_ACC,
    Measure,
    Reading,
    activity_title,
    force_latency,
    muscle_onset,
)
from analysis.training import Training, training_of
from daq.legs import Side
from daq.participant import Participant, subject_id
from daq.short_repr import short_repr
from daq.store.header import SessionHeader
from daq.verdict import LossCause

Cause = Literal["complete", "stop_rule", "operator", "stop", "fault", "harness", "fall", "no_end"]
WhyNotGiven = Literal[
    "skipped", "left_out", "stop_rule", "rule_without_step", "rule_undone", "search_over", "ended"
]
"""`left_out` is by the operator, after a loss of balance or an edit of the files.

`rule_without_step` is a stop rule that was met by something that no result counts as a step.
`rule_undone` is one that ended its block, and that the verdicts no longer meet.
"""

_AGE_SLACK_YEARS, _HEIGHT_SLACK_M = 2.0, 0.08
_GROWTH_M_PER_YEAR, _GROWN_AT_YEARS = 0.12, 20


@dataclass(frozen=True)
class NotGiven:
    """Planned trials of one block that have no result, all for one reason."""

    block: str
    why: WhyNotGiven
    count: int
    trials: str
    """Their sizes or their activity, in words."""

    @property
    def is_by_operator(self) -> bool:
        return self.why in ("skipped", "left_out")


@dataclass(frozen=True)
class Ending:
    """How a session ended, and what it left undone."""

    cause: Cause
    message: str = ""
    """What the journal says of the stop or the fault."""
    last_trial: int | None = None
    done: int = 0
    planned: int | None = None
    """None if the stored protocol cannot be read. `not_given` is then empty."""
    not_given: tuple[NotGiven, ...] = ()
    resumed: int = 0

    @property
    def finished(self) -> bool:
        return self.cause in ("complete", "stop_rule")

    @property
    def skipped(self) -> int:
        return sum(trials.count for trials in self.not_given if trials.is_by_operator)


@dataclass(frozen=True)
class Loss:
    """A loss of balance, with the last move before it if there was one."""

    trial: int | None
    """The trial in or after which it came. None before the first."""
    cause: LossCause
    is_result: bool
    """Whether it came while that trial's move was being recorded."""
    accel_set_m_s2: float | None = None
    direction: str | None = None


@dataclass(frozen=True)
class MoveSetup:
    """What series must share to be compared."""

    simulated: bool
    direction: str | None
    accel_time_s: float
    cruise_time_s: float | None
    decel_m_s2: float | None
    decel_time_s: float | None
    schedule: str
    condition: str | None
    basis: str | None

    @property
    def move_parts(self) -> list[str]:
        return move_parts(self.accel_time_s, self.cruise_time_s, self.decel_m_s2, self.decel_time_s)

    @property
    def label(self) -> str:
        parts = [self.schedule, self.condition, self.direction, *self.move_parts, self.basis]
        if self.simulated:
            parts.append("simulated")
        return ", ".join(filter(None, parts))


@dataclass(frozen=True)
class Task:
    """What walks, stands or Timed Up and Go tests must share to be compared."""

    simulated: bool
    activity: str
    condition: str | None

    @property
    def label(self) -> str:
        parts = [activity_title(self.activity), self.condition]
        if self.simulated:
            parts.append("simulated")
        return ", ".join(filter(None, parts))


Setup = MoveSetup | Task


@dataclass(frozen=True)
class SetupResult:
    """What one session found in one set-up."""

    setup: Setup
    readings: Mapping[Measure, Reading]
    """Only those of which at least a limit is known."""
    series: Series | None = None
    stood_s: float | None = None
    """How long a stand lasted."""


@short_repr("folder", "header")
@dataclass(frozen=True)
class SessionSummary:
    """All that is known of a session once it is analysed, without its samples."""

    folder: str
    header: SessionHeader
    simulated: bool
    ending: Ending
    series: tuple[Series, ...] = ()
    averages: tuple[Average, ...] = ()
    """A stand's length is the protocol's or, if it was cut short, its own in whole seconds."""
    losses: tuple[Loss, ...] = ()
    in_doubt: tuple[int | None, ...] = ()
    """The trials in or after which balance may have been lost. None is before the first."""
    damaged_lines: tuple[str, ...] = ()
    """A sentence for each line of the journal that cannot be read."""
    has_lost_lines: bool = False
    """Whether any of the journal is lost or damaged, and with it perhaps a corrected verdict."""
    lost_files: tuple[str, ...] = ()
    """A sentence for each damaged or missing trial that a threshold may depend on."""
    withheld: str | None = None
    """Why `series` is empty, if that is for such a trial."""
    events: int = 0
    trials: tuple[dict[str, Any], ...] = ()
    assessments: tuple[dict[str, Any], ...] = ()
    """Both as in `SeriesResult.to_json`."""

    @property
    def subject(self) -> str:
        return subject_id(self.header.subject)

    @property
    def training(self) -> Training | None:
        return training_of(self.trials)

    @property
    def fullness(self) -> tuple[int, int, int]:
        """Of several copies of a session, the one for which this is largest counts."""
        valid = sum(trial["valid"] for trial in (*self.trials, *self.assessments))
        return valid, self.events, -len(self.lost_files)

    def results(self, affected_side: Side | None = None) -> list[SetupResult]:
        """List the readings of each series, and then of each other test.

        An `affected_side` counts in place of the one that the session has.
        """
        affected_side = affected_side or self.header.participant.affected_side
        results = [self._series_result(series, affected_side) for series in self.series]
        for average in self.averages:
            task = Task(self.simulated, average.activity, average.condition)
            results.append(SetupResult(task, average.readings, stood_s=average.stood_s))
        return results

    def _series_result(self, series: Series, affected_side: Side | None) -> SetupResult:
        """Give the thresholds, the first steps, and each other outcome's median over the trials."""
        readings = {
            STEP_ACC: series.threshold.reading,
            FITTED_STEP: series.threshold.fitted_reading,
            MULTI_STEP: series.multi_step.reading,
            FITTED_MULTI_STEP: series.multi_step.fitted_reading,
            **series.shown_definitions,
            **step_readings(series.first_steps, affected_side),
        }
        values: dict[Measure, list[float]] = {}
        for index in series.trial_indices:
            for measure, value in _values_of(self.trials[index]):
                if value is not None:
                    values.setdefault(measure, []).append(value)
        for measure, given in values.items():
            doubts = (measure.doubt,) if measure.doubt else ()
            readings[measure] = Reading(Bounds.exactly(median(given)), doubts)
        known = {key: value for key, value in readings.items() if value.bounds.kind != "unknown"}
        return SetupResult(self._setup(series), known, series)

    def _setup(self, series: Series) -> MoveSetup:
        def as_set(value: float | None) -> float | None:
            """Measured values differ between people, and would give each their own set-up."""
            if value is None or series.measured:
                return None
            return round(value, 6)

        return MoveSetup(
            simulated=self.simulated,
            direction=series.direction_name,
            accel_time_s=round(series.accel_time_s, 6),
            cruise_time_s=as_set(series.cruise_time_s),
            decel_m_s2=as_set(series.decel_m_s2),
            decel_time_s=as_set(series.decel_time_s),
            schedule=series.order,
            condition=series.condition,
            basis=series.basis,
        )


def _values_of(trial: Mapping[str, Any]) -> Iterator[tuple[Measure, float | None]]:
    yield HIP_INDEX, trial[HIP_INDEX.key]
    for muscle, onset_ms in trial["emg_onset_ms"].items():
        yield muscle_onset(muscle), onset_ms
    for leg, latency_ms in trial["force_latency_ms"].items():
        yield force_latency(leg, leg_name(leg)), latency_ms
    for channel, exponent in trial["lyapunov"].items():
        yield EXPONENTS[channel], exponent["lle_bits_s"]


def instant(text: str) -> datetime:
    """Read an ISO time, which is UTC unless it says otherwise. Raises ValueError."""
    time = datetime.fromisoformat(text)
    return time if time.tzinfo else time.replace(tzinfo=UTC)


def years_between(earlier: datetime, later: datetime) -> float:
    return (later - earlier) / timedelta(days=365.25)


def may_be_one_person(earlier: SessionHeader, later: SessionHeader) -> bool:
    """Tell whether two sessions' ages and heights fit one person, as ids such as S01 get reused.

    Mass can change too much to tell. Raises ValueError if a session has no valid date.
    """
    years = years_between(instant(earlier.started_utc), instant(later.started_utc))
    then, now = earlier.participant, later.participant
    return ages_fit(then, now, years) and heights_fit(then, now, years)


def ages_fit(then: Participant, now: Participant, years: float) -> bool:
    """Tell whether one person can have both ages, `years` apart. An unknown age fits any."""
    if not (then.age_years and now.age_years):
        return True
    return abs(now.age_years - then.age_years - years) <= _AGE_SLACK_YEARS


def heights_fit(then: Participant, now: Participant, years: float) -> bool:
    """As `ages_fit`, for heights. Whoever may be young may have grown."""
    if years < 0:
        return heights_fit(now, then, -years)
    if not (then.height_m and now.height_m):
        return True
    most_m = _HEIGHT_SLACK_M
    if (then.age_years or now.age_years or 0) < _GROWN_AT_YEARS + years:
        most_m += _GROWTH_M_PER_YEAR * years
    return -_HEIGHT_SLACK_M <= now.height_m - then.height_m <= most_m
