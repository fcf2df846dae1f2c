"""The page in real Chromium, against a mock rig."""

import zipfile
from contextlib import ExitStack

import pytest

from analysis import analyze_series
from analysis.balance.wording import fit_text, step_acc_text
from daq.store import StoredSession
from daq.store.events import Noted
from daq.store.header import amend_header
from tests.controller.console.browser import PATIENCE_S, Operator, chromium, console_for
from tests.controller.results.journals import Journal, practice_first
from tests.controller.study.sessions import write_session
from tests.lab import eventually, protocol_text, read_lines, serving

MARKUP = '<img src=x onerror="document.title=1">'
COUNT_TONES = """() => {
    const start = OscillatorNode.prototype.start;
    window.tones = 0;
    OscillatorNode.prototype.start = function (...all) { tones++; start.apply(this, all); };
}"""
SET_VISIBILITY = """(value) => {
    Object.defineProperty(document, "visibilityState", { value, configurable: true });
    document.dispatchEvent(new Event("visibilitychange"));
}"""
LATER = """async () => {
    clock.ahead += 2000;
    await new Promise((go) => setTimeout(go, 250));
}"""
CORRECT_ONCE_ARMED = """() => {
    const headline = document.getElementById("headline");
    new MutationObserver(() => {
        if (headline.textContent !== "Stand still") return;
        document.querySelector("#corrections :last-child").click();
    }).observe(headline, { childList: true });
}"""
BREAKABLE_LINK = """() => {
    const send = WebSocket.prototype.send;
    window.waiting = [];
    let condition = "sound";
    WebSocket.prototype.send = function (text) {
        if (condition === "cut") this.close();
        else if (condition === "frozen") waiting.push(() => send.call(this, text));
        else send.call(this, text);
    };
    window.setLink = (next) => {
        condition = next;
        for (const deliver of waiting.splice(0)) deliver();
    };
}"""
FITS = """() => [document.documentElement, document.querySelector("main")].every(
    (box) => box.scrollHeight <= box.clientHeight && box.scrollWidth <= box.clientWidth)"""


@pytest.fixture(scope="module")
def browser():
    with chromium() as launched:
        yield launched


@pytest.fixture
def visit(browser, tmp_path):
    """Serves a mock rig and a console, and opens the page."""
    with ExitStack() as stack:

        def open_page(protocol=None, speed=30, change=None):
            lab = stack.enter_context(serving(tmp_path, change, speed=speed))
            console = stack.enter_context(console_for(tmp_path / "lab", lab.rig_path, protocol))
            operator = Operator(browser, console.link, hurried=True)
            stack.callback(operator.close)
            opened.append(operator)
            return lab, console, operator

        opened = []
        yield open_page
        assert [operator.errors for operator in opened] == [[]]


def logged(console, name):
    return read_lines(console.jobs.run.folder / "events.jsonl", name)


def test_a_known_id_shows_its_results_and_lends_its_details_to_no_other(visit, tmp_path):
    stored = write_session(tmp_path / "lab" / "sessions" / "one", "S01")
    amend_header(stored / "session.json", group=MARKUP)
    operator = visit()[-1]
    operator.choose()
    operator.page.fill("#subject", "S01")
    operator.sees("#person-visits", "Step-Acc")
    operator.page.click("#reuse")
    assert operator.page.input_value("#group") == MARKUP
    operator.page.fill("#subject", "S02")
    assert operator.page.input_value("#group") == "" and operator.page.is_hidden("#person-card")


