"""What a source says of each quantity that it measures, and how the known ones are named."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

from daq.legs import SIDED_SITES, pitch_label
from daq.recording import PAPER_CHANNELS, Stream

_IMU_KINDS = {"acc": "m/s^2", "gyr": "deg/s"}
_IMU_LABEL = re.compile(r"(.+)_(?:acc_[xyz]_m_s2|gyr_[xyz]_deg_s)")
_EMG_LABEL = re.compile(r"(.+)_emg_(?:v|mv|uv)")
_SPELT_OUT = str.maketrans({"μ": "u", "°": "deg", "%": "percent", "^": ""})


@dataclass(frozen=True)
class Channel:
    """One quantity that a `Device` measures.

    ``Channel("soleus_emg", "mV", full_scale=5.0, delay_s=0.048)`` is stored as ``soleus_emg_mv``.
    """

    name: str
    """Of a to z, digits and ``_``, without its unit."""
    unit: str
    """That of the values which the device gives, such as ``mV``, ``m/s^2`` or ``deg/s``."""
    full_scale: float | None = None
    """The size of value, in either direction, at which it clips. None if that is not known."""
    delay_s: float = 0.0
    """How long after the event the device stamps it. Alignment takes this out."""

    def __post_init__(self) -> None:
        # NumPy's numbers cannot be written to the journal.
        for key in ("full_scale", "delay_s"):
            number = getattr(self, key)
            if number is not None:
                object.__setattr__(self, key, float(number))

    @cached_property
    def label(self) -> str:
        """Its name in recordings and files. It ends in the unit, so the two cannot disagree."""
        return f"{self.name}_{unit_suffix(self.unit)}"


@lru_cache(maxsize=64)
def unit_suffix(unit: str) -> str:
    """Spell a unit as it ends a label: ``m_s2`` for ``m/s^2``."""
    plain = unicodedata.normalize("NFKC", unit).translate(_SPELT_OUT).lower()
    return "_".join(re.findall("[a-z0-9]+", plain))


def imu_channels(site: str, ranges: Sequence[float | None] = (None,) * 6) -> tuple[Channel, ...]:
    """Acceleration x, y and z, then angular rate x, y and z."""
    names = [(f"{site}_{kind}_{axis}", unit) for kind, unit in _IMU_KINDS.items() for axis in "xyz"]
    return tuple(
        Channel(name, unit, full_scale)
        for (name, unit), full_scale in zip(names, ranges, strict=True)
    )


def imu_labels(site: str) -> list[str]:
    """Name the channels of `imu_channels` as recordings do."""
    return [
        f"{site}_{kind}_{axis}_{unit_suffix(unit)}"
        for kind, unit in _IMU_KINDS.items()
        for axis in "xyz"
    ]


def imu_sites(labels: Iterable[str]) -> list[str]:
    """The sites at which these channels measure an acceleration or an angular rate."""
    matches = map(_IMU_LABEL.fullmatch, labels)
    return list(dict.fromkeys(match[1] for match in matches if match))


def is_verdict_channel(label: str) -> bool:
    """Whether it is one of the papers' four, or the same on a named leg."""
    return label in PAPER_CHANNELS.values() or label in map(pitch_label, SIDED_SITES)


SPEED_CHANNELS = ("platform_vel_x", "platform_vel_y")
"""The names under which a rig records the speed of a belt or a platform."""


def platform_labels(labels: Collection[str]) -> list[str]:
    """Pick the platform's acceleration, or else its speed: forward, and then left if given."""
    for pattern in ("platform_acc_{}_m_s2", "platform_vel_{}_m_s"):
        if pattern.format("x") in labels:
            return [label for label in map(pattern.format, "xy") if label in labels]
    return []


def muscle_of(label: str) -> str | None:
    """Name the muscle that a channel records. None unless the channel is EMG."""
    match = _EMG_LABEL.fullmatch(label)
    if match is None:
        return None
    return match[1]


def is_plain_imu(name: str, labels: Iterable[str], delay_s: float) -> bool:
    """Whether a stream's name says all about its channels, as it did for every one in format 1."""
    return not delay_s and set(labels) <= set(imu_labels(name))


def declared_channels(stream: Stream) -> tuple[Channel, ...]:
    """Those of a stored stream, whose delay has been taken out already."""
    return tuple(
        Channel(label.removesuffix(f"_{unit_suffix(unit)}"), unit, stream.ranges.get(label))
        for label, unit in stream.units.items()
    )
