"""The pitch rates under each label, against the papers' descriptions."""

from dataclasses import replace

import numpy as np
import pytest

from protocols.profile import Profile
from rigs.mock.person import Body, named_person, simulate_trial
from tests.rigs.mock.person.population import ASCENDING_M_S2

YOUNG = named_person("young")


def push(person, accel_m_s2):
    return simulate_trial(Body(person, 0), Profile(accel_m_s2), before_s=0.0)


@pytest.fixture(scope="module")
def rates():
    """By strategy, the first 600 ms of (ankle, thigh, back) pitch rate in each trial."""
    body, found = Body(YOUNG, 0), {}
    for accel in ASCENDING_M_S2:
        trial = simulate_trial(body, Profile(float(accel)), before_s=0.0)
        found.setdefault(trial.response.strategy, []).append(trial.signals[:600, :, 4].T)
    return found


def test_strategies_appear_in_order(rates):
    assert list(rates) == ["ankle", "mixed", "hip", "step"]


def test_ankle_is_one_rigid_body(rates):
    for trial in rates["ankle"]:
        assert trial.max(axis=1) == pytest.approx(trial.max(), rel=0.15)
        assert np.corrcoef(trial).min() > 0.8


def test_in_mixed_the_back_holds_its_rate_while_the_legs_slow(rates):
    for ankle, thigh, back in rates["mixed"]:
        assert back[:220].max() == pytest.approx(ankle.max(), rel=0.2)
        assert max(ankle[370], thigh[370]) < 0.3 * ankle.max()
        assert back[370] > 0.6 * ankle.max()


def test_in_hip_the_back_is_much_faster_and_the_legs_turn_against_it(rates):
    for ankle, thigh, back in rates["hip"]:
        assert back.max() > 2 * ankle.max()
        near_peak = slice(back.argmax(), back.argmax() + 60)
        assert max(ankle[near_peak].min(), thigh[near_peak].min()) < 0


@pytest.mark.parametrize(("leg", "least_deg_s"), [("right", 200), ("left", 30)])
def test_the_sensors_see_a_step_of_either_leg(leg, least_deg_s):
    trial = push(replace(YOUNG, right_step_probability=float(leg == "right")), 4.0)
    assert trial.response.stepping_leg == leg
    assert 0.25 < trial.response.lift_off_s < 0.55
    swing = trial.signals[round(trial.response.lift_off_s * 1000) :][:400, :2]
    assert np.abs(swing[:, :, 4]).max(axis=0).min() > least_deg_s
    assert np.abs(swing[:, :, 3]).max() > 5


def test_in_the_suit_the_thigh_goes_with_the_back_and_hip_comes_early():
    trial = push(named_person("aged-suit"), 1.4)
    ankle, thigh, back = trial.signals[:600, :, 4].T
    assert (trial.response.strategy, push(YOUNG, 1.4).response.strategy) == ("hip", "ankle")
    assert np.corrcoef(thigh, back)[0, 1] > 0.95
    assert np.corrcoef(thigh, ankle)[0, 1] < 0


def test_the_body_decides_the_step_and_not_the_acceleration():
    assert push(YOUNG, 2.8).response.strategy != "step"
    for change in ({"foot_length_m": 0.17}, {"ankle_strength_nm_kg": 1.0}, {"delay_s": 0.25}):
        assert push(replace(YOUNG, **change), 2.8).response.strategy == "step", change


def test_a_hard_stop_alone_can_draw_a_step():
    profile = Profile(0.3, accel_time_s=2.0, decel_m_s2=5.0)
    response = simulate_trial(Body(YOUNG, 0), profile).response
    assert response.lift_off_s > profile.accel_time_s + profile.cruise_time_s
