import pytest

from tests.controller.campaign.external import run_external


@pytest.mark.parametrize(
    ("seed", "kind", "phase"),
    [
        (2, "wrong-direction", "rest"),
        (7, "unplanned-move", "baseline"),
        (26, "stop-key", "perturb"),
        (27, "ctrl-c", "record"),
        (28, "disk-full", "record"),
        (30, "sensor-unplugged", "perturb"),
    ],
)
def test_the_invariants_hold(tmp_path, seed, kind, phase):
    run = run_external(tmp_path, seed, kind, phase)
    assert run.injected[0] == (kind, phase)
    assert run.lab.logged("finished")


def test_it_notices_news_that_is_not_told(tmp_path, monkeypatch):
    monkeypatch.setattr("daq.store.ledger.TrialRecord.is_news", False)
    with pytest.raises(AssertionError, match="'asked'"):
        run_external(tmp_path, 0, "wrong-direction", "confirm")
