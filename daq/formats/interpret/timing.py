"""The one place that decides the time of each row, among a file's clocks and rates.

Readers only offer what their files hold. The best clock that works is used, the others are held
against it, and every disagreement becomes a warning.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from daq.errors import DataError
from daq.formats.interpret.assign import Assigned
from daq.formats.interpret.clocks import (
    BrokenClock,
    NoClock,
    Timing,
    from_counter,
    from_rate,
    from_times,
)
from daq.formats.raw import Column, Group

_TOLERANCE = 0.02
_UNITS_S = (1.0, 1e-3, 1e-6, 1e-9)


@dataclass(frozen=True)
class Decision:
    timing: Timing | None = None
    """None until the user gives the unit of `clock` or, if there is no clock, the rate."""
    clock: Assigned | None = None
    warnings: list[str] = field(default_factory=list)


def decide(
    source: str,
    group: Group,
    clocks: list[Assigned],
    signals: list[Column],
    given_hz: float | None,
    strict: bool,
) -> Decision:
    """`clocks` are the time columns and counters that the `signals` might go by."""
    clocks = sorted(clocks, key=_doubt)
    if clocks and (clocks[0].given.channel or not strict):
        del clocks[1:]
    rate_hz = group.rate_hz if group.rate_is_certain else given_hz or group.rate_hz
    read: dict[Assigned, Timing] = {}
    faults: dict[Assigned, BrokenClock] = {}
    for clock in clocks:
        try:
            if timing := _read(group, clock, rate_hz, signals, strict):
                read[clock] = timing
        except BrokenClock as fault:
            faults[clock] = fault
    count = len(signals[0].values)
    best = min(read, key=lambda clock: _is_poor(read[clock], count), default=None)
    if best:
        timing = _by_frames(group, best, read[best], clocks)
        passed_over = clocks[: clocks.index(best)]
    else:
        passed_over = clocks
        broken = [fault for fault in faults.values() if not isinstance(fault, NoClock)]
        waiting = [clock for clock in clocks if clock not in faults]
        if rate_hz is None and waiting and not (broken and waiting[0].is_counter):
            return Decision(clock=None if waiting[0].is_counter else waiting[0])
        if broken or (rate_hz is None and faults):
            advice = "" if broken else ". If it is no clock, give --rate HZ."
            raise DataError(f"{source}: {(broken or [*faults.values()])[0]}{advice}")
        if rate_hz is None:
            return Decision()
        timing = from_rate(count, rate_hz, group.start_s)
    if not strict or len(timing.time_s) < 2:
        return Decision(timing, best)
    warnings = [
        f"Not used for time: {faults[clock]}. Time is from {timing.basis}."
        for clock in passed_over
        if clock in faults and (clock.column.fault or np.isfinite(clock.column.values).any())
    ]
    warnings += [*timing.warnings, *_about_rows(group, timing, signals, best)]
    others = {clock: one for clock, one in read.items() if clock is not best}
    return Decision(timing, best, warnings + _conflicts(group, timing, best, others, given_hz))


def on_one_calendar(timings: list[Timing]) -> list[Timing]:
    """Devices that tell the time of day keep their distance, and the first starts at zero."""
    dated = [one for one in timings if one.is_calendar]
    origin_s = min((one.origin_s for one in dated), default=0.0)
    return [
        replace(one, time_s=one.time_s + (one.origin_s - origin_s), origin_s=origin_s)
        if one.is_calendar and origin_s < one.origin_s < origin_s + 86_400
        else one
        for one in timings
    ]


def unused_rate(given_hz: float | None, timings: list[Timing]) -> list[str]:
    timings = [one for one in timings if len(one.time_s) > 1]
    if not given_hz or not timings or any(_runs_at(one, given_hz) for one in timings):
        return []
    if any(one.basis.endswith(f" at {given_hz:g} Hz") for one in timings):
        return []
    return [
        f"The rate that you gave (--rate {given_hz:g}) is not used. The file's own time, from "
        f"{timings[0].basis}, gives {_rates_hz(timings[0])[0]:.5g} Hz."
    ]


def _doubt(clock: Assigned) -> tuple[bool, ...]:
    """The one that the user or the format names comes first, then the best described."""
    named = (not clock.given.channel, not clock.column.role, clock.name != "time_s")
    is_scaled = clock.unit or clock.column.ticks_hz
    return *named, bool(clock.column.fault), not is_scaled, not clock.is_counter


def _read(
    group: Group, clock: Assigned, rate_hz: float | None, signals: list[Column], strict: bool
) -> Timing | None:
    """None for want of a unit or a rate."""
    column = clock.column
    if column.fault:
        raise (NoClock if column.is_text else BrokenClock)(column.fault)
    if np.isnan(column.values).all() and any(np.isfinite(one.values).any() for one in signals):
        raise NoClock(f"{column.name} is empty")
    if clock.is_counter:
        trusted = bool(clock.given.channel or column.role)
        hz = column.ticks_hz or rate_hz
        return from_counter(group, column, hz, signals, trusted) if hz else None
    if clock.unit:
        return from_times(group, column, clock.unit.factor, strict)
    if not rate_hz:
        return None
    for unit_s in _UNITS_S:
        timing = from_times(group, column, unit_s, strict)
        if _runs_at(timing, rate_hz):
            first_s = float(timing.time_s[0])
            time_s = timing.time_s - first_s + group.start_s
            return replace(timing, time_s=time_s, origin_s=timing.origin_s + first_s)
    raise NoClock(f"{column.name} names no unit, and fits {rate_hz:g} Hz in none")


def _is_poor(timing: Timing, count: int) -> bool:
    """It leaves many rows without a time of their own."""
    return len(timing.time_s) - timing.repeats < 0.9 * count


def _by_frames(group: Group, best: Assigned, timing: Timing, clocks: list[Assigned]) -> Timing:
    """Where rows were stamped on arrival, the sender's frame numbers space them better."""
    counter = next((one for one in clocks if one.is_counter and one.column.role), None)
    if not (group.on_arrival and counter) or best.is_counter or counter.column.fault:
        return timing
    frames = counter.column.values[timing.rows]
    if len(frames) < 10 or not (np.diff(frames) > 0).all():
        return timing
    frames = frames - frames[0]
    even_s = np.polyval(np.polyfit(frames, timing.time_s, 1), frames)
    if np.abs(even_s - timing.time_s).max() > 1:
        return timing
    basis = f"column {best.column.name}, evened out by {counter.column.name}"
    return replace(timing, time_s=even_s, basis=basis, repeats=0)


