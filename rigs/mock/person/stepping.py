"""When a foot leaves the floor, where it lands, and how the feet come home.

A place on the floor is a complex number: forward plus i times left, from between the ankles at
home.
"""

import random
from dataclasses import dataclass
from math import ceil, copysign, exp, inf, tanh
from typing import Literal

from rigs.mock.person.parameters import (
    GRAVITY_M_S2,
    LEFTWARD,
    LEGS,
    OTHER_LEG,
    STEP_S,
    Leg,
    Person,
    TrialSet,
    bounded_normal,
)
from rigs.mock.person.spring import Spring, smooth_step

Phase = Literal["stand", "unload", "peel", "swing", "hold", "shift", "down"]
Kind = Literal["straight", "side", "crossover", "medial", "uncross"]
"""A straight step goes forward or backward. The others answer a sideways fall: the leading foot
steps out, or the trailing one passes it or closes up to it. To uncross is to pass it back."""

PEEL_S = 0.1  # from the heel's rise to lift-off
USUAL_STEP_M = 0.45
# Shares of the foot's length, from the ankle: the farthest usable pressure.
_TOE, _HEEL = 0.70, 0.19
_SOLE_M = 0.035  # and to each side of it
_DORSIFLEXOR_SHARE = 0.32  # of the calf muscles' strength
_SHORTEST_STEP_M = 0.06
# The share of the floor's present acceleration that the person expects to go on.
_TRUST_IN_FLOOR = 0.45
# A body that is already moving needs only this share of the time to unload a foot.
_HURRY = 0.3
_SAME_LEG_PROBABILITY = 0.15
_LANDING_S = 0.04
_HOLD_S, _HOLD_GOING_HOME_S = 1.1, 0.1
_SHIFT_S = 0.9
_RETURN_S = 0.45
_FOLD_S = 0.25
_HUB_LAG_S, _HUB_RAD_S = 0.2, 6.0

# Against a straight step. A sideways fall loads the leading leg, and frees the trailing one.
_UNLOADING: dict[Kind, float] = {"side": 0.55, "crossover": 0.35, "medial": 0.35, "uncross": 0.35}
_SWINGING: dict[Kind, float] = {"side": 0.82, "crossover": 1.15, "medial": 0.85, "uncross": 0.9}
# As shares of the longest step: how far a foot can go out, and how far past the other one.
_SIDE_REACH, _CROSSING_REACH = 1.05, 0.75
# Between the ankles: the least to pass by, the least side by side, the most from which the
# leading foot can still step out, and the most on the way home.
_PASSING_M, _CLOSED_M, _WIDE_M, _WIDEST_M = 0.19, 0.11, 0.32, 0.62
_IN_FRONT_PROBABILITY = 0.7
_SLIGHT_M = 0.04  # a sideways fall that goes no further beyond the base
_SECOND_TRY = 1.5  # a sideways step that follows another is aimed this much further
_SCATTER_M = 0.025  # the SD of a landing, across the step's direction
_ANTICIPATION = 0.35  # of the way to the standing foot, that the weight is sent before a step
# What a fully weak leg loses, as shares: of its step's length and of its knee's fold. Then the
# shares by which it is slower to lift and to swing, and the reach that is lost toward its side.
_WEAK_LENGTH, _WEAK_FOLD, _WEAK_LIFT, _WEAK_SWING, _WEAK_EDGE_M = 0.5, 0.6, 0.55, 0.2, 0.04
_WEAK_ODDS = 0.22  # of starting sideways with it, against a sound leg's


@dataclass(frozen=True)
class Step:
    """One foot's move. `lift_s` is on the stepper's clock; `fold` and `give` are factors.

    `fold` is for the swinging knee and `give` for the planted one. `crossed` is whether the foot
    lands on the far side of the other, and `detour_m` how far forward it swerves to pass it.
    """

    leg: Leg
    from_m: complex
    to_m: complex
    lift_s: float
    swing_s: float
    homeward: bool
    fold: float
    give: float
    crossed: bool
    detour_m: float


