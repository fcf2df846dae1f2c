"""When a foot leaves the floor, where it lands, and how it comes home."""

from math import copysign, exp
from typing import Literal

from rigs.mock.person.parameters import GRAVITY_M_S2, STEP_S, Leg, Person, TrialSet

Phase = Literal["stand", "unload", "swing", "hold", "shift", "return", "down"]

# Shares of the foot's length, from the ankle: the farthest usable pressure.
_TOE, _HEEL = 0.70, 0.19
_DORSIFLEXOR_SHARE = 0.32  # of the calf muscles' strength
_SHORTEST_STEP = 0.16  # of the height
# The share of the floor's present acceleration that the person expects to go on.
_TRUST_IN_FLOOR = 0.45
_LANDING_S = 0.3
_HOLD_S = 1.1
_SHIFT_S = 0.9
_RETURN_S = 0.45
_FOLD_S = 0.25


class Stepper:
    """The base of support. One foot stays; the other stands `foot_m` ahead of it.

    A foot is unloaded when the extrapolated centre of mass passes the edge of the base. It is
    lifted if that is still so once the weight is off it; otherwise the step is called off.
    """

    def __init__(self, person: Person, fall_rate_1_s: float, trial_set: TrialSet) -> None:
        self._person = person
        self._tilt_s2 = _TRUST_IN_FLOOR / fall_rate_1_s**2
        self._growth = exp(fall_rate_1_s * (person.swing_s + person.delay_s))
        self._longest_m = person.longest_step * person.height_m
        self.stance_m = person.stance_share * person.foot_length_m
        self.phase: Phase = "stand"
        self.leg: Leg = trial_set.leg
        self.foot_m = 0.0
        self.progress = 0.0  # through the swing or the return, 0 to 1
        self.airborne = False
        self.weight_m = 0.0  # how far ahead of quiet stance the person wants their weight
        self._from_m = self._to_m = self._elapsed_s = 0.0
        self.prepare(trial_set)

    def prepare(self, trial_set: TrialSet) -> None:
        person = self._person
        strength_m = person.ankle_strength_nm_kg * trial_set.effort / GRAVITY_M_S2
        self.toe_m = min(_TOE * person.foot_length_m, strength_m)
        self.heel_m = -min(_HEEL * person.foot_length_m, _DORSIFLEXOR_SHARE * strength_m)
        self._next_leg = trial_set.leg

    def support_m(self) -> tuple[float, float]:
        """The rear and front limits of the centre of pressure, from the standing ankle."""
        if self.airborne:
            return self.heel_m, self.toe_m
        if self.foot_m > 0:
            return self.heel_m, self.toe_m + self.foot_m
        return self.heel_m + self.foot_m, self.toe_m

    def step(self, xcom_m: float, floor_m_s2: float) -> None:
        """Move on by one time step, given what the person perceives."""
        self._elapsed_s += STEP_S
        if self.airborne:
            self._swing()
        elif self.phase == "unload":
            if self._elapsed_s >= self._person.weight_shift_s:
                self._decide(xcom_m, floor_m_s2)
        elif self._overrun_m(xcom_m) and (self.phase != "hold" or self._elapsed_s > _LANDING_S):
            if self.phase == "stand":
                self.leg = self._next_leg
            self._enter("unload")
        elif self.phase == "hold" and self._elapsed_s >= _HOLD_S:
            self._enter("shift")
        elif self.phase == "shift":
            self.weight_m = self.foot_m / 2 * (1 - _ease(min(1.0, self._elapsed_s / _SHIFT_S)))
            if self._elapsed_s >= _SHIFT_S and self.heel_m / 2 < xcom_m < self.toe_m * 0.75:
                self._lift("return", 0.0)

    def outrun(self, xcom_m: float) -> bool:
        """Whether the longest step has landed and is still too short."""
        if self.airborne or abs(self.foot_m) < self._longest_m:
            return False
        rear_m, front_m = self.support_m()
        return xcom_m > front_m if self.foot_m > 0 else xcom_m < rear_m

    def fold(self) -> None:
        """One time step of a fall, in which the stepping leg folds beside the other."""
        self.phase, self.airborne = "down", False
        self.foot_m -= self.foot_m * STEP_S / _FOLD_S

    def stand(self) -> None:
        self.foot_m = self.weight_m = 0.0
        self._enter("stand")

    def _overrun_m(self, xcom_m: float) -> float:
        """The signed distance beyond the base, or 0 if inside it or no longer step is possible."""
        rear_m, front_m = self.support_m()
        if xcom_m > front_m and self.foot_m < self._longest_m:
            return xcom_m - front_m
        if xcom_m < rear_m and self.foot_m > -self._longest_m:
            return xcom_m - rear_m
        return 0.0

    def _decide(self, xcom_m: float, floor_m_s2: float) -> None:
        overrun_m = self._overrun_m(xcom_m)
        if not overrun_m:
            self._enter("hold" if self.foot_m else "stand")
        # A floor that accelerates toward the fall is coming back under the body: wait and see.
        elif overrun_m * self._overrun_m(xcom_m - floor_m_s2 * self._tilt_s2) > 0:
            beyond_m = xcom_m - (self.toe_m if overrun_m > 0 else self.heel_m)
            length_m = _SHORTEST_STEP * self._person.height_m + abs(beyond_m) * self._growth
            self._lift("swing", copysign(min(length_m, self._longest_m), overrun_m))

    def _lift(self, phase: Phase, to_m: float) -> None:
        self._from_m, self._to_m = self.foot_m, to_m
        self.weight_m = to_m / 2
        self.airborne = True
        self.progress = 0.0
        self._enter(phase)

    def _swing(self) -> None:
        homeward = self.phase == "return"
        self.progress = self._elapsed_s / (_RETURN_S if homeward else self._person.swing_s)
        if self.progress < 1:
            self.foot_m = self._from_m + (self._to_m - self._from_m) * _ease(self.progress)
        else:
            self.foot_m = self._to_m
            self.airborne = False
            self._enter("stand" if homeward else "hold")

    def _enter(self, phase: Phase) -> None:
        self.phase = phase
        self._elapsed_s = 0.0


def _ease(progress: float) -> float:
    return progress * progress * (3 - 2 * progress)
