from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from analysis import analyze_trial
from analysis.balance.platform.cutting import cut_trials
from daq.channels import imu_labels
from daq.recording import Stream, TrialInfo
from protocols.profile import Profile
from rigs.mock.person import Body, named_person, simulate_trial
from tests.analysis.mock_trials import BODY, on_all_axes, one_leg, turned, without, worn_any_way
from tests.analysis.real_steps import clips, clips_worn_any_way, figures
from tests.analysis.responses import with_channels

STEPPING = {"backward": 4.2, "forward": 3.2, "left": 4.5, "right": 4.5}
FALLS = {"backward": "forward", "forward": "backward", "left": "right", "right": "left"}


@cache
def trial(direction="backward", accel_m_s2=None):
    """A recording on all axes, and its truth."""
    person = named_person("young")
    profile = Profile(accel_m_s2 or STEPPING[direction], direction=direction)
    simulated = simulate_trial(Body(person, 0), profile, before_s=1.2)
    recording = on_all_axes(simulated, np.random.default_rng(0))
    return replace(recording, info=TrialInfo(height_m=person.height_m)), simulated.response


@pytest.fixture(scope="module")
def strap_on():
    return worn_any_way(0)


def scaled(recording, labels, factor=1.0, offset=0.0):
    channels = recording.streams[0].channels
    return with_channels(recording, **{name: factor * channels[name] + offset for name in labels})


@pytest.mark.parametrize("direction", STEPPING)
def test_a_step_in_any_direction_is_measured_with_sensors_at_any_angle(direction, strap_on):
    recording, truth = trial(direction)
    result, first = analyze_trial(strap_on(recording)), truth.footfalls[0]
    assert (result.direction, result.strategy) == (direction, "step")
    assert (result.stepping_leg, result.step_direction) == (first.leg, FALLS[direction])
    assert (result.step_kind == "crossover") == first.crossed
    assert result.step_length_m == pytest.approx(first.length_m, abs=0.03)
    assert result.step_onset_ms == pytest.approx(1000 * first.lift_off_s, abs=80)
    assert result.step_contact_ms == pytest.approx(1000 * first.contact_s, abs=60)
    assert result.trunk_peak_deg == pytest.approx(truth.trunk_peak_deg, abs=1)


def test_the_estimates_need_a_height_and_are_near_the_truth():
    recording, truth = trial()
    result = analyze_trial(recording)
    assert result.leg_angle_deg == pytest.approx(truth.leg_angle_deg, abs=4)
    assert result.margin_of_stability_m == pytest.approx(truth.margin_of_stability_m, abs=0.05)
    unmeasured = analyze_trial(replace(recording, info=TrialInfo()))
    assert (unmeasured.margin_of_stability_m, unmeasured.com_peak_m) == (None, None)
    assert unmeasured.step_length_m == result.step_length_m


@pytest.mark.parametrize("direction", ["left", "right"])
def test_feet_that_stay_in_a_sideways_move_get_no_strategy(direction):
    result = analyze_trial(trial(direction, 0.8)[0])
    assert (result.valid, result.stepped, result.strategy) == (True, False, None)


def test_a_long_file_is_cut_at_moves_in_all_four_directions():
    parts = [trial(direction, 0.8)[0].streams[0] for direction in STEPPING]
    channels = {
        name: np.concatenate([part.channels[name] for part in parts]) for name in parts[0].channels
    }
    time_s = np.arange(sum(len(part.time_s) for part in parts)) / 1000
    long = replace(trial()[0], streams=(Stream("mock", time_s, channels),))
    assert [analyze_trial(part).direction for part in cut_trials(long)] == list(STEPPING)


def test_a_large_gyroscope_offset_changes_nothing():
    recording, _ = trial()
    gyros = [label for site in BODY for label in imu_labels(site)[3:]]
    plain, offset = analyze_trial(recording), analyze_trial(scaled(recording, gyros, offset=65))
    assert (offset.steps, offset.stepping_leg) == (plain.steps, plain.stepping_leg)
    assert offset.step_length_m == pytest.approx(plain.step_length_m, abs=0.002)


@pytest.mark.parametrize("site", ["ankle_right", "thigh_left", "back"])
def test_a_gyroscope_in_radians_is_corrected_or_named(site):
    recording, truth = trial()
    result = analyze_trial(scaled(recording, imu_labels(site)[3:], np.pi / 180))
    if result.valid:
        assert result.steps == truth.steps
        assert result.trunk_peak_deg == pytest.approx(truth.trunk_peak_deg, abs=1)
        assert result.step_length_m == pytest.approx(truth.footfalls[0].length_m, abs=0.03)
    else:
        assert "unit" in result.reason


