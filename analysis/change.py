"""Whether a measure changed between two visits by more than its measurement error."""

import math
from dataclasses import dataclass
from typing import Literal

from analysis.balance.thresholds.step_fit import StepFit
from analysis.visit import Limit

LONGEST_SOURCE = 100

_GAP_SLACK = 1.1
"""Sizes are measured, so a change by one size comes out a little over the gap half of the time."""


@dataclass(frozen=True)
class Reading:
    """One measure at one visit."""

    value: float
    kind: Literal["value", "above", "at_most"] = "value"
    within: tuple[float, float] | None = None
    """Where the visit's own trials place the true value. An open end is 0 or infinite."""
    spacing: float = 0.0
    """From the value down to the next size that was given."""
    setup: object = None
    """What else two visits must share to be judged, such as the order of the sizes."""


@dataclass(frozen=True)
class DetectableChange:
    """The minimal detectable change of a measure, in its unit."""

    measure: str
    mdc: float
    source: str
    only_for: str = ""
    """A direction or an activity, a condition, or both with a comma between them."""


Verdict = Literal["higher", "lower", "within_error", "no_error", "bound", "open", "other_setup"]
"""The last four are reasons why it cannot be judged."""


def reading_of_limit(limit: Limit, fit: StepFit | None, order: str) -> Reading:
    """It rests on one trial, so its range covers both the gap below it and the fit's interval."""
    if limit.kind != "value" or limit.gentler_m_s2 is None:
        return Reading(limit.m_s2, limit.kind, setup=order)
    within = None
    if (fitted := reading_of_fit(fit)) and fitted.within:
        within = min(fitted.within[0], limit.gentler_m_s2), max(fitted.within[1], limit.m_s2)
    return Reading(limit.m_s2, "value", within, limit.m_s2 - limit.gentler_m_s2, order)


def reading_of_fit(fit: StepFit | None) -> Reading | None:
    if fit is None or fit.threshold_m_s2 is None:
        return None
    return Reading(fit.threshold_m_s2, within=(fit.low_m_s2 or 0.0, fit.high_m_s2 or math.inf))


def judge(earlier: Reading, now: Reading, mdc: float | None) -> Verdict:
    """Against `mdc` or, without one, against the two visits' own ranges.

    A bound can show a change, but never that there was none.
    """
    if earlier.setup != now.setup:
        return "other_setup"
    is_bound = (earlier.kind, now.kind) != ("value", "value")
    spacing = _GAP_SLACK * max(earlier.spacing, now.spacing)
    if mdc is not None:
        margin = max(mdc, spacing)
    elif any(one.kind == "value" and one.within is None for one in (earlier, now)):
        return "no_error"
    elif "value" not in (earlier.kind, now.kind):
        return "bound"
    else:
        margin = spacing if is_bound else 0.0  # a bound has no range of its own
    (was_low, was_high), (low, high) = (_ends(one, own=mdc is None) for one in (earlier, now))
    if round(low - was_high, 9) > margin:
        return "higher"
    if round(was_low - high, 9) > margin:
        return "lower"
    if is_bound:
        return "bound"
    facing = (was_high, low) if now.value > earlier.value else (high, was_low)
    return "open" if facing[0] == math.inf or facing[1] == 0 else "within_error"


def _ends(reading: Reading, *, own: bool) -> tuple[float, float]:
    if reading.kind == "above":
        return reading.value, math.inf
    if reading.kind == "at_most":
        return 0.0, reading.value
    return reading.within if own and reading.within else (reading.value, reading.value)
