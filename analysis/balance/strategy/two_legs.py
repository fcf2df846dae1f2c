"""Counting steps with sensors on both legs.

Both legs hang from one pelvis, so their difference is the distance between the feet. Whatever
the knees and the trunk do, that distance changes quickly only in a step.
"""

from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from analysis.balance.settings import GRID_HZ, Settings
from analysis.balance.strategy.legs import (
    LEVEL_M,
    REACTION,
    LegMotion,
    Stepping,
    counted_sentence,
    heading_m,
    is_recovery,
)
from analysis.signals import low_pass, rms, runs
from daq.legs import Side
from protocols.profile import Direction

_SMOOTH_HZ = 10.0
"""Takes out the shudder of a landing."""
_MOVING_M_S, _SWINGING_M_S = 0.1, 0.2
_SHANK_DEG_S = 20.0
_KNEE_LAG = round(0.1 * GRID_HZ)
"""In a short step the thigh carries the foot, and the shank follows."""
_ONE_SWING = round(0.6 * GRID_HZ)
_PUSHED_DEG_S = 3.0
"""RMS. Quiet standing stays below it."""


class _Move(NamedTuple):
    side: Side
    length_m: float
    """Forward is positive."""
    lift_off: int
    landing: int
    score: float


def count_steps(legs: Mapping[Side, LegMotion], fall: int, settings: Settings) -> Stepping:
    """Count the steps that catch the body, and not those that bring the feet home."""
    feet_m = dict.fromkeys(legs, 0.0)
    steps: list[_Move] = []
    best = 0.0
    for move in _swings(_moves(legs, fall, settings)):
        before_m = feet_m[move.side]
        after_m = before_m + move.length_m
        other_m = sum(feet_m.values()) - before_m
        rested_s = (move.lift_off - steps[-1].landing) / GRID_HZ if steps else None
        counts = is_recovery(before_m, after_m, other_m, rested_s)
        if move.score >= 1:
            feet_m[move.side] = after_m
            if counts:
                steps.append(move)
        if counts:
            best = max(best, move.score)
    if not steps:
        return Stepping(best, steps=0)
    first = steps[0]
    direction: Direction = "forward" if first.length_m > 0 else "backward"
    length_m = abs(first.length_m)
    sentence = counted_sentence(first.side, first.lift_off, length_m, direction, len(steps))
    return Stepping(best, sentence, first.side, len(steps), first.lift_off)


def reversed_site(main: LegMotion, other: LegMotion) -> str | None:
    """The floor turns both legs the same way. Where it seems not to, a sensor faces backward."""
    pairs = {
        "ankle": (main.shank_deg_s[:REACTION], other.shank_deg_s[:REACTION]),
        "thigh": (main.thigh_deg_s[:REACTION], other.thigh_deg_s[:REACTION]),
    }
    for site, (first, second) in pairs.items():
        least_deg_s = min(rms(first), rms(second))
        if least_deg_s > _PUSHED_DEG_S and rms(first + second) < least_deg_s / 2:
            return site
    return None


def _swings(moves: Iterable[_Move]) -> list[_Move]:
    """A real foot falters in the air, or overshoots and is drawn back. That is still one swing."""
    swings: list[_Move] = []
    for move in moves:
        last = next((swing for swing in reversed(swings) if swing.score >= 1), None)
        if last and _is_part_of(last, move):
            net_m = last.length_m + move.length_m
            main = last if net_m * last.length_m > 0 else move
            if main is last or (move.score >= 1 and abs(net_m) > LEVEL_M):
                swings[swings.index(last)] = main._replace(length_m=net_m, landing=move.landing)
        else:
            swings.append(move)
    return swings


def _is_part_of(swing: _Move, move: _Move) -> bool:
    strides_on = move.length_m * np.sign(swing.length_m) > 2 * LEVEL_M and move.score >= 1
    soon = move.lift_off - swing.lift_off < (_ONE_SWING / 2 if strides_on else _ONE_SWING)
    return move.side == swing.side and soon


def _moves(legs: Mapping[Side, LegMotion], fall: int, settings: Settings) -> Iterator[_Move]:
    hips_m_s = {side: low_pass(leg.hip_m_s, GRID_HZ, _SMOOTH_HZ) for side, leg in legs.items()}
    parting_m_s = hips_m_s["left"] - hips_m_s["right"]  # the right foot, from the left
    spans = (*runs(parting_m_s > _MOVING_M_S), *runs(parting_m_s < -_MOVING_M_S))
    for start, stop in sorted(span for span in spans if span[1] > REACTION + _KNEE_LAG):
        # The hip cannot change its speed quickly, so the leg that says that it did is the one in
        # the air.
        strays_m_s = {
            side: hip_m_s[start:stop] - np.linspace(hip_m_s[start], hip_m_s[stop - 1], stop - start)
            for side, hip_m_s in hips_m_s.items()
        }
        side = max(strays_m_s, key=lambda side: abs(strays_m_s[side].sum()))
        leg, speed_m_s = legs[side], parting_m_s[start:stop] * (1 if side == "right" else -1)
        length_m = float(speed_m_s.sum()) / GRID_HZ
        way = 1 if length_m > 0 else -1
        # A rising heel moves the ankle too, but the shank then only tips the way that it goes.
        shank_deg_s = float((-way * leg.shank_deg_s[start : stop + _KNEE_LAG]).max())
        score = min(
            abs(length_m) / settings.min_step_m,
            float((-way * strays_m_s[side]).max()) / _SWINGING_M_S,
            shank_deg_s / _SHANK_DEG_S,
        )
        if way != fall and way * heading_m(leg.hip_m, start) < 0:
            score = 0.0  # no step goes away from the fall
        yield _Move(side, length_m, leg.lift_off(start, stop + _KNEE_LAG, way), stop, score)
