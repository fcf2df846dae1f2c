import pytest

from tests.controller.campaign.tracks import run_tracks


@pytest.mark.parametrize(
    ("design", "kind", "phase"),
    [
        ("searches", "harness", "record"),
        ("stop rules", "correct", "rest"),
        ("staircase", "correct", "rest"),
        ("shares", "edit-protocol", "return"),
    ],
)
def test_the_invariants_hold(tmp_path, monkeypatch, design, kind, phase):
    monkeypatch.setattr("tests.controller.campaign.play._WHIMS", {})  # a redo would undo the act
    run = run_tracks(tmp_path, 1, design, kind, phase)
    assert run.injected[0] == (kind, phase) and run.lab.logged("finished")


def test_it_notices_a_staircase_that_ignores_a_correction(tmp_path, monkeypatch):
    monkeypatch.setattr("tests.controller.campaign.play._WHIMS", {})
    monkeypatch.setattr("protocols.schedule.Course.drew", lambda *_: False)
    with pytest.raises(AssertionError, match="'step'"):
        run_tracks(tmp_path, 1, "staircase", "correct", "rest")
