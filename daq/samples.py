"""Samples as they leave a source, still on their device's clock."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal, Protocol

import numpy as np
from numpy.typing import NDArray
from pydantic import SkipValidation
from typing_extensions import TypedDict  # pydantic needs this one before Python 3.12

from daq.channels import Channel

PUMP_PERIOD_S = 0.005
SILENCE_S = 0.5

Rows = NDArray[np.void]


def row_type(channel_count: int) -> np.dtype[np.void]:
    """The spool holds these rows as they are, so this layout is part of the stored format."""
    return np.dtype(
        [
            ("device_ns", "<i8"),
            ("arrival_s", "<f8"),
            ("values", "<f4", (channel_count,)),  # in the order that they were declared
            ("is_edge", "?"),  # a time stamp of the trigger line, not a sample
        ]
    )


ROW = row_type(6)
"""An IMU's, with the values of `imu_channels`."""


class DeviceFacts(TypedDict):
    """What a digital sensor reported while it was set up. None is unknown, or does not apply.

    A plain dictionary, so that it comes back from the journal as it went in.
    """

    model: str | None
    serial_number: str | None
    firmware: str | None
    baud_before: int | None
    """The rate that it was found at, if that had to be changed."""
    rotation_before_deg: list[float] | None
    """Roll, pitch and yaw of the rotation that it applied to its output until we cleared it."""
    low_pass_hz: float | None
    """0 if the filter is off."""
    accel_range_g: float | None
    gyro_range_deg_s: float | None
    trigger_rests_high: bool | None


def device_facts(model: str, serial_number: str, firmware: str) -> DeviceFacts:
    """Describe a device that reports no more than what it is."""
    return DeviceFacts(
        model=model,
        serial_number=serial_number,
        firmware=firmware,
        baud_before=None,
        rotation_before_deg=None,
        low_pass_hz=None,
        accel_range_g=None,
        gyro_range_deg_s=None,
        trigger_rests_high=None,
    )


@dataclass(frozen=True)
class SensorFacts:
    """What a source declares of channels that it samples together."""

    site: str
    """Names the rows: where an IMU is worn, or what another device is called."""
    rate_hz: float
    sync: Literal["shared", "trigger", "host", "stamped"]
    """``shared`` is for all the sites of one source. `clock_name` tells two such sources apart.

    With ``stamped``, a row's ``device_ns`` is by the host's clock already, but may jitter.
    """
    latency_s: float
    """The most that the link can delay even its fastest sample."""
    channels: tuple[Channel, ...]
    device: SkipValidation[DeviceFacts | None] = None
    simulated: bool = False
    silence_s: float = SILENCE_S
    """It has failed once it has sent nothing for so long."""
    stream_name: str | None = None
    """What Lab Streaming Layer calls it."""
    own_axes: bool = False
    """No mounting was given, so the axes say nothing of the body until they are calibrated."""
    clock_name: str | None = None
    """Sites with the same name here count ``device_ns`` by one clock, which never jumps."""
    wireless: bool = False

    @property
    def row(self) -> np.dtype[np.void]:
        return row_type(len(self.channels))

    @property
    def labels(self) -> list[str]:
        return [channel.label for channel in self.channels]

    @property
    def ranges(self) -> tuple[float | None, ...]:
        return tuple(channel.full_scale for channel in self.channels)

    @property
    def streams(self) -> dict[str, list[Channel]]:
        """The channels by the stream that they end up in. Each delay needs times of its own."""
        by_delay: dict[str, list[Channel]] = {}
        for channel in self.channels:
            delay_ms = f"{1000 * channel.delay_s:z.3f}".rstrip("0").rstrip(".").replace(".", "p")
            by_delay.setdefault(f"{self.site}_{delay_ms}ms", []).append(channel)
        return by_delay if len(by_delay) > 1 else {self.site: list(self.channels)}


def share_one_clock(sensors: Sequence[SensorFacts]) -> bool:
    """Tell whether one device's clock times all of these, so that they need no aligning."""
    clock_names = {sensor.clock_name for sensor in sensors}
    return len(clock_names) <= 1 and all(sensor.sync == "shared" for sensor in sensors)


class Source(Protocol):
    """A device that yields rows for one site or more. Its failures are `SourceError`."""

    @property
    def facts(self) -> Sequence[SensorFacts]: ...

    @property
    def bytes_received(self) -> int: ...

    @property
    def bytes_discarded(self) -> int: ...

    def open(self) -> None:
        """Set the device up and start it."""

    def pump(self, now_s: Callable[[], float]) -> None:
        """Move what has arrived out of the system's small buffer, without waiting.

        It asks for the time after it has read, so that nothing seems to have arrived early.
        """

    def take(self) -> dict[str, Rows]:
        """The rows pumped since the last call, by site. May run beside `pump`."""

    def close(self) -> None: ...
