"""Sessions as one BIDS data set: its participants, their visits, and a run for each trial."""

import hashlib
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from importlib.metadata import version
from pathlib import Path
from typing import Any

from daq.formats.export.bids_run import EVENT_COLUMNS, Files, json_bytes, run_files, task_of
from daq.formats.export.clips import clip_files
from daq.formats.facts import KEY
from daq.participant import Participant, subject_id, without_gaps
from daq.recording import Recording
from daq.store import SessionHeader
from daq.table import Table

OLDEST_YEARS = 89
"""BIDS caps ages here, since few people are older, and an age could name one."""

_NO_DATE = datetime(1900, 1, 1)
_PERSON_COLUMNS = {
    "age": {
        "Description": f"Age when first recorded. {OLDEST_YEARS} means that or older.",
        "Units": "year",
    },
    "height": {"Description": "Body height.", "Units": "m"},
    "mass": {"Description": "Body mass.", "Units": "kg"},
    "group": {"Description": "The study group."},
    "sensor_side": {"Description": "The leg that first wore the sensors: left or right."},
    "affected_side": {"Description": "The paretic or weaker side: left or right."},
}
_SESSION_COLUMNS = {"visit": {"Description": "The visit's label, as the operator typed it."}}
_SCAN_COLUMNS = {
    "acq_time": {
        "Description": (
            "When the file's first sample was taken, to align the files of one run. The date is "
            "not real, and each run is placed in an hour of its own."
        )
    }
}
_README = f"""\
Translations of the floor under a standing person, and tests of walking and standing.

Each session is a visit, and each run is one trial. Practice, training and spoiled trials are
included, and are marked in the events.

Sensors that have their own clock are tracking systems of their own. Force plates and other
signals are physio files, and muscles are in emg. A trial with no motion sensors is in beh.
acq_time in scans.tsv aligns the files of one run; its dates are not real.
The first motion.json of each run has all that is known of its trial, under {KEY}.
"""


@dataclass(frozen=True)
class Visit:
    """One session, as the data set is to describe it."""

    header: SessionHeader
    label: str | None
    person: Participant
    group: str | None
    trials: Callable[[], Iterable[tuple[Recording, dict[str, Any], str]]]
    """Gives each trial with its facts and its run, one at a time."""
    clips_in: Path | None
    """The session's folder, if its clips were asked for."""


def safe_label(subject: str) -> str:
    """ASCII letters and digits. If others were lost, a hash keeps two subjects apart."""
    label = re.sub("[^A-Za-z0-9]", "", unicodedata.normalize("NFKD", subject))[:40]
    if label and label == subject:
        return label
    return _hashed(label, subject)


def _hashed(label: str, text: str) -> str:
    return f"{label}x{hashlib.sha256(text.encode(errors='replace')).hexdigest()[:6]}"


def _safe_labels(texts: Mapping[str, str]) -> dict[str, str]:
    """Keep apart labels that differ only in case, which Windows and BIDS take for one."""
    labels = {name: safe_label(text) for name, text in texts.items()}
    uses = Counter(label.lower() for label in labels.values())
    return {
        name: label if uses[label.lower()] == 1 else _hashed(label, name)
        for name, label in labels.items()
    }


def dataset_files(visits: Sequence[Visit]) -> Files:
    """Yield every file's path and content. Each person's `visits` must be in order of date."""
    by_subject: dict[str, list[Visit]] = {}
    for visit in visits:
        by_subject.setdefault(subject_id(visit.header.subject), []).append(visit)
    subjects = _safe_labels({subject: subject for subject in by_subject})
    labels = _safe_labels({v.label: without_gaps(v.label) for v in visits if v.label})
    has_sessions = bool(labels) or len(visits) > len(by_subject)
    yield from _description(visits)
    yield from _participants({subjects[name]: had for name, had in by_subject.items()})
    yield "scans.json", json_bytes(_SCAN_COLUMNS)
    if has_sessions:
        yield "sessions.json", json_bytes(_SESSION_COLUMNS)
    tasks: set[str] = set()
    for subject, had in by_subject.items():
        owner = f"sub-{subjects[subject]}"
        if not has_sessions:
            yield from _session_files([owner], had[0], tasks)
            continue
        sessions = dict(zip(_session_names(had, labels), had, strict=True))
        rows = [{"session_id": name, "visit": visit.label} for name, visit in sessions.items()]
        yield f"{owner}/{owner}_sessions.tsv", Table.from_records(rows).to_tsv()
        for name, visit in sessions.items():
            yield from _session_files([owner, name], visit, tasks)
    for task in sorted(tasks):
        yield f"task-{task}_events.json", json_bytes(EVENT_COLUMNS)


