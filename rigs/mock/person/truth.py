"""What the body really did in a trial, read from its joints and feet."""

from dataclasses import dataclass
from math import acos, atan2, copysign, cos, degrees, hypot, sin, sqrt
from typing import Literal

import numpy as np

from daq.recording import FloatArray
from rigs.mock.person.dynamics import Chain
from rigs.mock.person.parameters import ANKLE_HEIGHT, GRAVITY_M_S2, LEGS, STEP_S, Leg, Person
from rigs.mock.person.sideways import Sideways
from rigs.mock.person.sites import Sites
from rigs.mock.person.stepping import Step, Stepper

Strategy = Literal["ankle", "mixed", "hip", "step"]

# Joint motion counts for this long: later motion answers the deceleration, not the push.
_WINDOW_S = 0.8
# Hip excursion over ankle excursion.
_MIXED_RATIO, _HIP_RATIO = 0.2, 1.5
# With a smaller ankle excursion the ratio would be one of sway.
_LEAST_ANKLE_DEG = 1.0
# A foot's outline from its ankle, in foot lengths: to the toes, to the heel and to each side.
_TOES, _HEEL, _SIDE = 0.78, 0.22, 0.18


@dataclass(frozen=True)
class Footfall:
    """One step. Times count from the start of the trial.

    `forward_m` and `left_m` are how far the ankle went over the platform, as the person stood.
    `crossed` is whether the foot landed on the far side of the other one.
    """

    leg: Leg
    lift_off_s: float
    contact_s: float
    forward_m: float
    left_m: float
    crossed: bool

    @property
    def length_m(self) -> float:
        return hypot(self.forward_m, self.left_m)

    @property
    def direction(self) -> Literal["forward", "backward", "left", "right"]:
        """The nearest of the four to the way that the foot went."""
        if abs(self.left_m) > abs(self.forward_m):
            return "left" if self.left_m > 0 else "right"
        return "forward" if self.forward_m > 0 else "backward"


@dataclass(frozen=True)
class Response:
    """The truth about one trial.

    `strategy` is None if the feet stay in place on a move that is more sideways than not.
    Excursions are the largest forward or backward rotations in the direction of the fall: of the
    line from ankle to hip (ankle), and of the whole trunk over that line (hip). A bend of the
    knees changes neither. `impact_s`, when the body first meets the floor, counts from the start
    of the trial. `footfalls` holds every step but those that lead home.

    `trunk_peak_deg` is the largest tilt, in any direction, of the back sensor's segment from its
    starting pose, and `upper_trunk_peak_deg` that of the upper trunk. At the first contact,
    `leg_angle_deg` is between the vertical and the line from mid-pelvis to the stepping ankle.
    `margin_of_stability_m` is then how far the feet's outline reaches beyond the extrapolated
    centre of mass (Hof 2005), in the nearest of the four directions to that of the step.
    """

    strategy: Strategy | None
    ankle_excursion_deg: float
    hip_excursion_deg: float
    impact_s: float | None = None
    footfalls: tuple[Footfall, ...] = ()
    trunk_peak_deg: float = 0.0
    upper_trunk_peak_deg: float = 0.0
    leg_angle_deg: float | None = None
    margin_of_stability_m: float | None = None
    caught_by_harness: bool = False

    @property
    def steps(self) -> int:
        return len(self.footfalls)

    @property
    def stepping_leg(self) -> Leg | None:
        """The first step's."""
        return self.footfalls[0].leg if self.footfalls else None

    @property
    def lift_off_s(self) -> float | None:
        """The first step's."""
        return self.footfalls[0].lift_off_s if self.footfalls else None

    @property
    def stepping_legs(self) -> tuple[Leg, ...]:
        return tuple(step.leg for step in self.footfalls)

    @property
    def lift_offs_s(self) -> tuple[float, ...]:
        return tuple(step.lift_off_s for step in self.footfalls)

    @property
    def step_lengths_m(self) -> tuple[float, ...]:
        return tuple(step.length_m for step in self.footfalls)


