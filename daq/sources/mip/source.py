"""One MicroStrain sensor on a serial port."""

from collections import deque
from collections.abc import Callable, Sequence

import numpy as np

from daq.recording import FloatArray
from daq.samples import Rows, SensorFacts
from daq.sources.mip.configure import configure
from daq.sources.mip.link import Link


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
                f"cannot be opened ({error}). Check its cable, its url in the rig file, and "
                "that no other program is using it."
            ) from None

    def pump(self, now_s: Callable[[], float]) -> None:
        try:
            chunk = self._link.read()
        except OSError as error:
            raise self._link.error(f"was disconnected ({error}). Check its cable.") from None
        if chunk:
            self._chunks.append((chunk, now_s()))

    def take(self) -> dict[str, Rows]:
        chunks = (self._chunks.popleft() for _ in range(len(self._chunks)))
        rows = self._link.decoder.feed_all(chunks)
        rows["values"] = rows["values"][:, self._columns] * self._signs
        return {self._wanted.site: rows}

    def close(self) -> None:
        self._link.close()