def test_a_doubted_height_holds_the_start_and_a_record_is_corrected(visit, tmp_path):
    text = practice_first(rating={"question": "Afraid?"}, condition=MARKUP)
    earlier = Journal(tmp_path / "lab" / "sessions" / "one", text)
    earlier.finish()
    earlier.log(Noted(message="Left shoe"))
    amend_header(earlier.folder / "session.json", participant={"height_m": 1.86})
    operator = visit()[-1]
    page = operator.page
    operator.choose()
    page.fill("#subject", "S01")
    page.fill("#height", "1.68")
    operator.sees("#doubts", "The height is 1.68 m, but was 1.86 m")
    assert page.is_disabled("#start")
    page.check("#details-confirmed")
    assert page.is_enabled("#start")
    page.fill("#height", "1.58")
    operator.sees("#doubts", "1.58 m")
    assert page.is_disabled("#start")

    page.click("#tab-sessions")
    page.click("#session-rows >> text=Details and notes")
    eventually(lambda: page.input_value("[name=height_m]") == "1.86")
    page.fill("[name=height_m]", "1.68")
    page.fill("[name=visit]", "baseline")
    page.click("#correct-details")
    operator.sees("#session-rows", "baseline")
    page.click("#stored-notes >> text=Correct")
    page.fill("#stored-notes input", MARKUP)
    page.click("#stored-notes >> text=Save")
    operator.sees("#stored-notes", MARKUP)
    page.click("#session-rows >> text=Verdicts")
    operator.sees("#verdict-rows", f"warm-up · {MARKUP} · practice · automatic verdict: ankle")
    page.select_option("[data-trial='1'] select", "7")
    operator.sees("#notice", "Trial 1 is corrected")
    stored = StoredSession.open(earlier.folder)
    assert (stored.header.participant.height_m, stored.ledger.trials[1].rating) == (1.68, 7)


def test_a_full_visit(visit, tmp_path):
    lab, console, operator = visit(protocol_text((1.0, 1.5, 4.4)))
    page = operator.page
    operator.sees("#no-plan", "Choose a protocol and a rig")
    assert page.is_disabled("#start") and page.is_disabled("#doctor")
    operator.choose()
    operator.sees("#plan-files", str(tmp_path / "lab" / "protocols" / "test.yaml"))
    operator.sees("#plan-warnings", "4.4 m/s² is a sudden jump")
    page.click("#doctor")
    operator.sees("#doctor-summary", "0 failed")
    with (tmp_path / "lab/rigs/test.yaml").open("a", encoding="utf-8") as rig_file:
        rig_file.write("# edited\n")
    operator.sees("#doctor-summary", "has changed since the check")
    assert page.locator("#findings li").count() == 0
    page.click("#reread")
    assert page.locator("#plan-trials tr").count() == 3
    operator.start(MARKUP)

    operator.hurried = False
    operator.button("confirm").dblclick()
    operator.button("posture")
    assert page.is_visible("#simulated") and page.inner_text("#subject-shown") == MARKUP
    assert len(logged(console, "answer")) == 1

    page.keyboard.down("Enter")
    operator.sees("#next-title", "Next: trial 2")
    operator.button("posture")
    page.keyboard.down("Enter")  # still held, so this is a repeat
    page.keyboard.up("Enter")
    page.click("#corrections >> text=hip")
    operator.sees("#verdict-detail", "Corrected from ankle")
    assert lab.delivered_m_s2 == [1.0]

    operator.hurried = True
    operator.answer("posture", "skip")
    operator.answer("posture")
    operator.answer("finish", "redo")
    page.keyboard.press("n")
    page.keyboard.type(f"a b {MARKUP}\n")
    operator.sees("#log", f"a b {MARKUP}")
    operator.answer("posture")
    operator.button("finish", "finish")
    assert page.evaluate(FITS)
    operator.answer("finish", "finish")
    operator.sees("#headline", "Session complete")
    assert lab.delivered_m_s2 == [1.0, 4.4, 4.4] and not lab.true("stop")

    folder = console.jobs.run.folder
    result = analyze_series(StoredSession.open(folder).recordings())
    operator.sees("#series-detail", "2 trials")
    assert page.inner_text("#step-acc") == step_acc_text(result.threshold)[0]
    assert page.inner_text("#threshold") == fit_text(result.fit)[0]
    assert len(console.jobs.run.results["last"]["traces"]) == 4

    with page.expect_popup() as opened:
        page.click("#afterwards >> text=Report")
    assert MARKUP in opened.value.inner_text("h1")
    opened.value.close()
    page.fill("#note", "never sent")
    page.click("#dismiss")
    operator.sees("#no-plan", "Choose a protocol and a rig")
    assert page.input_value("#note") == ""
    assert read_lines(folder / "events.jsonl", "note")[-1]["message"] == "never sent"
    page.click("#tab-sessions")
    operator.sees("#session-rows", MARKUP)
    with page.expect_download() as download:
        page.click("#session-rows >> text=CSV")
    with zipfile.ZipFile(download.value.path()) as archive:
        assert sum(name.endswith(".csv") for name in archive.namelist()) == 3
    assert page.locator("main img, aside img").count() == 0
    stored = [path for path in (tmp_path / "lab").rglob("*") if path.is_file()]
    assert not any(console.token.encode() in path.read_bytes() for path in stored)


