"""The short way to a new source: say what a device measures, and how to read it."""

import threading
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np
from numpy.typing import ArrayLike

from daq.channels import Channel
from daq.errors import SourceError
from daq.samples import PUMP_PERIOD_S, Rows, SensorFacts

_IDLE_S = 0.002
_PATIENCE_S = 1.0


class Device(ABC):
    """The base class for your own source: channels that are sampled together, by their own clock.

    Subclass it with `read`, and with `open` and `close` if it needs them. Return instances from a
    `SourceSection`; docs/new-source.md has the steps. A real device is read in a thread of its own.

    Making one must touch no hardware, since that is done to check a rig file too. Whatever
    `open` or `read` raises faults the session, like a sensor that was unplugged. So does 0.5 s
    with no samples.
    """

    simulated = False
    """True if it makes its samples up. It is then refused unless the PLC is a simulator."""
    now_s = 0.0
    """For a simulated device: the rig's time, which may run faster than real time."""

    def __init__(
        self, name: str, channels: Sequence[Channel], *, rate_hz: float, latency_s: float
    ) -> None:
        """Declare what the device measures.

        Args:
            name: Of its stream in recordings and messages: a to z, digits and ``_``.
            channels: From 1 to 256, in the order of the values that `read` gives.
            rate_hz: The nominal sampling rate, from 20 to 50,000.
            latency_s: The most that the link can delay even its fastest sample. It bounds the
                error of aligning this device with the others.
        """
        self.name, self.channels = name, tuple(channels)
        self.rate_hz, self.latency_s = rate_hz, latency_s

    def open(self) -> None:  # noqa: B027
        """Set the device up and start it."""

    @abstractmethod
    def read(self) -> tuple[ArrayLike, ArrayLike]:
        """Return the samples since the last call: times of shape (n,), values of (n, channels).

        Times are seconds by the device's clock or counter, never by the computer's: only then do
        lost samples show. Both may be empty. It may wait, unless the device is simulated.
        """

    def close(self) -> None:  # noqa: B027
        """Let go of the device. It is called even if `open` failed."""


class DeviceSource:
    """Reads a real device in a thread of its own, so that it can hold up no other sensor."""

    bytes_received = bytes_discarded = 0

    def __init__(self, device: Device) -> None:
        self._device = device
        latency_s = device.latency_s + (0 if device.simulated else _IDLE_S + PUMP_PERIOD_S)
        self.facts = (
            SensorFacts(
                device.name,
                float(device.rate_hz),
                "host",
                float(latency_s),
                device.channels,
                simulated=device.simulated,
            ),
        )
        self._reader: threading.Thread | None = None
        self._closing = threading.Event()
        self._failure: SourceError | None = None
        self._read: deque[Rows] = deque()
        self._pumped: deque[Rows] = deque()

    def open(self) -> None:
        try:
            self._device.open()
        except Exception as error:
            raise self._error("cannot be opened", error) from error
        if not self._device.simulated:
            name = self._device.name
            self._reader = threading.Thread(target=self._read_often, name=name, daemon=True)
            self._reader.start()

    def _read_often(self) -> None:
        while not (self._failure or self._closing.is_set()):
            if not self._read_once():
                self._closing.wait(_IDLE_S)

    def _read_once(self) -> bool:
        try:
            rows = self._rows(*self._device.read())
        except Exception as error:  # it is somebody else's code
            self._failure = self._error("failed", error)
            return False
        if len(rows):
            self._read.append(rows)
        return bool(len(rows))

    def _rows(self, time_s: ArrayLike, values: ArrayLike) -> Rows:
        time_s, values = np.asarray(time_s, np.float64), np.asarray(values, np.float32)
        rows = np.zeros(time_s.size, self.facts[0].row)
        if time_s.size or values.size:
            if time_s.ndim != 1 or values.shape != rows["values"].shape:
                raise ValueError(
                    f"read gave values of shape {values.shape}, for {time_s.size} times and "
                    f"{len(self._device.channels)} channels"
                )
            if not (abs(time_s) < 9e9).all():  # the most that fits in nanoseconds
                raise ValueError("read gave a time that is not a number of seconds")
            rows["device_ns"], rows["values"] = np.rint(time_s * 1e9), values
        return rows

    def pump(self, now_s: Callable[[], float]) -> None:
        if self._device.simulated:
            self._device.now_s = now_s()
            self._read_once()
        failure = self._failure  # read first, so that every row before it is passed on
        while self._read:
            rows = self._read.popleft()
            rows["arrival_s"] = now_s()
            self._pumped.append(rows)
        if failure:
            raise failure

    def take(self) -> dict[str, Rows]:
        blocks = [self._pumped.popleft() for _ in range(len(self._pumped))]
        return {self.facts[0].site: np.concatenate(blocks)} if blocks else {}

    def close(self) -> None:
        if self._closing.is_set():
            return
        self._closing.set()
        if self._reader:
            self._reader.join(_PATIENCE_S)
        with suppress(Exception):  # an unplugged device cannot be closed
            self._device.close()

    def _error(self, what: str, error: Exception) -> SourceError:
        cause = " ".join(f"{type(error).__name__}: {error}".split())
        return SourceError(
            f"The {self._device.name} sensor {what} ({cause}). Check its cable, its power and "
            "its section of the rig file."
        )
