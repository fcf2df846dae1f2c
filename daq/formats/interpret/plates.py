"""Force plates among a file's columns: a centre of pressure for each, where it has a load."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from daq.force_plate import LEAST_LOAD_N, centre_of_pressure_cm
from daq.formats.interpret.assign import Assigned
from daq.formats.interpret.clocks import Rows
from daq.formats.names import load_meaning, meaning_of
from daq.formats.units import unit_names
from daq.recording import FloatArray

LOAD_ENDINGS = ("force_z_n", "load_unscaled")
"""Of the channel that holds a plate's upward load, if its unit is known and if it is not."""

_UP_RATIO = 3.0
"""The vertical force is at least this many times the others. Along it, the centre of pressure
moves as many times less."""
_AXES_WITH_UP = {"y": {"x": "x", "y": "-z", "z": "y"}, "x": {"x": "y", "y": "z", "z": "x"}}
"""For a laboratory whose z is level: which of its axes each of ours is."""
_LEAST_SHARE = 0.03  # of the usual load, for a force in an unknown unit
_COP = re.compile(r"(?:(.*)_)?cop_[xy]_cm")

_Plate = dict[str, Assigned]


@dataclass
class Plates:
    channels: dict[str, FloatArray] = field(default_factory=dict)
    """They are added to the stream, or replace its own of that name."""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def find_plates(columns: list[Assigned], rows: Rows) -> Plates:
    """For columns that share a clock. Their own values stay under their own names."""
    plates: dict[str, _Plate] = {}
    seen = Counter[tuple[str, str]]()
    for one in columns:
        if one.kind == "cop":
            plates.setdefault(one.sensor, {})[f"cop_{one.axis}"] = one
        elif one.load.kind:
            key, name = f"{one.load.kind}_{one.load.axis}", one.load.sensor
            seen[name, key] += 1
            if seen[name, key] > 1:  # a further plate repeats the first one's names
                name = f"{name or 'plate'}_{seen[name, key]}"
            plates.setdefault(name, {}).setdefault(key, one)
    if (mapped := plates.get("", {}).get("cop_x")) and "force_z" not in plates[""]:
        # A mapping took the plate's name off its centre of pressure, but not off its force.
        label = mapped.column.role or mapped.column.label
        own = plates.get(meaning_of(label).sensor or load_meaning(label).sensor, {})
        plates[""] |= {key: one for key, one in own.items() if key == "force_z"}
    found = Plates()
    for name, recorded in plates.items():
        plate = _with_z_up(recorded, rows, found)
        if (cop_cm := _centre_cm(plate, rows, found)) is None:
            continue
        prefix = f"{name}_" if name else ""
        if force := plate.get("force_z"):
            load = _upward(force, rows)
            cop_cm = _where_loaded(cop_cm, load, force, found)
            found.channels[prefix + LOAD_ENDINGS[force.unit is None]] = load
        found.channels |= {f"{prefix}cop_x_cm": cop_cm[:, 0], f"{prefix}cop_y_cm": cop_cm[:, 1]}
    return found


def plate_names(channels: Iterable[str]) -> list[str]:
    """The plates that have a centre of pressure. An unnamed one is ``""``."""
    names = [found[1] or "" for found in map(_COP.fullmatch, channels) if found]
    return [name for name in dict.fromkeys(names) if names.count(name) > 1]


def _scaled(one: Assigned, rows: Rows) -> FloatArray:
    return one.values()[rows] * (one.sign * (one.unit.factor if one.unit else 1.0))


def _with_z_up(plate: _Plate, rows: Rows, found: Plates) -> _Plate:
    """Rename a plate's columns, if they show that x or y points up."""
    up = _up_axis(plate, rows)
    if up == "z":
        return plate
    turned = {}
    for kind in ("force", "moment", "cop"):
        for ours, theirs in _AXES_WITH_UP[up].items():
            column = plate.get(f"{kind}_{theirs[-1]}")
            if column:
                sign = -column.sign if theirs.startswith("-") else column.sign
                turned[f"{kind}_{ours}"] = replace(column, sign=sign)
    x, y = (_AXES_WITH_UP[up][axis] for axis in "xy")
    warning = f"The plate's {up} points up, so its {x} and {y} are read as the level x and y."
    if warning not in found.warnings:
        found.warnings.append(warning)
    return turned


