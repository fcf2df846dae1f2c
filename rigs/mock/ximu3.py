"""A mock x-IMU3 on Wi-Fi: its settings, and its binary messages over TCP."""

import json
import math
import re
import selectors
import struct
from collections.abc import Set
from typing import Any

import numpy as np

from daq.recording import GRAVITY_M_S2, FloatArray
from daq.sources.ximu3 import ACCEL_RANGE_G, GYRO_RANGE_DEG_S, MESSAGE_BYTES, RATE_HZ
from rigs.mock.ports import Responder, SocketPort
from rigs.mock.wireless import UNPAIRED, Bunches, WirelessImu, lost_packets
from rigs.mock.world import World
from rigs.schema.wireless import Ximu3Imu

_INERTIAL, _QUATERNION = struct.Struct("<BQ6f"), struct.Struct("<BQ4f")
_FULL_SCALES = np.repeat([ACCEL_RANGE_G * GRAVITY_M_S2, GYRO_RANGE_DEG_S], 3)
_RATE_ERROR = 0.003  # of its samples; the time stamps have a better clock
_DELAY_S, _PAUSE_S, _LONG_PAUSE_S = 0.003, 0.03, 0.2
_PACKET_SAMPLES = 4
_APPLIES_AFTER_S = 2.0
_TIME_JUMP_S = -2.0
_USUAL_DAMAGE, _HEAVY_DAMAGE = 2e-5, 0.2
_READ_ONLY = ("serialnumber", "firmwareversion")
# Of the 24 alignments, the sensor's own and +Y-X+Z.
_ALIGNMENTS = {0: np.eye(3), 8: np.array([[0.0, 1, 0], [-1, 0, 0], [0, 0, 1]])}


def encode(message: bytes) -> bytes:
    """End a binary message with a line feed, and escape those within it."""
    return message.replace(b"\xdb", b"\xdb\xdd").replace(b"\n", b"\xdb\xdc") + b"\n"


class MockXimu3(WirelessImu):
    """It starts with what its last user saved: 50 messages a second, and turned axes."""

    def __init__(
        self,
        site: str,
        like: Ximu3Imu,
        world: World,
        selector: selectors.BaseSelector,
        rng: np.random.Generator,
    ) -> None:
        super().__init__(site, like, RATE_HZ, rng)
        assert world.recorder_signals is not None
        self._world, self._signals = world, world.recorder_signals
        self.settings: dict[str, Any] = {
            "serialnumber": "SIMULATED",
            "firmwareversion": "v2.0.0",
            "inertialmessageratedivisor": 8,
            "axesalignment": 8,
            "gyroscopeoffsetcorrectionenabled": True,
            "tcpdatamessagesenabled": False,
        }
        """By key, as the sensor compares them: in lower case, with letters and digits only."""
        self._in_force, self._apply_s = dict(self.settings), math.inf
        self._period_s = 1 / (RATE_HZ * (1 + _RATE_ERROR * rng.uniform(-1, 1)))
        self._bunches = Bunches(_DELAY_S, _PAUSE_S, _LONG_PAUSE_S, rng)
        self._next_packet = 0
        self.port = SocketPort(selector, "tcp", self._greet, most_peers=1)

    def act_out(self, faults: Set[str]) -> None:
        if "sensor-time-jump" in faults - self._faults:
            self.clock_jump_s += _TIME_JUMP_S
        super().act_out(faults)
        self.port.plugged = not faults & {"sensor-unplugged", UNPAIRED}
        if not self.port.plugged:
            self.port.hang_up()

    def _greet(self) -> Responder:
        received = b""

        def receive(chunk: bytes) -> bytes:
            nonlocal received
            *lines, received = (received + chunk).split(b"\n")
            if "sensor-silent" in self._faults:
                return b""
            return b"".join(map(self._answer, lines))

        return receive

    def _answer(self, line: bytes) -> bytes:
        try:
            ((key, value),) = json.loads(line).items()
        except (ValueError, AttributeError):
            return b""
        name = re.sub("[^a-z0-9]", "", key.lower())
        if name == "apply":
            self._apply_s = 0.0
        elif name not in self.settings:
            value = {"error": "Unknown command"}
        elif value is None or not self._takes(name, value):
            value = self.settings[name]
        else:
            self.settings[name] = value
            self._apply_s = self._world.now_s + _APPLIES_AFTER_S
        return json.dumps({key: value}, separators=(",", ":")).encode() + b"\r\n"

    def _takes(self, name: str, value: object) -> bool:
        if name in _READ_ONLY or type(value) is not type(self.settings[name]):
            return False
        return name != "axesalignment" or value in _ALIGNMENTS

    def send(self) -> int:
        """Send whatever is due. Return the size of its samples, as the driver counts it."""
        if self._world.now_s >= self._apply_s:
            self._in_force, self._apply_s = dict(self.settings), math.inf
        through_s = self._bunches.through_s(self._world.now_s)
        first = self._next_packet
        count = math.floor(through_s / (_PACKET_SAMPLES * self._period_s)) - first
        if count <= 0:
            return 0
        self._next_packet += count
        divisor = self._in_force["inertialmessageratedivisor"]
        if not (self.port.in_use and self._in_force["tcpdatamessagesenabled"] and divisor > 0):
            return 0
        ticks = np.arange(first * _PACKET_SAMPLES, self._next_packet * _PACKET_SAMPLES) + 1
        time_s = np.asarray(ticks * self._period_s, np.float64)
        values = self.read(self._signals.motion(time_s), _FULL_SCALES)
        is_lost = lost_packets(count, self.faults, self._rng).repeat(_PACKET_SAMPLES)
        is_sent = ~is_lost & (ticks % divisor == 0)
        messages = self._messages(time_s[is_sent], values[is_sent])
        if not messages:
            return 0
        orientation = _QUATERNION.pack(0xD1, self._stamp_us(time_s[-1]), 1, 0, 0, 0)
        self.port.send(b"".join(map(encode, [*messages, orientation])))
        return MESSAGE_BYTES * len(messages)

    def _messages(self, time_s: FloatArray, values: FloatArray) -> list[bytes]:
        turn = _ALIGNMENTS[self._in_force["axesalignment"]].T
        on_wire = np.hstack([values[:, 3:] @ turn, values[:, :3] @ turn / GRAVITY_M_S2])
        messages = [
            _INERTIAL.pack(0xC9, self._stamp_us(at_s), *row)
            for at_s, row in zip(time_s.tolist(), on_wire.tolist(), strict=True)
        ]
        # There is no checksum, so a damaged byte reaches the driver as a number.
        share = _HEAVY_DAMAGE if "sensor-corrupt" in self._faults else _USUAL_DAMAGE
        for index in np.flatnonzero(self._rng.random(len(messages)) < share):
            damaged = bytearray(messages[index])
            damaged[self._rng.integers(1, len(damaged))] ^= int(self._rng.integers(1, 256))
            messages[index] = bytes(damaged)
        return messages

    def _stamp_us(self, true_s: float) -> int:
        return max(round((self.device_s(true_s) + self.clock_jump_s) * 1e6), 0)
