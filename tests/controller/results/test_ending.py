import time
from dataclasses import replace

import pytest

from analysis import analyze_series
from analysis.report.session_words import ending_text, started_text
from analysis.summary import NotGiven
from controller.results.methods_text import methods_text
from controller.results.report import report_session
from controller.results.session_summary import summarise_session
from controller.results.summary_cache import summarise_folder
from daq.store import StoredSession
from daq.verdict import Verdict
from tests.controller.study.test_visits import stored
from tests.lab import operator, protocol_text


def ending(lab):
    return summarise_folder(lab.folder).ending


def test_the_report_tells_of_an_early_end_a_skip_and_the_measured_waveform(lab, monkeypatch):
    ahead = time.struct_time((2026, 1, 1, 0, 0, 0, 0, 1, 0, "NST", -12600))
    with monkeypatch.context() as patch:
        patch.setattr(time, "localtime", lambda *_: ahead)
        answers = operator("go", "skip", "go", "quit")
        lab.run(protocol_text([0.5, 1.0, 1.5, 2.0]), answers, unattended=False)
    assert (ending(lab).cause, ending(lab).not_given) == (
        "operator",
        (
            NotGiven("block 1", "skipped", 1, "0.5 m/s² backward"),
            NotGiven("block 1", "ended", 2, "1.5, 2 m/s² backward"),
        ),
    )
    result, report, problems = report_session(lab.folder)
    page = report.read_text(encoding="utf-8")
    assert not problems
    assert "The session ended early.</b> The operator ended it." in page
    assert "Skipped by the operator" in page and "local time (UTC-03:30)" in page
    assert f"peak acceleration was {result.trials[0].accel_measured_m_s2:.2f} m/s²" in page
    assert "<mark>[Add: age, height, mass," in page
    assert "This visit ended early" in (lab.folder / "summary.html").read_text(encoding="utf-8")

    header = replace(StoredSession.open(lab.folder).header, started_utc="2026-01-01T01:00:00Z")
    assert started_text(header).startswith("2025-12-31 21:30 local")
    assert "zone was not stored" in started_text(replace(header, utc_offset_min=None))

    journal = lab.folder / "events.jsonl"
    whole = journal.read_bytes()
    journal.write_bytes(whole[: whole.rindex(b'{"event": "answer"')])
    assert ending(lab).cause == "no_end"
    assert lab.resume()
    assert ending_text(ending(lab)) == (
        "The session ran to its end, with 1 trial skipped.",
        "Trials completed: 3 of at most 4. It was interrupted and resumed once.",
    )


def test_a_stop_rule_is_not_taken_for_an_interruption(lab):
    assert lab.run(protocol_text([4.0, 4.2], stop_after={"steps": 1}))
    assert (ending(lab).cause, ending(lab).finished) == ("stop_rule", True)
    assert ending(lab).not_given == (NotGiven("block 1", "stop_rule", 1, "4.2 m/s² backward"),)


@pytest.mark.parametrize(("fault", "cause"), [(None, "stop"), ("estop", "fault"), ("harness",) * 2])
def test_what_halted_a_session_is_named(lab, fault, cause):
    def on_event(event, panel):
        if event["event"] == "delivered":
            lab.inject(fault) if fault else panel.stop()
        elif event["event"] == "prompt":
            panel.answer(panel.prompt, "quit" if event["kind"] == "reset" else event["choices"][0])

    assert not lab.run(on_event=on_event, unattended=False)
    assert (ending(lab).cause, ending(lab).last_trial) == (cause, 1)
    assert ending(lab).message in ending_text(ending(lab))[1]


def test_the_methods_name_blind_verdicts_and_ratings(tmp_path):
    session = StoredSession.open(stored(tmp_path / "a", sensor_side="left"))
    asked = {
        "verdict": Verdict(blind_word="step"),
        "rating": 3,
        "rating_question": "Safe?",
        "rating_scale": "0-9",
    }
    trials = [replace(one, info=replace(one.info, **asked)) for one in session.recordings()]
    result = analyze_series(trials)

    def text(recordings):
        parts = methods_text(session, summarise_session(session, result), result, recordings)
        return " ".join(map(str, parts))

    assert "also judged the response by eye" in text(trials) and "“Safe?” (0-9)" in text(trials)
    assert "the left one" in text(trials) and "the left one" not in text([])
