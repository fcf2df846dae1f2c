"""One trial after another. A resumed session is the same thing with a longer journal."""

import traceback
from collections.abc import Callable, Sequence
from dataclasses import asdict

from controller import progress, safety
from controller.delivery import settle_intents
from controller.loop import ControlLoop
from controller.states import Phase, SessionMachine
from controller.trial import Trial, distance_from_home_m, return_home
from daq.errors import SourceError
from protocols.plan import PlannedTrial
from rigs.errors import RigError
from rigs.registers import AT_REST

_UNATTENDED_RESETS = 5
_LONGEST_STOP_S = 3.0
_AFTERMATH_S = 1.0


class Session:
    """Each phase is a method that does its work and returns a trigger for the state machine."""

    def __init__(self, loop: ControlLoop, plan: Sequence[PlannedTrial]) -> None:
        self._loop, self._plan = loop, plan
        self._log = loop.writer.log
        self._ledger = loop.writer.session.ledger
        self._trial: Trial | None = None
        self._must_ask = True
        self._block_shown: int | None = None
        self._halts_in_a_row = 0
        self._trouble = ""

    def run(self) -> bool:
        """Whether the whole protocol was run."""
        machine = SessionMachine()
        while (phase := machine.phase) != Phase.DONE:
            try:
                self._log("phase", phase=phase)
                trigger = self._handler(phase)()
            except (Exception, KeyboardInterrupt) as error:
                self._loop.halt()
                if phase in (Phase.STOPPED, Phase.FAULT):
                    raise
                trigger = self._explain(error)
            machine.fire(trigger)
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
            Phase.RETURN: lambda: return_home(self._loop),
            Phase.REST: self._rest,
            Phase.PAUSED: self._paused,
            Phase.STOPPED: self._halted,
            Phase.FAULT: self._halted,
        }[phase]

    def _explain(self, error: BaseException) -> str:
        if isinstance(error, KeyboardInterrupt):
            self._loop.panel.latch.request("Ctrl-C ended the session.", final=True)
        if isinstance(error, safety.Stopped | KeyboardInterrupt):
            self._trouble = self._loop.panel.latch.reason or str(error)
            self._log("stop", message=self._trouble)
            return "stop"
        details = {}
        if isinstance(error, RigError | SourceError):
            self._trouble = str(error)
        elif isinstance(error, OSError):
            self._loop.writer.note_failure(error)
            self._trouble = (
                f"The disk refused a write ({error.strerror}). Free some space, then reset: "
                "whatever could not be written is held in memory until then."
            )
        else:
            self._trouble = (
                f"perturblab met an error of its own ({error!r}) and stopped the platform. "
                "Please report it, with events.jsonl."
            )
            details["traceback"] = traceback.format_exc()
        self._log("fault", message=self._trouble, **details)
        return "fail"

    def _connect(self) -> str:
        loop = self._loop
        loop.writer.recover()
        if self._trouble:
            loop.reconnect()
        if loop.status.simulator != loop.writer.session.header.simulated:
            raise RigError("A real PLC and a simulator cannot share a session. Check the rig file.")
        if misfit := safety.first_misfit(
            self._plan, loop.rig.settings.home.position_m, loop.status
        ):
            raise RigError(f"By the PLC's own limits, {misfit[2]}. Put them in the rig file.")
        boots = [e["boot_count"] for e in loop.writer.session.events if e["event"] == "connected"]
        if boots and boots[-1] != loop.status.boot_count:
            self._log("warning", message=safety.RESTARTED)
        sensors = [asdict(facts) for facts in loop.rig.sensors.facts]
        self._log("connected", sensors=sensors, boot_count=loop.status.boot_count)
        settle_intents(loop.writer, loop.status, last_chance=True)
        loop.wait_for_archive()
        loop.archive.catch_up()
        loop.wait_for_archive()
        loop.wait_for(
            lambda: loop.status.state in AT_REST,
            _LONGEST_STOP_S,
            "The platform is still moving. Press the emergency stop.",
        )
        loop.watch_while_off()
        return "next"

    def _confirm(self) -> str:
        distance_m = abs(distance_from_home_m(self._loop))
        move = (
            f"It will move {distance_m:.2f} m to home, slowly." if distance_m else "It is at home."
        )
        text = f"Switch the platform on? {move} Check the harness, and that the track is clear."
        return self._loop.ask("confirm", text, "go", "quit")

    def _home(self) -> str:
        self._loop.enable()
        self._must_ask = True
        return return_home(self._loop)

    def _posture(self) -> str:
        loop = self._loop
        left = progress.trials_left(self._plan, self._ledger)
        counted = progress.counted_trials(self._ledger)
        last = counted[-1] if counted else None
        redo = ["redo"] if last else []
        # With no verdict a stop rule is blind, so someone must look.
        blind = last and last.planned.perturbs and last.strategy is None
        by_operator = (left or self._plan)[0].block.advance == "operator"
        attended = by_operator or blind or self._must_ask or loop.panel.pause_wanted
        if not left:
            text = "That was the last trial."
            choice = loop.ask("finish", text, "finish", *redo) if attended else "finish"
        else:
            self._trial = Trial(loop, left[0], loop.writer.session.next_trial_number())
            instructed = self._announce(self._trial, done=len(counted), left=len(left))
            # The person leaves the platform for an activity, and must be seen to be back on it.
            instructed |= bool(left[0].block.activity or (last and last.planned.activity))
            choice = "go"
            if attended or instructed:
                text = f"Check the posture. {left[0].block.posture}"
                choice = loop.ask("posture", text, "go", "skip", *redo, "quit")
        self._must_ask = choice != "go"
        if choice == "skip":
            self._log("skipped", slot=left[0].slot)
        elif choice == "redo" and last:
            self._log("spoiled", trial=last.number, reason="the operator had it repeated")
        elif choice == "finish":
            loop.release()
            self._log("finished")
        elif choice == "quit":
            loop.release()
        return choice

    def _announce(self, trial: Trial, done: int, left: int) -> bool:
        """Say what comes next. True if there are instructions for the operator to pass on."""
        planned = trial.planned
        is_new = planned.block_index != self._block_shown
        self._block_shown = planned.block_index
        if is_new:
            self._log(
                "block",
                block=planned.block_name,
                condition=planned.block.condition,
                instructions=planned.block.instructions,
            )
        self._log(
            "upcoming",
            number=trial.number,
            done=done,
            left=left,
            accel_m_s2=planned.profile.accel_m_s2,
            direction=planned.profile.direction,
            practice=planned.block.practice,
            activity=planned.block.activity,
            repeats=progress.repeated_trial(planned, self._ledger),
        )
        return is_new and bool(planned.block.instructions or planned.block.condition)

    def _rest(self) -> str:
        assert self._trial is not None
        self._halts_in_a_row = 0
        left = progress.trials_left(self._plan, self._ledger)
        rest_s = self._trial.planned.rest_before_s(left[0] if left else None)
        self._log("resting", seconds=rest_s)
        return "next" if self._loop.wait(rest_s, pausable=True) else "pause"

    def _paused(self) -> str:
        if self._trial:
            self._trial.spoil("paused before the platform moved")
            self._loop.tick()  # for the samples that have come since the last one
            self._trial.file_away()
        self._must_ask = True
        choice = self._loop.ask("paused", "Paused. Nothing moves until you go on.", "go", "quit")
        if choice == "quit":
            self._loop.release()
        return choice

    def _halted(self) -> str:
        """See the platform to rest and the trial to disk, then wait for the operator."""
        loop, latch = self._loop, self._loop.panel.latch
        if self._trial:
            self._trial.spoil(self._trouble.split(". ")[0].removesuffix("."))
        loop.idle_for(_LONGEST_STOP_S, until=lambda: loop.is_halted() or loop.plc_lost)
        if not loop.is_halted():
            self._log("warning", message=safety.UNCONFIRMED)
            loop.idle_for(_LONGEST_STOP_S if loop.plc_lost else 0)  # for its watchdog and brakes
        loop.idle_for(_AFTERMATH_S)  # how the person takes the stop belongs in the recording
        settle_intents(loop.writer, loop.status, last_chance=False)
        if self._trial:
            self._trial.file_away()
        self._halts_in_a_row += 1
        if latch.final or (loop.panel.unattended and self._halts_in_a_row > _UNATTENDED_RESETS):
            return "quit"
        text = "Nothing moves until you reset and confirm."
        choice = loop.ask("reset", text, "reset", "quit", halted=True)
        latch.reason = None
        return choice
