"""The set-up form, and the page at the manual's 1200 by 600 pixels, in real Chromium."""

from contextlib import closing
from itertools import combinations, product

import pytest

from daq.store.header import amend_header
from tests.controller.console.browser import Operator, chromium, console_for
from tests.controller.study.sessions import write_session
from tests.lab import eventually, external, protocol_text, serving
from tests.wireless import like

IS_IN_VIEW = """(node) => {
    const { left, right, top, bottom } = node.getBoundingClientRect();
    const middle = (left + right) / 2;
    return [top + 1, bottom - 1].every((y) => node.contains(document.elementFromPoint(middle, y)));
}"""
NOTE_LABELS = """() => {
    const pens = CanvasRenderingContext2D.prototype;
    const { clearRect, fillText } = pens;
    pens.clearRect = function (...all) { this.canvas.boxes = []; clearRect.apply(this, all); };
    pens.fillText = function (text, x, y) {
        const ink = this.measureText(text);
        const across = [x - ink.actualBoundingBoxLeft, x + ink.actualBoundingBoxRight];
        this.canvas.boxes.push([text, ...across, y - 6, y + 6]);
        fillText.call(this, text, x, y);
    };
}"""
LINES = "(node) => node.clientHeight / parseFloat(getComputedStyle(node).lineHeight)"
IS_WHOLE = "(node) => node.scrollHeight <= node.clientHeight"
SIZES = "(nodes) => nodes.map((node) => Math.min(node.offsetWidth, node.offsetHeight))"


@pytest.fixture(scope="module")
def browser():
    with chromium() as launched:
        yield launched


@pytest.fixture
def operator(browser, tmp_path):
    text = protocol_text([1.0, 3.2], rating={"question": "Afraid?", "max": 100, "step": 5})
    with console_for(tmp_path, protocol=text) as console:
        opened = Operator(browser, console.link, hurried=True)
        opened.page.set_viewport_size({"width": 1200, "height": 600})
        yield opened
        opened.close()
    assert opened.errors == []


def overlapping(boxes):
    return [
        (a[0], b[0])
        for a, b in combinations(boxes, 2)
        if a[1] < b[2] and b[1] < a[2] and a[3] < b[4] and b[3] < a[4]
    ]


def test_a_reload_keeps_the_form_but_no_fault_and_no_confirmation(operator, tmp_path):
    stored = write_session(tmp_path / "sessions" / "one", "S01")
    amend_header(stored / "session.json", group="stroke", participant={"height_m": 1.86})
    page = operator.page
    operator.choose()
    page.fill("#subject", "S01")
    page.fill("#height", "1.68")
    page.select_option("#fault", "estop@p2+0.3")
    operator.sees("#doubts", "1.68 m")
    page.check("#details-confirmed")
    page.click("#reuse")
    assert page.eval_on_selector("#start", IS_IN_VIEW)

    page.reload()
    operator.sees("#doubts", "1.68 m")
    fields = ("subject", "height", "group", "protocol", "fault")
    values = [page.input_value(f"#{name}") for name in fields]
    assert values == ["S01", "1.68", "stroke", "protocols/test.yaml", ""]
    assert page.is_disabled("#start")
    page.fill("#subject", "S02")
    assert page.input_value("#group") == ""  # it was lent by S01

    page.add_init_script("{ const now = Date.now; Date.now = () => now() + 3600_000; }")
    page.reload()  # as when the tab is opened again an hour later
    operator.sees("#no-plan", "Choose a protocol")
    assert page.input_value("#subject") == page.input_value("#height") == ""


