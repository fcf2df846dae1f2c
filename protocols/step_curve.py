"""The chance of a step against the size of a move, learnt from trials by Bayes' rule on a grid.

The search and the analysis both use it, so it imports nothing of ours.

P(step) = 0.01 + 0.98 expit(ln(size / threshold) / spread): one outcome in a hundred may be a
stray. The threshold's prior is uniform in its logarithm, from half the lowest to twice the highest
size. A few trials say little about the spread, so its prior matters, and there are two. The
estimate assumes a typical person, and the interval allows for a very variable one.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Observation = tuple[float, bool]
"""A size in m/s², and whether it drew what is sought: a step, or several."""

STRAY_SHARE = 0.01
TYPICAL_SPREAD = (0.05, 0.8)
VARIABLE_SPREAD = (0.1, 0.6)
"""Log-normal priors, as the median and the SD of the logarithm."""
PRIOR_REACH = 2.0
THRESHOLD_REACH = 1.1
"""Past this factor beyond the sizes that were given, a threshold would come from the prior."""

_SPREADS = 0.05 * np.exp(0.8 * np.linspace(-3, 3, 31))
_GRID_POINTS = 240
_NEGLIGIBLE = 1e-5


@dataclass(frozen=True, eq=False)
class StepCurve:
    """What some trials say about the curve. Both posteriors are by threshold and spread."""

    observations: tuple[Observation, ...]
    log_thresholds: Floats
    typical: Floats
    variable: Floats

    @classmethod
    def of(cls, observations: Sequence[Observation]) -> "StepCurve":
        """Fit one or more trials. Their order does not matter."""
        sizes_m_s2 = [size_m_s2 for size_m_s2, _ in observations]
        low, high = np.log([min(sizes_m_s2) / PRIOR_REACH, max(sizes_m_s2) * PRIOR_REACH])
        for _ in range(2):  # the second grid covers only where the first found any mass
            log_thresholds = np.linspace(low, high, _GRID_POINTS)
            log_likelihood = np.zeros((_GRID_POINTS, len(_SPREADS)))
            for size_m_s2, stepped in observations:
                chance = _chance(size_m_s2, log_thresholds)
                log_likelihood += np.log(chance if stepped else 1 - chance)
            typical = _posterior(log_likelihood, *TYPICAL_SPREAD)
            variable = _posterior(log_likelihood, *VARIABLE_SPREAD)
            held = np.flatnonzero(np.maximum(typical, variable).max(axis=1) > _NEGLIGIBLE)
            low, high = log_thresholds[np.clip([held[0] - 1, held[-1] + 1], 0, _GRID_POINTS - 1)]
        return cls(tuple(observations), log_thresholds, typical, variable)

    @property
    def threshold_m_s2(self) -> float:
        """The size that draws a step half of the time. See also `is_supported`."""
        return _quantile(self.log_thresholds, self.typical.sum(axis=1), 0.5)

    @property
    def interval_m_s2(self) -> tuple[float, float]:
        """The threshold's 95% credible interval."""
        mass = self.variable.sum(axis=1)
        low_m_s2 = _quantile(self.log_thresholds, mass, 0.025)
        high_m_s2 = _quantile(self.log_thresholds, mass, 0.975)
        return min(low_m_s2, self.threshold_m_s2), max(high_m_s2, self.threshold_m_s2)

    @property
    def spread(self) -> float:
        return _quantile(np.log(_SPREADS), self.typical.sum(axis=0), 0.5)

    @property
    def is_supported(self) -> bool:
        """Whether the trials show a threshold: steps follow size, and it lies among the sizes."""
        sizes_m_s2 = np.array([size_m_s2 for size_m_s2, _ in self.observations])
        steps = np.array([stepped for _, stepped in self.observations], dtype=bool)
        if steps.all() or not steps.any():
            return False
        # Exactly then the likelihood is highest for a curve that does not rise.
        if np.log(sizes_m_s2[steps]).mean() <= np.log(sizes_m_s2[~steps]).mean() + 1e-9:
            return False
        lowest_m_s2 = sizes_m_s2.min() / THRESHOLD_REACH
        return bool(lowest_m_s2 <= self.threshold_m_s2 <= sizes_m_s2.max() * THRESHOLD_REACH)

    def band(self, sizes_m_s2: Floats) -> Floats:
        """Give the chance of a step at each size, in three rows: 2.5%, median and 97.5%."""
        likely = np.maximum(self.typical, self.variable) > _NEGLIGIBLE
        chances = [_chance(size_m_s2, self.log_thresholds)[likely] for size_m_s2 in sizes_m_s2]

        def quantiles(mass: Floats, *shares: float) -> Floats:
            return np.quantile(chances, shares, axis=1, weights=mass[likely], method="inverted_cdf")

        low, high = quantiles(self.variable, 0.025, 0.975)
        return np.array([low, *quantiles(self.typical, 0.5), high])

    def variance_after(self, size_m_s2: float) -> float:
        """Give the variance of the log threshold that one more trial is expected to leave."""
        mass = self.variable / self.variable.sum()
        with_step = (mass * _chance(size_m_s2, self.log_thresholds)).sum(axis=1)
        variance = 0.0
        for outcome in (with_step, mass.sum(axis=1) - with_step):
            mean = np.average(self.log_thresholds, weights=outcome)
            variance += float(outcome @ (self.log_thresholds - mean) ** 2)
        return variance


def _chance(size_m_s2: float, log_thresholds: Floats) -> Floats:
    lean: Floats = np.tanh((np.log(size_m_s2) - log_thresholds[:, None]) / (2 * _SPREADS))
    return 0.5 + (0.5 - STRAY_SHARE) * lean


def _posterior(log_likelihood: Floats, median_spread: float, log_sd: float) -> Floats:
    log_mass = log_likelihood - (np.log(_SPREADS / median_spread) / log_sd) ** 2 / 2
    mass: Floats = np.exp(log_mass - log_mass.max())
    return mass


def _quantile(log_values: Floats, mass: Floats, share: float) -> float:
    below = (np.cumsum(mass) - mass / 2) / mass.sum()
    return float(np.exp(np.interp(share, below, log_values)))
