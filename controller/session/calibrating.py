"""The guided calibration, which finds how the worn sensors sit, and the watch for a slipped strap.

The platform is at rest throughout. Every wait is the control loop's, so a stop works as ever.
"""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from analysis.body.calibration import GUIDED_PARTS, Calibration, Finding, calibrate_guided
from analysis.mobility.orientation import angle_deg
from controller.session.recording_loop import RecordingLoop
from controller.session.worn_sensors import find_slips
from daq.alignment import align
from daq.mounting import axes_matrix
from daq.recording import FloatArray, Recording, TrialInfo
from daq.samples import Rows, SensorFacts
from daq.store import events
from daq.store.ledger import TrialRecord

STRAP_FLAGS = ("turned_sensor", "tilted_sensor", "slipped_sensor")
"""The flags with which a trial's own data contradict a sensor's axes."""

_STAND_S = 3.0
_LEAD_S = 0.6
_LONGEST_SETTLING_S = 5.0
_LONGEST_MOVEMENT_S = 15.0
_UPRIGHT_AGAIN_DEG = 8.0
_UNATTENDED_TRIES = 2

_INSTRUCTIONS = {
    "stand": "stand upright and still for 3 s, looking ahead",
    "bow": "bow about 30° forward from the hips, and come up again",
    "step-right": "take one step forward with the RIGHT foot, and step back",
    "step-left": "take one step forward with the LEFT foot, and step back",
}
_HELP = {
    "stand": "The platform does not move.",
    "bow": "They may hold on, and you may guide them.",
    "step-right": "They may hold on, or you may swing the leg for them.",
    "step-left": "They may hold on, or you may swing the leg for them.",
}


