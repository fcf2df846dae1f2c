"""Headers of several rows, such as the sensor above the quantity above the axis."""

import re
from collections.abc import Iterator, Sequence
from itertools import combinations, permutations
from typing import NamedTuple

from daq.formats.names import SITE_WORDS, is_counter, load_meaning, meaning_of
from daq.formats.units import find_unit, unit_of
from daq.legs import parse_leg_site
from daq.recording import SITES

MOST_ROWS = 5
_MOST_JOINED = 3
_BRACKETED = re.compile(r"[\[(]([^][()]*)[\])]")
_PLACEHOLDER = re.compile(r"(?i)unnamed: \d+(_level_\d+)?|-")
_KNOWN_SITES = {*SITES, *(word for words in SITE_WORDS.values() for word in words)}


class Header(NamedTuple):
    labels: tuple[str, ...]
    units: tuple[str, ...] = ()

    @property
    def understood(self) -> tuple[int, int, int]:
        """How many different channels it names, how many with a site, and how many with a unit."""
        channels, sited, with_unit = set(), 0, 0
        for index, label in enumerate(self.labels):
            meaning = meaning_of(label)
            if not meaning.kind:
                meaning = load_meaning(label)
            if meaning.kind and meaning[:3] not in channels:
                channels.add(meaning[:3])
                is_site = meaning.sensor in _KNOWN_SITES or parse_leg_site(meaning.sensor)
                sited += bool(is_site and meaning.axis)
                apart = "".join(self.units[index : index + 1])
                with_unit += bool(
                    unit_of(meaning.kind, meaning.unit) or unit_of(meaning.kind, apart)
                )
        return len(channels), sited, with_unit


def best_header(rows: Sequence[Sequence[str]], width: int) -> Header:
    """Join as few of the rows as name the most channels. The others are titles or remarks."""
    padded = []
    for row in rows:
        cells = ["" if _PLACEHOLDER.fullmatch(cell) else cell for cell in row]
        padded.append((cells + [""] * width)[:width])
    units = next((row for row in reversed(padded) if _holds_units(row)), [""] * width)
    named = [row for row in padded if row is not units]
    # pandas writes the name of its first column on a row of its own.
    clocks = {at: cell for row in named for at, cell in enumerate(row) if _names_clock(cell)}
    headers = [_header(chosen, named, units, clocks) for chosen in _choices(named)]
    return max(
        headers,
        key=lambda header: (header.understood, len(set(header.labels[1:]) - {""})),
        default=Header(()),
    )


def _choices(rows: list[list[str]]) -> Iterator[tuple[list[str], ...]]:
    for count in range(1, _MOST_JOINED + 1):
        for chosen in combinations(rows, count):
            yield from permutations(chosen)


def _holds_units(row: list[str]) -> bool:
    cells = [cell for cell in row[1:] if cell] or [cell for cell in row if cell]
    units = sum(bool(find_unit(cell) or _BRACKETED.fullmatch(cell)) for cell in cells)
    return units > 0 and 2 * units >= len(cells)


def _names_clock(cell: str) -> bool:
    return meaning_of(cell)[:2] == ("time", "") or is_counter(cell)


def _header(
    chosen: tuple[list[str], ...], rows: list[list[str]], units: list[str], clocks: dict[int, str]
) -> Header:
    lowest = next(row for row in reversed(rows) if any(row is other for other in chosen))
    spread = [row if row is lowest else _spread(row) for row in chosen]
    times = [at for at, cell in clocks.items() if not is_counter(cell)]
    labels = []
    for at, cells in enumerate(zip(*spread, strict=True)):
        label = " ".join(dict.fromkeys(filter(None, cells)))
        if at in clocks and (len(times) < 2 or clocks[at] not in cells or at not in times):
            label = clocks[at]
        # In "Accelerometer (g)" above "x", the unit belongs at the end.
        unit = _BRACKETED.search(label)
        if unit and find_unit(unit[1]):
            label = " ".join([*label.replace(unit[0], " ").split(), unit[0]])
        labels.append(label)
    own_units = [
        unit or (merged if unit_of(meaning_of(label).kind, merged) else "")
        for label, unit, merged in zip(labels, units, _spread(units), strict=True)
    ]
    if own_units and own_units[0].lower().rstrip(":") in ("unit", "units"):
        own_units[0] = ""
    return Header(tuple(labels), tuple(own_units))


def _spread(row: list[str]) -> list[str]:
    """A merged cell is saved as its text, and empty cells to its right."""
    cells, last = [], ""
    for cell in row:
        cells.append(cell or last)
        last = "" if _names_clock(cell) else cells[-1]
    return cells
