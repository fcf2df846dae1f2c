"""One trial as a BIDS run: a file for each recorder, on that recorder's own clock.

IMUs are motion, muscles are EMG, and force plates and anything else are continuous recordings
(physio), since BIDS has no type of motion channel for a force.
"""

import gzip
import io
import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field
from decimal import Decimal
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from daq.channels import muscle_of
from daq.force_plate import plates_among
from daq.formats.export.wide_table import delimited, grid_rows
from daq.formats.facts import KEY
from daq.formats.readers.bids_run import (
    LATENCY,
    LAYOUT_KEY,
    NO_SAMPLES,
    NO_VALUES,
    TIME_ERROR,
    Layout,
    Part,
)
from daq.recording import FloatArray, Recording, TrialInfo
from daq.store.stored_info import StoredInfo
from daq.table import Table

Files = Iterator[tuple[str, bytes]]
Kind = Literal["motion", "physio", "emg"]

_MOTION_LABEL = re.compile(
    r"(?P<point>.+)_(?P<quantity>acc(?=_._m_s2$)|gyr(?=_._deg_s$)|vel(?=_._m_s$)|pos(?=_._m$))"
    r"_(?P<axis>[xyz])_.+"
)
_MOTION_TYPES = {
    "acc": ("ACCEL", "m/s^2"),
    "gyr": ("GYRO", "rad/s"),
    "vel": ("VEL", "m/s"),
    "pos": ("POS", "m"),
}
_EMG_UNITS = {"v": "V", "mv": "mV", "uv": "uV"}
_BDF_LABEL_LENGTH, _BDF_RECORD_S = 16, 0.1
_FRAME = {
    "reference_frame": {
        "Levels": {
            "body": {
                "SpatialAxes": "ALS",
                "RotationRule": "right-hand",
                "Description": (
                    "Fixed to each sensor: x forward, y left and z up in quiet stance. The "
                    "platform's x is along its track, which in a left or right move is the "
                    "person's right. A calibrated sensor has the nearest such axes, and its "
                    f"exact ones are under {KEY} in the run's first motion.json."
                ),
            }
        }
    }
}
_PLATE_AXES = (
    "Forces are the ground's reaction on the person, with x forward, y left and z up. The moments "
    "of all plates are about one point of the surface."
)
EVENT_COLUMNS: dict[str, dict[str, object]] = {
    "trial_type": {
        "Description": "What the controller did.",
        "Levels": {
            "cue": "The warning signal.",
            "perturbation": "The command to move. The platform starts a little later.",
            "catch": "The moment at which the platform would have moved.",
            "activity": "The start of a walk, a Timed Up and Go or quiet standing.",
            "trial": "A trial for which no moment is known.",
        },
    },
    "trial": {"Description": "The trial's number in its session, which is also its run."},
    "block": {"Description": "The protocol's block."},
    "condition": {"Description": "The block's condition."},
    "direction": {"Description": "Which way the platform was sent, as the person stood."},
    "accel_set": {"Description": "The set acceleration, as a magnitude.", "Units": "m/s^2"},
    "accel_time": {"Description": "How long the platform was to accelerate.", "Units": "s"},
    "cruise_time": {"Description": "How long it was to keep its speed.", "Units": "s"},
    "decel_set": {"Description": "The set deceleration, as a magnitude.", "Units": "m/s^2"},
    "practice": {"Description": "1 for a practice trial, which does not count."},
    "training": {"Description": "1 for a trial of training, which gives no threshold."},
    "spoiled": {"Description": "1 if the trial does not count, as after a stop or a fault."},
    "simulated": {"Description": "1 if a mock rig made the data, and nobody was measured."},
    "operator_strategy": {"Description": "The strategy, if the operator gave or corrected it."},
    "operator_outcome": {"Description": "The outcome, if the operator gave or corrected it."},
    "balance_lost": {"Description": "How a loss of balance was noticed, if there was one."},
    "rating": {"Description": "The person's answer to the protocol's question."},
}


