"""One channel of a trial: the samples that can be trusted, and what is wrong with the rest."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol
from weakref import WeakKeyDictionary

import numpy as np

from analysis.quality.flags import Flag, Span, overlap
from analysis.quality.inertial import UNUSUAL_DEG_S, UNUSUAL_M_S2
from analysis.quality.plates import UNUSUAL_CM
from analysis.quality.samples import CLIPPED_SHARE, Mask, clipped, filler, missing_codes
from analysis.signals import low_pass, median, runs, sample_rate_hz
from daq.channels import imu_sites, muscle_of
from daq.recording import FloatArray, Recording, Stream

_MIN_SAMPLES = 10
_UNUSUAL = {"_m_s2": UNUSUAL_M_S2, "_deg_s": UNUSUAL_DEG_S, "_cm": UNUSUAL_CM}
"""By unit, for the channels that are never still: a lone value beyond this is a code."""


class Limits(Protocol):
    """The analysis settings that concern one channel."""

    @property
    def cutoff_hz(self) -> float: ...
    @property
    def min_rate_hz(self) -> float: ...
    @property
    def max_gap_s(self) -> float: ...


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

    def smooth_at(self, time_s: FloatArray, settings: Limits) -> FloatArray:
        """Smoothed values, at times that are evenly spaced at a whole number of hertz."""
        if len(time_s) < 2:
            return self.at(time_s)
        rate_hz = round(1 / float(time_s[1] - time_s[0]))
        return low_pass(self.at(time_s), rate_hz, settings.cutoff_hz)


_CHANNELS: WeakKeyDictionary[Stream, dict[str, Channel | None]] = WeakKeyDictionary()
"""A verdict asks for each channel many times."""


def channel_of(recording: Recording, name: str) -> Channel | None:
    """Take a channel's usable samples. None if it is absent or as good as empty.

    Codes such as -9999 are gaps. So are zeros and held values in a channel that is never still.
    """
    stream = recording.stream_of(name)
    if stream is None or len(stream.time_s) != len(stream.channels[name]):
        return None
    known = _CHANNELS.setdefault(stream, {})
    if name not in known:
        known[name] = _checked(stream, name)
    return known[name]


def _checked(stream: Stream, name: str) -> Channel | None:
    values = np.asarray(stream.channels[name], dtype=np.float64)
    if len(values) < _MIN_SAMPLES:
        return None
    missing = _missing(name, values, stream.even_rate_hz or _rough_rate_hz(stream.time_s))
    if stream.even_rate_hz is None or missing.any():
        return _usable_part(stream, name, np.where(missing, np.nan, values))
    time_s, full_scale = np.asarray(stream.time_s, dtype=np.float64), stream.ranges.get(name)
    return Channel(name, time_s, values, stream.even_rate_hz, full_scale, stream.clock_jumps_s, ())


def _rough_rate_hz(time_s: FloatArray) -> float:
    steps_s = np.diff(time_s)
    steps_s = steps_s[steps_s > 0]
    return 1 / median(steps_s) if len(steps_s) else 1.0


def _missing(name: str, values: FloatArray, rate_hz: float) -> Mask:
    unusual = next((size for unit, size in _UNUSUAL.items() if name.endswith(unit)), None)
    if unusual is None:
        return missing_codes(values)  # a belt's speed or a marker's place may well stand still
    missing = filler(values, rate_hz, unusual)
    if not missing.any():
        return missing
    present = values[~missing_codes(values, unusual)]
    if len(present) == 0:
        return missing
    # What stays at the end of the range is clipping, and is named so.
    is_extreme = (values == present.max()) | (values == present.min())
    missing &= ~(is_extreme & (values != 0) & clipped(np.where(missing & ~is_extreme, 0, values)))
    if name.endswith(("_m_s2", "_deg_s")) and not present[:_MIN_SAMPLES].any():
        # It rests at exactly zero, as an encoder's acceleration or a gyroscope with a dead band.
        missing &= values != 0
    return missing


def _usable_part(stream: Stream, name: str, values: FloatArray) -> Channel | None:
    """Drop the samples that have no value or no time, and list the gaps and jumps."""
    timed = np.isfinite(stream.time_s)
    time_s = np.asarray(stream.time_s[timed], dtype=np.float64)
    values = values[timed]
    # Samples after a backward jump are dropped until time has caught up; they are never sorted.
    rising = np.diff(np.maximum.accumulate(time_s), prepend=-np.inf) > 0
    backward = np.flatnonzero(np.diff(time_s) < 0)
    jumps_s = (*stream.clock_jumps_s, *time_s[backward].tolist())
    time_s, values = time_s[rising], values[rising]
    present = np.flatnonzero(np.isfinite(values))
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


def channel_flags(
    channel: Channel, needed: Span | None, exact: Span | None, settings: Limits
) -> Iterator[Flag]:
    """Gaps and clock jumps invalidate inside `needed`, and clipping inside `exact`."""
    if channel.rate_hz < 0.99 * settings.min_rate_hz:  # a 50 Hz clock may run a little slow
        yield Flag(
            "low_rate",
            f"{channel.name} is sampled at {channel.rate_hz:.3g} Hz, and the analysis needs "
            f"{settings.min_rate_hz:g} Hz (is time in seconds?)",
            invalidates=True,
        )
    gaps = channel.gaps_s
    if gaps:
        harmful = [g for g in gaps if g[1] - g[0] > settings.max_gap_s and overlap(g, needed)]
        start_s, stop_s = max(harmful or gaps, key=lambda gap: gap[1] - gap[0])
        yield Flag(
            "gap",
            f"{channel.name} has a gap of {1000 * (stop_s - start_s):.0f} ms at {start_s:.2f} s"
            + _among(len(gaps)),
            bool(harmful),
        )
    clips = _clipped(channel, exact[0] if exact else np.inf)
    if clips:
        harmful = [clip for clip in clips if overlap(clip, exact)]
        yield Flag(
            "clipping",
            f"{channel.name} is clipped at {(harmful or clips)[0][0]:.2f} s" + _among(len(clips)),
            bool(harmful),
        )
    jumps = [(jump_s, jump_s) for jump_s in channel.clock_jumps_s]
    if jumps:
        harmful = [jump for jump in jumps if overlap(jump, needed)]
        yield Flag(
            "clock_jump",
            f"the clock of {channel.name} jumped at {(harmful or jumps)[0][0]:.2f} s"
            + _among(len(jumps)),
            bool(harmful),
        )


def recorder_flags(recording: Recording) -> Iterator[Flag]:
    """Gaps and clipping in declared channels such as EMG, on which no verdict depends."""
    for stream in recording.streams:
        labels = [
            name for name in stream.channels if name in stream.units and not imu_sites([name])
        ]
        if not labels:
            continue
        steps_s = np.diff(stream.time_s)
        if len(steps_s) and steps_s.max() > 1.6 * np.median(steps_s):
            yield Flag("gap", f"{stream.name} has a gap of {1000 * steps_s.max():.3g} ms")
        for label in labels:
            lost = int(np.isnan(stream.channels[label]).sum())
            if lost and muscle_of(label):  # an empty plate's centre of pressure is no loss
                yield Flag("gap", f"{label} lacks {lost} of {len(stream.time_s)} samples")
            if (
                abs(stream.channels[label]) >= CLIPPED_SHARE * stream.ranges.get(label, np.inf)
            ).any():
                yield Flag("clipping", f"{label} is clipped")


def alignment_flags(recording: Recording) -> Iterator[Flag]:
    """Say why a trigger line did not give its usual precision. A spoiled trial lacks pulses."""
    noted = [stream for stream in recording.streams if stream.clock_note]
    if noted and not recording.info.spoiled:
        worst_s = max((stream.clock.uncertainty_s for stream in noted if stream.clock), default=0)
        message = f"{noted[0].clock_note}; times are within {1000 * worst_s:.1f} ms"
        yield Flag("trigger_line", message)


def _clipped(channel: Channel, onset_s: float) -> list[Span]:
    """Stretches at full scale or, if that is unknown, flat tops that noise cannot explain."""
    values, time_s = channel.values, channel.time_s
    if channel.full_scale is not None:
        at_limit = np.abs(values) >= CLIPPED_SHARE * channel.full_scale
    else:
        quiet = values[time_s < onset_s]
        repeats = float(np.mean(np.diff(quiet) == 0)) if len(quiet) > 1 else 1.0
        if repeats > 0.5:
            return []
        at_limit = (values == values.max()) | (values == values.min())
        chance = max(repeats, 0.05)
        for start, stop in runs(at_limit):
            at_limit[start:stop] = chance ** (stop - start - 1) < 2e-4
    stretches = runs(at_limit)
    return [(float(time_s[start]), float(time_s[stop - 1])) for start, stop in stretches]


def _among(count: int) -> str:
    return f" (one of {count})" if count > 1 else ""
