"""The Bayesian search for the acceleration that draws a step half of the time.

It follows the idea of QUEST: test where the threshold most probably is. Everything here is in
set accelerations, and depends only on the arguments. docs/protocols.md has the rules in words.
"""

from collections.abc import Sequence

import numpy as np

from protocols.schema import Block

Observation = tuple[float, bool]
"""A set acceleration in m/s², and whether it drew the target: a step, or several."""

# The same observer as in analysis.balance.thresholds.step_fit, which this package may not import.
_STRAY = 0.01
_SPREAD_Z = np.linspace(-3, 3, 13)
_SPREADS = 0.05 * np.exp(0.8 * _SPREAD_Z)
_GRID_POINTS = 600
_PRIOR_REACH = 2.0

_STEPS_AT_FLOOR = 2
_SLACK_M_S2 = 1e-6


def steepest_path(block: Block) -> list[float]:
    """The most that each trial can be. A person who never steps gets this, up to the ceiling."""
    levels = block.levels_m_s2
    path = [levels[0]]
    while len(path) < block.adaptive.max_trials:
        path.append(_up_to(path[-1] + block.adaptive.max_rise_m_s2, levels)[-1])
    return path


def next_accel_m_s2(
    block: Block, verdicts: Sequence[Observation], limit_m_s2: float
) -> float | None:
    """The level to try next, at most `limit_m_s2`, or None if the search is over."""
    levels = block.levels_m_s2
    stood = [accel for accel, step in verdicts if not step]
    if not stood:
        return levels[0] if len(verdicts) < _STEPS_AT_FLOOR else None
    if max(stood) >= levels[-1] - _SLACK_M_S2:
        return None
    allowed = _up_to(min(limit_m_s2, max(stood) + block.adaptive.max_rise_m_s2), levels)
    if len(stood) == len(verdicts):
        return allowed[-1]
    low, median, high = estimate_m_s2(verdicts)
    if (high - low) / 2 <= block.adaptive.precision_m_s2:
        return None
    return min(allowed, key=lambda level: abs(level - median))


def estimate_m_s2(verdicts: Sequence[Observation]) -> list[float]:
    """The threshold's posterior at 2.5%, 50% and 97.5%."""
    tested = np.log([accel for accel, _ in verdicts])
    reach = np.log(_PRIOR_REACH)
    log_thresholds = np.linspace(tested.min() - reach, tested.max() + reach, _GRID_POINTS)
    mass = np.tile(np.exp(-(_SPREAD_Z**2) / 2), (_GRID_POINTS, 1))
    for log_accel, (_, step) in zip(tested, verdicts, strict=True):
        lean = np.tanh((log_accel - log_thresholds[:, None]) / (2 * _SPREADS))
        mass *= 0.5 + (0.5 - _STRAY) * (lean if step else -lean)
    marginal = mass.sum(axis=1)
    below = (np.cumsum(marginal) - marginal / 2) / marginal.sum()
    return [float(np.exp(x)) for x in np.interp((0.025, 0.5, 0.975), below, log_thresholds)]


def _up_to(limit_m_s2: float, levels: list[float]) -> list[float]:
    return [level for level in levels if level <= limit_m_s2 + _SLACK_M_S2] or levels[:1]