def test_left_handed_axes_give_no_verdict():
    recording, _ = trial()
    mirrored = [imu_labels(site)[axis] for site in BODY for axis in (1, 4)]
    result = analyze_trial(scaled(recording, mirrored, -1))
    assert (result.valid, result.flag_names[0]) == (False, "gyroscope_mismatch")


def test_a_swapped_shank_and_thigh_give_no_verdict():
    recording, _ = trial()
    channels = recording.streams[0].channels
    shank, thigh = imu_labels("ankle_right"), imu_labels("thigh_right")
    swapped = {a: channels[b] for a, b in zip([*shank, *thigh], [*thigh, *shank], strict=True)}
    result = analyze_trial(with_channels(recording, **swapped))
    assert (result.valid, result.flag_names[0]) == (False, "swapped_sensors")


def test_a_platform_signal_that_is_late_gives_no_verdict():
    recording, _ = trial()
    channels = recording.streams[0].channels
    late = {name: np.roll(channels[name], 96) for name in imu_labels("platform")}
    result = analyze_trial(with_channels(recording, **late))
    assert not result.valid
    assert "clocks_differ" in result.flag_names


def test_a_strap_that_has_slipped_since_the_calibration_is_named(strap_on):
    recording, truth = trial()
    result = analyze_trial(strap_on(turned(recording, thigh_left=(0, 0, 40))))
    (slip,) = (flag for flag in result.flags if flag.name == "slipped_sensor")
    assert "thigh_left" in slip.message
    assert result.steps == truth.steps
    unslipped = analyze_trial(strap_on(recording))
    assert result.leg_angle_deg == pytest.approx(unslipped.leg_angle_deg, abs=1)


def test_a_calibration_shows_that_the_person_stood_across_the_track(strap_on):
    recording, truth = trial("left")
    result = analyze_trial(strap_on(turned(recording, platform=(0, 0, 90))))
    assert (result.direction, result.stepping_leg) == ("left", truth.stepping_leg)
    assert "stood_turned" in result.flag_names


@pytest.mark.parametrize("direction", STEPPING)
def test_one_leg_never_names_the_wrong_leg(direction):
    recording, truth = trial(direction)
    for worn in (one_leg(recording), without(recording, "_right")):
        result = analyze_trial(worn)
        assert result.stepped in (True, None)
        assert result.stepping_leg in (truth.stepping_leg, None)


@pytest.mark.parametrize("worn", [clips, clips_worn_any_way])
def test_real_steps_in_four_directions(shared_data, worn):
    measured = figures(worn(shared_data))
    assert measured["valid"] >= 0.75 * measured["clips"]
    assert measured["step wrong"] <= 1
    assert min(measured["leg right"], measured["direction right"]) >= 0.9 * measured["steps"]
    assert measured["length m"] <= 0.04
    assert measured["contact ms"] <= 80


def test_one_real_leg_never_takes_the_second_step_for_the_first(shared_data):
    for row, recording in clips(shared_data):
        if row["derived_leg"]:
            result = analyze_trial(without(recording, f"_{row['derived_leg']}"))
            assert result.stepping_leg in (row["derived_leg"], None), row["file"]


def test_real_sideways_steps_are_never_feet_in_place(shared_data):
    """With the made-up pulse's sideways part left out, so that only the body can show them."""
    for row, recording in clips(shared_data):
        if row["derived_direction"] in ("forward", "backward"):
            continue
        clip = without(recording, "platform_acc_y")
        if row["derived_steps"] == "0":
            assert analyze_trial(clip).valid, row["file"]
            continue
        for legs in (clip, without(clip, "_left"), without(clip, "_right")):
            assert analyze_trial(legs).strategy in (None, "step"), row["file"]


def test_ankles_that_have_changed_legs_give_no_verdict():
    recording, _ = trial("left")
    channels = recording.streams[0].channels
    left, right = imu_labels("ankle_left"), imu_labels("ankle_right")
    swapped = {a: channels[b] for a, b in zip([*left, *right], [*right, *left], strict=True)}
    result = analyze_trial(with_channels(recording, **swapped))
    assert (result.valid, result.flag_names[0]) == (False, "swapped_sensors")


def test_a_real_back_that_faces_backward_changes_no_strategy(shared_data):
    standing = [recording for row, recording in clips(shared_data) if row["derived_steps"] == "0"]
    for recording in standing:
        reversed_back = analyze_trial(turned(recording, back=(0, 0, 180)))
        assert reversed_back.strategy in (None, analyze_trial(recording).strategy)
    assert len(standing) >= 6