def test_a_stop_in_motion_after_the_cue_has_sounded(visit):
    # A move of 30 s, so that no machine is too slow to stop it.
    lab, console, operator = visit(protocol_text([0.2], cruise_time_s=30), speed=1.5)
    page = operator.page
    page.evaluate(COUNT_TONES)
    operator.start()
    operator.answer("confirm")
    operator.answer("posture")
    operator.sees("#devices", "perturbing")
    operator.stop()
    operator.sees(".says", "The operator stopped")
    operator.button("loss", "no_loss")
    page.keyboard.press("Enter")
    page.keyboard.press("n")  # it begins a note, and is no answer
    page.wait_for_timeout(700)
    assert len(logged(console, "answer")) == 2
    operator.answer("loss", "no_loss")
    operator.button("reset", "reset")
    assert [stop["cause"] for stop in lab.true("stop")] == ["host"]
    assert -55 < float(page.inner_text("#position").split()[0].replace("−", "-")) <= 0
    assert page.evaluate("tones") == len(logged(console, "cue")) == 1
    operator.sees("#verdict", "Not counted")


def test_space_never_presses_go_and_escape_stops_from_a_note(visit):
    lab, console, operator = visit()
    page = operator.page
    operator.start()
    operator.answer("confirm")
    operator.button("posture").focus()
    page.keyboard.press("Space")
    operator.answer("reset", "reset")
    operator.button("confirm")
    # With the POST blocked, the WebSocket must carry the stop alone.
    page.route("**/api/stop*", lambda route: route.abort())
    page.fill("#note", "half a")
    page.keyboard.press("Space")
    assert page.input_value("#note") == "half a "
    page.keyboard.press("Escape")
    operator.button("reset", "reset")
    assert [event["choice"] for event in logged(console, "answer")] == ["go", "reset"]
    assert len(logged(console, "stop")) == 2 and lab.delivered_m_s2 == []
    page.evaluate(LATER)
    assert "emergency" not in page.inner_text("#stop-hint")


def test_stop_raises_the_alarm_until_the_plc_confirms(visit, monkeypatch):
    _, console, operator = visit()
    operator.start()
    operator.answer("confirm")
    operator.button("posture")
    with monkeypatch.context() as patch:
        # Both routes are answered, and yet the PLC stays on.
        patch.setattr(console.jobs, "stop", lambda: None)
        operator.stop()
        operator.sees("#stop-hint", "Press the emergency stop")
    operator.stop()
    operator.button("reset", "reset")
    assert "emergency" not in operator.page.inner_text("#stop-hint")


def test_a_broken_link_delivers_a_stop_late_and_never_an_answer(visit):
    lab, console, operator = visit()
    page, control = operator.page, console.jobs.control
    page.evaluate(BREAKABLE_LINK)
    operator.start()
    switch_on = operator.button("confirm")
    page.evaluate("setLink('frozen')")
    eventually(lambda: page.evaluate("waiting.length"))  # so a heartbeat arrives just before it
    switch_on.click()
    control.silence_s = 0.5
    page.wait_for_timeout(600)
    page.evaluate("setLink('sound')")
    eventually(lambda: "again" in page.text_content("#notice") or logged(console, "answer"))
    assert not logged(console, "answer")
    control.silence_s = PATIENCE_S
    operator.answer("confirm")
    operator.button("posture")

    page.route("**/api/stop*", lambda route: route.abort())
    page.evaluate("setLink('cut')")
    operator.sees("#headline", "No connection")
    page.keyboard.press("Space")
    page.evaluate(LATER)
    operator.sees("#stop-hint", "Press the emergency stop")
    page.evaluate("setLink('sound')")
    operator.button("reset", "reset")
    assert [stop["cause"] for stop in lab.true("stop")] == ["host"]
    assert "emergency" not in page.inner_text("#stop-hint")


def test_a_platform_that_is_known_to_be_off_raises_no_alarm(monkeypatch, visit):
    monkeypatch.setattr("rigs.clock._LEAST_PATIENCE_S", 0.1)
    lab, console, operator = visit()
    operator.start()
    operator.answer("confirm")
    operator.button("posture")
    lab.inject("sensor-unplugged:thigh/30000")
    operator.answer("reset", "reset")
    operator.button("reset", "reset")
    assert len(logged(console, "connected")) == 1
    operator.page.keyboard.press("Space")
    operator.page.evaluate(LATER)
    operator.sees("#stop-hint", "Space or Esc")


