"""What each leg does that a planar chain with one leg lacks.

It is kinematic: the ankle's path, the knee's fold, the pelvis's turn and the jolt of landing reach
the sensors, but do not act back on the chain.
"""

from math import radians

from rigs.mock.person.parameters import LEGS, STEP_S, Person
from rigs.mock.person.spring import Spring, smooth_step
from rigs.mock.person.stepping import PEEL_S, USUAL_STEP_M, Step, Stepper

# A knee's fold is the shank's forward turn, and the thigh turns back as far.
_SWING_FOLD_RAD = radians(20)
_LANDING_FOLD_RAD = radians(6)
_SIDEWAYS_FOLD = 0.7  # a foot that goes sideways is lifted less
_MOST_GIVE_RAD = radians(22)
_LUNGE_RAD_M = radians(25)
_CROUCH_S, _RISE_S = 0.09, 0.45
_STRAIGHTEN_S, _CALLED_OFF_S = 0.7, 0.25
_ANKLE_RISE_M = 0.08
_HIP_HIKE_RAD, _HIP_DROP_RAD = radians(1.2), radians(2.5)
_YAW_RAD_M = radians(20)
_LANDING_M_S = 0.25
_FELT_S = 1.0  # by then a landing, or a spring's motion, has died away
_LIMB_RAD_S = 60.0


class OneLeg:
    """Its ankle's place from home, its knee's fold, and its tissue's ringing after a landing.

    The ankle trails the stepper's foot by 30 ms: it goes on a little while the foot rolls flat.
    """

    def __init__(self, from_home_m: complex) -> None:
        self.ahead, self.left, self.up, self.fold = (Spring(_LIMB_RAD_S) for _ in range(4))
        self.ahead.value, self.left.value = from_home_m.real, from_home_m.imag
        self.jolt = Spring(75.0, 0.3)


class _StepShape:
    """What one step does to both legs. Times count from its lift-off."""

    def __init__(self, step: Step, give_rad: float) -> None:
        self.step, self._swing_s = step, step.swing_s
        self.over_s = step.lift_s + step.swing_s + _STRAIGHTEN_S + 0.1
        way_m = step.to_m - step.from_m
        self._is_backward = way_m.real < -abs(way_m.imag)
        # Against a usual step. Even the shortest has to clear the floor.
        size = 0.45 + 0.55 * min(1.3, abs(way_m) / USUAL_STEP_M)
        self._lift = size * step.fold
        self._give_rad = min(_MOST_GIVE_RAD, give_rad * step.give * size)
        self._blow_m_s = _LANDING_M_S * (0.4 + 0.75 * size)
        if abs(way_m.imag) > abs(way_m.real) and not step.detour_m:
            self._lift *= _SIDEWAYS_FOLD
        if step.homeward:
            self._lift, self._give_rad = 0.6 * self._lift, 0.25 * self._give_rad
            self._blow_m_s = _LANDING_M_S * (0.4 + 0.1 * size)

    def planted_rad(self, time_s: float) -> float:
        """The planted knee gives as it takes the weight, and straightens after the landing."""
        bent = smooth_step((time_s + 0.05) / (self._swing_s + 0.05))
        bent -= smooth_step((time_s - self._swing_s - 0.05) / _STRAIGHTEN_S)
        return self._give_rad * bent

    def swing_rad(self, time_s: float) -> float:
        """The swinging knee's fold."""
        folded_s, landed_s = 0.3 * self._swing_s, time_s - self._swing_s
        fold = smooth_step((time_s + PEEL_S) / (folded_s + PEEL_S))
        opened = smooth_step((time_s - folded_s) / (0.62 * self._swing_s))
        if self._is_backward:
            # The knee is still bent when the toes land, and opens as the heel comes down.
            fold -= 0.35 * opened + 0.65 * smooth_step(landed_s / 0.25)
            return 0.85 * _SWING_FOLD_RAD * self._lift * fold
        loaded = smooth_step((landed_s + 0.02) / 0.13) - smooth_step((landed_s - 0.15) / 0.6)
        return self._lift * (_SWING_FOLD_RAD * (fold - opened) + _LANDING_FOLD_RAD * loaded)

    def rise_m(self, time_s: float) -> float:
        """The ankle's height. It rises with the heel, before the toes leave the floor."""
        top_s = 0.3 * self._swing_s
        risen = smooth_step((time_s + PEEL_S) / (top_s + PEEL_S))
        risen -= smooth_step((time_s - top_s) / (0.6 * self._swing_s))
        return _ANKLE_RISE_M * self._lift * risen

    def landing_m(self, time_s: float) -> float:
        """A few more millimetres of height, lost so late that the foot lands with a blow."""
        span_s = 0.75 * self._swing_s
        progress = 1 - (self._swing_s - time_s) / span_s
        return 1.08 * self._blow_m_s * span_s * progress**3 * (1 - progress)


