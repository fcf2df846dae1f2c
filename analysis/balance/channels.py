"""The channels that the papers recorded, taken out of a recording."""

from collections.abc import Iterator

import numpy as np

from analysis.balance.settings import GRID_HZ, Settings
from analysis.quality.channels import Channel, channel_of
from analysis.quality.flags import Flag
from analysis.signals import rms
from daq.legs import Leg, pitch_label
from daq.recording import FloatArray, Recording

BODY_SITES = ("ankle", "thigh", "back")
PLATFORM_ACCEL = "platform_acc_x_m_s2"
PITCH_RATE = {site: pitch_label(site) for site in BODY_SITES}
"""As the papers name them. `pitch_rates` finds them on a leg with a side too."""


def grid(start_s: float, stop_s: float) -> FloatArray:
    """Whole steps of the analysis grid, counted from zero, between two times."""
    steps = np.arange(np.ceil(start_s * GRID_HZ), np.floor(stop_s * GRID_HZ) + 1)
    return np.asarray(steps / GRID_HZ, dtype=np.float64)


def pitch_rates(recording: Recording) -> dict[str, Channel]:
    """Take the main leg's and the back's pitch rates, by those of `BODY_SITES` that have one."""
    main_leg = recording.legs[0]
    channels = {}
    for site in BODY_SITES:
        channel = channel_of(recording, pitch_label(main_leg.site(site)))
        if channel is not None:
            channels[site] = channel
    return channels


def verdict_legs(recording: Recording) -> list[Leg]:
    """List the main leg, and then the other if it has a gyroscope to count steps with."""
    main_leg, *others = recording.legs
    return [main_leg, *(leg for leg in others if leg.has_pitch_rate)]


def body_flags(
    site: str,
    before_deg_s: FloatArray,
    after_deg_s: FloatArray,
    speed_m_s: float,
    settings: Settings,
) -> Iterator[Flag]:
    """Check one smoothed pitch rate, split at onset, against a person standing on the platform."""
    last_second, last_moment = (rms(before_deg_s[-round(s * GRID_HZ) :]) for s in (1.0, 0.25))
    if max(last_second, last_moment) > settings.restless_deg_s:
        yield Flag(
            "restless_baseline",
            f"the {site} was moving at {max(last_second, last_moment):.1f} °/s RMS before onset",
            last_moment > settings.moving_deg_s,
        )
    # A standing body turns at about 60 °/s for each m/s of the floor; this is a twentieth of it.
    if np.abs(after_deg_s).max() < 3 * speed_m_s:
        yield Flag(
            "no_response",
            f"the {site} sensor did not move with the platform (is it worn, and in °/s?)",
            invalidates=True,
        )
