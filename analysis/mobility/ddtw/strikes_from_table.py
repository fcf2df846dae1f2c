"""Heel strikes from a table."""

from pathlib import Path, PureWindowsPath

import numpy as np

from daq.errors import DataError
from daq.formats import Table
from daq.recording import FloatArray

_COLUMN = "heel_strike_s"


def listed_strikes(table: Table, walk: Path, side: str | None, *, shared: bool) -> FloatArray:
    """The column ``heel_strike_s``, in the rows whose ``file`` and ``side``, if any, fit.

    A table that is `shared` by several walks must say which rows belong to which.
    """
    times_s = table.numbers(_COLUMN)
    rows = np.isfinite(times_s)
    if table.find("file"):
        rows &= np.array([_names(cell, walk) for cell in table.texts("file")], dtype=np.bool_)
        if not rows.any():
            raise DataError(f"{table.source}: the column file has no row for {walk.name}")
    elif shared:
        raise DataError(f"{table.source}: it needs a column, file, to serve several recordings")
    if side or table.find("side"):
        sides = np.array([cell[:1].upper() for cell in table.texts("side")], dtype=np.str_)
        present = sorted(set(sides[rows].tolist()))
        if side[:1].upper() not in present if side else len(present) > 1:
            raise DataError(
                f"{table.source}: choose the muscle's leg with --side, from: {', '.join(present)}"
            )
        if side:
            rows &= sides == side[:1].upper()
    return times_s[rows]


def _names(cell: str, walk: Path) -> bool:
    """By its name, with or without the ending, and with any of its folders."""
    parts = PureWindowsPath(cell.casefold()).parts  # which takes either slash
    *folders, name = (part.casefold() for part in walk.absolute().parts)
    spellings = (name, Path(name).stem, name.partition(".")[0])
    return bool(parts) and any((*folders, last)[-len(parts) :] == parts for last in spellings)
