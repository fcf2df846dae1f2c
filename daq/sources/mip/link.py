"""Commands and replies on a MicroStrain sensor's port."""

import sys
import time
from contextlib import suppress
from itertools import cycle
from typing import NamedTuple

import serial

from daq.errors import SourceError
from daq.sources.mip import frames
from daq.sources.mip.decoder import Decoder
from daq.sources.mip.frames import WRITE, Command, Framer

_REPLY_TIMEOUT_S = 3.0
_USUAL_REPLY_S = 0.25
_IDLE_WAITS_S = (0.03, 0.1, 0.2)  # a sensor that is streaming may miss the first
_BAUD_CHANGE_S = 0.25  # the manual's wait
_BAUDS = (115200, 921600, 460800, 230400)  # the factory's first
_MAIN_PORT = 1
_READ_BYTES = 1 << 16


class _Reply(NamedTuple):
    error: int
    data: bytes


class Link:
    def __init__(self, site: str, url: str, baud: int) -> None:
        self.bytes_received = 0
        self.decoder = Decoder()
        self._site, self._url, self._baud = site, url, baud
        self._port: serial.Serial | None = None
        self._replies: dict[int, _Reply] = {}

    def open(self) -> None:
        """Open the port, and idle the sensor at whatever baud rate it answers to."""
        self._port = serial.serial_for_url(
            self._url, self._baud, timeout=0, write_timeout=1, exclusive=True
        )
        _tune(self._port)
        others = () if self._url.startswith("socket://") else _BAUDS
        if not self._idle_at(*dict.fromkeys((self._baud, *others))):
            raise self.error("does not answer the IDLE command. Check its power and its baud rate.")

    def switch_baud(self) -> int | None:
        """Bring the sensor to the rig file's rate. Returns the rate before, if that differed."""
        assert self._port is not None
        if (found := self._port.baudrate) == self._baud:
            return None
        self.ask(Command.PORT_SPEED, WRITE, _MAIN_PORT, *self._baud.to_bytes(4))
        time.sleep(_BAUD_CHANGE_S)
        if not self._idle_at(self._baud):
            raise self.error(
                f"answers at {found} baud, but not after a change to {self._baud}. Check that "
                "the sensor and its adapter both offer that rate, or change baud in the rig file."
            )
        return found

    def _idle_at(self, *bauds: int) -> bool:
        assert self._port is not None
        deadline_s, tries = time.perf_counter() + _REPLY_TIMEOUT_S, cycle(bauds)
        while time.perf_counter() < deadline_s:
            if (baud := next(tries)) != self._port.baudrate:
                self._port.baudrate = baud
                self.decoder.framer = Framer()  # noise may have looked like a long frame's start
            for wait_s in _IDLE_WAITS_S:
                self._send(Command.IDLE)
                if self._wait_for(Command.IDLE, wait_s):
                    self.decoder.framer.bytes_discarded = 0  # we joined in the middle of a frame
                    return True
        return False

    def require(self, command: Command, *data: int, advice: str) -> bytes:
        """The reply's data. `advice` is for the operator, should the sensor refuse."""
        self._send(command, *data)
        reply = self._insist_on(command)
        if reply.error:
            raise self.error(
                f"refused the {command.name} command with error {reply.error}. {advice}"
            )
        return reply.data

    def ask(self, command: Command, *data: int) -> bytes | None:
        """The reply's data, or None if the sensor refuses or ignores the command."""
        self._send(command, *data)
        if not self._wait_for(command, _USUAL_REPLY_S):
            # Replies come in order, so the answer to a later command tells slow from ignored.
            self._send(Command.BASE_RATE, frames.SENSOR_SET)
            self._insist_on(Command.BASE_RATE)
        reply = self._replies.get(command)
        return reply.data if reply and not reply.error else None

    def _insist_on(self, command: Command) -> _Reply:
        if reply := self._wait_for(command, _REPLY_TIMEOUT_S):
            return reply
        raise self.error(
            f"does not answer the {command.name} command. Check its power and its baud rate."
        )

    def _send(self, command: Command, *data: int) -> None:
        assert self._port is not None
        self._replies.pop(command, None)
        self._port.write(frames.encode(command >> 8, {command & 0xFF: bytes(data)}))

    def _wait_for(self, command: Command, wait_s: float) -> _Reply | None:
        deadline_s = time.perf_counter() + wait_s
        while True:
            is_last_look = time.perf_counter() > deadline_s
            self.decoder.feed(self.read())
            while self.decoder.replies:
                frame = self.decoder.replies.popleft()
                fields = frame.fields()
                if len(ack := fields.get(frames.ACK, b"")) == 2:
                    answered = frame.descriptor_set << 8 | ack[0]
                    data = fields.get(frames.REPLY_FIELDS.get(answered, -1), b"")
                    self._replies[answered] = _Reply(ack[1], data)
            if command in self._replies or is_last_look:
                return self._replies.get(command)
            time.sleep(0.001)

    def read(self) -> bytes:
        assert self._port is not None
        chunk = self._port.read(_READ_BYTES)
        self.bytes_received += len(chunk)
        return chunk

    def close(self) -> None:
        if self._port is not None:
            with suppress(OSError):
                self._send(Command.IDLE)
            with suppress(OSError):
                if link := getattr(self._port, "_socket", None):
                    self._port.is_open = False  # pyserial's own close of a socket sleeps 0.3 s
                    link.close()
                self._port.close()
            self._port = None

    def error(self, what: str) -> SourceError:
        return SourceError(f"The {self._site} sensor ({self._url}) {what}")


def _tune(port: serial.Serial) -> None:
    """Ask for a large buffer or a short latency, where the port offers either."""
    with suppress(AttributeError, ValueError, NotImplementedError):
        if sys.platform == "win32":
            port.set_buffer_size(rx_size=1 << 20)
        else:
            port.set_low_latency_mode(True)
