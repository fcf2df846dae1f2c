"""Every choice that the papers leave open. docs/methods.md gives the reasons."""

from dataclasses import dataclass

GRID_HZ = 1000.0
"""All channels are interpolated to this rate, so that one filter serves every sensor."""


@dataclass(frozen=True)
class Settings:
    cutoff_hz: float = 30.0
    baseline_s: float = 2.0
    """The most that is used before onset."""
    early_s: float = 0.7
    """The early response lasts until this long after the acceleration pulse ends."""
    settle_s: float = 1.5
    """A step counts until this long after the platform stops."""

    min_accel_m_s2: float = 0.08
    min_speed_m_s: float = 0.006
    """A pulse with less acceleration, or less change of speed, is not a perturbation."""

    swing_deg_s: float = 90.0
    """Ankle and thigh both this fast is a swing, whatever the back does."""
    slow_swing_deg_s: float = 75.0
    """One of them this fast, and the other half as fast, is a swing if they outrun the back."""
    lean_deg: float = 6.0
    lean_hold_s: float = 0.5
    roll_deg: float = 3.0
    """The other leg stepped if this one held that lean, and rolled this far ahead of the back."""
    lone_lean_deg: float = 4.0
    """This smaller lean is enough if the back stays under half of it."""

    bend_deg: float = 0.6
    """With less bending at the hip than this, the body is rigid."""
    turn_ratio: float = 1.6
    """The hip takes part if the back turns this many times as far as the legs."""
    hold_ratio: float = 1.3
    """It also does if the back turns this many times as far, and for this many times as long."""
    hip_peak_ratio: float = 2.2
    """The hip leads if the back's peak rate is this many times the legs'."""
    countered_peak_ratio: float = 1.5
    counter_share: float = 0.3
    """This lower ratio is enough if the legs turn back at this share of their own peak."""

    min_rate_hz: float = 50.0
    min_baseline_s: float = 0.1
    min_response_s: float = 1.0
    max_gap_s: float = 0.025
    restless_deg_s: float = 3.0
    moving_deg_s: float = 10.0
    """RMS pitch rate before onset that is flagged, and that makes the trial invalid."""

    lyapunov_length_s: float = 2.0
    lyapunov_dimension: int = 4
    lyapunov_delay_s: float = 0.011


DEFAULTS = Settings()
