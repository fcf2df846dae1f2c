"""What the mock's wireless sensors have in common: a radio that loses and bunches packets."""

import numpy as np
from numpy.typing import NDArray

from daq.recording import FloatArray
from rigs.mock.imu import WornImu
from rigs.mock.recorder_signals import segment_of
from rigs.schema import wireless

RADIO_DROPS, UNPAIRED = "radio-drops", "sensor-unpaired"
WIRELESS_FAULTS = (RADIO_DROPS, UNPAIRED)
OUT_OF_REACH = frozenset(("sensor-unplugged", "sensor-silent", UNPAIRED))

_USUAL_LOSS, _POOR_LOSS = 1e-4, 0.1
_LONG_PAUSE_SHARE = 0.01


class WirelessImu(WornImu):
    def __init__(
        self, site: str, like: wireless.WirelessImu, rate_hz: float, rng: np.random.Generator
    ) -> None:
        super().__init__(like.mounting, 0.2 if site == "platform" else 2.0, rate_hz, rng)
        self.segment = self._home_segment = segment_of(site)

    @property
    def faults(self) -> frozenset[str]:
        return frozenset(self._faults)

    def move_to(self, other: "WirelessImu") -> None:
        """From now on, be worn where and how `other` was at first."""
        self.segment = other._home_segment
        self.wear_like(other)

    def read(self, motion: FloatArray, full_scales: FloatArray) -> FloatArray:
        """Measure the sensor's segment, in the steps of a 16-bit converter."""
        steps = full_scales / 2**15
        return np.rint(self.sense(motion[:, self.segment], full_scales) / steps) * steps


def lost_packets(count: int, faults: frozenset[str], rng: np.random.Generator) -> NDArray[np.bool_]:
    """Mark the packets that never arrive. Even a good link loses a few."""
    share = _USUAL_LOSS
    if faults & OUT_OF_REACH:
        share = 1.0
    elif RADIO_DROPS in faults:
        share = _POOR_LOSS
    return rng.random(count) < share


class Bunches:
    """Lets packets through only now and then, and now and then only after a long pause."""

    def __init__(
        self, delay_s: float, pause_s: float, long_pause_s: float, rng: np.random.Generator
    ) -> None:
        self._delay_s, self._pause_s, self._long_pause_s = delay_s, pause_s, long_pause_s
        self._rng = rng
        self._last_s = self._next_s = 0.0

    def through_s(self, now_s: float) -> float:
        """Give the time up to which samples have reached the computer."""
        while self._next_s <= now_s:
            longest_s = self._pause_s
            if self._rng.random() < _LONG_PAUSE_SHARE:
                longest_s = self._long_pause_s
            self._last_s = self._next_s
            self._next_s += self._rng.uniform(0.001, longest_s)
        return self._last_s - self._delay_s
