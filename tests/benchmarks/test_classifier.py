import pytest

from analysis.balance.strategy import STRATEGIES
from tests.analysis.mock_trials import FIRST_HELD_OUT_SEED, confusion, shares_right


@pytest.mark.benchmark
def test_verdicts_against_the_mechanics_of_the_mock(capsys):
    counts = confusion(range(FIRST_HELD_OUT_SEED, FIRST_HELD_OUT_SEED + 200), trials_each=6)
    step, strategy = shares_right(counts)
    verdicts = (*STRATEGIES, None)
    with capsys.disabled():
        print(f"\nSimulation, {counts.total()} trials. Rows are the truth, columns the verdict.")
        print(" " * 6, *(f"{name or 'invalid':>7}" for name in verdicts))
        for truth in STRATEGIES:
            print(f"{truth:6}", *(f"{counts[truth, verdict]:7}" for verdict in verdicts))
        print(f"Step or no step: {step:.1%}. Strategy: {strategy:.1%}.")
    assert counts.total() >= 500
    assert step >= 0.98
    assert strategy >= 0.90
