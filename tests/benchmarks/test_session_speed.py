import io
import os
import struct
import subprocess
import sys
import tarfile
import time
from pathlib import Path

import numpy as np
import pytest

from daq.sources.mip.decoder import Decoder
from daq.sources.mip.frames import Framer
from rigs.mock.imu import MockImu
from tests.lab import mock_settings
from tests.rigs.mock.test_imu import alignment_errors_s

pytestmark = pytest.mark.benchmark

ROOT = Path(__file__).parents[2]
FIRST_RELEASE = "b748985"


@pytest.fixture
def first_release(tmp_path):
    archive = subprocess.run(["git", "archive", FIRST_RELEASE], cwd=ROOT, capture_output=True)
    if archive.returncode:
        pytest.skip(f"this clone's history lacks {FIRST_RELEASE}")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(tmp_path / FIRST_RELEASE, filter="data")
    return tmp_path / FIRST_RELEASE


def importing(source):
    """The mock's own process must come from that source too."""
    return os.environ | {"PYTHONPATH": str(source)}


def test_the_demo_runs_three_times_as_fast_as_the_first_release(tmp_path, first_release):
    def wall_s(source, out):
        start_s = time.perf_counter()
        command = [sys.executable, "-m", "perturblab", "demo", "--out", tmp_path / out]
        quiet = {"stdin": subprocess.DEVNULL, "stdout": subprocess.DEVNULL}
        subprocess.run(command, cwd=source, env=importing(source), check=True, **quiet)
        return time.perf_counter() - start_s

    pairs = [(wall_s(first_release, f"old{n}"), wall_s(ROOT, f"new{n}")) for n in range(3)]
    old_s, new_s = np.min(pairs, axis=0)
    print(f"\nDemo: {new_s:.1f} s against {old_s:.1f} s: {old_s / new_s:.2f}×")
    assert old_s / new_s >= 3


def decoding_s(chunk_ms):
    imu = MockImu(mock_settings().sensors["back"], 0, np.random.default_rng(0))
    imu._other_packets = b""
    content = imu.stream(60_000, np.zeros((60_100, 6)))
    chunks = [content[at : at + 44 * chunk_ms] for at in range(0, len(content), 44 * chunk_ms)]
    decoder, framer = Decoder(), Framer()
    start_s = time.process_time()
    samples = sum(len(decoder.feed(chunk)) for chunk in chunks)
    middle_s = time.process_time()
    fields = [frame.fields() for chunk in chunks for frame in framer.feed(chunk)]
    plain = [struct.unpack(">Q3f3f", b"".join(one.values())) for one in fields]
    assert samples == len(plain) > 59_900
    return middle_s - start_s, time.process_time() - middle_s


@pytest.mark.parametrize(("chunk_ms", "target"), [(20, 2), (1000, 10)])
def test_decoding_beats_one_frame_at_a_time(chunk_ms, target):
    ours_s, plain_s = np.min([decoding_s(chunk_ms) for _ in range(3)], axis=0)
    print(f"\nDecoding {chunk_ms} ms chunks: {plain_s / ours_s:.1f}× frame by frame")
    assert plain_s / ours_s >= target


@pytest.mark.parametrize("speed", [1000, 1])
@pytest.mark.parametrize("trigger", [True, False])
def test_alignment(tmp_path, trigger, speed):
    seeds = range(10 if speed > 1 else 2)
    found = [
        (error_s, clock.uncertainty_s)
        for seed in seeds
        for error_s, clock in alignment_errors_s(
            tmp_path / str(seed), trigger, seed, speed, (1.0, 2.0)
        )
    ]
    errors_ms, stated_ms = 1000 * np.transpose(found)
    print(
        f"\nAlignment, trigger={trigger}, speed={speed}: {len(found)} streams, worst error "
        f"{errors_ms.max():.3f} ms, stated {stated_ms.min():.2f} to {stated_ms.max():.2f} ms"
    )
    assert (errors_ms < (0.5 if trigger else stated_ms)).all()
