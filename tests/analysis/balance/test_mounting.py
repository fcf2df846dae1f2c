from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from analysis import analyze_series, analyze_trial
from analysis.balance.platform.cutting import cut_trials
from daq.recording import GRAVITY_M_S2, Recording, Stream
from protocols.profile import Profile
from rigs.mock.person import Body, named_person, simulate_trial
from tests.analysis.mock_trials import BODY, on_all_axes, one_leg, turned, without
from tests.analysis.responses import with_channels
from tests.analysis.waveforms import altered, bump, platform, trial
from tests.stored import trial_info

GENTLE, STRONG = 0.6, 4.2


@cache
def recorded(accel_m_s2=GENTLE, person="young", direction="backward"):
    profile = Profile(accel_m_s2, direction=direction)
    simulated = simulate_trial(Body(named_person(person), 0), profile, before_s=1)
    return on_all_axes(simulated, np.random.default_rng(0))


def all_turned(recording, degrees, sites=BODY):
    return turned(recording, **dict.fromkeys(sites, (0, 0, degrees)))


def refusal(recording):
    """The reason, for a trial that must have no verdict and no measure of the body."""
    result = analyze_trial(recording)
    assert (result.valid, result.strategy, result.stepped) == (False, None, None)
    assert (result.sites, result.evidence) == ({}, None)
    return result.reason


def with_roll(recording, degrees, heights_m):
    """Roll these sites, each at its height above the pivot. A site that only shifts is `back`."""
    (stream,) = recording.streams
    rate_deg_s = degrees / 0.15 * bump(stream.time_s, 0.4, 0.3)
    angle_rad = np.radians(np.cumsum(rate_deg_s)) / 1000
    accel_rad_s2 = np.radians(np.gradient(rate_deg_s, stream.time_s))
    added = {}
    for site, height_m in heights_m.items():
        added[f"{site}_acc_y_m_s2"] = -height_m * accel_rad_s2
        if site != "back":
            added[f"{site}_acc_y_m_s2"] += GRAVITY_M_S2 * np.sin(angle_rad)
            added[f"{site}_gyr_x_deg_s"] = rate_deg_s
    return with_channels(recording, **{k: stream.channels[k] + v for k, v in added.items()})


@pytest.mark.parametrize("site", [*BODY, "platform"])
def test_gravity_names_a_sensor_that_is_upside_down_or_on_its_side(site):
    for rotation_deg, seen in (((180, 0, 0), "upside down"), ((90, 0, 0), "on its side")):
        result = analyze_trial(turned(recorded(), **{site: rotation_deg}))
        assert (result.valid, result.strategy) == (False, None)
        assert result.reason.startswith(f"the {site} sensor is {seen}")
        assert "correct its mounting" in result.reason


def test_gravity_is_checked_in_a_catch_trial_too():
    (stream,) = turned(recorded(), back=(0, 180, 0)).streams
    channels = {name: values[:900] for name, values in stream.channels.items()}
    still = Recording("", (Stream("", stream.time_s[:900], channels),), trial_info(catch=True))
    assert "back sensor is upside down" in refusal(still)


def test_a_person_who_is_still_moving_is_not_blamed_on_a_sensor():
    bent = turned(recorded(), back=(0, 55, 0))
    rising = altered(bent, "back_gyr_y_deg_s", lambda t, rate: rate - 40 * bump(t, -0.3, 0.4))
    assert "the back was moving" in refusal(rising)


def test_a_platform_in_the_wrong_unit_gives_no_size_that_counts():
    in_g = recorded(STRONG)
    for axis in "xyz":
        in_g = altered(in_g, f"platform_acc_{axis}_m_s2", lambda _, values: values / GRAVITY_M_S2)
    assert "reads 0.10 g" in analyze_trial(in_g).reason


@pytest.mark.parametrize("accel_m_s2", [GENTLE, STRONG])
@pytest.mark.parametrize("site", BODY)
def test_the_response_names_a_sensor_that_is_turned_or_faces_backward(site, accel_m_s2):
    good = recorded(accel_m_s2)
    assert refusal(all_turned(good, -70, [site])).startswith(f"the {site} sensor is turned")
    assert refusal(all_turned(good, 180, [site])).startswith(f"the {site} sensor faces backward")


def test_a_shank_with_no_accelerometer_is_judged_by_the_push():
    reversed_shank = all_turned(recorded(2.0), 180, ["ankle_right"])
    assert "faces backward" in refusal(without(reversed_shank, "_left", "right_acc", "back_acc"))


