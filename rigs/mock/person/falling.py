"""A fall without a harness: the collapse, the floor, and being helped up."""

from math import copysign, cos, exp, pi, radians, sin

from rigs.mock.person.dynamics import Chain, Triple
from rigs.mock.person.parameters import ANKLE_HEIGHT, GRAVITY_M_S2, STEP_S, Person
from rigs.mock.person.sideways import Sideways
from rigs.mock.person.spring import Spring, smooth_step

_SUBSTEPS = 5  # the floor is too stiff for the usual step
_GIVING_WAY_S = 0.08
_LYING_S = 3.0
_LIFT_S = 2.5  # for each of two stages
# Joint values are per kg·m² of mass times height squared. What tone is left draws the knees and
# hips toward a crouch; it is far too little to carry the body.
_TONE_1_S2, _DAMPING_1_S, _END_STOP_1_S2 = 0.45, 0.08, 8.0
_CROUCH_KNEE_RAD, _CROUCH_HIP_RAD = radians(35), radians(60)
_KNEE_RANGE_RAD, _HIP_RANGE_RAD = (0.0, radians(135)), (radians(-15), radians(115))
# What can meet the floor: the link at whose top it is, its reach below that point as a share of
# the height, and its stiffness per kg of body mass (1/s²).
_KNEE, _PELVIS, _SHOULDER, _HANDS = (
    (0, 0.03, 500.0),
    (1, 0.06, 350.0),
    (2, 0.06, 200.0),
    (2, 0.3, 15.0),
)
_CONTACT_DAMPING_S_M = 0.8
_FRICTION, _SLIP_M_S = 0.5, 0.3
_KNEELING_RAD = (radians(85), radians(-10), radians(25))
_SITTING_TRUNK_RAD = radians(15)
# Falling sideways the body curls up, and meets the floor at this lean, with the hip and the arm.
_CURLED_RAD = (radians(20), radians(-25), radians(20))
_SIDE_CONTACT_RAD, _SIDE_STIFFNESS_1_S2 = radians(78), 230.0


class Fall:
    """Moves the chain from the moment that the legs give way until the person stands again.

    Gravity and the floor do the falling. Getting up is prescribed, as helpers do that work.
    """

    def __init__(
        self, person: Person, chain: Chain, torques_nm: Triple, stance_rad: Triple
    ) -> None:
        self._person, self._chain = person, chain
        self._last_torques_nm, self._stance_rad = torques_nm, stance_rad
        self._size_kg_m2 = person.mass_kg * person.height_m**2
        self._forward = chain.com_m() > 0
        self._contacts = (_KNEE, _PELVIS, _SHOULDER, *([_HANDS] if self._forward else []))
        self._elapsed_s = self._landed_s = 0.0
        self._lying_rad = chain.angles_rad
        self.landed = False

    @property
    def over(self) -> bool:
        return self._landed_s >= _LYING_S + 2 * _LIFT_S

    def step(self, floor_m_s2: float) -> None:
        if self.landed:
            self._landed_s += STEP_S
        if self._landed_s < _LYING_S:
            self._drop(floor_m_s2)
        else:
            self._lift((self._landed_s - _LYING_S) / _LIFT_S)

    def _drop(self, floor_m_s2: float) -> None:
        chain, damping_nm_s = self._chain, _DAMPING_1_S * self._size_kg_m2
        before = chain.rates_rad_s
        for _ in range(_SUBSTEPS):
            self._elapsed_s += STEP_S / _SUBSTEPS
            held = exp(-self._elapsed_s / _GIVING_WAY_S)
            t1, t2, t3 = (
                held * last + (1 - held) * joint + floor
                for last, joint, floor in zip(
                    self._last_torques_nm, self._joints_nm(), self._floor_nm(), strict=True
                )
            )
            chain.step(floor_m_s2, (t1, t2, t3), damping_nm_s, damping_nm_s, STEP_S / _SUBSTEPS)
        a1, a2, a3 = ((w - was) / STEP_S for w, was in zip(chain.rates_rad_s, before, strict=True))
        chain.accels_rad_s2 = (a1, a2, a3)
        self._lying_rad = chain.angles_rad

    def _joints_nm(self) -> Triple:
        q1, q2, q3 = self._chain.angles_rad
        knee = self._flexing_nm(q1 - q2, _CROUCH_KNEE_RAD, _KNEE_RANGE_RAD)
        hip = self._flexing_nm(q3 - q2, _CROUCH_HIP_RAD, _HIP_RANGE_RAD)
        ankle = -_DAMPING_1_S * self._size_kg_m2 * self._chain.rates_rad_s[0]
        return ankle + knee, -knee - hip, hip

    def _flexing_nm(
        self, angle_rad: float, goal_rad: float, range_rad: tuple[float, float]
    ) -> float:
        beyond_rad = angle_rad - max(range_rad[0], min(range_rad[1], angle_rad))
        return self._size_kg_m2 * (
            _TONE_1_S2 * (goal_rad - angle_rad) - _END_STOP_1_S2 * beyond_rad
        )

    def _floor_nm(self) -> list[float]:
        """The floor's torque on each link: springs with Hunt-Crossley damping, and friction."""
        chain, person = self._chain, self._person
        links = [
            (length_m * sin(angle), length_m * cos(angle), rate)
            for length_m, angle, rate in zip(
                (chain.shank_m, chain.thigh_m, chain.trunk_m),
                chain.angles_rad,
                chain.rates_rad_s,
                strict=True,
            )
        ]
        torques_nm = [0.0, 0.0, 0.0]
        for top, reach, stiffness_1_s2 in self._contacts:
            below = links[: top + 1]
            depth_m = (reach - ANKLE_HEIGHT) * person.height_m - sum(z for _, z, _ in below)
            if depth_m <= 0:
                continue
            self.landed = True
            sinking_m_s = sum(x * rate for x, _, rate in below)
            sliding_m_s = sum(z * rate for _, z, rate in below)
            up_n = stiffness_1_s2 * person.mass_kg * depth_m
            up_n *= max(0.0, 1 + _CONTACT_DAMPING_S_M * sinking_m_s)
            back_n = _FRICTION * up_n * sliding_m_s / (abs(sliding_m_s) + _SLIP_M_S)
            for i, (x_m, z_m, _) in enumerate(below):
                torques_nm[i] -= up_n * x_m + back_n * z_m
        return torques_nm

    def _lift(self, stages: float) -> None:
        """First to kneeling or sitting, then to the feet."""
        halfway = _KNEELING_RAD if self._forward else (*self._lying_rad[:2], _SITTING_TRUNK_RAD)
        start, end = (self._lying_rad, halfway) if stages < 1 else (halfway, self._stance_rad)
        phase = 2 * pi * (stages if stages < 1 else min(1.0, stages - 1))
        d1, d2, d3 = (to - origin for origin, to in zip(start, end, strict=True))
        way = (phase - sin(phase)) / (2 * pi)
        rate, accel = (1 - cos(phase)) / _LIFT_S, 2 * pi * sin(phase) / _LIFT_S**2
        chain = self._chain
        chain.angles_rad = (start[0] + d1 * way, start[1] + d2 * way, start[2] + d3 * way)
        chain.rates_rad_s = (d1 * rate, d2 * rate, d3 * rate)
        chain.accels_rad_s2 = (d1 * accel, d2 * accel, d3 * accel)


