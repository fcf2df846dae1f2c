"""The figures for tug, steps and gait in docs/mobility.md."""

from collections import defaultdict

import numpy as np
import pytest

from analysis.mobility import measure_gait, time_up_and_go
from analysis.mobility.tug import BOUNDARIES
from tests.analysis.mobility import public, walkers

pytestmark = pytest.mark.benchmark

PEOPLE = [f"{kind}-{number}" for kind in ("young", "older") for number in range(1, 6)]


@pytest.fixture(params=["published", "improved"])
def method(request):
    return request.param


def show(name, method, pairs, summary):
    """Prints the summary for everyone and for the people held out, and returns everyone's."""
    pairs = list(pairs)
    everyone = np.array([error for _, error in pairs])
    held = np.array([error for row, error in pairs if public.held_out(row)])
    unseen = f"; held out ({len(held)}): {summary(held)}" if len(held) else ""
    print(f"\n{name}, {method} ({len(everyone)}): {summary(everyone)}{unseen}")
    return everyone


def mean_share(errors):
    return f"mean {errors.mean():.1%}, worst {errors.max():.1%}"


def medians(errors):
    missed = np.isinf(errors[:, 0]).sum()
    return f"medians {np.median(errors, axis=0).round(2)} s, {missed} not found"


def speeds(errors):
    return f"{errors.mean():+.2f} ± {errors.std(ddof=1):.2f}, worst {np.abs(errors).max():.2f} m/s"


def test_tug(shared_data, method):
    errors = show("tug, thigh", method, public.tug_errors_s(shared_data, method), medians)
    assert method == "published" or np.median(errors, axis=0).max() <= 0.3


@pytest.mark.parametrize("sites", [("back",), ("back", "thigh")])
def test_simulated_tug(method, sites):
    errors = []
    for seed, person in enumerate(PEOPLE):
        signals, truth = walkers.mock(person, "tug")
        worn = {site: walkers.wear(signals[site], seed, start_s=-2) for site in sites}
        found = time_up_and_go(**worn, method=method).boundaries_s
        errors.append([abs(found.get(name, np.inf) - truth.tug[name]) for name in BOUNDARIES])
    print(f"\ntug, simulated {' and '.join(sites)}, {method}: {medians(np.array(errors))}")
    assert np.isfinite(errors).all()


def test_steps(shared_data, method):
    stroke = show(
        "steps, stroke", method, public.stroke_step_errors(shared_data, method), mean_share
    )
    for name, test in (("straight walks", "Test5"), ("daily activities", "Test11")):
        show(
            f"steps, {name}", method, public.bout_step_errors(shared_data, test, method), mean_share
        )
    if method == "improved":
        uncut = public.whole_recording_step_errors(shared_data, "Test11")
        show("steps, daily activities, uncut", method, uncut, mean_share)
    assert method == "published" or stroke.mean() <= 0.04


def test_how_far_the_step_references_agree(shared_data):
    """Contacts in the time that both systems labelled."""
    bouts = [row for row in public.index(shared_data / "walk_back") if "Test11" in row["file"]]
    contacts = defaultdict(list)
    for row in public.index(shared_data / "walk_back", "steps.csv"):
        contacts[row["file"], row["reference"]].append(float(row["initial_contact_s"] or "nan"))
    apart = []
    for one in (row for row in bouts if row["reference"] == "INDIP"):
        for other in (row for row in bouts if row["reference"] != "INDIP"):
            start_s = max(float(one["start_s"]), float(other["start_s"])) - 0.3
            end_s = min(float(one["end_s"]), float(other["end_s"])) + 0.3
            if one["file"] == other["file"] and end_s - start_s > 3:
                times = (contacts[row["file"], row["reference"]] for row in (one, other))
                first, second = (sum(start_s <= t <= end_s for t in each) for each in times)
                apart.append(abs(second / first - 1))
    print(f"\nthe two references, daily activities ({len(apart)}): {mean_share(np.array(apart))}")
    assert apart


def test_gait(shared_data, method):
    lengths = show(
        "stride length", method, public.stride_length_errors(shared_data, method), mean_share
    )
    speed = np.array([error for _, error in public.stroke_speed_errors_m_s(shared_data, method)])
    print(f"stroke speed, {method} ({len(speed)}): {speeds(speed)}")
    assert method == "published" or (lengths.max() <= 0.03 and np.abs(speed).max() <= 0.16)


def test_simulated_thigh(method):
    errors = []
    for seed, person in enumerate(PEOPLE):
        signals, truth = walkers.mock(person, "walk")
        thigh = walkers.wear(signals["thigh"], seed)
        gait = measure_gait(thigh, "thigh", leg_length_m=truth.leg_length_m, method=method)
        found, true = (np.median([one.length_m for one in x.strides]) for x in (gait, truth))
        errors.append(found / true - 1)
    print(f"\nstride length, simulated thigh, {method}: {np.mean(errors):+.0%}")
    assert np.isfinite(errors).all()
