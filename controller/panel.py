"""What passes between a session and whoever operates it, from any thread."""

import threading
from collections.abc import Callable
from dataclasses import dataclass
from queue import SimpleQueue

from controller.safety import StopLatch
from daq.store.journal import Event


@dataclass(frozen=True)
class Prompt:
    number: int
    kind: str
    text: str
    choices: tuple[str, ...]
    """The first one goes ahead."""


class Panel:
    """`listener` hears every journal event in the control loop's thread, so it must not wait.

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
        self.latch = StopLatch()
        self.prompt: Prompt | None = None
        self.choice: str | None = None
        self.pause_wanted = False
        self.notes: SimpleQueue[str] = SimpleQueue()
        self._prompts = 0
        self._answering = threading.Lock()

    def stop(self) -> None:
        self.latch.request("The operator stopped the platform.", final=self.unattended)

    def pause(self) -> None:
        """No further perturbation starts until the operator goes on. A move is not cut short."""
        self.pause_wanted = True

    def answer(self, prompt: Prompt, choice: str) -> bool:
        """Only the first answer to the open prompt counts, so a double press acts once."""
        with self._answering:
            if prompt is not self.prompt or choice not in prompt.choices:
                return False
            self.pause_wanted = False
            self.prompt, self.choice = None, choice
            return True

    def open_prompt(self, kind: str, text: str, choices: tuple[str, ...]) -> Prompt:
        with self._answering:
            self._prompts += 1
            self.choice = None
            self.prompt = prompt = Prompt(self._prompts, kind, text, choices)
        if self.unattended:
            self.answer(prompt, choices[0])
        return prompt

    def close_prompt(self) -> None:
        with self._answering:
            self.prompt = None
