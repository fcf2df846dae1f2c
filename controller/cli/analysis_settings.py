"""``--set``, with which ``analyze`` and ``study`` take other analysis settings."""

from __future__ import annotations

from contextlib import suppress
from typing import TYPE_CHECKING, Annotated

import typer

from controller.cli.output import warn
from daq.errors import DataError

if TYPE_CHECKING:
    from analysis import Settings

Changes = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="NAME=VALUE",
        help="Another analysis setting, such as cutoff_hz=20. May be repeated.",
    ),
]


def settings_of(changes: list[str] | None) -> Settings:
    """Apply each NAME=VALUE to the default settings."""
    from analysis.balance.settings import DEFAULTS

    values: dict[str, object] = {}
    for change in changes or ():
        name, equals, text = map(str.strip, change.partition("="))
        if not equals:
            raise DataError(f"--set {change}: give NAME=VALUE, such as cutoff_hz=20.")
        if name in values:
            raise DataError(f"--set: {name} is given twice. Keep one.")
        values[name] = text
        with suppress(ValueError):
            values[name] = float(text)
    try:
        return DEFAULTS.changed(**values)
    except DataError as error:
        raise DataError(f"--set: {error}") from None


def warn_of_changes(settings: Settings) -> None:
    if settings.changes:
        warn(f"Analysed with other settings than the defaults: {settings.changes_text}.")
