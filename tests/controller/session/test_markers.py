"""What other recorders hear of a session, and what its journal says that they heard."""

import json
import sys
import threading
from contextlib import contextmanager

import pytest

import perturblab
from controller.commission.doctor import examine
from rigs.errors import RigError
from rigs.markers.code_port import CodePort
from rigs.schema.rig import bundled_mock
from tests.lab import eventually, operator, protocol_text, serving

# The mock puts listeners of its own in place of these.
SERIAL = {"url": "COM9", "codes": {"eyes closed": 20}}
CAPTURE = {"url": "udp://127.0.0.1:30", "stays_armed": True}


@contextmanager
def listening(folder, **markers):
    with serving(folder, lambda rig: rig.update(markers=markers)) as lab:
        yield lab


def codes(lab):
    return [event["code"] for event in lab.true("code")]


def warnings(lab):
    return [event["message"] for event in lab.logged("warning")]


def test_nothing_is_sent_unless_the_rig_file_asks(lab):
    assert lab.run(protocol_text([1.0]))
    assert not lab.logged("marker")


def test_each_trial_has_its_code_and_its_capture(tmp_path):
    blocks = [
        {"accel_m_s2": 1.0, "direction": "both"},
        {"accel_m_s2": 1.0, "condition": "eyes closed", "catch_trials": 1},
    ]
    protocol = json.dumps({"name": "two", "baseline_s": 1, "rest_s": 0, "blocks": blocks})
    with listening(tmp_path, serial=SERIAL, capture=CAPTURE) as lab:
        assert lab.run(protocol)
        eventually(lambda: len(lab.true("capture_stop")) == 4 and len(codes(lab)) == 9)
    assert codes(lab) == [0, 1, 0, 3, 0, 20, 0, 2, 0]
    assert (
        "20 for eyes closed backward, 2 for eyes closed catch" in lab.logged("plan")[0]["message"]
    )
    takes = [event["take"] for event in lab.true("capture_stop")]
    assert [(take[:4], take[-4:]) for take in takes] == [("S01_", f"_00{n}") for n in range(1, 5)]
    assert {event["result"] for event in lab.true("capture_stop")} == {"SUCCESS"}
    starts = [e["time_s"] for e in lab.true("capture_start")]
    assert all(a < b["time_s"] for a, b in zip(starts, lab.true("perturbation"), strict=False))
    logged = lab.logged("marker")
    assert [e["content"] for e in logged if e["output"] == "serial"] == [1, 3, 20, 2]
    assert len(logged) == 12 and not warnings(lab)
    assert all(event["host_s"] > 0 and event["error"] is None for event in logged)


def test_the_session_waits_once_for_a_capture_that_has_disarmed_itself(tmp_path):
    def arm_when_told(event, panel):
        if event["event"] == "prompt" and warnings(lab):
            eventually(lambda: lab.true("capture_stop"))
            lab.server.listeners.lock_arm()
        operator()(event, panel)

    protocol = protocol_text([1.0, 1.1, 1.2], advance="automatic")
    with listening(tmp_path, capture={"url": CAPTURE["url"]}) as lab:
        assert lab.run(protocol, arm_when_told, unattended=False)
        eventually(lambda: len(lab.true("capture_stop")) == 3)
    (reminder,) = warnings(lab)
    assert "lock Arm" in reminder
    assert [event["kind"] for event in lab.logged("prompt")] == ["confirm", "posture", "posture"]
    assert [event["folder"] for event in lab.true("capture_start")] == [None] * 3


def test_a_withdrawn_move_has_no_code_and_a_stop_ends_the_capture(tmp_path):
    def interfere(event, panel):
        if event["event"] == "intent" and event["trial"] == 1:
            panel.pause()
        elif event["event"] == "delivered":
            panel.stop()

    with listening(tmp_path, serial=SERIAL, capture=CAPTURE) as lab:
        assert not lab.run(protocol_text([1.0]), interfere)
        eventually(lambda: len(lab.true("capture_stop")) == 2 and len(codes(lab)) == 3)
    assert codes(lab) == [0, 1, 0]


def test_a_pulled_cable_is_reported_before_the_next_move_and_holds_the_session_once(tmp_path):
    def pull(event, panel):
        operator()(event, panel)
        if event["event"] == "upcoming" and event["done"] in (0, 2):
            lab.server.listeners.box.plugged = event["done"] == 2
            lab.server.listeners.box.hang_up()

    with listening(tmp_path, serial=SERIAL) as lab:
        assert lab.run(protocol_text([1.0, 1.1, 1.2], advance="automatic"), pull, unattended=False)
    story = [
        e.get("kind") if e["event"] == "prompt" else e["event"]
        for e in lab.events
        if e["event"] in ("prompt", "warning", "delivered")
    ]
    assert story == [
        *("confirm", "posture", "delivered", "warning"),
        *("posture", "delivered", "warning", "delivered"),
    ]
    assert "code marker of trial 1 did not reach the serial port" in warnings(lab)[0]
    assert [bool(event["error"]) for event in lab.logged("marker")] == [True, True, False]


def test_a_capture_that_is_refused_withdraws_the_move(tmp_path):
    with listening(tmp_path, capture=CAPTURE) as lab:
        lab.server.listeners.unplug_camera()
        assert lab.run(protocol_text([1.0]))
    assert (
        "A marker failed" in next(e for e in lab.logged("prompt") if e["kind"] == "paused")["text"]
    )
    assert [event["trial"] for event in lab.logged("delivered")] == [2]


