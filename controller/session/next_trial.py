"""Agreeing with the operator on the next trial, which is never stronger than they believe."""

from collections.abc import Sequence
from dataclasses import replace

from controller.planning import progress
from controller.planning.moves import hard_braking_m_s2
from controller.session import blinding
from controller.session.calibrating import GuidedCalibration
from controller.session.edited_files import EditedFiles
from controller.session.questions import Questions
from controller.session.recording_loop import RecordingLoop
from controller.session.stance import StanceKeeper
from controller.session.trial import Trial
from daq.store import events
from daq.store.ledger import TrialRecord
from protocols.plan import PlannedTrial
from protocols.schema import Block

_SIDEWAYS_MARGIN = 1.5
"""A loss in one direction says little of another, and a weak side may bear this much less."""
_START_POSTURES = {
    "walk": "Standing at the start of the walk.",
    "tug": "Seated, with the back against the chair.",
}


class NextTrial:
    """Chooses the trial that the plan and the verdicts call for, and gets the go-ahead for it."""

    def __init__(
        self, loop: RecordingLoop, plan: Sequence[PlannedTrial], edits: EditedFiles
    ) -> None:
        self._loop, self._plan, self._edits = loop, plan, edits
        self._log, self._ledger = loop.writer.log, loop.writer.session.ledger
        self.trial: Trial | None = None
        self.questions = Questions(loop, plan)
        self.calibration = GuidedCalibration(loop)
        self.stance = StanceKeeper(loop, plan)
        self.must_ask = True
        """Whether the next trial waits for a Go, even in a block that advances by itself."""
        self.allowed: tuple[PlannedTrial, str] | None = None
        """The one move that the operator wants in spite of that objection."""
        self._sideways_allowed: set[tuple[int, str]] = set()
        """The losses of balance, each with a direction in which the operator wants to go on."""
        self._block_shown: int | None = None
        loop.on_correction = self._reconsider

    def left(self) -> list[PlannedTrial]:
        return progress.trials_left(self._plan, self._ledger)

    def agree(self) -> str:
        """Run the posture phase, and return its trigger."""
        if self._loop.platform.has_news:
            self.must_ask = True
            return self._loop.platform.tell_news()
        self.questions.after_a_trial()
        answer = self.questions.after_a_search()
        if answer == "quit":
            return "quit"
        if answer:
            self.must_ask = True
            return "review"
        left = self.left()
        self.look_for_edits()
        self._loop.wait_for_markers(failing_too=True)
        if self._loop.markers.has_bad_news():
            self.must_ask = True
        counted = self._ledger.counted
        last = counted[-1] if counted else None
        if last:
            self.calibration.heed_verdict(last)
            self.stance.heed_verdict(last)
        if left and self.calibration.needs_attention:
            choice = self.calibration.ask()
        elif left:
            choice = self._offer(left, last)
        elif self._needs_operator(self._plan[0], last):
            text = "That was the last trial."
            choice = self._loop.ask("finish", text, "finish", *self._ways_back(last))
        else:
            choice = "finish"

        self.must_ask = choice != "go"
        if choice == "skip":
            self._log(events.Skipped(left[0].slot, message="A trial was skipped."))
        elif choice == "redo" and last:
            self._log(events.Spoiled(last.number, "redo", "the operator had it repeated"))
        elif choice == "unskip":
            # It may be stronger than the one on show, so it is announced and waits for its own Go.
            message = "The skipped trial is back in the plan."
            self._log(events.Unskipped(self._ledger.undoable_skips[-1], message=message))
            self.allowed = None
            return "review"
        return choice

    def _offer(self, left: list[PlannedTrial], last: TrialRecord | None) -> str:
        """Announce the first of the trials that are left, and return the operator's choice."""
        planned = left[0]
        number = self._loop.writer.next_trial_number()
        self.trial = self._loop.platform.new_trial(planned, number, self._reconsider)
        objection = self._objection(planned)
        if objection:
            self._announce(self.trial, len(left))
            return self._ask_about_stronger(left, objection, self._ways_back(last))

        can_hide_size = not self.trial.instruction
        self.trial.is_blind = can_hide_size and blinding.can_be_blind(planned, self._ledger)
        has_instructions = self._introduce_block(planned)
        if self.stance.objection(planned):
            self._announce(self.trial, len(left))
            return self.stance.arrange(planned, ["skip", *self._ways_back(last), "quit"])

        must_wait = has_instructions or self._needs_operator(planned, last)
        if self.trial.instruction:  # the operator needs time to follow it
            must_wait = True
        # The person leaves the platform for an activity, and must be seen to be back.
        if planned.block.activity or (last and last.planned.activity):
            must_wait = True
        # A corrected verdict has opened an earlier block again.
        if last and self._comes_before(planned, last):
            must_wait = True
        self._announce(self.trial, len(left))
        if must_wait:
            choice = self._ask_about_posture(self.trial, last)
            if choice != "go":
                return choice
        # The person may have turned, or a strap slipped, while the operator was asked.
        if self._body_objection(planned) or self._loop.platform.has_news:
            return "review"
        self.stance.note_go(planned)
        return "go"

    def _comes_before(self, planned: PlannedTrial, last: TrialRecord) -> bool:
        order = [trial.slot for trial in progress.with_added_trials(self._plan, self._ledger)]
        return last.slot in order and order.index(planned.slot) < order.index(last.slot)

    def _ask_about_posture(self, trial: Trial, last: TrialRecord | None) -> str:
        planned = trial.planned
        text = f"{trial.instruction} Check the posture. {_posture(planned.block)}".lstrip()
        reminder = self.stance.reminder(planned)
        if reminder:
            text = f"{text.removesuffix('.')}. {reminder}"
        choices = ["go", "skip", *self._ways_back(last)]
        if self.calibration.is_possible:
            choices.append("calibrate")
        return self._loop.ask("posture", text, *choices, "quit")

    def _body_objection(self, planned: PlannedTrial) -> str | None:
        """Say what the worn sensors have against this trial right now, or return None."""
        if planned.block.activity:  # the person may sit, or stand anywhere
            return None
        return self.calibration.look_for_slips() or self.stance.objection(planned)

    def _needs_operator(self, planned: PlannedTrial, last: TrialRecord | None) -> bool:
        if planned.block.advance == "operator" or self.must_ask or self._loop.panel.pause_wanted:
            return True
        if last is None or not last.planned.perturbs:
            return False
        # With no sure verdict a stop rule cannot act, so someone must look.
        return last.verdict.stepped is None or last.verdict.is_unsure

    def _ways_back(self, last: TrialRecord | None) -> list[str]:
        """List the choices that undo something."""
        choices = []
        if last:
            choices.append("redo")
        if self._ledger.undoable_skips:
            choices.append("unskip")
        return choices

    def look_for_edits(self) -> bool:
        """Tell the operator if the protocol or the rig file has changed. True if one has."""
        messages = self._edits.news()
        for message in messages:
            self.must_ask = True
            self._log(events.Warned("file_edited", message=message))
        return bool(messages)

    def _objection(self, planned: PlannedTrial) -> str | None:
        """Say why this move needs the operator's own permission, or return None."""
        if not planned.moves:
            return None
        objection = self._edits.objection(planned)
        nearly = self._losses_before_sideways(planned)
        if nearly and not objection:
            lost_move = nearly[0].gentlest_move
            assert lost_move is not None
            objection = (
                f"The person lost their balance after {lost_move.accel_m_s2:g} m/s² "
                f"{lost_move.direction}, in trial {nearly[0].number}. Sideways, a gentler move "
                "may be too much as well. You are asked once for each side."
            )
        lost = self._ledger.loss_at_or_below(planned.profile)
        if lost:
            move = lost.gentlest_move
            size = f"{move.accel_m_s2:g} m/s²" if move else "a move of unknown size"
            objection = (
                f"The person lost their balance after {size}, "
                f"in trial {lost.number}, and this move is at least as strong."
            )
        if self.allowed == (planned, objection):
            return None
        return objection

    def _losses_before_sideways(self, planned: PlannedTrial) -> list[TrialRecord]:
        """List the losses in other directions that this sideways move comes near, unasked."""
        move = planned.profile
        if not move.is_sideways:
            return []
        stronger = replace(move, accel_m_s2=_SIDEWAYS_MARGIN * move.accel_m_s2)
        return [
            lost
            for lost in self._ledger.moves_before_losses()
            if lost.gentlest_move
            and lost.planned.direction != move.direction
            and stronger.is_as_strong_as(lost.gentlest_move)
            and (lost.number, move.direction) not in self._sideways_allowed
        ]

    def _ask_about_stronger(self, left: list[PlannedTrial], objection: str, back: list[str]) -> str:
        planned = left[0]
        self.must_ask = True
        move = f"{planned.profile.accel_m_s2:g} m/s² {planned.profile.direction}"
        text = f"Next would be {move}. {objection} Leave out all such moves, or allow this one?"
        choice = self._loop.ask("stronger", text, "omit", "allow", *back, "quit")
        if choice == "quit" or choice in back:
            return choice
        if choice == "allow":
            self.allowed = planned, objection
            for lost in self._losses_before_sideways(planned):
                self._sideways_allowed.add((lost.number, planned.profile.direction))
        elif choice == "omit":
            omitted = [planned]
            for later in left[1:]:
                # The later trials of a search or a staircase may yet be gentle enough.
                if not later.block.follows_verdicts and self._objection(later):
                    omitted.append(later)
            for trial in omitted:
                self._log(events.Skipped(trial.slot, too_strong=True))
            message = f"{objection} Moves left out: {len(omitted)}."
            self._log(events.Warned("moves_left_out", message=message))
        return "review"

    def _reconsider(self) -> None:
        """Withdraw an armed move that a correction, an edit or a turn has overtaken."""
        trial = self.trial
        if trial is None or not trial.is_armed:
            return
        was_edited = self.look_for_edits()
        marker_failed = self._loop.markers.has_bad_news()
        objection = self._objection(trial.planned) or self._body_objection(trial.planned)
        if self.left()[:1] != [trial.planned]:
            reason = "With the corrected verdict, it is no longer the next one."
        elif objection:
            reason = objection
        elif was_edited:
            reason = "A file was edited."
        elif marker_failed:
            reason = "A marker failed."
        else:
            return
        trial.withdrawn = f"The move was withdrawn. {reason}"
        self._loop.panel.pause()

    def _introduce_block(self, planned: PlannedTrial) -> bool:
        """Announce a new block. True if it has something for the operator to pass on."""
        if planned.block_index == self._block_shown:
            return False
        self._block_shown = planned.block_index
        condition = _shared_condition(self._block_of(planned))  # a move's own is no news
        self._log(events.BlockBegan(planned.block_name, condition, planned.block.instructions))
        return bool(planned.block.instructions or condition)

    def _block_of(self, planned: PlannedTrial) -> list[PlannedTrial]:
        trials = progress.with_added_trials(self._plan, self._ledger)
        return [trial for trial in trials if trial.block_index == planned.block_index]

    def _announce(self, trial: Trial, left: int) -> None:
        """Say what comes next. For a blind trial, that is the most that its block can do.

        So the trials of a blind block look the same in each stance, and no move is stronger than
        was announced.
        """
        planned = trial.planned
        possible = self._block_of(planned) if trial.is_blind else [planned]
        moves = [other.profile for other in possible if other.moves] or [planned.profile]
        stance_for = self.stance.stance_for
        stance = stance_for(planned.profile)
        directions = {move.direction for move in moves if stance_for(move) == stance}
        upcoming = events.Upcoming(
            number=trial.number,
            slot=planned.slot,
            done=self._ledger.slots_done,
            left=left,
            accel_m_s2=max(move.accel_m_s2 for move in moves),
            direction=" or ".join(sorted(directions or {planned.profile.direction})),
            travel_m=round(max(move.travel_m for move in moves), 4),
            hard_braking_m_s2=hard_braking_m_s2(moves),
            condition=_shared_condition(possible),
            practice=planned.block.practice,
            training=planned.block.training,
            activity=planned.block.activity,
            repeats=progress.repeated_trial(planned, self._ledger),
            at_most=trial.is_blind,
            stance=self.stance.shown_for(planned),
        )
        self._log(upcoming)


def _shared_condition(trials: Sequence[PlannedTrial]) -> str | None:
    conditions = {trial.block.condition for trial in trials}
    if len(conditions) == 1:
        return conditions.pop()
    return None


def _posture(block: Block) -> str:
    """Describe how the person starts. The schema's default is for standing on the platform."""
    is_default = block.posture == Block.model_fields["posture"].default
    if is_default and block.activity in _START_POSTURES:
        return _START_POSTURES[block.activity]
    return block.posture
