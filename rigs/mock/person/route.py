"""The plan of a walk or a Timed Up and Go: when and where each foot lands."""

import random
from dataclasses import dataclass, field
from math import cos, pi, sin

import numpy as np

from daq.recording import FloatArray
from rigs.mock.person.kinematics import ease
from rigs.mock.person.parameters import Person, bounded_normal

_WALK_S = 9.0
_TUG_M = 2.75  # of straight walking; the turn reaches the 3 m mark
# Step lengths, as shares of the usual one.
_FIRST_STEP, _SLOWING_STEP, _TURNING_STEP = 0.75, 0.85, 0.4
# From the first toe-off to the first heel strike, in step times.
_FIRST_SWING = 0.76


@dataclass(frozen=True)
class Pace:
    step_s: float
    step_m: float
    variation: float  # SD over mean, from step to step
    transfer_s: float  # to rise from a chair
    turn_steps: int
    reaction_s: float


def draw_pace(person: Person, rng: random.Random) -> Pace:
    """Age and height set the pace, with a habit that is the person's own and a little chance."""
    habit = random.Random(f"pace {person.name}")

    def factor(sd: float) -> float:
        return bounded_normal(habit, 1.0, sd) * bounded_normal(rng, 1.0, sd / 2)

    # 0 in the young, 1 at 73 years. Bent knees slow a person as age does.
    age = max(0.0, (person.age_years - 35) / 38) + person.knee_flexion_deg / 30
    return Pace(
        step_s=(0.535 + 0.05 * age) * (person.height_m / 1.7) ** 0.5 * factor(0.035),
        step_m=(0.41 - 0.055 * age) * person.height_m * factor(0.035),
        variation=0.018 + 0.014 * age,
        transfer_s=(1.25 + 0.35 * age) * factor(0.07),
        turn_steps=3 if age < 0.7 else 4,
        reaction_s=(0.5 + 0.15 * age) * factor(0.1),
    )


@dataclass
class Route:
    """Heel strikes of alternate feet. Times count from the cue.

    `places_m` are on the line of travel, beside which the feet land. `rise_s`, `sit_s` and each
    of `turns_s` are a start and an end.
    """

    pace: Pace
    start_s: float
    right_first: bool
    turn_rad: float
    strikes_s: list[float] = field(default_factory=list)
    lengths_m: list[float] = field(default_factory=list)
    places_m: list[tuple[float, float]] = field(default_factory=list)
    turns_s: list[tuple[float, float]] = field(default_factory=list)
    rise_s: tuple[float, float] | None = None
    sit_s: tuple[float, float] | None = None

    @property
    def end_s(self) -> float:
        return self.sit_s[1] if self.sit_s else self.strikes_s[-1] + self.pace.step_s

    def heading_rad(self, time_s: FloatArray) -> FloatArray:
        return self.turn_rad * sum((ease(time_s, *turn) for turn in self.turns_s), 0 * time_s)

    def step(self, share: float, rng: random.Random) -> None:
        pace = self.pace
        last_s = self.strikes_s[-1] if self.strikes_s else self.start_s
        step_s = pace.step_s * bounded_normal(rng, 1.0, pace.variation)
        self.strikes_s.append(last_s + step_s * (1.0 if self.strikes_s else _FIRST_SWING))
        length_m = share * pace.step_m * bounded_normal(rng, 1.0, pace.variation)
        heading_rad = self.heading_rad(np.array(self.strikes_s[-1:]))[0]
        x_m, y_m = self.places_m[-1] if self.places_m else (0.0, 0.0)
        self.lengths_m.append(length_m)
        self.places_m.append((x_m + length_m * cos(heading_rad), y_m + length_m * sin(heading_rad)))

    def turn(self, shares: list[float], rng: random.Random) -> None:
        start_s = self.strikes_s[-1]
        self.turns_s.append((start_s, start_s + len(shares) * self.pace.step_s))
        for share in shares:
            self.step(share, rng)


def plan_walk(pace: Pace, rng: random.Random) -> Route:
    route = Route(pace, pace.reaction_s + 0.4, rng.random() < 0.5, 0.0)
    route.step(_FIRST_STEP, rng)
    while route.strikes_s[-1] < _WALK_S - 2 * pace.step_s:
        route.step(1.0, rng)
    route.step(_SLOWING_STEP, rng)
    route.step(0.0, rng)  # the feet come together
    return route


def plan_tug(pace: Pace, rng: random.Random) -> Route:
    risen_s = pace.reaction_s + pace.transfer_s
    route = Route(pace, risen_s, rng.random() < 0.5, rng.choice((-pi, pi)))
    route.rise_s = (pace.reaction_s, risen_s)
    steps = round(_TUG_M / pace.step_m + 2 - _FIRST_STEP - _SLOWING_STEP)
    shares = [_FIRST_STEP, *[1.0] * (steps - 2), _SLOWING_STEP]
    fit = _TUG_M / (sum(shares) * pace.step_m)
    turning = [_TURNING_STEP] * pace.turn_steps
    for turn in (turning, [*[_TURNING_STEP / 2] * (pace.turn_steps - 1), 0.0]):
        for share in shares:
            route.step(share * fit, rng)
        route.turn(turn, rng)
    turned_s = route.turns_s[-1][1]
    route.sit_s = (turned_s, turned_s + 1.25 * pace.transfer_s)
    return route
