"""The figures for falls, posture and ddtw in docs/validation.md."""

import numpy as np
import pytest
from dtaidistance import dtw

from analysis.mobility.ddtw import derivative, warp
from analysis.mobility.falls import FallDetector, find_falls, stored_network
from protocols.profile import Profile
from rigs.mock.person import Body, named_person, simulate_trial
from tests.analysis.mobility import fall_clips, fall_training, waist_draws
from tests.analysis.mobility import public_checks as public
from tests.analysis.mobility.waist import DAILY, sense
from tests.benchmarks.cpu_time import filter_chunks, least_cpu_s

pytestmark = pytest.mark.benchmark

RECOVERIES = ("step", "hip strategy")


@pytest.mark.parametrize(("method", "documented"), [("published", (3, 52)), ("improved", (0, 16))])
def test_falls_in_recordings_without_any(shared_data, method, documented):
    backs, legs = [], []
    for folder in ("tug", "walk_back", "walk_stroke", "walk_shank"):
        for _, site, worn in public.sensors_without_falls(shared_data, folder):
            fired = backs if folder == "walk_back" or site == "back" else legs
            fired.append(bool(find_falls(worn, method).falls))
    print(f"{method}: triggers at {sum(backs)} backs and {sum(legs)} legs")
    assert (len(backs), len(legs)) == (21, 112)
    assert (sum(backs), sum(legs)) == documented


@pytest.mark.parametrize(("method", "documented"), [("published", 223), ("improved", 301)])
def test_real_falls_from_standing(shared_data, method, documented):
    """None of these falls is trained on."""
    tally = fall_clips.measure(fall_clips.falls_from_standing(shared_data), method)
    print(f"{method}: {tally}")
    assert (tally.caught, tally.falls) == (documented, 301)


def test_real_falls_and_daily_activities_of_people_left_out(shared_data):
    """Trains without each person in turn, which takes five minutes."""
    examples, recorded = fall_training.gather(shared_data)
    network, triggers_s = fall_training.cross_validate(examples, recorded)
    tally = fall_clips.tally(recorded, triggers_s)
    print(tally)
    # Another build of NumPy rounds otherwise, and training may then end a few cases apart.
    assert tally[:4] == pytest.approx((139, 164, 172, 179), abs=3)
    cues = np.concatenate([example.cues for example in recorded])
    assert np.mean((network.score(cues) > 0) == (stored_network().score(cues) > 0)) > 0.98


def test_real_falls_and_daily_activities_by_the_published_rule(shared_data):
    tally = fall_clips.measure(fall_clips.falls_daily(shared_data), "published")
    print(tally)
    assert tally[:4] == (48, 164, 98, 179)


def test_falls_with_a_faulty_sensor(shared_data):
    """As live, where nothing has corrected the samples. The first two sets were trained on."""
    steps = [c for c in fall_clips.real_without_falls(shared_data) if c.kind in RECOVERIES]
    sets = (
        [*fall_clips.falls_daily(shared_data)],
        steps,
        [*fall_clips.falls_from_standing(shared_data)],
    )
    right = []
    for fault in fall_clips.FAULTS:
        rng = np.random.default_rng(0)
        daily, recoveries, standing = (
            fall_clips.measure(fall_clips.by_a_faulty_sensor(clip, *fault, rng) for clip in clips)
            for clips in sets
        )
        right.append((daily.caught, daily.quiet, recoveries.quiet, standing.caught))
        print(f"offset and hand {fault}: {right[-1]}, {daily.wrong}")
    assert right == [
        (151, 174, 39, 301),
        (149, 176, 39, 301),
        (125, 169, 39, 301),
        (147, 172, 39, 301),
    ]


def test_falls_in_real_rises_played_backward(shared_data):
    clips = fall_clips.rises_played_backward(shared_data)
    tally = fall_clips.measure(clip for clip in clips if clip.person not in fall_training.RISERS)
    assert (tally.quiet, tally.others) == (23, 30)


def test_falls_and_daily_movements_drawn_at_random():
    """These seeds played no part in the training."""
    names = [*waist_draws.FALLS, *waist_draws.DAILY]
    right = {name: waist_draws.count_right(name, range(2000, 2100)) for name in names}
    print(f"right, of 100: {right}")
    assert list(right.values()) == [80, 97, 99, 98, 91, 100, 100, 100, 100, 100, 99, 100]


