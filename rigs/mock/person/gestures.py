"""Short movements on the spot, done when told: a bow, a step out and back, and a turn.

The feet, the knees' fold and the trunk are prescribed, and each leg reaches from its ankle to its
hip. A place on the floor is a complex number: forward plus i times left, as the person first stood.
"""

import random
from cmath import rect
from dataclasses import dataclass
from math import ceil, copysign, radians
from typing import Literal, get_args

import numpy as np

from daq.recording import FloatArray
from rigs.mock.person.dynamics import Chain, Triple
from rigs.mock.person.kinematics import SAMPLE_S, ease, jolts_m, long_axis, read, smooth, turned
from rigs.mock.person.parameters import LEFTWARD, LEGS, OTHER_LEG, Leg, Person, bounded_normal
from rigs.mock.person.route import Pace, draw_pace
from rigs.mock.person.sites import ANKLE_SITE, BACK_SITE, THIGH_SITE, TRUNK_SITE

GestureName = Literal["bow", "step-right", "step-left", "turn-across", "turn-along"]
GESTURES: tuple[GestureName, ...] = get_args(GestureName)

_WEIGHT_SHIFT_S, _SETTLE_S = 0.35, 0.7
_BOW_DEG, _BOW_S, _BOWED_S = 30.0, 1.05, 0.25
_STEP_SHARE, _STEPPED_S = 0.65, 0.55  # of a walking step, and how long the foot stays out
_TURN_PER_PAIR_RAD = radians(55)  # the most that one step of each foot turns the body
# How far the pelvis goes from between the feet toward the one that stands.
_SHIFT_SHARE = 0.55
_ROUNDING_S = 0.02


@dataclass(frozen=True)
class Gesture:
    """Ideal signals for `ALL_SITES` from the cue on. They end in the pose that they begin in.

    `heading_rad` is how far the pelvis has turned to the left, for each sample.
    """

    signals: FloatArray
    heading_rad: FloatArray
    landings_s: tuple[float, ...]

    @property
    def duration_s(self) -> float:
        return len(self.signals) * SAMPLE_S


@dataclass(frozen=True)
class _Footfall:
    leg: Leg
    lift_s: float
    land_s: float
    to_m: complex
    heading_rad: float


def make_gesture(
    person: Person, name: GestureName, stance_rad: Triple, turn_rad: float, rng: random.Random
) -> Gesture:
    """Plan and act out a gesture. A turn goes `turn_rad` to the left."""
    pace = draw_pace(person, rng)
    if name == "bow":
        return _bow(person, pace, stance_rad, rng)
    if name == "step-right":
        footfalls = _step_and_back(person, pace, "right", rng)
    elif name == "step-left":
        footfalls = _step_and_back(person, pace, "left", rng)
    else:
        footfalls = _shuffle_round(person, pace, turn_rad, rng)
    time_s = _times_s(footfalls[-1].land_s + _SETTLE_S)
    return _act_out(time_s, person, stance_rad, footfalls, np.zeros((3, len(time_s))))


def _times_s(end_s: float) -> FloatArray:
    return np.arange(round(end_s / SAMPLE_S), dtype=np.float64) * SAMPLE_S


def _bow(person: Person, pace: Pace, stance_rad: Triple, rng: random.Random) -> Gesture:
    """Nobody bows quite straight, or by quite the angle that was asked for."""
    way_s = _BOW_S * bounded_normal(rng, 1.0, 0.08)
    down_s = pace.reaction_s + way_s
    up_s = down_s + _BOWED_S + way_s
    time_s = _times_s(up_s + 0.3)
    bowed = smooth(ease(time_s, pace.reaction_s, down_s) - ease(time_s, up_s - way_s, up_s), 0.05)
    yaw_deg, roll_deg = bounded_normal(rng, 0.0, 1.5), bounded_normal(rng, 0.0, 1.2)
    angles_rad = np.radians([yaw_deg, bounded_normal(rng, _BOW_DEG, 4.0), roll_deg])
    return _act_out(time_s, person, stance_rad, [], np.outer(angles_rad, bowed))


