"""What the operator is asked about the trial or the search that has just ended.

Each question waits in the control loop, so the stop and the harness key work as ever. The journal
says what is still open, so `resume` asks what a crash left unanswered.
"""

from collections.abc import Sequence

from controller.planning import progress
from controller.planning.moves import strongest_in_words
from controller.session.operator_word import NO_LOSS
from controller.session.recording_loop import RecordingLoop
from daq.store import events
from daq.store.ledger import Balance, TrialRecord
from daq.verdict import OUTCOMES, STRATEGIES
from protocols.plan import PlannedTrial


class Questions:
    def __init__(self, loop: RecordingLoop, plan: Sequence[PlannedTrial]) -> None:
        self._loop, self._plan = loop, plan
        self._log, self._ledger = loop.writer.log, loop.writer.session.ledger
        self._slots = progress.every_slot(plan)
        loop.panel.asks_ratings = any(trial.block.rating for trial in plan)

    def after_a_trial(self) -> None:
        """Ask what is open about the last trial that counts."""
        counted = self._ledger.counted
        if not counted:
            return
        last = counted[-1]
        if last.planned.perturbs:
            self._ask_blind(last)
            self._ask_for_outcome(last)
        self._ask_for_rating(last)  # last, since the person's rating could sway the verdict

    def _ask_blind(self, last: TrialRecord) -> None:
        loop = self._loop
        while last.hidden and not (last.judged or last.verdict.loss or last.verdict.is_by_eye):
            text = f"What did you see in trial {last.number}? The sensors' verdict follows."
            strategies = ("step",) if last.is_sideways else STRATEGIES
            choice = loop.ask("outcome", text, "unseen", *strategies, "in_place", "harness")
            if choice == "unseen":
                self._log(events.JudgedBlind(last.number, None))
            elif choice != "review":
                loop.correct(choice, last.number)
            loop.panel.latch.check()
        loop.reveal()

    def _ask_for_rating(self, last: TrialRecord) -> None:
        if last.rated or last.slot is None:  # a lost journal may have held the answer
            return
        rating = self._slots[last.slot].block.rating
        if rating is None:
            return
        text = f'Ask the person: "{rating.question}" From {rating.scale}.'
        choice = self._loop.ask("rating", text, "no_answer", *map(str, rating.points))
        given = None if choice == "no_answer" else int(choice)
        message = f"Rating of trial {last.number}: {choice.replace('_', ' ')}."
        self._log(events.Rated(last.number, given, message=message))

    def _ask_for_outcome(self, last: TrialRecord) -> None:
        """Ask where the sensors cannot say enough. No key for Go can answer it."""
        while True:
            question = self._outcome_question(last)
            if question is None:
                break
            text, if_unseen = question
            choice = self._loop.ask("outcome", text, "unseen", *OUTCOMES)
            if choice == "unseen":
                self._log(events.Unseen(last.number, message=if_unseen))
            elif choice != "review":
                self._loop.correct(choice, last.number)
        self._loop.reveal()
        self._loop.panel.latch.check()

    def _outcome_question(self, record: TrialRecord) -> tuple[str, str] | None:
        """Give what to ask, and what to say if the operator cannot tell."""
        number, verdict = record.number, record.verdict
        if record.unseen or verdict.operator.outcome:
            return None
        if verdict.is_by_eye and not (verdict.operator.is_given or verdict.loss):
            unseen = f"Trial {number} has no outcome, and does not count."
            return f"What did the person do in trial {number}?", unseen
        if not verdict.stepped or verdict.outcome or record.loss:
            return None
        planned = progress.planned_of(self._plan, self._ledger).get(number)
        if planned is None or not planned.block.needs_step_counts:
            return None
        unseen = f"Nobody counted the steps of trial {number}. The rules take them as several."
        return f"The steps of trial {number} were not counted. What did the person do?", unseen

    def after_a_search(self) -> str | None:
        """Say what a block's searches lack, once it has ended, and offer more trials.

        Return the operator's choice, or None if nothing was asked.
        """
        plan, ledger = self._plan, self._ledger
        last = progress.last_planned(plan, ledger)
        if last is None or last.block.order != "adaptive":
            return None
        number = ledger.counted[-1].number
        left = progress.trials_left(plan, ledger)
        has_ended = all(trial.block_index != last.block_index for trial in left)
        if not has_ended or number in ledger.searches_ended_at:
            return None

        lacks: dict[str, list[str]] = {}
        offered: list[PlannedTrial] = []
        for search, state in progress.searches_of(plan, ledger):
            if search.block_index == last.block_index and state.missing:
                lacks.setdefault(state.missing, []).append(search.profile.direction)
                offered += progress.trials_to_offer(search, state.more_trials, plan, ledger)
        if not lacks:
            return None
        text = " ".join(f"{', '.join(ways).capitalize()}: {lack}" for lack, ways in lacks.items())
        report = f"The search '{last.block_name}' has ended. {text}"
        if not offered:
            self._log(events.SearchEnded(number, (), message=report))
            return "review"

        strongest = strongest_in_words(offered)
        question = f"{text} Add trials? At most {len(offered)}, and at most {strongest}."
        # A session with no operator takes the first choice, and so keeps to its plan.
        choice = self._loop.ask("more_trials", question, "without", "more", "quit")
        if choice == "more":
            slots = tuple(trial.slot for trial in offered)
            message = f"{report} Trials added: at most {len(slots)}."
            self._log(events.SearchEnded(number, slots, message=message))
        elif choice == "without":
            self._log(events.SearchEnded(number, (), message=f"{report} No trial was added."))
        return choice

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
    """Give the text and its choices. A session with no operator takes the first."""
    when = f"in or after trial {record.number}" if record else "before the first trial"
    unsure = balance.unsure_loss
    if unsure:
        choices = ("fall", "harness") if unsure.cause == "fall" else ("harness", "fall")
        if unsure.by_operator:
            text = f"The key for '{unsure.cause}' was pressed {when}. Was balance lost?"
        elif unsure.cause == "fall":
            text = f"The fall detector fired {when}. See to the person. Was it a fall?"
        else:
            text = f"The harness switch acted {when}. Did the harness take the person's weight?"
        if any(loss.is_sure for loss in balance.losses):
            # To answer "no" to this alarm must not erase the other loss.
            return f"{text} A loss of balance is on record there in any case.", choices
        return text, (*choices, NO_LOSS)
    question = f"Did the harness take the person's weight, or did they fall, {when}?"
    text = f"A move was interrupted. {question}"
    if balance.is_unrecorded or (record and record.slot is None and not record.is_unplanned):
        text = (
            f"Part of the journal is lost. {question} "
            "If that happened in an earlier trial, give that trial the verdict yourself."
        )
    return text, (NO_LOSS, "harness", "fall")
