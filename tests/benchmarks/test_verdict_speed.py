import pytest
from scipy.signal import sosfiltfilt

from analysis import analyze_trial
from tests.analysis.waveforms import trial
from tests.benchmarks.cpu_time import LOW_PASS, least_cpu_s


@pytest.mark.benchmark
@pytest.mark.parametrize("before_s", [2.5, 12.0])
def test_a_verdict_costs_a_few_passes_of_a_filter(before_s, capsys):
    recording = trial("step", 4.0, onset_s=before_s, after_s=3.5)
    (stream,) = recording.streams
    assert analyze_trial(recording).strategy == "step"
    ours_s, filter_s = least_cpu_s(
        lambda: [analyze_trial(recording) for _ in range(20)],
        lambda: [sosfiltfilt(LOW_PASS, v) for _ in range(20) for v in stream.channels.values()],
    )
    with capsys.disabled():
        print(f"\nVerdict on {before_s + 3.5:g} s: {ours_s / filter_s:.1f} times the filter.")
    assert ours_s < 10 * filter_s
