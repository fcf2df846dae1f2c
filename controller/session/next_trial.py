"""Agreeing with the operator on the next trial, which is never stronger than they believe."""

from collections.abc import Sequence

from controller.planning import progress
from controller.session import blinding
from controller.session.balance_loss import loss_at_or_below
from controller.session.edited_files import EditedFiles
from controller.session.questions import Questions
from controller.session.recording_loop import RecordingLoop
from controller.session.trial import Trial
from protocols.plan import PlannedTrial
from protocols.schema import Block

_START_POSTURES = {
    "walk": "Standing at the start of the walk.",
    "tug": "Seated, with the back against the chair.",
}


def _posture(block: Block) -> str:
    """The default is for standing on the platform."""
    is_default = block.posture == Block.model_fields["posture"].default
    return _START_POSTURES.get(block.activity or "", block.posture) if is_default else block.posture


class NextTrial:
    def __init__(
        self, loop: RecordingLoop, plan: Sequence[PlannedTrial], edits: EditedFiles
    ) -> None:
        self._loop, self._plan, self._edits = loop, plan, edits
        self._log, self._ledger = loop.writer.log, loop.writer.session.ledger
        self.trial: Trial | None = None
        self.questions = Questions(loop, plan)
        self.must_ask = True
        self.allowed: tuple[PlannedTrial, str] | None = None
        """The one move that the operator wants in spite of that objection."""
        self._block_shown: int | None = None
        loop.on_correction = self._reconsider

    def left(self) -> list[PlannedTrial]:
        return progress.trials_left(self._plan, self._ledger)

    def agree(self) -> str:
        """The posture phase. Returns its trigger."""
        self.questions.after_a_trial()
        loop, left = self._loop, self.left()
        self.look_for_edits()
        loop.wait_for_markers(failing_too=True)
        self.must_ask |= loop.markers.has_bad_news()
        counted = progress.counted_trials(self._ledger)
        last = counted[-1] if counted else None
        back = ["redo"] * bool(last) + ["unskip"] * bool(self._ledger.undoable_skips)
        # With no sure verdict a stop rule cannot act, so someone must look.
        unjudged = last and last.planned.perturbs and (last.stepped is None or last.unsure)
        by_operator = (left or self._plan)[0].block.advance == "operator"
        attended = bool(by_operator or unjudged or self.must_ask or loop.panel.pause_wanted)
        if not left:
            text = "That was the last trial."
            choice = loop.ask("finish", text, "finish", *back) if attended else "finish"
        else:
            number = loop.writer.session.next_trial_number()
            self.trial = Trial(loop, left[0], number, self._reconsider)
            if objection := self._objection(left[0]):
                self._say_upcoming(self.trial, len(counted), len(left))
                choice = self._ask_about_stronger(left, objection, back)
            else:
                attended |= self._introduce_block(left[0])
                self.trial.is_blind = blinding.can_be_blind(left[0], self._ledger)
                self._say_upcoming(self.trial, len(counted), len(left))
                # The person leaves the platform for an activity, and must be seen to be back.
                attended |= bool(left[0].block.activity or (last and last.planned.activity))
                # A corrected verdict has opened an earlier block again.
                attended |= bool(last and left[0].slot < (last.slot or 0))
                text = f"Check the posture. {_posture(left[0].block)}"
                choice = (
                    loop.ask("posture", text, "go", "skip", *back, "quit") if attended else "go"
                )
        self.must_ask = choice != "go"
        if choice == "skip":
            self._log("skipped", slot=left[0].slot, message="A trial was skipped.")
        elif choice == "redo" and last:
            self._log("spoiled", trial=last.number, reason="the operator had it repeated")
        elif choice == "unskip":
            # It may be stronger than the one on show, so it is announced and waits for its own Go.
            message = "The skipped trial is back in the plan."
            self._log("unskipped", slot=self._ledger.undoable_skips[-1], message=message)
            self.allowed = None
            return "review"
        return choice

    def look_for_edits(self) -> bool:
        for message in (news := self._edits.news()):
            self.must_ask = True
            self._log("warning", message=message)
        return bool(news)

    def _objection(self, planned: PlannedTrial) -> str | None:
        if not planned.moves:
            return None
        objection = self._edits.objection(planned)
        if lost := loss_at_or_below(planned.profile, self._ledger):
            objection = (
                f"The person lost their balance after {lost.planned.accel_set_m_s2:g} m/s², "
                f"in trial {lost.number}, and this move is at least as strong."
            )
        return None if self.allowed == (planned, objection) else objection

    def _ask_about_stronger(self, left: list[PlannedTrial], objection: str, back: list[str]) -> str:
        planned, self.must_ask = left[0], True
        move = f"{planned.profile.accel_m_s2:g} m/s² {planned.profile.direction}"
        text = f"Next would be {move}. {objection} Leave out all such moves, or allow this one?"
        choice = self._loop.ask("stronger", text, "omit", "allow", *back, "quit")
        if choice == "allow":
            self.allowed = planned, objection
        elif choice == "omit":
            # The later trials of a search may yet be gentle enough.
            fixed = [one for one in left[1:] if one.block.order != "adaptive"]
            omitted = [planned, *filter(self._objection, fixed)]
            for one in omitted:
                self._log("skipped", slot=one.slot, too_strong=True)
            self._log("warning", message=f"{objection} Moves left out: {len(omitted)}.")
        return choice if choice in ("quit", *back) else "review"

    def _reconsider(self) -> None:
        """Withdraw an armed move that a correction or an edit has overtaken."""
        trial = self.trial
        if trial is None or not trial.is_armed:
            return
        edited = "A file was edited." if self.look_for_edits() else None
        unheard = "A marker failed." if self._loop.markers.has_bad_news() else None
        reason = self._objection(trial.planned) or edited or unheard
        if self.left()[:1] != [trial.planned]:
            reason = "With the corrected verdict, it is no longer the next one."
        if reason:
            trial.withdrawn = f"The move was withdrawn. {reason}"
            self._loop.panel.pause()

    def _introduce_block(self, planned: PlannedTrial) -> bool:
        """True if it is new, and has instructions for the operator to pass on."""
        if planned.block_index == self._block_shown:
            return False
        self._block_shown, block = planned.block_index, planned.block
        own = {one.block.condition for one in self._plan if one.block_index == planned.block_index}
        condition = block.condition if len(own) == 1 else None  # a move's own is no news
        self._log(
            "block",
            block=planned.block_name,
            condition=condition,
            instructions=block.instructions,
        )
        return bool(block.instructions or condition)

    def _say_upcoming(self, trial: Trial, done: int, left: int) -> None:
        planned = trial.planned
        self._log(
            "upcoming",
            number=trial.number,
            slot=planned.slot,
            done=done,
            left=left,
            **blinding.announced(planned, self._plan, hide=trial.is_blind),
            practice=planned.block.practice,
            activity=planned.block.activity,
            repeats=progress.repeated_trial(planned, self._ledger),
        )
