from dataclasses import replace

import numpy as np
import pytest

from analysis import analyze_series, analyze_trial
from daq.recording import Recording
from tests.analysis.knees import knee_bend, planted, recorded, swing, swing_back
from tests.analysis.waveforms import altered, bump
from tests.stored import trial_info


def counted(**legs):
    result = analyze_trial(recorded(**legs))
    return result.steps, result.evidence.stepping_leg, result.outcome


def one_step():
    return recorded(right=lambda t: swing(t, 0.5), left=lambda t: planted(t, 0.5))


@pytest.mark.parametrize("size", [0.3, 1.0, 1.5])
@pytest.mark.parametrize(("first", "second"), [("left", "right"), ("right", "left")])
def test_one_step_long_or_short(first, second, size):
    legs = {first: lambda t: swing(t, 0.5, size), second: lambda t: planted(t, 0.5, size)}
    assert counted(**legs) == (1, first, "one_step")
    assert analyze_trial(recorded(**legs)).step_onset_ms == pytest.approx(500, abs=40)


def test_a_plain_leg_beside_a_named_one_is_the_other():
    assert counted(one=lambda t: swing(t, 0.5), left=lambda t: planted(t, 0.5))[:2] == (1, "right")


def test_three_steps():
    assert counted(
        left=lambda t: swing(t, 0.4) + planted(t, 0.9) + swing(t, 1.4),
        right=lambda t: planted(t, 0.4) + swing(t, 0.9, 1.5) + planted(t, 1.4, 0.5),
    ) == (3, "left", "several_steps")


def test_a_step_backward():
    legs = {"left": lambda t: swing_back(t, 0.4), "right": lambda t: -20 * bump(t, 0.3, 0.6)}
    assert counted(direction="forward", **legs) == (1, "left", "one_step")


def test_the_step_home_is_not_a_second_step():
    home = {"right": lambda t: swing(t, 0.5) + swing_back(t, 1.8)}
    assert counted(left=lambda t: planted(t, 0.5), **home)[0] == 1


def test_a_rising_heel_is_not_a_second_step():
    def trailing(t):
        return planted(t, 0.4) + np.array([[30], [-110]]) * bump(t, 1.0, 0.3)

    assert counted(right=lambda t: swing(t, 0.4), left=trailing)[0] == 1


@pytest.mark.parametrize("start_s", [0.15, 0.6])
def test_knees_that_bend_together_have_not_stepped(start_s):
    legs = {
        "left": lambda t: knee_bend(t, start_s, 1.5),
        "right": lambda t: knee_bend(t, start_s, 1.2),
    }
    assert counted(**legs) == (0, None, "in_place")


def test_a_step_that_only_one_leg_shows_is_flagged():
    """As when a foot goes sideways, and both legs lean alike."""
    leaning = dict.fromkeys(("left", "right"), lambda t: planted(t, 0.5, 0.7))
    result = analyze_trial(recorded(**leaning))
    assert (result.steps, result.flag_names) == (0, ("possible_step",))


def test_a_hop_is_a_step_that_is_not_counted():
    assert counted(left=lambda t: swing(t, 0.5), right=lambda t: swing(t, 0.5)) == (
        None,
        None,
        None,
    )


@pytest.mark.parametrize(
    "damage", [lambda t, v: 0 * v, lambda t, v: np.where(abs(t - 2) < 0.2, np.nan, v)]
)
def test_a_failed_second_leg_costs_the_count_and_not_the_verdict(damage):
    result = analyze_trial(altered(one_step(), "thigh_left_gyr_y_deg_s", damage))
    assert (result.strategy, result.evidence.stepping_leg, result.steps) == ("step", "right", None)
    assert result.flag_names == ("one_leg",)


@pytest.mark.parametrize("site", ["ankle_left", "ankle_right", "thigh_right"])
def test_an_empty_column_leaves_the_other_leg(site):
    result = analyze_trial(altered(one_step(), f"{site}_gyr_y_deg_s", lambda t, v: np.nan * v))
    assert (result.strategy, result.evidence.stepping_leg, result.steps) == ("step", "right", None)
    assert result.flag_names == ("one_leg",)


@pytest.mark.parametrize("site", ["ankle_right", "back"])
def test_a_sensor_lost_after_the_first_step_does_not_make_it_the_only_one(site):
    two = recorded(
        left=lambda t: swing(t, 0.4) + planted(t, 1.3),
        right=lambda t: planted(t, 0.4) + swing(t, 1.3, 1.5),
    )
    assert analyze_trial(two).steps == 2
    lost = altered(two, f"{site}_gyr_y_deg_s", lambda t, v: np.where(t > 2.05, np.nan, v))
    result = analyze_trial(lost)
    assert (result.strategy, result.outcome, result.steps) == ("step", None, None)
    assert any("not counted" in flag.message for flag in result.flags)


@pytest.mark.parametrize("site", ["ankle_left", "ankle_right", "thigh_left"])
def test_a_reversed_sensor_gives_no_verdict(site):
    standing = recorded(left=lambda t: 0 * t, right=lambda t: 0 * t)
    assert analyze_trial(standing).outcome == "in_place"
    result = analyze_trial(altered(standing, f"{site}_gyr_y_deg_s", lambda t, v: -0.8 * v))
    assert (result.valid, result.outcome, result.flag_names) == (False, None, ("reversed_sensor",))


@pytest.mark.parametrize(
    ("outcome", "strategy", "steps"),
    [("in_place", None, 0), ("several_steps", "step", None), ("grab", "step", 1)],
)
def test_the_operators_outcome_counts(outcome, strategy, steps):
    result = analyze_trial(replace(one_step(), info=trial_info(outcome=outcome)))
    assert (result.valid, result.outcome) == (True, outcome)
    assert (result.strategy, result.steps, result.automatic_strategy) == (strategy, steps, "step")


def test_no_channel_of_the_named_leg_stands_in_for_the_plain_one():
    (stream,) = recorded(one=lambda t: swing(t, 0.5), left=lambda t: planted(t, 0.5)).streams
    channels = {**stream.channels, "ankle_left_acc_x_m_s2": np.sin(9 * stream.time_s)}
    (result,) = analyze_series([Recording("", (replace(stream, channels=channels),))]).trials
    assert list(result.lyapunov) == ["ankle_gyr_y_deg_s"]

    del channels["thigh_gyr_y_deg_s"]
    result = analyze_trial(Recording("", (replace(stream, channels=channels),)))
    assert result.reason == "no samples of thigh_gyr_y_deg_s"