class GuidedCalibration:
    """Knows when the sensors need calibrating, and leads the operator through it."""

    def __init__(self, loop: RecordingLoop) -> None:
        self._loop = loop
        self._log, self._ledger = loop.writer.log, loop.writer.session.ledger
        is_wanted = loop.writer.session.header.calibrate or self._ledger.was_calibrated
        self._is_due = bool(loop.worn.without_mounting) or is_wanted
        self._doubt: str | None = None
        """Why the sensors may no longer sit as they did. The operator has yet to be asked."""
        self._heeded_trial = 0
        self._upright = self._calibrated_upright()
        """By site, where up was in quiet standing."""
        if self._upright:
            self._is_due = False
            self._doubt = "Were the sensors taken off or moved since the last calibration?"
        if self._is_due and not self.is_possible:
            self._is_due = False
            message = "There is no calibration, since no worn sensor of this rig has all six axes."
            self._log(events.Warned("calibration", message=message))

    @property
    def is_possible(self) -> bool:
        return bool(self._loop.worn.sites)

    # Whether to calibrate.

    @property
    def needs_attention(self) -> bool:
        """Whether `ask` must come before the next trial."""
        return self._is_due or self._doubt is not None

    def ask(self) -> str:
        """Return ``calibrate``, ``review`` if the operator keeps the old axes, or ``quit``."""
        if self._is_due:
            return "calibrate"
        assert self._doubt is not None
        text = f"{self._doubt} Calibrate again, unless you are sure that they sit as before."
        choice = self._loop.ask("straps", text, "calibrate", "keep", "quit")
        if choice != "keep":
            return choice
        self._doubt, self._upright = None, {}  # the next trial's quiet standing sets it afresh
        return "review"

    def heed_verdict(self, record: TrialRecord) -> None:
        """Doubt the straps if this trial's own data do. Each trial is heeded once."""
        if record.analysis is None or record.number <= self._heeded_trial:
            return
        self._heeded_trial = record.number
        flags = zip(record.analysis.flag_names, record.analysis.flags, strict=False)
        seen = [message.split(". ")[0] for name, message in flags if name in STRAP_FLAGS]
        if seen and self.is_possible:
            self._raise_doubt(f"In trial {record.number}, {', and '.join(seen)}.")

    def look_for_slips(self) -> str | None:
        """Compare quiet standing with how it was, and say what has slipped, or return None."""
        ups = self._ups()
        if not ups:
            return None
        if not self._upright:
            self._upright = ups
        slips_deg = find_slips(self._upright, ups)
        if not slips_deg:
            return None
        seen = [
            f"The {site} sensor has tipped by {degrees:.0f}°, so its strap may have slipped."
            for site, degrees in slips_deg.items()
        ]
        self._raise_doubt(" ".join(seen))
        return self._doubt

    def _raise_doubt(self, message: str) -> None:
        self._doubt = message
        self._log(events.Warned("slipped_sensor", message=message))

    def _ups(self) -> dict[str, FloatArray]:
        """Give up by true site, in the body's axes. It is empty unless the person is still."""
        worn = self._loop.worn
        as_recorded = worn.ups() or {}
        ups = {site: up for site, up in as_recorded.items() if site not in worn.without_mounting}
        for site, placement in self._ledger.placements.items():
            if placement.recorded_as in as_recorded:
                ups[site] = axes_matrix(placement.axes) @ as_recorded[placement.recorded_as]
        return {site: self._levelling(site) @ up for site, up in ups.items()}

    def _levelling(self, site: str) -> FloatArray:
        """Give the rest of the turn from a sensor's nearest whole axes to its segment's."""
        placement = self._ledger.placements.get(site)
        if placement is None or placement.alignment.left is None:
            return np.eye(3)
        left, up = placement.alignment.left, placement.alignment.up
        return np.array([np.cross(left, up), left, up])

    def _calibrated_upright(self) -> dict[str, FloatArray]:
        if self._ledger.calibration is None:
            return {}
        return {
            site: self._levelling(site) @ np.array(placement.alignment.up)
            for site, placement in self._ledger.calibration.placements.items()
        }

    # The calibration itself.

    def run(self) -> str:
        """Run the calibrate phase, and return its trigger."""
        loop = self._loop
        parts: dict[str, Recording] = {}
        to_record: Sequence[str] = GUIDED_PARTS
        tries = 0
        while True:
            choice = self._record_parts(to_record, parts)
            if choice == "next":
                calibration = self._judge(parts)
                tries += 1
                if calibration.problems and loop.panel.unattended and tries >= _UNATTENDED_TRIES:
                    return "quit"  # nobody is there to mend it
                choice = self._ask_about(calibration)
                if choice == "accept":
                    self._adopt(calibration, parts)
                    return "next"
                to_record = _parts_to_repeat(calibration.problems)
            if choice == "without":
                self._go_without()
                return "next"
            if choice == "cancel":
                return "next"
            if choice == "quit":
                return "quit"

    def _record_parts(self, wanted: Sequence[str], parts: dict[str, Recording]) -> str:
        """Add each part to `parts`. Return ``next``, or the operator's way out."""
        for part in wanted:
            text = (
                f"Part {GUIDED_PARTS.index(part) + 1} of {len(GUIDED_PARTS)}. Press Start. "
                f"Then have the person {_INSTRUCTIONS[part]}. {_HELP[part]}"
            )
            if part != "stand":
                way_out = "cannot"
            elif self._is_due:
                way_out = "without"
                text += f" {self._cost_of_going_without()}"
            else:
                way_out = "cancel"
            choice = self._loop.ask("calibration", text, "start", way_out, "quit")
            if choice == "start":
                parts[part] = self._record(part)
            elif choice == "cannot":
                parts.pop(part, None)
            else:
                return choice
        return "next"

    def _record(self, part: str) -> Recording:
        """Record one part, and store it even if a stop or a fault cuts it short."""
        loop = self._loop
        loop.wait_until(loop.worn.is_still, _LONGEST_SETTLING_S, hurried=False)
        ticks: list[Mapping[str, Rows]] = []
        start_s, sensors = loop.now_s(), loop.rig.sensors.facts
        loop.tap = ticks
        try:
            self._have_it_done(part)
        finally:
            loop.tap = None
            saving = loop.saver.run(partial(self._save, part, ticks, sensors, start_s))
        recording = loop.wait_for_job(saving)
        self._log(events.CalibrationRecorded(part, recording.source))
        return recording

    def _have_it_done(self, part: str) -> None:
        loop = self._loop
        text = f"Now: {_INSTRUCTIONS[part]}."
        loop.wait(_LEAD_S)
        if part == "stand":
            loop.offer("calibrating", text, "done", _STAND_S, hurried=False)
            return
        is_over = _Movement(loop).is_over
        loop.rig.call_activity(part)
        text += " The recording ends when the person stands still again."
        loop.offer("calibrating", text, "done", _LONGEST_MOVEMENT_S, is_over, hurried=False)
        loop.rig.call_activity(None)

    def _save(
        self,
        part: str,
        ticks: Sequence[Mapping[str, Rows]],
        sensors: Sequence[SensorFacts],
        start_s: float,
    ) -> Recording:
        """Write the part's file. This runs in the saver's thread."""
        rows: dict[str, Rows] = {}
        for facts in sensors:
            chunks = [tick[facts.site] for tick in ticks if facts.site in tick]
            if chunks:
                rows |= dict.fromkeys([facts.site, *facts.streams], np.concatenate(chunks))
        header = self._loop.writer.session.header
        info = TrialInfo(activity=part, simulated=header.simulated, sensor_side=header.sensor_side)
        streams = align(rows, sensors, start_s, [])
        file = self._loop.writer.save_calibration(part, Recording(part, streams, info), rows)
        return Recording(file, streams, info)

    def _judge(self, parts: Mapping[str, Recording]) -> Calibration:
        loop = self._loop
        declared = [site for site in loop.worn.sites if site not in loop.worn.without_mounting]
        method = partial(calibrate_guided, declared=declared)
        job = loop.saver.run(partial(loop.saver.analyst.run, method, parts))
        calibration = loop.wait_for_job(job)
        for finding in calibration.findings:
            self._log(events.Warned("calibration", message=finding.message))
        return calibration

    def _ask_about(self, calibration: Calibration) -> str:
        """Return ``accept`` only for a calibration that has no problem."""
        if calibration.problems:
            text = f"{_in_words(calibration.problems)} {self._cost_of_going_without()}"
            return self._loop.ask("calibration_failed", text, "repeat", "without", "quit")
        if calibration.notes:
            text = _in_words(calibration.notes)
            return self._loop.ask("calibration_notes", text, "accept", "calibrate", "quit")
        return "accept"

    def _cost_of_going_without(self) -> str:
        if self._loop.worn.without_mounting:
            return "Without a calibration the sensors give no results, and you give each outcome."
        return "Without a calibration, the rig file's mountings are used."

    def _adopt(self, calibration: Calibration, parts: Mapping[str, Recording]) -> None:
        files = tuple(recording.source for recording in parts.values())
        placements, side = dict(calibration.placements), calibration.sensor_side
        message = "The sensors are calibrated."
        self._settle(events.Calibrated(placements, side, files, message=message))

    def _go_without(self) -> None:
        message = f"The operator went on. {self._cost_of_going_without()}"
        self._settle(events.Calibrated({}, None, (), message=message))

    def _settle(self, event: events.Calibrated) -> None:
        self._log(event)
        self._loop.find_the_back()
        self._is_due, self._doubt = False, None
        self._upright = self._calibrated_upright()


class _Movement:
    """Tells when the person has moved, and stands still again as they stood before."""

    def __init__(self, loop: RecordingLoop) -> None:
        self._worn = loop.worn
        self._before = self._worn.ups()
        self._has_begun = False

    def is_over(self) -> bool:
        if self._before is None:  # they are never still, so the operator must say
            return False
        now = self._worn.ups()
        if now is None:
            self._has_begun = True
            return False
        # A person may well rest at the bottom of the bow, or with one foot ahead.
        sites = now.keys() & self._before.keys()
        angles_deg = [float(angle_deg(self._before[site], now[site])) for site in sites]
        return self._has_begun and max(angles_deg, default=0.0) < _UPRIGHT_AGAIN_DEG


def _parts_to_repeat(problems: Sequence[Finding]) -> Sequence[str]:
    """List only the parts that went wrong, unless a sensor may be touched to mend the problem."""
    named = {problem.part for problem in problems}
    if not named or None in named or "stand" in named:
        return GUIDED_PARTS
    return [part for part in GUIDED_PARTS if part in named]


def _in_words(findings: Sequence[Finding]) -> str:
    return " ".join(dict.fromkeys(finding.message for finding in findings))
