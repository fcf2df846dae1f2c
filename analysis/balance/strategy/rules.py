"""Ankle, mixed, hip or step, from three pitch rates.

The strategies are those that Iijima et al. (2007, 2008) told apart by eye; the rules and their
numbers are ours. Every array starts at onset, and is sampled at `GRID_HZ`.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from analysis.balance.settings import DEFAULTS, GRID_HZ, Settings
from analysis.balance.strategy.foot_paths import steps_of_feet, steps_of_one_foot
from analysis.balance.strategy.legs import (
    REACTION,
    LegMotion,
    Stepping,
    SteppingLeg,
    side_of,
    turned_deg,
)
from analysis.balance.strategy.one_leg import LegSigns, find_step, read_leg
from analysis.balance.strategy.response import back_peak, leg_peak
from analysis.balance.strategy.two_legs import count_steps
from analysis.body.feet import Swing
from analysis.body.model import Body
from daq.legs import OTHER_SIDE, Leg, Side
from daq.recording import FloatArray
from daq.verdict import Strategy

_LEAST_TURN_DEG = 1.0
"""With less, the hip's share would be one of sway."""
_STAYED = "The feet stayed in place. Only a forward or backward move has an ankle or hip strategy."


@dataclass(frozen=True)
class Evidence:
    """The numbers behind a verdict."""

    sentence: str
    stepping_leg: SteppingLeg | None
    """That of the first step. None also if the sensors cannot tell."""
    swing_start_ms: float | None
    """When the leg with the sensors, or the first of two, left the floor."""
    ankle_max_deg_s: float
    thigh_max_deg_s: float
    held_lean_deg: float
    roll_deg: float
    hip_bend_deg: float
    turn_ratio: float
    peak_ratio: float
    counter_turn_deg_s: float
    thigh_follows_back: bool
    steps: int | None = None
    """None if the sensors cannot count them."""
    step_onset_ms: float | None = None
    """The first lift-off."""
    hip_index: float | None = None
    """From 0, one rigid body, to 1, all at the hip. None for a step."""
    margin: float | None = None
    """The share by which the deciding measure would have to change for another verdict."""
    near: Strategy | None = None
    """That other verdict, if the margin is so small that a person should look."""
    is_near: bool = False
    """Whether the margin is so small. Feet that stay in a sideways move have no name for `near`."""


class Classification(NamedTuple):
    strategy: Strategy | None
    """None if the feet stayed in a move that was not forward or backward."""
    evidence: Evidence
    fast_from_s: float
    """From when a step or a knee bend hides the platform's own push. Infinite if neither came."""
    doubt: str | None
    first_swing: tuple[Leg, Swing] | None


class _InPlace(NamedTuple):
    bend_deg: float
    turn_ratio: float
    peak_ratio: float
    push_deg_s: float
    counter_deg_s: float
    thigh_follows_back: bool
    hip_index: float


def classify(
    leg: LegMotion,
    back_deg_s: FloatArray,
    pulse_s: float,
    settings: Settings = DEFAULTS,
    *,
    fall: int = 1,
    side: Side | None = None,
    other_leg: LegMotion | None = None,
    body: Body | None = None,
    is_fore_aft: bool = True,
) -> Classification:
    """Look for a step by either leg, then for how much the hip did.

    `fall` is 1 if the platform throws the body forward, and -1 if back. `side` is that of `leg`.
    Where `body` follows the feet, their paths show the steps. The rates of a move that is not
    `is_fore_aft` are in the plane of that move, and name no strategy but a step.
    """
    signs = read_leg(leg, back_deg_s, pulse_s, fall, settings)
    if body is not None and len(body.feet) == 2:
        stepping = steps_of_feet(body, settings)
    else:
        stepping = _stepping(
            leg, other_leg, back_deg_s, signs, fall, settings, side=side, body=body
        )
    early = slice(round((pulse_s + settings.early_s) * GRID_HZ))
    in_place = _in_place(
        *(fall * rate[early] for rate in (leg.shank_deg_s, leg.thigh_deg_s, back_deg_s))
    )
    strategy: Strategy | None = None
    sentence, margins = _STAYED, dict[Strategy | None, float]()
    if is_fore_aft:
        strategy, sentence, neighbours = _feet_in_place(in_place, settings)
        margins.update(neighbours.items())
    if stepping.score >= 1:
        strategy, sentence, margins = "step", stepping.sentence, {strategy: 1 - 1 / stepping.score}
    else:
        margins["step"] = 1 - stepping.score
    nearest = min(margins, key=margins.__getitem__)
    swing = stepping.lift_off
    if swing is None and strategy == "step" and signs.swing.score >= 1:
        swing = signs.swing.lift_off
    evidence = Evidence(
        sentence=sentence,
        stepping_leg=stepping.leg,
        swing_start_ms=_ms(swing),
        ankle_max_deg_s=float(np.abs(leg.shank_deg_s).max()),
        thigh_max_deg_s=float(np.abs(leg.thigh_deg_s).max()),
        held_lean_deg=signs.held_lean_deg,
        roll_deg=signs.roll_deg,
        hip_bend_deg=in_place.bend_deg,
        turn_ratio=in_place.turn_ratio,
        peak_ratio=in_place.peak_ratio,
        counter_turn_deg_s=in_place.counter_deg_s,
        thigh_follows_back=in_place.thigh_follows_back,
        steps=stepping.steps,
        step_onset_ms=_ms(stepping.lift_off),
        hip_index=None if strategy in (None, "step") else in_place.hip_index,
        margin=margins[nearest],
        near=nearest if margins[nearest] < settings.near_share else None,
        is_near=margins[nearest] < settings.near_share,
    )
    starts = (start for start in (signs.fast_from, swing) if start is not None)
    fast_from_s = max(min(starts, default=np.inf), REACTION) / GRID_HZ
    return Classification(strategy, evidence, fast_from_s, stepping.doubt, stepping.first_swing)


