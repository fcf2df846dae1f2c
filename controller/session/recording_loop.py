"""The control loop with a person on board: it keeps a journal, saves trials and looks for falls."""

import errno
from collections.abc import Callable, Mapping, Sequence
from concurrent import futures
from typing import Self, TypeVar

from controller.session import blinding
from controller.session.analyst import Analyst
from controller.session.fall_guard import FallGuard
from controller.session.loop import ControlLoop
from controller.session.marker_feed import MarkerFeed
from controller.session.operator_word import (
    DOUBTED_LOSSES,
    LOSS_WORDS,
    NO_LOSS,
    enter_loss_word,
    enter_verdict,
    meant_trial,
    record_loss,
    still_trial_since,
    why_no_move,
)
from controller.session.panel import Panel
from controller.session.platforms import Platform
from controller.session.trial_saver import TrialSaver
from controller.session.worn_sensors import WornSensors
from daq.samples import Rows
from daq.store import events
from daq.store.ledger import Balance, TrialRecord
from daq.store.writer import SessionWriter
from daq.verdict import OUTCOMES, LossCause
from rigs.clock import TICK_S
from rigs.markers.sender import Sender

_Result = TypeVar("_Result")
_LONGEST_SYNC_S = 5.0
_SKIP_ADVICE = "If its move is too strong for the person, skip it when it comes again."


