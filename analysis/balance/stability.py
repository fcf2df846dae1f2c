"""Wolf's exponent of a trial, with the settings of Acharya et al. (2008)."""

import numpy as np

from analysis.balance.channels import PITCH_RATE
from analysis.balance.settings import Settings
from analysis.nonlinear import Exponent, wolf
from analysis.quality.channels import Channel, channel_of
from analysis.signals import low_pass
from daq.recording import Recording

LYAPUNOV_CHANNELS = (PITCH_RATE["ankle"], "ankle_acc_x_m_s2")


def trial_exponents(
    recording: Recording, onset_s: float, settings: Settings
) -> dict[str, Exponent]:
    """One exponent for each of the paper's channels that was recorded.

    The paper takes 2,000 samples at 1 kHz, dimension 4 and delay 11. Our choices: the samples
    start at onset, they are smoothed like every other signal, and at other rates the length and
    the delay keep their durations.
    """
    shank = recording.legs[0].shank
    exponents = {}
    for name in LYAPUNOV_CHANNELS:
        channel = channel_of(recording, shank + name.removeprefix("ankle"))
        if channel is not None:
            exponents[name] = _exponent(channel, onset_s, settings)
    return exponents


def _exponent(channel: Channel, onset_s: float, settings: Settings) -> Exponent:
    # Three digits: a clock that drifts by 100 ppm must not change the number of samples.
    rate_hz = min(float(f"{channel.rate_hz:.3g}"), 10_000.0)
    length_s, dimension = settings.lyapunov_length_s, settings.lyapunov_dimension
    delay = max(1, round(settings.lyapunov_delay_s * rate_hz))
    time_s = onset_s + np.arange(round(length_s * rate_hz)) / rate_hz
    end_s = onset_s + length_s
    reason = None
    if channel.time_s[0] > onset_s or channel.time_s[-1] < end_s - settings.max_gap_s:
        reason = f"too short: needs {length_s:g} s from onset"
    elif channel.rate_hz < settings.min_rate_hz:
        reason = "sampled too slowly"
    elif any(b - a > settings.max_gap_s and a < end_s and b > onset_s for a, b in channel.gaps_s):
        reason = "has gaps"
    if reason:
        return Exponent(None, dimension, delay, len(time_s), reason)
    smooth = low_pass(channel.at(time_s), rate_hz, settings.cutoff_hz)
    return wolf(smooth, rate_hz, dimension=dimension, delay=delay)