class Stepper:
    """The base of support, taken as the rectangle around the feet that are on the floor.

    A foot is unloaded when the extrapolated centre of mass (XCoM) passes the edge of the base. It
    is lifted if that is still so once the weight is off it; otherwise the step is called off. The
    same rule draws a further step when one has landed too short or too late.

    A first step that needs the harness is no recovery: what the harness takes out of the XCoM is
    still owed, and draws a second. Otherwise the hardest moves would need the fewest steps.

    `hub` is the place between the feet that the chain stands on. It trails the weight.
    """

    def __init__(self, person: Person, fall_rate_1_s: float, trial_set: TrialSet) -> None:
        self._person, self._fall_rate_1_s = person, fall_rate_1_s
        self._tilt_s2 = _TRUST_IN_FLOOR / fall_rate_1_s**2
        self._growth = exp(fall_rate_1_s * (person.delay_s + PEEL_S + person.swing_s))
        self._longest_m = person.longest_step * person.height_m
        self.homes_m = {leg: person.home_m(leg) for leg in LEGS}
        self.stance_m = person.stance_share * person.foot_length_m
        self.leg: Leg = trial_set.leg
        self.latest: Step | None = None
        self.called_off: Step | None = None  # the last whose heel rose and came down again
        self.phase: Phase = "stand"
        self._kind: Kind = "straight"
        self._way = 0.0  # of a sideways fall: 1 to the left
        self._from_m = 0j
        self.caught_s = -inf  # when the harness last bore any load
        self.clock_s = self.elapsed_s = self._wait_s = 0.0
        self.stand()
        self.prepare(trial_set)

    def stand(self) -> None:
        self.feet_m = dict(self.homes_m)
        self.at_home = True
        self._steps_out = 0  # since the feet were last at home
        self._owed_m = 0j
        # How far ahead of quiet stance the person wants their weight, and how far to the left.
        self.weight_m = self.weight_left_m = 0.0
        self.hub, self._hub_goal_m = Spring(_HUB_RAD_S), 0.0
        self._enter("stand")

    def prepare(self, trial_set: TrialSet) -> None:
        person = self._person
        strength_m = person.ankle_strength_nm_kg * trial_set.effort / GRAVITY_M_S2
        self.toe_m = min(_TOE * person.foot_length_m, strength_m)
        self.heel_m = -min(_HEEL * person.foot_length_m, _DORSIFLEXOR_SHARE * strength_m)
        # Sideways it is the hips that move the pressure, by loading one leg.
        half_m = self.homes_m["left"].imag
        edge_m = min(_SOLE_M, person.hip_strength_nm_kg * trial_set.effort / GRAVITY_M_S2 - half_m)
        self._home_right_m = -(half_m + edge_m - _WEAK_EDGE_M * person.weakness_of("right"))
        self._home_left_m = half_m + edge_m - _WEAK_EDGE_M * person.weakness_of("left")
        self._next_leg = trial_set.leg
        self._rng = random.Random(trial_set.step_seed)
        self._side_rng = random.Random(trial_set.step_seed + 1)

    @property
    def airborne(self) -> bool:
        return self.phase == "swing"

    @property
    def middle_left_m(self) -> float:
        """How far to the left the point between the feet is."""
        return (self.feet_m["left"].imag + self.feet_m["right"].imag) / 2

    def support_m(self) -> tuple[float, float]:
        """The rear and front limits of the centre of pressure."""
        if self.phase == "stand":
            return self.heel_m, self.toe_m
        if self.phase == "swing":
            rear_m = front_m = self.feet_m[OTHER_LEG[self.leg]].real
        else:
            rear_m, front_m = self.feet_m["left"].real, self.feet_m["right"].real
            if rear_m > front_m:
                rear_m, front_m = front_m, rear_m
        return rear_m + self.heel_m, front_m + self.toe_m

    def side_support_m(self) -> tuple[float, float]:
        """The right and left limits of the centre of pressure."""
        if self.at_home:
            return self._home_right_m, self._home_left_m
        if self.phase == "swing":
            planted_m = self.feet_m[OTHER_LEG[self.leg]].imag
            return planted_m - _SOLE_M, planted_m + _SOLE_M
        right_m, left_m = self.feet_m["right"].imag, self.feet_m["left"].imag
        if right_m > left_m:
            right_m, left_m = left_m, right_m
        return right_m - _SOLE_M, left_m + _SOLE_M

    def step(
        self, ahead_m: float, left_m: float, floor_m_s2: float, floor_left_m_s2: float
    ) -> None:
        """Move on by one time step, given the XCoM and the floor's motion as they are felt."""
        self.clock_s += STEP_S
        if self.weight_m or self._hub_goal_m:
            self._move_hub()
        if (
            self.phase == "stand"
            and self.heel_m <= ahead_m <= self.toe_m
            and self._home_right_m <= left_m <= self._home_left_m
        ):
            return
        xcom_m = complex(ahead_m, left_m)
        self.elapsed_s += STEP_S
        if self.latest and self.phase == "peel":
            self._lift(self.latest, xcom_m, complex(floor_m_s2, floor_left_m_s2))
        elif self.latest and self.phase == "swing":
            self._swing(self.latest)
        elif self.phase == "unload":
            if self.elapsed_s >= self._wait_s:
                self._decide(xcom_m, complex(floor_m_s2, floor_left_m_s2))
        elif overrun_m := self.overrun_m(xcom_m + self._owed_m):
            if self.phase != "hold" or self.elapsed_s > _LANDING_S:
                self._unload(overrun_m)
        elif self.phase == "hold" and self.elapsed_s >= self._wait_s:
            self.leg = max(LEGS, key=lambda leg: abs(self.feet_m[leg] - self.homes_m[leg]))
            self._from_m = complex(self.weight_m, self.weight_left_m)
            self._owed_m = 0j
            self._enter("shift")
        elif self.phase == "shift":
            self._shift(xcom_m)

    def lean_on_harness(self, moment_m: complex) -> None:
        """Note one time step of the harness's moment, over the body's weight."""
        if self._steps_out <= 1:
            self._owed_m += moment_m * self._fall_rate_1_s * STEP_S
        self.caught_s = self.clock_s

    def outrun(self, overrun_m: float) -> bool:
        """Whether a step has landed so short that the longest next one cannot make up for it."""
        if self.at_home or self.airborne:
            return False
        return overrun_m * self._growth > self._longest_m

    def fold(self) -> None:
        """One time step of a fall, in which the legs fold side by side."""
        self.clock_s += STEP_S
        self.phase = "down"
        weight_m = complex(self.weight_m, self.weight_left_m)
        for leg, foot_m in self.feet_m.items():
            self.feet_m[leg] += (weight_m + self.homes_m[leg] - foot_m) * STEP_S / _FOLD_S
        self._move_hub()

    def overrun_m(self, xcom_m: complex) -> complex:
        """How far and which way a place is beyond the base, or 0 if it is inside."""
        rear_m, front_m = self.support_m()
        right_m, left_m = self.side_support_m()
        return complex(_beyond(xcom_m.real, rear_m, front_m), _beyond(xcom_m.imag, right_m, left_m))

    def _move_hub(self) -> None:
        hub = self.hub
        self._hub_goal_m += (self.weight_m - self._hub_goal_m) * STEP_S / _HUB_LAG_S
        hub.follow(self._hub_goal_m)
        if not self.weight_m and abs(hub.value) + abs(hub.rate) < 1e-5:
            self._hub_goal_m = hub.value = hub.rate = hub.accel = 0.0

    def _factor(self, sd: float) -> float:
        return exp(bounded_normal(self._rng, 0.0, sd))

    def _scatter_m(self) -> float:
        return bounded_normal(self._side_rng, 0.0, _SCATTER_M)

    def _unload(self, overrun_m: complex) -> None:
        """Choose the leg and the kind of step, and start to take the weight off that leg."""
        self._wait_s = self._person.weight_shift_s * self._factor(0.15)
        if abs(overrun_m.imag) > abs(overrun_m.real):
            self._choose_sideways(copysign(1.0, overrun_m.imag))
        else:
            self._choose_straight(overrun_m.real)
        if not self.at_home:
            self._wait_s *= _HURRY
        elif self._kind == "straight":
            self.weight_left_m = _ANTICIPATION * self.homes_m[OTHER_LEG[self.leg]].imag
        else:
            self._wait_s *= _UNLOADING[self._kind]
        self._wait_s *= 1 + _WEAK_LIFT * self._person.weakness_of(self.leg)
        self._enter("unload")

    def _choose_straight(self, overrun_m: float) -> None:
        self._kind = "straight"
        if self.at_home:
            self.leg = self._next_leg
            return
        trailing, leading = sorted(LEGS, key=lambda leg: self.feet_m[leg].real * overrun_m)
        close = abs(self.feet_m[leading].real - self.feet_m[trailing].real) < self._longest_m / 2
        self.leg = leading if self._rng.random() < _SAME_LEG_PROBABILITY and close else trailing

    def _choose_sideways(self, way: float) -> None:
        """From quiet stance the choice is habit. Later it follows from where the feet are."""
        person, self._way = self._person, way
        near: Leg = "left" if way > 0 else "right"
        far = OTHER_LEG[near]
        gap_m = way * (self.feet_m[near].imag - self.feet_m[far].imag)
        side_draw, crossing_draw = self._side_rng.random(), self._side_rng.random()
        if self.at_home:
            side = person.side_step_probability * _WEAK_ODDS ** person.weakness_of(near)
            other = (1 - person.side_step_probability) * _WEAK_ODDS ** person.weakness_of(far)
            steps_out = side_draw < side / (side + other)
        else:
            steps_out = gap_m < _WIDE_M
        if gap_m < 0:
            self.leg, self._kind = near, "uncross"
        elif steps_out:
            self.leg, self._kind = near, "side"
        elif crossing_draw < person.crossover_probability:
            self.leg, self._kind = far, "crossover"
        else:
            self.leg, self._kind = far, "medial"

    def _decide(self, xcom_m: complex, floor_m_s2: complex) -> None:
        overrun_m = self.overrun_m(xcom_m + self._owed_m)
        if not overrun_m:
            self._owed_m = 0j
            self.weight_left_m = self.middle_left_m
            self._rest(_HOLD_S)
            return
        if self._kind == "straight":
            way = complex(copysign(1.0, overrun_m.real))
        else:
            way = complex(0.0, self._way)
        if (overrun_m / way).real <= 0:  # the fall now goes another way
            self._unload(overrun_m)
            return
        # A floor that accelerates toward the fall is coming back under the body: wait and see.
        # Someone who is already stumbling does not wait.
        expected_m = self.overrun_m(xcom_m + self._owed_m - floor_m_s2 * self._tilt_s2)
        if self.at_home and (expected_m / way).real <= 0:
            return
        if self._changes_to_side_step(xcom_m, floor_m_s2):
            return
        self._owed_m = 0j
        self._steps_out += 1
        if self._kind == "straight":
            self._step_straight(xcom_m, way.real)
        else:
            self._step_sideways(xcom_m)

    def _changes_to_side_step(self, xcom_m: complex, floor_m_s2: complex) -> bool:
        """Change a first crossover or medial step to a side step, if the fall looks slight.

        Those two give up one side of the base, which the braking would punish. A slight fall
        leaves the time to unload the other leg.
        """
        if not self.at_home or self._kind not in ("crossover", "medial"):
            return False
        near = OTHER_LEG[self.leg]
        expected_m = self._way * self.overrun_m(xcom_m - floor_m_s2 * self._tilt_s2).imag
        if expected_m >= _SLIGHT_M * (1 - self._person.weakness_of(near)):
            return False
        self._wait_s *= _UNLOADING["side"] / _UNLOADING[self._kind] - 1
        self.leg, self._kind = near, "side"
        self._owed_m, self._steps_out = 0j, 0
        self._enter("unload")
        return True

    def _step_straight(self, xcom_m: complex, way: float) -> None:
        from_m, planted_m = self.feet_m[self.leg], self.feet_m[OTHER_LEG[self.leg]]
        to_m = self._straight_aim_m(xcom_m.real, way)
        if way * self.overrun_m(xcom_m).real <= 0:
            # The harness has stopped the fall, and the foot is only drawn in under the body.
            to_m = (from_m.real + planted_m.real) / 2
        travel_m = max(_SHORTEST_STEP_M, way * (to_m - from_m.real))
        swing_s = self._swing_s(travel_m)
        # The body drops toward the lifted leg, so the foot may have to land wide as well.
        outward = LEFTWARD[self.leg]
        needed_m = outward * (self._left_at_landing_m(xcom_m.imag, swing_s) - planted_m.imag)
        usual_m = 2 * self.homes_m["left"].imag
        width_m = needed_m + _SOLE_M
        if self.at_home:
            width_m = max(width_m, usual_m + min(0.0, needed_m))
        width_m = min(width_m + self._scatter_m(), usual_m + self._longest_m / 2)
        width_m = max(_CLOSED_M, width_m)
        landing_m = complex(from_m.real + way * travel_m, planted_m.imag + outward * width_m)
        self._peel(landing_m, swing_s, homeward=False)

    def _straight_aim_m(self, ahead_m: float, way: float) -> float:
        planted_m = self.feet_m[OTHER_LEG[self.leg]].real
        beyond_m = max(0.0, way * (ahead_m - planted_m - (self.toe_m if way > 0 else self.heel_m)))
        return planted_m + way * self._aim_m(beyond_m * self._growth, self._longest_m)

    def _step_sideways(self, xcom_m: complex) -> None:
        from_m, planted_m = self.feet_m[self.leg], self.feet_m[OTHER_LEG[self.leg]]
        way, kind = self._way, self._kind
        falls_to_m = self._left_at_landing_m(xcom_m.imag, _SWINGING[kind] * self._person.swing_s)
        if kind == "medial":
            left_m = planted_m.imag - way * _CLOSED_M
            self._owed_m = 1j * way * _WIDE_M  # it only prepares the other foot's step
        else:
            start_m = from_m.imag if kind == "side" else planted_m.imag
            reach_m = self._longest_m * (_CROSSING_REACH if kind == "crossover" else _SIDE_REACH)
            needed_m = max(0.0, way * (falls_to_m - start_m) - _SOLE_M)
            if not self.at_home:
                needed_m *= _SECOND_TRY
            aim_m = self._aim_m(needed_m, reach_m)
            least_m = _SHORTEST_STEP_M if kind == "side" else min(_PASSING_M, self._longest_m)
            left_m = start_m + way * max(least_m, aim_m)

        # A fall that also goes forward or backward draws the foot that way.
        beyond_m = _beyond(xcom_m.real - planted_m.real, self.heel_m, self.toe_m)
        if beyond_m:
            ahead_m = self._straight_aim_m(xcom_m.real, copysign(1.0, beyond_m))
        else:
            ahead_m = planted_m.real + self._scatter_m()
        if kind == "crossover" and abs(ahead_m - planted_m.real) < _PASSING_M:
            in_front = beyond_m > 0 if beyond_m else self._side_rng.random() < _IN_FRONT_PROBABILITY
            ahead_m = (
                planted_m.real + (0.75 if in_front else -0.75) * _PASSING_M + self._scatter_m()
            )
        to_m = complex(ahead_m, left_m)
        self._peel(to_m, _SWINGING[kind] * self._swing_s(abs(to_m - from_m)), homeward=False)

    def _left_at_landing_m(self, left_m: float, swing_s: float) -> float:
        """Foresee the sideways XCoM: on both feet until lift-off, and then on one."""
        rate_1_s, planted_m = self._fall_rate_1_s, self.feet_m[OTHER_LEG[self.leg]].imag
        growth = exp(rate_1_s * (self._person.delay_s + PEEL_S))
        left_m += _beyond(left_m, *self.side_support_m()) * (growth - 1)
        return left_m + _beyond(left_m - planted_m, -_SOLE_M, _SOLE_M) * (
            exp(rate_1_s * swing_s) - 1
        )

    def _aim_m(self, needed_m: float, longest_m: float) -> float:
        """The person misjudges the need, and falls the further short the longer the step."""
        person = self._person
        wanted_m = needed_m * person.step_aim * self._factor(0.2)
        wanted_m += person.step_margin * person.height_m * self._factor(0.55)
        share = 1 - _WEAK_LENGTH * person.weakness_of(self.leg)
        return share * longest_m * tanh(wanted_m / longest_m)

    def _swing_s(self, travel_m: float) -> float:
        swing_s = self._person.swing_s * (0.65 + 0.35 * min(2.0, travel_m / USUAL_STEP_M))
        return swing_s * self._factor(0.08) * (1 + _WEAK_SWING * self._person.weakness_of(self.leg))

    def _shift(self, xcom_m: complex) -> None:
        """Take the weight to the foot that is nearer home, then lift the other."""
        planted = OTHER_LEG[self.leg]
        planted_m = self.feet_m[planted]
        way_m = planted_m - self._from_m
        progress = self.elapsed_s / (_SHIFT_S * max(1.0, abs(way_m.real) / 0.3))
        self.weight_m = planted_m.real - way_m.real * (1 - smooth_step(progress))
        aside = self.elapsed_s / (_SHIFT_S * max(0.5, abs(way_m.imag) / 0.2))
        self.weight_left_m = planted_m.imag - way_m.imag * (1 - smooth_step(aside))
        off_m = xcom_m - planted_m
        is_over_foot = self.heel_m / 2 < off_m.real < self.toe_m * 0.75
        if progress < 1 or not is_over_foot or abs(off_m.imag) > _SOLE_M:
            return
        away_m = planted_m - self.homes_m[planted]
        to_m = self.homes_m[self.leg] + _beyond(away_m.real, -USUAL_STEP_M, USUAL_STEP_M)
        # Nobody crosses their legs, or does the splits, to get home.
        outward, usual_m = LEFTWARD[self.leg], 2 * self.homes_m["left"].imag
        width_m = outward * (to_m.imag - planted_m.imag)
        to_m -= 1j * outward * _beyond(width_m, 0.5 * usual_m, max(_WIDEST_M, 2 * usual_m))
        self._peel(to_m, _RETURN_S, homeward=True)

    def _peel(self, to_m: complex, swing_s: float, *, homeward: bool) -> None:
        from_m, planted_m = self.feet_m[self.leg], self.feet_m[OTHER_LEG[self.leg]]
        detour_m = 0.0
        if (from_m.imag - planted_m.imag) * (to_m.imag - planted_m.imag) < 0:
            halfway_m = (from_m.real + to_m.real) / 2 - planted_m.real
            detour_m = copysign(max(0.0, _PASSING_M - abs(halfway_m)), halfway_m)
        self.latest = Step(
            self.leg,
            from_m,
            to_m,
            lift_s=self.clock_s + PEEL_S,
            swing_s=ceil(swing_s / STEP_S) * STEP_S,
            homeward=homeward,
            fold=self._factor(0.18) * (1 - _WEAK_FOLD * self._person.weakness_of(self.leg)),
            give=self._factor(0.35),
            crossed=LEFTWARD[self.leg] * (to_m.imag - planted_m.imag) < 0,
            detour_m=detour_m,
        )
        self._enter("peel")

    def _lift(self, step: Step, xcom_m: complex, floor_m_s2: complex) -> None:
        """The heel is up. The toes follow when it is time, unless the step is called off."""
        if self.clock_s < step.lift_s - 1e-6:
            return
        if self._changes_to_side_step(xcom_m, floor_m_s2):
            self.called_off = step
            return
        if not step.homeward:
            middle_m = (step.to_m + self.feet_m[OTHER_LEG[step.leg]]) / 2
            self.weight_m, self.weight_left_m = middle_m.real, middle_m.imag
        self.at_home = False
        self._enter("swing")

    def _swing(self, step: Step) -> None:
        progress = (self.clock_s - step.lift_s) / step.swing_s
        if progress > 0.5:  # on the way home too, the body starts toward the foot that will land
            self.weight_left_m = (step.to_m + self.feet_m[OTHER_LEG[step.leg]]).imag / 2
        if progress < 1 - 1e-6:
            way = smooth_step(progress)
            swerve_m = 4 * way * (1 - way) * step.detour_m
            self.feet_m[step.leg] = step.from_m + (step.to_m - step.from_m) * way + swerve_m
            return
        self.feet_m[step.leg] = step.to_m
        self.at_home = self.feet_m == self.homes_m
        if self.at_home:
            self.weight_m, self._steps_out = 0.0, 0
        self._rest(_HOLD_GOING_HOME_S if step.homeward else _HOLD_S)

    def _rest(self, hold_s: float) -> None:
        self._wait_s = hold_s
        self._enter("stand" if self.at_home else "hold")

    def _enter(self, phase: Phase) -> None:
        self.phase = phase
        self.elapsed_s = 0.0


def _beyond(value: float, low: float, high: float) -> float:
    """The signed distance outside a range, or 0 if inside it."""
    if value < low:
        return value - low
    if value > high:
        return value - high
    return 0.0
