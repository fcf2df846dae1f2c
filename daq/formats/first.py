"""Tables and recordings."""

import csv
import gzip
import io
import math
import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from daq.errors import DataError
from daq.formats.mapping import ColumnMapping
from daq.recording import GRAVITY_M_S2, FloatArray, Recording, Stream


@dataclass(frozen=True)
class Table:
    source: str
    names: tuple[str, ...]
    _rows: list[list[str]]

    def find(self, name: str) -> str | None:
        name = unicodedata.normalize("NFKC", name).strip().lower()
        return name if name in self.names else None

    def texts(self, name: str) -> list[str]:
        if (found := self.find(name)) is None:
            raise DataError(f"{self.source}: no column {name}. It has {', '.join(self.names)}.")
        index = self.names.index(found)
        return [row[index].strip() for row in self._rows]

    def numbers(self, name: str) -> FloatArray:
        texts = self.texts(name)
        try:
            return np.array([float(text or "nan") for text in texts])
        except ValueError as error:
            raise DataError(f"{self.source}: {name}: {error}") from None

    def line_of(self, row: int) -> int:
        return row + 2


def read_table(path: Path) -> Table:
    try:
        content = path.read_bytes()
    except OSError as error:
        raise DataError(f"{path}: cannot be read: {error.strerror}") from None
    text = (gzip.decompress(content) if content[:2] == b"\x1f\x8b" else content).decode("utf-8-sig")
    head, *rows = csv.reader(io.StringIO(text), delimiter="\t" if "\t" in text[:200] else ",")
    return Table(str(path), tuple(name.strip().lower() for name in head), [r for r in rows if r])


def read_recording(path: Path, mapping: ColumnMapping | None = None) -> Recording:
    table, channels = read_table(path), {}
    mapping = mapping or ColumnMapping()
    for name in table.names:
        try:
            values = table.numbers(name)
        except DataError:
            continue
        if found := re.fullmatch(r"([xyz])_(acc|gyr)o?", name):
            name = f"{found[2]}_{found[1]}_{'m_s2' if found[2] == 'acc' else 'rad_s'}"
        if name == "timestamp":
            name, values = "time_s", (values - values[0]) / 1000
        name = re.sub(r"cop([xy])\[cm]", r"cop_\1_cm", name).replace("time[s]", "time_s")
        if re.search("acc_._g$", name):
            name, values = name[:-1] + "m_s2", values * GRAVITY_M_S2
        if name.endswith("_rad_s"):
            name, values = name[:-5] + "deg_s", values * math.degrees(1)
        name = name.replace("lumbar_", "back_")
        if found := re.fullmatch(r"(?:(.*)_)?((?:acc|gyr)_[xyz]_.*)", name):
            site = mapping.sites.get(found[1] or "", found[1])
            name = f"{site}_{found[2]}" if site else name
        channels[name] = values
    if "time_s" not in channels:
        raise DataError(f"{path}: no time_s column")
    return Recording(str(path), (Stream("table", channels.pop("time_s"), channels),))
