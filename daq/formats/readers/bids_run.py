"""Reading a trial that perturblab exported as BIDS, from the files of all its recorders.

One file's sidecar holds the trial's facts and a `Layout`. The others name that main file.
"""

import json
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path

import numpy as np
from pydantic import TypeAdapter, ValidationError

from daq.errors import DataError
from daq.formats.content import read_content, table_text
from daq.formats.facts import KEY, read_json, sensor_channels
from daq.formats.readers.bids import SUFFIX, read_motion
from daq.formats.text.layout import Layout as TextLayout
from daq.formats.text.table import Table
from daq.recording import FloatArray, Stream

LAYOUT_KEY = "PerturblabFiles"
ENDINGS = (SUFFIX, "_physio.tsv.gz", "_emg.bdf", "_events.tsv")
LATENCY = "latency"
TIME_ERROR = "time_error"
"""The channel of a BDF file that holds how much later, in ms, each sample was than its row."""
NO_SAMPLES = "BAD_ACQ_SKIP"
NO_VALUES = "BAD_missing "
"""Annotations of a BDF file, which has no way to leave a value out. A channel's name follows."""


@dataclass(frozen=True)
class Part:
    """One data file of a trial."""

    file: str
    """Its folder, and its name without the subject and the session."""
    start_s: float
    """The time of its first row, on the trial's clock."""
    samples: int
    labels: dict[str, str]
    """Our label of each channel, by its name in the file."""


@dataclass(frozen=True)
class Layout:
    main: str
    parts: tuple[Part, ...] = ()


def sidecar_of(path: Path) -> Path:
    return path.with_name(f"{path.name.partition('.')[0]}.json")


def main_file(path: Path) -> Path | None:
    """Find the file that has the facts of this file's trial. None unless perturblab wrote it."""
    if not (path.name.startswith("sub-") and path.name.endswith(ENDINGS)):
        return None
    layout = _layout(path)
    return _beside(path, layout.main) if layout else None


def each_trial_once(files: Iterable[Path]) -> list[Path]:
    """Replace the files of an exported trial by its main one, and put those trials in order."""
    mains = [(file, main_file(file)) for file in files]
    runs = dict.fromkeys(main for _, main in mains if main)

    def place(main: Path) -> tuple[str, str]:
        return main.name.partition("_task-")[0], main.name.rpartition("_run-")[2]

    return [*(file for file, main in mains if not main), *sorted(runs, key=place)]


def read_run(main: Path) -> tuple[str, tuple[Stream, ...]]:
    """Give a trial's facts as JSON, and a stream for each of its sensors."""
    layout = _layout(main)
    if layout is None:
        raise DataError(f"{sidecar_of(main)}: is missing or changed. Copy or export it again.")
    facts = json.dumps(read_json(sidecar_of(main)).get(KEY))
    sensors = sensor_channels(str(main), facts)
    samples: dict[str, tuple[FloatArray, FloatArray]] = {}
    for part in layout.parts:
        path = _beside(main, part.file)
        time_s, columns = _read_part(path, part)
        if len(time_s) != part.samples:
            raise DataError(
                f"{path}: has {len(time_s)} samples, but {part.samples} were exported. "
                "Copy or export it again."
            )
        for name, label in part.labels.items():
            if name not in columns:
                raise DataError(f"{path}: lacks the channel {name}. Copy or export it again.")
            samples[label] = time_s, columns[name]
    streams = []
    for name, labels in sensors.items():
        # Text files come first in the layout, and their times are exact.
        times = [time_s for label, (time_s, _) in samples.items() if label in labels]
        time_s = times[0] if times else np.zeros(0)
        channels = {label: samples.get(label, (time_s, np.zeros(0)))[1] for label in labels}
        if any(len(values) != len(time_s) for values in channels.values()):
            raise DataError(f"{main}: the files of {name} differ in length. Export it again.")
        streams.append(Stream(name, time_s, channels))
    return facts, tuple(streams)