def test_a_lost_plc_raises_the_alarm_with_no_press_and_in_that_session_only(monkeypatch, visit):
    monkeypatch.setattr("rigs.clock._LEAST_PATIENCE_S", 0.1)  # the timeouts of a lab
    lab, _, operator = visit()
    operator.start()
    operator.answer("confirm")
    operator.button("posture")
    lab.inject("link-down/3000")
    operator.sees("#stop-hint", "If it moves, press the emergency stop")
    operator.answer("reset", "quit")
    operator.answer("end", "yes")
    operator.sees("#headline", "Session ended early")
    assert "emergency" in operator.page.inner_text("#stop-hint")
    operator.page.click("#afterwards >> text=Resume")
    operator.sees("#start-error", "PLC")
    assert "emergency" not in operator.page.inner_text("#stop-hint")


def test_a_fault_then_a_reset_and_a_later_resume(visit):
    lab, console, operator = visit()
    page = operator.page
    lab.inject("estop@p1+0.3/0.5")
    operator.start()
    operator.answer("confirm")
    operator.answer("posture")
    operator.answer("loss", "no_loss")
    operator.sees("#headline", "Fault")
    operator.sees(".says", "The emergency stop was pressed. See to the person")
    assert page.evaluate(FITS)
    operator.answer("reset", "reset")
    operator.answer("confirm")
    operator.sees("#next-detail", "repeats trial 1")
    operator.answer("posture")
    operator.answer("posture", "quit")
    operator.sees("#headline", "End the session?")
    operator.answer("end", "yes")
    operator.sees("#headline", "Session ended early")
    page.fill("#note", "left behind")
    console.jobs.run = None  # as another page's New session does
    operator.sees("#notice", "is not saved")
    assert page.input_value("#note") == ""
    page.reload()
    page.click("#tab-sessions")
    page.click("#session-rows >> text=Notes")
    assert page.input_value("#late-note") == "left behind"
    page.click("#session-rows >> text=Resume")
    operator.answer("confirm")
    operator.sees("#series-detail", "1 trial")
    operator.answer("posture")
    operator.button("finish", "finish")
    assert lab.delivered_m_s2 == [1.0, 1.0, 2.0] and len(logged(console, "resumed")) == 1


def test_a_lost_page_starts_no_perturbation(visit, browser):
    # Each Go is followed by half a minute of standing, in which the page is lost.
    lab, console, operator = visit(protocol_text(baseline_s=60, advance="automatic"), speed=2)
    page, control = operator.page, console.jobs.control

    def go():
        operator.answer("posture")
        operator.sees("#headline", "Stand still")

    def wait_for_pause(count):
        eventually(lambda: len(logged(console, "spoiled")) == count)

    operator.start()
    operator.answer("confirm")
    go()
    page.reload()
    operator.sees("#lead", "closed or reloaded")
    operator.answer("paused")  # so it has control again

    go()
    page.evaluate(SET_VISIBILITY, "hidden")
    wait_for_pause(2)
    page.evaluate(SET_VISIBILITY, "visible")
    operator.answer("paused")

    go()
    debugger = page.context.new_cdp_session(page)
    debugger.send("Debugger.enable")
    debugger.send("Debugger.pause")  # the script hangs, while its socket stays open
    control.silence_s = 0.5
    wait_for_pause(3)
    control.silence_s = PATIENCE_S
    debugger.send("Debugger.disable")
    operator.answer("paused")

    go()
    page.close()
    wait_for_pause(4)
    other = Operator(browser, console.link)
    other.sees("#headline", "Paused")
    assert other.page.is_disabled("[data-choice=go]")
    other.page.click("#take")
    other.answer("paused")
    other.button("posture")
    assert lab.delivered_m_s2 == [] and not logged(console, "intent")

    # With its socket dead, the page looks stale, and its STOP still arrives by POST.
    control.silence_s = 0.5
    other.page.evaluate("() => { WebSocket.prototype.send = () => {}; }")
    other.sees("#headline", "No connection")
    other.page.wait_for_selector("#live.stale")
    other.stop()
    assert eventually(lambda: lab.true("stop"))[0]["cause"] == "host"
    other.close()


