"""The control loop with a person on board: it keeps a journal, saves trials and looks for falls."""

import errno
from collections.abc import Callable, Mapping, Sequence
from concurrent import futures

from controller.session import blinding
from controller.session.analyst import Analyst
from controller.session.balance_loss import note_loss
from controller.session.corrections import (
    enter_verdict,
    meant_trial,
    still_trial_since,
    why_no_move,
)
from controller.session.fall_guard import FallGuard
from controller.session.loop import ControlLoop
from controller.session.marker_feed import MarkerFeed
from controller.session.panel import Panel
from controller.session.trial_saver import TrialSaver
from daq.recording import OUTCOMES
from daq.samples import Rows
from daq.store.ledger import TrialRecord
from daq.store.writer import SessionWriter
from rigs.clock import TICK_S
from rigs.connection import Connection
from rigs.markers.sender import Sender
from rigs.modbus.registers import Inputs, StopCause

_LONGEST_SYNC_S = 5.0
_SKIP_ADVICE = "If its move is too strong for the person, skip it when it comes again."


class RecordingLoop(ControlLoop):
    def __init__(
        self,
        rig: Connection,
        writer: SessionWriter,
        panel: Panel,
        senders: Sequence[Sender],
        codes: Mapping[str, int],
    ) -> None:
        self.markers = MarkerFeed(senders, codes, writer, self.now_s)
        analyst = Analyst(apart=rig.clock.runs_by_itself)
        self.writer, self.saver = writer, TrialSaver(writer, analyst, self.markers.verdict)
        self.on_correction: Callable[[], None] = lambda: None
        super().__init__(rig, panel)

    def log(self, name: str, **fields: object) -> None:
        self.writer.log(name, **fields)

    def _keep(self, rows: Mapping[str, Rows]) -> None:
        self.writer.spool(rows)

    def _attach(self, rig: Connection) -> None:
        super()._attach(rig)
        self._guard = FallGuard(rig, self.panel.latch)
        self._fall_logged_s: float | None = None

    def _check(self) -> None:
        super()._check()
        self.writer.check()

    def enable(self) -> None:
        super().enable()
        self._guard.go_on_duty()
        self.log("switched_on", host_id=self.rig.platform.host_id)

    def expect_stop(self) -> None:
        super().expect_stop()
        self._guard.wind_down()

    def close(self) -> None:
        try:
            super().close()
        finally:
            self.saver.close()
            self.markers.close()

    def do_chores(self) -> None:
        self.notice_loss()
        self.saver.collect()
        self.markers.collect()
        while not self.panel.notes.empty():
            self.log("note", message=self.panel.notes.get())
        while not self.panel.corrections.empty():
            self.correct(*self.panel.corrections.get())
        self.reveal()

    def reveal(self, *, everything: bool = False) -> None:
        """Show the blind trials that have been judged."""
        is_analysed = not (self.writer.is_recording or self.saver.busy)
        for record in self.writer.session.ledger.hidden:
            if everything or blinding.is_due(record, is_analysed=is_analysed):
                blinding.reveal(self.writer, record)
                if record.verdict:
                    self.markers.verdict(record)

    def notice_loss(self) -> None:
        """Put a fall or a harness catch on record, also one that follows another stop."""
        if (fired_s := self._guard.fired_s) != self._fall_logged_s:
            self._fall_logged_s = fired_s
            self.log("fall", host_s=fired_s, message="The fall detector fired.")
            note_loss(self.writer, "fall", in_trial=self.writer.is_recording)
        caught = Inputs.HARNESS in self.status.inputs or self.status.stop_cause == StopCause.HARNESS
        if caught and self._guard.is_on_duty:
            self.note_catch()

    def note_catch(self) -> None:
        """It is a trial's result if it came in that trial, even where the link hid it then."""
        status, last = self.status, self.writer.session.ledger.latest
        intent = last.intent if last and last.cut_short else None
        not_reset_since = intent is not None and intent["host_id"] == status.owner_id
        stopped_it = status.stop_cause == StopCause.HARNESS and not_reset_since
        note_loss(self.writer, "harness", in_trial=self.writer.is_recording or stopped_it)

    def correct(self, verdict: str, number: int | None) -> None:
        """Give a strategy or an outcome to the trial of that number, or else to the last move."""
        ledger = self.writer.session.ledger
        record = meant_trial(ledger, number)
        still = still_trial_since(ledger, record) if number is None else None
        if verdict == "harness" and (number is None or self._is_fresh(record)):
            self._stop_for_a_catch()
        if still and verdict == "harness":
            note_loss(self.writer, verdict, in_trial=self.writer.is_recording, by="operator")
        # What the operator sees in a trial with no move must not pass for the move before it.
        elif still and (verdict in OUTCOMES or still.planned.judge):
            self.log("warning", message=why_no_move(ledger, still.number))
            return
        elif record is None:
            if number is not None:
                self.log("warning", message=why_no_move(ledger, number))
            return
        elif refusal := enter_verdict(self.writer, record, verdict, blind=record.hidden):
            self.log("warning", message=f"{refusal} {_SKIP_ADVICE}")
            if verdict != "harness":
                return
        else:
            self.markers.verdict(record)
        self.panel.review()
        self.on_correction()

    def _is_fresh(self, record: TrialRecord | None) -> bool:
        """Whether no later trial has been judged, so that the person may hang there still."""
        trials = self.writer.session.ledger.trials.values()
        judged = (one.number for one in trials if one.verdict and one.delivered)
        return record is not None and record.number >= max(judged, default=0)

    def _stop_for_a_catch(self) -> None:
        """The operator's word does all that the harness's own switch does."""
        if self._enabled_boot is not None:
            self.panel.latch.request("The harness caught the person. See to them.")

    # These wait in real time. A simulator's stands still, so no run depends on the machine.

    def wait_for_saver(self) -> None:
        while self.saver.busy:
            self.saver.wait(TICK_S)
            self.tick(0.0)

    def wait_for_markers(self, *, failing_too: bool) -> None:
        """Until each has left or has failed, so that no move overtakes the bad news."""
        while awaited := self.markers.awaited(failing_too=failing_too):
            awaited[0].wait(TICK_S)
            self.tick(0.0)

    def wait_for_sync(self) -> None:
        """Until the journal so far is on the disk."""
        synced, until_s = self.writer.sync(), self.now_s() + _LONGEST_SYNC_S
        while not futures.wait([synced], TICK_S).done:
            if self.now_s() > until_s:
                raise TimeoutError(errno.ETIMEDOUT, f"it took over {_LONGEST_SYNC_S:g} s")
            self.tick(0.0)
        self.writer.check()
