"""Results that need not be worked out again."""

import hashlib
import json
from contextlib import suppress
from dataclasses import asdict, replace
from importlib.metadata import version
from pathlib import Path

import analysis
import daq
import protocols
from analysis.balance.settings import Settings
from analysis.stats.observations import SessionSummary
from daq.store.files import write_whole
from daq.store.session import HEADER, JOURNAL


def code_digest() -> str:
    """Of the source itself, since it can change while the version number stays."""
    folders = [Path(package.__path__[0]) for package in (analysis, daq, protocols)]
    digest = hashlib.sha256(version("perturblab").encode())
    for folder in (*folders, Path(__file__).parent):
        for path in sorted(folder.rglob("*.py"), key=Path.as_posix):
            digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


class Cache:
    def __init__(self, folder: Path, settings: Settings) -> None:
        self._folder = folder
        self._method = f"{code_digest()} {version('numpy')} {version('scipy')} {settings!r}"

    def key(self, session: Path) -> str:
        """From every byte that the analysis reads, and not from names, places or dates."""
        digest = hashlib.sha256(self._method.encode())
        raw = [*session.glob("trials/*.h5"), *session.glob("spool/*/*.rows")]
        for path in (session / HEADER, session / JOURNAL, *sorted(raw)):
            digest.update(ascii(path.relative_to(session).as_posix()).encode())
            # The analysis will meet the same unreadable file, and report it.
            with suppress(OSError), path.open("rb") as file:
                digest.update(hashlib.file_digest(file, "sha256").digest())
        return digest.hexdigest()

    def get(self, key: str, session: Path) -> SessionSummary | None:
        """None also for an entry that is damaged."""
        try:
            check, _, content = (self._folder / key).read_bytes().partition(b"\n")
        except OSError:
            return None
        if check != _checksum(content):
            return None
        return replace(SessionSummary(**json.loads(content)), folder=str(session))

    def put(self, key: str, summary: SessionSummary) -> None:
        content = json.dumps(asdict(summary)).encode()
        with suppress(OSError):  # it costs only time, and writing the report will tell why
            self._folder.mkdir(parents=True, exist_ok=True)
            write_whole(self._folder / key, _checksum(content) + b"\n" + content)


def _checksum(content: bytes) -> bytes:
    return hashlib.sha256(content).hexdigest().encode()
