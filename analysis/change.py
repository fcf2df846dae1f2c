"""Whether a measure changed between two visits by more than its measurement error."""

import math
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from analysis.measures import FITTED_STEP, MEASURES, TUG_TIME, WALKING_SPEED, Measure, Reading
from analysis.summary import MoveSetup, Setup

LONGEST_SOURCE = 100

ERROR_NAMES = {
    ("threshold_m_s2" if measure == FITTED_STEP else measure.key): measure
    for measure in MEASURES.values()
    if measure.plain_name
}
"""The measures of the one-page summary, by their names in a lab's table of errors."""

Change = Literal[
    "higher", "lower", "within_error", "no_error", "bound", "open", "other_order", "doubtful"
]
"""All but the first three are reasons why it cannot be judged."""

_ERROR_MARGIN = 1.1
"""A page judges several thresholds at once, and an unchanged person should pass them all."""
_GAP_SLACK = 1.1
"""Sizes are measured, so a change by one size comes out a little over the gap half of the time."""


@dataclass(frozen=True)
class DetectableChange:
    """The minimal detectable change of a measure, in its unit."""

    measure: Measure
    mdc: float
    source: str
    only_for: str = ""
    """A direction or an activity, a condition, or both with a comma between them."""


# From the abstract, which gives only the range of its walking tests: 19.49 to 34.73 cm/s.
_DONOGHUE = (
    "Donoghue et al. 2019 (doi:10.1136/bmjopen-2019-030475): 128 adults aged 50 or more who "
    "lived at home, tested twice without these sensors. For walking, the largest of its errors. "
    "The error may be larger for other people."
)
PUBLISHED_ERRORS = {
    TUG_TIME: DetectableChange(TUG_TIME, 2.08, _DONOGHUE),
    WALKING_SPEED: DetectableChange(WALKING_SPEED, 0.35, _DONOGHUE),
}
_PUBLISHED_FROM_YEARS = 50


def error_for(
    setup: Setup, measure: Measure, lab_errors: Sequence[DetectableChange], age_years: float | None
) -> DetectableChange | None:
    """Choose the lab's largest error for this set-up, or its general one, or a published one."""
    names = only_for_names(direction_or_activity(setup), setup.condition)
    listed = [error for error in lab_errors if error.measure == measure]
    fitting = [error for error in listed if plain_spelling(error.only_for) in names]
    if not fitting:
        fitting = [error for error in listed if not error.only_for]
    if fitting:
        return max(fitting, key=lambda error: error.mdc)
    # The published errors are for the plain test, in people of that age.
    if (age_years or 0) >= _PUBLISHED_FROM_YEARS and not setup.condition:
        return PUBLISHED_ERRORS.get(measure)
    return None


def direction_or_activity(setup: Setup) -> str | None:
    return setup.direction if isinstance(setup, MoveSetup) else setup.activity


def only_for_names(what: str | None, condition: str | None) -> set[str]:
    """List each way in which a table of errors can name a direction or activity in a condition."""
    names = [what, condition]
    if what and condition:
        names.append(f"{what}, {condition}")
    return {plain_spelling(name) for name in names if name}


def plain_spelling(text: str) -> str:
    return "".join(unicodedata.normalize("NFKC", text).casefold().split())


def judge(earlier: Reading, now: Reading, mdc: float | None, *, same_order: bool = True) -> Change:
    """Compare two readings with `mdc`, if there is one, and with the two visits' own ranges.

    A limit can show a change, but never that there was none. A doubtful reading shows neither.
    """
    if not same_order:
        return "other_order"
    if earlier.doubts or now.doubts:
        return "doubtful"
    readings = earlier, now
    has_limit = any(reading.bounds.censored for reading in readings)
    if mdc is None and not all(reading.within or reading.bounds.censored for reading in readings):
        return "no_error"
    if _is_above(now, earlier, mdc):
        return "higher"
    if _is_above(earlier, now, mdc):
        return "lower"
    if has_limit:
        return "bound"
    lower, upper = sorted(readings, key=lambda reading: reading.bounds.stated)
    if mdc is None and (_range(lower)[1] == math.inf or _range(upper)[0] == 0):
        return "open"
    return "within_error"


def _is_above(upper: Reading, lower: Reading, mdc: float | None) -> bool:
    """Tell whether `upper` is above `lower` by more than the error."""
    rise = round(upper.bounds.low - lower.bounds.high, 9)
    if rise <= max(mdc or 0.0, _GAP_SLACK * max(upper.spacing, lower.spacing)):
        return False
    upper_low, lower_high = _range(upper)[0], _range(lower)[1]
    if mdc is None and (upper.bounds.censored or lower.bounds.censored):
        return round(upper_low - lower_high, 9) > 0
    if mdc is None:
        # The two visits err independently, so their errors add as squares.
        is_closed = upper_low > 0
        error = math.hypot(upper.bounds.low - upper_low, lower_high - lower.bounds.high)
        return is_closed and rise > _ERROR_MARGIN * error
    # A lab's error is that of its average person, and these trials may show a more variable one.
    reaches_down = upper.within is not None and 0 < upper_low < lower.bounds.high
    reaches_up = lower.within is not None and upper.bounds.low < lower_high < math.inf
    return not (reaches_down or reaches_up)


def _range(reading: Reading) -> tuple[float, float]:
    return reading.within or reading.bounds
