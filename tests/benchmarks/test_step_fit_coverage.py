import pytest

from tests.analysis.observers import coverage

OBSERVERS = [
    {"sd_m_s2": 0.05},
    {"sd_m_s2": 0.15},
    {"sd_m_s2": 0.3, "curve": "logistic"},
    {"sd_m_s2": 0.3, "stray": 0.03},
    {"sd_m_s2": 0.6},
]


@pytest.mark.benchmark
@pytest.mark.parametrize("protocol", ["ascending", "adaptive"])
def test_the_interval_holds_the_true_threshold(protocol, capsys):
    found = [coverage(protocol, 1000, seed, **one) for seed, one in enumerate(OBSERVERS, 1000)]
    with capsys.disabled():
        print(f"\nSimulation, {protocol}, 1000 observers a row.")
        for one, (given, held) in zip(OBSERVERS, found, strict=True):
            print(f"{one}: an interval for {given:.1%}, of which {held:.1%} hold the truth")
    # The last is twice as erratic as the prior expects: docs/methods.md reports its shortfall.
    assert all(held >= 0.92 for _, held in found[:-1])