class RecordingLoop(ControlLoop):
    """Adds the journal, the trials' files, markers and the operator's word to the loop."""

    def __init__(
        self,
        make_platform: Callable[[Self], Platform],
        writer: SessionWriter,
        panel: Panel,
        senders: Sequence[Sender],
        codes: Mapping[str, int],
    ) -> None:
        self.writer, self.panel = writer, panel
        self.platform = make_platform(self)
        super().__init__(self.platform, panel)
        self.markers = MarkerFeed(senders, codes, writer, self.now_s)
        analyst = Analyst(apart=self.rig.clock.runs_by_itself)
        tolerance_percent = self.rig.settings.external.tolerance_percent
        self.saver = TrialSaver(writer, analyst, self.markers.verdict, tolerance_percent)
        self.on_correction: Callable[[], None] = lambda: None
        self.tap: list[Mapping[str, Rows]] | None = None
        """While it is a list, each tick's samples are added to it."""
        self._stopped_for: Balance | None = None
        """Where the last loss of balance since the platform was switched on is recorded."""
        self._follow_sensors()

    def log(self, event: events.Event) -> None:
        self.writer.log(event)

    def _keep(self, rows: Mapping[str, Rows]) -> None:
        self.writer.spool(rows)
        self.worn.feed(rows)
        if self.tap is not None:
            self.tap.append(rows)
        self.platform.watch(rows)

    def reconnect(self) -> None:
        super().reconnect()
        self._follow_sensors()

    def _follow_sensors(self) -> None:
        rig = self.rig
        self.guard = FallGuard(rig, self.panel.latch)
        self._fall_logged_s: float | None = None
        if rig.settings.replay:  # those samples do not tell of the person who is here
            self.worn = WornSensors(())
        else:
            self.worn = WornSensors(rig.sensors.facts)
        self.find_the_back()

    def find_the_back(self) -> None:
        """Look for falls and turns in the sensor that the calibration found on the back."""
        back = self.writer.session.ledger.placements.get("back")
        site, gain = "back", (1.0, 1.0, 1.0)
        if back:
            site, gain = back.recorded_as, back.gyroscope_gain
        self.worn.follow_heading(site, back)
        self.guard.watch(site, gain, self.worn.back_offset_deg_s)

    @property
    def gives_verdicts(self) -> bool:
        """Whether the rig has the sensors for a verdict, and the axes of each are known."""
        placements = self.writer.session.ledger.placements.values()
        placed = {placement.recorded_as for placement in placements}
        return self.rig.settings.gives_verdicts and self.worn.without_mounting <= placed

    def _check(self) -> None:
        super()._check()
        self.writer.check()

    def go_on_duty(self) -> None:
        """Look for falls from now on, since moves may come."""
        self.guard.go_on_duty()
        self._stopped_for = None

    @property
    def person_has_fallen(self) -> bool:
        """Whether a fall is on record since the platform was last switched on."""
        return self._stopped_for is not None and self._stopped_for.cause == "fall"

    def close(self) -> None:
        try:
            super().close()
        finally:
            self.saver.close()
            self.markers.close()

    def process_queues(self) -> None:
        self.notice_loss()
        self.saver.collect()
        self.markers.collect()
        while not self.panel.notes.empty():
            self.log(events.Noted(message=self.panel.notes.get()))
        while not self.panel.corrections.empty():
            self.correct(*self.panel.corrections.get())
        self.reveal()

    def reveal(self, *, everything: bool = False) -> None:
        """Show the blind trials that have been judged."""
        is_analysed = not (self.writer.is_recording or self.saver.busy)
        for record in list(self.writer.session.ledger.hidden):
            if everything or blinding.is_due(record, is_analysed=is_analysed):
                blinding.reveal(self.writer, record)
                if record.analysis:
                    self.markers.verdict(record)

    def notice_loss(self) -> None:
        """Put a detected fall or the harness switch on record, also after another stop."""
        fired_s = self.guard.fired_s
        if fired_s != self._fall_logged_s:
            self._fall_logged_s = fired_s
            self.log(events.FallDetected(fired_s, message="The fall detector fired."))
            self.record_rig_loss("fall", unsure=True)
        self.platform.notice_loss()

    def record_rig_loss(self, cause: LossCause, *, unsure: bool, cut_short: bool = False) -> None:
        """Record what a switch or the detector saw. It may have `cut_short` the last move."""
        ledger = self.writer.session.ledger
        balance = ledger.balance_of(ledger.latest)
        self._stopped_for = balance
        if cause == "harness" and any(loss.by_operator for loss in balance.losses):
            unsure = False  # the operator knows that the person hangs there
        is_known = any(loss.cause == cause and not loss.by_operator for loss in balance.losses)
        if is_known and (cause == "harness" or balance.is_in_doubt):
            return
        in_trial = self.writer.is_recording or cut_short
        record_loss(self.writer, ledger.latest, cause, by="rig", in_trial=in_trial, unsure=unsure)
        self.panel.review()

    def correct(self, verdict: str, number: int | None) -> None:
        """Give the operator's verdict to the trial of that number, or else to the last move."""
        ledger = self.writer.session.ledger
        left_out = len(ledger.skipped_slots)
        if verdict in LOSS_WORDS or verdict in DOUBTED_LOSSES:
            is_entered = self._enter_loss_word(verdict, number)
        else:
            is_entered = self._enter_verdict(verdict, number)
        if not is_entered:
            return
        if len(ledger.skipped_slots) < left_out:
            self.panel.pause()  # the operator believes that those moves are left out
        self.panel.review()
        self.on_correction()

    def _enter_verdict(self, verdict: str, number: int | None) -> bool:
        ledger = self.writer.session.ledger
        record = meant_trial(ledger, number)
        if number is None:
            # What the operator sees in a trial with no move must not pass for the move before it.
            still = still_trial_since(ledger, record)
            if still and (verdict in OUTCOMES or still.verdict.is_by_eye):
                self._refuse(why_no_move(ledger, still.number))
                return False
            if record and record.lost_to_move:  # a stray key must not take the place of a catch
                self._refuse(
                    f"Trial {record.number} has a loss of balance on record, so that key changed "
                    "nothing. To give it another verdict, choose the trial first."
                )
                return False
        if record is None:
            if number is not None:
                self._refuse(why_no_move(ledger, number))
            return False
        refusal = enter_verdict(self.writer, record, verdict, blind=record.hidden)
        if refusal:
            self._refuse(f"{refusal} {_SKIP_ADVICE}")
            return False
        self.markers.verdict(record)
        return True

    def _enter_loss_word(self, word: str, number: int | None) -> bool:
        ledger = self.writer.session.ledger
        if number is None:
            record = self._trial_of_loss(word)
        elif number in ledger.trials:
            record = ledger.trials[number]
        else:
            self._refuse(why_no_move(ledger, number))
            return False
        balance, is_answer = ledger.balance_of(record), self._awaits_answer(record)
        if word == NO_LOSS and not (is_answer or balance.losses):
            self._refuse("No loss of balance is on record there.")
            return False
        if word != NO_LOSS and (number is None or self._is_fresh(record)):
            self._stop_for_a_loss(word)
            self._stopped_for = balance
        is_news = word != NO_LOSS or bool(balance.losses)
        enter_loss_word(self.writer, record, word, is_answer=is_answer)
        if record and is_news:
            self.markers.verdict(record)
        return True

    def _refuse(self, message: str) -> None:
        self.log(events.Warned("verdict_refused", message=message))

    def _awaits_answer(self, record: TrialRecord | None) -> bool:
        is_off = not self.platform.is_on
        return is_off and self.writer.session.ledger.balance_of(record).is_in_doubt

    def _trial_of_loss(self, word: str) -> TrialRecord | None:
        """Find the trial that the operator means, when they name none."""
        ledger = self.writer.session.ledger
        for record in ledger.in_doubt:
            if self._awaits_answer(record):
                return record
        for record in reversed(ledger.trials.values()):
            if word == NO_LOSS and record.loss:
                return record
            if record.delivered or (record.delivered is None and record.spoiled):
                return record
        return ledger.latest

    def _is_fresh(self, record: TrialRecord | None) -> bool:
        """Whether no later trial has been judged, so that the person may hang there still."""
        trials = self.writer.session.ledger.trials.values()
        judged = [trial.number for trial in trials if trial.analysis and trial.delivered]
        return record is not None and record.number >= max(judged, default=0)

    def _stop_for_a_loss(self, word: str) -> None:
        """Stop the platform, as the harness's own switch would."""
        if not self.platform.is_on:
            return
        if word in DOUBTED_LOSSES:
            cause = DOUBTED_LOSSES[word]
            reason = f"The key for '{cause}' {self.panel.effect_of_stop}. See to the person."
            self.panel.latch.request(cause, reason)
        elif word == "harness":
            self.panel.latch.request("harness", "The harness caught the person. See to them.")
        else:
            self.panel.latch.request("fall", "The person fell. See to them.")

    # These wait in real time. A simulator's stands still, so no run depends on the machine.

    def wait_for_saver(self) -> None:
        """Tick until every finished trial is saved and judged."""
        while self.saver.busy:
            self.saver.wait(TICK_S)
            self.tick(0.0)

    def wait_for_job(self, job: futures.Future[_Result]) -> _Result:
        """Tick until another thread has a result."""
        while not futures.wait([job], TICK_S).done:
            self.tick(0.0)
        return job.result()

    def wait_for_markers(self, *, failing_too: bool) -> None:
        """Tick until each marker has left or has failed, so that no move overtakes bad news."""
        while True:
            awaited = self.markers.awaited(failing_too=failing_too)
            if not awaited:
                return
            awaited[0].wait(TICK_S)
            self.tick(0.0)

    def wait_for_sync(self) -> None:
        """Tick until the journal so far is on the disk."""
        synced, until_s = self.writer.sync(), self.now_s() + _LONGEST_SYNC_S
        while not futures.wait([synced], TICK_S).done:
            if self.now_s() > until_s:
                raise TimeoutError(errno.ETIMEDOUT, f"it took over {_LONGEST_SYNC_S:g} s")
            self.tick(0.0)
        self.writer.check()
