"""Lab Streaming Layer's XDF files, through pyxdf. This needs the `formats` extra."""

import io
import logging
from importlib import import_module
from logging.handlers import BufferingHandler
from typing import Any

import numpy as np

from daq.formats.content import quiet_library
from daq.formats.names import meaning_of
from daq.formats.raw import Column, Group, RawFile, left_out


def read_xdf(source: str, content: bytes) -> RawFile:
    """Every numeric stream, on the clock of the computer that recorded them."""
    with quiet_library(source, "XDF"):
        pyxdf = import_module("pyxdf")
        # Dejittering would spread the samples over any short gap, and so hide it.
        logger, errors = logging.getLogger("pyxdf"), BufferingHandler(capacity=10**6)
        errors.setLevel(logging.ERROR)
        logger.addHandler(errors)
        try:
            streams, _ = pyxdf.load_xdf(io.BytesIO(content), dejitter_timestamps=False)
        finally:
            logger.removeHandler(errors)
        numeric = list(filter(_has_numbers, streams))
        groups = [_group(stream, len(numeric) > 1) for stream in numeric]
        others = (str(one["info"]["name"][0]) for one in streams if not _has_numbers(one))
        warnings = left_out("as streams of text or with no samples", others)
    warnings += ["Part of it is damaged, so samples may be missing."] * bool(errors.buffer)
    return RawFile(source, "XDF", groups, warnings=warnings)


def _has_numbers(stream: Any) -> bool:
    return isinstance(stream["time_series"], np.ndarray) and len(stream["time_stamps"]) > 0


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
    rate_hz = float(child(stream["info"], "nominal_srate") or 0) or None
    return Group(columns, rate_hz, on_arrival=bool(rate_hz))