def _about_rows(
    group: Group, timing: Timing, signals: list[Column], clock: Assigned | None
) -> list[str]:
    if clock is None:
        return []
    warnings = []
    rows = np.flatnonzero(np.isnan(clock.column.values))
    rows = rows[np.any([np.isfinite(one.values[rows]) for one in signals], axis=0)]
    if len(rows):
        warnings.append(
            f"Left out, since {clock.column.name} is empty there: {len(rows)} of "
            f"{len(clock.column.values)} rows, first at {group.place(int(rows[0]))}."
        )
    if 4 * timing.repeats > len(timing.time_s):
        warnings.append(
            f"{timing.repeats} of {len(timing.time_s)} rows repeat the time before them, and are "
            "spread out evenly. That is wrong if the rows come from several sensors."
        )
    return warnings


def _conflicts(
    group: Group,
    timing: Timing,
    best: Assigned | None,
    others: dict[Assigned, Timing],
    given_hz: float | None,
) -> list[str]:
    stated_hz = group.rate_hz
    if best is None or (best.is_counter and not best.column.ticks_hz):
        if stated_hz and given_hz and not group.rate_is_certain and _differs(stated_hz, given_hz):
            return [
                f"The file states {stated_hz:g} Hz, but you gave --rate {given_hz:g}. "
                "Yours is used."
            ]
        if stated_hz == 1 and not given_hz:
            return ["The file states 1 Hz, as programs do when no rate was set. See --rate."]
    elif stated_hz and not _runs_at(timing, stated_hz):
        return [
            f"The file states {stated_hz:g} Hz, but {best.column.name} gives "
            f"{_rates_hz(timing)[0]:.5g} Hz, which is used. If it is wrong, ignore that column "
            "in a mapping."
        ]
    return [
        f"Clocks disagree: {timing.basis} spans {timing.span_s:.5g} s and is used, but "
        f"{clock.column.name} spans {other.span_s:.5g} s. To use that one, name it in a mapping."
        for clock, other in others.items()
        if len(other.time_s) > 0.99 * len(timing.time_s)
        and abs(other.span_s - timing.span_s)
        > _TOLERANCE * timing.span_s + 2 * max(other.resolution_s, timing.resolution_s)
    ]


def _rates_hz(timing: Timing) -> list[float]:
    """Without the gaps, and overall: the one is misled by bursts, and the other by gaps."""
    steps_s = np.diff(timing.time_s)
    usual_s = steps_s[steps_s <= 1.5 * np.percentile(steps_s, 75)]
    with np.errstate(divide="ignore"):
        return [float(1 / usual_s.mean()), float(1 / steps_s.mean())]


def _runs_at(timing: Timing, rate_hz: float) -> bool:
    return len(timing.time_s) > 1 and not all(_differs(hz, rate_hz) for hz in _rates_hz(timing))


def _differs(one_hz: float, other_hz: float) -> bool:
    return abs(one_hz / other_hz - 1) > _TOLERANCE
