"""Simulated observers whose threshold is known, and the means to run a schedule on anyone."""

from functools import cache
from itertools import count
from math import erf, exp, log, pi, sqrt

import numpy as np

from analysis.balance.thresholds.responses import Response
from analysis.balance.thresholds.stepping import find_threshold
from analysis.change import judge
from protocols.plan import make_plan
from protocols.schedule import Attempt, remaining_trials
from protocols.schema import Protocol
from protocols.settings_file import parse_settings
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


CURVES = {
    "normal": lambda z: (1 + erf(z / sqrt(2))) / 2,
    "logistic": lambda z: 1 / (1 + exp(-z * pi / sqrt(3))),
    "straight": lambda z: min(max(0.5 + z / sqrt(12), 0), 1),
    "skewed": lambda z: 1 - exp(-log(2) * exp(min(z * pi / sqrt(6), 50))),
    "heavy tails": lambda z: 0.5 + z / (2 * sqrt(1 + z * z)),
}
"""Each is one half at 0. None but the last has an SD other than 1."""


def observer(rng, threshold_m_s2, sd_m_s2, stray=0.0, curve="normal", drift_m_s2=0.0):
    """Linear in acceleration, so never quite the curve that is fitted.

    With a drift, the threshold rises by that much over the first five trials, and then stays.
    """
    trials = count()

    def steps_at(move):
        now_m_s2 = threshold_m_s2 - drift_m_s2 * max(0, 1 - next(trials) / 5)
        chance = CURVES[curve]((getattr(move, "accel_m_s2", move) - now_m_s2) / sd_m_s2)
        return bool(rng.random() < stray + (1 - 2 * stray) * chance)

    return steps_at


_BLOCKS = {
    "to the first step": "order: ascending, accel_m_s2: {from: 0.6, to: 4.4, step: 0.2}, "
    "stop_after: {steps: 1}",
    "to 2 steps in a row": "order: ascending, accel_m_s2: {from: 0.6, to: 4.4, step: 0.2}, "
    "stop_after: {steps_in_a_row: 2}",
    "twice each": "order: ascending, accel_m_s2: {from: 0.5, to: 5, step: 0.5}, repeats: 2, "
    "stop_after: {steps: 4}",
    "several steps": "order: adaptive, accel_m_s2: {from: 0.5, to: 4.5, step: 0.125}, adaptive: "
    "{target: several_steps, max_rise_m_s2: 0.5, max_trials: 12, precision_m_s2: 0.5}",
    "several steps, 8 trials": "order: adaptive, accel_m_s2: {from: 0.375, to: 3.25, step: 0.125}, "
    "adaptive: {target: several_steps, max_rise_m_s2: 0.375, max_trials: 8, precision_m_s2: 0.2}",
}
SCHEDULES = ("ascending", "adaptive", *_BLOCKS)


@cache
def schedule(name):
    if name not in _BLOCKS:
        return main_block(name)
    text = f"name: test\nblocks:\n  - {{{_BLOCKS[name]}}}"
    return make_plan(parse_settings(Protocol, text, "test.yaml").settings, 0)


@cache
def _next_m_s2(name, history):
    plan = schedule(name)
    attempts = [Attempt(plan[index].slot, size) for index, (size, _) in enumerate(history)]
    stepped = {plan[index].slot: step for index, (_, step) in enumerate(history)}
    left = remaining_trials(plan, stepped, attempts=attempts)
    return left[0].profile.accel_m_s2 if left else None


@cache
def _threshold(history):
    return find_threshold([Response(size, size, step) for size, step in history])


def visit(name, steps_at):
    """The `Threshold` of one run of a schedule. Many people take one path, so paths are kept."""
    history = ()
    while (size_m_s2 := _next_m_s2(name, history)) is not None:
        history += ((size_m_s2, steps_at(size_m_s2)),)
    return _threshold(history)


def coverage(name, count, seed, **traits):
    """Shares of all series that give an interval, and of those intervals that hold the truth."""
    rng, held = np.random.default_rng(seed), []
    for truth in rng.uniform(1.8, 3.8, count):
        fit = visit(name, observer(rng, truth, **traits)).fit
        if fit.threshold_m_s2:
            held.append((fit.low_m_s2 or 0) <= truth <= (fit.high_m_s2 or np.inf))
    return len(held) / count, np.mean(held)


def changes(earlier, now, mdc=None):
    """The real changes that a summary would state of two thresholds, by any definition."""
    names = ("reading", "fitted_reading", "highest_recovered", "consistent")
    verdicts = {judge(getattr(earlier, name), getattr(now, name), mdc) for name in names}
    return verdicts & {"higher", "lower"}


def called_changed(name, count, seed, rise_m_s2=0.0, day_sd=0.0, mdc=None, **traits):
    """The share of people who are told of a real change. After a rise, only "higher" counts."""
    rng, told = np.random.default_rng(seed), []
    for truth in rng.uniform(1.8, 3.8, count):
        days = (truth + np.array([-0.5, 0.5]) * rise_m_s2) * rng.normal(1, day_sd, 2)
        stated = changes(*(visit(name, observer(rng, day, **traits)) for day in days), mdc)
        told.append("higher" in stated if rise_m_s2 else bool(stated))
    return np.mean(told)
