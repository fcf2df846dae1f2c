"""The session's states, and the only ways between them."""

from enum import StrEnum, auto

from transitions import Machine


class Phase(StrEnum):
    CONNECT = auto()
    CONFIRM = auto()
    HOME = auto()
    POSTURE = auto()
    CALIBRATE = auto()
    ARM = auto()
    BASELINE = auto()
    CUE = auto()
    DELAY = auto()
    PERTURB = auto()
    RECORD = auto()
    RETURN = auto()
    REST = auto()
    PAUSED = auto()
    STOPPED = auto()
    FAULT = auto()
    DONE = auto()


_INACTIVE = (Phase.STOPPED, Phase.FAULT, Phase.DONE)
_ACTIVE: list[Phase] = [phase for phase in Phase if phase not in _INACTIVE]

# trigger, from, to
TRANSITIONS: list[tuple[str, list[Phase], Phase]] = [
    ("next", [Phase.CONNECT], Phase.CONFIRM),
    ("review", [Phase.CONFIRM], Phase.CONFIRM),
    ("go", [Phase.CONFIRM], Phase.HOME),
    ("next", [Phase.HOME, Phase.REST], Phase.POSTURE),
    ("go", [Phase.POSTURE], Phase.ARM),
    ("next", [Phase.ARM], Phase.BASELINE),
    ("next", [Phase.BASELINE], Phase.CUE),
    ("next", [Phase.CUE], Phase.DELAY),
    ("next", [Phase.DELAY], Phase.PERTURB),
    ("next", [Phase.PERTURB], Phase.RECORD),
    ("next", [Phase.RECORD], Phase.RETURN),
    ("next", [Phase.RETURN], Phase.REST),
    ("calibrate", [Phase.POSTURE], Phase.CALIBRATE),
    ("next", [Phase.CALIBRATE], Phase.POSTURE),
    ("redo", [Phase.POSTURE], Phase.POSTURE),
    ("review", [Phase.POSTURE], Phase.POSTURE),
    ("skip", [Phase.POSTURE], Phase.POSTURE),
    ("finish", [Phase.POSTURE], Phase.DONE),
    ("pause", [Phase.BASELINE, Phase.DELAY, Phase.PERTURB, Phase.REST], Phase.PAUSED),
    ("go", [Phase.PAUSED], Phase.POSTURE),
    ("stop", _ACTIVE, Phase.STOPPED),
    ("fail", _ACTIVE, Phase.FAULT),
    ("reset", [Phase.STOPPED, Phase.FAULT], Phase.CONNECT),
    ("quit", [Phase.CONFIRM, Phase.POSTURE, Phase.PAUSED, Phase.STOPPED, Phase.FAULT], Phase.DONE),
    ("quit", [Phase.CALIBRATE], Phase.DONE),
]


class SessionMachine:
    """The table with no callbacks or guards, so that nothing can block or undo a transition.

    One thread owns it. The platform is stopped before, and apart from, any transition.
    """

    def __init__(self) -> None:
        self._machine = Machine(
            states=[phase.value for phase in Phase],
            initial=Phase.CONNECT.value,
            transitions=[
                [trigger, [phase.value for phase in sources], target.value]
                for trigger, sources, target in TRANSITIONS
            ],
            auto_transitions=False,  # to_perturb() and the like would bypass the table
        )

    @property
    def phase(self) -> Phase:
        return Phase(self._machine.get_model_state(self._machine).name)

    def fire(self, trigger: str) -> None:
        """Raises MachineError if the table has no such way out of this phase."""
        self._machine.dispatch(trigger)
