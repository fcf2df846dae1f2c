"""The trials to analyse: those of a stored session, or those in loose signal files."""

import glob
import os
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from analysis import SeriesResult, analyze_series
from analysis.balance.channels import PLATFORM_ACCEL
from analysis.balance.latency.muscles import muscle_labels
from analysis.balance.platform.cutting import cut_with_rest
from analysis.balance.platform.signal import PLATFORM_CHANNELS, SIDEWAYS_CHANNELS
from analysis.balance.settings import DEFAULTS, Settings
from analysis.body.calibration import Calibration, calibrate, worn_sites
from controller.results.session_summary import analyze_session, recordings_of, session_alerts
from controller.results.summary_cache import SummaryCache
from daq.channels import imu_labels, imu_sites
from daq.errors import DataError
from daq.formats import ColumnMapping
from daq.formats.folders import natural_order, trial_files
from daq.formats.joining import sensor_files
from daq.formats.names import meaning_of
from daq.formats.reader import load_each
from daq.formats.readers.bids_run import each_trial_once
from daq.legs import SEGMENTS, parse_leg_site, pitch_label, unclear_site
from daq.participant import UNKNOWN, Participant
from daq.recording import MoveToCome, Recording
from daq.store import SessionHeader, StoredSession
from daq.store.header import details_json
from daq.store.session import HEADER, JOURNAL

_MOST_TRIALS = 999


@dataclass(frozen=True)
class Trials:
    recordings: Sequence[Recording]
    warnings: Sequence[str] = ()
    """From reading loose files. Each names its file."""
    stored: StoredSession | None = None
    cache_key: str = ""
    """Of the session's files, as they were just before these trials were read."""
    to_come: Sequence[MoveToCome] = ()
    """For the export of an unfinished session."""
    participant: Participant = UNKNOWN
    calibration: Calibration | None = None
    """These two are what was given with loose files."""

    @property
    def header(self) -> SessionHeader | None:
        return self.stored.header if self.stored else None

    @property
    def alerts(self) -> list[str]:
        """What a session's journal shows, and its results do not."""
        return session_alerts(self.stored) if self.stored else []

    def details_json(self) -> dict[str, Any]:
        """What the operator gave, for the results' JSON."""
        if self.stored:
            return details_json(self.header)
        details = details_json(None) | {"participant": asdict(self.participant)}
        if self.calibration:
            details["calibration"] = self.calibration.to_json()
        return details

    def analyze(self, settings: Settings = DEFAULTS) -> SeriesResult:
        if self.stored:
            return analyze_session(self.stored, self.recordings, settings)
        return analyze_series(self.recordings, settings, self.to_come)


def read_session(folder: Path) -> Trials:
    return trials_of(StoredSession.open(folder))


def trials_of(session: StoredSession) -> Trials:
    key = SummaryCache().key(session.folder)
    return Trials(list(recordings_of(session)), stored=session, cache_key=key)


def is_session(path: Path) -> bool:
    """Even a damaged one, whose trials must not be taken for loose files."""
    return any(os.path.lexists(path / name) for name in (HEADER, JOURNAL))


def read_files(
    paths: Sequence[Path],
    mapping: ColumnMapping,
    settings: Settings,
    calibration_paths: Sequence[Path] = (),
    participant: Participant = UNKNOWN,
) -> Trials:
    """Read loose files, turn their sensors as the calibration says, and cut them into trials."""
    _require_forward(paths[0], mapping, is_calibrated=bool(calibration_paths))
    calibration_files = _files(calibration_paths, mapping)
    calibration, warnings = None, list[str]()
    if calibration_files:
        calibration, warnings = _read_calibration(calibration_files, mapping)
    files = _files(paths, mapping)
    # A folder or a pattern may take in the calibration too.
    calibration_places = {os.path.realpath(file) for file in calibration_files}
    files = [file for file in files if os.path.realpath(file) not in calibration_places] or files
    trials = list[Recording]()
    expected: set[int] = set()
    to_come: set[MoveToCome] = set()
    for load in (load for file in files for load in load_each(file, mapping).values()):
        loaded = load()
        expected.update(loaded.session_trials)
        to_come.update(loaded.moves_to_come)
        recording, renamed = _with_legs_placed(loaded.recording)
        try:
            if calibration:
                _require_same_sensors(recording, calibration, calibration_files[0])
                recording = calibration.apply(recording)
            recording = _complete(_of_person(recording, participant))
        except DataError as error:
            # What the reader left out may be the cause.
            raise DataError(" ".join([str(error), *loaded.warnings[:2]])) from None
        own, rest_s = cut_with_rest(recording, settings)
        trials += own
        said = [*loaded.warnings, *renamed]
        if rest_s:
            said.append(
                f"Left out, as returns or as too weak for a trial: {len(rest_s)} of "
                f"{len(rest_s) + len(own)} moves, at {', '.join(f'{s:.1f}' for s in rest_s)} s."
            )
        warnings += [f"{loaded.recording.source}: {warning}" for warning in said]
    warnings += _lacking_trials(paths, trials, expected)
    return Trials(
        trials, warnings, to_come=list(to_come), participant=participant, calibration=calibration
    )


