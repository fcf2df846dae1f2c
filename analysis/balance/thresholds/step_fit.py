"""The probability of stepping against acceleration, and the 50% threshold with its interval."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import expit

from analysis.bounds import Bounds
from daq.errors import DataError
from daq.recording import FloatArray

Pattern = Literal["overlapping", "separated", "no_step", "all_step", "unordered", "empty"]

_STRAY = 0.01
_SPREAD_Z = np.linspace(-3, 3, 31)
_SPREADS = 0.05 * np.exp(0.8 * _SPREAD_Z)
_GRID_POINTS = 240
_PRIOR_REACH = 2.0
_THRESHOLD_REACH, _INTERVAL_REACH = 1.1, 1.4
_SHARES = (0.025, 0.5, 0.975)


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
    step. This fit is our addition: a logistic curve in log acceleration, by Bayes' rule on a grid.
    P(step) = 0.01 + 0.98 expit(ln(a / threshold) / spread), so one outcome in a hundred may be
    a stray. The threshold's prior is uniform in its logarithm, from half the lowest to twice
    the highest acceleration. The spread's is log-normal, with median 0.05 and log SD 0.8.
    Estimates are posterior medians. Far beyond the tested range they would come from the prior
    alone, so a threshold is withheld past a factor of 1.1, and an end of its interval past 1.4.
    """
    accels, steps = _checked(accels_m_s2, stepped)
    facts = StepFit(
        pattern=_pattern(accels, steps),
        trials=len(steps),
        steps=int(steps.sum()),
        highest_stood_m_s2=max(accels[~steps].tolist(), default=None),
        lowest_step_m_s2=min(accels[steps].tolist(), default=None),
    )
    if facts.pattern not in ("overlapping", "separated"):
        return facts
    log_thresholds, mass = _posterior(accels, steps)
    low, threshold, high = np.exp(_quantiles(log_thresholds, mass.sum(axis=1))).tolist()
    if not accels.min() / _THRESHOLD_REACH <= threshold <= accels.max() * _THRESHOLD_REACH:
        return replace(facts, pattern="unordered")
    spread = np.exp(_quantiles(np.log(_SPREADS), mass.sum(axis=0))[1])
    width = float(2 * threshold * np.sinh(spread * np.log(3)))
    return replace(
        facts,
        threshold_m_s2=threshold,
        low_m_s2=low if low >= accels.min() / _INTERVAL_REACH else None,
        high_m_s2=high if high <= accels.max() * _INTERVAL_REACH else None,
        width_m_s2=width if facts.pattern == "overlapping" else None,
    )


def step_probability(accels_m_s2: ArrayLike, stepped: ArrayLike, at_m_s2: ArrayLike) -> FloatArray:
    """The fitted chance of a step at each of `at_m_s2`, in three rows: 2.5%, median and 97.5%."""
    log_thresholds, mass = _posterior(*_checked(accels_m_s2, stepped))
    likely = mass > 1e-5 * mass.max()
    chances = [_chance(at, log_thresholds)[likely] for at in np.asarray(at_m_s2, dtype=float)]
    return np.quantile(chances, _SHARES, axis=1, weights=mass[likely], method="inverted_cdf")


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


def _pattern(accels: FloatArray, steps: NDArray[np.bool_]) -> Pattern:
    if not steps.any():
        return "no_step" if len(steps) else "empty"
    if steps.all():
        return "all_step"
    # Exactly then the likelihood is highest for a curve that does not rise.
    if np.log(accels[steps]).mean() <= np.log(accels[~steps]).mean() + 1e-9:
        return "unordered"
    return "separated" if accels[~steps].max() <= accels[steps].min() else "overlapping"


def _chance(accel: float, log_thresholds: FloatArray) -> FloatArray:
    """By threshold and spread."""
    rise: FloatArray = expit((np.log(accel) - log_thresholds[:, None]) / _SPREADS)
    return _STRAY + (1 - 2 * _STRAY) * rise


def _posterior(accels: FloatArray, steps: NDArray[np.bool_]) -> tuple[FloatArray, FloatArray]:
    low, high = np.log([accels.min() / _PRIOR_REACH, accels.max() * _PRIOR_REACH])
    for _ in range(2):  # the second grid covers only where the first found any mass
        log_thresholds = np.linspace(low, high, _GRID_POINTS)
        log_mass = np.tile(-(_SPREAD_Z**2) / 2, (_GRID_POINTS, 1))
        for accel, step in zip(accels, steps, strict=True):
            chance = _chance(accel, log_thresholds)
            log_mass += np.log(chance if step else 1 - chance)
        mass = np.exp(log_mass - log_mass.max())
        held = np.flatnonzero(mass.max(axis=1) > 1e-5)
        low, high = log_thresholds[np.clip([held[0] - 1, held[-1] + 1], 0, _GRID_POINTS - 1)]
    return log_thresholds, mass


def _quantiles(values: FloatArray, mass: FloatArray) -> FloatArray:
    return np.interp(_SHARES, (np.cumsum(mass) - mass / 2) / mass.sum(), values)
