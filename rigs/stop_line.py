"""The stop path: a thread and a connection that do nothing else."""

import threading
from contextlib import suppress
from queue import Empty, SimpleQueue

from rigs.errors import RigError
from rigs.link import ModbusLink
from rigs.platform import write_stop
from rigs.schema import Plc

_KEEP_ALIVE_S = 10.0


class StopLine:
    """Over TCP, a stop waits for nothing that the control loop does.

    A serial line has room for one exchange at a time, so there it follows the one in progress.
    """

    def __init__(self, plc: Plc, main_link: ModbusLink) -> None:
        self._plc = plc
        self._link = main_link
        if not plc.is_serial:
            self._link = ModbusLink(plc)
            self._link.open()
            self._read()
        self._requests: SimpleQueue[str | None] = SimpleQueue()
        self._thread = threading.Thread(target=self._serve, name="stop line", daemon=True)
        self._thread.start()

    def stop(self) -> None:
        """Returns at once. Safe from any thread, and from a signal handler."""
        self._requests.put("stop")

    def report_fall(self) -> None:
        """A stop that also sets the PLC's fall output."""
        self._requests.put("fall")

    def close(self) -> None:
        """Stops that were already asked for are sent first."""
        self._requests.put(None)
        self._thread.join()
        if not self._plc.is_serial:
            self._link.close()

    def _read(self) -> None:
        with suppress(RigError):
            self._link.read(self._plc.status_offset, 1)

    def _serve(self) -> None:
        while True:
            try:
                requests = [self._requests.get(timeout=_KEEP_ALIVE_S)]
                # A held key must not queue a timeout for every repeat on a dead link.
                requests += [self._requests.get() for _ in range(self._requests.qsize())]
                for register in ("fall", "stop"):
                    if register in requests:
                        self._send(register)
                if None in requests:
                    return
            except Empty:
                if not self._plc.is_serial:  # some PLCs drop a connection that idles
                    self._reopen()
                    self._read()

    def _send(self, register: str) -> None:
        """A stop may be repeated freely. If none gets through, the watchdog is still there."""
        for _ in range(2):
            try:
                return write_stop(self._link, self._plc, register)
            except RigError:
                if not self._plc.is_serial:
                    self._link.close()
                    self._reopen()
        return None

    def _reopen(self) -> None:
        with suppress(RigError):
            self._link.open()
