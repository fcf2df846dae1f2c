"""Sideways balance: an inverted pendulum that the hips steer by loading one leg or the other."""

from collections import deque
from math import copysign, radians, tanh

from rigs.mock.person.dynamics import Chain
from rigs.mock.person.harness import harness_m
from rigs.mock.person.parameters import (
    ACTIVATION_S,
    FORCE_DELAY_STEPS,
    GRAVITY_M_S2,
    LOADING_S,
    LONGEST_DELAY_STEPS,
    STEP_S,
    Person,
)
from rigs.mock.person.spring import Spring
from rigs.mock.person.stepping import Stepper

# Centre-of-pressure shift per metre that the extrapolated centre of mass (XCoM) strays.
_GAIN = 1.9
# Passive stiffness as a share of the toppling stiffness, and damping over stiffness.
_STIFFNESS, _DAMPING_S = 0.7, 0.12
# Beyond this share of the reach the trunk bends into the fall, by the angle at most.
_BEND_FROM, _MOST_BEND_RAD = 0.4, radians(9)
_TRUNK_FOLLOWS = 0.6  # the share of the legs' lean that the trunk keeps
_TRUNK_LEFT_BEHIND_RAD_M = 1.8  # its angular acceleration, for each of the body's m/s²
_STILL_M = 6e-4


class Sideways:
    """The frontal plane, with delayed feedback on the XCoM as in `Control`. Left is positive.

    `com` is the centre of mass, from its place in quiet stance, and `trunk` the trunk's lean.
    `topple_rad` is the whole body's lean in a sideways fall, about a line at `pivot_m`.
    `sway_m` is the slow wander of where the person wants their weight.

    Most of a session has no sideways motion, so this sleeps while `awake` is false.
    """

    def __init__(self, person: Person, chain: Chain, stepper: Stepper) -> None:
        self._stepper, self._height_m = stepper, chain.com_height_m
        self._rate_1_s = chain.fall_rate_1_s
        self._reach_m = person.home_m("left").imag
        # How far the centre of mass moves with the feet, and with the trunk's lean in radians.
        shank_kg_m, thigh_kg_m, trunk_kg_m = chain.moments_kg_m
        leg_m = chain.shank_m + chain.thigh_m
        self._feet_share = 1 - (shank_kg_m + thigh_kg_m) / (chain.mass_kg * leg_m)
        self._trunk_m = trunk_kg_m / chain.mass_kg
        self.stand()

    def stand(self) -> None:
        """Start afresh from quiet stance."""
        self.com, self.trunk = Spring(5.0), Spring(9.0, 0.6)
        self._senses = deque([(0.0, 0.0, 0.0)] * LONGEST_DELAY_STEPS, maxlen=LONGEST_DELAY_STEPS)
        self._right_m, self._left_m = -self._reach_m, self._reach_m
        self.felt_xcom_m = self.felt_floor_m_s2 = self.floor_m_s2 = 0.0
        self.cop_m = self._active_m = self.topple_rad = self.pivot_m = self.sway_m = 0.0
        self.awake = False

    @property
    def xcom_m(self) -> float:
        return self.com.value + self.com.rate / self._rate_1_s

    def pelvis_m(self, feet_m: float) -> float:
        """Where the pelvis must be for this centre of mass, with the feet's middle at `feet_m`."""
        rest_m = self.com.value - self._trunk_m * self.trunk.value - self._feet_share * feet_m
        return rest_m / (1 - self._feet_share)

    def step(self, floor_m_s2: float, delay_steps: int) -> None:
        """Sense, and move the body through one time step."""
        com, stepper, senses = self.com, self._stepper, self._senses
        self.floor_m_s2 = floor_m_s2
        passive_m = _STIFFNESS * (com.value + _DAMPING_S * com.rate)
        senses.appendleft((com.value + com.rate / self._rate_1_s, passive_m, floor_m_s2))
        self.felt_xcom_m, _, self.felt_floor_m_s2 = senses[delay_steps]

        xcom_m, felt_passive_m, _ = senses[delay_steps + FORCE_DELAY_STEPS]
        goal_m = stepper.weight_left_m + self.sway_m
        wanted_m = goal_m + _GAIN * (xcom_m - goal_m) - felt_passive_m
        self._active_m += (wanted_m - self._active_m) * STEP_S / ACTIVATION_S
        right_m, left_m = stepper.side_support_m()
        self._right_m += (right_m - self._right_m) * STEP_S / LOADING_S
        self._left_m += (left_m - self._left_m) * STEP_S / LOADING_S
        self.cop_m = self._active_m + passive_m
        if self.cop_m > self._left_m:
            self.cop_m = self._left_m
        elif self.cop_m < self._right_m:
            self.cop_m = self._right_m

        lean_m = com.value - stepper.middle_left_m
        held_m = harness_m(lean_m, com.rate, self._height_m)
        if held_m:
            stepper.lean_on_harness(1j * held_m)
        lever_m = com.value - self.cop_m - held_m
        com.accel = self._rate_1_s**2 * (lever_m - floor_m_s2 * self._height_m / GRAVITY_M_S2)
        com.rate += com.accel * STEP_S
        com.value += com.rate * STEP_S

        lean_rad = _TRUNK_FOLLOWS * lean_m / self._height_m
        used = abs(xcom_m - goal_m) / self._reach_m - _BEND_FROM
        if used > 0:
            lean_rad += copysign(_MOST_BEND_RAD * tanh(used * used), xcom_m - goal_m)
        self.trunk.follow(lean_rad, -_TRUNK_LEFT_BEHIND_RAD_M * (com.accel + floor_m_s2))
        motion_m = abs(com.value) + abs(com.rate) + abs(self.cop_m) + abs(floor_m_s2)
        self.awake = motion_m > _STILL_M or stepper.phase != "stand" or bool(self.sway_m)

    def go_limp(self, floor_m_s2: float) -> None:
        """One time step of a fall, in which the body comes to be in line with the feet."""
        self.floor_m_s2, self.awake = floor_m_s2, True
        self.com.follow(self._stepper.weight_left_m)
        self.trunk.follow(0.0)
