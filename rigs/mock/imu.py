"""A mock MicroStrain sensor: its errors, its clock, its commands and its bursts."""

import math
import struct
from collections.abc import Set

import numpy as np

from daq.recording import GRAVITY_M_S2, FloatArray
from daq.sources.mip import frames
from daq.sources.mip.decoder import HEADS, SAMPLE_FIELDS, WIRE
from daq.sources.mip.frames import Command, Frame, Framer
from rigs.schema import Sensor

IMU_FAULTS = ("sensor-clipped",)

MAX_DRIFT = 100e-6
MAX_BURST_S = 0.016

_BASE_RATE_HZ = 1000
_NOISE = np.repeat([0.01, 0.08], 3)  # m/s² and °/s
_BIAS = np.repeat([0.03, 0.25], 3)
_FRAME = np.dtype([("head", ">u4"), *WIRE.descr, ("checksum", "u1", (2,))])
_HEAD = int.from_bytes(frames.SYNC + bytes((frames.SENSOR_SET, WIRE.itemsize)))
_CHECKED = _FRAME.itemsize - 2
_CHECKSUM_WEIGHTS = np.array([[1, _CHECKED - at] for at in range(_CHECKED)], np.uint8)
_TO_WIRE_UNITS = np.repeat([1 / GRAVITY_M_S2, math.pi / 180], 3)
_UNKNOWN_COMMAND, _BAD_PARAMETER = 1, 3

_TRIGGER_COMMANDS = (
    Command.GPIO,
    Command.EVENT_TRIGGER,
    Command.EVENT_ACTION,
    Command.EVENT_CONTROL,
)


