"""The phases of one trial, from arming to the return home. Each returns the next trigger."""

from collections.abc import Callable
from functools import partial

from controller.planning.moves import ANNOUNCE_S
from controller.session import safety
from controller.session.recording_loop import RecordingLoop
from daq.recording import TrialInfo
from daq.store import events
from daq.store.stored_info import StoredInfo
from daq.verdict import Verdict
from protocols.plan import PlannedTrial
from rigs.errors import RigError
from rigs.modbus.platform import Order, Ticket, perturb_order
from rigs.modbus.registers import Action

_LAST_PULSE_S = 0.15  # before the end, so that every sensor's stamp of it is in the recording
_POSE_S = 0.1


class Trial:
    """One attempt at a slot of the plan. It can commit its perturbation only once."""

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
        self._ticket: Ticket | None = None
        self._start_m = loop.status.position_m

    @property
    def is_armed(self) -> bool:
        return self.recording and not (self._ticket and self._ticket.used)

    def _pulse(self) -> None:
        self._loop.execute(Order(Action.MARK))
        self._loop.log(events.Pulsed(self.number, *self._accepted_times_s()))

    def _accepted_times_s(self) -> tuple[float, float]:
        """Give the time of the PLC's last command, by this computer's clock and by its own."""
        status = self._loop.status
        return status.accepted_host_s, status.accepted_ms / 1000

    def arm(self) -> str:
        """Start the recording, and load the move into the PLC without starting it."""
        loop, planned = self._loop, self.planned
        self._check_start()
        if planned.block.activity:
            self._call_activity(planned.block.activity)
        info = StoredInfo.of(self._info())
        loop.log(events.TrialStarted(self.number, planned.slot, loop.now_s(), info))
        loop.writer.start_spool(self.number)
        self.recording = True
        loop.markers.start_capture(self.number, planned)
        self._pulse()
        if planned.moves:
            self._ticket = loop.rig.platform.prepare(perturb_order(planned.profile))
            done = sum(record.planned.perturbs for record in loop.writer.session.ledger.counted)
            loop.rig.expect_perturbation(planned.block.baseline_s + planned.foreperiod_s, done)
        else:
            self._ticket = loop.rig.platform.prepare(Order(Action.MARK))
        return "next"

    def _info(self) -> TrialInfo:
        planned, header = self.planned, self._loop.writer.session.header
        rating = planned.block.rating
        is_by_eye = not self._loop.gives_verdicts
        ledger = self._loop.writer.session.ledger
        sensor_side = header.sensor_side
        if sensor_side is None and ledger.calibration:
            sensor_side = ledger.calibration.sensor_side
        return TrialInfo(
            block=planned.block_name,
            condition=planned.block.condition,
            practice=planned.block.practice,
            training=planned.block.training,
            catch=planned.catch,
            activity=planned.block.activity,
            move=planned.profile,
            foreperiod_s=planned.foreperiod_s,
            simulated=header.simulated,
            verdict=Verdict(is_by_eye=is_by_eye, is_blind=self.is_blind),
            sensor_side=sensor_side,
            rating_question=rating.question if rating else None,
            rating_scale=rating.scale if rating else None,
            alignments={site: placed.alignment for site, placed in ledger.placements.items()},
            height_m=header.participant.height_m,
            affected_side=header.participant.affected_side,
        )

    def _check_start(self) -> None:
        """Raise RigError unless the platform is at home, and the move fits from there."""
        loop = self._loop
        distance_m = abs(loop.distance_from_home_m())
        if distance_m > safety.ARRIVAL_TOLERANCE_M:
            raise RigError(
                f"The platform is {distance_m * 1000:.0f} mm from home, though it was not "
                "told to move. Help the person off, and find what pushed it."
            )
        safety.check_move(self.planned.profile, loop.status, loop.rig.settings.limits)
        self._start_m = loop.status.position_m

    def _call_activity(self, activity: str | None) -> None:
        """Tell a simulated person what to do. Their change of pose falls outside the recording."""
        self._loop.rig.platform.call_activity(activity)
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

    def perturb(self) -> str:
        """Put the intent on the disk, then commit the move, unless it has been overtaken."""
        loop, ticket = self._loop, self._ticket
        assert ticket is not None
        intent = events.Intent(
            trial=self.number,
            sequence=ticket.sequence,
            boot_count=loop.status.boot_count,
            host_id=loop.rig.platform.host_id,
            host_s=loop.now_s(),
        )
        loop.log(intent)
        loop.wait_for_sync()
        loop.wait_for_markers(failing_too=False)
        # Last of all, since the disk may have taken a while.
        self._check_start()
        loop.process_queues()
        self._reconsider()
        send_code = partial(loop.markers.code, self.number, self.planned)
        if not loop.commit(ticket, self._is_wanted, send_code):
            loop.log(events.NotDelivered(self.number))
            return "pause"
        loop.log(events.Delivered(self.number, *self._accepted_times_s()))
        record = loop.writer.session.ledger.trials[self.number]
        loop.markers.move(record, loop.rig.platform.accepted_host_s)
        return "next"

    def _is_wanted(self) -> bool:
        return not self._loop.panel.pause_wanted and self._loop.panel.corrections.empty()

    def record(self) -> str:
        """Record the response to its end, and hand the trial over to be saved."""
        loop, profile = self._loop, self.planned.profile
        block = self.planned.block
        if block.activity:
            self._time_activity(block.activity, block.duration_s)
        else:
            loop.wait_for_rest(profile.duration_s)
            loop.wait(block.record_after_s - _LAST_PULSE_S)
        safety.check_arrival(loop.status, self._start_m + profile.sign * profile.travel_m)
        self._pulse()
        loop.wait(_LAST_PULSE_S)
        end_s = loop.now_s()
        while not loop.rig.sensors.all_heard_since(end_s):  # a silent sensor raises
            loop.tick()
        loop.log(events.Recorded(self.number))
        self.file_away()
        if block.activity:
            self._call_activity(None)
        return "next"

    def _time_activity(self, activity: str, most_s: float) -> None:
        loop = self._loop
        if activity.startswith("stand"):
            text = f"Recording for {most_s:g} s. End it sooner only if you must."
        else:
            text = f"Recording for up to {most_s:g} s. End it once the person is still."
        began_s = loop.status.accepted_host_s
        loop.log(events.TimerStarted(self.number, began_s, most_s))
        took_s = most_s
        if loop.offer("activity", text, "done", most_s - _LAST_PULSE_S):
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
            record = self._loop.writer.session.ledger.trials[self.number]
            self._loop.markers.post("end", trial=self.number, spoiled=record.why_set_aside)
            self._loop.markers.stop_capture()
            self._loop.writer.end_spool()
            self._loop.saver.submit(self.number)


def return_home(loop: RecordingLoop) -> str:
    """Announce the move, since the person is still on board, then make it gently."""
    distance_m = loop.distance_from_home_m()
    if distance_m:
        loop.log(events.Returning(round(abs(distance_m), 4)))
        loop.wait(ANNOUNCE_S)
        loop.go_home()
    return "next"
