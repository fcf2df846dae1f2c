from dataclasses import replace

import numpy as np
import pytest

from analysis import analyze_trial
from analysis.balance.latency.trial import measure_latencies
from analysis.balance.settings import DEFAULTS
from daq.recording import ClockFit, Stream
from daq.verdict import Judgement, Verdict
from tests.analysis.responses import added_noise, pressure_cm, with_channels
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
        ({"cop_x_cm": cop(size_cm=0)}, "its y was not recorded"),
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


def turned_plate(along_cm, angle_deg, mirrored=False):
    across_cm = 0.2 * np.sin(3 * T) + np.random.default_rng(1).normal(0, 0.02, len(T))
    points = (along_cm + 1j * across_cm) * np.exp(1j * np.radians(angle_deg))
    return {"cop_x_cm": points.real + 30, "cop_y_cm": (1 - 2 * mirrored) * points.imag - 20}


@pytest.mark.parametrize("direction", ["backward", "forward"])
def test_a_makers_plate_may_be_turned_any_way(direction):
    moved = trial(direction=direction)
    verdict = analyze_trial(moved)
    responses = [
        measure_latencies(with_channels(moved, **turned_plate(cop(), *way)), verdict, DEFAULTS)
        for way in ((0,), (90,), (180,), (270, True), (37,))
    ]
    legs = [response.legs["both"] for response in responses]
    assert legs[0].latency_ms == pytest.approx(130, abs=8)
    assert {leg.latency_ms for leg in legs} == {legs[0].latency_ms}
    assert [leg.strength_cm_s for leg in legs] == pytest.approx([legs[0].strength_cm_s] * 5)


def test_a_rigs_plate_that_is_mounted_backward_is_named():
    recording = with_channels(BACKWARD, cop_x_cm=-cop())
    stream = replace(recording.streams[0], units={"cop_x_cm": "cm"})
    found = measure_latencies(replace(recording, streams=(stream,)), VERDICT, DEFAULTS)
    assert "mounting" in found.legs["both"].note


@pytest.mark.parametrize("cm_per_m_s2", [-1.0, 0.6])
def test_the_plates_inertia_is_no_strength(cm_per_m_s2):
    """The pulse ends within the 150 ms over which strength is measured."""
    recording = trial(pulse_s=0.2)
    shift_cm = 20 * np.clip(T - 0.14, 0, 0.3) + cm_per_m_s2 * platform(T, 2.0, pulse_s=0.2)
    recording = with_channels(recording, cop_x_cm=shift_cm)
    found = measure_latencies(recording, analyze_trial(recording), DEFAULTS).legs["both"]
    assert (found.latency_ms, found.strength_cm_s) == pytest.approx((140, 20), rel=0.06)


def test_a_sideways_move_needs_one_plate_under_both_feet():
    sideways = replace(VERDICT, perturbation=VERDICT.perturbation.headed(90))
    one_plate = measured(sideways, **turned_plate(cop(), -90)).legs["both"]
    assert one_plate.latency_ms == pytest.approx(130, abs=8)
    for leg in measured(sideways, **feet()).legs.values():
        assert (leg.latency_ms, "one plate under both" in leg.note) == (None, True)


def test_clipping_takes_away_only_what_comes_after_it():
    found = measured(cop_x_cm=cop().clip(max=5.2)).legs["both"]
    assert (found.latency_ms, found.strength_cm_s) == (pytest.approx(130, abs=8), None)
    assert "clipped" in found.note


@pytest.mark.parametrize(
    ("platform_clock", "recorder_clock", "is_timed"),
    [
        (ClockFit("host", 0, 1, 0.004), ClockFit("host", 3, 1, 0.025), True),
        (ClockFit("host", 0, 1, 0.11), ClockFit("host", -0.048, 1, 0.11), True),  # one device
        (ClockFit("host", 0, 1, 0.004), ClockFit("host", 3, 1, 0.11), False),
        (ClockFit("host", 0, 1, 0.11), ClockFit("host", 3, 1, 0.025), False),
    ],
)
def test_a_latency_needs_a_clock_near_the_platforms(platform_clock, recorder_clock, is_timed):
    (imus,) = BACKWARD.streams
    emg_uv = added_noise(T, 0.1, np.random.default_rng(0), 15, 0.01)
    recorder = Stream("box", imus.time_s, feet() | {"soleus_emg_uv": emg_uv}, clock=recorder_clock)
    recording = replace(BACKWARD, streams=(replace(imus, clock=platform_clock), recorder))
    latencies = measure_latencies(recording, VERDICT, DEFAULTS)
    muscle, leg = latencies.muscles["soleus"], latencies.legs["left"]
    if is_timed:
        assert (muscle.onset_ms, leg.latency_ms) == pytest.approx((100, 125), abs=15)
    else:
        assert (muscle.onset_ms, leg.latency_ms) == (None, None)
        assert "from the platform sensor's" in muscle.note and leg.note == muscle.note
    assert latencies.weight_left_percent == pytest.approx(60)
