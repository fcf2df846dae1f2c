"""Qualisys Track Manager's TSV exports with their header: force, markers or analog."""

import re
from dataclasses import replace

from daq.errors import DataError
from daq.formats.names import slug
from daq.formats.raw import Column, RawFile, blank_hidden_markers, cut_short
from daq.formats.text.columns import table_group
from daq.formats.text.text_file import Row, TextFile, stated_number

_PLATE_UNITS = {"Force": "N", "Moment": "Nm", "COP": "mm"}


def read(file: TextFile) -> RawFile | None:
    separator = file.separator_at("NO_OF_(SAMPLES|FRAMES)|TOT_NO_OF_CHAN")
    if not (separator and file.separator_at("(CHANNEL_)?FREQUENC|DATA_INCLUDED")):
        return None
    rows = file.rows(separator)
    at = next((at for at, row in enumerate(rows) if row.is_data), None)
    if not at:
        raise DataError(f"{file.source}: a Qualisys file with no rows of numbers")
    header = {row.at(0).upper(): row.cells[1 : row.width] for row in rows[:at]}
    rates = {stated_number(one) for one in header.get("CHANNEL_FREQUENCIES", [])}
    if len(rates) > 1:
        raise DataError(f"{file.source}: its channels have several rates. Export it as C3D.")
    rates = rates or {stated_number("".join(header.get("FREQUENCY", [])))}
    labels = _labels(file.source, header, rows[at - 1], max(row.width for row in rows[at:]))
    group = table_group(file.table_below(rows[at - 1], separator, labels))
    columns = [_described(column, "MARKER_NAMES" in header) for column in group.columns]
    if "MARKER_NAMES" in header:
        blank_hidden_markers([column for column in columns if column.unit == "mm"])
    stated = stated_number("".join(header.get("NO_OF_SAMPLES") or header.get("NO_OF_FRAMES", [])))
    group = replace(group, columns=columns, rate_hz=rates.pop(), rate_is_certain=True)
    return RawFile(file.source, "Qualisys QTM", [group], warnings=cut_short(group, stated))


def _labels(source: str, header: dict[str, list[str]], above: Row, width: int) -> list[str]:
    """The row of names is optional, and so are the first two columns."""
    first = above.at(0)
    is_key = re.fullmatch("[A-Z0-9_]+", first) and first not in ("SAMPLE", "FRAME", "TIME")
    if not is_key and above.width >= width:
        return above.cells[: above.width]
    if "MARKER_NAMES" in header:
        labels = [f"{marker} {axis}" for marker in header["MARKER_NAMES"] for axis in "XYZ"]
    elif "CHANNEL_NAMES" in header:
        labels = header["CHANNEL_NAMES"]
    elif "force" in "".join(header.get("DATA_INCLUDED", [])).lower():
        labels = [f"{kind}_{axis}" for kind in _PLATE_UNITS for axis in "XYZ"]
    else:
        return [""] * width
    if width not in (len(labels), len(labels) + 2):
        raise DataError(
            f"{source}: line {above.line + 2}: {width} columns, but the header describes "
            f"{len(labels)}. Export it again, with the column header."
        )
    return ["Frame", "Time"][: width - len(labels)] + labels


def _described(column: Column, of_markers: bool) -> Column:
    if column.name == "time":
        return replace(column, unit="s", role="time")
    if column.name in ("sample", "frame"):
        return column
    if of_markers:
        return replace(column, unit="mm" * bool(re.search("_[xyz]$", slug(column.name))))
    units = {f"{kind.lower()}_{a}": unit for kind, unit in _PLATE_UNITS.items() for a in "xyz"}
    return replace(column, unit=units.get(slug(column.name), ""))
