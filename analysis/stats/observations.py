"""Analysed sessions, sorted into series that may be compared."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from analysis.balance.wording import move_parts
from daq.participant import subject_id
from daq.short_repr import short_repr


@short_repr()
@dataclass(frozen=True)
class SessionSummary:
    """All that a study needs from one session, in plain values."""

    folder: str
    identity: str
    """The same for every copy of the session."""
    subject: str
    started_utc: str
    simulated: bool
    finished: bool
    protocol: str
    schedules: list[str]
    """For each series: ascending, random and so on."""
    events: int
    series: list[dict[str, Any]]
    trials: list[dict[str, Any]]
    """Both as in `SeriesResult.to_json`."""
    assessments: list[dict[str, Any]] = field(default_factory=list)
    """Walks, stands and Timed Up and Go tests, as in `Assessment.to_json`."""
    participant: dict[str, float | None] = field(default_factory=dict)
    """``height_m``, ``mass_kg`` and ``age_years``. This and the rest are the header's."""
    group: str | None = None
    visit: str | None = None


@dataclass(frozen=True)
class Arm:
    """What series must share to be pooled."""

    simulated: bool
    direction: str | None
    accel_time_s: float
    cruise_time_s: float | None
    decel_m_s2: float | None
    schedule: str
    condition: str | None
    decel_time_s: float | None = None
    basis: str | None = None

    @property
    def label(self) -> str:
        parts = (
            self.schedule,
            self.condition,
            self.direction,
            *move_parts(self.accel_time_s, self.cruise_time_s, self.decel_m_s2, self.decel_time_s),
            self.basis,
            "simulated" if self.simulated else None,
        )
        return ", ".join(filter(None, parts))


@short_repr()
@dataclass(frozen=True)
class Observation:
    """One series of one session."""

    session: SessionSummary
    arm: Arm
    series: Mapping[str, Any]
    visit: int | None = None
    """Its place among the subject's sessions in this arm. None for a false start."""

    @property
    def subject(self) -> str:
        return subject_id(self.session.subject)

    @property
    def kind(self) -> Literal["value", "above", "at_most"]:
        if self.series["step_acc_m_s2"] is None:
            return "above"
        return "at_most" if self._is_partial or self.series["stepped_at_lowest"] else "value"

    @property
    def _is_partial(self) -> bool:
        """Unless the order is ascending, a gentler trial that was never given might draw a step."""
        return not self.session.finished and self.arm.schedule != "ascending"

    @property
    def step_acc_m_s2(self) -> float | None:
        """None if the series gave only a bound."""
        return self.series["step_acc_m_s2"] if self.kind == "value" else None

    @property
    def multi_step_acc_at_most_m_s2(self) -> float | None:
        found = self.series.get("multi_step_acc_m_s2") if self._is_partial else None
        return found or self.series.get("multi_step_acc_at_most_m_s2")

    @property
    def multi_step_acc_m_s2(self) -> float | None:
        """None if the series gave only a bound, or its steps were not counted."""
        return None if self.multi_step_acc_at_most_m_s2 else self.series.get("multi_step_acc_m_s2")


def in_order(sessions: Iterable[SessionSummary]) -> list[SessionSummary]:
    return sorted(sessions, key=lambda s: (subject_id(s.subject), s.started_utc, s.folder))


def observations_of(sessions: Iterable[SessionSummary]) -> list[Observation]:
    """By subject and date, with visits numbered.

    A session that was broken off with only a bound is no visit, if the subject has a better one.
    """
    alike: dict[tuple[str, Arm], list[Observation]] = {}
    for session in in_order(sessions):
        for one in _series(session):
            alike.setdefault((one.subject, one.arm), []).append(one)
    numbered = []
    for own in alike.values():
        false_starts = [one.kind != "value" and not one.session.finished for one in own]
        visit = 0
        for one, false_start in zip(own, false_starts, strict=True):
            counts = all(false_starts) or not false_start
            visit += counts
            numbered.append(replace(one, visit=visit if counts else None))
    return numbered


def _series(session: SessionSummary) -> Iterator[Observation]:
    for series, schedule in zip(session.series, session.schedules, strict=True):
        profile = series["profile"]
        # Measured values differ from person to person, and would give each an arm of their own.
        as_set = {} if profile.get("measured") else profile
        arm = Arm(
            simulated=session.simulated,
            direction=profile["direction"],
            accel_time_s=profile["accel_time_s"],
            cruise_time_s=as_set.get("cruise_time_s"),
            decel_m_s2=as_set.get("decel_m_s2"),
            schedule=schedule,
            condition=series["condition"],
            basis=series.get("basis"),
            decel_time_s=as_set.get("decel_time_s"),
        )
        yield Observation(session, arm, series)
