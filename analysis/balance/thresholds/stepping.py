"""Step-Acc, the multiple-step threshold and the transition group, from one series' verdicts.

Only `find_threshold` decides whether a threshold is a value or a limit.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from analysis.balance.thresholds.step_fit import StepFit, fit_steps
from analysis.bounds import REPEAT, Bounds
from analysis.measures import Reading
from daq.verdict import Strategy

Group = Literal["ankle", "middle", "hip"]
WhyLimit = Literal["no_trial", "not_reached", "at_lowest", "unfinished", "uncounted"]

_ANKLE_WEIGHT = {"ankle": 1.0, "mixed": 0.5, "hip": 0.0}


@dataclass(frozen=True)
class Response:
    """What one trial says about a threshold."""

    size_m_s2: float
    set_m_s2: float
    """The size that was asked for, or else `size_m_s2`."""
    reached: bool | None
    """Whether it caused what is sought. None after steps that nobody counted."""
    doubt: str | None = None
    """A sentence, if the verdict may be wrong about that."""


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
            return Reading(self.bounds, self.doubts)
        within = None
        fitted = self.fitted_reading.within
        if fitted:
            within = min(fitted[0], self.gentler_m_s2), max(fitted[1], value_m_s2)
        return Reading(self.bounds, self.doubts, within, value_m_s2 - self.gentler_m_s2)

    @property
    def fitted_reading(self) -> Reading:
        """The 50% threshold, with its 95% interval."""
        fit = self.fit
        if fit is None:
            return Reading(Bounds())
        if fit.threshold_m_s2 is None:
            return Reading(fit.bounds, self.doubts)
        return Reading(fit.bounds, self.doubts, (fit.low_m_s2 or 0.0, fit.high_m_s2 or math.inf))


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
    return Threshold(bounds, why_limit, gentler_m_s2, uncounted, _doubts(responses), fit)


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

    gentler = [
        other
        for other in responses
        if other.size_m_s2 < first.size_m_s2 and other.set_m_s2 * REPEAT < first.set_m_s2
    ]
    if to_come_m_s2 < first.set_m_s2:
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
