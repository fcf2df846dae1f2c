from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from analysis import analyze_trial
from analysis.balance.channels import PITCH_RATE
from analysis.balance.strategy import rules
from analysis.balance.strategy.legs import LegMotion
from daq.formats import read_recording
from tests.analysis import mock_trials
from tests.analysis.waveforms import KINDS, altered, bump, trial

T = np.arange(3000) / 1000


def classify(ankle, thigh, back, pulse_s):
    return rules.classify(LegMotion(ankle, thigh), back, pulse_s)[:2]


def swaying(recording, seed):
    rng = np.random.default_rng(seed)
    rate_hz, phase = rng.uniform(0.2, 0.8), rng.uniform(0, 7)
    for name in PITCH_RATE.values():
        recording = altered(
            recording, name, lambda t, v: v + 0.8 * np.sin(2 * np.pi * rate_hz * t + phase)
        )
    return recording


@pytest.mark.parametrize("direction", ["backward", "forward"])
@pytest.mark.parametrize("kind", KINDS)
def test_described_waveforms_in_many_shapes_and_sizes(kind, direction):
    verdicts = {
        seed: analyze_trial(
            swaying(trial(kind, seed=seed, direction=direction, onset_s=(0.2, 2)[seed % 2]), seed)
        ).strategy
        for seed in range(40)
    }
    assert verdicts == dict.fromkeys(range(40), KINDS[kind])


@pytest.mark.parametrize("kind", KINDS)
def test_the_sampling_rate_changes_no_verdict(kind):
    for seed in range(5):
        results = [analyze_trial(trial(kind, seed=seed, rate_hz=r)) for r in (100, 148, 500, 2000)]
        assert {result.strategy for result in results} == {KINDS[kind]}
        peaks = [result.peak_deg_s["back"] for result in results]
        assert peaks == pytest.approx([peaks[-1]] * 4, rel=0.05, abs=0.6)


@pytest.mark.parametrize("rate_hz", [100, 1000])
def test_the_gentlest_response_is_not_lost_in_noise_and_sway(rate_hz):
    for seed in range(30):
        recording = trial("ankle", 0.2, seed=seed, size=1.5, rate_hz=rate_hz, onset_s=0.2)
        assert analyze_trial(swaying(recording, seed)).strategy == "ankle"


@pytest.mark.parametrize(
    ("kind", "leg"), [("step", "instrumented"), ("step by the other leg", "other"), ("hip", None)]
)
def test_the_evidence_names_the_leg(kind, leg):
    assert analyze_trial(trial(kind, seed=3)).evidence.stepping_leg == leg


def test_a_fast_trailing_leg_is_not_called_the_stepping_one():
    roll = bump(T, 0.4, 0.4)
    strategy, evidence = classify(150 * roll, 75 * roll, 30 * bump(T, 0.1, 0.3), 0.1)
    assert (strategy, evidence.stepping_leg) == ("step", "other")


def test_a_trunk_that_goes_along_with_the_standing_leg_hides_no_step():
    push, roll = 20 * bump(T, 0.02, 0.25), 55 * bump(T, 0.3, 0.5)
    assert classify(push + roll, push + roll, push + roll, 0.1)[0] == "step"


def test_legs_that_swing_back_while_the_back_holds_are_still_mixed():
    legs = 20 * (bump(T, 0.02, 0.25) - bump(T, 0.27, 0.25))
    back = 20 * np.minimum(1, 4 * bump(T, 0.02, 0.6))
    assert classify(legs, legs, back, 0.1)[0] == "mixed"


def test_a_vigorous_hip_strategy_is_not_a_step():
    turn = bump(T, 0.1, 0.4)
    assert classify(-80 * turn, -85 * turn, 220 * turn, 0.1)[0] == "hip"
    assert classify(-60 * turn, 150 * turn, 160 * turn, 0.1)[0] == "hip"


def test_a_rigid_body_is_not_a_step_however_far_it_turns():
    turn = 110 * bump(T, 0.05, 0.5)
    assert classify(turn, turn, turn, 0.1)[0] == "ankle"


def test_a_fast_body_is_not_a_step_because_its_trunk_lags_or_holds():
    legs = 110 * bump(T, 0.03, 0.35)
    assert classify(legs, legs, 100 * bump(T, 0.1, 0.35), 0.1)[0] == "ankle"
    assert classify(legs, legs, legs + 110 * bump(T, 0.2, 0.35), 0.1)[0] == "mixed"


def test_a_modest_roll_that_stays_under_an_upright_trunk_is_a_step():
    push = 30 * bump(T, 0.04, 0.25) - 9 * bump(T, 0.3, 0.5)
    legs = push + 16 * bump(T, 0.25, 0.5)
    strategy, evidence = classify(legs, legs, push, 0.1)
    assert (strategy, evidence.stepping_leg) == ("step", "other")


