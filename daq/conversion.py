"""From the numbers that a device sends to the channels that they stand for."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from daq.channels import Channel, unit_suffix
from daq.recording import GRAVITY_M_S2, FloatArray

# By quantity: each unit's size, and its spellings once `_SYMBOLS` have replaced the words.
_UNITS = {
    "emg": {
        1.0: "v",
        1e-3: "mv",
        1e-6: "uv",
    },
    "acc": {
        1.0: "m_s2 m_s_2 m_s_s m_s_squared mps2",
        GRAVITY_M_S2: "g gs",
    },
    "gyr": {
        1.0: "deg_s deg_s_1 dps",
        math.degrees(1.0): "rad_s rad_s_1",
    },
    "speed": {1.0: "m_s m_s_1", 1e-3: "mm_s", 1 / 3.6: "km_h"},
    "force": {1.0: "n", 1e3: "kn"},
    "moment": {
        1.0: "n_m nm",
        1e-3: "n_mm nmm",
    },
}
_SYMBOLS = {
    "volt": "v",
    "millivolt": "mv",
    "microvolt": "uv",
    "meter": "m",
    "metre": "m",
    "millimeter": "mm",
    "millimetre": "mm",
    "sec": "s",
    "second": "s",
    "sec2": "s2",
    "second2": "s2",
    "deg": "deg",
    "degree": "deg",
    "rad": "rad",
    "radian": "rad",
    "newton": "n",
    "kilonewton": "kn",
}
_BY_SPELLING = {
    spelling: (quantity, size)
    for quantity, sizes in _UNITS.items()
    for size, spellings in sizes.items()
    for spelling in spellings.split()
}


def unit_of(text: str) -> tuple[str, float] | None:
    """The quantity that a unit measures, and its size in V, m/s², °/s, m/s, N or N·m."""
    words = [word for word in unit_suffix(text).split("_") if word != "per"]
    return _BY_SPELLING.get("_".join(_SYMBOLS.get(word.removesuffix("s"), word) for word in words))


@dataclass(frozen=True, eq=False)
class Conversion:
    """``matrix @ (inputs - zero) - tare``, with a row of the matrix for each channel."""

    channels: tuple[Channel, ...]
    matrix: FloatArray
    zero: float = 0.0
    tare: FloatArray | float = 0.0
    reach: FloatArray | None = None
    """How far from `zero` each input clips.

    Mixed inputs no longer show that, so one channel more gives the fullest of them in percent.
    """

    @property
    def input_count(self) -> int:
        return int(self.matrix.shape[1])

    def delayed(self, by_s: float) -> "Conversion":
        """Give the same conversion, for inputs that come so much later."""
        channels = (replace(channel, delay_s=channel.delay_s + by_s) for channel in self.channels)
        return replace(self, channels=tuple(channels))

    def apply(self, inputs: FloatArray) -> FloatArray:
        inputs = inputs - self.zero
        values = inputs @ self.matrix.T - self.tare
        if self.reach is None:
            return values
        return np.column_stack([values, 100 * (abs(inputs) / self.reach).max(axis=1)])


def channels_of(conversions: Sequence[Conversion]) -> tuple[Channel, ...]:
    return tuple(channel for one in conversions for channel in one.channels)


def convert(conversions: Sequence[Conversion], inputs: FloatArray) -> FloatArray:
    """Each conversion takes the next columns of `inputs`."""
    ends = np.cumsum([one.input_count for one in conversions])
    parts = np.split(inputs, ends[:-1], axis=1)
    return np.hstack([one.apply(part) for one, part in zip(conversions, parts, strict=True)])
