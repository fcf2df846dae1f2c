"""A study's data: one reading of each outcome for each subject, set-up and visit."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import UTC
from typing import Literal

from analysis.balance.series import Series
from analysis.measures import Measure, Reading
from analysis.stats.visits import NO_LABEL, Timetable, check_baseline, one_spelling, timetable_of
from analysis.summary import MoveSetup, SessionSummary, Setup, SetupResult, instant
from analysis.training import Training
from daq.legs import SIDES, Side
from daq.participant import visit_key
from daq.short_repr import short_repr

TO_AFFECTED, TO_UNAFFECTED = "thrown to the affected side", "thrown to the unaffected side"
"""The directions of the set-ups that join one person's left moves with another's right ones."""

WhyUnused = Literal["false_start", "shorter_stand", "repeat", "no_label"]


@short_repr("subject", "setup", "visit")
@dataclass(frozen=True)
class Record:
    """What one session found in one set-up, and which of its subject's visits that is."""

    session: SessionSummary
    result: SetupResult
    visit: str | None
    """Its label or, without one, its number by date. None if it is only listed."""
    why_unused: WhyUnused | None = None

    @property
    def subject(self) -> str:
        return self.session.subject

    @property
    def setup(self) -> Setup:
        return self.result.setup

    @property
    def series(self) -> Series | None:
        return self.result.series

    @property
    def readings(self) -> Mapping[Measure, Reading]:
        return self.result.readings


BySubject = Mapping[str, Record]
ByVisit = Mapping[str, BySubject]


@dataclass(frozen=True)
class Dose:
    """The training that one session gave."""

    session: SessionSummary
    visit: str | None
    training: Training


def started(session: SessionSummary) -> str:
    """Give a session's start as text that sorts by time."""
    try:
        return instant(session.header.started_utc).astimezone(UTC).isoformat()
    except (ValueError, OverflowError):
        return session.header.started_utc


def in_order(sessions: Iterable[SessionSummary]) -> list[SessionSummary]:
    """Sort sessions by subject, and then by date."""
    return sorted(sessions, key=lambda session: (session.subject, started(session), session.folder))


def labels_of(sessions: Iterable[SessionSummary]) -> dict[str | None, str | None]:
    """Give the visit of each label that the sessions have."""
    return one_spelling(session.header.visit for session in in_order(sessions))


def doses_of(sessions: Sequence[SessionSummary]) -> list[Dose]:
    labels, doses = labels_of(sessions), []
    for session in in_order(sessions):
        training = session.training
        if training:
            doses.append(Dose(session, labels[session.header.visit], training))
    return doses


def records_of(
    sessions: Sequence[SessionSummary], affected_sides: Mapping[str, Side]
) -> list[Record]:
    """List every result with its visit, the series first."""
    labels = labels_of(sessions)
    alike: dict[tuple[str, Setup, str | None], list[Record]] = {}
    used_labels: dict[Setup, set[str]] = {}
    for session in in_order(sessions):
        label = labels[session.header.visit]
        for result in session.results(affected_sides.get(session.subject)):
            record = Record(session, result, None)
            alike.setdefault((session.subject, result.setup, label), []).append(record)
            used_labels.setdefault(result.setup, set()).update([label] if label else [])
    prefix = f"{NO_LABEL} " if any(used_labels.values()) else ""
    records = []
    for (_, setup, label), repeats in alike.items():
        candidates, unused = _candidates(repeats)
        records += unused
        if label:
            records += _best_of(candidates, label)
        elif len(used_labels[setup]) > 1:  # it could be any of those visits
            records += [replace(record, why_unused="no_label") for record in candidates]
        else:
            for number, record in enumerate(candidates, 1):
                records.append(replace(record, visit=f"{prefix}{number}"))
    records.sort(key=lambda record: (record.subject, started(record.session)))
    if len(set(affected_sides.values())) > 1:
        records += _by_affected_side(records, affected_sides)
    return sorted(records, key=lambda record: not isinstance(record.setup, MoveSetup))


def timetables_of(records: Sequence[Record], baseline: str | None) -> dict[bool, Timetable]:
    """Order the visits of real people, and apart from them those that were simulated."""
    attendance: dict[bool, dict[str, dict[str, str]]] = {}
    labels = set()
    for record in sorted(records, key=lambda record: started(record.session)):
        if record.visit:
            starts = attendance.setdefault(record.setup.simulated, {})
            starts.setdefault(record.subject, {}).setdefault(record.visit, started(record.session))
            if visit_key(record.session.header.visit or ""):
                labels.add(record.visit)
    timetables = {
        simulated: timetable_of(attendance[simulated], labels, baseline)
        for simulated in sorted(attendance)
    }
    check_baseline(baseline, timetables.values())
    return timetables


def _by_affected_side(records: Sequence[Record], sides: Mapping[str, Side]) -> list[Record]:
    """Repeat each sideways result in a set-up that is named for the side that took the fall.

    A move to the left tests one person's weak side, and another person's sound one.
    """
    repeated = []
    for record in records:
        setup, side = record.setup, sides.get(record.subject)
        if isinstance(setup, MoveSetup) and setup.direction in SIDES and side and record.visit:
            direction = TO_UNAFFECTED if setup.direction == side else TO_AFFECTED
            result = SetupResult(replace(setup, direction=direction), record.readings)
            repeated.append(Record(record.session, result, record.visit))
    return repeated


def _candidates(repeats: Sequence[Record]) -> tuple[list[Record], list[Record]]:
    """Split one subject's results in one set-up into those that can be a visit, and the rest.

    A session that was broken off with only a limit is no visit, if the subject has a better one.
    Of one session's stands that differ in length, only the longest is.
    """
    has_better = not all(map(_is_false_start, repeats))
    candidates: list[Record] = []
    unused = []
    for record in repeats:
        if candidates and record.series is None and candidates[-1].session is record.session:
            unused.append(replace(record, why_unused="shorter_stand"))
        elif has_better and _is_false_start(record):
            unused.append(replace(record, why_unused="false_start"))
        else:
            candidates.append(record)
    return candidates, unused


def _best_of(repeats: Sequence[Record], label: str) -> list[Record]:
    """Of sessions with one label, use the first that was finished. It has the least practice."""
    best = min(repeats, key=lambda record: not record.session.ending.finished)
    return [
        replace(record, visit=label) if record is best else replace(record, why_unused="repeat")
        for record in repeats
    ]


def _is_false_start(record: Record) -> bool:
    if record.series is None or record.session.ending.finished:
        return False
    return record.series.threshold.bounds.censored
