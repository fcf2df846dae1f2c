"""Stop rules, searches and staircases for each direction, and shares of a threshold."""

import json
import random
from itertools import pairwise

import pytest

from protocols.basis import Basis
from protocols.likely_mistakes import find_likely_mistakes
from protocols.plan import count_turns, extra_trials, make_plan
from protocols.schedule import Attempt, remaining_trials
from protocols.schema import Protocol
from protocols.settings_file import parse_settings
from protocols.yaml_tree import SettingsError

RANGE = {"from": 1.0, "to": 4.0, "step": 0.1}
STAIRS = {"order": "staircase", "training": True, "accel_m_s2": RANGE}
SEARCH = {"order": "adaptive", "accel_m_s2": RANGE}


def protocol(*blocks, **top):
    text = json.dumps({"name": "p", **top, "blocks": list(blocks)})
    return parse_settings(Protocol, text, "p.yaml").settings


def play(plan, steps, **course):
    """Give the trials that a person gets. `steps(move)` is how many they take, or None."""
    stepped, attempts, one_step, given = {}, [], set(), []
    while left := remaining_trials(plan, stepped, attempts=attempts, one_step=one_step, **course):
        trial = left[0]
        assert trial.profile.accel_m_s2 <= plan[trial.slot].profile.accel_m_s2
        count = steps(trial.profile)
        stepped[trial.slot] = None if count is None else count > 0
        if count == 1:
            one_step.add(trial.slot)
        attempts.append(Attempt(trial.slot, trial.profile.accel_m_s2))
        given.append(trial)
    return given


def sizes(trials, direction="backward"):
    return [t.profile.accel_m_s2 for t in trials if t.moves and t.profile.direction == direction]


def in_turn(*counts):
    answers = iter(counts)
    return lambda _: next(answers)


def test_each_direction_stops_by_itself_and_the_person_turns_once():
    block = {"direction": "all", "interleave": True, "accel_m_s2": [1, 2, 3, 4], "catch_trials": 4}
    plan = make_plan(protocol(block, stop_after={"steps": 1}), 3)
    steps_from = {"backward": 1, "forward": 3, "left": 9, "right": 2}
    given = play(plan, lambda move: int(move.accel_m_s2 >= steps_from[move.direction]))
    assert [sizes(given, way) for way in steps_from] == [[1], [1, 2, 3], [1, 2, 3, 4], [1, 2]]
    assert count_turns(plan) == 1


def test_the_last_direction_does_not_tell_the_next():
    written = protocol(SEARCH | {"direction": "both"})
    plans = [make_plan(written, seed) for seed in range(60)]
    pairs = [pair for plan in plans for pair in pairwise(t.profile.direction for t in plan)]
    assert 0.42 < sum(a == b for a, b in pairs) / len(pairs) < 0.55


def test_an_interleaved_search_is_the_same_as_that_direction_alone():
    steps_from = {"backward": 1.7, "forward": 3.1}

    def steps(move):
        return int(move.accel_m_s2 >= steps_from[move.direction])

    both = play(make_plan(protocol(SEARCH | {"direction": "both"}), 1), steps)
    for way in steps_from:
        alone = play(make_plan(protocol(SEARCH | {"direction": way}), 1), steps)
        assert sizes(both, way) == sizes(alone, way)


def test_extra_trials_follow_the_plan_keep_to_its_limits_and_begin_without_a_turn():
    rule = {"max_trials": 2, "max_extra_trials": 5}
    plan = make_plan(protocol(SEARCH | {"direction": "all", "adaptive": rule}), 1)
    extras = extra_trials(plan)
    assert [trial.slot for trial in extras] == list(range(8, 28))
    assert sizes(extras, "left") == [2.2, 2.8, 3.4, 4.0, 4.0]
    assert count_turns([*plan, *extras]) == 2


@pytest.mark.parametrize(
    ("good", "expected"),
    [("one_step", [1, 1.1, 1.2, 1.3, 1.4, 1.4, 1.1]), ("in_place", [1, 1.1, 1.2, 1.3, 1, 1, 1])],
)
def test_a_staircase_rises_one_step_drops_three_and_waits_for_a_verdict(good, expected):
    plan = make_plan(protocol(STAIRS | {"staircase": {"trials": 7, "good": good}}), 1)
    assert sizes(play(plan, in_turn(0, 0, 0, 1, None, 2, 0))) == expected


