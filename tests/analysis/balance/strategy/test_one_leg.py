import pytest

from analysis import analyze_trial
from tests.analysis.knees import knee_bend, planted, recorded, swing, swing_back
from tests.analysis.waveforms import bump


def judged(leg, **options):
    result = analyze_trial(recorded(one=leg, **options))
    return result, (result.strategy, result.evidence.stepping_leg)


@pytest.mark.parametrize("lift_s", [0.37, 0.55, 0.77])
@pytest.mark.parametrize("rate_hz", [60, 1000])
def test_the_lift_off_is_not_the_knee_bend_before_it(lift_s, rate_hz):
    result, found = judged(lambda t: knee_bend(t, 0.12, 0.5) + swing(t, lift_s), rate_hz=rate_hz)
    assert found == ("step", "instrumented")
    assert result.step_onset_ms == pytest.approx(1000 * lift_s, abs=40)
    assert (result.steps, result.outcome) == (None, None)


def test_a_step_backward():
    result, found = judged(lambda t: swing_back(t, 0.4), direction="forward")
    assert found == ("step", "instrumented")
    assert result.step_onset_ms == pytest.approx(400, abs=40)


@pytest.mark.parametrize("lift_s", [0.37, 0.55, 0.77])
@pytest.mark.parametrize("size", [0.7, 1.0, 1.4])
def test_a_planted_knee_that_bends_as_fast_as_a_swing_is_the_other_legs_step(lift_s, size):
    result, found = judged(lambda t: planted(t, lift_s, size))
    assert found == ("step", "other")
    assert result.step_onset_ms is None


@pytest.mark.parametrize("lift_s", [0.4, 0.7])
def test_a_leg_that_follows_the_other_is_not_the_first(lift_s):
    result, found = judged(lambda t: planted(t, lift_s) + swing(t, lift_s + 0.55))
    assert found == ("step", "other")
    assert result.step_onset_ms is None
    assert result.evidence.swing_start_ms == pytest.approx(1000 * lift_s + 550, abs=40)


@pytest.mark.parametrize("size", [0.8, 1.0, 1.4])
def test_a_knee_bend_is_no_step_but_one_leg_says_that_it_cannot_be_sure(size):
    result, _ = judged(lambda t: knee_bend(t, size=size))
    assert (result.stepped, result.steps, result.flag_names) == (False, 0, ("possible_step",))


def test_a_knee_that_stays_bent_over_its_foot_names_no_leg():
    result, found = judged(lambda t: [100 * bump(t, 0.7, 0.3), -120 * bump(t, 0.7, 0.3)])
    assert found == ("step", None)
    assert "cannot tell" in result.evidence.sentence


def test_one_named_leg_names_the_side():
    assert analyze_trial(recorded(left=lambda t: swing(t, 0.5))).evidence.stepping_leg == "left"
    assert analyze_trial(recorded(left=lambda t: planted(t, 0.5))).evidence.stepping_leg == "right"


def test_a_quick_second_step_from_far_behind_is_not_taken_for_the_first():
    _, found = judged(lambda t: 170 * bump(t, 0.35, 0.3) + swing(t, 0.65, 1.5))
    assert found in (("step", "other"), ("step", None))


def test_a_step_home_before_the_move_does_not_shift_the_zero():
    def restless(t):
        return [[1], [1]] * (6 * bump(t, -1.1, 0.7, "sine") + 30 * bump(t, -0.8, 0.3))

    result, _ = judged(restless)
    assert result.stepped is False
    assert result.evidence.held_lean_deg < 4


@pytest.mark.parametrize("lift_s", [0.3, 0.4, 0.55, 0.77])
@pytest.mark.parametrize("later_s", [0.25, 0.3, 0.4])
@pytest.mark.parametrize("size", [0.6, 1.0])
def test_a_leg_that_follows_at_once_is_never_credited(lift_s, later_s, size):
    result, found = judged(lambda t: planted(t, lift_s, size) + swing(t, lift_s + later_s))
    assert found in (("step", "other"), ("step", None))
    assert result.step_onset_ms is None
