"""A value, or the limits between which it is known to lie."""

import math
from statistics import fmean
from typing import Literal, NamedTuple

REPEAT = 1.03
"""Sizes whose ratio is smaller are repeats of one move."""

Kind = Literal["exact", "at_most", "above", "unknown"]


class Bounds(NamedTuple):
    """A value above `low` and at most `high`. If the two are equal, it was measured."""

    low: float = -math.inf
    high: float = math.inf

    @classmethod
    def exactly(cls, value: float) -> "Bounds":
        return cls(value, value)

    @property
    def kind(self) -> Kind:
        """How it is told to people. A range with two ends is told by its upper one."""
        if self.low == self.high:
            return "exact"
        if math.isfinite(self.high):
            return "at_most"
        if math.isfinite(self.low):
            return "above"
        return "unknown"

    @property
    def value(self) -> float | None:
        """None unless it was measured, so that nobody averages a limit by mistake."""
        return None if self.censored else self.low

    @property
    def above(self) -> float | None:
        """The lower limit, if there is one and no value."""
        if self.censored and math.isfinite(self.low):
            return self.low
        return None

    @property
    def at_most(self) -> float | None:
        """The upper limit, if there is one and no value."""
        if self.censored and math.isfinite(self.high):
            return self.high
        return None

    @property
    def stated(self) -> float:
        """The number that `text` states."""
        return self.low if self.kind == "above" else self.high

    @property
    def censored(self) -> bool:
        return self.low != self.high

    @property
    def closed(self) -> bool:
        return math.isfinite(self.high - self.low)

    @property
    def place(self) -> float:
        """Where to draw it: at the value, at its one limit, or between its two."""
        return fmean(limit for limit in self if math.isfinite(limit))

    def exceeds(self, other: "Bounds") -> bool:
        """Tell whether it is certainly larger. Standing through a move outranks stepping at it."""
        if self.high == math.inf and other.high <= self.low * REPEAT:
            return True
        return self.low > other.high or (self.low == other.high and self.censored)

    def text(self, unit: str = "", decimals: int = 2) -> str:
        """Write it for people, as ``2.00 m/s²``, ``above 2.00 m/s²`` or ``2.00 m/s² or less``."""
        if self.kind == "unknown":
            return "unknown"
        number = f"{self.stated:.{decimals}f} {unit}".rstrip()
        if self.kind == "above":
            return f"above {number}"
        if self.kind == "at_most":
            return f"{number} or less"
        return number
