"""Text tables, and the sensor makers' exports among them."""

import re
from dataclasses import replace

import numpy as np

from daq.errors import DataError
from daq.formats.names import meaning_of
from daq.formats.raw import Column, Group, RawFile
from daq.formats.text.table import Table
from daq.recording import FloatArray

_DELSYS_LABEL = re.compile(r"Label: (.*) Sampling frequency: .* Unit: (.*) Domain Unit")
_SHIMMER = re.compile(r"(?i)(.+?)_(?:Accel_(LN|WR)|(Gyro))_([XYZ])_CAL")
_XSENS_UNITS = {"acc": "m/s2", "gyr": "rad/s"}


def from_table(table: Table) -> RawFile:
    titles, names = "\n".join(table.layout.titles), table.names
    group = Group(table_columns(table), lines=table.parsed.lines)
    if _DELSYS_LABEL.search(titles) or names.count("x[s]") > 1:
        return _delsys(table.source, group, titles)
    _refuse_short_rows(table)
    if titles.startswith("//") and {"packetcounter", "sampletimefine", "counter"} & set(names):
        return _xsens(table.source, group, titles)
    if any(re.search(r"_timestamp\w*_cal$", name) for name in names):
        return _shimmer(table.source, group)
    if "Physilog" in titles:
        return RawFile(table.source, "Gait Up Physilog", [group])
    is_ximu = names[0] == "timestamp (us)"
    return RawFile(table.source, "x-IMU3" if is_ximu else "table", [group])


def table_columns(table: Table) -> list[Column]:
    columns = []
    for index, name in enumerate(table.names):
        label, values = table.layout.labels[index] or name, table.parsed.columns[index]
        unit = "".join(table.layout.units[index : index + 1])
        unit = re.sub(r"^\[(.*)\]$|^\((.*)\)$", r"\1\2", unit).strip("- ")
        column = Column(label, values, unit, fault=table.fault_in(index))
        if column.fault and meaning_of(label)[:2] == ("time", ""):
            clock_s = _clock_times(table.texts_in(index))
            column = column if clock_s is None else Column(label, clock_s, "s", "timestamp")
        columns.append(column)
    return columns


def _clock_times(texts: list[str]) -> FloatArray | None:
    """Seconds since 1970, from 2024-05-01 13:30:00.250 or from 13:30:00.250."""
    pattern = re.compile(r"(?:(\d{4})[-/](\d\d)[-/](\d\d)[T ])?(\d\d?)(:\d\d:\d\d(?:[.,]\d+)?)Z?")
    stamps = []
    for text in texts:
        if not (found := pattern.fullmatch(text)):
            return None
        day = "-".join(found.group(1, 2, 3)) if found[1] else "2000-01-01"
        stamps.append(f"{day}T{found[4]:0>2}{found[5].replace(',', '.')}")
    try:
        return np.array(stamps, "datetime64[us]").astype(np.int64) / 1e6
    except ValueError:
        return None


def _refuse_short_rows(table: Table) -> None:
    """A row that ends before a channel was cut short, or its cells have shifted."""
    for count, line in table.parsed.short_rows.items():
        if any(meaning_of(label).kind for label in table.layout.labels[count:]):
            raise DataError(
                f"{table.source}: line {line}: {count} cells, but the header has {len(table.names)}"
            )


def _delsys(source: str, group: Group, titles: str) -> RawFile:
    """Each channel follows its own X[s] column, since EMG and motion have different rates."""
    units = {label.strip(): unit for label, unit in _DELSYS_LABEL.findall(titles)}
    groups: list[Group] = []
    for column in group.columns:
        if column.name == "x[s]":
            groups.append(replace(group, columns=[replace(column, unit="s", role="time")]))
        elif groups:
            groups[-1].columns.append(replace(column, unit=units.get(column.label, "")))
    return RawFile(source, "Delsys Trigno", merged(groups))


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


def _xsens(source: str, group: Group, titles: str) -> RawFile:
    by_name = {column.name: column for column in group.columns}
    stated = re.search(r"(?i)(?:update|sample) rate: *(\d+(?:[.,]\d+)?) *Hz", titles)
    rate_hz, notes = float(stated[1].replace(",", ".")) if stated else None, []
    counter = "packetcounter" if "packetcounter" in by_name else "counter"
    fine = by_name.get("sampletimefine")
    if fine and not fine.fault and np.isfinite(fine.values).all():
        counter, rate_hz = fine.name, 10_000.0
    elif not rate_hz and (rate_hz := _rate_from_increments(by_name)):
        notes.append(f"No rate is stated. {rate_hz:g} Hz is the ratio of Acc to VelInc.")
    columns = []
    for column in group.columns:
        if re.fullmatch("(acc|gyr)_[xyz]", column.name):
            columns.append(replace(column, unit=_XSENS_UNITS[column.name[:3]]))
        else:
            columns.append(replace(column, role="counter" if column.name == counter else "other"))
    return RawFile(source, "Xsens MT", [replace(group, columns=columns, rate_hz=rate_hz)], notes)


def _rate_from_increments(by_name: dict[str, Column]) -> float | None:
    """A velocity increment is the acceleration times the sampling interval."""
    sizes = []
    for kind in ("acc", "velinc"):
        axes = [by_name.get(f"{kind}_{axis}") for axis in "xyz"]
        if not all(axis and not axis.fault for axis in axes):
            return None
        sizes.append(np.linalg.norm([axis.values for axis in axes if axis], axis=0))
    usable = (sizes[0] > 0) & (sizes[1] > 0)
    return float(round(np.median(sizes[0][usable] / sizes[1][usable]))) if usable.any() else None


def _shimmer(source: str, group: Group) -> RawFile:
    found = [_SHIMMER.fullmatch(column.label) for column in group.columns]
    devices = {one[1] for one in found if one}
    wide = {one[1] for one in found if one and (one[2] or "").upper() == "WR"}
    time = next(c for c in group.columns if re.search(r"_timestamp\w*_cal$", c.name))
    columns, notes = [], []
    for column, one in zip(group.columns, found, strict=True):
        role = "timestamp" if column is time else "other"
        if one and (one[2] or "").upper() == "LN" and one[1] in wide:
            notes = ["Acceleration is from the wide-range sensor: the low-noise one clips at 2 g."]
        elif one:
            sensor = f"{one[1]}_" if len(devices) > 1 else ""
            role = f"{sensor}{'gyr' if one[3] else 'acc'}_{one[4]}"
        columns.append(replace(column, role=role))
    return RawFile(source, "Shimmer Consensys", [replace(group, columns=columns)], notes)
