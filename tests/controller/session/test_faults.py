"""What the operator is told, and what becomes of the trial, for each fault."""

import errno
import sys
import time

import numpy as np
import pytest

from analysis import analyze_trial
from daq.store import StoredSession
from daq.store.files import AppendFile
from rigs.modbus.platform import Platform
from rigs.modbus.registers import COMMAND, State
from tests.lab import eventually, operator, protocol_text, serving

ONE = protocol_text([2.0])
LINKS = [
    False,
    pytest.param(True, marks=pytest.mark.skipif(sys.platform == "win32", reason="ptys")),
]


def deaf_to_stops(write):
    return lambda address, words: address == COMMAND.address["stop"] or write(address, words)


def recordings(lab):
    return StoredSession.open(lab.folder).recordings()


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("estop", "emergency stop was pressed"),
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
    """A lost, late or mismatched reply must never cause a second move, over TCP or RTU."""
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


def test_a_stop_that_the_plc_cannot_confirm_is_not_passed_off_as_done(lab, monkeypatch):
    monkeypatch.setattr("rigs.mock.plc.WATCHDOG_MS", 2000)
    monkeypatch.setattr(lab.server.world.plc, "write", deaf_to_stops(lab.server.world.plc.write))
    lab.run(protocol_text([0.2]), lambda e, panel: e["event"] == "delivered" and panel.stop())
    assert "press the emergency stop" in lab.logged("warning")[0]["message"]
    assert lab.true("stop")[0]["cause"] == "watchdog"


def test_a_stop_behind_a_pulled_cable_is_not_confirmed(lab, monkeypatch):
    monkeypatch.setattr("rigs.clock._LEAST_PATIENCE_S", 0.25)
    lab.inject("link-down@p1+0.1/3")
    answer = operator("go", "go", "no_loss", "quit")
    assert not lab.run(protocol_text([0.2]), answer, unattended=False)
    assert "press the emergency stop" in lab.logged("warning")[-1]["message"]


def test_a_broken_connection_raises_no_alarm_if_the_plc_can_still_confirm_the_stop(lab):
    lab.inject("connection-reset@p1+0.1")
    assert lab.run(protocol_text([0.2]))
    assert (len(lab.logged("fault")), lab.logged("warning")) == (1, [])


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
    """After a reset connection, the PLC is checked again before anything is armed."""
    lab.inject("connection-reset:commit")
    assert lab.run(ONE)
    delivered = [recording.info.delivered for recording in recordings(lab)]
    assert None not in delivered
    assert sum(delivered) == len(lab.delivered_m_s2)
    assert len(lab.logged("connected")) == 2


def test_the_plc_is_polled_through_a_long_rest(lab):
    """Some PLCs drop a link that is idle for 60 s. The mock's watchdog latches after 0.75 s."""
    assert lab.run(protocol_text([0.2, 0.2], rest_s=65))
    assert lab.true("stop") == []
    assert np.diff(lab.server.world.perturbation_times_s)[0] > 65


def test_a_stalled_host_loses_no_sample(tmp_path, monkeypatch):
    """USB adapters send frames in bursts, and a short queue drops them. This stall lasts 2 s."""
    monkeypatch.setattr("rigs.mock.server._PATIENCE_S", 0.2)
    with serving(tmp_path) as lab:
        answer, world = operator("go", "go", "no_loss", "quit"), lab.server.world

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
    """A long callback holds the loop, so only the stop line can have reached the PLC."""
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
    """A failing event empties the state machine's queue, so a stop must not wait in there."""

    def fail(event, panel):
        if event["event"] == "cue":
            panel.stop()
            raise RuntimeError("a defect")

    assert not lab.run(ONE, fail)
    assert (lab.delivered_m_s2, lab.true("stop")[0]["cause"]) == ([], "host")
    assert "RuntimeError" in lab.logged("fault")[0]["traceback"]


def test_an_analysis_that_raises_costs_a_verdict_and_nothing_else(lab, monkeypatch):
    monkeypatch.setattr("controller.session.trial_saver.analyze_trial", lambda _: 1 / 0)
    assert lab.run(protocol_text([0.4, 0.6], advance="automatic"), operator(), unattended=False)
    assert "samples are kept" in lab.logged("warning")[0]["message"]
    assert [len(recording.streams) for recording in recordings(lab)] == [4, 4]
    assert [event["kind"] for event in lab.logged("prompt")].count("posture") == 2


def test_a_slow_analysis_and_a_slow_host_are_no_fault(lab, monkeypatch):
    monkeypatch.setattr(
        "controller.session.trial_saver.analyze_trial", lambda r: time.sleep(1) or analyze_trial(r)
    )
    assert lab.run(ONE, lambda event, _: event["event"] == "delivered" and time.sleep(1))
    assert lab.logged("fault") == []