def test_errors_in_files_and_at_the_start_show_in_the_page(visit, tmp_path):
    _, console, operator = visit("name: x\nblocks:\n  - acel_m_s2: 2\n")
    operator.choose()
    operator.sees("#plan-error", "test.yaml, line 3")
    assert operator.page.is_disabled("#start")
    (tmp_path / "lab/protocols/test.yaml").write_text(protocol_text(), encoding="utf-8")
    operator.page.click("#reread")
    operator.start("a\tb")
    operator.sees("#start-error", "must be one line of text")
    assert not console.jobs.run.folder.exists()


def test_a_trial_that_only_records_is_ended_from_the_page(visit):
    protocol = "name: walk\nbaseline_s: 1\nblocks:\n  - {activity: walk, duration_s: 300}\n"
    lab, console, operator = visit(protocol, speed=8)
    operator.choose()
    operator.sees("#plan-trials", "Walk")
    operator.start()
    operator.answer("confirm")
    operator.sees("#next-value", "Walk")
    go = operator.button("posture").bounding_box()
    operator.answer("posture")
    assert operator.button("activity", "done").bounding_box()["x"] > go["x"] + go["width"]
    operator.sees(".timing #headline", " s")
    operator.page.click("#pause")
    operator.sees(".says", "Pausing")
    operator.answer("activity", "done")
    operator.button("paused")
    (verdict,) = logged(console, "verdict")
    operator.sees("#verdict-detail", verdict["summary"].removesuffix("."))
    assert float(operator.page.inner_text("#result-value")) > 0
    assert operator.page.is_hidden("#correct") and lab.delivered_m_s2 == []


def test_after_a_harness_catch_a_stronger_move_takes_a_deliberate_click(visit):
    lab, console, operator = visit(protocol_text((1.0, 1.2, 1.4)))
    page = operator.page
    lab.inject("harness@p1+0.3/0.5")
    operator.start()
    operator.sees(".says", "1.4 m/s²")
    operator.sees("#log", "test.yaml")
    operator.answer("confirm")
    go = operator.button("posture").bounding_box()
    operator.answer("posture")
    operator.answer("reset", "reset")
    operator.answer("confirm")
    allow = operator.button("stronger", "allow")
    assert allow.bounding_box()["x"] > go["x"] + go["width"]
    operator.sees(".says", "lost their balance")
    operator.sees("#balance-lost", "Harness catch in trial 1")
    operator.sees("#log .balance_lost", "harness")
    assert page.text_content("#verdict") == "harness"
    assert "Corrected" not in page.inner_text("#verdict-detail")
    assert page.inner_text("#next-value") == "1.20" and page.evaluate(FITS)
    allow.press("Enter")
    assert allow.is_enabled()  # an answer would have disabled it at once
    operator.answer("stronger", "allow")
    operator.answer("posture")
    operator.answer("stronger", "omit")
    operator.button("finish", "finish")
    assert lab.delivered_m_s2 == [1.0, 1.2]
    assert [event["choice"] for event in logged(console, "answer")].count("allow") == 1


def test_a_catch_or_a_fall_is_entered_at_any_time_shown_and_withdrawn(visit):
    lab, console, operator = visit()
    page = operator.page
    page.set_viewport_size({"width": 1200, "height": 600})
    operator.start()
    operator.answer("confirm")
    operator.answer("posture")
    operator.sees("#verdict-title", "trial 1")
    operator.button("posture")
    page.keyboard.press("g")
    operator.sees("#verdict", "grab")
    page.keyboard.type("nhf\n")
    operator.sees("#log", "hf")
    assert not logged(console, "balance_lost")

    page.keyboard.type("foot")  # a word that was meant for the note
    operator.sees(".says", "Was balance lost?")
    operator.answer("loss", "no_loss")
    operator.answer("reset", "reset")
    operator.answer("confirm")
    operator.button("posture")
    operator.sees("#verdict", "grab")

    page.evaluate("new Promise((done) => setTimeout(done, 1600))")
    page.keyboard.press("h")
    operator.button("reset", "reset")
    operator.sees("#balance-lost", "Harness catch in trial 1")
    assert lab.true("stop") and page.evaluate(FITS)
    page.click("#withdraw")
    page.click("[data-trial='1'] >> text=Withdraw")
    page.wait_for_selector("#balance-lost", state="hidden")
    operator.answer("reset", "reset")
    operator.answer("confirm")
    operator.button("posture")

    page.click("#fall")
    operator.sees("#headline", "Session ended early")
    operator.sees("#balance-lost", "Fall in trial 1")
    assert page.evaluate(FITS) and "emergency" not in page.inner_text("#stop-hint")
    page.click("[data-trial='1'] >> text=Withdraw")
    page.wait_for_selector("#balance-lost", state="hidden")
    assert StoredSession.open(console.jobs.run.folder).ledger.trials[1].loss is None


