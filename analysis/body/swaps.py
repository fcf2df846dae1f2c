"""Which sensor is where on the body, if the labels do not fit what the sensors did."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import permutations

from daq.legs import Leg

Arrangement = Mapping[str, str]
"""For each site on the body, the site under which its sensor was recorded."""


@dataclass(frozen=True)
class Rule:
    """A measure is never much larger at the site `smaller` than at the site `larger`."""

    sizes: Mapping[str, float]
    """By the site under which each sensor was recorded."""
    larger: str
    smaller: str
    margin: float
    """The ratio that counts as much larger."""

    def holds_for(self, arrangement: Arrangement) -> bool:
        if self.larger not in arrangement or self.smaller not in arrangement:
            return True
        larger, smaller = (self.sizes[arrangement[site]] for site in (self.larger, self.smaller))
        return smaller <= self.margin * larger


def arrangements(
    sites: Sequence[str],
    legs: Sequence[Leg],
    rules: Iterable[Rule],
    opposed: Collection[frozenset[str]] = (),
) -> list[Arrangement]:
    """List the arrangements that keep every rule with the fewest mistakes by the operator.

    `opposed` holds the pairs of sensors that cannot be on one leg. If the labels keep the rules,
    they are the only answer.
    """
    rules = list(rules)
    leg_of = {site: leg for leg in legs for site in leg.sites}
    by_mistakes: dict[tuple[int, int], list[Arrangement]] = {}
    for order in permutations(sites):
        arrangement = dict(zip(sites, order, strict=True))
        pairs = [frozenset(arrangement.get(site, site) for site in leg.sites) for leg in legs]
        if any(pair in opposed for pair in pairs):
            continue
        if all(rule.holds_for(arrangement) for rule in rules):
            moved = misplaced(arrangement)
            changed_leg = sum(leg_of.get(site) != leg_of.get(arrangement[site]) for site in moved)
            by_mistakes.setdefault((len(moved), changed_leg), []).append(arrangement)
    if not by_mistakes:
        return []
    return by_mistakes[min(by_mistakes)]


def misplaced(arrangement: Arrangement) -> list[str]:
    return [site for site, recorded_as in arrangement.items() if site != recorded_as]
