"""What an exported trial carries besides its samples, as JSON."""

import json
import re
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import TypeAdapter, ValidationError

from daq.errors import DataError
from daq.recording import ClockFit, Recording, Stream, TrialInfo

KEY = "Perturblab"
VERSION = 1
_MAX_BYTES = 1_000_000


@dataclass(frozen=True)
class _Sensor:
    channels: list[str]
    full_scale: dict[str, float]
    clock: ClockFit | None
    clock_jumps_s: tuple[float, ...]
    clock_note: str = ""


@dataclass(frozen=True)
class _Facts:
    export_version: int
    subject: str
    trial: TrialInfo
    sensors: dict[str, _Sensor]


def describe(recording: Recording, subject: str) -> dict[str, Any]:
    sensors = {
        one.name: _Sensor(
            list(one.channels), dict(one.ranges), one.clock, one.clock_jumps_s, one.clock_note
        )
        for one in recording.streams
    }
    return asdict(_Facts(VERSION, subject, recording.info, sensors))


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


def has_samples(source: str, text: str) -> bool:
    return bool(_parse(source, text).sensors)


def restore(source: str, text: str, streams: tuple[Stream, ...]) -> Recording:
    """The trial as the session held it: one stream for each sensor, in 32-bit precision."""
    facts, read = _parse(source, text), Recording(source, streams)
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
                replace(stream, clock_jumps_s=sensor.clock_jumps_s, clock_note=sensor.clock_note)
            )
    for stream in streams:
        if added := {name: one for name, one in stream.channels.items() if name not in known}:
            restored.append(replace(stream, channels=added))
    return Recording(source, tuple(restored), facts.trial)


def _parse(source: str, text: str) -> _Facts:
    try:
        facts = TypeAdapter(_Facts).validate_json(text)
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(map(str, first["loc"]))
        raise DataError(
            f"{source}: in the JSON about this trial: {place}: {first['msg']}"
        ) from None
    if facts.export_version > VERSION:
        raise DataError(f"{source}: exported by a newer perturblab. Upgrade to read it.")
    return facts
