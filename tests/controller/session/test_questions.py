"""Ratings, blind trials and an undone skip, in whole sessions."""

import io
import json
import shutil

import pytest
from rich.console import Console
from typer.testing import CliRunner

from analysis import analyze_series
from analysis.report.spreadsheet import results_table
from controller.cli import app
from controller.console.live_results import LiveResults
from controller.console.session_folders import SessionFolders
from controller.console.session_view import SessionView
from controller.terminal.display import Display
from controller.terminal.keys import Keys
from daq.formats.export.session import export_session
from daq.store import StoredSession
from daq.store.journal import event_of
from tests.lab import operator, protocol_text, serving

RATING = {"question": "How afraid were you?", "min_label": "not at all"}


def on_screen(events):
    screen = io.StringIO()
    with Display(Console(file=screen, width=200), unattended=False) as display:
        for event in events:
            display.post(event_of(event))
    return screen.getvalue()


def on_page(events):
    view = SessionView()
    for event in events:
        view.apply(event_of(event))
    return json.dumps({key: value for key, value in view.to_json().items() if key != "log"})


@pytest.fixture(scope="module")
def blind(tmp_path_factory):
    """The operator misses the step of the second move. Also what was on show at each question."""
    answer, seen = operator("go", "go", "ankle", "0", "go", "hip", "no_answer", "finish"), []

    def look(event, panel):
        if event["event"] == "prompt" and event["kind"] == "outcome":
            listed = SessionFolders(lab.folder.parent).verdicts(lab.folder.name)[-1]
            seen.append((list(lab.events), listed, LiveResults(lab.folder).refresh()))
        answer(event, panel)

    text = protocol_text([0.63, 4.17, 4.4], blind=True, rating=RATING, stop_after={"steps": 1})
    with serving(tmp_path_factory.mktemp("blind")) as lab:
        assert lab.run(text, look, unattended=False)
    return lab, seen


def test_a_step_that_only_the_sensors_saw_meets_the_stop_rule(blind):
    assert blind[0].delivered_m_s2 == [0.63, 4.17]


def test_nothing_tells_the_size_or_the_verdict_until_the_operator_has_judged(blind):
    lab, (_, (events, listed, results)) = blind
    events = [e for e in events if "sudden jump" not in e.get("message", "")]  # about the file
    measured = lab.logged("verdict")[1]["accel_measured_m_s2"]
    for shown in (on_screen(events), on_page(events), json.dumps([listed, results["series"]])):
        assert "4.17" not in shown and f"{measured:.2f}" not in shown
    assert "Trial  2" not in on_screen(events) and '"step"' not in on_page(events)
    assert (listed["strategy"], results["last"]["trial"]) == (None, 1)
    assert "Trial  2  4.17 m/s²" in on_screen(lab.events) and '"step"' in on_page(lab.events)


def test_each_blind_move_is_announced_as_the_most_that_may_come(blind):
    assert {(e["accel_m_s2"], e["at_most"]) for e in blind[0].logged("upcoming")} == {(4.4, True)}
    assert "at most 4.40 m/s² backward" in on_screen(blind[1][0][0])


def test_ratings_and_blind_verdicts_reach_the_results_and_the_exports(blind, tmp_path):
    session = StoredSession.open(blind[0].folder)
    result = analyze_series(session.recordings())
    table = results_table(result, "S01")
    names, rows = table.keys, table.values()
    cells = [[row[names.index(n)] for n in ("strategy", "blind_verdict", "rating")] for row in rows]
    assert cells == [["ankle", "ankle", 0], ["step", "hip", None]]
    document = result.to_json()
    assert document["agreement"]["step"]["table"] == [[1, 1], [0, 0]]
    assert [(one["answered"], one["unanswered"]) for one in document["ratings"]] == [(1, 1)]
    export_session(session, "csv", tmp_path)
    first = json.loads(min(tmp_path.glob("*.json")).read_text())["Perturblab"]["trial"]
    assert (first["rating"], first["rating_scale"]) == (0, "0 (not at all) to 10")


