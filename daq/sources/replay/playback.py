"""Stored recordings, made ready for replay: rows by site, timed from the perturbation."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from daq.channels import (
    Channel,
    declared_channels,
    imu_channels,
    imu_labels,
    imu_sites,
    is_plain_imu,
)
from daq.declaration import faults_in
from daq.errors import DataError
from daq.formats import read_recording
from daq.recording import FloatArray, Recording, Stream
from daq.samples import SensorFacts
from daq.store import StoredSession
from daq.store.trial_file import read_trial

Values = NDArray[np.float32]

KEEP_ALIVE_S = 0.1

_PLATFORM = "platform_acc_x_m_s2"
_SMOOTH_S = 0.05
_SHORTEST_LOOP_S = 0.3
_LEAD_OUT_S = 0.08
_LEAST_M_S2 = 0.04
_LEAST_M_S = 0.005
_LOWEST_HZ, _HIGHEST_HZ = 10, 50_000


def blank_values(count: int, width: int) -> Values:
    return np.full((count, width), np.nan, np.float32)


@dataclass(frozen=True, eq=False)
class Track:
    """One site of one recording. Time zero is the command to move."""

    time_s: FloatArray
    values: Values
    period_s: float
    quiet: Values
    """Whole rows from the start of the baseline, there and back, so that they can loop."""
    channels: tuple[Channel, ...] = ()
    jumps_s: tuple[float, ...] = ()

    def laid_out(self, channels: tuple[Channel, ...]) -> "Track":
        """With these columns, among which are all of its own. The others are empty."""
        if self.channels == channels:
            return self
        labels = [channel.label for channel in channels]
        columns = [labels.index(channel.label) for channel in self.channels]
        values, quiet = (blank_values(len(one), len(labels)) for one in (self.values, self.quiet))
        values[:, columns], quiet[:, columns] = self.values, self.quiet
        return replace(self, values=values, quiet=quiet, channels=channels)


Playback = dict[str, Track]

NO_TRACK = Track(np.zeros(1), blank_values(1, 0), KEEP_ALIVE_S, blank_values(1, 0))


def load_playbacks(paths: Sequence[Path]) -> list[Playback]:
    """One playback per perturbation, from session folders, trial files and tables, in order."""
    return [_playback(name, recording) for path in paths for name, recording in _recordings(path)]


def _recordings(path: Path) -> Iterator[tuple[Path, Recording]]:
    if not path.exists():
        raise DataError(f"{path}: no such file or folder. Check replay in the rig file.")
    if not path.is_dir():
        yield path, read_trial(path) if path.suffix.lower() == ".h5" else read_recording(path)
        return
    session, found = StoredSession.open(path), False
    for number in session.trial_numbers():
        recording, record = session.recording(number), session.ledger.trials.get(number)
        # By the journal: leaving out a trial whose file is damaged would shift all the others.
        info = record.info if record else recording.info
        if info.delivered and info.perturbs and not info.spoiled:
            found = True
            yield session.trial_path(number), recording
    if not found:
        raise DataError(f"{path}: this session has no finished perturbation to replay")


def _playback(name: Path, recording: Recording) -> Playback:
    info = recording.info
    if not recording.streams:
        raise DataError(f"{name}: cannot be replayed: {info.spoiled or 'it has no samples'}")
    if not info.perturbs or info.delivered is False:
        raise DataError(f"{name}: cannot be replayed: the platform did not move in this trial")
    zero_s = _start_of_motion_s(name, recording) if info.command_s is None else info.command_s
    first_s = min(float(stream.time_s[0]) + stream.delay_s for stream in recording.streams)
    playback = {
        site: _track(channels, stream, first_s, zero_s)
        for stream in recording.streams
        if len(stream.time_s) > 1
        for site, channels in _sites(name, stream)
    }
    return (
        playback
        if info.command_s is None
        else {site: _led_out(one) for site, one in playback.items()}
    )


def _sites(name: Path, stream: Stream) -> Iterator[tuple[str, tuple[Channel, ...]]]:
    """A stream that a source declared stays whole. A table is split into its IMUs."""
    if stream.units and not is_plain_imu(stream.name, stream.channels, stream.delay_s):
        channels = declared_channels(stream)
        for fault in faults_in(SensorFacts(stream.name, _HIGHEST_HZ, "shared", 0.0, channels)):
            raise DataError(f"{name}: cannot be replayed: {fault}")
        yield stream.name, channels
        return
    for site in imu_sites(stream.channels):
        yield site, imu_channels(site, [stream.ranges.get(label) for label in imu_labels(site)])


def _led_out(track: Track) -> Track:
    """A replayed trial may last a few polls longer than the stored one, which is no gap."""
    tail = track.values[-2::-1][: round(_LEAD_OUT_S / track.period_s)]
    time_s = track.time_s[-1] + track.period_s * np.arange(1, len(tail) + 1)
    return replace(
        track, time_s=np.r_[track.time_s, time_s], values=np.vstack([track.values, tail])
    )


def _period_s(stream: Stream) -> float:
    return float(np.median(np.diff(stream.time_s)))


def _track(channels: tuple[Channel, ...], stream: Stream, first_s: float, zero_s: float) -> Track:
    time_s, blank = stream.time_s - zero_s, blank_values(1, len(channels))
    values = blank_values(len(time_s), len(channels))
    for column, channel in enumerate(channels):
        values[:, column] = stream.channels.get(channel.label, np.nan)
    wired = ~np.isnan(values).all(axis=0)
    still = (time_s < min(time_s[0] + 1, -_SMOOTH_S)) & ~np.isnan(values[:, wired]).any(axis=1)
    # Looped, a scrap of baseline would outweigh the real one and shift the resting level.
    still &= time_s[0] <= -_SHORTEST_LOOP_S
    quiet = np.vstack([values[still], values[still][::-1]]) if still.any() else blank
    if stream.time_s[0] - first_s > KEEP_ALIVE_S:  # a late start is a gap, not to be filled
        time_s, values = np.r_[first_s - zero_s, time_s], np.vstack([blank, values])
    jumps_s = tuple(jump_s - zero_s for jump_s in stream.clock_jumps_s)
    return Track(time_s, values, _period_s(stream), quiet, channels, jumps_s)


def _start_of_motion_s(name: Path, recording: Recording) -> float:
    """A moment before the first pulse that changes the platform's speed by a fair share.

    This only lines a table up with the PLC. The analysis measures the real onset.
    """
    stream = recording.stream_of(_PLATFORM)
    if stream is None or (present := np.isfinite(stream.channels[_PLATFORM])).sum() < 2:
        raise DataError(f"{name}: cannot be replayed: it has no samples of {_PLATFORM}")
    period_s = _period_s(stream)
    if not _LOWEST_HZ <= 1 / period_s <= _HIGHEST_HZ:
        raise DataError(
            f"{name}: cannot be replayed at {1 / period_s:.3g} Hz. The rate must be from "
            f"{_LOWEST_HZ} to {_HIGHEST_HZ} Hz (is time in seconds?)"
        )
    time_s, accel = stream.time_s[present], stream.channels[_PLATFORM][present]
    width = min(max(round(_SMOOTH_S / period_s), 1), len(accel))
    smooth = np.convolve(accel - np.median(accel), np.ones(width) / width, "same")
    noise = float(np.median(np.abs(np.diff(accel)))) / width**0.5
    moving = np.abs(smooth) > max(_LEAST_M_S2, 4 * noise)
    pulses = np.flatnonzero(np.diff(moving, prepend=False, append=False)).reshape(-1, 2)
    speeds_m_s = np.array([np.abs(smooth[a:b].cumsum()).max() * period_s for a, b in pulses])
    if not len(pulses) or speeds_m_s.max() < _LEAST_M_S:
        raise DataError(f"{name}: cannot be replayed: {_PLATFORM} shows no motion")
    return float(time_s[pulses[np.argmax(speeds_m_s >= speeds_m_s.max() / 4), 0]])
