"""What was understood of a file, and a mapping file for what was not."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from daq.channels import is_verdict_channel
from daq.errors import DataError
from daq.formats import ColumnMapping, SensorMapping, read_recording
from daq.formats.facts import take_declared
from daq.formats.interpret.assign import Assigned
from daq.formats.interpret.streams import Part, Reading, interpret
from daq.formats.joining import sensor_files
from daq.formats.raw import MarkedTrial, RawFile
from daq.formats.reader import is_session_trial, read_raw
from daq.formats.readers.bids_run import main_file
from daq.formats.units import OURS, SENSED, Kind, find_unit, unit_names
from daq.legs import SIDED_SITES, parse_leg_site
from daq.mounting import nearest_axis
from daq.recording import SITES, FloatArray

_QUANTITY = {"acc": "acceleration", "gyr": "angular rate", "vel": "speed", "time": "time"}
_OF_THE_FLOOR = re.compile("belt|treadmill|platform|plate|speed|vel|pos|marker")
_STEADY_SHARE = 0.8
"""Of the mean acceleration in its mean size. Less means a change of posture, or no gravity."""


def inspect_file(path: Path, mapping: ColumnMapping) -> dict[str, Any]:
    """A JSON document. Lowest and highest values are in the file's own units."""
    if is_session_trial(path) or main_file(path):
        return _as_recorded(path)
    own = dict(sensor_files(path, mapping)).get(path, mapping)
    raws = read_raw(path)
    if raws[0].facts:
        declared, rest = take_declared(raws[0], raws[0].facts)
        if declared or not rest:
            return _as_recorded(path)
    reading = interpret(raws[0], own)
    return {
        "source": reading.raw.source,
        "format": reading.raw.format,
        "streams": [_part(part) for part in reading.parts],
        "left_out": [one.column.name for one in reading.left_out],
        "notes": reading.notes + reading.warnings + _of_others(raws[1:], own, reading),
        "problems": reading.problems,
        "mapping": "\n".join(_draft(reading, own)) + "\n",
        "recordings": [*map(raws[0].source_of, raws[0].trials)] or [raw.source for raw in raws],
        "trials": [_trial(raws[0].source_of(trial), trial) for trial in raws[0].trials],
    }


def _trial(source: str, trial: MarkedTrial) -> dict[str, Any]:
    info = trial.info
    return {
        "source": source,
        "number": info.number,
        "block": info.block,
        "condition": info.condition,
        "kind": info.activity or ("catch" if info.catch else "move"),
        "direction": info.direction,
        "accel_set_m_s2": info.accel_set_m_s2 or None,
        "practice": info.practice,
        "spoiled": info.spoiled,
        "start_s": trial.start_s,
        "end_s": trial.stop_s,
    }


def _of_others(raws: list[RawFile], mapping: ColumnMapping, first: Reading) -> list[str]:
    """What is wrong with a file's further recordings, unless it was said of the first."""
    said, known = [], {*first.warnings, *first.problems}
    for raw in raws:
        try:
            reading = interpret(raw, mapping)
        except DataError as error:
            said.append(str(error))
        else:
            own = (*reading.warnings, *reading.problems)
            said += [f"{raw.source}: {one}" for one in own if one not in known]
    return said


def _as_recorded(path: Path) -> dict[str, Any]:
    """A trial that names its own channels, so that nothing is guessed."""
    streams = [
        _timing(one.time_s, "the trial's clock")
        | {"channels": [_channel(name, None, name, v) for name, v in one.channels.items()]}
        for one in read_recording(path).streams
    ]
    rest = {key: list[str]() for key in ("left_out", "notes", "problems", "trials")}
    known = {"source": str(path), "format": "perturblab trial", "streams": streams}
    return {
        **known,
        **rest,
        "mapping": "# This file needs no mapping.\n",
        "recordings": [str(path)],
    }


