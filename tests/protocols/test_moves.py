import re
from collections import Counter
from pathlib import Path

import pytest

from protocols.likely_mistakes import find_likely_mistakes
from protocols.plan import make_plan
from protocols.schedule import Attempt, remaining_trials
from protocols.schema import Protocol
from protocols.settings_file import parse_settings
from protocols.yaml_tree import SettingsError

EQUAL = "accel_time_s: 0.2, cruise_time_s: 0, decel_time_s: 0.2"
MIXED = (
    "moves: [{accel_m_s2: 3, repeats: 2}, {accel_m_s2: [1, 2], direction: forward, condition: f}]"
)


def protocol(block, top=""):
    """The block is on line 4."""
    return parse_settings(
        Protocol, f"name: t\n{top}\nblocks:\n  - {{{block}}}\n", "p.yaml"
    ).settings


def plan(block, top="", seed=0, height_m=None):
    return make_plan(protocol(block, top), seed, height_m)


def signed(trials):
    return [trial.profile.accel_m_s2 * trial.profile.sign for trial in trials]


@pytest.mark.parametrize("order", ["listed", "random", "adaptive"])
def test_ramps_stay_equal_in_every_order(order):
    trials = plan(f"{EQUAL}, order: {order}, accel_m_s2: {{from: 0.5, to: 3, step: 0.1}}")
    assert len(set(signed(trials))) > 4
    for trial in trials:
        assert (trial.profile.decel_m_s2, trial.profile.fixed_decel_time_s) == (
            trial.profile.accel_m_s2,
            0.2,
        )


def test_a_search_brakes_for_the_level_that_it_chooses_and_judges_that_move():
    trials = plan(f"{EQUAL}, order: adaptive, accel_m_s2: {{from: 1, to: 3, step: 0.1}}")
    stepped, attempts = {0: False, 1: True}, [Attempt(0, 1.0), Attempt(1, 1.6)]
    chosen = remaining_trials(trials, stepped, (), attempts)[0].profile
    assert 1 < chosen.accel_m_s2 == chosen.decel_m_s2 < 1.6
    lost_at = trials[0].resized(1.2).profile
    left = remaining_trials(trials, stepped, (), attempts, lambda m: m.is_as_strong_as(lost_at))
    assert left[0].profile.decel_m_s2 == 1.1


@pytest.mark.parametrize(
    ("top", "block", "move", "decel_m_s2", "fixed_s"),
    [
        ("decel_m_s2: 3", "decel_time_s: 0.4,", "", 0.5, 0.4),
        ("decel_time_s: 0.4", "decel_m_s2: 3,", "", 3, None),
        ("decel_time_s: 0.4", "", "decel_m_s2: 3", 3, None),
        ("decel_time_s: 0.4", "decel_m_s2: 3,", "decel_time_s: 0.3", 0.667, 0.3),
    ],
)
def test_the_innermost_braking_counts(top, block, move, decel_m_s2, fixed_s):
    (trial,) = plan(f"{block} moves: [{{accel_m_s2: 2, {move}}}]", top)
    assert (trial.profile.decel_m_s2, trial.profile.fixed_decel_time_s) == (decel_m_s2, fixed_s)


def test_trials_with_no_move_have_no_braking_time():
    for block in ("accel_m_s2: 1, catch_trials: 1", "activity: walk"):
        still = plan(block, "decel_time_s: 0.2")[-1]
        assert (still.moves, still.profile.travel_m, still.profile.fixed_decel_time_s) == (
            False,
            0,
            None,
        )


@pytest.mark.parametrize(
    ("top", "times_s"),
    [
        ("cruise_time_s: 2\ndecel_m_s2: 1", (0.2, 0, 0.2)),
        ("accel_time_s: 0.1", (0.1, 0.2, 0.1)),
        ("decel_time_s: 0.15", (0.15, 0.1, 0.15)),
        ("accel_time_s: 0.1\ndecel_time_s: 0.25", (0.1, 0.05, 0.25)),
    ],
)
def test_a_move_covers_its_travel_in_its_time(top, times_s):
    (trial,) = plan("travel_m: 0.06, duration_s: 0.4", top)
    profile = trial.profile
    assert (
        profile.accel_time_s,
        profile.cruise_time_s,
        trial.profile.fixed_decel_time_s,
    ) == times_s
    assert (profile.travel_m, profile.duration_s) == pytest.approx((0.06, 0.4), rel=1e-3)


def test_sizes_follow_the_height_and_times_do_not():
    moves = "moves: [{travel_m: 0.06, duration_s: 0.4}, {accel_m_s2: 1.8}]"
    by_travel, by_accel = (t.profile for t in plan(moves, "reference_height_m: 1.8", height_m=1.5))
    assert (by_travel.travel_m, by_travel.duration_s) == pytest.approx((0.05, 0.4))
    assert (by_accel.accel_m_s2, by_accel.decel_m_s2) == (1.5, 1)
    assert signed(plan("accel_m_s2: 1.8", height_m=1.5)) == [-1.8]


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ("order: listed", [-3, -3, 1, 2]),
        ("order: ascending", [1, 2, -3, -3]),
        ("repeats: 2", [-3, -3, 1, 2] * 2),
    ],
)
def test_orders_of_moves(keys, expected):
    assert signed(plan(f"{MIXED}, {keys}")) == expected


