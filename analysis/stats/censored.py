"""Values of which only a limit may be known, and the normal distribution that fits them best.

The fits are by maximum likelihood (Tobit's model). Their spread and degrees of freedom are
corrected for the number of measured values, so that with no censoring they are the ordinary ones.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import combinations_with_replacement
from statistics import fmean, median, stdev

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_ndtr, ndtr, owens_t, stdtrit
from scipy.stats import CensoredData, norm

from analysis.bounds import REPEAT, Bounds
from analysis.stats.columns import is_flat
from daq.recording import FloatArray

_STEP = 1e-4
_FAR_Z = 12.0
_MOST_FISHER_Z = 7.0


@dataclass(frozen=True)
class Description:
    n: int
    """With the censored values."""
    mean: float | None = None
    sd: float | None = None
    se: float | None = None
    df: int | None = None
    ci_low: float | None = None
    ci_high: float | None = None
    """95%, of the mean."""
    censored: int = 0
    median: float | None = None
    median_above: float | None = None
    median_at_most: float | None = None
    """As in `Bounds`. The median assumes no distribution."""
    reason: str | None = None


@dataclass(frozen=True)
class PairFit:
    measured: int
    """The pairs that have no open end."""
    means: tuple[float, float]
    sds: tuple[float, float]
    r: float
    difference_se: float
    r_worth: float
    """How many measured pairs would give r as precisely."""


def describe(values: Sequence[Bounds]) -> Description:
    if not values:
        return Description(0, reason="nobody has a value")
    n, censored = len(values), sum(value.censored for value in values)
    lows, highs = zip(*values, strict=True)
    middle = Bounds(median(lows), median(highs))
    known = Description(
        n,
        censored=censored,
        median=middle.value,
        median_above=middle.above,
        median_at_most=middle.at_most,
    )
    df = sum(value.closed for value in values) - 1
    if not censored:
        if n == 1:
            return replace(known, mean=lows[0], reason="there is only one person")
        mean, sd = fmean(lows), stdev(lows)
        se = sd / math.sqrt(n)
    else:
        fit = _fit(values, df) if df > 0 and _has_spread(values) else None
        if fit is None:
            return replace(known, reason="a mean needs at least 2 measured values that differ")
        mean, sd, se = fit
    reach = float(stdtrit(df, 0.975)) * se
    return replace(known, mean=mean, sd=sd, se=se, df=df, ci_low=mean - reach, ci_high=mean + reach)


def _has_spread(values: Sequence[Bounds]) -> bool:
    """Not if the only steps were at the largest move: a fit would take its noise for the SD."""
    lowest = min(value.high for value in values)
    return max(value.low for value in values) - lowest > (REPEAT - 1) * abs(lowest)


def _fit(values: Sequence[Bounds], df: int) -> tuple[float, float, float] | None:
    """The mean, the SD and the mean's standard error."""
    limits, centre, scale = standardised(values)
    mean, sd = norm.fit(CensoredData.interval_censored(*limits), loc=0.0, scale=1.0)
    covariance = _covariance(
        lambda p: -float(_log_chance(limits, p[0], np.exp(p[1])).sum()),
        np.array([mean, math.log(sd)]),
    )
    if covariance is None:
        return None
    wider = scale * math.sqrt((df + 1) / df)
    return float(centre + scale * mean), float(wider * sd), wider * math.sqrt(covariance[0, 0])


def fit_pairs(first: Sequence[Bounds], second: Sequence[Bounds]) -> PairFit | str:
    """A normal distribution of both values together, or the reason why there is none."""
    closed = [(a.place, b.place) for a, b in zip(first, second, strict=True) if a.closed & b.closed]
    measured = len(closed)
    if measured < 3:
        return f"it needs at least 3 people with both values measured, and has {measured}"
    if any(
        any(value.censored for value in side) and not _has_spread(side) for side in (first, second)
    ):
        return "the measured values do not differ from the limits"
    columns = np.array(closed).T
    flat = any(is_flat(column - column.mean(), column) for column in columns)
    if flat or abs(np.corrcoef(columns)[0, 1]) > math.tanh(_MOST_FISHER_Z):
        return "the measured values lie on one straight line"
    (x, x_centre, x_scale), (y, y_centre, y_scale) = standardised(first), standardised(second)
    cost = _pair_cost(x, y)
    start = 0.9 * np.corrcoef([[value.place for value in side] for side in (first, second)])[0, 1]
    with np.errstate(all="ignore"):  # the search may try absurd values on its way
        best = minimize(cost, [0, 0, 0, 0, math.atanh(start)], method="BFGS").x
        covariance = _covariance(cost, best)
    if covariance is None or abs(best[4]) > _MOST_FISHER_Z:
        return "the measured values are too few to estimate the others"
    wider, contrast = math.sqrt(measured / (measured - 1)), np.array([-x_scale, y_scale])
    return PairFit(
        measured=measured,
        means=(float(x_centre + x_scale * best[0]), float(y_centre + y_scale * best[1])),
        sds=(wider * x_scale * math.exp(best[2]), wider * y_scale * math.exp(best[3])),
        r=math.tanh(best[4]),
        difference_se=wider * math.sqrt(contrast @ covariance[:2, :2] @ contrast),
        r_worth=min(len(first), float(1 / covariance[4, 4])),
    )


