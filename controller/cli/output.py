"""How every command speaks: exit statuses, JSON, tables, remarks and saved figures."""

from __future__ import annotations

import json
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

import rich.table
from rich import box
from rich.console import Console
from rich.text import Text

from daq.table import Column, Row, Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

BAD_INPUT = 2
RIG_FAULT = 3
"""Also for a session that was stopped, and for a rig that failed its checks."""


def plain_console(*, stderr: bool = False) -> Console:
    """Make a console that prints users' text as it is, and never reads it as markup."""
    return Console(stderr=stderr, highlight=False, markup=False, emoji=False)


def print_json(document: object) -> None:
    print(json.dumps(document, indent=2, allow_nan=False))


def warn(*messages: str, style: str = "yellow") -> None:
    """Print each message to standard error."""
    with suppress(OSError):  # the window may have been closed
        for message in messages:
            plain_console(stderr=True).print(message, style=style, soft_wrap=True)


def tell(message: str, *, stderr: bool = True) -> None:
    """Print a message without wrapping it, so that a path in it can be copied."""
    plain_console(stderr=stderr).print(message, soft_wrap=True)


def terminal_table(table: Table[Row]) -> rich.table.Table:
    """Draw a table for a console to print. No text in it is read as markup.

    A column whose value is a `rich.text.Text` keeps that text's styles.
    """
    drawn = rich.table.Table(
        box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True
    )
    for column in table.columns:
        heading = "\n".join(line for line in (column.group, column.heading, column.unit) if line)
        drawn.add_column(
            Text(heading),
            justify="right" if column.is_right_aligned else "left",
            no_wrap=not column.wrap,
            overflow="fold" if column.wrap else "ellipsis",
        )
    for row in table.rows:
        cells = [_terminal_cell(column, row) for column in table.columns]
        if table.is_muted and table.is_muted(row):
            drawn.add_row(*cells, style="dim")
        else:
            drawn.add_row(*cells)
    return drawn


def _terminal_cell(column: Column[Row], row: Row) -> Text:
    value = column.value(row)
    cell = Text()
    if isinstance(value, Text):
        cell.append(value)
    else:
        cell.append(column.cell(row))
    note = column.note(row) if column.note else None
    if note:
        cell.append(f"\n{note}", "dim")
    return cell


def numbered(path: Path, number: int, total: int) -> Path:
    """Name one of `total` files that were asked for with a single path."""
    if max(total, number) == 1:
        return path
    return path.parent / f"{path.stem}-{number}{path.suffix}"


def save_plot(figure: Figure, path: Path, *, simulated: bool = False) -> None:
    """Save a figure, and say where it went."""
    from analysis.report.style import mark_simulated, save_figure

    mark_simulated(figure, simulated)
    tell(f"Figure: {save_figure(figure, path)}")
