"""Plain trial tables: UTF-8 CSV with ``time_s`` and one column per channel."""

import csv
import io
import math
from pathlib import Path

import numpy as np

from daq.errors import DataError
from daq.recording import GRAVITY_M_S2, SITES, FloatArray, Recording, Stream

_TIME = "time_s"
_UNITS = (
    ("acc", "m_s2", "m_s2", 1.0),
    ("acc", "g", "m_s2", GRAVITY_M_S2),
    ("gyr", "deg_s", "deg_s", 1.0),
    ("gyr", "rad_s", "deg_s", math.degrees(1.0)),
)
# Column name -> channel name, and the factor into the channel's unit.
_CHANNELS = {
    f"{site}_{kind}_{axis}_{unit}": (f"{site}_{kind}_{axis}_{canonical}", factor)
    for site in SITES
    for axis in "xyz"
    for kind, unit, canonical, factor in _UNITS
} | {name: (name, 1.0) for name in (_TIME, "cop_x_cm", "cop_y_cm")}


def read_recording(path: Path) -> Recording:
    """Read a table as one stream, in m/s² and °/s.

    Unknown columns are ignored. An empty or NaN cell is a gap, and a row with no time is left out.
    """
    text = _read_text(path)
    try:
        header = [name.strip() for name in next(csv.reader(io.StringIO(text)))]
        columns = _known_columns(path, header)
        values = _parse_clean(text, len(header), columns)
        if values is None:
            values = _parse_by_cell(path, text, header, columns)
    except csv.Error as error:
        raise DataError(f"{path}: not a CSV table: {error}") from None
    if len(values) < 2:
        raise DataError(f"{path}: line 2: a table needs at least two rows of samples")
    known = [_CHANNELS[header[column]] for column in columns]
    channels = {name: values[:, index] * factor for index, (name, factor) in enumerate(known)}
    time_s = channels.pop(_TIME)
    return Recording(str(path), (Stream("table", time_s, channels),))


def _read_text(path: Path) -> str:
    try:
        content = path.read_bytes()
    except OSError as error:
        raise DataError(f"{path}: cannot be read: {error.strerror}") from None
    try:
        text = content.decode("utf-8").removeprefix("\ufeff")
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise DataError(f"{path}: line {line}: not UTF-8 text. Save it as CSV UTF-8.") from None
    if not text.strip():
        raise DataError(f"{path}: the file is empty")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _known_columns(path: Path, header: list[str]) -> list[int]:
    """The columns to read, with time first."""
    if _TIME not in header:
        raise DataError(
            f"{path}: line 1: no {_TIME} column. The first line must name the columns, "
            f"separated by commas; it starts with {','.join(header)[:40]!r}."
        )
    found: dict[str, int] = {}
    for column, name in enumerate(header):
        if name in _CHANNELS:
            channel = _CHANNELS[name][0]
            if channel in found:
                raise DataError(
                    f"{path}: line 1: columns {found[channel] + 1} ({header[found[channel]]}) "
                    f"and {column + 1} ({name}) hold the same channel"
                )
            found[channel] = column
    if len(found) == 1:
        raise DataError(
            f"{path}: line 1: no column is a known channel. "
            "Names look like platform_acc_x_m_s2 and ankle_gyr_y_deg_s."
        )
    return [found.pop(_TIME), *found.values()]


def _parse_clean(text: str, width: int, columns: list[int]) -> FloatArray | None:
    """Parse at NumPy's speed. None means that the table needs a look at each cell."""
    lines = text.rstrip("\n").split("\n")[1:]
    if not lines or '"' in lines[0] or any(line.count(",") != width - 1 for line in lines):
        return None
    try:
        values = np.loadtxt(
            lines, delimiter=",", usecols=columns, ndmin=2, comments=None, quotechar='"'
        )
    except ValueError:
        return None
    time_s = values[:, 0]
    if np.isinf(values).any() or np.isnan(time_s[0]) or not (np.diff(time_s) > 0).all():
        return None
    return values


def _parse_by_cell(path: Path, text: str, header: list[str], columns: list[int]) -> FloatArray:
    reader = csv.reader(io.StringIO(text))
    next(reader)
    rows: list[list[float]] = []
    for cells in reader:
        if not any(cell.strip() for cell in cells):
            continue
        place = f"{path}: line {reader.line_num}"
        if len(cells) != len(header):
            raise DataError(f"{place}: {len(cells)} cells, but the header has {len(header)}")
        row = [_number(place, header[column], cells[column]) for column in columns]
        if rows and row[0] <= rows[-1][0]:
            raise DataError(f"{place}: {_TIME} must rise, but goes from {rows[-1][0]} to {row[0]}")
        if not math.isnan(row[0]):
            rows.append(row)
    return np.array(rows, dtype=np.float64)


def _number(place: str, column: str, cell: str) -> float:
    try:
        value = float(cell) if cell.strip() else math.nan
    except ValueError:
        raise DataError(f"{place}: {column}: {cell[:40]!r} is not a number") from None
    if math.isinf(value):
        raise DataError(f"{place}: {column}: {cell[:40]!r} is not a finite number")
    return value