class MockImu:
    def __init__(self, sensor: Sensor, tilt_deg: float, rng: np.random.Generator) -> None:
        self._rng, self._pin = rng, sensor.trigger_pin
        self.drift = MAX_DRIFT * float(rng.choice([-1, 1]) * rng.uniform(0.8, 1))
        self._device_s_at_zero = rng.uniform(10, 5000)
        self._link_delay_s = rng.uniform(0.0005, 0.0015)
        turn = _small_rotation(rng.normal(0, math.radians(tilt_deg), 3)) @ sensor.mounting.matrix
        self._to_own_axes = np.kron(np.eye(2), turn)
        self._bias = rng.normal(0, _BIAS)
        self._range = np.repeat([sensor.accel_range_g * GRAVITY_M_S2, sensor.gyro_range_deg_s], 3)
        self._framer = Framer()
        self._running = self._enabled = True
        self._decimation = 1
        self._settings: dict[int, bytes] = {}
        self._edges_s: list[float] = []
        self._flush_s = 0.0
        self._next_tick = self._last_tick_by(0.0) + 1
        self.saturated = False
        self.clock_jump_s = 0.0

    def act_out(self, faults: Set[str]) -> None:
        """From now on, have these faults and no others."""
        self.saturated = "sensor-clipped" in faults

    def true_time_s(self, device_ns: FloatArray) -> FloatArray:
        return (device_ns * 1e-9 - self._device_s_at_zero) / (1 + self.drift)

    def _device_s(self, true_s: float) -> float:
        return float(self._device_s_at_zero + true_s * (1 + self.drift))

    def _last_tick_by(self, true_s: float) -> int:
        return math.floor(self._device_s(true_s) * _BASE_RATE_HZ)

    def pulse(self, true_s: float) -> None:
        """A rising edge on the trigger line. It gives a packet only if set up to."""
        gpio, trigger, action, control = (self._settings.get(c, b"") for c in _TRIGGER_COMMANDS)
        if (
            self._pin is not None
            and gpio[1:4] == bytes((self._pin, 4, 1))
            and trigger[2:] == bytes((1, self._pin, 4))
            and action[2:4] == trigger[1:2] + b"\x02"
            and control[1:] == trigger[1:2] + b"\x01"
        ):
            self._edges_s.append(true_s + self._rng.normal(0, 10e-6))

    def stream(self, now_ms: int, signals: FloatArray) -> bytes:
        """The bytes that reach the host by now. `signals` are the true ones, 1 ms apart."""
        flushed_s = None
        while self._flush_s <= now_ms / 1000:
            flushed_s = self._flush_s
            self._flush_s += 0.001 + self._rng.random() * (MAX_BURST_S - 0.001)
        if flushed_s is None:
            return b""
        sent_by_s = flushed_s - self._link_delay_s
        ticks = np.arange(self._next_tick, self._last_tick_by(sent_by_s) + 1)
        self._next_tick += len(ticks)
        edges_s = [edge_s for edge_s in self._edges_s if edge_s <= sent_by_s]
        del self._edges_s[: len(edges_s)]
        if not (self._running and self._enabled):
            return b""
        if self._decimation > 1:
            ticks = ticks[ticks % self._decimation == 0]
        device_ns = ticks.astype(np.float64) * (1e9 / _BASE_RATE_HZ)
        row = np.maximum(self.true_time_s(device_ns) * 1000 - now_ms + len(signals) - 1, 0)
        before = row.astype(int)
        values = signals[before] + (signals[before + 1] - signals[before]) * (row - before)[:, None]
        return self._sample_frames(device_ns, values) + b"".join(map(self._edge_frame, edges_s))

    def _sample_frames(self, device_ns: FloatArray, values: FloatArray) -> bytes:
        own = values @ self._to_own_axes + self._bias
        own += self._rng.standard_normal(own.shape) * _NOISE
        if self.saturated:
            own *= 1e4
        own = np.minimum(np.maximum(own, -self._range), self._range) * _TO_WIRE_UNITS
        wire = np.empty(len(own), _FRAME)
        wire["head"] = _HEAD
        for name, head in HEADS.items():
            wire[name] = head
        wire["time_ns"] = device_ns + self.clock_jump_s * 1e9
        wire["acc_g"], wire["gyr_rad_s"] = own[:, :3], own[:, 3:]
        # Both sums are modulo 256, which is what arithmetic on bytes does.
        content = wire.view(np.uint8).reshape(-1, _FRAME.itemsize)[:, :_CHECKED]
        wire["checksum"] = content @ _CHECKSUM_WEIGHTS
        return wire.tobytes()

    def _edge_frame(self, true_s: float) -> bytes:
        time = round((self._device_s(true_s) + self.clock_jump_s) * 1e9).to_bytes(8)
        return frames.encode(frames.SENSOR_SET, {frames.EVENT_SOURCE: b"\x01", frames.TIME: time})

    def receive(self, chunk: bytes) -> bytes:
        """Carry out the commands in these bytes, and return the replies."""
        return b"".join(self._answer(frame) for frame in self._framer.feed(chunk))

    def _answer(self, frame: Frame) -> bytes:
        replies = b""
        for name, data in frame.fields().items():
            error, extra = self._carry_out(frame.descriptor_set << 8 | name, data)
            fields = {frames.ACK: bytes((name, error)), **extra}
            replies += frames.encode(frame.descriptor_set, fields)
        return replies

    def _carry_out(self, command: int, data: bytes) -> tuple[int, dict[int, bytes]]:
        if command in (Command.IDLE, Command.RESUME):
            self._running = command == Command.RESUME
        elif command == Command.BASE_RATE:
            return 0, {frames.BASE_RATE_REPLY: data[:1] + _BASE_RATE_HZ.to_bytes(2)}
        elif command == Command.MESSAGE_FORMAT:
            if len(data) != 12 or data[:3] != bytes((1, frames.SENSOR_SET, 3)):
                return _BAD_PARAMETER, {}
            names, decimations = zip(*struct.iter_unpack(">BH", data[3:]), strict=True)
            if names != SAMPLE_FIELDS or len(set(decimations)) > 1 or 0 in decimations:
                return _BAD_PARAMETER, {}
            self._decimation = decimations[0]
        elif command == Command.STREAM_CONTROL:
            self._enabled = data[2:] == b"\x01"
        elif command in _TRIGGER_COMMANDS:
            self._settings[command] = data
        elif command != Command.PING:
            return _UNKNOWN_COMMAND, {}
        return 0, {}


def _small_rotation(angles_rad: FloatArray) -> FloatArray:
    """The Cayley transform, which gives a true rotation without SciPy."""
    half = np.cross(np.eye(3), angles_rad / 2)
    return np.asarray(np.linalg.solve(np.eye(3) - half, np.eye(3) + half), np.float64)
