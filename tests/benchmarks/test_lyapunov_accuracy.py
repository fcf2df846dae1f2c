"""Lyapunov exponents and their intervals against known values, with no setting given."""

import json
import os
import subprocess
import sys
from functools import cache

import numpy as np
import pytest
from scipy.signal import resample_poly

from analysis.balance.settings import Settings
from analysis.nonlinear import largest_exponent, wolf
from analysis.signals import low_pass
from tests.analysis.chaos import SYSTEMS, fitting_once
from tests.benchmarks.lyapunov_cases import HELD_OUT_FLOWS, TUNING_FLOWS, cases
from tests.benchmarks.test_against_release import RELEASE
from tests.benchmarks.versions import unpack

pytestmark = pytest.mark.benchmark

FRESH_SEED = 2000
METHODS = ("auto", "rosenstein", "wolf", "published")
SETS = pytest.mark.parametrize("held_out", [False, True], ids=["tuning", "held_out"])
RIGHT = 0.15

RELEASED_VALUES = """
import json, sys
import numpy as np
from analysis.nonlinear import largest_exponent
print(json.dumps([largest_exponent(row, 1).lle_nats_s for row in np.load(sys.argv[1]).values()]))
"""


@cache
def cases_of(held_out):
    return list(cases(held_out))


@cache
def estimates_of(held_out):
    """For each method: pairs of a case and its estimate. Named methods take every other case."""
    pairs = {method: [] for method in METHODS}
    with fitting_once():
        for place, case in enumerate(cases_of(held_out)):
            for method in ("auto",) if place % 2 else METHODS:
                pairs[method].append((case, largest_exponent(case.values, 1, method=method)))
    return pairs


def pairs_of(held_out, method):
    return estimates_of(held_out)[method]


def holds(estimate, nats):
    return estimate.ci_low_nats_s <= nats <= estimate.ci_high_nats_s


def report(label, pairs, capsys):
    """Print a row for pairs of a known value and an estimate. Give the shares given and held."""
    given = [(nats, estimate) for nats, estimate in pairs if estimate.lle_nats_s is not None]
    held = sum(holds(estimate, nats) for nats, estimate in given)
    chaotic = [(nats, estimate) for nats, estimate in given if nats > 0]
    widths = [(each.ci_high_nats_s - each.ci_low_nats_s) / nats for nats, each in chaotic]
    errors = [abs(each.lle_nats_s / nats - 1) for nats, each in chaotic]
    weak = sum(each.ci_low_nats_s <= 0 for _, each in chaotic)
    with capsys.disabled():
        print(
            f"\n{label}: a value for {len(given)} of {len(pairs)}, {held} held"
            f" ({held / len(given):.1%}). Chaotic: median width {np.median(widths):.0%},"
            f" median error {np.median(errors):.0%}, {weak} of {len(chaotic)} reach zero."
        )
    return len(given) / len(pairs), held / len(given), np.median(widths)


@SETS
@pytest.mark.parametrize("method", METHODS)
def test_intervals_hold_the_known_value(held_out, method, capsys):
    pairs = [(case, each) for case, each in pairs_of(held_out, method) if case.nats is not None]
    given, held, width = report(method, [(case.nats, each) for case, each in pairs], capsys)
    with capsys.disabled():
        for case, each in pairs:
            if method == "auto" and each.lle_nats_s is not None and not holds(each, case.nats):
                print(
                    f"  {case.system}, {case.condition}: {each.lle_nats_s:.4f} for {case.nats:.4f}"
                )
    assert held >= 0.9
    assert given >= 0.75
    assert method != "auto" or width < 0.5


@SETS
@pytest.mark.parametrize("method", METHODS)
def test_noise_is_never_called_chaos(held_out, method, capsys):
    noises = [each for case, each in pairs_of(held_out, method) if case.nats is None]
    given = [each for each in noises if each.lle_nats_s is not None]
    with capsys.disabled():
        print(f"\n{method}: a value for {len(given)} of {len(noises)} noises.")
    assert all(holds(each, 0) for each in given)


