import pytest

from tests.analysis.observers import coverage

OBSERVERS = {
    "steady": {"sd_m_s2": 0.05},
    "like the mock": {"sd_m_s2": 0.15},
    "variable": {"sd_m_s2": 0.3, "curve": "logistic"},
    "with strays": {"sd_m_s2": 0.3, "stray": 0.03},
    "erratic": {"sd_m_s2": 0.6},
}
MISSED = {("ascending", "with strays"), ("ascending", "erratic"), ("adaptive", "erratic")}


@pytest.mark.benchmark
@pytest.mark.parametrize("name", OBSERVERS)
@pytest.mark.parametrize("protocol", ["ascending", "adaptive"])
def test_the_interval_holds_the_true_threshold(protocol, name, request, capsys):
    if (protocol, name) in MISSED:
        request.applymarker(
            pytest.mark.xfail(reason="too narrow: see docs/methods.md", strict=True)
        )
    seed = 1000 + list(OBSERVERS).index(name)
    given, held = coverage(protocol, 1000, seed, **OBSERVERS[name])
    with capsys.disabled():
        print(f"\nSimulation, {protocol}, {name}: {given:.1%} get an interval, {held:.1%} hold.")
    assert held >= 0.92
