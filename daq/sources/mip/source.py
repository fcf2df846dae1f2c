"""One MicroStrain sensor on a serial port."""

import struct
import sys
import time
from collections import deque
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import serial

from daq.errors import SourceError
from daq.recording import FloatArray
from daq.samples import Rows, SensorFacts
from daq.sources.mip import frames
from daq.sources.mip.decoder import SAMPLE_FIELDS, Decoder
from daq.sources.mip.frames import Command

_WRITE = 1
_REPLY_TIMEOUT_S = 3.0
_READ_BYTES = 1 << 16


class MipSource:
    """Sets the sensor up to stream acceleration, rate and time, and to stamp the trigger line.

    No setting is saved on the device.
    """

    def __init__(
        self, facts: SensorFacts, url: str, baud: int, mounting: FloatArray, trigger_pin: int | None
    ) -> None:
        self.facts: Sequence[SensorFacts] = (facts,)
        self.bytes_received = 0
        self._site, self._url, self._baud, self._trigger_pin = facts.site, url, baud, trigger_pin
        # Picking columns, unlike a product, keeps one bad value out of the other axes.
        both = np.kron(np.eye(2), mounting)
        self._columns, self._signs = abs(both).argmax(axis=1), both.sum(axis=1)
        self._port: serial.Serial | None = None
        self._decoder = Decoder()
        self._chunks: deque[tuple[bytes, float]] = deque()

    @property
    def bytes_discarded(self) -> int:
        return self._decoder.framer.bytes_discarded

    def open(self) -> None:
        try:
            self._port = port = serial.serial_for_url(
                self._url, self._baud, timeout=0, write_timeout=1, exclusive=True
            )
            _tune(port)
            self._set_up()
        except (OSError, ValueError) as error:
            raise self._error(
                f"cannot be opened ({error}). Check its cable, its url in the rig file, and "
                "that no other program is using it."
            ) from None

    def _set_up(self) -> None:
        self._command(Command.IDLE)
        self._decoder.framer.bytes_discarded = 0  # we may have joined in the middle of a frame
        reply = self._command(Command.BASE_RATE, frames.SENSOR_SET)
        base_hz = int.from_bytes(reply.get(frames.BASE_RATE_REPLY, b"")[1:3])
        decimation, remainder = divmod(base_hz, round(self.facts[0].rate_hz))
        if remainder or not decimation:
            raise self._error(
                f"runs at {base_hz} Hz, which does not divide down to "
                f"{self.facts[0].rate_hz:g} Hz. Change rate_hz in the rig file."
            )
        wanted = b"".join(struct.pack(">BH", name, decimation) for name in SAMPLE_FIELDS)
        self._command(Command.MESSAGE_FORMAT, _WRITE, frames.SENSOR_SET, 3, *wanted)
        if (pin := self._trigger_pin) is not None:
            timestamp, rising, pull_down, gpio, edge, message = 4, 1, 2, 1, 4, 2
            # Decimation 0 asks for one packet per edge.
            packet = (frames.SENSOR_SET, 0, 0, 2, frames.EVENT_SOURCE, frames.TIME)
            self._command(Command.GPIO, _WRITE, pin, timestamp, rising, pull_down)
            self._command(Command.EVENT_TRIGGER, _WRITE, 1, gpio, pin, edge)
            self._command(Command.EVENT_ACTION, _WRITE, 1, 1, message, *packet)
            self._command(Command.EVENT_CONTROL, _WRITE, 1, 1)
        self._command(Command.STREAM_CONTROL, _WRITE, frames.SENSOR_SET, 1)
        self._command(Command.RESUME)

    def _command(self, command: Command, *data: int) -> dict[int, bytes]:
        assert self._port is not None
        descriptor_set, name = divmod(command, 256)
        self._port.write(frames.encode(descriptor_set, {name: bytes(data)}))
        deadline_s = time.perf_counter() + _REPLY_TIMEOUT_S
        while time.perf_counter() < deadline_s:
            self._decoder.feed(self._read())
            while self._decoder.replies:
                reply = self._decoder.replies.popleft()
                fields = reply.fields()
                ack = fields.get(frames.ACK, b"")
                if reply.descriptor_set == descriptor_set and len(ack) == 2 and ack[0] == name:
                    if ack[1]:
                        raise self._error(
                            f"refused the {command.name} command with error {ack[1]}. Check "
                            "its model, and its rate_hz and trigger_pin in the rig file."
                        )
                    return fields
            time.sleep(0.001)
        raise self._error(
            f"does not answer the {command.name} command. Check its power and its baud rate."
        )

    def _read(self) -> bytes:
        assert self._port is not None
        chunk = self._port.read(_READ_BYTES)
        self.bytes_received += len(chunk)
        return chunk

    def pump(self, now_s: float) -> None:
        try:
            chunk = self._read()
        except OSError as error:
            raise self._error(f"was disconnected ({error}). Check its cable.") from None
        if chunk:
            self._chunks.append((chunk, now_s))

    def take(self) -> dict[str, Rows]:
        rows = self._decoder.feed_all(self._chunks.popleft() for _ in range(len(self._chunks)))
        rows["values"] = rows["values"][:, self._columns] * self._signs
        return {self._site: rows}

    def close(self) -> None:
        port, self._port = self._port, None
        if port is not None:
            with suppress(OSError):
                port.write(frames.encode(Command.IDLE >> 8, {Command.IDLE & 0xFF: b""}))
            with suppress(OSError):
                port.close()

    def _error(self, what: str) -> SourceError:
        return SourceError(f"The {self._site} sensor ({self._url}) {what}")


def _tune(port: serial.Serial) -> None:
    """Ask for a large buffer or a short latency, where the port offers either."""
    with suppress(AttributeError, ValueError, NotImplementedError):
        if sys.platform == "win32":
            port.set_buffer_size(rx_size=1 << 20)
        else:
            port.set_low_latency_mode(True)
