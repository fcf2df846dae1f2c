"""A study's data: one reading of each outcome for each subject, set-up and visit."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from analysis.balance.series import Series
from analysis.measures import Measure, Reading
from analysis.summary import MoveSetup, SessionSummary, Setup, SetupResult
from daq.legs import SIDES, Side
from daq.short_repr import short_repr

TO_AFFECTED, TO_UNAFFECTED = "thrown to the affected side", "thrown to the unaffected side"
"""The directions of the arms that join one person's left moves with another's right ones."""


@short_repr("subject", "setup", "visit")
@dataclass(frozen=True)
class Record:
    """What one session found in one set-up, and which of its subject's visits that is."""

    session: SessionSummary
    result: SetupResult
    visit: int | None
    """Its place among the subject's sessions in this set-up. None if it is only listed."""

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


def in_order(sessions: Iterable[SessionSummary]) -> list[SessionSummary]:
    """Sort sessions by subject, and then by date."""
    return sorted(
        sessions, key=lambda session: (session.subject, session.header.started_utc, session.folder)
    )


def records_of(
    sessions: Iterable[SessionSummary], affected_sides: Mapping[str, Side]
) -> list[Record]:
    """List every result, the series first, with each subject's visits numbered by date."""
    alike: dict[tuple[str, Setup], list[Record]] = {}
    for session in in_order(sessions):
        for result in session.results(affected_sides.get(session.subject)):
            alike.setdefault((session.subject, result.setup), []).append(
                Record(session, result, None)
            )
    records = [record for repeats in alike.values() for record in _numbered(repeats)]
    if len(set(affected_sides.values())) > 1:
        records += _by_affected_side(records, affected_sides)
    return sorted(records, key=lambda record: not isinstance(record.setup, MoveSetup))


def _by_affected_side(records: Sequence[Record], sides: Mapping[str, Side]) -> list[Record]:
    """Repeat each sideways result in an arm that is named for the side that took the fall.

    A move to the left tests one person's weak side, and another person's sound one.
    """
    repeated = []
    for record in records:
        arm, side = record.setup, sides.get(record.subject)
        if isinstance(arm, MoveSetup) and arm.direction in SIDES and side and record.visit:
            direction = TO_UNAFFECTED if arm.direction == side else TO_AFFECTED
            result = SetupResult(replace(arm, direction=direction), record.readings)
            repeated.append(Record(record.session, result, record.visit))
    return repeated


def _numbered(repeats: Sequence[Record]) -> list[Record]:
    """Number one subject's visits in one set-up.

    A session that was broken off with only a limit is no visit, if the subject has a better one.
    Of one session's stands that differ in length, only the longest is.
    """
    has_better = not all(map(_is_false_start, repeats))
    numbered: list[Record] = []
    visits = 0
    for record in repeats:
        is_shorter_stand = False
        if numbered and record.series is None:
            is_shorter_stand = numbered[-1].session is record.session
        if is_shorter_stand or (has_better and _is_false_start(record)):
            numbered.append(record)
        else:
            visits += 1
            numbered.append(Record(record.session, record.result, visits))
    return numbered


def _is_false_start(record: Record) -> bool:
    if record.series is None or record.session.ending.finished:
        return False
    return record.series.threshold.bounds.censored
