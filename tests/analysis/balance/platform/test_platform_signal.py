from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid

from analysis import analyze_series, analyze_trial
from analysis.balance.platform.cutting import cut_trials
from analysis.balance.series import series_of
from daq.recording import Stream
from protocols.profile import Profile
from tests.analysis import loggers
from tests.analysis.driven import (
    POSITION,
    SPEED,
    by_accelerometer,
    by_travel,
    driven,
    equal_ramps,
    without_accelerometer,
)
from tests.analysis.long_recordings import long_recording

MOVE = Profile(3.0)


@pytest.mark.parametrize(
    ("name", "rate_hz", "noise", "change"),
    [
        (SPEED, 100, 0, None),
        (SPEED, 100, 0.003, loggers.running),
        (SPEED, 1000, 0, loggers.quantised(0.01)),
        (SPEED, 100, 0.002, loggers.quantised(0.01)),
        (SPEED, 100, 0.002, loggers.held(1000)),
        (SPEED, 100, 0, loggers.held(500)),
        (SPEED, 1000, 0.002, loggers.uneven),
        (SPEED, 100, 0.002, loggers.stamped_late),
        (POSITION, 100, 0, None),
        (POSITION, 100, 0.0001, loggers.hidden(np.nan)),
        (POSITION, 100, 0.0001, loggers.hidden(0.0)),
        (POSITION, 100, 0.0001, loggers.hidden(None)),
        (POSITION, 100, 0.0001, loggers.spiked),
        (POSITION, 500, 0.0003, None),
    ],
)
def test_it_agrees_with_an_accelerometer(name, rate_hz, noise, change):
    found = analyze_trial(without_accelerometer(MOVE, name, rate_hz, noise, change=change))
    assert (found.strategy, found.direction) == ("ankle", "backward")
    assert found.accel_from == ("speed" if name == SPEED else "position")
    assert found.accel_measured_m_s2 == pytest.approx(by_accelerometer(MOVE).accel_m_s2, rel=0.08)
    assert found.onset_s == pytest.approx(by_accelerometer(MOVE).onset_s, abs=0.008)
    assert found.perturbation.braking.cruise_s == pytest.approx(1, abs=0.03)
    assert set(found.flag_names) <= {"gap"}


@pytest.mark.parametrize(
    "move", [equal_ramps(2, direction="forward"), by_travel(0.057, 0.4, 0.1), Profile(1, 0.3, 0, 4)]
)
def test_a_braking_that_follows_at_once(move):
    found = analyze_trial(without_accelerometer(move, POSITION, 100, 0.0002))
    assert found.direction == move.direction
    assert found.accel_measured_m_s2 == pytest.approx(by_accelerometer(move).accel_m_s2, rel=0.1)


@pytest.mark.parametrize(
    ("move", "name", "rate_hz", "noise", "change", "flag"),
    [
        (Profile(0.6), POSITION, 100, 0.001, None, "unresolved_accel"),
        (MOVE, POSITION, 100, 0.0001, loggers.filtered(6), "unresolved_accel"),
        (Profile(1), POSITION, 100, 0.0001, loggers.filtered(6), "unresolved_accel"),
        (MOVE, SPEED, 20, 0.002, loggers.held(200), "low_rate"),
        (MOVE, SPEED, 10, 0, loggers.held(200), "low_rate"),
        (Profile(0), POSITION, 100, 0.0005, None, "no_motion"),
        (Profile(0), SPEED, 100, 0.003, loggers.quantised(0.01), "no_motion"),
    ],
)
def test_what_cannot_be_told_gives_no_number(move, name, rate_hz, noise, change, flag):
    found = analyze_trial(without_accelerometer(move, name, rate_hz, noise, change=change))
    assert (found.valid, found.flag_names[0]) == (False, flag)
    assert (found.to_json()["accel_measured_m_s2"], found.to_json()["onset_s"]) == (None, None)


def test_a_noisy_signal_states_its_error():
    found = analyze_trial(without_accelerometer(MOVE, POSITION, 100, 0.0005))
    assert (found.valid, found.flag_names) == (True, ("uncertain_accel",))


@pytest.mark.parametrize(("name", "noise"), [(POSITION, 0.0001), (SPEED, 0.002)])
def test_a_long_pulse_keeps_its_size_and_onset_through_a_filter(name, noise):
    move = Profile(1.5, 0.3, 0.5, 1.5)
    found = analyze_trial(without_accelerometer(move, name, 100, noise, change=loggers.filtered(6)))
    assert (found.valid, found.flag_names) == (True, ("filtered_signal",))
    assert found.accel_measured_m_s2 == pytest.approx(by_accelerometer(move).accel_m_s2, rel=0.03)
    assert found.onset_s == pytest.approx(by_accelerometer(move).onset_s, abs=0.012)


def test_a_belt_that_calls_backward_positive_gives_no_verdict():
    def reversed_sign(time_s, values, rng):
        return time_s, -values

    found = analyze_trial(without_accelerometer(MOVE, SPEED, 100, 0.002, change=reversed_sign))
    assert (found.valid, found.flag_names) == (False, ("check_direction",))
    assert "minus sign" in found.reason


def test_an_accelerometer_wins_and_then_a_speed():
    table = driven(Profile(1), 200)
    speed, position = (without_accelerometer(MOVE, name, 100, 0) for name in (SPEED, POSITION))
    both = replace(position, streams=position.streams + speed.streams[1:])
    trials = analyze_series([replace(both, streams=table.streams + both.streams[1:]), both]).trials
    assert [one.to_json()["accel_from"] for one in trials] == ["accelerometer", "speed"]
    assert [one.accel_measured_m_s2 for one in trials] == pytest.approx([1, 3], rel=0.1)


@pytest.mark.parametrize(("name", "noise"), [(SPEED, 0.003), (POSITION, 0.0002)])
def test_a_long_recording_is_cut_and_stays_one_series(name, noise):
    moves = [("ankle", Profile(1.4)), ("hip", Profile(2.6)), ("step", Profile(4))]
    recording, onsets_s = long_recording(moves, 500, noise=0)
    (table,) = recording.streams
    time_s, accel = table.time_s, table.channels.pop("platform_acc_x_m_s2")
    values = cumulative_trapezoid(accel - 0.2 - 0.0005 * (time_s - 100), time_s, initial=0)
    values = values if name == SPEED else cumulative_trapezoid(values, time_s, initial=0)
    values = values[::5] - 0.8 + np.random.default_rng(0).normal(0, noise, len(values[::5]))
    recording = replace(recording, streams=(table, Stream("floor", time_s[::5], {name: values})))
    found = [analyze_trial(one) for one in cut_trials(recording)]
    assert [one.onset_s for one in found] == pytest.approx(onsets_s, abs=0.015)
    assert [one.strategy for one in found] == [kind for kind, _ in moves]
    assert len(series_of(found)) == 1
