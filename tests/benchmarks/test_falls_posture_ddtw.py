"""The figures for falls, posture and ddtw in docs/mobility.md."""

import time

import numpy as np
import pytest

from analysis.mobility.ddtw.warping import derivative, warp
from analysis.mobility.falls import FallDetector, find_falls
from protocols.profile import Profile
from rigs.mock.person import Body, named_person, simulate_trial
from tests.analysis.mobility import public_checks as public
from tests.analysis.mobility.waist import DAILY, sense

pytestmark = pytest.mark.benchmark
METHODS = ("published", "improved")


def least_cpu_s(work):
    def once():
        start_s = time.process_time()
        work()
        return time.process_time() - start_s

    return min(once() for _ in range(5))


def test_falls_in_recordings_without_any(shared_data):
    for folder in ("tug", "walk_back", "walk_stroke", "walk_shank"):
        worn = list(public.sensors_without_falls(shared_data, folder))
        for method in METHODS:
            fired = [site for _, site, sensor in worn if find_falls(sensor, method).falls]
            named = f", {fired.count('back')} of them at the back" * (folder == "walk_stroke")
            print(f"{folder}, {method}: triggers in {len(fired)} of {len(worn)} sensors{named}")
        assert fired == []


def test_falls_on_the_mock():
    """These persons played no part in setting the thresholds."""
    trials = [
        simulate_trial(Body(named_person(f"{kind}-{seed}"), seed), Profile(accel, direction=way))
        for kind in ("young", "older", "faller")
        for seed in range(2000, 2010)
        for accel in (2.5, 3.5, 4.5, 6.0)
        for way in ("backward", "forward")
    ]
    for method in METHODS:
        leads_ms, false = [], 0
        for trial in trials:
            back, impact_s = trial.signals[:, 2], trial.response.impact_s
            found = FallDetector(method).feed(trial.time_s, back[:, :3], back[:, 3:])
            if impact_s is None:
                false += bool(found)
            else:
                leads_ms.append(1000 * (impact_s - found[0]) if found else -np.inf)
        early = [lead for lead in leads_ms if lead > 0]
        print(
            f"{method}: {len(early)} of {len(leads_ms)} falls before impact, lead median "
            f"{np.median(early):.0f} ms, least {min(early):.0f} ms; "
            f"triggers in {false} of {len(trials) - len(leads_ms)} recoveries"
        )
    assert false == 0
    assert min(leads_ms) >= 160


def test_falls_costs_little_of_real_time():
    samples = sense(DAILY["jogging"], 1000)
    chunks = [[part[i : i + 20] for part in samples] for i in range(0, len(samples[0]), 20)]

    def stream():
        detector = FallDetector()
        for chunk in chunks:
            detector.feed(*chunk)

    share = least_cpu_s(stream) / np.ptp(samples[0])
    print(f"1 kHz in chunks of 20: {share:.2%} of a core")
    assert share < 0.03


def test_posture(shared_data):
    for method in METHODS:
        errors_deg = list(public.tilt_errors_deg(shared_data, method))
        for name, vertical_deg, pitch_deg in errors_deg:
            print(f"{method}, {name}: vertical {vertical_deg:.2f}°, pitch {pitch_deg:.2f}° RMS")
        right = np.array(list(public.tug_postures(shared_data, method)))
        seated, walking = right.sum(axis=0)
        print(
            f"{method}, of {len(right)} TUGs: seated at first {seated}, standing in walk {walking}"
        )
    assert max(max(errors) for _, *errors in errors_deg) < 2


def test_ddtw_tells_antagonists_apart(shared_data):
    for method in METHODS:
        ratios = public.antagonist_ratios(shared_data, method)
        print(
            f"{method}: {np.sum(ratios > 1)} of {ratios.size} closer to their own muscle; "
            f"antagonist over own: median {np.median(ratios):.1f}, least {ratios.min():.2f}"
        )
    assert ratios.min() > 1


@pytest.mark.parametrize("band", [None, 10])
@pytest.mark.parametrize("count", [30, 300, 3000])
def test_ddtw_against_dtaidistance(count, band):
    """A score needs each path's length, which the peer's batch call does not give."""
    dtw = pytest.importorskip("dtaidistance.dtw")
    rows = derivative(np.random.default_rng(0).normal(size=(count + 1, 101)).cumsum(axis=1))
    options = {"inner_dist": "euclidean", "window": band and band + 1, "parallel": False}

    def peer():
        return dtw.distance_matrix_fast(rows, ((0, 1), (1, count + 1)), compact=True, **options)

    def peer_with_paths():
        for row in rows[1:]:
            dtw.warping_path_fast(row, rows[0], True, window=options["window"])

    def ours():
        return warp(rows[1:], rows[0], band)[0]

    assert ours() == pytest.approx(np.array(peer()), rel=1e-12)
    ours_s, equal_s, costs_s = map(least_cpu_s, (ours, peer_with_paths, peer))
    print(
        f"{count} cycles, band {band}: {1000 * ours_s:.1f} ms; {equal_s / ours_s:.2f} times the "
        f"peer's speed with paths, {costs_s / ours_s:.2f} times its speed for costs only"
    )
    # For a single short walk, NumPy's fixed cost of a few milliseconds outweighs the work.
    assert count < 300 or ours_s <= equal_s
