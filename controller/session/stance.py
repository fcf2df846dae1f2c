"""How the person stands on the track, so that each move goes the way that the operator believes.

On a platform with one axis, the person turns a quarter to their left for a sideways move. That is
the same for ``left`` and ``right``, and for every size, so an instruction gives nothing away.
"""

import math
from collections.abc import Sequence
from typing import Literal

from controller.session.recording_loop import RecordingLoop
from daq.store import events
from daq.store.events import Stance
from daq.store.ledger import TrialRecord
from protocols.plan import PlannedTrial
from protocols.profile import Profile

HEADINGS_DEG: dict[Stance, float] = {"along": 0.0, "across": 90.0}
TOLERANCE_DEG = 30.0
"""A move that is this far off still has 87% of its size in the direction that was meant."""

_LONGEST_SETTLING_S = 6.0
_UNATTENDED_TURN_S = 5.0
_UNATTENDED_TRIES = 3

_HOW_TO_STAND: dict[Stance, str] = {
    "along": "along the track, facing its forward end",
    "across": "across the track, with its forward end on their right",
}
_HOW_TO_TURN: dict[Stance, str] = {
    "along": "a quarter turn to their right",
    "across": "a quarter turn to their left",
}


class StanceKeeper:
    """Knows how the person stands, and has them turn.

    A gyroscope shows turns, but not where the track is. So the operator confirms one stance, and
    the sensors check every turn from there.
    """

    def __init__(self, loop: RecordingLoop, plan: Sequence[PlannedTrial]) -> None:
        self._loop = loop
        self._plan_has_turns = any(self.stance_for(trial.profile) == "across" for trial in plan)
        self._agreed: Stance | None = None
        self._doubt: str | None = None
        """What spoke against the agreed stance. It outlasts a stop, until a stance is accepted."""
        self._heeded_trial = 0
        self._failed_checks = 0

    def stance_for(self, move: Profile) -> Stance:
        if move.is_sideways and not self._loop.rig.settings.moves_sideways:
            return "across"
        return "along"

    def forget(self) -> None:
        """From now on, the stance is unknown."""
        self._agreed, self._failed_checks = None, 0
        heading = self._loop.worn.heading()
        if heading:
            heading.forget()

    def heed_verdict(self, record: TrialRecord) -> None:
        """Forget the stance if this trial's own data contradict it. Each trial is heeded once."""
        if record.direction_in_doubt and record.number > self._heeded_trial:
            self._heeded_trial = record.number
            self.forget()
            self._doubt = f"In trial {record.number}, the person seems to have stood wrongly."

    def note_go(self, planned: PlannedTrial) -> None:
        """Note that a trial starts, to which there is no `objection`."""
        if planned.block.activity:
            self.forget()  # the person may leave the platform
        elif not self._is_known() and not self._plan_has_turns:
            self._take("along")  # nobody is asked to turn, so the posture check is enough

    def shown_for(self, planned: PlannedTrial) -> Stance | None:
        """Give the stance of this trial, if it is worth showing."""
        if planned.block.activity or not self._plan_has_turns:
            return None
        return self.stance_for(planned.profile)

    def reminder(self, planned: PlannedTrial) -> str | None:
        stance = self.shown_for(planned)
        if stance is None:
            return None
        return f"They stand {_HOW_TO_STAND[stance]}."

    def objection(self, planned: PlannedTrial) -> str | None:
        """Say why the person's stance is not right for this trial, or return None."""
        if planned.block.activity:
            return None
        if not self._is_known():
            # With a stance agreed, it is unknown only if a gap in the samples may hide a turn.
            if self._plan_has_turns or self._doubt or self._agreed:
                return "It is not known how the person stands."
            return None
        wanted = self.stance_for(planned.profile)
        if self._agreed != wanted:
            return "The person must turn first."
        if not self._sensors_allow(wanted):
            return "The person has turned."
        return None

    def arrange(self, planned: PlannedTrial, other_choices: Sequence[str]) -> str:
        """Take one step toward this trial's stance. Return ``review``, or one of the others."""
        wanted = self.stance_for(planned.profile)
        if self._loop.worn.heading() is None:
            return self._ask_operator(wanted, wanted, other_choices)
        if not self._is_known():
            # The plainer stance first. The sensors can then check which way the person turns.
            return self._ask_operator("along", wanted, other_choices)
        return self._ask_sensors(wanted, other_choices)

    def _ask_operator(self, stance: Stance, wanted: Stance, other_choices: Sequence[str]) -> str:
        text = f"Have the person stand {_HOW_TO_STAND[stance]}. Confirm that you see it."
        if stance != wanted:
            text += " They turn afterwards, so that the sensors can check it."
        if self._doubt:
            text = f"{self._doubt} {text}"
        elif self._agreed and not self._is_known():
            text = f"The sensors lost samples, and may have missed a turn. {text}"
        choice = self._ask(stance, text, ["confirm", *other_choices])
        if choice != "confirm":
            return choice
        self._accept(stance, "operator")
        return "review"

    def _ask_sensors(self, wanted: Stance, other_choices: Sequence[str]) -> str:
        if self._loop.panel.unattended and self._failed_checks >= _UNATTENDED_TRIES:
            return "quit"  # nobody is there to see the person
        if self._agreed == wanted or self._failed_checks:
            self._doubt = "The sensors showed a wrong stance."
            text = (
                f"{self._what_sensors_show(wanted)} Have them stand {_HOW_TO_STAND[wanted]}. "
                "Overrule the sensors only if you see that they do."
            )
            choices = ["check", "overrule", *other_choices]
        else:
            text = (
                f"Have the person make {_HOW_TO_TURN[wanted]}, to stand {_HOW_TO_STAND[wanted]}. "
                "The sensors then check it."
            )
            choices = ["check", *other_choices]

        choice = self._ask(wanted, text, choices)
        if choice == "overrule":
            self._accept(wanted, "operator")
        elif choice == "check":
            self._check(wanted)
        else:
            self._failed_checks = 0
            return choice
        return "review"

    def _ask(self, stance: Stance, text: str, choices: Sequence[str]) -> str:
        loop = self._loop
        loop.rig.call_activity(f"turn-{stance}")
        if loop.panel.unattended:  # an operator would wait for the person
            loop.wait(_UNATTENDED_TURN_S)
            loop.wait_until(loop.worn.is_still, _LONGEST_SETTLING_S, hurried=False)
        choice = loop.ask("stance", text, *choices)
        loop.rig.call_activity(None)
        return choice

    def _check(self, wanted: Stance) -> None:
        loop = self._loop
        loop.wait_until(loop.worn.is_still, _LONGEST_SETTLING_S, hurried=False)
        if not self._is_known():
            return
        if self._sensors_allow(wanted):
            self._accept(wanted, "sensors")
        else:
            self._failed_checks += 1
            loop.log(events.Warned("stance", message=self._what_sensors_show(wanted)))

    def _accept(self, stance: Stance, by: Literal["sensors", "operator"]) -> None:
        heading_deg = self._heading_deg()
        if heading_deg is not None:
            heading_deg = round(heading_deg, 1)
        message = f"The person stands {stance} the track, by the word of the {by}."
        self._loop.log(events.StanceTaken(stance, by, heading_deg, message=message))
        self._agreed, self._doubt, self._failed_checks = stance, None, 0
        if by == "operator":
            self._take(stance)

    def _take(self, stance: Stance) -> None:
        """Take this stance for a fact, and count turns from it."""
        self._agreed = stance
        heading = self._loop.worn.heading()
        if heading:
            heading.set(HEADINGS_DEG[stance])

    def _heading_deg(self) -> float | None:
        heading = self._loop.worn.heading()
        if heading is None:
            return None
        return heading.degrees

    def _is_known(self) -> bool:
        """Whether a stance was agreed, and any sensor has followed the person ever since."""
        if self._agreed is None:
            return False
        return self._loop.worn.heading() is None or self._heading_deg() is not None

    def _sensors_allow(self, stance: Stance) -> bool:
        heading_deg = self._heading_deg()
        if heading_deg is None:
            return self._loop.worn.heading() is None
        return abs(_turn_deg(HEADINGS_DEG[stance], heading_deg)) <= TOLERANCE_DEG

    def _what_sensors_show(self, wanted: Stance) -> str:
        heading_deg = self._heading_deg()
        assert self._agreed is not None and heading_deg is not None
        turned_deg = _turn_deg(HEADINGS_DEG[self._agreed], heading_deg)
        asked_deg = _turn_deg(HEADINGS_DEG[self._agreed], HEADINGS_DEG[wanted])
        side = "left" if turned_deg > 0 else "right"
        seen = f"The sensors show a turn of {abs(turned_deg):.0f}° to the person's {side}"
        if not asked_deg:
            return f"{seen}, which was not asked for."
        if abs(turned_deg) <= TOLERANCE_DEG:
            return "The sensors show that the person has not turned."
        if turned_deg * asked_deg < 0:
            return f"{seen}, which is the wrong way round."
        return f"{seen}, and {abs(asked_deg):.0f}° are needed."


def _turn_deg(from_deg: float, to_deg: float) -> float:
    """Give the shorter way round, which is positive to the left."""
    return math.remainder(to_deg - from_deg, 360)
