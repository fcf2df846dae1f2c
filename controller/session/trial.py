"""The phases of one trial, from arming to the end of its recording. Each returns a trigger."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace

from controller.session.recording_loop import RecordingLoop
from daq.recording import TrialInfo
from daq.store import events
from daq.store.stored_info import StoredInfo
from daq.verdict import Verdict
from protocols.plan import PlannedTrial

_POSE_S = 0.1


class Trial(ABC):
    """One attempt at a slot of the plan. Each kind of platform says how its move comes about."""

    def __init__(
        self,
        loop: RecordingLoop,
        planned: PlannedTrial,
        number: int,
        reconsider: Callable[[], None],
    ) -> None:
        """`reconsider` gets the last word before the commit, and may pause the session."""
        self._loop, self.planned, self.number = loop, planned, number
        self.recording = False
        self.is_blind = False
        """Whether its size was kept from the operator when it was announced."""
        self.withdrawn: str | None = None
        self._reconsider = reconsider

    @property
    @abstractmethod
    def is_armed(self) -> bool:
        """Whether it is being recorded, and its move can still be withdrawn."""

    @property
    def instruction(self) -> str:
        """What the operator must do on another panel before this trial, if anything."""
        return ""

    @abstractmethod
    def arm(self) -> str:
        """Start the recording, and make the move ready without starting it."""

    def _start_recording(self, info: TrialInfo, lead_s: float = 0.0) -> None:
        loop = self._loop
        slot, start_s = self.planned.slot, loop.now_s() - lead_s
        loop.log(events.TrialStarted(self.number, slot, start_s, StoredInfo.of(info), lead_s))
        loop.writer.start_spool(self.number)
        self.recording = True
        loop.markers.start_capture(self.number, self.planned)

    def _info(self) -> TrialInfo:
        planned = self.planned
        rating = planned.block.rating
        return replace(
            session_info(self._loop, is_blind=self.is_blind),
            block=planned.block_name,
            condition=planned.block.condition,
            practice=planned.block.practice,
            training=planned.block.training,
            catch=planned.catch,
            activity=planned.block.activity,
            move=planned.profile,
            foreperiod_s=planned.foreperiod_s,
            rating_question=rating.question if rating else None,
            rating_scale=rating.scale if rating else None,
        )

    def _call_activity(self, activity: str | None) -> None:
        """Tell a simulated person what to do. Their change of pose falls outside the recording."""
        self._loop.rig.call_activity(activity)
        self._loop.wait(_POSE_S)

    def baseline(self) -> str:
        return self._wait_unless_paused(self.planned.block.baseline_s)

    def _wait_unless_paused(self, seconds: float) -> str:
        if self._loop.wait(seconds, pausable=True):
            return "next"
        return "pause"

    def cue(self) -> str:
        cue_s = self._loop.now_s()
        self._loop.log(events.Cued(self.number, cue_s))
        self._loop.markers.post("cue", cue_s, trial=self.number)
        return "next"

    def delay(self) -> str:
        return self._wait_unless_paused(self.planned.foreperiod_s)

    @abstractmethod
    def perturb(self) -> str:
        """Have the move made, unless it has been overtaken."""

    def _is_wanted(self) -> bool:
        return not self._loop.panel.pause_wanted and self._loop.panel.corrections.empty()

    @abstractmethod
    def record(self) -> str:
        """Record the response to its end, and hand the trial over to be saved."""

    def _finish_recording(self) -> None:
        loop = self._loop
        loop.log(events.Recorded(self.number))
        self.file_away()
        if self.planned.block.activity:
            self._call_activity(None)

    def _time_activity(self, activity: str, began_s: float, tail_s: float = 0.0) -> None:
        """Record until the operator ends it, or until `tail_s` before its time is up."""
        loop, most_s = self._loop, self.planned.block.duration_s
        if activity.startswith("stand"):
            text = f"Recording for {most_s:g} s. End it sooner only if you must."
        else:
            text = f"Recording for up to {most_s:g} s. End it once the person is still."
        loop.log(events.TimerStarted(self.number, began_s, most_s))
        took_s = most_s
        if loop.offer("activity", text, "done", most_s - tail_s, lambda: not self.recording):
            took_s = loop.now_s() - began_s
        loop.log(events.TimerStopped(self.number, round(took_s, 1)))

    def spoil(self, code: events.SpoilCode, reason: str) -> None:
        """Set the running trial aside, unless a loss of balance is its result."""
        if self.recording and not self._loop.writer.session.ledger.trials[self.number].lost_to_move:
            self._loop.log(events.Spoiled(self.number, code, reason))

    def file_away(self) -> None:
        """End the recording, and have the trial saved and judged."""
        if self.recording:
            self.recording = False
            file_away(self._loop, self.number)


def session_info(loop: RecordingLoop, *, is_blind: bool = False) -> TrialInfo:
    """Give what a trial that starts now takes from its session, whatever its move."""
    header, ledger = loop.writer.session.header, loop.writer.session.ledger
    sensor_side = header.sensor_side
    if sensor_side is None and ledger.calibration:
        sensor_side = ledger.calibration.sensor_side
    return TrialInfo(
        simulated=header.simulated,
        verdict=Verdict(is_by_eye=not loop.gives_verdicts, is_blind=is_blind),
        sensor_side=sensor_side,
        alignments={site: placed.alignment for site, placed in ledger.placements.items()},
        height_m=header.participant.height_m,
        affected_side=header.participant.affected_side,
    )


def file_away(loop: RecordingLoop, number: int) -> None:
    """End a trial's recording, and have it saved and judged."""
    record = loop.writer.session.ledger.trials[number]
    loop.markers.post("end", trial=number, spoiled=record.why_set_aside)
    loop.markers.stop_capture()
    loop.writer.end_spool()
    loop.saver.submit(number)
