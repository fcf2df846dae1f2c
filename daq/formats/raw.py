"""What every format's reader hands over: columns as the file has them."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from daq.formats.text.cells import normalise
from daq.formats.text.table import listed
from daq.recording import FloatArray, TrialInfo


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
    is_text: bool = False
    """It has a `fault` because it holds words, and not because of a slip among numbers."""
    is_label: bool = False
    """Its words are plainly no readings."""
    ticks_hz: float | None = None
    """For a counter that counts a clock's ticks, and not the samples."""
    device: str = ""
    """Which one, in a table whose rows come from several."""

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
    rate_is_certain: bool = False
    """The recorder wrote it, so that it counts even against a rate that the user gives."""
    on_arrival: bool = False
    """Its times tell when evenly spaced samples reached the computer."""
    recording: str = ""
    """Which one, in a file that holds several. Empty if it belongs to them all."""

    def place(self, row: int) -> str:
        return f"sample {row + 1}" if self.lines is None else f"line {self.lines[row]}"


@dataclass(frozen=True)
class MarkedTrial:
    """A stretch of a long recording, on the file's clock."""

    start_s: float
    stop_s: float
    info: TrialInfo


@dataclass(frozen=True, eq=False)
class RawFile:
    source: str
    format: str
    groups: list[Group]
    notes: list[str] = field(default_factory=list)
    facts: str | None = None
    """In a file that perturblab exported: the JSON that describes the trial."""
    warnings: list[str] = field(default_factory=list)
    """What was left out or is in doubt. Unlike `notes`, every command shows them."""
    trials: tuple[MarkedTrial, ...] = ()
    """What perturblab's own markers show, in another recorder's file."""

    def source_of(self, trial: MarkedTrial) -> str:
        return f"{self.source}#{trial.info.number}"


def left_out(reason: str, names: Iterable[str]) -> list[str]:
    """One warning, or none if there are no names."""
    names = tuple(dict.fromkeys(names))
    return [f"Left out, {reason}: {listed(names)}."] if names else []


def cut_short(group: Group, stated_rows: float | None) -> list[str]:
    count = len(group.columns[0].values)
    if stated_rows and count < stated_rows - 1:
        return [f"Its header states {stated_rows:.0f} samples, but it holds {count}."]
    return []


def blank_hidden_markers(columns: list[Column]) -> None:
    """Programs write 0, 0, 0 for a marker that no camera saw. Each has three columns."""
    axes = [column.values for column in columns]
    for x, y, z in zip(axes[::3], axes[1::3], axes[2::3], strict=False):
        hidden = (x == 0) & (y == 0) & (z == 0)
        x[hidden] = y[hidden] = z[hidden] = np.nan


def short_names(paths: list[tuple[str, ...]]) -> dict[tuple[str, ...], str]:
    """Names for recordings, without the start that all their paths share."""
    shared = 0
    while all(len(p) > shared + 1 and p[shared] == paths[0][shared] for p in paths):
        shared += 1
    return {path: ".".join(path[shared:]) for path in paths}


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
