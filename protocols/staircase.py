"""The weighted up-down staircase, which holds a chosen share of good recoveries in training.

Each good recovery raises the size by one step. Each poor one lowers it by p / (1 - p) steps, so
that the two cancel where the share p of recoveries is good (Kaernbach 1991, Perception &
Psychophysics 49:227). Everything here is in set accelerations.
"""

from collections.abc import Sequence

from protocols.move_schema import DIGITS
from protocols.schema import Block


def rise_m_s2(block: Block) -> float:
    sizes_m_s2 = block.magnitudes_m_s2
    return sizes_m_s2[1] - sizes_m_s2[0]


def drop_m_s2(block: Block) -> float:
    good_percent = block.staircase.good_percent
    return rise_m_s2(block) * good_percent / (100 - good_percent)


def within_range(block: Block, size_m_s2: float) -> float:
    levels_m_s2 = block.levels_m_s2
    return round(min(max(size_m_s2, levels_m_s2[0]), levels_m_s2[-1]), DIGITS)


def size_after(block: Block, size_m_s2: float, was_good: bool | None) -> float:
    """Give the size that follows a move. With no verdict, it stays."""
    if was_good is None:
        return within_range(block, size_m_s2)
    if was_good:
        return within_range(block, size_m_s2 + rise_m_s2(block))
    return within_range(block, size_m_s2 - drop_m_s2(block))


def size_reached(start_m_s2: float, moves: Sequence[tuple[Block, float, bool | None]]) -> float:
    """Walk the staircase again. Each move is its block, its size, and whether it was good.

    A corrected verdict may put a move above or below where the staircase should have been. The
    lower of the two counts.
    """
    size_m_s2 = start_m_s2
    for block, given_m_s2, was_good in moves:
        size_m_s2 = size_after(block, min(size_m_s2, given_m_s2), was_good)
    return size_m_s2