@pytest.mark.parametrize("percent", [50, 70, 85])
def test_a_staircase_holds_its_share(percent):
    chance = random.Random(percent)
    good = []

    def steps(move):
        good.append(move.accel_m_s2 < chance.gauss(1.8, 0.15))
        return 1 if good[-1] else 2

    rule = {"trials": 100, "good_percent": percent}
    play(make_plan(protocol(STAIRS | {"staircase": rule}), 1), steps)
    assert 100 * sum(good[20:]) / 80 == pytest.approx(percent, abs=4)


def test_a_later_block_goes_on_from_the_earlier_one():
    block = STAIRS | {"staircase": {"trials": 5}}
    given = play(make_plan(protocol(block, block), 1), in_turn(0, 0, 0, 0, 2, 0, 0, 0, 0, 0))
    assert sizes(given)[4:7] == [1.4, 1.1, 1.2]


def test_a_correction_a_skip_a_redo_and_a_loss_each_hold_a_staircase_back():
    plan = make_plan(protocol(STAIRS), 1)
    attempts = [Attempt(slot, plan[slot].profile.accel_m_s2) for slot in range(6)]
    good = dict.fromkeys(range(6), False)

    def next_m_s2(stepped=good, attempts=attempts, **course):
        return sizes(remaining_trials(plan, stepped, attempts=attempts, **course)[:1])

    assert next_m_s2() == [1.6]
    assert next_m_s2(good | {4: True}) == [1.2]
    assert next_m_s2(skipped={6}) == [1.5]
    assert next_m_s2(attempts=[*attempts, Attempt(6, 1.3, spoiled=True)]) == [1.3]
    assert next_m_s2(too_strong=lambda move: move.accel_m_s2 >= 1.4) == [1.3]
    assert next_m_s2(too_strong=lambda _: True) == []


def test_each_direction_has_its_own_threshold_under_one_ceiling():
    written = protocol(
        {"direction": "both", "percent_of_threshold": ["50 %", 120]},
        ceiling_m_s2=3.5,
        reference_height_m=1.5,
    )
    bases = [
        Basis(written.blocks[0].kind(way), "step", size, "")
        for way, size in (("backward", 2.0), ("forward", 3.0))
    ]
    plan = make_plan(written, 1, 2.0, bases=bases)
    assert [trial.profile.accel_m_s2 for trial in plan] == [1.0, 1.5, 2.4, 3.5]
    assert written.written_for_height_m is None
    with pytest.raises(SettingsError, match="forward moves is not known"):
        make_plan(written, 1, bases=bases[:1])


def test_a_high_percentage_is_warned_of():
    ((_, cause),) = find_likely_mistakes(protocol({"percent_of_threshold": [100, 250]}))
    assert "250% is far above" in cause


@pytest.mark.parametrize(
    ("block", "cause"),
    [
        ({"percent_of_threshold": 0.8}, "For 80%, write 80"),
        ({"percent_of_threshold": [80, 1000]}, "1000 is not a percentage"),
        ({"percent_of_threshold": 80, "accel_m_s2": 1}, "Keep one of the two"),
        ({"percent_of_threshold": 80, "threshold": "multiple"}, "Did you mean 'several_steps'"),
        ({"accel_m_s2": 1, "threshold": "step"}, "only for percent_of_threshold"),
        (STAIRS | {"accel_m_s2": [1, 2]}, "a staircase needs a range"),
        (STAIRS | {"training": False}, "Add 'training: yes'"),
        (STAIRS | {"repeats": 10}, "cannot be used with 'order: staircase'"),
        (STAIRS | {"trials": 10}, "write 'staircase: {trials"),
        ({"accel_m_s2": 1, "staircase": {"trials": 3}}, "Add 'order: staircase'"),
        (SEARCH | {"interleave": False}, "always mixes its directions"),
    ],
)
def test_mistakes_are_named(block, cause):
    with pytest.raises(SettingsError, match=cause):
        protocol(block)


def test_a_decimal_comma_in_braces_is_one_error_that_names_it():
    text = "name: p\nblocks:\n  - moves:\n      - {travel_m: 0,0315, duration_s: 0,3}\n"
    with pytest.raises(SettingsError) as error:
        parse_settings(Protocol, text, "p.yaml")
    assert str(error.value).splitlines() == [
        "p.yaml, line 4: travel_m: '0,0315' is not a number. Write it with a point: 0.0315",
        "p.yaml, line 4: duration_s: '0,3' is not a number. Write it with a point: 0.3",
    ]
