"""A table of repeated measures, one row for each visit."""

from dataclasses import dataclass

import numpy as np

from analysis.stats.columns import complete_pairs
from analysis.stats.participants import look_alikes
from daq.errors import DataError
from daq.formats import Table
from daq.participant import subject_id
from daq.recording import FloatArray

_SUMMARIES = {
    *("total", "totals", "subtotal", "grand total", "sum", "mean", "average", "median"),
    *("summe", "gesamt", "mittelwert", "moyenne", "合計", "総計", "平均"),
}


@dataclass(frozen=True, eq=False)
class Visits:
    subjects: list[str]
    x: FloatArray
    y: FloatArray
    excluded_lines: tuple[int, ...]
    """Those that lack one of the two measures."""

    @property
    def warnings(self) -> list[str]:
        warnings = []
        lines = self.excluded_lines
        if lines:
            named = ", ".join(map(str, lines[:20])) + (" and more" if len(lines) > 20 else "")
            warnings.append(f"Lines that lack a value are left out: {len(lines)} ({named}).")
        ids = sorted(set(self.subjects))
        alike = [(name, other) for name, other in look_alikes(ids, ids) if name != other]
        return warnings + [
            f"{name} and {other} count as two subjects." for name, other in alike[:20]
        ]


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
        if ids[row].casefold().rstrip(":") in _SUMMARIES:
            raise DataError(
                f"{table.source}: line {table.line_of(row)}: {ids[row]} is a summary of other "
                "rows, and would count as a subject. Remove the line, or rename the subject."
            )
    excluded = tuple(map(table.line_of, np.flatnonzero(~kept).tolist()))
    return Visits([ids[row] for row in rows], xs, ys, excluded)
