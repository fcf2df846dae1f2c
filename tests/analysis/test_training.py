import pytest

from analysis.training import TRAINING_KEYS, training_of


def trial(steps, size_m_s2=2.0, direction="backward", **changes):
    outcome = {0: "in_place", 1: "one_step", None: None}.get(steps, "several_steps")
    facts = {"number": 1, "training": True, "practice": False, "catch": False, "valid": True}
    move = {"direction": direction, "accel_measured_m_s2": size_m_s2, "accel_set_m_s2": 1.9}
    response = {"outcome": outcome, "steps": steps, "strategy": "step", "balance_lost": None}
    return facts | move | response | changes


def test_the_dose_is_every_move_of_training_that_was_felt():
    unjudged = trial(None, 3.0, strategy=None, valid=False)
    never_moved = trial(None, None, strategy=None, valid=False)
    others = [trial(1, training=False), trial(1, practice=True), trial(0, catch=True), never_moved]
    training = training_of([trial(0, 1.0), trial(1), trial(3), trial(1, None), unjudged, *others])
    expected = [5, 2.0, 3.0, 4, 1, 2, 1, 0, 75, 1.25, 0]
    assert training.figures() == dict(zip(TRAINING_KEYS, expected, strict=True))
    assert training_of(others) is None


def test_steps_that_nobody_counted_leave_no_share_and_no_mean():
    training = training_of([trial(0), trial(1), trial(None)])
    assert (training.one_step_percent, training.mean_steps) == (None, None)
    assert "not all counted" in training.text


def test_a_fall_is_a_poor_recovery():
    training = training_of([trial(1), trial(None, balance_lost="fall")])
    assert (training.one_step_percent, training.mean_steps, training.losses) == (50, None, 1)


def test_a_harder_direction_that_comes_later_is_no_trend():
    trials = [trial(1)] * 5 + [trial(3, direction="left")] * 4
    shares = [half.one_step_percent for half in training_of(trials).halves]
    assert shares == pytest.approx([50, 50])
    assert training_of([trial(1)]).halves is None
