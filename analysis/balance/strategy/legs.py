"""Where a leg's two gyros put its foot, and what is known of the steps in a trial.

Every array starts at onset, is sampled at `GRID_HZ`, and is positive when it pitches forward.
A `way` is 1 for forward and -1 for backward. Lengths are those of a person 1.70 m tall.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from analysis.balance.settings import GRID_HZ
from analysis.body.feet import Swing
from daq.legs import OTHER_SIDE, Leg, Side
from daq.recording import FloatArray
from protocols.profile import Direction

SteppingLeg = Side | Literal["instrumented", "other"]
"""The last two are the leg with the sensors and the one without, where no site names a side."""

REACTION = round(0.15 * GRID_HZ)
"""No foot leaves the floor sooner; until then the legs move only because the platform does."""

LEVEL_M = 0.1
"""Feet that are so near each other's progress, or a foot so near home, are level."""

_AT_REST_S = 1.0
"""After so long on both feet, balance is back, and a foot that joins the other is only tidying."""
_SEGMENT_M = 0.42
_TRUNK_SHARE = 0.68  # of the mass, with head and arms
_TRUNK_CENTRE_M = 0.31
_PUSH_OFF = round(0.25 * GRID_HZ)


@dataclass(frozen=True)
class Stepping:
    score: float
    """The signs of a step over their limit, so that 1 or more is a step."""
    sentence: str = ""
    leg: SteppingLeg | None = None
    steps: int | None = None
    lift_off: int | None = None
    """Of the first step, as a sample."""
    doubt: str | None = None
    """Why there may have been a step, though none was found."""
    first_swing: tuple[Leg, Swing] | None = None
    """The first step's path, if its foot was followed."""


@dataclass(frozen=True, eq=False)
class LegMotion:
    """One leg's two pitch rates, and the angles and distances that follow from them."""

    shank_deg_s: FloatArray
    thigh_deg_s: FloatArray

    @cached_property
    def shank_deg(self) -> FloatArray:
        return turned_deg(self.shank_deg_s)

    @cached_property
    def thigh_deg(self) -> FloatArray:
        return turned_deg(self.thigh_deg_s)

    @cached_property
    def knee_deg(self) -> FloatArray:
        """Its flexion."""
        return self.shank_deg - self.thigh_deg

    @cached_property
    def hip_m(self) -> FloatArray:
        """How far the hip is ahead of this ankle."""
        return _SEGMENT_M * (_sine(self.shank_deg) + _sine(self.thigh_deg))

    @cached_property
    def hip_m_s(self) -> FloatArray:
        return np.asarray(np.gradient(self.hip_m) * GRID_HZ, dtype=np.float64)

    def weight_m(self, back_deg_s: FloatArray) -> FloatArray:
        """How far the centre of mass has gone, if this foot stayed where it was."""
        legs_m = _SEGMENT_M * (0.93 * _sine(self.shank_deg) + 0.79 * _sine(self.thigh_deg))
        return legs_m + _TRUNK_SHARE * _TRUNK_CENTRE_M * _sine(turned_deg(back_deg_s))

    def lift_off(self, start: int, stop: int, way: int) -> int:
        """Of the swing that carries the foot `way` between these samples.

        Forward, the shank tips over the toes, and the foot leaves as that turn slows: the toe-off
        of gait analysis. Backward, the same turn is the swing itself, which starts with it.
        """
        swinging = -way * self.shank_deg_s
        top = start + int(swinging[start:stop].argmax())
        slow = np.flatnonzero(swinging[:top] < (0.1 if way > 0 else 0.5) * swinging[top])
        turn = max(int(slow[-1]) if len(slow) else 0, REACTION)
        first = max(turn - _PUSH_OFF, REACTION)
        tipping = self.shank_deg_s[first : turn + 1]
        if way < 0 or tipping.max(initial=0.0) < 0.15 * swinging[top]:
            return turn
        return first + int(np.flatnonzero(tipping >= 0.75 * tipping.max())[-1])


def is_recovery(
    before_m: complex, after_m: complex, other_m: complex, rested_s: float | None
) -> bool:
    """Tell a step that catches the body from one that goes home, or tidies the stance.

    Each place counts from where that foot first stood. `rested_s` is the time since the last
    step landed, or None for the first.
    """
    if before_m:
        outward = before_m / abs(before_m)
        along_m = after_m / outward
        comes_back = abs(after_m) < abs(before_m) or along_m.real < 0
        if comes_back and along_m.real > -LEVEL_M and abs(along_m.imag) < LEVEL_M:
            return False
    is_late = rested_s is not None and rested_s > _AT_REST_S
    return not (is_late and abs(after_m - other_m) < LEVEL_M)


def counted_sentence(
    side: Side | None, lift_off: int, length_m: float, direction: Direction, steps: int
) -> str:
    """Describe the first of several counted steps."""
    where = f"to the {direction}" if direction in ("left", "right") else direction
    sentence = (
        f"The {side} foot left the floor at {lift_off / GRID_HZ:.2f} s, and went about "
        f"{100 * length_m:.0f} cm {where}."
    )
    if steps == 2:
        return f"{sentence} 1 more step followed."
    if steps > 2:
        return f"{sentence} {steps - 1} more steps followed."
    return sentence


def side_of(stepping_leg: SteppingLeg | None, sensor_side: Side | None) -> SteppingLeg | None:
    """Call the leg that stepped left or right, if the side of the sensors is known."""
    if sensor_side is None:
        return stepping_leg
    if stepping_leg == "instrumented":
        return sensor_side
    if stepping_leg == "other":
        return OTHER_SIDE[sensor_side]
    return stepping_leg


def turned_deg(rate_deg_s: FloatArray) -> FloatArray:
    return np.cumsum(rate_deg_s) / GRID_HZ


def heading_m(position_m: FloatArray, at: int) -> float:
    """Where a standing body is bound for: Hof's extrapolated centre of mass, at 3 rad/s."""
    before = max(0, at - REACTION)
    speed_m_s = (position_m[at] - position_m[before]) * GRID_HZ / max(1, at - before)
    return float(position_m[at] + speed_m_s / 3)


def _sine(angle_deg: FloatArray) -> FloatArray:
    return np.asarray(np.sin(np.radians(angle_deg)), dtype=np.float64)
