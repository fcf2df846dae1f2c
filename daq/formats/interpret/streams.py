"""From a file's columns to streams in our names, units and axes."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from daq.errors import DataError
from daq.formats.interpret import plausible, timing
from daq.formats.interpret.assign import Assigned, assign, unused_units
from daq.formats.interpret.clocks import Rows, Timing
from daq.formats.interpret.plates import find_plates, plate_names
from daq.formats.mapping import ColumnMapping
from daq.formats.names import names_a_label
from daq.formats.raw import Group, RawFile, left_out
from daq.formats.text.table import listed
from daq.formats.units import Kind, find_unit, unit_names
from daq.recording import FloatArray, Stream


@dataclass(eq=False)
class Part:
    """The columns that share one clock."""

    name: str
    columns: list[Assigned]
    clock: Assigned | None = None
    timing: Timing | None = None
    derived: dict[str, FloatArray] = field(default_factory=dict)
    """Channels that were worked out from several columns."""

    def stream(self) -> Stream:
        assert self.timing
        channels = {}
        for one in self.columns:
            values = one.values()[self.timing.rows]
            factor = one.sign * one.unit.factor if one.is_channel and one.unit else 1.0
            channels[one.channel] = values if factor == 1 else values * factor
            if not one.given.channel and (
                one.kind in ("vel", "pos") or (one.kind == "cop" and one.column.role)
            ):
                channels.setdefault(one.name, values)  # as any column that is no IMU's
        return Stream(self.name, self.timing.time_s, channels | self.derived)


@dataclass(eq=False)
class Reading:
    """All that was understood of a file. It can be used if there are no `problems`."""

    raw: RawFile
    parts: list[Part] = field(default_factory=list)
    left_out: list[Assigned] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    unknown_units: dict[Kind, str | None] = field(default_factory=dict)
    """Each with the unit that the data suggests."""
    needs_rate: bool = False
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def streams(self) -> tuple[Stream, ...]:
        if self.problems:
            raise DataError(f"{self.raw.source}: {' '.join(self.problems[:3])}")
        return tuple(part.stream() for part in self.parts)


@np.errstate(over="ignore", invalid="ignore")  # a damaged file may hold any number
def interpret(raw: RawFile, mapping: ColumnMapping) -> Reading:
    reading = Reading(raw, notes=[*raw.notes], warnings=[*raw.warnings])
    # A session's own faults, such as a dead sensor, are for the analysis to judge.
    strict = raw.facts is None
    assigned = assign(raw, mapping)
    several_rates = len({group.rate_hz for group in raw.groups} - {None}) > 1
    for group, columns in zip(raw.groups, assigned, strict=True):
        if several_rates and group.rate_hz:
            group = replace(group, rate_is_certain=True)  # one given rate cannot be meant for all
        for part, clocks in _parts(reading, columns):
            _add(reading, group, part, clocks, mapping.rate_hz)
    if not reading.parts:
        cause = "a recording needs a column of numbers, besides time, with at least two rows"
        raise DataError(" ".join([f"{raw.source}: {cause}.", *reading.warnings[:2]]))
    _settle_time(reading, mapping.rate_hz)
    _name_apart(reading)
    for part in reading.parts:
        for sensor in dict.fromkeys(one.sensor for one in part.columns if one.is_channel):
            _check_units(reading, part, sensor, strict)
    _ask_for_units(reading)
    if strict:
        _add_plates(reading)
        reading.warnings += unused_units([one for own in assigned for one in own], mapping)
    reading.warnings = list(dict.fromkeys(reading.warnings))
    return reading


def _parts(reading: Reading, columns: list[Assigned]) -> Iterator[tuple[Part, list[Assigned]]]:
    """Each with its possible clocks. A column such as ankle_time_s is that sensor's own."""
    sensors = {one.sensor for one in columns if one.is_channel} - {""}
    times = [one for one in columns if one.kind == "time"]
    own = {one.sensor: one for one in times if one.sensor in sensors}
    shared = [one for one in times if not one.sensor] + [one for one in columns if one.is_counter]
    if [one.name for one in shared].count("time_s") > 1 and not any(
        o.given.channel for o in shared
    ):
        raise DataError(f"{reading.raw.source}: two columns are named time_s. Rename one.")
    kept: list[Assigned] = []
    wordy, empty = list[str](), list[str]()
    for one in (one for one in columns if one not in own.values()):
        fault = one.column.fault if one.name else ""
        if fault and (one.is_channel or _is_signal(one)):
            raise DataError(f"{reading.raw.source}: {fault}")
        if fault and not one.column.is_text and one not in shared:
            reading.warnings.append(f"A column is left out: {fault}.")
        usable = one.name and not fault
        usable = usable and (one.is_channel or not np.isnan(one.column.values).all())
        (kept if usable else reading.left_out).append(one)
        if not usable and one not in shared and _may_be_signal(one):
            (wordy if fault else empty).append(one.column.name)
    if reading.raw.facts is None:
        reading.warnings += left_out("as they hold words", wordy)
        reading.warnings += left_out("as they are empty", empty)
    for sensor, clock in own.items():
        yield Part(sensor, [o for o in kept if o.is_channel and o.sensor == sensor]), [clock]
    yield Part("table", [o for o in kept if not (o.is_channel and o.sensor in own)]), shared


