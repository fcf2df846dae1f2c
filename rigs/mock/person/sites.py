"""What ideal sensors on the right shank, the right thigh and the lower back would read."""

from math import cos, degrees, pi, radians, sin

from rigs.mock.person.dynamics import Chain
from rigs.mock.person.parameters import GRAVITY_M_S2, STEP_S
from rigs.mock.person.stepping import Stepper

SITES = ("ankle", "thigh", "back")

# Each sensor's distance up its link, in shank lengths.
ANKLE_SITE, THIGH_SITE, BACK_SITE = 0.2, 0.5, 0.3
_SWING_FOLD_RAD = radians(20)  # of shank and thigh each, to clear the floor
# The trailing leg rolls over its toes, by this much per metre of step.
_TRAILING_SHANK_RAD_M, _TRAILING_THIGH_RAD_M = radians(32), radians(15)
_UNLOAD_ROLL_RAD, _SWING_ROLL_RAD = radians(1.2), radians(2.5)
_YAW_RAD_M = radians(20)
_LANDING_M_S = 0.25
_JOLT_PITCH_RAD_M = 2.0
_DEG = degrees(1.0)


class _Spring:
    """Follows a goal with a continuous rate."""

    def __init__(self, rate_rad_s: float, damping_ratio: float = 1.0) -> None:
        self._stiffness = rate_rad_s**2
        self._damping = 2 * damping_ratio * rate_rad_s
        self.value = self.rate = self.accel = 0.0

    def follow(self, goal: float) -> None:
        self.accel = self._stiffness * (goal - self.value) - self._damping * self.rate
        self.rate += self.accel * STEP_S
        self.value += self.rate * STEP_S


class Sites:
    """The chain's motion at the sensors, plus the parts of a step that a planar chain lacks.

    Those parts are kinematic: the right leg's own swing or heel rise, roll, yaw and the jolt of
    landing. They do not act back on the chain.
    """

    def __init__(self, chain: Chain, stepper: Stepper) -> None:
        self._chain, self._stepper = chain, stepper
        self._shank, self._thigh = _Spring(45.0), _Spring(45.0)
        self._roll, self._yaw = _Spring(10.0), _Spring(14.0)
        self._jolt = _Spring(75.0, 0.3)
        self._was_airborne = False
        self._settling_s = 0.0

    def step(self, floor_m_s2: float) -> tuple[float, ...]:
        """Per site: specific force x, y, z (m/s²), then rates x, y, z (deg/s)."""
        # The springs are long at rest by then, and most of a session is quiet standing.
        self._settling_s = self._settling_s - STEP_S if self._stepper.phase == "stand" else 2.5
        if self._settling_s > 0:
            self._follow_step()
        chain, shank, thigh, jolt = self._chain, self._shank, self._thigh, self._jolt
        q1, q2, q3 = chain.angles_rad
        w1, w2, w3 = chain.rates_rad_s
        a1, a2, a3 = chain.accels_rad_s2
        l1, l2 = chain.shank_m, chain.thigh_m

        # Up the chain to the hip, then down the right leg, which may be off the floor.
        x1, z1 = _tip_accel(q1, w1, a1)
        x2, z2 = _tip_accel(q2, w2, a2)
        x3, z3 = _tip_accel(q3, w3, a3)
        hip_x, hip_z = floor_m_s2 + l1 * x1 + l2 * x2, GRAVITY_M_S2 + l1 * z1 + l2 * z2
        if self._settling_s > 0:
            q1, w1 = q1 + shank.value, w1 + shank.rate + _JOLT_PITCH_RAD_M * jolt.rate
            q2, w2 = q2 + thigh.value, w2 + thigh.rate
            q1 += _JOLT_PITCH_RAD_M * jolt.value
            x1, z1 = _tip_accel(q1, w1, a1 + shank.accel)
            x2, z2 = _tip_accel(q2, w2, a2 + thigh.accel)
        to_ankle, to_thigh, to_back = l1 * (1 - ANKLE_SITE), l2 - l1 * THIGH_SITE, l1 * BACK_SITE
        leg_jolt = jolt.accel * (1.0 if self._stepper.leg == "right" else 0.3)
        ankle_x, ankle_z = hip_x - l2 * x2 - to_ankle * x1, hip_z - l2 * z2 - to_ankle * z1
        thigh_x, thigh_z = hip_x - to_thigh * x2, hip_z - to_thigh * z2
        back_x, back_z = hip_x + to_back * x3, hip_z + to_back * z3
        return (
            self._read(ankle_x, ankle_z + leg_jolt, q1, w1, l1 * ANKLE_SITE)
            + self._read(thigh_x, thigh_z + 0.6 * leg_jolt, q2, w2, l1 + l1 * THIGH_SITE)
            + self._read(back_x, back_z + 0.3 * jolt.accel, q3, w3, l1 + l2 + to_back)
        )

    def _read(
        self, x_m_s2: float, z_m_s2: float, pitch_rad: float, rate_rad_s: float, height_m: float
    ) -> tuple[float, ...]:
        """Turn into the link's axes. Roll and yaw are small, so they are taken to first order."""
        s, c = sin(pitch_rad), cos(pitch_rad)
        roll, yaw_rad_s = self._roll, self._yaw.rate
        return (
            c * x_m_s2 - s * z_m_s2,
            z_m_s2 * roll.value - height_m * roll.accel,
            s * x_m_s2 + c * z_m_s2,
            _DEG * (c * roll.rate - s * yaw_rad_s),
            _DEG * rate_rad_s,
            _DEG * (s * roll.rate + c * yaw_rad_s),
        )

    def _follow_step(self) -> None:
        stepper = self._stepper
        right = stepper.leg == "right"
        homeward = stepper.phase == "return"
        reach_rad = -stepper.foot_m / (self._chain.shank_m + self._chain.thigh_m) if right else 0.0
        fold_rad = 0.0
        if right and stepper.airborne:
            fold_rad = _SWING_FOLD_RAD * sin(pi * stepper.progress) ** 2 * (0.6 if homeward else 1)
        trailing_m = max(0.0, -stepper.foot_m if right else stepper.foot_m)
        self._shank.follow(reach_rad + fold_rad + _TRAILING_SHANK_RAD_M * trailing_m)
        self._thigh.follow(reach_rad - fold_rad + _TRAILING_THIGH_RAD_M * trailing_m)

        # Positive roll tips the body to the right: first over the standing leg, then off it.
        side = 1.0 if right else -1.0
        roll_rad = 0.0
        if stepper.phase in ("unload", "shift", "return"):
            roll_rad = -_UNLOAD_ROLL_RAD
        elif stepper.phase == "swing":
            roll_rad = _SWING_ROLL_RAD
        self._roll.follow(side * roll_rad)
        self._yaw.follow(side * _YAW_RAD_M * stepper.foot_m)

        if self._was_airborne and not stepper.airborne:
            self._jolt.rate -= _LANDING_M_S * (0.4 + abs(stepper.foot_m) / 0.6)
        self._was_airborne = stepper.airborne
        self._jolt.follow(0.0)


def _tip_accel(angle_rad: float, rate_rad_s: float, accel_rad_s2: float) -> tuple[float, float]:
    """Forward and upward acceleration of a point one metre up a link, relative to its base."""
    s, c = sin(angle_rad), cos(angle_rad)
    spin = rate_rad_s * rate_rad_s
    return accel_rad_s2 * c - spin * s, -accel_rad_s2 * s - spin * c
