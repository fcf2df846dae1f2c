from statistics import median
from timeit import repeat

import pytest

from analysis import analyze_trial
from tests.analysis.waveforms import trial


@pytest.mark.benchmark
@pytest.mark.parametrize("before_s", [2.5, 12.0])
def test_a_verdict_takes_under_two_percent_of_the_trial(before_s, capsys):
    after_s = 3.5
    recording = trial("step", 4.0, onset_s=before_s, after_s=after_s)
    assert analyze_trial(recording).strategy == "step"
    taken_s = median(repeat(lambda: analyze_trial(recording), number=1, repeat=21))
    share = taken_s / (before_s + after_s)
    with capsys.disabled():
        print(f"\nVerdict on {before_s + after_s:g} s: {1000 * taken_s:.1f} ms, {share:.3%} of it.")
    assert share < 0.02
