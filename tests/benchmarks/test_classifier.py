from collections import Counter

import numpy as np
import pytest
from scipy.stats import spearmanr

from analysis import analyze_trial
from daq.channels import imu_sites
from daq.verdict import STRATEGIES
from tests.analysis.mock_trials import (
    FIRST_HELD_OUT_SEED,
    judged_trials,
    one_leg,
    person_trials,
    scores,
    turned,
)

pytestmark = pytest.mark.benchmark


@pytest.fixture(scope="module")
def trials():
    return judged_trials(range(FIRST_HELD_OUT_SEED, FIRST_HELD_OUT_SEED + 200), trials_each=6)


def scored(label, pairs):
    found = scores(pairs)
    print(f"\n{label}, {len(pairs)} trials:", *(f"{k} {v:.3f};" for k, v in found.items()))
    return found


def test_verdicts_with_both_legs(trials):
    pairs = [(truth, both) for truth, _, both in trials]
    found = scored("Both legs", pairs)
    counts = Counter((truth.strategy, result.strategy) for truth, result in pairs)
    for truth in STRATEGIES:
        print(
            f"True {truth:6}",
            *(f"{v or 'invalid'} {counts[truth, v]:4}" for v in (*STRATEGIES, None)),
        )
    stood = [(t, r.hip_index) for t, r in pairs if not t.steps and r.hip_index is not None]
    true_ratios = [t.hip_excursion_deg / max(t.ankle_excursion_deg, 1) for t, _ in stood]
    rho = spearmanr(true_ratios, [index for _, index in stood]).statistic
    near = [r.strategy == t.strategy for t, r in pairs if r.near]
    print(f"Hip index: rho {rho:.2f}. Near a boundary: {len(near)}, {np.mean(near):.0%} right.")
    print(f"Several steps: {sum(truth.steps > 1 for truth, _ in pairs)}.")
    assert found["step"] >= 0.99
    assert min(found["count"], found["leg"]) >= 0.95
    assert found["strategy"] >= 0.90
    assert found["lift-off ms"] <= 80


def test_verdicts_with_one_leg(trials, known_miss):
    pairs = [(truth, one) for truth, one, _ in trials]
    found = scored("One leg", pairs)
    for truth, result in pairs:
        if result.stepped != bool(truth.steps):
            print(truth.stepping_legs, np.round(truth.step_lengths_m, 2), result.flag_names)
    assert found["leg"] >= 0.95
    assert found["strategy"] >= 0.90
    assert found["lift-off ms"] <= 80
    assert found["step"] >= 0.98
    known_miss("a short step by the other leg can look just like a knee bend")
    assert found["step"] >= 0.99


def test_mounting_checks_refuse_wrong_straps_and_no_others():
    seeds = range(FIRST_HELD_OUT_SEED, FIRST_HELD_OUT_SEED + 50)
    refused, caught, rng = [], [], np.random.default_rng(0)
    for seed in seeds:
        for recording, _ in person_trials(seed, 6, all_axes=True):
            sites = [site for site in imu_sites(recording.labels) if site != "platform"]
            oblique = turned(recording, **{site: (0, 0, rng.uniform(-30, 30)) for site in sites})
            refused.append([not analyze_trial(r).valid for r in (oblique, one_leg(oblique))])
            site = rng.choice(["ankle_right", "thigh_right", "back"])
            wrong = turned(recording, **{site: (0, 0, rng.uniform(60, 300))})
            caught.append(site in (analyze_trial(one_leg(wrong)).reason or ""))
    print(f"\nOf {len(caught)}: refused {np.sum(refused, axis=0)} (both legs, one leg).")
    print(f"A sensor turned by 60° or more was named in {sum(caught)}.")
    assert np.mean(refused) <= 0.005
    assert np.mean(caught) >= 0.98
