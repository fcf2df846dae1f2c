"""A new kind of source in one file: EMG at 2 kHz, which comes 48 ms late.

    python docs/examples/emg_source.py run ascending --rig my-rig.yaml --subject S01 --out S01

The script is the perturblab command, with one more section allowed in rig files.
docs/new-source.md explains it.
"""

import runpy

import numpy as np

from daq import Channel, Device
from rigs import SourceSection, register_source

RATE_HZ = 2000


class Amplifier(Device):
    """So that it runs anywhere, it makes its signal up: a burst of 0.2 s in each second."""

    simulated = True  # leave this out for a real device

    def open(self) -> None:
        self.count: int | None = None  # a real device opens its port here

    def read(self) -> tuple[np.ndarray, np.ndarray]:
        # A real device returns what has come from its port, with the device's own times.
        end = int(self.now_s * RATE_HZ) + 1
        time_s = np.arange(self.count or end, end) / RATE_HZ
        self.count = end
        event_s = time_s[:, None] - [channel.delay_s for channel in self.channels]
        return time_s, np.sin(2 * np.pi * 80 * event_s) * np.where(event_s % 1 < 0.2, 1.0, 0.05)


class EmgSection(SourceSection):
    muscles: list[str]
    range_mv: float = 5.0
    delay_s: float = 0.048

    def make_devices(self) -> list[Device]:
        channels = [
            Channel(f"{muscle}_emg", "mV", full_scale=self.range_mv, delay_s=self.delay_s)
            for muscle in self.muscles
        ]
        return [Amplifier("emg", channels, rate_hz=RATE_HZ, latency_s=0.002)]


register_source("emg", EmgSection)

if __name__ == "__main__":
    runpy.run_module("perturblab", run_name="__main__")