def _layout(path: Path) -> Layout | None:
    sidecar = sidecar_of(path)
    try:
        document = read_json(sidecar) if sidecar.is_file() else {}
    except OSError:
        return None
    if LAYOUT_KEY not in document:
        return None
    try:
        return _ADAPTER.validate_python(document[LAYOUT_KEY])
    except ValidationError as error:
        raise DataError(f"{sidecar}: {LAYOUT_KEY}: {error.errors()[0]['msg']}") from None


def _beside(path: Path, file: str) -> Path:
    """Find another file of this one's session. They may all have been copied into one folder."""
    kind, _, tail = file.partition("/")
    name = f"{path.name.partition('_task-')[0]}_{Path(tail).name}"
    if kind in ("motion", "emg", "beh") and kind != path.absolute().parent.name:
        elsewhere = path.absolute().parents[1] / kind / name
        if elsewhere.exists():
            return elsewhere
    return path.with_name(name)


def _read_part(path: Path, part: Part) -> tuple[FloatArray, dict[str, FloatArray]]:
    if not path.is_file():
        raise DataError(f"{path}: is missing, so its trial is not whole. Copy or export it again.")
    if path.suffix == ".bdf":
        return _read_emg(path, part)
    text = table_text(str(path), read_content(path))
    if path.name.endswith(SUFFIX):
        columns = _motion_columns(path, text, part)
    else:
        names = tuple(map(str, read_json(sidecar_of(path)).get("Columns", [LATENCY])))
        table = Table(str(path), text, TextLayout("\t", names))
        columns = {name: table.numbers(name) for name in names}
    # In decimals, so that each time is again the very number that the session holds.
    start = Decimal(repr(part.start_s))
    cells = [line.partition("\t")[0] for line in text.splitlines() if line.strip()]
    rows = np.array([cell != "n/a" for cell in cells], dtype=bool)
    try:
        time_s = np.array([float(start + Decimal(cell)) for cell in cells if cell != "n/a"])
        return time_s, {name: values[rows] for name, values in columns.items()}
    except (ArithmeticError, IndexError):
        raise DataError(f"{path}: its first column must be the {LATENCY} of each row") from None


def _motion_columns(path: Path, text: str, part: Part) -> dict[str, FloatArray]:
    columns = {}
    for group in read_motion(path, text).groups:
        for column in group.columns:
            if column.fault:
                raise DataError(f"{path}: {column.fault}")
            columns[column.label] = column.values
            if not part.labels.get(column.label, "").endswith("_deg_s"):
                continue
            if column.unit != "rad/s":
                raise DataError(
                    f"{path}: {column.label} was exported in rad/s, but its channels.tsv now says "
                    f"{column.unit!r}. Export it again."
                )
            columns[column.label] = np.degrees(column.values)
    return columns


def _read_emg(path: Path, part: Part) -> tuple[FloatArray, dict[str, FloatArray]]:
    from edfio import read_bdf

    content = read_content(path)
    try:
        bdf = read_bdf(content)
        columns = {signal.label: np.array(signal.data) for signal in bdf.signals}
        rate_hz, late_ms = bdf.signals[0].sampling_frequency, columns.pop(TIME_ERROR)
        marks = [(mark.onset, mark.duration or 0.0, mark.text) for mark in bdf.annotations]
    except (ValueError, LookupError, ArithmeticError) as error:
        raise DataError(f"{path}: cannot be read as BDF: {error}. Export it again.") from None
    rows = np.ones(len(late_ms), dtype=bool)
    for onset_s, duration_s, text in marks:
        span = slice(round(onset_s * rate_hz), round((onset_s + duration_s) * rate_hz))
        if text == NO_SAMPLES:
            rows[span] = False
        elif text.removeprefix(NO_VALUES) in columns:
            columns[text.removeprefix(NO_VALUES)][span] = np.nan
    time_s = part.start_s + np.arange(len(rows)) / rate_hz + late_ms / 1000
    return time_s[rows], {name: values[rows] for name, values in columns.items()}


_ADAPTER = TypeAdapter(Layout)
