"""NI's TDMS files, through npTDMS. This needs the `formats` extra."""

import io
from importlib import import_module

import numpy as np

from daq.formats.content import check_values, quiet_library
from daq.formats.names import meaning_of
from daq.formats.raw import Column, Group, RawFile


def read_tdms(source: str, content: bytes) -> RawFile:
    groups: dict[tuple[object, ...], Group] = {}
    with quiet_library(source, "TDMS"):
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
