"""Falls around a chair, and the daily movements most like them, at random sizes and speeds.

None of it is a recording. Each function takes a generator, and gives a path for `sense`.
"""

import numpy as np

from analysis.mobility.falls import FallDetector
from tests.analysis.mobility.waist import START_S, TIME_S, ease, sense, until_impact


def _uneven(rng, start_s, duration_s):
    """A smooth move from 0 to 1 that is fastest a little before or after half way."""
    return ease(start_s, duration_s) ** rng.uniform(0.8, 1.5)


def _roll(rng, least_deg, most_deg):
    """There and back. The sensor is on the belly, a hip or the back of a round trunk."""
    radius_m, at_rad = rng.uniform(0.1, 0.17), np.pi / 2 * rng.integers(4)
    turn_deg = rng.uniform(least_deg, most_deg)
    duration_s = rng.uniform(0.7, 1.6) * np.sqrt(turn_deg / 90)
    tilt = np.radians(turn_deg) * (_uneven(rng, 2.0, duration_s) - _uneven(rng, 5.2, duration_s))
    return radius_m * (tilt + np.sin(at_rad + tilt)), radius_m * np.cos(at_rad + tilt), tilt


def _sit(rng, drops_m, durations_s):
    """The trunk leans forward and comes back, and the seat takes the last of the speed."""
    duration_s, cut = rng.uniform(*durations_s), rng.uniform(0.8, 1.0)
    done = until_impact(np.gradient(ease(START_S, duration_s), 0.001), START_S + cut * duration_s)
    early_s, peak_s = rng.uniform(0, 0.3), rng.uniform(0.5, 0.7) * duration_s
    lean = ease(START_S - early_s, early_s + peak_s) - 1.2 * ease(START_S + peak_s, duration_s)
    return -0.3 * done, -rng.uniform(*drops_m) * done, np.radians(rng.uniform(15, 45)) * lean


def _lower(rng, drops_m, tilts_deg, durations_s):
    duration_s = rng.uniform(*durations_s)
    done = ease(START_S, duration_s)
    turned = _uneven(rng, START_S + rng.uniform(-0.1, 0.1), duration_s)
    return 0.15 * done, -rng.uniform(*drops_m) * done, np.radians(rng.uniform(*tilts_deg)) * turned


def _recover(rng, forward_m, drops_m, leans_deg):
    """The floor jerks back, the trunk pitches and the waist dips, and the person comes up again."""
    duration_s, way = rng.uniform(0.4, 0.8), rng.choice([1, 1, -0.4])
    back_up = ease(START_S + duration_s + rng.uniform(0, 0.3), rng.uniform(0.6, 1.5))
    dip = _uneven(rng, START_S + rng.uniform(0, 0.15), duration_s)
    lean = _uneven(rng, START_S, duration_s) - back_up
    forward = rng.uniform(*forward_m) * ease(START_S, duration_s + 0.3)
    forward -= rng.uniform(0.05, 0.3) * ease(START_S - 0.15, rng.uniform(0.5, 1.2))
    tilt = np.radians(rng.uniform(*leans_deg)) * lean
    return np.sign(way) * forward, -rng.uniform(*drops_m) * (dip - back_up), way * tilt


def _give_way(rng, speeds_m_s, durations_s, tilts_deg):
    """Sinking and tipping both speed up until the impact, each in its own way."""
    duration_s = rng.uniform(*durations_s)
    impact_s, share = START_S + duration_s, np.maximum(TIME_S - START_S, 0) / duration_s
    down = until_impact(rng.uniform(*speeds_m_s) * share ** rng.uniform(1, 2), impact_s)
    turned = until_impact(share ** rng.uniform(1, 2), impact_s)
    tilt = np.radians(rng.uniform(*tilts_deg)) * turned / turned[-1]
    return (0.1 * tilt, -down, tilt), impact_s


DAILY = {
    "roll to the side": lambda rng: _roll(rng, 70, 110),
    "roll right over": lambda rng: _roll(rng, 140, 180),
    "sit briskly": lambda rng: _sit(rng, (0.3, 0.45), (0.7, 1.1)),
    "sit on a low seat": lambda rng: _sit(rng, (0.45, 0.6), (0.9, 1.5)),
    "lie down": lambda rng: _lower(rng, (0.1, 0.25), (70, 95), (0.8, 1.6)),
    "bend": lambda rng: _lower(rng, (0.05, 0.25), (50, 90), (0.7, 1.4)),
    "squat": lambda rng: _lower(rng, (0.35, 0.55), (20, 55), (0.9, 1.6)),
    "hip strategy": lambda rng: _recover(rng, (-0.15, 0.0), (0.02, 0.12), (30, 65)),
    "long step": lambda rng: _recover(rng, (0.3, 0.7), (0.06, 0.18), (10, 40)),
}
FALLS = {
    "slow faint": lambda rng: _give_way(rng, (0.35, 0.5), (0.7, 1.2), (60, 90)),
    "faint": lambda rng: _give_way(rng, (0.5, 1.1), (0.6, 1.2), (50, 90)),
    "miss the seat": lambda rng: _give_way(rng, (0.7, 1.5), (0.7, 1.2), (30, 70)),
}


def _sensed(path, rng):
    """With the wobble of a living body, and a sensor that is off by up to 0.1 g on each axis."""

    def wobble(size):
        waves = zip(rng.uniform(1, 5, 4), rng.uniform(0, 7, 4), strict=True)
        return size * sum(np.sin(2 * np.pi * hz * TIME_S + phase) / hz**2 for hz, phase in waves)

    shaken = [part + wobble(size) for part, size in zip(path, (0.002, 0.002, 0.015), strict=True)]
    return sense(shaken, 100, rng.integers(2**31), offset_m_s2=1.0)


def draw(name, seed):
    """The samples, and the time of the impact if it is a fall."""
    rng = np.random.default_rng(seed)
    path, impact_s = FALLS[name](rng) if name in FALLS else (DAILY[name](rng), None)
    return _sensed(path, rng), impact_s


def count_right(name, seeds):
    """Of a fall, how many are caught before the impact. Of a daily movement, how many are quiet."""
    right = 0
    for seed in seeds:
        samples, impact_s = draw(name, seed)
        found_s = FallDetector().feed(*samples)
        right += bool(found_s and START_S < found_s[0] < impact_s) if impact_s else not found_s
    return right
