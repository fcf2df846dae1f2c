"""A mock IMU's errors and its clock, and a MicroStrain sensor's commands, line and bursts."""

import math
import random
import struct
from collections.abc import Callable, Set
from typing import Any

import numpy as np

from daq.recording import GRAVITY_M_S2, FloatArray
from daq.sources.mip import frames
from daq.sources.mip.decoder import FRAME, FRAME_START, HEADS, SAMPLE_FIELDS
from daq.sources.mip.frames import READ, WRITE, Command, Frame, Framer
from rigs.schema.channels import Mounting
from rigs.schema.rig import Sensor

# A mock 3DM-CV7's settings, and the MIP commands that read and change them.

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


# How each turns a sensor from its right place: roll, pitch and yaw in degrees.
WORN_WRONGLY = {
    "sensor-upside-down": (180, 0, 0),
    "sensor-turned": (0, 0, 70),
    "sensor-backward": (0, 0, 180),
}
# A strap that slips tilts its sensor, or turns it about the segment, by an angle in this range.
SLIPS, _SLIP_DEG = ("strap-tilts", "strap-turns"), (20.0, 40.0)
GYRO_OFFSET, _GYRO_OFFSET_DEG_S = "gyro-offset", (20.0, 65.0)
IMU_FAULTS = (
    *WORN_WRONGLY,
    "sensor-clipped",
    "trigger-dead",
    "trigger-stray",
    "trigger-inverted",
    "trigger-relay",
)

MAX_DRIFT = 100e-6
MAX_BURST_S = 0.016

_TURNING_S = 0.8
_PULSE_S = 0.020
_NOISE = np.repeat([0.01, 0.08], 3)  # m/s² and °/s
_BIAS = np.repeat([0.03, 0.25], 3)
_BLANK_FRAME = np.zeros(1, FRAME)
for _name, _head in {"head": int.from_bytes(FRAME_START), **HEADS}.items():
    _BLANK_FRAME[_name] = _head
_TO_WIRE_UNITS = np.repeat([1 / GRAVITY_M_S2, math.pi / 180], 3)
# Euler angles and a built-in test's result, which the last user left streaming.
_OTHER_PACKETS = {
    frames.FILTER_SET: frames.encode(frames.FILTER_SET, {0x05: struct.pack(">3fH", 0, 0, 0, 1)}),
    frames.SYSTEM_SET: frames.encode(frames.SYSTEM_SET, {0x01: bytes(16)}),
}


class _Strap:
    """Turns a sensor from its right place. If it is already measuring, it feels the turn."""

    def __init__(self, rng: random.Random, rate_hz: float) -> None:
        self._rate_hz, self._turn_samples = rate_hz, round(_TURNING_S * rate_hz)
        tilt_deg, turn_deg = (rng.choice((-1, 1)) * rng.uniform(*_SLIP_DEG) for _ in SLIPS)
        tilts_deg = rng.choice(((tilt_deg, 0.0, 0.0), (0.0, tilt_deg, 0.0)))
        slips_deg = dict(zip(SLIPS, (tilts_deg, (0.0, 0.0, turn_deg)), strict=True))
        self._turns_deg = WORN_WRONGLY | slips_deg
        self._samples_turned: dict[str, int] | None = None

    def worn(self, values: FloatArray, faults: Set[str]) -> FloatArray:
        if self._samples_turned is None:
            from_the_start = faults & self._turns_deg.keys()
            self._samples_turned = dict.fromkeys(from_the_start, self._turn_samples)
        if not (faults or self._samples_turned):
            return values
        for kind, angles_deg in self._turns_deg.items():
            done = self._samples_turned.get(kind, 0)
            goal = self._turn_samples if kind in faults else 0
            if not (done or goal):
                continue
            values = values.copy()
            step_deg = np.array(angles_deg) / self._turn_samples
            turning = min(abs(goal - done), len(values))
            way = 1 if goal > done else -1
            for sample in values[:turning]:
                done += way
                sample[:] = _as_turned(sample, done * step_deg)
                sample[3:] += way * step_deg * self._rate_hz
            values[turning:] = _as_turned(values[turning:], done * step_deg)
            self._samples_turned[kind] = done
        return values


def _as_turned(values: FloatArray, angles_deg: FloatArray) -> FloatArray:
    return np.asarray(values @ np.kron(np.eye(2), _euler(*np.radians(angles_deg))), np.float64)


