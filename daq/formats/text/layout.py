"""Finding the separator, the header and the first row of data."""

import csv
import re
from collections import Counter
from dataclasses import dataclass, replace
from itertools import chain
from typing import NamedTuple

from daq.errors import DataError
from daq.formats.content import MAX_COLUMNS, MAX_LINE
from daq.formats.names import is_counter, meaning_of
from daq.formats.text.cells import is_missing, is_moment, is_number, normalise
from daq.formats.text.stacked import MOST_ROWS, Header, best_header
from daq.formats.units import find_unit

SPACES = " "
_HINT = re.compile(r'"?sep=(.)"?[,;\t]*')
_COMMENTS = ("//", "# ", "% ", "Label: ")
_SETTING = re.compile(
    r"(?i)((sampl(e|ing)[ _]?)?(rate|freq(uency)?)|fs|range|gain|offset|scale|resolution|bits"
    r"|sensitivity|channel([ _]?(no|number))?)([ _]?[(\[].*)?:?"
)
"""Starts a row that gives a number for each channel, and is no sample."""


@dataclass(frozen=True)
class Layout:
    separator: str
    labels: tuple[str, ...]
    units: tuple[str, ...] = ()
    """From a row of units, if there is one."""
    skipped: int = 0
    """Lines above the first row of data."""
    titles: tuple[str, ...] = ()


class _Row(NamedTuple):
    first_line: int
    next_line: int
    cells: list[str]
    """Trimmed, and without the empty ones at the end."""

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]

    @property
    def is_numeric(self) -> bool:
        known = [cell for cell in self.cells if not is_missing(cell)]
        return 2 * sum(map(is_number, known)) >= len(known)

    @property
    def has_values(self) -> bool:
        """A row of NaN counts, since it is a sample too."""
        return all(map(is_missing, self.cells)) or any(map(_is_value, self.filled))

    @property
    def is_setting(self) -> bool:
        return bool(_SETTING.fullmatch(self.cells[0])) and all(map(is_number, self.filled[1:]))


def find_layout(source: str, text: str) -> Layout:
    lines = head_lines(source, text, 30)
    if not all(re.match(r'[\s",;]*[-+.]?\d', line) for line in lines[-12:]):
        lines = head_lines(source, text, 1000)
    hint = _HINT.fullmatch(lines[0].strip(" "))
    shown = ["", *lines[1:]] if hint else lines
    try:
        separator = hint[1] if hint else _separator(shown)
        rows = _rows(shown, separator)
    except csv.Error as error:
        raise DataError(f"{source}: not a table: {error}") from None
    if not rows:
        raise DataError(f"{source}: the file is empty")
    if max(len(row.cells) for row in rows) > MAX_COLUMNS:
        raise DataError(f"{source}: more than the limit of {MAX_COLUMNS} columns")
    index = _timed_header(rows)
    index = _first_full_row(rows) if index is None else index
    if index is None:
        data = [row for at, row in enumerate(rows) if row.is_numeric or _is_sample(rows, at)]
        width = max(len(row.cells) for row in data)
        unnamed = Layout(separator, ("",) * width, (), data[0].first_line)
        return _with_all_header_rows(unnamed, rows, rows.index(data[0]))
    header, *below = rows[index:]
    labels = (header.cells[0].removeprefix("#").strip() or header.cells[0], *header.cells[1:])
    titles = tuple(lines[: header.first_line])
    layout = Layout(separator, labels, (), header.next_line, titles)
    if len(below) > 1 and _is_units(below[0], below[1]):
        layout = replace(layout, units=tuple(below[0].cells), skipped=below[0].next_line)
    return _with_all_header_rows(layout, rows, index)


def _with_all_header_rows(layout: Layout, rows: list[_Row], index: int) -> Layout:
    """Look at all the rows of words above the numbers. `layout` has only that at `index`."""
    start = next((at for at, row in enumerate(rows) if row.first_line >= layout.skipped), len(rows))
    first = start
    while first < len(rows) and (rows[first].is_setting or not rows[first].has_values):
        first += 1
    data = rows[first : first + 5]
    if not data or first - index > 2 * MOST_ROWS or not all(map(_is_mostly_values, data)):
        return layout
    words: list[_Row] = []
    for row in reversed(rows[:first]):
        if row.is_setting:
            continue
        is_apart = (
            bool(words)
            and row.next_line < words[0].first_line
            and row.next_line <= rows[index].first_line
        )
        if row.has_values or is_apart or row.cells[0].startswith(_COMMENTS):
            break
        words.insert(0, row)
    words = words[-MOST_ROWS:]
    plain = Header(layout.labels, layout.units)
    header, skipped = plain, data[0].first_line
    if len(words) > 1:
        width = max(len(layout.labels), *(len(row.cells) for row in data))
        header = best_header([row.cells for row in words], width)
    has_more_rows = any(not row.is_setting for row in rows[start:first])
    # In a table of people, a row with no numbers is a person, and the names above it are unique.
    is_signals = header.understood[0] > 0 or len(set(plain.labels)) < len(plain.labels)
    if header.understood > plain.understood or (has_more_rows and is_signals and header.labels):
        return replace(layout, labels=header.labels, units=header.units, skipped=skipped)
    if first > start and not has_more_rows and _is_value(data[0].cells[0]):
        return replace(layout, skipped=skipped)
    return layout


def _is_value(cell: str) -> bool:
    return is_number(cell) or is_moment(cell)


def _is_mostly_values(row: _Row) -> bool:
    known = [cell for cell in row.cells if not is_missing(cell)]
    return 2 * sum(map(_is_value, known)) >= len(known)


