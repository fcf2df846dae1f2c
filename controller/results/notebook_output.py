"""How results reach someone in a notebook or a script."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, TypeVar

from daq.errors import DataError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Item = TypeVar("Item")


def shown(figure: Figure) -> Figure:
    """Hand a figure to pyplot, without which neither a notebook nor ``plt.show()`` shows it."""
    from matplotlib import pyplot

    # Older versions of Matplotlib adopt no finished figure, but take any factory as its class.
    factory: Any = lambda **_: figure  # noqa: E731
    return pyplot.figure(FigureClass=factory)


def pick(items: Sequence[Item], index: int, name: str) -> Item:
    if not items:
        raise DataError("there is nothing to draw, as no valid trial counts towards Step-Acc.")
    if index not in range(-len(items), len(items)):
        raise DataError(f"{name}={index!r}: choose from 0 to {len(items) - 1}.")
    return items[index]


def warn_of(notes: Iterable[object]) -> None:
    """At the line of the user's that called our caller."""
    for note in notes:
        warnings.warn(str(note), stacklevel=3)
