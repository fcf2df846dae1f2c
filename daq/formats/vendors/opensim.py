"""OpenSim's .mot and .sto: keys above the line ``endheader``, and a table below it."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np

from daq.errors import DataError
from daq.formats.raw import Column, RawFile, cut_short
from daq.formats.text.columns import table_group
from daq.formats.text.text_file import TextFile, stated_number

_END = re.compile(r'(?im)^[ \t"]*endheader[ \t",;|]*$')
_KEY = re.compile(r'(?m)^[ "]*(\w+)[ \t]*[= \t][ \t]*([\w.]+)')
_LONGEST_HEADER = 20_000
_PARTS = {"vec3": "xyz", "quaternion": "1234", "vec6": "123456", "spatialvec": "123456"}
"""By DataType: one cell holds these parts, with commas between them."""
_GROUND = re.compile(r"(.*force.*?)_?([vp])([xyz])")
_LEVEL_AXES = {"x": ("y", "z", ""), "y": ("x", "z", "-"), "z": ("x", "y", "")}
"""By the axis that points up: those that become x and y, and the sign of the second.

OpenSim has x forward, y up and z to the right, but converted files may keep the laboratory's.
"""
_LARGEST_LAB_M = 10.0


def read(file: TextFile) -> RawFile | None:
    end = _END.search(file.text, 0, _LONGEST_HEADER)
    if not end:
        return None
    header = {key.lower(): value for key, value in _KEY.findall(file.text[: end.start()])}
    below = TextFile(file.source, file.text[end.end() :], 1 + file.text.count("\n", 0, end.end()))
    if len([line for line in below.head if line.strip()]) < 2:
        raise DataError(f"{file.source}: an OpenSim file with no rows of numbers")
    separator = below.separator_at(r"\S") or "\t"
    if not any(separator in line for line in below.head):
        below = replace(below, text=re.sub(r"(?m)(?<=\S) +(?=\S)", "\t", below.text))
    names = below.rows(separator)[0]
    labels = names.cells[: names.width]
    parts = _PARTS.get(header.get("datatype", "").lower())
    if parts:
        labels[1:] = [f"{label}_{part}" for label in labels[1:] for part in parts]
        below = replace(below, text=below.text.replace(",", separator))
    elif separator == "\t":  # rows may be indented, or have spaces where the names have tabs
        indent = r"[ \t]+" if below.head[-1].lstrip(" ").startswith("\t") else " +"
        text = re.sub(f"(?m)^{indent}", "", below.text)
        below = replace(below, text=re.sub(r"(?<=\d) +(?=[-\d])", "\t", text))
    group = table_group(below.table_below(names, separator, labels))
    columns = _with_plates(group.columns)
    if columns[0].name == "time":
        columns[0] = replace(columns[0], unit="s", role="time")
    warnings = cut_short(group, stated_number(header.get("nrows") or header.get("datarows", "")))
    return RawFile(file.source, "OpenSim", [replace(group, columns=columns)], warnings=warnings)


def _with_plates(columns: list[Column]) -> list[Column]:
    """``ground_force_vx`` is a force in N, and ``ground_force_px`` its point in m."""
    plates: dict[tuple[str, int], dict[str, int]] = {}
    seen = Counter[str]()
    for index, column in enumerate(columns):
        match = _GROUND.fullmatch(column.name)
        if match:
            seen[column.name] += 1  # older files repeat the same names for the second foot
            plates.setdefault((match[1], seen[column.name]), {})[match[2] + match[3]] = index
    plates = {key: places for key, places in plates.items() if len(places) == 6}
    names = [re.sub("ground|force", "", stem).strip("_") for stem, _ in plates]
    if len(plates) == 1:
        names = [""]
    elif not all(names) or len(set(names)) < len(names):
        names = [f"plate{number}" for number in range(1, len(names) + 1)]
    columns = list(columns)
    for name, places in zip(names, plates.values(), strict=True):
        loads = {axis: np.nansum(np.abs(columns[places[f"v{axis}"]].values)) for axis in "yzx"}
        up = max(loads, key=loads.__getitem__)
        first, second, sign = _LEVEL_AXES[up]
        points = np.abs([columns[places[f"p{axis}"]].values for axis in (first, second)])
        loaded = np.abs(columns[places[f"v{up}"]].values) >= loads[up] / max(points.shape[1], 1)
        unit = "" if (points[:, loaded] > _LARGEST_LAB_M).any() else "m"
        for key, role, own_unit in (
            (f"v{up}", f"{name}_force_z", "N"),
            (f"p{first}", f"{name}_cop_x", unit),
            (f"p{second}", f"{sign}{name}_cop_y", unit),
        ):
            columns[places[key]] = replace(columns[places[key]], role=role, unit=own_unit)
    return columns
