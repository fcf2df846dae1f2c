"""Which legs wear sensors, and which of them the papers' ``ankle`` and ``thigh`` mean.

A leg's sensors are at the sites ``ankle`` and ``thigh``, or at sites that name their side, such
as ``ankle_left``. `find_legs` is the only function that decides between them.
"""

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import Literal

Side = Literal["left", "right"]

SIDES: tuple[Side, Side] = ("left", "right")
OTHER_SIDE: dict[Side, Side] = {"left": "right", "right": "left"}
SEGMENTS = ("ankle", "thigh")
"""The papers' names for a leg's two sites. The ``ankle`` sensor is on the shank."""
SIDED_SITES = tuple(f"{segment}_{side}" for segment in SEGMENTS for side in SIDES)

_LEG_LABEL = re.compile(r"((?:ankle|thigh)(?:_left|_right)?)_(?:acc_[xyz]_m_s2|gyr_[xyz]_deg_s)")
_SEGMENT_WORDS = {"ankle": "ankle|shank|shin|tibia|lowerleg", "thigh": "thigh|upperleg"}


@dataclass(frozen=True)
class Leg:
    """The sites of one leg's sensors. A recording may lack either of them."""

    side: Side | None = None
    """From the sites' names, or else from the operator. None if neither tells."""
    shank: str = "ankle"
    thigh: str = "thigh"
    side_is_named: bool = False
    """Whether `side` follows from the sites' names, of this leg or of the other."""
    has_pitch_rate: bool = True
    """False if neither sensor has the channel that a verdict reads."""

    @property
    def sites(self) -> tuple[str, str]:
        return self.shank, self.thigh

    def site(self, segment: str) -> str:
        """Give this leg's site for ``ankle`` or ``thigh``. Any other name is returned as it is."""
        return {"ankle": self.shank, "thigh": self.thigh}.get(segment, segment)


def find_legs(
    labels: Collection[str], *, empty: Collection[str] = (), sensor_side: Side | None = None
) -> tuple[Leg, ...]:
    """Find the one or two legs that these channels are from, with the main leg first.

    The main leg is the one at ``ankle`` and ``thigh``. Without those sites, it is the leg with
    more sensors, then the one with fewer `empty` pitch rates, and then the right. There is always
    a main leg, so that an error can name the channels that it lacks.

    Args:
        labels: The names of all channels, such as ``ankle_left_gyr_y_deg_s``.
        empty: Those of them that hold no sample.
        sensor_side: The operator's word on which leg wears ``ankle`` and ``thigh``.
    """
    sites = _leg_sites(labels)
    pitched = {site for site in sites if pitch_label(site) in labels}
    working = {site for site in sites if pitch_label(site) not in empty}

    def sensors_on(side: Side, among: Collection[str]) -> int:
        return sum(f"{segment}_{side}" in among for segment in SEGMENTS)

    def make_leg(side: Side, shank: str, thigh: str) -> Leg:
        has_pitch_rate = shank in pitched or thigh in pitched
        return Leg(side, shank, thigh, side_is_named=True, has_pitch_rate=has_pitch_rate)

    def rank(side: Side) -> tuple[int, int, bool]:
        return sensors_on(side, sites), sensors_on(side, working), side == "right"

    side = max(SIDES, key=rank)
    unsided = [segment for segment in SEGMENTS if segment in sites]
    # Beside ``ankle_left``, the site ``ankle`` cannot be on the left leg too.
    is_another_leg = any(f"{segment}_{side}" in sites for segment in unsided)
    if len(unsided) == len(SEGMENTS) or is_another_leg or not sensors_on(side, sites):
        if sensors_on("left", pitched):
            side = "right"
        elif sensors_on("right", pitched):
            side = "left"
        else:
            return (Leg(sensor_side, has_pitch_rate=bool(pitched)),)
        main = make_leg(side, *SEGMENTS)
    else:
        shank, thigh = f"ankle_{side}", f"thigh_{side}"
        if "ankle" in unsided:
            shank = "ankle"
        if "thigh" in unsided:
            thigh = "thigh"
        main = make_leg(side, shank, thigh)

    other_side = OTHER_SIDE[side]
    if not sensors_on(other_side, sites):
        return (main,)
    return main, make_leg(other_side, f"ankle_{other_side}", f"thigh_{other_side}")


def unclear_site(labels: Collection[str]) -> tuple[str, str] | None:
    """Find a lone ``ankle`` or ``thigh`` among sites with a side, whose leg must not be guessed.

    Returns it with the first of those sites, or None if every site's leg is clear.
    """
    sites = _leg_sites(labels)
    unsided = [site for site in sites if site in SEGMENTS]
    sided = [site for site in sites if site in SIDED_SITES]
    if len(unsided) == 1 and sided:
        return unsided[0], sided[0]
    return None


def _leg_sites(labels: Iterable[str]) -> list[str]:
    matches = map(_LEG_LABEL.fullmatch, labels)
    return list(dict.fromkeys(match[1] for match in matches if match))


def pitch_label(site: str) -> str:
    """Name the channel that a verdict reads at a site on the body."""
    return f"{site}_gyr_y_deg_s"


def segment_of(site: str) -> str:
    """Take the side off a leg's site: ``ankle`` for ``ankle_left``. Other sites stay the same."""
    if site in SIDED_SITES:
        return site.partition("_")[0]
    return site


def parse_leg_site(name: str) -> str | None:
    """Give the site that people mean by a name such as ``Left shank`` or ``RThigh``."""
    letters = re.sub("[^a-z]", "", name.lower())
    for segment, words in _SEGMENT_WORDS.items():
        for side in SIDES:
            either = f"(?:{side}|{side[0]}t?)"
            if re.fullmatch(f"{either}(?:{words})|(?:{words}){either}", letters):
                return f"{segment}_{side}"
    return None