def _files(paths: Sequence[Path], mapping: ColumnMapping) -> list[Path]:
    files = each_trial_once(file for path in paths for file in _expand(path))
    if any(sensor.file for sensor in mapping.sensors):
        # Any one of a recording's files stands for all of them.
        return list(dict.fromkeys(_first_sensor_file(file, mapping) for file in files))
    return files


def _first_sensor_file(file: Path, mapping: ColumnMapping) -> Path:
    """Choose a recording's first file that exists. A calibration may lack the platform's."""
    paths = [path for path, _ in sensor_files(file, mapping)]
    return next(filter(os.path.exists, paths), paths[0])


def _of_person(recording: Recording, participant: Participant) -> Recording:
    info = replace(
        recording.info,
        height_m=participant.height_m or recording.info.height_m,
        affected_side=participant.affected_side or recording.info.affected_side,
    )
    return replace(recording, info=info)


def _is_on_the_body(sensor: str) -> bool:
    return sensor in ("back", *SEGMENTS) or parse_leg_site(sensor) is not None


def _require_forward(path: Path, mapping: ColumnMapping, *, is_calibrated: bool) -> None:
    """Refuse a sensor of which the mapping knows only which axis points up."""
    for sensor in mapping.sensors:
        if sensor.axes or not sensor.up:
            continue
        unknown = f"{path}: the mapping does not say which way the {sensor.site} sensor faces."
        if sensor.site == "platform":
            raise DataError(f"{unknown} Add its forward: the axis that points as the person faces.")
        if _is_on_the_body(sensor.site) and not is_calibrated:
            raise DataError(f"{unknown} Add its forward axis, or give --calibration FILE.")


def _read_calibration(
    files: Sequence[Path], mapping: ColumnMapping
) -> tuple[Calibration, list[str]]:
    """Calibrate from files, and list what the user should know. A problem raises DataError."""
    recordings, warnings = list[Recording](), list[str]()
    for file in files:
        try:
            contents = [load() for load in load_each(file, mapping).values()]
        except DataError:
            # It may have been recorded away from the platform, with the worn sensors alone.
            contents = [load() for load in load_each(file, _for_the_body(mapping)).values()]
        for loaded in contents:
            recordings.append(_with_legs_placed(loaded.recording)[0])
            warnings += [f"{loaded.recording.source}: {warning}" for warning in loaded.warnings]
    first = recordings[0]
    for recording in recordings:
        sites = worn_sites(recording)
        if not sites:
            raise DataError(
                f"{recording.source}: cannot be a calibration. It has no sensor at ankle, thigh or "
                "back with all three axes of acceleration and of angular rate."
            )
        if set(sites) != set(worn_sites(first)):
            raise DataError(
                f"{recording.source}: has sensors at {', '.join(sites)}, but {first.source} has "
                f"them at {', '.join(worn_sites(first))}. A calibration's files need the same ones."
            )

    declared = [parse_leg_site(s.site) or s.site for s in mapping.sensors if s.axes]
    calibration = calibrate(recordings, declared=declared)
    source = ", ".join(map(str, files))
    if calibration.problems:
        causes = " ".join(problem.message for problem in calibration.problems)
        raise DataError(f"{source}: cannot be used as a calibration. {causes}")
    return calibration, warnings + [f"{source}: {note.message}" for note in calibration.notes]


def _for_the_body(mapping: ColumnMapping) -> ColumnMapping:
    """Leave out of a mapping whatever is neither about time nor about a worn sensor."""
    columns = {}
    for name, column in mapping.columns.items():
        meaning = meaning_of(column.channel or name)
        if meaning.kind == "time" or column.channel == "counter" or _is_on_the_body(meaning.sensor):
            columns[name] = column
    sensors = tuple(sensor for sensor in mapping.sensors if _is_on_the_body(sensor.site))
    return replace(mapping, sensors=sensors, columns=columns)


