import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from analysis import analyze_series, analyze_trial
from analysis.balance.channels import PITCH_RATE, PLATFORM_ACCEL
from daq.recording import Recording, Stream
from tests.analysis.waveforms import altered, bump, trial
from tests.stored import trial_info

ANKLE, THIGH, BACK = PITCH_RATE.values()


def drawn(ankle, thigh, back, direction="backward"):
    """Each argument gives a pitch rate from the time since onset."""
    recording = trial(size=1e-9, noise=0.3, direction=direction)
    for name, shape in zip(PITCH_RATE.values(), (ankle, thigh, back), strict=True):
        recording = altered(recording, name, lambda t, v, shape=shape: v + shape(t - 1))
    return recording


def without(recording, channel, start_s, stop_s):
    return altered(
        recording, channel, lambda t, v: np.where((t > start_s) & (t < stop_s), np.nan, v)
    )


def cut(recording, keep):
    (stream,) = recording.streams
    mask = keep(stream.time_s)
    channels = {name: values[mask] for name, values in stream.channels.items()}
    return replace(recording, streams=(Stream("table", stream.time_s[mask], channels),))


def late_swing():
    def push(t):
        return 20 * bump(t, 0.03, 0.25)

    def swing(t):
        return push(t) - 300 * bump(t, 0.35, 0.3)

    return drawn(swing, swing, push)


@pytest.mark.parametrize(("direction", "sign"), [("backward", 1), ("forward", -1)])
def test_latencies_and_peaks(direction, sign):
    shapes = [
        lambda t, start=start, size=size: sign * size * bump(t, start, 0.3, "sine")
        for start, size in ((0.04, 20), (0.06, 21), (0.11, 23))
    ]
    result = analyze_trial(drawn(*shapes, direction))
    assert result.latency_ms == pytest.approx({"ankle": 40, "thigh": 60, "back": 110}, abs=4)
    assert result.peak_deg_s == pytest.approx({"ankle": 20, "thigh": 21, "back": 23}, abs=0.2)
    assert {site.peak_sign for site in result.sites.values()} == {sign}
    assert (result.valid, result.flags, result.direction) == (True, (), direction)


def test_the_early_peak_of_a_step_is_the_push_not_the_swing():
    result = analyze_trial(late_swing())
    assert result.strategy == "step"
    assert result.peak_deg_s == pytest.approx(dict.fromkeys(PITCH_RATE, 20), abs=0.3)


def test_the_early_peaks_of_the_hip_strategy():
    def legs(t):
        return 15 * bump(t, 0, 0.2) - 25 * bump(t, 0.2, 0.3)

    result = analyze_trial(
        drawn(legs, legs, lambda t: 15 * bump(t, 0, 0.2) + 90 * bump(t, 0.2, 0.3))
    )
    assert result.peak_deg_s == pytest.approx({"ankle": 15, "thigh": 15, "back": 90}, abs=0.3)


def test_each_sensor_may_have_its_own_time_base():
    fast, slow = trial("hip", seed=4), trial("hip", seed=4, rate_hz=333, onset_s=0.7)
    a, b = fast.streams[0], slow.streams[0]
    streams = (
        Stream("platform", a.time_s, {PLATFORM_ACCEL: a.channels[PLATFORM_ACCEL]}),
        *(Stream(name, b.time_s + 0.3, {name: b.channels[name]}) for name in PITCH_RATE.values()),
    )
    result = analyze_trial(Recording("x", streams, trial_info(command_s=2.5)))
    assert result.strategy == "hip"
    assert result.latency_ms == pytest.approx(analyze_trial(fast).latency_ms, abs=8)


@pytest.mark.parametrize(
    ("channel", "start_s", "stop_s", "valid"),
    [
        (THIGH, 1.1, 1.3, False),
        (THIGH, 2.2, 2.5, False),
        (THIGH, 1.1, 1.105, True),
        (THIGH, 0.2, 0.5, True),
        (THIGH, 3.6, 3.9, True),
        (PLATFORM_ACCEL, 1.02, 1.08, False),
        (PLATFORM_ACCEL, 0.9, 1.3, False),
        (PLATFORM_ACCEL, 0.3, 0.5, True),
        (PLATFORM_ACCEL, 1.4, 1.6, True),
    ],
)
def test_a_gap_invalidates_only_where_it_could_change_the_result(channel, start_s, stop_s, valid):
    blank = without(trial(), channel, start_s, stop_s)
    absent = cut(trial(), lambda t: (t <= start_s) | (t >= stop_s))
    assert "gap" in analyze_trial(absent).flag_names
    result = analyze_trial(blank)
    assert "gap" in result.flag_names
    assert (result.valid, result.strategy) == (valid, "ankle" if valid else None)
    assert valid or channel in result.reason


def test_no_peak_is_read_from_a_gap():
    peaks = analyze_trial(without(trial(), THIGH, 1.1, 1.4)).peak_deg_s
    assert [site for site, peak in peaks.items() if peak is None] == ["thigh"]


@pytest.mark.parametrize("known", [True, False])
@pytest.mark.parametrize(
    ("recording", "channel", "limit", "strategy"),
    [
        (late_swing(), ANKLE, 200, "step"),
        (trial("hip", size=30), BACK, 40, None),
        (trial(accel=4), PLATFORM_ACCEL, 2, None),
    ],
)
def test_clipping_is_harmless_only_in_a_swing(recording, channel, limit, strategy, known):
    ranges = {channel: limit} if known else {}
    clipped = altered(recording, channel, lambda t, v: np.clip(v, -limit, limit), ranges=ranges)
    result = analyze_trial(clipped)
    assert (result.flag_names, result.strategy) == (("clipping",), strategy)