def test_moves_are_shuffled_together_and_keep_their_counts_and_conditions():
    block = f"{MIXED}, order: random, condition: own, catch_trials: 1"
    plans = [plan(block, seed=seed) for seed in range(30)]
    assert {signed(one)[0] for one in plans} == {-3, 1, 2}
    for one in plans:
        found = Counter(zip(signed(one), (trial.block.condition for trial in one), strict=True))
        assert found == {(-3, "own"): 2, (1, "f"): 1, (2, "f"): 1, (0, "own"): 1}


def test_a_draw_is_among_all_sizes_and_the_count_is_its_most():
    drawn = {tuple(signed(plan(f"{MIXED}, draw: 2", seed=seed))) for seed in range(30)}
    assert drawn == {(-3, -3, 1), (-3, -3, 2), (1, 2)}
    assert protocol(f"{MIXED}, draw: 2").blocks[0].trial_count == 3


def test_a_stop_rule_counts_all_the_moves():
    assert not remaining_trials(plan(f"{MIXED}, stop_after: {{steps: 2}}"), {1: True, 2: True})


@pytest.mark.parametrize(
    ("block", "words"),
    [
        ("accel_m_s2: 1, decel_m_s2: 1, decel_time_s: 0.2", "decel_time_s: decel_m_s2 sets"),
        ("moves: [{accel_m_s2: 1, decel_m_s2: 1, decel_time_s: 1}]", "Keep one of the two"),
        ("accel_m_s2: 1, decel_time_s: 0", "decel_time_s: 0 is not allowed"),
        ("travel_m: 0.05", "needs a duration_s"),
        ("moves: [{travel_m: 0.05}]", "needs a duration_s"),
        ("travel_m: 0.05, duration_s: 400", "30 s at most"),
        ("travel_m: 0.05, duration_s: 0.3, accel_time_s: 0.2", "too short to push"),
        ("travel_m: 0.05, duration_s: 0.3, accel_m_s2: 1", "accel_m_s2: follows from"),
        ("moves: [{accel_m_s2: 1, duration_s: 1}]", "only for a move with a travel_m"),
        ("moves: [{direction: forward}]", "accel_m_s2: is missing"),
        ("moves: [{acel_m_s2: 1}]", "Did you mean 'accel_m_s2'"),
        ("moves: []", "is empty"),
        ("moves: [1]", "key: value"),
        (f"{MIXED}, accel_m_s2: 1", "each move has its own"),
        (f"{MIXED}, order: adaptive", "one kind of move"),
        (f"{MIXED}, draw: 4", "only 3"),
        (f"{MIXED}, repeats: 250", "past 999"),
        ("accel_m_s2: 1, reference_height_m: 183", "183 is not allowed"),
        ("activity: walk, duration_s: 1", "at least 2 s"),
    ],
)
def test_one_error_for_each_mistake(block, words):
    with pytest.raises(SettingsError) as error:
        protocol(block)
    (line,) = str(error.value).splitlines()
    assert line.startswith("p.yaml, line 4: ") and words in line


@pytest.mark.parametrize(
    ("block", "height_m", "place"),
    [
        ("moves: [{accel_m_s2: 0.4}, {accel_m_s2: 5}]", None, ("moves", 1, "accel_m_s2", 0)),
        ("travel_m: [0.02, 0.2], duration_s: 0.4", None, ("travel_m", 1)),
        ("accel_m_s2: 1, decel_time_s: 0.02", None, ("decel_time_s",)),
        ("travel_m: 0.05, duration_s: 25", None, ("duration_s",)),
        ("decel_m_s2: 1, moves: [{travel_m: 0.06, duration_s: 0.4}]", None, ("decel_m_s2",)),
        ("accel_m_s2: 0.5, reference_height_m: 0.83", 1.8, ("reference_height_m",)),
        ("practice: yes, accel_m_s2: 1.9, reference_height_m: 1.7", 2.0, ("accel_m_s2", 0)),
    ],
)
def test_slips_are_found_in_what_the_person_gets(block, height_m, place):
    assert [at for at, _ in find_likely_mistakes(protocol(block), height_m)] == [
        ("blocks", 0, *place)
    ]


def test_the_examples_in_the_docs_load_and_do_not_warn():
    page = (Path(__file__).parents[2] / "docs" / "protocols.md").read_text(encoding="utf-8")
    examples = re.findall(r"```yaml\n(.*?)```", page, re.DOTALL)
    assert len(examples) == 7
    for text in examples:
        settings = parse_settings(Protocol, text, "example").settings
        assert make_plan(settings, 1) and not list(find_likely_mistakes(settings))
