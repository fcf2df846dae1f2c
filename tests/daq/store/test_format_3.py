"""A simulated session as format 3 stored it. Never regenerate it: every version must open it.

Its second move was stopped, and it was ended after the third. Afterwards a catch was entered for
trial 1 and withdrawn, and trial 3 got a step and then a fall.
"""

import json
import shutil
from pathlib import Path

import pytest

from analysis import analyze_series
from controller.session.launch import resume_session
from daq.store import StoredSession, events
from tests.lab import operator

FIXTURE = Path(__file__).with_name("format_3")


def test_its_journal_and_its_files_give_the_same_verdicts():
    session = StoredSession.open(FIXTURE)
    verdicts = [record.verdict for record in session.ledger.trials.values()]
    assert [(one.word, one.loss) for one in verdicts] == [
        ("mixed", None),
        (None, None),
        ("step", "fall"),
    ]
    result = analyze_series(session.recordings())
    assert [trial.verdict.word for trial in result.trials] == ["mixed", None, "step"]
    assert result.step_acc_m_s2 == pytest.approx(1.2, abs=0.05)
    assert [event.code for event in session.events if event.name == "stop"] == ["operator"]


def holds(read, stored):
    """Whether all that was stored is there. Keys may have been added, at any depth."""
    if isinstance(stored, dict):
        return all(holds(read[key], value) for key, value in stored.items())
    if isinstance(stored, list):
        return all(holds(*pair) for pair in zip(read, stored, strict=True))
    return read == stored


def test_every_line_is_read_whole():
    lines = (FIXTURE / "events.jsonl").read_text(encoding="utf-8").splitlines()
    for event, line in zip(StoredSession.open(FIXTURE).events, lines, strict=True):
        assert holds(json.loads(json.dumps(event.to_json())), json.loads(line))


@pytest.mark.parametrize("name", ["format_1", "format_2", "format_3"])
def test_no_line_of_any_format_is_taken_for_damage(name):
    kinds = {type(event) for event in StoredSession.open(FIXTURE.with_name(name)).events}
    assert events.TrialStarted in kinds
    assert not kinds & {events.DamagedLine, events.UnknownEvent, events.Recovered}


def test_it_goes_on_and_still_knows_of_the_fall(lab):
    shutil.copytree(FIXTURE, lab.folder)
    assert resume_session(lab.folder, lab.panel(operator(), unattended=False), str(lab.rig_path))
    assert "stronger" in [event["kind"] for event in lab.logged("prompt")]
    assert lab.delivered_m_s2 == []
