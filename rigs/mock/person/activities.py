"""What a person does on a floor that stays still, and the truth about it."""

import random
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from daq.recording import FloatArray
from rigs.mock.person.dynamics import Chain, Triple
from rigs.mock.person.gait import move
from rigs.mock.person.gestures import GestureName
from rigs.mock.person.kinematics import SAMPLE_S
from rigs.mock.person.parameters import ANKLE_HEIGHT, Person
from rigs.mock.person.route import Route, draw_pace, plan_tug, plan_walk
from rigs.mock.person.sites import ANKLE_SITE

Activity = Literal["walk", "tug", "stand-eyes-open", "stand-eyes-closed", GestureName]
ACTIVITIES: tuple[Activity, ...] = get_args(Activity)

_SETTLE_S = 0.6


@dataclass(frozen=True)
class Stride:
    """From one right heel strike to the next. The length is between the two footprints."""

    start_s: float
    end_s: float
    length_m: float
    speed_m_s: float


@dataclass(frozen=True)
class ActivityTruth:
    """Times count from the cue.

    `sensor_height_m` is from the ankle joint up to the shank's sensor, and `leg_length_m` from
    the floor to the hip joint. `duration_s` ends with the movement; standing has none.
    `step_times_s` are the heel strikes of both feet. `tug` holds the seven times under the names
    that the `tug` command gives them. `turn_deg` is how far a turn on the spot goes to the left.
    """

    activity: Activity
    sensor_height_m: float
    leg_length_m: float
    duration_s: float = 0.0
    step_times_s: tuple[float, ...] = ()
    strides: tuple[Stride, ...] = ()
    tug: dict[str, float] | None = None
    turn_deg: float = 0.0


def checked_activity(name: str) -> Activity:
    for activity in ACTIVITIES:
        if activity == name:
            return activity
    raise ValueError(f"unknown activity {name!r}: choose {', '.join(ACTIVITIES)}")


def act(
    person: Person, activity: Activity, stance_rad: Triple, rng: random.Random
) -> tuple[FloatArray | None, ActivityTruth]:
    """The signals from the cue until all is still again, or None if the person stays in place."""
    chain = Chain(person)
    sensor_height_m = ANKLE_SITE * chain.shank_m
    leg_length_m = chain.shank_m + chain.thigh_m + ANKLE_HEIGHT * person.height_m
    if activity not in ("walk", "tug"):
        return None, ActivityTruth(activity, sensor_height_m, leg_length_m)
    route = (plan_walk if activity == "walk" else plan_tug)(draw_pace(person, rng), rng)
    time_s = np.arange(round((route.end_s + _SETTLE_S) / SAMPLE_S), dtype=float) * SAMPLE_S
    movement = move(time_s, route, chain, stance_rad)
    strikes_s = movement.right_strikes_s.tolist()
    lengths_m = np.hypot(*np.diff(movement.right_prints_m, axis=0).T).tolist()
    strides = tuple(
        Stride(start_s, end_s, length_m, length_m / (end_s - start_s))
        for start_s, end_s, length_m in zip(strikes_s[:-1], strikes_s[1:], lengths_m, strict=True)
    )
    return movement.signals, ActivityTruth(
        activity,
        sensor_height_m,
        leg_length_m,
        route.end_s,
        tuple(route.strikes_s),
        strides,
        _tug_times_s(route),
    )


def _tug_times_s(route: Route) -> dict[str, float] | None:
    if not (route.rise_s and route.sit_s):
        return None
    return {
        "stand_up_start_s": route.rise_s[0],
        "walk1_start_s": route.start_s,
        "turn1_start_s": route.turns_s[0][0],
        "walk2_start_s": route.turns_s[0][1],
        "turn2_start_s": route.turns_s[1][0],
        "sit_down_start_s": route.sit_s[0],
        "seated_s": route.sit_s[1],
    }
