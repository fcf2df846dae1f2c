"""Samples as they leave a source, still on their device's clock."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, Protocol, TypedDict

import numpy as np
from numpy.typing import NDArray

# The spool holds these rows as they are, so this layout is part of the stored format.
ROW = np.dtype(
    [
        ("device_ns", "<i8"),
        ("arrival_s", "<f8"),
        ("values", "<f4", (6,)),  # acceleration x, y, z in m/s², then rate x, y, z in °/s
        ("is_edge", "?"),  # a time stamp of the trigger line, not a sample
    ]
)
Rows = NDArray[np.void]
NO_ROWS: Rows = np.zeros(0, ROW)


def channel_names(site: str) -> list[str]:
    """The names of the six values of a row."""
    kinds = (("acc", "m_s2"), ("gyr", "deg_s"))
    return [f"{site}_{kind}_{axis}_{unit}" for kind, unit in kinds for axis in "xyz"]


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


@dataclass(frozen=True)
class SensorFacts:
    """What it takes to turn one site's rows into a stream."""

    site: str
    rate_hz: float
    sync: Literal["shared", "trigger", "host"]
    latency_s: float
    """The most that the link can delay even its fastest sample."""
    ranges: tuple[float | None, ...]
    """Full scale of each of the six values."""
    device: DeviceFacts | None = None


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

    def pump(self, now_s: float) -> None:
        """Move what has arrived out of the system's small buffer, without waiting."""

    def take(self) -> dict[str, Rows]:
        """The rows pumped since the last call, by site. May run beside `pump`."""

    def close(self) -> None: ...