class Observer:
    """Watches one trial."""

    def __init__(
        self, person: Person, chain: Chain, stepper: Stepper, sideways: Sideways, sites: Sites
    ) -> None:
        self._person, self._chain, self._stepper, self._sideways = person, chain, stepper, sideways
        self._start_rad, self._start_s = chain.angles_rad, stepper.clock_s
        self._elapsed_s = 0.0
        self._floor_m_s = self._floor_m = 0j
        self._ankle_rad, self._hip_rad = [0.0], [0.0]
        self._tilts_rad = [sites.tilts_rad()]
        self._seen = stepper.latest if stepper.airborne else None
        self._footfalls: list[Footfall] = []
        self._impact_s: float | None = None
        self._leg_angle_deg: float | None = None
        self._margin_m: float | None = None

    def step(self, forward_m_s2: float, left_m_s2: float, sites: Sites) -> None:
        self._elapsed_s += STEP_S
        self._tilts_rad.append(sites.tilts_rad())
        stepper = self._stepper
        step = stepper.latest
        if step and step is not self._seen and stepper.airborne and not step.homeward:
            self._seen = step
            self._footfalls.append(self._footfall(step))
        if self._footfalls and self._margin_m is None and stepper.phase == "hold":
            self._note_contact(self._footfalls[0], sites)
        if self._elapsed_s <= _WINDOW_S:
            self._floor_m_s += complex(forward_m_s2, left_m_s2) * STEP_S
            self._floor_m += self._floor_m_s * STEP_S
            shank, thigh, trunk = self._chain.angles_rad
            self._ankle_rad.append((shank + thigh - self._start_rad[0] - self._start_rad[1]) / 2)
            self._hip_rad.append(trunk - self._start_rad[2] - self._ankle_rad[-1])

    def _footfall(self, step: Step) -> Footfall:
        way_m, lift_off_s = step.to_m - step.from_m, round(self._elapsed_s, 3)
        contact_s = round(lift_off_s + step.swing_s, 3)
        return Footfall(step.leg, lift_off_s, contact_s, way_m.real, way_m.imag, step.crossed)

    def _note_contact(self, step: Footfall, sites: Sites) -> None:
        chain, hub, person = self._chain, self._stepper.hub, self._person
        x_m, y_m, z_m = (
            a - b for a, b in zip(sites.ankle_m(step.leg), sites.pelvis_m, strict=True)
        )
        self._leg_angle_deg = degrees(atan2(hypot(x_m, y_m), -z_m))

        pendulum_s = sqrt((chain.com_height_m + ANKLE_HEIGHT * person.height_m) / GRAVITY_M_S2)
        if step.direction in ("left", "right"):
            com, axis, way, outline = self._sideways.com, 1, copysign(1.0, step.left_m), _SIDE
            xcom_m = com.value + com.rate * pendulum_s
        else:
            axis, way = 0, copysign(1.0, step.forward_m)
            outline = _TOES if way > 0 else _HEEL
            xcom_m = hub.value + chain.com_m() + (hub.rate + chain.com_speed_m_s()) * pendulum_s
        farthest_m = max(way * sites.ankle_m(leg)[axis] for leg in LEGS)
        self._margin_m = farthest_m + outline * person.foot_length_m - way * xcom_m

    def impact(self) -> None:
        if self._impact_s is None:
            self._impact_s = round(self._elapsed_s, 3)

    def response(self) -> Response:
        fall = -1.0 if self._floor_m.real > 0 else 1.0
        ankle_deg = degrees(max(fall * angle for angle in self._ankle_rad))
        hip_deg = degrees(max(fall * angle for angle in self._hip_rad))
        ratio = hip_deg / max(ankle_deg, _LEAST_ANKLE_DEG)
        strategy: Strategy | None = "ankle"
        if self._footfalls:
            strategy = "step"
        elif abs(self._floor_m.imag) > abs(self._floor_m.real):
            strategy = None
        elif ratio >= _HIP_RATIO:
            strategy = "hip"
        elif ratio >= _MIXED_RATIO:
            strategy = "mixed"
        back_rolls, back_pitches, upper_rolls, upper_pitches = np.array(self._tilts_rad).T
        return Response(
            strategy,
            ankle_deg,
            hip_deg,
            self._impact_s,
            tuple(self._footfalls),
            _peak_tilt_deg(back_rolls, back_pitches),
            _peak_tilt_deg(upper_rolls, upper_pitches),
            self._leg_angle_deg,
            self._margin_m,
            self._person.harness and self._stepper.caught_s > self._start_s,
        )


def _peak_tilt_deg(roll_rad: FloatArray, pitch_rad: FloatArray) -> float:
    """The largest angle between a segment's long axis and the way that it first pointed."""
    cosine = np.sin(pitch_rad) * sin(pitch_rad[0])
    cosine += np.cos(pitch_rad) * cos(pitch_rad[0]) * np.cos(roll_rad - roll_rad[0])
    return degrees(acos(min(1.0, cosine.min())))
