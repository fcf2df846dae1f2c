from collections import Counter, defaultdict
from itertools import chain, cycle

import numpy as np
import pytest
from scipy.stats import spearmanr

from analysis import analyze_trial
from daq.channels import imu_sites
from daq.verdict import STRATEGIES
from tests.analysis.mock_trials import (
    FIRST_HELD_OUT_SEED,
    four_way_trials,
    judged_trials,
    one_leg,
    person_trials,
    scores,
    turned,
    without,
    worn_any_way,
)
from tests.analysis.real_steps import clips, clips_worn_any_way, figures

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
    assert found["wrong leg"] <= 0.01
    assert found["leg"] >= 0.65  # in the others it says that it cannot tell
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


@pytest.fixture(scope="module")
def four_ways():
    """By direction: the truth, and the results with straight sensors, any angle, and one leg."""
    judged = {direction: [] for direction in ("backward", "forward", "left", "right")}
    for seed in range(FIRST_HELD_OUT_SEED, FIRST_HELD_OUT_SEED + 100):
        strap_on = worn_any_way(seed)
        for rows, (recording, truth) in zip(cycle(judged.values()), four_way_trials(seed, 2)):
            worn = (recording, strap_on(recording), one_leg(recording))
            rows.append((truth, *map(analyze_trial, worn)))
    return judged


def test_four_directions_with_sensors_at_any_angle(four_ways):
    step_shares = []
    for direction, rows in four_ways.items():
        straight = scored(f"{direction}, straight", [(row[0], row[1]) for row in rows])
        any_angle = scored(f"{direction}, any angle", [(row[0], row[2]) for row in rows])
        scored(f"{direction}, one leg", [(row[0], row[3]) for row in rows])
        print(f"One leg gave no verdict in {sum(not row[3].valid for row in rows)}.")
        assert any_angle["strategy"] >= straight["strategy"] - 0.02
        step_shares.append(any_angle["step"])
    assert min(step_shares) >= 0.99


def test_four_directions_give_the_steps_numbers(four_ways):
    errors = defaultdict(list)
    for truth, _, result, _ in chain(*four_ways.values()):
        if result.trunk_peak_deg is not None:
            errors["trunk deg"].append(result.trunk_peak_deg - truth.trunk_peak_deg)
        if not truth.steps or result.margin_of_stability_m is None:
            continue
        first = truth.footfalls[0]
        errors["direction wrong"].append(result.step_direction != first.direction)
        errors["length m"].append(result.step_length_m - first.length_m)
        errors["contact ms"].append(result.step_contact_ms - 1000 * first.contact_s)
        if result.step_kind != "medial":  # there the other foot is the edge of the base
            errors["leg deg"].append(result.leg_angle_deg - truth.leg_angle_deg)
            errors["margin m"].append(result.margin_of_stability_m - truth.margin_of_stability_m)
    for name, values in errors.items():
        sizes = np.percentile(np.abs(np.array(values, float)), [50, 90])
        print(f"\n{name}: {len(values)}, mean {np.mean(values):+.3f}, 50 and 90%: {sizes}", end="")
    assert np.mean(errors["direction wrong"]) <= 0.1
    assert np.median(np.abs(errors["length m"])) <= 0.04
    assert np.median(np.abs(errors["contact ms"])) <= 80


def test_real_steps_in_four_directions(shared_data):
    one_at_a_time = [
        (row, without(recording, side))
        for row, recording in clips(shared_data)
        for side in ("_left", "_right")
    ]
    both, any_angle = figures(clips(shared_data)), figures(clips_worn_any_way(shared_data))
    alone = figures(one_at_a_time)
    print(f"\nBoth legs: {both}\nAny angle: {any_angle}\nOne leg: {alone}")
    assert max(both["step wrong"], any_angle["step wrong"]) <= 1
    assert alone["leg wrong"] == 0
