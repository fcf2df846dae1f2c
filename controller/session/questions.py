"""What the operator is asked about the trial that has just ended.

Each question waits in the control loop, so the stop and the harness key work as ever. The journal
says what is still open, so `resume` asks what a crash left unanswered.
"""

from collections.abc import Sequence

from analysis.balance.strategy.rules import STRATEGIES
from controller.planning import progress
from controller.session.balance_loss import NO_LOSS
from controller.session.recording_loop import RecordingLoop
from daq.recording import OUTCOMES
from daq.store.ledger import Balance, TrialRecord
from protocols.plan import PlannedTrial


class Questions:
    def __init__(self, loop: RecordingLoop, plan: Sequence[PlannedTrial]) -> None:
        self._loop, self._plan = loop, plan
        self._log, self._ledger = loop.writer.log, loop.writer.session.ledger
        loop.panel.asks_ratings = any(trial.block.rating for trial in plan)

    def after_a_trial(self) -> None:
        """The verdict comes first, since the person's rating could sway it."""
        for last in progress.counted_trials(self._ledger)[-1:]:
            if last.planned.perturbs:
                self._ask_blind(last)
                self._ask_for_outcome(last)
            self._ask_for_rating(last)

    def _ask_blind(self, last: TrialRecord) -> None:
        loop = self._loop
        while last.hidden and not (last.judged or last.balance_lost or last.planned.judge):
            text = f"What did you see in trial {last.number}? The sensors' verdict follows."
            choice = loop.ask("outcome", text, "unseen", *STRATEGIES, "in_place", "harness")
            if choice == "unseen":
                self._log("judged", trial=last.number, verdict=None)
            elif choice != "review":
                loop.correct(choice, last.number)
            loop.panel.latch.check()
        loop.reveal()

    def _ask_for_rating(self, last: TrialRecord) -> None:
        if last.rated or last.slot is None:  # a lost journal may have held the answer
            return
        rating = self._plan[last.slot].block.rating
        if rating:
            text = f'Ask the person: "{rating.question}" From {rating.scale}.'
            choice = self._loop.ask("rating", text, "no_answer", *map(str, rating.points))
            given = None if choice == "no_answer" else int(choice)
            message = f"Rating of trial {last.number}: {choice.replace('_', ' ')}."
            self._log("rated", trial=last.number, rating=given, message=message)

    def _ask_for_outcome(self, last: TrialRecord) -> None:
        """Where sensors cannot say enough. No key for Go can answer it."""
        while question := self._question(last):
            text, if_unseen = question
            choice = self._loop.ask("outcome", text, "unseen", *OUTCOMES)
            if choice == "unseen":
                self._log("unseen", trial=last.number, message=if_unseen)
            elif choice != "review":
                self._loop.correct(choice, last.number)
        self._loop.reveal()
        self._loop.panel.latch.check()

    def _question(self, record: TrialRecord) -> tuple[str, str] | None:
        """What to ask, and what to say if the operator cannot tell."""
        number = record.number
        if record.unseen:
            return None
        if record.planned.judge and record.stepped is None:
            unseen = f"Trial {number} has no outcome, and does not count."
            return f"What did the person do in trial {number}?", unseen
        is_uncounted = record.stepped and not (record.known_outcome or record.loss)
        slot = progress.slots_of(self._plan, self._ledger).get(number)
        if is_uncounted and slot is not None and self._plan[slot].block.needs_step_counts:
            unseen = f"Nobody counted the steps of trial {number}. The rules take them as several."
            return f"The steps of trial {number} were not counted. What did the person do?", unseen
        return None

    def about_balance(self, *, halted: bool) -> None:
        """Ask whether balance was lost, wherever that is in doubt. Nothing moves meanwhile.

        A stop may be all that the operator had time for, and the rig may not have seen a catch.
        """
        loop = self._loop
        while self._ledger.in_doubt:
            record = self._ledger.in_doubt[0]
            text, choices = _question_about_balance(record, self._ledger.balance_of(record))
            choice = loop.ask("loss", text, *choices, halted=halted)
            if choice == "quit":  # unanswered, it stays in doubt
                return
            if choice != "review":
                loop.correct(choice, record.number if record else None)


def _question_about_balance(
    record: TrialRecord | None, balance: Balance
) -> tuple[str, tuple[str, ...]]:
    """The text and its choices. A session with no operator takes the first."""
    when = f"in or after trial {record.number}" if record else "before the first trial"
    if balance.unsure_cause == "fall":
        text = f"The fall detector fired {when}. See to the person. Was it a fall?"
        return text, ("fall", "harness", NO_LOSS)
    if balance.unsure_cause == "harness":
        text = f"The harness switch acted {when}. Did the harness take the person's weight?"
        return text, ("harness", "fall", NO_LOSS)
    lead = "A move was interrupted."
    if balance.is_unrecorded or (record and record.slot is None):
        lead = "Part of the journal is lost."
    text = f"{lead} Did the harness take the person's weight, or did they fall, {when}?"
    return text, (NO_LOSS, "harness", "fall")
