"""A person's record: doubts at set-up, corrections afterwards, and finding a session again."""

import json
import shutil
import sys
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest
from typer.testing import CliRunner

import perturblab
from controller.cli import app
from controller.cli.run import with_history
from controller.console.errors import Refused
from controller.console.jobs import Jobs
from controller.console.messages import Person, Start
from controller.console.session_folders import SessionFolders
from controller.results import late_correction
from controller.results.late_correction import correct_details, correct_note, correct_rating
from controller.results.report import report_session
from controller.session.launch import Visit
from controller.study.history import history_in
from daq.errors import DataError
from daq.formats.export.session import export_session
from daq.participant import Participant
from daq.store import StoredSession, events
from daq.store.corrections import notes_of
from daq.store.header import amend_header
from daq.store.session import current_header
from protocols.schema import Protocol
from protocols.settings_file import parse_settings
from protocols.yaml_tree import SettingsError
from rigs.schema.rig import bundled_mock
from tests.controller.results.journals import Journal, practice_first
from tests.lab import protocol_text

FORMATS = Path(__file__).parents[2] / "daq" / "store"
RATED = protocol_text([1.0, 3.0], rating={"question": "Afraid?", "max": 10, "step": 5})


def command(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def visit(folder, days_ago=0.0, *, trials=0, header=None, **participant):
    journal = Journal(folder, RATED)
    for _ in range(trials):
        journal.give()
    started = (datetime.now(UTC) - timedelta(days=days_ago)).isoformat()
    changes = {"started_utc": started, "participant": participant} | (header or {})
    amend_header(folder / "session.json", **changes)
    return journal


def history(folder, subject="S01"):
    return history_in(folder, subject, simulated=True)


@pytest.fixture
def no_figures(monkeypatch):
    """Drawing the report takes most of a correction's time."""
    monkeypatch.setattr(late_correction, "report_session", lambda folder: (None, folder, []))


# At set-up.


@pytest.mark.parametrize(
    ("then", "now", "doubted"),
    [
        ({"height_m": 1.68}, Participant(1.86, age_years=70), ["height is 1.86 m, but was 1.68"]),
        ({"height_m": 1.68, "age_years": 70}, Participant(1.66, age_years=73), []),
        ({"age_years": 70}, Participant(age_years=70), ["age is 70, but was 70"]),
        ({"height_m": 1.3, "age_years": 9}, Participant(1.5, age_years=12), []),
        ({"height_m": 1.8, "age_years": 70}, Participant(1.6, age_years=37), ["height", "age"]),
        ({}, Participant(1.86, age_years=70), []),
    ],
)
def test_details_are_doubted_if_three_years_cannot_explain_them(tmp_path, then, now, doubted):
    visit(tmp_path / "first", 3 * 365.25, **then)
    doubts = history(tmp_path).detail_doubts(now)
    for words, doubt in zip(doubted, doubts, strict=True):
        assert doubt.startswith(f"The {words}") and "(first)" in doubt


def test_the_last_age_is_brought_forward_however_often_it_was_used(tmp_path):
    visit(tmp_path / "first", 2.55 * 365.25, age_years=71, height_m=1.68)
    assert history(tmp_path).last_details == {"age_years": 73.5, "height_m": 1.68}
    visit(tmp_path / "second", 7, age_years=73)
    assert history(tmp_path).last_details["age_years"] == 73.5
    visit(tmp_path / "third", 1, age_years=72)  # the latest word counts where they disagree
    assert history(tmp_path).last_details["age_years"] == 72


def test_the_terminal_asks_and_check_warns(tmp_path, monkeypatch, capsys):
    visit(tmp_path / "first", 30, height_m=1.68)
    protocol = parse_settings(Protocol, protocol_text(), "p.yaml")
    wanted = Visit(protocol, "mock", "S01", tmp_path / "next", 1, participant=Participant(1.86))
    monkeypatch.setattr(sys.stdin, "isatty", lambda: True)
    monkeypatch.setattr("typer.confirm", lambda *_, **__: False)
    with pytest.raises(SettingsError, match=r"^Nothing was started"):
        with_history(wanted, bundled_mock(), simulated=True, may_ask=True)
    assert "The height is 1.86 m, but was 1.68 m" in capsys.readouterr().err
    monkeypatch.setattr("typer.confirm", lambda *_, **__: True)
    (caution,) = with_history(wanted, bundled_mock(), simulated=True, may_ask=True).cautions
    flags = ("--subject", "S01", "--height", 1.86, "--sessions", tmp_path, "--json")
    assert caution in json.loads(command("check", "ascending", *flags).stdout)["warnings"]


def test_the_console_starts_only_once_a_doubted_detail_is_confirmed(tmp_path):
    visit(tmp_path / "sessions" / "first", 30, age_years=71)
    jobs, typed = Jobs(tmp_path, 1), {"subject": "S01", "height_m": "1,", "age_years": "17"}
    (doubt,) = jobs.person(Person(simulated=True, **typed))["doubts"]
    typed |= {"protocol": "ascending", "rig": "mock", "page": "a", "seed": 1, "digest": ""}
    pairing = jobs.choices.pair("ascending", "mock")
    with pytest.raises(Refused, match=r"^The age is 17, but was 71"):
        jobs.cautions(Start(**typed), pairing)
    assert jobs.cautions(Start(details_confirmed=True, **typed), pairing) == [doubt]


# Afterwards.


def test_a_corrected_height_counts_everywhere_and_only_the_journal_grows(tmp_path):
    first = visit(tmp_path / "first", 30, trials=1, height_m=1.86, age_years=71)
    first.log(events.Noted(message="Left shoe"), events.Rated(1, 10))
    later = visit(tmp_path / "later", 1, height_m=1.68).folder
    report_session(later)
    assert "Earlier visits left out: 1" in (later / "summary.html").read_text("utf-8")
    files = [first.folder / name for name in ("session.json", "trials/001.h5", "events.jsonl")]
    *fixed, journal = (path.read_bytes() for path in files)

    first.log(events.NoteCorrected(first.events[-2].utc, "Left shoe", "Right <shoe>"))
    flags = ("--height", 1.68, "--group", "<b>", "--affected-side", "Left", "--age", "", "--json")
    told = json.loads(command("correct", first.folder, *flags).stdout)
    assert told["participant"] == vars(Participant(1.68, affected_side="left"))
    assert [path.read_bytes() for path in files[:2]] == fixed
    assert files[2].read_bytes().startswith(journal)

    report = (first.folder / "report.html").read_text("utf-8")
    assert "Height corrected from 1.86 m to 1.68 m." in report and "<dd>1.68 m</dd>" in report
    assert "from nothing to “&lt;b&gt;”" in report and "Note 1: Right &lt;shoe&gt;" in report
    assert "Earlier visits left out" not in (later / "summary.html").read_text("utf-8")
    assert not history(tmp_path).detail_doubts(Participant(1.68))
    info = perturblab.load(first.folder).trials[0].info
    assert (info.height_m, info.affected_side) == (1.68, "left")
    export_session(StoredSession.open(first.folder), "bids", tmp_path / "bids")
    assert "1.68\t<b>" in (tmp_path / "bids/participants.tsv").read_text("utf-8")


def test_a_correction_that_does_not_fit_another_visit_is_saved_with_a_warning(tmp_path, no_figures):
    first = visit(tmp_path / "first", 30, height_m=1.68).folder
    visit(tmp_path / "later", 1, height_m=1.68)
    (warning,) = correct_details(first, {"height_m": "1.86"})[-1]
    assert "(later)" in warning and current_header(first).participant.height_m == 1.86


def test_a_corrected_id_takes_its_loss_of_balance_to_the_right_person(tmp_path, no_figures):
    journal = visit(tmp_path / "first", 30, trials=1)
    journal.catch(1)
    folders, identity = SessionFolders(tmp_path), current_header(journal.folder).identity
    assert not folders.to_json("S10")
    correct_details(journal.folder, {"subject": "S10"})
    assert not history(tmp_path).visits and len(folders.to_json("S10")) == 1
    earlier = folders.earlier("S10", simulated=True)
    assert earlier.identities == (identity,) and earlier.loss_cautions(journal.plan)


def test_ratings_and_notes_are_corrected_and_withdrawn(tmp_path, no_figures):
    journal = visit(tmp_path / "first", trials=2)
    folder, same = journal.folder, events.Noted(message="Tired")
    journal.log(events.Rated(1, 10), events.Rated(2, 10), same, events.Noted(message="Dizzy"))
    command("correct", folder, 1, "--rating", 0)
    correct_rating(folder, 2, "No answer")
    command("correct", folder, "--note", 2, "--text", "Not dizzy")
    correct_note(folder, 1, "")
    correct_note(folder, 2, "A little dizzy")
    stored = StoredSession.open(folder)
    assert [trial.info.rating for trial in stored.recordings()] == [0, None]
    assert [note.message for note in notes_of(stored.events)] == [None, "A little dizzy"]
    assert stored.events[-5].message == "Rating of trial 1 corrected from 10 to 0."


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("--height", 168), "--height: .* For 168 cm, write 1.68"),
        (("--height", 1.7, "--mass", "x"), "--mass: 'x'"),
        (("--height", 1.86), "nothing to correct"),
        (("--subject", " "), "--subject: is empty"),
        ((1, "--rating", 4), "Choose from: 0, 5, 10, no_answer"),
        ((2, "--rating", 5), "trial 2 takes no rating. The trials that do: 1"),
        (("--note", 1, "--text", "x"), "has no note 1"),
        (("--note", 1), "one correction at a time"),
        ((1, "hip", "--age", 70), "one correction at a time"),
        ((), "one correction at a time"),
    ],
)
def test_a_refused_correction_changes_nothing(tmp_path, arguments, cause):
    folder = visit(tmp_path / "first", trials=1, height_m=1.86).folder
    before = {path: path.read_bytes() for path in folder.glob("*.*")}
    with pytest.raises((DataError, SettingsError), match=cause):
        command("correct", folder, *arguments)
    assert {path: path.read_bytes() for path in folder.glob("*.*")} == before


