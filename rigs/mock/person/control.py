"""Muscles and nerves: the torques that keep the chain upright."""

import random
from collections import deque
from math import radians, sin, sqrt, tanh
from typing import Literal

from rigs.mock.person.dynamics import Chain, Triple
from rigs.mock.person.harness import HARNESS_SLACK, harness_m
from rigs.mock.person.parameters import (
    ACTIVATION_S,
    FORCE_DELAY_STEPS,
    GRAVITY_M_S2,
    LOADING_S,
    LONGEST_DELAY_STEPS,
    STEP_S,
    Person,
    TrialSet,
)
from rigs.mock.person.sideways import Sideways
from rigs.mock.person.stepping import Stepper

_LEAD_S = 0.08
_BEND_S = 0.08
_STRAIGHTEN_S = 0.35
_LEAN_S = 0.5
_SWAY_S = 0.8
_EYES_CLOSED_SWAY, _SIDEWAYS_SWAY = 1.5, 0.7
# Riding a moving floor, people lean against the stop that must come: this far at most, and
# most of it by this speed.
_BRACE_M, _BRACE_M_S = 0.03, 0.3
# Passive ankle stiffness as a share of the toppling stiffness: too little to stand on.
_ANKLE_STIFFNESS = 0.6
# Damping over stiffness.
_ANKLE_DAMPING_S = 0.06
_KNEE_DAMPING_S, _HIP_DAMPING_S = 0.008, 0.17
# Working muscles brace a joint. At full tone its stiffness and its damping grow by these shares.
_KNEE_BRACING, _HIP_BRACING = (2.5, 20.0), (1.3, 0.8)
_MOST_BUCKLING = 0.8
_TONE_S, _RELAX_S = 0.2, 0.8
SYNERGY_S = 0.022  # by which the thigh's muscles trail the calf's
_MOST_FLEXION_RAD, _MOST_EXTENSION_RAD = radians(25), radians(12)
# The knees start to bend, and are fully bent, at these shares of the ankles' reach.
_CROUCH_FROM, _CROUCH_BY = 0.5, 1.0


