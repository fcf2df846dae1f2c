"""Commanding the platform's PLC from the control loop, for a session and for `commission`."""

from collections.abc import Callable, Mapping
from contextlib import suppress

from controller.planning.limits import HOME_TOLERANCE_M
from controller.session import safety
from controller.session.loop import ControlLoop
from controller.session.panel import Snapshot
from daq.samples import Rows
from daq.store import events
from protocols.profile import gentle_move
from rigs.connection import Connection
from rigs.errors import RigError, UnsafePlc
from rigs.modbus.platform import ECHO_TIMEOUT_S, Order, Ticket, home_order
from rigs.modbus.registers import ENABLED, Action, Result, State
from rigs.modbus.status import Status

_RETRY_S = 0.2
_BUSY_TRIES = 3
_SETTLE_S = 1.0


class PlcControl:
    """Sends the heartbeat, checks the interlocks, and commits each command at most once."""

    def __init__(self, loop: ControlLoop, rig: Connection) -> None:
        self._loop = loop
        self.beating = True
        self._attach(rig)

    def _attach(self, rig: Connection) -> None:
        self.rig = rig
        self._loop.panel.latch.line = rig.stop_line
        self.plc_lost = False
        self._enabled_boot: int | None = None
        self._status_when_off: Status | None = None
        self._warn_at, self._retry_s = 1, 0.0
        self._stop_line_problem: str | None = None

    def reconnect(self) -> None:
        self._attach(Connection(self.rig.settings))

    def disconnect(self) -> None:
        self._loop.panel.latch.line = None
        self.plc_lost = True
        self.rig.close()

    def before_closing(self) -> None:
        if self.is_on or self.status.state in ENABLED:
            self.halt()

    @property
    def status(self) -> Status:
        return self.rig.platform.status

    @property
    def is_on(self) -> bool:
        return self._enabled_boot is not None

    @property
    def heard_s(self) -> float:
        return self.status.host_s

    @property
    def longest_tick_s(self) -> float:
        return self.status.watchdog_s / 3

    @property
    def is_at_ease(self) -> bool:
        return self.is_halted() and not (self.plc_lost or self.fall_output_pending)

    def snapshot(self, rows: Mapping[str, Rows]) -> Snapshot:
        return Snapshot(rows, self.status, self.plc_lost, self.rig.platform.bad_replies)

    def poll(self) -> None:
        self.rig.platform.poll(beat=self.beating)
        self._loop.panel.latch.check()
        if self._enabled_boot is not None:
            safety.check_interlocks(self.rig.platform, self._enabled_boot, self.rig.settings.limits)
        elif self._status_when_off:
            safety.check_unchanged(self.status, self._status_when_off)
        self._warn_about_the_link()

    def _warn_about_the_link(self) -> None:
        """Warn of bad replies, at the first and then ever more rarely."""
        count = self.rig.platform.bad_replies
        if count >= self._warn_at:
            self._warn_at = 2 * count
            message = (
                f"Replies from the PLC lost or garbled so far: {count}. No move was sent twice, "
                "and the session goes on. If this recurs, check the PLC's cable and its load."
            )
            self._loop.log(events.Warned("plc_link", message=message))
        problem = self.rig.stop_line.problem
        if problem != self._stop_line_problem:
            self._stop_line_problem = problem
            self._loop.log(events.Warned("plc_link", message=problem))

    def poll_when_halted(self) -> None:
        if self._loop.now_s() < self._retry_s:
            return
        try:
            if self.plc_lost:
                self.rig.link.open()  # only to stop and to look: a reset checks the PLC afresh
            # While the PLC has not heard the stop, its watchdog must not be fed.
            stopped = self.status.state not in ENABLED
            if not stopped or self.fall_output_pending:
                self._stop_by_main_link()
            before = self.status
            self.rig.platform.poll(beat=stopped)
            if self.status is not before:  # the PLC has answered
                self.plc_lost = False
        except RigError:
            self.plc_lost, self._retry_s = True, self._loop.now_s() + _RETRY_S

    def wait_for_rest(self, expected_s: float) -> None:
        """Tick until the move that was accepted last has ended."""
        self._loop.wait(self.status.accepted_host_s + expected_s - self._loop.now_s())
        self._loop.wait_for(
            lambda: self.status.state == State.READY,
            expected_s * 0.2 + 1,
            "The platform did not finish its move in time. Check the drive and the track.",
        )

    def send(
        self,
        ticket: Ticket,
        wanted: Callable[[], bool] = lambda: True,
        on_sent: Callable[[float], None] = lambda _: None,
    ) -> Result | None:
        """Commit once, and wait for the PLC's answer. None if it was no longer wanted.

        `on_sent` hears when the commit left, as soon as the write is over.
        """
        latch = self._loop.panel.latch
        for _ in range(_BUSY_TRIES):
            latch.check()
            if not wanted():
                return None
            sent_s = self._loop.now_s()
            if self.rig.platform.commit(ticket, lambda: wanted() and not latch.reason):
                on_sent(sent_s)
                break
            self._loop.tick()
        else:
            raise RigError("The PLC keeps answering that it is busy. Check its load.")
        if not self._loop.wait_until(
            lambda: self.status.sequence_echo == ticket.sequence,
            ticket.timeout_s,
            hurried=ticket.timeout_s <= ECHO_TIMEOUT_S,
        ):
            raise RigError(
                "The PLC did not confirm a command, which was not sent again. Check the link."
            )
        return self.status.result

    def commit(
        self,
        ticket: Ticket,
        wanted: Callable[[], bool] = lambda: True,
        on_sent: Callable[[float], None] = lambda _: None,
    ) -> bool:
        """As `send`, for a command that the PLC must accept."""
        result = self.send(ticket, wanted, on_sent)
        if result not in (None, Result.ACCEPTED):
            safety.check_inputs(self.status.inputs)
            raise RigError(safety.refusal_in_words(self.status.result))
        return result is not None

    def execute(self, order: Order) -> Ticket:
        """Prepare and commit a command that the PLC must accept."""
        ticket = self.rig.platform.prepare(order)
        self.commit(ticket)
        return ticket

    def distance_from_home_m(self) -> float:
        """Give the signed distance, which is zero when the platform is as good as home."""
        distance_m = self.status.position_m - self.rig.settings.home.position_m
        if abs(distance_m) <= HOME_TOLERANCE_M:
            return 0.0
        return distance_m

    def go_home(self) -> None:
        """Move gently to the home position, and wait until the platform is there."""
        distance_m = self.distance_from_home_m()
        if not distance_m:
            return
        home = self.rig.settings.home
        profile = gentle_move(-distance_m, home.accel_m_s2, home.speed_m_s)
        safety.check_move(profile, self.status, self.rig.settings.limits)
        self.execute(home_order(home))
        self.wait_for_rest(profile.duration_s)
        self._loop.wait_for(
            lambda: not self.distance_from_home_m(),
            _SETTLE_S,
            "The platform did not get home. Help the person off and look for an obstruction.",
        )

    def watch_while_off(self) -> None:
        """From now until `enable`, take any change of the PLC's state for a fault."""
        self._status_when_off = self.status
        safety.check_unchanged(self.status, self._status_when_off)

    def enable(self) -> None:
        """Switch the drive on. The PLC is asked each time, since its program may be another."""
        self._loop.tick()  # the PLC wants a heartbeat first
        self._require_drive_rules()
        self.execute(Order(Action.RESET))
        self._enabled_boot, self._status_when_off = self.status.boot_count, None

    def _require_drive_rules(self) -> None:
        result = self.send(self.rig.platform.prepare(Order(Action.DECLARE)))
        if result == Result.ACCEPTED:
            return
        safety.check_inputs(self.status.inputs)
        self._loop.panel.latch.final = True  # no reset can mend it
        raise UnsafePlc

    def expect_stop(self) -> None:
        """From now on, a PLC that is not enabled is no fault."""
        self._enabled_boot = None

    def release(self) -> None:
        """Hand the PLC back, so that the end of the heartbeat is not a fault."""
        if self._enabled_boot is not None:
            self.expect_stop()
            self.execute(Order(Action.RELEASE))
            self._loop.log(events.Released())

    def halt(self) -> None:
        """Stop by both ways that there are. Neither waits for the other, or for the disk."""
        self.expect_stop()
        if not self._loop.is_closed:
            self.rig.stop_line.stop()
            with suppress(RigError):
                self._stop_by_main_link()

    def is_halted(self) -> bool:
        """Whether the PLC says that the platform stands still and will not start."""
        return self.status.state in (State.STOPPED, State.OFF)

    @property
    def fall_output_pending(self) -> bool:
        return self.rig.stop_line.fall_output_pending

    def _stop_by_main_link(self) -> None:
        fall = self.fall_output_pending
        if self.rig.platform.stop(fall=fall) and fall:
            self.rig.stop_line.fall_output_pending = False
