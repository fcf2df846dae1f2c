"""Writing results without ever replacing or removing a file that is the user's.

A file is ours if it has the very bytes that we last wrote under its name. Their digests are kept
in a hidden folder beside it, so that they go along when the folder is copied or moved.
"""

import hashlib
import logging
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import count
from pathlib import Path

from pydantic import BaseModel, ValidationError

from daq.errors import DataError
from daq.store.files import FileInUse, make_folder, open_private, write_whole

RECORDS = ".perturblab"

_PATIENCE_S = 1.0  # enough for a virus scanner; Excel will not let go
_MOST_HELD = 9
_HELD = "it is open in another program, or read-only"
_EDITED = "it was changed after perturblab wrote it, so it is kept"
_UNKNOWN = "it may hold your own work, so it is kept"


class _Record(BaseModel):
    """What was written for one path. Each path has its own, so commands may run side by side."""

    newest: str | None = None
    digests: dict[str, list[str]] = {}
    """By the name of the file, or of its copy."""


class Output:
    """Writes files, under another name where it must. `notes` says which ones are out of date."""

    def __init__(self) -> None:
        self.notes: list[str] = []

    def write(self, path: Path, content: bytes) -> Path:
        """Return where the content went. Our own untouched copies from earlier are removed."""
        make_folder(path.parent)
        record, digest = _read_record(path), hashlib.sha256(content).hexdigest()
        earlier = _copies_of(path)
        if record.newest:  # the user has been told of the others
            earlier = [copy for copy in earlier if copy.name in record.digests]
        kept: dict[Path, str] = {}
        for target in copy_names(path):
            known = record.digests.get(target.name, [])
            present = _digest_of(target)
            if present not in (None, digest, *known):
                if target == path or target in earlier:
                    kept[target] = _EDITED if known else _UNKNOWN
                continue
            # First, and with the old digest too, so that the file stays ours if we are killed.
            record.digests[target.name] = sorted({digest, present or digest})
            record.newest = target.name
            _write_record(path, record)
            try:
                write_whole(target, content, patience_s=_PATIENCE_S)
                break
            except FileInUse:
                kept[target] = _HELD
                if list(kept.values()).count(_HELD) >= _MOST_HELD:
                    raise
        for copy in earlier:
            if copy != target and copy not in kept:
                kept |= _remove_if_ours(copy, record)
        for copy, why in kept.items():
            if copy != path and why != _HELD:
                record.digests.pop(copy.name, None)
            self._note(f'{copy.name} is out of date: {why}. The new one is "{target.absolute()}".')
        if kept:
            _write_record(path, record)
        return target

    def remove(self, path: Path) -> None:
        """Remove what was written for `path`, now that it is out of date, unless it was changed."""
        record, kept = _read_record(path), dict[Path, str]()
        for copy in (path, *_copies_of(path)):
            kept |= _remove_if_ours(copy, record)
        for copy, why in kept.items():
            self._note(f"{copy.name} is out of date: {why}.")
        if not kept:
            with suppress(OSError):
                _record_path(path).unlink()

    def _note(self, note: str) -> None:
        if note not in self.notes:
            self.notes.append(note)


def save_output(path: Path, content: bytes) -> Path:
    """Write a single file, and return where it went. Any note goes to standard error."""
    output = Output()
    try:
        written = output.write(path, content)
    except OSError as error:
        raise DataError(f"{path}: cannot be written: {error.strerror}") from None
    for note in output.notes:
        logging.getLogger(__name__).warning(note)
    return written


def newest_copy(path: Path) -> Path:
    """The file that was written last for `path`: itself, unless it had to be kept then."""
    present = [copy for copy in (path, *_copies_of(path)) if copy.is_file()]
    newest = _read_record(path).newest
    for copy in present:
        if copy.name == newest:
            return copy
    return max(present, key=lambda copy: copy.stat().st_mtime_ns, default=path)


def copy_names(path: Path) -> Iterator[Path]:
    """`path`, and then without end the names to use while those before are taken."""
    yield path
    yield path.with_stem(f"{path.stem} (new copy)")
    for number in count(2):
        yield path.with_stem(f"{path.stem} (new copy {number})")


def _copies_of(path: Path) -> list[Path]:
    pattern = re.compile(rf"{re.escape(path.stem)} \(new copy( \d+)?\){re.escape(path.suffix)}")
    try:
        return sorted(other for other in path.parent.iterdir() if pattern.fullmatch(other.name))
    except OSError:
        return []


def _digest_of(path: Path) -> str | None:
    """None if there is no file to lose. A link, or what cannot be read, matches no digest."""
    if not os.path.lexists(path) or (path.is_dir() and not path.is_symlink()):
        return None
    if path.is_symlink() or not path.is_file():
        return "no plain file"
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return "unreadable"


def _remove_if_ours(path: Path, record: _Record) -> dict[Path, str]:
    """Return the file with the reason, if it stays."""
    present, known = _digest_of(path), record.digests.get(path.name, [])
    if present is None:
        return {}
    if present not in known:
        return {path: _EDITED if known else _UNKNOWN}
    try:
        path.unlink()
    except OSError:
        return {path: _HELD}
    return {}


def _record_path(path: Path) -> Path:
    return path.parent / RECORDS / f"{path.name}.json"


def _read_record(path: Path) -> _Record:
    try:
        return _Record.model_validate_json(_record_path(path).read_bytes())
    except (OSError, ValidationError):
        return _Record()


def _write_record(path: Path, record: _Record) -> None:
    # Without it nothing is lost: the next result only gets another name.
    with suppress(OSError, ValueError):
        make_folder(path.parent / RECORDS)
        with open_private(_record_path(path), "wb") as file:
            file.write(record.model_dump_json().encode())
