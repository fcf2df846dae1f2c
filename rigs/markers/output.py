"""A marker, and what every way of sending one can do."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Protocol


@dataclass(frozen=True)
class Marker:
    kind: str
    at_s: float
    """When the event happened, by `time.perf_counter`."""
    fields: Mapping[str, object]


@dataclass(frozen=True)
class Sent:
    content: object
    """As the journal shows it."""
    at_s: float
    """The time that the recorder gives it, by `time.perf_counter`."""
    lsl_s: float | None = None


class Output(Protocol):
    """Its methods may block and raise, since each output has a thread of its own."""

    key: str
    """In the rig file."""
    title: str
    advice: str
    reminder: str | None
    """What the operator must see to once a session's first capture is over."""
    kinds: Collection[str]
    perishable: Collection[str]
    """The kinds that are timed by their arrival, so that a late one would mislead."""

    def open(self) -> None: ...

    def objection(self) -> str | None:
        """Why the next marker would be lost, if that is known. It never blocks."""

    def send(self, marker: Marker) -> Sent: ...

    def close(self) -> None: ...
