"""What a person's earlier visits say about the size of a move. A session stores this."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from protocols.profile import Direction

Target = Literal["step", "several_steps"]
"""The response that a threshold is for."""


@dataclass(frozen=True)
class MoveKind:
    """A move in all but its size. What is known of one kind is never used for another."""

    direction: Direction
    accel_time_s: float
    cruise_time_s: float
    decel_m_s2: float | None
    decel_time_s: float | None
    """One of these two is None."""
    condition: str | None

    @property
    def name(self) -> str:
        if self.condition:
            return f"{self.direction} ({self.condition})"
        return self.direction


@dataclass(frozen=True)
class Basis:
    """A size from an earlier visit, and where it came from."""

    kind: MoveKind
    of: Target | Literal["staircase"]
    """Which threshold it is, or else that a staircase goes on from it."""
    accel_m_s2: float | None
    """As it is set. None for a staircase that starts at its lowest size."""
    source: str
    """A sentence for the operator."""
    session: str | None = None
    """The identity of the session that it came from."""
    simulated: bool = False
    caution: str | None = None
    """Why it may be wrong."""


def find_basis(bases: Sequence[Basis], kind: MoveKind, of: str) -> Basis | None:
    for basis in bases:
        if basis.kind == kind and basis.of == of:
            return basis
    return None
