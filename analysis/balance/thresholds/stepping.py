"""Step-Acc, the multiple-step threshold and the transition group, from one series' verdicts.

Only `find_threshold` decides whether a threshold is a value or a limit.
"""

import math
from bisect import bisect
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from statistics import median
from typing import Literal

import numpy as np

from analysis.balance.thresholds.definitions import consistent_failure, highest_recovered
from analysis.balance.thresholds.responses import Response, by_level
from analysis.balance.thresholds.step_fit import StepFit, fit_steps, plausible_range_m_s2
from analysis.bounds import REPEAT, Bounds
from analysis.measures import Reading
from daq.verdict import Strategy

Group = Literal["ankle", "middle", "hip"]
WhyLimit = Literal["no_trial", "not_reached", "at_lowest", "unfinished", "uncounted"]

_ANKLE_WEIGHT = {"ankle": 1.0, "mixed": 0.5, "hip": 0.0}
_ANYWHERE = (0.0, math.inf)
_UNKNOWN = Reading(Bounds())


@dataclass(frozen=True)
class Threshold:
    """The smallest acceleration that caused a response, such as a step."""

    bounds: Bounds
    """In m/s²."""
    why_limit: WhyLimit | None = None
    """None if `bounds` is a value."""
    gentler_m_s2: float | None = None
    """With a value, the next gentler size that was given. The true threshold lies between."""
    uncounted: int = 0
    """How many trials caused steps that nobody counted."""
    doubts: tuple[str, ...] = ()
    fit: StepFit | None = None
    """None with any uncounted step: leaving out only trials that caused a step would bias it."""
    plausible_m_s2: tuple[float, float] = _ANYWHERE
    """The 95% interval of the 50% threshold, even without a fit. An open end is 0 or infinite."""
    fitted_gap_m_s2: float = 0.0
    """Between the two sizes around the 50% threshold."""
    highest_recovered: Reading = _UNKNOWN
    """By de Kam's definition."""
    consistent: Reading = _UNKNOWN
    """By Crenshaw's definition."""

    @property
    def smallest_m_s2(self) -> float | None:
        """The papers' figure: the smallest move of a finished series that caused the response.

        Unlike `bounds.value`, it is also given if that move was the series' gentlest.
        """
        if self.why_limit == "at_lowest":
            return self.bounds.at_most
        return self.bounds.value

    @property
    def is_stated(self) -> bool:
        """False if it was not seen, and may hide among steps that nobody counted."""
        return self.why_limit != "uncounted" or self.bounds.kind == "at_most"

    @property
    def text(self) -> str:
        """The value or the limit for people, marked if it is in doubt."""
        if not self.is_stated:
            return "not counted"
        if self.doubts:
            return f"{self.bounds.text('m/s²')} (doubtful)"
        return self.bounds.text("m/s²")

    @property
    def reading(self) -> Reading:
        """It rests on one trial, so its range covers the gap below it and the fit's interval."""
        value_m_s2 = self.bounds.value
        if value_m_s2 is None or self.gentler_m_s2 is None:
            return _limit_reading(self.bounds, self.doubts, self.plausible_m_s2)
        low_m_s2, high_m_s2 = self.plausible_m_s2
        within = min(low_m_s2, self.gentler_m_s2), max(high_m_s2, value_m_s2)
        return Reading(self.bounds, self.doubts, within, value_m_s2 - self.gentler_m_s2)

    @property
    def fitted_reading(self) -> Reading:
        """The 50% threshold, with its 95% interval."""
        if self.fit is None:
            return Reading(Bounds())
        if self.fit.threshold_m_s2 is None:
            return _limit_reading(self.fit.bounds, self.doubts, self.plausible_m_s2)
        return Reading(self.fit.bounds, self.doubts, self.plausible_m_s2, self.fitted_gap_m_s2)


