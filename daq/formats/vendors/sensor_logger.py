"""The Sensor Logger app's CSV files. Only the file's name says which sensor x, y and z are."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from daq.formats.interpret import plausible
from daq.formats.names import meaning_of
from daq.formats.raw import Column, RawFile
from daq.formats.text.columns import table_group
from daq.formats.text.text_file import TextFile

_AXES = ("x", "y", "z")


def read(file: TextFile) -> RawFile | None:
    table = file.table
    if "seconds_elapsed" not in table.names:
        return None
    group = table_group(table)
    by_name = {column.name: column for column in group.columns}
    kind, unit, warnings = _quantity(Path(file.source).name.lower(), by_name)
    columns = []
    for column in group.columns:
        if column.name == "seconds_elapsed":
            column = replace(column, unit="s", role="time")
        elif meaning_of(column.label) == ("time", "", "", "") and (column.values > 1e17).any():
            column = replace(column, unit="ns", role="time")
        elif kind and column.name in _AXES:
            column = replace(column, unit=unit, role=f"{kind}_{column.name}")
        columns.append(column)
    group = replace(group, columns=columns)
    return RawFile(file.source, "Sensor Logger", [group], warnings=warnings)


def _quantity(name: str, columns: dict[str, Column]) -> tuple[str, str, list[str]]:
    if not all(axis in columns for axis in _AXES):
        return "", "", []
    if "gyro" in name:
        return "gyr", "rad/s", []
    if "magnet" in name or "gravity" in name:
        return "", "", []
    if "accel" in name and "uncalibrated" in name:
        return "acc", "", []  # g on an iPhone, unless the app standardises it
    if any(columns[axis].fault for axis in _AXES):
        return "acc" * ("accel" in name), "m/s2", []
    axes = [columns[axis].values for axis in _AXES]
    size = plausible.gravity(np.arange(len(axes[0])) / 100, axes)
    evident = plausible.unit_of_gravity(size)
    if "accel" in name:
        advice = "This acceleration lacks gravity, which most analyses need. Use TotalAcceleration."
        return "acc", "m/s2", [] if evident else [advice]
    if evident == "m/s2":
        return "acc", "m/s2", ["x, y and z are taken as acceleration, since they hold gravity."]
    return "", "", ["The file's name does not say what x, y and z are. Name them in a mapping."]
