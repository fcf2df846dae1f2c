"""The options with which every command reads signal files.

A command declares ``map_file: MapFile = None, sensors: Sensors = None, units: Units = None,
rate: Rate = None`` and calls ``read_file(path, map_file, sensors, units, rate)``.
"""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from controller.cli.output import warn

if TYPE_CHECKING:
    from daq.formats import ColumnMapping
    from daq.formats.reader import Loaded
    from daq.recording import Recording

_PANEL = "What the file does not say (see perturblab inspect)"
_WARNINGS: dict[str, tuple[str, ...]] = {}


def _option(flag: str, metavar: str, text: str) -> object:
    return typer.Option(flag, metavar=metavar, help=text, rich_help_panel=_PANEL)


MapFile = Annotated[Path | None, _option("--map", "FILE", "A mapping file.")]
Sensors = Annotated[
    list[str] | None,
    _option(
        "--sensor",
        "NAME=SITE:AXES",
        "Where a sensor sat, and its axes that point forward, left and up: thigh, "
        "imu2=back or imu2=back:z,-y,x. May be repeated.",
    ),
]
Units = Annotated[
    str | None,
    _option("--units", "LIST", "For columns that name no unit, such as g,rad/s,ms."),
]
Rate = Annotated[
    float | None, _option("--rate", "HZ", "The sampling rate, for a file with no time column.")
]


def read_file(
    path: Path,
    map_file: Path | None = None,
    sensors: list[str] | None = None,
    units: str | None = None,
    rate: float | None = None,
) -> Recording:
    """Read any signal file, and show its warnings. The flags win over the mapping file."""
    from daq.formats.reader import load

    return announce(load(path, mapping_of(map_file, sensors, units, rate)))


def announce(loaded: Loaded) -> Recording:
    """Show what the reader warns of, and keep it for `warnings_of`."""
    warn(*(f"{loaded.recording.source}: {warning}" for warning in loaded.warnings))
    _WARNINGS[loaded.recording.source] = loaded.warnings
    return loaded.recording


def warnings_of(recording: Recording) -> tuple[str, ...]:
    """Return the warnings that were shown when a recording was read, for a command's JSON."""
    return _WARNINGS.get(recording.source, ())


def mapping_of(
    map_file: Path | None, sensors: list[str] | None, units: str | None, rate: float | None
) -> ColumnMapping:
    """Combine the mapping file, if there is one, with the flags."""
    from controller.results.mapping_file import load_mapping, with_flags
    from daq.formats import ColumnMapping

    mapping = load_mapping(map_file) if map_file else ColumnMapping()
    return with_flags(mapping, sensors or [], units, rate)
