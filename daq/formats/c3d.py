"""C3D files, through the c3d library. This needs the `formats` extra."""

import io
from importlib import import_module
from typing import Any

import numpy as np

from daq.formats.content import quiet_library
from daq.formats.raw import Column, Group, RawFile


def read_c3d(source: str, content: bytes) -> RawFile:
    """The analog channels, and the markers' coordinates."""
    with quiet_library(source, "C3D"):
        reader = import_module("c3d").Reader(io.BytesIO(content))
        frames = list(reader.read_frames())
        if len(frames) < reader.frame_count:
            raise ValueError(f"it ends after {len(frames)} of {reader.frame_count} frames")
        start_s, groups = (int(reader.first_frame) - 1) / float(reader.point_rate), []
        if reader.analog_used:
            analog = np.concatenate([frame[2] for frame in frames], axis=1).astype(np.float64)
            labels, units = (_texts(reader, f"ANALOG:{k}") for k in ("LABELS", "UNITS"))
            columns = [
                Column(labels.get(index) or f"column_{index + 1}", row, units.get(index, ""))
                for index, row in enumerate(analog)
            ]
            groups.append(Group(columns, float(reader.analog_rate), start_s))
        if reader.point_used:
            points = np.array([frame[1] for frame in frames], np.float64)
            points[points[:, :, 3] < 0] = np.nan  # a negative residual marks a hidden marker
            unit = _texts(reader, "POINT:UNITS").get(0, "")
            columns = [
                Column(f"{label}_{axis}", points[:, index, way], unit)
                for index, label in _texts(reader, "POINT:LABELS").items()
                for way, axis in enumerate("xyz")
                if index < points.shape[1]
            ]
            groups.append(Group(columns, float(reader.point_rate), start_s))
    return RawFile(source, "C3D", groups)


def _texts(reader: Any, key: str) -> dict[int, str]:
    parameter = reader.get(key)
    if parameter is None or not parameter.dimensions:
        return {}
    return dict(enumerate(str(text).strip("\0 ") for text in np.ravel(parameter.string_array)))
