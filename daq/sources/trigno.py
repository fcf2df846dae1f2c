"""Delsys Trigno sensors, through the TCP server of the Trigno Control Utility.

The base station works in frames of 13.5 ms. For each, the server sends some rows of EMG on one
port and some rows of inertial data on another. Neither has time stamps, so time is the count of
rows since START, and a packet that the radio lost arrives as filler.
"""

import math
import socket
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from statistics import mode

import numpy as np
from numpy.typing import NDArray

from daq.conversion import unit_of
from daq.errors import SourceError
from daq.recording import FloatArray
from daq.samples import Rows, SensorFacts, device_facts

SLOTS = 16
AUX_PER_SLOT = 9
FRAME_S = 0.0135
END = b"\r\n\r\n"

_VALUE = np.dtype("<f4")
_PATIENCE_S = 3.0
_LONGEST_REPLY = 4096
_STEP_CHECKS = 150
"""How often in a row the two ports may be out of step. That takes a second or more."""
_LOST_S, _LATE_FOR_S = 0.05, 1.0
"""Frames that stay this much later than before, for so long, mean that some never came."""
_DRIFT = 0.002  # how fast the delay may creep up, which is far more than two clocks differ
_NEVER_ALIKE_ROWS = 10  # fewer samples of a live signal may be equal by chance
_IF_FRAMES_ARE_LOST = "Close other programs on its computer, and restart it if this happens again."
_SETTINGS = (
    "ENDIAN LITTLE",
    "BACKWARDS COMPATIBILITY OFF",  # or it sends at other rates than it reports
    "TRIGGER START OFF",
    "TRIGGER STOP OFF",
)


@dataclass(frozen=True)
class Address:
    host: str
    command_port: int
    emg_port: int
    aux_port: int


@dataclass(frozen=True)
class Imu:
    facts: SensorFacts
    slot: int
    turn: FloatArray
    """From the sensor's own axes to those of its channels."""


@dataclass(frozen=True)
class Muscles:
    facts: SensorFacts
    slots: Sequence[int]
    """One for each channel."""


@dataclass(frozen=True)
class _Columns:
    """Where a site's channels are in a port's rows, and what turns them into their units."""

    indices: list[int]
    factors: list[float]

    def of(self, rows: FloatArray) -> FloatArray:
        return np.asarray(rows[:, self.indices] * np.array(self.factors), np.float64)


class _Refusal(Exception):
    """The text goes on from "The Trigno Control Utility"."""


class _Commands:
    """The command port, which answers each request with a line."""

    def __init__(self, connection: socket.socket) -> None:
        self._socket = connection
        self._received = b""
        self._read_reply()  # its greeting

    def ask(self, request: str) -> str:
        self._socket.sendall(request.encode() + END)
        reply = self._read_reply()
        while reply in ("", "STOPPED"):  # it says so unasked
            reply = self._read_reply()
        return reply

    def order(self, request: str) -> None:
        reply = self.ask(request)
        if reply != "OK":
            raise _Refusal(
                f"answers {reply[:40]!r} to {request}. Close other programs that use it, and "
                "check that the base station is connected."
            )

    def number(self, request: str) -> float:
        reply = self.ask(request)
        with suppress(ValueError):
            number = float(reply.replace(",", "."))  # Windows may write it as its user does
            if 0 <= number < 1000:
                return number
        raise _Refusal(f"answers {reply[:40]!r} to '{request}'. Use version 3.5 or later.")

    def _read_reply(self) -> str:
        while END not in self._received:
            chunk = self._socket.recv(_LONGEST_REPLY)
            if not chunk or len(self._received) > _LONGEST_REPLY:
                raise ConnectionError("it gave no reply")
            self._received += chunk
        reply, _, self._received = self._received.partition(END)
        return reply.decode("latin-1").strip()


