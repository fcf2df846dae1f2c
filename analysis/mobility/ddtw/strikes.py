"""Heel strikes, from the force under one foot or from a table."""

from pathlib import Path, PureWindowsPath

import numpy as np
from numpy.typing import ArrayLike

from analysis.signals import low_pass, runs, sample_rate_hz
from daq.errors import DataError
from daq.formats import Table
from daq.recording import FloatArray

# Heel strikes from the force under one foot.

_CONTACT, _LOADED = 0.1, 0.5  # shares of the force's range
_SHORTEST_SWING_S, _SHORTEST_STANCE_S = 0.12, 0.15
_LONGEST_GAP_S = 0.1


def heel_strikes(time_s: ArrayLike, force: ArrayLike) -> FloatArray:
    """Where the force, in any unit and of either sign, rises through a tenth of its range.

    The foot must have been in the air before, and must go on to take half of the range.
    """
    time, load = np.asarray(time_s, dtype=np.float64), np.asarray(force, dtype=np.float64)
    known = np.isfinite(time) & np.isfinite(load)
    time, load = time[known], load[known]
    if len(time) < 10 or np.median(np.diff(time)) <= 0:
        return np.empty(0)
    smooth = low_pass(load, sample_rate_hz(time), 25.0)
    low, high = sorted(np.percentile(smooth, [2, 98]), key=abs)
    # Noise, or sway on a foot that never lifts, has a range too.
    if abs(high - low) <= max(abs(high) / 2, 8 * float(np.std(load - smooth))):
        return np.empty(0)
    share = (smooth - low) / (high - low)
    strikes_s, lifted_s = [], time[0] - _SHORTEST_SWING_S
    for start, stop in runs(share > _CONTACT):
        if share[start:stop].max() < _LOADED or time[stop - 1] - time[start] < _SHORTEST_STANCE_S:
            continue
        swung = time[start] - lifted_s >= _SHORTEST_SWING_S
        if start and swung and time[start] - time[start - 1] <= _LONGEST_GAP_S:
            edge = slice(start - 1, start + 1)
            strikes_s.append(np.interp(_CONTACT, share[edge], time[edge]))
        lifted_s = time[stop - 1]
    return np.array(strikes_s, dtype=np.float64)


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
