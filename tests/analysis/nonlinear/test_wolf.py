import numpy as np
import pytest
from scipy.integrate import odeint

from analysis.nonlinear import wolf


def lorenz(start):
    def slope(v, t):
        return 10 * (v[1] - v[0]), v[0] * (28 - v[2]) - v[1], v[0] * v[1] - 8 / 3 * v[2]

    return odeint(slope, [start, 1, 1], np.arange(11_000) * 0.01)[1000:, 0]


def rossler(start):
    def slope(v, t):
        return -v[1] - v[2], v[0] + 0.2 * v[1], 0.2 + v[2] * (v[0] - 5.7)

    return odeint(slope, [9 * start, 1, 0], np.arange(11_000) * 0.1)[1000:, 0]


def henon(start):
    values = [0.0, start]
    for _ in range(3000):
        values.append(1 - 1.4 * values[-1] ** 2 + 0.3 * values[-2])
    return np.array(values[100:])


def logistic(start):
    values = [start]
    for _ in range(3000):
        values.append(4 * values[-1] * (1 - values[-1]))
    return np.array(values)


@pytest.mark.parametrize(
    ("system", "rate_hz", "dimension", "delay", "nats_s", "tolerance"),
    [
        (lorenz, 100, 4, 11, 0.906, 0.15),
        (rossler, 10, 3, 14, 0.071, 0.15),
        (henon, 1, 2, 1, 0.419, 0.05),
        (logistic, 1, 2, 1, 0.693, 0.05),
    ],
)
def test_known_systems(system, rate_hz, dimension, delay, nats_s, tolerance):
    found = [
        wolf(system(start), rate_hz, dimension=dimension, delay=delay).lle_nats_s
        for start in np.linspace(0.11, 0.43, 6)
    ]
    assert np.mean(found) == pytest.approx(nats_s, rel=tolerance)


def test_the_logistic_map_loses_one_bit_a_step():
    assert wolf(logistic(0.3), 50, dimension=1, delay=1).lle_bits_s == pytest.approx(50, rel=0.05)


def test_a_sine_does_not_diverge():
    result = wolf(np.sin(np.arange(5000) * 0.0731), 100, dimension=3, delay=20)
    assert result.lle_bits_s == pytest.approx(0, abs=0.02)


def test_results_repeat_and_ignore_the_unit():
    values = henon(0.2)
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
    assert np.isfinite(wolf(np.round(lorenz(0.2)), 100, dimension=4, delay=11).lle_bits_s)


def test_impossible_settings_are_refused():
    with pytest.raises(ValueError, match="delay"):
        wolf(np.zeros(500), 1, dimension=2, delay=0)