class _DataPort:
    """Cuts a port's bytes into whole frames, and counts them."""

    def __init__(self, connection: socket.socket, width: int) -> None:
        connection.setblocking(False)
        self._socket, self._width = connection, width
        self._received = bytearray()
        self.rows_per_frame = 1
        self.rate_hz = 0.0
        self.bytes_received = self.frame_count = 0
        self._pumped: deque[tuple[bytearray, float]] = deque()
        self._rows_taken = 0
        self._least_lag_s, self._on_time_s = math.inf, 0.0
        self._late_since_s: float | None = None
        self.has_lost_frames = False

    def pump(self, now_s: Callable[[], float]) -> None:
        with suppress(BlockingIOError):
            chunk = self._socket.recv(1 << 20)
            if not chunk:
                raise ConnectionResetError
            self._received += chunk
            self.bytes_received += len(chunk)
        frame_size = self.rows_per_frame * self._width * _VALUE.itemsize
        count = len(self._received) // frame_size
        if count:
            arrival_s = now_s()
            self._pumped.append((self._received[: count * frame_size], arrival_s))
            del self._received[: count * frame_size]
            self.frame_count += count
            self._watch_lag(arrival_s)

    def _watch_lag(self, arrival_s: float) -> None:
        """Time is the count of frames, so only a lasting rise in their delay shows a loss."""
        lag_s = arrival_s - self.frame_count * self.rows_per_frame / self.rate_hz
        if lag_s < self._least_lag_s + _LOST_S:
            crept_s = self._least_lag_s + _DRIFT * (arrival_s - self._on_time_s)
            self._least_lag_s, self._on_time_s = min(lag_s, crept_s), arrival_s
            self._late_since_s = None
        elif self._late_since_s is None:
            self._late_since_s = arrival_s
        elif arrival_s > self._late_since_s + _LATE_FOR_S:
            self.has_lost_frames = True

    @property
    def has_frames(self) -> bool:
        return bool(self._pumped)

    def take(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Give the new rows, their times by the base station in ns, and their arrivals."""
        blocks = [self._pumped.popleft() for _ in range(len(self._pumped))]
        content = b"".join(block for block, _ in blocks)
        values = np.frombuffer(content, _VALUE).reshape(-1, self._width).astype(np.float64)
        counts = [len(block) // (self._width * _VALUE.itemsize) for block, _ in blocks]
        arrival_s = np.repeat([at_s for _, at_s in blocks], np.array(counts, np.int64))
        device_ns = np.rint((self._rows_taken + np.arange(len(values))) * (1e9 / self.rate_hz))
        self._rows_taken += len(values)
        return values, device_ns, arrival_s


class TrignoSource:
    """Once it is open, `facts` have the rates of the modes that the sensors are in.

    An IMU's lost samples are left out. A muscle's are NaN, since its row holds other muscles too.
    """

    bytes_discarded = 0

    def __init__(self, address: Address, imus: Sequence[Imu], muscles: Muscles | None) -> None:
        self._address, self._imus, self._muscles = address, imus, muscles
        self.facts = [imu.facts for imu in imus]
        if muscles:
            self.facts.append(muscles.facts)
        self._cleanup = ExitStack()
        self._emg: _DataPort | None = None
        self._aux: _DataPort | None = None
        self._columns: dict[str, _Columns] = {}
        self._last_axes: dict[str, FloatArray] = {}
        self._leads: list[int] = []
        self._usual_lead: int | None = None

    @property
    def bytes_received(self) -> int:
        return sum(port.bytes_received for port in (self._emg, self._aux) if port)

    def open(self) -> None:
        try:
            self._set_up()
        except _Refusal as refusal:
            self.close()
            raise self._error(str(refusal)) from None
        except OSError as error:
            self.close()
            raise self._error(
                f"cannot be reached ({error.strerror or error}). Start it, and check the "
                "firewall and the rig file's trigno section."
            ) from None

    def _set_up(self) -> None:
        address = self._address
        commands = _Commands(self._connect(address.command_port))
        commands.ask("STOP")  # a killed session leaves it running, and rows count from START
        if self._imus:
            self._aux = _DataPort(self._connect(address.aux_port), SLOTS * AUX_PER_SLOT)
        if self._muscles:
            self._emg = _DataPort(self._connect(address.emg_port), SLOTS)
        for setting in _SETTINGS:
            commands.order(setting)

        facts = [self._find_imu(commands, imu) for imu in self._imus]
        if self._aux:
            _learn_rate(commands, self._aux, "AUX")
            facts = [replace(site, rate_hz=self._aux.rate_hz) for site in facts]
        if self._emg and self._muscles:
            self._find_muscles(commands, self._muscles)
            _learn_rate(commands, self._emg, "EMG")
            facts.append(replace(self._muscles.facts, rate_hz=self._emg.rate_hz))
        self.facts = facts
        commands.order("START")
        self._cleanup.callback(commands.ask, "STOP")

    def _connect(self, port: int) -> socket.socket:
        connection = socket.create_connection((self._address.host, port), _PATIENCE_S)
        return self._cleanup.enter_context(connection)

    def _find_imu(self, commands: _Commands, imu: Imu) -> SensorFacts:
        site, sensor = imu.facts.site, f"SENSOR {imu.slot}"
        first = AUX_PER_SLOT * _start_index(commands, imu.slot, site)
        emg_count = int(commands.number(f"{sensor} EMGCHANNELCOUNT?"))
        aux_count = min(int(commands.number(f"{sensor} AUXCHANNELCOUNT?")), AUX_PER_SLOT)
        units = [_unit(commands, imu.slot, emg_count + 1 + n) for n in range(aux_count)]
        indices, factors = [], []
        for quantity in ("acc", "gyr"):
            axes = [n for n, unit in enumerate(units) if unit[0] == quantity]
            if len(axes) != 3:
                raise _Refusal(
                    f"has the sensor in slot {imu.slot} ({site}) in a mode that does not suit. "
                    "Choose a mode with both accelerometer and gyroscope there."
                )
            for row in imu.turn:
                axis = int(abs(row).argmax())
                indices.append(first + axes[axis])
                factors.append(row[axis] * units[axes[axis]][1])
        self._columns[site] = _Columns(indices, factors)
        device = device_facts(
            model=f"Trigno type {commands.ask(f'{sensor} TYPE?')}",
            serial_number=commands.ask(f"{sensor} SERIAL?"),
            firmware=commands.ask(f"{sensor} FIRMWARE?"),
        )
        return replace(imu.facts, device=device)

    def _find_muscles(self, commands: _Commands, muscles: Muscles) -> None:
        indices, factors = [], []
        for slot, channel in zip(muscles.slots, muscles.facts.channels, strict=True):
            indices.append(_start_index(commands, slot, channel.name))
            has_emg = commands.number(f"SENSOR {slot} EMGCHANNELCOUNT?") > 0
            quantity, size_v = _unit(commands, slot, 1)
            if not has_emg or quantity != "emg":
                raise _Refusal(
                    f"gets no EMG from the sensor in slot {slot} ({channel.name}). Choose a mode "
                    "with EMG there."
                )
            stored = unit_of(channel.unit)
            assert stored is not None
            factors.append(size_v / stored[1])
        self._columns[muscles.facts.site] = _Columns(indices, factors)

    def pump(self, now_s: Callable[[], float]) -> None:
        received_before = self.bytes_received
        try:
            for port in (self._emg, self._aux):
                if port:
                    port.pump(now_s)
        except OSError:
            raise self._error(
                "has closed the connection. Check that it is running, and the base station's cable."
            ) from None
        if any(port and port.has_lost_frames for port in (self._emg, self._aux)):
            raise self._error(f"has lost frames, so its times are wrong. {_IF_FRAMES_ARE_LOST}")
        if self._emg and self._aux and self.bytes_received > received_before:
            self._check_step(self._emg.frame_count - self._aux.frame_count)

    def _check_step(self, lead: int) -> None:
        """Fail if one port falls behind for good, since EMG and movement no longer line up."""
        self._leads.append(lead)
        if lead == self._usual_lead:
            self._leads.clear()
        if len(self._leads) < _STEP_CHECKS:
            return
        if self._usual_lead is None:  # the server may always send one port's frames first
            self._usual_lead = mode(self._leads)
            self._leads.clear()
        else:
            raise self._error(
                "has lost frames, so its EMG and inertial data are out of step. "
                f"{_IF_FRAMES_ARE_LOST}"
            )

    def take(self) -> dict[str, Rows]:
        rows = {}
        if self._aux and self._aux.has_frames:
            values, device_ns, arrival_s = self._aux.take()
            for imu in self._imus:
                axes = self._columns[imu.facts.site].of(values)
                is_real = self._is_real(imu.facts.site, axes, self._aux.rows_per_frame)
                rows[imu.facts.site] = _rows(imu.facts, axes, device_ns, arrival_s)[is_real]
        if self._emg and self._muscles and self._emg.has_frames:
            facts = self._muscles.facts
            values, device_ns, arrival_s = self._emg.take()
            signals = self._columns[facts.site].of(values)
            signals = _without_filler(signals, self._emg.rows_per_frame, facts)
            rows[facts.site] = _rows(facts, signals, device_ns, arrival_s)
        return rows

    def _is_real(self, site: str, axes: FloatArray, rows_per_frame: int) -> NDArray[np.bool_]:
        """No live sensor reads zero on all six axes, or holds them all through a whole frame."""
        before = np.vstack([self._last_axes.get(site, np.zeros(6)), axes[:-1]])
        self._last_axes[site] = axes[-1]
        # A single row of a quiet sensor does repeat by chance.
        has_changed = (axes != before).reshape(-1, 6 * rows_per_frame).any(axis=1)
        is_live = axes.any(axis=1) & has_changed.repeat(rows_per_frame)
        return np.asarray(is_live & np.isfinite(axes).all(axis=1))

    def close(self) -> None:
        with suppress(OSError):  # a server that has gone cannot be stopped
            self._cleanup.close()

    def _error(self, what: str) -> SourceError:
        return SourceError(f"The Trigno Control Utility at {self._address.host} {what}")


def _start_index(commands: _Commands, slot: int, name: str) -> int:
    """Give the place of a slot's sensor in the rows, counted from 0."""
    if commands.ask(f"SENSOR {slot} PAIRED?") != "YES":
        raise _Refusal(
            f"has no sensor paired in slot {slot} ({name}). Pair it there, or correct the slot "
            "in the rig file."
        )
    if commands.ask(f"SENSOR {slot} ACTIVE?") != "YES":
        raise _Refusal(
            f"does not hear the sensor in slot {slot} ({name}). Take it out of the charger, "
            "switch it on, and check its battery."
        )
    index = int(commands.number(f"SENSOR {slot} STARTINDEX?"))
    if not 1 <= index <= SLOTS:
        raise _Refusal(f"gives slot {slot} ({name}) no place in its data. Pair the sensor again.")
    return index - 1


def _unit(commands: _Commands, slot: int, channel: int) -> tuple[str, float]:
    """Give a channel's quantity and the size of its unit. An unknown quantity is empty."""
    text = commands.ask(f"SENSOR {slot} CHANNEL {channel} UNITS?")
    return unit_of(text.replace("?/", "°/")) or ("", math.nan)  # ASCII has no degree sign


def _learn_rate(commands: _Commands, port: _DataPort, kind: str) -> None:
    frame_s = commands.number("FRAME INTERVAL?")
    port.rows_per_frame = int(commands.number(f"MAX SAMPLES {kind}?"))
    if not (frame_s and port.rows_per_frame):
        raise _Refusal(f"has no {kind} samples to send. Check the sensors' modes there.")
    port.rate_hz = port.rows_per_frame / frame_s


def _without_filler(signals: FloatArray, rows_per_frame: int, facts: SensorFacts) -> FloatArray:
    """Put NaN where a muscle's signal stands still for a whole frame, unless it is clipping."""
    frames = signals.reshape(-1, rows_per_frame, signals.shape[1])
    is_filler = (frames == 0).all(axis=1, keepdims=True)
    if rows_per_frame >= _NEVER_ALIKE_ROWS:
        limits = np.array([0.99 * (limit or math.inf) for limit in facts.ranges])
        is_filler = ((frames == frames[:, :1]) & (abs(frames) < limits)).all(axis=1, keepdims=True)
    return np.where(is_filler, np.nan, frames).reshape(signals.shape)


def _rows(
    facts: SensorFacts, values: FloatArray, device_ns: FloatArray, arrival_s: FloatArray
) -> Rows:
    rows = np.zeros(len(values), facts.row)
    rows["device_ns"], rows["arrival_s"], rows["values"] = device_ns, arrival_s, values
    return rows
