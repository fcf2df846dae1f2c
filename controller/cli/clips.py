"""``perturblab clips``."""

from typing import Annotated, Any

import typer

from controller.cli.options import SessionFolder
from controller.cli.output import plain_console, terminal_table, warn
from daq.errors import DataError
from daq.table import Column, Table
from protocols.yaml_tree import SettingsError

_COLUMNS: list[Column[dict[str, Any]]] = [
    Column("trial", "Trial"),
    Column("file", "File"),
    Column("duration_s", "Length s", number_format=".1f"),
    Column("offset_s", "Offset s", number_format=".3f"),
    Column("uncertainty_s", "Uncertainty s", number_format=".3f"),
]


def clips(
    folder: SessionFolder,
    delete: Annotated[
        str | None,
        typer.Option(metavar="TRIAL", help="Delete this trial's clip for good. Or give: all."),
    ] = None,
) -> None:
    """List a session's video clips, or delete them.

    DIR is a session folder. Add a clip's offset to a time in the clip to get the trial's time.
    """
    from analysis.balance.wording import count_text
    from daq.store.clips import clip_path, delete_clips, filmed_trials, read_timing
    from daq.store.session import current_header

    current_header(folder)  # it refuses a folder that is no session
    if delete is not None:
        deleted = delete_clips(folder, _trial_or_all(delete))
        print(f"{count_text(len(deleted), 'clip')} deleted from {folder}")
        return
    rows: list[dict[str, Any]] = []
    for trial in filmed_trials(folder):
        row = {"trial": trial, "file": str(clip_path(folder, trial).relative_to(folder))}
        try:
            row |= read_timing(folder, trial).model_dump()
        except DataError as error:
            warn(str(error))
        rows.append(row)
    if rows:
        plain_console().print(terminal_table(Table(_COLUMNS, rows)))
    else:
        print(f"{folder} has no clips")


def _trial_or_all(typed: str) -> int | None:
    if typed.strip().lower() == "all":
        return None
    try:
        return int(typed)
    except ValueError:
        raise SettingsError(f'--delete: give a trial\'s number or all, not "{typed}".') from None
