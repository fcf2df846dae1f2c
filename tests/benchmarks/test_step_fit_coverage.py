"""The threshold's interval, and what a retest is told, for observers whose threshold is known."""

import pytest

from tests.analysis.observers import SCHEDULES, called_changed, coverage

pytestmark = pytest.mark.benchmark

OBSERVERS = {
    "steady": {"sd_m_s2": 0.05},
    "like the mock": {"sd_m_s2": 0.15},
    "variable": {"sd_m_s2": 0.3, "curve": "logistic"},
    "with strays": {"sd_m_s2": 0.3, "stray": 0.03},
    "erratic": {"sd_m_s2": 0.6},
}
RETESTED = ("ascending", "adaptive", "several steps", "several steps, 8 trials")


@pytest.mark.parametrize("schedule", SCHEDULES)
def test_the_interval_holds_the_true_threshold(schedule, capsys):
    results = [
        coverage(schedule, 1000, 1000 + index, **traits)
        for index, traits in enumerate(OBSERVERS.values())
    ]
    cells = [f"{held:.1%} of {given:.0%}" for given, held in results]
    with capsys.disabled():
        print(f"\n{schedule}, held of those given: {dict(zip(OBSERVERS, cells, strict=True))}")
    assert min(held for _, held in results) >= 0.92


@pytest.mark.parametrize("schedule", RETESTED)
def test_an_unchanged_person_is_seldom_called_changed(schedule, capsys):
    shares = {name: called_changed(schedule, 400, 7, **OBSERVERS[name]) for name in OBSERVERS}
    shares["5% from day to day"] = called_changed(schedule, 400, 7, day_sd=0.05, sd_m_s2=0.15)
    with capsys.disabled():
        print(f"\n{schedule}, called changed:", *(f"{k} {v:.1%};" for k, v in shares.items()))
    assert max(shares.values()) <= 0.05


@pytest.mark.parametrize("schedule", RETESTED[:3])
def test_how_large_a_change_is_found(schedule, capsys):
    rises_m_s2 = (0.5, 1.0, 1.5, 2.0)
    found = [called_changed(schedule, 300, 8, rise, sd_m_s2=0.15) for rise in rises_m_s2]
    with capsys.disabled():
        print(f"\n{schedule}, rises of {rises_m_s2} found:", *(f"{share:.0%}" for share in found))
    assert found[-1] >= 0.8
