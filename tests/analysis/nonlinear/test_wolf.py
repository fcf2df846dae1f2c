import sys

import numpy as np
import pytest

from analysis.nonlinear import wolf
from tests.analysis.chaos import SYSTEMS, sample


@pytest.mark.parametrize(
    ("name", "dt", "samples", "dimension", "delay", "tolerance"),
    [
        ("Lorenz", 0.01, 10_000, 4, 11, 0.15),
        ("Rössler", 0.1, 10_000, 3, 14, 0.15),
        ("Hénon", 1, 3000, 2, 1, 0.05),
        ("logistic", 1, 3000, 2, 1, 0.05),
    ],
)
def test_known_systems(name, dt, samples, dimension, delay, tolerance):
    found = [
        wolf(values, 1 / dt, dimension=dimension, delay=delay).lle_nats_s
        for values in SYSTEMS[name].series(dt, samples, count=1 if dt == 1 else 6)
    ]
    assert np.mean(found) == pytest.approx(SYSTEMS[name].nats, rel=tolerance)


def test_the_logistic_map_loses_one_bit_a_step():
    assert wolf(sample("logistic"), 50, dimension=1, delay=1).lle_bits_s == pytest.approx(
        50, rel=0.05
    )


def test_a_sine_does_not_diverge():
    result = wolf(np.sin(np.arange(5000) * 0.0731), 100, dimension=3, delay=20)
    assert result.lle_bits_s == pytest.approx(0, abs=0.02)


def test_results_repeat_and_ignore_the_unit():
    values = sample("Hénon")
    first = wolf(values, 1, dimension=2, delay=1)
    assert wolf(values, 1, dimension=2, delay=1) == first
    assert wolf(1024 * values, 1, dimension=2, delay=1) == first


@pytest.mark.parametrize(
    ("values", "reason"),
    [
        (np.full(2000, 9.81), "constant"),
        (np.zeros(2000), "constant"),
        (np.arange(50.0), "too short"),
        (np.array([]), "too short"),
        (np.append(np.sin(np.arange(2000.0)), np.nan), "has gaps"),
        (np.append(np.zeros(1999), 1.0), "too few neighbours"),
    ],
)
def test_unusable_input_gets_a_reason(values, reason):
    result = wolf(values, 1000, dimension=4, delay=11)
    assert (result.lle_bits_s, result.lle_nats_s) == (None, None)
    assert result.reason.startswith(reason)


def test_coarsely_quantised_input_is_finite():
    assert np.isfinite(
        wolf(np.round(sample("Lorenz", 0.01)), 100, dimension=4, delay=11).lle_bits_s
    )


def test_impossible_settings_are_refused():
    with pytest.raises(ValueError, match="delay"):
        wolf(np.zeros(500), 1, dimension=2, delay=0)


@pytest.mark.parametrize("dimension", [1, 4])
@pytest.mark.parametrize("decimals", [1, 9])
def test_scanning_and_the_tree_find_the_same_neighbours(dimension, decimals, monkeypatch):
    values = np.random.default_rng(0).normal(size=2000).cumsum().round(decimals)
    scanned = wolf(values, 1000, dimension=dimension, delay=11, evolve=33)
    monkeypatch.setattr(sys.modules[wolf.__module__], "_MOST_SCANNED", 0)
    assert scanned.lle_bits_s is not None
    assert wolf(values, 1000, dimension=dimension, delay=11, evolve=33) == scanned
