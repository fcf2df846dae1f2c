"""A table of repeated measures, one row for each visit."""

from dataclasses import dataclass

import numpy as np

from analysis.stats.columns import complete_pairs
from analysis.stats.participants import subject_id
from daq.errors import DataError
from daq.formats import Table
from daq.recording import FloatArray


@dataclass(frozen=True, eq=False)
class Visits:
    subjects: list[str]
    x: FloatArray
    y: FloatArray
    excluded_lines: tuple[int, ...]
    """Those that lack one of the two measures."""


def visits_from(table: Table, subject: str, x: str, y: str) -> Visits:
    ids = [subject_id(text) for text in table.texts(subject)]
    xs, ys, kept = complete_pairs(table.numbers(x), table.numbers(y))
    rows = np.flatnonzero(kept).tolist()
    if not rows:
        raise DataError(f"{table.source}: no line has a number in both {x} and {y}")
    for row in rows:
        if not ids[row]:  # as when cells were merged: dropping these rows would keep first visits
            raise DataError(
                f"{table.source}: line {table.line_of(row)}: {subject} is empty. "
                "Give every row its subject."
            )
    excluded = tuple(map(table.line_of, np.flatnonzero(~kept).tolist()))
    return Visits([ids[row] for row in rows], xs, ys, excluded)
