"""What each trial says about a threshold, and which trials are tries at one size."""

from collections.abc import Sequence
from dataclasses import dataclass

from analysis.bounds import REPEAT

_WIDEST_LEVEL = 1.1


@dataclass(frozen=True)
class Response:
    """What one trial says about a threshold."""

    size_m_s2: float
    set_m_s2: float | None
    """The size that was asked for, if that is known."""
    reached: bool | None
    """Whether it caused what is sought. None after steps that nobody counted."""
    doubt: str | None = None
    """A sentence, if the verdict may be wrong about that."""

    @property
    def nominal_m_s2(self) -> float:
        return self.set_m_s2 or self.size_m_s2


def by_level(responses: Sequence[Response]) -> list[list[Response]]:
    """Group the tries at each size, gentlest size first. The tries stay in their order.

    Sizes that were only measured are never twice the same. They are one size while each is within
    3% of the next, and all are within 10%.
    """
    levels: list[list[int]] = []
    for index in sorted(range(len(responses)), key=lambda index: responses[index].nominal_m_s2):
        if levels and _joins(responses[index], [responses[other] for other in levels[-1]]):
            levels[-1].append(index)
        else:
            levels.append([index])
    return [[responses[index] for index in sorted(level)] for level in levels]


def _joins(response: Response, level: Sequence[Response]) -> bool:
    gentlest, strongest = level[0], level[-1]
    if response.set_m_s2 and strongest.set_m_s2:
        return response.set_m_s2 == strongest.set_m_s2
    size_m_s2 = response.nominal_m_s2
    is_next = size_m_s2 < REPEAT * strongest.nominal_m_s2
    return is_next and size_m_s2 < _WIDEST_LEVEL * gentlest.nominal_m_s2