def test_falls_and_recoveries_in_moves_of_every_shape():
    """These persons played no part in the training."""
    clips = list(fall_clips.mock_trials(range(4000, 4400)))
    tally = fall_clips.measure(clips)
    held = sum(clip.kind == "harness" and clip.impact_s is None for clip in clips)
    print(f"{tally}. The harness held {held} of the others.")
    assert (tally.caught, tally.falls, tally.wrong) == (162, 162, {"harness": 9, "forward": 1})


def test_falls_on_the_mock():
    """These persons played no part in the training."""
    trials = [
        simulate_trial(Body(named_person(f"{kind}-{seed}"), seed), Profile(accel, direction=way))
        for kind in ("young", "older", "faller")
        for seed in range(2100, 2110)
        for accel in (2.5, 3.5, 4.5, 6.0)
        for way in ("backward", "forward")
    ]
    for method, documented in {"published": (43, 2), "improved": (67, 0)}.items():
        leads_ms, false = [], 0
        for trial in trials:
            back, impact_s = trial.signals[:, 2], trial.response.impact_s
            found = FallDetector(method).feed(trial.time_s, back[:, :3], back[:, 3:])
            if impact_s is None:
                false += bool(found) and not trial.response.caught_by_harness
            else:
                leads_ms.append(1000 * (impact_s - found[0]) if found else -np.inf)
        early = [lead for lead in leads_ms if lead > 0]
        print(
            f"{method}: {len(early)} of {len(leads_ms)} falls before impact, lead median "
            f"{np.median(early):.0f} ms, least {min(early):.0f} ms; "
            f"triggers in {false} recoveries without the harness"
        )
        assert (len(leads_ms), len(early), false) == (67, *documented)


def test_falls_costs_a_few_passes_of_a_filter():
    samples = sense(DAILY["jogging"], 1000)
    chunks = [[part[i : i + 20] for part in samples] for i in range(0, len(samples[0]), 20)]

    def stream():
        detector = FallDetector()
        for chunk in chunks:
            detector.feed(*chunk)

    rows = [np.hstack(chunk[1:]) for chunk in chunks]
    ours_s, filter_s = least_cpu_s(stream, lambda: filter_chunks(rows))
    print(f"1 kHz in chunks of 20: {ours_s / filter_s:.1f} times the filter")
    assert ours_s < 5 * filter_s


@pytest.mark.parametrize(
    ("method", "best_and_worst_deg", "postures"),
    [("published", (4.3, 76), [47, 55]), ("improved", (0.26, 1.15), [45, 57])],
)
def test_posture(shared_data, method, best_and_worst_deg, postures):
    names, vertical_deg, pitch_deg = zip(*public.tilt_errors_deg(shared_data, method), strict=True)
    for name, vertical, pitch in zip(names, vertical_deg, pitch_deg, strict=True):
        print(f"{method}, {name}: vertical {vertical:.2f}°, pitch {pitch:.2f}° RMS")
    right = np.array(list(public.tug_postures(shared_data, method)))
    seated, walking = right.sum(axis=0)
    print(f"{method}, of {len(right)} TUGs: seated at first {seated}, standing in walk {walking}")
    assert (min(vertical_deg), max(vertical_deg)) == pytest.approx(best_and_worst_deg, rel=0.02)
    assert [len(right), seated, walking] == [58, *postures]


@pytest.mark.parametrize(("method", "median"), [("published", 3.7), ("improved", 5.4)])
def test_ddtw_tells_antagonists_apart(shared_data, method, median):
    ratios = public.antagonist_ratios(shared_data, method)
    print(
        f"{method}: {np.sum(ratios > 1)} of {ratios.size} closer to their own muscle; "
        f"antagonist over own: median {np.median(ratios):.1f}, least {ratios.min():.2f}"
    )
    assert np.sum(ratios > 1) == ratios.size == 110
    assert np.median(ratios) == pytest.approx(median, abs=0.1)


@pytest.mark.parametrize("band", [None, 10])
@pytest.mark.parametrize("count", [30, 300, 3000])
def test_ddtw_against_dtaidistance(count, band):
    """A score needs each path's length, which the peer's batch call does not give."""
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
    ours_s, equal_s, costs_s = least_cpu_s(ours, peer_with_paths, peer)
    print(
        f"{count} cycles, band {band}: {1000 * ours_s:.1f} ms; {equal_s / ours_s:.2f} times the "
        f"peer's speed with paths, {costs_s / ours_s:.2f} times its speed for costs only"
    )
    assert ours_s <= 1.2 * equal_s  # the same C code does the work of both