def _is_sample(rows: list[_Row], index: int) -> bool:
    """It holds only numbers, dates, and labels that the next row repeats."""
    cells = rows[index].cells
    if all(is_number(cell) or is_missing(cell) for cell in cells):
        return True
    below = rows[index + 1].cells if index + 1 < len(rows) else []
    if below and is_moment(cells[0]) and is_moment(below[0]):
        return True
    if len(below) != len(cells) or not any(map(is_number, cells)):
        return False
    return all(
        is_missing(cell) or cell == under or (_is_value(cell) and (_is_value(under) or not under))
        for cell, under in zip(cells, below, strict=True)
    )


def head_lines(source: str, text: str, count: int) -> list[str]:
    lines: list[str] = []
    start = 0
    while len(lines) < count and start < min(len(text), 10 * MAX_LINE):
        end = text.find("\n", start)
        end = len(text) if end < 0 else end
        if end - start > MAX_LINE:
            raise DataError(
                f"{source}: line {len(lines) + 1}: longer than the limit of {MAX_LINE:,} characters"
            )
        lines.append(text[start:end])
        start = end + 1
    return lines or [""]


def _rows(lines: list[str], separator: str) -> list[_Row]:
    if separator == SPACES:
        lines = [" ".join(line.removeprefix("#").split()) for line in lines]
    reader = csv.reader((f"{line}\n" for line in lines), delimiter=separator, skipinitialspace=True)
    rows, start = [], 0
    for raw in reader:
        cells = [cell.strip() for cell in raw]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append(_Row(start, reader.line_num, cells))
        start = reader.line_num
    return rows


def _separator(lines: list[str]) -> str:
    lines = [line for line in lines if line.strip()]
    lines = [line for line in lines if not line.startswith(_COMMENTS)] or lines
    splits = {}
    for separator in "\t;,|":
        if any(separator in line for line in lines[-5:]):
            rows = csv.reader(lines, delimiter=separator, skipinitialspace=True)
            # The wrong separator cuts through quoted text.
            split = [row for row in rows if len(row) > 1 and not _has_open_quote(row)]
            if split and 2 * len(split) > len(lines) - 2:
                splits[separator] = split
    if splits.keys() == {","} and _is_one_column(lines):
        return ";"
    if splits:
        return _best(splits) if len(splits) > 1 else splits.popitem()[0]
    last = lines[-1].split() if lines else []
    return SPACES if len(last) > 1 and is_number(last[-1]) and all(map(_is_value, last)) else "\t"


def _best(splits: dict[str, list[list[str]]]) -> str:
    """By rows of one width, and by numbers. In a tie the comma loses, since it may be decimal."""
    numbers = {mark: sum(map(is_number, chain(*rows[-5:]))) for mark, rows in splits.items()}

    def score(mark: str) -> int:
        alike = max(Counter(map(len, splits[mark])).values())
        return alike + 3 * (mark == max(numbers, key=numbers.__getitem__))

    return max(splits, key=score)


def _has_open_quote(row: list[str]) -> bool:
    return '"' in "".join(row) and sum(cell.count('"') % 2 for cell in row) > 1


def _is_one_column(lines: list[str]) -> bool:
    """Decimal commas below a single name."""
    text = next((line for line in reversed(lines) if not is_number(line)), ",")
    return "," not in text and is_number(lines[-1])


def _timed_header(rows: list[_Row]) -> int | None:
    """A row of names, one of them for time, with a number below that name."""
    for index, row in enumerate(rows):
        if row.is_numeric:
            if len(row.filled) > 2:
                return None
            continue
        below = rows[index + 1 : index + 3]
        if len(below) == 2 and not _is_units(*below):
            del below[1]
        for column, cell in enumerate(row.cells if below and len(row.filled) > 1 else ()):
            if is_number("".join(below[-1].cells[column : column + 1])) and _names_time(cell):
                return index
    return None


def _names_time(label: str) -> bool:
    return meaning_of(label)[:2] == ("time", "") or is_counter(label) or label == "X[s]"


def _first_full_row(rows: list[_Row]) -> int | None:
    """The first row of words that is as wide as the data. None if the data has no names."""
    widths = sorted(len(row.cells) for row in rows[len(rows) // 2 :])
    width = widths[len(widths) // 2]
    wide = [
        index
        for index, row in enumerate(rows)
        if len(row.cells) >= width and 2 * len(row.filled) > width and not _is_title(rows, index)
    ]
    data = next((index for index in wide if _is_sample(rows, index)), None)
    if data is None or (width > 1 and wide[0] < data):
        return wide[0] if wide else 0
    if data > 1 and _is_units(rows[data - 1], rows[data]) and width == 1:
        return data - 2
    return data - 1 if data and (width == 1 or len(rows[data - 1].cells) > 1) else None


def _is_title(rows: list[_Row], index: int) -> bool:
    """Such as ``Subject:,S01``, or words that an empty line parts from more words."""
    row, below = rows[index], rows[index + 1 : index + 2]
    if not below or any(map(is_number, below[0].cells)):
        return False
    if row.cells[0].endswith(":") or row.cells[0].startswith(_COMMENTS):
        return True
    apart = below[0].first_line > row.next_line
    return apart and any(is_number(c) for after in rows[index + 2 : index + 3] for c in after.cells)


def _is_units(row: _Row, below: _Row) -> bool:
    """Words above numbers, with a known unit or brackets among them."""
    if any(map(is_number, row.filled)):
        return False
    marked = [bool(find_unit(cell) or re.fullmatch(r"[\[(].*[\])]", cell)) for cell in row.cells]
    return any(marked) and all(
        is_number(number)
        or is_missing(number)
        or normalise(cell) in ("", "-", "unit", "units")
        or cell[0] in "[("
        for cell, number in zip(row.cells, below.cells, strict=False)
    )