def _is_signal(one: Assigned) -> bool:
    unit = find_unit(one.stated_unit)
    return bool(one.given.channel or (unit and unit.kind == "volts"))


def _may_be_signal(one: Assigned) -> bool:
    """Of a column of words, or an empty one, that the user did not ask to ignore."""
    column = one.column
    if not one.name or (column.fault and not column.is_text):
        return False
    if one.load.kind or find_unit(one.stated_unit):
        return True
    return not (column.is_label or names_a_label(column.name))


def _is_wanted(part: Part) -> bool:
    return any(one.is_channel or one.load.kind or one.given.channel for one in part.columns)


def _add(
    reading: Reading, group: Group, part: Part, clocks: list[Assigned], given_hz: float | None
) -> None:
    signals = [one.column for one in part.columns if one not in clocks]
    if len(part.columns) > 1 and not signals:
        signals = [one.column for one in part.columns]
    if not signals:
        return
    raw, strict = reading.raw, reading.raw.facts is None
    try:
        decision = timing.decide(raw.source, group, clocks, signals, given_hz, strict)
    except DataError as error:
        if len(raw.groups) == 1 or _is_wanted(part):
            raise
        cause = str(error).removeprefix(f"{raw.source}: ")
        reading.warnings += left_out(f"for their time ({cause})", (one.name for one in signals))
        reading.left_out += part.columns
        return
    part.timing, part.clock = decision.timing, decision.clock
    part.columns = [one for one in part.columns if one is not part.clock]
    reading.warnings += decision.warnings
    if strict and part.timing and len(part.timing.time_s) < 2:
        reading.left_out += part.columns
        if len(raw.groups) > 1 or reading.parts:
            reading.warnings += left_out("with under two samples", (one.name for one in signals))
    else:
        reading.parts.append(part)


def _settle_time(reading: Reading, given_hz: float | None) -> None:
    timed = [part for part in reading.parts if part.timing]
    timings = timing.on_one_calendar([part.timing for part in timed if part.timing])
    for part, own in zip(timed, timings, strict=True):
        part.timing = own
    reading.warnings += timing.unused_rate(given_hz, timings)
    for part in [part for part in reading.parts if not (part.timing or part.clock)]:
        names = tuple(one.column.name for one in part.columns)
        if any(map(_is_wanted, timed)) and not _is_wanted(part):
            reading.warnings += left_out("as they have no time and no --rate was given", names)
            reading.left_out += part.columns
            reading.parts.remove(part)
        elif not reading.needs_rate:
            reading.needs_rate = True
            reading.problems.append(
                f"no time_s or other time column among: {listed(names)}. "
                "Give the sampling rate with --rate HZ, or name the column in a mapping."
            )


