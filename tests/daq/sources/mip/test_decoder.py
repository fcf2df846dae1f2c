import random
import struct
from itertools import accumulate

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from daq.recording import GRAVITY_M_S2
from daq.sources.mip import frames
from daq.sources.mip.decoder import Decoder


def sample(time_ns):
    fields = {
        0xD5: time_ns.to_bytes(8),
        0x04: struct.pack(">3f", 0, 0.5, -1),
        0x05: struct.pack(">3f", 0, np.pi, 0),
    }
    return frames.encode(0x80, fields)


def decode(content, sizes):
    decoder, rows, at = Decoder(), [], 0
    while at < len(content):
        size = next(sizes)
        rows.append(decoder.feed(content[at : at + size]))
        at += size
    # Most small chunks give no row, and joining empty arrays costs more than the decoding.
    return decoder, np.concatenate([some for some in rows if len(some)] or rows)


def test_ping_is_the_manuals_bytes():
    assert frames.encode(0x01, {0x01: b""}).hex(" ") == "75 65 01 02 02 01 e0 c6"


@given(st.binary(max_size=259))
@example(b"\xff" * 259)
def test_the_checksum_is_two_running_sums(content):
    assert frames.checksum(content) == bytes((sum(content) % 256, sum(accumulate(content)) % 256))


@pytest.mark.parametrize("largest_chunk", [1, 7, 300, 10**7])
def test_real_capture_in_any_chunking(shared_data, largest_chunk):
    rng = random.Random(0)
    content = (shared_data / "mip" / "mip_data.bin").read_bytes()
    decoder, rows = decode(content, iter(lambda: rng.randint(1, largest_chunk), None))
    assert (len(rows), decoder.framer.bytes_discarded) == (4473, 0)
    assert len(list(frames.Framer().feed(content))) == 8384
    acc_g, gyr_rad_s = rows["values"][0, :3] / GRAVITY_M_S2, np.radians(rows["values"][0, 3:])
    assert acc_g == pytest.approx([0.017418, -0.006665, -0.985640], abs=1e-6)
    assert gyr_rad_s == pytest.approx([-0.0030306, 0.0003115, -0.0042688], abs=1e-7)
    assert rows["device_ns"][1] - rows["device_ns"][0] == 8_000_000


def test_units_and_edges():
    edge = frames.encode(0x80, {0xD0: b"\x01", 0xD5: (1500).to_bytes(8)})
    rows = Decoder().feed(sample(1000) + edge, arrival_s=2.5)
    assert rows["values"][0] == pytest.approx([0, 4.903325, -9.80665, 0, 180, 0])
    assert rows["device_ns"].tolist() == [1000, 1500]
    assert rows["is_edge"].tolist() == [False, True]
    assert rows["arrival_s"].tolist() == [2.5, 2.5]


@given(st.integers(0, 43), st.integers(1, 255), st.integers(1, 200))
def test_a_damaged_byte_costs_its_own_frame_only(offset, flip, chunk):
    content = bytearray(b"".join(sample(n) for n in range(12)))
    content[2 * 44 + offset] ^= flip
    decoder, rows = decode(bytes(content), iter(lambda: chunk, None))
    assert rows["device_ns"].tolist() == [0, 1, *range(3, 12)]
    assert decoder.framer.bytes_discarded == 44


@given(st.lists(st.one_of(st.binary(max_size=40), st.just(b"\x75\x65\x80")), max_size=6))
def test_noise_between_frames_hides_none(noise):
    content = b"".join(junk + sample(n) for n, junk in enumerate(noise)) + bytes(300)
    assert Decoder().feed(content)["device_ns"].tolist() == list(range(len(noise)))


@given(st.binary(max_size=255))
def test_any_checked_payload_is_survived(payload):
    frame = b"\x75\x65\x80" + bytes([len(payload)]) + payload
    assert Decoder().feed(frame + frames.checksum(frame) + sample(7))["device_ns"][-1] == 7