def _step_and_back(person: Person, pace: Pace, leg: Leg, rng: random.Random) -> list[_Footfall]:
    home_m = person.home_m(leg)
    length_m = _STEP_SHARE * pace.step_m * bounded_normal(rng, 1.0, 0.12)
    out_m = home_m + rect(length_m, radians(bounded_normal(rng, 0.0, 3.0)))
    toe_out_rad = LEFTWARD[leg] * radians(bounded_normal(rng, 3.0, 2.0))
    lift_s, swing_s = pace.reaction_s + _WEIGHT_SHIFT_S, 0.9 * pace.step_s
    back_s = lift_s + swing_s + _STEPPED_S
    return [
        _Footfall(leg, lift_s, lift_s + swing_s, out_m, toe_out_rad),
        _Footfall(leg, back_s, back_s + 1.1 * swing_s, home_m, 0.0),
    ]


def _shuffle_round(
    person: Person, pace: Pace, turn_rad: float, rng: random.Random
) -> list[_Footfall]:
    """The foot on the inside of the turn opens the way, and the other closes up."""
    pairs = max(1, ceil(abs(turn_rad) / _TURN_PER_PAIR_RAD))
    first: Leg = "left" if turn_rad > 0 else "right"
    lift_s, footfalls = pace.reaction_s + _WEIGHT_SHIFT_S, []
    for pair in range(1, pairs + 1):
        heading_rad = turn_rad * pair / pairs
        if pair < pairs:
            heading_rad += copysign(radians(1), turn_rad) * bounded_normal(rng, 0.0, 4.0)
        centre_m = complex(bounded_normal(rng, 0.0, 0.02), bounded_normal(rng, 0.0, 0.02))
        for leg in (first, OTHER_LEG[first]):
            step_s = pace.step_s * bounded_normal(rng, 1.0, 0.06)
            to_m = centre_m + person.home_m(leg) * rect(1, heading_rad)
            footfalls.append(_Footfall(leg, lift_s, lift_s + 0.72 * step_s, to_m, heading_rad))
            lift_s += step_s
    return footfalls


class _Foot:
    """One ankle's path (3, sample), the foot's heading, and what its steps do to the leg."""

    def __init__(self, time_s: FloatArray, home_m: complex, footfalls: list[_Footfall]) -> None:
        place_m = np.full(len(time_s), home_m)
        heading_rad, rise_m, fold_rad, unloaded = np.zeros((4, len(time_s)))
        from_m, from_rad, blows_m_s2 = home_m, 0.0, []
        for step in footfalls:
            way = ease(time_s, step.lift_s, step.land_s)
            place_m += (step.to_m - from_m) * way
            heading_rad += (step.heading_rad - from_rad) * way
            size = 0.4 + 1.3 * abs(step.to_m - from_m)
            top_s = step.lift_s + 0.35 * (step.land_s - step.lift_s)
            lifted = ease(time_s, step.lift_s - 0.12, top_s) - ease(time_s, top_s, step.land_s)
            rise_m += 0.06 * size * lifted
            fold_rad += radians(24) * size**0.5 * lifted
            unloaded += ease(time_s, step.lift_s - _WEIGHT_SHIFT_S, step.lift_s + 0.1)
            unloaded -= ease(time_s, step.land_s - 0.15, step.land_s + 0.35)
            blows_m_s2.append(5.0 * size)
            from_m, from_rad = step.to_m, step.heading_rad
        self.ankle_m = np.array(
            [smooth(axis, _ROUNDING_S) for axis in (place_m.real, place_m.imag, rise_m)]
        )
        self.heading_rad = smooth(heading_rad, _ROUNDING_S)
        self.fold_rad, self.unloaded = smooth(fold_rad, _ROUNDING_S), unloaded
        self.jolt_m = jolts_m(time_s, [step.land_s for step in footfalls], blows_m_s2, 18.0)


