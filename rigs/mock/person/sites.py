"""What ideal sensors on the shanks, the thighs, the pelvis and the upper trunk would read."""

from math import asin, copysign, cos, degrees, radians, sin, sqrt, tanh

from rigs.mock.person.dynamics import Chain, Triple
from rigs.mock.person.legs import Legs, OneLeg
from rigs.mock.person.parameters import GRAVITY_M_S2, STEP_S, Leg, Person
from rigs.mock.person.sideways import Sideways
from rigs.mock.person.spring import Spring
from rigs.mock.person.stepping import Stepper

SITES = ("ankle", "thigh", "back")
"""On the right leg, and on the pelvis."""
ALL_SITES = (*SITES, "ankle_left", "thigh_left", "trunk")

# Each sensor's distance up its link, in shank lengths. The upper trunk starts at the back's.
ANKLE_SITE, THIGH_SITE, BACK_SITE, TRUNK_SITE = 0.2, 0.5, 0.3, 0.65
# The chain's third link is the mean of pelvis and upper trunk, with this weight on the latter.
_UPPER_SHARE = 0.35
_MOST_SPINE_RAD = radians(30)
_PELVIS_LEAN, _UPPER_LEAN = 0.7, 1.5  # as shares of the whole trunk's sideways lean
_SHANK_TWIST, _THIGH_TWIST, _UPPER_TWIST = 0.5, 0.8, 0.7  # as shares of the pelvis's
_JOLT_PITCH_RAD_M = 2.0
_SINK_S = 0.04
_STEEPEST_SINE = 0.65
_DEG = degrees(1.0)
_HALF_STEP_S, _RATE_DEG_S, _PER_S2 = STEP_S / 2, _DEG / STEP_S, 1 / STEP_S**2

Reading = tuple[float, ...]
Pose = tuple[float, float, float, float, float, float]
"""A sensor's place on the platform (forward, left, up), then its roll, pitch and twist.

The segment twists about its long axis, then pitches forward, then rolls to the right.
"""


