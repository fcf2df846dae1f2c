"""``trials/NNN.h5``: one trial as plain HDF5, which MATLAB's h5read opens."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from functools import cache
from io import BytesIO
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

import numpy as np
from pydantic import TypeAdapter

from daq.errors import DataError
from daq.recording import SITES, ClockFit, Recording, Stream, TrialInfo
from daq.samples import Rows
from daq.store.files import write_whole
from daq.store.header import FORMAT_VERSION
from daq.store.ledger import TrialRecord
from daq.store.stored_info import STORED_KEYS, StoredInfo
from daq.store.upgrade import upgrade_stream
from daq.verdict import Judgement

if TYPE_CHECKING:
    from daq.store.hdf5_tree import Node

_FLAGS = ("practice", "catch", "delivered", "simulated", "blind", "training")
_FOR_ALIGNING = ("arrival_s", "trigger_time_ns")
"""Stored so that a trial can be aligned again. A recording does not hold them."""
_TIMES = ("time_s", "device_time_ns", *_FOR_ALIGNING, "clock_jumps_s")
_HDF5 = b"\x89HDF\r\n\x1a\n"
_SEAL_START = b"perturblab trial, SHA-256 of all bytes after the first 512: "
_SEAL_BYTES = 512


@dataclass(frozen=True, eq=False)
class LostRecording(Recording):
    """Stands for a trial that may have counted, and whose file is damaged or missing.

    `info.spoiled` has the cause.
    """

    sensed: Judgement | None = None
    """The sensors' word, from the journal. None if that cannot stand in for the file."""
    accel_measured_m_s2: float | None = None


def write_trial(path: Path, recording: Recording, rows: Mapping[str, Rows]) -> None:
    """Store the recording, with enough of its raw `rows` to align it again."""
    import h5py  # slow to load, and reading a table does not need it

    if path.exists():
        raise FileExistsError(f"{path} holds raw data, which is never overwritten")
    # Built in memory, since HDF5 does not recover cleanly from a full disk.
    content = BytesIO()
    with h5py.File(content, "w", userblock_size=_SEAL_BYTES) as file:
        file.attrs["format_version"] = FORMAT_VERSION
        for name, value in asdict(StoredInfo.of(recording.info)).items():
            if value is None:
                continue
            if name in _FLAGS:
                file.attrs[name] = int(value)
            elif name == "alignments":
                file.attrs[name] = json.dumps(value)
            else:
                file.attrs[name] = value
        for stream in recording.streams:
            _write_stream(file.create_group(stream.name), stream, rows[stream.name])
    body = content.getvalue()[_SEAL_BYTES:]
    write_whole(path, _seal(body) + body)


def _seal(body: bytes | memoryview) -> bytes:
    """Make the file's first block, which HDF5 leaves to the user and every reader skips."""
    line = _SEAL_START + hashlib.sha256(body).hexdigest().encode() + b"\n"
    return line.ljust(_SEAL_BYTES, b"\0")


def _write_stream(group: Any, stream: Stream, rows: Rows) -> None:
    assert stream.clock is not None
    for name, value in asdict(stream.clock).items():
        group.attrs[f"clock_{name}"] = value
    if stream.clock_note:
        group.attrs["clock_note"] = stream.clock_note
    group.attrs["channels"] = " ".join(stream.channels)
    group.attrs["delay_s"] = stream.delay_s
    columns = {
        "time_s": stream.time_s,
        "device_time_ns": stream.device_time_ns,
        "arrival_s": rows["arrival_s"][~rows["is_edge"]],
        **{name: values.astype(np.float32) for name, values in stream.channels.items()},
    }
    for name, column in columns.items():
        dataset = group.create_dataset(
            name, data=column, chunks=len(stream.time_s), fletcher32=True
        )
        if name in stream.ranges:
            dataset.attrs["full_scale"] = stream.ranges[name]
        if name in stream.units:
            dataset.attrs["unit"] = stream.units[name]
    group["trigger_time_ns"] = rows["device_ns"][rows["is_edge"]]
    group["clock_jumps_s"] = np.array(stream.clock_jumps_s, np.float64)


def starts_as_trial(file: BinaryIO) -> bool:
    """Tell by its first bytes whether this is a trial's file, even a damaged one."""
    start = file.read(_SEAL_BYTES + len(_HDF5))
    if start.startswith(b"MATLAB"):  # its version 7.3 is HDF5 with a first block too
        return False
    return start.startswith((_HDF5, _SEAL_START)) or start[_SEAL_BYTES:] == _HDF5


