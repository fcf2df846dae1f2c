"""Simulated observers whose threshold is known, and the means to run a schedule on anyone."""

import numpy as np
from scipy.special import expit, ndtr

from analysis import fit_steps
from protocols.schedule import Attempt, remaining_trials
from tests.lab import plan_protocol


def follow(plan, steps_at):
    """Run a plan to its end. `steps_at(profile)` gives True, False or None."""
    stepped, attempts = {}, []
    while left := remaining_trials(plan, stepped, attempts=attempts):
        attempts.append(Attempt(left[0].slot, left[0].profile.accel_m_s2))
        stepped[left[0].slot] = steps_at(left[0].profile)
    return [one.accel_m_s2 for one in attempts], list(stepped.values())


def main_block(protocol, seed=0):
    return [trial for trial in plan_protocol(protocol, seed) if not trial.block.practice]


def observer(rng, threshold_m_s2, sd_m_s2, stray=0.0, curve="normal"):
    """Linear in acceleration, so never quite the curve that is fitted."""

    def steps_at(profile):
        z = (profile.accel_m_s2 - threshold_m_s2) / sd_m_s2
        chance = ndtr(z) if curve == "normal" else expit(z * np.pi / np.sqrt(3))
        return bool(rng.random() < stray + (1 - 2 * stray) * chance)

    return steps_at


def coverage(protocol, count, seed, sd_m_s2, **traits):
    """Shares of all series that give an interval, and of those intervals that hold the truth."""
    rng, plan, held = np.random.default_rng(seed), main_block(protocol), []
    for truth in rng.uniform(1.8, 3.8, count):
        fit = fit_steps(*follow(plan, observer(rng, truth, sd_m_s2, **traits)))
        if fit.threshold_m_s2:
            held.append((fit.low_m_s2 or 0) <= truth <= (fit.high_m_s2 or np.inf))
    return len(held) / count, np.mean(held)
