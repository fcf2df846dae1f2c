"""What is wrong with a recording, and whether the verdict can stand it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from analysis.balance.channels import Channel
from analysis.balance.settings import GRID_HZ, Settings
from analysis.signals import rms, runs
from daq.channels import imu_sites
from daq.recording import FloatArray, Recording

Span = tuple[float, float]

CLIPPED_SHARE = 0.995  # of the full scale


@dataclass(frozen=True)
class Flag:
    name: str
    message: str
    invalidates: bool = False


def channel_flags(
    channel: Channel, needed: Span | None, exact: Span | None, settings: Settings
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
        harmful = [g for g in gaps if g[1] - g[0] > settings.max_gap_s and _overlap(g, needed)]
        start_s, stop_s = max(harmful or gaps, key=lambda gap: gap[1] - gap[0])
        yield Flag(
            "gap",
            f"{channel.name} has a gap of {1000 * (stop_s - start_s):.0f} ms at {start_s:.2f} s"
            + _among(len(gaps)),
            bool(harmful),
        )
    clips = _clipped(channel, exact[0] if exact else np.inf)
    if clips:
        harmful = [clip for clip in clips if _overlap(clip, exact)]
        yield Flag(
            "clipping",
            f"{channel.name} is clipped at {(harmful or clips)[0][0]:.2f} s" + _among(len(clips)),
            bool(harmful),
        )
    jumps = [(jump_s, jump_s) for jump_s in channel.clock_jumps_s]
    if jumps:
        harmful = [jump for jump in jumps if _overlap(jump, needed)]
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


def body_flags(
    site: str,
    before_deg_s: FloatArray,
    after_deg_s: FloatArray,
    speed_m_s: float,
    settings: Settings,
) -> Iterator[Flag]:
    """Check one smoothed pitch rate, split at onset, against a person standing on the platform."""
    last_second, last_moment = (rms(before_deg_s[-round(s * GRID_HZ) :]) for s in (1.0, 0.25))
    if max(last_second, last_moment) > settings.restless_deg_s:
        yield Flag(
            "restless_baseline",
            f"the {site} was moving at {max(last_second, last_moment):.1f} °/s RMS before onset",
            last_moment > settings.moving_deg_s,
        )
    # A standing body turns at about 60 °/s for each m/s of the floor; this is a twentieth of it.
    if np.abs(after_deg_s).max() < 3 * speed_m_s:
        yield Flag(
            "no_response",
            f"the {site} sensor did not move with the platform (is it worn, and in °/s?)",
            invalidates=True,
        )


def _clipped(channel: Channel, onset_s: float) -> list[Span]:
    """Stretches at full scale or, if that is unknown, flat tops that noise cannot explain."""
    values, time_s = channel.values, channel.time_s
    if channel.full_scale is not None:
        stretches = runs(np.abs(values) >= CLIPPED_SHARE * channel.full_scale)
    else:
        quiet = values[time_s < onset_s]
        repeats = float(np.mean(np.diff(quiet) == 0)) if len(quiet) > 1 else 1.0
        if repeats > 0.5:
            return []
        extreme = (values == values.max()) | (values == values.min())
        chance = max(repeats, 0.05)
        stretches = [(a, b) for a, b in runs(extreme) if chance ** (b - a - 1) < 2e-4]
    return [(float(time_s[start]), float(time_s[stop - 1])) for start, stop in stretches]


def _overlap(span: Span, other: Span | None) -> bool:
    return other is not None and span[0] <= other[1] and span[1] >= other[0]


def _among(count: int) -> str:
    return f" (one of {count})" if count > 1 else ""
