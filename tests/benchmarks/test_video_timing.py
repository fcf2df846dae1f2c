"""How well a clip is timed, and what storing one costs a stop. Both run in real time."""

import time
from contextlib import contextmanager

import numpy as np
import pytest

from controller.console.filming import CAMERA_DELAY_S
from daq.store.clips import clip_path, filmed_trials, read_timing
from tests.benchmarks.realtime import Meter, real_time_mock, time_stops
from tests.controller.console.browser import Operator, chromium, console_for
from tests.lab import eventually, protocol_text

pytestmark = pytest.mark.benchmark

_TRIALS = 12
_BITS = 20
# It stands in for a camera with no delay. Its stripes are the bits of the time in milliseconds.
_FILM_A_CLOCK = """(bits) => {
    const canvas = Object.assign(document.createElement("canvas"), { width: 640, height: 480 });
    const pen = canvas.getContext("2d", { alpha: false });
    setInterval(() => {
        const now = Date.now();
        for (let bit = 0; bit < bits; bit++) {
            pen.fillStyle = (now >> bit) & 1 ? "#fff" : "#000";
            pen.fillRect(32 * bit, 0, 32, 480);
        }
    }, 33);
    navigator.mediaDevices.getUserMedia = async () => canvas.captureStream(30);
}"""
_READ_THE_CLOCK = """async ([path, bits]) => {
    const video = Object.assign(document.createElement("video"), { src: path + location.search });
    await new Promise((go) => (video.onloadeddata = go));
    const readings = [];
    for (const share of [0.15, 0.35, 0.55, 0.75, 0.95]) {
        video.currentTime = share * video.duration;
        await new Promise((go) => (video.onseeked = () => setTimeout(go, 300)));
        const picture = new VideoFrame(video);
        const pen = new OffscreenCanvas(640, 480).getContext("2d");
        pen.drawImage(picture, 0, 0);
        let shown = 0;
        for (let bit = 0; bit < bits; bit++) {
            if (pen.getImageData(32 * bit + 16, 240, 1, 1).data[0] > 128) shown |= 1 << bit;
        }
        readings.push([picture.timestamp / 1e6, shown]);
        picture.close();
    }
    return readings;
}"""
_STORE_WITHOUT_A_PAUSE = """async (name) => {
    const { page, post, upload } = await import(document.scripts[0].src.replace("main", "link"));
    const clip = new Blob([new Uint8Array([0x1a, 0x45, 0xdf, 0xa3]), new Uint8Array(135e6)]);
    window.stored = 0;
    (async () => {
        for (;;) {
            const times = { began_s: await post("clock"), uncertainty_s: 0, duration_s: 900 };
            await upload("store_clip", { name, trial: 1, ...times }, clip);
            await post("delete_clips", { name, trial: 1, page });
            stored += 1;
        }
    })();
}"""


@contextmanager
def page_and_rig(folder, trials):
    text = protocol_text([1.0], {"repeats": trials}, advance="automatic", cruise_time_s=0.1)
    with (
        real_time_mock(folder) as rig,
        Meter().watching() as meter,
        chromium() as browser,
        console_for(folder, rig, text, silence_s=1.5) as console,
    ):
        operator = Operator(browser, console.link)
        operator.start()
        operator.answer("confirm")
        yield operator, meter, rig


def test_a_clips_offset_is_right_to_within_its_uncertainty(tmp_path):
    with page_and_rig(tmp_path, _TRIALS) as (operator, meter, _):
        page, session = operator.page, meter.loop.writer.session
        page.evaluate(_FILM_A_CLOCK, _BITS)
        for button in ("#video-sign", "#camera-switch", "#close-camera"):
            page.click(button)
        operator.answer("posture")
        eventually(lambda: len(filmed_trials(session.folder)) == _TRIALS, 30 * _TRIALS)
        connected_s = time.time() - meter.loop.now_s()
        errors_ms, stated_ms, wrap_ms = [], [], 2**_BITS
        for trial, record in session.ledger.trials.items():
            timing = read_timing(session.folder, trial)
            address = f"/sessions/{session.folder.name}/video/{trial}"
            for clip_s, shown_ms in page.evaluate(_READ_THE_CLOCK, [address, _BITS]):
                taken_s = connected_s + record.start_s + timing.offset_s + clip_s
                errors_ms.append((1000 * taken_s - shown_ms + wrap_ms / 2) % wrap_ms - wrap_ms / 2)
                stated_ms.append(1000 * timing.uncertainty_s)
        size_kb = np.mean([clip_path(session.folder, n).stat().st_size for n in (1, 2)]) / 1000
    own_ms = np.abs(np.array(errors_ms) + 1000 * CAMERA_DELAY_S)
    print(
        f"\n{len(errors_ms)} pictures of {_TRIALS} clips of {size_kb:.0f} kB. Error without the "
        f"camera's delay: median {np.median(own_ms):.0f} ms, worst {own_ms.max():.0f}. Stated "
        f"uncertainty: median {np.median(stated_ms):.0f} ms, worst {max(stated_ms):.0f}"
    )
    assert meter.lost == 0 and (np.abs(errors_ms) <= stated_ms).all()


def test_storing_the_longest_clips_costs_no_sample_and_no_stop(tmp_path):
    with page_and_rig(tmp_path, 50) as (operator, meter, rig):
        page, session = operator.page, meter.loop.writer.session
        operator.answer("posture")

        def click(in_s):
            """Timed from the order to the browser, so the test's own delay is included."""
            time.sleep(in_s)
            ordered_s = time.perf_counter()
            operator.stop()
            return ordered_s

        options = {"busy": False, "settle_s": 0.2, "count": 100}
        time_stops(meter, rig, click, "Stop with no clip", **options)
        page.evaluate(_STORE_WITHOUT_A_PAUSE, session.folder.name)
        time_stops(meter, rig, click, "Stop while clips of 135 MB are stored", **options)
        stored = page.evaluate("stored")
        faults = [event.message for event in session.events if event.name == "fault"]
    print(f"{stored} clips stored, {meter.lost} samples lost")
    assert stored > 0 and (meter.lost, faults) == (0, [])
