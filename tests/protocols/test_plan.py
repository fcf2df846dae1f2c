import pytest

from protocols.plan import make_plan
from protocols.schedule import remaining_trials
from protocols.schema import Protocol
from protocols.settings_file import bundled_files, parse_settings
from tests.lab import plan_protocol


def plan(block, top="", seed=0):
    text = f"name: test\n{top}\nblocks:\n  - {{{block}}}\n  - {{accel_m_s2: 0.5}}\n"
    return make_plan(parse_settings(Protocol, text, "test.yaml").settings, seed)


def accels(trials):
    return [trial.profile.accel_m_s2 for trial in trials]


def test_ascending_is_the_published_series():
    trials = plan_protocol("ascending")
    assert accels(trials) == [round(0.2 * n, 1) for n in range(1, 23)]
    assert [trial.block.practice for trial in trials] == [True] * 2 + [False] * 20


def test_random_draws_twenty_magnitudes_and_delays():
    trials = plan_protocol("random", seed=3)
    assert len(set(accels(trials))) == 20
    assert set(accels(trials)) <= {round(0.2 * n, 1) for n in range(1, 26)}
    assert all(1 <= trial.foreperiod_s <= 10 for trial in trials)
    assert accels(trials) != accels(plan_protocol("random", seed=4))


def test_a_seed_gives_the_same_plan_for_ever():
    """Stored sessions are resumed from their seed, so these values must never change."""
    first = plan_protocol("random", seed=1)[:3]
    assert [(t.profile.accel_m_s2, t.foreperiod_s) for t in first] == [
        (2.4, 9.058),
        (2.0, 8.825),
        (1.6, 3.644),
    ]


def test_aged_suit_has_the_series_in_both_conditions():
    series = [trial for trial in plan_protocol("aged-suit") if not trial.block.practice]
    assert [trial.block.condition for trial in series] == ["no suit"] * 20 + ["suit"] * 20


def test_older_adult_is_gentle_and_says_whose_it_is():
    trials = plan_protocol("older-adult")
    assert max(accels(trials)) < 3
    assert trials[-1].block.stop_after.steps == 2
    assert "not a published protocol" in bundled_files("protocols")["older-adult"]


@pytest.mark.parametrize(
    ("block", "expected"),
    [
        ("accel_m_s2: [2, 1], repeats: 2", [2, 1, 2, 1]),
        ("accel_m_s2: [2, 1], repeats: 2, order: ascending", [1, 1, 2, 2]),
        ("accel_m_s2: {from: 0.1, to: 0.3, step: 0.1}", [0.1, 0.2, 0.3]),
    ],
)
def test_orders(block, expected):
    assert accels(plan(block))[:-1] == expected


def test_both_directions():
    trials = plan("accel_m_s2: [1, 2], direction: both")[:-1]
    assert [trial.profile.sign for trial in trials] == [-1, 1, -1, 1]


@pytest.mark.parametrize("seed", range(10))
def test_catch_trials_fall_among_the_others_but_never_first(seed):
    trials = plan("accel_m_s2: [1, 2, 3], catch_trials: 2", seed=seed)[:-1]
    assert [accel for accel in accels(trials) if accel] == [1, 2, 3]
    assert [trial.profile.travel_m for trial in trials if trial.catch] == [0, 0]
    assert not trials[0].catch


def test_a_block_overrides_the_protocol_and_the_next_does_not():
    first, second = plan("accel_m_s2: 1, accel_time_s: 0.1", top="accel_time_s: 0.3\nrest_s: 9")
    assert (first.profile.accel_time_s, second.profile.accel_time_s) == (0.1, 0.3)
    assert first.block.rest_s == 9


@pytest.mark.parametrize(
    ("rule", "stepped", "left"),
    [
        ("steps_in_a_row: 2", [True, False, True], [4, 5, 0.5]),
        ("steps_in_a_row: 2", [False, True, True], [0.5]),
        ("steps_in_a_row: 2", [True, None, True], [0.5]),
        ("steps: 2", [True, False, True], [0.5]),
        ("steps: 2", [False, False, True], [4, 5, 0.5]),
    ],
)
def test_a_stop_rule_ends_only_its_block(rule, stepped, left):
    trials = plan(f"accel_m_s2: [1, 2, 3, 4, 5], stop_after: {{{rule}}}")
    assert accels(remaining_trials(trials, dict(enumerate(stepped)))) == left


def test_an_unfilled_slot_comes_again_and_a_skipped_one_does_not():
    trials = plan("accel_m_s2: [1, 2, 3]")
    assert accels(remaining_trials(trials, {1: False}, skipped={2})) == [1, 0.5]
