"""Writing files so that a crash leaves either the whole file or none of it.

They hold health data, so all that is made here is private to the user, unless it is made in a
folder that a group shares on purpose.
"""

import errno
import os
import stat
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from io import FileIO
from pathlib import Path

_PATIENCE_S = 10.0
_RETRY_S = 0.05


class FileInUse(PermissionError):
    """Windows replaces no file that a program such as Excel or a virus scanner holds open."""


def _group_bits(folder: Path) -> int:
    """What a folder grants its group, if it is set-group-ID and closed to everyone else."""
    mode = folder.stat().st_mode
    if mode & stat.S_ISGID and not mode & stat.S_IRWXO:
        return mode & stat.S_IRWXG
    return 0


def make_private(path: Path) -> None:
    """Close a file or folder to all other users, but for a group that shares its place."""
    with suppress(OSError):  # a memory stick or a network drive may keep no permissions
        if path.is_dir():
            group = _group_bits(path) or _group_bits(path.parent)
            path.chmod(0o700 | group | (stat.S_ISGID if group else 0))
        else:
            path.chmod(0o600 | _group_bits(path.parent) & ~stat.S_IXGRP)


def make_folder(folder: Path) -> None:
    """Make a private folder, and those above it that are missing. One that exists is left as is."""
    for place in (*reversed(folder.parents), folder):
        if not place.is_dir():
            place.mkdir(0o700, exist_ok=True)  # on Windows, this mode sets an access list
            make_private(place)


def open_private(path: Path, mode: str) -> FileIO:
    """Open a file without a buffer. If it is new, it is private from its first moment."""
    is_new = not path.exists()
    file = FileIO(path, mode, opener=lambda name, flags: os.open(name, flags, 0o600))
    if is_new:
        make_private(path)
    return file


@contextmanager
def replacing(path: Path, *, patience_s: float = _PATIENCE_S) -> Iterator[Path]:
    """Give a scratch path, which is synced and renamed to `path` if the block succeeds.

    Waits up to `patience_s` for another program to let go of either, so the control loop passes 0.
    """
    scratch = path.with_name(f".{path.name}.part")

    def put_in_place() -> None:
        with scratch.open("rb+") as file:
            os.fsync(file.fileno())
        make_private(scratch)
        scratch.replace(path)

    if scratch.exists():
        _once_free(scratch.unlink, path, patience_s)
    try:
        open_private(scratch, "xb").close()
        yield scratch
        _once_free(put_in_place, path, patience_s)
    finally:
        with suppress(OSError):  # if it is still held, the next write removes it
            scratch.unlink()
    sync_folder(path.parent)


def write_whole(path: Path, content: bytes, *, patience_s: float = _PATIENCE_S) -> None:
    with replacing(path, patience_s=patience_s) as scratch:
        scratch.write_bytes(content)


def _once_free(action: Callable[[], object], path: Path, patience_s: float) -> None:
    deadline_s = time.monotonic() + patience_s
    while True:
        try:
            action()
            return
        except OSError as error:
            if error.errno not in (errno.EACCES, errno.EBUSY):  # the latter on a network share
                raise
            if time.monotonic() >= deadline_s:
                cause = "it is open in another program, or read-only"
                raise FileInUse(error.errno, cause, str(path)) from error
        time.sleep(_RETRY_S)


def sync_folder(folder: Path) -> None:
    """Make a new name survive a power cut. Windows has no such call."""
    if sys.platform != "win32":
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


class AppendFile:
    """A file that only grows, with nothing held back in this process unless a write fails.

    What a full disk refuses is kept and written by a later call, so no record is left cut.
    `sync` may run in any thread, and neither `append` nor `close` waits for it.
    """

    def __init__(self, path: Path) -> None:
        self._file = open_private(path, "ab")
        self._backlog = bytearray()
        try:
            # Windows locks a descriptor for the whole of an fsync, against writes too.
            self._for_sync = path.open("ab", buffering=0)
        except OSError:
            self._file.close()
            raise
        self._lock = threading.Lock()
        self._syncs_running = 0
        self._closed = False

    @property
    def unwritten(self) -> int:
        """How many bytes the disk has refused so far, which are in memory only."""
        return len(self._backlog)

    def append(self, content: bytes = b"") -> None:
        self._backlog += content
        while self._backlog:
            del self._backlog[: self._file.write(self._backlog)]

    def sync(self) -> None:
        """Put what has been written on the disk. Does nothing once the file is closed."""
        with self._lock:
            if self._closed:
                return
            self._syncs_running += 1
        try:
            os.fsync(self._for_sync.fileno())
        finally:
            with self._lock:
                self._syncs_running -= 1
                last = self._closed and not self._syncs_running
            if last:
                self._for_sync.close()

    def close(self) -> None:
        with self._lock:
            self._closed = True
            idle = not self._syncs_running  # or else the last sync closes its descriptor
        try:
            self._file.close()
        finally:
            if idle:
                self._for_sync.close()
