import pytest

from tests.controller.campaign.play import CATCHES, KINDS, PHASES, run_one, run_turning

# Every kind once and every phase at least once; the benchmark crosses them all.
CASES = [(kind, PHASES[(4 * index + 8) % len(PHASES)]) for index, kind in enumerate(KINDS)]
CASES = [(kind, "record" if kind in CATCHES else phase) for kind, phase in CASES]
CASES += [("killed", "record"), ("disk-full", "record"), ("plc-restart", "perturb")]
CASES += [("stall", "record"), ("harness", "record")]


@pytest.mark.parametrize(("kind", "phase"), CASES)
def test_the_invariants_hold(tmp_path, kind, phase):
    run = run_one(
        tmp_path, seed=CASES.index((kind, phase)), kind=kind, phase=phase, lab_ticks=False
    )
    assert run.injected[0] == (kind, phase)
    assert run.lab.logged("finished")


@pytest.mark.parametrize(("kind", "phase"), [("stop-key", "rest"), ("estop", "record")])
def test_they_hold_in_a_blind_session_with_ratings(tmp_path, kind, phase):
    run = run_one(tmp_path, 3, kind, phase, lab_ticks=False, blind=True)
    assert run.lab.logged("finished") and run.lab.logged("judged")


@pytest.mark.parametrize(
    ("safeguard", "seed", "kind", "phase", "broken"),
    [
        ("daq.store.ledger.Ledger.loss_at_or_below", 10, "harness", "record", "'loss'"),
        (
            "controller.session.next_trial.NextTrial._reconsider",
            0,
            "edit-protocol",
            "baseline",
            "'edit'",
        ),
        (
            "controller.session.questions.Questions.about_balance",
            0,
            "hidden-catch",
            "return",
            "'home'",
        ),
    ],
)
def test_it_notices_a_missing_safeguard(
    tmp_path, monkeypatch, safeguard, seed, kind, phase, broken
):
    monkeypatch.setattr(safeguard, lambda *_, **__: None)
    with pytest.raises(AssertionError, match=broken):
        run_one(tmp_path, seed, kind, phase, lab_ticks=False)


def test_an_edit_still_counts_once_the_journal_is_lost(tmp_path):
    run = run_one(tmp_path, 727)
    assert run.injected[0][0] == "lost-journal" and run.lab.true("operator edited")


def test_a_catch_before_a_move_is_asked_about_once_the_journal_is_lost(tmp_path):
    run = run_one(tmp_path, 3023, blind=True)
    asked = [event["text"] for event in run.lab.logged("prompt") if event["kind"] == "loss"]
    assert any("Part of the journal is lost" in text for text in asked)


def test_they_hold_with_a_calibration_and_a_person_who_must_turn(tmp_path):
    run = run_turning(tmp_path, 0, "estop", "calibrate")
    assert run.injected[0] == ("estop", "calibrate")
    assert run.lab.logged("finished") and run.lab.logged("stance")


def test_it_notices_a_move_in_another_direction(tmp_path, monkeypatch):
    monkeypatch.setattr("controller.session.stance.StanceKeeper.objection", lambda *_: None)
    with pytest.raises(AssertionError, match="'direction'"):
        run_turning(tmp_path, 1, "pause", "rest")
