"""Analog sensors on an NI-DAQmx device, all sampled by one clock."""

import threading
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from daq.conversion import Conversion, channels_of, convert
from daq.errors import SourceError
from daq.recording import FloatArray
from daq.samples import Rows, SensorFacts, row_type
from daq.sources.nidaq_stand_in import StandIn

_BLOCK_S = 0.02
_BUFFER_S = 30.0
_READ_TIMEOUT_S = 0.4  # many blocks long, and just ahead of the general check for silence
_OVERFLOWS = (-200279, -200361, -200010)  # the computer's buffer, and twice the device's own
_NO_SUCH_PROPERTY = (-200452, -200197)
_TIMED_OUT = -200284
_TERMINALS = {
    "differential": "DIFF",
    "pseudo_differential": "PSEUDO_DIFF",
    "rse": "RSE",
    "nrse": "NRSE",
}


@dataclass(frozen=True)
class AnalogInput:
    terminal_name: str
    wiring: str
    min_v: float
    max_v: float


@dataclass(frozen=True)
class AnalogSensor:
    """Some wires, and what their volts mean."""

    site: str
    inputs: Sequence[AnalogInput]
    conversion: Conversion


def block_size(rate_hz: float) -> int:
    """The fewest samples that one read waits for."""
    return max(round(_BLOCK_S * rate_hz), 1)


