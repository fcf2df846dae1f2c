"""What the operator is told, and what becomes of the trial, for each fault."""

import sys
import time

import numpy as np
import pytest

from analysis import analyze_trial
from daq.store import StoredSession
from rigs.registers import State
from tests.lab import eventually, operator, protocol_text, serving

ONE = protocol_text([2.0])
LINKS = [
    False,
    pytest.param(True, marks=pytest.mark.skipif(sys.platform == "win32", reason="ptys")),
]


def recordings(lab):
    return StoredSession.open(lab.folder).recordings()


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("estop", "emergency stop was pressed"),
        ("harness", "check the harness"),
        ("limit-switch", "limit switch"),
        ("drive-fault", "drive's display"),
        ("stall", "stalled"),
        ("plc-restart", "connection to the PLC"),
        ("connection-reset", "connection to the PLC"),
        ("second-controller", "Another controller"),
        ("sensor-unplugged:thigh", "thigh sensor"),
        ("sensor-silent:back", "back sensor has sent no valid sample"),
    ],
)
def test_a_fault_in_motion_stops_spoils_and_is_repeated_as_a_new_trial(lab, fault, words):
    lab.inject(f"{fault}@p1+0.3/1")
    assert lab.run(ONE)
    assert words in lab.logged("fault")[0]["message"]
    spoiled, repeat = recordings(lab)
    assert (spoiled.info.delivered, bool(spoiled.info.spoiled), repeat.info.spoiled) == (
        True,
        True,
        None,
    )
    assert len(spoiled.streams) == 4
    assert lab.logged("upcoming")[-1]["repeats"] == 1
    assert lab.delivered_m_s2 == [2.0, 2.0]
    assert lab.true("home")[0]["accel_set_m_s2"] == 0.1


@pytest.mark.parametrize(
    ("fault", "flag"),
    [("sensor-corrupt", "gap"), ("sensor-clipped", "clipped"), ("sensor-time-jump", "clock")],
)
def test_flawed_samples_are_kept_and_flagged(lab, fault, flag):
    lab.inject(f"{fault}:ankle@p1+0.2/0.2")
    assert lab.run(ONE)
    assert flag in " ".join(lab.logged("verdict")[0]["flags"])
    assert "Check that sensor" in lab.logged("verdict")[0]["advice"]
    assert lab.delivered_m_s2 == [2.0]


@pytest.mark.parametrize("serial", LINKS)
@pytest.mark.parametrize(
    "fault", ["lost-reply", "late-reply", "duplicate-reply", "wrong-length-reply"]
)
def test_a_bad_reply_to_the_commit_gives_one_move_and_a_good_trial(tmp_path, fault, serial):
    """Field failures 1 to 3, through the whole controller, over TCP and RTU."""
    with serving(tmp_path, serial=serial) as lab:
        lab.inject(f"{fault}:commit")
        assert lab.run(protocol_text([0.4]))
    assert lab.delivered_m_s2 == [0.4]
    assert (lab.logged("fault"), lab.logged("verdict")[0]["strategy"]) == ([], "ankle")


@pytest.mark.parametrize(
    ("fault", "words"),
    [("wrong-length-reply", "lost or garbled"), ("plc-restart", "PLC restarted")],
)
def test_what_is_found_out_on_the_way_is_told(lab, fault, words):
    lab.inject(f"{fault}@p1+0.1")
    assert lab.run(protocol_text([0.2]))
    assert words in lab.logged("warning")[-1]["message"]


def test_a_stop_that_the_plc_cannot_confirm_is_not_passed_off_as_done(lab):
    lab.inject("connection-reset@p1+0.1")
    assert lab.run(protocol_text([0.2]))
    assert "press the emergency stop" in lab.logged("warning")[0]["message"]


def test_a_trip_while_the_operator_is_asked_to_confirm_needs_a_reset_of_its_own(lab):
    def trip(event, panel):
        if event.get("kind") == "confirm":
            lab.inject("harness/0.1")
        elif event.get("kind") == "reset":
            panel.answer(panel.prompt, "quit")

    assert not lab.run(ONE, trip, unattended=False)
    assert "harness" in lab.logged("fault")[0]["message"]
    assert lab.true("reset") == []


def test_a_trial_does_not_end_while_a_sensor_is_behind(lab):
    lab.inject("sensor-silent:thigh@p1+2.1/0.4")
    assert lab.run(protocol_text([0.2]))
    ends_s = [stream.time_s[-1] for stream in recordings(lab)[0].streams]
    assert np.ptp(ends_s) < 0.05


