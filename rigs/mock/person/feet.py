"""How the ground's force is shared between the feet."""

from math import pi, sin

import numpy as np

from daq.recording import FloatArray
from rigs.mock.person.control import Control
from rigs.mock.person.muscles import leg_lag_s
from rigs.mock.person.parameters import GRAVITY_M_S2, LOADING_S, STEP_S, Leg, Person
from rigs.mock.person.stepping import Stepper
from rigs.mock.person.trace import Trace

# Before a foot is unloaded it pushes, to send the body over the other one.
_PUSH_SHARE, _PUSH_S, _UNLOADED_SHARE = 0.25, 0.13, 0.6


class Feet:
    def __init__(
        self, person: Person, control: Control, stepper: Stepper, kept_s: float, start_s: float
    ) -> None:
        self._person, self._control, self._stepper = person, control, stepper
        self.left_share = person.left_weight_share
        first = np.array(self._row((0.0, 0.0, GRAVITY_M_S2)))
        self._trace = Trace(STEP_S, first, kept_s, start_s)

    def note(self, force_m_s2: tuple[float, float, float]) -> None:
        """One time step, with the ground's force per kg: forward, left and up."""
        stepper, left = self._stepper, self._stepper.leg == "left"
        own = self.left_share if left else 1 - self.left_share
        if stepper.airborne:
            own = 0.0
        elif stepper.phase == "peel" and stepper.latest:
            own -= own * STEP_S / (stepper.latest.lift_s - stepper.clock_s + STEP_S)
        else:
            wanted = self._standing_share() if left else 1 - self._standing_share()
            if stepper.phase == "unload":
                pushed = stepper.elapsed_s / _PUSH_S
                wanted *= 1 + _PUSH_SHARE * sin(pi * pushed) if pushed < 1 else _UNLOADED_SHARE
            own += (min(wanted, 1.0) - own) * STEP_S / LOADING_S
        self.left_share = own if left else 1 - own
        self._trace.append(self._row(force_m_s2))

    def _standing_share(self) -> float:
        """The left foot's. Feet that stand apart share the weight as the ends of a lever do."""
        stepper = self._stepper
        left_m, right_m = stepper.feet_m["left"], stepper.feet_m["right"]
        cop_m = complex(self._control.cop_m - stepper.stance_m, self._control.sideways.cop_m)
        lever = ((cop_m - (left_m + right_m) / 2) / (left_m - right_m)).real
        # Between trials the body has no sideways sway, yet the weight wanders between the feet.
        wander = 0.008 * (sin(0.9 * stepper.clock_s) + sin(2.3 * stepper.clock_s))
        return max(0.03, min(0.97, self._person.left_weight_share + wander + lever))

    def _row(self, force_m_s2: tuple[float, float, float]) -> tuple[float, ...]:
        control, stepper = self._control, self._stepper
        left_m, right_m = stepper.feet_m["left"], stepper.feet_m["right"]
        places_m = left_m.real, right_m.real, stepper.heel_m, stepper.toe_m
        # Pressure that is wanted beyond both ankles goes to the edge of the sole.
        low_m, high_m = sorted((left_m.imag, right_m.imag))
        edge_m = control.sideways.cop_m - max(low_m, min(high_m, control.sideways.cop_m))
        sides_m = left_m.imag + edge_m, right_m.imag + edge_m
        return (
            control.active_m,
            control.passive_m,
            self.left_share,
            *places_m,
            *sides_m,
            *force_m_s2,
        )

    def loads(self, leg: Leg, time_s: FloatArray) -> FloatArray:
        """The ground's force on the foot (N), then its moment (N·m): (sample, x y z x y z).

        The axes are forward, left and up, from the floor between the ankles at home.
        """
        columns = self._trace.at(time_s).T
        _, passive_m, share, left_m, right_m, heel_m, toe_m, left_y_m, right_y_m, *force = columns
        active_m = self._trace.at(time_s - leg_lag_s(self._person, leg))[:, 0]
        ankles_m = share * left_m + (1 - share) * right_m
        x_m = np.clip(active_m + passive_m - ankles_m, heel_m, toe_m)
        x_m, share = (x_m + left_m, share) if leg == "left" else (x_m + right_m, 1 - share)
        fx, fy, fz = self._person.mass_kg * share * np.array(force)
        y_m = left_y_m if leg == "left" else right_y_m
        return np.column_stack([fx, fy, fz, y_m * fz, -x_m * fz, x_m * fy - y_m * fx])
