"""Lab Streaming Layer's XDF files, through pyxdf. This needs the `formats` extra."""

import io
import logging
from importlib import import_module
from typing import Any

import numpy as np

from daq.formats.content import quiet_library
from daq.formats.names import meaning_of
from daq.formats.raw import Column, Group, RawFile


def read_xdf(source: str, content: bytes) -> RawFile:
    """Every numeric stream, on the clock of the computer that recorded them."""
    with quiet_library(source, "XDF"):
        logging.getLogger("pyxdf").addHandler(logging.NullHandler())
        pyxdf = import_module("pyxdf")
        # Dejittering would spread the samples over any short gap, and so hide it.
        streams, _ = pyxdf.load_xdf(io.BytesIO(content), dejitter_timestamps=False)
        streams = [
            one
            for one in streams
            if isinstance(one["time_series"], np.ndarray) and len(one["time_stamps"])
        ]
        groups = [_group(stream, len(streams) > 1) for stream in streams]
    return RawFile(source, "XDF", groups)


def _group(stream: Any, one_of_many: bool) -> Group:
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
