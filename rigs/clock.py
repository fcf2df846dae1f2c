"""The control loop's time: the wall clock, or a simulator's that moves only when asked."""

import socket
import struct
import time
from typing import Protocol

from rigs.errors import RigError
from rigs.schema import tcp_address

STEP_REQUEST = struct.Struct(">d")  # seconds to advance
STEP_REPLY = struct.Struct(">dI")  # the time now, and the sensor bytes sent on the way


class Clock(Protocol):
    def now_s(self) -> float: ...

    def sleep(self, seconds: float) -> None: ...

    def close(self) -> None: ...


class WallClock:
    def __init__(self) -> None:
        self._start_s = time.perf_counter()  # monotonic() ticks at 15.6 ms on Windows

    def now_s(self) -> float:
        return time.perf_counter() - self._start_s

    def sleep(self, seconds: float) -> None:
        time.sleep(seconds)

    def close(self) -> None:
        pass


class SteppedClock:
    """Keeps the controller in step with a simulator that runs faster than real time."""

    def __init__(self, url: str) -> None:
        self._url = url
        self._now_s = 0.0
        self.bytes_sent = 0
        """What the sensors sent during the last sleep."""
        try:
            self._socket = socket.create_connection(tcp_address(url), timeout=60)
            self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        except OSError:
            raise RigError(
                f"Cannot connect to the mock rig at {url}. Start `perturblab mock` again, and "
                "use the rig file that it writes."
            ) from None
        self._replies = self._socket.makefile("rb")
        self.sleep(0.0)

    def now_s(self) -> float:
        return self._now_s

    def sleep(self, seconds: float) -> None:
        try:
            self._socket.sendall(STEP_REQUEST.pack(seconds))
            self._now_s, self.bytes_sent = STEP_REPLY.unpack(self._replies.read(STEP_REPLY.size))
        except (OSError, ValueError, struct.error):
            self.close()
            self._now_s += seconds  # so that whoever waits for a time still gets there
            raise RigError(
                f"The mock rig at {self._url} has ended, or another controller is using it."
            ) from None

    def close(self) -> None:
        self._replies.close()
        self._socket.close()