def _part(part: Part) -> dict[str, Any]:
    if part.timing:
        timing = _timing(part.timing.time_s, part.timing.basis)
    else:
        timing = _timing(np.zeros(0), None) | {"samples": len(part.columns[0].column.values)}
    channels = [
        _channel(
            one.column.name,
            one.unit.name if one.unit else one.stated_unit or None,
            "-" * (one.sign < 0) + one.channel,
            one.values(),
        )
        for one in part.columns
    ]
    read = {one.channel for one in part.columns}
    channels += [
        _channel("(worked out)", "N" if name.endswith("_n") else "cm", name, values)
        for name, values in part.derived.items()
        if name not in read
    ]
    return timing | {"channels": channels}


def _timing(time_s: FloatArray, basis: str | None) -> dict[str, Any]:
    found = dict.fromkeys(("rate_hz", "start_s", "end_s", "gaps"))
    if len(time_s) > 1 and (usual_s := float(np.median(steps_s := np.diff(time_s)))) > 0:
        gaps = steps_s > max(1.5 * usual_s, 1.5 * float(np.percentile(steps_s, 90)))
        found = {
            "rate_hz": round(1 / float(steps_s[~gaps].mean()), 4),
            "start_s": float(time_s[0]),
            "end_s": float(time_s[-1]),
            "gaps": int(gaps.sum()),
        }
    return {"samples": len(time_s), "time": basis, **found}


def _channel(column: str, unit: str | None, channel: str, values: FloatArray) -> dict[str, Any]:
    present = values[np.isfinite(values)]
    low, high = (float(present.min()), float(present.max())) if len(present) else (None, None)
    return {"column": column, "unit": unit, "channel": channel, "min": low, "max": high}


def _draft(reading: Reading, given: ColumnMapping) -> Iterator[str]:
    """What only the user can know is a question mark, which the mapping's reader refuses."""
    columns = [one for part in reading.parts for one in part.columns]
    clocks = [part.clock for part in reading.parts if part.clock and not part.timing]
    blank: dict[Kind, None] = dict.fromkeys(
        one.kind
        for one in (*clocks, *(one for one in columns if one.is_channel))
        if one.kind and not one.stated_unit
    )
    yield "# Replace each question mark. A line that starts with # does nothing."
    yield "units:" if blank or given.units else "units: []"
    yield from (f"  - {unit}" for unit in given.units)
    for kind in blank:
        likely = reading.unknown_units.get(kind)
        hint = f". The data looks like {likely}" if likely else ""
        yield f"  - '?'  # {_QUANTITY.get(kind, 'length')}: {unit_names(kind)}{hint}"
    if reading.needs_rate or given.rate_hz:
        yield f"rate_hz: {given.rate_hz or repr('?')}"
    yield from _draft_sensors(columns, given)
    yield from _draft_columns(columns, given)


def _draft_sensors(columns: list[Assigned], given: ColumnMapping) -> Iterator[str]:
    sites = {one.own_sensor: one.sensor for one in columns if one.kind in SENSED}
    mapped = {sensor.site: sensor for sensor in given.sensors}
    meant = {name: parse_leg_site(site) for name, site in sites.items() if site not in mapped}
    taken = [*meant.values(), *mapped]
    sites |= {name: site for name, site in meant.items() if site and taken.count(site) == 1}
    placed = {name for name, site in sites.items() if site in (*SITES, *SIDED_SITES, *mapped)}
    if sites:
        choices = f"{', '.join(SITES)}. With a side: ankle_left and so on"
        yield f"{'' if placed else '# '}sensors:  # by site: {choices}"
    for name, site in sites.items():
        sensed = [one for one in columns if one.kind in SENSED and one.own_sensor == name]
        keys, advice = _draft_axes(site, sensed, mapped.get(site))
        if name:
            keys = {"name": name, **keys}
        entry = "{" + ", ".join(f"{key}: {value}" for key, value in keys.items()) + "}"
        if advice:
            entry += f"  # {advice}"
        yield f"  {site}: {entry}" if name in placed else f"#   SITE: {entry}"


