"""One x-IMU3 sensor, over Wi-Fi (TCP) or USB, through its maker's package.

Only the address in the rig file is used. The package's search for sensors is never started, since
that listens on every network of the computer.
"""

import json
from collections import deque
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from daq.errors import SourceError
from daq.recording import GRAVITY_M_S2, FloatArray
from daq.samples import Rows, SensorFacts, device_facts

RATE_HZ = 400
ACCEL_RANGE_G, GYRO_RANGE_DEG_S = 24.0, 2000.0
MESSAGE_BYTES = 34
"""Of one sample, not counting escapes."""

_REQUIRED = {"inertial_message_rate_divisor": 1, "axes_alignment": 0}
_GOODBYE_MS = 200
_TO_OUR_UNITS = np.repeat([GRAVITY_M_S2, 1.0], 3)
# The calibration may take a reading a little beyond the range.
_LARGEST = 1.2 * np.repeat([ACCEL_RANGE_G * GRAVITY_M_S2, GYRO_RANGE_DEG_S], 3)
_LATEST_US = 9e15  # the most that fits in nanoseconds
_PERIOD_US = 1e6 / RATE_HZ
_PERIOD_TOLERANCE = 0.25
_REACH = 2
"""How many samples on each side a sample is compared with."""
_LEAST_SPIKE = np.repeat([1.0, 10.0], 3)  # m/s² and °/s
_SPIKE_RATIO = 10.0
_NOT_PUT_BACK: dict[tuple[object, str], dict[str, object]] = {}
"""The lab's own settings of sensors that were out of reach at the end, by address and number."""


class Sieve:
    """Leaves out damaged samples, which the messages have no checksum to show.

    A row is a time stamp in µs, the six values, and the arrival. The last rows wait for the next.
    """

    def __init__(self) -> None:
        self._recent = np.zeros((0, 8))
        self.discarded = 0

    def feed(self, rows: FloatArray) -> FloatArray:
        is_possible = (abs(rows[:, 1:7]) < _LARGEST).all(axis=1) & (rows[:, 0] < _LATEST_US)
        self.discarded += int(np.count_nonzero(~is_possible))
        rows = np.concatenate([self._recent, rows[is_possible]])
        self._recent = rows[-2 * _REACH :]
        if len(rows) <= 2 * _REACH:
            return rows[:0]
        is_sound = _is_on_the_beat(rows[:, 0]) & ~_is_spike(rows[:, 1:7])
        self.discarded += int(np.count_nonzero(~is_sound))
        return np.asarray(rows[_REACH:-_REACH][is_sound])


def _is_on_the_beat(stamps_us: FloatArray) -> NDArray[np.bool_]:
    """A true stamp lies one period from a neighbour's, even beside a gap or a jump of the clock."""
    is_period = abs(np.diff(stamps_us) / _PERIOD_US - 1) < _PERIOD_TOLERANCE
    return (is_period[:-1] | is_period[1:])[_REACH - 1 : 1 - _REACH]


def _is_spike(values: FloatArray) -> NDArray[np.bool_]:
    """Hampel's test. Damage throws one axis off, where a knock shakes several."""
    windows = sliding_window_view(values, 2 * _REACH + 1, axis=0)
    distances = abs(windows - np.sort(windows)[..., _REACH, None])
    usual = np.sort(distances)[..., _REACH + 1]
    is_far = distances[..., _REACH] > _LEAST_SPIKE + _SPIKE_RATIO * usual
    return np.asarray(is_far.sum(axis=1) == 1)


