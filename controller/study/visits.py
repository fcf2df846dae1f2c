"""Stored sessions in short, and one person's visits in order of time."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cache, lru_cache
from pathlib import Path

from pydantic import TypeAdapter, ValidationError

from analysis import analyze_series
from analysis.balance.settings import DEFAULTS
from analysis.visit import VisitSummary, instant
from controller.results.visit_summary import summarise_visit
from controller.study.cache import method_of, read_entry, session_key, write_entry
from controller.study.session_search import LeftOut
from daq.errors import DataError
from daq.participant import subject_id
from daq.store import SessionHeader, StoredSession
from daq.store.header import read_header
from daq.store.session import HEADER

CACHE = ".visit"
"""Keeps a session's summary. It is inside, so that deleting a session leaves nothing behind."""


@dataclass(frozen=True)
class Visits:
    visits: tuple[VisitSummary, ...]
    """Oldest first."""
    left_out: tuple[LeftOut, ...]


def read_visits(
    folders: Iterable[Path],
    subject: str | None = None,
    *,
    simulated: bool | None = None,
    before: datetime | None = None,
) -> Visits:
    """Only the sessions that are asked for are analysed. Of copies, the fullest one counts."""
    visits: dict[tuple[datetime, str, int, str], VisitSummary] = {}
    left_out = []
    for folder in folders:
        try:
            header = read_header(folder / HEADER)
            if subject is not None and subject_id(header.subject) != subject_id(subject):
                continue
            started = started_at(header)
            if simulated not in (None, header.simulated) or (before and started >= before):
                continue
            visit = visit_of(folder)
        except DataError as error:
            left_out.append(LeftOut(str(folder), str(error)))
            continue
        key = started, subject_id(header.subject), header.seed, header.protocol_text
        visits[key] = max(visits.get(key, visit), visit, key=lambda one: one.ending.done)
    return Visits(tuple(visits[key] for key in sorted(visits)), tuple(left_out))


def started_at(header: SessionHeader) -> datetime:
    try:
        return instant(header.started_utc)
    except ValueError:
        raise DataError(f"{HEADER}: started_utc is not a date and time") from None


def visit_of(folder: Path) -> VisitSummary:
    """It writes nothing. Raises DataError."""
    try:
        return replace(
            _visit(folder.absolute(), session_key(folder, _method())), folder=str(folder)
        )
    except OSError as error:
        raise DataError(f"{folder}: cannot be read: {error.strerror}") from None
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
        raise DataError(f"{folder}: is damaged: {error}") from None


def keep_visit(session: StoredSession, visit: VisitSummary) -> None:
    """Save later look-ups the analysis, unless the session has changed since it was read."""
    with suppress(DataError, ValueError):
        key = session_key(session.folder, _method())
        now = StoredSession.open(session.folder)
        if (now.header, len(now.events)) == (session.header, len(session.events)):
            write_entry(session.folder / CACHE, key, _adapter().dump_json(visit))


@lru_cache(maxsize=2048)
def _visit(folder: Path, key: str) -> VisitSummary:
    if content := read_entry(folder / CACHE, key):
        with suppress(ValidationError):
            return _adapter().validate_json(content)
    session = StoredSession.open(folder)
    return summarise_visit(session, analyze_series(map(session.recording, session.trial_numbers())))


@cache
def _method() -> str:
    return method_of(DEFAULTS)


@cache
def _adapter() -> TypeAdapter[VisitSummary]:
    return TypeAdapter(VisitSummary)
