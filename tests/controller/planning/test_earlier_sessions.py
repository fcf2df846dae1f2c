"""The caution after a loss of balance, on journals that are written here."""

from dataclasses import replace

import pytest

import perturblab
from controller.planning.earlier_sessions import earlier_sessions
from controller.session.launch import Visit, start_session
from daq.store import SessionHeader, StoredSession
from daq.store.header import write_header
from daq.store.journal import encode_event, event_of
from daq.store.stored_info import StoredInfo
from protocols.plan import make_plan
from protocols.schema import Protocol
from protocols.settings_file import parse_settings
from tests.lab import operator, protocol_text
from tests.stored import trial_info

HEADER = SessionHeader("S01", "", 1, "2026-03-01T10:00:00+00:00", True, "p", "", "r", "", "", {})
HARD = {"cruise_time_s": 0.2, "decel_m_s2": 5}
CATCH = {"event": "balance_lost", "trial": 1, "cause": "harness"}
WHOLE = [{"event": "recorded", "trial": 1}, {"event": "phase", "phase": "rest"}]


def store(folder, *ending, braking=5, day=1, name=None, follows=()):
    """A session of one move of 2 m/s²."""
    move = trial_info(
        direction="backward",
        accel_set_m_s2=2.0,
        accel_time_s=0.1,
        cruise_time_s=0.2,
        decel_m_s2=braking,
    )
    started = f"2026-03-{day:02d}T10:00:00+00:00"
    name = name or folder.name
    header = replace(HEADER, started_utc=started, session_id=name, follows=follows)
    folder.mkdir(parents=True)
    write_header(folder / "session.json", header)
    events = [
        {
            "event": "trial_started",
            "trial": 1,
            "slot": 0,
            "host_s": 0,
            "planned": StoredInfo.of(move),
        },
        {"event": "intent", "trial": 1, "host_s": 1, "sequence": 1, "boot_count": 1, "host_id": 1},
        {"event": "delivered", "trial": 1},
        *ending,
    ]
    lines = [encode_event(event_of(event | {"utc": started})) for event in events]
    (folder / "events.jsonl").write_bytes(b"".join(lines))


def cautions(folder, size=2.0, **shape):
    protocol = parse_settings(Protocol, protocol_text([size], **HARD | shape), "p.yaml").settings
    return earlier_sessions(folder, "S01", simulated=True).loss_cautions(make_plan(protocol, 1))


@pytest.fixture
def data(tmp_path):
    return tmp_path / "data"


def test_the_caution_names_the_move_and_only_as_strong_a_plan_gets_it(data):
    store(data / "a", CATCH)
    (text,) = cautions(data, 1.9)
    assert "lost their balance after 2 m/s² backward, braking at 5 m/s²" in text
    assert not cautions(data, 1.9, decel_m_s2=1)
    assert not earlier_sessions(data, "S02", simulated=True).sessions
    assert not earlier_sessions(data, "S01", simulated=False).sessions


@pytest.mark.parametrize(("braking", "stays"), [(0.5, True), (5, False)])
def test_only_a_visit_with_that_whole_move_ends_it(data, braking, stays):
    store(data / "a", CATCH)
    store(data / "b", *WHOLE, braking=braking, day=2, follows=("a",))
    assert bool(cautions(data)) == stays


def test_a_clock_that_was_set_back_does_not_end_it(data):
    store(data / "first", *WHOLE, day=9)
    store(data / "second", CATCH, day=1, follows=("first",))
    assert cautions(data)


@pytest.mark.parametrize(("day", "stays"), [(1, True), (9, False)])
def test_older_sessions_go_by_their_dates(data, day, stays):
    store(data / "a", CATCH, day=5, follows=None)
    store(data / "b", *WHOLE, day=day, follows=None)
    assert bool(cautions(data)) == stays


@pytest.mark.parametrize("copy", ["0 copy", "z copy"])
def test_the_newer_of_two_copies_counts(data, copy):
    store(data / copy, *WHOLE, name="a")
    store(data / "a", *WHOLE, CATCH)
    assert cautions(data)
    store(data / "newest", *WHOLE, CATCH, {"event": "loss_withdrawn", "trial": 1}, name="a")
    assert not cautions(data)


@pytest.mark.parametrize("now", ["week6", "baseline", "."])
def test_visits_may_be_filed_by_their_label(data, now):
    store(data / "baseline" / "S01", CATCH)
    assert cautions(data / now)


def test_a_move_that_broke_off_counts_until_someone_says_what_happened(data):
    store(data / "a")
    assert "may have lost their balance" in cautions(data)[0]
    store(data / "newer", {"event": "no_loss", "trial": 1}, name="a")
    assert not cautions(data)


def test_a_session_names_those_that_it_follows_and_journals_the_caution(lab, data):
    store(data / "baseline" / "S01", CATCH, name="a")
    protocol = parse_settings(Protocol, protocol_text([2.0], **HARD), "p.yaml")
    visit = Visit(protocol, str(lab.rig_path), "S01", data / "week6" / "S01", 1)
    start_session(visit, lab.panel(operator("quit"), unattended=False))
    assert any("lost their balance" in event["message"] for event in lab.logged("warning"))
    assert "a" in StoredSession.open(visit.folder).header.follows


def test_python_gives_the_caution_as_the_command_does(data, tmp_path):
    store(data / "a", CATCH)
    (tmp_path / "p.yaml").write_text(protocol_text([2.0], **HARD))
    plan = perturblab.check(tmp_path / "p.yaml", subject="S01", sessions=data)
    assert any("lost their balance" in warning for warning in plan.warnings)
