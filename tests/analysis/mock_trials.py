"""Trials of the mock's physical person, as imperfect sensors would record them."""

from collections import Counter

import numpy as np
from scipy.spatial.transform import Rotation

from analysis import analyze_trial
from analysis.balance.strategy import STRATEGIES
from daq.recording import GRAVITY_M_S2, Recording, Stream
from protocols.profile import Profile
from rigs.mock.person import SITES, Body, simulate_trial, varied_person

FIRST_HELD_OUT_SEED = 1000
"""Persons below this seed may be used to choose thresholds; the others only to judge them."""


def sensed(simulated, rng, source="mock"):
    """The papers' four channels, with noise, bias and 3° SD of mounting error on each axis."""
    count = len(simulated.time_s)

    def read(vectors, axis, bias, noise):
        mounting = Rotation.from_rotvec(rng.normal(0, 3, 3), degrees=True).as_matrix()
        return vectors @ mounting[axis] + rng.normal(0, bias) + rng.normal(0, noise, count)

    force = np.zeros((count, 3))
    force[:, 0], force[:, 2] = simulated.platform_accel_m_s2, GRAVITY_M_S2
    channels = {"platform_acc_x_m_s2": read(force, 0, 0.05, 0.02)}
    rates = simulated.signals.reshape(count, len(SITES), 6)[:, :, 3:]
    for index, site in enumerate(SITES):
        channels[f"{site}_gyr_y_deg_s"] = read(rates[:, index], 1, 0.5, 0.2)
    return Recording(source, (Stream("mock", simulated.time_s, channels),))


def person_trials(seed, count):
    """One person in four is older. Most trials have the papers' profile; some do not."""
    rng = np.random.default_rng(seed)
    body = Body(varied_person("older" if seed % 4 == 3 else "young", seed), seed)
    for _ in range(count):
        accel, draw = rng.uniform(0.2, 5.0), rng.random()
        if draw < 0.7:
            profile = Profile(accel)
        elif draw < 0.85:
            profile = Profile(0.2 + 0.6 * (accel - 0.2), direction="forward")
        else:
            profile = Profile(0.2 + 0.5 * (accel - 0.2), 0.3, 0.5, 2.0)
        simulated = simulate_trial(body, profile)
        yield sensed(simulated, rng, f"person {seed}, {profile}"), simulated.response


def confusion(seeds, trials_each):
    """Counts by (truth, verdict). An invalid trial's verdict is None."""
    return Counter(
        (truth.strategy, analyze_trial(recording).strategy)
        for seed in seeds
        for recording, truth in person_trials(seed, trials_each)
    )


def shares_right(counts):
    """Of step or no step, and of the strategy. An invalid trial is wrong in both."""
    step = sum(n for (a, b), n in counts.items() if b and (a == "step") == (b == "step"))
    strategy = sum(counts[name, name] for name in STRATEGIES)
    return step / counts.total(), strategy / counts.total()