class WornImu:
    """What a sensor of any make has: a seat on its segment, a strap, errors and a clock."""

    def __init__(
        self, mounting: Mounting | None, tilt_deg: float, rate_hz: float, rng: np.random.Generator
    ) -> None:
        self._rng = rng
        self.drift = MAX_DRIFT * float(rng.choice([-1, 1]) * rng.uniform(0.8, 1))
        self._device_s_at_zero = rng.uniform(10, 5000)
        self._link_delay_s = rng.uniform(0.0005, 0.0015)
        error_rad = rng.normal(0, math.radians(tilt_deg), 3)
        wear_rng = random.Random(self.drift)
        if mounting is None:
            turn = _any_rotation(wear_rng)
        else:
            turn = _small_rotation(error_rad) @ mounting.matrix
        self._seat = self._to_own_axes = np.kron(np.eye(2), turn)
        self._strap = _Strap(wear_rng, rate_hz)
        offset_deg_s = wear_rng.uniform(*_GYRO_OFFSET_DEG_S) * _any_rotation(wear_rng)[0]
        self._gyro_offset = np.r_[0, 0, 0, offset_deg_s]
        self._bias = rng.normal(0, _BIAS)
        self._faults: Set[str] = frozenset()
        self.clock_jump_s = 0.0

    def act_out(self, faults: Set[str]) -> None:
        """From now on, have these faults and no others."""
        self._faults = faults

    def wear_like(self, other: "WornImu") -> None:
        """From now on, sit on the segment at the angle that `other` was first worn at."""
        self._to_own_axes = other._seat

    def sense(self, values: FloatArray, full_scales: FloatArray) -> FloatArray:
        """Turn a segment's true signals into what the sensor reads, in its own axes."""
        read = self._strap.worn(values, self._faults) @ self._to_own_axes + self._bias
        read += self._rng.standard_normal(read.shape) * _NOISE
        if GYRO_OFFSET in self._faults:
            read += self._gyro_offset
        if "sensor-clipped" in self._faults:
            read *= 1e4
        return np.asarray(np.minimum(np.maximum(read, -full_scales), full_scales), np.float64)

    def device_s(self, true_s: float) -> float:
        return float(self._device_s_at_zero + true_s * (1 + self.drift))


