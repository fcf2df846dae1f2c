"""The channels that the papers recorded, taken out of a recording."""

from dataclasses import dataclass

import numpy as np

from analysis.balance.settings import GRID_HZ, Settings
from analysis.signals import low_pass, sample_rate_hz
from daq.legs import Leg, pitch_label
from daq.recording import FloatArray, Recording, Stream

BODY_SITES = ("ankle", "thigh", "back")
PLATFORM_ACCEL = "platform_acc_x_m_s2"
PITCH_RATE = {site: pitch_label(site) for site in BODY_SITES}
"""As the papers name them. `pitch_rates` finds them on a leg with a side too."""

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
    """Take a channel's usable samples. None if it is absent or as good as empty."""
    stream = recording.stream_of(name)
    if stream is None or len(stream.time_s) != len(stream.channels[name]):
        return None
    values = np.asarray(stream.channels[name], dtype=np.float64)
    if len(values) < _MIN_SAMPLES:
        return None
    is_whole = values.min() > -_NO_SENSOR_READS and values.max() < _NO_SENSOR_READS
    if stream.even_rate_hz is None or not is_whole:
        return _usable_part(stream, name)
    time_s, full_scale = np.asarray(stream.time_s, dtype=np.float64), stream.ranges.get(name)
    return Channel(name, time_s, values, stream.even_rate_hz, full_scale, stream.clock_jumps_s, ())


def _usable_part(stream: Stream, name: str) -> Channel | None:
    """Drop the samples that have no value or no time, and list the gaps and jumps."""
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


def pitch_rates(recording: Recording) -> dict[str, Channel]:
    """Take the main leg's and the back's pitch rates, by those of `BODY_SITES` that have one."""
    main_leg = recording.legs[0]
    channels = {}
    for site in BODY_SITES:
        channel = channel_of(recording, pitch_label(main_leg.site(site)))
        if channel is not None:
            channels[site] = channel
    return channels


def verdict_legs(recording: Recording) -> list[Leg]:
    """List the main leg, and then the other if it has a gyroscope to count steps with."""
    main_leg, *others = recording.legs
    return [main_leg, *(leg for leg in others if leg.has_pitch_rate)]
