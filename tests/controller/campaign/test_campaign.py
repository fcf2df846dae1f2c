import pytest

from tests.controller.campaign.play import KINDS, PHASES, run_one

# Every kind once and every phase at least once; the benchmark crosses them all.
CASES = [(kind, PHASES[(4 * index + 8) % len(PHASES)]) for index, kind in enumerate(KINDS)]
CASES += [("killed", "record"), ("disk-full", "record"), ("plc-restart", "perturb")]
CASES += [("stall", "record"), ("harness", "record")]


@pytest.mark.parametrize(("kind", "phase"), CASES)
def test_the_invariants_hold(tmp_path, kind, phase):
    run = run_one(
        tmp_path, seed=CASES.index((kind, phase)), kind=kind, phase=phase, lab_ticks=False
    )
    assert run.injected[0] == (kind, phase)
    assert run.lab.logged("finished")
