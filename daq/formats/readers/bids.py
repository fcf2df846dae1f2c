"""Reading Motion-BIDS: a table with no header, described by the files beside it."""

import json
from pathlib import Path
from typing import NamedTuple

import numpy as np

from daq.errors import DataError
from daq.formats.facts import KEY, read_json
from daq.formats.names import slug
from daq.formats.raw import Column, Group, RawFile
from daq.formats.text.cells import is_missing, is_number
from daq.formats.text.layout import Layout
from daq.formats.text.table import Table, read_table
from daq.formats.text.text_file import stated_number

SUFFIX = "_motion.tsv"
_KINDS = {"ACCEL": "acc", "GYRO": "gyr"}


class _Channel(NamedTuple):
    column: Column
    kind: str
    point: str
    rate_hz: float | None


def read_motion(path: Path, text: str) -> RawFile:
    source, sidecar = str(path), read_json(_companion(path, "motion.json"))
    channels = read_table(_companion(path, "channels.tsv"))
    keys = ("name", "type", "tracked_point", "component", "units")
    described = list(zip(*map(channels.texts, keys), strict=True))
    first = text[:100_000].partition("\n")[0].split("\t")
    if not all(is_number(cell) or is_missing(cell) for cell in first):
        raise DataError(f"{source}: line 1: not numbers. A BIDS motion file has no header row.")
    if len(first) != len(described):
        raise DataError(
            f"{source}: line 1: {len(first)} columns, but {channels.source} lists {len(described)}"
        )
    table = Table(source, text, Layout("\t", tuple(row[0] for row in described)))
    if short := table.parsed.short_rows:
        raise DataError(f"{source}: line {min(short.values())}: fewer than {len(first)} cells")
    own_rates = [""] * len(described)
    if channels.find("sampling_frequency"):
        own_rates = channels.texts("sampling_frequency")
    read, timed = [], any(row[0] == "time_s" for row in described)
    for index, (name, kind, point, axis, unit) in enumerate(described):
        kind, point, role = kind.upper(), "" if is_missing(point) else point, ""
        values, fault = table.parsed.columns[index], table.fault_in(index)
        if kind in _KINDS and axis.lower() in ("x", "y", "z"):
            role = f"{point}_{_KINDS[kind]}_{axis}"
        elif kind == "LATENCY":
            role, unit = "ignore" if timed else "time", "s" if is_missing(unit) else unit
            # A sensor with fewer samples than the others may be padded with zeros.
            values[max(len(np.trim_zeros(values, "b")), 1) :] = np.nan
        column = Column(name, values, "" if is_missing(unit) else unit, role, fault)
        read.append(_Channel(column, kind, point, stated_number(own_rates[index])))
    rates = (sidecar.get(key) for key in ("SamplingFrequencyEffective", "SamplingFrequency"))
    rate_hz = next((rate for rate in rates if isinstance(rate, int | float) and rate > 0), None)
    facts = json.dumps(sidecar[KEY]) if KEY in sidecar else None
    clocks = [channel for channel in read if channel.column.role == "time"]
    groups: dict[object, Group] = {}
    for channel in read:
        if channel.column.role == "time":
            continue
        clock = _clock_of(source, channel, clocks, read)
        # The file's own rate can be that of only one sensor among several.
        own_hz = rate_hz if len(clocks) < 2 else channel.rate_hz
        if not clocks and len({other.rate_hz for other in read} - {None}) > 1:
            own_hz = channel.rate_hz or rate_hz
        if clock is None and clocks:
            own_hz = own_hz or rate_hz
        empty = Group([clock] if clock else [], own_hz, lines=table.parsed.lines)
        groups.setdefault(clock or own_hz, empty).columns.append(channel.column)
    return RawFile(source, "Motion-BIDS", list(groups.values()), facts=facts)


def _clock_of(
    source: str, channel: _Channel, clocks: list[_Channel], channels: list[_Channel]
) -> Column | None:
    """Find a channel's latency column by its tracked point, or else by its name or its place."""
    if len(clocks) < 2 and not any(clock.point for clock in clocks):
        return clocks[0].column if clocks else None
    point = slug(channel.point)
    fits = [clock for clock in clocks if point and slug(clock.point) == point]
    if not fits:
        free = [clock for clock in clocks if not clock.point]
        fits = [clock for clock in free if f"_{point}_" in f"_{slug(clock.column.label)}_"]
        points = {f"_{slug(other.point)}_" for other in channels if other.point}
        unnamed = [c for c in free if not any(p in f"_{slug(c.column.label)}_" for p in points)]
        fits = fits or unnamed or clocks
    word = _KINDS.get(channel.kind, channel.kind.lower()[:3])
    fits = [clock for clock in fits if word in clock.column.name] or fits
    first = fits[0].column
    if all(np.array_equal(first.values, c.column.values, equal_nan=True) for c in fits[1:]):
        return first
    beside = _clock_beside(channel, channels)
    if beside is None and channel.kind in _KINDS:
        raise DataError(
            f"{source}: its latency columns differ, and none is marked as that of "
            f"{channel.column.label}. In channels.tsv, give each its sensor's tracked_point."
        )
    return beside


def _clock_beside(channel: _Channel, channels: list[_Channel]) -> Column | None:
    """Where each sensor's columns stand together, and all start or all end with a latency."""
    if channels[0].kind != "LATENCY":
        channels = channels[::-1]
    blocks: list[list[_Channel]] = []
    for other in channels:
        if other.kind == "LATENCY":
            blocks.append([])
        if not blocks:
            return None
        blocks[-1].append(other)
    if any(len({other.point for other in block[1:]}) != 1 for block in blocks):
        return None
    return next(block[0].column for block in blocks if channel in block)


def is_motion(path: Path) -> bool:
    return path.name.startswith("sub-") and path.name.endswith(SUFFIX)


def _companion(path: Path, ending: str) -> Path:
    """The nearest file whose entities are all among this one's, as BIDS inherits them."""
    entities = set(path.name.split("_")[:-1])
    for folder in path.absolute().parents[:4]:
        fits = [one for one in folder.glob(f"*{ending}") if entities >= {*one.name.split("_")[:-1]}]
        if fits:
            return max(fits, key=lambda one: len(one.name))
        if (folder / "dataset_description.json").exists():
            break
    raise DataError(f"{path}: {path.name.removesuffix('motion.tsv')}{ending} is missing beside it")
