"""The sessions folder: new names, the list of earlier sessions, and their files."""

import os
import re
import unicodedata
from contextlib import suppress
from datetime import datetime
from functools import lru_cache
from itertools import count
from pathlib import Path
from typing import Any, get_args

from analysis.report.session_words import lab_time
from controller.console.session_view import verdict_json
from controller.planning.earlier_sessions import EarlierSessions, earlier_sessions
from controller.results.session_summary import moves_to_come
from controller.results.stored_protocol import stored_ratings
from controller.results.summary_cache import summary_of
from controller.session.operator_word import LOSS_WORDS, NO_LOSS, VERDICTS
from controller.study.history import History, history_in, result_lines
from daq.errors import DataError
from daq.formats.export.session import Format, export_archive
from daq.participant import Detail
from daq.store import StoredSession
from daq.store.corrections import details_of, notes_of
from daq.store.ledger import TrialRecord
from daq.store.outputs import newest_copy
from daq.store.session import HEADER, JOURNAL, current_header
from daq.verdict import LOSSES
from protocols.schema import Rating

REPORT = "report.html"
# In a blind block, each size may have a condition of its own.
_HIDDEN = dict.fromkeys(
    ("accel_m_s2", "direction", "condition", "word", "strategy", "outcome", "near", "automatic")
)
_STROKED_LETTERS = str.maketrans("øłđħ\N{LATIN SMALL LETTER DOTLESS I}", "oldhi")
PAGES = (REPORT, "summary.html")
_RESULTS = (*PAGES, "results.csv", "assessments.csv")
_SERVED = (*_RESULTS, *(f"export-{kind}.zip" for kind in get_args(Format)))


class SessionFolders:
    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def new_folder(self, subject: str, *, simulated: bool) -> Path:
        """The date comes first, so that no id makes a name that a system reserves."""
        label = re.sub(r"[^\w-]+", "_", subject)[:40].strip("_")
        parts = (f"{datetime.now():%Y-%m-%d_%H%M}", label, "simulated" if simulated else "")
        stem = "_".join(filter(None, parts))
        paths = (self._folder / (f"{stem}_{n}" if n > 1 else stem) for n in count(1))
        return next(path for path in paths if not path.exists())

    def _sessions(self, only: str | None = None) -> dict[str, Path]:
        """A link that leads out of the folder is not followed."""
        root = self._folder.resolve()
        found = (one for one in root.glob("*") if only in (None, one.name))
        found = (one for one in found if os.path.lexists(one / HEADER))
        return {path.name: path for path in found if path.resolve().parent == root}

    def find(self, name: str) -> Path:
        if (folder := self._sessions(name).get(name)) is None:
            raise DataError(f"{self._folder}: has no session named {name}")
        return folder

    def file(self, name: str, file: str) -> Path:
        folder = self.find(name)
        path = newest_copy(folder / file) if file in _SERVED else folder
        if file not in _SERVED or not path.is_file() or path.resolve().parent != folder.resolve():
            raise DataError(f"{name}: has no report or export named {file}")
        return path

    def files(self, name: str) -> list[str]:
        return _results_in(self.find(name))

    def to_json(self, words: str = "", most: int | None = None) -> list[dict[str, Any]]:
        """List those that hold all of the words: an id that was typed whole, then the newest."""
        typed = _plain(words).split()
        patterns = [_pattern(word) for word in typed]
        matches = []
        for folder in self._sessions().values():
            heading, text = _heading(folder, _stamp(folder / HEADER), _stamp(folder / JOURNAL))
            if all(pattern.search(text) for pattern in patterns):
                matches.append((folder, heading))

        def rank(match: tuple[Path, dict[str, Any]]) -> tuple[bool, str, str]:
            folder, heading = match
            subject = _plain(heading.get("subject", "")).split()
            is_named = bool(subject) and set(subject) <= set(typed)
            return is_named, heading.get("started_utc", ""), folder.name

        matches.sort(key=rank, reverse=True)
        return [heading | _state(folder) for folder, heading in matches[:most]]

    def results(self, name: str) -> list[str]:
        return result_lines(summary_of(self.find(name)))

    def history(self, subject: str, *, simulated: bool) -> History:
        return history_in(self._folder, subject, simulated=simulated)

    def earlier(self, subject: str, *, simulated: bool) -> EarlierSessions:
        return earlier_sessions(self._folder, subject, simulated=simulated)

    def details(self, name: str) -> dict[Detail, Any]:
        return details_of(current_header(self.find(name)))

    def notes(self, name: str) -> list[dict[str, Any]]:
        return [note.to_json() for note in notes_of(StoredSession.open(self.find(name)).events)]

    def verdicts(self, name: str) -> list[dict[str, Any]]:
        """Each trial's verdict as the journal has it, with the words that it `takes`."""
        session = StoredSession.open(self.find(name))
        ledger, ratings = session.ledger, stored_ratings(session)
        rows: list[dict[str, Any]] = []
        early_loss = ledger.balance_before_trials.cause
        if early_loss:
            # It has no number, so it can be named only while it is the latest thing to happen.
            takes = [] if ledger.trials else [NO_LOSS]
            rows.append({"trial": None, "loss": early_loss, "takes": takes})
        for record in ledger.trials.values():
            if record.delivered is not False or record.loss:
                rows.append(_verdict_row(record, ratings.get(record.number)))
        return rows

    def export(self, name: str, kind: Format) -> str:
        """Write the export beside the report, as one archive, and return its name for `file`."""
        folder = self.find(name)
        path = folder / f"export-{kind}.zip"
        session = StoredSession.open(folder)
        export_archive(session, kind, path, moves_to_come(session))
        return path.name