def _up_axis(plate: _Plate, rows: Rows) -> str:
    """Find the axis that bears the weight or, without forces, that nothing moves along."""
    forces, spreads = {}, {}
    for key, column in plate.items():
        kind, _, axis = key.partition("_")
        values = _scaled(column, rows)
        values = values[np.isfinite(values)]
        if len(values) and kind == "force":
            forces[axis] = float(np.percentile(np.abs(values), 90))
        elif kind == "cop":
            moving = values[values != 0]  # an empty plate gives zeros
            spreads[axis] = float(np.ptp(np.percentile(moving, [10, 90]))) if len(moving) else 0.0
    if "z" in forces and len(forces) > 1:
        up = max(forces, key=forces.__getitem__)
        is_clear = forces[up] > max(_UP_RATIO * forces["z"], 5 * LEAST_LOAD_N)
        return up if is_clear else "z"
    if len(spreads) == 3:
        up = min(spreads, key=spreads.__getitem__)
        return up if _UP_RATIO * spreads[up] < spreads["z"] else "z"
    return "z"


def _upward(force: Assigned, rows: Rows) -> FloatArray:
    """Plates differ in whether a load is positive."""
    load = _scaled(force, rows)
    return -load if np.nansum(load) < 0 else load


def _centre_cm(plate: _Plate, rows: Rows, found: Plates) -> FloatArray | None:
    for keys in (("cop_x", "cop_y"), ("force_z", "moment_x", "moment_y")):
        if not all(key in plate for key in keys):
            continue
        own = [plate[key] for key in keys]
        if unknown := {one.kind or one.load.kind: one for one in own if not one.unit}:
            wanted = (f"{o.column.name} ({unit_names(k)})" for k, o in unknown.items() if k)
            if not own[0].kind:  # else the file is refused for it
                found.warnings.append(
                    f"No centre of pressure, since no known unit is named for {', '.join(wanted)}. "
                    "Give one of each with --units, or in a mapping."
                )
            return None
        values = np.column_stack([_scaled(one, rows) for one in own])
        if len(own) == 2:
            return values
        found.notes.append(
            f"The centre of pressure is worked out from {', '.join(o.column.name for o in own)}. "
            "The moments are taken to be about the plate's surface."
        )
        return centre_of_pressure_cm(-values if np.nansum(values[:, 0]) < 0 else values)
    return None


def _where_loaded(
    cop_cm: FloatArray, load: FloatArray, force: Assigned, found: Plates
) -> FloatArray:
    known = cop_cm[np.isfinite(cop_cm).all(axis=1)]
    if not np.nan_to_num(load).any() and len(known) and np.ptp(known, axis=0).any():
        return cop_cm  # the force was not recorded
    # Nearly the greatest load: a spike must not set it, and a short stand must.
    high = float(np.sort(np.nan_to_num(load))[-1 - min(len(load) // 100, 10)])
    least = LEAST_LOAD_N if force.unit else _LEAST_SHARE * high
    empty = (load < least) | (load == 0)
    limit = f"{force.column.name} is under {least:.3g}{' N' * bool(force.unit)}"
    if empty.all():
        found.warnings.append(
            f"A plate is left out, since it has no load: {limit} throughout. "
            "If someone did stand on it, ignore that column in a mapping."
        )
    elif empty.any():
        found.warnings.append(
            f"The centre of pressure is left out in {empty.sum()} of {len(load)} samples, "
            f"where the plate has no load: {limit}."
        )
    return np.where(empty[:, None], np.nan, cop_cm)
