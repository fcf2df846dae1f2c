from dataclasses import replace

import numpy as np
import pytest

from protocols.profile import Profile
from rigs.mock.person import Body, named_person, simulate_trial

FALLER = named_person("faller")
BACK, PITCH = 2, 4


def floor_m_s2(profile, seconds):
    return np.array([profile.at(i / 1000)[2] for i in range(round(seconds * 1000))])


@pytest.mark.parametrize("direction", ["backward", "forward"])
def test_gentle_moves_fell_nobody(direction):
    body = Body(FALLER, 0)
    for accel in (0.6, 1.6):
        response = simulate_trial(body, Profile(accel, direction=direction), 0.2).response
        assert response.strategy != "step"
        assert response.impact_s is None
    assert body.impacts == 0


@pytest.mark.parametrize(("direction", "sign"), [("backward", 1), ("forward", -1)])
def test_the_back_sensor_sees_a_fall(direction, sign):
    rows = []
    for seed in range(10):
        body = Body(named_person(f"faller-{seed}"), seed)
        trial = simulate_trial(body, Profile(4.0, direction=direction), 0.0)
        response, back = trial.response, trial.signals[:, BACK]
        assert (response.strategy, body.impacts, body.standing) == ("step", 1, True)
        force = np.linalg.norm(back[:, :3], axis=1)
        hit = round(response.impact_s * 1000)
        assert sign * back[hit, PITCH] > sign * back[hit - 250, PITCH]
        assert -sign * back[-1, 0] > 9  # lying, face down or up
        falling_s = response.impact_s - response.lift_off_s
        rows.append((falling_s, force[:hit].min(), sign * back[hit, PITCH], force.max() / 9.81))
    least, most = np.min(rows, axis=0), np.max(rows, axis=0)
    print(f"\n{direction}: s, m/s², deg/s, g from {least.round(2)} to {most.round(2)}")
    documented = {  # the least and the most, as last measured
        "backward": [(0.68, 1.2, 188, 4.0), (0.77, 2.3, 205, 4.4)],
        "forward": [(0.74, 2.2, 177, 6.2), (0.95, 4.1, 194, 7.7)],
    }
    assert np.all(np.abs(np.array([least, most]) - documented[direction]) <= (0.01, 0.1, 1, 0.1))


def test_it_is_the_late_short_step_that_fails():
    nimble = replace(named_person("older"), harness=False)
    response = simulate_trial(Body(nimble, 0), Profile(3.4), 0.0).response
    assert (response.strategy, response.impact_s) == ("step", None)
    assert simulate_trial(Body(FALLER, 0), Profile(3.4), 0.0).response.impact_s


@pytest.mark.parametrize("direction", ["backward", "forward"])
def test_the_person_is_helped_up_smoothly_and_can_fall_again(direction):
    body = Body(FALLER, 0)
    floor = floor_m_s2(Profile(4.0, direction=direction), 12.0)
    for falls in (1, 2):
        signals = body.advance(floor)
        assert (body.impacts, body.standing, body.fallen) == (falls, True, False)
        assert np.linalg.norm(signals[4000:, :, :3], axis=2) == pytest.approx(9.81, abs=2.5)
        assert np.abs(np.diff(signals[4000:], axis=0)).max() < 1
        assert np.abs(signals[-500:, :, 3:]).max() < 2
        tilt_deg = np.degrees(np.arctan2(-signals[-1, :, 0], signals[-1, :, 2]))
        assert signals[:, :, PITCH].sum(axis=0) / 1000 == pytest.approx(tilt_deg - 2.8, abs=2)


def test_chunking_changes_nothing():
    floor = floor_m_s2(Profile(4.0), 3.0)
    whole, pieces = Body(FALLER, 1), Body(FALLER, 1)
    whole.begin_trial()
    pieces.begin_trial()
    signals = np.concatenate([*map(pieces.advance, np.array_split(floor, 431))])
    assert np.array_equal(signals, whole.advance(floor))
    assert pieces.impacts_s == whole.impacts_s == [whole.end_trial().impact_s]


def test_an_impact_after_the_trial_is_counted():
    body, floor = Body(FALLER, 1), floor_m_s2(Profile(4.0), 2.0)
    body.begin_trial()
    body.advance(floor[:800])
    assert (body.end_trial().impact_s, body.impacts) == (None, 0)
    body.advance(floor[800:])
    assert body.impacts == 1


def test_finish_puts_a_fallen_person_on_their_feet():
    body = Body(FALLER, 0)
    body.advance(floor_m_s2(Profile(4.0), 2.5))
    assert body.fallen
    body.finish()
    assert np.abs(body.advance(np.zeros(2000))[:, :, 3:]).max() < 2
    assert body.standing
