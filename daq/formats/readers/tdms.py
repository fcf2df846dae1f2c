"""NI's TDMS files, through npTDMS. This needs the `formats` extra."""

import io
import math
from importlib import import_module
from typing import Any

import numpy as np

from daq.errors import DataError
from daq.formats.content import check_values, library_log, quiet_library
from daq.formats.names import meaning_of
from daq.formats.raw import Column, Group, RawFile, left_out
from daq.formats.units import unit_of

_UNSET_BEFORE = np.datetime64("1971")  # LabVIEW's zero is in 1904
_LONG_UNITS_S = {"min": 60.0, "minutes": 60.0, "h": 3600.0, "hr": 3600.0, "hours": 3600.0}


def read_tdms(source: str, content: bytes) -> RawFile:
    with quiet_library(source, "TDMS"):
        nptdms = import_module("nptdms")
        with library_log("nptdms") as log, nptdms.TdmsFile.open(io.BytesIO(content)) as file:
            channels = [one for group in file.groups() for one in group.channels() if len(one)]
            check_values(source, sum(map(len, channels)))
            others = [one.name for one in channels if one.dtype.kind not in "biufM"]
            warnings = left_out("as they hold no plain numbers", others)
            if file.file_status.incomplete_final_segment:
                warnings.append("It is cut short, so its last samples are missing.")
            numeric = [one for one in channels if one.dtype.kind in "biufM"]
            for unit in dict.fromkeys(map(_x_unit, numeric)):
                if _seconds_in(unit) is None:
                    warnings.append(f"Steps in {unit[:20]!r} are no time, and give no rate.")
            groups = _groups(numeric)
    if not channels:
        raise DataError(f"{source}: a TDMS file with no samples. It may be cut short or damaged.")
    if any("scal" in record.getMessage().lower() for record in log):
        raise DataError(
            f"{source}: a channel has a kind of scale that cannot be applied. "
            "Save it again with scaled values."
        )
    if log and not any("cut short" in warning for warning in warnings):
        warnings.append("Part of it is damaged, so samples or names may be missing.")
    return RawFile(source, "TDMS", groups, warnings=warnings)


def _groups(channels: list[Any]) -> list[Group]:
    clocks = [one for one in channels if _is_clock(one)]
    signals = [one for one in channels if not _is_clock(one)]
    names = [channel.name for channel in signals]
    starts = [_start(channel) for channel in signals]
    first = min((start for start in starts if start is not None), default=None)
    groups: dict[tuple[object, ...], Group] = {}
    for channel, start in zip(signals, starts, strict=True):
        unit_s = _seconds_in(_x_unit(channel)) or 0.0
        step_s = float(channel.properties.get("wf_increment", 0.0)) * unit_s
        if not 0 < step_s < math.inf:
            step_s = 0.0
        start_s = float(channel.properties.get("wf_start_offset", 0.0)) * unit_s
        if start is not None and first is not None:
            start_s += float((start - first) / np.timedelta64(1, "s"))
        key = (channel.group_name, len(channel), step_s, start_s)
        if key not in groups:
            alike = [one for one in clocks if len(one) == len(channel)]
            own = [one for one in alike if one.group_name == channel.group_name]
            # Some programs keep their only clock in a group of its own.
            own = own or (alike if len(clocks) == 1 and not step_s else [])
            groups[key] = Group([*map(_clock, own)], 1 / step_s if step_s else None, start_s)
        owner = channel.group_name if names.count(channel.name) > 1 else ""
        groups[key].columns.append(_column(f"{owner} {channel.name}".strip(), channel))
    return list(groups.values())


def _x_unit(channel: Any) -> str:
    """The unit of a waveform's increment and offset. It may stand in the name of the x axis."""
    stated = str(channel.properties.get("wf_xunit_string", "")).strip()
    return stated or meaning_of(str(channel.properties.get("wf_xname", ""))).unit or "s"


def _seconds_in(unit: str) -> float | None:
    known = unit_of("time", unit)
    return known.factor if known else _LONG_UNITS_S.get(unit.lower())


def _is_clock(channel: Any) -> bool:
    return channel.dtype.kind == "M" or meaning_of(channel.name)[:2] == ("time", "")


def _start(channel: Any) -> np.datetime64 | None:
    start = channel.properties.get("wf_start_time")
    return start if isinstance(start, np.datetime64) and start > _UNSET_BEFORE else None


def _column(label: str, channel: Any) -> Column:
    properties = channel.properties
    unit = str(properties.get("unit_string") or properties.get("NI_UnitDescription", ""))
    return Column(label, np.asarray(channel[:], np.float64), unit)


def _clock(channel: Any) -> Column:
    if channel.dtype.kind != "M":
        column = _column(channel.name, channel)
        unit_s = _LONG_UNITS_S.get((column.unit or meaning_of(channel.name).unit).lower())
        return Column("time", column.values * unit_s, "s") if unit_s else column
    stamps = channel[:]
    zero = np.datetime64("1970") if stamps[0] > _UNSET_BEFORE else np.datetime64("1904")
    return Column(channel.name, (stamps - zero) / np.timedelta64(1, "s"), "s", "timestamp")
