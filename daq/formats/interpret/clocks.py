"""Reading one time column or one counter. `timing` decides which of them to believe."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from daq.formats.raw import Column, Group
from daq.recording import FloatArray

Rows = NDArray[np.intp] | slice

_CALENDAR_S = 1e8
_DAY_S = 86_400.0
_LONGEST_JITTER_S = 0.5
_LOST_AT_WRAP = 16  # so few missing numbers are likelier lost packets than an odd width
_ENOUGH_STEPS = 50  # to tell a pattern from a few lost packets


@dataclass(frozen=True, eq=False)
class Timing:
    time_s: FloatArray
    rows: Rows
    """The rows that have a time."""
    basis: str
    origin_s: float = 0.0
    """What was subtracted to start at zero."""
    wrap_s: float | None = None
    repeats: int = 0
    """Rows that share their time stamp with the row before."""
    resolution_s: float = 0.0
    warnings: list[str] = field(default_factory=list)

    @property
    def span_s(self) -> float:
        return float(self.time_s[-1] - self.time_s[0]) if len(self.time_s) else 0.0

    @property
    def is_calendar(self) -> bool:
        return self.origin_s > _CALENDAR_S and self.wrap_s is None


class BrokenClock(Exception):
    """The column contradicts itself, so only another clock can stand in for it."""


class NoClock(BrokenClock):
    """The column says nothing about time, so a rate can stand in for it too."""


def from_rate(count: int, rate_hz: float, start_s: float) -> Timing:
    return Timing(start_s + np.arange(count) / rate_hz, slice(None), f"rows at {rate_hz:g} Hz")


def from_times(group: Group, column: Column, unit_s: float, strict: bool) -> Timing:
    """Calendar times start at zero, unless they are in our own time_s. Others are kept."""
    rows = _present(column.values)
    values, origin, basis = column.values[rows], 0.0, f"column {column.name}"
    if len(values) and values[0] * unit_s > _CALENDAR_S and column.name != "time_s":
        origin = float(values[0])
        basis += ", from its first value"
    values, warnings, repeats, resolution = values - origin, [], 0, 0.0
    if strict and len(values) > 1 and (steps := np.diff(values)).min() <= 0:
        if not steps.any():
            raise NoClock(_not_rising(group, column, rows, 0))
        if (back_s := -float(steps.min()) * unit_s) > 0:
            if wrap := _wrap_of_times(steps, unit_s):
                values = values + wrap * np.append(0, np.cumsum(steps < 0))
                if np.isclose(wrap * unit_s, _DAY_S):
                    basis += ", past midnight"
                else:
                    warnings.append(
                        f"{column.name} starts afresh after {wrap * unit_s:.10g} s. "
                        "Time is counted on from there."
                    )
            elif group.on_arrival and back_s < _LONGEST_JITTER_S:
                values = _evened(values)
                basis += ", evened out"
                warnings.append(
                    f"Time stamps step back by up to {1000 * back_s:.3g} ms, as when samples "
                    "arrive in batches. They are evened out, so a very short gap may be hidden."
                )
        if (steps := np.diff(values)).min() < 0:
            raise BrokenClock(_not_rising(group, column, rows, int(np.argmax(steps < 0))))
        if repeats := int(np.sum(steps == 0)):
            basis += f", with {repeats} repeated times spread out"
            values, resolution = _spread(values), float(np.median(steps[steps > 0]))
    time_s, origin_s = values * unit_s, origin * unit_s
    return Timing(time_s, rows, basis, origin_s, None, repeats, resolution * unit_s, warnings)


def from_counter(
    group: Group, column: Column, rate_hz: float, signals: list[Column], trusted: bool
) -> Timing:
    """A counter wraps, and skips the packets that were lost.

    One that is known only by its name, and so not `trusted`, may be counting something else.
    """
    rows = np.arange(len(column.values))[_present(column.values)]
    counts, basis = column.values[rows], f"counter {column.name} at {rate_hz:g} Hz"
    if len(counts) < 2:
        return Timing(np.zeros(len(counts)), rows, basis)
    steps = np.diff(counts)
    if not steps.any():
        raise NoClock(f"{column.name} stays at {counts[0]:.15g}")
    wrap, back, warnings = _wrap_of_counts(counts), steps < 0, []
    if odd := _odd_wrap(counts, wrap):
        wrap = odd
        warnings.append(
            f"{column.name} starts afresh after {counts.max():.15g}, first at "
            f"{group.place(int(rows[1 + np.argmax(back)]))}. Time is counted on from there."
        )
    steps[back] += wrap
    if (back := back & (steps > wrap / 4)).any():
        raise BrokenClock(_not_rising(group, column, rows, int(np.argmax(back))))
    again = rows[1:][steps == 0]
    if len(steps) >= _ENOUGH_STEPS and 4 * len(again) > len(steps) and _differ(signals, again):
        raise NoClock(f"{column.name} gives one number to several samples")
    if not trusted and (_skips_by_rule(steps) or _runs_on(steps, signals, rows)):
        raise NoClock(f"{column.name} skips numbers all the time, so it counts other things too")
    if len(again):
        warnings.append(
            f"Left out, since they repeat the {column.name} before them: {len(again)} of "
            f"{len(rows)} rows, first at {group.place(int(again[0]))}."
        )
    if not column.ticks_hz and (lost := float(np.sum(steps[steps > 1] - 1))):
        warnings.append(
            f"{column.name} skips {lost:.0f} of its numbers, first at "
            f"{group.place(int(rows[1 + np.argmax(steps > 1)]))}. They are taken as lost samples."
        )
    fresh = np.append(True, steps > 0)
    time_s = np.append(0.0, np.cumsum(steps))[fresh] / rate_hz
    origin_s, wrap_s = float(counts[0]) / rate_hz, wrap / rate_hz
    return Timing(time_s, rows[fresh], basis, origin_s, wrap_s, warnings=warnings)


def _present(values: FloatArray) -> Rows:
    present = np.isfinite(values)
    return slice(None) if present.all() else np.flatnonzero(present)


def _wrap_of_counts(counts: FloatArray) -> float:
    """A whole number of bytes, unless the count runs right up to another round number."""
    steps = np.diff(counts)
    if len(falls := -steps[steps < 0]):
        for wrap in (*(2.0**bits for bits in range(4, 33)), *(10.0**n for n in range(2, 10))):
            if counts.min() == 0 and falls.max() == wrap - 1 and np.sum(falls == wrap - 1) > 1:
                return wrap
    return next((2.0**bits for bits in (8, 16, 24, 32) if counts.max() < 2**bits), 2.0**64)


def _odd_wrap(counts: FloatArray, usual: float) -> float | None:
    """Another width, if the count falls from its highest straight to 0 or 1.

    Recordings that were pasted together fall so too. But they each start at the lowest count, and
    their length is no power of two.
    """
    steps, low, high = np.diff(counts), float(counts.min()), float(counts.max())
    falls, wrap = -steps[steps < 0], high - low + 1
    if not len(falls) or low not in (0, 1) or falls.max() != wrap - 1 or wrap == usual:
        return None
    if np.median(steps) != 1:
        return None  # it counts ticks, so its highest count is not the last before the wrap
    if usual - wrap <= _LOST_AT_WRAP and np.sum(falls == wrap - 1) < 3:
        return None
    return wrap if wrap >= 16 and (counts[0] > low or np.log2(wrap).is_integer()) else None


def _wrap_of_times(steps: FloatArray, unit_s: float) -> float | None:
    """A day, half a day, an hour or a full register, if each step back is just that long."""
    usual = float(np.median(steps[steps > 0])) if (steps > 0).any() else 1 / unit_s
    periods = [period_s / unit_s for period_s in (_DAY_S, _DAY_S / 2, 3600)]
    for wrap in (*periods, *(2.0**bits for bits in (16, 24, 31, 32))):
        rest = steps[steps < 0] + wrap
        if rest.min() >= 0 and rest.max() <= min(max(10 * usual, wrap / 1000), wrap / 10):
            return wrap
    return None


def _differ(signals: list[Column], rows: NDArray[np.intp]) -> bool:
    """Whether these rows are more than copies of the rows before them."""
    pairs = ((one.values[rows], one.values[rows - 1]) for one in signals)
    return not all(np.array_equal(*pair, equal_nan=True) for pair in pairs)


def _skips_by_rule(steps: FloatArray) -> bool:
    """Packets are lost by chance, but other kinds of packet come at a steady rate."""
    skips = np.flatnonzero(steps > 1)
    if len(steps) < _ENOUGH_STEPS or len(skips) < 10:
        return False
    apart = np.diff(skips)
    steady = np.mean(np.abs(apart - np.median(apart)) <= 1) > 0.95
    throughout = skips[-1] - skips[0] > 0.8 * len(steps)
    return bool(len(skips) > 0.45 * len(steps) or (steady and throughout))


def _runs_on(steps: FloatArray, signals: list[Column], rows: NDArray[np.intp]) -> bool:
    """Whether the smooth signals change no more across the skips than elsewhere: none is lost."""
    skips, plain = steps > 1, steps == 1
    if min(skips.sum(), np.sum(plain[1:] & plain[:-1])) < _ENOUGH_STEPS:
        return False
    shares = []
    for signal in (one for one in signals if not one.fault):
        change = np.nan_to_num(np.diff(signal.values[rows]))
        one, across = np.abs(change[plain]).mean(), np.abs(change[skips]).mean()
        two = np.abs(change[1:] + change[:-1])[plain[1:] & plain[:-1]].mean()
        # A column that only rises, such as a row number, tells nothing.
        if two > 1.7 * one and change.min() < 0 < change.max() and np.mean(change != 0) > 0.5:
            shares.append((across - one) / (two - one))
    return bool(shares) and max(shares) < 0.3


def _evened(times: FloatArray) -> FloatArray:
    """A straight line through each stretch between gaps that jitter cannot explain."""
    steps = np.diff(times)
    period = (times[-1] - times[0]) / len(steps)
    longest = max(4 * period - 3 * steps.min(), 2 * float(np.percentile(steps, 99)))
    even = []
    for stretch in np.split(times, np.flatnonzero(steps > longest) + 1):
        index = np.arange(len(stretch)) - (len(stretch) - 1) / 2
        slope = (stretch - stretch[0]) @ index / (index @ index) if len(index) > 100 else period
        even.append(stretch.mean() + slope * index)
    return np.concatenate(even)


def _spread(times: FloatArray) -> FloatArray:
    """Phones and radios stamp several samples alike. They share the time until the next stamp."""
    stamps, first, counts = np.unique(times, return_index=True, return_counts=True)
    if len(stamps) < 2:
        return times
    usual = np.median(np.diff(stamps)) if np.median(counts) == 1 else np.inf
    room = np.diff(stamps) / counts[:-1]
    steps = np.minimum(np.append(room, np.median(room)), min(usual, 2 * float(np.median(room))))
    places = np.arange(len(times)) - np.repeat(first, counts)
    if np.median(counts) >= 10 and len(stamps) > 3:
        # A clock of whole seconds: the recording began part of the way through the first one.
        steps[0] = min(steps[0], float(np.median(room)))
        places[: counts[0]] += round(float(stamps[1] - stamps[0]) / steps[0]) - counts[0]
    return np.asarray(times + places * np.repeat(steps, counts), np.float64)


def _not_rising(group: Group, column: Column, rows: Rows, step: int) -> str:
    before, after = np.arange(len(column.values))[rows][step : step + 2]
    return (
        f"{group.place(after)}: {column.name} must rise, but goes from "
        f"{column.values[before]:.15g} to {column.values[after]:.15g}"
    )
