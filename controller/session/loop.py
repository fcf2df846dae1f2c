"""The one control loop. All waiting goes through it, so the heartbeat stops if it ever hangs."""

import time
from collections.abc import Callable, Mapping
from contextlib import suppress

from controller.planning.limits import HOME_TOLERANCE_M
from controller.session import safety
from controller.session.panel import Panel, Snapshot
from daq.samples import Rows
from daq.store import events
from protocols.profile import gentle_move
from rigs.clock import TICK_S
from rigs.connection import Connection
from rigs.errors import RigError, UnsafePlc
from rigs.modbus.platform import ECHO_TIMEOUT_S, Order, Ticket, home_order
from rigs.modbus.registers import ENABLED, Action, Result, State
from rigs.modbus.status import Status

_RETRY_S = 0.2
_BUSY_TRIES = 3
_SETTLE_S = 1.0
_PROMPT_S = 0.25  # only a script answers sooner
_STRIDE_S = 0.25


class ControlLoop:
    """`tick` raises at the first sign of trouble. `idle` is for afterwards, and never raises.

    A session and `commission` each say what becomes of the samples and the events.
    """

    def __init__(self, rig: Connection, panel: Panel) -> None:
        self.panel = panel
        self.beating = True
        self._attach(rig)

    def log(self, event: events.Event) -> None:
        self.panel.listener(event)

    def _keep(self, rows: Mapping[str, Rows]) -> None:
        """Take the samples of one tick."""

    def process_queues(self) -> None:
        """Handle whatever other threads have left for this one."""

    def _attach(self, rig: Connection) -> None:
        self.rig = rig
        self.panel.latch.line = rig.stop_line
        self.plc_lost = self._closed = False
        self._enabled_boot: int | None = None
        self._status_when_off: Status | None = None
        self._warn_at, self._retry_s = 1, 0.0
        self._stop_line_problem: str | None = None

    def reconnect(self) -> None:
        self._disconnect()
        self._attach(Connection(self.rig.settings))

    def _disconnect(self) -> None:
        self.panel.latch.line = None
        self.plc_lost = self._closed = True
        self.rig.close()

    def close(self) -> None:
        if self._enabled_boot is not None or self.status.state in ENABLED:
            self.halt()
        self._disconnect()
        self.process_queues()

    @property
    def status(self) -> Status:
        return self.rig.platform.status

    def now_s(self) -> float:
        return self.rig.clock.now_s()

    def tick(self, seconds: float = TICK_S) -> None:
        """Take one turn: read the sensors, feed the PLC's watchdog, and check everything."""
        self._pass_time(seconds)
        self.panel.latch.check()
        self.rig.platform.poll(beat=self.beating)
        self.panel.latch.check()
        self._check()
        self._warn_about_the_link()

    def _pass_time(self, seconds: float) -> None:
        self.rig.sleep(seconds)
        rows = self.rig.sensors.take()
        self._keep(rows)
        self.panel.watcher(
            Snapshot(rows, self.status, self.plc_lost, self.rig.platform.bad_replies)
        )
        self.process_queues()

    def _check(self) -> None:
        if self._enabled_boot is not None:
            safety.check_interlocks(self.rig.platform, self._enabled_boot, self.rig.settings.limits)
        elif self._status_when_off:
            safety.check_unchanged(self.status, self._status_when_off)
        self.rig.sensors.check()

    def _warn_about_the_link(self) -> None:
        """Warn of bad replies, at the first and then ever more rarely."""
        count = self.rig.platform.bad_replies
        if count >= self._warn_at:
            self._warn_at = 2 * count
            message = (
                f"Replies from the PLC lost or garbled so far: {count}. No move was sent twice, "
                "and the session goes on. If this recurs, check the PLC's cable and its load."
            )
            self.log(events.Warned("plc_link", message=message))
        problem = self.rig.stop_line.problem
        if problem != self._stop_line_problem:
            self._stop_line_problem = problem
            self.log(events.Warned("plc_link", message=problem))

    def idle(self) -> None:
        """Go on recording and watching with whatever still works."""
        if self._closed:
            time.sleep(TICK_S)
            self.process_queues()
            return
        at_ease = self.is_halted() and not (self.plc_lost or self.fall_output_pending)
        try:
            self._pass_time(self._longest_tick_s() if at_ease else TICK_S)
        except RigError:
            self._disconnect()
        if self._closed or self.now_s() < self._retry_s:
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
            self.plc_lost, self._retry_s = True, self.now_s() + _RETRY_S

    def idle_for(self, seconds: float, until: Callable[[], bool] = lambda: False) -> None:
        """Stay in `idle` for so long, or until the condition holds."""
        until_s = self.now_s() + seconds
        for _ in range(round(seconds / TICK_S)):  # a clock that has been closed stands still
            if until() or self.now_s() >= until_s:
                return
            self.idle()

    def wait(self, seconds: float, *, pausable: bool = False) -> bool:
        """Tick for so long. Return False if the operator paused before that."""
        until_s = self.now_s() + seconds
        while not (pausable and self.panel.pause_wanted):
            left_s = until_s - self.now_s()
            if left_s <= 0:
                return True
            self.tick(min(max(left_s, 0.001), self._longest_tick_s()))
        return False

    def _longest_tick_s(self) -> float:
        """A tick takes about the same real time on any clock, as far as the watchdog allows."""
        if self.rig.needs_short_ticks:
            return TICK_S
        longest_s = min(TICK_S * self.rig.clock.speed, self.status.watchdog_s / 3, _STRIDE_S)
        return max(TICK_S, longest_s)

    def wait_until(
        self, done: Callable[[], bool], timeout_s: float, *, hurried: bool = True
    ) -> bool:
        """Tick until `done`. Return False once a reply of the PLC shows that the time is up."""
        until_s = self.now_s() + timeout_s
        while not done():
            if self.status.host_s > until_s:
                return False
            self.tick(TICK_S if hurried else self._longest_tick_s())
        return True

    def wait_for(self, done: Callable[[], bool], timeout_s: float, complaint: str) -> None:
        """As `wait_until`, but raise RigError if the time runs out."""
        if not self.wait_until(done, timeout_s):
            raise RigError(complaint)

    def wait_for_rest(self, expected_s: float) -> None:
        """Tick until the move that was accepted last has ended."""
        self.wait(self.status.accepted_host_s + expected_s - self.now_s())
        self.wait_for(
            lambda: self.status.state == State.READY,
            expected_s * 0.2 + 1,
            "The platform did not finish its move in time. Check the drive and the track.",
        )

    def ask(self, kind: str, text: str, *choices: str, halted: bool = False) -> str:
        """Wait for the operator's choice. While `halted`, trouble raises nothing."""
        prompt, asked_s = self.panel.open_prompt(kind, text, choices), self.now_s()
        try:
            self.log(events.Prompted(kind, text, prompt.choices))
            while self.panel.choice is None:
                if halted and self.panel.latch.final:
                    return "quit"
                if self.now_s() > asked_s + _PROMPT_S:
                    self.rig.clock.slow_to_real_time()
                if halted:
                    self.idle()
                else:
                    self.tick()
        finally:
            self.panel.close_prompt()
        self.log(events.Answered(self.panel.choice))
        return self.panel.choice

    def offer(
        self,
        kind: str,
        text: str,
        choice: str,
        seconds: float,
        until: Callable[[], bool] = lambda: False,
        *,
        hurried: bool = True,
    ) -> bool:
        """Wait for so long, or for the condition. True if the operator had enough before that."""
        prompt = self.panel.open_prompt(kind, text, (choice,), optional=True)
        until_s = self.now_s() + seconds
        try:
            self.log(events.Prompted(kind, text, prompt.choices))
            while self.panel.choice is None and self.now_s() < until_s and not until():
                self.tick(TICK_S if hurried else self._longest_tick_s())
        finally:
            self.panel.close_prompt()
        self.log(events.Answered(choice))
        return self.panel.choice is not None

    def send(
        self,
        ticket: Ticket,
        wanted: Callable[[], bool] = lambda: True,
        on_sent: Callable[[float], None] = lambda _: None,
    ) -> Result | None:
        """Commit once, and wait for the PLC's answer. None if it was no longer wanted.

        `on_sent` hears when the commit left, as soon as the write is over.
        """
        latch = self.panel.latch
        for _ in range(_BUSY_TRIES):
            latch.check()
            if not wanted():
                return None
            sent_s = self.now_s()
            if self.rig.platform.commit(ticket, lambda: wanted() and not latch.reason):
                on_sent(sent_s)
                break
            self.tick()
        else:
            raise RigError("The PLC keeps answering that it is busy. Check its load.")
        if not self.wait_until(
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
            raise RigError(
                f"The PLC refused a command: {self.status.result.name}. "
                "Look that result up in docs/register-map.md."
            )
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
        self.wait_for(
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
        self.tick()  # the PLC wants a heartbeat first
        self._require_drive_rules()
        self.execute(Order(Action.RESET))
        self._enabled_boot, self._status_when_off = self.status.boot_count, None

    def _require_drive_rules(self) -> None:
        result = self.send(self.rig.platform.prepare(Order(Action.DECLARE)))
        if result == Result.ACCEPTED:
            return
        safety.check_inputs(self.status.inputs)
        self.panel.latch.final = True  # no reset can mend it
        raise UnsafePlc

    def expect_stop(self) -> None:
        """From now on, a PLC that is not enabled is no fault."""
        self._enabled_boot = None

    def release(self) -> None:
        """Hand the PLC back, so that the end of the heartbeat is not a fault."""
        if self._enabled_boot is not None:
            self.expect_stop()
            self.execute(Order(Action.RELEASE))
            self.log(events.Released())

    def halt(self) -> None:
        """Stop by both ways that there are. Neither waits for the other, or for the disk."""
        self.expect_stop()
        if not self._closed:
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
