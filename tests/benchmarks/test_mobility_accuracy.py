"""The figures for tug, steps and gait in docs/validation.md.

Each is held to its last measured value. The default method is also held to our aims.
"""

from collections import defaultdict
from functools import partial
from itertools import product

import numpy as np
import pytest

from analysis.mobility import count_steps, footfalls, measure_gait, time_up_and_go
from analysis.mobility.tug import BOUNDARIES
from tests.analysis.mobility import public, walkers

pytestmark = pytest.mark.benchmark

STEPS_AIM_PERCENT, STRIDE_AIM = 4, 0.03
PEOPLE = [f"{kind}-{number}" for kind in ("young", "older") for number in range(1, 6)]


@pytest.fixture(params=["published", "improved"])
def method(request):
    return request.param


def documented(method, published, improved, within):
    """The known figure for this method, give or take its last digit."""
    return pytest.approx({"published": published, "improved": improved}[method], abs=within)


def show(name, method, pairs, summary):
    """Prints the summary for everyone and for the people held out, and returns both."""
    pairs = list(pairs)
    everyone = np.array([error for _, error in pairs])
    held = np.array([error for row, error in pairs if public.held_out(row)])
    unseen = f"; held out ({len(held)}): {summary(held)}" if len(held) else ""
    print(f"\n{name}, {method} ({len(everyone)}): {summary(everyone)}{unseen}")
    return everyone, held


def mean_share(errors):
    return f"mean {errors.mean():.1%}, worst {errors.max():.1%}"


def medians(errors):
    missed = np.isinf(errors[:, 0]).sum()
    return f"medians {np.median(errors, axis=0).round(2)} s, {missed} not found"


def speeds(errors):
    return f"{errors.mean():+.2f} ± {errors.std(ddof=1):.2f}, worst {np.abs(errors).max():.2f} m/s"


def test_tug(shared_data, method):
    errors = show("tug, thigh", method, public.tug_errors_s(shared_data, method), medians)
    assert [len(each) for each in errors] == [58, 30]
    worst_s = [np.median(each, axis=0).max() for each in errors]
    assert worst_s == documented(method, [0.29, 0.31], [0.20, 0.23], within=0.01)


@pytest.mark.parametrize(("sites", "published_s"), [(("back",), 0.23), (("back", "thigh"), 0.22)])
def test_simulated_tug(method, sites, published_s):
    errors = []
    for seed, person in enumerate(PEOPLE):
        signals, truth = walkers.mock(person, "tug")
        worn = {site: walkers.wear(signals[site], seed, start_s=-2) for site in sites}
        found = time_up_and_go(**worn, method=method).boundaries_s
        errors.append([abs(found.get(name, np.inf) - truth.tug[name]) for name in BOUNDARIES])
    print(f"\ntug, simulated {' and '.join(sites)}, {method}: {medians(np.array(errors))}")
    assert np.isfinite(errors).all()
    assert np.median(errors, axis=0).max() == documented(method, published_s, 0.25, within=0.01)


def show_steps(name, pairs):
    """The mean in percent. No one is held out: the rules were revised with everyone in view."""
    errors = np.array([error for _, error in pairs])
    print(f"\nsteps, {name} ({len(errors)}): {mean_share(errors)}")
    return 100 * errors.mean()


def step_errors(data, walking, reference, counted):
    if counted == "uncut":
        bouts = partial(public.whole_recording_step_errors, data, reference=reference)
    else:
        method = "published" if counted == "published" else "improved"
        spare_s = 0 if walking == "daily, nothing to spare" else 0.3
        bouts = partial(
            public.bout_step_errors, data, method=method, reference=reference, spare_s=spare_s
        )
    if walking in ("stroke", "all"):
        yield from public.stroke_step_errors(data, counted.replace("uncut", "improved"))
    if walking in ("straight", "all"):
        yield from bouts("Test5")
    if walking not in ("stroke", "straight"):
        yield from bouts("Test11")


def as_printed(percent):
    return pytest.approx(percent, abs=0.5 if isinstance(percent, int) and percent else 0.1)


STEP_ERRORS_PERCENT = {
    ("all", "INDIP"): {"published": 16, "improved": 3.7, "uncut": 3.0},
    ("stroke", "INDIP"): {"published": 5.4, "improved": 0.6},
    ("straight", "INDIP"): {"published": 22, "improved": 0, "uncut": 0},
    ("daily", "INDIP"): {"published": 24, "improved": 7.1, "uncut": 5.8},
    ("daily, nothing to spare", "INDIP"): {"published": 46, "improved": 11.5},
    ("daily", "Stereophoto"): {"published": 36, "improved": 12, "uncut": 6.4},
    ("all", "Stereophoto"): {"published": 24, "improved": 5.4, "uncut": 3.0},
}


