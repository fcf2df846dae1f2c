"""A text table's columns, as every reader of one starts from them."""

import re

import numpy as np

from daq.errors import DataError
from daq.formats.names import meaning_of
from daq.formats.raw import Column, Group
from daq.formats.text.table import Table
from daq.recording import FloatArray


def table_group(table: Table) -> Group:
    """For a table whose columns were all sampled together."""
    _refuse_short_rows(table)
    return Group(table_columns(table), lines=table.parsed.lines)


def table_columns(table: Table) -> list[Column]:
    columns = []
    for index, name in enumerate(table.names):
        label, values = table.layout.labels[index] or name, table.parsed.columns[index]
        unit = "".join(table.layout.units[index : index + 1])
        unit = re.sub(r"^\[(.*)\]$|^\((.*)\)$", r"\1\2", unit).strip("- ")
        column = Column(label, values, unit, fault=table.fault_in(index))
        if column.fault and meaning_of(label)[:2] == ("time", ""):
            clock_s = _clock_times(table.texts_in(index))
            column = column if clock_s is None else Column(label, clock_s, "s", "timestamp")
        columns.append(column)
    return columns


def _clock_times(texts: list[str]) -> FloatArray | None:
    """Seconds since 1970, from 2024-05-01 13:30:00.250 or from 13:30:00.250."""
    pattern = re.compile(r"(?:(\d{4})[-/](\d\d)[-/](\d\d)[T ])?(\d\d?)(:\d\d:\d\d(?:[.,]\d+)?)Z?")
    stamps = []
    for text in texts:
        if not (found := pattern.fullmatch(text)):
            return None
        day = "-".join(found.group(1, 2, 3)) if found[1] else "2000-01-01"
        stamps.append(f"{day}T{found[4]:0>2}{found[5].replace(',', '.')}")
    try:
        return np.array(stamps, "datetime64[us]").astype(np.int64) / 1e6
    except ValueError:
        return None


def _refuse_short_rows(table: Table) -> None:
    """A row that ends before a channel was cut short, or its cells have shifted."""
    for count, line in table.parsed.short_rows.items():
        if any(meaning_of(label).kind for label in table.layout.labels[count:]):
            raise DataError(
                f"{table.source}: line {line}: {count} cells, but the header has {len(table.names)}"
            )
