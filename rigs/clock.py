"""The control loop's time: the wall clock, or a simulator's that moves only when asked.

All that differs between the two is here, so that the control code need not ask which it has.
"""

import socket
import struct
import threading
import time
from collections.abc import Callable
from typing import Protocol

from daq.acquisition import Acquisition
from rigs.errors import RigError
from rigs.schema.rig import RigSettings, tcp_address

TICK_S = 0.02

STEP_REQUEST = struct.Struct(">d")  # seconds to advance
STEP_REPLY = struct.Struct(">dI")  # the time now, and the sensor bytes sent on the way

_CATCH_UP_S = 0.1
_LEAST_PATIENCE_S = 1.0  # a slow machine must not pass for a lost reply


class Clock(Protocol):
    speed: float
    """How many of its seconds may pass in a real one."""
    runs_by_itself: bool
    """Whether its time passes while the computer is busy."""

    def now_s(self) -> float: ...

    def sleep(self, seconds: float) -> None: ...

    def slow_to_real_time(self) -> None:
        """Only a person is waited for, so the next tick need not pass faster than real time."""

    def patience_s(self, timeout_s: float) -> float:
        """How much real time to give a device that has `timeout_s` to answer."""

    def charge(self, seconds: float) -> None:
        """The caller has just been held up for so long, and the rig has not stood still."""

    def keep_reading(self, sensors: Acquisition) -> None:
        """From now on, pump these sensors as time passes."""

    def keep_pace_with(self, catch_up: Callable[[], None]) -> None:
        """Let no time pass faster than another thread works. `catch_up` waits for it."""

    def close(self) -> None: ...


def open_clock(settings: RigSettings) -> Clock:
    simulation = settings.simulation
    if simulation and simulation.clock_url:
        return SteppedClock(simulation.clock_url, simulation.speed)
    return WallClock()


class WallClock:
    speed, runs_by_itself = 1.0, True

    def __init__(self) -> None:
        self._start_s = time.perf_counter()  # monotonic() ticks at 15.6 ms on Windows

    def now_s(self) -> float:
        return time.perf_counter() - self._start_s

    def sleep(self, seconds: float) -> None:
        time.sleep(seconds)

    def slow_to_real_time(self) -> None:
        pass

    def patience_s(self, timeout_s: float) -> float:
        return timeout_s

    def charge(self, seconds: float) -> None:
        pass

    def keep_reading(self, sensors: Acquisition) -> None:
        sensors.pump_in_background()

    def keep_pace_with(self, catch_up: Callable[[], None]) -> None:
        pass

    def close(self) -> None:
        pass


class SteppedClock:
    """Keeps the controller in step with a simulator that runs faster than real time."""

    runs_by_itself = False

    def __init__(self, url: str, speed: float = 1.0) -> None:
        self._url, self.speed = url, speed
        self._now_s = 0.0
        self._owner = threading.current_thread()
        self._sensors: list[Acquisition] = []
        self._catch_up: Callable[[], None] = lambda: None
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
        self._catch_up()
        expected = self._bytes_received() + self._step(seconds)
        # The bytes travel apart from the clock's reply, and may come after it.
        deadline_s = time.perf_counter() + _CATCH_UP_S
        while self._sensors:
            for sensors in self._sensors:
                sensors.pump()
            if self._bytes_received() >= expected or time.perf_counter() > deadline_s:
                return
            time.sleep(0.0002)

    def _step(self, seconds: float) -> int:
        try:
            self._socket.sendall(STEP_REQUEST.pack(seconds))
            self._now_s, sent = STEP_REPLY.unpack(self._replies.read(STEP_REPLY.size))
        except (OSError, ValueError, struct.error):
            self.close()
            self._now_s += seconds  # so that whoever waits for a time still gets there
            raise RigError(
                f"The mock rig at {self._url} has ended, or another controller is using it."
            ) from None
        return int(sent)

    def _bytes_received(self) -> int:
        return sum(source.bytes_received for one in self._sensors for source in one.sources)

    def slow_to_real_time(self) -> None:
        time.sleep(TICK_S)

    def patience_s(self, timeout_s: float) -> float:
        return max(timeout_s, _LEAST_PATIENCE_S)

    def charge(self, seconds: float) -> None:
        if threading.current_thread() is self._owner:  # its time goes on while others wait
            self.sleep(seconds)

    def keep_reading(self, sensors: Acquisition) -> None:
        self._sensors.append(sensors)

    def keep_pace_with(self, catch_up: Callable[[], None]) -> None:
        self._catch_up = catch_up

    def close(self) -> None:
        self._replies.close()
        self._socket.close()