class Legs:
    """While `moving` is false, both legs are the chain's, and nothing here needs reading."""

    def __init__(self, person: Person, stepper: Stepper) -> None:
        self._stepper = stepper
        self._give_rad = radians(person.planted_knee_deg)
        self._shares = {"left": 1 + person.knee_asymmetry, "right": 1 - person.knee_asymmetry}
        self.each = {leg: OneLeg(stepper.feet_m[leg] - stepper.homes_m[leg]) for leg in LEGS}
        self.roll, self.yaw = Spring(10.0), Spring(14.0)
        self.moving = False
        self.bearing_rad = 0.0  # the fold of the knees that carry the body
        self._steps: list[_StepShape] = []
        self._seen = stepper.latest
        self._urge_rad = self._crouch_rad = self._settling_s = 0.0

    def step(self, crouch_rad: float) -> None:
        """One time step, in which the person wants both knees folded this far."""
        if crouch_rad or self._crouch_rad > 1e-3 or self._stepper.phase != "stand":
            self._settling_s, self.moving = _FELT_S, True
        elif not self.moving:  # most of a session is quiet standing
            return
        self._settling_s -= STEP_S
        self.moving = self._settling_s > 0
        lag_s = _CROUCH_S if crouch_rad > self._urge_rad else _RISE_S
        self._urge_rad += (crouch_rad - self._urge_rad) * STEP_S / lag_s
        self._crouch_rad += (self._urge_rad - self._crouch_rad) * STEP_S / _CROUCH_S
        stepper = self._stepper
        if stepper.latest and stepper.latest is not self._seen:
            self._seen = stepper.latest
            self._steps.append(_StepShape(stepper.latest, self._give_rad))
        if self._steps and stepper.clock_s > self._steps[0].over_s:
            del self._steps[0]
        if self._steps or stepper.phase != "stand":
            self._stride()
        else:
            self.bearing_rad = self._crouch_rad
            for leg, limb in self.each.items():
                limb.fold.follow(self._crouch_rad * self._shares[leg])
        if self._steps or stepper.phase != "stand" or abs(self.roll.rate) > 1e-5:
            self._turn_pelvis()

    def _stride(self) -> None:
        stepper, hub_m = self._stepper, self._stepper.hub.value
        left_m, right_m = stepper.feet_m["left"].real, stepper.feet_m["right"].real
        both_rad = self._crouch_rad
        between_m = abs(left_m - right_m) / 2 - abs(hub_m - (left_m + right_m) / 2)
        if between_m > 0:
            both_rad += _LUNGE_RAD_M * between_m
        most_give_rad = 0.0
        for leg, limb in self.each.items():
            fold_rad, up_m, landing_m = both_rad * self._shares[leg], 0.0, None
            for shape in self._steps:
                step = shape.step
                time_s = stepper.clock_s - step.lift_s
                if step is stepper.called_off:
                    shape.over_s = step.lift_s + 2 * _CALLED_OFF_S
                    left_over = 1 - smooth_step(time_s / _CALLED_OFF_S)
                    if step.leg == leg:
                        fold_rad += left_over * shape.swing_rad(0.0)
                        up_m += left_over * shape.rise_m(0.0)
                    else:
                        fold_rad += left_over * shape.planted_rad(0.0)
                    continue
                if step.leg != leg:
                    give_rad = shape.planted_rad(time_s)
                    most_give_rad = max(most_give_rad, give_rad)
                    fold_rad += give_rad
                    continue
                fold_rad += shape.swing_rad(time_s)
                if time_s < step.swing_s + STEP_S / 2:
                    up_m += shape.rise_m(time_s)
                    if time_s > step.swing_s / 4:
                        landing_m = shape.landing_m(time_s)
            from_home_m = stepper.feet_m[leg] - stepper.homes_m[leg]
            limb.ahead.follow(from_home_m.real)
            limb.left.follow(from_home_m.imag)
            limb.up.follow(up_m)
            limb.fold.follow(fold_rad)
            if landing_m is None:
                limb.jolt.follow(0.0)
            else:
                limb.jolt.carry_to(landing_m)
        self.bearing_rad = both_rad + most_give_rad

    def _turn_pelvis(self) -> None:
        """Positive roll tips it to the right. A hip is hiked to unload, and drops in the swing."""
        stepper = self._stepper
        roll_rad = 0.0
        if stepper.airborne and stepper.latest and not stepper.latest.homeward:
            roll_rad = _HIP_DROP_RAD
        elif stepper.phase in ("unload", "shift", "peel", "swing"):
            roll_rad = -_HIP_HIKE_RAD
        self.roll.follow(roll_rad if stepper.leg == "right" else -roll_rad)
        self.yaw.follow(_YAW_RAD_M * (stepper.feet_m["right"] - stepper.feet_m["left"]).real)