class Sites:
    """The body's motion at the sensors.

    While the body is just the chain, the readings follow from the chain's accelerations. Otherwise
    each sensor's pose is worked out, up from the ankles, and the readings are its differences. So
    they integrate back to the true path.

    The upper trunk rides on a springy spine: it is left behind when the pelvis turns, and then
    bends further than the pelvis does.
    """

    def __init__(
        self,
        person: Person,
        chain: Chain,
        stepper: Stepper,
        sideways: Sideways,
        posture_rad: Triple,
    ) -> None:
        self._chain, self._stepper, self._sideways = chain, stepper, sideways
        self.legs = Legs(person, stepper)
        self._spine, self._spine_share = Spring(10.0, 0.55), person.spine_share
        self._straight_rad = posture_rad[2] - posture_rad[1]
        self._hip_left_m = person.home_m("left").imag
        l1 = chain.shank_m
        self._ankle_m, self._thigh_m = l1 * ANKLE_SITE, l1 * THIGH_SITE
        self._back_m, self._trunk_m = l1 * BACK_SITE, l1 * TRUNK_SITE
        self.sink, self._sink_goal_m = Spring(25.0), 0.0
        """How far the pelvis is below the chain's, because the legs are bent or apart."""
        self.pelvis_m = (0.0, 0.0, l1 + chain.thigh_m)
        self._poses: tuple[tuple[Pose, ...], tuple[Pose, ...]] | None = None

    def tilts_rad(self) -> tuple[float, float, float, float]:
        """Give the roll and pitch of the pelvis, and then those of the upper trunk."""
        if self._poses:
            back, trunk = self._poses[0][2], self._poses[0][5]
            return back[3], back[4], trunk[3], trunk[4]
        pitch_rad = self._chain.angles_rad[2] - _UPPER_SHARE * self._spine.value
        return 0.0, pitch_rad, 0.0, pitch_rad + self._spine.value

    def ankle_m(self, leg: Leg) -> Triple:
        """Give an ankle's place: forward, left, and up from its height in stance."""
        limb = self.legs.each[leg]
        return limb.ahead.value, self._stepper.homes_m[leg].imag + limb.left.value, limb.up.value

    def start_posing(self) -> None:
        """Call before a time step that may take the body out of the chain's plane."""
        if self._poses is None:
            chain, spine = self._chain, self._spine
            q1, q2, q3 = (
                q - w * STEP_S for q, w in zip(chain.angles_rad, chain.rates_rad_s, strict=True)
            )
            before = self._pose((q1, q2, q3), spine.value - spine.rate * STEP_S)
            self._poses = self._pose(chain.angles_rad, spine.value), before

    def step(self, forward_m_s2: float, left_m_s2: float, crouch_rad: float, count: int) -> Reading:
        """Read the first `count` of `ALL_SITES`: for each, force (m/s²), then rates (deg/s)."""
        chain, legs, spine = self._chain, self.legs, self._spine
        _, q2, q3 = chain.angles_rad
        if self._stepper.phase == "down":
            spine.follow(0.0)
        else:
            bend = self._spine_share * (q3 - q2 - self._straight_rad) / _MOST_SPINE_RAD
            spine.follow(_MOST_SPINE_RAD * tanh(bend), -chain.accels_rad_s2[2] / (1 - _UPPER_SHARE))
        if self._poses is None:
            reading = self._read_chain(forward_m_s2, count)
            # The legs start a time step late, so that their first motion is in the differences.
            if crouch_rad or self._stepper.phase != "stand":
                self.start_posing()
                legs.moving = True
            return reading

        legs.step(crouch_rad)
        before, earlier = self._poses
        poses = self._pose(chain.angles_rad, spine.value)
        self.sink.follow(self._sink_goal_m)
        self._poses = (poses, before) if legs.moving or self._sideways.awake else None
        reading = ()
        for site in range(count):
            reading += _read(poses[site], before[site], earlier[site], forward_m_s2, left_m_s2)
        return reading

    def _read_chain(self, floor_m_s2: float, count: int) -> Reading:
        """The mock spends most of its time here, so the four links are written out.

        A rate is that of the middle of the last time step, and so each angle is taken there too.
        """
        chain, spine = self._chain, self._spine
        q1, q2, q3 = chain.angles_rad
        w1, w2, w3 = chain.rates_rad_s
        a1, a2, a3 = chain.accels_rad_s2
        q3 -= _UPPER_SHARE * spine.value
        w3 -= _UPPER_SHARE * spine.rate
        a3 -= _UPPER_SHARE * spine.accel
        q4, w4, a4 = q3 + spine.value, w3 + spine.rate, a3 + spine.accel
        q1, q2 = q1 - w1 * _HALF_STEP_S, q2 - w2 * _HALF_STEP_S
        q3, q4 = q3 - w3 * _HALF_STEP_S, q4 - w4 * _HALF_STEP_S

        # Each link's lower end has the specific force x, z. Turned into the link's axes, it grows
        # along the link by the angular acceleration and the spin.
        x, z, s, c, up_m = floor_m_s2, GRAVITY_M_S2, sin(q1), cos(q1), self._ankle_m
        across, along, spin = c * x - s * z, s * x + c * z, w1 * w1
        ankle = (across + up_m * a1, 0.0, along - up_m * spin, 0.0, _DEG * w1, 0.0)
        across, along = across + chain.shank_m * a1, along - chain.shank_m * spin

        s, c, up_m, spin = sin(q2 - q1), cos(q2 - q1), self._thigh_m, w2 * w2
        across, along = c * across - s * along, s * across + c * along
        thigh = (across + up_m * a2, 0.0, along - up_m * spin, 0.0, _DEG * w2, 0.0)
        across, along = across + chain.thigh_m * a2, along - chain.thigh_m * spin

        s, c, up_m = sin(q3 - q2), cos(q3 - q2), self._back_m
        across, along = c * across - s * along + up_m * a3, s * across + c * along - up_m * w3 * w3
        back = (across, 0.0, along, 0.0, _DEG * w3, 0.0)
        if count == len(SITES):
            return ankle + thigh + back

        s, c, up_m = sin(q4 - q3), cos(q4 - q3), self._trunk_m
        across, along = c * across - s * along + up_m * a4, s * across + c * along - up_m * w4 * w4
        return ankle + thigh + back + ankle + thigh + (across, 0.0, along, 0.0, _DEG * w4, 0.0)

    def _pose(self, angles_rad: Triple, spine_rad: float) -> tuple[Pose, ...]:
        """Place the sensors of `ALL_SITES`."""
        chain, legs, sideways, stepper = self._chain, self.legs, self._sideways, self._stepper
        q1, q2, q3 = angles_rad
        right, left = legs.each["right"], legs.each["left"]
        chain_z = chain.shank_m * cos(q1) + chain.thigh_m * cos(q2)
        x = stepper.hub.value + chain.shank_m * sin(q1) + chain.thigh_m * sin(q2)
        y, z = (
            sideways.pelvis_m((right.left.value + left.left.value) / 2),
            chain_z - self.sink.value,
        )
        self.pelvis_m = (x, y, z)

        right_ankle, right_thigh, right_z = self._leg(right, left, -self._hip_left_m, q1, q2)
        left_ankle, left_thigh, left_z = self._leg(left, right, self._hip_left_m, q1, q2)
        if stepper.phase == "swing":
            carried_z = left_z if stepper.leg == "right" else right_z
        else:
            carried_z = (left_z + right_z) / 2
        self._sink_goal_m += (chain_z - carried_z - self._sink_goal_m) * STEP_S / _SINK_S

        jolt_m, lean_rad, twist = right.jolt.value + left.jolt.value, sideways.trunk.value, legs.yaw
        roll, pitch = legs.roll.value - _PELVIS_LEAN * lean_rad, q3 - _UPPER_SHARE * spine_rad
        up_m = self._back_m * cos(pitch)
        x, y, z = x + self._back_m * sin(pitch), y - up_m * sin(roll), z + up_m * cos(roll)
        back = (x, y, z + 0.3 * jolt_m, roll, pitch, twist.value)
        roll, pitch = 0.5 * legs.roll.value - _UPPER_LEAN * lean_rad, pitch + spine_rad
        up_m = self._trunk_m * cos(pitch)
        x, y, z = x + self._trunk_m * sin(pitch), y - up_m * sin(roll), z + up_m * cos(roll)
        trunk = (x, y, z + 0.2 * jolt_m, roll, pitch, _UPPER_TWIST * twist.value)

        poses = (right_ankle, right_thigh, back, left_ankle, left_thigh, trunk)
        if sideways.topple_rad:
            return tuple(_toppled(pose, sideways.topple_rad, sideways.pivot_m) for pose in poses)
        return poses

    def _leg(
        self, leg: OneLeg, other: OneLeg, home_left_m: float, q1: float, q2: float
    ) -> tuple[Pose, Pose, float]:
        """Aim a folded leg from its ankle at its hip: give both poses, and the height it reaches.

        The leg need not reach quite as high as the pelvis is. The thigh's sensor takes half of
        that difference, as the hips' tilt and the flesh would.
        """
        l1, l2 = self._chain.shank_m, self._chain.thigh_m
        _, pelvis_y, pelvis_z = self.pelvis_m
        x, y, z, fold = leg.ahead.value, leg.left.value, leg.up.value, leg.fold.value
        jolt_m = leg.jolt.value + 0.3 * other.jolt.value
        # The limits matter only in a fall, where the legs are the chain's again.
        bent, sine = (q1 - q2) / 2, sin((q1 + q2) / 2)
        if bent > 0.6:
            bent = 0.6
        if abs(sine) > 0.6:
            sine = copysign(0.6, sine)
        ahead = sine * cos(bent) + (self._stepper.hub.value - x) / (l1 + l2)
        reach = _angle_rad(ahead / cos(bent + fold)) - asin(sine)
        shank, thigh = q1 + reach + fold, q2 + reach - fold
        s1, c1, s2, c2 = sin(shank), cos(shank), sin(thigh), cos(thigh)
        tall_m = l1 * c1 + l2 * c2
        # A leg that lies nearly flat cannot be aimed by rolling it, so this height has a floor.
        roll = _angle_rad((y - pelvis_y) / (tall_m**6 + l1**6) ** (1 / 6))
        s, c, twist = sin(roll), cos(roll), self.legs.yaw.value
        top_z, y = z + c * tall_m, y + home_left_m

        up_m = self._ankle_m * c1
        shank += _JOLT_PITCH_RAD_M * jolt_m
        ankle_x, ankle_z = x + self._ankle_m * s1, z + c * up_m + jolt_m
        ankle = (ankle_x, y - s * up_m, ankle_z, roll, shank, _SHANK_TWIST * twist)
        up_m = l1 * c1 + self._thigh_m * c2
        x += l1 * s1 + self._thigh_m * s2
        z += c * up_m + 0.6 * jolt_m + (pelvis_z - top_z) / 2
        return ankle, (x, y - s * up_m, z, roll, thigh, _THIGH_TWIST * twist), top_z


