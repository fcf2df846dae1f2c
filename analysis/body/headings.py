"""Which way each sensor faces, from a trial's own motion.

The two sides of a joint move as one. So the sensors there must agree on its velocity, and the
angle between their two views of it is how far one is turned from the other. The floor and a
standing ankle are such a pair too, which ties the whole body to the direction of the move.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from analysis.body.feet import USUAL_SENSOR_HEIGHT_M
from analysis.body.segments import LevelArray, Segment
from analysis.signals import rms
from daq.legs import Leg
from daq.recording import FloatArray

LEAST_JOINT_CORRELATION = 0.9
JOINT_GAINS = (0.7, 1.4)
"""Two sensors tell their turn only if they agree so well on a joint's velocity, and its size."""
LEAST_PUSH_DEG = 0.5
"""With no accelerometer, the floor must tip a shank this far to show which way it faces."""
PASSIVE_SAMPLES = 12
"""For so long after the onset, the legs move only because the floor does."""

# Of a person 1.70 m tall. Each is the way up from a sensor to a joint.
_KNEE_FROM_SHANK_M, _HALF_THIGH_M, _HIP_FROM_BACK_M = 0.33, 0.21, -0.08
_HIP_AHEAD_OF_BACK_M = 0.08

_BEFORE, _FEET_PLANTED = 30, 25
"""In samples from the onset."""
_JOINT_FITS = ((200, 2), (60, 1))
"""How many samples are compared, and the order of the drift. Steps may blur the longer stretch."""
_MOST_DELAY = 15
_OPPOSED_CORRELATION = -0.2
"""Real sensors that were worn rightly gave 0.5 or more."""
_CLEARLY_BETTER = 0.3
_LEAST_FELT_M_S = 0.08
"""A slower floor is lost in the sway of the ankles, and could not pass for a step either."""


class Joint(NamedTuple):
    """Two sites that agree on the motion between them."""

    lower: str
    upper: str
    turn_rad: float
    """The upper one's heading, less the lower one's."""


@dataclass(frozen=True)
class FeltFloor:
    """How the standing ankles felt the floor's push."""

    is_felt: bool
    """False if they stayed where they were, as when the person and not the floor is pushed."""
    delay: int
    """In samples, after the platform's own signal."""
    ways: Mapping[str, complex]
    """By shank, the unit vector along which the floor seemed to go. Empty if it was too slow."""


def feel_floor(shanks: Mapping[str, Segment], floor_m_s: FloatArray, onset: int) -> FeltFloor:
    """Compare the floor's speed with each ankle's velocity, until a foot could have lifted."""
    start, stop = max(onset - _BEFORE, 0), onset + _FEET_PLANTED
    floor = floor_m_s[start:stop] - floor_m_s[start:stop].mean()
    ankles = {site: ankle_velocity(shank) for site, shank in shanks.items()}
    if not ankles or np.ptp(floor) < _LEAST_FELT_M_S:
        return FeltFloor(True, 0, {})
    delays = np.arange(-_MOST_DELAY, _MOST_DELAY + 1)
    rows = np.clip(delays[:, None] + np.arange(start, start + len(floor)), 0, len(floor_m_s) - 1)
    misfits, shared = np.zeros(len(delays)), {}
    for site, ankle_m_s in ankles.items():
        assert ankle_m_s is not None
        views = ankle_m_s[rows] - ankle_m_s[rows].mean(axis=1, keepdims=True)
        shared[site] = views @ floor
        misfits += (np.abs(views) ** 2).sum(axis=1) - 2 * np.abs(shared[site]) + floor @ floor
    best = int(misfits.argmin())
    if misfits[best] > _CLEARLY_BETTER * misfits[_MOST_DELAY]:
        best = _MOST_DELAY  # a long, even push looks alike at any delay
    gains = [abs(products[best]) / (floor @ floor) for products in shared.values()]
    if min(gains) < 0.5 or misfits[best] > 0.5 * len(ankles) * (floor @ floor):
        return FeltFloor(False, 0, {})
    ways = {
        site: complex(products[best] / abs(products[best])) for site, products in shared.items()
    }
    return FeltFloor(True, int(delays[best]), ways)


def ankle_velocity(shank: Segment) -> LevelArray | None:
    return shank.velocity_at(-USUAL_SENSOR_HEIGHT_M)


def hip_velocity(back: Segment) -> LevelArray | None:
    return back.velocity_at(_HIP_FROM_BACK_M, _HIP_AHEAD_OF_BACK_M)


def floor_heading_rad(shank: Segment, floor_m_s: LevelArray, onset: int) -> float | None:
    """Give the angle at which a shank sees the floor's motion, if it sees it clearly."""
    span = slice(max(onset - _BEFORE, 0), onset + _FEET_PLANTED)
    return _turn_between(floor_m_s, ankle_velocity(shank), span, drift_order=1)


def knee_misfit_m_s(
    shank: Segment, thigh: Segment, onset: int, *, whole: bool = False
) -> float | None:
    """Give how far two sensors differ on the knee's velocity, whichever way they face.

    Left and right move alike at first, so only the `whole` response tells them apart.
    """
    length, drift_order = _JOINT_FITS[0 if whole else -1]
    span = slice(max(onset - _BEFORE, 0), onset + length)
    views = [shank.velocity_at(_KNEE_FROM_SHANK_M), thigh.velocity_at(-_HALF_THIGH_M)]
    if views[0] is None or views[1] is None:
        return None
    lower, upper = without_drift(views[0][span], drift_order), views[1][span]
    upper = without_drift(upper, drift_order)
    turn = np.exp(1j * np.angle(np.vdot(lower, upper)))
    return rms(np.abs(upper - turn * lower))


