"""What an operator adds to a stored session, finished or not. It all goes into the journal."""

import unicodedata
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from analysis import SeriesResult
from controller.planning.earlier_sessions import sessions_near
from controller.planning.request import read_details
from controller.results.report import report_session
from controller.results.session_search import detail_doubts, read_visits, started_at
from controller.results.stored_protocol import scales_to_height, stored_ratings
from controller.session.blinding import reveal_all
from controller.session.operator_word import (
    LOSS_WORDS,
    NO_LOSS,
    VERDICTS,
    enter_loss_word,
    enter_verdict,
    meant_trial,
    why_no_move,
    why_no_verdict,
)
from daq.errors import DataError
from daq.participant import Detail
from daq.store import StoredSession
from daq.store.corrections import details_of, notes_of
from daq.store.events import DetailCorrected, Event, NoteCorrected, Noted, RatingCorrected
from daq.store.header import raise_format_version
from daq.store.ledger import TrialRecord
from daq.store.session import HEADER, current_header
from daq.store.writer import SessionWriter

LONGEST_NOTE = 2000
NO_ANSWER = "no_answer"

_DETAIL_WORDS: dict[Detail, tuple[str, str]] = {
    "subject": ("Subject", ""),
    "operator": ("Operator", ""),
    "height_m": ("Height", "m"),
    "mass_kg": ("Mass", "kg"),
    "age_years": ("Age", "years"),
    "affected_side": ("Affected side", ""),
    "group": ("Group", ""),
    "visit": ("Visit", ""),
    "sensor_side": ("Sensor side", ""),
}
"""Each one's name and unit."""

Listener = Callable[[Event], None]
Reported = tuple[SeriesResult, Path, list[str]]
"""As `report_session` returns it."""


def correct_session(
    folder: Path, number: int, verdict: str, listener: Listener = lambda _: None
) -> Reported:
    """Add the verdict to the journal, and write the results again as `report_session` does."""
    word = "_".join(verdict.lower().replace("-", " ").split())
    if word not in VERDICTS:
        raise DataError(f"{verdict!r} is not a verdict. Choose from: {', '.join(VERDICTS)}.")
    _trial_for(StoredSession.open(folder), number, word)  # a refusal leaves the folder untouched
    with _adding_to(folder, listener) as writer:
        record = _trial_for(writer.session, number, word)
        raise_format_version(folder / HEADER)
        reveal_all(writer)
        if word in LOSS_WORDS:
            enter_loss_word(writer, record, word, is_answer=record.balance.is_in_doubt)
        else:
            enter_verdict(writer, record, word)
        result, report, notes = _save_and_report(writer, "verdict")
    for trial in result.trials:
        if trial.info.number == number and not trial.valid:
            notes.append(f"The verdict is saved, but trial {number} is not valid: {trial.reason}.")
    return result, report, notes


def correct_details(
    folder: Path, typed: Mapping[Detail, str], listener: Listener = lambda _: None
) -> Reported:
    """Correct some of the details that were given at set-up. Empty text removes one."""
    details = read_details(typed)
    result, report, notes = _correct(
        folder, lambda session: _detail_corrections(session, details), listener
    )
    header = current_header(folder)
    near = sessions_near(folder.absolute().parent)
    visits, _ = read_visits(near, header.subject, simulated=header.simulated)
    with suppress(DataError):  # a damaged date must not hide that the correction is saved
        notes += detail_doubts(visits, header.participant, started_at(header))
    return result, report, notes


def _detail_corrections(
    session: StoredSession, details: Mapping[Detail, float | str | None]
) -> list[Event]:
    header = session.header
    before = details_of(header)
    corrections: list[Event] = []
    for detail, now in details.items():
        was = before[detail]
        if now == was:
            continue
        name, unit = _DETAIL_WORDS[detail]
        message = f"{name} corrected from {_in_words(was, unit)} to {_in_words(now, unit)}."
        if detail == "height_m" and header.planned_height_m and scales_to_height(header):
            message += f" This session's moves stay scaled to {header.planned_height_m:g} m."
        corrections.append(DetailCorrected(detail, was, now, message=message))
    return corrections


def _in_words(value: float | str | None, unit: str = "") -> str:
    if value is None:
        return "nothing"
    if isinstance(value, str):
        return f"“{value}”"
    return f"{value:g} {unit}".strip()


def correct_rating(
    folder: Path, number: int, typed: str, listener: Listener = lambda _: None
) -> Reported:
    """Correct the person's answer after a trial, to a point of its scale or to `NO_ANSWER`."""
    return _correct(folder, lambda session: _rating_corrections(session, number, typed), listener)


