"""Finding and counting steps from the feet's own paths, in any direction."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from analysis.balance.settings import GRID_HZ, Settings
from analysis.balance.strategy.legs import (
    REACTION,
    LegMotion,
    Stepping,
    counted_sentence,
    is_recovery,
)
from analysis.balance.strategy.one_leg import who_went_first
from analysis.body.feet import Swing
from analysis.body.headings import hip_velocity, without_drift
from analysis.body.model import STANCE_WIDTH_M, Body
from analysis.body.segments import RATE_HZ, level, nearest_direction, per_second
from analysis.signals import rms
from daq.legs import Leg
from daq.recording import FloatArray

STEP_M_S = 0.22
"""An ankle this fast has left the floor. Real planted feet stayed under 0.17 m/s."""
SIDE_SWAY_M, SIDE_SWAY_M_S = 0.03, 0.13
"""Hips that go so far and so fast sideways may follow a foot that has no sensor.

In the smallest real steps they went 0.04 m, at 0.15 m/s.
"""
MOST_ROLL_RATIO = 2.0
"""A response with so much more roll than pitch was sideways."""

_FIRST_STEP_M = 0.19
"""A body that has gone further by lift-off may have had a step already."""
_HOP_S = 0.08
_RUN_S = 0.4
"""After several steps, a foot that lifts again so soon is still catching the body."""
_MOST_PIVOT_M = 0.12
_LEG_M = 0.84
_TO_GRID = round(GRID_HZ / RATE_HZ)


class _Move(NamedTuple):
    leg: Leg
    swing: Swing
    score: float


def steps_of_feet(body: Body, settings: Settings) -> Stepping:
    """Count the steps of the feet that are followed, and not those that bring them home."""
    feet_m = dict.fromkeys(body.feet, 0j)
    steps: list[_Move] = []
    best = 0.0
    for move in sorted(_moves(body, settings), key=lambda move: move.swing.lift_off):
        before_m = feet_m[move.leg]
        other_m = sum(feet_m.values()) - before_m
        rested_s = None
        if steps:
            rested_s = (move.swing.lift_off - steps[-1].swing.contact) / RATE_HZ
        counts = is_recovery(before_m, before_m + move.swing.travel_m, other_m, rested_s)
        if len(steps) > 1 and rested_s is not None and rested_s < _RUN_S:
            counts = True
        if move.score >= 1:
            feet_m[move.leg] += move.swing.travel_m
            if counts:
                steps.append(move)
        if counts:
            best = max(best, move.score)
    if not steps:
        return Stepping(best, steps=0)

    leg, swing, _ = steps[0]
    if len(steps) > 1 and steps[1].swing.lift_off - swing.lift_off < _HOP_S * RATE_HZ:
        return Stepping(
            best, "Both feet left the floor together, as in a hop, so no steps were counted."
        )
    lift_off = (swing.lift_off - body.onset) * _TO_GRID
    direction = nearest_direction(np.angle(swing.travel_m, deg=True))
    sentence = counted_sentence(leg.side, lift_off, abs(swing.travel_m), direction, len(steps))
    return Stepping(best, sentence, leg.side, len(steps), lift_off, first_swing=(leg, swing))


def _moves(body: Body, settings: Settings) -> Iterator[_Move]:
    for leg, foot in body.feet.items():
        others = [swing for other in body.feet if other != leg for swing in body.feet[other].swings]
        for swing in foot.swings:
            is_passive = (swing.contact - body.onset) * _TO_GRID <= REACTION
            if not is_passive and not any(_bears_the_body(swing, other) for other in others):
                score = min(swing.reach_m / settings.min_step_m, swing.speed_m_s / STEP_M_S)
                yield _Move(leg, swing, score)


def _bears_the_body(swing: Swing, other: Swing) -> bool:
    """Tell whether an ankle only rocked or pivoted under the weight, while the other one swung."""
    shared = min(swing.contact, other.contact) - max(swing.lift_off, other.lift_off)
    is_meanwhile = shared > (swing.contact - swing.lift_off) / 2
    return is_meanwhile and swing.reach_m < min(_MOST_PIVOT_M, other.reach_m / 3)


def steps_of_one_foot(
    body: Body, leg: LegMotion, by_pitch: Stepping, settings: Settings
) -> Stepping:
    """Join the one followed foot's own steps with the signs that the other foot stepped."""
    followed = steps_of_feet(body, settings)
    if followed.lift_off is not None:
        gone_m = body.centre_shift_m[body.sample_at(followed.lift_off)]
        gone_share = abs(gone_m) / _FIRST_STEP_M
        if abs(gone_m.imag) > STANCE_WIDTH_M / 2:  # the weight is outside the feet as they stood
            gone_share = max(gone_share, 1.0)
        first = who_went_first(leg, followed.lift_off, gone_share, settings)
        if first.leg != "instrumented":
            return replace(first, score=followed.score)
        return replace(followed, leg="instrumented", steps=None, sentence=first.sentence)
    if by_pitch.score < 1:
        return replace(by_pitch, score=max(by_pitch.score, followed.score))
    if by_pitch.leg == "other" and by_pitch.lift_off is None:
        return by_pitch
    sentence = "The foot with the sensors stayed, but its leg moved as when the other leg steps."
    return Stepping(by_pitch.score, sentence, "other", doubt="no sensor saw this step; check it")


def hips_went_sideways(body: Body) -> bool:
    """Tell whether a leg leaned sideways, and the pelvis, if it is felt, agrees."""
    pelvis_m_s = hip_velocity(body.segments["back"])
    if pelvis_m_s is not None and np.abs(without_drift(pelvis_m_s, 2).imag).max() < SIDE_SWAY_M_S:
        return False
    for leg in body.legs:
        rolls = [_roll(body, site) for site in leg.sites if body.segments[site].has_roll]
        if rolls and _LEG_M * np.abs(np.mean(rolls, axis=0)).max() > SIDE_SWAY_M:
            return True
    return False


def _roll(body: Body, site: str) -> FloatArray:
    """Give the sine of a segment's sideways lean."""
    segment = body.segments[site]
    lean = level(segment.axis - segment.axis[body.onset])
    if segment.velocity_m_s is None:
        # Its heading is unknown, so roll that copies the pitch is put down to the strap.
        heading_rad = float(np.angle(np.sum(lean**2))) / 2
        if abs(heading_rad) < np.pi / 4:
            lean = lean * complex(np.exp(-1j * heading_rad))
    return np.asarray(lean.imag, dtype=np.float64)


def mainly_rolled(body: Body, early_s: float, settings: Settings) -> bool:
    """Tell whether the early response was a sideways sway."""
    early = slice(body.onset, body.onset + round(early_s * RATE_HZ))
    segments = [segment for segment in body.segments.values() if segment.has_roll]
    if not segments:
        return False
    rates = np.concatenate([per_second(segment.axis)[early] for segment in segments])
    pitch_deg_s, roll_deg_s = (np.degrees(rms(rates[:, axis])) for axis in (0, 1))
    return bool(roll_deg_s > max(MOST_ROLL_RATIO * pitch_deg_s, settings.restless_deg_s))
