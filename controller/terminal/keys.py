"""Single key presses, read in a thread of their own so that the stop key always works."""

import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

from controller.session.panel import Panel, Prompt
from daq.store.events import Event
from daq.verdict import OUTCOMES

# A Japanese input method sends a wide space.
STOP_KEYS = (" ", "\x1b", "\u3000")
CHOICE_KEYS = dict.fromkeys(("go", "finish", "reset"), "\n")
CHOICE_KEYS |= {"skip": "k", "redo": "r", "quit": "q", "omit": "o", "allow": "a"}
CHOICE_KEYS |= {"done": "d", "unskip": "b", "no_answer": "u", "yes": "y"}
CHOICE_KEYS |= dict.fromkeys(("start", "repeat", "accept", "check"), "\n")
# To vouch for a stance or a strap takes a key of its own, and never the habit of Enter.
CHOICE_KEYS |= {"confirm": "y", "keep": "y", "overrule": "o"}
CHOICE_KEYS |= {"calibrate": "c", "cannot": "k", "cancel": "b", "without": "w", "more": "a"}
CHOICE_KEYS |= {"noted": "y", "again": "r", "count": "c", "same": "a"}
VERDICT_KEYS = {"1": "ankle", "2": "mixed", "3": "hip", "4": "step"}
OUTCOME_KEYS = dict(zip("ismhg", OUTCOMES, strict=True)) | {"f": "fall"}
# It takes a trial's number, so that no stray key withdraws a loss of balance.
WITHDRAW_KEYS = {"n": "no_loss"}
_TRIAL_VERDICT_KEYS = VERDICT_KEYS | OUTCOME_KEYS | WITHDRAW_KEYS
CHOICE_KEYS |= {"unseen": "u"} | {verdict: key for key, verdict in _TRIAL_VERDICT_KEYS.items()}
_LOSS_KEYS = (CHOICE_KEYS["harness"], CHOICE_KEYS["fall"])
TRIAL_KEY = "t"

_RUB_OUT = ("\b", "\x7f")
_MOST_DIGITS = 4
_REPEAT_S = 0.7  # longer than a keyboard waits before it repeats a held key


# What the keyboard tells the screen. These events are not in the journal.


@dataclass(frozen=True)
class RatingTyped(Event):
    name = "typing"
    typed: str


@dataclass(frozen=True)
class TrialTyped(Event):
    """The operator is choosing a trial to correct."""

    name = "choosing"
    stage: str
    typed: str | None


@dataclass(frozen=True)
class KeyAnswered(Event):
    name = "asking"


