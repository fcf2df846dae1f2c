"""A table as people save it: any separator, decimal mark and encoding, or a workbook."""

import csv
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from functools import cached_property
from itertools import islice, pairwise
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from daq.errors import DataError
from daq.formats.content import check_values, read_content, table_text
from daq.formats.names import slug
from daq.formats.text.cells import Mark, decimal_mark, is_missing, is_number, normalise, to_number
from daq.formats.text.layout import SPACES, Layout, find_layout
from daq.formats.text.workbook import is_workbook, workbook_text
from daq.recording import FloatArray

# The rows below a header, as numbers.
#
# Text is taken in blocks. NumPy parses each block that it can, and only the others are looked at
# cell by cell, so one odd cell does not slow a whole file.

_FIRST_BLOCK, _BLOCK = 1 << 11, 1 << 18


@dataclass(frozen=True)
class Body:
    source: str
    text: str = field(repr=False)
    start: int
    first_line: int
    separator: str
    labels: Sequence[str]

    def blocks(self) -> Iterator[tuple[int, str]]:
        """Cut the text into blocks of whole rows, each with the number of its first line."""
        for (start, line), (end, _) in pairwise(self._block_edges):
            yield line, self.text[start:end]

    @property
    def line_count(self) -> int:
        _, last_line = self._block_edges[-1]
        return last_line - self.first_line + 1

    @cached_property
    def _block_edges(self) -> list[tuple[int, int]]:
        """The offset and the line at which each block starts, and at which the last one ends."""
        start, line, size = self.start, self.first_line, _FIRST_BLOCK
        edges = [(start, line)]
        while start < len(self.text):
            end = self._line_end(start + size)
            if self.text.find('"', start, end) >= 0:
                quotes, limit = self.text.count('"', start, end), end + _BLOCK
                while quotes % 2 and end < min(limit, len(self.text)):
                    before, end = end, self._line_end(end)
                    quotes += self.text.count('"', before, end)
            line += self.text.count("\n", start, end)
            start, size = end, _BLOCK
            edges.append((start, line))
        return edges

    def _line_end(self, start: int) -> int:
        return self.text.find("\n", start) + 1 or len(self.text)

    def rows(self) -> Iterator[list[str]]:
        for line, block in self.blocks():
            yield from (cells for _, cells in self.rows_of(line, block))

    def rows_of(self, first_line: int, block: str) -> Iterator[tuple[int, list[str]]]:
        """Each row that holds data, with its line. A row may be shorter than the header."""
        lines = (f"{line}\n" for line in block.split("\n"))
        reader = csv.reader(lines, delimiter=self.separator, skipinitialspace=True)
        line, width = first_line, len(self.labels)
        try:
            for cells in reader:
                if cells and cells[-1].endswith("\n") and reader.line_num > block.count("\n"):
                    raise csv.Error("a quotation mark is never closed")
                if "".join(cells[width:]).strip():
                    hint = " Are there decimal commas?" if self.separator == "," else ""
                    raise csv.Error(f"{len(cells)} cells, but the header has {width}.{hint}")
                if "".join(cells).strip() and not self._is_aside(cells):
                    yield line, cells[:width]
                line = first_line + reader.line_num
        except csv.Error as error:
            raise DataError(f"{self.source}: line {line}: {error}") from None

    def _is_aside(self, cells: list[str]) -> bool:
        """A comment, or the header once more."""
        if cells[0].startswith(("# ", "//")) or cells == ["#"]:
            return True
        same = cells[0] == self.labels[0] and len(self.labels) > 1
        return same and [cell.strip() for cell in cells[: len(self.labels)]] == list(self.labels)

    @cached_property
    def mark(self) -> Mark:
        cells = (cell for row in self.rows() for cell in row)
        return decimal_mark(islice(cells, 20_000), self.separator)

    @cached_property
    def has_decimal_commas(self) -> bool:
        """The same as a comma for `mark`, but quick to rule out."""
        sign = '"' if self.separator == "," else ","
        return self.text.find(sign, self.start) >= 0 and self.mark == ","


@dataclass
class Numbers:
    columns: FloatArray
    lines: NDArray[np.int64]
    faults: dict[int, tuple[int, str]] = field(default_factory=dict)
    """By column: the line of its first cell that is no number, and why."""
    short_rows: dict[int, int] = field(default_factory=dict)
    """By number of cells: the first line that has so few."""


