"""What a file does not say about itself. docs/files.md shows these as a mapping file."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class SensorMapping:
    """Where one inertial sensor of a file was worn, and which way it faced.

    ``SensorMapping("back", name="imu2", axes=("z", "-y", "x"))`` turns the columns of imu2 into
    ``back_acc_x_m_s2`` and so on, with x forward, y left and z up.
    """

    site: str
    """Such as ``platform``, ``ankle``, ``thigh`` or ``back``. It starts the channels' names."""
    name: str | None = None
    """What the columns call the sensor. None is the site's own name, or else the only sensor."""
    axes: tuple[str, str, str] | None = None
    """The sensor's axes, such as ``-z``, that point forward, left and up."""
    units: tuple[str, ...] = ()
    """These count even against what the file says."""
    file: str | None = None
    """With one file per sensor: the part of the path that marks this sensor's file."""
    offset_s: float = 0.0
    """Added to the times of that file."""
    up: str | None = None
    """The axis that points up, where `axes` is not known.

    It turns nothing, and `analyze` then needs a calibration.
    """


@dataclass(frozen=True)
class ChannelMapping:
    """What one column holds, as an entry of `ColumnMapping.columns`."""

    channel: str | None = None
    """Such as ``platform_acc_x``, ``time``, ``counter``, ``ignore``, or any name of your own.

    A minus, as in ``-platform_vel_x``, turns the sign round.
    """
    unit: str | None = None
    """Of the column's values, or of the quantity that its volts stand for."""
    volts_per_unit: float | None = None
    """An analog sensor's sensitivity. The column is then in volts, unless it says mV or µV."""
    zero_v: float = 0.0
    """What that sensor gives when the quantity is zero."""


@dataclass(frozen=True)
class ColumnMapping:
    """What `read_recording` must know and the file does not say. Every part is optional.

    It is the Python form of a mapping file, and of ``--units``, ``--rate`` and ``--sensor``.
    """

    units: tuple[str, ...] = ()
    """For columns that name none, such as ``("g", "ms")``: at most one for each quantity."""
    rate_hz: float | None = None
    """For a file with no time column."""
    sensors: tuple[SensorMapping, ...] = ()
    """For sensors whose site or axes the columns do not show."""
    columns: Mapping[str, ChannelMapping] = field(default_factory=dict)
    """By the file's own names, for single columns that need a meaning or a calibration."""
