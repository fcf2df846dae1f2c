"""Writing a session as a Motion-BIDS data set: one run for each trial."""

import json
from collections.abc import Iterator
from importlib.metadata import version

import numpy as np

from daq.channels import imu_sites, is_plain_imu
from daq.formats.export.wide_table import Columns, delimited, rate_of, side_by_side
from daq.formats.facts import KEY
from daq.formats.names import meaning_of
from daq.recording import Recording
from daq.store import SessionHeader
from daq.table import Table

Files = Iterator[tuple[str, bytes]]

_TASK = "task-perturbation"
_TYPES = {"acc": ("ACCEL", "m/s^2"), "gyr": ("GYRO", "rad/s")}
_CHANNEL_COLUMNS = ("name", "component", "type", "tracked_point", "units", "reference_frame")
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
                    f"exact ones are under {KEY} in motion.json."
                ),
            }
        }
    }
}
_PERSON_COLUMNS = {
    "age": {"Description": "Age at the session.", "Units": "year"},
    "height": {"Description": "Body height.", "Units": "m"},
    "mass": {"Description": "Body mass.", "Units": "kg"},
    "group": {"Description": "The group, as the operator named it."},
    "sensor_side": {"Description": "The leg that wore the sensors: left or right."},
    "affected_side": {"Description": "The paretic or weaker side: left or right."},
}
_SESSION_COLUMNS = {"visit": {"Description": "The visit's label, as the operator typed it."}}
_EVENT_COLUMNS = {
    "trial_type": {
        "Description": "What the controller did.",
        "Levels": {
            "cue": "The warning signal.",
            "perturbation": "The command to move. The platform starts a little later.",
            "catch": "The moment at which the platform would have moved.",
            "activity": "The start of a walk, a Timed Up and Go or quiet standing.",
        },
    },
    "accel_set": {"Description": "The set acceleration, as a magnitude.", "Units": "m/s^2"},
    "direction": {"Description": "Which way the platform was sent, as the person stood."},
    "practice": {"Description": "1 for a practice trial, which does not count."},
    "spoiled": {"Description": "1 if the trial does not count, as after a stop or a fault."},
}


def dataset_files(header: SessionHeader, label: str, visit: str | None) -> Files:
    name = header.protocol_name + (" (SIMULATED)" if header.simulated else "")
    description = {
        "Name": name,
        "BIDSVersion": "1.10.0",
        "DatasetType": "raw",
        "GeneratedBy": [{"Name": "perturblab", "Version": version("perturblab")}],
    }
    readme = (
        f"{name}\n\nTranslations of the floor under a standing person, recorded by inertial "
        "sensors on the platform and the body.\nEach run is one trial. Practice and spoiled "
        f"trials are included, and marked in the events and under {KEY} in each motion.json.\n"
    )
    yield "dataset_description.json", json_bytes(description)
    yield "README", readme.encode(errors="replace")
    person = header.participant
    given = {"age": person.age_years, "height": person.height_m, "mass": person.mass_kg}
    known = {name: f"{value:g}" for name, value in given.items() if value is not None}
    typed = {
        "group": header.group,
        "sensor_side": header.sensor_side,
        "affected_side": person.affected_side,
    }
    known |= {name: text for name, text in typed.items() if text}
    participant = {"participant_id": f"sub-{label}", **known}
    yield "participants.tsv", Table.from_records([participant]).to_tsv()
    if known:
        yield "participants.json", json_bytes({name: _PERSON_COLUMNS[name] for name in known})
    if visit:
        stem = f"sub-{label}/sub-{label}_sessions"
        session = {"session_id": f"ses-{visit}", "visit": header.visit}
        yield f"{stem}.tsv", Table.from_records([session]).to_tsv()
        yield f"{stem}.json", json_bytes(_SESSION_COLUMNS)
    yield f"{_TASK}_events.json", json_bytes(_EVENT_COLUMNS)


def run_files(
    recording: Recording, facts: dict[str, object], label: str, visit: str | None, run: str
) -> Files:
    owner = [f"sub-{label}", *([f"ses-{visit}"] if visit else [])]
    stem = f"{'/'.join(owner)}/motion/{'_'.join(owner)}_{_TASK}_tracksys-imu_run-{run}"
    table = side_by_side(recording)
    start_s, rate_hz = float(table["time_s"][0]), rate_of(table)
    columns: Columns = {"latency": np.round(table["time_s"] - start_s, 9)}
    channels = [("latency", "n/a", "LATENCY", "n/a", "s", "n/a")]
    declared = {
        label: stream.units.get(label, "n/a")
        for stream in recording.streams
        if not is_plain_imu(stream.name, stream.channels, stream.delay_s)
        for label in stream.channels
    }
    for name, values in table.items():
        if name in declared:
            channels.append(_declared_channel(name, declared[name]))
            columns[name] = values
            continue
        kind, sensor, axis, unit = meaning_of(name)
        if kind in _TYPES:
            name = f"{sensor}_{kind}_{axis}"
            channels.append((name, axis, _TYPES[kind][0], sensor, _TYPES[kind][1], "body"))
        else:
            channels.append((name, "n/a", "MISC", sensor or "n/a", unit or "n/a", "n/a"))
        columns[name] = np.radians(values.astype(np.float64)) if kind == "gyr" else values
    types = [channel[2] for channel in channels]
    sidecar = {
        "TaskName": "perturbation",
        "TrackingSystemName": "imu",
        "SamplingFrequency": rate_hz or 1,
        "RecordingDuration": float(columns["latency"][-1]),
        "MissingValues": "n/a",
        "MotionChannelCount": len(channels),
        **{f"{kind}ChannelCount": types.count(kind) for kind in ("ACCEL", "GYRO", "LATENCY")},
        "MiscChannelCount": types.count("MISC"),
        "TrackedPointsCount": len({channel[3] for channel in channels} - {"n/a"}),
        KEY: facts,
    }
    yield f"{stem}_motion.json", json_bytes(sidecar)
    yield f"{stem}_channels.tsv", Table.from_rows(_CHANNEL_COLUMNS, channels).to_tsv()
    yield f"{stem}_channels.json", json_bytes(_FRAME)
    if events := list(_events(recording, start_s)):
        keys = ("onset", "duration", *_EVENT_COLUMNS)
        yield f"{stem}_events.tsv", Table.from_rows(keys, events).to_tsv()
    yield f"{stem}_motion.tsv", delimited(columns, "\t", "n/a").encode()


def _declared_channel(label: str, unit: str) -> tuple[str, str, str, str, str, str]:
    """Under its own name and in its own unit, which is how it is found again."""
    for site in imu_sites([label]):
        kind, axis = label.removeprefix(f"{site}_").split("_")[:2]
        return label, axis, _TYPES[kind][0], site, unit, "body"
    return label, "n/a", "MISC", "n/a", unit, "n/a"


def _events(recording: Recording, start_s: float) -> Iterator[tuple[object, ...]]:
    info = recording.info
    shared = (info.accel_set_m_s2, info.direction, int(info.practice), int(bool(info.spoiled)))
    if info.cue_s is not None:
        yield round(info.cue_s - start_s, 6), 0, "cue", *shared
    if info.command_s is not None:
        duration_s = None
        if info.move and info.perturbs and not info.spoiled:
            duration_s = round(info.move.duration_s, 6)
        kind = "perturbation" if info.perturbs else "catch" if info.catch else "activity"
        yield round(info.command_s - start_s, 6), duration_s, kind, *shared


def json_bytes(document: object) -> bytes:
    return (json.dumps(document, indent=2) + "\n").encode()
