"""Keeping all of a rig's sources read, and noticing when one of them fails."""

import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from daq.errors import SourceError
from daq.samples import PUMP_PERIOD_S, Rows, SensorFacts, Source


class Acquisition:
    """Buffers without bound, so a slow reader costs memory for a moment and never a sample."""

    def __init__(self, sources: Sequence[Source], now_s: Callable[[], float]) -> None:
        self.sources = sources
        self._now_s = now_s
        self._failures: dict[Source, SourceError] = {}
        self._heard_s: dict[str, float] = {}
        self._told_s: dict[str, float] = {}
        self._facts: dict[str, SensorFacts] = {}
        self._pumped_s = now_s()
        self._silent: list[SensorFacts] = []
        self._closing = threading.Event()
        self._reader: threading.Thread | None = None
        self._watched: tuple[Source, str, Callable[[Rows], None]] | None = None
        self._collected: dict[str, list[Rows]] = {}
        self._collecting = threading.Lock()

    @property
    def facts(self) -> list[SensorFacts]:
        return [facts for source in self.sources for facts in source.facts]

    def open(self) -> None:
        # Together, so that the first sensor's buffer does not fill while the last is set up.
        self._on_every_source(lambda source: source.open())
        self._pumped_s = self._now_s()
        self._facts = {facts.site: facts for facts in self.facts}
        self._heard_s = dict.fromkeys(self._facts, self._pumped_s)
        self._told_s = dict(self._heard_s)

    def watch(self, site: str, watcher: Callable[[Rows], None]) -> None:
        """Show it the site's rows as they arrive, however long it is until the next `take`."""
        for source in self.sources:
            if any(facts.site == site for facts in source.facts):
                with self._collecting:
                    self._watched = source, site, watcher

    def pump_in_background(self) -> None:
        self._reader = threading.Thread(target=self._pump_often, name="sensors", daemon=True)
        self._reader.start()

    def pump(self) -> None:
        started_s = self._now_s()
        for source in self.sources:
            if source not in self._failures:
                try:
                    source.pump(self._now_s)
                except SourceError as error:
                    self._failures[source] = error
        if self._watched:
            with self._collecting:
                self._collect(self._watched[0])
        self._pumped_s = started_s

    def _collect(self, source: Source) -> None:
        for site, rows in source.take().items():
            if len(rows):
                self._collected.setdefault(site, []).append(rows)
                if self._watched and site == self._watched[1]:
                    self._watched[2](rows)

    def take(self) -> dict[str, Rows]:
        """The new rows by site. Sensors that still work go on yielding after one has failed."""
        pumped_s = self._pumped_s
        with self._collecting:
            for source in self.sources:
                self._collect(source)
            collected, self._collected = self._collected, {}
        rows = {s: np.concatenate(new) if new[1:] else new[0] for s, new in collected.items()}
        for site, new in rows.items():
            self._heard_s[site] = self._told_s[site] = float(new["arrival_s"][-1])
            if self._facts[site].sync == "stamped":  # a burst may hold nothing but old samples
                self._told_s[site] = min(self._told_s[site], int(new["device_ns"][-1]) * 1e-9)
        # Measured to the last pump, so that a stall of this process is not blamed on a sensor.
        self._silent = [
            facts
            for site, facts in self._facts.items()
            if pumped_s - self._heard_s[site] > facts.silence_s
        ]
        return rows

    def all_heard_since(self, time_s: float) -> bool:
        """A channel with a delay tells of that time only so much later."""
        return all(
            self._told_s[site] >= time_s + max(one.delay_s for one in facts.channels)
            for site, facts in self._facts.items()
        )

    def check(self) -> None:
        """Raise SourceError if any sensor had failed by the last `take`."""
        for error in list(self._failures.values()):
            raise error
        if self._reader and not self._reader.is_alive():
            raise SourceError("The sensors are no longer being read. Reset to open them again.")
        for facts in self._silent:
            kind, parts = ("sensor", "its cable and its power")
            if facts.wireless:
                parts = "that it is switched on, its battery, and its wireless link"
            if facts.stream_name:
                kind, parts = "stream", "the program that sends it, and the device's link and power"
            raise SourceError(
                f"The {facts.site} {kind} has sent no valid sample for {facts.silence_s:g} s. "
                f"Check {parts}."
            )

    def close(self) -> None:
        self._closing.set()
        if self._reader:
            self._reader.join()
        self._on_every_source(lambda source: source.close())

    def _on_every_source(self, action: Callable[[Source], None]) -> None:
        with ThreadPoolExecutor(len(self.sources) or 1) as pool:
            list(pool.map(action, self.sources))

    def _pump_often(self) -> None:
        while not self._closing.is_set():
            self.pump()
            time.sleep(PUMP_PERIOD_S)  # finer than Event.wait on Windows
