"""One trial after another. A resumed session is the same thing with a longer journal."""

import errno
import time
import traceback
from collections.abc import Callable, Sequence
from dataclasses import replace

from controller.planning.progress import strongest_move
from controller.session import safety
from controller.session.edited_files import EditedFiles
from controller.session.next_trial import NextTrial
from controller.session.recording_loop import RecordingLoop
from controller.session.states import Phase, SessionMachine
from controller.session.trial import Trial
from daq.errors import SourceError
from daq.store import events
from daq.store.header import amend_header
from daq.store.session import HEADER
from protocols.plan import PlannedTrial
from rigs.errors import RigError
from rigs.schema.rig import cannot_stop

_UNATTENDED_RESETS = 5
_DISK_FULL = (errno.ENOSPC, errno.EFBIG, getattr(errno, "EDQUOT", None))


class SessionPhases:
    """Each phase is a method that does its work and returns a trigger for the state machine."""

    def __init__(
        self,
        loop: RecordingLoop,
        plan: Sequence[PlannedTrial],
        edits: EditedFiles,
        checklist: Sequence[str] = (),
        outdated: Sequence[str] = (),
    ) -> None:
        """`outdated` says why the plan's sizes may no longer fit the person."""
        self._outdated = outdated
        self._loop, self._plan, self._platform = loop, plan, loop.platform
        self._log = loop.writer.log
        self._ledger = loop.writer.session.ledger
        self._next = NextTrial(loop, plan, edits)
        self._unconfirmed = checklist
        self._halts_in_a_row = 0
        self._trouble = ""
        self._trouble_code: events.SpoilCode = "unknown"

    @property
    def _trial(self) -> Trial | None:
        return self._next.trial

    @property
    def _cause(self) -> str:
        """What went wrong last, without the advice."""
        return self._trouble.split(". ")[0].removesuffix(".")

    def run(self) -> bool:
        """Run phase after phase until the session ends. True if the whole protocol was run."""
        machine = SessionMachine()
        while machine.phase != Phase.DONE:
            phase = machine.phase
            try:
                self._log(events.PhaseEntered(phase))
                trigger = self._handler(phase)()
            except (Exception, KeyboardInterrupt) as error:
                noticed_s = time.perf_counter()
                self._platform.halt()
                if phase in (Phase.STOPPED, Phase.FAULT):
                    raise
                trigger = self._explain(error)
                self._mark_stop(noticed_s)
                self._loop.notice_loss()
            machine.fire(trigger)
        self._loop.reveal(everything=True)  # the report shows them anyway
        return self._ledger.finished

    def _handler(self, phase: Phase) -> Callable[[], str]:
        if phase in (
            Phase.ARM,
            Phase.BASELINE,
            Phase.CUE,
            Phase.DELAY,
            Phase.PERTURB,
            Phase.RECORD,
        ):
            handler: Callable[[], str] = getattr(self._trial, phase)
            return handler
        return {
            Phase.CONNECT: self._connect,
            Phase.CONFIRM: self._confirm,
            Phase.HOME: self._home,
            Phase.POSTURE: self._posture,
            Phase.CALIBRATE: self._calibrate,
            Phase.RETURN: self._return,
            Phase.REST: self._rest,
            Phase.PAUSED: self._paused,
            Phase.STOPPED: self._halted,
            Phase.FAULT: self._halted,
        }[phase]

    def _explain(self, error: BaseException) -> str:
        """Put what interrupted a phase in the journal, and return the trigger for it."""
        latch = self._loop.panel.latch
        if isinstance(error, KeyboardInterrupt):
            latch.request("ended", "Ctrl-C ended the session.", final=True)
        if isinstance(error, safety.Stopped | KeyboardInterrupt):
            self._trouble, self._trouble_code = latch.reason or str(error), "stop"
            code = latch.code if latch.reason else "ended"
            self._log(events.Stopped(code, message=self._with_stop_note(self._trouble)))
            return "stop"
        if isinstance(error, OSError):
            self._loop.writer.note_failure(error)
        fault = _fault_event(error)
        self._trouble, self._trouble_code = fault.message or "", "fault"
        self._log(replace(fault, message=self._with_stop_note(self._trouble)))
        return "fail"

    def _with_stop_note(self, message: str) -> str:
        """Add what stops the platform, wherever this program does not."""
        stopped_by = self._loop.rig.settings.stopped_by
        if stopped_by is None:
            return message
        return f"{message} {cannot_stop(stopped_by)}"

    def _mark_stop(self, noticed_s: float) -> None:
        """Tell other recorders of a stop, with the time at which it was asked for."""
        loop, latch = self._loop, self._loop.panel.latch
        if latch.reason:
            noticed_s = min(latch.asked_s, noticed_s)
        number = None
        if self._trial and self._trial.recording:
            number = self._trial.number
        ago_s = time.perf_counter() - noticed_s
        loop.markers.post("stop", loop.now_s() - ago_s, trial=number, cause=self._cause)

    def _connect(self) -> str:
        loop = self._loop
        loop.writer.recover()
        loop.markers.stop_capture()
        if self._trouble:
            loop.reconnect()
        if loop.rig.is_simulated != loop.writer.session.header.simulated:
            raise RigError("A real rig and a simulator cannot share a session. Check the rig file.")
        self._platform.connect(self._plan)
        loop.wait_for_saver()
        loop.saver.catch_up()
        loop.wait_for_saver()
        self._platform.watch_until_go()
        return "next"

    def _confirm(self) -> str:
        loop = self._loop
        self._next.questions.about_balance(halted=False)
        if self._outdated and not loop.panel.unattended:
            text = f"{' '.join(self._outdated)} Do you want these sizes all the same?"
            if loop.ask("outdated", text, "quit", "same") == "quit":
                return "quit"
            self._outdated = ()
        if not confirm_checklist(loop, self._unconfirmed):
            return "quit"
        self._unconfirmed = ()  # a resume asks again, since the person may have left; a reset not
        self._next.look_for_edits()
        facts = strongest_move(self._plan, self._ledger)
        last_word = ""
        if not loop.rig.settings.gives_verdicts:
            last_word = " This rig has no IMUs for the person: you give each outcome."
        return self._platform.ask_to_begin(facts, last_word)

    def _home(self) -> str:
        self._platform.enable()
        self._loop.go_on_duty()
        self._next.must_ask, self._next.allowed = True, None
        self._next.stance.forget()  # the person may have stepped off, or been helped up
        return self._return()

    def _return(self) -> str:
        self._platform.return_home()
        return "next"

    def _posture(self) -> str:
        choice = self._next.agree()
        if choice in ("finish", "quit"):
            self._platform.release()
        if choice == "finish":
            self._log(events.Finished())
        return choice

    def _calibrate(self) -> str:
        choice = self._next.calibration.run()
        self._next.must_ask = True
        self._next.stance.forget()  # the steps may have turned the person
        if choice == "quit":
            self._platform.release()
        return choice

    def _rest(self) -> str:
        assert self._trial is not None
        self._loop.wait_for_saver()  # it has had the way home for its work
        self._halts_in_a_row, self._next.allowed = 0, None
        began_s = self._loop.now_s()
        if not self._platform.has_news:  # else it is not yet known whether the trial counts
            self._next.questions.after_a_trial()
        left = self._next.left()
        rest_s = self._trial.planned.rest_before_s(left[0] if left else None)
        rest_s = max(rest_s - round(self._loop.now_s() - began_s, 1), 0.0)
        self._log(events.Resting(rest_s))
        if self._loop.wait(rest_s, pausable=True):
            return "next"
        return "pause"

    def _paused(self) -> str:
        why = "Paused."
        if self._trial:
            why = self._trial.withdrawn or why
            self._trial.spoil("pause", "paused before the platform moved")
            self._loop.tick()  # for the samples that have come since the last one
            self._trial.file_away()
        self._next.must_ask = True
        choice = self._loop.ask(
            "paused", f"{why} {self._platform.hold} until you go on.", "go", "quit"
        )
        if choice == "quit":
            self._platform.release()
        return choice

    def _halted(self) -> str:
        """See the platform to rest and the trial to disk, then wait for the operator."""
        if self._trial:
            self._trial.spoil(self._trouble_code, self._cause)
        self._platform.see_to_rest()
        if self._trial:
            self._trial.file_away()
        self._halts_in_a_row += 1
        return self._ask_to_reset()

    def _ask_to_reset(self) -> str:
        loop, latch = self._loop, self._loop.panel.latch
        choice = "review"
        while choice == "review":
            if not latch.final:
                self._next.questions.about_balance(halted=True)
            if latch.final or loop.person_has_fallen:
                return "quit"
            if loop.panel.unattended and self._halts_in_a_row > _UNATTENDED_RESETS:
                return "quit"
            text = f"{self._platform.hold} until you reset and confirm."
            if loop.writer.has_backlog:
                text += " If you quit now, the samples that wait in memory are lost."
            choice = loop.ask("reset", text, "reset", "quit", halted=True)
        latch.reason = None
        return choice


