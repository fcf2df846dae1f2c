"""As much of the nidaqmx package as our driver uses, for the device that the mock serves.

A request and its reply are a line of JSON each. Once started, the mock sends scans of doubles.
A scan of NaN says that its buffer has overflowed.
"""

import json
import select
import socket
import threading
import time
from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np

from daq.recording import FloatArray

VOLTS = np.dtype("<f8")

_PATIENCE_S = 10.0
_LOOK_S = 0.02
_TIMED_OUT = -200284
_NO_SUCH_PROPERTY = -200452
_OVERFLOW = -200010


class _Error(Exception):
    def __init__(self, message: object, error_code: int | None = None) -> None:
        super().__init__(message)
        self.error_code = error_code


class _NoDriver(_Error):
    """The mock needs none, so this is never raised."""


class StandIn:
    """A read gives up once `closing` is set, since a simulation's time may then stand still."""

    constants = SimpleNamespace(
        TerminalConfiguration={name: name for name in ("DIFF", "PSEUDO_DIFF", "RSE", "NRSE")},
        AcquisitionType=SimpleNamespace(CONTINUOUS="continuous"),
    )
    errors = SimpleNamespace(
        Error=_Error, DaqNotFoundError=_NoDriver, DaqNotSupportedError=_NoDriver
    )

    def __init__(self, address: tuple[str, int], closing: threading.Event) -> None:
        self.Task = partial(_Task, address, closing)


class _Channel:
    ai_filter_delay_units = SimpleNamespace(name="SAMPLE_CLOCK_PERIODS")
    delay_samples: float | None = None

    @property
    def ai_filter_delay(self) -> float:
        if self.delay_samples is None:
            raise _Error("the device does not support this property", _NO_SUCH_PROPERTY)
        return self.delay_samples


class _Task:
    def __init__(self, address: tuple[str, int], closing: threading.Event) -> None:
        self.ai_channels = self.timing = self.in_stream = self
        self._closing = closing
        self._inputs: list[tuple[str, float, float]] = []
        self._channels: list[_Channel] = []
        self._received = bytearray()
        try:
            self._socket = socket.create_connection(address, _PATIENCE_S)
        except OSError:
            raise _Error("the mock that served it has ended") from None

    def add_ai_voltage_chan(
        self, name: str, terminal_config: str, min_val: float, max_val: float
    ) -> _Channel:
        self._inputs.append((name, min_val, max_val))
        self._channels.append(_Channel())
        return self._channels[-1]

    @property
    def devices(self) -> list[SimpleNamespace]:
        names = dict.fromkeys(name.split("/")[0] for name, _, _ in self._inputs)
        is_simulated = self._ask({"describe": True})["is_simulated"]
        return [SimpleNamespace(name=name, is_simulated=is_simulated) for name in names]

    def cfg_samp_clk_timing(self, rate: float, sample_mode: str) -> None:
        reply = self._ask({"inputs": self._inputs, "rate_hz": rate})
        self.samp_clk_rate: float = reply["rate_hz"]
        self._transfer: int = reply["transfer"]
        self._in_real_time: bool = reply["in_real_time"]
        for channel, delay_samples in zip(self._channels, reply["filter_delays"], strict=True):
            channel.delay_samples = delay_samples

    def start(self) -> None:
        self._ask({"start": True})

    def _ask(self, request: dict[str, Any]) -> Any:
        try:
            self._socket.sendall(json.dumps(request).encode() + b"\n")
        except OSError as error:
            raise _Error(error) from None
        while b"\n" not in self._received:
            if not self._receive(_PATIENCE_S):
                raise _Error("the mock does not answer")
        line, _, self._received = self._received.partition(b"\n")
        if "error" in (reply := json.loads(line)):
            raise _Error(reply["error"])
        return reply

    def _receive(self, timeout_s: float) -> bool:
        try:
            if not select.select([self._socket], [], [], timeout_s)[0]:
                return False
            if not (chunk := self._socket.recv(1 << 20)):
                raise ConnectionResetError
        except OSError:
            raise _Error("it is no longer present") from None
        self._received += chunk
        return True

    @property
    def avail_samp_per_chan(self) -> int:
        scans = len(self._received) // (VOLTS.itemsize * len(self._inputs))
        return scans - scans % self._transfer

    def read(self, number_of_samples_per_channel: int, timeout: float) -> FloatArray:
        size = number_of_samples_per_channel * VOLTS.itemsize * len(self._inputs)
        deadline_s = time.perf_counter() + timeout
        while len(self._received) < size:
            late = self._in_real_time and time.perf_counter() > deadline_s
            if not self._receive(_LOOK_S) and (late or self._closing.is_set()):
                raise _Error("the samples have not been acquired", _TIMED_OUT)
        scans, self._received = self._received[:size], self._received[size:]
        volts = np.frombuffer(scans, VOLTS).reshape(-1, len(self._inputs)).T
        if np.isnan(volts).any():
            raise _Error("its own memory has overflowed", _OVERFLOW)
        return volts

    def close(self) -> None:
        self._socket.close()
