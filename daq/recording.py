"""Samples on one time base, with what is known about the trial that they belong to."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from daq.errors import DataError
from daq.legs import SIDED_SITES, Leg, Side, find_legs, pitch_label
from daq.short_repr import short_repr
from daq.verdict import Verdict
from protocols.profile import Direction, Profile

FloatArray = NDArray[np.float64]
Vector = tuple[float, float, float]

GRAVITY_M_S2 = 9.80665
SITES = ("platform", "ankle", "thigh", "back")
PAPER_CHANNELS = {
    "platform": "platform_acc_x_m_s2",
    **{site: pitch_label(site) for site in SITES[1:]},
}
"""The four that the papers recorded, by site. A verdict needs them all."""

_EVEN_RATIO = 1.5
"""While the longest step of time is within this of the shortest, none can be a gap."""


@dataclass(frozen=True)
class ClockFit:
    """How a device's clock maps to trial time: ``time_s = offset_s + rate * device_s``."""

    method: Literal["shared", "trigger", "host"]
    offset_s: float
    rate: float
    uncertainty_s: float


@short_repr("name", "time_s", "channels")
@dataclass(frozen=True, eq=False)
class Stream:
    """Channels that were sampled together.

    Channels are named as in tables (``ankle_gyr_y_deg_s``). Those of an IMU are in m/s² and °/s,
    with x forward, y left and z up. ``time_s`` rises but may be uneven. A missing sample is an
    absent row or a NaN.
    """

    name: str
    time_s: FloatArray
    channels: Mapping[str, FloatArray]
    ranges: Mapping[str, float] = field(default_factory=dict)
    """Full scale by channel, where it is known."""
    clock: ClockFit | None = None
    device_time_ns: NDArray[np.int64] | None = None
    clock_jumps_s: tuple[float, ...] = ()
    """Where the device's clock jumped. Each stretch between jumps is aligned by itself."""
    clock_note: str = ""
    """Why the trial is aligned less exactly than its trigger line should allow."""
    units: Mapping[str, str] = field(default_factory=dict)
    """By channel, where a source declared them."""
    delay_s: float = 0.0
    """The channels' fixed delay, which has been taken out of ``time_s`` and ``clock``."""

    @cached_property
    def even_rate_hz(self) -> float | None:
        """The sampling rate, if time is known throughout and rises with no gap."""
        if len(self.time_s) < 2 or not np.isfinite(self.time_s).all():
            return None
        steps_s = np.diff(np.asarray(self.time_s, dtype=np.float64))
        if steps_s.max() >= _EVEN_RATIO * steps_s.min():
            return None
        return 1 / float(np.median(steps_s))


@dataclass(frozen=True)
class Alignment:
    """How a calibration found a sensor to sit on its segment.

    Both are unit vectors in the axes of the recording's channels.
    """

    up: Vector
    """Where up was in quiet standing."""
    left: Vector | None = None
    """Square to `up`. None if the calibration did not show which way the sensor faces."""
    forward_is_declared: bool = False
    """With no `left`: a mounting says that x points forward, and gravity agreed with it."""


@dataclass(frozen=True)
class TrialInfo:
    """What the session knew about a trial. A plain table leaves all of it at the defaults."""

    number: int | None = None
    block: str | None = None
    condition: str | None = None
    practice: bool = False
    catch: bool = False
    activity: str | None = None
    """What the person did in a trial that only records, such as ``walk`` or ``tug``."""
    move: Profile | None = None
    """As it was set. In a catch trial or an activity, its acceleration is zero.

    If an external platform made another move than was asked for, it is that one, as measured.
    """
    foreperiod_s: float | None = None
    cue_s: float | None = None
    command_s: float | None = None
    """When the PLC was told to move, or an external platform was first seen to. The analysis
    measures the real onset."""
    delivered: bool | None = True
    """False if the trial ended before its command; None if the PLC could not say."""
    spoiled: str | None = None
    """Why the trial must not count, such as a stop or a fault."""
    simulated: bool = False
    verdict: Verdict = field(default_factory=Verdict)
    """What the operator and the harness said. The analysis adds the sensors' word."""
    sensor_side: Side | None = None
    """The operator's word on which leg wears the sensors. Methods ask `Recording.legs`."""
    rating_question: str | None = None
    rating_scale: str | None = None
    rating: int | None = None
    """The person's answer, if they gave one."""
    alignments: Mapping[str, Alignment] = field(default_factory=dict)
    """By site, for the sensors that were calibrated."""
    height_m: float | None = None
    affected_side: Side | None = None
    """These two are the participant's."""
    training: bool = False
    """It counts toward the dose of training, and not toward thresholds."""
    external_axes: int | None = None
    """How many axes the platform has, if another controller moved it."""
    move_end_s: float | None = None
    """When an external platform came to rest. It may set off for home while the trial runs."""
    deviation: str | None = None
    """How an external platform's move differed from the one that was asked for, in words."""

    @property
    def perturbs(self) -> bool:
        return not (self.catch or self.activity)

    @property
    def accel_set_m_s2(self) -> float | None:
        return self.move.accel_m_s2 if self.move else None

    @property
    def direction(self) -> Direction | None:
        """Where the platform was sent, if anywhere."""
        if self.move is None or self.move.accel_m_s2 == 0:
            return None
        return self.move.direction


@dataclass(frozen=True)
class MoveToCome:
    """A move that a session planned and has not given, because the session is not finished."""

    block: str
    condition: str | None
    move: Profile
    is_searched: bool = False
    """A search chooses its size, which may then be any below that of `move`."""


@short_repr("source", "channel_names")
@dataclass(frozen=True, eq=False)
class Recording:
    """One trial, or one file. It has no streams if none of its samples could be read."""

    source: str
    streams: tuple[Stream, ...]
    info: TrialInfo = field(default_factory=TrialInfo)

    @property
    def labels(self) -> list[str]:
        return [label for stream in self.streams for label in stream.channels]

    @cached_property
    def legs(self) -> tuple[Leg, ...]:
        """The one or two legs with sensors. The papers' four channels mean the first."""
        empty = []
        for label in map(pitch_label, SIDED_SITES):
            stream = self.stream_of(label)
            if stream is not None and np.isnan(stream.channels[label]).all():
                empty.append(label)
        return find_legs(self.labels, empty=empty, sensor_side=self.info.sensor_side)

    def stream_of(self, channel: str) -> Stream | None:
        return next((stream for stream in self.streams if channel in stream.channels), None)

    @property
    def channel_names(self) -> list[str]:
        """The names that `channel` takes."""
        return self.labels

    def channel(self, name: str) -> tuple[FloatArray, FloatArray]:
        """Give a channel's times in seconds, and its values. Each sensor has its own times."""
        stream = self.stream_of(name)
        if stream is None:
            names = ", ".join(self.labels) or "none"
            raise DataError(f"{self.source}: has no channel {name}. It has: {names}.")
        return stream.time_s, stream.channels[name]
