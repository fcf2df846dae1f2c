import numpy as np
import pytest

from protocols.profile import Profile
from rigs.mock.person import Body, named_person, simulate_activity, simulate_trial
from rigs.mock.person.activities import ACTIVITIES
from tests.rigs.mock.person.strapdown import ankle_path_m, strapdown

YOUNG, OLDER = named_person("young"), named_person("older")
ANKLE, THIGH, BACK = range(3)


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


def test_a_quiet_stand_sways_less_sideways_than_forward():
    back = simulate_activity(YOUNG, "stand-eyes-open", standing_s=15).signals[:, BACK]
    assert 0.25 < back[:, 1].std() / back[:, 0].std() < 0.8


def test_a_bow_tilts_the_trunk_and_leaves_the_feet():
    run = simulate_activity(OLDER, "bow", before_s=0, after_s=0.2)
    pitch_deg = run.signals[:, BACK, 4].cumsum() / 1000
    assert 17 < pitch_deg.max() < 38 < 1.6 * run.trunk[:, 4].cumsum().max() / 1000
    assert pitch_deg[-1] == pytest.approx(0, abs=0.5)
    assert np.abs(ankle_path_m(OLDER, run.signals[:, ANKLE])).max() < 0.005


@pytest.mark.parametrize("side", ["left", "right"])
def test_a_cued_step_goes_forward_and_back_while_the_other_foot_stays(side):
    run = simulate_activity(YOUNG, f"step-{side}", before_s=0, after_s=0)
    shanks = {"right": run.signals[:, ANKLE], "left": run.left_leg[:, 0]}
    path_m = ankle_path_m(YOUNG, shanks.pop(side))
    forward_m, left_m, _ = path_m[round(500 * (run.truth.step_times_s[0] + 0.2))]
    assert forward_m > 0.3 and 0 < abs(left_m) < 0.15 * forward_m
    assert np.abs(path_m[-1]).max() < 0.01
    assert np.abs(ankle_path_m(YOUNG, *shanks.values())).max() < 0.01


@pytest.mark.parametrize(("activity", "about_deg"), [("turn-across", 90), ("turn-along", -90)])
def test_a_turn_takes_every_segment_round_by_not_quite_a_quarter(activity, about_deg):
    run = simulate_activity(YOUNG, activity, before_s=0, after_s=0)
    assert 0 < abs(run.truth.turn_deg - about_deg) < 13 and len(run.truth.step_times_s) >= 4
    for signals in (*run.signals.swapaxes(0, 1), *run.left_leg.swapaxes(0, 1), run.trunk):
        forward = strapdown(signals)[0][-1, :, 0]
        heading_deg = np.degrees(np.arctan2(forward[1], forward[0]))
        assert heading_deg == pytest.approx(run.truth.turn_deg, abs=0.5)


@pytest.mark.parametrize("activity", ACTIVITIES[:5])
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
