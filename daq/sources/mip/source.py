"""One MicroStrain sensor on a serial port."""

import math
import struct
import time
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from daq.channels import imu_channels
from daq.errors import cause_in_words
from daq.recording import GRAVITY_M_S2, FloatArray
from daq.samples import DeviceFacts, Rows, SensorFacts
from daq.sources.mip import frames
from daq.sources.mip.decoder import SAMPLE_FIELDS
from daq.sources.mip.frames import READ, SENSOR_SET, WRITE, Command
from daq.sources.mip.link import Link

# Putting our settings in place of those that a sensor has saved, until its power is cut.

_ACCELEROMETER, _GYRO = 1, 2
_LONGER_THAN_A_PULSE_S = 0.03


def configure(link: Link, wanted: SensorFacts, trigger_pin: int | None) -> SensorFacts:
    """Set an idle sensor up and start it. Returns the facts as they then are."""
    model, serial_number, firmware = _identify(link)
    it_is = f"It is a {model}. " if model else ""
    advice = f"{it_is}Use a 3DM-CV7 or 3DM-GV7: the 5-series and older models do not work."
    base_hz = int.from_bytes(link.require(Command.BASE_RATE, SENSOR_SET, advice=advice)[1:3])
    decimation, remainder = divmod(base_hz, round(wanted.rate_hz))
    if remainder or not decimation:
        raise link.error(
            f"runs at {base_hz} Hz, which does not divide down to {wanted.rate_hz:g} Hz. "
            "Change rate_hz in the rig file."
        )
    baud_before = link.switch_baud()

    advice = f"{it_is}Check its model, and its rate_hz in the rig file."
    fields = b"".join(struct.pack(">BH", name, decimation) for name in SAMPLE_FIELDS)
    link.require(Command.MESSAGE_FORMAT, WRITE, SENSOR_SET, 3, *fields, advice=advice)
    for other_set in (frames.FILTER_SET, frames.SYSTEM_SET):
        link.ask(Command.STREAM_CONTROL, WRITE, other_set, 0)
    link.ask(Command.EVENT_CONTROL, WRITE, 0, 0)  # a saved event's packets would pass for edges
    rotation_before_deg = _clear_rotation(link)
    # At the full rate a filter would only add delay. Below it, one must prevent aliasing.
    filtered = decimation > 1
    filters_set = [_set_low_pass(link, f, filtered) for f in (frames.ACCELERATION, frames.RATE)]
    accel_g = _set_range(link, _ACCELEROMETER, (wanted.ranges[0] or math.inf) / GRAVITY_M_S2)
    gyro_deg_s = _set_range(link, _GYRO, wanted.ranges[3] or math.inf)
    trigger_rests_high = None
    if trigger_pin is not None:
        _stamp_edges(link, trigger_pin, it_is)
        trigger_rests_high = _rests_high(link, trigger_pin)
    link.require(Command.STREAM_CONTROL, WRITE, SENSOR_SET, 1, advice=advice)
    link.require(Command.RESUME, advice=advice)

    device = DeviceFacts(
        model=model,
        serial_number=serial_number,
        firmware=firmware,
        baud_before=baud_before,
        rotation_before_deg=rotation_before_deg,
        low_pass_hz=(wanted.rate_hz / 2 if filtered else 0.0) if all(filters_set) else None,
        accel_range_g=accel_g,
        gyro_range_deg_s=gyro_deg_s,
        trigger_rests_high=trigger_rests_high,
    )
    accel_ranges = (accel_g * GRAVITY_M_S2,) * 3 if accel_g else wanted.ranges[:3]
    gyro_ranges = (gyro_deg_s,) * 3 if gyro_deg_s else wanted.ranges[3:]
    channels = imu_channels(wanted.site, (*accel_ranges, *gyro_ranges))
    return replace(wanted, channels=channels, device=device)


def _unpack(layout: str, reply: bytes | None) -> tuple[Any, ...] | None:
    return (
        struct.unpack_from(layout, reply)
        if reply and len(reply) >= struct.calcsize(layout)
        else None
    )


def _identify(link: Link) -> tuple[str | None, str | None, str | None]:
    """The model, the serial number and the firmware."""
    if not (info := _unpack(">H16s16x16s", link.ask(Command.DEVICE_INFO))):
        return None, None, None
    model, serial_number = (text.decode("ascii", "replace").strip(" \0") for text in info[1:])
    return model, serial_number, f"{info[0] // 1000}.{info[0] // 100 % 10}.{info[0] % 100:02d}"