@pytest.mark.parametrize("accel_m_s2", [GENTLE, STRONG])
def test_a_person_who_stands_sideways_or_backward_gets_no_verdict(accel_m_s2):
    for legs in (lambda recording: recording, one_leg):
        assert "stood sideways" in refusal(legs(all_turned(recorded(accel_m_s2), 90)))
    assert "faced against" in refusal(all_turned(recorded(accel_m_s2), 180))


@pytest.mark.parametrize(
    ("person", "accel_m_s2", "direction"),
    [("young", GENTLE, "backward"), ("aged-suit", 2.0, "backward"), ("older", 2.5, "forward")],
)
def test_oblique_straps_change_neither_verdict_nor_peaks(person, accel_m_s2, direction):
    good = recorded(accel_m_s2, person, direction)
    straps = {"ankle_right": (0, 0, 35), "thigh_right": (10, 0, -30), "back": (0, 15, 25)}
    straight, oblique = analyze_trial(good), analyze_trial(turned(good, **straps))
    assert straight.valid
    assert oblique.strategy == straight.strategy
    assert oblique.peak_deg_s == pytest.approx(straight.peak_deg_s, rel=0.06)


def test_oblique_gyroscopes_with_no_accelerometer_are_not_taken_for_a_side_step():
    oblique = all_turned(recorded(2.4), 25)
    gyros = without(oblique, "_left", "right_acc", "back_acc")
    assert analyze_trial(gyros).stepped is False


def test_accelerometers_with_gravity_taken_out_refuse_nothing():
    (stream,) = recorded().streams
    linear = {k: v - v[:500].mean() for k, v in stream.channels.items() if "_acc_" in k}
    assert analyze_trial(with_channels(recorded(), **linear)).strategy == "ankle"


def test_one_leg_cannot_rule_out_a_sideways_step_by_the_other():
    stepped = with_roll(recorded(), 5, {"ankle_left": -0.76, "thigh_left": -0.21})
    result = analyze_trial(stepped)
    assert (result.stepping_leg, result.step_direction) == ("left", "left")
    followed = with_roll(stepped, -4, {"ankle_right": 0.08, "thigh_right": 0.63, "back": 0.84})
    assert "hips moved sideways" in refusal(one_leg(followed))


def test_with_both_feet_watched_a_sideways_sway_is_no_step():
    heights_m = {"ankle": 0.08, "thigh": 0.63, "back": 0.84}
    swayed = with_roll(recorded(), 4, {site: heights_m[site.split("_")[0]] for site in BODY})
    assert analyze_trial(swayed).strategy == "ankle"


@pytest.mark.parametrize(
    ("degrees", "direction", "is_diagonal"), [(35, "backward", True), (-90, "right", False)]
)
def test_a_move_off_the_axis_has_its_true_size_and_heading(degrees, direction, is_diagonal):
    straight = analyze_trial(recorded(STRONG))
    result = analyze_trial(all_turned(recorded(STRONG), degrees, [*BODY, "platform"]))
    assert result.accel_measured_m_s2 == pytest.approx(straight.accel_measured_m_s2, rel=0.01)
    assert (result.direction, result.is_diagonal) == (direction, is_diagonal)
    assert result.heading_deg % 360 == pytest.approx(180 - degrees, abs=2)
    assert result.step_length_m == pytest.approx(straight.step_length_m, abs=0.01)


@pytest.mark.parametrize("rotation_deg", [(0, 0, 20), (0, 17, 0)])
def test_a_platform_sensor_that_is_askew_gives_the_true_size(rotation_deg):
    true_m_s2 = analyze_trial(recorded(STRONG)).accel_measured_m_s2
    result = analyze_trial(turned(recorded(STRONG), platform=rotation_deg))
    assert result.strategy == "step"
    assert result.accel_measured_m_s2 == pytest.approx(true_m_s2, rel=0.01)


def test_a_sideways_move_in_a_long_file_is_listed():
    long = trial(after_s=16, rate_hz=200)
    long = with_channels(long, platform_acc_y_m_s2=platform(long.streams[0].time_s - 10, 3.0))
    first, second = map(analyze_trial, cut_trials(long))
    assert first.strategy == "ankle"
    assert second.direction == "right"
    assert "a sideways move needs all six axes" in second.reason


def test_the_operators_verdict_counts_without_the_bodys_measures():
    info = trial_info(corrected_strategy="step")
    wrong = replace(all_turned(recorded(STRONG), 90), info=info)
    result = analyze_series([recorded(), wrong])
    judged = result.trials[1]
    assert result.step_acc_m_s2 == analyze_trial(recorded(STRONG)).accel_measured_m_s2
    assert (judged.sites, judged.evidence, judged.lyapunov, judged.steps) == ({}, None, {}, None)
    upside_down = replace(turned(recorded(STRONG), platform=(0, 180, 0)), info=info)
    assert not analyze_trial(upside_down).valid
