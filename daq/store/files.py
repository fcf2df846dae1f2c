"""Writing files so that a crash leaves either the whole file or none of it."""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Give a scratch path, which is synced and renamed to `path` if the block succeeds."""
    scratch = path.with_name(path.name + ".part")
    try:
        yield scratch
        with scratch.open("rb+") as file:
            os.fsync(file.fileno())
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)
    sync_folder(path.parent)


def write_whole(path: Path, content: bytes) -> None:
    with replacing(path) as scratch:
        scratch.write_bytes(content)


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
        self._file = path.open("ab", buffering=0)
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