@pytest.mark.parametrize("now", [186, "1.68", [1.68]])
def test_an_impossible_correction_is_a_damaged_line(tmp_path, now):
    folder = visit(tmp_path / "first", height_m=1.86).folder
    line = {"event": "detail_corrected", "detail": "height_m", "was": 1.86, "now": now}
    (folder / "events.jsonl").write_text(json.dumps(line) + "\n")
    stored = StoredSession.open(folder)
    assert [event.kind for event in stored.events] == ["detail_corrected"]
    assert stored.header == current_header(folder) and stored.header.participant.height_m == 1.86


@pytest.mark.parametrize("name", ["format_1", "format_2"])
def test_older_formats_are_corrected(tmp_path, no_figures, name):
    folder = shutil.copytree(FORMATS / name, tmp_path / name)
    before = json.loads((folder / "session.json").read_bytes())
    correct_details(folder, {"height_m": "1.51", "sensor_side": "left", "visit": "week 6"})
    assert json.loads((folder / "session.json").read_bytes()) == before | {"format_version": 3}
    stored = StoredSession.open(folder)
    info = stored.recording(1).info
    assert (info.height_m, info.sensor_side, stored.header.visit) == (1.51, "left", "week 6")
    correct_details(folder, {"height_m": "", "sensor_side": ""})
    info = StoredSession.open(folder).recording(1).info
    assert (info.height_m, info.sensor_side) == (None, None)


