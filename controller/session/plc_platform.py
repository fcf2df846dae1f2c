"""A session's platform that this program moves, through its PLC."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

from controller.planning.limits import problem_from_home
from controller.planning.moves import ANNOUNCE_S
from controller.planning.progress import every_slot
from controller.session import safety
from controller.session.plc_control import PlcControl
from controller.session.recording_loop import RecordingLoop
from controller.session.trial import Trial
from daq.samples import Rows
from daq.store import events
from daq.store.ledger import TrialRecord
from daq.store.writer import SessionWriter
from protocols.plan import PlannedTrial
from rigs.connection import Connection
from rigs.errors import RigError
from rigs.modbus.platform import Order, Ticket, perturb_order
from rigs.modbus.registers import (
    AT_REST,
    ENABLED,
    Action,
    Inputs,
    Result,
    State,
    StopCause,
    is_ahead,
)
from rigs.modbus.status import Status

_SHIFTED_M = 0.02
_AFTERMATH_S = 1.0
_ALARM_AFTER_S = 0.8  # if the PLC is not even braking by then
_LAST_PULSE_S = 0.15  # before the end, so that every sensor's stamp of it is in the recording


class PlcPlatform(PlcControl):
    """Adds to the PLC's commands what a person on board needs. `Platform` explains each method."""

    hold = "Nothing moves"
    has_news = False
    _loop: RecordingLoop

    def __init__(self, loop: RecordingLoop, rig: Connection) -> None:
        super().__init__(loop, rig)
        self._has_switched_on = False
        self._harness_was_active = self._stop_was_harness = False

    def connect(self, plan: Sequence[PlannedTrial]) -> None:
        loop = self._loop
        for trial in every_slot(plan):
            home_m = self.rig.settings.home.position_m
            problem = problem_from_home(trial.profile, home_m, self.status)
            if problem:
                raise RigError(f"By the PLC's own limits, {problem}. Put them in the rig file.")
        before = loop.writer.session.ledger.connection
        if before and before.boot_count != self.status.boot_count:
            loop.log(events.Warned("plc_restarted", message=safety.RESTARTED))
        loop.log(events.Connected(list(self.rig.sensors.facts), self.status.boot_count))
        self._settle_intents(last_chance=True)
        self._notice_catch_before_resume()

    def watch_until_go(self) -> None:
        self._loop.wait_for(
            lambda: self.status.state in AT_REST,
            safety.longest_stop_s(self.status),
            "The platform is still moving. Press the emergency stop.",
        )
        self.watch_while_off()

    def ask_to_begin(self, facts: str, last_word: str) -> str:
        distance_m = self.distance_from_home_m()
        latest = self._loop.writer.session.ledger.latest
        if not distance_m:
            position = "It is at home."
        elif latest and latest.hidden:
            position = "It will move to home, slowly."  # the distance would tell the size
        else:
            position = f"It will move {abs(distance_m):.2f} m to home, slowly."
        text = (
            f"Switch the platform on? {position} {facts} "
            f"Check the harness, and that the track is clear.{last_word}"
        )
        choice = self._loop.ask("confirm", text, "go", "quit")
        shifted = abs(self.distance_from_home_m() - distance_m) > _SHIFTED_M
        if choice == "go" and shifted:
            return "review"
        return choice

    def enable(self) -> None:
        super().enable()
        self._has_switched_on = True
        self._loop.log(events.SwitchedOn(self.rig.platform.host_id))

    def expect_stop(self) -> None:
        super().expect_stop()
        self._loop.guard.wind_down()

    def new_trial(
        self, planned: PlannedTrial, number: int, reconsider: Callable[[], None]
    ) -> Trial:
        return PlcTrial(self._loop, self, planned, number, reconsider)

    def return_home(self) -> None:
        """Announce the move, since the person is still on board, then make it gently."""
        distance_m = self.distance_from_home_m()
        if distance_m:
            self._loop.log(events.Returning(round(abs(distance_m), 4)))
            self._loop.wait(ANNOUNCE_S)
            self.go_home()

    def see_to_rest(self) -> None:
        loop = self._loop
        longest_s = safety.longest_stop_s(self.status)
        loop.idle_for(_ALARM_AFTER_S, until=self.is_halted)
        loop.idle_for(longest_s, until=lambda: self.status.state != State.STOPPING or self.plc_lost)
        if not self.is_halted():
            loop.log(events.Warned("stop_unconfirmed", message=safety.UNCONFIRMED))
            loop.idle_for(longest_s, until=self.is_halted)  # for its watchdog and brakes
        loop.idle_for(_AFTERMATH_S)  # how the person takes the stop belongs in the recording
        if self.fall_output_pending:
            message = "The fall output could not be set. Check the PLC's link."
            loop.log(events.Warned("fall_output", message=message))
        self._settle_intents(last_chance=False)

    def _settle_intents(self, *, last_chance: bool) -> None:
        for record in settle_intents(self._loop.writer, self.status, last_chance=last_chance):
            self._loop.markers.move(record, self.rig.platform.accepted_host_s)

    def watch(self, rows: Mapping[str, Rows]) -> None:
        """The PLC itself tells of every move."""

    def tell_news(self) -> str:
        return "review"

    # The harness switch.

    def notice_loss(self) -> None:
        # Before this run switched the platform on, someone else may have been in the harness.
        if self._harness_has_just_acted() and self._has_switched_on:
            # Long after a stop, the operator may only be taking the harness off.
            self._record_catch(unsure=not self._loop.guard.is_on_duty)

    def _record_catch(self, *, unsure: bool) -> None:
        self._loop.record_rig_loss("harness", unsure=unsure, cut_short=self._harness_cut_it_short())

    def _harness_has_just_acted(self) -> bool:
        """Whether the switch is newly active, or the PLC newly names it as its stop's cause."""
        is_active = Inputs.HARNESS in self.status.inputs
        stop_is_harness = self.status.stop_cause == StopCause.HARNESS
        is_news = is_active and not self._harness_was_active
        if stop_is_harness and not (self._stop_was_harness or self._harness_was_active):
            is_news = True
        self._harness_was_active, self._stop_was_harness = is_active, stop_is_harness
        return is_news

    def _harness_cut_it_short(self) -> bool:
        """Whether the switch stopped the latest trial's move, even if the link hid that then."""
        latest = self._loop.writer.session.ledger.latest
        if latest is None or latest.intent is None or not latest.cut_short:
            return False
        not_reset_since = latest.intent.host_id == self.status.owner_id
        return not_reset_since and self.status.stop_cause == StopCause.HARNESS

    def _notice_catch_before_resume(self) -> None:
        """Record a catch that stopped the platform just as this session's program went down.

        The PLC keeps its first cause until a reset, which makes another host its owner. So this
        cannot be another person's catch, nor the strapping in.
        """
        if self._has_switched_on or self.status.stop_cause != StopCause.HARNESS:
            return
        for event in reversed(self._loop.writer.session.events):
            if isinstance(event, events.Released | events.BalanceLost | events.BalanceKept):
                return
            if isinstance(event, events.SwitchedOn):
                if event.host_id == self.status.owner_id:
                    self._record_catch(unsure=False)
                return


