"""A simulated session as format 1 stored it. Never regenerate it: every version must open it."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from analysis import analyze_series
from controller.session.launch import resume_session
from controller.session.panel import Panel
from daq.store import StoredSession
from tests.lab import read_lines

FIXTURE = Path(__file__).with_name("format_1")


def test_it_opens_whole():
    session = StoredSession.open(FIXTURE)
    assert (session.header.subject, session.header.seed, session.header.simulated) == (
        "007",
        1,
        True,
    )
    assert [e.message for e in session.events if e.name == "note"] == ["Felt fine. 問題なし"]
    recordings = session.recordings()
    assert [(r.info.accel_set_m_s2, r.info.spoiled) for r in recordings] == [
        (1.0, None),
        (4.0, "The emergency stop was pressed"),
        (4.0, None),
        (0.6, "the recording was interrupted"),  # this one is still in its spool
    ]
    for recording in recordings:
        assert [len(stream.channels) for stream in recording.streams] == [6] * 4
        assert {stream.clock.method for stream in recording.streams} == {"trigger"}


def test_it_gives_the_same_results():
    result = analyze_series(StoredSession.open(FIXTURE).recordings())
    assert [trial.strategy for trial in result.trials] == ["mixed", None, "step", None]
    assert result.trials[0].automatic_strategy == "ankle"
    assert result.step_acc_m_s2 == pytest.approx(4.08, abs=0.01)


def test_it_can_be_resumed(tmp_path):
    folder = shutil.copytree(FIXTURE, tmp_path / "session")
    assert resume_session(folder, Panel(lambda _: None, unattended=True))
    infos = [recording.info for recording in StoredSession.open(folder).recordings()]
    assert [info.accel_set_m_s2 for info in infos if not info.spoiled] == [1.0, 4.0, 0.6]
    spooled, saved = (StoredSession.open(one).recording(4) for one in (FIXTURE, folder))
    assert (folder / "trials" / "004.h5").exists()
    for stream in spooled.streams:
        size = (FIXTURE / "spool" / "004" / f"{stream.name}.rows").stat().st_size
        assert 0 <= size // 41 - len(stream.time_s) <= 3  # the rest are trigger edges
        np.testing.assert_equal(vars(saved.stream_of(next(iter(stream.channels)))), vars(stream))
    before, after = (json.loads((one / "session.json").read_bytes()) for one in (FIXTURE, folder))
    assert after == before | {"format_version": 3}
    first, *_, last = read_lines(folder / "events.jsonl", "connected")
    assert last["sensors"][0].keys() > first["sensors"][0].keys()
