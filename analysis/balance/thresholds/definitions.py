"""A stepping threshold as two other labs define it. docs/methods.md has the rules in words.

de Kam et al. (2017, PMC5714159) take the highest size that was recovered. Crenshaw and Kaufman
(2014, Gait Posture 39:810) take the lowest size that consistently failed. Each has a protocol made
for its definition. We extend both to any series.
"""

import math
from collections.abc import Sequence
from itertools import groupby
from statistics import median

from analysis.balance.thresholds.responses import Response, by_level
from analysis.bounds import Bounds

CONSISTENT_TRIES = 4


def highest_recovered(responses: Sequence[Response], *, is_finished: bool) -> Bounds:
    """Find the highest size at which a try did not cause the response.

    It is a value only if a stronger size was given, and every try there and above caused it.
    """
    levels = by_level(responses)
    if not levels:
        return Bounds()
    surely = _highest_with(levels, (False,))
    perhaps = _highest_with(levels, (False, None))
    low_m_s2 = -math.inf
    if surely is not None:
        low_m_s2 = max(tried.size_m_s2 for tried in levels[surely] if tried.reached is False)
    if not is_finished or perhaps == len(levels) - 1:
        return Bounds(low=low_m_s2)
    if perhaps is None:
        return Bounds(high=_size_m_s2(levels[0]))
    if perhaps == surely:
        return Bounds.exactly(low_m_s2)
    return Bounds(low_m_s2, _size_m_s2(levels[perhaps]))


def consistent_failure(responses: Sequence[Response], *, is_finished: bool) -> Bounds:
    """Find the lowest size that caused the response four times running.

    With fewer tries at that size, all must have caused it, and the next stronger sizes make up
    the four. It is a value only if a gentler size was recovered.
    """
    levels = by_level(responses)
    surely = _lowest_consistent(levels, (True,))
    perhaps = _lowest_consistent(levels, (True, None))
    recovered = _highest_with(levels[:perhaps], (False,))
    low_m_s2 = -math.inf if recovered is None else _size_m_s2(levels[recovered])
    if surely is None:
        return Bounds(low=low_m_s2) if is_finished else Bounds()
    high_m_s2 = _size_m_s2(levels[surely])
    if not is_finished:
        return Bounds(high=high_m_s2)
    if perhaps == surely and recovered is not None:
        return Bounds.exactly(high_m_s2)
    return Bounds(low_m_s2, high_m_s2)


def _highest_with(levels: Sequence[list[Response]], outcomes: Sequence[bool | None]) -> int | None:
    for index in reversed(range(len(levels))):
        if any(tried.reached in outcomes for tried in levels[index]):
            return index
    return None


def _lowest_consistent(
    levels: Sequence[list[Response]], failures: Sequence[bool | None]
) -> int | None:
    failed = [[tried.reached in failures for tried in level] for level in levels]
    for index, tries in enumerate(failed):
        longest_run = max((len(list(run)) for fails, run in groupby(tries) if fails), default=0)
        count = 0
        for stronger in failed[index:]:
            if not all(stronger):
                break
            count += len(stronger)
        if max(longest_run, count) >= CONSISTENT_TRIES:
            return index
    return None


def _size_m_s2(level: Sequence[Response]) -> float:
    return median(tried.size_m_s2 for tried in level)
