"""Rosenstein's method beside nolds and NeuroKit2, with the same settings for all."""

import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from analysis.nonlinear import rosenstein
from tests.analysis.chaos import SYSTEMS

pytestmark = pytest.mark.benchmark

DIMENSION, DELAY, SEPARATION = 5, 11, 150
STEPS = 10 * DELAY  # NeuroKit2's own choice for its k-d tree method


def timed(work, repeats=1):
    """Processor time, which other programs on the machine disturb least."""
    taken_s = []
    for _ in range(repeats):
        start_s = time.process_time()
        value = work()
        taken_s.append(time.process_time() - start_s)
    return value, min(taken_s)


@pytest.fixture(scope="module")
def lorenz():
    return SYSTEMS["Lorenz"].series(0.01, 20_000)[0]


def ours(values):
    settings = {"dimension": DIMENSION, "delay": DELAY, "steps": STEPS, "separation": SEPARATION}
    return timed(lambda: rosenstein(values, 1, **settings).lle_nats_s, 5)


def test_a_hundred_times_faster_than_nolds(lorenz, capsys):
    nolds = pytest.importorskip("nolds")
    settings = {"lag": DELAY, "min_tsep": SEPARATION, "trajectory_len": STEPS, "fit": "poly"}
    theirs, their_s = timed(lambda: nolds.lyap_r(lorenz, DIMENSION, **settings))
    value, our_s = ours(lorenz)
    with capsys.disabled():
        print(f"\nnolds {their_s:.1f} s, ours {our_s:.3f} s: {their_s / our_s:.0f} times.")
        print(f"The values differ by {abs(value / theirs - 1):.0e} of themselves.")
    assert value == pytest.approx(theirs, rel=1e-5)
    assert their_s > 100 * our_s


def test_eight_times_faster_than_neurokit(lorenz, capsys):
    """Its other methods hold all 20,000² distances, which takes over 3 GiB."""
    neurokit = pytest.importorskip("neurokit2")
    settings = {"method": "makowski", "separation": SEPARATION, "max_length": STEPS}
    _, their_s = timed(
        lambda: neurokit.complexity_lyapunov(lorenz, DELAY, DIMENSION, **settings), 3
    )
    _, our_s = ours(lorenz)
    with capsys.disabled():
        print(f"\nNeuroKit2 {their_s:.2f} s, ours {our_s:.3f} s: {their_s / our_s:.1f} times.")
    assert their_s > 8 * our_s


MEMORY = """
import re, sys, time
from pathlib import Path
import numpy as np
from analysis.nonlinear import largest_exponent, rosenstein

def mib(name):
    status = Path("/proc/self/status").read_text(encoding="utf-8")
    return int(re.search(name + r":\\s*(\\d+)", status)[1]) / 1024

values, before, start_s = np.load(sys.argv[1]), mib("VmRSS"), time.process_time()
nats_s = {call}.lle_nats_s
print(mib("VmHWM") - before, time.process_time() - start_s, nats_s)
"""


@pytest.fixture(scope="module")
def long_lorenz(tmp_path_factory):
    path = tmp_path_factory.mktemp("lyapunov") / "lorenz.npy"
    np.save(path, SYSTEMS["Lorenz"].series(0.01, 200_000)[0])
    return path


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak memory from /proc")
@pytest.mark.parametrize(
    "call",
    [
        f"rosenstein(values, 100, dimension={DIMENSION}, delay={DELAY}, steps={STEPS})",
        "largest_exponent(values, 100)",
        "largest_exponent(values, 100, method='rosenstein')",
        "largest_exponent(values, 100, method='wolf')",
    ],
)
def test_200_000_samples_need_under_200_mib(long_lorenz, call, capsys):
    command = [sys.executable, "-c", MEMORY.format(call=call), long_lorenz]
    output = subprocess.check_output(command, cwd=Path(__file__).parents[2], encoding="utf-8")
    extra_mib, taken_s, nats_s = map(float, output.split())
    with capsys.disabled():
        print(f"\n{call}: {extra_mib:.0f} MiB extra, {taken_s:.1f} s, {nats_s:.3f} nats/s.")
    assert extra_mib < 200
    assert nats_s > 0, "giving up early would need little memory too"
