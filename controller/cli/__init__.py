"""The ``perturblab`` command. Each command imports what it needs only when it runs."""

import atexit
import gc
import io
import sys
from collections.abc import Callable
from importlib.metadata import version
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from controller.cli import (
    analyze,
    clips,
    commission,
    console,
    correct,
    ddtw,
    falls,
    files,
    lle,
    mock,
    plan,
    posture,
    run,
    study,
    summary,
    sway,
    walking,
)
from controller.cli.output import BAD_INPUT, RIG_FAULT
from daq.errors import DataError, SourceError
from protocols.yaml_tree import SettingsError
from rigs.errors import RigError


class _Command(TyperCommand):
    def get_help_option(self, ctx: Any) -> Any:
        return _without_value_label(super().get_help_option(ctx))


class _Group(TyperGroup):
    def get_help_option(self, ctx: Any) -> Any:
        return _without_value_label(super().get_help_option(ctx))


def _without_value_label(option: Any) -> Any:
    """Give ``--help`` the empty metavar of our own flags, so that no ``<bool>`` is shown."""
    if option is not None:
        option.metavar = ""
    return option


app = typer.Typer(
    cls=_Group, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False
)


def _add(group: str, *commands: Callable[..., None]) -> None:
    for command in commands:
        app.command(cls=_Command, rich_help_panel=group)(command)


_add("Start here", run.demo, plan.init, plan.check)
_add("Set up a rig", commission.doctor, commission.commission)
_add(
    "Run a session", run.run, console.console, run.resume, correct.correct, correct.note, mock.mock
)
_add("Results", analyze.analyze, summary.summary, lle.lle, sway.sway, study.study, study.correlate)
_add("Mobility", walking.tug, walking.steps, walking.gait, posture.posture, falls.falls, ddtw.ddtw)
_add("Files", files.inspect, files.export, clips.clips)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"perturblab {version('perturblab')}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool,
        typer.Option(
            "--version", metavar="", callback=_show_version, is_eager=True, help="Show the version."
        ),
    ] = False,
) -> None:
    """Run balance-perturbation experiments, from protocol file to report."""


def main() -> None:
    """Run the command line, and turn each kind of error into a message and an exit status."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a legacy code page may lack ² or a name
    atexit.register(gc.freeze)  # spares a last search of SciPy and Matplotlib for garbage
    try:
        app(prog_name="perturblab")
    except (SettingsError, DataError) as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(BAD_INPUT)
    except (RigError, SourceError) as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(RIG_FAULT)
    except MemoryError:
        print("Error: not enough memory. Close other programs, or give less.", file=sys.stderr)
        sys.exit(BAD_INPUT)
