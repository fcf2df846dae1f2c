"""A text table's columns, as every reader of one starts from them."""

import re
from dataclasses import replace
from datetime import date

import numpy as np

from daq.errors import DataError
from daq.formats.names import is_counter, meaning_of
from daq.formats.raw import Column, Group
from daq.formats.text.cells import is_missing, is_moment
from daq.formats.text.table import Table
from daq.recording import FloatArray

# Dates and times of day, as people and programs write them.

_STAMP = re.compile(
    r"(?i)(?:(?P<date>.{6,40}?)[T_\s,]+)?"
    r"(?P<a>\d\d?):(?P<b>\d\d?)(?::(?P<c>\d\d?))?(?:(?P<mark>[.,:_])(?P<part>\d{1,12}))?"
    r"\s*(?:(?P<half>[AP])\.?M\.?(?![A-Z]))?\s*(?:Z|[A-Z]{1,4}[TZ]|UTC|MSK|WIB)?"
    r"\s*(?:(?P<sign>[+-])(?P<hours>\d\d?)(?::?(?P<minutes>\d\d))?)?"
    # The zone's name, as in [Europe/London], (British Summer Time), Asia/Tokyo or +0100 CET.
    r"\s*(?:\[[^][]+\]|\([^()]+\)|[A-Z]+(?:/[\w+-]+)+|[A-Z]{1,4}[TZ]|UTC|(?:[A-Z.]+ )+Time)?"
    r"(?: (?P<year>\d{4}))?"
)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_HOUR_S = 3600.0
_LONGEST_STEP_S = 2.0
_EPOCH = date(1970, 1, 1).toordinal()
_UNDATED = date(2000, 1, 1).toordinal()


class NotATime(ValueError):
    def __init__(self, row: int) -> None:
        self.row = row


def clock_times(texts: list[str]) -> FloatArray:
    """Seconds since 1970, and NaN for an empty cell. Times with no date all get the same one."""
    seconds, dates = np.full(len(texts), np.nan), [""] * len(texts)
    for row, text in enumerate(texts):
        if found := _STAMP.fullmatch(text):
            seconds[row], dates[row] = _seconds(found, row), found["date"] or ""
            if found["year"]:
                dates[row] += f" {found['year']}"
        elif not is_missing(text):
            raise NotATime(row)
    written = list(dict.fromkeys(filter(None, dates)))
    if written:
        undated = np.isfinite(seconds) & (np.array(dates) == "")
        if undated.any():
            raise NotATime(int(np.argmax(undated)))
    days = _days(written, dates) | {"": _UNDATED}
    seconds += 86_400.0 * (np.array([days[one] for one in dates]) - _EPOCH)
    return _without_summer_time(seconds)


def _without_summer_time(seconds: FloatArray) -> FloatArray:
    """Local time jumps by just an hour, and just on the hour, when summer time starts or ends."""
    rows = np.flatnonzero(np.isfinite(seconds))
    steps_s = np.diff(seconds[rows])
    hours = np.round(steps_s / _HOUR_S)
    rest_s = steps_s - hours * _HOUR_S
    is_jump = (np.abs(hours) == 1) & (rest_s > 0) & (rest_s <= _LONGEST_STEP_S)
    is_jump &= seconds[rows[1:]] % _HOUR_S <= rest_s + 1e-6
    seconds[rows[1:]] -= _HOUR_S * np.cumsum(hours * is_jump)
    return seconds


def _seconds(found: re.Match[str], row: int) -> float:
    fields = [int(one) for one in found.group("a", "b", "c") if one]
    if len(fields) == 2:
        # Excel shows 30:00.5 for minutes and seconds, and 1/5/24 13:30 for hours and minutes.
        if bool(found["date"]) == bool(found["part"]):
            raise NotATime(row)
        fields = [*fields, 0] if found["date"] else [0, *fields]
    hours, minutes, seconds = fields
    if hours > 24 or minutes > 59 or seconds > 60:
        raise NotATime(row)
    if half := found["half"]:
        hours = hours % 12 + 12 * (half.upper() == "P")
    part = found["part"] or "0"
    # After a colon it is a count of milliseconds, which may lack its leading zeros.
    fraction = float(f"0.{part.zfill(3) if found['mark'] == ':' else part}")
    zone_s = 3600 * int(found["hours"] or 0) + 60 * int(found["minutes"] or 0)
    zone_s *= -1 if found["sign"] == "-" else 1
    return 3600 * hours + 60 * minutes + seconds + fraction - zone_s


