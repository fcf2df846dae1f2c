"""TDMS, C3D and XDF, each through its own library. These come with the `formats` extra."""

import io
import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any

import numpy as np

from daq.formats.content import check_values, library_errors
from daq.formats.names import meaning_of
from daq.formats.raw import Column, Group, RawFile


@contextmanager
def _quietly(source: str, kind: str) -> Iterator[None]:
    with library_errors(source, kind), warnings.catch_warnings(action="ignore"):
        logging.getLogger("pyxdf").addHandler(logging.NullHandler())
        yield


def read_tdms(source: str, content: bytes) -> RawFile:
    groups: dict[tuple[object, ...], Group] = {}
    with _quietly(source, "TDMS"):
        nptdms = import_module("nptdms")
        with nptdms.TdmsFile.open(io.BytesIO(content)) as file:
            channels = [channel for group in file.groups() for channel in group.channels()]
            check_values(source, sum(map(len, channels)))
            names = [channel.name for channel in channels]
            for channel in channels:
                if channel.dtype.kind not in "biuf" or not len(channel):
                    continue
                step_s = channel.properties.get("wf_increment")
                start_s = float(channel.properties.get("wf_start_offset", 0.0))
                key = (channel.group_name, len(channel), step_s, start_s)
                group = groups.setdefault(key, Group([], 1 / step_s if step_s else None, start_s))
                unit = str(channel.properties.get("unit_string", ""))
                values = np.asarray(channel[:], np.float64)
                owner = channel.group_name if names.count(channel.name) > 1 else ""
                group.columns.append(Column(_owned(owner, channel.name), values, unit))
    return RawFile(source, "TDMS", list(groups.values()))


def _owned(owner: str, label: str) -> str:
    is_time = meaning_of(label)[:2] == ("time", "")
    return label if is_time else f"{owner} {label}".strip()


def read_c3d(source: str, content: bytes) -> RawFile:
    """The analog channels, and the markers' coordinates."""
    with _quietly(source, "C3D"):
        reader = import_module("c3d").Reader(io.BytesIO(content))
        frames = list(reader.read_frames())
        if len(frames) < reader.frame_count:
            raise ValueError(f"it ends after {len(frames)} of {reader.frame_count} frames")
        start_s, groups = (int(reader.first_frame) - 1) / float(reader.point_rate), []
        if reader.analog_used:
            analog = np.concatenate([frame[2] for frame in frames], axis=1).astype(np.float64)
            labels, units = (_c3d_texts(reader, f"ANALOG:{k}") for k in ("LABELS", "UNITS"))
            columns = [
                Column(labels.get(index) or f"column_{index + 1}", row, units.get(index, ""))
                for index, row in enumerate(analog)
            ]
            groups.append(Group(columns, float(reader.analog_rate), start_s))
        if reader.point_used:
            points = np.array([frame[1] for frame in frames], np.float64)
            points[points[:, :, 3] < 0] = np.nan  # a negative residual marks a hidden marker
            unit = _c3d_texts(reader, "POINT:UNITS").get(0, "")
            columns = [
                Column(f"{label}_{axis}", points[:, index, way], unit)
                for index, label in _c3d_texts(reader, "POINT:LABELS").items()
                for way, axis in enumerate("xyz")
                if index < points.shape[1]
            ]
            groups.append(Group(columns, float(reader.point_rate), start_s))
    return RawFile(source, "C3D", groups)


def _c3d_texts(reader: Any, key: str) -> dict[int, str]:
    parameter = reader.get(key)
    if parameter is None or not parameter.dimensions:
        return {}
    return dict(enumerate(str(text).strip("\0 ") for text in np.ravel(parameter.string_array)))


def read_xdf(source: str, content: bytes) -> RawFile:
    """Every numeric stream, on the clock of the computer that recorded them."""
    with _quietly(source, "XDF"):
        pyxdf = import_module("pyxdf")
        # Dejittering would spread the samples over any short gap, and so hide it.
        streams, _ = pyxdf.load_xdf(io.BytesIO(content), dejitter_timestamps=False)
        streams = [
            one
            for one in streams
            if isinstance(one["time_series"], np.ndarray) and len(one["time_stamps"])
        ]
        groups = [_xdf_group(stream, len(streams) > 1) for stream in streams]
    return RawFile(source, "XDF", groups)


def _xdf_group(stream: Any, one_of_many: bool) -> Group:
    def child(node: Any, key: str) -> Any:
        return (node.get(key) or [None])[0] if node else None

    described = (child(child(stream["info"], "desc"), "channels") or {}).get("channel", [])
    columns = [Column("time", np.asarray(stream["time_stamps"], np.float64), "s", "time")]
    for index, values in enumerate(np.asarray(stream["time_series"], np.float64).T):
        channel = described[index] if index < len(described) else None
        label = child(channel, "label") or f"column_{index + 1}"
        if one_of_many and not meaning_of(label).sensor:
            label = f"{child(stream['info'], 'name')} {label}"
        columns.append(Column(label, values, child(channel, "unit") or ""))
    return Group(columns)
