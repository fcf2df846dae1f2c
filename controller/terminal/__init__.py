"""Operating a session from a terminal."""

import os
import signal
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from rich.console import Console

from controller.panel import Panel
from controller.terminal.display import Display
from controller.terminal.keys import listening

_SIGNALS = [
    getattr(signal, n) for n in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, n)
]


@contextmanager
def terminal_panel(console: Console, *, unattended: bool) -> Iterator[Panel]:
    """A panel with the keyboard, the screen and the process's signals wired to it."""
    has_keyboard = sys.stdin is not None and sys.stdin.isatty()
    with ExitStack() as stack:
        display = stack.enter_context(Display(console, unattended=unattended))
        panel = Panel(display.post, unattended=unattended, has_stop_key=has_keyboard)
        stack.enter_context(_stopping_on_signals(panel))
        if has_keyboard:
            stack.enter_context(listening(panel))
        yield panel


@contextmanager
def _stopping_on_signals(panel: Panel) -> Iterator[None]:
    received = 0

    def stop(number: int, _: object) -> None:
        nonlocal received
        name = "Ctrl-C" if number == signal.SIGINT else signal.Signals(number).name
        panel.latch.request(f"{name} stopped the platform and ended the session.", final=True)
        received += 1
        if received == 5:  # the loop is hung; the samples so far are in the spool
            os._exit(3)

    before = {number: signal.signal(number, stop) for number in _SIGNALS}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
