from functools import cache
from itertools import pairwise, product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from analysis.mobility import Inertial
from analysis.mobility.falls import FallDetector, find_falls
from daq.errors import DataError
from protocols.profile import Profile
from rigs.mock.person import Body, named_person, simulate_activity, simulate_trial
from tests.analysis.mobility import fall_clips, waist_draws
from tests.analysis.mobility.waist import (
    DAILY,
    FALLS,
    GENTLEST_FAINT,
    LESSER_FALLS,
    START_S,
    roll_over_and_back,
    sense,
)

RATES_HZ = (50, 200, 1000)


def triggers_s(*samples, method="improved"):
    return FallDetector(method).feed(*samples)


@cache
def damaged():
    """Two falls, with missing values, a gap, a repeated time and a clock that jumps back."""
    first, second = sense(FALLS["slip"][0], 300, seed=1), sense(FALLS["topple"][0], 100, seed=1)
    time_s, acc, gyr = (np.concatenate(pair) for pair in zip(first, second, strict=True))
    acc[::37, 1], gyr[5::91, 2], time_s[11::53] = np.nan, np.inf, np.nan
    acc[200:400], time_s[600], gyr[700] = np.nan, time_s[599], 1e30
    return time_s, acc, gyr


@pytest.mark.parametrize("name", FALLS)
def test_one_trigger_before_the_impact(name):
    path, impact_s = FALLS[name]
    for seed, rate_hz in enumerate(RATES_HZ):
        (trigger_s,) = triggers_s(*sense(path, rate_hz, seed))
        assert 0.12 < impact_s - trigger_s < 0.5


@pytest.mark.parametrize("name", LESSER_FALLS)
def test_slow_and_short_falls(name):
    path, impact_s = LESSER_FALLS[name]
    for seed, rate_hz in enumerate(RATES_HZ):
        (trigger_s,) = triggers_s(*sense(path, rate_hz, seed, offset_m_s2=0.1))
        assert 0 < impact_s - trigger_s < 0.5


def test_the_gentlest_faint():
    path, impact_s = GENTLEST_FAINT
    found_s = triggers_s(*sense(path, offset_m_s2=0))
    assert any(trigger_s < impact_s for trigger_s in found_s)


@pytest.mark.parametrize("offset_m_s2", [-1.7, -0.6, 1.3, 1.7])
def test_rolling_over_with_an_offset_is_no_fall(offset_m_s2):
    assert triggers_s(*roll_over_and_back(offset_m_s2)) == []


@pytest.mark.parametrize("name", DAILY)
def test_quiet_in_daily_movement(name):
    for seed, rate_hz in enumerate(RATES_HZ):
        assert triggers_s(*sense(DAILY[name], rate_hz, seed)) == []


@pytest.mark.parametrize(
    ("name", "least"), [("roll to the side", 10), ("sit briskly", 9), ("slow faint", 7)]
)
def test_movements_near_the_border(name, least):
    """Ten that were used for tuning. The benchmark takes others."""
    assert waist_draws.count_right(name, range(10)) >= least


@pytest.mark.parametrize("name", ["hip strategy", "long step"])
def test_strong_recoveries_are_no_falls(name):
    assert waist_draws.count_right(name, range(10)) == 10


def with_rows(samples, start_s, stop_s, value):
    """Filled with one value, or else held."""
    time_s, values = samples[0], np.hstack(samples[1:])
    rows = np.flatnonzero((time_s >= start_s) & (time_s < stop_s))
    values[rows] = values[rows[0]] if value is None else value
    return time_s, values[:, :3], values[:, 3:]