@dataclass
class _Recorder:
    """Channels of one kind that share a clock, and so a file."""

    kind: Kind
    time_s: FloatArray
    sensors: list[str] = field(default_factory=list)
    channels: dict[str, FloatArray] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    name: str = ""

    @property
    def start_s(self) -> float:
        return float(self.time_s[0])

    def part(self, file: str, labels: dict[str, str]) -> Part:
        return Part(file, self.start_s, len(self.time_s), labels)

    def grid(self) -> tuple[NDArray[np.int64], float]:
        """Give each sample's row in an even table, and that table's rate. A gap leaves rows out."""
        if len(self.time_s) < 2 or self.time_s[-1] <= self.time_s[0]:
            return np.arange(len(self.time_s)), 1.0
        step_s = max(float(np.median(np.diff(self.time_s))), 1e-6)
        rows = grid_rows((self.time_s - self.start_s) / step_s)
        return rows, float(rows[-1] / (self.time_s[-1] - self.start_s))

    def latencies(self) -> list[str]:
        """In decimals, so that the start and a latency add up to the very time that was stored."""
        start = Decimal(repr(self.start_s))
        return [f"{Decimal(repr(time_s)) - start:f}" for time_s in self.time_s.tolist()]


@dataclass(frozen=True)
class _DataFile:
    part: Part
    content: bytes
    sidecar: dict[str, Any]
    companions: dict[str, bytes] = field(default_factory=dict)
    """By their ending, such as ``channels.tsv``."""


def task_of(info: TrialInfo) -> str:
    return re.sub("[^A-Za-z0-9]", "", info.activity or "") or "perturbation"


def run_files(
    recording: Recording, facts: dict[str, object], run: str
) -> tuple[dict[str, bytes], dict[str, float]]:
    """Give a trial's files, and the start of each one that scans.tsv lists.

    A file's name is its folder, and then its name without the subject and the session.
    """
    data = _data_files(recording, run)
    files: dict[str, bytes] = {}
    starts_s: dict[str, float] = {}
    main = data[0].part.file
    layout = Layout(main, tuple(file.part for file in data if file.part.labels))
    for file in data:
        name = file.part.file
        stem, ending = name.rsplit("_", 1)
        ours: dict[str, object] = {LAYOUT_KEY: asdict(Layout(main))}
        if name == main:
            ours = {LAYOUT_KEY: asdict(layout), KEY: facts}
        files[name] = file.content
        files[f"{stem}_{ending.partition('.')[0]}.json"] = json_bytes(file.sidecar | ours)
        files |= {f"{stem}_{suffix}": content for suffix, content in file.companions.items()}
        if not ending.startswith("physio"):
            files[f"{stem}_events.tsv"] = _events(recording.info, file.part.start_s)
            starts_s[name] = file.part.start_s
    return files, starts_s


def _data_files(recording: Recording, run: str) -> list[_DataFile]:
    """List the main file first, and BDF files last."""
    task, recorders = task_of(recording.info), _recorders(recording)
    motion, physio, emg = (
        [recorder for recorder in recorders if recorder.kind == kind]
        for kind in ("motion", "physio", "emg")
    )
    data = [
        _motion(recorder, f"motion/task-{task}_tracksys-{recorder.name}_run-{run}", task)
        for recorder in motion
    ]
    if not data:  # the trial was judged by eye, or its samples are lost
        start_s = min((recorder.start_s for recorder in recorders), default=0.0)
        part = Part(f"beh/task-{task}_run-{run}_events.tsv", start_s, 0, {})
        data.append(_DataFile(part, _events(recording.info, start_s), {}))
    main = data[0].part
    for recorder in physio:
        stem = f"{main.file.rpartition('_')[0]}_recording-{recorder.name}"
        data.append(_physio(recorder, stem, main.start_s))
    for recorder in emg:
        device = f"_recording-{recorder.name}" if len(emg) > 1 else ""
        data.append(_emg(recorder, f"emg/task-{task}_run-{run}{device}", task))
    return data


def _kind_of(label: str) -> Kind:
    if _MOTION_LABEL.fullmatch(label):
        return "motion"
    return "emg" if muscle_of(label) else "physio"


def _recorders(recording: Recording) -> list[_Recorder]:
    recorders: dict[tuple[Kind, bytes], _Recorder] = {}
    for stream in recording.streams:
        for label, values in stream.channels.items() if len(stream.time_s) else ():
            kind = _kind_of(label)
            blank = _Recorder(kind, stream.time_s)
            recorder = recorders.setdefault((kind, stream.time_s.tobytes()), blank)
            recorder.channels[label] = values
            recorder.units[label] = stream.units.get(label, "n/a")
            if stream.name not in recorder.sensors:
                recorder.sensors.append(stream.name)
    taken = set()
    for recorder in recorders.values():
        name = re.sub("[^A-Za-z0-9]", "", recorder.sensors[0]) or "sensor"
        if recorder.kind == "motion" and len(recorder.sensors) > 1:
            name = "imu"
        elif recorder.kind == "physio" and plates_among(recorder.channels):
            name = "forceplate"
        recorder.name, number = name, 1
        while (recorder.kind, recorder.name) in taken:
            number += 1
            recorder.name = f"{name}{number}"
        taken.add((recorder.kind, recorder.name))
    return list(recorders.values())


