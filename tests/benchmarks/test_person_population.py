"""The simulated population against the published figures. Seeds from 1000 had no part in tuning."""

import numpy as np
import pytest

from protocols.profile import Profile
from rigs.mock.person import Body, named_person, simulate_trial
from rigs.mock.person.population import PERSON_NAMES, varied_person
from tests.benchmarks.cpu_time import filter_chunks, least_cpu_s
from tests.rigs.mock.person.population import (
    WAVEFORMS,
    ascend,
    group,
    long_pulse_steps,
    several_steps,
    step_acc,
)

pytestmark = pytest.mark.benchmark
FIRST_SEED = 1000


def persons(kind, count):
    return [varied_person(kind, FIRST_SEED + i) for i in range(count)]


def ascend_all(people, direction="backward"):
    series = [ascend(person, seed, direction) for seed, person in enumerate(people)]
    return np.array([step_acc(one) for one in series]), np.array([group(one) for one in series])


def spread(step_accs):
    return f"{step_accs.mean():.2f} ± {step_accs.std(ddof=1):.2f} m/s²"


def test_step_acc_and_groups():
    young = persons("young", 30)
    step_accs, groups = ascend_all(young)
    forward, _ = ascend_all(young, "forward")
    older, _ = ascend_all(persons("older", 30))
    print(f"\nSimulation, 30 persons from seed {FIRST_SEED}: Step-Acc young {spread(step_accs)},")
    print(f"  young forward {spread(forward)}, older {spread(older)}")
    assert set(groups) == {"ankle", "middle", "hip"}
    masses_kg = np.array([person.mass_kg for person in young])
    for name in ("ankle", "middle", "hip"):
        mine = groups == name
        print(f"  {name}: {mine.sum()}, {step_accs[mine].mean():.2f} m/s²,", end=" ")
        print(f"{masses_kg[mine].mean():.0f} kg")
    assert 2.8 <= step_accs.mean() <= 3.4
    assert (groups == "ankle").sum() > max((groups == "middle").sum(), (groups == "hip").sum())
    assert masses_kg[groups == "hip"].mean() < masses_kg[groups == "ankle"].mean()
    assert older.mean() < step_accs.mean() - 0.4
    assert forward.mean() < step_accs.mean()


def test_300_ms_pulse():
    young = persons("young", 80)

    def steps(**options):
        return [long_pulse_steps(young, accel, **options) for accel in (1.0, 2.0, 3.0)]

    pai = steps()
    print(f"\nSimulation, 80 persons from seed {FIRST_SEED}: steps at 1, 2, 3 m/s² {pai},")
    print(f"  forward {steps(direction='forward')}, with a 1 s cruise {steps(cruise=True)}")
    assert pai == pytest.approx([1, 33, 78], abs=5)


def test_further_steps():
    sizes_m_s2, several = (3.5, 4.0, 4.5, 5.0, 5.5), {}
    for kind in ("young", "older"):
        bodies = [Body(person, seed) for seed, person in enumerate(persons(kind, 30))]
        table = [
            [simulate_trial(body, Profile(size), 0.5, 1.0).response for body in bodies]
            for size in sizes_m_s2
        ]
        by_size = [sum(one.steps > 1 for one in row) for row in table]
        stepped = [one for row in table for one in row if one.steps]
        several[kind] = sum(by_size) / len(stepped)
        other = np.mean([len(set(one.stepping_legs[:2])) == 2 for one in stepped if one.steps > 1])
        lengths_m = np.percentile([one.step_lengths_m[0] for one in stepped], [0, 50, 100])
        lift_offs_s = np.percentile([one.lift_off_s for one in stepped], [5, 50, 95])
        print(f"\nSimulation, 30 {kind} persons: several steps at {sizes_m_s2} m/s² {by_size},")
        print(f"  {several[kind]:.0%} of {len(stepped)}, {other:.0%} of them with the other leg;")
        print(f"  first step {lengths_m.round(2)} m, lifted at {lift_offs_s.round(2)} s")
        assert by_size[0] < by_size[2] < by_size[4] and other > 0.7
    assert several["older"] == pytest.approx(0.63, abs=0.1)
    print(f"Older over young: {several['older'] / several['young']:.1f} (published: about 2)")
    assert several["older"] > several["young"]


@pytest.mark.parametrize("waveform", WAVEFORMS)
def test_several_steps_rise_with_the_size(waveform):
    older = persons("older", 20)
    for direction in ("backward", "forward", "left", "right"):
        profiles = [WAVEFORMS[waveform](size, direction) for size in (1.5, 2.0, 2.5, 3.0, 3.5)]
        counts = [several_steps(older, profile) for profile in profiles]
        print(f"\nSimulation, 20 older persons, {waveform}, {direction}: {counts}", end="")
        assert counts == sorted(counts)


def test_sideways_steps():
    several = {}
    for kind in ("young", "older", "stroke-left"):
        bodies = [Body(person, seed) for seed, person in enumerate(persons(kind, 30))]
        responses = [
            simulate_trial(body, Profile(4.0, direction=direction), 0.0, 1.0).response
            for body in bodies
            for direction in ("left", "right")
        ]
        stepped = [response for response in responses if response.steps]
        several[kind] = np.mean([response.steps > 1 for response in stepped])
        right = np.mean([response.stepping_leg == "right" for response in stepped])
        print(f"\nSimulation, 30 {kind} persons, 4 m/s² sideways: {len(stepped)} of 60 step,")
        print(f"  {several[kind]:.0%} of those several times, {right:.0%} with the right leg first")
    assert several["young"] < several["older"] < several["stroke-left"]
    assert several["stroke-left"] == pytest.approx(0.7, abs=0.15)
    assert right == pytest.approx(0.635, abs=0.1)


def test_bundled_persons():
    found = {}
    for name in PERSON_NAMES:
        found[name], _ = ascend_all([named_person(name)] * 10)
        print(f"\nSimulation, {name} over 10 sessions: Step-Acc {spread(found[name])}", end="")
    assert 2.8 <= found["young"].mean() <= 3.4
    assert found["older"].mean() < found["young"].mean() - 0.4


def test_speed():
    body = Body(named_person("young"), 0)
    profile = Profile(4.0)
    floor_m_s2 = simulate_trial(body, profile, 2.0, 13.0 - profile.duration_s).platform_accel_m_s2
    chunks = floor_m_s2.reshape(-1, 20)

    def live():
        body.begin_trial()
        signals = [body.advance(chunk) for chunk in chunks]
        body.end_trial()
        return signals

    signals = live()
    ours_s, filter_s = least_cpu_s(live, lambda: filter_chunks(signals), repeats=20)
    print(f"\nThe person takes {ours_s / filter_s:.1f} times as long as filtering its signals")
    assert ours_s < 4 * filter_s