class Keys:
    """A key that is held, or pressed twice in haste, answers one prompt only."""

    def __init__(self, panel: Panel) -> None:
        self._panel = panel
        self._last = ("", 0.0)
        self._typed: str | None = None
        """While the operator is choosing an earlier trial, its number so far."""
        self._is_chosen = False
        self._ending: Prompt | None = None
        """The prompt at which the operator has asked to end the session, and must say so again."""
        self._rating: tuple[Prompt | None, str] = (None, "")
        self._had_stray_digit = False

    def press(self, key: str, now_s: float) -> None:
        key = "\n" if key == "\r" else key.lower()
        repeated = key == self._last[0] and now_s - self._last[1] < _REPEAT_S
        self._last = (key, now_s)
        ending, self._ending = self._ending, None
        after_stray_digit, self._had_stray_digit = self._had_stray_digit, False
        prompt = self._panel.prompt
        if key in STOP_KEYS:
            self._panel.stop()
            self._end_choice()
        elif key == "p":
            self._panel.pause()
            self._ending = ending  # that question is still on the screen
        elif key == TRIAL_KEY:
            self._panel.pause()  # the operator's eyes are on the screen
            self._typed, self._is_chosen = "", False
            self._tell("start")
        elif self._typed is not None:
            self._choose(self._typed, key, repeated=repeated)
        elif ending and ending is prompt and key not in _LOSS_KEYS:
            self._confirm_end(ending, key)
        elif prompt and prompt.kind == "rating" and key in (*"0123456789-\n", *_RUB_OUT):
            self._rate(prompt, key, repeated=repeated)
        elif self._is_stray_digit(prompt, key):
            self._had_stray_digit = True
            self._say(f"No rating is asked for now. To give a strategy, press {TRIAL_KEY} first.")
        elif key == "\n" and after_stray_digit:
            self._say("That Enter changed nothing.")
        elif not repeated:
            self._act(prompt, key)

    def _is_stray_digit(self, prompt: Prompt | None, key: str) -> bool:
        """A rating that is typed out of turn must not overrule a step, nor its Enter mean Go."""
        is_verdict = prompt is not None and prompt.kind == "outcome"
        return self._panel.asks_ratings and key.isdigit() and not is_verdict

    def _act(self, prompt: Prompt | None, key: str) -> None:
        if verdict := (VERDICT_KEYS | OUTCOME_KEYS).get(key):
            self._panel.correct(verdict)
        elif prompt and key == CHOICE_KEYS["quit"] and "quit" in prompt.choices:
            self._ending = prompt
            self._say(f"End the session? [{CHOICE_KEYS['yes']}] yes, end it   [n] no")
        elif prompt:
            for choice in prompt.choices:
                if CHOICE_KEYS.get(choice) == key:
                    self._panel.answer(prompt, choice)

    def _confirm_end(self, prompt: Prompt, key: str) -> None:
        """No other key answers the prompt behind the question, so Enter is no Go here."""
        if key == CHOICE_KEYS["yes"]:
            self._panel.answer(prompt, "quit")
        elif key == CHOICE_KEYS["quit"]:
            self._ending = prompt
        else:
            self._say("The session is not ended.")

    def _rate(self, prompt: Prompt, key: str, *, repeated: bool) -> None:
        """A number, then Enter."""
        if prompt is not self._rating[0] and repeated:
            return  # it was meant for the question before
        typed = self._rating[1] if prompt is self._rating[0] else ""
        if key != "\n":
            typed = typed[:-1] if key in _RUB_OUT else (typed + key)[:_MOST_DIGITS]
        elif typed:
            if not self._panel.answer(prompt, typed):
                self._say(f"{typed} is not on the scale: {', '.join(prompt.choices[1:])}.")
            typed = ""
        self._rating = (prompt, typed)
        self._panel.listener(RatingTyped(typed))

    def _say(self, message: str) -> None:
        self._panel.listener(KeyAnswered(message=message))

    def _choose(self, typed: str, key: str, *, repeated: bool) -> None:
        """A number, Enter, and a verdict. No key here answers a prompt."""
        if not self._is_chosen and (key in "0123456789" or key in _RUB_OUT):
            self._typed = typed[:-1] if key in _RUB_OUT else (typed + key)[:_MOST_DIGITS]
            self._tell("typing")
        elif typed and key == "\n" and (repeated or not self._is_chosen):
            if not self._is_chosen:
                self._is_chosen = True
                self._tell("chosen")
        elif typed and (verdict := _TRIAL_VERDICT_KEYS.get(key)):
            self._panel.correct(verdict, int(typed))
            self._end_choice("given")
        elif key in _LOSS_KEYS:  # with no number yet, it is the loss of this moment
            self._panel.correct(OUTCOME_KEYS[key])
            self._end_choice("given")
        else:
            self._end_choice()

    def _end_choice(self, stage: str = "dropped") -> None:
        if self._typed is not None:
            self._typed = None
            self._tell(stage)

    def _tell(self, stage: str) -> None:
        self._panel.listener(TrialTyped(stage, self._typed))


@contextmanager
def listening(panel: Panel) -> Iterator[None]:
    keys, done = Keys(panel), threading.Event()

    def listen(read: Callable[[], str]) -> None:
        try:
            with suppress(OSError, EOFError):
                while not done.is_set():
                    for key in read():
                        keys.press(key, time.perf_counter())
        finally:
            if not done.is_set():
                reason = "The keyboard was lost, and the stop key with it."
                panel.latch.request("ended", reason, final=True)

    with _keyboard() as read:
        thread = threading.Thread(target=listen, args=(read,), name="keys", daemon=True)
        thread.start()
        try:
            yield
        finally:
            done.set()
            thread.join()


if sys.platform == "win32":
    import msvcrt

    @contextmanager
    def _keyboard() -> Iterator[Callable[[], str]]:
        def read() -> str:
            if not msvcrt.kbhit():
                time.sleep(0.002)
                return ""
            key = msvcrt.getwch()
            if key in "\x00\xe0":  # an arrow or function key; its second half looks like a letter
                second = msvcrt.getwch()  # unless the first was a French keyboard's à
                return second if second in STOP_KEYS else ""
            return key

        yield read

else:
    import select
    import signal
    import termios
    import tty

    @contextmanager
    def _keyboard() -> Iterator[Callable[[], str]]:
        descriptor = sys.stdin.fileno()

        def read() -> str:
            if not select.select([descriptor], [], [], 0.05)[0]:
                return ""
            if not (pressed := os.read(descriptor, 1024)):
                raise EOFError
            # Delete, the arrows and the like are Esc and then characters that are no key presses.
            keys, escape, _ = pressed.decode(errors="ignore").partition("\x1b")
            return keys + escape

        usual = termios.tcgetattr(descriptor)
        tty.setcbreak(descriptor)
        ours = termios.tcgetattr(descriptor)
        # After Ctrl-Z the shell leaves the terminal in line mode, where Space would wait for Enter.
        ours[tty.CC][termios.VSUSP] = bytes((os.fpathconf(descriptor, "PC_VDISABLE"),))

        def take_over(*_: object) -> None:
            with suppress(termios.error):
                termios.tcsetattr(descriptor, termios.TCSANOW, ours)

        take_over()
        before = signal.signal(signal.SIGCONT, take_over)
        try:
            yield read
        finally:
            signal.signal(signal.SIGCONT, before)
            with suppress(termios.error):
                termios.tcsetattr(descriptor, termios.TCSAFLUSH, usual)
