"""Reading Motion-BIDS: a table with no header, described by the files beside it."""

import json
from pathlib import Path

from daq.errors import DataError
from daq.formats.facts import KEY, read_json
from daq.formats.raw import Column, Group, RawFile
from daq.formats.text.cells import is_missing, is_number
from daq.formats.text.layout import Layout
from daq.formats.text.table import Table, read_table

SUFFIX = "_motion.tsv"
_KINDS = {"ACCEL": "acc", "GYRO": "gyr"}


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
    columns, timed = [], any(row[0] == "time_s" for row in described)
    for index, (name, kind, point, axis, unit) in enumerate(described):
        role = ""
        if kind in _KINDS and axis in ("x", "y", "z"):
            role = f"{'' if is_missing(point) else point}_{_KINDS[kind]}_{axis}"
        elif kind == "LATENCY":
            role, unit = "ignore" if timed else "time", "s" if is_missing(unit) else unit
        values, fault = table.parsed.columns[index], table.fault_in(index)
        columns.append(Column(name, values, "" if is_missing(unit) else unit, role, fault))
    rates = (sidecar.get(key) for key in ("SamplingFrequencyEffective", "SamplingFrequency"))
    rate_hz = next((rate for rate in rates if isinstance(rate, int | float) and rate > 0), None)
    facts = json.dumps(sidecar[KEY]) if KEY in sidecar else None
    group = Group(columns, rate_hz, lines=table.parsed.lines)
    return RawFile(source, "Motion-BIDS", [group], facts=facts)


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