def _angle_rad(sine: float) -> float:
    """The arcsine, carried on in a straight line for a body that hangs in its harness."""
    if -_STEEPEST_SINE < sine < _STEEPEST_SINE:
        return asin(sine)
    more_rad = (abs(sine) - _STEEPEST_SINE) / sqrt(1 - _STEEPEST_SINE**2)
    return copysign(asin(_STEEPEST_SINE) + more_rad, sine)


def _toppled(pose: Pose, left_rad: float, pivot_m: float) -> Pose:
    """Tip a pose to the left, about a line on the floor that runs forward."""
    x, y, z, roll, pitch, twist = pose
    s, c, y = sin(left_rad), cos(left_rad), y - pivot_m
    return x, pivot_m + c * y + s * z, c * z - s * y, roll - left_rad, pitch, twist


def _read(now: Pose, last: Pose, first: Pose, forward_m_s2: float, left_m_s2: float) -> Reading:
    """Turn three poses in a row, and the floor's acceleration, into what the sensor reads."""
    x, y, z, roll, pitch, twist = now
    last_x, last_y, last_z, last_roll, last_pitch, last_twist = last
    x = (x - 2 * last_x + first[0]) * _PER_S2 + forward_m_s2
    y = (y - 2 * last_y + first[1]) * _PER_S2 + left_m_s2
    z = (z - 2 * last_z + first[2]) * _PER_S2 + GRAVITY_M_S2
    if not (roll or twist or last_roll or last_twist):  # as in most trials, and much quicker
        s, c = sin((pitch + last_pitch) / 2), cos((pitch + last_pitch) / 2)
        return c * x - s * z, y, s * x + c * z, 0.0, (pitch - last_pitch) * _RATE_DEG_S, 0.0
    rolling, pitching = (roll - last_roll) * _RATE_DEG_S, (pitch - last_pitch) * _RATE_DEG_S
    twisting = (twist - last_twist) * _RATE_DEG_S
    roll, pitch, twist = (roll + last_roll) / 2, (pitch + last_pitch) / 2, (twist + last_twist) / 2
    s, c = sin(roll), cos(roll)
    y, z = c * y + s * z, c * z - s * y
    s, c = sin(pitch), cos(pitch)
    x, z = c * x - s * z, s * x + c * z
    rolling, twisting = c * rolling, twisting + s * rolling
    s, c = sin(twist), cos(twist)
    return (
        c * x + s * y,
        c * y - s * x,
        z,
        c * rolling + s * pitching,
        c * pitching - s * rolling,
        twisting,
    )
