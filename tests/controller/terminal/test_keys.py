import os
import sys

import pytest

from controller.session.panel import Panel
from controller.terminal.keys import Keys, listening
from tests.lab import eventually


@pytest.fixture
def panel():
    return Panel(lambda _: None)


@pytest.mark.parametrize("key", [" ", "\x1b", "\u3000"])
def test_one_key_stops(panel, key):
    Keys(panel).press(key, 5.0)
    assert panel.latch.reason


def test_a_held_enter_answers_one_prompt_only(panel):
    keys, answers = Keys(panel), []
    for now_s in [10, *(10.5 + 0.03 * n for n in range(100)), 20]:
        panel.open_prompt("posture", "", ("go", "quit"))
        keys.press("\r", now_s)
        answers.append(panel.choice)
    assert answers == ["go", *[None] * 100, "go"]


def test_a_key_pressed_before_the_prompt_does_not_answer_it(panel):
    Keys(panel).press("\n", 5.0)
    panel.open_prompt("posture", "", ("go", "quit"))
    assert panel.choice is None


def test_an_answer_to_an_earlier_prompt_is_void(panel):
    old = panel.open_prompt("posture", "", ("go",))
    panel.open_prompt("posture", "", ("go",))
    assert not panel.answer(old, "go")
    assert panel.choice is None


def test_a_digit_corrects_the_last_verdict(panel):
    panel.open_prompt("posture", "", ("go", "redo"))
    Keys(panel).press("4", 5.0)
    assert panel.corrections.get_nowait() == ("step", None)


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_the_delete_key_is_not_taken_for_the_digit_in_its_code(panel, monkeypatch):
    ours, theirs = os.openpty()
    panel.open_prompt("posture", "", ("go", "redo"))
    with os.fdopen(theirs, "rb") as terminal:
        monkeypatch.setattr(sys, "stdin", terminal)
        with listening(panel):
            os.write(ours, b"\x1b[3~")
            eventually(lambda: panel.latch.reason)
    os.close(ours)
    assert panel.corrections.empty()


@pytest.mark.parametrize(
    ("typed", "given"),
    [
        ("t11\rm", [("several_steps", 11)]),
        ("t34\x7f\r\r33", [("hip", 3)]),
        ("t2g", [("grab", 2)]),
        ("t\r", []),
        ("t2\rk", []),
        ("t2 ", []),
    ],
)
def test_an_earlier_trial_is_chosen_by_number_and_no_key_of_that_is_a_go(panel, typed, given):
    panel.open_prompt("posture", "", ("go", "skip"))
    keys = Keys(panel)
    for key in typed:
        keys.press(key, 5.0)
    assert [panel.corrections.get() for _ in range(panel.corrections.qsize())] == given
    assert (panel.choice, panel.pause_wanted, bool(panel.latch.reason)) == (
        None,
        True,
        " " in typed,
    )
    keys.press("s", 9.0)
    assert panel.corrections.get_nowait() == ("one_step", None)


@pytest.mark.parametrize(
    ("typed", "choice"),
    [*((typed, None) for typed in ("q", "qq", "q\r", "qp\r", "qny", "q ")), ("qy", "quit")],
)
def test_end_asks_first_and_stop_never_does(panel, typed, choice):
    panel.open_prompt("posture", "", ("go", "quit"))
    keys = Keys(panel)
    for second, key in enumerate(typed, 5):
        keys.press(key, second)
    assert (panel.choice, bool(panel.latch.reason)) == (choice, " " in typed)


@pytest.mark.parametrize(
    ("typed", "choice"),
    [("10\r", "10"), ("4\x7f3\r", "3"), ("\r", None), ("12\r", None), ("u", "no_answer")],
)
def test_a_rating_is_typed_and_its_digits_correct_no_verdict(panel, typed, choice):
    keys, panel.asks_ratings = Keys(panel), True
    keys.press("2", 1.0)
    panel.open_prompt("rating", "", ("no_answer", *map(str, range(11))))
    for key in typed:
        keys.press(key, 5.0)
    assert panel.choice == choice and panel.corrections.empty()


@pytest.mark.parametrize(
    "asked", [("posture", "", ("go",)), ("reset", "", ("reset",)), ("activity", "", ("done",))]
)
def test_a_rating_out_of_turn_changes_no_verdict_and_answers_nothing(panel, asked):
    keys, panel.asks_ratings = Keys(panel), True
    panel.open_prompt(*asked)
    for second, key in enumerate("2\r7\r", 5):
        keys.press(key, second)
    assert panel.choice is None and panel.corrections.empty()
    keys.press("d" if asked[0] == "activity" else "\r", 20.0)
    assert panel.choice == asked[2][0]


def test_the_key_for_go_ends_no_test(panel):
    panel.open_prompt("activity", "", ("done",))
    Keys(panel).press("\r", 5.0)
    assert panel.choice is None
    Keys(panel).press("d", 6.0)
    assert panel.choice == "done"


@pytest.mark.parametrize(
    ("choices", "key", "answer"),
    [
        (("confirm", "skip", "quit"), "\n", None),
        (("confirm", "skip", "quit"), "y", "confirm"),
        (("check", "overrule", "skip", "quit"), "\n", "check"),
        (("check", "overrule", "skip", "quit"), "o", "overrule"),
        (("calibrate", "keep", "quit"), "\n", None),
        (("go", "skip", "calibrate", "quit"), "c", "calibrate"),
        (("start", "cannot", "quit"), "k", "cannot"),
        (("repeat", "without", "quit"), "w", "without"),
    ],
)
def test_enter_vouches_for_no_stance_and_no_strap(choices, key, answer):
    panel = Panel(lambda _: None)
    panel.open_prompt("stance", "", choices)
    Keys(panel).press(key, 0.0)
    assert panel.choice == answer
