"""Filming and playing in real Chromium, with its fake camera."""

from contextlib import ExitStack

import pytest

from analysis import analyze_trial
from daq.store import StoredSession, clips
from daq.store.clips import filmed_trials, read_timing
from tests.controller.console.browser import Operator, chromium, console_for
from tests.controller.console.client import client_of
from tests.lab import eventually, protocol_text, serving

WATCH_THE_CAMERA = """{
    Object.assign(window, { wishes: [], signs: new Set(), recorders: 0 });
    const { getUserMedia } = MediaDevices.prototype;
    MediaDevices.prototype.getUserMedia = function (wish) {
        wishes.push(wish);
        return getUserMedia.call(this, wish).then((stream) => (window.stream = stream));
    };
    const { start } = MediaRecorder.prototype;
    MediaRecorder.prototype.start = function () {
        this.addEventListener("start", () => (recorders += 1));
        start.call(this);
    };
    new MutationObserver(() => signs.add(document.getElementById("video-sign")?.textContent))
        .observe(document, { childList: true, subtree: true });
}"""
PICTURE_TIME_S = """(video) => {
    try {
        const picture = new VideoFrame(video);
        const { timestamp } = picture;
        picture.close();
        return timestamp / 1e6;
    } catch {
        return 0; // it has no picture yet
    }
}"""
COUNT_PICTURES = "stream.getTracks()[0].stats.deliveredFrames"
DRAG_TO_THE_END = "(slider) => { slider.value = slider.max; slider.oninput(); }"


@pytest.fixture(scope="module")
def browser():
    with chromium("--use-fake-device-for-media-stream=device-count=2") as launched:
        yield launched


@pytest.fixture
def visit(browser, tmp_path):
    with ExitStack() as stack:

        def open_page(protocol, speed):
            lab = stack.enter_context(serving(tmp_path, speed=speed))
            console = stack.enter_context(console_for(tmp_path / "lab", lab.rig_path, protocol))
            operator = Operator(browser, "about:blank", hurried=True)
            stack.callback(operator.close)
            operator.page.set_viewport_size({"width": 1200, "height": 600})
            operator.page.add_init_script(WATCH_THE_CAMERA)
            operator.page.goto(console.link)
            errors.append(operator.errors)
            return lab, console, operator

        errors = []
        yield open_page
        assert errors == [[]]


def turn_on(operator):
    operator.page.context.grant_permissions(["camera"])
    operator.page.click("#video-sign")
    operator.page.click("#camera-switch")
    eventually(lambda: operator.page.evaluate("preview.videoWidth"))


def test_a_trial_is_filmed_played_in_step_corrected_and_its_clip_deleted(visit):
    _, console, operator = visit(protocol_text([1.0], cruise_time_s=0.1), speed=4)
    page = operator.page
    operator.start()
    operator.answer("confirm")
    assert page.inner_text("#video-sign") == "Video off" and page.evaluate("wishes") == []
    turn_on(operator)
    page.click("#next-camera")
    operator.sees("#camera-name", "fake_device_1")
    page.click("#close-camera")
    operator.button("posture")
    operator.hurried = False  # the page's clock times the clip
    operator.answer("posture")
    page.click("#last-clip")
    operator.sees("#clip-title", "Trial 1")
    assert page.evaluate("signs.has('● FILMING') && wishes.every((wish) => !wish.audio)")

    folder = console.jobs.run.folder
    onset_s = analyze_trial(StoredSession.open(folder).recording(1)).perturbation.onset_s
    start_s = read_timing(folder, 1).offset_s - onset_s

    def is_in_step():
        picture_s = page.eval_on_selector("#clip-video", PICTURE_TIME_S)
        shown_s = float(page.inner_text("#clip-clock").split()[0].replace("−", "-"))
        return picture_s > 0 and shown_s == pytest.approx(picture_s + start_s, abs=0.006)

    page.eval_on_selector("#clip-time", DRAG_TO_THE_END)
    eventually(is_in_step)
    assert page.is_visible("#clip-cursor") and page.is_visible("#clip-figure svg")
    page.click("[data-trial='1'] >> text=grab")
    operator.sees("#verdict", "grab")
    operator.answer("finish", "finish")
    operator.sees("#video-sign", "Video off")  # the next person has not agreed
    assert page.evaluate("stream.active") is False

    page.click("#dismiss")
    page.click("#tab-sessions")
    page.click("#session-rows >> text=Verdicts")
    page.click("#verdict-rows >> text=Video")
    page.click("#clip-on")
    page.eval_on_selector("#clip-time", DRAG_TO_THE_END)
    eventually(is_in_step)
    page.click("#delete-clips")
    operator.sees("#delete-clips", "Yes, delete this clip")
    assert filmed_trials(folder) == [1]
    page.click("#delete-clips")
    operator.sees("#notice", "The clip of trial 1 is deleted")
    assert not (folder / "video").exists()


