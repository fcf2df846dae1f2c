import struct
import time

import numpy as np
import pytest

from daq.sources.mip.decoder import Decoder
from daq.sources.mip.frames import Framer
from rigs.mock.imu import MockImu
from tests.benchmarks.versions import time_ratio, unpack
from tests.lab import mock_settings
from tests.rigs.mock.test_imu import alignment_errors_s

pytestmark = pytest.mark.benchmark

FIRST_RELEASE = "b748985"


def test_the_demo_runs_three_times_as_fast_as_the_first_release(tmp_path):
    first_release = unpack(FIRST_RELEASE, tmp_path / "source", module="controller")

    def demo(version, folder):
        return version.run("demo", "--out", folder / "demo")

    assert time_ratio("Demo", demo, first_release, tmp_path) <= 1 / 3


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
