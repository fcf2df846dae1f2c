"""What the body really did in a trial, read from its joints and feet."""

from dataclasses import dataclass
from math import degrees
from typing import Literal

from rigs.mock.person.dynamics import Chain
from rigs.mock.person.parameters import STEP_S, Leg
from rigs.mock.person.stepping import Stepper

Strategy = Literal["ankle", "mixed", "hip", "step"]

# Joint motion counts for this long: later motion answers the deceleration, not the push.
_WINDOW_S = 0.8
# Hip excursion over ankle excursion.
_MIXED_RATIO, _HIP_RATIO = 0.2, 1.5
# With a smaller ankle excursion the ratio would be one of sway.
_LEAST_ANKLE_DEG = 1.0


@dataclass(frozen=True)
class Response:
    """The truth about one trial.

    Excursions are the largest rotations in the direction of the fall: of the shank over the
    foot (ankle), and of the trunk over the shank (hip, with whatever the knee adds).
    `lift_off_s` and `impact_s`, when knee, hand or pelvis first meets the floor, count from the
    start of the trial.
    """

    strategy: Strategy
    stepping_leg: Leg | None
    lift_off_s: float | None
    ankle_excursion_deg: float
    hip_excursion_deg: float
    impact_s: float | None = None


class Observer:
    """Watches one trial."""

    def __init__(self, chain: Chain, stepper: Stepper) -> None:
        self._chain, self._stepper = chain, stepper
        self._start_rad = chain.angles_rad
        self._elapsed_s = self._floor_m_s = self._floor_m = 0.0
        self._ankle_rad, self._hip_rad = [0.0], [0.0]
        self._leg: Leg | None = None
        self._lift_off_s: float | None = None
        self._impact_s: float | None = None

    def step(self, floor_m_s2: float) -> None:
        self._elapsed_s += STEP_S
        if self._leg is None and self._stepper.airborne:
            self._leg, self._lift_off_s = self._stepper.leg, round(self._elapsed_s, 3)
        if self._elapsed_s <= _WINDOW_S:
            self._floor_m_s += floor_m_s2 * STEP_S
            self._floor_m += self._floor_m_s * STEP_S
            shank, _, trunk = self._chain.angles_rad
            self._ankle_rad.append(shank - self._start_rad[0])
            self._hip_rad.append(trunk - self._start_rad[2] - self._ankle_rad[-1])

    def impact(self) -> None:
        if self._impact_s is None:
            self._impact_s = round(self._elapsed_s, 3)

    def response(self) -> Response:
        fall = -1.0 if self._floor_m > 0 else 1.0
        ankle_deg = degrees(max(fall * angle for angle in self._ankle_rad))
        hip_deg = degrees(max(fall * angle for angle in self._hip_rad))
        ratio = hip_deg / max(ankle_deg, _LEAST_ANKLE_DEG)
        strategy: Strategy = "ankle"
        if self._leg is not None:
            strategy = "step"
        elif ratio >= _HIP_RATIO:
            strategy = "hip"
        elif ratio >= _MIXED_RATIO:
            strategy = "mixed"
        return Response(strategy, self._leg, self._lift_off_s, ankle_deg, hip_deg, self._impact_s)
