"""Left and right moves: the words for them, the turns that they need, and their warnings."""

import pytest

from controller.planning.limits import envelope_problem
from controller.scripting import check
from protocols.likely_mistakes import find_likely_mistakes
from protocols.plan import count_turns, make_plan
from protocols.profile import Profile
from protocols.schema import Protocol
from protocols.settings_file import parse_settings
from protocols.yaml_tree import SettingsError
from rigs.schema.rig import load_rig


def protocol(*blocks):
    text = "name: p\nblocks:\n" + "".join(f"  - {{{block}}}\n" for block in blocks)
    return parse_settings(Protocol, text, "p.yaml").settings


@pytest.mark.parametrize(
    ("written", "directions"),
    [
        ("LEFT", "left"),
        ("both", "backward forward"),
        ("sideways", "left right"),
        ("all", "backward forward left right"),
        ("[Right, both]", "right backward forward"),
    ],
)
def test_each_size_comes_in_each_direction(written, directions):
    for block in ("accel_m_s2: 1, direction: %s", "moves: [{accel_m_s2: 1, direction: %s}]"):
        plan = make_plan(protocol(block % written), 0)
        assert [trial.profile.direction for trial in plan] == directions.split()


@pytest.mark.parametrize(
    ("written", "advice"),
    [
        ("lateral", "Did you mean 'sideways'"),
        ("[left, rihgt]", "Did you mean 'right'"),
        ("left and right", r"write \[left, right\]"),
        ("[all, left]", "left twice"),
        ("[]", "is empty"),
        ("{left: 1}", "one word, or a list"),
    ],
)
def test_a_near_miss_gets_advice(written, advice):
    with pytest.raises(SettingsError, match=f"line 3.*{advice}"):
        protocol(f"accel_m_s2: [1, 1.2], direction: {written}")


def test_the_stance_does_not_give_a_catch_trial_away():
    plan = make_plan(protocol("accel_m_s2: 1, direction: all, catch_trials: 200"), 1)
    assert 80 < sum(trial.profile.is_sideways for trial in plan if trial.catch) < 120
    sideways = make_plan(protocol("accel_m_s2: 1, direction: right, catch_trials: 3"), 1)
    assert count_turns(sideways) == 1


def test_a_walk_needs_no_turn():
    left = "accel_m_s2: 1, direction: left"
    assert count_turns(make_plan(protocol(left, "activity: walk", left, "accel_m_s2: 1"), 0)) == 2


def test_a_left_move_needs_the_tracks_backward_travel():
    limits = load_rig("mock").settings.limits
    assert envelope_problem(Profile(3, direction="right"), -0.7, limits) is None
    assert "left (backward on" in envelope_problem(Profile(3, direction="left"), -0.7, limits)


def test_a_strong_first_move_in_a_new_direction_is_warned_of():
    rising = "accel_m_s2: [1, 2, 3]"
    assert not list(find_likely_mistakes(protocol(rising, "accel_m_s2: 3")))
    [(_, cause)] = find_likely_mistakes(protocol(rising, "accel_m_s2: 3, direction: left"))
    assert "new direction (left)" in cause


def test_check_tells_of_the_turn_and_of_who_is_at_risk():
    young = check("four-directions", age_years=30)
    assert (young.turns, young.warnings) == (1, []) and "turn once" in young.notes[0]
    patient = check("four-directions", age_years=72, affected_side="Left")
    assert patient.to_json()["participant"]["affected_side"] == "left"
    older, weak = patient.warnings
    assert "is 72" in older and "to the right throw" in weak
    assert not check("ascending", age_years=72, affected_side="left").warnings
    with pytest.raises(SettingsError, match="affected_side: 'both' is not a side"):
        check("ascending", affected_side="both")
