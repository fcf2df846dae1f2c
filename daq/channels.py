"""What a source says of each quantity that it measures, and how the known ones are named."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

from daq.recording import LEG_SITES, PAPER_CHANNELS, Stream

_IMU_KINDS = {"acc": "m/s^2", "gyr": "deg/s"}
_IMU_LABEL = re.compile(r"(.+)_(?:acc_[xyz]_m_s2|gyr_[xyz]_deg_s)")
_EMG_LABEL = re.compile(r"(.+)_emg_(?:v|mv|uv)")
_SEGMENT_WORDS = {"ankle": "ankle|shank|shin|tibia|lowerleg", "thigh": "thigh|upperleg"}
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
            if (number := getattr(self, key)) is not None:
                object.__setattr__(self, key, float(number))

    @cached_property
    def label(self) -> str:
        """Its name in recordings and files. It ends in the unit, so the two cannot disagree."""
        return f"{self.name}_{unit_suffix(self.unit)}"


def unit_suffix(unit: str) -> str:
    plain = unicodedata.normalize("NFKC", unit).translate(_SPELT_OUT).lower()
    return "_".join(re.findall("[a-z0-9]+", plain))


def imu_channels(site: str, ranges: Sequence[float | None] = (None,) * 6) -> tuple[Channel, ...]:
    """Acceleration x, y and z, then angular rate x, y and z."""
    named = [(f"{site}_{k}_{axis}", unit) for k, unit in _IMU_KINDS.items() for axis in "xyz"]
    return tuple(Channel(*one, scale) for one, scale in zip(named, ranges, strict=True))


def imu_labels(site: str) -> list[str]:
    return [channel.label for channel in imu_channels(site)]


def imu_sites(labels: Iterable[str]) -> list[str]:
    """The sites at which these channels measure an acceleration or an angular rate."""
    return list(dict.fromkeys(found[1] for one in labels if (found := _IMU_LABEL.fullmatch(one))))


def names_legs(sites: Collection[str]) -> bool:
    """Beside both ``ankle`` and ``thigh``, a name with a side is only a further site."""
    return any(site in LEG_SITES for site in sites) and not {"ankle", "thigh"} <= {*sites}


def main_side(sites: Collection[str]) -> str:
    """The leg with more of its two sites, and otherwise the right."""
    return max(("right", "left"), key=lambda s: (f"ankle_{s}" in sites) + (f"thigh_{s}" in sites))


def site_on_one_leg(site: str, sites: Collection[str]) -> str:
    """The one of `sites` that stands in for ``ankle`` or ``thigh``: on the main side, if it can."""
    sided = [one for one in sites if one in LEG_SITES and without_side(one) == site]
    if site in sites or not sided:
        return site
    return sided[0] if len(sided) == 1 else f"{site}_{main_side(sites)}"


def on_one_leg(label: str, labels: Collection[str]) -> str:
    """The label that stands in for one of ``ankle`` or ``thigh`` where the legs are named.

    All are of one leg, the `main_side`.
    """
    site, _, rest = label.partition("_")
    if label in labels or f"{site}_left" not in LEG_SITES:
        return label
    sided = f"{site}_{main_side(imu_sites(labels))}_{rest}"
    return sided if sided in labels else label


def without_side(site: str) -> str:
    """``ankle`` for ``ankle_left``. Any site but a named leg's stays as it is."""
    return site.partition("_")[0] if site in LEG_SITES else site


def leg_site_in(name: str) -> str | None:
    """The site that people mean by a name such as ``Left shank`` or ``RThigh``."""
    letters = re.sub("[^a-z]", "", name.lower())
    for segment, words in _SEGMENT_WORDS.items():
        for side in ("left", "right"):
            either = f"(?:{side}|{side[0]}t?)"
            if re.fullmatch(f"{either}(?:{words})|(?:{words}){either}", letters):
                return f"{segment}_{side}"
    return None


def is_verdict_channel(label: str) -> bool:
    """Whether it is one of the papers' four, or the same on a named leg."""
    site = label.removesuffix("_gyr_y_deg_s")
    return label in PAPER_CHANNELS.values() or (site != label and site in LEG_SITES)


def muscle_of(label: str) -> str | None:
    """None unless the channel is EMG."""
    return found[1] if (found := _EMG_LABEL.fullmatch(label)) else None


def is_plain_imu(name: str, labels: Iterable[str], delay_s: float) -> bool:
    """Whether a stream's name says all about its channels, as it did for every one in format 1."""
    return not delay_s and set(labels) <= set(imu_labels(name))


def declared_channels(stream: Stream) -> tuple[Channel, ...]:
    """Those of a stored stream, whose delay has been taken out already."""
    return tuple(
        Channel(label.removesuffix(f"_{unit_suffix(unit)}"), unit, stream.ranges.get(label))
        for label, unit in stream.units.items()
    )
