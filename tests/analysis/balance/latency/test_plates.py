from dataclasses import replace

import numpy as np
import pytest

from analysis import analyze_trial
from analysis.balance.latency.trial import measure_latencies
from analysis.balance.settings import DEFAULTS
from daq.verdict import Judgement, Verdict
from tests.analysis.responses import pressure_cm, with_channels
from tests.analysis.waveforms import platform, trial

BACKWARD = trial()
VERDICT = analyze_trial(BACKWARD)
T = BACKWARD.streams[0].time_s - 1


def cop(latency_s=0.13, size_cm=4.0, shape="straight"):
    return pressure_cm(T, platform(T, 2.0), latency_s, np.random.default_rng(3), size_cm, shape)


def feet(left="left", right="right", left_n=420.0, right_n=280.0):
    return {
        f"{left}_cop_x_cm": cop(0.125),
        f"{right}_cop_x_cm": cop(0.165, 2.0),
        f"{left}_force_z_n": left_n + 0 * T,
        f"{right}_force_z_n": right_n + 0 * T,
    }


def measured(verdict=VERDICT, **channels):
    return measure_latencies(with_channels(BACKWARD, **channels), verdict, DEFAULTS)


@pytest.mark.parametrize("names", [("left", "right"), ("plate_l", "plate_r")])
def test_each_leg_has_its_own_latency_strength_and_weight(names):
    found = measured(**feet(*names))
    left, right = found.legs["left"], found.legs["right"]
    assert (left.latency_ms, right.latency_ms) == pytest.approx((125, 165), abs=8)
    assert left.strength_cm_s > 1.5 * right.strength_cm_s > 0
    assert found.weight_left_percent == pytest.approx(60)


def test_strength_is_the_speed_of_the_centre_of_pressure():
    found = measured(cop_x_cm=20 * np.clip(T - 0.14, 0, 0.3)).legs["both"]
    assert (found.latency_ms, found.strength_cm_s) == pytest.approx((140, 20), abs=1)


@pytest.mark.parametrize("shape", ["cosine", "twitch"])
def test_one_plate_gives_the_whole_body_and_no_symmetry(shape):
    found = measured(plate_force_z_n=0 * T - 700, plate_moment_y_n_m=7 * cop(shape=shape))
    assert found.legs["both"].latency_ms == pytest.approx(130, abs=12)
    assert found.weight_left_percent is None


def test_a_forward_move_is_answered_backward():
    recording = with_channels(trial(direction="forward"), cop_x_cm=-cop())
    found = measure_latencies(recording, analyze_trial(recording), DEFAULTS).legs["both"]
    assert found.latency_ms == pytest.approx(130, abs=8)
    assert found.strength_cm_s > 0


def test_only_a_rigs_plates_get_their_sides_from_where_they_lie():
    channels = feet("b", "a") | {"a_cop_y_cm": 0 * T - 10, "b_cop_y_cm": 0 * T + 10}
    assert list(measured(**channels).legs) == ["both"]
    recording = with_channels(BACKWARD, **channels)
    stream = replace(recording.streams[0], units=dict.fromkeys(channels, "cm"))
    found = measure_latencies(replace(recording, streams=(stream,)), VERDICT, DEFAULTS)
    assert found.weight_left_percent == pytest.approx(60)


@pytest.mark.parametrize(
    ("channels", "note"),
    [
        ({"cop_x_cm": cop(size_cm=0) + 0.8 * platform(T, 2.0)}, "no active response"),
        ({"cop_x_cm": -8 * T.clip(0, 0.1)}, "no active response"),
        ({"cop_x_cm": 6 * T.clip(0, 0.25)}, "no active response"),
        ({"cop_x_cm": -cop()}, "is the plate's x forward?"),
        ({"cop_x_cm": np.where(abs(T - 0.12) < 0.03, np.nan, cop())}, "no signal from"),
        ({"cop_x_cm": np.where(T < -0.02, np.nan, cop())}, "too little signal"),
        ({"plate_force_z_n": 700 + 0 * T}, "no centre of pressure"),
        (feet(left_n=2.0), "no load"),
        (feet(right_n=np.where(T < 0.14, 300, 0)), "a step"),
    ],
)
def test_where_it_cannot_tell_it_says_why(channels, note):
    found = next(iter(measured(**channels).legs.values()))
    assert (found.latency_ms, found.strength_cm_s) == (None, None)
    assert note in found.note


def test_a_step_takes_away_only_what_comes_after_it():
    found = measured(**feet(right_n=np.where(T < 0.24, 300, 0))).legs["left"]
    assert found.latency_ms == pytest.approx(125, abs=8)
    assert found.strength_cm_s is None
    assert measured(**feet(right_n=np.where(T < 0.4, 300, 0))).legs["left"].note is None


def test_one_plate_cannot_see_when_a_step_began():
    seen_by_eye = replace(VERDICT, verdict=Verdict(operator=Judgement("step")))
    assert "a step" in measured(seen_by_eye, cop_x_cm=cop()).legs["both"].note
