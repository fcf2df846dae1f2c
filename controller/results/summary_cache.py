"""Sessions' summaries, kept so that a session is analysed again only when something has changed.

Writing a session's report keeps its summary inside its folder, so that deleting the session
leaves nothing behind. A study changes no session, and keeps what it adds in a folder of its own.
"""

import hashlib
from contextlib import suppress
from dataclasses import replace
from functools import cache, lru_cache
from importlib.metadata import version
from pathlib import Path

from pydantic import ConfigDict, RootModel, ValidationError

import analysis
import controller
import daq
import protocols
from analysis.balance.settings import DEFAULTS, Settings
from analysis.summary import SessionSummary
from controller.results.session_summary import analyze_session, recordings_of, summarise_session
from daq.errors import DataError
from daq.store import StoredSession
from daq.store.files import make_folder, write_whole
from daq.store.session import HEADER, JOURNAL

IN_SESSION = ".visit"
"""The name of the entry in a session's folder."""


class _Entry(RootModel[SessionSummary]):
    model_config = ConfigDict(ser_json_inf_nan="constants", defer_build=True)


@cache
def code_digest() -> str:
    """Digest the source itself, since it can change while the version number stays."""
    digest = hashlib.sha256(version("perturblab").encode())
    for package in (analysis, controller, daq, protocols):
        for path in sorted(Path(package.__path__[0]).rglob("*.py"), key=Path.as_posix):
            digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


class SummaryCache:
    """The summaries that were made with these settings, and by this very code."""

    def __init__(self, settings: Settings = DEFAULTS, folder: Path | None = None) -> None:
        """With a `folder`, new entries go there, and not into their sessions."""
        self._method = f"{code_digest()} {version('numpy')} {version('scipy')} {settings!r}"
        self._folder = folder

    def key(self, session: Path) -> str:
        """Digest every byte that the analysis reads, and no name, place or date."""
        digest = hashlib.sha256(self._method.encode())
        raw = [*session.glob("trials/*.h5"), *session.glob("spool/*/*.rows")]
        for path in (session / HEADER, session / JOURNAL, *sorted(raw)):
            digest.update(ascii(path.relative_to(session).as_posix()).encode())
            # The analysis will meet the same unreadable file, and report it.
            with suppress(OSError), path.open("rb") as file:
                digest.update(hashlib.file_digest(file, "sha256").digest())
        return digest.hexdigest()

    def get(self, key: str, session: Path) -> SessionSummary | None:
        """Return None also if the entry is damaged, or was written for another key."""
        for path in self._places(key, session):
            with suppress(OSError, ValidationError):
                checksum, _, content = path.read_bytes().partition(b"\n")
                if checksum == _checksum(key, content):
                    return replace(_Entry.model_validate_json(content).root, folder=str(session))
        return None

    def put(self, key: str, summary: SessionSummary) -> None:
        path = self._places(key, Path(summary.folder))[0]
        # A folder that is read-only, or text that cannot be encoded, costs only time.
        with suppress(OSError, ValueError):
            content = _Entry(replace(summary, folder="")).model_dump_json().encode()
            make_folder(path.parent)
            write_whole(path, _checksum(key, content) + b"\n" + content, patience_s=0)

    def _places(self, key: str, session: Path) -> list[Path]:
        if self._folder is None:
            return [session / IN_SESSION]
        return [self._folder / key, session / IN_SESSION]


def _checksum(key: str, content: bytes) -> bytes:
    return hashlib.sha256(key.encode() + content).hexdigest().encode()


def summarise_folder(
    folder: Path, settings: Settings = DEFAULTS, expected_code: str | None = None
) -> SessionSummary:
    """Analyse a session afresh. A study runs this in another process, or on another machine."""
    if expected_code and code_digest() != expected_code:
        raise DataError("the worker has another version of perturblab. Install the same on all")
    session = StoredSession.open(folder)
    return summarise_session(session, analyze_session(session, recordings_of(session), settings))


def summary_of(folder: Path) -> SessionSummary:
    """Give a session's summary for the default settings. It writes nothing. Raises DataError."""
    try:
        summary = _remembered(folder.absolute(), SummaryCache().key(folder))
    except OSError as error:
        raise DataError(f"{folder}: cannot be read: {error.strerror}") from None
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
        raise DataError(f"{folder}: is damaged: {error}") from None
    return replace(summary, folder=str(folder))


@lru_cache(maxsize=256)
def _remembered(folder: Path, key: str) -> SessionSummary:
    return SummaryCache().get(key, folder) or summarise_folder(folder)


def keep_summary(summary: SessionSummary, key: str) -> None:
    """Keep a summary for the default settings in its session, unless that has changed since.

    `key` must have been taken before the trials were read.
    """
    summaries, folder = SummaryCache(), Path(summary.folder)
    with suppress(DataError):
        now = StoredSession.open(folder)
        has_same_journal = (now.header, len(now.events)) == (summary.header, summary.events)
        if has_same_journal and summaries.key(folder) == key:
            summaries.put(key, summary)
