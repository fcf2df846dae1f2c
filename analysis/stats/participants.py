"""The participants table: one row for each subject, matched by the exact text of the id."""

import re
import unicodedata
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field

from daq.errors import DataError
from daq.formats import Table

MAX_COLUMNS = 200
_LARGEST = 1e100  # beyond this, a number can only be a code for a missing value
_ID_COLUMNS = ("subject", "subject_id", "participant_id", "participant", "id")
_NUMBER_LIKE = re.compile(r"[-+−]?[\d.,]+\D{0,6}")  # perhaps with a unit
_SEX_COLUMNS = ("sex", "gender")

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

    def cell(self, subject: str, column: str) -> Cell:
        return self.rows.get(subject, {}).get(column)

    def number(self, subject: str, column: str) -> float | None:
        value = self.cell(subject, column)
        return value if isinstance(value, float) else None

    def unmatched(self, subjects: Collection[str]) -> tuple[list[str], list[str]]:
        """Subjects that have no row, and rows that have no session."""
        listed = {*self.rows, *self.duplicates}
        return sorted(set(subjects) - listed), sorted(listed - set(subjects))


def subject_id(text: str) -> str:
    """Spaces around an id, the encoding of its accents and the width of letters do not count."""
    plain = re.sub("[\uff01-\uff5e]", lambda wide: unicodedata.normalize("NFKC", wide[0]), text)
    return unicodedata.normalize("NFC", plain).strip()


def look_alikes(some: Collection[str], others: Collection[str]) -> Iterator[tuple[str, str]]:
    """Pairs such as 007 and 7, which may be one id that a spreadsheet changed."""
    loose = {_loosely(other): other for other in others}
    return ((one, loose[_loosely(one)]) for one in some if _loosely(one) in loose)


def _loosely(text: str) -> str:
    text = unicodedata.normalize("NFKC", text).casefold().removeprefix("sub-").removesuffix(".0")
    return re.sub(r"(?<!\d)0+(?=\d)|[\W_]", "", text)


def participants_from(table: Table) -> Participants:
    key = next(filter(None, map(table.find, _ID_COLUMNS)), None)
    if key is None:
        raise DataError(
            f"{table.source}: no column of ids. Name one subject or participant_id. "
            f"It has {', '.join(table.names[:20])}."
        )
    if len(table.names) > MAX_COLUMNS:
        raise DataError(f"{table.source}: has {len(table.names)} columns; {MAX_COLUMNS} at most")
    sex = next(filter(None, map(table.find, _SEX_COLUMNS)), None)
    columns: dict[str, list[Cell]] = {}
    notes: list[str] = []
    for name in table.names:
        if name != key:
            numbers = None if name == sex else _numbers(table, name, notes)
            columns[name] = numbers or [text or None for text in table.texts(name)]

    places: dict[str, list[int]] = {}
    for row, text in enumerate(table.texts(key)):
        if subject := subject_id(text):
            places.setdefault(subject, []).append(row)
        elif any(cells[row] is not None for cells in columns.values()):
            notes.append(f"{table.source}: line {table.line_of(row)} has no id, and is left out.")
    rows = {}
    for subject, own in places.items():
        found = [{name: cells[row] for name, cells in columns.items()} for row in own]
        if agree := all(one == found[0] for one in found):
            rows[subject] = found[0]
        if len(own) > 1:
            lines = ", ".join(str(table.line_of(row)) for row in own)
            fate = "They agree, and count once." if agree else "They differ, so none is used."
            notes.append(f"{table.source}: {subject} is on lines {lines}. {fate}")
    return Participants(
        columns=tuple(columns),
        numeric=tuple(n for n, cells in columns.items() if float in map(type, cells)),
        sex_column=sex,
        rows=rows,
        duplicates=tuple(subject for subject, own in places.items() if len(own) > 1),
        notes=tuple(notes),
    )


def _numbers(table: Table, name: str, notes: list[str]) -> list[Cell] | None:
    """None for a column of text. One that was meant to hold numbers gets a note."""
    try:
        return [value if abs(value) < _LARGEST else None for value in table.numbers(name).tolist()]
    except DataError as error:
        texts = [text for text in table.texts(name) if text]
        if 2 * sum(bool(_NUMBER_LIKE.fullmatch(text)) for text in texts) >= len(texts):
            notes.append(f"{str(error).rstrip('.')}. The column {name} is left out of statistics.")
        return None
