"""The body in one trial: its segments joined into a figure, and what follows from that figure.

Lengths and masses are the usual shares of height and weight (Winter 2009), so every position
here is an estimate. Only the feet's paths are measured in metres.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np

from analysis.body.feet import Foot, Swing
from analysis.body.segments import (
    HEADINGS_DEG,
    RATE_HZ,
    LevelArray,
    Segment,
    level,
    nearest_direction,
    way_of,
)
from daq.legs import OTHER_SIDE, Leg, Side
from daq.recording import GRAVITY_M_S2, FloatArray
from protocols.profile import Direction

StepKind = Literal["lateral", "medial", "crossover"]
"""A sideways step goes away from the other foot, toward it, or past it."""

USUAL_HEIGHT_M = 1.70
"""For pictures and for the rules, where the person's height is not known."""
STANCE_WIDTH_M = 0.2
"""From ankle to ankle. The sensors do not measure it."""

# Shares of the height.
_ANKLE, _SHANK, _THIGH, _TRUNK, _HEAD = 0.039, 0.246, 0.245, 0.288, 0.4
_HALF_HIPS, _TRUNK_CENTRE, _CENTRE_AHEAD = 0.052, 0.18, 0.025
_EDGES: dict[Direction, float] = {
    "forward": 0.118,
    "backward": 0.034,
    "left": 0.028,
    "right": 0.028,
}
"""From the ankle to the edge of the foot."""
# Shares of the mass. The trunk has the head and the arms, and the shank has the foot.
_TRUNK_MASS, _THIGH_MASS, _SHANK_MASS = 0.678, 0.1, 0.061

_SPEED_SAMPLES = 4
_USUAL_SWING = 35
_POSE_EVERY = 4
_POSE_LEAD = 20
_OUTWARD: dict[Side, int] = {"left": 1, "right": -1}


@dataclass(frozen=True, eq=False)
class Pose:
    """A stick figure through time, over the floor. x is forward, y left and z up, in metres."""

    time_s: FloatArray
    """From the move's onset."""
    joints_m: Mapping[str, FloatArray]
    """``pelvis``, ``neck`` and ``head``, and ``hip``, ``knee`` and ``ankle`` with ``_left`` or
    ``_right`` for each leg that wears sensors. Each has a row for each time."""
    height_m: float
    sides_are_known: bool
    """If not, the one leg is drawn as the right."""
    is_flat: bool
    """Only pitch was recorded, so the figure shows no sideways motion."""


@dataclass(frozen=True)
class Step:
    """The first step. Directions are the person's, as they stood before the move."""

    contact_ms: float | None
    """From the move's onset. None, like all that follows, if the recording ends first."""
    direction: Direction | None
    kind: StepKind | None = None
    length_m: float | None = None
    leg_angle_deg: float | None = None
    """At contact, from the vertical: mid-pelvis to the ankle. Positive if the foot is out ahead."""
    margin_of_stability_m: float | None = None
    """At contact, along the step. An estimate, which needs the person's height."""


@dataclass(frozen=True)
class BodyMotion:
    """What the model of the body gives for one trial. Whatever is not known is None."""

    step: Step | None = None
    trunk_peak_deg: float | None = None
    com_peak_m: float | None = None
    pose: Pose | None = field(default=None, compare=False, repr=False)