def test_a_correction_after_go_withdraws_the_move(visit):
    # Each Go is followed by 4 s of standing. The page clicks, so that no wait of ours uses it up.
    protocol = protocol_text((1.0, 1.4), baseline_s=60, stop_after={"steps": 1})
    lab, _, operator = visit(protocol, speed=15)
    operator.start()
    operator.answer("confirm")
    operator.answer("posture")
    operator.sees("#verdict-title", "trial 1")
    operator.button("posture")
    operator.page.evaluate(CORRECT_ONCE_ARMED)
    operator.answer("posture")
    operator.sees(".says", "The move was withdrawn")
    assert lab.delivered_m_s2 == [1.0]


def test_with_no_sensors_an_outcome_takes_a_click_and_can_be_corrected(visit):
    protocol = protocol_text([1.5], cruise_time_s=0.1)
    _, console, operator = visit(protocol, change=lambda rig: rig.pop("sensors"))
    operator.start()
    operator.answer("confirm")
    operator.answer("posture")
    operator.button("outcome", "in_place")
    operator.page.evaluate(LATER)
    operator.page.keyboard.press("Enter")
    assert operator.page.evaluate(FITS)
    operator.answer("outcome", "in_place")
    operator.sees("#step-acc", "above 1.50")
    operator.page.click("#corrections >> text=several steps")
    operator.sees("#step-acc", "1.50 m/s² or less")
    assert [event["outcome"] for event in logged(console, "corrected")] == [
        "in_place",
        "several_steps",
    ]
    assert not logged(console, "unseen")

    operator.page.click("#all-verdicts")
    operator.page.click("[data-trial='1'] >> text=one step")
    operator.sees("#multi-step", "above 1.50")
    operator.answer("finish", "finish")
    operator.sees("#headline", "Session complete")
    operator.page.click("[data-trial='1'] >> text=grab")
    operator.sees("#notice", "Trial 1 is corrected")
    operator.sees("#multi-step", "1.50 m/s² or less")
    assert ",grab," in (console.jobs.run.folder / "results.csv").read_text("utf-8")


def test_a_pause_at_a_rating_holds_a_trial_that_would_start_by_itself(visit):
    rating = {"question": "Afraid?", "max": 100, "step": 5}
    text = protocol_text([0.4, 0.5], cruise_time_s=0.1, advance="automatic", rating=rating)
    lab, _, operator = visit(text)
    operator.start()
    operator.answer("confirm")
    operator.answer("posture")
    operator.button("rating", "50")
    operator.page.click("#pause")
    operator.sees("#lead", "Pausing")
    assert operator.page.evaluate(FITS)
    operator.answer("rating", "50")
    operator.button("paused")
    assert lab.delivered_m_s2 == [0.4]


def test_a_calibration_and_a_turn_are_led_step_by_step(visit):
    protocol = protocol_text([0.6], {"direction": "left"}, cruise_time_s=0.1)
    lab, console, operator = visit(protocol, speed=1000)
    page = operator.page
    page.set_viewport_size({"width": 1200, "height": 600})
    page.check("#calibrate")
    page.select_option("#affected-side", "right")
    operator.start()
    operator.answer("confirm")
    for words in ("upright and still", "bow", "RIGHT foot", "LEFT foot"):
        operator.sees("#detail", words)
        operator.answer("calibration", "start")
    operator.button("stance", "confirm")
    page.keyboard.press("Enter")  # the habit must not vouch for a stance
    lab.inject("ignores-turn")
    operator.answer("stance", "confirm")
    operator.answer("stance", "check")
    operator.sees("#detail", "has not turned")
    operator.sees("#next-detail", "Left · stands across")
    assert page.evaluate(FITS) and lab.delivered_m_s2 == []
    operator.answer("stance", "overrule")
    operator.button("posture", "calibrate")
    assert [event["by"] for event in logged(console, "stance")] == ["operator", "operator"]
    assert StoredSession.open(console.jobs.run.folder).header.participant.affected_side == "right"
