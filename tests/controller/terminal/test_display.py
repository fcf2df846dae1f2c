import io

import pytest
from rich.console import Console

from controller.terminal.display import Display
from daq.store.events import BalanceLost, MoveAwaited, PlanShown, Revealed, Warned
from tests.stored import make_event


@pytest.mark.parametrize(
    ("event", "style"),
    [
        (BalanceLost(1, None, "harness", "rig", False, message="words"), "1;31"),
        (PlanShown(message="words"), "1"),
        (Warned("plan", message="words"), "33"),
    ],
)
def test_a_message_has_the_colour_of_its_weight(event, style):
    screen = io.StringIO()
    console = Console(file=screen, force_terminal=False, color_system="standard", no_color=False)
    with Display(console, unattended=True) as display:
        display.post(event)
    assert f"\x1b[{style}mwords" in screen.getvalue()


def test_a_verdict_shows_its_count_and_a_boundary_that_it_is_near():
    screen = io.StringIO()
    found = [
        {"strategy": "hip", "outcome": "in_place", "near": "mixed"},
        {"strategy": "step", "outcome": "several_steps", "detail": "3 steps"},
    ]
    with Display(Console(file=screen), unattended=True) as display:
        for keys in found:
            display.post(make_event("verdict", trial=1, valid=True, **keys))
    assert "hip, near mixed" in screen.getvalue()
    assert "several steps  3 steps" in screen.getvalue()


def test_a_blind_trial_from_before_a_resume_is_shown_when_it_is_revealed():
    screen = io.StringIO()
    verdict = make_event("verdict", trial=1, valid=True, strategy="hip", hidden=True).to_json()
    with Display(Console(file=screen), unattended=True) as display:
        display.post(Revealed(1, 1.5, "backward", verdict))
    assert screen.getvalue().split() == ["Trial", "1", "1.50", "m/s²", "backward", "hip"]


def test_no_stop_key_is_shown_for_a_platform_that_it_cannot_stop():
    screen = io.StringIO()
    display = Display(Console(file=screen, force_terminal=True, width=120), unattended=False)
    display.stopped_by = lambda: "the red button"
    with display:
        display.post(MoveAwaited(1, 0.0))
    assert "To stop the platform, use the red button." in screen.getvalue()
    assert "START THE MOVE NOW" in screen.getvalue() and "SPACE stops" not in screen.getvalue()
