import tracemalloc

import numpy as np
import pytest

from daq.channels import imu_labels
from daq.formats import read_recording
from daq.recording import SITES
from tests.benchmarks.cpu_time import least_cpu_s

pytestmark = pytest.mark.benchmark


def write(path, rows):
    """24 channels at 1 kHz."""
    values = np.random.default_rng(0).normal(0, 1, (rows, 25))
    values[:, 0] = np.arange(rows) / 1000
    values[:, 3::6] += 9.8
    header = ",".join(["time_s", *(name for site in SITES for name in imu_labels(site))])
    np.savetxt(path, values, fmt="%.5f", delimiter=",", header=header, comments="")
    return path


@pytest.mark.parametrize("rows", [6_000, 300_000])
def test_a_clean_table_loads_within_twice_numpy(tmp_path, rows, capsys):
    path = write(tmp_path / "t.csv", rows)
    ours_s, numpy_s = least_cpu_s(
        lambda: read_recording(path), lambda: np.loadtxt(path, delimiter=",", skiprows=1)
    )
    with capsys.disabled():
        print(f"\n{rows} rows: {ours_s:.3f} s, {ours_s / numpy_s:.2f} times numpy.loadtxt.")
    assert ours_s < 2 * numpy_s


def test_time_and_memory_grow_linearly(tmp_path, capsys):
    paths = [write(tmp_path / f"{rows}.csv", rows) for rows in (30_000, 300_000)]
    short_s, long_s = least_cpu_s(*(lambda path=path: read_recording(path) for path in paths))
    peaks = []
    for path in paths:
        tracemalloc.start()
        read_recording(path)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    with capsys.disabled():
        print(
            f"\n10 times the rows: {long_s / short_s:.1f} times the time and "
            f"{peaks[1] / peaks[0]:.1f} times the memory, which is "
            f"{peaks[1] / paths[1].stat().st_size:.1f} times the file's size."
        )
    assert long_s < 15 * short_s
    assert peaks[1] < 12 * peaks[0]
