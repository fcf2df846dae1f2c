"""The Bayesian search for the acceleration that draws a step half of the time.

It follows the idea of QUEST+: give the size whose outcome is expected to tell the most. Everything
here is in set accelerations, and depends only on the arguments. docs/protocols.md has the rules.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

from protocols.schema import Block
from protocols.step_curve import Observation as Observation
from protocols.step_curve import StepCurve

Finding = Literal[
    "precise", "wide", "unordered", "still_rising", "above_highest", "below_lowest", "no_verdict"
]

TRIALS_TO_CLOSE_IN = 4
"""The fewest trials after the first step that give a useful interval."""

_MOST_OFFERED = 8
_STEPS_AT_FLOOR = 2
_SLACK_M_S2 = 1e-6


@dataclass(frozen=True)
class SearchState:
    """What a search has found, if it ends here."""

    finding: Finding
    missing: str | None = None
    """Sentences on what it lacks. None if it found the threshold as precisely as was asked."""
    more_trials: int = 0
    """How many more trials to offer. With 0, the search has no size left that could help."""


def steepest_path(block: Block, extra: int = 0) -> list[float]:
    """List the most that each trial can be, with `extra` trials after the block's own.

    A person who never steps gets this, up to the ceiling.
    """
    levels = block.levels_m_s2
    path = [levels[0]]
    while len(path) < block.adaptive.max_trials + extra:
        path.append(_up_to(path[-1] + block.adaptive.max_rise_m_s2, levels)[-1])
    return path


def next_accel_m_s2(
    block: Block, verdicts: Sequence[Observation], limit_m_s2: float
) -> float | None:
    """Choose the level to try next, at most `limit_m_s2`, or None if the search is over."""
    state = search_state(block, verdicts)
    uses_every_trial = state.finding == "precise" and not block.adaptive.precision_m_s2
    if not (state.more_trials or uses_every_trial):
        return None
    levels = block.levels_m_s2
    stood = [accel for accel, step in verdicts if not step]
    if not stood:
        return levels[0]
    allowed = _up_to(min(limit_m_s2, max(stood) + block.adaptive.max_rise_m_s2), levels)
    if len(stood) == len(verdicts):
        return allowed[-1]
    return _most_telling_m_s2(tuple(verdicts), tuple(allowed))


def search_state(block: Block, verdicts: Sequence[Observation]) -> SearchState:
    """Tell whether these verdicts give the threshold that the block asks for, and if not, why."""
    levels = block.levels_m_s2
    sought = "a step" if block.adaptive.target == "step" else "several steps"
    stood = [accel for accel, step in verdicts if not step]
    if not verdicts:
        missing = "There is no threshold, because no trial has a verdict."
        return SearchState("no_verdict", missing, _MOST_OFFERED)
    if not stood:
        # An external platform may have given less than the lowest level.
        gentlest = min(accel for accel, _ in verdicts)
        missing = f"There is no threshold: the gentlest move, {gentlest:g} m/s², caused {sought}."
        if len(verdicts) < _STEPS_AT_FLOOR and gentlest > levels[0] - _SLACK_M_S2:
            return SearchState("below_lowest", missing, TRIALS_TO_CLOSE_IN)
        return SearchState("below_lowest", f"{missing} To find it, start with a gentler move.")

    curve = _curve(tuple(verdicts))
    if max(stood) >= levels[-1] - _SLACK_M_S2 and not curve.is_supported:
        missing = (
            f"There is no threshold: the strongest move that the search may give, {levels[-1]:g} "
            f"m/s², did not cause {sought}."
        )
        return SearchState("above_highest", missing)
    if len(stood) == len(verdicts):
        missing = (
            f"There is no threshold: the search was still rising. No move up to {max(stood):g} "
            f"m/s² caused {sought}, and it may go up to {levels[-1]:g} m/s²."
        )
        climb = math.ceil((levels[-1] - max(stood)) / block.adaptive.max_rise_m_s2)
        return SearchState("still_rising", missing, min(climb + TRIALS_TO_CLOSE_IN, _MOST_OFFERED))
    if not curve.is_supported:
        missing = f"There is no threshold: moves as strong as those that caused {sought} did not."
        return SearchState("unordered", missing, _MOST_OFFERED)
    return _precision_of(curve, block.adaptive.precision_m_s2)


def _precision_of(curve: StepCurve, asked_m_s2: float) -> SearchState:
    if not asked_m_s2:
        return SearchState("precise")
    low_m_s2, high_m_s2 = curve.closed_ends_m_s2
    if low_m_s2 is None or high_m_s2 is None:
        missing = "The threshold rests on too few trials: its 95% interval has an open end."
        return SearchState("wide", missing, TRIALS_TO_CLOSE_IN)
    reached_m_s2 = (high_m_s2 - low_m_s2) / 2
    if reached_m_s2 <= asked_m_s2:
        return SearchState("precise")
    shown_m_s2 = math.ceil(100 * reached_m_s2) / 100
    missing = (
        f"The threshold is less precise than was asked: its 95% interval is about "
        f"±{shown_m_s2:.2f} m/s², and the protocol asks for ±{asked_m_s2:g} m/s²."
    )
    needed = math.ceil(2 * TRIALS_TO_CLOSE_IN * (reached_m_s2 / asked_m_s2 - 1))
    return SearchState("wide", missing, min(max(needed, TRIALS_TO_CLOSE_IN), _MOST_OFFERED))


@lru_cache(maxsize=64)  # a session asks again and again between two trials
def _curve(verdicts: tuple[Observation, ...]) -> StepCurve:
    return StepCurve.of(verdicts)


@lru_cache(maxsize=1024)
def _most_telling_m_s2(verdicts: tuple[Observation, ...], allowed: tuple[float, ...]) -> float:
    """Choose the level that is expected to narrow the interval most.

    It is never above both the best estimate and the strongest move that the person has had.
    """
    curve = _curve(verdicts)
    nearest_m_s2 = min(allowed, key=lambda level: abs(level - curve.threshold_m_s2))
    most_m_s2 = max(nearest_m_s2, *(accel for accel, _ in verdicts))
    least_m_s2 = min(nearest_m_s2, curve.interval_m_s2[0])
    candidates = [level for level in _up_to(most_m_s2, allowed) if level >= least_m_s2]
    return min(candidates, key=curve.variance_after)


def _up_to(limit_m_s2: float, levels: Sequence[float]) -> list[float]:
    return [level for level in levels if level <= limit_m_s2 + _SLACK_M_S2] or [levels[0]]
