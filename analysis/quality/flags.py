"""What is wrong with a signal, and where."""

from dataclasses import dataclass

Span = tuple[float, float]
"""A start and a stop, in seconds."""


@dataclass(frozen=True)
class Flag:
    name: str
    message: str
    invalidates: bool = False


def overlap(span: Span, other: Span | None) -> bool:
    return other is not None and span[0] <= other[1] and span[1] >= other[0]
