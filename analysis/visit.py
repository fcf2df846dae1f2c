"""A session in short: what is needed to set one visit beside another."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Literal

from analysis.balance.thresholds.grouping import Waveform
from analysis.balance.thresholds.step_fit import StepFit
from daq.participant import Participant
from daq.short_repr import short_repr
from daq.store.header import SessionHeader

Cause = Literal["complete", "stop_rule", "operator", "stop", "fault", "harness", "fall", "no_end"]

_AGE_SLACK_YEARS, _HEIGHT_SLACK_M = 2.0, 0.08
_GROWTH_M_PER_YEAR, _GROWN_AT_YEARS = 0.12, 20


@dataclass(frozen=True)
class NotGiven:
    """Planned trials of one block that have no result, all for one reason."""

    block: str
    why: Literal["skipped", "left_out", "stop_rule", "search_over", "ended"]
    """`left_out` is by the operator, after a loss of balance or an edit of the files."""
    count: int
    trials: str
    """Their sizes or their activity, in words."""


@dataclass(frozen=True)
class Ending:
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


@dataclass(frozen=True)
class Limit:
    """The smallest acceleration that caused a response, or a bound on it."""

    kind: Literal["value", "above", "at_most"]
    m_s2: float
    gentler_m_s2: float | None = None
    """With a value, the next gentler size that was given. The threshold lies between the two."""

    @property
    def text(self) -> str:
        forms = {"value": "{} m/s²", "above": "above {} m/s²", "at_most": "{} m/s² or less"}
        return forms[self.kind].format(f"{self.m_s2:.2f}")


@dataclass(frozen=True)
class SeriesSummary:
    label: str
    condition: str | None
    direction: str | None
    waveform: Waveform
    basis: str | None
    order: str
    """``ascending``, ``random``, ``adaptive`` and so on, as in a study."""
    trials: int
    step_acc: Limit
    fit: StepFit
    multi_step: Limit | None
    """None if steps that nobody counted leave it unknown."""
    multi_fit: StepFit | None = None


@dataclass(frozen=True)
class AssessmentSummary:
    """One walk, stand or Timed Up and Go that gave a result, and was not practice."""

    activity: str
    condition: str | None
    duration_s: float | None
    """As the protocol set it or, for a stand that was cut short, as it lasted."""
    measures: dict[str, float]


@dataclass(frozen=True)
class Loss:
    """A loss of balance, with the last move before it if there was one."""

    trial: int
    cause: str
    """``harness`` or ``fall``."""
    accel_set_m_s2: float | None
    direction: str | None


@short_repr("folder", "header")
@dataclass(frozen=True)
class VisitSummary:
    folder: str
    header: SessionHeader
    simulated: bool
    ending: Ending
    series: tuple[SeriesSummary, ...]
    assessments: tuple[AssessmentSummary, ...]
    losses: tuple[Loss, ...]
    withheld: str | None = None
    """Why `series` is empty, if that is for a trial whose file is damaged or missing."""


def instant(text: str) -> datetime:
    """Of an ISO time, which is UTC unless it says otherwise. Raises ValueError."""
    found = datetime.fromisoformat(text)
    return found if found.tzinfo else found.replace(tzinfo=UTC)


def may_be_one_person(then: Participant, now: Participant, between: timedelta) -> bool:
    """Ids such as S01 are used again in other studies. Mass can change too much to tell."""
    years = between / timedelta(days=365.25)
    aged = now.age_years - then.age_years if then.age_years and now.age_years else years
    if abs(aged - years) > _AGE_SLACK_YEARS:
        return False
    if not (then.height_m and now.height_m):
        return True
    may_grow = (then.age_years or now.age_years or 0) < _GROWN_AT_YEARS + years
    most_m = _HEIGHT_SLACK_M + may_grow * _GROWTH_M_PER_YEAR * years
    return -_HEIGHT_SLACK_M <= now.height_m - then.height_m <= most_m
