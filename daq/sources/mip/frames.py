"""MIP framing: sync bytes, descriptor set, length, fields, and a Fletcher checksum."""

from enum import IntEnum
from typing import NamedTuple
from zlib import adler32

SYNC = b"\x75\x65"

SENSOR_SET, FILTER_SET, SYSTEM_SET = 0x80, 0x82, 0xA0
ACCELERATION, RATE, EVENT_SOURCE, TIME = 0x04, 0x05, 0xD0, 0xD5
ACK = 0xF1
WRITE, READ = 1, 2  # a command's function; 3 would save to the device's flash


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
        data, at, frames = self._pending + chunk, 0, []
        while len(data) - at >= 4:
            if data.startswith(SYNC, at):
                end = at + 4 + data[at + 3]
                if end + 2 > len(data):
                    break
                if checksum(data[at:end]) == data[end : end + 2]:
                    frames.append(Frame(data[at + 2], data[at + 4 : end]))
                    at = end + 2
                    continue
            # A damaged length must not hide the frames behind it, so give up one byte only.
            at += 1
            self.bytes_discarded += 1
        self._pending = data[at:]
        return frames
