"""Outcomes on a rig with sensors: rules that wait for several steps, and earlier trials."""

import shutil

import pytest

from analysis import analyze_series
from controller.results.late_correction import correct_session
from controller.results.summary_cache import SummaryCache
from controller.session.launch import resume_session
from controller.session.panel import Panel
from daq.errors import DataError
from daq.store import StoredSession
from daq.store.writer import SessionWriter
from tests.daq.store.test_format_1 import FIXTURE
from tests.lab import operator, protocol_text

SHORT = {"cruise_time_s": 0.2, "advance": "automatic"}
UNTIL_SEVERAL = protocol_text([4.0, 4.2, 4.4], stop_after={"several_steps": 1}, advance="automatic")


def outcomes(folder):
    """By the results, with which the journal must agree."""
    session = StoredSession.open(folder)
    found = [trial.outcome for trial in analyze_series(session.recordings()).trials]
    records = [record for record in session.ledger.trials.values() if record.delivered]
    assert found == [None if one.info.spoiled else one.verdict.outcome for one in records]
    return found


def test_where_sensors_cannot_count_the_operator_is_asked_after_each_step(lab):
    answers = ["one_step", "unseen"]

    def act(event, panel):
        asks = event["event"] == "prompt" and event["kind"] == "outcome"
        operator(*([answers.pop(0)] if asks else []))(event, panel)

    assert lab.run(UNTIL_SEVERAL, act, unattended=False)
    assert lab.delivered_m_s2 == [4.0, 4.2]
    assert "take them as several" in lab.logged("unseen")[0]["message"]
    assert outcomes(lab.folder) == ["one_step", None]


def test_a_catch_in_an_earlier_trial_withdraws_the_armed_move_without_a_stop(lab):
    def act(event, panel):
        if event["event"] == "cue" and event["trial"] == 3:
            panel.correct("grab", 9)
            panel.correct("harness", 1)

    assert lab.run(protocol_text([0.6, 0.4, 0.8], **SHORT), act)
    assert (lab.delivered_m_s2, lab.logged("stop")) == ([0.6, 0.4], [])
    assert "There is no trial 9" in lab.logged("warning")[0]["message"]
    assert outcomes(lab.folder) == ["harness", "in_place"]


@pytest.fixture
def stored(tmp_path, monkeypatch):
    """Unfinished, in format 1. Its report is tested elsewhere, and takes a second."""
    monkeypatch.setattr("controller.results.report.write_results", lambda *_: (tmp_path, []))
    return shutil.copytree(FIXTURE, tmp_path / "session")


def test_a_stored_session_takes_a_verdict_and_resuming_honours_it(stored):
    cache = SummaryCache()
    before = cache.key(stored)
    result, *_ = correct_session(stored, 3, "Several steps")
    assert (
        result.multi_step.bounds.at_most
        == result.threshold.bounds.at_most
        == pytest.approx(4.08, abs=0.01)
    )
    assert cache.key(stored) != before

    correct_session(stored, 4, "harness")  # the program was killed in it
    assert resume_session(stored, Panel(lambda _: None, unattended=True))
    assert len(StoredSession.open(stored).ledger.trials) == 4


def test_a_catch_that_was_entered_by_mistake_can_be_taken_back(stored):
    assert correct_session(stored, 1, "harness")[0].trials[0].info.verdict.loss == "harness"
    first = correct_session(stored, 1, "in_place")[0].trials[0]
    assert (first.info.verdict.loss, first.strategy) == (None, "ankle")
    assert correct_session(stored, 3, "in_place")[0].threshold.bounds.kind == "above"
    assert outcomes(stored) == ["in_place", None, "in_place", None]


@pytest.mark.parametrize(
    ("number", "verdict", "cause"),
    [(9, "hip", "no trial 9"), (2, "hip", "does not count"), (1, "fell", "not a verdict")],
)
def test_a_refusal_changes_nothing(stored, number, verdict, cause):
    with pytest.raises(DataError, match=cause):
        correct_session(stored, number, verdict)
    for name in ("events.jsonl", "session.json"):
        assert (stored / name).read_bytes() == (FIXTURE / name).read_bytes()


def test_a_running_session_is_not_written_to_from_outside(stored):
    writer = SessionWriter(stored)
    try:
        with pytest.raises(DataError, match="another perturblab"):
            correct_session(stored, 1, "hip")
    finally:
        writer.close()
