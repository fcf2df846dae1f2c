"""The figures for falls, posture and ddtw in docs/validation.md."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from dtaidistance import dtw

from analysis.mobility.ddtw import derivative, warp
from analysis.mobility.falls import FallDetector, find_falls
from protocols.profile import Profile
from rigs.mock.person import Body, named_person, simulate_trial
from tests.analysis.mobility import public_checks as public
from tests.analysis.mobility import waist_draws
from tests.analysis.mobility.public import index, sensor
from tests.analysis.mobility.waist import DAILY, sense
from tests.benchmarks.cpu_time import filter_chunks, least_cpu_s

pytestmark = pytest.mark.benchmark


@pytest.mark.parametrize(("method", "documented"), [("published", (3, 52)), ("improved", (0, 0))])
def test_falls_in_recordings_without_any(shared_data, method, documented):
    backs, legs = [], []
    for folder in ("tug", "walk_back", "walk_stroke", "walk_shank"):
        for _, site, worn in public.sensors_without_falls(shared_data, folder):
            fired = backs if folder == "walk_back" or site == "back" else legs
            fired.append(bool(find_falls(worn, method).falls))
    print(f"{method}: triggers at {sum(backs)} backs and {sum(legs)} legs")
    assert (len(backs), len(legs)) == (21, 112)
    assert (sum(backs), sum(legs)) == documented


@pytest.mark.parametrize(
    ("method", "documented"), [("published", (223, 121, 240)), ("improved", (298, 151, 240))]
)
def test_real_falls(shared_data, method, documented):
    found = list(public.fall_leads_s(shared_data, method))
    held_out = [lead_s for row, lead_s in found if row["person"] in public.FALLERS_HELD_OUT]
    caught = [lead_s for _, lead_s in found if public.is_caught(lead_s)]
    caught_held_out = list(filter(public.is_caught, held_out))
    lead_ms = round(1000 * np.median(caught_held_out))
    print(
        f"{method}: {len(caught)} of {len(found)} before impact; held out, "
        f"{len(caught_held_out)} of {len(held_out)}, median lead {lead_ms} ms"
    )
    assert (len(found), len(held_out)) == (301, 151)
    assert (len(caught), len(caught_held_out), lead_ms) == documented
    if method == "improved":
        assert min(len(caught) / 301, len(caught_held_out) / 151) >= 0.95


def test_falls_in_real_recoveries_played_backward(shared_data):
    """Getting up from the floor, reversed, is a way down that is under control."""
    fired = []
    for row in index(shared_data / "falls"):
        if "recovery" in row["file"]:
            back = sensor(shared_data / "falls" / row["file"], "back")
            rows = np.flatnonzero(back.time_s > float(row["derived_impact_s"]) + 1)[::-1]
            samples = -back.time_s[rows], back.acc_m_s2[rows], -back.gyr_deg_s[rows]
            fired.append(bool(FallDetector().feed(*samples)))
    assert (sum(fired), len(fired)) == (2, 60)


def test_falls_and_daily_movements_drawn_at_random():
    """These seeds played no part in setting the thresholds."""
    names = [*waist_draws.FALLS, *waist_draws.DAILY]
    right = {name: waist_draws.count_right(name, range(2000, 2100)) for name in names}
    print(f"right, of 100: {right}")
    assert list(right.values()) == [79, 97, 95, 100, 83, 97, 95, 100, 100, 100]


class WatchedBody(Body):
    """A trial's response does not tell of a fall that comes after its verdict."""

    fell = False

    def advance(self, *args):
        signals = super().advance(*args)
        self.fell |= self.fallen
        return signals


def test_falls_in_recoveries_on_the_mock():
    """Half of them without a harness. These persons played no part in setting the thresholds."""
    recoveries = stepped = fired = 0
    shapes = (0.1, 1.0, 1.0), (0.2, 0.0, None), (0.1, 0.3, None), (0.15, 0.5, 8.0)
    cases = product(
        ("young-{}", "older-{}", "faller-{}", "aged-suit"),
        (1.5, 2.5, 3.5, 4.5, 6.0, 8.0),
        shapes,
        ("backward", "forward"),
        (True, False),
    )
    for seed, (kind, accel, (ramp_s, cruise_s, decel), way, harness) in enumerate(cases, 4000):
        body = WatchedBody(replace(named_person(kind.format(seed)), harness=harness), seed)
        trial = simulate_trial(body, Profile(accel, ramp_s, cruise_s, decel or accel, way))
        if not body.fell:
            back = trial.signals[:, 2]
            recoveries += 1
            stepped += trial.response.strategy == "step"
            fired += bool(FallDetector().feed(trial.time_s, back[:, :3], back[:, 3:]))
    print(f"triggers in {fired} of {recoveries} recoveries, {stepped} of them with a step")
    assert fired == 0
    assert (recoveries, stepped) == (311, 210)


def test_falls_on_the_mock():
    """These persons played no part in setting the thresholds."""
    trials = [
        simulate_trial(Body(named_person(f"{kind}-{seed}"), seed), Profile(accel, direction=way))
        for kind in ("young", "older", "faller")
        for seed in range(2100, 2110)
        for accel in (2.5, 3.5, 4.5, 6.0)
        for way in ("backward", "forward")
    ]
    for method, documented in {"published": (49, 114, 14), "improved": (67, 215, 165)}.items():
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
        assert (len(leads_ms), len(early), false) == (67, documented[0], 0)
        assert (np.median(early), min(early)) == pytest.approx(documented[1:], abs=1)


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