def find_threshold(responses: Sequence[Response], to_come_m_s2: float = math.inf) -> Threshold:
    """Find the smallest size that caused a response, or else what is known of it.

    It is only a limit if no trial reached it, if no gentler size was withstood, or if a gentler
    trial may reach it too: one whose steps were not counted, or one that is still to come.
    `to_come_m_s2` is the gentlest set size that an unfinished series has yet to give.
    """
    uncounted = sum(response.reached is None for response in responses)
    fit = None
    if not uncounted:
        sizes_m_s2 = [response.size_m_s2 for response in responses]
        fit = fit_steps(sizes_m_s2, [bool(response.reached) for response in responses])
    bounds, why_limit, gentler_m_s2 = _decide(responses, to_come_m_s2)
    plausible_m_s2 = _plausible_m_s2(responses, fit)
    fitted_gap_m_s2 = 0.0
    if fit and fit.threshold_m_s2:
        fitted_gap_m_s2 = _gap_at_m_s2(responses, fit.threshold_m_s2)
    is_finished = to_come_m_s2 == math.inf
    highest = partial(highest_recovered, is_finished=is_finished)
    consistent = partial(consistent_failure, is_finished=is_finished)
    return Threshold(
        bounds=bounds,
        why_limit=why_limit,
        gentler_m_s2=gentler_m_s2,
        uncounted=uncounted,
        doubts=_doubts(responses),
        fit=fit,
        plausible_m_s2=plausible_m_s2,
        fitted_gap_m_s2=fitted_gap_m_s2,
        highest_recovered=_defined_by(highest, responses, plausible_m_s2, towards=1),
        consistent=_defined_by(consistent, responses, plausible_m_s2, towards=-1),
    )


def _plausible_m_s2(responses: Sequence[Response], fit: StepFit | None) -> tuple[float, float]:
    if not responses:
        return _ANYWHERE
    if fit and fit.threshold_m_s2:
        return fit.low_m_s2 or 0.0, fit.high_m_s2 or math.inf
    sizes_m_s2 = [response.size_m_s2 for response in responses]
    if fit:
        return plausible_range_m_s2(sizes_m_s2, [bool(tried.reached) for tried in responses])
    at_worst = plausible_range_m_s2(sizes_m_s2, [tried.reached is not False for tried in responses])
    at_best = plausible_range_m_s2(sizes_m_s2, [tried.reached is True for tried in responses])
    return at_worst[0], at_best[1]


def _limit_reading(
    bounds: Bounds, doubts: tuple[str, ...], plausible_m_s2: tuple[float, float]
) -> Reading:
    """Give a limit its range. One lucky or unlucky trial can set it, so the truth may be beyond."""
    low_m_s2, high_m_s2 = plausible_m_s2
    within = max(0.0, min(low_m_s2, bounds.low)), max(high_m_s2, bounds.high)
    return Reading(bounds, doubts, within)


def _defined_by(
    definition: Callable[[Sequence[Response]], Bounds],
    responses: Sequence[Response],
    plausible_m_s2: tuple[float, float],
    towards: int,
) -> Reading:
    """Read a threshold by another definition. The outcome changes above (1) or below (-1) it."""
    bounds = definition(responses)
    doubts = []
    for index, response in enumerate(responses):
        if response.doubt:
            otherwise = replace(response, reached=not response.reached)
            if definition([*responses[:index], otherwise, *responses[index + 1 :]]) != bounds:
                doubts.append(response.doubt)
    if bounds.value is None:
        return _limit_reading(bounds, tuple(doubts), plausible_m_s2)
    sizes_m_s2 = _level_sizes_m_s2(responses)
    place = min(range(len(sizes_m_s2)), key=lambda index: abs(sizes_m_s2[index] - bounds.low))
    next_m_s2 = sizes_m_s2[min(max(place + towards, 0), len(sizes_m_s2) - 1)]
    ends_m_s2 = (*plausible_m_s2, bounds.value, next_m_s2)
    within = min(ends_m_s2), max(ends_m_s2)
    return Reading(bounds, tuple(doubts), within, abs(next_m_s2 - bounds.value))


def _level_sizes_m_s2(responses: Sequence[Response]) -> list[float]:
    return sorted(median(tried.size_m_s2 for tried in level) for level in by_level(responses))


