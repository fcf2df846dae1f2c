"""Sending markers so that no recorder can hold up the control loop, a stop or another recorder."""

import threading
import time
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, wait
from contextlib import suppress
from dataclasses import dataclass
from queue import SimpleQueue

from daq.errors import SourceError, cause_in_words
from rigs.clock import Clock
from rigs.errors import RigError
from rigs.markers.capture import CaptureTrigger
from rigs.markers.code_port import CodePort
from rigs.markers.lsl import LslOutlet
from rigs.markers.output import Marker, Output, Sent
from rigs.schema.markers import Markers

_STALE_S = 0.1
_OVERDUE_S = 1.0
_LAST_WORDS_S = 0.05  # an LSL outlet that closes at once takes its last marker with it


@dataclass(frozen=True)
class Fate:
    marker: Marker
    sent: Sent | None
    error: str | None


def outputs_of(section: Markers) -> list[Output]:
    outputs: list[Output] = []
    if section.serial:
        outputs.append(CodePort(section.serial))
    if section.capture:
        outputs.append(CaptureTrigger(section.capture))
    if section.lsl:
        outputs.append(LslOutlet(section.lsl))
    return outputs


class Sender:
    """One output, with a thread of its own. Only opening and closing it can take time."""

    def __init__(self, output: Output, clock: Clock) -> None:
        self.output = output
        self._stale_s, self._overdue_s = map(clock.patience_s, (_STALE_S, _OVERDUE_S))
        try:
            output.open()
        except (OSError, ValueError, RuntimeError, SourceError) as error:
            output.close()
            cause = f"{cause_in_words(error)}."
            if not isinstance(error, SourceError):
                cause += f" {output.advice}"
            raise RigError(f"Markers cannot be sent to {output.title}: {cause}") from None
        self._jobs: SimpleQueue[tuple[Marker, Future[Sent]] | None] = SimpleQueue()
        self._awaited: deque[tuple[Marker, Future[Sent], float]] = deque()
        self._thread = threading.Thread(target=self._serve, name=output.key, daemon=True)
        self._thread.start()

    def post(self, marker: Marker) -> None:
        if marker.kind in self.output.kinds:
            job: Future[Sent] = Future()
            self._awaited.append((marker, job, time.perf_counter() + self._overdue_s))
            self._jobs.put((marker, job))

    @property
    def busy(self) -> bool:
        return bool(self._awaited)

    def wait(self, seconds: float) -> None:
        wait([job for _, job, _ in self._awaited], seconds)

    def fates(self) -> Iterator[Fate]:
        """Of each marker once, in order: when it has left, has failed, or is overdue."""
        while self._awaited:
            marker, job, due_s = self._awaited[0]
            if not job.done() and time.perf_counter() < due_s:
                return
            self._awaited.popleft()
            if job.cancel() or not job.done():
                yield Fate(marker, None, f"it was not through in {self._overdue_s:g} s")
            elif error := job.exception():
                yield Fate(marker, None, cause_in_words(error))
            else:
                yield Fate(marker, job.result(), None)

    def close(self) -> None:
        """What was posted is sent first, if that takes no longer than it may."""
        self._jobs.put(None)
        self._thread.join(self._overdue_s)

    def _serve(self) -> None:
        while item := self._jobs.get():
            marker, job = item
            if job.set_running_or_notify_cancel():
                try:
                    job.set_result(self._send(marker))
                except Exception as error:  # whatever a library raises, the session goes on
                    job.set_exception(error)
        time.sleep(_LAST_WORDS_S)
        with suppress(OSError):
            self.output.close()

    def _send(self, marker: Marker) -> Sent:
        late_s = time.perf_counter() - marker.at_s
        if marker.kind in self.output.perishable and late_s > self._stale_s:
            raise TimeoutError(f"it would have been {late_s:.2f} s late")
        return self.output.send(marker)
