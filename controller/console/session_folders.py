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

from controller.console.session_view import verdict_json
from controller.planning.earlier_sessions import EarlierSessions, earlier_sessions
from controller.results.session_summary import moves_to_come
from controller.results.summary_cache import summary_of
from controller.session.operator_word import LOSS_WORDS, NO_LOSS, VERDICTS
from controller.study.history import History, history_in, result_lines
from daq.errors import DataError
from daq.formats.export.session import Format, export_archive
from daq.store import StoredSession
from daq.store.events import Noted
from daq.store.header import read_header
from daq.store.ledger import TrialRecord
from daq.store.outputs import newest_copy
from daq.store.session import HEADER, JOURNAL
from daq.verdict import LOSSES

REPORT = "report.html"
_HIDDEN = dict.fromkeys(("accel_m_s2", "direction", "word", "strategy", "outcome", "near"))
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
        """The newest that hold all of the words. Only their journals are read."""
        wanted = [_pattern(word) for word in _plain(words).split()]
        headings = [
            (folder, *_heading(folder, _stamp(folder / HEADER)))
            for folder in self._sessions().values()
        ]
        found = [
            (folder, heading)
            for folder, heading, text in headings
            if all(word.search(text) for word in wanted)
        ]
        found.sort(key=lambda one: (one[1].get("started_utc", ""), one[0].name), reverse=True)
        return [heading | _state(folder) for folder, heading in found[:most]]

    def results(self, name: str) -> list[str]:
        return result_lines(summary_of(self.find(name)))

    def history(self, subject: str, *, simulated: bool) -> History:
        return history_in(self._folder, subject, simulated=simulated)

    def earlier(self, subject: str, *, simulated: bool) -> EarlierSessions:
        return earlier_sessions(self._folder, subject, simulated=simulated)

    def notes(self, name: str) -> list[dict[str, Any]]:
        events = StoredSession.open(self.find(name)).events
        return [event.to_json() for event in events if isinstance(event, Noted)]

    def verdicts(self, name: str) -> list[dict[str, Any]]:
        """Each trial's verdict as the journal has it, with the words that it `takes`."""
        ledger = StoredSession.open(self.find(name)).ledger
        rows: list[dict[str, Any]] = []
        early_loss = ledger.balance_before_trials.cause
        if early_loss:
            # It has no number, so it can be named only while it is the latest thing to happen.
            takes = [] if ledger.trials else [NO_LOSS]
            rows.append({"trial": None, "loss": early_loss, "takes": takes})
        for record in ledger.trials.values():
            if record.delivered is not False or record.loss:
                rows.append(_verdict_row(record))
        return rows

    def export(self, name: str, kind: Format) -> str:
        """Write the export beside the report, as one archive, and return its name for `file`."""
        folder = self.find(name)
        path = folder / f"export-{kind}.zip"
        session = StoredSession.open(folder)
        export_archive(session, kind, path, moves_to_come(session))
        return path.name


def _verdict_row(record: TrialRecord) -> dict[str, Any]:
    takes: list[str] = list(LOSSES)
    if record.may_have_moved and record.counts:
        takes += [word for word in VERDICTS if word not in LOSS_WORDS]
    if record.loss:
        takes.append(NO_LOSS)
    row = {
        "trial": record.number,
        "moved": record.may_have_moved,
        "activity": record.planned.activity,
        "accel_m_s2": record.planned.accel_set_m_s2,
        "direction": record.planned.direction,
        **verdict_json(record),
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
    return unicodedata.normalize("NFKC", text).casefold()


def _pattern(word: str) -> re.Pattern[str]:
    """A number stands whole, or "week 6" would find every week of 2026."""
    return re.compile(rf"(?<!\d){word}(?!\d)" if word.isdecimal() else re.escape(word))


def _results_in(folder: Path) -> list[str]:
    with suppress(OSError):
        return [name for name in _RESULTS if newest_copy(folder / name).is_file()]
    return []


@lru_cache(maxsize=8192)
def _heading(folder: Path, _header_stamp: object) -> tuple[dict[str, Any], str]:
    """With the text in which a search looks."""
    try:
        header = read_header(folder / HEADER)
        day = header.day
    except DataError as error:
        return {"name": folder.name, "error": str(error)}, _plain(f"{folder.name} damaged")
    heading = {
        "name": folder.name,
        "subject": header.subject,
        "protocol": header.protocol_name,
        "started_utc": header.started_utc,
        "simulated": header.simulated,
        "group": header.group,
        "visit": header.visit,
    }
    labels = (header.subject, header.group, header.visit, header.protocol_name, header.operator)
    parts = (*labels, day, folder.name, "simulated" * header.simulated)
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
