"""A mock 3DM-CV7's settings, and the MIP commands that read and change them."""

import struct
from collections.abc import Callable
from typing import Any

from daq.sources.mip import frames
from daq.sources.mip.decoder import SAMPLE_FIELDS
from daq.sources.mip.frames import READ, WRITE, Command, Frame
from rigs.schema import Sensor

BASE_RATE_HZ = 1000
ACCELEROMETER, GYRO = 1, 2

_UNKNOWN_COMMAND, _BAD_PARAMETER = 1, 3
_BAUDS = (115200, 230400, 460800, 921600)
_TRIGGER_COMMANDS = (Command.GPIO, Command.EVENT_TRIGGER, Command.EVENT_ACTION)


class ImuSettings:
    """It starts with what its last user saved, which does not suit us."""

    def __init__(self, sensor: Sensor) -> None:
        self.model, self.firmware = "3DM-CV7-AHRS", 1100
        self.baud = sensor.baud
        self.running = True
        self.streams = {frames.SENSOR_SET: True, frames.FILTER_SET: True, frames.SYSTEM_SET: True}
        self.decimation = 1
        self.rotation_rad = (0.0, 0.0, 0.5)
        self.high_pins: set[int | None] = set()
        self.range_choices = {
            ACCELEROMETER: sorted({4.0, 8.0, 16.0, sensor.accel_range_g}),
            GYRO: sorted({250.0, 500.0, 1000.0, sensor.gyro_range_deg_s}),
        }
        self.ranges = {ACCELEROMETER: 4.0, GYRO: 250.0}
        # Each is: on, set by hand, cutoff in Hz.
        self._filters = dict.fromkeys((frames.ACCELERATION, frames.RATE), (True, True, 10.0))
        self._trigger_setup: dict[int, bytes] = {}
        self._triggers_on: set[int] = set()
        self._misses_idle = True
        self.commands: dict[int, Callable[[bytes], bytes | None]] = {
            Command.PING: lambda _: None,
            Command.IDLE: lambda _: setattr(self, "running", False),
            Command.RESUME: lambda _: setattr(self, "running", True),
            Command.DEVICE_INFO: self._identify,
            Command.PORT_SPEED: self._port_speed,
            Command.BASE_RATE: lambda data: data[:1] + BASE_RATE_HZ.to_bytes(2),
            Command.MESSAGE_FORMAT: self._message_format,
            Command.STREAM_CONTROL: self._stream_control,
            Command.ROTATION: self._rotation,
            Command.LOW_PASS: self._low_pass,
            Command.OLD_LOW_PASS: self._old_low_pass,
            Command.RANGE: self._range,
            Command.RANGE_CHOICES: self._list_ranges,
            Command.GPIO_STATE: lambda data: bytes((data[1], data[1] in self.high_pins)),
            Command.EVENT_CONTROL: self._event_control,
            **{command: self._keeper(command) for command in _TRIGGER_COMMANDS},
        }

    def cutoff_hz(self, field: int) -> float | None:
        on, by_hand, cutoff_hz = self._filters[field]
        return (cutoff_hz if by_hand else BASE_RATE_HZ / self.decimation / 2) if on else None

    def stamps(self, pin: int) -> bool:
        """Whether a rising edge on this pin gives a packet."""
        gpio, trigger, action = (self._trigger_setup.get(c, b"") for c in _TRIGGER_COMMANDS)
        return (
            gpio[1:4] == bytes((pin, 4, 1))
            and trigger[2:] == bytes((1, pin, 4))
            and action[2:4] == trigger[1:2] + b"\x02"
            and trigger[1] in self._triggers_on
        )

    def answer(self, frame: Frame) -> bytes:
        replies = b""
        for name, data in frame.fields().items():
            command = frame.descriptor_set << 8 | name
            if command == Command.IDLE and self._misses_idle:  # as one that is busy streaming may
                self._misses_idle = False
                continue
            error, reply = _UNKNOWN_COMMAND, None
            if command in self.commands:
                try:
                    error, reply = 0, self.commands[command](data)
                except (ValueError, LookupError, struct.error):
                    error = _BAD_PARAMETER
            extra = {frames.REPLY_FIELDS[command]: reply} if reply else {}
            replies += frames.encode(
                frame.descriptor_set, {frames.ACK: bytes((name, error)), **extra}
            )
        return replies

    def _identify(self, _: bytes) -> bytes:
        texts = (self.model, "6286-0000", "6286.SIMULATED", "", "")
        return self.firmware.to_bytes(2) + "".join(text.rjust(16) for text in texts).encode()

    def _port_speed(self, data: bytes) -> None:
        port, baud = _written(">BI", data)
        if port != 1 or baud not in _BAUDS:
            raise ValueError
        self.baud = baud

    def _message_format(self, data: bytes) -> None:
        descriptor_set, count, *pairs = _written(">BB" + "BH" * 3, data)
        (decimation,) = set(pairs[1::2])
        if (descriptor_set, count, *pairs[::2]) != (frames.SENSOR_SET, 3, *SAMPLE_FIELDS):
            raise ValueError
        if not decimation:
            raise ValueError
        self.decimation = decimation

    def _stream_control(self, data: bytes) -> None:
        descriptor_set, on = _written(">B?", data)
        if descriptor_set not in self.streams:
            raise ValueError
        self.streams[descriptor_set] = on

    def _rotation(self, data: bytes) -> bytes | None:
        if data[0] == READ:
            return struct.pack(">3f", *self.rotation_rad)
        self.rotation_rad = _written(">3f", data)
        return None

    def _low_pass(self, data: bytes) -> bytes | None:
        if data[1] != frames.SENSOR_SET or data[2] not in self._filters:
            raise ValueError
        if data[0] == READ:
            on, by_hand, _ = self._filters[data[2]]
            return data[1:3] + struct.pack(">??f", on, by_hand, self.cutoff_hz(data[2]) or 0)
        self._filters[data[2]] = _written(">2x??f", data)
        return None

    def _old_low_pass(self, data: bytes) -> None:
        if data[1] not in self._filters:
            raise ValueError
        self._filters[data[1]] = _written(">x??Hx", data)

    def _range(self, data: bytes) -> bytes | None:
        kind, choices = data[1], self.range_choices[data[1]]
        if data[0] == READ:
            return bytes((kind, 1 + choices.index(self.ranges[kind])))
        self.ranges[kind] = dict(enumerate(choices, 1))[_written(">xB", data)[0]]
        return None

    def _list_ranges(self, data: bytes) -> bytes:
        entries = [struct.pack(">Bf", *one) for one in enumerate(self.range_choices[data[0]], 1)]
        return bytes((data[0], len(entries))) + b"".join(entries)

    def _event_control(self, data: bytes) -> None:
        instance, mode = _written(">BB", data)
        if mode == 1:
            self._triggers_on.add(instance)
        else:
            self._triggers_on -= {instance} if instance else set(self._triggers_on)

    def _keeper(self, command: int) -> Callable[[bytes], None]:
        return lambda data: self._trigger_setup.update({command: data})


def _written(layout: str, data: bytes) -> tuple[Any, ...]:
    if data[0] != WRITE:
        raise ValueError
    return struct.unpack(layout, data[1:])