def _session_names(visits: Sequence[Visit], labels: Mapping[str, str]) -> list[str]:
    """Name one person's sessions by their labels. A repeat or one with no label is numbered."""
    taken = {label.lower() for label in labels.values()}
    names: list[str] = []
    for visit in visits:
        stem, number = "nolabel" if labels else "", 1
        if visit.label:
            stem, number = f"{labels[visit.label]}repeat", 2
        if visit.label and labels[visit.label] not in names:
            names.append(labels[visit.label])
            continue
        while f"{stem}{number}".lower() in taken:
            number += 1
        names.append(f"{stem}{number}")
        taken.add(names[-1].lower())
    return [f"ses-{name}" for name in names]


def _description(visits: Sequence[Visit]) -> Files:
    name = ", ".join(dict.fromkeys(visit.header.protocol_name for visit in visits))
    if any(visit.header.simulated for visit in visits):
        name += " (SIMULATED)"
    description = {
        "Name": name,
        "BIDSVersion": "1.11.1",
        "DatasetType": "raw",
        "GeneratedBy": [{"Name": "perturblab", "Version": version("perturblab")}],
    }
    yield "dataset_description.json", json_bytes(description)
    yield "README", f"{name}\n\n{_README}".encode(errors="replace")


def _participants(by_label: Mapping[str, Sequence[Visit]]) -> Files:
    rows = []
    for label, visits in by_label.items():
        person = visits[0].person
        age = person.age_years and min(person.age_years, OLDEST_YEARS)
        numbers = {"age": age, "height": person.height_m, "mass": person.mass_kg}
        sides = [visit.header.sensor_side for visit in visits if visit.header.sensor_side]
        rows.append(
            {
                "participant_id": f"sub-{label}",
                **{name: f"{value:g}" for name, value in numbers.items() if value is not None},
                "group": visits[0].group or None,
                "sensor_side": sides[0] if sides else None,
                "affected_side": person.affected_side,
            }
        )
    known = [name for name in _PERSON_COLUMNS if any(row.get(name) for row in rows)]
    yield "participants.tsv", Table.from_records(rows, ("participant_id", *known)).to_tsv()
    if known:
        yield "participants.json", json_bytes({name: _PERSON_COLUMNS[name] for name in known})


def _session_files(owner: Sequence[str], visit: Visit, tasks: set[str]) -> Files:
    """Yield one session's files, and add the tasks that it has to `tasks`."""
    folder, prefix = "/".join(owner), "_".join(owner)
    scans = []
    for hour, (recording, facts, run) in enumerate(visit.trials()):
        tasks.add(task_of(recording.info))
        files, starts_s = run_files(recording, facts, run)
        for name, content in files.items():
            yield f"{folder}/{name.replace('/', f'/{prefix}_')}", content
        for name, start_s in starts_s.items():
            time = _NO_DATE + timedelta(hours=hour, seconds=start_s - min(starts_s.values()))
            scans.append((name.replace("/", f"/{prefix}_"), time.isoformat("T", "microseconds")))
    yield f"{folder}/{prefix}_scans.tsv", Table.from_rows(("filename", "acq_time"), scans).to_tsv()
    if visit.clips_in:  # BIDS has no place for video among its raw data
        yield from clip_files(visit.clips_in, f"sourcedata/{folder}/{prefix}")