def test_no_failure_of_the_video_holds_up_the_session_and_each_is_told(visit, monkeypatch):
    # Each Go is followed by half a minute of standing, in which the video fails.
    lab, console, operator = visit(protocol_text([1.0], baseline_s=60), speed=2)
    page = operator.page
    page.click("#video-sign")
    page.click("#camera-switch")
    operator.sees("#camera-trouble", "may not use the camera")
    turn_on(operator)
    page.type("#subject", "A01")  # the first id may follow the consent
    page.focus("#operator")
    assert page.evaluate("stream.active") is True
    page.fill("#subject", "A012")
    assert page.evaluate("stream.active") is False
    operator.sees("#camera-trouble", "the subject's id has changed")
    operator.sees("#video-sign", "! Video off")
    turn_on(operator)
    operator.start("A012")
    operator.answer("confirm")
    operator.answer("posture")
    operator.sees("#video-sign", "FILMING")
    page.reload()
    operator.sees("#notice", "what it had filmed of trial 1 may be lost")
    operator.answer("paused")
    operator.button("posture")
    eventually(lambda: page.evaluate("preview.videoWidth"))
    operator.sees("#video-sign", "! Video on: check it")

    def film_some_pictures(recorders):
        eventually(lambda: page.evaluate("recorders") >= recorders)
        enough = page.evaluate(COUNT_PICTURES) + 10
        eventually(lambda: page.evaluate(COUNT_PICTURES) >= enough)

    before = page.evaluate("recorders")
    with monkeypatch.context() as patch:
        patch.setattr(clips, "_KEPT_FREE_BYTES", 10**18)
        operator.answer("posture")
        film_some_pictures(before + 1)
        for button in ("#video-sign", "#camera-switch", "#camera-switch"):  # off and on
            page.click(button)
        film_some_pictures(before + 2)
        page.evaluate("stream.getTracks()[0].stop()")  # so that no more pictures come
        operator.sees("#camera-trouble", "trial 2 is not saved. The disk is nearly full")
        eventually(lambda: page.inner_text("#camera-trouble").count("Not saved: trial 2") == 2)
    operator.sees("#camera-trouble", "The camera sends no picture")
    page.evaluate("stream.getTracks()[0].dispatchEvent(new Event('ended'))")
    operator.sees("#camera-trouble", "unplugged")
    operator.sees("#video-sign", "No video")
    assert page.inner_text("#headline") == "Stand still"

    page.route("**/api/store_clip?*", lambda route: route.abort(), times=1)  # one part stays
    page.click("#send-again")
    page.keyboard.press("Space")
    operator.button("reset", "reset")
    assert [stop["cause"] for stop in lab.true("stop")] == ["host"]
    operator.sees("#camera-trouble", "Not saved: trial 2")
    eventually(lambda: page.is_visible("#unsent") and 2 in filmed_trials(console.jobs.run.folder))

    page.click("#camera-switch")
    operator.sees("#video-sign", "! Video on")  # the unsent clip does not hide that
    with client_of(console) as other:
        other.send("take")
        operator.sees("#camera-trouble", "this page has lost control")
        assert page.evaluate("stream.active") is False and page.is_disabled("#camera-switch")
    page.click("#close-camera")
    page.click("#take")

    operator.answer("reset", "quit")
    operator.answer("end", "yes")
    page.click("#dismiss")
    operator.sees("#notice", "Click Save again or Discard")
    page.click("#close-camera")
    page.click("#afterwards >> text=Verdicts")
    page.click("#delete-clips")
    page.click("#delete-clips")
    operator.sees("#notice", "All clips of this session are deleted")
    eventually(lambda: page.inner_text("#video-sign") == "Video off")  # nothing waits in the page
    assert filmed_trials(console.jobs.run.folder) == []
