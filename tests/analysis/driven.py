"""Moves as the mock's drive makes them, under a body that is only drawn."""

from functools import cache

import numpy as np

from analysis.balance.platform.perturbation import find_perturbation
from daq.recording import Recording, Stream, TrialInfo
from protocols.profile import Profile
from rigs.mock.drive import STEP_S, Drive
from tests.analysis.waveforms import body

ONSET_S = 1.0
SPEED, POSITION = "platform_vel_x_m_s", "platform_pos_x_m"


def equal_ramps(accel, ramp_s=0.2, cruise_s=0.0, direction="backward"):
    return Profile(accel, ramp_s, cruise_s, accel, direction)


def by_travel(travel_m, time_s, ramp_s, direction="backward"):
    accel = travel_m / (time_s - ramp_s) / ramp_s
    return equal_ramps(accel, ramp_s, time_s - 2 * ramp_s, direction)


@cache
def motion(profile, load_kg=70, after_s=2.0):
    """Time, position, speed and acceleration at 1 kHz."""
    time_s = np.arange(round((ONSET_S + profile.duration_s + after_s) / STEP_S)) * STEP_S
    drive, rows = Drive(load_kg), np.zeros((len(time_s), 3))
    for step in range(len(time_s) - round(ONSET_S / STEP_S)):
        accel = drive.step(*profile.at(step * STEP_S))
        rows[round(ONSET_S / STEP_S) + step] = drive.position_m, drive.speed_m_s, accel
    return time_s, *rows.T


def driven(profile, rate_hz=1000, noise=0.02, seed=0, load_kg=70, kind="ankle", until_s=None):
    """A table with the papers' four channels. `until_s` is from the onset."""
    fine_s, _, _, accel = motion(profile, load_kg)
    rng = np.random.default_rng([seed, round(1000 * profile.accel_m_s2)])
    end_s = fine_s[-1] if until_s is None else ONSET_S + until_s
    time_s = np.arange(rng.uniform(0, 1 / rate_hz), end_s, 1 / rate_hz)
    sensed = np.interp(time_s, fine_s, accel) + rng.normal(0.2, noise, len(time_s))
    channels = {"platform_acc_x_m_s2": sensed}
    rates = body(kind, time_s - ONSET_S, rng, 20)
    for site, rate in zip(("ankle", "thigh", "back"), rates, strict=True):
        channels[f"{site}_gyr_y_deg_s"] = -profile.sign * rate + rng.normal(0, 0.3, len(time_s))
    return Recording(str(profile), (Stream("table", time_s, channels),), TrialInfo())


def without_accelerometer(
    profile, name, rate_hz, noise, seed=0, load_kg=70, kind="ankle", change=None
):
    """The gyros at 200 Hz, beside the speed or position that `name` is, on its own clock.

    `change(time_s, values, rng)` returns both as a lab's logger would have written them.
    """
    fine_s, position, speed, _ = motion(profile, load_kg)
    rng = np.random.default_rng([seed, round(1000 * profile.accel_m_s2), 1])
    time_s = np.arange(rng.uniform(0, 1 / rate_hz), fine_s[-1], 1 / rate_hz)
    values = np.interp(time_s, fine_s, speed if name == SPEED else position + 1.25)
    values += rng.normal(0, noise, len(time_s))
    if change:
        time_s, values = change(time_s, values, rng)
    (table,) = driven(profile, 200, seed=seed, load_kg=load_kg, kind=kind).streams
    gyros = {key: one for key, one in table.channels.items() if "gyr" in key}
    streams = Stream("body", table.time_s, gyros), Stream("platform", time_s, {name: values})
    return Recording(str(profile), streams)


@cache
def by_accelerometer(profile, load_kg=70):
    """What a perfect one gives."""
    time_s, _, _, accel = motion(profile, load_kg)
    return find_perturbation(time_s, accel)