class PlcTrial(Trial):
    """It can commit its perturbation only once."""

    def __init__(
        self,
        loop: RecordingLoop,
        plc: PlcControl,
        planned: PlannedTrial,
        number: int,
        reconsider: Callable[[], None],
    ) -> None:
        super().__init__(loop, planned, number, reconsider)
        self._plc = plc
        self._ticket: Ticket | None = None
        self._start_m = plc.status.position_m

    @property
    def is_armed(self) -> bool:
        return self.recording and not (self._ticket and self._ticket.used)

    def _pulse(self) -> None:
        self._plc.execute(Order(Action.MARK))
        self._loop.log(events.Pulsed(self.number, *self._accepted_times_s()))

    def _accepted_times_s(self) -> tuple[float, float]:
        """Give the time of the PLC's last command, by this computer's clock and by its own."""
        status = self._plc.status
        return status.accepted_host_s, status.accepted_ms / 1000

    def arm(self) -> str:
        """Start the recording, and load the move into the PLC without starting it."""
        loop, planned, rig = self._loop, self.planned, self._plc.rig
        self._check_start()
        if planned.block.activity:
            self._call_activity(planned.block.activity)
        self._start_recording(self._info())
        self._pulse()
        if planned.moves:
            self._ticket = rig.platform.prepare(perturb_order(planned.profile))
            done = sum(record.planned.perturbs for record in loop.writer.session.ledger.counted)
            rig.expect_perturbation(planned.block.baseline_s + planned.foreperiod_s, done)
        else:
            self._ticket = rig.platform.prepare(Order(Action.MARK))
        return "next"

    def _check_start(self) -> None:
        """Raise RigError unless the platform is at home, and the move fits from there."""
        loop = self._loop
        distance_m = abs(self._plc.distance_from_home_m())
        if distance_m > safety.ARRIVAL_TOLERANCE_M:
            raise RigError(
                f"The platform is {distance_m * 1000:.0f} mm from home, though it was not "
                "told to move. Help the person off, and find what pushed it."
            )
        safety.check_move(self.planned.profile, self._plc.status, loop.rig.settings.limits)
        self._start_m = self._plc.status.position_m

    def perturb(self) -> str:
        """Put the intent on the disk, then commit the move, unless it has been overtaken."""
        loop, ticket = self._loop, self._ticket
        assert ticket is not None
        intent = events.Intent(
            trial=self.number,
            sequence=ticket.sequence,
            boot_count=self._plc.status.boot_count,
            host_id=self._plc.rig.platform.host_id,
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
        if not self._plc.commit(ticket, self._is_wanted, send_code):
            loop.log(events.NotDelivered(self.number))
            return "pause"
        loop.log(events.Delivered(self.number, *self._accepted_times_s()))
        record = loop.writer.session.ledger.trials[self.number]
        loop.markers.move(record, self._plc.rig.platform.accepted_host_s)
        return "next"

    def record(self) -> str:
        loop, profile = self._loop, self.planned.profile
        block = self.planned.block
        if block.activity:
            self._time_activity(block.activity, self._plc.status.accepted_host_s, _LAST_PULSE_S)
        else:
            self._plc.wait_for_rest(profile.duration_s)
            loop.wait(block.record_after_s - _LAST_PULSE_S)
        safety.check_arrival(self._plc.status, self._start_m + profile.sign * profile.travel_m)
        self._pulse()
        loop.wait(_LAST_PULSE_S)
        end_s = loop.now_s()
        while not loop.rig.sensors.all_heard_since(end_s):  # a silent sensor raises
            loop.tick()
        self._finish_recording()
        return "next"


# Asking the PLC what became of a perturbation whose commit was never confirmed.


def was_delivered(intent: events.Intent, status: Status) -> bool | None:
    """Tell whether the move was made. None if the PLC no longer knows, or may still get it."""
    if (status.boot_count, status.owner_id) != (intent.boot_count, intent.host_id):
        return None
    if status.sequence_echo == intent.sequence:
        return status.result == Result.ACCEPTED
    if status.state not in ENABLED and is_ahead(intent.sequence, status.sequence_echo):
        return False
    return None


def settle_intents(
    writer: SessionWriter, status: Status, *, last_chance: bool
) -> list[TrialRecord]:
    """Record the fate of every open intent. The next command wipes the PLC's memory of it.

    Returns the trial that turns out to have been delivered, if any.
    """
    moved = []
    for record in writer.session.ledger.trials.values():
        if record.intent is None or record.delivered is not None:
            continue
        delivered = was_delivered(record.intent, status)
        if delivered:
            writer.log(events.Delivered(record.number))
            moved.append(record)
        elif delivered is False:
            writer.log(events.NotDelivered(record.number))
        elif last_chance:
            message = (
                f"The PLC cannot say whether trial {record.number} moved the platform. "
                "It stays in the record, and does not count."
            )
            writer.log(events.DeliveryUnknown(record.number, message=message))
    return moved
