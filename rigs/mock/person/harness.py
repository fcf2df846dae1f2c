"""The harness, which catches a body that has leaned too far in any direction."""

from math import copysign

HARNESS_SLACK = 0.42
"""It goes taut when the centre of mass has moved this share of its height."""
_STIFFNESS, _DAMPING_S = 12.0, 0.15


def harness_m(lean_m: float, speed_m_s: float, com_height_m: float) -> float:
    """Give the harness's moment about the ankles, over the body's weight."""
    stretch_m = abs(lean_m) - HARNESS_SLACK * com_height_m
    if stretch_m <= 0:
        return 0.0
    outward_m_s = speed_m_s if lean_m > 0 else -speed_m_s
    damping_m = _DAMPING_S * outward_m_s * min(1.0, stretch_m / 0.03)
    return copysign(_STIFFNESS * max(0.0, stretch_m + damping_m), lean_m)