class Control:
    """Passive joints, plus delayed feedback on the extrapolated centre of mass (XCoM).

    The ankles push the centre of pressure past the XCoM, as far as the base of support allows.
    Sway beyond the share that the person trusts to the ankles bends the hips into the fall,
    which drives the legs and the centre of mass back.
    """

    def __init__(self, person: Person, chain: Chain, stepper: Stepper, trial_set: TrialSet) -> None:
        self._person, self._chain, self._stepper = person, chain, stepper
        self._weight_n = chain.mass_kg * GRAVITY_M_S2
        self._slack_m = HARNESS_SLACK * chain.com_height_m
        self._kick_m = person.sway_m * sqrt(24 * STEP_S / _SWAY_S)
        self._rest_m = stepper.stance_m + trial_set.lean_m
        chain.place(person.knee_flexion_deg, person.hip_flexion_deg, self._rest_m)
        self._start_m = self._rest_m
        self.posture_rad = chain.angles_rad
        # Tonic torques at the knee and hip carry the resting posture.
        _, thigh_nm, trunk_nm = (
            share * self._weight_n * self._rest_m - moment * GRAVITY_M_S2 * sin(angle)
            for share, moment, angle in zip(
                chain.rigid_shares, chain.moments_kg_m, chain.angles_rad, strict=True
            )
        )
        self._tonic_nm = (thigh_nm + trunk_nm, trunk_nm)
        self.sideways = Sideways(person, chain, stepper)
        length = LONGEST_DELAY_STEPS
        self._senses = deque([(self._rest_m, 0.0, 0.0)] * length, maxlen=length)
        self.active_m = self.cop_m = self._wish_m = self._rest_m
        self._rear_m, self._front_m = stepper.support_m()
        self._bend_rad = self.crouch_rad = self.passive_m = self._sway_m = self._floor_m_s = 0.0
        self.urge_rad = self._tone = self._trailing_m = 0.0
        self.torques_nm: Triple = (0.0, 0.0, 0.0)
        self.eyes_closed = False
        self.prepare(trial_set)

    def prepare(self, trial_set: TrialSet) -> None:
        person = self._person
        delay_s = person.delay_s + trial_set.extra_delay_s
        self.delay_steps = round(delay_s / STEP_S)
        self._hip_delay = round((delay_s + trial_set.hip_delay_s) / STEP_S)
        self._lean_m = self._stepper.stance_m + trial_set.lean_m
        self._ankle_gain = person.ankle_gain * trial_set.ankle_gain
        self._reliance = person.ankle_reliance * trial_set.ankle_reliance
        self._hip_gain_rad = radians(person.hip_gain_deg) * trial_set.hip_gain
        self._full_crouch_rad = radians(person.knee_bend_deg) * trial_set.knee_bend
        size_kg_m2 = person.mass_kg * person.height_m**2
        self._knee_nm_rad = person.knee_stiffness_1_s2 * size_kg_m2
        self._hip_nm_rad = person.hip_stiffness_1_s2 * size_kg_m2 * trial_set.trunk_tone
        # However slack a person is, they keep enough tone to stand straight.
        buckling = self._chain.buckling(self._knee_nm_rad, self._hip_nm_rad)
        if buckling > _MOST_BUCKLING:
            self._knee_nm_rad *= buckling / _MOST_BUCKLING
            self._hip_nm_rad *= buckling / _MOST_BUCKLING

    def step(self, floor_m_s2: float, left_m_s2: float, rng: random.Random) -> None:
        """Sense, decide and move through one time step, as the floor goes forward and left."""
        chain, hub = self._chain, self._stepper.hub
        lean_m, speed_m_s = chain.com_m(), chain.fall_speed_m_s()
        stretch_rad = chain.angles_rad[0] - self.posture_rad[0]
        stretch_rad += _ANKLE_DAMPING_S * chain.rates_rad_s[0]
        stretch_m = chain.com_height_m * stretch_rad + hub.value + _ANKLE_DAMPING_S * hub.rate
        passive_m = _ANKLE_STIFFNESS * stretch_m
        xcom_m = hub.value + lean_m + (hub.rate + speed_m_s) / chain.fall_rate_1_s
        self._senses.appendleft((xcom_m, passive_m, floor_m_s2))
        xcom_m, _, felt_floor_m_s2 = self._senses[self.delay_steps]
        sideways = self.sideways
        if left_m_s2 or sideways.awake or self._stepper.weight_left_m:
            sideways.step(left_m_s2, self.delay_steps)
        self._stepper.step(xcom_m, sideways.felt_xcom_m, felt_floor_m_s2, sideways.felt_floor_m_s2)
        self._floor_m_s += felt_floor_m_s2 * STEP_S

        self._wish_m = goal_m = self._goal_m(rng)
        xcom_m, felt_passive_m, _ = self._senses[self.delay_steps + FORCE_DELAY_STEPS]
        wanted_m = goal_m + self._ankle_gain * (xcom_m - goal_m)
        self.active_m += (wanted_m - felt_passive_m - self.active_m) * STEP_S / ACTIVATION_S
        was_m = self.cop_m - self.passive_m
        self.passive_m = passive_m
        self._press(self.active_m + passive_m)
        self._trailing_m += self.cop_m - passive_m - was_m
        self._trailing_m -= self._trailing_m * STEP_S / SYNERGY_S
        self._bend(self._senses[self._hip_delay][0])
        lever_m = self.cop_m - hub.value
        if abs(lean_m) > self._slack_m:
            held_m = harness_m(lean_m, speed_m_s, chain.com_height_m)
            self._stepper.lean_on_harness(held_m)
            lever_m += held_m
        self.torques_nm = self._torques_nm(lever_m)
        chain.step(
            floor_m_s2,
            self.torques_nm,
            self._knee_nm_rad * _KNEE_DAMPING_S * (1 + _KNEE_BRACING[1] * self._tone),
            self._hip_nm_rad * _HIP_DAMPING_S * (1 + _HIP_BRACING[1] * self._tone),
        )
        if hub.accel:
            chain.move_base(hub.accel)

    def sway_sideways(self, rng: random.Random) -> None:
        """Let the weight wander sideways for one time step, as it does forward and backward."""
        kick_m = _SIDEWAYS_SWAY * self._kick_m * (rng.random() - 0.5)
        if self.eyes_closed:
            kick_m *= _EYES_CLOSED_SWAY
        self.sideways.sway_m += kick_m - self.sideways.sway_m * STEP_S / _SWAY_S
        self.sideways.awake = True

    def ankle_command_m(self) -> float:
        """The centre of pressure that the nerves ask for now, before any force comes of it.

        Muscle is slow, so the command leads the need. That makes the first burst.
        """
        xcom_m, was_m = self._senses[self.delay_steps][0], self._senses[self.delay_steps + 1][0]
        xcom_m += (xcom_m - was_m) * _LEAD_S / STEP_S
        return self._wish_m + self._ankle_gain * (xcom_m - self._wish_m)

    def balance_lost(self) -> Literal["straight", "sideways"] | None:
        """Which way no step can help any more, or the body is where a harness would take it."""
        chain, stepper, sideways = self._chain, self._stepper, self.sideways
        if abs(chain.com_m()) > self._slack_m:
            return "straight"
        if not sideways.awake:
            return None
        if abs(sideways.com.value - stepper.middle_left_m) > self._slack_m:
            return "sideways"
        overrun_m = stepper.overrun_m(complex(self._senses[0][0], sideways.xcom_m))
        if not stepper.outrun(abs(overrun_m)):
            return None
        return "sideways" if abs(overrun_m.imag) > abs(overrun_m.real) else "straight"

    def idle(self, floor_m_s2: float, left_m_s2: float) -> None:
        """One time step of a fall, in which only the floor's motion is still felt."""
        self.sideways.go_limp(left_m_s2)
        self.crouch_rad = 0.0
        self._senses.appendleft((self._start_m, 0.0, floor_m_s2))
        self._floor_m_s += self._senses[self.delay_steps][2] * STEP_S

    def stand(self) -> None:
        """Start afresh from quiet stance."""
        chain = self._chain
        self._stepper.stand()
        self.sideways.stand()
        chain.angles_rad = self.posture_rad
        chain.rates_rad_s = chain.accels_rad_s2 = (0.0, 0.0, 0.0)
        felt = [(self._start_m, 0.0, floor_m_s2) for _, _, floor_m_s2 in self._senses]
        self._senses.extend(felt)
        self._rest_m = self.active_m = self.cop_m = self._wish_m = self._start_m
        self._rear_m, self._front_m = self._stepper.support_m()
        self._bend_rad = self.crouch_rad = self.passive_m = self._sway_m = 0.0
        self.urge_rad = self._tone = self._trailing_m = 0.0

    def _goal_m(self, rng: random.Random) -> float:
        """Where the person wants their weight. Its slow wander is the quiet sway."""
        kick_m = self._kick_m * (rng.random() - 0.5)
        if self.eyes_closed:
            kick_m *= _EYES_CLOSED_SWAY
        self._sway_m += kick_m - self._sway_m * STEP_S / _SWAY_S
        lean_m = self._lean_m - _BRACE_M * tanh(self._floor_m_s / _BRACE_M_S)
        self._rest_m += (lean_m - self._rest_m) * STEP_S / _LEAN_S
        return self._rest_m + self._sway_m + self._stepper.weight_m

    def _press(self, wanted_m: float) -> None:
        """Keep the centre of pressure in the base; a foot takes a moment to bear weight."""
        rear_m, front_m = self._stepper.support_m()
        self._rear_m += (rear_m - self._rear_m) * STEP_S / LOADING_S
        self._front_m += (front_m - self._front_m) * STEP_S / LOADING_S
        if wanted_m > self._front_m:
            wanted_m = self._front_m
        self.cop_m = wanted_m if wanted_m > self._rear_m else self._rear_m

    def _bend(self, xcom_m: float) -> None:
        stepper = self._stepper
        stray_m = xcom_m - self._lean_m
        forward = stray_m > 0
        used = stray_m / ((stepper.toe_m if forward else stepper.heel_m) - self._lean_m)
        wanted_rad = self.crouch_rad = 0.0
        if used > _CROUCH_FROM and stepper.at_home:
            urge = (used - _CROUCH_FROM) / (_CROUCH_BY - _CROUCH_FROM)
            self.crouch_rad = self._full_crouch_rad * min(1.0, urge)
        if used > self._reliance and stepper.at_home:
            most_rad = _MOST_FLEXION_RAD if forward else -_MOST_EXTENSION_RAD
            # Squared, as larger motor units are recruited later.
            drive_rad = self._hip_gain_rad * (used - self._reliance) ** 2
            wanted_rad = most_rad * tanh(drive_rad / _MOST_FLEXION_RAD)
        lag_s = _BEND_S if abs(wanted_rad) > abs(self.urge_rad) else _STRAIGHTEN_S
        self.urge_rad += (wanted_rad - self.urge_rad) * STEP_S / lag_s
        self._bend_rad += (self.urge_rad - self._bend_rad) * STEP_S / _BEND_S
        tone = used * used if used < 1 else 1.0
        self._tone += (tone - self._tone) * STEP_S / (_TONE_S if tone > self._tone else _RELAX_S)

    def _torques_nm(self, lever_m: float) -> Triple:
        """Net torque on each link. Knee and hip follow the ankle, as one synergy."""
        q1, q2, q3 = self._chain.angles_rad
        p1, p2, p3 = self.posture_rad
        _, thigh_share, trunk_share = self._chain.rigid_shares
        at_knee_rad = self._bend_rad * self._person.knee_share
        knee_rad = p2 - p1 + at_knee_rad
        hip_rad = p3 - p2 + self._bend_rad - at_knee_rad
        ankle = -self._weight_n * lever_m
        knee = self._knee_nm_rad * (1 + _KNEE_BRACING[0] * self._tone) * (knee_rad - q2 + q1)
        hip = self._hip_nm_rad * (1 + _HIP_BRACING[0] * self._tone) * (hip_rad - q3 + q2)
        followed = ankle + self._weight_n * self._trailing_m
        knee += self._tonic_nm[0] + followed * (thigh_share + trunk_share)
        hip += self._tonic_nm[1] + followed * trunk_share
        return ankle - knee, knee - hip, hip