def test_a_visit_fits_starts_by_a_click_and_leaves_nothing_to_the_next_person(operator):
    page, starts = operator.page, []
    page.on("request", lambda request: "/api/start" in request.url and starts.append(request))
    page.evaluate(NOTE_LABELS)
    operator.choose()
    page.select_option("#speed", "1000")
    page.select_option("#fault", "harness@p2+0.3")
    page.fill("#subject", "S01")
    eventually(lambda: page.is_enabled("#start"))
    assert all(page.eval_on_selector(one, IS_IN_VIEW) for one in ("#subject", "#fault", "#start"))
    page.press("#subject", "Enter")
    page.fill("#operator", "Typed after Enter")
    page.click("#start")

    operator.answer("confirm")
    assert [start.post_data_json["operator"] for start in starts] == ["Typed after Enter"]
    operator.answer("posture")
    assert operator.button("rating", "100").evaluate(IS_IN_VIEW)
    sizes = page.eval_on_selector_all("[data-kind=rating]", SIZES)
    assert len(sizes) == 22 and min(sizes) >= 36
    operator.answer("rating", "100")
    operator.answer("posture")
    operator.sees("#series-detail", "2 trials")
    assert page.inner_text("#step-acc").endswith(" m/s²")  # so its line is drawn
    for plot in ("rates", "accel", "traces", "peaks"):
        boxes = page.eval_on_selector(f"#{plot}", "(canvas) => canvas.boxes")
        assert boxes and overlapping(boxes) == []

    operator.answer("reset", "quit")
    operator.answer("end", "yes")
    page.click("#dismiss")
    operator.sees("#no-plan", "Choose a protocol")
    assert page.input_value("#fault") == ""
    page.reload()
    operator.sees("#no-plan", "Choose a protocol")
    values = [page.input_value(f"#{name}") for name in ("subject", "operator")]
    assert values == ["", "Typed after Enter"]


@pytest.mark.parametrize("first_prompt", ["confirm", "begin"], ids=["plc", "external"])
def test_many_sensors_and_a_warning_leave_everything_readable(browser, tmp_path, first_prompt):
    sites = ["platform", "ankle_left", "ankle_right", "thigh_left", "thigh_right", "back"]
    mounting = {"forward": "x", "left": "y", "up": "z"}
    sensors = {site: {"slot": slot, "mounting": {**mounting}} for slot, site in enumerate(sites, 1)}
    muscles = product(["tibialis", "soleus", "gastrocnemius", "hamstrings"], ["left", "right"])
    channels = {f"{m}_{side}_emg_mv": {"slot": slot} for slot, (m, side) in enumerate(muscles, 2)}

    def change(rig):
        if first_prompt == "begin":
            external(stopped_by="the red button on the left handrail of the treadmill")(rig)
        like("trigno-lab", sensors=sensors, channels=channels)(rig)

    with (
        serving(tmp_path / "rig", change) as lab,
        console_for(tmp_path, lab.rig_path, protocol_text([1.0, 1.5])) as console,
        closing(Operator(browser, console.link, hurried=True)) as operator,
    ):
        base = lab.server.recorders.trigno
        frames = base._frames

        def with_dead_muscles(*span):
            emg, motion = frames(*span)
            return 0 * emg, motion

        base._frames = with_dead_muscles
        page = operator.page
        page.set_viewport_size({"width": 1200, "height": 600})
        page.evaluate(NOTE_LABELS)
        operator.start()
        operator.answer(first_prompt)
        operator.answer("posture")
        operator.sees("#verdict-detail", "No values came from")
        operator.button("posture")
        operator.sees("#devices li", "Flat")

        for part in (".says", "#verdict-detail", "#corrections", "#log", "#note", "#others"):
            assert page.eval_on_selector(part, IS_IN_VIEW), part
        assert page.locator("#log").bounding_box()["height"] >= 60
        eventually(lambda: len(page.eval_on_selector("#accel", "(plot) => plot.boxes")) >= 2)
        assert page.locator("#accel").bounding_box()["height"] >= 45
        for plot in ("rates", "accel", "others"):
            assert overlapping(page.eval_on_selector(f"#{plot}", "(plot) => plot.boxes")) == []
        lines = page.eval_on_selector("#verdict-detail", LINES)
        assert lines >= 3 and lines % 1 == 0
        page.click("#read-all")
        operator.sees("#read-all", "Show less")
        assert page.eval_on_selector("#verdict-detail", IS_WHOLE)
        assert operator.errors == []
