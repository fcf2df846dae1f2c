"""What every format's reader hands over: columns as the file has them."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from daq.formats.text.cells import normalise
from daq.recording import FloatArray


@dataclass(frozen=True, eq=False)
class Column:
    label: str
    values: FloatArray
    unit: str = ""
    """As stated apart from the label, or as the format fixes it."""
    role: str = ""
    """A name such as ``acc_x``, ``time`` or ``counter``, where the format knows better."""
    fault: str = ""
    """The place and cause, if the column holds more than numbers."""

    @property
    def name(self) -> str:
        return " ".join(normalise(self.label).split())


@dataclass(frozen=True, eq=False)
class Group:
    """Columns of one length, sampled together."""

    columns: list[Column]
    rate_hz: float | None = None
    start_s: float = 0.0
    lines: NDArray[np.int64] | None = None

    def place(self, row: int) -> str:
        return f"sample {row + 1}" if self.lines is None else f"line {self.lines[row]}"


@dataclass(frozen=True, eq=False)
class RawFile:
    source: str
    format: str
    groups: list[Group]
    notes: list[str] = field(default_factory=list)
    facts: str | None = None
    """In a file that perturblab exported: the JSON that describes the trial."""


def merged(groups: list[Group]) -> list[Group]:
    """Join the groups whose first columns, their times, are the same."""
    kept: list[Group] = []
    for group in groups:
        time = group.columns[0].values
        same = (one for one in kept if np.array_equal(one.columns[0].values, time, equal_nan=True))
        if twin := next(same, None):
            twin.columns.extend(group.columns[1:])
        else:
            kept.append(group)
    return kept
