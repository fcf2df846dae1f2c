"""Results that need not be worked out again."""

import hashlib
import json
from contextlib import suppress
from dataclasses import asdict, replace
from importlib.metadata import version
from pathlib import Path

import analysis
import controller
import daq
import protocols
from analysis.balance.settings import Settings
from analysis.stats.observations import SessionSummary
from daq.store.files import make_folder, write_whole
from daq.store.session import HEADER, JOURNAL


def code_digest() -> str:
    """Of the source itself, since it can change while the version number stays."""
    digest = hashlib.sha256(version("perturblab").encode())
    for package in (analysis, controller, daq, protocols):
        for path in sorted(Path(package.__path__[0]).rglob("*.py"), key=Path.as_posix):
            digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


def method_of(settings: Settings) -> str:
    """All that a result depends on, other than the session."""
    return f"{code_digest()} {version('numpy')} {version('scipy')} {settings!r}"


def session_key(session: Path, method: str) -> str:
    """From every byte that the analysis reads, and not from names, places or dates."""
    digest = hashlib.sha256(method.encode())
    raw = [*session.glob("trials/*.h5"), *session.glob("spool/*/*.rows")]
    for path in (session / HEADER, session / JOURNAL, *sorted(raw)):
        digest.update(ascii(path.relative_to(session).as_posix()).encode())
        # The analysis will meet the same unreadable file, and report it.
        with suppress(OSError), path.open("rb") as file:
            digest.update(hashlib.file_digest(file, "sha256").digest())
    return digest.hexdigest()


def read_entry(path: Path, key: str) -> bytes | None:
    """None also for one that is damaged, or was written for another key."""
    try:
        check, _, content = path.read_bytes().partition(b"\n")
    except OSError:
        return None
    return content if check == _checksum(key, content) else None


def write_entry(path: Path, key: str, content: bytes) -> None:
    with suppress(OSError):  # a folder that is read-only costs only time
        make_folder(path.parent)
        write_whole(path, _checksum(key, content) + b"\n" + content, patience_s=0)


def _checksum(key: str, content: bytes) -> bytes:
    return hashlib.sha256(key.encode() + content).hexdigest().encode()


class Cache:
    """The summaries of a study's sessions."""

    def __init__(self, folder: Path, settings: Settings) -> None:
        self._folder, self._method = folder, method_of(settings)

    def key(self, session: Path) -> str:
        return session_key(session, self._method)

    def get(self, key: str, session: Path) -> SessionSummary | None:
        if (content := read_entry(self._folder / key, key)) is None:
            return None
        return replace(SessionSummary(**json.loads(content)), folder=str(session))

    def put(self, key: str, summary: SessionSummary) -> None:
        write_entry(self._folder / key, key, json.dumps(asdict(summary)).encode())
