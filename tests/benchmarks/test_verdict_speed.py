import os
import subprocess
import sys

import numpy as np
import pytest
from scipy.signal import sosfiltfilt

from analysis import analyze_trial
from tests.analysis.mock_trials import person_trials
from tests.analysis.waveforms import trial
from tests.benchmarks.cpu_time import LOW_PASS, least_cpu_s
from tests.benchmarks.versions import CHECKOUT, unpack

TIMED_VERDICTS = """
import sys, time, timeit
from analysis import analyze_trial
from daq.formats import read_recording
recordings = [read_recording(path) for path in sys.argv[1:]]
work = lambda: [analyze_trial(recording) for recording in recordings]
print(min(timeit.repeat(work, timer=time.process_time, number=1, repeat=7)) / len(recordings))
"""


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


@pytest.mark.benchmark
def test_six_sensors_take_at_most_twice_the_releases_time(tmp_path):
    paths = []
    for recording, _ in person_trials(1000, 10, all_axes=True):
        (stream,) = recording.streams
        paths.append(tmp_path / f"{len(paths)}.csv")
        table = np.column_stack([stream.time_s, *stream.channels.values()])
        header = ",".join(["time_s", *stream.channels])
        np.savetxt(paths[-1], table, "%.5f", ",", header=header, comments="")
    old_s, new_s = (
        float(
            subprocess.check_output(
                [sys.executable, "-c", TIMED_VERDICTS, *paths],
                cwd=version.source,
                env=os.environ | {"PYTHONPATH": str(version.source)},
            )
        )
        for version in (unpack("62a3fa2", tmp_path / "release"), CHECKOUT)
    )
    print(f"\nSix sensors: {1000 * new_s:.1f} ms against {1000 * old_s:.1f} ms in the release.")
    assert new_s <= 2 * old_s