def _fault_event(error: BaseException) -> events.Faulted:
    if isinstance(error, RigError):
        return events.Faulted("rig", message=str(error))
    if isinstance(error, SourceError):
        return events.Faulted("sensor", message=str(error))
    if isinstance(error, OSError):
        advice = "Free some space" if error.errno in _DISK_FULL else "Check the disk"
        message = (
            f"The disk refused a write ({error.strerror}). {advice}, then reset: "
            "whatever could not be written is held in memory until then."
        )
        return events.Faulted("disk", message=message)
    message = (
        "perturblab met an error of its own, and halted the session. See to the person, then "
        f"reset. Please report it, with the session's events.jsonl ({error!r})."
    )
    return events.Faulted("defect", traceback.format_exc(), message=message)


# The protocol's checklist, which the operator confirms before the platform is switched on.


def confirm_checklist(loop: RecordingLoop, items: Sequence[str]) -> bool:
    """Ask item by item. False if the operator ends the session instead."""
    if not items:
        return True
    for number, item in enumerate(items, 1):
        text = f"Item {number} of {len(items)}: {item.removesuffix('.')}. Do you confirm it?"
        if loop.ask("checklist", text, "yes", "quit") != "yes":
            return False
    session = loop.writer.session
    if not session.header.checklist:
        amend_header(session.folder / HEADER, checklist=items)
    how = "answered with no operator" if loop.panel.unattended else "confirmed"
    message = f"Checklist {how}: {'; '.join(items)}"
    loop.log(events.ChecklistConfirmed(tuple(items), message=message))
    return True