def _gap_at_m_s2(responses: Sequence[Response], at_m_s2: float) -> float:
    """Give the gap between the two sizes around a place, or else the nearest gap."""
    sizes_m_s2 = _level_sizes_m_s2(responses)
    if len(sizes_m_s2) < 2:
        return 0.0
    above = min(max(bisect(sizes_m_s2, at_m_s2), 1), len(sizes_m_s2) - 1)
    return sizes_m_s2[above] - sizes_m_s2[above - 1]


def _decide(
    responses: Sequence[Response], to_come_m_s2: float
) -> tuple[Bounds, WhyLimit | None, float | None]:
    """Give the bounds, why they are no value, and the size next below a value."""
    if not responses:
        return Bounds(), "no_trial", None
    first = _gentlest([response for response in responses if response.reached])
    first_uncounted = _gentlest([response for response in responses if response.reached is None])

    if first_uncounted and (first is None or first_uncounted.size_m_s2 < first.size_m_s2):
        below = [other for other in responses if other.size_m_s2 < first_uncounted.size_m_s2]
        high_m_s2 = first.size_m_s2 if first else math.inf
        return Bounds(_largest_m_s2(below), high_m_s2), "uncounted", None
    if first is None:
        return Bounds(low=_largest_m_s2(responses)), "not_reached", None

    repeats = next(level for level in by_level(responses) if first in level)
    gentler = [
        other
        for other in responses
        if other.size_m_s2 < first.size_m_s2
        and other.nominal_m_s2 * REPEAT < first.nominal_m_s2
        and other not in repeats
    ]
    if to_come_m_s2 < first.nominal_m_s2:
        return Bounds(_largest_m_s2(gentler), first.size_m_s2), "unfinished", None
    if not gentler:
        return Bounds(high=first.size_m_s2), "at_lowest", None
    return Bounds.exactly(first.size_m_s2), None, _largest_m_s2(gentler)


def _gentlest(responses: Sequence[Response]) -> Response | None:
    return min(responses, key=lambda response: response.size_m_s2, default=None)


def _largest_m_s2(responses: Sequence[Response]) -> float:
    return max((response.size_m_s2 for response in responses), default=-math.inf)


def _doubts(responses: Sequence[Response]) -> tuple[str, ...]:
    """Collect the doubts that could move the threshold: those below the first sure response."""
    sure = _gentlest([other for other in responses if other.reached and not other.doubt])
    doubts = []
    for response in responses:
        if response.doubt and (sure is None or response.size_m_s2 < sure.size_m_s2):
            doubts.append(response.doubt)
    return tuple(doubts)


def find_group(
    accels_m_s2: Sequence[float], strategies: Sequence[Strategy | None]
) -> tuple[Group | None, float | None]:
    """Find the group of Iijima, Sekine and Tamura (2008), and the ankle share that decides it.

    They grouped people by eye. Here each trial below Step-Acc stands for the range up to halfway
    to its neighbours, and a mixed response counts half for the ankle. An ankle share of two thirds
    or more is the ankle group, and one third or less the hip group. A group needs a step, and two
    trials below it. A strategy of None is no step, with nothing more known, and allows no group.
    """
    trials = sorted(zip(accels_m_s2, (strategy or "" for strategy in strategies), strict=True))
    step_m_s2 = next((accel for accel, strategy in trials if strategy == "step"), None)
    if step_m_s2 is None:
        return None, None
    below = [(accel, strategy) for accel, strategy in trials if accel < step_m_s2]
    if len(below) < 2 or not all(strategy for _, strategy in below):
        return None, None
    widths = np.gradient(np.array([*(accel for accel, _ in below), step_m_s2]))[:-1]
    share = float(np.average([_ANKLE_WEIGHT[strategy] for _, strategy in below], weights=widths))
    thirds = round(3 * share, 6)
    if thirds >= 2:
        return "ankle", share
    if thirds <= 1:
        return "hip", share
    return "middle", share
