"""The page, in real Chromium, with a platform that another controller moves."""

import pytest

from analysis import analyze_trial
from daq.store import StoredSession
from daq.store.clips import read_timing
from tests.controller.console.browser import Operator, chromium, console_for
from tests.controller.console.test_small_screen import IS_IN_VIEW
from tests.controller.console.test_video import turn_on
from tests.lab import eventually, external, protocol_text, serving

CANNOT_STOP = "perturblab cannot stop this platform. To stop it, use the <b>red</b> button."


def check_the_clip_of_an_unasked_move(operator, folder, trial):
    """It can only start after the onset, so it says that, and plays from its first picture."""
    page = operator.page
    page.click("#last-clip")
    operator.sees("#clip-title", "after the onset")
    session = StoredSession.open(folder)
    assert session.ledger.trials[trial].is_unplanned
    onset_s = analyze_trial(session.recording(trial)).perturbation.onset_s
    start_s = read_timing(folder, trial).offset_s - onset_s
    assert float(page.get_attribute("#clip-time", "min")) == pytest.approx(start_s)
    eventually(lambda: page.eval_on_selector("#clip-video", "(video) => video.played.length"))
    assert page.eval_on_selector("#clip-video", "(video) => video.played.start(0)") == 0


def test_it_asks_for_each_move_and_never_looks_as_if_it_could_stop_one(tmp_path):
    change = external(stopped_by="the <b>red</b> button", wait_s=120)
    with (
        serving(tmp_path / "rig", change, speed=4) as lab,
        console_for(tmp_path, lab.rig_path, protocol_text([1.0], cruise_time_s=0.5)) as console,
        chromium("--use-fake-device-for-media-stream") as browser,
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
        operator.button("finish", "finish")
        turn_on(operator)
        page.click("#close-camera")
        lab.inject("unplanned-move")
        operator.sees("#verdict-title", "trial 2")
        check_the_clip_of_an_unasked_move(operator, console.jobs.run.folder, 2)
        operator.answer("move", "noted")
        operator.answer("finish", "finish")
        eventually(lambda: page.inner_text("#headline") == "Session complete")
        assert "Not confirmed" not in page.inner_text("#stop")
        assert operator.errors == []