def test_a_roll_is_a_step_though_the_recording_ends_before_it_has_been_held():
    push = 25 * bump(T, 0.04, 0.25) - 10 * bump(T, 0.3, 0.6)
    legs = push + 40 * bump(T, 0.4, 0.6)
    assert classify(legs[:1050], legs[:1050], push[:1050], 0.1)[0] == "step"


def test_legs_whose_gyros_drift_have_not_stepped():
    push = 30 * bump(T, 0.04, 0.25) - 15 * bump(T, 0.3, 0.5)
    assert classify(push + 2, push + 2, push, 0.1)[0] == "ankle"


def test_a_trunk_that_only_lags_is_the_ankle_strategy():
    legs = 20 * bump(T, 0.0, 0.3)
    back = 22 * bump(T, 0.06, 0.3) - 5 * bump(T, 0.0, 0.08)
    assert classify(legs, legs, back, 0.1)[0] == "ankle"


def test_a_knock_on_one_sensor_is_not_a_step():
    turn = 15 * bump(T, 0.05, 0.3)
    assert classify(turn + 200 * bump(T, 0.8, 0.02), turn, turn, 0.1)[0] == "ankle"


@pytest.mark.parametrize("kind", KINDS)
def test_gyros_mounted_the_other_way_round_give_the_same_verdict(kind):
    recording = trial(kind, seed=1)
    for name in PITCH_RATE.values():
        recording = altered(recording, name, lambda t, v: -v)
    assert analyze_trial(recording).strategy == KINDS[kind]


def test_uneven_time_from_any_origin():
    recording = trial("mixed", seed=2)
    (stream,) = recording.streams
    keep = np.random.default_rng(0).random(len(stream.time_s)) < 0.5
    channels = {name: values[keep] for name, values in stream.channels.items()}
    uneven = replace(stream, time_s=stream.time_s[keep] + 1.7e9, channels=channels)
    result = analyze_trial(replace(recording, streams=(uneven,)))
    assert result.strategy == "mixed"
    assert result.onset_s - 1.7e9 == pytest.approx(1.0, abs=0.005)


def test_persons_of_the_mock_that_were_not_used_for_tuning():
    first = mock_trials.FIRST_HELD_OUT_SEED
    trials = mock_trials.judged_trials(range(first, first + 25), trials_each=4)
    one, both = (mock_trials.scores([(t[0], t[legs]) for t in trials]) for legs in (1, 2))
    assert {truth.strategy for truth, *_ in trials} == {"ankle", "mixed", "hip", "step"}
    assert min(one["step"], both["step"]) >= 0.98
    assert min(one["strategy"], both["strategy"]) >= 0.90
    assert min(both["leg"], both["count"]) >= 0.95
    assert one["wrong leg"] == 0
    assert one["leg"] >= 0.65, "one leg names none where a quick second step would look the same"
    assert max(one["lift-off ms"], both["lift-off ms"]) <= 80


def test_the_hip_index_rises_steadily_and_the_margin_falls_toward_each_boundary():
    legs, seen = 20 * bump(T, 0.02, 0.3), []
    for extra in np.arange(0, 60, 0.5):
        seen.append(classify(legs, legs, legs + extra * bump(T, 0.1, 0.3), 0.1))
    assert np.all(np.diff([evidence.hip_index for _, evidence in seen]) > 0)
    changes = [pair for pair in pairwise(seen) if pair[0][0] != pair[1][0]]
    assert [(a.near, b.near) for (_, a), (_, b) in changes] == [
        ("mixed", "ankle"),
        ("hip", "mixed"),
    ]
    assert max(evidence.margin for pair in changes for _, evidence in pair) < 0.03
    assert (seen[0][1].near, seen[-1][1].near) == (None, None)


def test_the_sentence_gives_only_what_decided_the_verdict():
    legs = 2 * bump(T, 0.02, 0.3)
    strategy, evidence = classify(legs, legs, 5.8 * bump(T, 0.1, 0.15), 0.1)
    assert evidence.peak_ratio == pytest.approx(2.9, abs=0.05)
    assert (strategy, evidence.sentence) == ("ankle", "The hip hardly bent.")


@pytest.mark.parametrize(("back", "near"), [("pelvis", "mixed"), ("trunk", None)])
def test_the_real_translation(shared_data, back, near):
    result = analyze_trial(read_recording(shared_data / "translation" / f"right_{back}.csv"))
    assert (result.strategy, result.near, result.steps) == ("hip", near, 0)
    assert result.hip_index > 0.7
