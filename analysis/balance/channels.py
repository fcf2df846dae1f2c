"""The channels that the papers recorded, taken out of a recording."""

from dataclasses import dataclass

import numpy as np

from analysis.balance.settings import GRID_HZ, Settings
from analysis.balance.strategy.legs import Side
from analysis.signals import low_pass, sample_rate_hz
from daq.channels import on_one_leg
from daq.recording import LEG_SITES, FloatArray, Recording

BODY_SITES = ("ankle", "thigh", "back")
PLATFORM_ACCEL = "platform_acc_x_m_s2"
PITCH_RATE = {site: f"{site}_gyr_y_deg_s" for site in BODY_SITES}
REQUIRED = (PLATFORM_ACCEL, *PITCH_RATE.values())

_SIDES: tuple[Side, Side] = ("right", "left")
_MIN_SAMPLES = 10
_NO_SENSOR_READS = 1e6


@dataclass(frozen=True, eq=False)
class Channel:
    """The samples that are present, in rising time."""

    name: str
    time_s: FloatArray
    values: FloatArray
    rate_hz: float
    full_scale: float | None
    clock_jumps_s: tuple[float, ...]
    gaps_s: tuple[tuple[float, float], ...]
    """The times of the samples on either side of each gap."""

    def at(self, time_s: FloatArray) -> FloatArray:
        return np.asarray(np.interp(time_s, self.time_s, self.values), dtype=np.float64)

    def smooth_at(self, time_s: FloatArray, settings: Settings) -> FloatArray:
        """Smoothed values, at times that are evenly spaced at `GRID_HZ`."""
        return low_pass(self.at(time_s), GRID_HZ, settings.cutoff_hz)


def grid(start_s: float, stop_s: float) -> FloatArray:
    """Whole steps of the analysis grid, counted from zero, between two times."""
    steps = np.arange(np.ceil(start_s * GRID_HZ), np.floor(stop_s * GRID_HZ) + 1)
    return np.asarray(steps / GRID_HZ, dtype=np.float64)


def channel_of(recording: Recording, name: str) -> Channel | None:
    """None if the channel is absent or as good as empty."""
    name = on_one_leg(name, _working_labels(recording))
    stream = recording.stream_of(name)
    if stream is None or len(stream.time_s) != len(stream.channels[name]):
        return None
    timed = np.isfinite(stream.time_s)
    time_s = np.asarray(stream.time_s[timed], dtype=np.float64)
    values = np.asarray(stream.channels[name][timed], dtype=np.float64)
    # Samples after a backward jump are dropped until time has caught up; they are never sorted.
    rising = np.diff(np.maximum.accumulate(time_s), prepend=-np.inf) > 0
    backward = np.flatnonzero(np.diff(time_s) < 0)
    jumps_s = (*stream.clock_jumps_s, *time_s[backward].tolist())
    time_s, values = time_s[rising], values[rising]
    present = np.flatnonzero(np.abs(values) < _NO_SENSOR_READS)
    if len(present) < _MIN_SAMPLES:
        return None
    kept_s = time_s[present]
    rate_hz = sample_rate_hz(kept_s)
    steps_s = np.diff(kept_s)
    # Uneven time has long steps of its own, which are not gaps.
    longest_s = min(1.6 * float(np.percentile(steps_s, 90)), 5 / rate_hz)
    skipped = (np.diff(present) > 1.5 * np.median(np.diff(present))) | (steps_s > longest_s)
    gaps_s = [(kept_s[index], kept_s[index + 1]) for index in np.flatnonzero(skipped)]
    if present[0] > 0:
        gaps_s.insert(0, (time_s[0], kept_s[0]))
    if kept_s[-1] < time_s[-1]:
        gaps_s.append((kept_s[-1], time_s[-1]))
    return Channel(
        name,
        kept_s,
        values[present],
        rate_hz,
        stream.ranges.get(name),
        jumps_s,
        tuple((float(start), float(stop)) for start, stop in gaps_s),
    )


def legs_of(recording: Recording) -> tuple[Side | None, list[str]]:
    """The side of the leg that `PITCH_RATE` finds, if it is known, and the other's two rates."""
    labels, working = recording.labels, _working_labels(recording)
    own = [on_one_leg(PITCH_RATE[site], working) for site in ("ankle", "thigh")]
    by_side: dict[Side, list[str]] = {
        side: [f"{site}_{side}_gyr_y_deg_s" for site in ("ankle", "thigh")] for side in _SIDES
    }
    for side, opposite in (_SIDES, _SIDES[::-1]):
        named = any(name in own for name in by_side[side])
        others = [name for name in by_side[opposite] if name in labels and name not in own]
        if named or others:
            return side, by_side[opposite] if others else []
    return None, []


def _working_labels(recording: Recording) -> list[str]:
    """Without a named leg's sensor whose pitch rate is empty, so that the other leg is used."""
    empty = tuple(
        f"{site}_"
        for site in LEG_SITES
        if (stream := recording.stream_of(name := f"{site}_gyr_y_deg_s"))
        and np.isnan(stream.channels[name]).all()
    )
    return [label for label in recording.labels if not label.startswith(empty)]
