"""A mock Trigno Control Utility: its commands, and the frames of its base station."""

import math
import re
import selectors
from collections import Counter
from collections.abc import Set
from typing import Any

import numpy as np
from numpy.typing import NDArray

from daq.recording import GRAVITY_M_S2, FloatArray
from daq.sources.trigno import AUX_PER_SLOT, END, FRAME_S, SLOTS
from rigs.mock.imu import MAX_DRIFT
from rigs.mock.ports import Responder, SocketPort
from rigs.mock.wireless import OUT_OF_REACH, UNPAIRED, Bunches, WirelessImu, lost_packets
from rigs.mock.world import World
from rigs.schema.channels import named
from rigs.schema.wireless import Trigno

_BANNER = b"Delsys Trigno System Digital Protocol Version 3.6.0 (SIMULATED)" + END
_INVALID, _CANNOT = "INVALID COMMAND", "CANNOT COMPLETE"
_AUX_ROWS = 2
# A sensor that also sends inertial data has less room for EMG.
_EMG_ROWS_ALONE, _EMG_ROWS_WITH_IMU = 26, 17
_EMG_ROWS_COMPATIBLE = 27
_AUX_UNITS = ("g",) * 3 + ("?/s",) * 3  # ASCII has no degree sign
_TO_WIRE_UNITS = np.repeat([1 / GRAVITY_M_S2, 1.0], 3)
_DELAY_S, _PAUSE_S, _LONG_PAUSE_S = 0.03, 0.027, 0.15
_IDLE_ELECTRODE_V = 5e-6
_SWITCH = re.compile("(BACKWARDS COMPATIBILITY|UPSAMPLE|TRIGGER START|TRIGGER STOP) (ON|OFF)")