@pytest.mark.parametrize("noise", [0.0, 0.1, 1.0])
def test_plateaus_and_coarse_steps_are_not_clipping(noise):
    recording = trial("mixed", noise=noise)
    for name in (PLATFORM_ACCEL, ANKLE, THIGH, BACK):
        recording = altered(recording, name, lambda t, v: np.round(v * 16) / 16)
    assert analyze_trial(recording).flags == ()


@pytest.mark.parametrize(("jump_s", "valid"), [(0.3, True), (1.2, False)])
def test_a_clock_jump(jump_s, valid):
    result = analyze_trial(altered(trial(), ANKLE, lambda t, v: v, clock_jumps_s=(jump_s,)))
    assert (result.flag_names, result.valid) == (("clock_jump",), valid)


@pytest.mark.parametrize(("size", "valid"), [(7, True), (30, False)])
def test_a_restless_baseline(size, valid):
    restless = altered(
        trial(size=30), BACK, lambda t, v: v + size * np.sin(4 * np.pi * t) * (t < 1)
    )
    result = analyze_trial(restless)
    assert (result.flag_names, result.valid) == (("restless_baseline",), valid)


@pytest.mark.parametrize(
    ("recording", "flag"),
    [
        (trial(accel=0), "no_motion"),
        (Recording("lost", ()), "missing_channel"),
        (without(trial(), BACK, -1, 9), "missing_channel"),
        (altered(trial(), THIGH, lambda t, v: 0 * v + 2), "no_response"),
        (trial(rate_hz=25), "low_rate"),
        (trial(onset_s=0.05), "short_baseline"),
        (trial(after_s=0.6), "cut_short"),
        (without(trial(), BACK, 1.1, 9), "cut_short"),
        (trial(info=trial_info(accel_set_m_s2=2, direction="forward")), "wrong_direction"),
        (trial(info=trial_info(catch=True)), "extra_motion"),
    ],
)
def test_what_cannot_be_judged_is_invalid_with_a_reason(recording, flag):
    result = analyze_trial(recording)
    assert (result.valid, result.strategy, result.evidence) == (False, None, None)
    assert result.reason in [one.message for one in result.flags]
    assert flag in [one.name for one in result.flags if one.invalidates]


def test_a_recording_cut_one_second_after_onset_is_judged():
    result = analyze_trial(cut(trial("hip"), lambda t: t < 1.99))
    assert (result.strategy, set(result.flag_names)) == ("hip", {"cut_short"})


def test_a_recording_that_starts_after_the_pulse_is_not_read_as_a_forward_move():
    assert not analyze_trial(cut(trial(), lambda t: t > 1.05)).valid


def test_a_lean_too_large_for_standing_is_flagged():
    result = analyze_trial(drawn(*[lambda t: 70 * bump(t, 0.02, 0.5)] * 3))
    assert (result.strategy, result.flag_names) == ("ankle", ("possible_step",))


def test_missing_the_set_value_is_flagged():
    result = analyze_trial(trial(accel=1, info=trial_info(accel_set_m_s2=2)))
    assert (result.valid, result.flag_names) == (True, ("off_target",))


def test_a_spoiled_trial_keeps_its_measurements():
    result = analyze_trial(trial("step", 3, info=trial_info(spoiled="stopped by the operator")))
    assert (result.valid, result.strategy) == (False, None)
    assert result.reason == "stopped by the operator"
    assert result.accel_plateau_m_s2 == pytest.approx(3, abs=0.02)
    assert result.peak_deg_s["back"] > 0


def test_a_catch_trial_is_not_a_failure():
    result = analyze_trial(trial(accel=0, size=0.1, info=trial_info(catch=True)))
    assert (result.valid, result.strategy, result.flags) == (True, None, ())
    assert result.reason == "catch trial"


@pytest.mark.filterwarnings("error")
@given(seed=st.integers(0, 2**32 - 1))
def test_damaged_recordings_give_a_verdict_or_a_reason(seed):
    rng = np.random.default_rng(seed)
    (whole,) = trial("step", rate_hz=200, seed=seed).streams
    for _ in range(6):
        streams = []
        for name, values in whole.channels.items():
            time_s, values = whole.time_s.copy(), values.copy()
            part = slice(*np.sort(rng.integers(0, len(values), 2)))
            harm = rng.integers(12)
            if harm == 0:
                values[part] = rng.choice([np.nan, np.inf, 1e300, 0.0, 9e5])
            elif harm == 1:
                time_s[part.start :] += rng.choice([-1e9, -0.5, 0.5, 1e9, np.nan])
            elif harm == 2:
                time_s, values = time_s[part], values[part]
            elif harm == 3:
                time_s *= rng.choice([0, 1e-6, 1e3, -1])
            streams.append(Stream(name, time_s, {name: values}))
        (result,) = analyze_series([Recording("damaged", tuple(streams))]).trials
        assert result.valid == (result.strategy is not None) == (result.reason is None)


def test_a_verdict_loads_no_plotting_code():
    code = "import sys, analysis; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_damage_to_another_recorder_is_flagged_and_takes_no_verdict_away():
    whole = trial("hip")
    time_s = np.delete(np.arange(4000) / 2000, range(100, 160))
    name = "soleus_emg_mv"
    emg = Stream("emg", time_s, {name: 5 * np.sin(time_s)}, {name: 5.0}, units={name: "mV"})
    result = analyze_trial(replace(whole, streams=(*whole.streams, emg)))
    assert (result.valid, result.strategy) == (True, "hip")
    assert [flag.message for flag in result.flags] == [
        "emg has a gap of 30.5 ms",
        "soleus_emg_mv is clipped",
    ]


def test_a_50_hz_sensor_whose_clock_is_a_little_slow_gives_a_verdict():
    assert analyze_trial(trial("hip", rate_hz=49.99)).strategy == "hip"