def _verdict_row(record: TrialRecord, rating: Rating | None) -> dict[str, Any]:
    takes: list[str] = list(LOSSES)
    if record.may_have_moved and record.counts:
        takes += [word for word in VERDICTS if word not in LOSS_WORDS]
    if record.loss:
        takes.append(NO_LOSS)
    row = {
        "trial": record.number,
        "block": record.planned.block,
        "condition": record.planned.condition,
        "practice": record.planned.practice,
        "training": record.planned.training,
        "moved": record.may_have_moved,
        "activity": record.planned.activity,
        "accel_m_s2": record.planned.accel_set_m_s2,
        "direction": record.planned.direction,
        **verdict_json(record),
        "automatic": record.verdict.automatic.word,
        "rating": record.rating,
        "rating_points": list(rating.points) if rating else [],
        "spoiled": record.why_not_counted,
        "loss": record.loss,
        "takes": takes,
    }
    if record.hidden:
        return row | _HIDDEN
    return row


def _stamp(path: Path) -> tuple[int, int]:
    """When it last changed, and its size."""
    try:
        facts = path.stat()
    except OSError:
        return 0, 0
    return facts.st_mtime_ns, facts.st_size


def _plain(text: str) -> str:
    """Drop case and accents. The marks of Japanese kana make other letters, so they stay."""
    letters = unicodedata.normalize("NFKD", text).casefold().translate(_STROKED_LETTERS)
    return unicodedata.normalize("NFC", re.sub("[\u0300-\u036f]", "", letters))


def _pattern(word: str) -> re.Pattern[str]:
    """A number stands whole, or "week 6" would find every week of 2026. A time is no number."""
    return re.compile(rf"(?<!\d)(?<!\d:){word}(?!:?\d)" if word.isdecimal() else re.escape(word))


def _results_in(folder: Path) -> list[str]:
    with suppress(OSError):
        return [name for name in _RESULTS if newest_copy(folder / name).is_file()]
    return []


@lru_cache(maxsize=8192)
def _heading(folder: Path, *_stamps: object) -> tuple[dict[str, Any], str]:
    """With the text in which a search looks."""
    try:
        header = current_header(folder)
        day, time = header.day, lab_time(header.started_utc, header)[11:16]
    except DataError as error:
        return {"name": folder.name, "error": str(error)}, _plain(f"{folder.name} damaged")
    heading = {
        "name": folder.name,
        "subject": header.subject,
        "protocol": header.protocol_name,
        "started_utc": header.started_utc,
        "day": day,
        "time": time,
        "simulated": header.simulated,
        "group": header.group,
        "visit": header.visit,
    }
    labels = (header.subject, header.group, header.visit, header.protocol_name, header.operator)
    parts = (*labels, day, time, folder.name, "simulated" * header.simulated)
    return heading, _plain(" ".join(filter(None, parts)))


def _state(folder: Path) -> dict[str, Any]:
    journal, files = _stamp(folder / JOURNAL), _results_in(folder)
    reported = REPORT in files and _stamp(newest_copy(folder / REPORT))[0] >= journal[0]
    progress = _progress(folder, journal, _stamp(folder / HEADER))
    return progress | {"reported": reported, "files": files}


@lru_cache(maxsize=4096)
def _progress(folder: Path, *_stamps: object) -> dict[str, Any]:
    try:
        ledger = StoredSession.open(folder).ledger
        return {"done": ledger.slots_done, "finished": ledger.finished}
    except DataError as error:
        return {"error": str(error)}
