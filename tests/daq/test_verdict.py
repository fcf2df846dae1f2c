from dataclasses import replace
from itertools import product

import pytest

from daq.verdict import OUTCOMES, STRATEGIES, Judgement, Verdict

ANKLE, STEP = Judgement("ankle", "in_place"), Judgement("step")
ONE_STEP = Judgement("step", "one_step")
said = Judgement.of_word


@pytest.mark.parametrize(
    ("verdict", "word", "strategy", "beyond_one_step", "is_overruled"),
    [
        (Verdict(), None, None, None, False),
        (Verdict(ANKLE), "ankle", "ankle", False, False),
        (Verdict(STEP), "step", "step", None, False),
        (Verdict(STEP, said("several_steps")), "several_steps", "step", True, False),
        (Verdict(ONE_STEP, said("several_steps")), "several_steps", "step", True, True),
        (Verdict(ONE_STEP, said("step")), "one_step", "step", False, False),
        (Verdict(ONE_STEP, said("in_place")), "in_place", None, False, True),
        (Verdict(ANKLE, said("in_place")), "ankle", "ankle", False, False),
        (Verdict(ANKLE, said("step")), "step", "step", None, True),
        (Verdict(operator=said("hip")), "hip", "hip", False, True),
        (Verdict(operator=said("grab"), is_by_eye=True), "grab", "step", True, False),
        (Verdict(ANKLE, loss="harness"), "harness", "step", True, False),
        (Verdict(ONE_STEP, loss="fall"), "step", "step", True, False),
        (Verdict(ANKLE, later_loss="fall"), "ankle", "ankle", False, False),
        (Verdict(ANKLE, is_blind=True, blind_word="step"), "ankle", "ankle", False, False),
        (Verdict(ANKLE, said("step"), is_void=True), None, None, None, False),
    ],
)
def test_whose_word_counts_in_the_results(verdict, word, strategy, beyond_one_step, is_overruled):
    assert (verdict.word, verdict.strategy) == (word, strategy)
    assert (verdict.beyond_one_step, verdict.is_overruled) == (beyond_one_step, is_overruled)


@pytest.mark.parametrize(
    ("verdict", "step", "one_step"),
    [
        (Verdict(), None, False),
        (Verdict(ONE_STEP), True, True),
        (Verdict(STEP), True, False),
        (Verdict(ANKLE, later_loss="harness"), True, False),
        (Verdict(ONE_STEP, later_loss="harness"), True, False),
        (Verdict(ANKLE, said("hip"), later_loss="harness"), False, False),
        (Verdict(operator=said("step"), is_void=True), True, False),
        (Verdict(ANKLE, is_blind=True, blind_word="step"), True, False),
        (Verdict(ANKLE, said("hip"), is_blind=True, blind_word="step"), False, False),
        (Verdict(ONE_STEP, said("hip"), is_blind=True), True, True),
        (Verdict(ONE_STEP, is_blind=True, blind_word="several_steps"), True, False),
    ],
)
def test_what_the_rules_for_the_next_move_count(verdict, step, one_step):
    assert (verdict.step_for_rules, verdict.one_step_for_rules) == (step, one_step)


def test_the_rules_never_count_less_than_the_results():
    words, losses = (None, *STRATEGIES, *OUTCOMES), (None, "harness", "fall")
    sensed = (Judgement(), ANKLE, STEP, ONE_STEP, Judgement("step", "several_steps"))
    for sensors, word, loss, later, blind in product(sensed, words, losses, losses, words):
        verdict = Verdict(sensors, said(word), loss, later, is_blind=bool(blind), blind_word=blind)
        assert verdict.step_for_rules or not verdict.stepped
        assert not (verdict.one_step_for_rules and verdict.beyond_one_step)
        assert (verdict.strategy == "step") == bool(verdict.stepped)


def test_a_doubt_of_the_sensors_ends_with_any_other_word():
    verdict = Verdict(ANKLE, sensors_near="step", sensors_unsure=True)
    assert (verdict.near, verdict.is_unsure) == ("step", True)
    for settled in (replace(verdict, operator=ANKLE), replace(verdict, loss="fall")):
        assert (settled.near, settled.is_unsure) == (None, False)


@pytest.mark.parametrize(
    ("words", "judgement"),
    [
        (["hip", "in_place"], Judgement("hip", "in_place")),
        (["in_place", "hip"], Judgement("hip", "in_place")),
        (["grab", "step"], Judgement("step", "grab")),
        (["grab", "hip"], Judgement("hip")),
        (["step", "in_place"], Judgement(None, "in_place")),
    ],
)
def test_a_new_word_keeps_what_agrees_with_it(words, judgement):
    assert said(words[0]).corrected_to(words[1]) == judgement