def _require_same_sensors(recording: Recording, calibration: Calibration, file: Path) -> None:
    worn, calibrated = worn_sites(recording), list(calibration.placements)
    partial = [
        site for site in imu_sites(recording.labels) if site in calibrated and site not in worn
    ]
    if partial:
        raise DataError(
            f"{recording.source}: lacks some of the six axes at {', '.join(partial)}, so the "
            "calibration cannot turn them. Leave out --calibration, and give their axes."
        )
    if not worn or not set(worn) <= set(calibrated):
        raise DataError(
            f"{file}: is a calibration of other sensors. It has {', '.join(calibrated)}, and "
            f"{recording.source} has {', '.join(worn) or 'none with six axes'}."
        )


def _lacking_trials(
    paths: Sequence[Path], trials: Sequence[Recording], expected: set[int]
) -> list[str]:
    """Refuse a folder that holds only part of a session. Warn if the files were chosen."""
    given = {trial.info.number for trial in trials if trial.info.number}
    # An older export does not list its trials, but a gap in their numbers shows.
    absent = sorted((expected or set(range(1, min(max(given, default=0), _MOST_TRIALS)))) - given)
    if not absent:
        return []
    noun = "trial" if len(absent) == 1 else "trials"
    which = f"{noun} {', '.join(map(str, absent))} of the session"
    if expected and all(map(os.path.isdir, paths)):
        raise DataError(
            f"{paths[0]}: lacks {which}, so its thresholds could be wrong. Copy or export it "
            "again. To leave trials out on purpose, give the other files by name."
        )
    return [f"These files lack {which}, so the thresholds may not be the session's."]


def _expand(path: Path) -> list[Path]:
    if os.path.isdir(path):  # noqa: PTH112, since Path.is_dir raises on a name that is too long
        return trial_files(path)
    if os.path.lexists(path):
        return [path]
    # Windows shells leave patterns such as *.csv to the program.
    return sorted(map(Path, glob.glob(str(path))), key=natural_order) or [path]  # noqa: PTH207


def _with_legs_placed(recording: Recording) -> tuple[Recording, list[str]]:
    """Sensors such as ``left_shank`` get their site, unless two could have it. With a warning."""
    sites = imu_sites(recording.labels)
    meant = {name: site for name in sites if (site := parse_leg_site(name))}
    taken = list(meant.values())
    meant = {name: site for name, site in meant.items() if name != site and taken.count(site) == 1}
    if not meant or {"ankle", "thigh"} <= {*sites} or recording.info.number is not None:
        return recording, []
    new = {
        old: label
        for name, site in meant.items()
        for old, label in zip(imu_labels(name), imu_labels(site), strict=True)
    }
    streams = tuple(
        replace(one, channels={new.get(label, label): v for label, v in one.channels.items()})
        for one in recording.streams
    )
    said = ", ".join(f"{name} as {site}" for name, site in meant.items())
    return replace(recording, streams=streams), [f"Read {said}."]


def _needed(recording: Recording) -> list[str]:
    """The channels of a verdict. Where the legs are named, both of a leg's are on one side."""
    leg, unclear = recording.legs[0], unclear_site(recording.labels)
    if unclear:
        site, sided = unclear
        raise DataError(
            f"{recording.source}: {site} does not say which leg, but {sided} does. "
            f"Give its side, as in --sensor {site}={site}_{leg.side or 'right'}."
        )
    return [PLATFORM_ACCEL, *map(pitch_label, (*leg.sites, "back"))]


def _complete(recording: Recording) -> Recording:
    """A session's trial may lack a sensor, and is then invalid. Any other file is refused."""
    if recording.info.number is not None:
        return recording
    absent = [name for name in _needed(recording) if recording.stream_of(name) is None]
    if any(map(recording.stream_of, [*PLATFORM_CHANNELS.values(), *SIDEWAYS_CHANNELS.values()])):
        absent = [name for name in absent if name != PLATFORM_ACCEL]
    has_plate = any(one.endswith(("cop_x_cm", "force_z_n")) for one in recording.labels)
    if muscle_labels(recording) or has_plate:
        absent = [name for name in absent if name == PLATFORM_ACCEL]  # latencies need no gyros
    if absent:
        _, *others = PLATFORM_CHANNELS.values()
        instead = f" For the platform, {' or '.join(others)} will do." * (PLATFORM_ACCEL in absent)
        raise DataError(
            f"{recording.source}: no column {', '.join(absent)}.{instead} Names start with the "
            "site and end in the unit. For other names, `perturblab inspect FILE` drafts a mapping."
        )
    return recording