class MockTrigno:
    """It starts with what its last user left: big-endian, fixed rates, and a start trigger.

    It streams on when its client is killed.
    """

    def __init__(
        self, like: Trigno, world: World, selector: selectors.BaseSelector, rng: np.random.Generator
    ) -> None:
        assert world.recorder_signals is not None
        self._like, self._world, self._signals, self._rng = like, world, world.recorder_signals, rng
        self.imus = {
            site: WirelessImu(site, sensor, _AUX_ROWS / FRAME_S, rng.spawn(1)[0])
            for site, sensor in like.sensors.items()
        }
        self._imu_in = {sensor.slot: self.imus[site] for site, sensor in like.sensors.items()}
        self._muscle_in = {
            muscle.slot: named(name).channel.name.removesuffix("_emg")
            for name, muscle in like.channels.items()
        }
        self._slots = sorted({*self._imu_in, *self._muscle_in})
        accel_m_s2 = (like.accel_range_g or 16) * GRAVITY_M_S2
        self._full_scales = np.repeat([accel_m_s2, like.gyro_range_deg_s or 2000], 3)
        self._emg_range_v = (like.emg_range_mv or 11) / 1000
        self._frame_s = FRAME_S / (1 + MAX_DRIFT * rng.choice([-1, 1]) * rng.uniform(0.8, 1))
        self._bunches = Bunches(_DELAY_S, _PAUSE_S, _LONG_PAUSE_S, rng)

        self.switches = {"BACKWARDS COMPATIBILITY", "UPSAMPLE", "TRIGGER START"}
        self._endian = "BIG"
        self._started_s: float | None = None
        self._faults: Set[str] = frozenset()
        self.frames_sent = 0
        self._last_aux: dict[int, FloatArray] = {}
        self.packets_lost: Counter[int] = Counter()
        """By slot, since START."""

        self.command_port = SocketPort(selector, "tcp", self._greet, most_peers=1, banner=_BANNER)
        self.emg_port, self.aux_port = (
            SocketPort(selector, "tcp", lambda: lambda _: b"", most_peers=1) for _ in range(2)
        )
        self.ports = (self.command_port, self.emg_port, self.aux_port)
        self._unsent = {self.emg_port: b"", self.aux_port: b""}

    def rig_section(self) -> dict[str, Any]:
        return self._like.model_dump(mode="json", exclude_unset=True) | {
            "host": "127.0.0.1",
            "command_port": self.command_port.number,
            "emg_port": self.emg_port.number,
            "aux_port": self.aux_port.number,
            "simulated": True,
        }

    def act_out(self, faults: Set[str]) -> None:
        self._faults = faults
        for port in self.ports:
            port.plugged = "stream-vanishes" not in faults
            if not port.plugged:
                port.hang_up()

    # The command port.

    def _greet(self) -> Responder:
        received = b""

        def receive(chunk: bytes) -> bytes:
            nonlocal received
            *packets, received = (received + chunk).split(END)
            lines = b"\n".join(packets).decode("ascii", "replace").upper().splitlines()
            return b"".join(self.answer(line.strip()).encode() + END for line in lines if line)

        return receive

    def answer(self, request: str) -> str:
        of_sensor = re.fullmatch(r"SENSOR (\d\d?) (.+)", request)
        if of_sensor:
            return self._answer_for(int(of_sensor[1]), of_sensor[2])
        if request in ("STOP", "QUIT"):
            self._started_s = None
            self._unsent = dict.fromkeys(self._unsent, b"")
            return "OK" if request == "STOP" else "BYE"
        if request.endswith("?"):
            return self._facts().get(request, _INVALID)
        switch = _SWITCH.fullmatch(request)
        if not (switch or request in ("START", "ENDIAN BIG", "ENDIAN LITTLE")):
            return _INVALID
        if self._started_s is not None:
            return _CANNOT
        if switch and switch[2] == "ON":
            self.switches.add(switch[1])
        elif switch:
            self.switches.discard(switch[1])
        elif request != "START":
            self._endian = request.split()[1]
        elif "TRIGGER START" not in self.switches:  # else it waits for an edge that never comes
            self._started_s, self.frames_sent = self._world.now_s, 0
            self.packets_lost.clear()
        return "OK"

    def _facts(self) -> dict[str, str]:
        return {
            "FRAME INTERVAL?": str(FRAME_S),
            "MAX SAMPLES EMG?": str(self._most_emg_rows),
            "MAX SAMPLES AUX?": str(_AUX_ROWS if self._imu_in else 0),
            "ENDIANNESS?": self._endian,
            "BACKWARDS COMPATIBILITY?": _yes_or_no("BACKWARDS COMPATIBILITY" in self.switches),
        }

    def _answer_for(self, slot: int, request: str) -> str:
        faults = self._faults_of(slot)
        is_paired = slot in self._slots and UNPAIRED not in faults
        if request == "PAIRED?":
            return _yes_or_no(is_paired)
        if request == "ACTIVE?":
            return _yes_or_no(is_paired and not faults & OUT_OF_REACH)
        if not is_paired:
            return _CANNOT
        units = ["Volts"]
        if slot in self._imu_in:
            units += _AUX_UNITS
        facts = {
            "TYPE?": "O",
            "SERIAL?": f"SIMULATED-{slot}",
            "FIRMWARE?": "40-49",
            "STARTINDEX?": str(slot),
            "CHANNELCOUNT?": str(len(units)),
            "EMGCHANNELCOUNT?": "1",
            "AUXCHANNELCOUNT?": str(len(units) - 1),
        }
        facts |= {f"CHANNEL {number} UNITS?": unit for number, unit in enumerate(units, 1)}
        return facts.get(request, _INVALID)

    def _faults_of(self, slot: int) -> frozenset[str]:
        if "stream-stalls" in self._faults:
            return OUT_OF_REACH - {UNPAIRED}
        if slot in self._imu_in:
            return self._imu_in[slot].faults
        return frozenset()

    @property
    def _most_emg_rows(self) -> int:
        if self._muscle_in.keys() - self._imu_in.keys():
            return _EMG_ROWS_ALONE
        return _EMG_ROWS_WITH_IMU

    # The data ports.

    def send(self) -> int:
        """Send whatever is due, and return how many bytes that was."""
        through_s = self._bunches.through_s(self._world.now_s)
        if self._started_s is None:
            return 0
        count = math.floor((through_s - self._started_s) / self._frame_s) - self.frames_sent
        if count > 0:
            emg, aux = self._frames(self._started_s + self.frames_sent * self._frame_s, count)
            self.frames_sent += count
            value = "<f4" if self._endian == "LITTLE" else ">f4"
            self._unsent[self.emg_port] += emg.astype(value).tobytes()
            self._unsent[self.aux_port] += aux.astype(value).tobytes()
        total = 0
        for port, content in self._unsent.items():
            if not port.in_use:
                self._unsent[port] = b""
            elif content and "stream-held" not in self._faults:
                sent = port.send(content)
                self._unsent[port] = content[sent:]
                total += sent
        return total

    def _frames(self, first_s: float, count: int) -> tuple[FloatArray, FloatArray]:
        """Give both ports' values, by frame, row and column.

        A lost packet is all zeros. In an odd slot, its inertial data hold the last value instead.
        """
        emg_rows = self._most_emg_rows
        if "BACKWARDS COMPATIBILITY" in self.switches:
            emg_rows = _EMG_ROWS_COMPATIBLE
        emg_s = first_s + np.arange(count * emg_rows) * self._frame_s / emg_rows
        aux_s = first_s + np.arange(count * _AUX_ROWS) * self._frame_s / _AUX_ROWS
        emg = np.zeros((count, emg_rows, SLOTS))
        aux = np.zeros((count, _AUX_ROWS, SLOTS, AUX_PER_SLOT))
        motion = self._signals.motion(aux_s - self._like.imu_delay_s)
        for slot in self._slots:
            emg[:, :, slot - 1] = self._emg_v(slot, emg_s).reshape(count, emg_rows)
            if slot in self._imu_in:
                values = self._imu_in[slot].read(motion, self._full_scales) * _TO_WIRE_UNITS
                aux[:, :, slot - 1, :6] = values.reshape(count, _AUX_ROWS, 6)
            is_lost = lost_packets(count, self._faults_of(slot), self._rng)
            if is_lost.any():
                emg[is_lost, :, slot - 1] = aux[is_lost, :, slot - 1] = 0
                self.packets_lost[slot] += int(is_lost.sum())
            if slot % 2:
                self._hold_values(slot, aux[:, :, slot - 1], is_lost)
        return emg, aux

    def _hold_values(self, slot: int, frames: FloatArray, is_lost: NDArray[np.bool_]) -> None:
        for index in np.flatnonzero(is_lost):
            frames[index] = frames[index - 1, -1] if index else self._last_aux.get(slot, 0.0)
        self._last_aux[slot] = frames[-1, -1]

    def _emg_v(self, slot: int, time_s: FloatArray) -> FloatArray:
        if slot not in self._muscle_in:
            return self._rng.normal(0, _IDLE_ELECTRODE_V, len(time_s))
        time_s = time_s - self._like.emg_delay_s
        volts = self._signals.emg_v(self._muscle_in[slot], time_s, self._rng)
        step_v = self._emg_range_v / 2**15
        return np.rint(np.clip(volts, -self._emg_range_v, self._emg_range_v) / step_v) * step_v


def _yes_or_no(is_so: bool) -> str:
    return "YES" if is_so else "NO"