def find_joints(segments: Mapping[str, Segment], legs: Sequence[Leg], onset: int) -> list[Joint]:
    """List the knees and hips on whose motion their two sensors agree."""
    joints = []
    for lower, upper, lower_m_s, upper_m_s in _joint_views(segments, legs):
        for length, drift_order in _JOINT_FITS:
            span = slice(max(onset - _BEFORE, 0), onset + length)
            turn_rad = _turn_between(lower_m_s, upper_m_s, span, drift_order)
            if turn_rad is not None:
                joints.append(Joint(lower, upper, turn_rad))
                break
    return joints


def faces_against_the_thighs(
    segments: Mapping[str, Segment], legs: Sequence[Leg], onset: int
) -> bool:
    """Tell whether the back sees the hips go the other way than the thighs do.

    That needs less agreement than a `Joint` does, whose angle must be exact.
    """
    length, drift_order = _JOINT_FITS[0]
    span = slice(max(onset - _BEFORE, 0), onset + length)
    views = [view for view in _joint_views(segments, legs) if view[1] == "back"]
    correlations = []
    for _, _, lower_m_s, upper_m_s in views:
        if lower_m_s is None or upper_m_s is None:
            return False
        lower, upper = (without_drift(view[span], drift_order) for view in (lower_m_s, upper_m_s))
        size = float(np.linalg.norm(lower) * np.linalg.norm(upper))
        correlations.append(np.vdot(lower, upper).real / max(size, 1e-12))
    return bool(correlations and np.mean(correlations) < _OPPOSED_CORRELATION)


def _joint_views(
    segments: Mapping[str, Segment], legs: Sequence[Leg]
) -> Iterator[tuple[str, str, LevelArray | None, LevelArray | None]]:
    hip_m_s = hip_velocity(segments["back"]) if "back" in segments else None
    for leg in legs:
        shank, thigh = segments.get(leg.shank), segments.get(leg.thigh)
        if thigh is None:
            continue
        if shank is not None:
            knee_m_s = shank.velocity_at(_KNEE_FROM_SHANK_M)
            yield leg.shank, leg.thigh, knee_m_s, thigh.velocity_at(-_HALF_THIGH_M)
        yield leg.thigh, "back", thigh.velocity_at(_HALF_THIGH_M), hip_m_s


def carry_headings(known_rad: Mapping[str, float], joints: Sequence[Joint]) -> dict[str, float]:
    """Add the headings that follow from the known ones, from joint to joint, up and down."""
    headings_rad = dict(known_rad)
    for joint in (*joints, *reversed(joints), *joints):
        if joint.lower in headings_rad:
            headings_rad.setdefault(joint.upper, headings_rad[joint.lower] + joint.turn_rad)
        elif joint.upper in headings_rad:
            headings_rad[joint.lower] = headings_rad[joint.upper] - joint.turn_rad
    return headings_rad


def degrees_off(angle_rad: float) -> float:
    """Give an angle's size, from 0 to 180, either way round."""
    return abs(math.degrees(math.remainder(angle_rad, math.tau)))


def pushed_heading_rad(shank: Segment, way: complex, onset: int) -> float | None:
    """Give the heading of a shank with no accelerometer: the floor first tips it against `way`."""
    if not shank.has_roll or onset < PASSIVE_SAMPLES:
        return None
    before, start, after = shank.axis[[onset - PASSIVE_SAMPLES, onset, onset + PASSIVE_SAMPLES]]
    push = (after - start) - (start - before)
    if math.degrees(math.hypot(push[0], push[1])) <= LEAST_PUSH_DEG:
        return None
    return float(np.angle(complex(push[0], push[1]) / -way))


def _turn_between(
    lower: LevelArray | None, upper: LevelArray | None, span: slice, drift_order: int
) -> float | None:
    """Give the angle between two views of one joint's velocity. None if they are not alike."""
    if lower is None or upper is None:
        return None
    lower, upper = (without_drift(view[span], drift_order) for view in (lower, upper))
    shared = complex(np.vdot(lower, upper))
    lower_size, upper_size = float(np.linalg.norm(lower)), float(np.linalg.norm(upper))
    if abs(shared) <= LEAST_JOINT_CORRELATION * lower_size * upper_size:
        return None
    if not JOINT_GAINS[0] < abs(shared) / lower_size**2 < JOINT_GAINS[1]:
        return None
    return float(np.angle(shared))


def without_drift(values: LevelArray, order: int) -> LevelArray:
    """Take out the polynomial of this order that fits best."""
    trends, inverse = _trends(len(values), order)
    return np.asarray(values - trends @ (inverse @ values), dtype=np.complex128)


@lru_cache(maxsize=32)
def _trends(count: int, order: int) -> tuple[FloatArray, FloatArray]:
    trends = np.vander(np.linspace(-1, 1, count), order + 1)
    return trends, np.asarray(np.linalg.pinv(trends), dtype=np.float64)
