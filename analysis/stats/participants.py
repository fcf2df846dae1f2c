"""The participants table: one row for each subject, matched by the exact text of the id."""

import re
import unicodedata
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from daq.errors import DataError
from daq.formats import Table, read_table
from daq.legs import SIDES, Side
from daq.participant import subject_id

MAX_COLUMNS = 200
_LARGEST = 1e100  # beyond this, a number can only be a code for a missing value
_ID_COLUMNS = ("subject", "subject_id", "participant_id", "participant", "id")
_NUMBER_LIKE = re.compile(r"[-+−]?[\d.,]+\D{0,6}")  # perhaps with a unit
_SEX_COLUMNS = ("sex", "gender")
_GROUP_COLUMNS = ("group", "study_group")
_SIDE_COLUMNS = ("affected_side", "paretic_side")
# Signs such as + and < tell groups apart, and so does a point or a minus before a digit.
_STRAY = re.compile(r"(?<=\d)\.0+$|(?<=[^\W\d])[-.](?=\d)|[-.](?!\d)|[^\w+<>=≤≥%#.-]|_")
_NO_GROUP = ("", "-", "na", "n/a", "#n/a", "nan", "?")

Cell = float | str | None


@dataclass(frozen=True)
class Participants:
    columns: tuple[str, ...] = ()
    numeric: tuple[str, ...] = ()
    sex_column: str | None = None
    rows: Mapping[str, Mapping[str, Cell]] = field(default_factory=dict)
    duplicates: tuple[str, ...] = ()
    """Ids with several rows. If those differ, none of them is in `rows`."""
    notes: tuple[str, ...] = ()
    group_column: str | None = None
    uses_header_groups: bool = True
    """Not if the groups are those of some other column, such as the site."""
    side_column: str | None = None

    def cell(self, subject: str, column: str) -> Cell:
        return self.rows.get(subject, {}).get(column)

    def number(self, subject: str, column: str) -> float | None:
        value = self.cell(subject, column)
        return value if isinstance(value, float) else None

    def affected_side(self, subject: str) -> Side | None:
        return _side(self.cell(subject, self.side_column or ""))

    def unmatched(self, subjects: Collection[str]) -> tuple[list[str], list[str]]:
        """Subjects that have no row, and rows that have no session."""
        listed = {*self.rows, *self.duplicates}
        return sorted(set(subjects) - listed), sorted(listed - set(subjects))


def _side(cell: Cell) -> Side | None:
    word = unicodedata.normalize("NFKC", str(cell)).strip().casefold()
    return next((side for side in SIDES if word in (side, side[0])), None)


def look_alikes(some: Collection[str], others: Collection[str]) -> Iterator[tuple[str, str]]:
    """Pairs such as 007 and 7, which may be one id that a spreadsheet changed."""
    loose = {_loosely(other): other for other in others}
    return ((name, loose[_loosely(name)]) for name in some if _loosely(name) in loose)


def _loosely(text: str) -> str:
    text = unicodedata.normalize("NFKC", text).casefold().removeprefix("sub-").removesuffix(".0")
    return re.sub(r"(?<!\d)0+(?=\d)|[\W_]", "", text)


def refuse_stray_spellings(groups: Mapping[str, str], source: str = "") -> None:
    """Refuse groups such as ``control.`` and ``control``. The keys say where each was typed.

    Names that differ only in case, or in the number of spaces, are one group and pass.
    """
    first: dict[str, tuple[str, str, str]] = {}
    for place, name in groups.items():
        plain = " ".join(unicodedata.normalize("NFKC", name).casefold().split())
        other_place, other, other_plain = first.setdefault(
            _STRAY.sub("", plain) or plain, (place, name, plain)
        )
        if plain != other_plain:
            raise DataError(
                f"{source}{': ' if source else ''}the groups {other!r} ({other_place}) and "
                f"{name!r} ({place}) differ only in punctuation or spaces. In the participants "
                "table, spell them alike, or give them clearly different names."
            )


def read_participants(path: Path | None, group_by: str | None) -> Participants | None:
    if group_by and not path:
        raise DataError("--group-by names a column of the participants table. Add --participants.")
    return participants_from(read_table(path), group_by) if path else None


