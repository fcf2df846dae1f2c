"""From MIP bytes to rows of samples."""

import math
import re
import struct
from collections import deque
from collections.abc import Iterable

import numpy as np

from daq.recording import GRAVITY_M_S2
from daq.samples import ROW, Rows
from daq.sources.mip import frames
from daq.sources.mip.frames import Frame, Framer

# The data fields, in the order that the driver asks for them.
SAMPLE_FIELDS = (frames.TIME, frames.ACCELERATION, frames.RATE)

WIRE = np.dtype(
    [
        ("time_head", ">u2"),
        ("time_ns", ">u8"),
        ("acc_head", ">u2"),
        ("acc_g", ">f4", (3,)),
        ("gyr_head", ">u2"),
        ("gyr_rad_s", ">f4", (3,)),
    ]
)
FRAME = np.dtype([("head", ">u4"), *WIRE.descr, ("checksum", "u1", (2,))])
HEADS = {"time_head": 0x0AD5, "acc_head": 0x0E04, "gyr_head": 0x0E05}

FRAME_START = frames.SYNC + bytes((frames.SENSOR_SET, WIRE.itemsize))

_USUAL_HEADS = tuple(HEADS.values())
_USUAL = re.compile(
    b"(?:%b%b.{8}%b.{12}%b.{14})+"
    % tuple(map(re.escape, (FRAME_START, *(head.to_bytes(2) for head in _USUAL_HEADS)))),
    re.DOTALL,
)
_REPACK = struct.Struct(">H8sH12sH12s")
_NO_VECTOR = struct.pack(">3f", math.nan, math.nan, math.nan)


class Decoder:
    """Yields samples and trigger edges in the sensor's own axes, and keeps command replies."""

    def __init__(self) -> None:
        self.framer = Framer()
        self.replies: deque[Frame] = deque(maxlen=16)

    def feed(self, chunk: bytes, arrival_s: float = 0.0) -> Rows:
        return self.feed_all([(chunk, arrival_s)])

    def feed_all(self, chunks: Iterable[tuple[bytes, float]]) -> Rows:
        """Each chunk comes with its time of arrival. Converting them together is faster."""
        samples: list[bytes] = []
        arrivals_s: list[float] = []
        for chunk, arrival_s in chunks:
            samples += self._samples(chunk)
            arrivals_s += [arrival_s] * (len(samples) - len(arrivals_s))
        if not samples:
            return np.empty(0, ROW)
        counts = [len(run) // FRAME.itemsize for run in samples]
        wire = np.frombuffer(b"".join(samples), FRAME)
        rows = np.empty(len(wire), ROW)
        rows["device_ns"] = wire["time_ns"]
        rows["arrival_s"] = np.array(arrivals_s).repeat(counts)
        with np.errstate(all="ignore"):  # a checksum can pass by chance, and any float with it
            rows["values"][:, :3] = wire["acc_g"] * GRAVITY_M_S2
            rows["values"][:, 3:] = np.degrees(wire["gyr_rad_s"])
        rows["is_edge"] = wire["acc_head"] == 0
        return rows

    def _samples(self, chunk: bytes) -> list[bytes]:
        """The chunk's samples and edges, as runs of whole frames in the usual layout."""
        samples = []
        for frame_or_run in self.framer.feed_runs(chunk, _USUAL):
            if isinstance(frame_or_run, bytes):
                samples.append(frame_or_run)
            elif frame_or_run.descriptor_set < frames.SENSOR_SET:
                self.replies.append(frame_or_run)
            elif frame_or_run.descriptor_set == frames.SENSOR_SET:
                payload = _in_usual_layout(frame_or_run)
                if payload:
                    samples.append(FRAME_START + payload + bytes(2))
        return samples


def _in_usual_layout(frame: Frame) -> bytes:
    """Repack a sample or an edge (marked by empty heads). Any other frame gives nothing."""
    fields = frame.fields()
    time, acc, gyr = (fields.get(name, b"") for name in SAMPLE_FIELDS)
    if len(time) != 8:
        return b""
    if any(fields.get(frames.EVENT_SOURCE, b"")):  # source 0 is ordinary, scheduled data
        return _REPACK.pack(0, time, 0, _NO_VECTOR, 0, _NO_VECTOR)
    if len(acc) == len(gyr) == 12:
        return _REPACK.pack(_USUAL_HEADS[0], time, _USUAL_HEADS[1], acc, _USUAL_HEADS[2], gyr)
    return b""
