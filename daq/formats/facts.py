"""What an exported trial carries besides its samples, as JSON."""

import json
import re
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import TypeAdapter, ValidationError

from daq.channels import is_plain_imu
from daq.errors import DataError
from daq.formats.raw import Column, RawFile
from daq.recording import ClockFit, MoveToCome, Recording, Stream
from daq.store.stored_info import StoredInfo
from daq.store.trial_file import LostRecording
from daq.verdict import Judgement

KEY = "Perturblab"
VERSION = 2
_MAX_BYTES = 1_000_000
_SAME_DURATION_S = 0.1
_PERSONAL = ("height_m", "affected_side")  # the manual promises that no trial's JSON has these


@dataclass(frozen=True)
class _Sensor:
    channels: list[str]
    full_scale: dict[str, float]
    clock: ClockFit | None
    clock_jumps_s: tuple[float, ...]
    clock_note: str = ""
    units: dict[str, str] = field(default_factory=dict)
    delay_s: float = 0.0


@dataclass(frozen=True)
class _Facts:
    export_version: int
    subject: str
    trial: StoredInfo
    sensors: dict[str, _Sensor]
    session_trials: tuple[int, ...] = ()
    """The numbers of all the trials that were exported with it."""
    duration_s: float = 0.0
    moves_to_come: tuple[MoveToCome, ...] = ()
    """What its session would still have given, if that is not finished."""
    lost: bool = False
    sensed: Judgement | None = None
    accel_measured_m_s2: float | None = None
    """These three are for a `LostRecording`."""


def describe(
    recording: Recording,
    subject: str,
    session_trials: Sequence[int],
    to_come: Iterable[MoveToCome] = (),
) -> dict[str, Any]:
    sensors = {
        one.name: _Sensor(
            list(one.channels),
            dict(one.ranges),
            one.clock,
            one.clock_jumps_s,
            one.clock_note,
            dict(one.units),
            one.delay_s,
        )
        for one in recording.streams
    }
    duration_s, trial = _duration_s(recording.streams), StoredInfo.of(recording.info)
    # Each once, and sorted, since the order of a blind block is still a secret.
    moves = tuple(sorted(set(to_come), key=repr))
    facts = _Facts(VERSION, subject, trial, sensors, tuple(session_trials), duration_s, moves)
    if isinstance(recording, LostRecording):
        facts = replace(
            facts,
            lost=True,
            sensed=recording.sensed,
            accel_measured_m_s2=recording.accel_measured_m_s2,
        )
    document = asdict(facts)
    for name in _PERSONAL:
        del document["trial"][name]
    return document


def _duration_s(streams: Sequence[Stream]) -> float:
    """The longest stretch from a channel's first value to its last."""
    longest_s = 0.0
    for stream in streams:
        for values in stream.channels.values():
            time_s = stream.time_s[np.isfinite(values)]
            if len(time_s):
                longest_s = max(longest_s, float(time_s[-1] - time_s[0]))
    return longest_s


def about_session(source: str, text: str) -> tuple[tuple[int, ...], tuple[MoveToCome, ...]]:
    """Give the numbers of the session's trials, and the moves that it had yet to give."""
    facts = _parse(source, text)
    return facts.session_trials, facts.moves_to_come


def sensor_channels(source: str, text: str) -> dict[str, list[str]]:
    """Give the labels of each sensor's channels."""
    return {name: sensor.channels for name, sensor in _parse(source, text).sensors.items()}