class Ximu3Source:
    """The package receives in threads of its own, so `pump` waits for nothing.

    It still calls a broken link connected, so a sensor that has gone shows only by its silence.
    The sensor saves its settings when it is switched off, so `close` puts back what it had.
    """

    def __init__(
        self, facts: SensorFacts, address: tuple[str, int] | str, turn: FloatArray
    ) -> None:
        """`address` is an IP address with its TCP port, or the name of a USB port."""
        self.facts = [facts]
        self._address, self._turn = address, np.kron(np.eye(2), turn)
        self._connection: Any = None
        self._settings_before: dict[str, object] = {}
        self._received: deque[tuple[float, ...]] = deque()
        self._pumped: deque[tuple[float, ...]] = deque()
        self._serial_number = "unknown"
        self._sieve = Sieve()
        self._undecodable = 0
        self.bytes_received = 0

    @property
    def bytes_discarded(self) -> int:
        return MESSAGE_BYTES * (self._sieve.discarded + self._undecodable)

    def open(self) -> None:
        ximu3 = _library()
        if isinstance(self._address, str):
            config, link = ximu3.UsbConnectionConfig(self._address), "usb"
        else:
            config, link = ximu3.TcpConnectionConfig(*self._address), "tcp"
        try:
            self._connection = ximu3.Connection(config).open()
        except Exception as error:  # the package has no type of its own
            raise self._error(
                f"cannot be reached ({str(error).rstrip('.')}). Check that it is on, its url in "
                "the rig file, and that no other program is using it."
            ) from None
        try:
            self._set_up(link)
        except SourceError:
            self.close()
            raise
        self._connection.add_receive_error_callback(self._count_error)
        self._connection.add_inertial_callback(self._receive)

    def _set_up(self, link: str) -> None:
        # Some firmware lacks these two. The sensor's own correction would hide a slow turn.
        wanted: dict[str, object] = {
            f"{link}_data_messages_enabled": True,
            "gyroscope_offset_correction_enabled": False,
            **_REQUIRED,
        }
        before = self._send(dict.fromkeys([*wanted, "serial_number", "firmware_version"]))
        if not before:
            raise self._error(
                "does not answer. Check its url in the rig file, and that no other program is "
                "using it."
            )
        changes = {key: value for key, value in wanted.items() if before.get(key, value) != value}
        # After a dropout, the sensor still has the settings that the last connection gave it.
        self._serial_number = str(before.get("serial_number", "unknown"))
        left_over = _NOT_PUT_BACK.pop((self._address, self._serial_number), {})
        self._settings_before = {key: before[key] for key in changes} | left_over
        after = before | self._send(changes)
        is_applied = not changes or "apply" in self._send({"apply": None})
        for key, value in _REQUIRED.items():
            if after.get(key) != value or not is_applied:
                raise self._error(
                    f"did not take the setting {key}. Check its link, and update its firmware."
                )
        device = device_facts(
            model="x-IMU3",
            serial_number=self._serial_number,
            firmware=str(before.get("firmware_version", "unknown")),
        )
        self.facts = [replace(self.facts[0], device=device)]

    def _send(self, commands: Mapping[str, object], **patience: int) -> dict[str, object]:
        """Write each setting, or read it if its value is None. Return those that it confirms."""
        if not commands:
            return {}
        texts = [json.dumps({key: value}) for key, value in commands.items()]
        replies = self._connection.send_commands(texts, **patience)
        confirmed = {}
        for key, reply in zip(commands, replies, strict=True):
            if reply and not reply.error:
                with suppress(ValueError):
                    confirmed[key] = json.loads(reply.value)
        return confirmed

    def _receive(self, message: Any) -> None:
        self._received.append(
            (
                message.timestamp,
                message.accelerometer_x,
                message.accelerometer_y,
                message.accelerometer_z,
                message.gyroscope_x,
                message.gyroscope_y,
                message.gyroscope_z,
            )
        )

    def _count_error(self, _: int) -> None:
        self._undecodable += 1

    def pump(self, now_s: Callable[[], float]) -> None:
        count = len(self._received)
        arrival_s = now_s()
        for _ in range(count):
            self._pumped.append((*self._received.popleft(), arrival_s))
        self.bytes_received += MESSAGE_BYTES * count

    def take(self) -> dict[str, Rows]:
        if not self._pumped:
            return {}
        samples = np.array([self._pumped.popleft() for _ in range(len(self._pumped))], np.float64)
        samples[:, 1:7] *= _TO_OUR_UNITS
        samples = self._sieve.feed(samples)
        rows = np.zeros(len(samples), self.facts[0].row)
        rows["device_ns"] = samples[:, 0].astype(np.int64) * 1000
        rows["values"], rows["arrival_s"] = samples[:, 1:7] @ self._turn.T, samples[:, 7]
        return {self.facts[0].site: rows}

    def close(self) -> None:
        if self._connection is None:
            return
        put_back = self._send(self._settings_before, retries=0, timeout=_GOODBYE_MS)
        if put_back != self._settings_before:
            _NOT_PUT_BACK[self._address, self._serial_number] = self._settings_before
        self._connection.close()
        self._connection = None

    def _error(self, what: str) -> SourceError:
        return SourceError(f"The {self.facts[0].site} sensor (x-IMU3) {what}")


def _library() -> Any:
    try:
        import ximu3
    except ImportError:
        raise SourceError(
            "The rig file's x-IMU3 sensors need the ximu3 package. "
            'In the perturblab source folder, run: pip install ".[ximu3]"'
        ) from None
    return ximu3
