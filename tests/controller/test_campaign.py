import pytest

from tests.controller.campaign import KINDS, PHASES, run_one

# Every kind once and every phase at least once; the benchmark crosses them all.
CASES = [(kind, PHASES[(4 * index + 8) % len(PHASES)]) for index, kind in enumerate(KINDS)]
CASES += [("killed", "record"), ("disk-full", "record"), ("plc-restart", "perturb")]


@pytest.mark.parametrize(("kind", "phase"), CASES)
def test_the_invariants_hold(tmp_path, kind, phase):
    run = run_one(tmp_path, seed=CASES.index((kind, phase)), kind=kind, phase=phase)
    assert len(run.lab.delivered_m_s2) >= 2