def read_trial(path: Path, record: TrialRecord | None = None) -> Recording:
    """Read a trial, or raise DataError. `record` is what the journal knows of it.

    A file of format 1 or 2 has no digest, so it must agree with itself and with `record`.
    """
    from daq.store.hdf5_tree import read_tree, read_tree_apart  # they load h5py

    try:
        content = path.read_bytes()
    except OSError as error:
        raise DataError(f"{path}: cannot be read: {error.strerror}") from None
    is_sealed = not content.startswith(_HDF5)
    if is_sealed and content[:_SEAL_BYTES] != _seal(memoryview(content)[_SEAL_BYTES:]):
        raise DataError(f"{path}: is damaged: it has changed since it was recorded")
    try:
        root = read_tree(content, _FOR_ALIGNING) if is_sealed else read_tree_apart(content)
    except (OSError, ValueError) as error:
        raise DataError(f"{path}: is damaged: {error}") from None
    version = root["attrs"].get("format_version")
    if not isinstance(version, int):
        raise DataError(f"{path}: an HDF5 file, but not a perturblab trial")
    if version > FORMAT_VERSION:
        raise DataError(f"{path}: format_version is {version}. Upgrade perturblab to open it.")
    try:
        streams = tuple(_read_stream(name, group) for name, group in root["members"].items())
        recording = Recording(f"trials/{path.name}", streams, _read_info(root["attrs"]))
        if not is_sealed:
            _check_against_itself(recording, root)
        if record and not is_sealed:
            _check_against_journal(recording, record)
    except (LookupError, TypeError, ValueError) as error:
        cause = " ".join(str(error).splitlines()[:2])
        if isinstance(error, KeyError):
            cause = f"it lacks {error}"
        raise DataError(f"{path}: is damaged: {cause}") from None
    return recording


def _read_info(attrs: Mapping[str, Any]) -> TrialInfo:
    stored = {name: attrs.get(name) for name in STORED_KEYS}
    stored |= {name: bool(stored[name]) for name in _FLAGS if stored[name] is not None}
    known = {name: value for name, value in stored.items() if value is not None}
    if "alignments" in known:
        known["alignments"] = json.loads(known["alignments"])
    # An absent `delivered` is "unknown", and not the default.
    return _info_adapter().validate_python(known | {"delivered": stored["delivered"]}).to_info()


@cache
def _info_adapter() -> TypeAdapter[StoredInfo]:
    return TypeAdapter(StoredInfo)


def _read_stream(site: str, group: Node) -> Stream:
    group = upgrade_stream(site, group)
    attrs, members = group["attrs"], group["members"]
    datasets = {name: members[name] for name in str(attrs["channels"]).split()}
    units = _attribute_of_each(datasets, "unit")
    ranges = _attribute_of_each(datasets, "full_scale")
    return Stream(
        name=site,
        time_s=members["time_s"]["values"].copy(),
        channels={name: data["values"].astype(np.float64) for name, data in datasets.items()},
        ranges={name: float(full_scale) for name, full_scale in ranges.items()},
        clock=ClockFit(*(attrs[f"clock_{field.name}"] for field in fields(ClockFit))),
        device_time_ns=members["device_time_ns"]["values"].copy(),
        clock_jumps_s=tuple(members["clock_jumps_s"]["values"].tolist()),
        clock_note=attrs.get("clock_note", ""),
        units=units,
        delay_s=float(attrs.get("delay_s", 0.0)),
    )


def _attribute_of_each(datasets: Mapping[str, Node], key: str) -> dict[str, Any]:
    return {name: data["attrs"][key] for name, data in datasets.items() if key in data["attrs"]}


def _check_against_itself(recording: Recording, root: Node) -> None:
    """Raise ValueError unless the parts that have no checksum fit those that have one."""
    if root["attrs"].keys() - {"format_version", *STORED_KEYS}:
        raise ValueError("it has an unknown attribute")
    for stream in recording.streams:
        assert stream.clock is not None and stream.device_time_ns is not None
        if root["members"][stream.name]["members"].keys() != {*_TIMES, *stream.channels}:
            raise ValueError(f"{stream.name} does not hold the channels that it names")
        columns = (stream.device_time_ns, *stream.channels.values())
        if any(len(column) != len(stream.time_s) for column in columns):
            raise ValueError(f"the columns of {stream.name} differ in length")
        clock = stream.clock
        if clock.method not in ("shared", "trigger", "host"):
            raise ValueError(f"the clock of {stream.name} is of no known kind")
        if not (0.9 < clock.rate < 1.1 and clock.uncertainty_s >= 0):
            raise ValueError(f"the clock of {stream.name} is impossible")


def _check_against_journal(recording: Recording, record: TrialRecord) -> None:
    """Raise ValueError unless the streams are those of the sensors that were connected."""
    declared = {
        name: channels for sensor in record.sensors for name, channels in sensor.streams.items()
    }
    if not declared:
        return
    for stream in recording.streams:
        if stream.name not in declared:
            raise ValueError(f"the journal knows no sensor {stream.name}")
        if stream.delay_s != declared[stream.name][0].delay_s:
            raise ValueError(f"the delay of {stream.name} is not the journal's")
        for channel in declared[stream.name]:
            if channel.label not in stream.channels:
                continue
            stored = stream.ranges.get(channel.label), stream.units.get(channel.label)
            if stored != (channel.full_scale, channel.unit):
                raise ValueError(f"the range or unit of {channel.label} is not the journal's")
    if record.analysis and record.analysis.valid and record.analysis.strategy:
        present = {stream.name for stream in recording.streams}
        for site in SITES:
            if site in declared and site not in present and not record.loss:
                raise ValueError(f"it lacks {site}, which its verdict needed")