def standardised(values: Sequence[Bounds]) -> tuple[FloatArray, float, float]:
    """A row of lower and a row of upper limits, with the centre and scale that were taken out."""
    places = [value.place for value in values]
    centre, scale = fmean(places), stdev(places)
    return (np.array(values, dtype=np.float64).T - centre) / scale, centre, scale


def _pair_cost(x: FloatArray, y: FloatArray) -> Callable[[FloatArray], float]:
    """Minus the log likelihood of two means, two log SDs and Fisher's z."""

    def cost(p: FloatArray) -> float:
        rows = p.reshape(5, 1, 1)
        means, sds = (rows[0], rows[1]), (np.exp(rows[2]), np.exp(rows[3]))
        return float(pair_costs(x, y, means, sds, rows[4])[0])

    return cost


def pair_costs(
    x: FloatArray,
    y: FloatArray,
    means: tuple[FloatArray, FloatArray],
    sds: tuple[FloatArray, FloatArray],
    fisher_z: FloatArray,
) -> FloatArray:
    """Give minus the log likelihood of pairs of limits, under several normal distributions.

    `x` and `y` are as `standardised` gives them. The other arrays have a row for each
    distribution and one column, except that `means` may have a column for each pair.
    """
    has_x, has_y = x[0] == x[1], y[0] == y[1]
    r, rest = np.tanh(fisher_z), 1 / np.cosh(fisher_z)
    zx, zy = (x[:, None] - means[0]) / sds[0], (y[:, None] - means[1]) / sds[1]
    both, neither = has_x & has_y, ~has_x & ~has_y
    residuals = (zy[0][:, both] - r * zx[0][:, both]) / rest
    parts = [
        -np.log(sds[0]) * has_x.sum() - np.log(sds[1]) * has_y.sum(),
        -(zx[0][:, both] ** 2 + residuals**2) / 2 - np.log(rest),
    ]
    for given, other, which in ((zx, zy, has_x & ~has_y), (zy, zx, has_y & ~has_x)):
        if which.any():
            known = given[0][:, which]
            parts.append(_log_between(*(other[..., which] - r * known) / rest) - known**2 / 2)
    if neither.any():
        below = _both_below(zx[..., neither][:, None], zy[..., neither][None], r, rest)
        inside = below[1, 1] - below[0, 1] - below[1, 0] + below[0, 0]
        parts.append(np.log(np.maximum(inside, 1e-300)))
    total = np.hstack(parts).sum(axis=1)
    return np.where(np.isfinite(total), -total, 1e300)


def _log_chance(limits: FloatArray, mean: float, sd: float) -> FloatArray:
    """The log density of each measured value, less a constant, and the log chance of the others."""
    low, high = (limits - mean) / sd
    log_chance: FloatArray = -(low**2) / 2 - np.log(sd)
    censored = limits[0] != limits[1]
    log_chance[censored] = _log_between(low[censored], high[censored])
    return log_chance


def _log_between(low: FloatArray, high: FloatArray) -> FloatArray:
    """The log chance that a standard normal value lies between two limits."""
    low, high = np.where(low > 0, (-high, -low), (low, high))  # the lower tail keeps its digits
    below_high = log_ndtr(high)
    return np.asarray(below_high + np.log1p(-np.exp(log_ndtr(low) - below_high)), np.float64)


def _both_below(h: FloatArray, k: FloatArray, r: FloatArray, rest: FloatArray) -> FloatArray:
    """The standard bivariate normal distribution function, by Owen's T."""
    h, k = (np.where(z == 0, 1e-12, np.clip(z, -_FAR_Z, _FAR_Z)) for z in (h, k))
    tails = owens_t(h, (k - r * h) / (h * rest)) + owens_t(k, (h - r * k) / (k * rest))
    return np.asarray((ndtr(h) + ndtr(k) - (h * k < 0)) / 2 - tails, dtype=np.float64)


def _covariance(cost: Callable[[FloatArray], float], best: FloatArray) -> FloatArray | None:
    """From the curvature of the cost. None unless `best` is at its minimum."""
    steps, curvature = _STEP * np.eye(len(best)), np.empty((len(best), len(best)))
    for i, j in combinations_with_replacement(range(len(best)), 2):
        corners = (
            a * b * cost(best + a * steps[i] + b * steps[j]) for a in (1, -1) for b in (1, -1)
        )
        curvature[i, j] = curvature[j, i] = sum(corners) / (2 * _STEP) ** 2
    if not np.isfinite(curvature).all() or np.linalg.eigvalsh(curvature).min() <= 1e-6:
        return None
    covariance = np.asarray(np.linalg.inv(curvature), dtype=np.float64)
    slope = np.array([cost(best + step) - cost(best - step) for step in steps]) / (2 * _STEP)
    return covariance if slope @ covariance @ slope < 1e-3 else None