def participants_from(table: Table, group_by: str | None = None) -> Participants:
    """`group_by` is the column that names the groups, if that is not ``group``."""
    key = next(filter(None, map(table.find, _ID_COLUMNS)), None)
    if key is None:
        raise DataError(
            f"{table.source}: no column of ids. Name one subject or participant_id. "
            f"It has {', '.join(table.names[:20])}."
        )
    if len(table.names) > MAX_COLUMNS:
        raise DataError(f"{table.source}: has {len(table.names)} columns; {MAX_COLUMNS} at most")
    sex = next(filter(None, map(table.find, _SEX_COLUMNS)), None)
    side = next(filter(None, map(table.find, _SIDE_COLUMNS)), None)
    usual = next(filter(None, map(table.find, _GROUP_COLUMNS)), None)
    group = table.find(group_by) if group_by else usual
    if group_by and group in (None, key):
        others = ", ".join([name for name in table.names if name != key][:20])
        raise DataError(f"{table.source}: cannot group by {group_by!r}. Choose from: {others}.")
    notes: list[str] = []
    columns = {
        name: _cells(
            table,
            name,
            notes,
            as_text=name in (sex, side, group, usual),
            used=name in (sex, side, group),
        )
        for name in table.names
        if name != key
    }
    if side:
        notes += _unknown_sides(table, side)
    if group:
        columns[group] = [None if str(c).casefold() in _NO_GROUP else c for c in columns[group]]
        typed = {f"line {table.line_of(row)}": str(c) for row, c in enumerate(columns[group]) if c}
        refuse_stray_spellings(typed, table.source)

    places: dict[str, list[int]] = {}
    for row, text in enumerate(table.texts(key)):
        subject = subject_id(text)
        if subject:
            places.setdefault(subject, []).append(row)
        elif any(cells[row] is not None for cells in columns.values()):
            notes.append(f"{table.source}: line {table.line_of(row)} has no id, and is left out.")
    rows = {}
    for subject, row_numbers in places.items():
        entries = [{name: cells[row] for name, cells in columns.items()} for row in row_numbers]
        agree = all(entry == entries[0] for entry in entries)
        if agree:
            rows[subject] = entries[0]
        if len(row_numbers) > 1:
            lines = ", ".join(str(table.line_of(row)) for row in row_numbers)
            fate = "They agree, and count once." if agree else "They differ, so none is used."
            notes.append(f"{table.source}: {subject} is on lines {lines}. {fate}")
    return Participants(
        columns=tuple(columns),
        numeric=tuple(n for n, cells in columns.items() if float in map(type, cells)),
        sex_column=sex,
        rows=rows,
        duplicates=tuple(
            subject for subject, row_numbers in places.items() if len(row_numbers) > 1
        ),
        notes=tuple(notes),
        group_column=group,
        uses_header_groups=group == usual,
        side_column=side,
    )


def _unknown_sides(table: Table, column: str) -> Iterator[str]:
    for row, text in enumerate(table.texts(column)):
        if not _side(text) and text.casefold() not in (*_NO_GROUP, "none"):
            yield (
                f"{table.source}: line {table.line_of(row)}: {column} is {text[:40]!r}, which is "
                "not used. Write left or right."
            )


def _cells(table: Table, name: str, notes: list[str], *, as_text: bool, used: bool) -> list[Cell]:
    """A column that gives no statistic gets a note."""
    said = len(notes)
    numbers = None if as_text else _numbers(table, name, notes)
    cells = numbers or [text or None for text in table.texts(name)]
    if all(cell is None for cell in cells):
        notes.append(f"{table.source}: the column {name} is empty.")
    elif not (numbers or used or len(notes) > said):
        notes.append(
            f"{table.source}: the column {name} is only copied to subjects.csv. "
            f'If it names groups to compare, add --group-by "{name}".'
        )
    return cells


def _numbers(table: Table, name: str, notes: list[str]) -> list[Cell] | None:
    """None for a column of text. One that was meant to hold numbers gets a note."""
    try:
        return [value if abs(value) < _LARGEST else None for value in table.numbers(name).tolist()]
    except DataError as error:
        texts = [text for text in table.texts(name) if text]
        if 2 * sum(bool(_NUMBER_LIKE.fullmatch(text)) for text in texts) >= len(texts):
            notes.append(f"{str(error).rstrip('.')}. The column {name} is left out of statistics.")
        return None
