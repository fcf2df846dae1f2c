"""An operator's verdict or note for a stored session, finished or not."""

import unicodedata
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from analysis import SeriesResult
from controller.results.report import report_session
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
from daq.store import StoredSession
from daq.store.events import Event, Noted
from daq.store.header import raise_format_version
from daq.store.ledger import TrialRecord
from daq.store.session import HEADER
from daq.store.writer import SessionWriter

LONGEST_NOTE = 2000


def correct_session(
    folder: Path, number: int, verdict: str, listener: Callable[[Event], None] = lambda _: None
) -> tuple[SeriesResult, Path, list[str]]:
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


def add_note(
    folder: Path, text: str, listener: Callable[[Event], None] = lambda _: None
) -> tuple[Path, list[str]]:
    """Add the note to the journal, and write the report again."""
    text = " ".join(text.splitlines()).replace("\t", " ").strip()
    if not 0 < len(text) <= LONGEST_NOTE:
        raise DataError(f"A note has 1 to {LONGEST_NOTE} characters, and this has {len(text)}.")
    if any(unicodedata.category(letter) in ("Cc", "Cs") for letter in text):
        raise DataError("The note holds characters that are not text. Type it again.")
    with _adding_to(folder, listener) as writer:
        writer.log(Noted(afterwards=True, message=text))
        return _save_and_report(writer, "note")[1:]


@contextmanager
def _adding_to(folder: Path, listener: Callable[[Event], None]) -> Iterator[SessionWriter]:
    with closing(SessionWriter(folder)) as writer:
        writer.listener = listener
        try:
            yield writer
        except OSError as error:
            raise DataError(f"{folder}: cannot be written: {error.strerror}") from None


def _save_and_report(writer: SessionWriter, what: str) -> tuple[SeriesResult, Path, list[str]]:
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
