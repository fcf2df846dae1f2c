"""What is wrong with a signal, and where."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from daq.recording import FloatArray

Span = tuple[float, float]
"""A start and a stop, in seconds."""


@dataclass(frozen=True)
class Flag:
    name: str
    message: str
    invalidates: bool = False

    @property
    def sentence(self) -> str:
        return f"{self.message[:1].upper()}{self.message[1:]}."


def overlap(span: Span, other: Span | None) -> bool:
    return other is not None and span[0] <= other[1] and span[1] >= other[0]


def merged(spans: Iterable[Span]) -> tuple[Span, ...]:
    """Sort the spans, and join those that overlap."""
    joined: list[Span] = []
    for start_s, stop_s in sorted(spans):
        if joined and start_s < joined[-1][1]:
            joined[-1] = (joined[-1][0], max(joined[-1][1], stop_s))
        else:
            joined.append((start_s, stop_s))
    return tuple(joined)


def within(time_s: FloatArray, spans: Iterable[Span]) -> NDArray[np.bool_]:
    """Mark the rising times that lie in one of the spans, ends included."""
    mask = np.zeros(len(time_s), dtype=np.bool_)
    for start_s, stop_s in spans:
        mask[np.searchsorted(time_s, start_s) : np.searchsorted(time_s, stop_s, "right")] = True
    return mask
