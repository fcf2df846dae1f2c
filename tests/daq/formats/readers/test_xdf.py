"""Streams' names and clocks, and the trials that our own markers show."""

import json

import numpy as np
import pytest

from controller.results.file_inspection import inspect_file
from daq.errors import DataError
from daq.formats import ColumnMapping
from daq.formats.reader import load, load_each
from protocols.profile import Profile
from tests.daq.formats.layouts import save_xdf

NONE = ColumnMapping()
TIME_S = 500 + np.arange(1500) / 25
RAMP = {"acc_x": ("m/s2", TIME_S - 500)}


def move(trial, accel_m_s2, direction="backward", practice=False):
    return {
        "event": "move",
        "trial": trial,
        "condition": None,
        "accel_m_s2": accel_m_s2,
        "direction": direction,
        "accel_time_s": 0.1,
        "cruise_time_s": 1.0,
        "decel_m_s2": 1.0,
        "practice": practice,
        "block": "ramp",
    }


def session_file(tmp_path, events, offset_s=400.0):
    """The markers' computer is 400 s behind the recorder."""
    texts = [event if isinstance(event, str) else json.dumps(event) for event in events.values()]
    shank = {"left_shank_acc_x": RAMP["acc_x"]}
    markers = ("perturblab", 100 + np.array([*events], float), texts, "rig", offset_s)
    return save_xdf(tmp_path / "a.xdf", [("imu", TIME_S, shank, "lab", 0.0), markers])


@pytest.mark.parametrize(("hosts", "marks"), [("ab", "ab"), ("aa", "12")])
def test_streams_with_one_name_are_told_apart(tmp_path, hosts, marks):
    streams = [
        ("phone", TIME_S, {"acc_x": ("m/s2", 0 * TIME_S + n)}, hosts[n], 0.0) for n in (0, 1)
    ]
    recording = load(save_xdf(tmp_path / "a.xdf", streams), NONE).recording
    assert [recording.channel(f"phone_{mark}_acc_x_m_s2")[1][0] for mark in marks] == [0, 1]


@pytest.mark.parametrize(
    ("first", "second"),
    [(("a", 0.0), ("b", None)), (("a", None), ("b", None)), (("localhost", None),) * 2],
)
def test_streams_with_no_clock_offsets_share_a_clock_only_if_asked(tmp_path, first, second):
    streams = [("back", TIME_S, RAMP, *first), ("thigh", TIME_S, RAMP, *second)]
    path = save_xdf(tmp_path / "a.xdf", streams)
    apart = [read() for read in load_each(path, NONE).values()]
    assert [one.recording.labels for one in apart] == [["back_acc_x_m_s2"], ["thigh_acc_x_m_s2"]]
    assert "no clock offsets" in apart[0].warnings[0]
    together = load(tmp_path / "a.xdf#together", NONE)
    assert (len(together.recording.labels), together.warnings) == (2, ())


def test_unnamed_computers_with_no_time_in_common_share_no_clock(tmp_path):
    streams = [("back", TIME_S, RAMP, "", None), ("thigh", TIME_S + 9000, RAMP, "", None)]
    assert len(load_each(save_xdf(tmp_path / "a.xdf", streams), NONE)) == 2


def test_our_markers_cut_a_file_into_its_trials(tmp_path):
    verdict = {"event": "verdict", "trial": 4, "strategy": "hip", "outcome": "in_place"}
    events = {
        1: "another program's marker",
        3: {"event": "cue", "trial": 3},
        5: move(3, 0.5, practice=True),
        15: move(4, 2.0, "forward"),
        20: verdict | {"by": "sensors"},
        25: {"event": "catch", "trial": 5, "condition": "eyes closed", "practice": False},
        26: verdict | {"strategy": "step", "outcome": "one_step", "by": "operator"},
        35: move(6, 2.5),
        36: {"event": "stop", "trial": 6, "cause": "The operator stopped"},
        40: {"event": "activity", "trial": 7, "activity": "walk", "practice": False},
        50: {"event": "end", "trial": 7, "spoiled": None},
        59: move(8, 3.0),
    }
    path = session_file(tmp_path, events)
    trials = [read().recording for read in load_each(path, NONE).values()]
    practice, second, catch, stopped, walk, last = (trial.info for trial in trials)
    assert [trial.info.number for trial in trials] == [3, 4, 5, 6, 7, 8]
    assert (practice.practice, practice.cue_s, practice.command_s) == (True, 0.5, 2.5)
    assert (second.block, second.move) == ("ramp", Profile(2.0, direction="forward"))
    assert (second.verdict.outcome, second.spoiled) == ("one_step", None)
    assert (catch.catch, catch.condition, catch.direction) == (True, "eyes closed", None)
    assert (stopped.spoiled, walk.activity) == ("The operator stopped", "walk")
    assert last.spoiled == "The file ends before this trial does"
    time_s, since_start_s = trials[1].channel("ankle_left_acc_x_m_s2")
    assert np.interp(second.command_s, time_s, since_start_s) == pytest.approx(15)
    assert trials[4].streams[0].time_s[-1] == pytest.approx(12.5, abs=0.05)
    assert load(tmp_path / "a.xdf#4", NONE).recording.info == second
    assert len(load(tmp_path / "a.xdf#whole", NONE).recording.streams[0].time_s) == len(TIME_S)
    shown = inspect_file(path, NONE)["trials"][1]
    assert (shown["number"], shown["direction"], shown["accel_set_m_s2"]) == (4, "forward", 2)


def test_a_stop_for_the_harness_is_a_result_and_spoils_nothing(tmp_path):
    stop = {"event": "stop", "trial": 1, "cause": "The harness took weight"}
    info = load(session_file(tmp_path, {5: move(1, 3.0), 6: stop}), NONE).recording.info
    assert (info.spoiled, info.verdict.outcome) == (None, "harness")


def test_two_sessions_in_a_file_are_not_mixed(tmp_path):
    path = session_file(tmp_path, {5: move(1, 1.0), 15: move(2, 2.0), 25: move(1, 3.0)})
    with pytest.raises(DataError, match="2 sessions"):
        load_each(path, NONE)
    assert load(tmp_path / "a.xdf#session2", NONE).recording.info.accel_set_m_s2 == 3


def test_markers_on_another_clock_cut_nothing(tmp_path):
    loaded = load(session_file(tmp_path, {405: move(1, 1.0)}, offset_s=None), NONE)
    assert loaded.recording.info.number is None
    assert "no clock offsets for perturblab" in loaded.warnings[0]


def test_a_recorder_that_crashed_leaves_its_whole_chunks(tmp_path, capfd):
    path = save_xdf(tmp_path / "a.xdf", [("back", TIME_S, RAMP)])
    path.write_bytes(path.read_bytes() + b"\x04\xff\0\0\0\x03")
    loaded = load(path, NONE)
    assert len(loaded.recording.streams[0].time_s) == len(TIME_S)
    assert loaded.warnings == ("It is cut short, so its last samples may be missing.",)
    assert capfd.readouterr().err == ""