def parse_numbers(body: Body) -> Numbers:
    width, most = len(body.labels), body.line_count
    check_values(body.source, width * most)
    parsed, count = Numbers(np.empty((width, most)), np.empty(most, np.int64)), 0
    for line, block in body.blocks():
        if not block.strip(f"\n {body.separator}"):
            continue
        wanted = [column for column in range(width) if column not in parsed.faults]
        values = _at_once(body, block, wanted)
        if values is None:
            lines, values = _by_cell(body, line, block, wanted, parsed)
        else:
            lines = np.arange(line, line + len(values))
        parsed.columns[wanted, count : count + len(lines)] = values.T
        parsed.lines[count : count + len(lines)] = lines
        count += len(lines)
    parsed.columns, parsed.lines = parsed.columns[:, :count], parsed.lines[:count]
    return parsed


def _at_once(body: Body, block: str, wanted: list[int]) -> FloatArray | None:
    separator, width = body.separator, len(body.labels)
    if '"' in block or not wanted:
        return None
    if body.has_decimal_commas and separator != ",":
        if "." in block:
            return None
        block = block.replace(",", ".")
    block = block.removesuffix("\n")
    values = _load(block, separator, width, wanted)
    if values is None:
        lined = f"\n{block}\n"
        if re.search(rf"\n[ {re.escape(separator)}]*\n", lined):
            return None
        if block.partition("\n")[0].count(separator) == width:
            lined = lined.replace(f"{separator}\n", "\n")
        for empty in (2 * separator, 2 * separator, f"\n{separator}", f"{separator}\n"):
            lined = lined.replace(empty, "nan".join(empty))
        values = _load(lined[1:-1], separator, width, wanted)
    return values


def _load(block: str, separator: str, width: int, wanted: list[int]) -> FloatArray | None:
    lines = block.split("\n")
    some = wanted if len(wanted) < width else None
    if some and ("# " in block or "//" in block):
        return None
    if some and any(line.count(separator) != width - 1 for line in lines):
        return None
    try:
        values = np.loadtxt(lines, delimiter=separator, usecols=some, ndmin=2, comments=None)
    except ValueError:
        return None
    whole = values.shape == (len(lines), len(wanted)) and not np.isinf(values).any()
    return values if whole else None


def _by_cell(
    body: Body, first_line: int, block: str, wanted: list[int], parsed: Numbers
) -> tuple[NDArray[np.int64], FloatArray]:
    rows = list(body.rows_of(first_line, block))
    for line, cells in rows:
        if len(cells) < len(body.labels):
            parsed.short_rows.setdefault(len(cells), line)
            cells += [""] * (len(body.labels) - len(cells))
    values = np.full((len(rows), len(wanted)), math.nan)
    for place, column in enumerate(wanted):
        numbers = []
        for line, cells in rows:
            try:
                numbers.append(_number(cells[column], body))
            except ValueError as error:
                parsed.faults[column] = line, f"{cells[column].strip()[:40]!r} {error}"
                break
        else:
            values[:, place] = numbers
    return np.array([line for line, _ in rows], np.int64), values


def _number(cell: str, body: Body) -> float:
    if "," in cell or (body.has_decimal_commas and "." in cell):
        return to_number(cell, body.mark)
    try:
        if not math.isinf(value := float(cell)) and "_" not in cell:
            return value
    except ValueError:
        pass
    return to_number(cell, body.mark if cell.strip() else None)


_HALF_WIDTH = {code: code - 0xFEE0 for code in range(0xFF10, 0xFF5B) if chr(code).isalnum()}
_DISARMED = re.compile(r"^'(?=\s*[-=+@])")

_FOOTER = re.compile(
    r'(?i)(?:\n(?:```|"?(?:total|sum|mean|average|合計|平均)"?[,;\t].*+))++[\s,;]*\Z'
)


