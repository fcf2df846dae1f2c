"""MIP framing: sync bytes, descriptor set, length, fields, and a Fletcher checksum."""

import re
from enum import IntEnum
from functools import cache
from typing import NamedTuple
from zlib import adler32

import numpy as np
from numpy.typing import NDArray

SYNC = b"\x75\x65"

SENSOR_SET, FILTER_SET, SYSTEM_SET = 0x80, 0x82, 0xA0
ACCELERATION, RATE, EVENT_SOURCE, TIME = 0x04, 0x05, 0xD0, 0xD5
ACK = 0xF1
WRITE, READ = 1, 2  # a command's function; 3 would save to the device's flash
_LONGEST_RUN_BYTES = 1 << 14  # so that a noisy line is not checked over and over


class Command(IntEnum):
    """The descriptor set in the high byte, the field in the low one."""

    PING = 0x0101
    IDLE = 0x0102
    DEVICE_INFO = 0x0103
    RESUME = 0x0106
    PORT_SPEED = 0x0109
    BASE_RATE = 0x0C0E
    MESSAGE_FORMAT = 0x0C0F
    STREAM_CONTROL = 0x0C11
    EVENT_CONTROL = 0x0C2B
    EVENT_TRIGGER = 0x0C2E
    EVENT_ACTION = 0x0C2F
    ROTATION = 0x0C31
    GPIO = 0x0C41
    GPIO_STATE = 0x0C42
    OLD_LOW_PASS = 0x0C50
    RANGE = 0x0C52
    RANGE_CHOICES = 0x0C53
    LOW_PASS = 0x0C54


# The field that holds a reply's data, beside the acknowledgement.
REPLY_FIELDS: dict[int, int] = {
    Command.DEVICE_INFO: 0x81,
    Command.BASE_RATE: 0x8E,
    Command.ROTATION: 0xB1,
    Command.GPIO_STATE: 0xC2,
    Command.RANGE: 0xD2,
    Command.RANGE_CHOICES: 0xD3,
    Command.LOW_PASS: 0xD4,
}


class Frame(NamedTuple):
    descriptor_set: int
    payload: bytes

    def fields(self) -> dict[int, bytes]:
        """Each field's data by its descriptor, up to the first one whose length is wrong."""
        found, at = {}, 0
        while at + 2 <= len(self.payload) and 2 <= self.payload[at] <= len(self.payload) - at:
            found[self.payload[at + 1]] = self.payload[at + 2 : at + self.payload[at]]
            at += self.payload[at]
        return found


def checksum(content: bytes) -> bytes:
    # Adler-32 keeps the same two sums, much faster, and 21 bytes cannot make either wrap.
    first = second = 0
    for at in range(0, len(content), 21):
        sums = adler32(content[at : at + 21], second << 16 | first)
        first, second = sums & 0xFF, sums >> 16 & 0xFF
    return bytes((first, second))


def checksums(contents: NDArray[np.uint8]) -> NDArray[np.uint8]:
    """Of many frames at once, one to a row. Floats hold these sums exactly, and multiply faster."""
    return (contents @ _weights(contents.shape[1])).astype(np.int32).astype(np.uint8)


@cache
def _weights(length: int) -> NDArray[np.float32]:
    return np.array([[1, length - at] for at in range(length)], np.float32)


def encode(descriptor_set: int, fields: dict[int, bytes]) -> bytes:
    payload = b"".join(bytes((len(data) + 2, name)) + data for name, data in fields.items())
    content = SYNC + bytes((descriptor_set, len(payload))) + payload
    return content + checksum(content)


class Framer:
    """Cuts a byte stream into checked frames. How the bytes are chunked makes no difference."""

    def __init__(self) -> None:
        self._pending = b""
        self.bytes_discarded = 0

    def feed(self, chunk: bytes) -> list[Frame]:
        return [frame for frame in self.feed_runs(chunk, None) if isinstance(frame, Frame)]

    def feed_runs(self, chunk: bytes, usual: re.Pattern[bytes] | None) -> list[Frame | bytes]:
        """Frames of one length that `usual` matches are checked together, and come as they are."""
        data, at = self._pending + chunk, 0
        found: list[Frame | bytes] = []
        while len(data) - at >= 4:
            if data.startswith(SYNC, at):
                end = at + 4 + data[at + 3]
                if end + 2 > len(data):
                    break
                if checksum(data[at:end]) == data[end : end + 2]:
                    run = usual and usual.match(data, at, at + _LONGEST_RUN_BYTES)
                    whole = _sound_part(run[0], end + 2 - at) if run else b""
                    found.append(whole or Frame(data[at + 2], data[at + 4 : end]))
                    at = at + len(whole) if whole else end + 2
                    continue
            # A damaged length must not hide the frames behind it, so give up one byte only.
            at += 1
            self.bytes_discarded += 1
        self._pending = data[at:]
        return found


def _sound_part(run: bytes, frame_bytes: int) -> bytes:
    """Up to the first frame whose checksum is wrong. The first is known to be right."""
    if len(run) == frame_bytes:
        return run
    table = np.frombuffer(run, np.uint8).reshape(-1, frame_bytes)
    wrong = checksums(table[:, :-2]) != table[:, -2:]
    return run[: frame_bytes * (int(wrong.argmax()) // 2)] or run
