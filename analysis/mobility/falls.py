"""Detect a fall before the impact, from a sensor at the waist. See docs/mobility.md."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from math import hypot, inf
from typing import Any, NamedTuple, get_args

import numpy as np
from numpy.typing import ArrayLike

from analysis.mobility.descent import LONGEST_GAP_S, Watch
from analysis.mobility.inertial import Inertial, Method
from analysis.quality.flags import within
from analysis.quality.samples import Mask
from daq.recording import GRAVITY_M_S2, FloatArray
from daq.short_repr import short_repr

__all__ = ["FallDetector"]

# A small network weighs the cues. tests/analysis/mobility/fall_training.py makes its weights.

WEIGHTS_FILE = "falls_weights.json"


class Network(NamedTuple):
    """One hidden layer. Its inputs level off, so an extreme cue counts as a large one."""

    scales: FloatArray
    hidden_weights: FloatArray
    hidden_biases: FloatArray
    output_weights: FloatArray
    output_bias: FloatArray

    def score(self, cues: ArrayLike) -> FloatArray:
        """Above zero for a fall. `cues` is one `Cues`, or rows of them."""
        inputs = np.tanh(np.asarray(cues) / self.scales)
        hidden = np.maximum(inputs @ self.hidden_weights + self.hidden_biases, 0.0)
        return np.asarray(hidden @ self.output_weights + self.output_bias)


@cache
def stored_network() -> Network:
    stored = json.loads(files(__package__).joinpath(WEIGHTS_FILE).read_text(encoding="utf-8"))
    return Network(*(np.array(stored[name]) for name in Network._fields))


HOLD_OFF_S = 3.0
"""After a trigger. The impact and the bounces belong to the same fall."""

_FREE_FALL_M_S2, _PUBLISHED_DEG_S = 3.0, 30.0
_IMPOSSIBLE = 1e5  # in m/s² or °/s: a corrupt sample


class FallDetector:
    """Detect a fall before the impact, as the samples of a sensor at the waist arrive.

    Make one detector for each sensor, and pass each new chunk to `feed`. It uses past samples
    only, and gives the same triggers however they are chunked. After a trigger it gives no other
    for 3 s. It misses some falls, so it does not replace a harness; docs/validation.md has its
    accuracy.

    Args:
        method: ``published`` is that of Tamura, Yoshimura and Sekine (2007), "A preliminary study
            to demonstrate the use of an air bag device to prevent fall-related injuries". It
            fires when all three accelerations are within ±3 m/s² and the angular rate is 30 °/s
            or more. The paper names no axis for the rate, so we take its magnitude, and nothing
            is filtered. ``improved`` is ours: while the waist goes down, a small trained network
            judges how fast, how far and how tilted. It learns the gyroscope's offset and the
            handedness of the axes as it goes.
    """

    def __init__(self, method: Method = "improved") -> None:
        if method not in get_args(Method):
            raise ValueError(f"method must be improved or published, not {method!r}")
        self._judge = _in_free_fall if method == "published" else self._is_falling
        self._watch, self._network = Watch(), stored_network()
        self._last_s = -inf
        self._since_trigger_s = inf

    def feed(self, time_s: ArrayLike, acc_m_s2: ArrayLike, gyr_deg_s: ArrayLike) -> list[float]:
        """Take the next samples, and return the times of any at which a fall was detected.

        Args:
            time_s: Shape (n,), by the sensor's clock, at 25 Hz to 1 kHz. It may be empty.
            acc_m_s2: Shape (n, 3), with gravity. The sensor may sit any way up.
            gyr_deg_s: Shape (n, 3), in the same axes.

        A sample with a NaN is skipped, and ``improved`` also skips filler: zeros, -9999 and held
        values. A clock that jumps back is followed. At the start, and after a gap of over 0.25 s,
        ``improved`` is blind for 0.3 s, or for 2 s in vigorous movement.
        """
        times = np.asarray(time_s, dtype=np.float64)
        acc, gyr = np.asarray(acc_m_s2, dtype=np.float64), np.asarray(gyr_deg_s, dtype=np.float64)
        if times.ndim != 1 or (times.size and not acc.shape == gyr.shape == (times.size, 3)):
            raise ValueError(
                f"expected shapes (n,), (n, 3), (n, 3), not {times.shape}, {acc.shape}, {gyr.shape}"
            )
        if not times.size:
            return []
        triggers = []
        for now_s, falling in self._judge(times, acc, gyr):
            self._since_trigger_s += max(now_s - self._last_s, 0.0)
            self._last_s = now_s
            if falling and self._since_trigger_s >= HOLD_OFF_S:
                self._since_trigger_s = 0.0
                triggers.append(now_s)
        return triggers

    def _is_falling(
        self, time_s: FloatArray, acc_m_s2: FloatArray, gyr_deg_s: FloatArray
    ) -> Iterator[tuple[float, bool]]:
        for now_s, cues in self._watch.cues(time_s, acc_m_s2, gyr_deg_s):
            yield now_s, cues is not None and bool(self._network.score(cues) > 0)


def _in_free_fall(
    time_s: FloatArray, acc_m_s2: FloatArray, gyr_deg_s: FloatArray
) -> Iterator[tuple[float, bool]]:
    values = np.hstack([acc_m_s2, gyr_deg_s])
    usable = np.isfinite(time_s) & (np.abs(values) < _IMPOSSIBLE).all(axis=1)
    for now_s, sample in zip(time_s[usable].tolist(), values[usable].tolist(), strict=True):
        weightless = max(map(abs, sample[:3])) <= _FREE_FALL_M_S2
        yield now_s, weightless and hypot(*sample[3:]) >= _PUBLISHED_DEG_S


# The streaming detector run over a recording, with the impact that followed each trigger.

IMPACT_M_S2 = 1.6 * GRAVITY_M_S2
_IMPACT_BEFORE_S, _IMPACT_AFTER_S = 0.15, 1.0
_SHORTEST_S = 1.0
_CHUNK = 50_000


@dataclass(frozen=True)
class Fall:
    trigger_s: float
    impact_s: float | None
    """When the acceleration rose through 1.6 g toward the first hard hit, if it did."""
    impact_m_s2: float | None
    """The largest from 0.15 s before the trigger to 1 s after. None if it was clipped."""

    @property
    def lead_time_s(self) -> float | None:
        """Negative if the trigger came late."""
        return None if self.impact_s is None else self.impact_s - self.trigger_s


@short_repr()
@dataclass(frozen=True)
class Falls:
    method: Method
    falls: tuple[Fall, ...]
    warnings: tuple[str, ...]

    def to_json(self) -> dict[str, Any]:
        return {
            "method": self.method,
            "triggers_s": [fall.trigger_s for fall in self.falls],
            "impacts_s": [fall.impact_s for fall in self.falls],
            "impacts_m_s2": [fall.impact_m_s2 for fall in self.falls],
            "lead_times_s": [fall.lead_time_s for fall in self.falls],
            "reason": None if self.falls else "Falls: none found.",
            "warnings": list(self.warnings),
        }


def find_falls(sensor: Inertial, method: Method = "improved") -> Falls:
    """Triggers use past samples only, as they would live. Impacts are found in hindsight."""
    sensor.require_gravity()
    real = ~sensor.in_gap()
    time_s, acc, gyr = sensor.time_s[real], sensor.acc_m_s2[real], sensor.gyroscope_deg_s()[real]
    detector, triggers_s = FallDetector(method), []
    for start in range(0, len(time_s), _CHUNK):
        part = slice(start, start + _CHUNK)
        triggers_s += detector.feed(time_s[part], acc[part], gyr[part])
    size_m_s2 = np.linalg.norm(acc, axis=1)
    warnings = list(sensor.notes())
    if any(end - start > LONGEST_GAP_S for start, end in sensor.gaps_s):
        warnings.append("A fall in a gap, or just after one, would be missed.")
    if sensor.duration_s < _SHORTEST_S:
        warnings.append(f"{sensor.duration_s:.2f} s is too short to hold a fall.")
    is_clipped = within(time_s, sensor.acc_clipped_s)
    falls = tuple(_with_impact(at_s, time_s, size_m_s2, is_clipped) for at_s in triggers_s)
    if any(fall.impact_s is not None and fall.impact_m_s2 is None for fall in falls):
        warnings.append("The accelerometer is clipped in an impact, so its peak is not known.")
    return Falls(method, falls, tuple(warnings))


def _with_impact(
    trigger_s: float, time_s: FloatArray, size_m_s2: FloatArray, is_clipped: Mask
) -> Fall:
    first, last = np.searchsorted(
        time_s, [trigger_s - _IMPACT_BEFORE_S, trigger_s + _IMPACT_AFTER_S]
    )
    peak_m_s2 = float(size_m_s2[first:last].max())
    if peak_m_s2 < IMPACT_M_S2:
        return Fall(trigger_s, None, None)
    # A knee may land long before the hip does. A footfall before the trigger is no part of it.
    hard = first + np.flatnonzero(size_m_s2[first:last] >= max(IMPACT_M_S2, peak_m_s2 / 2))
    hit = next((row for row in hard if time_s[row] >= trigger_s), hard[0])
    below = np.flatnonzero(size_m_s2[first:hit] < IMPACT_M_S2)
    onset = first + below[-1] + 1 if below.size else first
    return Fall(
        trigger_s, float(time_s[onset]), None if is_clipped[first:last].any() else peak_m_s2
    )