class NidaqSource:
    """Reads blocks in a thread of its own, so a driver call that hangs holds up nothing else.

    A failed read is never tried again: it may have taken samples with it, and time is the
    count of samples.
    """

    def __init__(
        self, sensors: Sequence[AnalogSensor], rate_hz: float, mock: tuple[str, int] | None = None
    ) -> None:
        """With the address of a `mock`, that is read in place of NI's library."""
        self.bytes_received = self.bytes_discarded = 0
        self._rate_hz, self._mock = rate_hz, mock
        self._sensors = sensors
        self._inputs = [wire for sensor in sensors for wire in sensor.inputs]
        self._lay_out([0.0] * len(self._inputs))
        self._task: Any = None
        self._reader: threading.Thread | None = None
        self._closing = threading.Event()
        self._failure: SourceError | None = None
        self._read: deque[FloatArray] = deque()
        self._pumped: deque[tuple[FloatArray, float]] = deque()
        self._count = 0

    def _lay_out(self, filter_delays_s: Sequence[float]) -> None:
        """Sort the inputs by site, and add each one's filter delay to its channels' own."""
        self._wires: dict[str, list[int]] = {}
        self._conversions: dict[str, list[Conversion]] = {}
        end = 0
        for sensor in self._sensors:
            first, end = end, end + len(sensor.inputs)
            delays_s = filter_delays_s[first:end]
            if max(delays_s) - min(delays_s) > 1 / self._rate_hz:
                raise self._error(
                    f"delays the inputs of {sensor.site} by different times, so they cannot be "
                    "combined. Wire them to modules of one model."
                )
            self._wires.setdefault(sensor.site, []).extend(range(first, end))
            conversion = sensor.conversion.delayed(max(delays_s))
            self._conversions.setdefault(sensor.site, []).append(conversion)

    @property
    def facts(self) -> list[SensorFacts]:
        """Once open, these hold the rate that the device chose, and the delay of its filters."""
        simulated = self._mock is not None
        return [
            SensorFacts(site, self._rate_hz, "shared", _BLOCK_S, channels_of(some), None, simulated)
            for site, some in self._conversions.items()
        ]

    def open(self) -> None:
        nidaqmx: Any = StandIn(self._mock, self._closing) if self._mock else _library()
        self._errors = nidaqmx.errors
        try:
            self._task = nidaqmx.Task()
            self._set_up(nidaqmx.constants)
        except SourceError:
            self.close()
            raise
        except (nidaqmx.errors.DaqNotFoundError, nidaqmx.errors.DaqNotSupportedError):
            raise SourceError(
                "The rig file's analog sensors need NI's NI-DAQmx driver, which is not on this "
                "computer. Install it from NI; it runs on Windows and Linux."
            ) from None
        except nidaqmx.errors.Error as error:
            self.close()
            raise self._error(
                f"cannot be started ({_one_line(error)}). Check its cable, the rig file's analog "
                "section, and that no other program is using it."
            ) from None
        self._reader = threading.Thread(
            target=self._read_blocks, args=(self._task,), name="nidaq", daemon=True
        )
        self._reader.start()

    def _set_up(self, constants: Any) -> None:
        task = self._task
        channels = [
            task.ai_channels.add_ai_voltage_chan(
                wire.terminal_name,
                terminal_config=constants.TerminalConfiguration[_TERMINALS[wire.wiring]],
                min_val=wire.min_v,
                max_val=wire.max_v,
            )
            for wire in self._inputs
        ]
        for device in task.devices:
            if device.is_simulated:
                raise SourceError(
                    f"The NI device {device.name} is simulated by NI MAX, so its samples are made "
                    "up. Give the real device's name in the rig file's analog section. To "
                    "rehearse, use `perturblab mock --like RIG`."
                )
        task.timing.cfg_samp_clk_timing(
            self._rate_hz, sample_mode=constants.AcquisitionType.CONTINUOUS
        )
        # A device takes the nearest rate that its time base divides down to, without a word.
        self._rate_hz = float(task.timing.samp_clk_rate)
        self._lay_out([self._filter_delay_s(channel) for channel in channels])
        # A power of two, since some devices want a multiple of their transfer size.
        task.in_stream.input_buf_size = 1 << round(_BUFFER_S * self._rate_hz).bit_length()
        task.start()

    def _filter_delay_s(self, channel: Any) -> float:
        """Ask how late a delta-sigma converter's samples are. That depends on the rate."""
        try:
            delay, unit = float(channel.ai_filter_delay), channel.ai_filter_delay_units.name
        except self._errors.Error as error:
            if getattr(error, "error_code", None) in _NO_SUCH_PROPERTY:
                return 0.0
            raise
        if unit == "SECONDS":
            return delay
        if unit == "SAMPLE_CLOCK_PERIODS":
            return delay / self._rate_hz
        raise self._error(f"gives its filter's delay in {unit.lower()}, whose length is unknown.")

    def _read_blocks(self, task: Any) -> None:
        block = block_size(self._rate_hz)
        try:
            while not self._closing.is_set():
                count = max(block, task.in_stream.avail_samp_per_chan)  # one read catches up
                volts = task.read(number_of_samples_per_channel=count, timeout=_READ_TIMEOUT_S)
                self._read.append(np.array(volts, np.float64).reshape(len(self._inputs), count))
        except Exception as error:  # whatever ends this thread must fault the session
            self._failure = self._explain(error)

    def _explain(self, error: Exception) -> SourceError:
        code = getattr(error, "error_code", None)
        if code in _OVERFLOWS:
            return self._error(
                f"overflowed and lost samples (error {code}). Close other programs, give it a "
                "USB port of its own, or lower rate_hz in the rig file."
            )
        if code == _TIMED_OUT:
            return self._error(
                f"has sent no samples for {_READ_TIMEOUT_S:g} s (error {code}). "
                "Check its cable and its power."
            )
        return self._error(f"failed ({_one_line(error)}). Check its cable and its power.")

    def pump(self, now_s: Callable[[], float]) -> None:
        failure = self._failure  # read first, so that every block before it is passed on
        while self._read:
            volts = self._read.popleft()
            self.bytes_received += volts.nbytes
            self._pumped.append((volts, now_s()))
        if failure:
            raise failure

    def take(self) -> dict[str, Rows]:
        blocks = [self._pumped.popleft() for _ in range(len(self._pumped))]
        if not blocks:
            return {}
        volts = np.hstack([block for block, _ in blocks]).T
        device_ns = np.rint((self._count + np.arange(len(volts))) * (1e9 / self._rate_hz))
        arrival_s = np.concatenate([np.full(block.shape[1], at_s) for block, at_s in blocks])
        self._count += len(volts)
        rows = {}
        for site, wires in self._wires.items():
            values = convert(self._conversions[site], volts[:, wires])
            rows[site] = own = np.zeros(len(values), row_type(values.shape[1]))
            own["device_ns"], own["arrival_s"], own["values"] = device_ns, arrival_s, values
        return rows

    def close(self) -> None:
        self._closing.set()
        if self._reader:
            self._reader.join(2 * _READ_TIMEOUT_S)
        task, self._task = self._task, None
        if task is not None:
            with suppress(self._errors.Error):  # an unplugged device cannot be closed
                task.close()

    def _error(self, what: str) -> SourceError:
        names = dict.fromkeys(one.terminal_name.split("/")[0] for one in self._inputs)
        return SourceError(f"The NI device {', '.join(names)} {what}")


def _library() -> Any:
    try:
        import nidaqmx
    except ImportError:
        raise SourceError(
            "The rig file's analog sensors need the nidaqmx package. "
            'In the perturblab source folder, run: pip install ".[nidaq]"'
        ) from None
    return nidaqmx


def _one_line(error: Exception) -> str:
    return " ".join(str(error).split()) or repr(error)
