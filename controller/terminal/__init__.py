"""Operating a session from a terminal."""

import os
import signal
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from rich.console import Console

from controller.session.panel import Panel
from controller.terminal.display import Display
from controller.terminal.keys import listening
from controller.terminal.window import has_keyboard, no_selecting

_HUNG_AFTER_S = 15.0
_SIGNALS = [
    getattr(signal, n) for n in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, n)
]


@contextmanager
def terminal_panel(console: Console, *, unattended: bool) -> Iterator[Panel]:
    """A panel with the keyboard, the screen and the process's signals wired to it."""
    has_stop_key = has_keyboard()
    with ExitStack() as stack:
        stack.enter_context(no_selecting())
        display = stack.enter_context(Display(console, unattended=unattended))
        panel = Panel(display.post, unattended=unattended, has_stop_key=has_stop_key)
        panel.watcher, display.asks_ratings = display.watch, lambda: panel.asks_ratings
        display.stopped_by = lambda: panel.stopped_by
        stack.enter_context(_stopping_on_signals(panel))
        if has_stop_key:
            stack.enter_context(listening(panel))
        yield panel


@contextmanager
def _stopping_on_signals(panel: Panel) -> Iterator[None]:
    first_s: float | None = None

    def stop(number: int, _: object) -> None:
        nonlocal first_s
        name = "Ctrl-C" if number == signal.SIGINT else signal.Signals(number).name
        panel.latch.request("ended", f"{name} ended the session.", final=True)
        first_s = first_s or time.perf_counter()
        # A frightened operator presses it many times, and the trial must still be saved.
        if time.perf_counter() - first_s > _HUNG_AFTER_S:
            os.write(2, b"\nperturblab hung. The samples so far are kept: use perturblab resume.\n")
            os._exit(3)

    before = {number: signal.signal(number, stop) for number in _SIGNALS}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