def test_an_unattended_session_gives_up_on_a_fault_that_stays(lab):
    lab.inject("estop@p1+0.2/1000")
    assert not lab.run(ONE)
    assert lab.delivered_m_s2 == [2.0]
    assert lab.true("home") == []


def test_a_lost_reply_costs_its_timeout(lab):
    lab.inject("lost-reply:commit")
    assert lab.run(ONE, lambda event, _: event.update(at_s=lab.server.world.now_s))
    (delivered,), (move,) = lab.logged("delivered"), lab.true("perturbation")
    assert delivered["at_s"] - move["time_s"] == pytest.approx(0.28, abs=0.025)


def test_a_bad_reply_just_before_a_stop_raises_no_alarm(lab):
    def stop(event, panel):
        if event["event"] == "delivered":
            lab.inject("wrong-length-reply")
        elif event["event"] == "warning":
            panel.stop()

    assert not lab.run(ONE, stop)
    assert [event["message"][:7] for event in lab.logged("warning")] == ["Replies"]


@pytest.mark.parametrize("moment", ["phase", "intent", "delivered"])
def test_a_plc_that_is_busy_for_a_moment_is_no_fault(lab, moment):
    def be_busy(event, _):
        if event["event"] == moment and event.get("phase") in (None, "arm"):
            lab.inject("busy/0.4" if moment == "intent" else "busy/0.2")
            eventually(lambda: lab.server.saboteur.busy)

    assert lab.run(ONE, be_busy)
    assert (lab.delivered_m_s2, lab.logged("fault"), lab.logged("warning")) == ([2.0], [], [])


def test_a_plc_that_stays_busy_is_a_fault(lab):
    lab.inject("busy@p1+0.1/2")
    assert lab.run(ONE)
    assert "busy" in lab.logged("fault")[0]["message"]


@pytest.mark.skipif(sys.platform == "win32", reason="ptys")
def test_an_adapter_that_echoes_needs_no_setting(tmp_path):
    with serving(tmp_path, serial=True) as lab:
        lab.inject("echo")
        assert lab.run(protocol_text([0.4]))
    assert (lab.delivered_m_s2, lab.logged("fault"), lab.logged("warning")) == ([0.4], [], [])


@pytest.mark.parametrize(("watchdog_ms", "timeout_s"), [(750, 2), (300, 0.25)])
def test_no_timeout_outlasts_the_watchdog(tmp_path, monkeypatch, watchdog_ms, timeout_s):
    monkeypatch.setattr("rigs.mock.plc.WATCHDOG_MS", watchdog_ms)
    with serving(tmp_path, lambda rig: rig["plc"].update(timeout_s=timeout_s)) as lab:
        lab.inject("lost-request@p1+0.1")
        assert lab.run(ONE)
    assert (lab.true("stop"), lab.logged("fault")) == ([], [])


def test_the_heartbeat_goes_on_while_the_disk_takes_its_time(lab, monkeypatch):
    beats, sync, poll = [], AppendFile.sync, Platform.poll

    def slow(file):
        if lab.logged("intent") and not lab.logged("delivered"):
            before = len(beats)
            eventually(lambda: len(beats) > before + 2)
        sync(file)

    monkeypatch.setattr(AppendFile, "sync", slow)
    monkeypatch.setattr(Platform, "poll", lambda p, beat: beats.append(beat) or poll(p, beat=beat))
    assert lab.run(ONE)
    assert lab.logged("fault") == []


def test_a_sync_that_fails_in_the_background_is_a_fault_and_is_remembered(lab, monkeypatch):
    failures, sync, panels = [OSError(errno.EIO, "Input/output error")], AppendFile.sync, []

    def fail_once(file):
        if lab.logged("cue") and failures:
            raise failures.pop()
        sync(file)

    def wait_for_it(event, panel):
        panels.append(panel)
        if event["event"] == "cue":
            eventually(lambda: not failures)

    monkeypatch.setattr(AppendFile, "sync", fail_once)
    assert lab.run(ONE, wait_for_it)
    assert "Input/output error). Check the disk" in lab.logged("fault")[0]["message"]
    assert "files may be damaged" in panels[0].unsaved


def test_the_return_home_is_checked_against_the_limits(tmp_path):
    def weak(rig):
        rig["limits"]["max_accel_m_s2"], rig["home"] = 0.3, {"accel_m_s2": 0.4}

    with serving(tmp_path, weak) as lab:
        script = operator("go", "go", "no_loss", "quit")
        assert not lab.run(protocol_text([0.2], decel_m_s2=0.2), script, unattended=False)
    assert "not sent: 0.4 m/s² is above the limit" in lab.logged("fault")[0]["message"]


def test_a_reset_clears_a_fault_that_the_drive_has_latched(lab):
    lab.inject("drive-fault-latched@p1+0.3/0.5")
    assert lab.run(protocol_text([0.4]))
    assert (len(lab.logged("fault")), lab.delivered_m_s2) == (1, [0.4, 0.4])
