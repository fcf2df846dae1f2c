"""One stored visit, and what follows it: exports, notes, and the next visit."""

import json
import shutil
import sys
from dataclasses import replace

import pytest
from scipy.io import loadmat
from typer.testing import CliRunner

import perturblab
from analysis.balance.wording import steps_parts
from controller.cli import app
from controller.cli.run import with_history
from controller.console.jobs import Jobs
from controller.console.messages import Person
from controller.console.session_folders import SessionFolders
from controller.planning.request import Labels, read_labels
from controller.results.late_correction import add_note
from controller.session.launch import Visit
from controller.study.history import history_in
from daq.errors import DataError
from daq.formats import read_table
from daq.formats.export.session import export_session
from daq.participant import Participant
from daq.store import StoredSession
from daq.store.journal import encode_event
from protocols.schema import Protocol
from protocols.settings_file import parse_settings
from protocols.yaml_tree import SettingsError
from rigs.schema.rig import bundled_mock
from tests.lab import protocol_text, serving
from tests.stored import make_event


def command(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    folder = tmp_path_factory.mktemp("visit")
    (folder / "p.yaml").write_text(protocol_text([1.0, 4.4], checklist=["no"]))
    labels = {"group": "=高齢", "visit": " week 007 ", "sensor_side": "Right", "age_years": 71}
    with serving(folder) as lab, pytest.warns(UserWarning, match="sudden jump"):
        return perturblab.run(
            folder / "p.yaml", rig=lab.rig_path, subject="S01", out=folder / "a", seed=1, **labels
        )


@pytest.fixture
def sessions(first, tmp_path):
    return shutil.copytree(first.folder, tmp_path / "sessions" / "a").parent


def next_visit(sessions, sizes, **options):
    protocol = parse_settings(Protocol, protocol_text(sizes), "p.yaml")
    visit = Visit(protocol, "mock", "S01", sessions / "next", 1, labels=Labels(group="new"))
    return with_history(visit, bundled_mock(), **{"simulated": True, "may_ask": False} | options)


@pytest.mark.parametrize(
    ("typed", "flag"),
    [(("a\nb", "", ""), "--group"), (("", "x" * 201, ""), "--visit"), (("", "", "both"), "--sens")],
)
def test_labels_that_cannot_be_kept_are_refused(typed, flag):
    with pytest.raises(SettingsError, match=f"^{flag}"):
        read_labels(*typed)


def test_the_details_stand_beside_the_results_and_people_read_the_side(first):
    results = first.results()
    found = results.to_json()
    assert found["participant"] == {
        "height_m": None,
        "mass_kg": None,
        "age_years": 71,
        "affected_side": None,
    }
    labels = {"label": "week 007", "group": "=高齢", "sensor_side": "right", "checklist": ["no"]}
    assert found["visit"] == labels and found["group"] == results.group
    step = results.trials[1]
    for leg, words in (("instrumented", "right leg"), ("other", "left leg")):
        assert words in steps_parts(
            replace(step, evidence=replace(step.evidence, stepping_leg=leg))
        )
    assert found["trials"][1]["evidence"]["stepping_leg"] in ("left", "right")


def test_exports_carry_the_details(first, tmp_path):
    for kind in ("bids", "mat"):
        export_session(StoredSession.open(first.folder), kind, tmp_path / kind)
    people = (tmp_path / "bids/participants.tsv").read_text("utf-8").splitlines()
    assert people == ["participant_id\tage\tgroup\tsensor_side", "sub-S01\t71\t'=高齢\tright"]
    assert read_table(tmp_path / "bids/sub-S01/sub-S01_sessions.tsv").names[0] == "session_id"
    sidecar = min(tmp_path.glob("bids/sub-S01/ses-week007/motion/sub-S01_ses-week007_*motion.json"))
    assert not {"visit", "participant"} & json.loads(sidecar.read_text())["Perturblab"].keys()
    info = loadmat(min(tmp_path.glob("mat/*")), simplify_cells=True)["info"]
    assert info["sensor_side"] == "right" and not {"group", "visit", "age_years"} & info.keys()
    again = json.loads(command("analyze", tmp_path / "bids", "--json").stdout)
    assert again["step_acc_m_s2"] == pytest.approx(first.results().step_acc_m_s2, rel=1e-4)


def test_a_note_after_the_end_reaches_the_report(sessions):
    with pytest.raises(DataError, match="1 to 2000 characters"):
        add_note(sessions / "a", " ")
    assert command("note", sessions / "a", "めまい <b>").exit_code == 0
    assert "めまい &lt;b&gt;" in (sessions / "a/report.html").read_text("utf-8")
    folders = SessionFolders(sessions)
    assert [one["message"] for one in folders.notes("a")] == ["めまい <b>"]
    assert folders.to_json()[0]["finished"] and folders.to_json()[0]["reported"]


def test_the_terminal_shows_earlier_results_and_offers_only_missing_details(
    sessions, capsys, monkeypatch
):
    assert next_visit(sessions, [1.0]).participant == Participant()
    said = capsys.readouterr().err
    assert "week 007" in said and "Step-Acc 4." in said and "--age 71 --sensor-side right" in said
    monkeypatch.setattr(sys.stdin, "isatty", lambda: True)
    monkeypatch.setattr("typer.confirm", lambda *_, **__: True)
    visit = next_visit(sessions, [1.0], may_ask=True)
    assert (visit.participant.age_years, visit.labels) == (71, Labels("new", None, "right"))


def test_the_console_warns_of_a_loss_of_balance(sessions):
    with (sessions / "a/events.jsonl").open("ab") as journal:
        journal.write(encode_event(make_event("balance_lost", trial=2, cause="harness")))
    asked = Person(subject="S01", simulated=True, protocol="ascending", rig="mock")
    assert "lost their balance after 4.4" in Jobs(sessions.parent, 1).person(asked)["cautions"][0]


def test_a_similar_id_gets_a_hint_and_a_real_visit_no_simulated_results(sessions):
    found = Jobs(sessions.parent, 1).person(Person(subject="s 01", simulated=True))
    assert (found["visits"], found["similar_ids"]) == ([], ["S01"])
    real = history_in(sessions, "S01", simulated=False)
    assert not (real.visits or real.last_details) and "left out (1)" in real.remarks[0]


def test_sessions_are_searched_and_damaged_ones_hide_no_others(sessions):
    for name, file in (("b", "session.json"), ("c", "events.jsonl")):
        shutil.copytree(sessions / "a", sessions / name)
        (sessions / name / file).write_text('{"event": "trial_started"}\n')
    folders = SessionFolders(sessions)
    assert [(one["name"], "error" in one) for one in folders.to_json("高齢 WEEK")] == [
        ("c", False),  # its trials' files stand in for the journal
        ("a", False),
    ]
    assert [len(folders.to_json(*asked)) for asked in (("",), ("", 2), ("S02",))] == [3, 2, 0]
    assert [len(folders.to_json(f"week {number}")) for number in ("007", "0")] == [2, 0]
    assert folders.results("a")[0].startswith("Step-Acc 4.")
    history = folders.history("S01", simulated=True)
    assert (len(history.visits), len(history.remarks)) == (1, 1)
