"""Reading a session folder, finished or not."""

import os
import re
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np

from daq.alignment import align
from daq.errors import DataError
from daq.force_plate import with_centres_of_pressure
from daq.mounting import BODY_AXES, Placement, place_sensors
from daq.recording import Alignment, Recording, TrialInfo
from daq.samples import Rows
from daq.short_repr import short_repr
from daq.store.corrections import corrected_header
from daq.store.events import Analysed, DetailCorrected, Event
from daq.store.header import SessionHeader, read_header
from daq.store.journal import read_journal
from daq.store.ledger import Ledger, TrialRecord
from daq.store.recovery import with_recovered_trials
from daq.store.trial_file import LostRecording, read_trial

HEADER = "session.json"
JOURNAL = "events.jsonl"
CALIBRATIONS = "calibrations"

_MOST_TRIALS = 999
_WINDOWS_DEVICES = re.compile(r"con|prn|aux|nul|(com|lpt)\d")


def current_header(folder: Path) -> SessionHeader:
    """Read a session's header with its corrections, much faster than opening the session."""
    header = read_header(folder / HEADER)
    # Whoever opens the session is told of a journal that cannot be read.
    with suppress(OSError):
        if DetailCorrected.name.encode() in (folder / JOURNAL).read_bytes():
            return corrected_header(header, read_journal(folder / JOURNAL))
    return header


@short_repr("folder", "events")
@dataclass(frozen=True)
class StoredSession:
    """A session on disk. Nothing here changes the folder."""

    folder: Path
    header: SessionHeader
    """With the corrections that the journal held when the session was opened."""
    events: list[Event]
    ledger: Ledger

    @classmethod
    def open(cls, folder: Path) -> Self:
        header = read_header(folder / HEADER)
        paths = [path for path in folder.glob("trials/*.h5") if path.stem.isdecimal()]
        files = {int(path.stem): path for path in paths}
        events = with_recovered_trials(read_journal(folder / JOURNAL), files)
        ledger = Ledger(events, header.participant)
        return cls(folder, corrected_header(header, events), events, ledger)

    def trial_path(self, number: int) -> Path:
        return self.folder / "trials" / f"{number:03d}.h5"

    def spool_folder(self, number: int) -> Path:
        return self.folder / "spool" / f"{number:03d}"

    def spool_path(self, number: int, site: str) -> Path:
        """Windows takes a file such as aux.rows for a device."""
        stem = f"_{site}" if _WINDOWS_DEVICES.fullmatch(site) else site
        return self.spool_folder(number) / f"{stem}.rows"

    def trial_numbers(self) -> list[int]:
        """Those of the journal and of the files, and any between them, whose file is missing."""
        names = [path.stem for path in self.folder.glob("trials/*.h5")]
        numbers = {*self.ledger.trials, *(int(name) for name in names if name.isdecimal())}
        last = max((number for number in numbers if number <= _MOST_TRIALS), default=0)
        for number in set(range(1, last)) - numbers:
            # A spool that the journal does not know was cut off before it could count.
            if not self.spool_folder(number).exists():
                numbers.add(number)
        return sorted(numbers)

    def next_trial_number(self) -> int:
        """Past every file too, since a power cut may have taken the journal's last lines."""
        spooled = [int(path.name) for path in self.folder.glob("spool/*") if path.name.isdecimal()]
        return max([0, *self.trial_numbers(), *spooled]) + 1

    def recordings(self) -> list[Recording]:
        """Every trial that was started, in order, including interrupted and damaged ones."""
        return [self.recording(number) for number in self.trial_numbers()]

    def recording(self, number: int) -> Recording:
        path, record = self.trial_path(number), self.ledger.trials.get(number)
        if record and not path.exists() and self.spool_folder(number).exists():
            return self.from_spool(number)[0]
        try:
            recording = read_trial(path, record)
        except DataError:
            return self._without_its_file(number)
        # The journal may have learnt more since the file was written.
        return replace(recording, info=record.info) if record else recording

    def _without_its_file(self, number: int) -> Recording:
        path, record = self.trial_path(number), self.ledger.trials.get(number)
        source = f"trials/{path.name}"
        info = record.info if record else TrialInfo(number, simulated=self.header.simulated)
        if info.spoiled:
            return Recording(source, (), info)
        if not path.exists():
            cause = "its file is missing"
        elif not os.access(path, os.R_OK):
            cause = "its file is private to another user"
        else:
            cause = "its file is damaged"
        info = replace(info, spoiled=cause)
        if record is None:
            return LostRecording(source, (), info)
        if not _may_have_counted(record):
            return Recording(source, (), info)
        analysis = record.analysis
        if analysis is None or not _can_stand_in(analysis, record):
            return LostRecording(source, (), info)
        return LostRecording(source, (), info, analysis.sensed, analysis.accel_measured_m_s2)

    def from_spool(self, number: int) -> tuple[Recording, dict[str, Rows]]:
        """Build a trial from its spooled rows, which are returned too, by stream."""
        record = self.ledger.trials[number]
        raw, rows = self.as_spooled(number)
        placed = place_sensors(raw, record.placements | _unplaced(record))
        pairs = zip(raw.streams, placed.streams, strict=True)
        return replace(placed, info=raw.info), {new.name: rows[old.name] for old, new in pairs}

    def as_spooled(self, number: int) -> tuple[Recording, dict[str, Rows]]:
        """As `from_spool`, but with no calibration applied."""
        record = self.ledger.trials[number]
        rows: dict[str, Rows] = {}
        paths = {path.stem: path for path in self.spool_folder(number).glob("*.rows")}
        for sensor in record.sensors:
            path = paths.get(sensor.site) or paths.get(f"_{sensor.site}")
            if path:
                content, row = path.read_bytes(), sensor.row
                spooled = np.frombuffer(content, row, count=len(content) // row.itemsize)
                # After a power cut, a file system may leave zeros in place of the last rows.
                kept = spooled[(spooled["device_ns"] != 0) | (spooled["arrival_s"] != 0)]
                rows |= dict.fromkeys([sensor.site, *sensor.streams], kept)
        streams = align(rows, record.sensors, record.start_s, record.pulses_s)
        declared = [label for sensor in record.sensors for label in sensor.labels]
        streams = with_centres_of_pressure(streams, declared)
        return Recording(f"trials/{self.trial_path(number).name}", streams, record.info), rows


def _unplaced(record: TrialRecord) -> dict[str, Placement]:
    """Rename each sensor whose axes nobody knows, so that no method takes them for the body's."""
    placed = {placement.recorded_as for placement in record.placements.values()}
    return {
        f"{sensor.site}_unplaced": Placement(sensor.site, BODY_AXES, Alignment(up=(0.0, 0.0, 1.0)))
        for sensor in record.sensors
        if sensor.own_axes and sensor.site not in placed
    }


def _may_have_counted(record: TrialRecord) -> bool:
    """Tell whether a threshold may depend on this trial."""
    if record.planned.practice or record.planned.training or not record.may_have_moved:
        return False
    return record.analysis is None or record.verdict.stepped is not None


def _can_stand_in(analysis: Analysed, record: TrialRecord) -> bool:
    """Tell whether the journal alone says that the trial counts, and at what size."""
    if not analysis.valid:
        return False
    return analysis.accel_measured_m_s2 is not None or record.verdict.is_by_eye