def read_json(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            document = json.loads(file.read(_MAX_BYTES))
    except (OSError, ValueError, RecursionError) as error:
        raise DataError(f"{path}: cannot be read as JSON of up to 1 MB: {error}") from None
    return document if isinstance(document, dict) else {}


def facts_beside(path: Path) -> str | None:
    """From the JSON file of the same name, if perturblab wrote it."""
    sidecar = path.with_name(path.name.removesuffix(".gz")).with_suffix(".json")
    if sidecar == path or not sidecar.is_file():
        if marked := re.search(r"_trial-\d+_(?:practice_)?(spoiled|practice)", path.name):
            raise DataError(
                f"{path}: is marked as {marked[1]}, but would count without {sidecar.name}. "
                "Put that file beside it, or leave this trial out."
            )
        return None
    try:
        document = read_json(sidecar)
    except DataError:
        if "_trial-" in path.name:
            raise  # ours: without it, a spoiled trial would count
        return None
    return json.dumps(document[KEY]) if KEY in document else None


def take_declared(raw: RawFile, text: str) -> tuple[tuple[Stream, ...], RawFile | None]:
    """The streams that sources declared, and the rest of the file if that has any samples.

    They are found by their exact names, so that nothing is read into a name that a user chose.
    """
    sensors = _parse(raw.source, text).sensors
    declared = {n: s for n, s in sensors.items() if not is_plain_imu(n, s.channels, s.delay_s)}
    if not declared:
        return (), raw if sensors else None
    streams, rest = [], []
    for group in raw.groups:
        left = {column.label: column for column in group.columns}
        for name, sensor in declared.items():
            own = [left.pop(label) for label in sensor.channels if label in left]
            clock = left.pop(f"{name}_time_s", None) or left.get("time_s")
            if own:
                streams.append(_stream(raw.source, name, clock, own))
        if left.keys() - {"time_s", "latency"}:
            rest.append(replace(group, columns=[c for c in group.columns if c.label in left]))
    return tuple(streams), replace(raw, groups=rest) if rest else None


def _stream(source: str, name: str, clock: Column | None, columns: list[Column]) -> Stream:
    if clock is None:
        raise DataError(f"{source}: {name} has no time_s. Export the session again.")
    for column in (clock, *columns):
        if column.fault:
            raise DataError(f"{source}: {column.fault}")
    rows = np.isfinite(clock.values)
    return Stream(name, clock.values[rows], {one.label: one.values[rows] for one in columns})


def restore(source: str, text: str, streams: tuple[Stream, ...]) -> Recording:
    """The trial as the session held it: one stream for each sensor, in 32-bit precision."""
    facts, read = _parse(source, text), Recording(source, streams)
    if facts.lost:
        return LostRecording(
            source, (), facts.trial.to_info(), facts.sensed, facts.accel_measured_m_s2
        )
    if _duration_s(streams) < facts.duration_s - _SAME_DURATION_S:
        raise DataError(
            f"{source}: is cut short: it has {_duration_s(streams):.1f} s of the trial's "
            f"{facts.duration_s:.1f} s. Copy or export it again."
        )
    restored, known = [], set()
    for name, sensor in facts.sensors.items():
        known.update(sensor.channels)
        if home := next(filter(None, map(read.stream_of, sensor.channels)), None):
            channels = {
                channel: home.channels[channel].astype(np.float32).astype(np.float64)
                for channel in sensor.channels
                if channel in home.channels
            }
            stream = Stream(name, home.time_s, channels, sensor.full_scale, sensor.clock)
            restored.append(
                replace(
                    stream,
                    clock_jumps_s=sensor.clock_jumps_s,
                    clock_note=sensor.clock_note,
                    units=sensor.units,
                    delay_s=sensor.delay_s,
                )
            )
    for stream in streams:
        if added := {name: one for name, one in stream.channels.items() if name not in known}:
            restored.append(replace(stream, channels=added))
    return Recording(source, tuple(restored), facts.trial.to_info())


@cache
def _adapter() -> TypeAdapter[_Facts]:
    return TypeAdapter(_Facts)


def _parse(source: str, text: str) -> _Facts:
    try:
        facts = _adapter().validate_json(text)
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(map(str, first["loc"]))
        raise DataError(
            f"{source}: in the JSON about this trial: {place}: {first['msg']}"
        ) from None
    if facts.export_version > VERSION:
        raise DataError(f"{source}: exported by a newer perturblab. Upgrade to read it.")
    return facts
