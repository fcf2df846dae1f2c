"""The probability of stepping against acceleration, and the 50% threshold with its interval."""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from analysis.bounds import Bounds
from daq.errors import DataError
from daq.recording import FloatArray
from protocols.step_curve import StepCurve

Pattern = Literal["overlapping", "separated", "no_step", "all_step", "unordered", "empty"]


@dataclass(frozen=True)
class StepFit:
    """Whatever the trials cannot tell is None."""

    pattern: Pattern
    trials: int
    steps: int
    highest_stood_m_s2: float | None = None
    lowest_step_m_s2: float | None = None
    threshold_m_s2: float | None = None
    """The acceleration that draws a step half of the time."""
    low_m_s2: float | None = None
    high_m_s2: float | None = None
    """The 95% credible interval. An end that the trials leave open is None."""
    width_m_s2: float | None = None
    """From a 25% to a 75% chance of a step. It is known only if the outcomes overlap."""

    @property
    def bounds(self) -> Bounds:
        """Without a value, it lies outside the sizes tested. Most trials show on which side."""
        if self.threshold_m_s2 is not None:
            return Bounds.exactly(self.threshold_m_s2)
        if self.highest_stood_m_s2 is not None and 2 * self.steps < self.trials:
            return Bounds(low=self.highest_stood_m_s2)
        if self.lowest_step_m_s2 is not None and 2 * self.steps > self.trials:
            return Bounds(high=self.lowest_step_m_s2)
        return Bounds()


def fit_steps(accels_m_s2: ArrayLike, stepped: ArrayLike) -> StepFit:
    """Find the acceleration that causes a step half of the time, with its 95% credible interval.

    Args:
        accels_m_s2: The size of each trial's move, above zero. All moves must have one
            direction and shape. Their order does not matter.
        stepped: For each trial, true or 1 if the person stepped, and otherwise false or 0.

    Returns:
        The fit. It has a threshold only if the trials have several sizes, and steps were more
        common at the larger ones. Otherwise `pattern` says why not.

    Raises:
        DataError: If the two lists differ in length, or hold other values.

    The papers of Iijima, Sekine and Tamura give only Step-Acc, the smallest size that caused a
    step. This fit is our addition: a logistic curve in log acceleration, by Bayes' rule on a grid
    (see `protocols.step_curve`). Estimates are posterior medians. Far beyond the tested range they
    would come from the prior alone, so a threshold is withheld past a factor of 1.1, and an end of
    its interval past 1.4.
    """
    accels, steps = _checked(accels_m_s2, stepped)
    facts = StepFit(
        pattern="unordered",
        trials=len(steps),
        steps=int(steps.sum()),
        highest_stood_m_s2=max(accels[~steps].tolist(), default=None),
        lowest_step_m_s2=min(accels[steps].tolist(), default=None),
    )
    if not steps.any():
        return replace(facts, pattern="no_step" if len(steps) else "empty")
    if steps.all():
        return replace(facts, pattern="all_step")
    curve = _curve(accels, steps)
    if not curve.is_supported:
        return facts
    low_m_s2, high_m_s2 = curve.closed_ends_m_s2
    fit = replace(
        facts,
        pattern="separated",
        threshold_m_s2=curve.threshold_m_s2,
        low_m_s2=low_m_s2,
        high_m_s2=high_m_s2,
    )
    if accels[~steps].max() <= accels[steps].min():
        return fit
    width_m_s2 = float(2 * curve.threshold_m_s2 * np.sinh(curve.spread * np.log(3)))
    return replace(fit, pattern="overlapping", width_m_s2=width_m_s2)


def plausible_range_m_s2(accels_m_s2: ArrayLike, stepped: ArrayLike) -> tuple[float, float]:
    """Give the 95% interval even of trials that show no threshold. An open end is 0 or infinite."""
    low_m_s2, high_m_s2 = _curve(*_checked(accels_m_s2, stepped)).closed_ends_m_s2
    return low_m_s2 or 0.0, high_m_s2 or math.inf


def step_probability(accels_m_s2: ArrayLike, stepped: ArrayLike, at_m_s2: ArrayLike) -> FloatArray:
    """The fitted chance of a step at each of `at_m_s2`, in three rows: 2.5%, median and 97.5%."""
    return _curve(*_checked(accels_m_s2, stepped)).band(np.asarray(at_m_s2, dtype=float))


def _curve(accels: FloatArray, steps: NDArray[np.bool_]) -> StepCurve:
    return StepCurve.of(list(zip(accels.tolist(), steps.tolist(), strict=True)))


def _checked(accels_m_s2: ArrayLike, stepped: ArrayLike) -> tuple[FloatArray, NDArray[np.bool_]]:
    try:
        accels, steps = np.asarray(accels_m_s2, dtype=float), np.asarray(stepped, dtype=float)
    except (TypeError, ValueError) as error:
        raise DataError(f"accelerations and outcomes must be numbers: {error}") from None
    if accels.ndim != 1 or accels.shape != steps.shape:
        raise DataError("give one list of accelerations, and one outcome for each")
    if not np.all(np.isfinite(accels) & (accels > 0)):
        raise DataError("accelerations must be magnitudes above zero")
    if not np.isin(steps, (0, 1)).all():
        raise DataError("each outcome must be true (a step) or false")
    return accels, steps.astype(bool)