def test_a_lost_commit_is_never_sent_again_unasked(lab):
    lab.inject("lost-request:commit")
    assert not lab.run(ONE, operator("go", "go", "quit"), unattended=False)
    assert lab.delivered_m_s2 == []
    assert "not sent again" in lab.logged("fault")[0]["message"]
    assert [recording.info.delivered for recording in recordings(lab)] == [False]


def test_after_a_broken_connection_the_plc_says_what_became_of_the_commit(lab):
    """Field failure 4: the PLC is checked again before anything is armed."""
    lab.inject("connection-reset:commit")
    assert lab.run(ONE)
    delivered = [recording.info.delivered for recording in recordings(lab)]
    assert None not in delivered
    assert sum(delivered) == len(lab.delivered_m_s2)
    assert len(lab.logged("connected")) == 2


def test_the_plc_is_polled_through_a_long_rest(lab):
    """Field failure 5. The mock's watchdog would latch after 0.75 s of silence."""
    assert lab.run(protocol_text([0.2, 0.2], rest_s=65))
    assert lab.true("stop") == []
    assert np.diff(lab.server.world.perturbation_times_s)[0] > 65


def test_a_stalled_host_loses_no_sample(tmp_path, monkeypatch):
    """Field failure 7: bursts, and two seconds in which nothing is taken from the sensors."""
    monkeypatch.setattr("rigs.mock.server._PATIENCE_S", 0.2)
    with serving(tmp_path) as lab:
        answer, world = operator("go", "go", "quit"), lab.server.world

        def stall(event, panel):
            answer(event, panel)
            if event["event"] == "delivered":
                eventually(lambda: world.now_s > world.perturbation_times_s[0] + 2)

        lab.run(ONE, stall, unattended=False)
    assert "watchdog" in lab.logged("fault")[0]["message"]
    for stream in recordings(lab)[0].streams:
        assert set(np.diff(stream.device_time_ns)) == {1_000_000}
        assert stream.time_s[-1] > 3.2


def test_a_stop_does_not_wait_for_a_busy_control_loop(tmp_path, monkeypatch):
    """Field failure 14. The loop is held, so only the stop line can have reached the PLC."""
    monkeypatch.setattr("rigs.mock.server._PATIENCE_S", 0.2)
    monkeypatch.setattr("rigs.mock.plc.WATCHDOG_MS", 2000)
    with serving(tmp_path) as lab:

        def hold(event, panel):
            if event["event"] == "delivered":
                panel.stop()
                eventually(lambda: lab.server.world.plc.state == State.STOPPED)

        assert not lab.run(ONE, hold)
    assert [event["cause"] for event in lab.true("stop")] == ["host"]


def test_a_stop_survives_a_failing_handler(lab):
    """Field failure 13: an error in the same instant must not discard the stop."""

    def fail(event, panel):
        if event["event"] == "cue":
            panel.stop()
            raise RuntimeError("a defect")

    assert not lab.run(ONE, fail)
    assert (lab.delivered_m_s2, lab.true("stop")[0]["cause"]) == ([], "host")
    assert "RuntimeError" in lab.logged("fault")[0]["traceback"]


def test_an_analysis_that_raises_costs_a_verdict_and_nothing_else(lab, monkeypatch):
    monkeypatch.setattr("controller.archive.analyze_trial", lambda _: 1 / 0)
    assert lab.run(protocol_text([0.4, 0.6], advance="automatic"), operator(), unattended=False)
    assert "samples are kept" in lab.logged("warning")[0]["message"]
    assert [len(recording.streams) for recording in recordings(lab)] == [4, 4]
    assert [event["kind"] for event in lab.logged("prompt")].count("posture") == 2


def test_a_slow_analysis_and_a_slow_host_are_no_fault(lab, monkeypatch):
    monkeypatch.setattr(
        "controller.archive.analyze_trial", lambda r: time.sleep(1) or analyze_trial(r)
    )
    assert lab.run(ONE, lambda event, _: event["event"] == "delivered" and time.sleep(1))
    assert lab.logged("fault") == []


def test_an_unattended_session_gives_up_on_a_fault_that_stays(lab):
    lab.inject("estop@p1+0.2/1000")
    assert not lab.run(ONE)
    assert lab.delivered_m_s2 == [2.0]
    assert lab.true("home") == []
