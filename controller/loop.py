"""The control loop. All waiting goes through it, so the heartbeat stops if it ever hangs."""

import errno
import time
from collections.abc import Callable
from concurrent import futures
from contextlib import suppress

from controller import safety
from controller.archive import Archive
from controller.balance_loss import note_loss
from controller.fall_guard import FallGuard
from controller.panel import Glimpse, Panel
from controller.progress import counted_trials
from daq.store.writer import SessionWriter
from rigs.clock import TICK_S
from rigs.connection import Connection
from rigs.errors import RigError
from rigs.platform import Order, Ticket
from rigs.registers import ENABLED, Action, Inputs, Result, State, StopCause
from rigs.status import Status

_LONGEST_SYNC_S = 5.0
_RETRY_S = 0.2


class ControlLoop:
    """`tick` raises at the first sign of trouble. `idle` is for afterwards, and never raises."""

    def __init__(self, rig: Connection, writer: SessionWriter, panel: Panel) -> None:
        self.writer, self.panel = writer, panel
        self.archive = Archive(writer)
        self.on_correction: Callable[[], None] = lambda: None
        self._attach(rig)

    def _attach(self, rig: Connection) -> None:
        self.rig = rig
        self.panel.latch.line = rig.stop_line
        self.plc_lost = self._closed = False
        self._enabled_boot: int | None = None
        self._found: Status | None = None
        self._warn_at, self._retry_s = 1, 0.0
        self._guard = FallGuard(rig, self.panel.latch)
        self._fall_logged_s: float | None = None
        self._stop_line_problem: str | None = None

    def reconnect(self) -> None:
        self._disconnect()
        self._attach(Connection(self.rig.settings))

    def _disconnect(self) -> None:
        self.panel.latch.line = None
        self.plc_lost = self._closed = True
        self.rig.close()

    def close(self) -> None:
        try:
            self.halt_if_enabled()
            self._disconnect()
            self.do_chores()
        finally:
            self.archive.close()

    @property
    def status(self) -> Status:
        return self.rig.platform.status

    def now_s(self) -> float:
        return self.rig.clock.now_s()

    def tick(self, seconds: float = TICK_S) -> None:
        self._pass_time(seconds)
        self.panel.latch.check()
        self.rig.platform.poll(beat=True)
        self.panel.latch.check()
        if self._enabled_boot is not None:
            safety.check_interlocks(self.rig.platform, self._enabled_boot, self.rig.settings.limits)
        elif self._found:
            safety.check_unchanged(self.status, self._found)
        self.rig.sensors.check()
        self.writer.check()
        self._warn_of_bad_replies()
        if (problem := self.rig.stop_line.problem) != self._stop_line_problem:
            self._stop_line_problem = problem
            self.writer.log("warning", message=problem)

    def _warn_of_bad_replies(self) -> None:
        """At the first, and then ever more rarely."""
        if (count := self.rig.platform.bad_replies) >= self._warn_at:
            self._warn_at = 2 * count
            message = (
                f"Replies from the PLC lost or garbled so far: {count}. No move was sent twice, "
                "and the session goes on. If this recurs, check the PLC's cable and its load."
            )
            self.writer.log("warning", message=message)

    def idle(self) -> None:
        """Go on recording and watching with whatever still works."""
        if self._closed:
            time.sleep(TICK_S)
            self.do_chores()
            return
        try:
            self._pass_time(TICK_S)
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
            self.plc_lost &= self.status is before
        except RigError:
            self.plc_lost, self._retry_s = True, self.now_s() + _RETRY_S

    def _stop_by_main_link(self) -> None:
        fall = self.fall_output_pending
        if self.rig.platform.stop(fall=fall) and fall:
            self.rig.stop_line.fall_output_set = True

    @property
    def fall_output_pending(self) -> bool:
        return self._guard.wants_output and not self.rig.stop_line.fall_output_set

    def is_halted(self) -> bool:
        """Whether the PLC says that the platform stands still and will not start."""
        return self.status.state in (State.STOPPED, State.OFF)

    def idle_for(self, seconds: float, until: Callable[[], bool] = lambda: False) -> None:
        until_s = self.now_s() + seconds
        for _ in range(round(seconds / TICK_S)):  # a clock that has been closed stands still
            if until() or self.now_s() >= until_s:
                return
            self.idle()

    def _pass_time(self, seconds: float) -> None:
        self.rig.sleep(seconds)
        rows = self.rig.sensors.take()
        self.writer.spool(rows)
        self.panel.watcher(Glimpse(rows, self.status, self.plc_lost, self.rig.platform.bad_replies))
        self.do_chores()

    def do_chores(self) -> None:
        self.notice_loss()
        self.archive.collect()
        while not self.panel.notes.empty():
            self.writer.log("note", message=self.panel.notes.get())
        while not self.panel.corrections.empty():
            self._correct(*self.panel.corrections.get())

    def notice_loss(self) -> None:
        """Put a fall or a harness catch on record, also one that follows another stop."""
        in_trial = self.writer.is_recording
        if (fired_s := self._guard.fired_s) != self._fall_logged_s:
            self._fall_logged_s = fired_s
            self.writer.log("fall", host_s=fired_s, message="The fall detector fired.")
            note_loss(self.writer, "fall", in_trial=in_trial)
        caught = Inputs.HARNESS in self.status.inputs or self.status.stop_cause == StopCause.HARNESS
        if caught and self._guard.is_on_duty:
            note_loss(self.writer, "harness", in_trial=in_trial)

    def _correct(self, strategy: str, number: int | None) -> None:
        ledger = self.writer.session.ledger
        trials = counted_trials(ledger)
        if self.writer.is_recording:  # an operator who sees a step does not wait for the verdict
            latest = next(reversed(ledger.trials.values()))
            trials += [latest] if latest.delivered and not latest.spoiled else []
        judged = [r for r in trials if r.planned.perturbs and number in (None, r.number)]
        for record in judged[-1:]:
            message = f"The operator judged trial {record.number} to be {strategy}."
            self.writer.log("corrected", trial=record.number, strategy=strategy, message=message)
            self.panel.review()
            self.on_correction()

    def wait(self, seconds: float, *, pausable: bool = False) -> bool:
        """False if the operator paused."""
        until_s = self.now_s() + seconds
        while not (pausable and self.panel.pause_wanted):
            if (left_s := until_s - self.now_s()) <= 0:
                return True
            self.tick(min(max(left_s, 0.001), TICK_S))
        return False

    def wait_for(self, done: Callable[[], bool], timeout_s: float, complaint: str) -> None:
        until_s = self.now_s() + timeout_s
        while not done():
            if self.status.host_s > until_s:  # by the PLC's word, not while its replies are lost
                raise RigError(complaint)
            self.tick()

    # These two wait in real time. A simulator's stands still, so no run depends on the machine.

    def wait_for_archive(self) -> None:
        while self.archive.busy:
            self.archive.wait(TICK_S)
            self.tick(0.0)

    def wait_for_sync(self) -> None:
        """Until the journal so far is on the disk."""
        synced, until_s = self.writer.sync(), self.now_s() + _LONGEST_SYNC_S
        while not futures.wait([synced], TICK_S).done:
            if self.now_s() > until_s:
                raise TimeoutError(errno.ETIMEDOUT, f"it took over {_LONGEST_SYNC_S:g} s")
            self.tick(0.0)
        self.writer.check()

    def wait_for_rest(self, expected_s: float) -> None:
        self.wait_for(
            lambda: self.status.state == State.READY,
            expected_s * 1.2 + 1,
            "The platform did not finish its move in time. Check the drive and the track.",
        )

    def ask(self, kind: str, text: str, *choices: str, halted: bool = False) -> str:
        prompt = self.panel.open_prompt(kind, text, choices)
        try:
            self.writer.log("prompt", kind=kind, text=text, choices=prompt.choices)
            while self.panel.choice is None:
                if halted and self.panel.latch.final:
                    return "quit"
                (self.idle if halted else self.tick)()
        finally:
            self.panel.close_prompt()
        self.writer.log("answer", choice=self.panel.choice)
        return self.panel.choice

    def offer(self, kind: str, text: str, choice: str, seconds: float) -> None:
        """Wait for so long, or until the operator has had enough."""
        prompt = self.panel.open_prompt(kind, text, (choice,), optional=True)
        until_s = self.now_s() + seconds
        try:
            self.writer.log("prompt", kind=kind, text=text, choices=prompt.choices)
            while self.panel.choice is None and self.now_s() < until_s:
                self.tick()
        finally:
            self.panel.close_prompt()
        self.writer.log("answer", choice=choice)

    def execute(self, order: Order) -> Status:
        self.commit(self.rig.platform.prepare(order))
        return self.status

    def commit(self, ticket: Ticket, wanted: Callable[[], bool] = lambda: True) -> bool:
        """Commit once, and wait for the status that echoes it. False if it was not wanted."""
        latch = self.panel.latch
        latch.check()
        if not self.rig.platform.commit(ticket, lambda: wanted() and not latch.reason):
            latch.check()
            return False
        self.wait_for(
            lambda: self.status.sequence_echo == ticket.sequence,
            ticket.timeout_s,
            "The PLC did not confirm a command, which was not sent again. Check the link.",
        )
        if self.status.result != Result.ACCEPTED:
            safety.check_inputs(self.status.inputs)
            raise RigError(
                f"The PLC refused a command: {self.status.result.name}. "
                "Look that result up in docs/register-map.md."
            )
        return True

    def watch_while_off(self) -> None:
        self._found = self.status
        safety.check_unchanged(self.status, self._found)

    def enable(self) -> None:
        self.tick()  # the PLC wants a heartbeat first
        self._enabled_boot = self.execute(Order(Action.RESET)).boot_count
        self._found = None
        self._guard.go_on_duty()
        self.writer.log("switched_on", host_id=self.rig.platform.host_id)

    def release(self) -> None:
        """Hand the PLC back, so that the end of the heartbeat is not a fault."""
        if self._enabled_boot is not None:
            self._enabled_boot = None
            self._guard.wind_down()
            self.execute(Order(Action.RELEASE))
            self.writer.log("released")

    def halt(self) -> None:
        """Stop by both ways that there are. Neither waits for the other, or for the disk."""
        self._enabled_boot = None
        self._guard.wind_down()
        if not self._closed:
            self.rig.stop_line.stop()
            with suppress(RigError):
                self._stop_by_main_link()

    def halt_if_enabled(self) -> None:
        if self._enabled_boot is not None or self.status.state in ENABLED:
            self.halt()
