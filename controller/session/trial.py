"""The phases of one trial, from arming to the return home. Each returns the next trigger."""

from collections.abc import Callable
from dataclasses import asdict
from functools import partial

from controller.planning.moves import ANNOUNCE_S
from controller.planning.progress import counted_trials
from controller.session import safety
from controller.session.recording_loop import RecordingLoop
from daq.recording import TrialInfo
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

    def _log(self, name: str, **fields: object) -> None:
        self._loop.writer.log(name, trial=self.number, **fields)

    def _pulse(self) -> None:
        self._loop.execute(Order(Action.MARK))
        self._log_pulse("pulse")

    def _log_pulse(self, name: str) -> None:
        status = self._loop.status
        self._log(name, host_s=status.accepted_host_s, plc_s=status.accepted_ms / 1000)

    def arm(self) -> str:
        loop, planned = self._loop, self.planned
        self._check_start()
        activity = planned.block.activity
        if activity:
            self._call_activity(activity)
        rating = planned.block.rating
        info = TrialInfo(
            activity=activity,
            block=planned.block_name,
            condition=planned.block.condition,
            practice=planned.block.practice,
            catch=planned.catch,
            direction=planned.profile.direction if planned.moves else None,
            accel_set_m_s2=planned.profile.accel_m_s2,
            accel_time_s=planned.profile.accel_time_s,
            cruise_time_s=planned.profile.cruise_time_s,
            decel_m_s2=planned.profile.decel_m_s2,
            decel_time_s=planned.decel_time_s,
            judge=None if loop.rig.settings.gives_verdicts else "operator",
            foreperiod_s=planned.foreperiod_s,
            simulated=loop.writer.session.header.simulated,
            sensor_side=loop.writer.session.header.sensor_side,
            blind=self.is_blind or None,
            rating_question=rating.question if rating else None,
            rating_scale=rating.scale if rating else None,
        )
        self._log("trial_started", slot=planned.slot, host_s=loop.now_s(), planned=asdict(info))
        loop.writer.start_spool(self.number)
        self.recording = True
        loop.markers.start_capture(self.number, planned)
        self._pulse()
        order = perturb_order(planned.profile) if planned.moves else Order(Action.MARK)
        self._ticket = loop.rig.platform.prepare(order)
        if planned.moves:
            done = sum(r.planned.perturbs for r in counted_trials(loop.writer.session.ledger))
            loop.rig.expect_perturbation(planned.block.baseline_s + planned.foreperiod_s, done)
        return "next"

    def _check_start(self) -> None:
        loop = self._loop
        if abs(distance_m := loop.distance_from_home_m()) > safety.ARRIVAL_TOLERANCE_M:
            raise RigError(
                f"The platform is {abs(distance_m) * 1000:.0f} mm from home, though it was not "
                "told to move. Help the person off, and find what pushed it."
            )
        safety.check_move(self.planned.profile, loop.status, loop.rig.settings.limits)
        self._start_m = loop.status.position_m

    def _call_activity(self, activity: str | None) -> None:
        """The change of pose must fall outside any recording."""
        self._loop.rig.platform.call_activity(activity)
        self._loop.wait(_POSE_S)

    def baseline(self) -> str:
        return "next" if self._loop.wait(self.planned.block.baseline_s, pausable=True) else "pause"

    def cue(self) -> str:
        cue_s = self._loop.now_s()
        self._log("cue", host_s=cue_s)
        self._loop.markers.post("cue", cue_s, trial=self.number)
        return "next"

    def delay(self) -> str:
        return "next" if self._loop.wait(self.planned.foreperiod_s, pausable=True) else "pause"

    def perturb(self) -> str:
        loop, ticket = self._loop, self._ticket
        assert ticket is not None
        self._log(
            "intent",
            sequence=ticket.sequence,
            boot_count=loop.status.boot_count,
            host_id=loop.rig.platform.host_id,
            host_s=loop.now_s(),
        )
        loop.wait_for_sync()
        loop.wait_for_markers(failing_too=False)
        # Last of all, since the disk may have taken a while.
        self._check_start()
        loop.do_chores()
        self._reconsider()
        send_code = partial(loop.markers.code, self.number, self.planned)
        if not loop.commit(ticket, self._is_wanted, send_code):
            self._log("not_delivered")
            return "pause"
        self._log_pulse("delivered")
        record = loop.writer.session.ledger.trials[self.number]
        loop.markers.move(record, loop.rig.platform.accepted_host_s)
        return "next"

    def _is_wanted(self) -> bool:
        return not self._loop.panel.pause_wanted and self._loop.panel.corrections.empty()

    def record(self) -> str:
        loop, profile = self._loop, self.planned.profile
        block = self.planned.block
        if block.activity:
            text = f"Recording for up to {block.duration_s:g} s. End it once the person is still."
            if block.activity.startswith("stand"):
                text = f"Recording for {block.duration_s:g} s. End it sooner only if you must."
            began_s = loop.status.accepted_host_s
            self._log("timer_started", host_s=began_s, most_s=block.duration_s)
            early = loop.offer("activity", text, "done", block.duration_s - _LAST_PULSE_S)
            took_s = loop.now_s() - began_s if early else block.duration_s
            self._log("timer_stopped", seconds=round(took_s, 1))
        else:
            loop.wait_for_rest(profile.duration_s)
            loop.wait(block.record_after_s - _LAST_PULSE_S)
        safety.check_arrival(loop.status, self._start_m + profile.sign * profile.travel_m)
        self._pulse()
        loop.wait(_LAST_PULSE_S)
        end_s = loop.now_s()
        while not loop.rig.sensors.all_heard_since(end_s):  # a silent sensor raises
            loop.tick()
        self._log("recorded")
        self.file_away()
        if block.activity:
            self._call_activity(None)
        return "next"

    def spoil(self, reason: str) -> None:
        """A loss of balance is a result, so it spoils nothing."""
        if self.recording and not self._loop.writer.session.ledger.trials[self.number].lost_to_move:
            self._log("spoiled", reason=reason)

    def file_away(self) -> None:
        if self.recording:
            self.recording = False
            self._loop.markers.stop_capture()
            self._loop.writer.end_spool()
            self._loop.saver.submit(self.number)


def return_home(loop: RecordingLoop) -> str:
    """Announce the move, since the person is still on board, then make it gently."""
    if distance_m := loop.distance_from_home_m():
        loop.log("returning", distance_m=round(abs(distance_m), 4))
        loop.wait(ANNOUNCE_S)
        loop.go_home()
    return "next"
