"""Writing a session folder as the session runs."""

import shutil
import threading
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Self

from filelock import FileLock, Timeout

from daq.errors import DataError
from daq.recording import Recording
from daq.samples import Rows
from daq.store.events import Event
from daq.store.files import AppendFile, make_folder, make_private, sync_folder, write_whole
from daq.store.header import SessionHeader, raise_format_version, write_header
from daq.store.journal import AFTER_TORN_LINE, encode_event
from daq.store.session import CALIBRATIONS, HEADER, JOURNAL, StoredSession
from daq.store.trial_file import write_trial

_SYNC_PERIOD_S = 0.2
_RESERVE_BYTES = 8_000_000


def check_new_folder(folder: Path, needed_bytes: int) -> None:
    """Refuse a folder that holds anything, or that has no room for the session."""
    with _reachable(folder):
        if (folder / HEADER).exists():
            raise DataError(
                f"{folder}: already holds a session, which is never overwritten. Choose another "
                f'--out, or go on with it: perturblab resume "{folder}"'
            )
        if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
            raise DataError(f"{folder}: is not an empty folder. Choose a new one with --out.")
    check_space(folder, needed_bytes)


@contextmanager
def _reachable(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise DataError(f"{folder}: cannot be used: {error.strerror}") from None


def check_space(folder: Path, needed_bytes: int) -> None:
    with _reachable(folder):
        path = folder.absolute()
        existing = next((place for place in (path, *path.parents) if place.exists()), path)
        free_bytes = shutil.disk_usage(existing).free
    needed_bytes += 2 * _RESERVE_BYTES
    if free_bytes < needed_bytes:
        raise DataError(
            f"{folder}: the disk has {free_bytes / 1e6:.0f} MB free and the session needs "
            f"{needed_bytes / 1e6:.0f} MB. Free some space or choose another disk."
        )


class SessionWriter:
    """The one writer of a session folder. Only the `save_` methods may run in another thread.

    Events and rows that the disk refuses are kept in memory, and `check` reports the failure.
    """

    def __init__(self, folder: Path) -> None:
        StoredSession.open(folder)  # so that no lock file is left in a folder that is no session
        self._reserve = folder / ".reserve"
        self._spool: dict[str, AppendFile] = {}
        self.is_recording = False
        self._ended: list[AppendFile] = []
        self._failure: OSError | None = None
        self._sync_failure: OSError | None = None
        self._urgent_sync = ThreadPoolExecutor(1, thread_name_prefix="journal sync")
        self._next_number: int | None = None
        self.listener: Callable[[Event], None] = lambda _: None
        self._closing = threading.Event()
        with ExitStack() as cleanup:
            try:
                cleanup.enter_context(FileLock(folder / ".lock", timeout=0, thread_local=False))
                self.session = StoredSession.open(folder)
                if not self.session.ledger.finished:
                    raise_format_version(folder / HEADER)
                self._journal = self._open_journal(folder / JOURNAL)
                cleanup.callback(self._journal.close)
                make_folder(folder / "trials")
                sync_folder(folder)
            except Timeout:
                raise DataError(f"{folder}: another perturblab is running this session") from None
            except OSError as error:
                raise DataError(f"{folder}: cannot be written: {error.strerror}") from None
            self._cleanup = cleanup.pop_all()
        self._syncer = threading.Thread(target=self._sync_often, name="disk sync", daemon=True)
        self._syncer.start()

    @classmethod
    def create(cls, folder: Path, header: SessionHeader) -> Self:
        check_new_folder(folder, 0)
        try:
            make_folder(folder)
            make_private(folder)
            write_header(folder / HEADER, header)
        except OSError as error:
            raise DataError(f"{folder}: cannot be written: {error.strerror}") from None
        return cls(folder)

    @staticmethod
    def _open_journal(path: Path) -> AppendFile:
        journal = AppendFile(path)
        if path.read_bytes()[-1:] not in (b"", b"\n"):
            journal.append(AFTER_TORN_LINE)
        return journal

    def log(self, event: Event) -> None:
        self.session.events.append(event)
        self.session.ledger.apply(event)
        self._append(self._journal, encode_event(event))
        self.listener(event)

    def sync(self) -> Future[None]:
        """Done once the journal so far is on the disk, or `check` knows why it is not."""
        return self._urgent_sync.submit(self._sync, self._journal)

    def _sync(self, file: AppendFile) -> None:
        try:
            file.sync()
        except OSError as error:  # the system says so once, and may have dropped the data
            self._sync_failure = error
            self.note_failure(error)

    def next_trial_number(self) -> int:
        """Give a number that no trial has had. The folder is searched only the first time."""
        if self._next_number is None:
            self._next_number = self.session.next_trial_number()
        latest = self.session.ledger.latest
        return max(self._next_number, latest.number + 1 if latest else 1)

    def start_spool(self, number: int) -> None:
        folder = self.session.spool_folder(number)
        make_folder(folder.parent)
        folder.mkdir(0o700)  # fails if it exists, since rows must never be added to older ones
        make_private(folder)
        sites = [sensor.site for sensor in self.session.ledger.trials[number].sensors]
        self._spool = {site: AppendFile(self.session.spool_path(number, site)) for site in sites}
        self.is_recording = True

    def spool(self, rows: Mapping[str, Rows]) -> None:
        """Keep these rows, if a trial is being recorded."""
        for site in self._spool.keys() & rows.keys():
            self._append(self._spool[site], rows[site].tobytes())

    def end_spool(self) -> None:
        self._ended += self._spool.values()
        self._spool, self.is_recording = {}, False
        with suppress(OSError):  # `check` already knows
            self._flush()

    @property
    def has_backlog(self) -> bool:
        """Whether some rows of an ended trial are still in memory only."""
        return bool(self._ended)

    @property
    def unsaved(self) -> str | None:
        """What has not reached the disk, in words for the operator."""
        samples_kb = sum(file.unwritten for file in (*self._ended, *self._spool.values())) / 1000
        parts = [f"the last {samples_kb:.0f} kB of samples"] if samples_kb else []
        parts += ["the end of the journal"] if self._journal.unwritten else []
        if parts:
            return f"The disk refused {' and '.join(parts)}."
        error = self._sync_failure
        if error:
            return (
                f"The disk reported an error ({error.strerror}), so files may be damaged. "
                "Copy the folder to another disk, and analyse the copy."
            )
        return None

    def _append(self, file: AppendFile, content: bytes) -> None:
        try:
            file.append(content)
        except OSError as error:
            self.note_failure(error)
            with suppress(OSError):
                file.append()

    def _flush(self) -> None:
        self._journal.append()
        while self._ended:
            self._ended[-1].append()
            self._ended.pop().close()

    def note_failure(self, error: OSError) -> None:
        self._failure = error
        with suppress(OSError):
            self._reserve.unlink()

    def check(self) -> None:
        """Raise the OSError of any write that has failed since `recover`."""
        if self._failure:
            raise self._failure.with_traceback(None)

    def recover(self) -> None:
        """Write what is waiting, and hold some space back for the day that the disk fills."""
        self._flush()
        self._failure = None
        if not self._reserve.exists():
            with suppress(OSError):
                write_whole(self._reserve, bytes(_RESERVE_BYTES), patience_s=0)

    def save_trial(self, number: int) -> Recording:
        """Turn a trial's spool into its file. The spool goes only once the file is safe."""
        path = self.session.trial_path(number)
        if path.exists():
            recording = self.session.recording(number)
        else:
            recording, rows = self.session.from_spool(number)
            write_trial(path, recording, rows)
        shutil.rmtree(self.session.spool_folder(number), ignore_errors=True)
        return recording

    def save_calibration(self, part: str, recording: Recording, rows: Mapping[str, Rows]) -> str:
        """Store one part of a calibration as it came, and give its path within the session."""
        folder = self.session.folder / CALIBRATIONS
        make_folder(folder)
        numbers = [int(path.name[:3]) for path in folder.glob("[0-9][0-9][0-9]-*.h5")]
        name = f"{max(numbers, default=0) + 1:03d}-{part}.h5"
        write_trial(folder / name, recording, rows)
        return f"{CALIBRATIONS}/{name}"

    def close(self) -> None:
        self._closing.set()
        self._syncer.join()
        self._urgent_sync.shutdown()
        folder = self.session.folder
        with suppress(OSError):
            self._reserve.unlink()
        self.end_spool()
        for file in (*self._ended, self._journal):
            with suppress(OSError):  # `unsaved` will tell
                file.append()
            self._sync(file)
        steps = [*(file.close for file in self._ended), (folder / "spool").rmdir]
        for step in (*steps, self._cleanup.close, (folder / ".lock").unlink):
            with suppress(OSError):
                step()

    def _sync_often(self) -> None:
        """Bound what a power cut can take, without making the control loop wait for the disk."""
        while not self._closing.wait(_SYNC_PERIOD_S):
            for file in (self._journal, *self._spool.values()):
                self._sync(file)
