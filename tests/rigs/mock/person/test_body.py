from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from protocols.profile import Profile
from rigs.mock.person import Body, named_person, simulate_trial
from rigs.mock.person.population import PERSON_NAMES
from tests.rigs.mock.person.strapdown import strapdown

YOUNG = named_person("young")
PITCH = 4


def floor_m_s2(profile, seconds):
    return np.array([profile.at(i / 1000)[2] for i in range(round(seconds * 1000))])


def test_chunking_changes_nothing():
    floor = floor_m_s2(Profile(4.0), 5.0)
    cuts = np.cumsum(np.random.default_rng(0).choice([0, 1, 3, 7, 20], 700))
    whole, pieces = Body(YOUNG, 3), Body(YOUNG, 3)
    whole.begin_trial()
    pieces.begin_trial()
    expected = whole.advance(floor)
    assert expected.shape == (5000, 3, 6)
    assert np.array_equal(np.concatenate([*map(pieces.advance, np.split(floor, cuts))]), expected)
    assert whole.end_trial() == pieces.end_trial()


def test_the_seed_fixes_the_signals():
    first, again, other = (simulate_trial(Body(YOUNG, s), Profile(2.0)).signals for s in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.allclose(first, other)


def test_the_trial_number_matters_more_than_the_timing():
    def excursions_deg(wait_s):
        body = Body(YOUNG, 0)
        trials = [simulate_trial(body, Profile(2.5), before_s=wait_s) for _ in range(10)]
        return [trial.response.hip_excursion_deg for trial in trials]

    table = np.array([excursions_deg(wait_s) for wait_s in (1.0, 2.3, 3.7, 5.1)])
    assert table.mean(axis=0).std() > 2 * table.std(axis=0, ddof=1).mean()


def test_a_trial_cannot_end_before_it_begins():
    with pytest.raises(RuntimeError, match="begin_trial"):
        Body(YOUNG, 0).end_trial()


@pytest.mark.parametrize("name", PERSON_NAMES)
def test_quiet_standing_reads_gravity_and_a_little_sway(name):
    signals = Body(named_person(name), 0).advance(np.zeros(30_000))
    assert np.linalg.norm(signals[:, :, :3], axis=2) == pytest.approx(9.81, abs=0.03)
    assert np.all(signals[:, :, 2] > 9)
    assert 0.03 < signals[:, :, PITCH].std() < 1


@pytest.mark.parametrize("right_step_probability", [0.0, 1.0])
def test_gyros_and_accelerometers_agree_on_the_tilt_after_a_step(right_step_probability):
    body = Body(replace(YOUNG, right_step_probability=right_step_probability), 0)
    signals = simulate_trial(body, Profile(4.0), 0.0, 5.0).signals
    for site in signals.swapaxes(0, 1):
        up = strapdown(site)[0][:, 2]
        assert np.degrees(np.arccos((up @ up[0]).min())) > 5
        assert up[-1] == pytest.approx(site[-1, :3] / 9.81, abs=np.radians(0.2))


def test_the_slackest_person_does_not_fold_up_in_quiet_stance():
    body = Body(replace(YOUNG, knee_stiffness_1_s2=1.2, hip_stiffness_1_s2=0.55), 0)
    body.rest(10.0)
    assert np.degrees(body.chain.angles_rad) == pytest.approx([2.6] * 3, abs=1.5)


def test_the_signals_are_no_staircase():
    rates = simulate_trial(Body(YOUNG, 0), Profile(2.6)).signals[2020:2500, :, PITCH]
    assert np.all(np.diff(rates, axis=0) != 0)
    assert np.abs(np.diff(rates, axis=0)).max() < 0.03 * np.abs(rates).max()


@pytest.mark.parametrize("direction", ["backward", "forward"])
def test_strong_ankles_still_cannot_press_outside_the_foot(direction):
    body = Body(replace(YOUNG, ankle_strength_nm_kg=10.0), 0)
    cop_m = []
    for chunk in floor_m_s2(Profile(6.0, direction=direction), 0.3).reshape(-1, 5):
        body.advance(chunk)
        cop_m.append(body.cop_m)
    edge = 0.70 if direction == "backward" else -0.19
    assert max(np.array(cop_m) / (edge * YOUNG.foot_length_m)) == pytest.approx(1)


def test_the_person_is_home_and_quiet_while_the_platform_returns():
    body = Body(YOUNG, 0)
    profile, home = Profile(4.4), Profile(0.1, 2.36, 0.0, 0.1, "forward")
    body.begin_trial()
    body.advance(floor_m_s2(profile, 2.5))
    quiet_from = round((body.end_trial().lift_off_s + 4.5 - 2.5) * 1000)
    body.begin_trial()
    body.advance(floor_m_s2(home, 6.0)[:quiet_from])
    assert body.standing
    assert np.abs(body.advance(floor_m_s2(home, 6.0)[quiet_from:])[:, :, 3:]).max() < 3


@pytest.mark.parametrize("name", ["young", "older", "aged-suit"])
def test_the_harshest_moves_end_in_quiet_stance(name):
    body = Body(named_person(name), 0)
    for accel, cruise_s, decel, direction in product(
        (1.0, 6.0), (0.0, 0.3, 1.0), (1.0, 6.0), ("backward", "forward")
    ):
        profile = Profile(accel, 1 / accel, cruise_s, decel, direction)
        signals = simulate_trial(body, profile, before_s=0.1, after_s=10.0).signals
        assert np.abs(signals[:, :, :3]).max() < 8 * 9.81, profile
        assert np.abs(signals[:, :, 3:]).max() < 900, profile
        assert np.abs(signals[-200:, :, 3:]).max() < 2, profile
        assert body.standing, profile