def test_a_port_that_hangs_holds_up_no_stop_and_no_other_recorder(tmp_path, monkeypatch):
    released = threading.Event()
    monkeypatch.setattr(CodePort, "send", lambda *_: released.wait(60))

    def stop(event, panel):
        if event["event"] == "delivered":
            panel.stop()

    with listening(tmp_path, serial=SERIAL, capture=CAPTURE) as lab:
        assert not lab.run(protocol_text([1.0]), stop)
        released.set()
        eventually(lambda: lab.true("capture_stop"))
    assert lab.true("stop")[0]["cause"] == "host"
    assert lab.true("stop")[0]["time_s"] - lab.true("perturbation")[0]["time_s"] < 0.1
    assert ["not through" in message for message in warnings(lab)] == [True]


def test_a_port_that_cannot_be_opened_is_found_before_anything_is_written(tmp_path):
    with listening(tmp_path, serial=SERIAL, capture=CAPTURE) as lab:
        text = lab.rig_path.read_text(encoding="utf-8")
        lab.rig_path.write_text(text.replace(lab.server.listeners.box.url, str(tmp_path / "none")))
        with pytest.raises(RigError, match="Markers cannot be sent to the serial port"):
            lab.run()
        found = {one.name: one.status for one in examine(lab.settings)}
    assert (found["serial markers"], found["capture markers"]) == ("fail", "ok")
    assert not lab.folder.exists() and not lab.true("capture_start")


def test_resuming_ends_a_capture_that_a_crash_left_running(tmp_path, monkeypatch):
    def stop(event, panel):
        if event["event"] == "delivered":
            panel.stop()

    with listening(tmp_path, capture=CAPTURE) as lab:
        with monkeypatch.context() as crashed:
            crashed.setattr(
                "controller.session.marker_feed.MarkerFeed.stop_capture", lambda _: None
            )
            assert not lab.run(protocol_text([1.0]), stop)
        assert lab.resume()
        eventually(lambda: len(lab.true("capture_stop")) == 2)
    assert [event["take"][-3:] for event in lab.true("capture_start")] == ["001", "002"]


def test_without_pylsl_it_says_what_to_install(lab, monkeypatch):
    monkeypatch.setitem(sys.modules, "pylsl", None)
    lab.rig_path.write_text(lab.rig_path.read_text() + "markers: {lsl: {name: ours}}\n")
    with pytest.raises(RigError, match=r"needs pylsl.*\.\[lsl\]"):
        lab.run()


@pytest.mark.lsl
def test_an_lsl_recorder_hears_each_event_through_a_reset_and_is_missed_when_gone(tmp_path):
    def act(event, panel):
        if event["event"] == "prompt" and event["kind"] == "finish" and not lab.logged("corrected"):
            panel.correct("hip")
        else:
            operator()(event, panel)
        if event["event"] == "delivered" and event["trial"] == 1:
            panel.stop()

    with listening(tmp_path, lsl={"name": "lab"}) as lab:
        assert lab.run(protocol_text([1.2], condition="目"), act, unattended=False)
        eventually(lambda: len(lab.true("marker")) == 10)
        heard = [json.loads(event["text"]) for event in lab.true("marker")]
        kinds = [
            "cue",
            "move",
            "stop",
            "end",
            "verdict",
            "cue",
            "move",
            "end",
            "verdict",
            "verdict",
        ]
        assert [one["event"] for one in heard] == kinds
        move = {"accel_m_s2": 1.2, "direction": "backward", "condition": "目", "trial": 2}
        assert heard[6].items() >= move.items()
        assert heard[2]["cause"] == "The operator stopped the platform"
        verdicts = [(one["strategy"], one["by"]) for one in heard if "by" in one]
        assert verdicts == [(None, "sensors"), ("ankle", "sensors"), ("hip", "operator")]
        assert [(e["content"], e["lsl_s"]) for e in lab.logged("marker")] == [
            (e["text"], e["lsl_s"]) for e in lab.true("marker")
        ]
        assert not warnings(lab)

    with serving(tmp_path / "alone") as lab:
        lab.rig_path.write_text(lab.rig_path.read_text() + "markers: {lsl: {name: other}}\n")
        assert lab.run(protocol_text([1.0]))
    names = [event["event"] for event in lab.events]
    assert "nobody is listening" in warnings(lab)[0]
    assert names.index("warning") < names.index("trial_started")


def test_a_misspelt_condition_is_warned_of(tmp_path):
    codes = "{eyes clsoed: 20, Backward: 7, forward: 8, foam: 9}"
    text = f"{bundled_mock().text}markers: {{serial: {{url: COM9, codes: {codes}}}}}\n"
    (tmp_path / "rig.yaml").write_text(text, encoding="utf-8")
    (tmp_path / "p.yaml").write_text(protocol_text([1.0], condition="eyes closed"))
    warned = perturblab.check(tmp_path / "p.yaml", rig=tmp_path / "rig.yaml").warnings
    assert [one.split("Did you mean ")[1] for one in warned] == ["'eyes closed'?", "'backward'?"]
    assert "rig.yaml, line" in warned[0]
