import time

import numpy as np
import pytest

from daq.sources.mip.decoder import Decoder
from rigs.mock.imu import MockImu
from tests.lab import mock_settings, perturblab, read_lines
from tests.rigs.mock.test_imu import alignment_errors_s

pytestmark = pytest.mark.benchmark


def test_the_demo_runs_ten_times_faster_than_real_time(tmp_path):
    start = time.perf_counter()
    assert perturblab("demo", "--out", tmp_path / "demo").returncode == 0
    wall_s = time.perf_counter() - start
    session_s = max(e.get("host_s", 0) for e in read_lines(tmp_path / "demo" / "events.jsonl"))
    print(f"\nDemo: {session_s:.0f} s of session in {wall_s:.1f} s: {session_s / wall_s:.0f}×")
    assert session_s / wall_s >= 10


@pytest.mark.parametrize("chunk_ms", [20, 1000])
def test_four_sensors_decode_fifty_times_faster_than_real_time(chunk_ms):
    imu = MockImu(mock_settings().sensors["back"], 0, np.random.default_rng(0))
    content = imu.stream(60_000, np.zeros((60_100, 6)))
    chunks = [content[at : at + 44 * chunk_ms] for at in range(0, len(content), 44 * chunk_ms)]
    decoders = [Decoder() for _ in range(4)]
    start = time.perf_counter()
    samples = sum(len(decoder.feed(chunk)) for chunk in chunks for decoder in decoders)
    ratio = samples / 4000 / (time.perf_counter() - start)
    print(f"\nDecoding four sensors in {chunk_ms} ms chunks: {ratio:.0f}× real time")
    assert samples > 4 * 59_900
    assert ratio >= 50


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
