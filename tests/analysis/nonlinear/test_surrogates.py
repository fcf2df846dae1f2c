import numpy as np
import pytest
from scipy.signal import lfilter

from analysis.nonlinear import largest_exponent, surrogate
from analysis.nonlinear.surrogates import surrogate_tests
from tests.analysis.chaos import sample


@pytest.mark.parametrize("length", [1000, 1001])
@pytest.mark.parametrize("kind", ["random_phase", "shuffled_phase"])
def test_phase_surrogates_keep_the_spectrum(kind, length):
    values = sample("Hénon")[:length]
    made = surrogate(values, kind, np.random.default_rng(0))
    assert np.abs(np.fft.rfft(made)) == pytest.approx(np.abs(np.fft.rfft(values)))
    assert abs(np.corrcoef(made, values)[0, 1]) < 0.2


def test_shuffling_keeps_the_phases_themselves():
    values = sample("Hénon")[:1001]
    made = surrogate(values, "shuffled_phase", np.random.default_rng(0))
    before, after = (np.sort(np.angle(np.fft.rfft(row)[1:])) for row in (values, made))
    assert after == pytest.approx(before)


def test_amplitude_adjustment_keeps_the_values_and_roughly_the_correlation():
    values = sample("Lorenz", 0.02)
    made = surrogate(values, "amplitude_adjusted", np.random.default_rng(0))
    assert (np.sort(made) == np.sort(values)).all()
    before, after = (np.corrcoef(row[5:], row[:-5])[0, 1] for row in (values, made))
    assert after == pytest.approx(before, abs=0.08)


def test_chaos_differs_from_all_three_kinds():
    tests = largest_exponent(sample("Hénon")[:1000], 1, surrogates=19).surrogates
    assert [test.p for test in tests] == [0.05] * 3


def test_linear_noise_is_rejected_about_as_often_as_p_says():
    def skew_in_time(values):
        return float(np.mean(np.diff(values) ** 3))

    rng = np.random.default_rng(0)
    signals = lfilter([1], [1, -0.5], rng.normal(size=(100, 256)))
    ps = [
        test.p
        for seed, values in enumerate(signals)
        for test in surrogate_tests(values, skew_in_time, 9, seed)
    ]
    assert 0.04 < np.mean(np.array(ps) <= 0.1) < 0.17
