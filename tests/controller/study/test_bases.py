"""Sizes from a person's earlier visits."""

import json
import shutil
from dataclasses import replace
from datetime import UTC, datetime

import pytest

from analysis.balance.thresholds.stepping import Threshold
from analysis.bounds import Bounds
from controller.cli.plan import check
from controller.console.plan_choices import PlanChoices
from controller.planning.moves import load_plan_files
from controller.results.stored_protocol import stored_plan
from controller.session.edited_files import EditedFiles
from controller.study.bases import bases_in, find_bases
from controller.study.history import History
from daq.participant import UNKNOWN, Participant
from daq.store import StoredSession
from daq.store.header import amend_header
from protocols.plan import make_plan
from protocols.schema import Protocol
from protocols.settings_file import parse_settings
from protocols.yaml_tree import SettingsError
from tests.analysis.stats.summaries import session, threshold, with_header
from tests.controller.results.journals import Journal
from tests.lab import block_text, serving
from tests.manual_lab import in_process

NOW = datetime(2026, 1, 20, tzinfo=UTC)
SHARES = {"training": True, "percent_of_threshold": [50, 100]}
STAIRS = {
    "training": True,
    "order": "staircase",
    "accel_m_s2": {"from": 1.0, "to": 4.0, "step": 0.25},
    "staircase": {"trials": 4, "good": "in_place"},
}


def loaded(block):
    return parse_settings(Protocol, block_text(block), "p.yaml")


def basis(*visits, participant=UNKNOWN, now=NOW, **block):
    (only,) = find_bases(loaded(SHARES | block), History(visits, [], []), participant, now)
    return only


def test_the_newest_visit_with_such_moves_counts():
    other_way = session("S01", 1.0, day=9, direction="forward")
    chosen = basis(other_way, session("S01", 2.0, day=5), session("S01", 3.0, day=1))
    assert chosen.accel_m_s2 == 2.0 and "Step-Acc of 2026-01-05" in chosen.source


def test_of_a_limit_the_size_that_was_withstood_counts():
    above = basis(session("S01", None))
    assert above.accel_m_s2 == 4.4 and "only a limit" in above.source
    between = Threshold(Bounds(2.0, 3.5), "uncounted", uncounted=2)
    visit = session("S01", 1.0, multi_step=between)
    assert basis(visit, threshold="several_steps").accel_m_s2 == 2.0


def test_a_measured_threshold_is_turned_into_the_size_that_was_set():
    trials = [{"accel_measured_m_s2": 1.1 * size, "accel_set_m_s2": size} for size in (1.5, 2.0)]
    visit = replace(session("S01", 2.2, trial_indices=(0, 1)), trials=tuple(trials))
    assert basis(visit).accel_m_s2 == 2.0


def test_a_doubt_goes_with_the_sizes():
    doubtful = replace(threshold(2.0), doubts=("Trial 3 may have been a step.",))
    assert "Trial 3 may" in basis(session("S01", doubtful)).caution


def test_another_condition_counts_only_if_the_protocol_names_it():
    visit = session("S01", 2.0)
    with pytest.raises(SettingsError, match=r"write 'threshold: \{condition: none\}'"):
        basis(visit, condition="eyes closed")
    assert basis(visit, condition="eyes closed", threshold={"condition": "none"}).accel_m_s2 == 2.0


@pytest.mark.parametrize(
    ("visits", "changes", "cause"),
    [
        ([], {}, "line .*no threshold for backward moves. Run an assessment"),
        ([session("S01", 2.0, accel_time_s=0.2)], {}, "of this shape"),
        ([session("S01", threshold(high=1.0)), session("S01", 2.0)], {}, "from gentler moves"),
        ([session("S01", 2.0)], {"threshold": "several_steps"}, "is unknown"),
        ([session("S01", 2.0)], {"threshold": {"max_age_days": 10}}, "18 days ago"),
        ([session("S01", 2.0, day=28)], {}, "a clock was wrong"),
        (
            [replace(session("S01", 2.0), withheld="Trial 3 is damaged."), session("S01", 2.0)],
            {},
            "Trial 3 is damaged",
        ),
        (
            [with_header(session("S01", 2.0), participant=Participant(age_years=25))],
            {"participant": Participant(age_years=80)},
            "is not this person's",
        ),
    ],
)
def test_what_cannot_be_trusted_is_refused(visits, changes, cause):
    with pytest.raises(SettingsError, match=cause):
        basis(*visits, **changes)


def visit_today(folder, block, **person):
    journal = Journal(folder, block_text(block), **person)
    amend_header(folder / "session.json", started_utc=datetime.now(UTC).isoformat())
    return journal


def start_of(folder, block=STAIRS):
    (start,) = bases_in(folder, loaded(block), "S01", UNKNOWN, simulated=True)
    return make_plan(loaded(block).settings, 1, bases=[start])[0].profile.accel_m_s2, start.source


def test_a_staircase_goes_on_from_the_last_visit_and_never_starts_above_it(tmp_path):
    assert start_of(tmp_path)[0] == 1.0
    journal = visit_today(tmp_path / "one", STAIRS)
    journal.finish()
    assert start_of(tmp_path)[0] == 1.75
    assert start_of(tmp_path, STAIRS | {"accel_time_s": 0.2})[0] == 1.0
    journal.correct(4, "step")
    assert start_of(tmp_path)[0] == 1.0
    journal.correct(4, "ankle")
    later = visit_today(tmp_path / "two", {"accel_m_s2": 1.5})
    later.catch(later.give())
    size_m_s2, source = start_of(tmp_path)
    assert size_m_s2 == 1.25 and "because of a loss of balance" in source
    amend_header(tmp_path / "one" / "session.json", started_utc="2020-01-01T09:00:00+00:00")
    size_m_s2, source = start_of(tmp_path)
    assert size_m_s2 == 1.0 and "days ago" in source