class Table:
    """Columns by name. Names are trimmed, in NFKC and in lower case."""

    def __init__(self, source: str, text: str, layout: Layout, first_line: int = 1) -> None:
        start, separator = 0, layout.separator
        if separator == SPACES:
            text, separator = re.sub(r"(?m)^ +| +$", "", text), "\t"
            text = re.sub(" +", separator, text)
        for _ in range(layout.skipped):
            start = text.find("\n", start) + 1 or len(text)
        self.warnings: list[str] = []
        if footer := _FOOTER.search(text, max(start, len(text) - 5000)):
            text = text[: footer.start()]
            if words := re.findall(r"(?m)^\"?(\w+)", footer[0]):
                self.warnings.append(f"Left out, as rows of sums: {', '.join(words)}.")
        self.source = source
        self.layout = layout
        self.names = tuple(
            " ".join(normalise(label).split()) or f"column_{number}"
            for number, label in enumerate(layout.labels, 1)
        )
        first_line += layout.skipped
        self._body = Body(source, text, start, first_line, separator, layout.labels)
        self.parsed = parse_numbers(self._body)

    def __len__(self) -> int:
        return len(self.parsed.lines)

    def find(self, name: str) -> str | None:
        """The table's own name for a column, whatever the case, spaces and punctuation."""
        if (exact := " ".join(normalise(name).split())) in self.names:
            return exact
        alike = [known for known in self.names if slug(known) == slug(exact)]
        return alike[0] if len(alike) == 1 else None

    def numbers(self, name: str) -> FloatArray:
        """A column of numbers, with NaN for each empty cell."""
        column = self._column(name)
        if fault := self.fault_in(column):
            raise DataError(f"{self.source}: {fault}")
        return np.array(self.parsed.columns[column], np.float64)

    def texts(self, name: str) -> list[str]:
        """A column as typed, but trimmed, and with full-width digits and letters made plain."""
        return self.texts_in(self._column(name))

    def line_of(self, row: int) -> int:
        """The file's line, counted from 1, of a row, counted from 0."""
        return int(self.parsed.lines[row])

    def texts_in(self, column: int) -> list[str]:
        cells = ("".join(row[column : column + 1]).strip() for row in self._body.rows())
        return [_DISARMED.sub("", cell).translate(_HALF_WIDTH) for cell in cells]

    def holds_words(self, column: int) -> bool:
        """Whether a column that is not all numbers has next to none."""
        filled = [cell for cell in self.first_cells(column) if not is_missing(cell)]
        return not filled or 2 * sum(map(is_number, filled)) < len(filled)

    def first_cells(self, column: int) -> list[str]:
        return [cell for row in self._first_rows for cell in row[column : column + 1]]

    def last_cell(self, column: int) -> str:
        """Empty if the last line is no plain, whole row."""
        cells = self._body.text[-50_000:].rstrip("\n").rpartition("\n")[2]
        row = cells.split(self._body.separator)
        return row[column] if len(row) == len(self.names) else ""

    @cached_property
    def _first_rows(self) -> list[list[str]]:
        return list(islice(self._body.rows(), 50))

    def fault_in(self, column: int) -> str:
        """The place and cause, if the column holds more than numbers."""
        line, cause = self.parsed.faults.get(column, (0, ""))
        return cause and f"line {line}: {self.names[column]}: {cause}"

    def _column(self, name: str) -> int:
        exact = self.find(name)
        if exact is None:
            raise DataError(f"{self.source}: {no_such_column(name, self.names)}")
        columns = [index for index, known in enumerate(self.names) if known == exact]
        if len(columns) > 1:
            raise DataError(
                f"{self.source}: columns {columns[0] + 1} and {columns[1] + 1} are both "
                f"named {exact}. Rename one."
            )
        return columns[0]


def no_such_column(name: str, names: tuple[str, ...]) -> str:
    close = get_close_matches(normalise(name), names, n=1)
    close = close or [known for known in names if normalise(name) in known]
    advice = f" Did you mean '{close[0]}'?" if close else ""
    return f"no column '{name}'.{advice} The columns are: {listed(names)}."


def listed(names: tuple[str, ...]) -> str:
    more = f" and {len(names) - 30} more" if len(names) > 30 else ""
    return ", ".join(name[:60] for name in names[:30]) + more


def read_table(path: Path | str) -> Table:
    """Read a table of any kind, such as a list of participants, as people save it.

    `path` is delimited text, gzipped or not, or an .xlsx workbook, of which the first sheet that
    holds a table is read. The encoding, the separator, the decimal mark and the row of names are
    found from the content; docs/files.md lists the forms. No unit is converted and no column is
    taken for time: `read_recording` does that.

    Take columns from the result with `Table.numbers` or `Table.texts`. A file that is no table
    raises DataError here. A cell that is no number raises it only once its column is asked for.
    """
    source = str(path)
    content = read_content(Path(path))
    if is_workbook(content):
        _, text = workbook_text(source, content)
    else:
        text = table_text(source, content)
    del content  # a large file's bytes need not stay beside its text and its numbers
    return parse_table(source, text)


def parse_table(source: str, text: str) -> Table:
    return Table(source, text, find_layout(source, text))
