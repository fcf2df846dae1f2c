import numpy as np
import pytest

from analysis.mobility import Inertial, count_steps, measure_gait, time_up_and_go
from analysis.mobility.orientation import orient
from daq.errors import DataError
from tests.analysis.mobility.walkers import clock, segment, tug, wear


def still(time_s):
    return np.tile([0.0, 0.0, 9.81], (len(time_s), 1))


def test_a_runner_in_flight_for_half_of_the_time_has_not_lost_gravity():
    time_s = np.arange(2000) / 100
    acc = still(time_s) * np.pi * np.maximum(0, np.sin(2 * np.pi * 2.7 * time_s))[:, None]
    assert count_steps(Inertial.from_arrays(time_s, acc)).steps == pytest.approx(54, abs=1)


def test_uneven_repeated_and_missing_samples():
    time_s = np.r_[0, np.cumsum(np.tile([0.004, 0.0, 0.016], 200))] + 1000
    acc, gyr = still(time_s), np.ones((len(time_s), 3))
    acc[:, 0] = time_s - 1000
    acc[150:300] = np.nan
    sensor = Inertial.from_arrays(time_s, acc, gyr)
    assert sensor.rate_hz == pytest.approx(100, rel=0.01)
    assert sensor.acc_m_s2[:, 0] == pytest.approx(sensor.time_s - 1000)
    assert np.ravel(sensor.gaps_s) == pytest.approx([1000.984, 1002])
    assert not sensor.gyr_deg_s[sensor.in_gap()].any()
    assert "1.02 s of samples are missing in 1 gap" in sensor.gap_warnings()[0]


@pytest.mark.parametrize(
    ("time_s", "cause"),
    [
        ([0.0], "fewer than two"),
        ([0, 0.02, 0.01], "backwards"),
        ([0, 10, 20], "unit of time"),
        ([0, 0.01, 0.02, 0.03, 1e9], "over the limit"),
    ],
)
def test_bad_times(time_s, cause):
    with pytest.raises(DataError, match=cause):
        Inertial.from_arrays(time_s, still(time_s))


def test_acceleration_without_gravity_is_refused():
    time_s = clock(2)
    with pytest.raises(DataError, match="gravity"):
        count_steps(Inertial.from_arrays(time_s, still(time_s) / 9.81))


def test_orientation_follows_a_turn_while_tipped():
    time_s = clock(10)
    sensor = wear(segment(time_s, yaw_deg=30 * time_s, pitch_deg=40 * np.sin(time_s)), seed=1)
    pose = orient(sensor)
    assert pose.yaw_rate_deg_s.mean() == pytest.approx(30, abs=1)
    assert np.abs(pose.free_acc_m_s2).mean() < 0.15


@pytest.mark.parametrize("method", ["improved", "published"])
@pytest.mark.parametrize("count", [2, 3, 20, 300])
def test_tiny_and_constant_recordings_hold_nothing(count, method):
    time_s = np.arange(count) / 100
    sensor = Inertial.from_arrays(time_s, still(time_s), np.zeros((count, 3)))
    assert count_steps(sensor, method=method).steps == 0
    assert time_up_and_go(back=sensor, thigh=sensor, method=method).total_s is None
    for part in ("shank", "thigh"):
        assert measure_gait(sensor, part, leg_length_m=0.9, method=method).strides == ()


def test_any_excerpt_gets_an_answer():
    whole, rng = wear(tug()[0]["thigh"], seed=1, rate_hz=50), np.random.default_rng(0)
    for start, stop in np.sort(rng.integers(0, len(whole.time_s) - 2, (15, 2))):
        part = slice(start, stop + 2)
        sensor = Inertial(whole.time_s[part], whole.acc_m_s2[part], whole.gyr_deg_s[part])
        for method in ("improved", "published"):
            for site in ("back", "thigh"):
                test = time_up_and_go(**{site: sensor}, method=method)
                assert bool(test.reason) != bool(test.boundaries_s)
            steps, gait = count_steps(sensor, method=method), measure_gait(sensor, method=method)
            assert bool(steps.reason) != bool(steps.steps)
            assert bool(gait.reason) != bool(gait.strides)
