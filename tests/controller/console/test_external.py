"""The page, in real Chromium, with a platform that another controller moves."""

from tests.controller.console.browser import Operator, chromium, console_for
from tests.controller.console.test_small_screen import IS_IN_VIEW
from tests.lab import eventually, external, protocol_text, serving

CANNOT_STOP = "perturblab cannot stop this platform. To stop it, use the <b>red</b> button."


def test_it_asks_for_each_move_and_never_looks_as_if_it_could_stop_one(tmp_path):
    change = external(stopped_by="the <b>red</b> button", wait_s=120)
    with (
        serving(tmp_path / "rig", change, speed=4) as lab,
        console_for(tmp_path, lab.rig_path, protocol_text([1.0], cruise_time_s=0.5)) as console,
        chromium() as browser,
    ):
        lab.inject("never-starts")
        lab.inject("too-strong")
        operator = Operator(browser, console.link, hurried=True)
        page = operator.page
        page.set_viewport_size({"width": 1200, "height": 600})
        operator.choose()
        operator.sees("#stopped-by", CANNOT_STOP)
        operator.start()
        operator.answer("begin")
        operator.sees("#detail", "Set 1.00 m/s² backward")
        assert all(page.eval_on_selector(one, IS_IN_VIEW) for one in (".says", "#stopped-by"))
        operator.answer("posture")
        operator.sees("#headline", "Start the move")
        lab.inject("unplanned-move")
        operator.sees("#detail", "where 1.00 m/s² backward was asked for")
        assert "STOP" not in page.inner_text("body") and "PLC" not in page.inner_text("body")

        page.keyboard.press("Space")
        operator.sees("#lead", "The operator halted the session")
        operator.answer("reset", "reset")
        operator.answer("begin")
        operator.answer("move", "count")
        operator.answer("finish", "finish")
        eventually(lambda: page.inner_text("#headline") == "Session complete")
        assert "Not confirmed" not in page.inner_text("#stop")
        assert operator.errors == []
