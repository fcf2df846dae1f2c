"""The quick array tools give what NumPy's and SciPy's own give."""

import numpy as np
import pytest
from scipy.signal import butter, sosfiltfilt

from analysis.signals import low_pass, median, runs


@pytest.mark.parametrize("count", [1, 2, 3, 40, 5000])
@pytest.mark.parametrize(("rate_hz", "cutoff_hz"), [(1000.07, 30), (50, 20), (2000, 0.5)])
def test_low_pass_is_a_butterworth_filter_run_both_ways(count, rate_hz, cutoff_hz):
    values = 9.8 + np.random.default_rng(0).normal(size=count)
    sections = butter(2, cutoff_hz, fs=rate_hz, output="sos")
    padding = min(count - 1, round(3 * rate_hz / cutoff_hz))
    expected = sosfiltfilt(sections, values, padtype="even", padlen=padding)
    assert low_pass(values, rate_hz, cutoff_hz) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("count", [1, 2, 7, 1000, 1001])
def test_median_is_numpys(count):
    values = np.random.default_rng(0).normal(size=count).round(1)
    assert median(values) == np.median(values)
    values[0] = np.nan
    assert np.isnan(median(values))


def test_runs_reach_both_ends():
    assert runs(np.array([1, 1, 0, 1, 0, 0, 1], bool)) == [(0, 2), (3, 4), (6, 7)]
    assert runs(np.zeros(0, bool)) == []