FAULTS = {
    "offset of 20": lambda t, acc, gyr: (t, acc, gyr + np.array([12, -12, 11])),
    "offset of 65": lambda t, acc, gyr: (t, acc, gyr + np.array([-40, 30, 42])),
    "left-handed": lambda t, acc, gyr: (t, acc * [-1, 1, 1], gyr * [-1, 1, 1]),
    "zeros": lambda *samples: with_rows(samples, 1.0, 2.0, 0.0),
    "a few zeros": lambda *samples: with_rows(samples, START_S + 0.1, START_S + 0.15, 0.0),
    "-9999": lambda *samples: with_rows(samples, 1.0, 1.1, -9999.0),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_faulty_sensor_neither_makes_a_fall_nor_hides_one(fault):
    still = [0 * part for part in DAILY["jump"]]
    for path in (still, DAILY["stand up"], DAILY["jogging"]):
        assert triggers_s(*FAULTS[fault](*sense(path, 100))) == []
    for name in ("topple", "slip", "faint"):
        path, impact_s = FALLS[name]
        (trigger_s,) = triggers_s(*FAULTS[fault](*sense(path, 100)))
        assert 0.05 < impact_s - trigger_s < 0.6


def test_an_offset_that_appears_in_quiet_standing():
    time_s, acc, gyr = sense(DAILY["stand up"], 100)
    assert triggers_s(time_s, acc, gyr + np.outer(time_s > 1, [-40, 30, 42])) == []


def test_a_held_sample_is_no_fall():
    samples = sense(DAILY["jogging"], 100)
    for start_s in np.arange(3, 3.4, 0.08):
        assert triggers_s(*with_rows(samples, start_s, start_s + 1, None)) == []


def test_a_start_in_mid_stride_is_no_fall():
    samples = sense(DAILY["jogging"], 100)
    for start in range(250, 290, 4):
        assert triggers_s(*(part[start:] for part in samples)) == []


def test_damage_does_not_hide_a_fall():
    impacts_s = FALLS["slip"][1], FALLS["topple"][1]
    leads_s = np.subtract(impacts_s, triggers_s(*damaged()))
    assert np.all((leads_s > 0.12) & (leads_s < 0.5))


def test_a_clock_that_is_reset_in_mid_fall():
    time_s, acc, gyr = sense(FALLS["slip"][0])
    (expected_s,) = triggers_s(time_s, acc, gyr)
    found_s = triggers_s(np.where(time_s > 3.15, time_s - 3, time_s), acc, gyr)
    assert found_s == pytest.approx([expected_s - 3], abs=0.02)


@settings(max_examples=15)
@given(st.lists(st.integers(0, 3200), max_size=60), st.sampled_from(["improved", "published"]))
def test_any_chunking_gives_the_same_triggers(cuts, method):
    detector = FallDetector(method)
    chunks = ([part[a:b] for part in damaged()] for a, b in pairwise([0, *sorted(cuts), None]))
    found = [trigger_s for chunk in chunks for trigger_s in detector.feed(*chunk)]
    assert found
    assert found == triggers_s(*damaged(), method=method)


def test_a_trigger_comes_with_its_own_sample():
    time_s, acc, gyr = sense(FALLS["faint"][0], 1000)
    (trigger_s,) = triggers_s(time_s, acc, gyr)
    past = time_s <= trigger_s
    assert triggers_s(time_s[past], acc[past], gyr[past]) == [trigger_s]


@pytest.mark.parametrize(
    ("acc", "gyr", "expected"),
    [
        ([3, -3, 3], [0, 30, 0], [7.0]),
        ([0, 0, 3.1], [0, 90, 0], []),
        ([0, 0, 0], [0, 29, 0], []),
    ],
)
def test_the_published_rule(acc, gyr, expected):
    assert triggers_s([7.0], [acc], [gyr], method="published") == expected


def test_impact_and_lead_time_are_on_the_files_clock():
    path, impact_s = FALLS["slip"]
    time_s, acc, gyr = sense(path)
    (fall,) = find_falls(Inertial.from_arrays(time_s + 1.6e9, acc, gyr)).falls
    assert fall.impact_s - 1.6e9 == pytest.approx(impact_s, abs=0.015)
    assert 0.15 < fall.lead_time_s < 0.35
    cut = find_falls(
        Inertial.from_arrays(*(part[time_s < impact_s] for part in (time_s, acc, gyr)))
    )
    assert cut.to_json()["impacts_s"] == cut.to_json()["lead_times_s"] == [None]


def test_a_clipped_impact_has_a_time_and_no_size():
    time_s, acc, gyr = sense(FALLS["slip"][0])
    sensor = Inertial.from_arrays(time_s, acc.clip(-19.6, 19.6), gyr, acc_range_m_s2=19.6)
    (fall,) = find_falls(sensor).falls
    assert (fall.impact_s is None, fall.impact_m_s2) == (False, None)


def test_refusals():
    time_s, acc, gyr = sense(DAILY["jogging"])
    with pytest.raises(ValueError, match="shapes"):
        triggers_s(time_s, acc.T, gyr.T)
    with pytest.raises(ValueError, match="published"):
        FallDetector("paper")
    with pytest.raises(DataError, match="gyroscope"):
        find_falls(Inertial.from_arrays(time_s, acc))
    with pytest.raises(DataError, match="unit"):
        find_falls(Inertial.from_arrays(time_s, acc / 9.81, gyr))


@pytest.mark.parametrize("direction", ["backward", "forward"])
def test_the_mock_persons(direction):
    def trial(name, accel_m_s2, after_s=2.0):
        profile = Profile(accel_m_s2, direction=direction)
        run = simulate_trial(Body(named_person(name), seed=2), profile, after_s=after_s)
        return run.response, triggers_s(run.time_s, run.signals[:, 2, :3], run.signals[:, 2, 3:])

    for name, accel_m_s2 in [("young", 2.8), ("young", 6), ("older", 6), ("aged-suit", 4.5)]:
        assert trial(name, accel_m_s2)[1] == []
    for accel_m_s2, after_s in [(3.4, 10.0), (6, 2.0)]:  # the first includes being helped up
        response, (trigger_s,) = trial("faller", accel_m_s2, after_s)
        assert response.impact_s - trigger_s >= 0.16


def test_the_mocks_steps_and_bow_with_a_sensor_that_is_askew_and_faulty():
    bow = simulate_activity(named_person("older-7"), "bow", 7, after_s=0.5)
    runs = {"bow": bow}
    for way in ("backward", "forward", "left", "right"):
        body = Body(named_person("young"), seed=3)
        runs[way] = simulate_trial(body, Profile(5.0, direction=way), after_s=1.0)
        assert runs[way].response.strategy == "step"
    rng = np.random.default_rng(0)
    for (name, run), fault in product(runs.items(), fall_clips.FAULTS):
        back = run.signals[:, 2]
        clip = fall_clips.Clip("mock", "", name, run.time_s, back[:, :3], back[:, 3:])
        samples = fall_clips.by_a_faulty_sensor(clip, *fault, rng).samples
        assert triggers_s(*samples) == [], (name, fault)


def test_no_trigger_in_real_walks_steps_and_hip_strategies(shared_data):
    """The benchmark adds the shanks and the feet."""
    tally = fall_clips.measure(fall_clips.real_without_falls(shared_data))
    assert (tally.others, tally.wrong) == (118, {})


def test_real_falls_of_every_kind(shared_data):
    """Every tenth, of a set that was not trained on. The benchmark takes them all."""
    tally = fall_clips.measure(fall_clips.falls_from_standing(shared_data, every=10))
    assert tally.falls == 31
    assert tally.caught >= 30


def test_the_stored_weights_fit_the_cues(shared_data):
    """Every eighth of the set that was trained on. After a change to the cues, train again."""
    tally = fall_clips.measure(fall_clips.falls_daily(shared_data, every=8))
    assert tally.caught >= 0.85 * tally.falls
    assert tally.quiet >= tally.others - 1
