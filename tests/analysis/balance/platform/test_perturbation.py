import numpy as np
import pytest

from analysis.balance.platform.perturbation import find_perturbation, travel_m
from protocols.profile import Profile
from tests.analysis.driven import ONSET_S, by_travel, driven, equal_ramps
from tests.analysis.waveforms import bump, platform


def sensed(accel, rate_hz=1000, before_s=1.0, after_s=4.0, noise=0.02, seed=0, **profile):
    t = np.arange(round(-before_s * rate_hz), round(after_s * rate_hz)) / rate_hz
    error = 0.3 + np.random.default_rng(seed).normal(0, noise, len(t))
    return t, platform(t, accel, **profile) + error


@pytest.mark.parametrize("rate_hz", [100, 1000, 2000])
@pytest.mark.parametrize("accel", [0.2, 1.0, 5.0])
@pytest.mark.parametrize("before_s", [0.2, 8.0])
def test_onset_direction_and_size(rate_hz, accel, before_s):
    for seed in range(8):
        t, values = sensed(accel, rate_hz, before_s, seed=seed)
        moved = find_perturbation(t, values)
        assert moved.direction == "backward"
        assert moved.onset_s == pytest.approx(0, abs=0.002 + 1.2 / rate_hz)
        assert moved.plateau_m_s2 == pytest.approx(accel, rel=0.01, abs=0.03)
        assert moved.plateau_m_s2 < moved.accel_m_s2 < 1.05 * accel + 0.05
        assert moved.pulse_s == pytest.approx(0.1, abs=0.012)
        assert find_perturbation(t, -values).direction == "forward"


def test_ringing_lifts_the_maximum_but_not_the_plateau():
    moved = find_perturbation(*sensed(3.0, ringing=0.6))
    assert moved.accel_m_s2 > 3.4
    assert moved.plateau_m_s2 == pytest.approx(3.0, rel=0.04)
    assert moved.pulse_s == pytest.approx(0.1, abs=0.01)
    assert moved.other_pulses == 0


def test_a_deceleration_that_fills_most_of_the_recording():
    moved = find_perturbation(*sensed(5.0, before_s=0.2, after_s=2.0, pulse_s=0.3, cruise_s=0.0))
    assert moved.plateau_m_s2 == pytest.approx(5.0, rel=0.01)
    assert moved.stop_s == pytest.approx(1.8, abs=0.05)


def test_a_hard_deceleration_straight_after_a_gentle_pulse():
    moved = find_perturbation(*sensed(0.5, pulse_s=0.2, cruise_s=0.0, decel=4.0))
    assert moved.direction == "backward"
    assert moved.plateau_m_s2 == pytest.approx(0.5, abs=0.02)
    assert moved.accel_m_s2 < 0.57


@pytest.mark.parametrize("rate_hz", [100, 1000])
@pytest.mark.parametrize(
    "move",
    [
        Profile(2.0),
        equal_ramps(0.5),
        by_travel(0.0125, 0.25, 0.05),
        by_travel(0.057, 0.4, 0.05, "forward"),
        Profile(1, 0.3, 0.05, 5),
    ],
)
def test_cruise_and_braking_of_a_driven_platform(move, rate_hz):
    (table,) = driven(move, rate_hz, load_kg=45).streams
    moved = find_perturbation(table.time_s, table.channels["platform_acc_x_m_s2"])
    assert (moved.direction, moved.other_pulses) == (move.direction, 0)
    assert moved.onset_s == pytest.approx(ONSET_S, abs=0.01)
    assert moved.accel_m_s2 == pytest.approx(move.accel_m_s2, rel=0.13)
    assert moved.braking.cruise_s == pytest.approx(move.cruise_time_s, abs=0.015)
    assert moved.braking.time_s == pytest.approx(move.decel_time_s, abs=0.012)
    assert moved.braking.decel_m_s2 == pytest.approx(move.decel_m_s2, rel=0.15)


@pytest.mark.parametrize("accel", [0.4, 2.0])
def test_a_knock_and_the_return_home_are_not_the_perturbation(accel):
    t, values = sensed(accel, after_s=9)
    values += 3 * (bump(t, -0.5, 0.01) - bump(t, -0.49, 0.01))
    half_s = np.sqrt(0.11 * accel / 0.1)
    values += 0.1 * ((t > 4) & (t < 4 + half_s)) - 0.1 * ((t > 4 + half_s) & (t < 4 + 2 * half_s))
    moved = find_perturbation(t, values)
    assert moved.onset_s == pytest.approx(0, abs=0.003)
    assert moved.other_pulses == 0


@pytest.mark.parametrize("noise", [0.0, 0.02, 0.3])
@pytest.mark.parametrize("rate_hz", [100, 1000])
def test_noise_alone_is_no_perturbation(noise, rate_hz):
    for seed in range(20):
        assert find_perturbation(*sensed(0.0, rate_hz, noise=noise, seed=seed)) is None


def test_travel_matches_the_profile():
    t, values = sensed(4.4)
    travel = travel_m(t, values - 0.29, find_perturbation(t, values))
    assert travel[-1] == pytest.approx(-0.5588, rel=0.02)


@pytest.mark.parametrize("pulse_s", [0.02, 0.03, 0.04, 0.06])
def test_a_short_and_rounded_pulse_keeps_its_height(pulse_s):
    t = np.arange(-1, 2, 0.001)
    accel = 4 * (bump(t, 0.5, pulse_s, "sine") - bump(t, 0, pulse_s, "sine"))
    noise = np.random.default_rng(0).normal(0, 0.02, len(t))
    assert find_perturbation(t, accel + noise).accel_m_s2 == pytest.approx(4, rel=0.04)
