"""What sets one person apart from another, and one of their trials from the next."""

import random
from dataclasses import dataclass
from math import exp
from typing import Literal

Leg = Literal["left", "right"]
LEGS: tuple[Leg, Leg] = ("left", "right")
OTHER_LEG: dict[Leg, Leg] = {"left": "right", "right": "left"}
LEFTWARD: dict[Leg, float] = {"left": 1.0, "right": -1.0}

GRAVITY_M_S2 = 9.81
STEP_MS = 5
STEP_S = STEP_MS / 1000
ANKLE_HEIGHT = 0.039  # of the body's height
_HEEL_WIDTH_M = 0.05
LONGEST_DELAY_STEPS = 100
# From a muscle's electrical burst to its first force, and the lag of that force.
FORCE_DELAY_STEPS, ACTIVATION_S = 5, 0.02
LOADING_S = 0.04  # for a foot to take up weight


@dataclass(frozen=True)
class Person:
    """Build, strength and habits. The defaults are a typical young adult.

    Joint values are for both legs together. Stiffness is per kg·m² of mass times height squared,
    so that one value suits every build.
    """

    name: str
    sex: Literal["female", "male"] = "male"
    age_years: int = 23
    mass_kg: float = 64.0
    height_m: float = 1.70
    foot_length_m: float = 0.255
    stance_width_m: float = 0.15  # the gap between the heels
    # Where the weight rests in quiet stance, in foot lengths ahead of the ankles.
    stance_share: float = 0.17
    ankle_strength_nm_kg: float = 1.50
    knee_flexion_deg: float = 0.0
    hip_flexion_deg: float = 0.0
    knee_stiffness_1_s2: float = 2.0
    hip_stiffness_1_s2: float = 1.4
    delay_s: float = 0.095
    # Centre-of-pressure shift per metre that the extrapolated centre of mass strays.
    ankle_gain: float = 1.7
    # The share of the ankles' reach that is used up before the hips join in.
    ankle_reliance: float = 0.58
    # Bend per square of the sway beyond that share, with the sway in units of the reach.
    hip_gain_deg: float = 100.0
    # The share of that bend made at the knees, which carries the thighs along with the trunk.
    knee_share: float = 0.0
    weight_shift_s: float = 0.20
    swing_s: float = 0.26
    longest_step: float = 0.45  # as a share of the height
    right_step_probability: float = 0.7
    sway_m: float = 0.002
    harness: bool = True
    # The spine's bend as a share of the hips': how far pelvis and upper trunk differ.
    spine_share: float = 0.5
    # The shanks' forward turn as both knees bend near the limit of balance, and the planted
    # shank's in a usual step.
    knee_bend_deg: float = 3.0
    planted_knee_deg: float = 14.0
    knee_asymmetry: float = 0.1  # the left knee bends this share more, and the right as much less
    # A step covers this share of what is needed, plus a margin that is a share of the height.
    step_aim: float = 0.85
    step_margin: float = 0.06
    left_weight_share: float = 0.48
    left_lag_s: float = 0.004  # by how much the left leg's muscles answer after the right's
    hip_strength_nm_kg: float = 1.25  # sideways, to load one leg
    # Falling sideways from quiet stance, the person steps out with the loaded leg. Otherwise the
    # unloaded foot crosses over, or else closes up so that the loaded one can step out.
    side_step_probability: float = 0.5
    crossover_probability: float = 0.7
    weak_side: Leg | None = None
    weakness: float = 0.0  # from 0 to 1

    def weakness_of(self, leg: Leg) -> float:
        return self.weakness if leg == self.weak_side else 0.0

    def home_m(self, leg: Leg) -> complex:
        """Give this ankle's place in quiet stance: forward plus i times left."""
        return complex(0.0, LEFTWARD[leg] * (self.stance_width_m + _HEEL_WIDTH_M) / 2)


@dataclass(frozen=True)
class TrialSet:
    """How the person happens to stand and react in one trial. Plain numbers are factors."""

    lean_m: float
    extra_delay_s: float
    hip_delay_s: float
    ankle_gain: float
    ankle_reliance: float
    hip_gain: float
    trunk_tone: float
    effort: float
    leg: Leg
    knee_bend: float
    step_seed: int


def draw_trial_set(person: Person, seed: int, trial: int) -> TrialSet:
    """The same seed and trial number give the same set, whenever the trial happens."""
    rng = random.Random(f"trial {seed} {trial}")
    return TrialSet(
        lean_m=bounded_normal(rng, 0.0, 0.004),
        extra_delay_s=bounded_normal(rng, 0.0, 0.005),
        hip_delay_s=rng.uniform(-0.02, 0.03),
        ankle_gain=bounded_normal(rng, 1.0, 0.05),
        ankle_reliance=bounded_normal(rng, 1.0, 0.06),
        hip_gain=bounded_normal(rng, 1.0, 0.12),
        trunk_tone=exp(bounded_normal(rng, 0.0, 0.3)),
        effort=bounded_normal(rng, 1.0, 0.025),
        leg="right" if rng.random() < person.right_step_probability else "left",
        knee_bend=exp(bounded_normal(rng, 0.0, 0.3)),
        step_seed=rng.getrandbits(32),
    )


def bounded_normal(rng: random.Random, mean: float, sd: float) -> float:
    """A normal draw, clipped at 2.5 SD so that no seed gives an impossible person."""
    return mean + sd * max(-2.5, min(2.5, rng.gauss(0.0, 1.0)))
