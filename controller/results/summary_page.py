"""Writing a visit's one-page summary: finding its earlier visits, and reading the lab's errors."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import get_args

from pydantic import BaseModel, ValidationError

from analysis.change import (
    ERROR_NAMES,
    LONGEST_SOURCE,
    DetectableChange,
    only_for_names,
    plain_spelling,
)
from analysis.measures import ACTIVITIES
from analysis.report.summary_page import SUMMARY, write_summary
from analysis.summary import SessionSummary
from controller.planning.earlier_sessions import headers_near
from controller.results.session_search import LeftOut, find_sessions, read_visits, started_at
from controller.results.stored_protocol import stored_blocks
from controller.results.summary_cache import summary_of
from daq.errors import DataError
from daq.formats import read_table
from daq.participant import subject_id
from daq.store import StoredSession
from daq.store.corrections import subjects_of
from daq.store.files import write_whole
from daq.store.outputs import Output, newest_copy
from daq.store.session import HEADER, current_header
from protocols.profile import Direction

ERRORS = "measurement-errors.csv"
"""Beside the sessions, it is used for all of them."""

_SOURCES = ".summary-sources"


class _Sources(BaseModel):
    """What the user chose for the page in a session, so that it can be written again."""

    places: list[Path] = []
    errors: Path | None = None


def summarise_into(
    output: Output,
    out: Path,
    visit: SessionSummary,
    places: Sequence[Path] = (),
    errors: Path | None = None,
) -> tuple[Path, list[LeftOut], list[str]]:
    """Write the page. Return its path, the sessions that cannot be read, and other warnings.

    `places` are searched at any depth. Without any, only the session's neighbours are, since
    the folder that holds it may be a whole home folder.
    """
    folder = Path(visit.folder)
    beside = folder.resolve().parent
    usual_tables = (place / ERRORS for place in (*places, beside))
    table = errors or next((path for path in usual_tables if path.exists()), None)
    stated = read_errors(table, simulated=visit.simulated) if table else []
    if places:
        folders, left_out = find_sessions(places)
    else:
        folders, left_out = sorted(path.parent for path in beside.glob(f"*/{HEADER}")), []
    earlier, unread = read_visits(
        folders, visit.subject, simulated=visit.simulated, before=started_at(visit.header)
    )
    earlier = [other for other in earlier if other.simulated == visit.simulated]
    try:
        page = write_summary(output, out / SUMMARY, visit, earlier, stated, len(unread))
        if out.resolve() == folder.resolve():
            _keep_sources(folder, places, errors)
    except OSError as error:
        raise DataError(f"{out}: cannot write the summary: {error.strerror or error}") from None
    warnings = [f"{table}: {text}" for text in _unused_errors(stated, [folder, *folders])]
    return page, [*left_out, *unread], warnings


def _keep_sources(folder: Path, places: Sequence[Path], errors: Path | None) -> None:
    if places or errors:
        chosen = _Sources(
            places=[place.absolute() for place in places], errors=errors and errors.absolute()
        )
        write_whole(folder / _SOURCES, chosen.model_dump_json().encode())
    else:
        (folder / _SOURCES).unlink(missing_ok=True)


def update_later_summaries(folder: Path) -> list[str]:
    """Write the pages of this person's later visits again, as they show this one's results.

    Return a warning for each page that stays out of date.
    """
    session, warnings = StoredSession.open(folder), []
    header = session.header
    # If its id was corrected, the pages of the other person still show it.
    subjects = set(map(subject_id, subjects_of(header, session.events)))
    for later, other in headers_near(folder.absolute().parent)[0].items():
        if subject_id(other.subject) not in subjects or other.simulated != header.simulated:
            continue
        if not newest_copy(later / SUMMARY).exists():
            continue
        output, sources = Output(), _Sources()
        with suppress(OSError, ValidationError):
            sources = _Sources.model_validate_json((later / _SOURCES).read_bytes())
        if not _is_shown(folder, later, sources):
            continue
        try:
            if started_at(other) > started_at(header):
                visit = summary_of(later)
                _, unread, _ = summarise_into(output, later, visit, sources.places, sources.errors)
                if sources.places:
                    warnings += [f"For {later / SUMMARY}, {left_out}" for left_out in unread]
        except DataError as error:
            warnings.append(f"{later / SUMMARY} may show this visit's old results. {error}")
        warnings += [f"{later}: {note}" for note in output.notes]
    return warnings


def _is_shown(folder: Path, later: Path, sources: _Sources) -> bool:
    """Tell whether the later session's page looks where this one is. A backup's does not."""
    if sources.places:
        return any(folder.resolve().is_relative_to(place.resolve()) for place in sources.places)
    return folder.resolve().parent == later.resolve().parent


def read_errors(path: Path, *, simulated: bool = False) -> list[DetectableChange]:
    """Read a lab's table of measurement errors, for a visit that is `simulated` or real."""
    table = read_table(path)
    marks = table.texts("simulated") if table.find("simulated") else []
    if not simulated and "true" in map(str.casefold, marks):
        raise DataError(f"{path}: comes from simulated sessions, so it cannot judge a real visit.")
    only_for = table.texts("only_for") if table.find("only_for") else [""] * len(table)
    columns = table.texts("measure"), table.numbers("mdc").tolist(), table.texts("source"), only_for
    errors: dict[tuple[str, str], DetectableChange] = {}
    for row, (name, mdc, source, only) in enumerate(zip(*columns, strict=True)):
        place, key = f"{path}: line {table.line_of(row)}", (name.casefold(), plain_spelling(only))
        measure = ERROR_NAMES.get(name.casefold())
        if measure is None:
            raise DataError(f"{place}: {name!r} is not a measure. Use: {', '.join(ERROR_NAMES)}.")
        if not 0 < mdc < math.inf:
            raise DataError(f"{place}: mdc must be a number above 0, in the measure's unit.")
        if not 0 < len(source) <= LONGEST_SOURCE:
            raise DataError(f"{place}: give the source, in 1 to {LONGEST_SOURCE} characters.")
        if key in errors:
            raise DataError(f"{place}: {name} is given twice. Remove one, or fill in only_for.")
        errors[key] = DetectableChange(measure, mdc, f"From this lab: {source}", only)
    return list(errors.values())


def _unused_errors(errors: Sequence[DetectableChange], folders: Sequence[Path]) -> Iterator[str]:
    """Warn of each `only_for` that names nothing in the protocols of these sessions."""
    names = {measure: name for name, measure in ERROR_NAMES.items()}
    conditions = None
    for error in errors:
        tests = [name for name in ACTIVITIES if error.measure in ACTIVITIES[name].measures]
        tests = tests or list(get_args(Direction))
        wanted = plain_spelling(error.only_for)
        if not wanted or wanted in tests:
            continue
        if conditions is None:
            conditions = _conditions(folders)
        if not any(wanted in only_for_names(test, name) for test in tests for name in conditions):
            yield (
                f"the error of {names[error.measure]} is not used, since only_for is "
                f"{error.only_for!r}. Use one of: {', '.join([*tests, *conditions][:20])}."
            )


def _conditions(folders: Sequence[Path]) -> list[str]:
    """List the conditions of everyone's protocols, since one table serves the whole lab."""
    by_protocol = {}
    for folder in folders:
        with suppress(DataError):
            header = current_header(folder)
            by_protocol[header.protocol_text] = header
    blocks = (block for header in by_protocol.values() for block in stored_blocks(header))
    moves = (move for block in blocks for move in block.each_move())
    return sorted({move.condition for move in moves if move.condition})