# The console's lists.


def test_all_trials_shows_the_automatic_verdict_but_not_of_a_blind_trial(tmp_path):
    journal = Journal(tmp_path / "s", practice_first(condition="dark"))
    journal.correct(journal.give(), "hip")
    journal.give(is_blind=True)
    keys = ("block", "condition", "practice", "training", "automatic", "word")
    assert [[row[key] for key in keys] for row in SessionFolders(tmp_path).verdicts("s")] == [
        ["warm-up", "dark", True, False, "ankle", "hip"],
        ["warm-up", None, True, False, None, None],
    ]


def test_the_search_finds_what_the_list_shows_and_a_whole_id_first(tmp_path):
    subjects = {"a": "P1", "b": "P12", "c": "José Løkke", "d": "がく"}
    for day, (name, subject) in enumerate(subjects.items(), 1):
        started = {"started_utc": f"2026-03-0{day}T23:30:00+00:00", "utc_offset_min": 540}
        visit(tmp_path / name, header=started | {"subject": subject})
    folders = SessionFolders(tmp_path)

    def names(words, most=None):
        return "".join(entry["name"] for entry in folders.to_json(words, most))

    assert (names("p1"), names("P1", 1), names("P")) == ("ab", "a", "dcba")
    assert names("jose lokke") == names("JOSÉ") == "c"
    assert (names("がく"), names("かく")) == ("d", "")
    (entry,) = folders.to_json("P12")
    assert (entry["day"], entry["time"]) == ("2026-03-03", "08:30")
    assert (names("2026-03-03 08:30"), names("30")) == ("b", "")
