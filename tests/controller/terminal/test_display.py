import io

import pytest
from rich.console import Console

from controller.terminal.display import Display


@pytest.mark.parametrize(
    ("name", "style"), [("balance_lost", "1;31"), ("plan", "1"), ("warning", "33")]
)
def test_a_message_has_the_colour_of_its_weight(name, style):
    screen = io.StringIO()
    console = Console(file=screen, force_terminal=False, color_system="standard", no_color=False)
    with Display(console, unattended=True) as display:
        display.post({"event": name, "message": "words"})
    assert f"\x1b[{style}mwords" in screen.getvalue()
