"""A table whose columns are declared once, for CSV, pandas, a terminal and a page.

CSV and pandas get each column's key and its exact values. People get its heading, its unit and
rounded numbers: `controller.cli.output.terminal_table` draws those in a terminal, and the macro
in ``analysis/report/templates/table.html`` draws them in a page.
"""

from __future__ import annotations

import csv
import io
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from operator import itemgetter
from typing import TYPE_CHECKING, Any, Generic, Literal, TypeVar

if TYPE_CHECKING:
    from pandas import DataFrame

Row = TypeVar("Row")

_FORMULA_STARTS = tuple("=+-@\uff1d\uff0b\uff0d\uff20")
_UNIT_SUFFIXES = ("_s", "_ms", "_m_s2", "_m")


@dataclass(frozen=True)
class Column(Generic[Row]):
    """One column: what it is called, how its value is read from a row, and how it is shown."""

    key: str
    """Its name in CSV and pandas."""
    heading: str = ""
    """Its name for people."""
    unit: str = ""
    number_format: str = ""
    """How people see a number, such as ``.2f``. Text in the same column is shown as it is."""
    _: KW_ONLY
    get: Callable[[Row], object] | None = None
    """Reads the value. By default it is the row's item or attribute named `key`.

    A mapping that lacks the key gives None, which is an empty cell.
    """
    align: Literal["left", "right"] | None = None
    """By default, a column with a number format is on the right, and any other on the left."""
    wrap: bool = False
    """Whether long text may be broken over lines, as users' own text must be."""
    group: str = ""
    """A heading that it shares with its neighbours."""
    note: Callable[[Row], str | None] | None = None
    """Gives a remark that people see under the value."""

    @property
    def is_right_aligned(self) -> bool:
        if self.align is None:
            return bool(self.number_format)
        return self.align == "right"

    def value(self, row: Row) -> object:
        """Read the exact value from a row."""
        if self.get is not None:
            return self.get(row)
        if isinstance(row, Mapping):
            return row.get(self.key)
        return getattr(row, self.key)

    def cell(self, row: Row, *, missing: str = "-", minus: str = "-") -> str:
        """Write a row's value for people, with the given signs for no value and for minus."""
        value = self.value(row)
        if value is None:
            return missing
        if isinstance(value, str):
            return value
        if isinstance(value, bool):
            return "yes" if value else "no"
        return format(value, self.number_format).replace("-", minus)


@dataclass(frozen=True)
class Table(Generic[Row]):
    """Columns, and the rows from which they read their values."""

    columns: Sequence[Column[Row]]
    rows: Sequence[Row]
    _: KW_ONLY
    is_muted: Callable[[Row], bool] | None = None
    """Picks the rows that people see dimmed or shaded, such as trials that do not count."""

    @staticmethod
    def from_records(
        records: Sequence[Mapping[str, Any]], keys: Iterable[str] | None = None
    ) -> Table[Mapping[str, Any]]:
        """Make a column for each of `keys`, or else for every key that any record has."""
        if keys is None:
            keys = dict.fromkeys(key for record in records for key in record)
        return Table([Column(key) for key in keys], records)

    @staticmethod
    def from_rows(keys: Iterable[str], rows: Sequence[Sequence[object]]) -> Table[Sequence[object]]:
        """Make a table of rows whose values are already in the order of `keys`."""
        return Table([Column(key, get=itemgetter(place)) for place, key in enumerate(keys)], rows)

    @property
    def keys(self) -> list[str]:
        return [column.key for column in self.columns]

    def values(self) -> Iterator[list[object]]:
        """Yield the exact values of each row."""
        readers = [column.get or column.value for column in self.columns]
        for row in self.rows:
            yield [read(row) for read in readers]

    def to_csv(self) -> bytes:
        """Write CSV that is safe to open in a spreadsheet. None is an empty cell."""
        text = io.StringIO()
        writer = csv.writer(text)
        writer.writerow(map(_spreadsheet_cell, self.keys))
        writer.writerows(map(_spreadsheet_cell, values) for values in self.values())
        # Without the byte order mark, Excel reads the file in the machine's own code page.
        return text.getvalue().encode("utf-8-sig", errors="replace")

    def to_tsv(self) -> bytes:
        """Write tab-separated values as BIDS defines them. None is ``n/a``."""
        text = io.StringIO()
        writer = csv.writer(text, delimiter="\t", lineterminator="\n")
        writer.writerow(map(_spreadsheet_cell, self.keys))
        for values in self.values():
            cells = ("n/a" if value is None else value for value in values)
            writer.writerow(map(_spreadsheet_cell, cells))
        return text.getvalue().encode(errors="replace")

    def to_frame(self) -> DataFrame:
        """Make a pandas data frame. A column whose key ends in a unit is numeric even if empty."""
        try:
            import pandas
        except ImportError:
            raise ImportError("to_frame() needs pandas. Run: pip install pandas") from None
        frame = pandas.DataFrame(list(self.values()), columns=self.keys)
        empty = [key for key in frame if key.endswith(_UNIT_SUFFIXES) and frame[key].isna().all()]
        return frame.astype(dict.fromkeys(empty, float))


def _spreadsheet_cell(value: object) -> object:
    """Give text that would run as a formula a leading apostrophe, and spell booleans as JSON."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str) and value.lstrip().startswith(_FORMULA_STARTS):
        return "'" + value
    return value