def _days(written: list[str], dates: list[str]) -> dict[str, int]:
    """Only the steps between days matter, so day and month go in the order that keeps them near."""
    readings, first_bad = [], 0
    for order in ("dmy", "mdy", "ymd"):
        days = [_day(text, order) for text in written]
        if all(days):
            readings.append(days)
        else:
            first_bad = max(first_bad, days.index(0))
    if not readings:
        raise NotATime(dates.index(written[first_bad]))
    best = min(readings, key=lambda days: int(np.abs(np.diff(days)).sum()))
    return dict(zip(written, best, strict=True))


def _day(text: str, order: str) -> int:
    """0 if it is no date in this order."""
    text = re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", text.lower())
    words = [w for w in re.findall(r"\d+|[a-z]+", text) if w.isdecimal() or w[:3] in _MONTHS]
    if len(words) != 3:
        return 0
    year, month, day = (words[order.index(key)] for key in "ymd")
    try:
        number = _MONTHS.index(month[:3]) + 1 if month.isalpha() else int(month)
        return date(int(year) + 2000 * (len(year) < 3), number, int(day)).toordinal()
    except (ValueError, OverflowError):
        return 0


# 1,000 and 1.000 read two ways, so they are no statement.
_RATE = re.compile(
    r"(?i)sampl(?:e|ing)[ _]?(?:rate|frequency)[ _]?(?:[(\[]?hz[)\]]?)?[\s:=,;\"]+"
    r"(\d+(?:[.,](?!\d{3}\b)\d+)?)[\s,;\"]*(?:(k)?hz|$)"
)
# A number, maybe with a unit; a switch's state; or what a program writes for a failed reading.
_READING = re.compile(
    r"(?i)[<>\[(]?[-+]?[.,]?\d[\d.,]*(e[-+]?\d+)?( ?[a-zµ°%][\w/²^]{0,6}|[ ,;].*[\])])?"
    r"|0x[\da-f]+|true|false|on|off|#.*|[-+]?inf\w*|err\w*|over\w*|invalid|-+"
)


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
        if column.fault:
            column = replace(column, is_text=table.holds_words(index))
            cells = (*table.first_cells(index), table.last_cell(index))
            filled = [cell.strip()[:200] for cell in cells if not is_missing(cell)]
            if column.is_text and not any(map(_READING.fullmatch, filled)):
                column = replace(column, is_label=True)
            if column.is_text and (name == "date" or meaning_of(label)[:2] == ("time", "")):
                column = _as_clock(table, index, column)
        columns.append(column)
    if not any(
        meaning_of(c.label).kind == "time" or c.role or is_counter(c.label) for c in columns
    ):
        _find_unnamed_clock(table, columns)
    return columns


def _find_unnamed_clock(table: Table, columns: list[Column]) -> None:
    """Times of day that change are a clock, under any name or none."""
    for index, column in enumerate(columns):
        cells = table.first_cells(index) if column.is_text else []
        if cells and is_moment(cells[0]) and {*cells, table.last_cell(index)} - {cells[0], ""}:
            clock = _as_clock(table, index, column)
            if not (clock.fault and clock.is_text):
                columns[index] = clock
                return


def stated_rate_hz(table: Table) -> float | None:
    """From a title such as ``Sampling rate: 100 Hz``, if just one rate is stated."""
    rates = {
        float(found[1].replace(",", ".")) * (1000 if found[2] else 1)
        for title in table.layout.titles
        if (found := _RATE.search(title[:200]))
    }
    return (rates.pop() or None) if len(rates) == 1 else None


def _as_clock(table: Table, index: int, column: Column) -> Column:
    texts = table.texts_in(index)
    try:
        return Column(column.label, clock_times(texts), "s", "timestamp")
    except NotATime as error:
        cause = f"{texts[error.row][:40]!r} is neither a number nor a time of day"
        fault = f"line {table.line_of(error.row)}: {column.name}: {cause}"
        return replace(column, fault=fault, is_text=not any(texts[: error.row]))


def _refuse_short_rows(table: Table) -> None:
    """A row that ends before a channel was cut short, or its cells have shifted."""
    for count, line in table.parsed.short_rows.items():
        if any(meaning_of(label).kind for label in table.layout.labels[count:]):
            raise DataError(
                f"{table.source}: line {line}: {count} cells, but the header has {len(table.names)}"
            )
