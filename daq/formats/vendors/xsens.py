"""Xsens MT Manager's text export."""

import re
from dataclasses import replace

import numpy as np

from daq.formats.raw import Column, RawFile
from daq.formats.text.columns import table_group
from daq.formats.text.table import Table

_COUNTERS = {"packetcounter", "sampletimefine", "counter"}
_UNITS = {"acc": "m/s2", "gyr": "rad/s"}


def read(table: Table) -> RawFile | None:
    titles = "\n".join(table.layout.titles)
    if not (titles.startswith("//") and _COUNTERS & set(table.names)):
        return None
    source, group = table.source, table_group(table)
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
            columns.append(replace(column, unit=_UNITS[column.name[:3]]))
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
