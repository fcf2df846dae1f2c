"""The figures for tug, steps and gait in docs/mobility.md."""

from collections import defaultdict
from itertools import product

import numpy as np
import pytest

from analysis.mobility import count_steps, footfalls, measure_gait, time_up_and_go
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


def show_steps(name, pairs):
    """No one is held out: the rules for steps were revised with everyone in view."""
    errors = np.array([error for _, error in pairs])
    print(f"\nsteps, {name} ({len(errors)}): {mean_share(errors)}")
    return errors


def test_steps(shared_data, method):
    stroke = [*public.stroke_step_errors(shared_data, method)]
    assert show_steps(f"stroke, {method}", stroke).mean() <= 0.04 or method == "published"
    for reference in ("INDIP", "Stereophoto"):
        straight, daily = (
            [*public.bout_step_errors(shared_data, test, method, reference)]
            for test in ("Test5", "Test11")
        )
        show_steps(f"straight walks, {reference}, {method}", straight)
        show_steps(f"daily activities, {reference}, {method}", daily)
        show_steps(f"all, {reference}, {method}", stroke + straight + daily)
    tight = public.bout_step_errors(shared_data, "Test11", method, spare_s=0)
    show_steps(f"daily activities, INDIP, nothing to spare, {method}", tight)


@pytest.mark.parametrize("reference", ["INDIP", "Stereophoto"])
def test_steps_in_uncut_recordings(shared_data, reference):
    straight, daily = (
        [*public.whole_recording_step_errors(shared_data, test, reference)]
        for test in ("Test5", "Test11")
    )
    assert show_steps(f"straight walks, {reference}, uncut", straight).mean() <= 0.04
    show_steps(f"daily activities, {reference}, uncut", daily)
    everything = [*public.stroke_step_errors(shared_data), *straight, *daily]
    show_steps(f"all, {reference}, uncut", everything)


def test_steps_leaving_one_person_out(shared_data, monkeypatch):
    """Each person is scored with the thresholds that suit the other two best."""
    grid = {
        "_LEAST_SHIFT": (0, 0.15, 0.25, 0.35),
        "_ECHO_STRIDES": (0.3, 0.35, 0.4, 0.45),
        "_LONGEST_PAUSE_S": (2.5, 3.0),
    }
    errors = []
    for values in product(*grid.values()):
        for name, value in zip(grid, values, strict=True):
            monkeypatch.setattr(footfalls, name, value)
        rows, cut = zip(*public.bout_step_errors(shared_data, "Test11"), strict=True)
        _, uncut = zip(*public.whole_recording_step_errors(shared_data, "Test11"), strict=True)
        errors.append([cut, uncut])
    errors, people = np.array(errors), np.array([row["subject"] for row in rows])
    left_out = np.full(errors.shape[1:], np.nan)
    for person in set(people):
        best = errors[..., people != person].mean(axis=(1, 2)).argmin()
        left_out[:, people == person] = errors[best][:, people == person]
    for name, each in zip(("cut", "uncut"), left_out, strict=True):
        print(f"\nsteps, daily activities, one person left out, {name}: {mean_share(each)}")
    assert np.isfinite(left_out).all()


def test_simulated_steps():
    errors = []
    for seed, person in enumerate(PEOPLE):
        signals, truth = walkers.mock(person, "walk")
        steps = count_steps(walkers.wear(signals["back"], seed)).steps
        errors.append(steps - len(truth.step_times_s))
    print(f"\nsteps too many, simulated walks: {errors}")
    assert np.abs(errors).max() <= 1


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
