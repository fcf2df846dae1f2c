"""What passes between a session and whoever operates it, from any thread."""

import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from queue import SimpleQueue

from controller.session.safety import StopLatch
from daq.samples import Rows
from daq.store.events import Event
from rigs.modbus.status import Status

_STARTS_NOTHING = ("activity", "outcome", "rating", "loss", "calibrating", "move")
_OPEN_TO_REVIEW = (
    "posture",
    "finish",
    "more_trials",
    "stronger",
    "stance",
    "outcome",
    "loss",
    "reset",
    "move",
)


@dataclass(frozen=True)
class Prompt:
    number: int
    kind: str
    text: str
    choices: tuple[str, ...]
    """The first one goes ahead."""


@dataclass(frozen=True)
class Snapshot:
    """What one turn of the control loop saw, for a live display."""

    rows: Mapping[str, Rows]
    status: Status | None
    """None if another controller moves the platform."""
    plc_lost: bool
    bad_replies: int
    taken_s: float = 0.0

    @property
    def host_s(self) -> float:
        """The time by the rig's clock."""
        if self.status is None:
            return self.taken_s
        return self.status.host_s


class Panel:
    """`listener` hears every journal event. It and `watcher` run in the loop, and must not wait.

    An `unattended` panel gives the first choice to every prompt. It is for simulators only.
    """

    def __init__(
        self,
        listener: Callable[[Event], None],
        *,
        unattended: bool = False,
        has_stop_key: bool = True,
    ) -> None:
        self.listener, self.unattended = listener, unattended
        self.has_stop_key = has_stop_key
        self.watcher: Callable[[Snapshot], None] = lambda _: None
        self.latch = StopLatch()
        self.stopped_by: str | None = None
        """What stops the platform, if another controller moves it and this program cannot."""
        self.prompt: Prompt | None = None
        self.choice: str | None = None
        self.pause_wanted = False
        self.asks_ratings = False
        """If so, a digit may be a rating that comes early or late, and is no verdict."""
        self.unsaved: str | None = None
        """Once the session has ended: what the disk did not take, if anything."""
        self.notes: SimpleQueue[str] = SimpleQueue()
        self.corrections: SimpleQueue[tuple[str, int | None]] = SimpleQueue()
        self._asked: Prompt | None = None  # stays until the session has read the answer
        self._prompts = 0
        self._answering = threading.Lock()

    @property
    def effect_of_stop(self) -> str:
        """What a stop from here does, in words that follow its cause."""
        if self.stopped_by:
            return "halted the session"
        return "stopped the platform"

    def stop(self) -> None:
        reason = f"The operator {self.effect_of_stop}."
        self.latch.request("operator", reason, final=self.unattended)

    def pause(self) -> None:
        """No further perturbation starts until the operator goes on. A move is not cut short."""
        self.pause_wanted = True

    def correct(self, verdict: str, trial: int | None = None) -> None:
        """Overrule the verdict of a trial, by default the last one that moved and counts."""
        self.corrections.put((verdict, trial))

    def answer(self, prompt: Prompt, choice: str) -> bool:
        """Only the first answer to the open prompt counts, so a double press acts once."""
        with self._answering:
            if prompt is not self.prompt or choice not in prompt.choices:
                return False
            if prompt.kind not in _STARTS_NOTHING:
                self.pause_wanted = False
            self.prompt, self.choice = None, choice
            return True

    def open_prompt(
        self, kind: str, text: str, choices: tuple[str, ...], *, optional: bool = False
    ) -> Prompt:
        with self._answering:
            self._prompts += 1
            self.choice = None
            self.prompt = self._asked = prompt = Prompt(self._prompts, kind, text, choices)
        if self.unattended and not optional:
            self.answer(prompt, choices[0])
        return prompt

    def review(self) -> None:
        """Withdraw a prompt that a correction or a loss of balance may have overtaken."""
        with self._answering:
            if self._asked and self._asked.kind in _OPEN_TO_REVIEW:
                self.prompt, self.choice = None, "review"

    def close_prompt(self) -> None:
        with self._answering:
            self.prompt = self._asked = None
