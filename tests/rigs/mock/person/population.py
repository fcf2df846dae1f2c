"""Experiments on simulated persons, shared by the tests and the population benchmark."""

from itertools import pairwise

import numpy as np
from scipy.signal import butter, filtfilt

from protocols.profile import Profile
from rigs.mock.person import Body, simulate_trial

ASCENDING_M_S2 = np.linspace(0.6, 4.4, 20)
_LOW_PASS = butter(2, 30, fs=1000)
_ANKLE_SHARE = {"ankle": 1.0, "mixed": 0.5, "hip": 0.0}


def ascend(person, seed=0, direction="backward"):
    """(measured acceleration, strategy) per trial of the ascending series, up to the first step."""
    body, series = Body(person, seed), []
    for accel in ASCENDING_M_S2:
        profile = Profile(float(accel), direction=direction)
        trial = simulate_trial(body, profile, before_s=0.5)
        measured = (profile.sign * filtfilt(*_LOW_PASS, trial.platform_accel_m_s2)).max()
        series.append((float(measured), trial.response.strategy))
        if trial.response.strategy == "step":
            break
    return series


def step_acc(series):
    measured, strategy = series[-1]
    assert strategy == "step", "no step in the whole series"
    return measured


def group(series):
    """By the ankle's share of the range from the first trial to Step-Acc; 40 to 60% is middle."""
    ankle = sum(_ANKLE_SHARE[s] * (upper - lower) for (lower, s), (upper, _) in pairwise(series))
    share = ankle / (step_acc(series) - series[0][0])
    return "ankle" if share > 0.6 else "hip" if share < 0.4 else "middle"


def long_pulse_steps(persons, accel_m_s2, cruise=False, direction="backward"):
    """Steps drawn by a 300 ms pulse: Pai's, braked at once and as hard, or with our cruise."""
    if cruise:
        profile = Profile(accel_m_s2, 0.3, direction=direction)
    else:
        profile = Profile(accel_m_s2, 0.3, 0.0, accel_m_s2, direction)
    bodies = [Body(person, seed) for seed, person in enumerate(persons)]
    return sum(
        simulate_trial(body, profile, before_s=0.5).response.strategy == "step" for body in bodies
    )


def several_steps(persons, profile):
    """How many of these persons need more than one step. Each meets every size in the same mood."""
    floor_m_s2 = [0.9 * profile.at(i / 1000)[2] for i in range(round(1000 * profile.duration_s))]
    count = 0
    for seed, person in enumerate(persons):
        body = Body(person, seed)
        body.heading_deg = 90.0 if profile.is_sideways else 0.0
        body.begin_trial()
        body.advance(np.r_[floor_m_s2, np.zeros(1000)])
        count += body.end_trial().steps > 1
    return count


WAVEFORMS = {
    "the papers'": lambda size, way: Profile(1.7 * size, direction=way),
    "equal ramps": lambda size, way: Profile(size, 0.3, 0.5, size, way),
    "a short cruise": lambda size, way: Profile(size, 0.3, 0.2, size, way),
    "no cruise": lambda size, way: Profile(1.2 * size, 0.3, 0.0, 1.2 * size, way),
}