def test_a_step_that_only_the_operator_saw_meets_it_too_and_a_crash_ends_the_secret(tmp_path):
    answer, journals = operator("go", "go", "step", "7", "finish"), []

    def keep(event, panel):
        if event["event"] == "prompt" and event["kind"] == "outcome":
            journals.append((lab.folder / "events.jsonl").read_bytes())
        answer(event, panel)

    text = protocol_text([0.4, 0.6], blind=True, rating=RATING, stop_after={"steps": 1})
    with serving(tmp_path) as lab:
        assert lab.run(text, keep, unattended=False)
        assert lab.delivered_m_s2 == [0.4]
        (lab.folder / "events.jsonl").write_bytes(journals[0])
        assert not lab.resume(operator("go", "3", "quit"), unattended=False)
    record = StoredSession.open(lab.folder).ledger.trials[1]
    assert (record.hidden, record.blind_word, record.rating) == (False, None, 3)


def test_a_verdict_after_a_crash_is_not_blind_since_the_files_tell_all(blind, tmp_path):
    journal = shutil.copytree(blind[0].folder, tmp_path / "a") / "events.jsonl"
    lines = journal.read_bytes().splitlines(keepends=True)
    judged = max(n for n, line in enumerate(lines) if json.loads(line)["event"] == "judged")
    journal.write_bytes(b"".join(lines[:judged]))
    CliRunner().invoke(app, ["correct", str(tmp_path / "a"), "2", "hip"])
    record = StoredSession.open(tmp_path / "a").ledger.trials[2]
    assert (record.blind_word, record.verdict.strategy) == (None, "hip")


@pytest.mark.parametrize("way", ["redo", "end and resume"])
def test_a_trial_whose_size_was_shown_does_not_come_again_as_blind(lab, way):
    text = protocol_text([0.4], blind=True)
    if way == "redo":
        assert lab.run(text, operator("go", "go", "ankle", "redo"), unattended=False)
    else:
        answer = operator("go", "go", "quit")

        def pause(event, panel):
            if event["event"] == "cue":
                panel.pause()
            answer(event, panel)

        assert not lab.run(text, pause, unattended=False)
        assert lab.resume(operator(), unattended=False)
    first, again = StoredSession.open(lab.folder).ledger.trials.values()
    assert first.info.verdict.is_blind and first.info.spoiled
    assert not (again.info.verdict.is_blind or again.info.spoiled or again.blind_word)


@pytest.mark.parametrize("kind", ["outcome", "rating"])
def test_the_stop_and_the_harness_key_work_at_a_question(tmp_path, kind):
    keys = iter(" h")

    def press(event, panel):
        if event["event"] == "prompt":
            if event["kind"] == kind and (key := next(keys, None)):
                Keys(panel).press(key, 5.0)
            else:
                panel.answer(panel.prompt, event["choices"][0])

    with serving(tmp_path) as lab:
        assert lab.run(protocol_text([0.4], blind=True, rating=RATING), press, unattended=False)
    assert ["harness" in one["message"] for one in lab.logged("stop")] == [False, True]
    assert len(lab.logged("balance_lost")) == len(lab.logged("rated")) == 1


def test_an_undone_skip_is_announced_and_waits_for_its_own_go(tmp_path):
    script = operator("go", "skip", "skip", "unskip", "unskip", "skip", "go", "finish")
    with serving(tmp_path) as lab:
        text = protocol_text([0.8, 0.4], advance="automatic")
        assert lab.run(text, script, unattended=False)
    assert [one["accel_m_s2"] for one in lab.logged("upcoming")] == [0.8, 0.4, 0.4, 0.8, 0.4]
    assert lab.delivered_m_s2 == [0.4]
    assert StoredSession.open(lab.folder).ledger.undoable_skips == []


def test_an_activity_is_prompted_in_words_that_suit_it(tmp_path):
    blocks = "[{activity: tug, duration_s: 5}, {activity: stand-eyes-open, duration_s: 5}]"
    with serving(tmp_path) as lab:
        script = operator("go", "skip", "go")
        assert lab.run(f"name: a\nbaseline_s: 1\nblocks: {blocks}", script, unattended=False)
    tug, stand, recording = (one["text"] for one in lab.logged("prompt")[1:4])
    assert "Seated" in tug and "Arms folded" in stand and "only if you must" in recording
    assert "A trial was skipped." in on_screen(lab.events)