def _rating_corrections(session: StoredSession, number: int, typed: str) -> list[Event]:
    ratings = stored_ratings(session)
    if number not in ratings:
        rated = ", ".join(map(str, ratings)) or "none"
        raise DataError(
            f"{session.folder}: trial {number} takes no rating. The trials that do: {rated}."
        )
    choices: dict[str, int | None] = {str(point): point for point in ratings[number].points}
    choices[NO_ANSWER] = None
    word = "_".join(unicodedata.normalize("NFKC", typed).lower().split())
    if word not in choices:
        raise DataError(
            f"{typed[:40]!r} is not a rating for trial {number}. Choose from: {', '.join(choices)}."
        )
    was, now = session.ledger.trials[number].rating, choices[word]
    if now == was:
        return []
    message = f"Rating of trial {number} corrected from {_in_words(was)} to {_in_words(now)}."
    return [RatingCorrected(number, was, now, message=message)]


def add_note(
    folder: Path, text: str, listener: Listener = lambda _: None
) -> tuple[Path, list[str]]:
    """Add the note to the journal, and write the report again."""
    text = _note_text(text)
    with _adding_to(folder, listener) as writer:
        writer.log(Noted(afterwards=True, message=text))
        return _save_and_report(writer, "note")[1:]


def correct_note(
    folder: Path, number: int, text: str, listener: Listener = lambda _: None
) -> Reported:
    """Give a note new words. Notes are numbered from 1, and empty text withdraws one."""
    now = None
    if text.strip():
        now = _note_text(text)
    return _correct(folder, lambda session: _note_corrections(session, number, now), listener)


def _note_corrections(session: StoredSession, number: int, now: str | None) -> list[Event]:
    notes = notes_of(session.events)
    if not 1 <= number <= len(notes):
        raise DataError(f"{session.folder}: has no note {number}. It has {len(notes)} in all.")
    note = notes[number - 1]
    if now == note.message:
        return []
    message = f"Note {number} corrected from {_in_words(note.message)} to {_in_words(now)}."
    return [NoteCorrected(note.utc, note.message, now, message=message)]


def _note_text(typed: str) -> str:
    text = " ".join(typed.splitlines()).replace("\t", " ").strip()
    if not 0 < len(text) <= LONGEST_NOTE:
        raise DataError(f"A note has 1 to {LONGEST_NOTE} characters, and this has {len(text)}.")
    if any(unicodedata.category(letter) in ("Cc", "Cs") for letter in text):
        raise DataError("The note holds characters that are not text. Type it again.")
    return text


def _correct(
    folder: Path, corrections_for: Callable[[StoredSession], list[Event]], listener: Listener
) -> Reported:
    """Add the corrections to the journal, and write the results again."""
    if not corrections_for(StoredSession.open(folder)):  # a refusal leaves the folder untouched
        raise DataError(f"{folder}: already says that, so there is nothing to correct.")
    with _adding_to(folder, listener) as writer:
        corrections = corrections_for(writer.session)
        raise_format_version(folder / HEADER)
        for correction in corrections:
            writer.log(correction)
        return _save_and_report(writer, "correction")


@contextmanager
def _adding_to(folder: Path, listener: Listener) -> Iterator[SessionWriter]:
    with closing(SessionWriter(folder)) as writer:
        writer.listener = listener
        try:
            yield writer
        except OSError as error:
            raise DataError(f"{folder}: cannot be written: {error.strerror}") from None


def _save_and_report(writer: SessionWriter, what: str) -> Reported:
    writer.sync().result()
    writer.check()
    try:
        return report_session(writer.session.folder)
    except DataError as error:
        raise DataError(f"The {what} is saved, but the results are old. {error}") from None


def _trial_for(session: StoredSession, number: int, verdict: str) -> TrialRecord:
    """Find the trial, or raise DataError if it cannot take this verdict."""
    ledger = session.ledger
    record = ledger.trials.get(number) if verdict in LOSS_WORDS else meant_trial(ledger, number)
    if record is None:
        raise DataError(f"{session.folder}: {why_no_move(ledger, number)}")
    if verdict == NO_LOSS and not (record.loss or record.balance.is_in_doubt):
        raise DataError(f"{session.folder}: trial {number} has no loss of balance to withdraw.")
    refusal = None if verdict in LOSS_WORDS else why_no_verdict(record)
    if refusal:
        raise DataError(f"{session.folder}: {refusal}")
    return record
