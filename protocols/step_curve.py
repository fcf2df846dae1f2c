"""The chance of a step against the size of a move, learnt from trials by Bayes' rule on a grid.

The search and the analysis both use it, so it imports nothing of ours.

P(step) = stray + (1 - 2 stray) expit(ln(size / threshold) / spread). The threshold's prior is
uniform in its logarithm, from half the lowest to twice the highest size. A few trials say little
about the spread and the strays, so what is assumed of them matters. The estimate assumes a typical
person, and the interval allows for a very variable one.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Observation = tuple[float, bool]
"""A size in m/s², and whether it drew what is sought: a step, or several."""


@dataclass(frozen=True)
class Prior:
    """What is assumed of a person before the first trial."""

    stray_share: float
    """Of outcomes that have nothing to do with the size."""
    median_spread: float
    log_spread_sd: float

    def chance(self, size_m_s2: float, log_thresholds: Floats) -> Floats:
        """Give the chance of a step, by threshold and spread."""
        lean: Floats = np.tanh((np.log(size_m_s2) - log_thresholds[:, None]) / (2 * _SPREADS))
        return 0.5 + (0.5 - self.stray_share) * lean

    def posterior(self, observations: Sequence[Observation], log_thresholds: Floats) -> Floats:
        """Weigh each threshold and spread. The most probable has the weight 1."""
        spread_z = np.log(_SPREADS / self.median_spread) / self.log_spread_sd
        log_mass = np.tile(-(spread_z**2) / 2, (len(log_thresholds), 1))
        for size_m_s2, stepped in observations:
            chance = self.chance(size_m_s2, log_thresholds)
            log_mass += np.log(chance if stepped else 1 - chance)
        mass: Floats = np.exp(log_mass - log_mass.max())
        return mass


TYPICAL = Prior(stray_share=0.01, median_spread=0.05, log_spread_sd=0.8)
VARIABLE = Prior(stray_share=0.025, median_spread=0.11, log_spread_sd=0.6)
PRIOR_REACH = 2.0
THRESHOLD_REACH = 1.1
"""Past this factor beyond the sizes that were given, a threshold would come from the prior."""
INTERVAL_REACH = 1.4
"""The same for an end of its interval."""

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
            typical = TYPICAL.posterior(observations, log_thresholds)
            variable = VARIABLE.posterior(observations, log_thresholds)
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
    def closed_ends_m_s2(self) -> tuple[float | None, float | None]:
        """The interval, with None for an end that the trials leave open."""
        sizes_m_s2 = [size_m_s2 for size_m_s2, _ in self.observations]
        low_m_s2, high_m_s2 = self.interval_m_s2
        return (
            low_m_s2 if low_m_s2 >= min(sizes_m_s2) / INTERVAL_REACH else None,
            high_m_s2 if high_m_s2 <= max(sizes_m_s2) * INTERVAL_REACH else None,
        )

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

        def quantiles(prior: Prior, mass: Floats, *shares: float) -> Floats:
            likely = mass > _NEGLIGIBLE
            chances = [prior.chance(size, self.log_thresholds)[likely] for size in sizes_m_s2]
            return np.quantile(chances, shares, axis=1, weights=mass[likely], method="inverted_cdf")

        low, high = quantiles(VARIABLE, self.variable, 0.025, 0.975)
        (middle,) = quantiles(TYPICAL, self.typical, 0.5)
        return np.array([np.minimum(low, middle), middle, np.maximum(high, middle)])

    def variance_after(self, size_m_s2: float) -> float:
        """Give the variance of the log threshold that one more trial is expected to leave."""
        mass = self.variable / self.variable.sum()
        with_step = (mass * VARIABLE.chance(size_m_s2, self.log_thresholds)).sum(axis=1)
        variance = 0.0
        for outcome in (with_step, mass.sum(axis=1) - with_step):
            mean = np.average(self.log_thresholds, weights=outcome)
            variance += float(outcome @ (self.log_thresholds - mean) ** 2)
        return variance


def _quantile(log_values: Floats, mass: Floats, share: float) -> float:
    below = (np.cumsum(mass) - mass / 2) / mass.sum()
    return float(np.exp(np.interp(share, below, log_values)))