def _ms(sample: int | None) -> float | None:
    return None if sample is None else 1000 * sample / GRID_HZ


def _stepping(
    leg: LegMotion,
    other_leg: LegMotion | None,
    back_deg_s: FloatArray,
    signs: LegSigns,
    fall: int,
    settings: Settings,
    *,
    side: Side | None,
    body: Body | None,
) -> Stepping:
    """Find the steps from the legs' rates, and from the main leg's foot if it is followed."""
    alone = find_step(leg, back_deg_s, signs, settings)
    if side is None or other_leg is None:
        if body is not None and body.legs[0] in body.feet:
            alone = steps_of_one_foot(body, leg, alone, settings)
        return replace(alone, leg=side_of(alone.leg, side))
    counted = count_steps({side: leg, OTHER_SIDE[side]: other_leg}, fall, settings)
    if not counted.steps and min(signs.swing.score, signs.fast) >= 1:
        sentence = "Both legs swung together, as in a hop, so no steps were counted."
        return replace(alone, leg=None, sentence=sentence)
    if not counted.steps and alone.score >= 1 and max(signs.rolled, signs.swing.score) >= 1:
        doubt = f"the {side} leg moved as in a step, but no foot was seen to go forward or backward"
        return replace(counted, doubt=doubt)
    return counted


def _feet_in_place(
    body: _InPlace, settings: Settings
) -> tuple[Strategy, str, dict[Strategy, float]]:
    """The verdict, the measures that decided it, and how far it is from each neighbour."""
    bent = body.bend_deg / settings.bend_deg
    # Turn over peak is a duration, which neither a lag nor a sensor's gain changes.
    holds = body.turn_ratio / (settings.hold_ratio * max(1.0, body.peak_ratio))
    takes_part = min(bent, max(holds, body.turn_ratio / settings.turn_ratio))
    counter = body.counter_deg_s / max(body.push_deg_s, 1e-9)
    countered = max(
        counter / 2,
        min(counter / settings.counter_share, body.peak_ratio / settings.countered_peak_ratio),
    )
    leads = max(countered, body.peak_ratio / settings.hip_peak_ratio)
    beside_ankle: Strategy = "hip" if leads >= 1 else "mixed"

    bend = f"The hip bent {body.bend_deg:.1f}°"
    turn = f"turned {body.turn_ratio:.1f} times as far as the legs"
    peak = f"peaked {body.peak_ratio:.1f} times as fast"
    if bent < 1:
        return "ankle", "The hip hardly bent.", {beside_ankle: 1 - takes_part}
    if takes_part < 1:
        sentence = f"The back {turn}, which is too little for the hip to count."
        return "ankle", sentence, {beside_ankle: 1 - takes_part}
    margins: dict[Strategy, float] = {"ankle": 1 - 1 / takes_part}
    if leads < 1:
        sentence = f"{bend}: the back {turn}, but not fast enough for a hip strategy."
        return "mixed", sentence, margins | {"hip": 1 - leads}
    margins["mixed"] = 1 - 1 / leads
    if countered >= 1:
        against = f"which turned against it at {body.counter_deg_s:.0f} °/s"
        return "hip", f"{bend}: the back {turn}, {against}.", margins
    return "hip", f"{bend}: the back {turn}, and {peak}.", margins


def _in_place(ankle: FloatArray, thigh: FloatArray, back: FloatArray) -> _InPlace:
    """Compare the back with the legs over the early response, positive toward the fall."""
    # On bent knees the thigh goes with the trunk, and only the shank stands for the legs.
    follows = bool(np.abs(thigh - back).sum() < 0.5 * np.abs(thigh - ankle).sum())
    leg = ankle if follows else (ankle + thigh) / 2
    top = back_peak(back)
    if -back[top] > 0.7 * np.abs(leg).max():
        # More than a lag: the hip is working the other way, which is judged just the same.
        leg, back = -leg, -back
    leg_angle, back_angle = turned_deg(leg), turned_deg(back)
    push = max(0.0, float(leg[: top + 1].max()))
    with_back = back >= back.max() / 2
    bend_deg = max(0.0, float((back_angle - leg_angle).max()))
    return _InPlace(
        bend_deg=bend_deg,
        turn_ratio=_ratio(float(back_angle.max()), float(leg_angle.max())),
        peak_ratio=_ratio(float(back.max()), max(push, abs(float(leg[leg_peak(leg)])))),
        push_deg_s=push,
        counter_deg_s=float(np.max(-leg[with_back], initial=0.0)),
        thigh_follows_back=follows,
        hip_index=bend_deg / (bend_deg + max(float(leg_angle.max()), _LEAST_TURN_DEG)),
    )


def _ratio(back: float, legs: float) -> float:
    """Kept between 0 and 20, as the legs may not have turned that way at all."""
    return back / max(legs, back / 20) if back > 0 else 0.0
