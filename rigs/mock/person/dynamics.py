"""Shank, thigh and trunk as an inverted triple pendulum on a moving floor."""

from math import cos, hypot, radians, sin, sqrt

from rigs.mock.person.parameters import GRAVITY_M_S2, STEP_S, Person

Triple = tuple[float, float, float]

# Per link: length / height, mass / body mass (both legs), then as shares of the link's length,
# its centre of mass from the lower joint and its radius of gyration. Arms and head ride the trunk.
_LINKS = (
    (0.246, 0.093, 0.567, 0.302),
    (0.245, 0.200, 0.567, 0.323),
    (0.288, 0.678, 0.626, 0.496),
)


class Chain:
    """Lagrange's equations in each link's angle from the vertical, forward positive.

    With c the inertia coefficients, b the first moments and a the floor's acceleration:
    sum_j c_ij (cos(qi - qj) qj'' + sin(qi - qj) qj'^2) = b_i (g sin qi - a cos qi) + torque_i.
    """

    def __init__(self, person: Person) -> None:
        lengths = [link[0] * person.height_m for link in _LINKS]
        masses = [link[1] * person.mass_kg for link in _LINKS]
        moments, own = [], []
        for i, (_, _, centre, gyration) in enumerate(_LINKS):
            carried = sum(masses[i + 1 :])
            moments.append((masses[i] * centre + carried) * lengths[i])
            own.append((masses[i] * (centre**2 + gyration**2) + carried) * lengths[i] ** 2)
        c12, c13, c23 = lengths[0] * moments[1], lengths[0] * moments[2], lengths[1] * moments[2]
        self._inertia = (own[0], own[1], own[2], c12, c13, c23)
        self.moments_kg_m: Triple = (moments[0], moments[1], moments[2])
        self.shank_m, self.thigh_m, self.trunk_m = lengths
        self.mass_kg = sum(masses)
        self.com_height_m = sum(moments) / self.mass_kg

        rows = (own[0] + c12 + c13, c12 + own[1] + c23, c13 + c23 + own[2])
        whole = sum(rows)
        # Torques in these shares turn the three links as one body.
        self.rigid_shares: Triple = (rows[0] / whole, rows[1] / whole, rows[2] / whole)
        self.fall_rate_1_s = sqrt(GRAVITY_M_S2 * sum(moments) / whole)

        self.angles_rad: Triple = (0.0, 0.0, 0.0)
        self.rates_rad_s: Triple = (0.0, 0.0, 0.0)
        self.accels_rad_s2: Triple = (0.0, 0.0, 0.0)

    def place(self, knee_flexion_deg: float, hip_flexion_deg: float, com_m: float) -> None:
        """Take a posture with the centre of mass `com_m` ahead of the ankles."""
        knee, hip = radians(knee_flexion_deg), radians(hip_flexion_deg)
        shank = 0.0
        for _ in range(20):
            self.angles_rad = (shank, shank - knee, shank - knee + hip)
            shank += (com_m - self.com_m()) / self.com_height_m

    def buckling(self, knee_nm_rad: float, hip_nm_rad: float) -> float:
        """Gravity's pull on the weakest bend, over the stiffness against it. At 1 the body folds.

        The bend is one that leaves the centre of mass in place, so the ankles would not mend it.
        """
        b1, b2, b3 = self.moments_kg_m
        share = GRAVITY_M_S2 / (b1 + b2 + b3)
        knee = share * b1 * (b2 + b3) / knee_nm_rad
        hip = share * (b1 + b2) * b3 / hip_nm_rad
        both = share * b1 * b3 / sqrt(knee_nm_rad * hip_nm_rad)
        return (knee + hip) / 2 + hypot((knee - hip) / 2, both)

    def com_m(self) -> float:
        """How far the centre of mass is ahead of the ankles."""
        b1, b2, b3 = self.moments_kg_m
        q1, q2, q3 = self.angles_rad
        return (b1 * sin(q1) + b2 * sin(q2) + b3 * sin(q3)) / self.mass_kg

    def com_speed_m_s(self) -> float:
        """Forward, relative to the ankles."""
        links = zip(self.moments_kg_m, self.angles_rad, self.rates_rad_s, strict=True)
        return sum(b * cos(q) * w for b, q, w in links) / self.mass_kg

    def fall_speed_m_s(self) -> float:
        """The speed of the centre of mass, were the body rigid with this angular momentum.

        Unlike the plain speed it is not changed by bending, which only trades momentum between
        links.
        """
        s1, s2, s3 = self.rigid_shares
        w1, w2, w3 = self.rates_rad_s
        return self.com_height_m * (s1 * w1 + s2 * w2 + s3 * w3)

    def com_accel_m_s2(self) -> tuple[float, float]:
        """Forward and upward, relative to the ankles."""
        x = z = 0.0
        for b, q, w, a in zip(
            self.moments_kg_m, self.angles_rad, self.rates_rad_s, self.accels_rad_s2, strict=True
        ):
            x += b * (a * cos(q) - w * w * sin(q))
            z -= b * (a * sin(q) + w * w * cos(q))
        return x / self.mass_kg, z / self.mass_kg

    def move_base(self, accel_m_s2: float) -> None:
        """Amend the last step: the lowest joint accelerated, and the centre of mass stayed."""
        turn = accel_m_s2 / self.com_height_m
        (q1, q2, q3), (w1, w2, w3) = self.angles_rad, self.rates_rad_s
        a1, a2, a3 = self.accels_rad_s2
        rate, angle = turn * STEP_S, turn * STEP_S**2
        self.accels_rad_s2 = (a1 - turn, a2 - turn, a3 - turn)
        self.rates_rad_s = (w1 - rate, w2 - rate, w3 - rate)
        self.angles_rad = (q1 - angle, q2 - angle, q3 - angle)

    def step(
        self,
        floor_m_s2: float,
        torques_nm: Triple,
        knee_damping_nm_s: float = 0.0,
        hip_damping_nm_s: float = 0.0,
        step_s: float = STEP_S,
    ) -> None:
        """One semi-implicit Euler step under the net torque on each link.

        Damping is implicit: the light shank would otherwise need a far shorter step.
        """
        c11, c22, c33, c12, c13, c23 = self._inertia
        b1, b2, b3 = self.moments_kg_m
        q1, q2, q3 = self.angles_rad
        w1, w2, w3 = self.rates_rad_s
        t1, t2, t3 = torques_nm
        s12, s13, s23 = c12 * sin(q1 - q2), c13 * sin(q1 - q3), c23 * sin(q2 - q3)
        knee, hip = knee_damping_nm_s * (w2 - w1), hip_damping_nm_s * (w3 - w2)
        v1, v2, v3 = w1 * w1, w2 * w2, w3 * w3
        g = GRAVITY_M_S2
        f1 = b1 * (g * sin(q1) - floor_m_s2 * cos(q1)) - s12 * v2 - s13 * v3 + t1 + knee
        f2 = b2 * (g * sin(q2) - floor_m_s2 * cos(q2)) + s12 * v1 - s23 * v3 + t2 - knee + hip
        f3 = b3 * (g * sin(q3) - floor_m_s2 * cos(q3)) + s13 * v1 + s23 * v2 + t3 - hip

        knee, hip = knee_damping_nm_s * step_s, hip_damping_nm_s * step_s
        m11, m22, m33 = c11 + knee, c22 + knee + hip, c33 + hip
        m12, m13, m23 = c12 * cos(q1 - q2) - knee, c13 * cos(q1 - q3), c23 * cos(q2 - q3) - hip

        # Gaussian elimination; the matrix is positive definite, so it needs no pivoting.
        e2, e3 = m12 / m11, m13 / m11
        m22, m23, f2 = m22 - e2 * m12, m23 - e2 * m13, f2 - e2 * f1
        e = m23 / m22
        a3 = (f3 - e3 * f1 - e * f2) / (m33 - e3 * m13 - e * m23)
        a2 = (f2 - m23 * a3) / m22
        a1 = (f1 - m12 * a2 - m13 * a3) / m11

        w1, w2, w3 = w1 + a1 * step_s, w2 + a2 * step_s, w3 + a3 * step_s
        self.accels_rad_s2 = (a1, a2, a3)
        self.rates_rad_s = (w1, w2, w3)
        self.angles_rad = (q1 + w1 * step_s, q2 + w2 * step_s, q3 + w3 * step_s)
