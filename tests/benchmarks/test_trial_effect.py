"""The error rate and the coverage of a trial's effect, in simulated trials with a known truth."""

import numpy as np
import pytest

from analysis.bounds import Bounds
from analysis.stats.ancova import Ancova, adjusted_differences
from tests.analysis.stats.test_censored import seen

TRIALS, EFFECT = 1000, 0.5
# People in each group, the largest move, the step between sizes, and whether values are skewed.
DESIGNS = [
    (4, np.inf, 0, False),
    (10, np.inf, 0.375, True),
    (4, 4.4, 0, False),
    (6, 4.4, 0, False),
    (10, 4.4, 0, False),
    (25, 4.4, 0, False),
    (10, 3.9, 0, False),
    (10, 4.5, 0.375, True),
]


def trial(rng, people, largest, step, is_skewed, effect):
    """People differ by an SD of 0.5 m/s², and vary by 0.25 from visit to visit."""
    groups = {}
    for name, gain in (("control", 0), ("training", effect)):
        person = rng.normal(size=people)
        if is_skewed:
            person = (rng.gamma(4, size=people) - 4) / 2
        values = 3.8 + 0.5 * person + 0.25 * rng.normal(size=(2, people)) + [[0], [gain]]
        if step:
            values = step * np.ceil(values / step) + 0.01 * rng.normal(size=values.shape)
            values[values > largest + step / 2] = np.inf
        sides = (seen(side, highest=largest + step / 10) for side in values)
        groups[name] = list(zip(*sides, strict=True))
    return groups


def rejects(groups, differences):
    """An interval misses a value exactly if the test rejects it, which is quicker to find."""
    model = Ancova(groups, *groups)
    if model.why_not() or not all(any(a.closed for a, _ in pairs) for pairs in groups.values()):
        return None
    return [p < 0.05 for p in model.p_values(differences)]


def limits_as_values(groups):
    return {
        name: [tuple(Bounds.exactly(value.place) for value in pair) for pair in pairs]
        for name, pairs in groups.items()
    }


@pytest.mark.benchmark
@pytest.mark.parametrize("design", DESIGNS, ids=str)
def test_trial_effect(design, capsys):
    rng = np.random.default_rng(2027)
    null = [rejects(trial(rng, *design, 0), [0]) for _ in range(TRIALS)]
    trials = [trial(rng, *design, EFFECT) for _ in range(TRIALS)]
    real = [rejects(groups, [EFFECT, 0]) for groups in trials]
    (false_alarms,), (missed, power) = (
        np.mean([*filter(None, run)], axis=0) for run in (null, real)
    )
    naive = [adjusted_differences(limits_as_values(groups))[0] for groups in trials]
    naive_held = np.mean([row.ci_low < EFFECT < row.ci_high for row in naive if row.df])
    censored = np.mean([after.censored for groups in trials for _, after in groups["training"]])
    with capsys.disabled():
        print(
            f"\n{design}: censored after training {censored:.0%}, false alarms {false_alarms:.1%}, "
            f"coverage {1 - missed:.1%}, power {power:.0%}, no result {real.count(None)}, "
            f"coverage with limits as values {naive_held:.0%}",
            end="",
        )
    assert false_alarms < 0.07 and missed < 0.07