def _clear_rotation(link: Link) -> list[float] | None:
    """Returns the roll, pitch and yaw that were in force, once they no longer are."""
    if not (before_rad := _unpack(">3f", link.ask(Command.ROTATION, READ))):
        return None
    if any(before_rad):
        advice = "It turns its own axes. Clear its sensor-to-vehicle transform in SensorConnect."
        link.require(Command.ROTATION, WRITE, *struct.pack(">3f", 0, 0, 0), advice=advice)
    return [round(math.degrees(angle), 2) for angle in before_rad]


def _set_low_pass(link: Link, field: int, on: bool) -> bool:
    """When on, the cutoff follows half the sample rate. Early firmware has the old command only."""
    new, old = struct.pack(">??f", on, False, 0), struct.pack(">??Hx", on, False, 0)
    return (
        link.ask(Command.LOW_PASS, WRITE, SENSOR_SET, field, *new) is not None
        or link.ask(Command.OLD_LOW_PASS, WRITE, field, *old) is not None
    )


def _set_range(link: Link, kind: int, wanted: float) -> float | None:
    """Ask for the smallest range that covers `wanted`. Returns the one then in force."""
    entries = (link.ask(Command.RANGE_CHOICES, kind) or b"")[2:]
    if not entries or len(entries) % 5:
        return None
    choices: dict[int, float] = dict(struct.iter_unpack(">Bf", entries))
    rising = sorted(choices, key=choices.__getitem__)
    best = next((one for one in rising if choices[one] >= 0.999 * wanted), rising[-1])
    link.ask(Command.RANGE, WRITE, kind, best)
    in_force = _unpack(">xB", link.ask(Command.RANGE, READ, kind))
    return choices.get(in_force[0]) if in_force else None


def _stamp_edges(link: Link, pin: int, it_is: str) -> None:
    advice = (
        f"{it_is}Only a 3DM-CV7 (pins 1 to 4) or 3DM-GV7 (pins 1 and 2) stamps the trigger line. "
        "Correct trigger_pin in the rig file, or leave it out."
    )
    timestamp, rising, pull_down, gpio, edge, message = 4, 1, 2, 1, 4, 2
    # Decimation 0 asks for one packet per edge.
    packet = (SENSOR_SET, 0, 0, 2, frames.EVENT_SOURCE, frames.TIME)
    link.require(Command.GPIO, WRITE, pin, timestamp, rising, pull_down, advice=advice)
    link.require(Command.EVENT_TRIGGER, WRITE, 1, gpio, pin, edge, advice=advice)
    link.require(Command.EVENT_ACTION, WRITE, 1, 1, message, *packet, advice=advice)
    link.require(Command.EVENT_CONTROL, WRITE, 1, 1, advice=advice)


def _rests_high(link: Link, pin: int) -> bool | None:
    state = _unpack(">x?", link.ask(Command.GPIO_STATE, READ, pin))
    if state and state[0]:
        time.sleep(_LONGER_THAN_A_PULSE_S)
        state = _unpack(">x?", link.ask(Command.GPIO_STATE, READ, pin))
    return state[0] if state else None


class MipSource:
    """Sets the sensor up to stream acceleration, rate and time, and to stamp the trigger line.

    No setting is saved on the device. Once it is open, `facts` has what the device reported.
    """

    def __init__(
        self, facts: SensorFacts, url: str, baud: int, mounting: FloatArray, trigger_pin: int | None
    ) -> None:
        self.facts: Sequence[SensorFacts] = (facts,)
        self._wanted, self._trigger_pin = facts, trigger_pin
        # Picking columns, unlike a product, keeps one bad value out of the other axes.
        both = np.kron(np.eye(2), mounting)
        self._columns, self._signs = abs(both).argmax(axis=1), both.sum(axis=1)
        self._link = Link(facts.site, url, baud)
        self._chunks: deque[tuple[bytes, float]] = deque()

    @property
    def bytes_received(self) -> int:
        return self._link.bytes_received

    @property
    def bytes_discarded(self) -> int:
        return self._link.decoder.framer.bytes_discarded

    def open(self) -> None:
        try:
            self._link.open()
            self.facts = (configure(self._link, self._wanted, self._trigger_pin),)
        except (OSError, ValueError) as error:
            raise self._link.error(
                "cannot be opened. Check its cable, its url in the rig file, and that no other "
                f"program is using it. The computer says: {cause_in_words(error)}."
            ) from None

    def pump(self, now_s: Callable[[], float]) -> None:
        try:
            chunk = self._link.read()
        except OSError:
            raise self._link.error(
                "was disconnected. Plug its cable in again at both ends, and check its power."
            ) from None
        if chunk:
            self._chunks.append((chunk, now_s()))

    def take(self) -> dict[str, Rows]:
        chunks = (self._chunks.popleft() for _ in range(len(self._chunks)))
        rows = self._link.decoder.feed_all(chunks)
        rows["values"] = rows["values"][:, self._columns] * self._signs
        return {self._wanted.site: rows}

    def close(self) -> None:
        self._link.close()
