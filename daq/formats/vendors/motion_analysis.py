"""Motion Analysis's text files: .anc with analog counts, and .trc with markers."""

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np

from daq.errors import DataError
from daq.formats.names import load_meaning
from daq.formats.raw import Column, RawFile, blank_hidden_markers, cut_short
from daq.formats.text.columns import table_group
from daq.formats.text.layout import SPACES
from daq.formats.text.table import listed
from daq.formats.text.text_file import Row, TextFile, stated_number
from daq.recording import FloatArray

_OLD_BITS = 12
"""Files of the first generation do not state their converter's."""
_ROUNDING_S = 0.0011
"""Times may be written with only three decimals."""


def read_anc(file: TextFile) -> RawFile | None:
    separator = file.separator_at(r"File_Type:\W*Analog R/C")
    if not separator:
        return None
    rows = file.rows(separator)
    above = _above_numbers(file, rows, "an .anc")
    by_name = {row.at(0).lower(): row for row in above}
    if not {"name", "range"} <= by_name.keys():
        raise DataError(f"{file.source}: an .anc file that lacks its row Name or Range")
    header = {
        cell.rstrip(":").lower(): row.at(index + 1)
        for row in above
        for index, cell in enumerate(row.cells)
        if cell.endswith(":")
    }
    names = by_name["name"]
    group = table_group(
        file.table_below(above[-1], separator, ["Time", *names.cells[1 : names.width]])
    )
    time, *counts = group.columns
    rate_hz = stated_number(header.get("preciserate") or by_name.get("rate", names).at(1))
    bits = stated_number(header.get("bitdepth", "")) or _OLD_BITS
    is_bipolar = header.get("polarity", "bipolar").lower() == "bipolar"
    columns = [_exact_time(time, np.arange(len(time.values), dtype=np.float64), rate_hz)]
    unscaled = []
    for index, column in enumerate(counts, 1):
        range_mv = stated_number(_without_thousands(by_name["range"].at(index)))
        if range_mv and is_bipolar and bits <= 32 and _are_counts(column.values):
            volts = column.values * (2 * range_mv / 1000 / 2**bits)
            column = replace(column, values=volts, unit="V")
        else:
            unscaled.append(column.name)
        if load_meaning(column.label).kind:
            column = replace(column, role="other")
        columns.append(column)
    duration_s = stated_number(header.get("duration(sec.)", ""))
    warnings = cut_short(group, (duration_s or 0) * (rate_hz or 0))
    if unscaled:
        shown = listed(tuple(unscaled))
        warnings.append(f"Not turned into volts, as they are no bipolar counts: {shown}.")
    if any(column.role == "other" for column in columns):
        warnings.append(
            "An .anc file lacks its force plates' calibration. For a centre of pressure, export "
            "it as C3D, or give force_z, moment_x and moment_y with volts_per_unit in a mapping."
        )
    group = replace(group, columns=columns, rate_hz=rate_hz)
    return RawFile(file.source, "Motion Analysis ANC", [group], warnings=warnings)


def read_trc(file: TextFile) -> RawFile | None:
    separator = file.separator_at("Frame ?#")
    if not file.separator_at(r"PathFileType|DataRate\W+CameraRate"):
        return None
    if not separator:
        raise DataError(f"{file.source}: a .trc file that lacks its row of names, from Frame#")
    if not any(separator in line for line in file.head if "frame" in line.lower()):
        separator = SPACES
    rows = file.rows(separator)
    at = next((at for at, row in enumerate(rows) if re.match("(?i)Frame ?#", row.at(0))), None)
    if at is None:
        raise DataError(f"{file.source}: a .trc file whose first column is not Frame#")
    header: dict[str, str] = {}
    for keys, values in pairwise(rows[:at]):
        if keys.at(0).lower() == "datarate":
            header = dict(zip(map(str.lower, keys.cells), values.cells, strict=False))
    above = _above_numbers(file, rows[at:], "a .trc")
    names = rows[at].cells[2 : rows[at].width]
    if not any(names[1::3] + names[2::3]):
        names = names[::3]  # each stands above the first of its three columns
    widest = max(row.width for row in rows[at + 1 :])
    names += [""] * ((widest - 2) // 3 - len(names))
    labels = [
        f"{name or f'marker_{n}'}_{axis}" for n, name in enumerate(names, 1) for axis in "xyz"
    ]
    units = ["", "", *[header.get("units", "")] * len(labels)]
    group = table_group(file.table_below(above[-1], separator, ["Frame", "Time", *labels], units))
    frame, time, *markers = group.columns
    blank_hidden_markers(markers)
    rate_hz = stated_number(header.get("datarate", ""))
    columns = [_exact_time(time, frame.values, rate_hz), frame, *markers]
    warnings = cut_short(group, stated_number(header.get("numframes", "")))
    group = replace(group, columns=columns, rate_hz=rate_hz)
    return RawFile(file.source, "TRC markers", [group], warnings=warnings)


def _above_numbers(file: TextFile, rows: list[Row], kind: str) -> list[Row]:
    first = next((at for at, row in enumerate(rows) if row.is_data), None)
    if not first:
        raise DataError(f"{file.source}: {kind} file with no rows of numbers")
    return rows[:first]


def _without_thousands(cell: str) -> str:
    """A range is a whole number of mV, so 10,000 and 10.000 have one reading."""
    if re.fullmatch(r"\d{1,2}\D\d{3}", cell):
        return re.sub(r"\D", "", cell)
    return cell


def _are_counts(values: FloatArray) -> bool:
    return bool(np.array_equal(values, np.round(values), equal_nan=True))


def _exact_time(time: Column, frames: FloatArray, rate_hz: float | None) -> Column:
    """Rounded times make an even rate look uneven, so the rate restores them where it fits."""
    time = replace(time, unit="s", role="time")
    if not (rate_hz and len(frames)) or time.fault:
        return time
    exact_s = time.values[0] + (frames - frames[0]) / rate_hz
    if (np.abs(exact_s - time.values) < _ROUNDING_S).all():
        return replace(time, values=exact_s)
    return time
