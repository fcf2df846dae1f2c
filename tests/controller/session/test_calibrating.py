"""The guided calibration, and the watch for a strap that slips."""

from dataclasses import replace

import numpy as np
import pytest

from analysis import analyze_series
from daq.channels import imu_labels
from daq.formats import read_recording
from daq.formats.export.session import export_session
from daq.participant import Participant
from daq.store import StoredSession
from daq.store.trial_file import read_trial
from tests.lab import protocol_text, serving, without_mountings

BODY = ("ankle", "thigh", "back")
ONE_MOVE = protocol_text([0.6], cruise_time_s=0.3)
TWO_MOVES = protocol_text([0.6, 0.6], cruise_time_s=0.3)


def answering(**by_kind):
    """An operator who gives these answers in turn to each kind of prompt, and else goes ahead."""

    def answer(event, panel):
        if event["event"] == "prompt" and event["kind"] != "calibrating":
            answers = by_kind.get(event["kind"])
            assert panel.answer(panel.prompt, answers.pop(0) if answers else event["choices"][0])

    return answer


def prompts(lab, kind):
    return [event["text"] for event in lab.logged("prompt") if event["kind"] == kind]


@pytest.fixture(scope="module")
def any_way(tmp_path_factory):
    """No sensor has a mounting. The session is ended after its first trial, and resumed."""
    person = Participant(1.7, affected_side="left")
    with serving(tmp_path_factory.mktemp("any way"), without_mountings()) as lab:
        assert not lab.run(TWO_MOVES, answering(posture=["go", "quit"]), False, participant=person)
        assert lab.resume(answering(straps=["keep"]), unattended=False)
    return lab


def test_sensors_at_any_angle_give_verdicts_in_the_bodys_axes(any_way):
    session = StoredSession.open(any_way.folder)
    assert [(e["valid"], e["strategy"]) for e in any_way.logged("verdict")] == [(True, "ankle")] * 2
    trials = analyze_series(session.recordings()).trials
    assert [trial.accel_measured_m_s2 for trial in trials] == pytest.approx([0.6, 0.6], rel=0.1)
    for recording in session.recordings():
        for site in ("platform", *BODY):
            up = [np.mean(recording.channel(label)[1][:500]) for label in imu_labels(site)[:3]]
            assert np.dot(up, recording.info.alignments[site].up) == pytest.approx(9.8, abs=0.15)


def test_the_calibration_is_stored_and_is_no_trial(any_way):
    session = StoredSession.open(any_way.folder)
    assert (session.trial_numbers(), session.ledger.slots_done) == ([1, 2], 2)
    (calibrated,) = any_way.logged("calibrated")
    parts = [read_trial(any_way.folder / file).info.activity for file in calibrated["files"]]
    assert parts == ["stand", "bow", "step-right", "step-left"]
    assert "taken off" in prompts(any_way, "straps")[0]


def test_the_journal_a_trials_own_file_and_an_export_tell_the_analysis_the_same(any_way, tmp_path):
    session = StoredSession.open(any_way.folder)
    info = session.recording(1).info
    assert (info.height_m, info.affected_side, info.sensor_side) == (1.7, "left", "right")
    (alone := tmp_path / "alone.h5").write_bytes(session.trial_path(1).read_bytes())
    assert read_recording(alone).info == info
    export_session(session, "csv", tmp_path / "export")
    exported = read_recording(min((tmp_path / "export").glob("*001*.csv")))
    assert exported.info == replace(info, height_m=None, affected_side=None)
    assert set(info.alignments) == {"platform", *BODY}


def test_typed_mountings_need_no_calibration_until_a_strap_slips(tmp_path):
    with serving(tmp_path) as lab:
        lab.inject("strap-tilts:thigh@p1+2")
        assert lab.run(TWO_MOVES)
    names = [event["event"] for event in lab.events]
    moves = [index for index, name in enumerate(names) if name == "delivered"]
    assert moves[0] < names.index("calibration_part") < names.index("calibrated") < moves[1]
    assert "The thigh sensor has tipped" in prompts(lab, "straps")[0]
    before, *_, after = StoredSession.open(lab.folder).recordings()
    assert (list(before.info.alignments), set(after.info.alignments)) == ([], set(BODY))


def test_swapped_sensors_are_named_and_never_taken_for_each_other(tmp_path):
    with serving(tmp_path) as lab:
        lab.inject("swapped-segments:ankle")
        finished = lab.run(ONE_MOVE, calibrate=True)
    assert any("swapped" in event["message"] for event in lab.logged("warning"))
    assert finished and lab.logged("verdict")[0]["strategy"] == "ankle"
    assert lab.logged("calibrated")[0]["placements"]["ankle"]["recorded_as"] == "thigh"


def test_a_stop_ends_a_calibration_and_without_one_the_operator_gives_the_outcome(tmp_path):
    answer = answering(calibration=["start", "without"], outcome=["in_place"])

    def operate(event, panel):
        if event.get("kind") == "calibrating" and not lab.logged("stop"):
            panel.stop()
        answer(event, panel)

    with serving(tmp_path, without_mountings(*BODY)) as lab:
        assert lab.run(ONE_MOVE, operate, unattended=False)
    assert len(prompts(lab, "reset")) == 1
    assert len(list(lab.folder.glob("calibrations/*-stand.h5"))) == 1
    (recording,) = StoredSession.open(lab.folder).recordings()
    names = {stream.name for stream in recording.streams}
    assert names == {"platform", *(f"{site}_unplaced" for site in BODY)}
    (trial,) = analyze_series([recording]).trials
    assert (trial.automatic_strategy, trial.outcome, trial.valid) == (None, "in_place", True)


def test_a_person_who_cannot_step_still_gets_verdicts(tmp_path):
    answer = answering(calibration=["start", "start", "cannot", "cannot"])
    with serving(tmp_path, without_mountings(*BODY)) as lab:
        assert lab.run(protocol_text([2.0], cruise_time_s=0.3), answer, unattended=False)
    assert [event["part"] for event in lab.logged("calibration_part")] == ["stand", "bow"]
    assert len(prompts(lab, "calibration_notes")) == 1
    assert lab.logged("verdict")[0]["valid"]


def test_with_nobody_to_mend_it_a_failed_calibration_ends_the_session(tmp_path, monkeypatch):
    monkeypatch.setattr("controller.session.calibrating._LONGEST_MOVEMENT_S", 2.0)
    with serving(tmp_path, without_mountings("back"), person="nobody") as lab:
        assert not lab.run(ONE_MOVE)
    assert (lab.delivered_m_s2, lab.logged("calibrated")) == ([], [])