def _rows(latencies: Sequence[str], columns: dict[str, NDArray[np.floating]]) -> bytes:
    lines = delimited(columns, "\t", "n/a").splitlines()
    return "".join(f"{at}\t{line}\n" for at, line in zip(latencies, lines, strict=True)).encode()


def _motion(recorder: _Recorder, stem: str, task: str) -> _DataFile:
    channels = [(LATENCY, "n/a", "LATENCY", "n/a", "s", "n/a")]
    columns: dict[str, NDArray[np.floating]] = {}
    labels = {}
    for label, values in recorder.channels.items():
        match = _MOTION_LABEL.fullmatch(label)
        assert match
        name, (kind, unit) = "_".join(match.groups()), _MOTION_TYPES[match["quantity"]]
        channels.append((name, match["axis"], kind, match["point"], unit, "body"))
        labels[name], columns[name] = label, values.astype(np.float32)
        if kind == "GYRO":
            columns[name] = np.radians(columns[name].astype(np.float64))
    kinds, (rows, rate_hz) = [channel[2] for channel in channels], recorder.grid()
    sidecar = {
        "TaskName": task,
        "TrackingSystemName": ", ".join(recorder.sensors),
        "SamplingFrequency": float(f"{rate_hz:.4g}"),
        "SamplingFrequencyEffective": rate_hz * len(rows) / float(rows[-1] + 1),
        "RecordingDuration": float(rows[-1] + 1) / rate_hz,
        "MissingValues": "n/a",
        "MotionChannelCount": len(channels),
        **{f"{kind}ChannelCount": kinds.count(kind) for kind in dict.fromkeys(kinds)},
        "TrackedPointsCount": len({channel[3] for channel in channels[1:]}),
    }
    keys = ("name", "component", "type", "tracked_point", "units", "reference_frame")
    companions = {
        "channels.tsv": Table.from_rows(keys, channels).to_tsv(),
        "channels.json": json_bytes(_FRAME),
    }
    part = recorder.part(f"{stem}_motion.tsv", labels)
    return _DataFile(part, _rows(recorder.latencies(), columns), sidecar, companions)


def _on_grid(values: FloatArray, rows: NDArray[np.int64], length: int) -> FloatArray:
    spread = np.full(length, np.nan)
    spread[rows] = values
    return spread


def _physio(recorder: _Recorder, stem: str, main_start_s: float) -> _DataFile:
    """Its rows must be evenly spaced, so a sample that was lost is a row of n/a."""
    rows, rate_hz = recorder.grid()
    latencies = ["n/a"] * int(rows[-1] + 1)
    for row, latency in zip(rows.tolist(), recorder.latencies(), strict=True):
        latencies[row] = latency
    columns: dict[str, NDArray[np.floating]] = {
        label: _on_grid(values, rows, len(latencies)).astype(np.float32)
        for label, values in recorder.channels.items()
    }
    sidecar: dict[str, Any] = {
        "SamplingFrequency": rate_hz,
        "StartTime": round(recorder.start_s - main_start_s, 6),
        "Columns": [LATENCY, *columns],
        "PhysioType": "generic",
        LATENCY: {"Description": "The exact time since the first row.", "Units": "s"},
    }
    for label, unit in recorder.units.items():
        sidecar[label] = {"Units": unit.replace("*", ".")}
        if label.startswith(tuple(f"{plate}_" for plate in plates_among(columns))):
            sidecar[label]["Description"] = _PLATE_AXES
    part = recorder.part(f"{stem}_physio.tsv.gz", {label: label for label in columns})
    return _DataFile(part, gzip.compress(_rows(latencies, columns), 6, mtime=0), sidecar)


def _spans(marked: NDArray[np.bool_]) -> list[list[int]]:
    """Give the first row and the row after the last, of each stretch that is marked."""
    edges = np.flatnonzero(np.diff(marked, prepend=False, append=False))
    return [[int(first), int(stop)] for first, stop in edges.reshape(-1, 2)]