@pytest.fixture(scope="module")
def assessed(tmp_path_factory):
    """A lab's folder, with a threshold of 2.5 m/s² and a protocol that needs it."""
    folder = tmp_path_factory.mktemp("lab") / "lab"
    visit_today(folder / "sessions" / "first", {"accel_m_s2": [2.0, 2.5]}).finish()
    (folder / "protocols").mkdir()
    (folder / "protocols" / "shares.yaml").write_text(block_text(SHARES))
    return folder


def test_check_and_the_console_show_the_real_sizes_or_say_that_they_cannot(assessed, capsys):
    path = str(assessed / "protocols" / "shares.yaml")
    check(path, subject="S01", sessions=assessed, as_json=True)
    document = json.loads(capsys.readouterr().out)
    assert [trial["accel_m_s2"] for trial in document["trials"]] == [1.25, 2.5]
    assert document["max_accel_m_s2"] == 2.5
    check(path)
    assert "strongest move is not known" in capsys.readouterr().out
    with pytest.raises(SettingsError, match="Simulated sessions of this id are left out"):
        check(path, rig="lab", subject="S01", sessions=assessed)

    choices = PlanChoices(assessed)
    theirs, others, nobodys = (
        choices.plan("protocols/shares.yaml", "mock", 1, subject) for subject in ("S01", "S02", "")
    )
    assert theirs["sources"] == [document["size_bases"][0]["source"]] and not theirs["missing"]
    assert others["is_example"] and "no threshold" in others["missing"][0]
    assert nobodys["missing"] and nobodys["digest"] != theirs["digest"]


def test_a_share_that_the_rig_cannot_do_is_refused_with_its_source(assessed, tmp_path):
    (tmp_path / "p.yaml").write_text(block_text({"percent_of_threshold": 300}))
    with pytest.raises(SettingsError, match=r"(?s)7\.5 m/s² is above.*ceiling_m_s2.*100% is 2\.5"):
        check(str(tmp_path / "p.yaml"), subject="S01", sessions=assessed)


@pytest.mark.parametrize(
    ("edit", "objections"),
    [
        ({"percent_of_threshold": 60}, [False, True]),
        ({"ceiling_m_s2": 2}, [False, True]),
        ({"threshold": "several_steps"}, [True, True]),
    ],
)
def test_an_edit_is_weighed_by_the_persons_own_sizes(assessed, tmp_path, edit, objections):
    (tmp_path / "p.yaml").write_text(block_text(SHARES))
    protocol, rig = load_plan_files(tmp_path / "p.yaml", "mock")
    bases = bases_in(assessed, protocol, "S01", UNKNOWN, simulated=True)
    edits = EditedFiles(protocol, rig, None, bases)
    (tmp_path / "p.yaml").write_text(block_text(SHARES | edit))
    assert edits.news()
    plan = make_plan(protocol.settings, 1, bases=bases)
    assert [bool(edits.objection(trial)) for trial in plan] == objections


def test_a_session_keeps_its_sizes_when_the_earlier_visit_is_gone(assessed, tmp_path):
    def interrupt(event, panel):
        if event["event"] == "resting":
            panel.latch.request("ended", "The test ended the session.", final=True)

    shutil.copytree(assessed, tmp_path / "copy")
    bases = bases_in(tmp_path / "copy", loaded(SHARES), "S01", UNKNOWN, simulated=True)
    with serving(tmp_path) as lab:
        with pytest.raises(SettingsError, match="earlier visits"):
            lab.run(block_text(SHARES))
        assert not lab.run(block_text(SHARES), interrupt, bases=bases)
        shutil.rmtree(tmp_path / "copy")
        assert lab.resume()
    assert lab.delivered_m_s2 == [1.25, 2.5]
    assert all(bases[0].source in event["message"] for event in lab.logged("plan"))
    stored = StoredSession.open(lab.folder)
    assert [trial.profile.accel_m_s2 for trial in stored_plan(stored.header)] == [1.25, 2.5]
    assert all(recording.info.training for recording in stored.recordings())
    with pytest.raises(SettingsError, match="no threshold"):  # training must not feed on itself
        bases_in(lab.folder.parent, loaded(SHARES), "S01", UNKNOWN, simulated=True)


def test_a_damaged_visit_never_lets_a_stronger_threshold_through():
    old, new = session("S01", 3.0, day=1), session("S01", 2.0, day=5)
    with pytest.raises(SettingsError, match="may have lost a verdict"):
        basis(replace(new, has_lost_lines=True), old)
    with pytest.raises(SettingsError, match="later visit of 2026-01-05 is damaged"):
        find_bases(loaded(SHARES), History([old], [], [], (new.header,)), UNKNOWN, NOW)
    (only,) = find_bases(loaded(SHARES), History([old], [], [], (), ("x",)), UNKNOWN, NOW)
    assert "may be too strong" in only.caution


def test_a_resume_warns_if_the_visit_behind_its_sizes_was_corrected(assessed, tmp_path):
    def interrupt(event, panel):
        if event["event"] == "resting":
            panel.latch.request("ended", "The test ended the session.", final=True)

    with serving(tmp_path) as lab:
        first = shutil.copytree(assessed / "sessions" / "first", lab.folder.parent / "first")
        bases = bases_in(first.parent, loaded(SHARES), "S01", UNKNOWN, simulated=True)
        assert not lab.run(block_text(SHARES), interrupt, bases=bases)
        in_process("correct", first, 1, "step")
        assert lab.resume()
    assert "first, which has since been corrected" in str(lab.events)