class MockImu(WornImu):
    """A 3DM-CV7."""

    def __init__(self, sensor: Sensor, tilt_deg: float, rng: np.random.Generator) -> None:
        super().__init__(sensor.mounting, tilt_deg, BASE_RATE_HZ, rng)
        self._pin = sensor.trigger_pin
        self._framer = Framer()
        self.settings = ImuSettings(sensor)
        self._apply_settings()
        # Apart from the noise's generator, so that a faulty line leaves the samples as they are.
        self._line_rng = random.Random(self._device_s_at_zero)
        self._burst_rng = random.Random(self._link_delay_s)
        self._edges_s: list[float] = []
        self._flush_s = 0.0
        self._next_tick = self._last_tick_by(0.0) + 1

    def act_out(self, faults: Set[str]) -> None:
        super().act_out(faults)
        rests_high = "trigger-inverted" in faults and "trigger-dead" not in faults
        self.settings.high_pins = {self._pin} if rests_high else set()

    def _apply_settings(self) -> None:
        settings = self.settings
        ranges = [settings.ranges[ACCELEROMETER] * GRAVITY_M_S2, settings.ranges[GYRO]]
        self._range = np.repeat(ranges, 3)
        cutoffs_hz = [settings.cutoff_hz(field) for field in (frames.ACCELERATION, frames.RATE)]
        kept = [math.exp(-math.tau * hz / BASE_RATE_HZ) if hz else 0.0 for hz in cutoffs_hz]
        self._filter_keeps = np.repeat(kept, 3) if any(kept) else None
        self._filtered: FloatArray | None = None
        angles_rad = settings.rotation_rad
        self._to_vehicle = np.kron(np.eye(2), _euler(*angles_rad)) if any(angles_rad) else None
        self._other_packets = b"".join(p for s, p in _OTHER_PACKETS.items() if settings.streams[s])

    def true_time_s(self, device_ns: FloatArray) -> FloatArray:
        return (device_ns * 1e-9 - self._device_s_at_zero) / (1 + self.drift)

    def _last_tick_by(self, true_s: float) -> int:
        return math.floor(self.device_s(true_s) * BASE_RATE_HZ)

    def pulse(self, true_s: float) -> None:
        """The PLC raises the trigger line. An edge gives a packet only if set up to."""
        if self._pin is None or not self.settings.stamps(self._pin):
            return
        between = self._line_rng.uniform
        edges_s = [true_s + self._rng.normal(0, 10e-6)]
        if "trigger-inverted" in self._faults:
            edges_s[0] += _PULSE_S
        if "trigger-relay" in self._faults:
            edges_s[0] += between(0.004, 0.008)
            edges_s.append(edges_s[0] + between(0.001, 0.002))
        if "trigger-dead" in self._faults:
            edges_s.clear()
        if "trigger-stray" in self._faults:
            edges_s.append(true_s + between(0.01, 0.12))
        self._edges_s = sorted(self._edges_s + edges_s)

    def stream(self, now_ms: int, signals: FloatArray) -> bytes:
        """The bytes that reach the host by now. `signals` are the true ones, 1 ms apart."""
        if self._flush_s > now_ms / 1000:
            return b""
        while self._flush_s <= now_ms / 1000:
            flushed_s = self._flush_s
            self._flush_s += 0.001 + self._burst_rng.random() * (MAX_BURST_S - 0.001)
        sent_by_s = flushed_s - self._link_delay_s
        ticks = np.arange(self._next_tick, self._last_tick_by(sent_by_s) + 1)
        self._next_tick += len(ticks)
        edges_s = [edge_s for edge_s in self._edges_s if edge_s <= sent_by_s]
        del self._edges_s[: len(edges_s)]
        if not self.settings.running:
            return b""
        if not self.settings.streams[frames.SENSOR_SET]:
            return self._other_packets
        device_ns = ticks.astype(np.float64) * (1e9 / BASE_RATE_HZ)
        row = np.maximum(self.true_time_s(device_ns) * 1000 - now_ms + len(signals) - 1, 0)
        before = row.astype(int)
        values = signals.take(before, axis=0)
        values += (signals.take(before + 1, axis=0) - values) * (row - before)[:, None]
        output = self._measure(values)
        if self.settings.decimation > 1:
            sent = ticks % self.settings.decimation == 0
            device_ns, output = device_ns[sent], output[sent]
        edges = b"".join(map(self._edge_frame, edges_s))
        return self._sample_frames(device_ns, output) + edges + self._other_packets

    def _measure(self, values: FloatArray) -> FloatArray:
        own = self.sense(values, self._range)
        if self._filter_keeps is not None:  # one pole, as the manual describes it
            for sample in own:
                if self._filtered is not None:
                    sample += self._filter_keeps * (self._filtered - sample)
                self._filtered = sample
        if self._to_vehicle is not None:
            own = own @ self._to_vehicle
        return np.asarray(own, np.float64)

    def _sample_frames(self, device_ns: FloatArray, output: FloatArray) -> bytes:
        own = output * _TO_WIRE_UNITS
        content = np.frombuffer(bytearray(_BLANK_FRAME.tobytes() * len(own)), np.uint8)
        wire = content.view(FRAME)
        wire["time_ns"] = device_ns + self.clock_jump_s * 1e9
        wire["acc_g"], wire["gyr_rad_s"] = own[:, :3], own[:, 3:]
        wire["checksum"] = frames.checksums(content.reshape(-1, FRAME.itemsize)[:, :-2])
        return content.tobytes()

    def _edge_frame(self, true_s: float) -> bytes:
        time = round((self.device_s(true_s) + self.clock_jump_s) * 1e9).to_bytes(8)
        return frames.encode(frames.SENSOR_SET, {frames.EVENT_SOURCE: b"\x01", frames.TIME: time})

    def receive(self, chunk: bytes) -> bytes:
        """Carry out the commands in these bytes, and return the replies."""
        replies = b"".join(map(self.settings.answer, self._framer.feed(chunk)))
        self._apply_settings()
        return replies


def _euler(roll_rad: float, pitch_rad: float, yaw_rad: float) -> FloatArray:
    # The Cayley transform turns by twice the arctangent of half of what it is given.
    # It cannot make a half turn, so each turn is made in two halves.
    halves = np.diag(2 * np.tan(np.array([roll_rad, pitch_rad, yaw_rad]) / 4))
    roll, pitch, yaw = map(_small_rotation, halves)
    return yaw @ yaw @ pitch @ pitch @ roll @ roll


def _any_rotation(rng: random.Random) -> FloatArray:
    """Draw a rotation, each as likely as any other, from a random quaternion."""
    w, x, y, z = (rng.gauss(0, 1) for _ in range(4))
    return _small_rotation(2 * np.array([x, y, z]) / w)


def _small_rotation(angles_rad: FloatArray) -> FloatArray:
    """The Cayley transform, which gives a true rotation without SciPy."""
    half = np.cross(np.eye(3), angles_rad / 2)
    return np.asarray(np.linalg.solve(np.eye(3) - half, np.eye(3) + half), np.float64)
