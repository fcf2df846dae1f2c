"""The time of each row: from a time column, from a packet counter, or from the rate."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from daq.errors import DataError
from daq.formats.raw import Column, Group
from daq.recording import FloatArray

Rows = NDArray[np.intp] | slice

_CALENDAR_S = 1e8


@dataclass(frozen=True, eq=False)
class Timing:
    time_s: FloatArray
    rows: Rows
    """The rows that have a time."""
    basis: str
    origin_s: float = 0.0
    """What was subtracted to start at zero."""
    wrap_s: float | None = None


def from_rate(count: int, rate_hz: float, start_s: float) -> Timing:
    return Timing(start_s + np.arange(count) / rate_hz, slice(None), f"rows at {rate_hz:g} Hz")


def from_times(source: str, group: Group, column: Column, unit_s: float, strict: bool) -> Timing:
    """Calendar times start at zero, unless they are in our own time_s. Others are kept."""
    rows = _present(column.values)
    values, origin, basis = column.values[rows], 0.0, f"column {column.name}"
    if len(values) and values[0] * unit_s > _CALENDAR_S and column.name != "time_s":
        origin = float(values[0])
        basis += ", from its first value"
    steps = np.diff(values)
    if strict and len(steps) and steps.min() <= 0:
        if steps.min() < 0 or not steps.any():
            raise _not_rising(source, group, column, rows, int(np.argmax(steps < 0)))
        basis += f", with {np.sum(steps == 0)} repeated times spread out"
        values = _spread(values - origin)
    else:
        values = values - origin
    return Timing(values * unit_s, rows, basis, origin * unit_s)


def from_counter(source: str, group: Group, column: Column, rate_hz: float) -> Timing:
    """A counter wraps at a power of two, and skips the packets that were lost."""
    rows = np.arange(len(column.values))[_present(column.values)]
    counts = column.values[rows]
    if not len(counts):
        return Timing(counts, rows, "")
    wrap = next((2.0**bits for bits in (8, 16, 24, 32) if counts.max() < 2**bits), 2.0**64)
    steps = np.diff(counts)
    steps[steps < 0] += wrap
    if (back := (np.diff(counts) < 0) & (steps > wrap / 4)).any():
        raise _not_rising(source, group, column, rows, int(np.argmax(back)))
    fresh = np.append(True, steps > 0)  # a packet that came twice counts once
    time_s = np.append(0.0, np.cumsum(steps))[fresh] / rate_hz
    basis = f"counter {column.name} at {rate_hz:g} Hz"
    return Timing(time_s, rows[fresh], basis, float(counts[0]) / rate_hz, wrap / rate_hz)


def _present(values: FloatArray) -> Rows:
    present = np.isfinite(values)
    return slice(None) if present.all() else np.flatnonzero(present)


def _spread(times: FloatArray) -> FloatArray:
    """Phones and radios stamp several samples alike. They share the time until the next stamp."""
    stamps, first, counts = np.unique(times, return_index=True, return_counts=True)
    usual = np.median(np.diff(stamps)) if np.median(counts) == 1 else np.inf
    room = np.diff(stamps) / counts[:-1]
    steps = np.minimum(np.append(room, np.median(room)), min(usual, 2 * float(np.median(room))))
    places = np.arange(len(times)) - np.repeat(first, counts)
    return np.asarray(times + places * np.repeat(steps, counts), np.float64)


def _not_rising(source: str, group: Group, column: Column, rows: Rows, step: int) -> DataError:
    before, after = np.arange(len(column.values))[rows][step : step + 2]
    return DataError(
        f"{source}: {group.place(after)}: {column.name} must rise, but goes from "
        f"{column.values[before]:.15g} to {column.values[after]:.15g}"
    )