class SidewaysFall:
    """The body topples about the edge of a foot, lies on its side, and is helped up."""

    def __init__(
        self, person: Person, chain: Chain, sideways: Sideways, feet_m: float, stance_rad: Triple
    ) -> None:
        """`feet_m` is how far to the left the feet come to rest."""
        self._chain, self._sideways, self._feet_m = chain, sideways, feet_m
        self._stance_rad = stance_rad
        self._way = copysign(1.0, sideways.xcom_m - feet_m)
        sideways.pivot_m = feet_m + self._way * person.home_m("left").imag
        # The whole lean, toward the fall. It starts as that of the standing body.
        self._lean_rad = self._standing_lean_rad()
        self._rate_rad_s = self._way * sideways.com.rate / chain.com_height_m
        self._links = [Spring(6.0) for _ in range(3)]
        for link, angle, rate in zip(self._links, chain.angles_rad, chain.rates_rad_s, strict=True):
            link.value, link.rate = angle, rate
        self._landed_s = 0.0
        self.landed = False

    @property
    def over(self) -> bool:
        return self._landed_s >= _LYING_S + 2 * _LIFT_S

    def step(self, left_m_s2: float) -> None:
        if self.landed:
            self._landed_s += STEP_S
        if self._landed_s < _LYING_S:
            self._drop(self._way * left_m_s2)
        lifted = (self._landed_s - _LYING_S) / (2 * _LIFT_S)
        lean_rad = self._lean_rad * (1 - smooth_step(lifted))
        self._sideways.topple_rad = self._way * (lean_rad - self._standing_lean_rad())
        straightened = smooth_step(1.4 * lifted)
        for link, curled, stance in zip(self._links, _CURLED_RAD, self._stance_rad, strict=True):
            link.follow(curled + (stance - curled) * straightened)
        shank, thigh, trunk = self._links
        self._chain.angles_rad = (shank.value, thigh.value, trunk.value)
        self._chain.rates_rad_s = (shank.rate, thigh.rate, trunk.rate)
        self._chain.accels_rad_s2 = (shank.accel, thigh.accel, trunk.accel)

    def _standing_lean_rad(self) -> float:
        return self._way * (self._sideways.com.value - self._feet_m) / self._chain.com_height_m

    def _drop(self, floor_m_s2: float) -> None:
        chain, lean_rad = self._chain, self._lean_rad
        pull = sin(lean_rad) - cos(lean_rad) * floor_m_s2 / GRAVITY_M_S2
        # Limp legs cannot bring the body back, whatever the floor does.
        accel_rad_s2 = chain.fall_rate_1_s**2 * max(0.1, pull)
        if lean_rad > _SIDE_CONTACT_RAD:
            self.landed = True
            sinking_m_s = self._rate_rad_s * chain.com_height_m
            damped = max(0.0, 1 + _CONTACT_DAMPING_S_M * sinking_m_s)
            accel_rad_s2 -= _SIDE_STIFFNESS_1_S2 * (lean_rad - _SIDE_CONTACT_RAD) * damped
        self._rate_rad_s += accel_rad_s2 * STEP_S
        self._lean_rad += self._rate_rad_s * STEP_S