def _add_plates(reading: Reading) -> None:
    homes: dict[str, Part] = {}
    for part in reading.parts:
        if part.timing:
            plates = find_plates(part.columns, part.timing.rows)
            part.derived = plates.channels
            reading.notes += plates.notes
            reading.warnings += plates.warnings
            homes |= dict.fromkeys(plate_names(plates.channels), part)
    names = {one.channel for part in reading.parts for one in part.columns}
    if len(homes) == 1 and "" not in homes and not names & {"cop_x_cm", "cop_y_cm"}:
        # A file's only plate also answers to the usual names.
        ((name, part),) = homes.items()
        part.derived |= {f"cop_{a}_cm": part.derived[f"{name}_cop_{a}_cm"] for a in "xy"}


def _name_apart(reading: Reading) -> None:
    seen: dict[str, Assigned] = {}
    for number, part in enumerate(reading.parts, 1):
        if part.name == "table" and number > 1:
            part.name = f"table_{number}"
        for one in part.columns:
            if one.is_channel and one.channel in seen:
                reading.problems.append(
                    f"columns {seen[one.channel].column.name} and {one.column.name} hold the same "
                    f"channel, {one.channel}. Remove one, or ignore it in a mapping."
                )
            elif one.channel in seen:
                one.name = f"{one.name}_{len(seen) + 1}"
            seen[one.channel] = one


def _check_units(reading: Reading, part: Part, sensor: str, strict: bool) -> None:
    own = [one for one in part.columns if one.is_channel and one.sensor == sensor]
    acc, gyr = ([one for one in own if one.kind == kind] for kind in ("acc", "gyr"))
    evident: dict[Kind | None, tuple[str | None, str]] = {}
    if strict and len(acc) == 3 and len({one.unit for one in acc}) == 1:
        rows = part.timing.rows if part.timing else slice(None)
        forces = _vector(acc, rows)
        time_s = part.timing.time_s if part.timing else np.arange(len(forces[0])) / 100
        size = plausible.gravity(time_s, forces)
        evident["acc"] = plausible.unit_of_gravity(size), f"gravity reads {size or 0:.3g}"
        if part.timing and evident["acc"][0] and len(gyr) == 3:
            turning = plausible.unit_of_turning(time_s, forces, _vector(gyr, rows))
            evident["gyr"] = turning, "the sensor's tilt changes at another pace"
    for one in own:
        assert one.kind
        likely, why = evident.get(one.kind, (None, ""))
        if one.unit is None:
            reading.unknown_units[one.kind] = reading.unknown_units.get(one.kind) or likely
            continue
        if strict and one.unit.name == "rad/s" and plausible.is_too_fast(one.values()):
            likely, why = "deg/s", "no body turns so fast"
        if likely and likely != one.unit.name and (likely, one.unit.name) != ("mg", "cm/s2"):
            reading.problems.append(
                f"{one.column.name} is said to be in {one.unit.name}, but {why}, which means "
                f"{likely}. Correct the unit, in the file or under sensors in a mapping."
            )
            return


def _vector(axes: list[Assigned], rows: Rows) -> list[FloatArray]:
    return [one.sign * one.values()[rows] for one in sorted(axes, key=lambda one: one.axis)]


def _ask_for_units(reading: Reading) -> None:
    blank: dict[Kind, str] = {}
    for part in reading.parts:
        for one in (*part.columns, *filter(None, [None if part.timing else part.clock])):
            if not one.kind or one.unit or not (one.is_channel or one is part.clock):
                continue
            reading.unknown_units.setdefault(one.kind, None)
            if not one.stated_unit:
                blank.setdefault(one.kind, one.column.name)
            elif (unit := find_unit(one.stated_unit)) and unit.kind == "volts":
                reading.problems.append(
                    f"{one.column.name} is in volts. Give its volts_per_unit in a mapping."
                )
            else:
                reading.problems.append(
                    f"{one.column.name} is in '{one.stated_unit[:40]}', which is not one of: "
                    f"{unit_names(one.kind)}. Give its unit in a mapping."
                )
    if blank:
        wanted = (
            f"{name} ({unit_names(kind)}"
            + (
                f"; the data looks like {likely})"
                if (likely := reading.unknown_units[kind])
                else ")"
            )
            for kind, name in blank.items()
        )
        reading.problems.append(
            f"no unit is named for {', '.join(wanted)}. Give one of each with --units, "
            "separated by commas."
        )
