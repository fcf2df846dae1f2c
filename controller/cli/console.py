"""``console``: a session in the browser."""

from __future__ import annotations

import os
import signal
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import typer

from controller.cli.options import flag_option, within
from controller.cli.output import RIG_FAULT
from protocols.yaml_tree import SettingsError

_WEB_STACK = ("starlette", "uvicorn", "websockets")
_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")


def console(
    port: Annotated[
        int,
        typer.Option(
            metavar="N", callback=within(0, 65535), help="Up to 65535. 0 picks a free one."
        ),
    ] = 0,
    no_browser: Annotated[bool, flag_option("--no-browser", "Only print the link.")] = False,
    folder: Annotated[
        Path, typer.Option(metavar="DIR", help="Where protocols/, rigs/ and sessions/ are.")
    ] = Path(),
) -> None:
    """Open the operator's page, from which a whole visit is run."""
    missing = [name for name in _WEB_STACK if find_spec(name) is None]
    if missing:
        raise SettingsError(
            f"The console needs {', '.join(missing)}. "
            'In the perturblab source folder, run: pip install ".[console]"'
        )
    import webbrowser

    from controller.console.server import serving
    from controller.terminal.window import no_selecting

    # The handlers outlast the server, so that a second Ctrl-C cannot cut the saving short.
    with no_selecting(), ExitStack() as handlers, serving(folder, port) as served:
        received = _end_on_signals(served.jobs.end, handlers)
        print(served.link, flush=True)
        typer.echo(
            "Keep this window open. Ctrl-C acts as STOP, saves, and ends the console.", err=True
        )
        if not no_browser:
            threading.Thread(target=webbrowser.open, args=(served.link,), daemon=True).start()
        run = None
        while not received and served.thread.is_alive():
            run = served.jobs.active
            time.sleep(0.05)
        run = served.jobs.active or run
    if run and run.panel.unsaved:
        typer.secho(run.panel.unsaved, err=True, fg="red", bold=True)
        raise typer.Exit(RIG_FAULT)
    if run and not run.finished:
        if run.folder.exists():
            hint = f'To go on, resume it in the console, or: perturblab resume "{run.folder}"'
            typer.echo(f"The session is not finished. {hint}", err=True)
        raise typer.Exit(RIG_FAULT)
    raise typer.Exit(0 if received else RIG_FAULT)


def _end_on_signals(end: Callable[[str], None], stack: ExitStack) -> list[int]:
    """Call `end` on each signal to quit. The returned list fills with the signals that come."""
    received: list[int] = []

    def handle(number: int, _: object) -> None:
        name = "Ctrl-C" if number == signal.SIGINT else signal.Signals(number).name
        end(f"{name} ended the session.")
        received.append(number)
        if len(received) == 5:  # the loop is hung; the samples so far are in the spool
            os._exit(RIG_FAULT)

    for number in (getattr(signal, name) for name in _SIGNALS if hasattr(signal, name)):
        stack.callback(signal.signal, number, signal.signal(number, handle))
    return received