def _act_out(
    time_s: FloatArray,
    person: Person,
    stance_rad: Triple,
    footfalls: list[_Footfall],
    bow_rad: FloatArray,
) -> Gesture:
    """Work out every segment's motion. `bow_rad` is the trunk's yaw, pitch and roll."""
    chain = Chain(person)
    shank_m, thigh_m = chain.shank_m, chain.thigh_m
    feet = {
        leg: _Foot(time_s, person.home_m(leg), [step for step in footfalls if step.leg == leg])
        for leg in LEGS
    }
    left, right = feet["left"], feet["right"]
    heading_rad = smooth((left.heading_rad + right.heading_rad) / 2, 0.1)
    on_left = _SHIFT_SHARE * (right.unloaded - left.unloaded)
    between_m = (left.ankle_m * (1 + on_left) + right.ankle_m * (1 - on_left)) / 2
    # The hips go back in a bow, which keeps the weight over the feet.
    ahead_m = shank_m * np.sin(stance_rad[0]) + thigh_m * np.sin(stance_rad[1])
    ahead_m -= 0.8 * chain.moments_kg_m[2] / chain.mass_kg * np.sin(bow_rad[1])
    pelvis_m = np.array([smooth(axis, 0.1) for axis in between_m])
    pelvis_m += turned(heading_rad, ahead_m, 0, 0)

    knees_m, shanks_rad, thighs_rad, tops_m = {}, {}, {}, []
    for leg, foot in feet.items():
        hip_m = pelvis_m + turned(heading_rad, 0, person.home_m(leg).imag, 0)
        yaw_rad = 0.7 * foot.heading_rad + 0.3 * heading_rad
        forward_m, left_m, _ = turned(-yaw_rad, *(hip_m - foot.ankle_m))
        fold_rad = (stance_rad[0] - stance_rad[1]) / 2 + foot.fold_rad + 0.08 * bow_rad[1]
        fold_rad += radians(3) * feet[OTHER_LEG[leg]].unloaded
        length_m = (shank_m + thigh_m) * np.cos(fold_rad)
        pitch_rad, roll_rad = np.arcsin(forward_m / length_m), -np.arcsin(left_m / length_m)
        shanks_rad[leg] = np.array([yaw_rad, pitch_rad + fold_rad, roll_rad])
        thighs_rad[leg] = np.array([yaw_rad, pitch_rad - fold_rad, roll_rad])
        knees_m[leg] = foot.ankle_m + shank_m * long_axis(shanks_rad[leg])
        tops_m.append(knees_m[leg][2] + thigh_m * long_axis(thighs_rad[leg])[2])
    pelvis_m[2] = smooth((tops_m[0] + tops_m[1]) / 2, 0.06)

    def leg_signals(leg: Leg) -> list[FloatArray]:
        foot, knee_m = feet[leg], knees_m[leg]
        jolt_m = np.outer([0, 0, 1], foot.jolt_m)
        ankle_m = foot.ankle_m + ANKLE_SITE * (knee_m - foot.ankle_m) + jolt_m
        on_thigh_m = knee_m + THIGH_SITE * shank_m * long_axis(thighs_rad[leg]) + 0.5 * jolt_m
        return [read(ankle_m, shanks_rad[leg]), read(on_thigh_m, thighs_rad[leg])]

    # The spine bends too, so the upper trunk bows further than the pelvis.
    upright_rad = np.array([heading_rad, stance_rad[2] + 0 * time_s, -radians(3) * on_left])
    back_rad = upright_rad + (1 - 0.25 * person.spine_share) * bow_rad
    trunk_rad = upright_rad + (1 + 0.45 * person.spine_share) * bow_rad
    back_m = pelvis_m + BACK_SITE * shank_m * long_axis(back_rad)
    back_m[2] += 0.2 * (left.jolt_m + right.jolt_m)
    trunk_m = back_m + TRUNK_SITE * shank_m * long_axis(trunk_rad)
    signals = [
        *leg_signals("right"),
        read(back_m, back_rad),
        *leg_signals("left"),
        read(trunk_m, trunk_rad),
    ]
    return Gesture(np.stack(signals, axis=1), heading_rad, tuple(step.land_s for step in footfalls))
