import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid
from scipy.spatial.transform import Rotation

from protocols.profile import Profile
from rigs.mock.person import Body, named_person, simulate_activity, simulate_trial
from rigs.mock.person.activities import ACTIVITIES

YOUNG, OLDER = named_person("young"), named_person("older")
ANKLE, THIGH, BACK = range(3)


def strapdown(signals, every=4):
    """Orientation and position from one site's signals alone, starting at rest."""
    start = Rotation.align_vectors([[0, 0, 1]], [signals[0, :3]])[0]
    means = signals[: len(signals) // every * every].reshape(-1, every, 6).mean(axis=1)
    step_s, attitude, attitudes = every / 1000, start.as_matrix(), []
    for half in Rotation.from_rotvec(means[:, 3:] * step_s / 2, degrees=True).as_matrix():
        attitudes.append(attitude @ half)
        attitude = attitudes[-1] @ half
    attitudes = np.array(attitudes)
    accel = np.einsum("nij,nj->ni", attitudes, means[:, :3]) - [0, 0, 9.81]
    speed = np.cumsum(accel, axis=0) * step_s
    return attitudes, speed, cumulative_trapezoid(speed, dx=step_s, axis=0, initial=0)


@pytest.mark.parametrize(("name", "activity"), [("young", "walk"), ("older-2", "tug")])
def test_integrating_the_shank_gives_the_true_strides_and_a_still_ankle(name, activity):
    run = simulate_activity(named_person(name), activity, before_s=0)
    attitudes, _, sensor_m = strapdown(run.signals[:, ANKLE])
    ankle_m = sensor_m - run.truth.sensor_height_m * attitudes[:, :, 2]
    assert len(run.truth.strides) >= 6
    for stride in run.truth.strides:
        start, end = (round((at_s + 0.25) * 250) for at_s in (stride.start_s, stride.end_s))
        moved_m = ankle_m[end] - ankle_m[start]
        assert np.linalg.norm(moved_m) == pytest.approx(stride.length_m, abs=0.005)
        assert np.ptp(ankle_m[start - 15 : start + 15], axis=0).max() < 0.001


def test_a_tug_goes_three_metres_turns_twice_and_ends_on_the_chair():
    run = simulate_activity(YOUNG, "tug", before_s=0)
    times_s = list(run.truth.tug.values())
    assert len(times_s) == 7
    assert np.all(np.diff(times_s) > 1)
    attitudes, _, back_m = strapdown(run.signals[:, BACK])
    heading_deg = np.degrees(np.unwrap(np.arctan2(attitudes[:, 1, 0], attitudes[:, 0, 0])))
    at = np.round(np.array(times_s) * 250).astype(int)
    assert np.abs(heading_deg[at]) == pytest.approx([0, 0, 0, 180, 180, 360, 360], abs=6)
    assert back_m[:, 0].max() == pytest.approx(3.3, abs=0.3)
    assert np.linalg.norm(back_m[-1]) < 0.6
    assert run.signals[-1] == pytest.approx(run.signals[0], abs=0.1)  # the feet land a little apart
    assert run.signals[0, THIGH, 0] > 9.5


def test_the_trunk_bounces_once_a_step():
    run = simulate_activity(YOUNG, "walk")
    steps_s = np.array(run.truth.step_times_s)
    upward = run.signals[(run.time_s > steps_s[1]) & (run.time_s < steps_s[-3]), BACK, 2]
    spectrum = np.abs(np.fft.rfft(upward - upward.mean(), 100_000))
    assert spectrum.argmax() / 100 == pytest.approx(1 / np.diff(steps_s).mean(), rel=0.03)
    assert 9 < run.truth.duration_s < 11


def test_the_thigh_swings_as_far_as_a_persons():
    run = simulate_activity(YOUNG, "walk")
    stride = run.truth.strides[3]
    rate = run.signals[(run.time_s > stride.start_s) & (run.time_s < stride.end_s), THIGH, 4]
    assert 35 < np.ptp(np.cumsum(rate)) / 1000 < 47


def test_older_people_are_slower_and_the_seed_matters():
    def speed_m_s(person, seed):
        return simulate_activity(person, "walk", seed, 0, 0).truth.strides[3].speed_m_s

    assert 0.8 < speed_m_s(OLDER, 0) < speed_m_s(YOUNG, 0) - 0.15 < 1.3
    assert speed_m_s(YOUNG, 0) == speed_m_s(YOUNG, 0) != speed_m_s(YOUNG, 1)


@pytest.mark.parametrize("name", ["young", "aged-suit", "older-1", "older-5"])
@pytest.mark.parametrize("activity", ["walk", "tug"])
def test_signals_have_no_jumps_and_stay_human(name, activity):
    signals = simulate_activity(named_person(name), activity, 3, 1, 1).signals
    assert np.abs(signals[:, :, :3]).max() < 40
    assert 200 < np.abs(signals[:, :, 3:]).max() < 500
    assert np.abs(np.diff(signals[:, :, :3], axis=0)).max() < 5
    assert np.abs(np.diff(signals[:, :, 3:], axis=0)).max() < 10


def test_closed_eyes_sway_more():
    opened, closed = (
        simulate_activity(YOUNG, f"stand-eyes-{eyes}", standing_s=10).signals[3000:, BACK, 4].std()
        for eyes in ("open", "closed")
    )
    assert 1.2 < closed / opened < 1.8


@pytest.mark.parametrize("activity", ACTIVITIES)
def test_chunking_changes_nothing_and_the_person_stands_afterwards(activity):
    def live(chunks):
        body, parts = Body(YOUNG, 2), []
        for call, samples in ((body.prepare, 1003), (body.perform, 13_001)):
            call(activity)
            parts += map(body.advance, np.array_split(np.zeros(samples), chunks))
        body.finish()
        return np.concatenate([*parts, simulate_trial(body, Profile(1.0), 0.5, 0.0).signals])

    whole = live(1)
    assert np.array_equal(whole, live(1100))
    assert np.all(whole[14_004:14_504, :, 2] > 9.7)


def test_an_unknown_activity_lists_the_known_ones():
    with pytest.raises(ValueError, match="walk, tug"):
        Body(YOUNG, 0).prepare("run")