@dataclass(frozen=True, eq=False)
class Body:
    """The segments that wear sensors, in the person's axes. Rows are samples at `RATE_HZ`."""

    onset: int
    """The sample at which the move starts."""
    legs: tuple[Leg, ...]
    """Those whose shank and thigh are both in `segments`, the main one first."""
    segments: Mapping[str, Segment]
    feet: Mapping[Leg, Foot]
    """For each leg whose foot could be followed."""
    fall_way: complex
    """The level unit vector along which the move throws the body."""
    height_m: float | None = None
    free_from: int | None = None
    """From this sample, a foot that is not followed may be off the floor."""

    def ms_since_onset(self, sample: int) -> float:
        return 1000 * (sample - self.onset) / RATE_HZ

    def sample_at(self, since_onset_ms: float) -> int:
        return self.onset + round(since_onset_ms * RATE_HZ / 1000)

    @cached_property
    def trunk_peak_deg(self) -> float:
        """How far the back tilted from where it was at the onset, in any direction."""
        axis = self.segments["back"].axis[self.onset :]
        return math.degrees(math.acos(max(-1.0, min(1.0, float((axis @ axis[0]).min())))))

    @cached_property
    def centre_shift_m(self) -> LevelArray:
        """How far the centre of mass has gone over the floor since the onset."""
        centre_m = level(self._centre_m)
        return np.asarray(centre_m - centre_m[self.onset], dtype=np.complex128)

    @cached_property
    def heading_for_m(self) -> LevelArray:
        """The same for Hof's (2005) extrapolated centre of mass, which adds the speed."""
        shift_m = np.pad(self.centre_shift_m, _SPEED_SAMPLES, "edge")
        gone_m = shift_m[2 * _SPEED_SAMPLES :] - shift_m[: -2 * _SPEED_SAMPLES]
        speed_m_s = gone_m * RATE_HZ / (2 * _SPEED_SAMPLES)
        pendulum_m = float(self._centre_m[self.onset, 2])
        lead_s = math.sqrt(max(pendulum_m, 0.0) / GRAVITY_M_S2)
        return np.asarray(self.centre_shift_m + speed_m_s * lead_s, dtype=np.complex128)

    @property
    def com_peak_m(self) -> float | None:
        """The farthest that the centre of mass went. None unless the height and path are known."""
        if self.height_m is None or (self.free_from is not None and not self.feet):
            return None
        return float(np.abs(self.centre_shift_m[self.onset :]).max())

    def pose(self) -> Pose:
        rows = np.arange(self.onset % _POSE_EVERY, len(self._pelvis_m), _POSE_EVERY)
        rows = rows[rows >= self.onset - _POSE_LEAD]
        return Pose(
            (rows - self.onset) / RATE_HZ,
            {name: joint_m[rows] for name, joint_m in self._joints_m.items()},
            self._size_m,
            sides_are_known=self.legs[0].side is not None,
            is_flat=not any(segment.has_roll for segment in self.segments.values()),
        )

    def step_of(self, leg: Leg, swing: Swing) -> Step:
        """Measure one swing of this leg."""
        direction = nearest_direction(math.degrees(np.angle(swing.travel_m)))
        if not swing.has_landed:
            return Step(None, direction)
        way = way_of(HEADINGS_DEG[direction])
        ankle_m = self._joints_m[f"ankle_{_side(leg)}"][swing.contact]
        leg_m = ankle_m - self._pelvis_m[swing.contact]
        ahead_m = (complex(level(leg_m)) / way).real
        leg_angle_deg: float | None = math.degrees(math.atan2(ahead_m, -leg_m[2]))

        margin_m = None
        if self.height_m is not None:
            start_m = complex(level(self._centre_m[self.onset]))
            room_m = complex(level(ankle_m)) - start_m - self.heading_for_m[swing.contact]
            margin_m = float((room_m / way).real) + _EDGES[direction] * self.height_m
        kind = None
        if direction in ("left", "right"):
            if leg.side is None:  # the leg's distance from the middle could be either way
                leg_angle_deg = margin_m = None
            else:
                kind = _kind(_OUTWARD[leg.side] * swing.travel_m.imag)
        contact_ms = self.ms_since_onset(swing.contact)
        return Step(contact_ms, direction, kind, abs(swing.travel_m), leg_angle_deg, margin_m)

    @property
    def _size_m(self) -> float:
        return self.height_m or USUAL_HEIGHT_M

    @cached_property
    def _below_pelvis_m(self) -> dict[str, FloatArray]:
        """Each leg's joints, from the middle of the pelvis."""
        back = self.segments["back"]
        left = np.cross(back.axis, back.front)
        joints_m: dict[str, FloatArray] = {}
        for leg in self.legs:
            side = _side(leg)
            hip_m = _OUTWARD[side] * _HALF_HIPS * self._size_m * left
            knee_m = hip_m - _THIGH * self._size_m * self.segments[leg.thigh].axis
            ankle_m = knee_m - _SHANK * self._size_m * self.segments[leg.shank].axis
            joints_m |= {f"hip_{side}": hip_m, f"knee_{side}": knee_m, f"ankle_{side}": ankle_m}
        return joints_m

    @cached_property
    def _pelvis_m(self) -> FloatArray:
        """From the floor under the ankles at the onset. The lower foot is always on the floor."""
        ankles_m = {leg: self._below_pelvis_m[f"ankle_{_side(leg)}"] for leg in self.legs}
        shifts_m = {leg: level(ankle[self.onset] - ankle) for leg, ankle in ankles_m.items()}
        if self.feet:
            paths_m = [shifts_m[leg] + level(foot.path_m) for leg, foot in self.feet.items()]
            shift_m = np.mean(paths_m, axis=0)
        else:
            shift_m = self._over_standing_leg_m(np.array(list(shifts_m.values())))
        ahead_m = -np.mean([ankle_m[self.onset, 0] for ankle_m in ankles_m.values()])
        lowest_m = np.min([ankle_m[:, 2] for ankle_m in ankles_m.values()], axis=0)
        up_m = _ANKLE * self._size_m - lowest_m
        if len(self.legs) == 1:
            for start, stop in self._in_the_air():  # the body is then on the leg with no sensors
                up_m[start:stop] = np.linspace(up_m[start], up_m[stop - 1], stop - start)
        return np.column_stack([ahead_m + shift_m.real, shift_m.imag, up_m])

    def _in_the_air(self) -> list[tuple[int, int]]:
        """List the samples between which the one leg with sensors swings."""
        if self.feet:
            return [(swing.lift_off, swing.contact + 1) for swing in self.feet[self.legs[0]].swings]
        if self.free_from is None:
            return []
        length = len(self.segments["back"].axis)
        return [(min(self.free_from, length - 1), min(self.free_from + _USUAL_SWING, length))]

    def _over_standing_leg_m(self, shifts_m: LevelArray) -> LevelArray:
        """Move the pelvis with the legs, but never back against the fall once a foot is free."""
        changes_m = np.diff(shifts_m, axis=1, prepend=shifts_m[:, :1]) / self.fall_way
        change_m = changes_m.mean(axis=0)
        if self.free_from is not None:
            change_m[self.free_from :] = np.maximum(changes_m.real.max(0), 0)[self.free_from :]
        shift_m = np.cumsum(change_m) * self.fall_way
        return np.asarray(shift_m - shift_m[self.onset], dtype=np.complex128)

    @cached_property
    def _joints_m(self) -> dict[str, FloatArray]:
        trunk_m = self._size_m * self.segments["back"].axis
        from_pelvis_m = {"neck": _TRUNK * trunk_m, "head": _HEAD * trunk_m, **self._below_pelvis_m}
        joints_m = {name: self._pelvis_m + joint_m for name, joint_m in from_pelvis_m.items()}
        return {"pelvis": self._pelvis_m, **joints_m}

    @cached_property
    def _centre_m(self) -> FloatArray:
        """The centre of mass. A leg without sensors is taken to stay where it stood."""
        joints_m = self._joints_m
        trunk_m = _TRUNK_CENTRE * self._size_m * self.segments["back"].axis
        centre_m = _TRUNK_MASS * (self._pelvis_m + trunk_m)
        for side in OTHER_SIDE:
            if f"hip_{side}" in joints_m:
                hip, knee, ankle = (
                    joints_m[f"{joint}_{side}"] for joint in ("hip", "knee", "ankle")
                )
            else:
                beside_m = np.array([0, _OUTWARD[side] * _HALF_HIPS * self._size_m, 0])
                hip, ankle = self._pelvis_m + beside_m, beside_m
                knee = (hip + ankle) / 2
            centre_m = centre_m + _THIGH_MASS * (0.567 * hip + 0.433 * knee)
            centre_m = centre_m + _SHANK_MASS * (0.394 * knee + 0.606 * ankle)
        # In quiet standing, the weight is a little ahead of the ankles.
        centre_m[:, 0] += _CENTRE_AHEAD * self._size_m - centre_m[self.onset, 0]
        return centre_m


def _side(leg: Leg) -> Side:
    return leg.side or "right"


def _kind(outward_m: float) -> StepKind:
    if outward_m > 0:
        return "lateral"
    if -outward_m > STANCE_WIDTH_M:
        return "crossover"
    return "medial"
