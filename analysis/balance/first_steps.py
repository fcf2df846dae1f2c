"""A series' first steps as numbers that can be compared between visits and people.

A stronger move gives an earlier and longer step, and protocols end at different sizes. A median of
all steps would depend on where each person stopped. So the numbers come from the gentlest steps,
which are equally hard for everyone: just past their own threshold.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from statistics import median
from typing import Any

from analysis.balance.results import TrialResult
from analysis.balance.wording import count_text
from analysis.bounds import Bounds
from analysis.measures import (
    BODY_MEASURES,
    PARETIC_SHARE,
    STEP_MEASURES,
    Measure,
    Reading,
    of_leg,
)
from daq.legs import SIDES, Side

NEAR_THRESHOLD = 1.25
"""A step is among the gentlest if its move is at most this many times the gentlest such move."""

_ONE_SIZE = 1.1


@dataclass(frozen=True)
class Steps:
    """The first steps of one leg, or of either."""

    leg: Side | None
    count: int
    """In the whole series."""
    sizes_m_s2: tuple[float, ...]
    """Of the trials that `medians` come from, rising."""
    medians: dict[str, float]
    """By the key of each measure that any of those trials has."""
    doubts: tuple[str, ...] = ()

    def side_for(self, affected_side: Side | None) -> str | None:
        """Say whether these are paretic or non-paretic steps, if that is known."""
        if self.leg is None or affected_side is None:
            return None
        return "paretic" if self.leg == affected_side else "non-paretic"

    def name_for(self, affected_side: Side | None) -> str:
        side = self.side_for(affected_side)
        return f"{self.leg} ({side})" if side else self.leg or "either"

    @property
    def source_text(self) -> str:
        """Say which trials the medians come from, and whether any of those is in doubt."""
        ends = dict.fromkeys(f"{self.sizes_m_s2[end]:.2f}" for end in (0, -1))
        text = f"{count_text(len(self.sizes_m_s2), 'trial')} at {' to '.join(ends)} m/s²"
        return f"{text} (doubtful)" if self.doubts else text

    def to_json(self, affected_side: Side | None) -> dict[str, Any]:
        return {
            "leg": self.leg,
            "side": self.side_for(affected_side),
            "count": self.count,
            "sizes_m_s2": list(self.sizes_m_s2),
            **{measure.key: self.medians.get(measure.key) for measure in BODY_MEASURES},
            "doubts": list(self.doubts),
        }


def summarise_steps(
    trials: Sequence[TrialResult], doubt_of: Callable[[TrialResult], str | None]
) -> tuple[Steps, ...]:
    """Describe one series' steps by either leg, and then those of each leg that took one.

    Where all moves have one size, every trial is comparable, so trials without a step count too.
    """
    stepped = [trial for trial in trials if trial.stepped]
    chosen = _gentlest(stepped)
    sizes_m_s2 = [_size_m_s2(trial) for trial in trials]
    if max(sizes_m_s2) <= _ONE_SIZE * min(sizes_m_s2):
        chosen = list(trials)
    if not chosen:
        return ()
    groups = [_steps(None, len(stepped), chosen, doubt_of)]
    for side in SIDES:
        of_side = [trial for trial in stepped if trial.stepping_leg == side]
        if of_side:
            groups.append(_steps(side, len(of_side), _gentlest(of_side), doubt_of))
    return tuple(groups)


def _size_m_s2(trial: TrialResult) -> float:
    """The set size where there is one, so that noise does not decide which trials are taken."""
    return trial.info.accel_set_m_s2 or trial.size_m_s2 or 0.0


def _gentlest(trials: Sequence[TrialResult]) -> list[TrialResult]:
    most_m_s2 = NEAR_THRESHOLD * min(map(_size_m_s2, trials), default=0.0)
    return [trial for trial in trials if _size_m_s2(trial) <= most_m_s2 + 1e-9]


def _steps(
    leg: Side | None,
    count: int,
    trials: Sequence[TrialResult],
    doubt_of: Callable[[TrialResult], str | None],
) -> Steps:
    medians = {}
    for measure in BODY_MEASURES:
        values = [getattr(trial, measure.key) for trial in trials]
        known = [value for value in values if value is not None]
        if known:
            medians[measure.key] = float(median(known))
    sizes_m_s2 = sorted(trial.size_m_s2 or 0.0 for trial in trials)
    doubts = tuple(filter(None, map(doubt_of, trials)))
    return Steps(leg, count, tuple(sizes_m_s2), medians, doubts)


def step_readings(groups: Sequence[Steps], affected_side: Side | None) -> Mapping[Measure, Reading]:
    """Give a series' outcomes. With an affected side, each leg's steps are given apart too."""
    readings = {}
    for steps in groups:
        side = steps.side_for(affected_side)
        if steps.leg is None:
            measures = {measure.key: measure for measure in BODY_MEASURES}
        elif side is not None:
            measures = {measure.key: of_leg(measure, side) for measure in STEP_MEASURES}
        else:
            continue
        for key, measure in measures.items():
            if key in steps.medians:
                readings[measure] = Reading(Bounds.exactly(steps.medians[key]), steps.doubts)
    share = paretic_share(groups, affected_side)
    if share:
        readings[PARETIC_SHARE] = share
    return readings


def paretic_share(groups: Sequence[Steps], affected_side: Side | None) -> Reading | None:
    """Give the percentage of all first steps that the affected leg took, where the leg is known."""
    counts = {steps.leg: steps.count for steps in groups}
    known = sum(counts.get(side, 0) for side in SIDES)
    if affected_side is None or not known:
        return None
    doubts: tuple[str, ...] = ()
    if known < counts[None]:
        doubts = (f"The stepping leg is known for only {known} of {counts[None]} first steps.",)
    return Reading(Bounds.exactly(100 * counts.get(affected_side, 0) / known), doubts)


def paretic_share_text(groups: Sequence[Steps], affected_side: Side | None) -> str | None:
    share = paretic_share(groups, affected_side)
    if share is None:
        return None
    sentence = f"The paretic leg took {share.bounds.text(decimals=0)}% of the first steps."
    return " ".join([sentence, *share.doubts])