def _emg(recorder: _Recorder, stem: str, task: str) -> _DataFile:
    """BDF has whole records of evenly spaced numbers. What is missing is 0, and is annotated."""
    from edfio import Bdf, BdfSignal, EdfAnnotation

    rows, rate_hz = recorder.grid()
    per_record = max(1, round(rate_hz * _BDF_RECORD_S))
    record_s = float(f"{per_record / rate_hz:.6f}"[:8])  # as the header can hold it
    rate_hz, length = per_record / record_s, per_record * int(rows[-1] // per_record + 1)
    late_ms = _on_grid(1000 * (recorder.time_s - recorder.start_s - rows / rate_hz), rows, length)
    missing = {NO_SAMPLES: np.isnan(late_ms)}
    labels: dict[str, str] = {}
    columns = {}
    channels: list[tuple[str, str, str, str | None, str | None]] = []
    for number, (label, values) in enumerate(recorder.channels.items(), 1):
        name = muscle = str(muscle_of(label))
        if len(name) > _BDF_LABEL_LENGTH or name in (*labels, TIME_ERROR):
            name = f"{muscle[: _BDF_LABEL_LENGTH - 4]}-{number}"
        labels[name], columns[name] = label, _on_grid(values, rows, length)
        missing[NO_VALUES + name] = ~np.isfinite(columns[name]) & ~missing[NO_SAMPLES]
        unit = _EMG_UNITS[label.rpartition("_")[2]]
        channels.append((name, "EMG", unit, None, muscle.replace("_", " ")))
    columns[TIME_ERROR] = late_ms
    channels.append((TIME_ERROR, "MISC", "ms", "How much later a sample was than its row.", None))
    signals = []
    for name, _, unit, *_ in channels:
        values = np.nan_to_num(columns[name], posinf=0, neginf=0)
        limit = float(f"{max(1.1 * np.abs(values).max(), 1e-3):.2g}")
        signals.append(
            BdfSignal(
                values,
                rate_hz,
                label=name,
                physical_dimension=unit,
                physical_range=(-limit, limit),
                digital_range=(1 - 2**23, 2**23 - 1),  # so that 0 stays 0
            )
        )
    annotations = [
        EdfAnnotation(first / rate_hz, (stop - first) / rate_hz, text)
        for text, marked in missing.items()
        for first, stop in _spans(marked)
    ]
    content = io.BytesIO()
    Bdf(signals, data_record_duration=record_s, annotations=annotations).write(content)
    sidecar = {
        "TaskName": task,
        "SamplingFrequency": rate_hz,
        "RecordingDuration": length / rate_hz,
        "RecordingType": "continuous",
        "EMGChannelCount": len(labels),
        "EMGPlacementScheme": "Other",
        "EMGPlacementSchemeDescription": "Only the muscles were recorded, in channels.tsv.",
        "EMGReference": "n/a",
        "PowerLineFrequency": "n/a",
        "SoftwareFilters": "n/a",
    }
    table = Table.from_rows(("name", "type", "units", "description", "target_muscle"), channels)
    part = recorder.part(f"{stem}_emg.bdf", labels)
    return _DataFile(part, content.getvalue(), sidecar, {"channels.tsv": table.to_tsv()})


def _events(info: TrialInfo, start_s: float) -> bytes:
    """List a trial's moments, from the first sample of one of its files, each with its facts."""
    moments: list[tuple[float | None, float | None, str]] = []
    if info.cue_s is not None:
        moments.append((round(info.cue_s - start_s, 6), 0, "cue"))
    if info.command_s is not None:
        kind, duration_s = "activity", None
        if info.catch:
            kind = "catch"
        elif info.perturbs:
            kind = "perturbation"
            if info.move and not info.spoiled:
                duration_s = round(info.move.duration_s, 6)
        moments.append((round(info.command_s - start_s, 6), duration_s, kind))
    stored = StoredInfo.of(info)
    facts: dict[str, object] = {
        "trial": info.number,
        "block": info.block or None,
        "condition": info.condition or None,
        "direction": info.direction,
        "practice": int(info.practice),
        "training": int(info.training),
        "spoiled": int(bool(info.spoiled)),
        "simulated": int(info.simulated),
        "operator_strategy": stored.corrected_strategy,
        "operator_outcome": stored.outcome,
        "balance_lost": stored.balance_lost,
        "rating": info.rating,
    }
    if info.perturbs:
        facts |= {"accel_set": stored.accel_set_m_s2, "accel_time": stored.accel_time_s}
        facts |= {"cruise_time": stored.cruise_time_s, "decel_set": stored.decel_m_s2}
    rows = [
        {"onset": onset_s, "duration": duration_s, "trial_type": kind, **facts}
        for onset_s, duration_s, kind in moments or [(0, None, "trial")]
    ]
    return Table.from_records(rows, ("onset", "duration", *EVENT_COLUMNS)).to_tsv()


def json_bytes(document: object) -> bytes:
    return (json.dumps(document, indent=2) + "\n").encode()