@pytest.mark.parametrize(
    ("walking", "reference", "counted"),
    [(*row, counted) for row, cells in STEP_ERRORS_PERCENT.items() for counted in cells],
)
def test_steps(shared_data, walking, reference, counted, known_miss):
    errors = step_errors(shared_data, walking, reference, counted)
    percent = show_steps(f"{walking}, {reference}, {counted}", errors)
    stated = STEP_ERRORS_PERCENT[walking, reference][counted]
    assert percent == as_printed(stated)
    if counted != "published":
        if stated > STEPS_AIM_PERCENT:
            known_miss("short bouts of daily activities: see docs/validation.md")
        assert percent <= STEPS_AIM_PERCENT


def test_steps_in_the_cameras_uncut_straight_walks(shared_data):
    errors = step_errors(shared_data, "straight", "Stereophoto", "uncut")
    assert show_steps("straight, Stereophoto, uncut", errors) <= STEPS_AIM_PERCENT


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
    assert 100 * left_out.mean(axis=1) == pytest.approx([8.3, 7.0], abs=0.1)


def test_slow_steps(shared_data, method):
    made = [
        count_steps(walkers.wear(walkers.slow_walk(step_s, seed), seed), method=method).steps
        for seed, step_s in enumerate(np.linspace(0.8, 1.8, 20), start=100)
    ]
    found = [
        show_steps(f"slowed stroke, {method}", public.slowed_step_errors(shared_data, method)),
        show_steps(
            f"slowed straight, {method}", public.slowed_bout_step_errors(shared_data, method)
        ),
        show_steps(f"simulated slow, {method}", enumerate(np.abs(np.array(made) / 40 - 1))),
    ]
    stated = {"published": [13, 8.3, 78], "improved": [1.3, 0, 0.1]}[method]
    assert found == [as_printed(percent) for percent in stated]
    assert method == "published" or max(found) <= STEPS_AIM_PERCENT


def test_rides():
    counts = [
        count_steps(walkers.wear(walkers.ride(60, seed, bounce_hz), seed))
        for seed, bounce_hz in enumerate(np.linspace(1, 2.5, 20), start=100)
    ]
    print(f"\nsteps on rides: {[one.steps for one in counts]}")
    assert all(one.warnings for one in counts)
    assert not any(one.steps for one in counts)


def test_simulated_steps():
    errors = []
    for seed, person in enumerate(PEOPLE):
        signals, truth = walkers.mock(person, "walk")
        steps = count_steps(walkers.wear(signals["back"], seed)).steps
        errors.append(steps - len(truth.step_times_s))
    print(f"\nsteps too many, simulated walks: {errors}")
    assert np.abs(errors).sum() <= 1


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
    assert 100 * np.mean(apart) == as_printed(4.7)


def test_gait(shared_data, method):
    lengths, _ = show(
        "stride length", method, public.stride_length_errors(shared_data, method), mean_share
    )
    speed = np.array([error for _, error in public.stroke_speed_errors_m_s(shared_data, method)])
    print(f"stroke speed, {method} ({len(speed)}): {speeds(speed)}")
    assert lengths.max() == documented(method, 0.037, 0.026, within=0.001)
    found = [speed.mean(), speed.std(ddof=1), np.abs(speed).max()]
    assert found == documented(method, [-0.08, 0.06, 0.20], [0.01, 0.04, 0.11], within=0.01)


def test_simulated_thigh(method):
    errors = []
    for seed, person in enumerate(PEOPLE):
        signals, truth = walkers.mock(person, "walk")
        thigh = walkers.wear(signals["thigh"], seed)
        gait = measure_gait(thigh, "thigh", leg_length_m=truth.leg_length_m, method=method)
        found, true = (np.median([one.length_m for one in x.strides]) for x in (gait, truth))
        errors.append(found / true - 1)
    print(
        f"\nstride length, simulated thigh, {method}: {np.mean(errors):+.1%} ± {np.std(errors):.1%}"
    )
    assert np.mean(errors) == documented(method, -0.08, -0.01, within=0.01)
    assert method == "published" or abs(np.mean(errors)) <= STRIDE_AIM