def _draft_axes(
    site: str, columns: list[Assigned], given: SensorMapping | None
) -> tuple[dict[str, str], str]:
    """Give a sensor's axes as far as they are known, with advice. Data never show `forward`."""
    if given and given.axes:
        return dict(zip(("forward", "left", "up"), given.axes, strict=True)), ""
    up = (given and given.up) or _axis_of_gravity(columns)
    has_our_names = all(one.column.name == one.channel for one in columns)
    only_a_verdicts = all(
        is_verdict_channel(f"{site}_{one.kind}_{one.axis}_{OURS.get(one.kind or 'acc')}")
        for one in columns
    )
    if only_a_verdicts or (has_our_names and up in (None, "z") and not (given and given.up)):
        return {}, "read as x forward, y left and z up. If that is wrong, add forward and up"
    if up is None:
        return {"forward": "'?'", "up": "'?'"}, "the axes that point so while the person stands"
    advice = "add forward, the axis that points as the person faces"
    if site != "platform":
        advice += ", or give analyze --calibration"
    return {"up": up}, advice


def _axis_of_gravity(columns: list[Assigned]) -> str | None:
    """Name the axis that gravity shows to point up, if the sensor stays that way up."""
    by_axis = {one.axis: one.sign * one.values() for one in columns if one.kind == "acc"}
    if len(by_axis) < 3 or len({len(values) for values in by_axis.values()}) > 1:
        return None
    forces = np.column_stack([by_axis[axis] for axis in "xyz"])
    forces = forces[np.isfinite(forces).all(axis=1) & forces.any(axis=1)]
    if len(forces) == 0:
        return None
    mean = forces.mean(axis=0)
    if np.linalg.norm(mean) < _STEADY_SHARE * np.linalg.norm(forces, axis=1).mean():
        return None
    return nearest_axis(mean)


def _draft_columns(columns: list[Assigned], given: ColumnMapping) -> Iterator[str]:
    lines = []
    for name, one in given.columns.items():
        stated = {key: value for key, value in vars(one).items() if value}
        lines.append(f"  {_quoted(name)}: {json.dumps(stated, ensure_ascii=False)}")
    for odd in columns:
        if odd.is_channel and odd.stated_unit and not odd.unit and not odd.given.channel:
            volts = ", volts_per_unit: '?', zero_v: '?'" * odd.stated_unit.lower().count("v")
            lines.append(f"  {_quoted(odd.column.name)}: {{unit: '?'{volts}}}")
    if lines:
        yield from ("columns:", *lines)
    elif not any(one.kind in OURS for one in columns):
        yield "# columns:  # a channel is such as platform_acc_x or back_gyr_y"
        for other in columns[:24]:
            known = find_unit(other.stated_unit)
            unit = ", unit: '?'"
            if known and known.kind == "volts":
                unit += ", volts_per_unit: '?', zero_v: '?'"
            unit = "" if known and known.kind in OURS else unit
            yield f"#   {_quoted(other.column.name)}: {{channel: '?'{unit}}}"
    if any(one.kind == "gyr" for one in columns) and "platform" not in (o.sensor for o in columns):
        yield from _draft_platform(columns, has_heading=bool(lines))


def _draft_platform(columns: list[Assigned], *, has_heading: bool) -> Iterator[str]:
    """Columns that may hold a belt's speed or a marker's position, for the user to choose from."""
    lines = []
    for one in columns:
        known, name = find_unit(one.stated_unit), one.column.name
        kind = known.kind if known else None
        if not one.kind and (kind in ("vel", "cop") or (not kind and _OF_THE_FLOOR.search(name))):
            is_speed = kind == "vel" or (not kind and re.search("speed|vel", name))
            channel, unit = f"platform_{'vel' if is_speed else 'pos'}_x", ", unit: '?'" * (not kind)
            lines.append(f"#   {_quoted(name)}: {{channel: {channel}{unit}}}")
    if lines:
        yield "# For analyze, choose the platform's column. If it is positive backward, as a"
        yield "# treadmill's speed usually is, write a minus: -platform_vel_x."
        yield from ["# columns:"] * (not has_heading) + lines[:24]


def _quoted(name: str) -> str:
    return json.dumps(name, ensure_ascii=False)
