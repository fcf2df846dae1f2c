import numpy as np
import pytest

from analysis.balance.platform.detection import Expected, MoveDetector
from protocols.profile import Profile, gentle_move
from tests.analysis.balance.platform.bought_platform import SHAPES, missed_and_false, watch_moves


def onsets(*moves, seconds=12, expected=None):
    """Each move is its start and its profile, at 1 kHz with some noise."""
    time_s = np.arange(0, seconds, 0.001)
    accel_m_s2 = np.random.default_rng(1).normal(0.1, 0.02, len(time_s))
    for start_s, move in moves:
        accel_m_s2 += [move.at(at_s - start_s)[2] for at_s in time_s]
    detector = MoveDetector(1000)
    detector.expected = expected
    return detector.feed(time_s, accel_m_s2[:, None])


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("signal", [{}, {"rate_hz": 100}, {"rate_hz": 200, "is_speed": True}])
def test_each_move_is_seen_once_and_no_return_or_knock_is(shape, signal):
    true, seen = watch_moves(shape, 4, 3, **signal)
    assert len(true) == 4
    assert missed_and_false(true, seen) == ([], [])


def test_a_move_that_nobody_expects_has_its_time_size_and_direction():
    (onset,) = onsets((2, Profile(2.0)))
    assert (onset.start_s, onset.accel_m_s2) == pytest.approx((2, 2), abs=0.05)
    assert abs(onset.heading_deg) == 180


@pytest.mark.parametrize("distance_m", [0.006, 0.02, 0.1, 0.5])
def test_a_return_is_no_move_even_if_the_way_out_was_not_seen(distance_m):
    assert onsets((2, gentle_move(distance_m, 0.25, 0.15))) == []


def test_a_signal_that_begins_in_a_ramp_does_not_hide_the_next_move():
    (onset,) = onsets((-0.3, gentle_move(0.04, 0.2, 0.15)), (2, Profile(0.8)))
    assert onset.start_s == pytest.approx(2, abs=0.05)


@pytest.mark.parametrize(("first_m_s2", "wrong_m_s2"), [(0.8, 0.5), (3.0, 2.1)])
def test_a_wrong_move_toward_home_is_no_return_and_its_braking_no_push(first_m_s2, wrong_m_s2):
    moves = (1, Profile(first_m_s2)), (6, Profile(wrong_m_s2, direction="forward"))
    _, wrong = onsets(*moves, expected=Expected(Profile(wrong_m_s2), 180))
    assert (wrong.start_s, wrong.heading_deg) == pytest.approx((6, 0), abs=0.05)