@SETS
def test_what_the_release_got_right_still_gets_a_value(held_out, tmp_path, capsys, known_miss):
    pairs = [(case, each) for case, each in pairs_of(held_out, "auto") if case.nats]
    release = unpack(RELEASE, tmp_path / "release")
    np.savez(tmp_path / "signals.npz", *(case.values for case, _ in pairs))
    output = subprocess.check_output(
        [sys.executable, "-c", RELEASED_VALUES, tmp_path / "signals.npz"],
        cwd=release.source,
        env=os.environ | {"PYTHONPATH": str(release.source)},
    )
    known = np.array([case.nats for case, _ in pairs])
    then = np.array(json.loads(output), dtype=float)
    now = np.array([each.lle_nats_s for _, each in pairs], dtype=float)
    was_right, is_right = (np.abs(nats / known - 1) < RIGHT for nats in (then, now))
    lost = np.isnan(now[was_right]).sum()
    with capsys.disabled():
        print(
            f"\nOf {len(pairs)} chaotic signals, {is_right.sum()} are within {RIGHT:.0%}."
            f" In the release {was_right.sum()} were, and {lost} of those now have no value."
        )
    assert is_right.sum() > was_right.sum()
    if held_out:
        known_miss("4 of 72 are lost, for want of an interval that can be trusted")
    assert lost <= 0.05 * was_right.sum()


@SETS
def test_a_trials_interval_holds_the_known_value(held_out, capsys):
    """Two seconds of each flow at 1 kHz, at three speeds, and smoothed as a trial is."""
    flows, pairs = HELD_OUT_FLOWS if held_out else TUNING_FLOWS, []
    for case in cases_of(held_out):
        if case.system in flows and case.condition in ("clean", "other variable", "5% noise"):
            for slower in (2, 5, 12):
                values = resample_poly(case.values - case.values.mean(), slower, 1)[500:2500]
                smooth = low_pass(values, 1000, Settings().cutoff_hz)
                pairs.append((1000 * case.nats / slower, wolf(smooth, 1000, dimension=4, delay=11)))
    given, held, _ = report("trial", pairs, capsys)
    assert min(given, held) >= 0.9


CLASSIC = [
    *(("Lorenz", dt) for dt in (0.005, 0.01, 0.02, 0.05)),
    *(("Rössler", dt) for dt in (0.05, 0.1, 0.2)),
    ("Ueda", 0.1),
    ("Hénon", 1),
    ("logistic", 1),
]


@pytest.mark.parametrize(("name", "dt"), CLASSIC)
def test_the_default_is_within_15_percent(name, dt, capsys):
    """On new starts, each with its own scale and offset."""
    rng = np.random.default_rng(FRESH_SEED)
    errors = []
    for row in SYSTEMS[name].series(dt, 5000, 4, FRESH_SEED):
        values = (row + rng.normal(0, 1000)) * 10 ** rng.uniform(-6, 6)
        errors.append(largest_exponent(values, 1 / dt).lle_nats_s / SYSTEMS[name].nats - 1)
    with capsys.disabled():
        print(f"\n{name} at {dt}: {min(errors):+.0%} to {max(errors):+.0%}")
    assert np.abs(errors).max() < RIGHT


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("name", "dt"), [("Lorenz", 0.01), ("Rössler", 0.1), *CLASSIC[-2:]])
def test_closer_than_the_peers_defaults(name, dt, capsys):
    nolds, neurokit = pytest.importorskip("nolds"), pytest.importorskip("neurokit2")
    values = SYSTEMS[name].series(dt, 5000, seed=FRESH_SEED)[0]
    np.random.seed(0)  # nolds fits its line to random subsets
    per_sample = (
        largest_exponent(values, 1).lle_nats_s,
        nolds.lyap_r(values),
        neurokit.complexity_lyapunov(values)[0],
    )
    errors = np.array(per_sample) / dt / SYSTEMS[name].nats - 1
    with capsys.disabled():
        print(f"\n{name}: ours, nolds and NeuroKit2 are off by {np.round(100 * errors)}%.")
    assert abs(errors[0]) < np.abs(errors[1:]).min()
