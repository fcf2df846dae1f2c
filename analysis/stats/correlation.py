"""Pearson's r, and Bland and Altman's (1995) two correlations for repeated observations."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from statistics import fmean

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import betainc, ndtri

from analysis.bounds import Bounds
from analysis.stats.censored import fit_pairs
from analysis.stats.columns import complete_pairs, is_flat
from daq.errors import DataError
from daq.recording import FloatArray


@dataclass(frozen=True)
class Correlation:
    n: int
    """Subjects or, within subjects, observations."""
    r: float | None = None
    p: float | None = None
    """Two-sided."""
    df: int | None = None
    ci_low: float | None = None
    ci_high: float | None = None
    """95%, by Fisher's z with variance 1 / (df - 1)."""
    slope: float | None = None
    """Of y on x."""
    reason: str | None = None


def pearson(x: ArrayLike, y: ArrayLike) -> Correlation:
    """Correlate two measures by Pearson's r, with its two-sided p and 95% interval.

    Args:
        x: One value for each subject. For several, use `between_subjects` or `within_subjects`.
        y: The other measure, in the same order. A pair with a NaN is left out.

    Returns:
        The correlation. It needs 3 pairs, and measures that vary. Otherwise `r` is None, and
        `reason` says why. The interval, from Fisher's z, needs 4 pairs.
    """
    x, y, _ = complete_pairs(x, y)
    return _weighted(x, y, np.ones(len(x)))


def censored_pearson(
    x: Sequence[float], y: Sequence[Bounds]
) -> tuple[Correlation, tuple[float, float] | None]:
    """With a point on the fitted line. If no y is censored, it is `pearson`."""
    if not any(value.censored for value in y):
        values = [value.place for value in y]
        return pearson(x, values), (fmean(x), fmean(values)) if x else None
    fit = fit_pairs([Bounds.exactly(value) for value in x], y)
    if isinstance(fit, str):
        return Correlation(len(x), reason=fit), None
    df = max(1, round(fit.r_worth) - 2)
    return _tested(len(x), fit.r, df, fit.r * fit.sds[1] / fit.sds[0]), fit.means


def between_subjects(subjects: Sequence[Hashable], x: ArrayLike, y: ArrayLike) -> Correlation:
    """Test whether subjects with a high x have a high y, given repeated observations of each.

    This is Bland and Altman's correlation between subjects (1995, BMJ 310:633): the correlation
    of the subjects' means, each weighted by its number of observations. The 95% interval is our
    addition. It is from Fisher's z, and is approximate if those numbers differ.

    Args:
        subjects: The subject's id for each observation.
        x: One measure for each observation.
        y: The other. An observation with a NaN is left out.

    Returns:
        The correlation. It needs 3 subjects whose means differ. Otherwise `r` is None, and
        `reason` says why.
    """
    codes, x, y = _coded(subjects, x, y)
    return _weighted(_means(codes, x), _means(codes, y), np.bincount(codes).astype(np.float64))


def within_subjects(subjects: Sequence[Hashable], x: ArrayLike, y: ArrayLike) -> Correlation:
    """Test whether a subject's y rises when their own x does, given repeated observations of each.

    This is Bland and Altman's correlation within subjects (1995, BMJ 310:446): it fits parallel
    lines, one for each subject. The 95% interval, from Fisher's z, is our addition.

    Args:
        subjects: The subject's id for each observation.
        x: One measure for each observation.
        y: The other. An observation with a NaN is left out.

    Returns:
        The correlation. It needs 2 observations beyond each subject's first, and measures that
        vary within subjects. Otherwise `r` is None, and `reason` says why.
    """
    codes, x, y = _coded(subjects, x, y)
    df = len(x) - len(np.bincount(codes)) - 1
    if df < 1:
        return Correlation(len(x), reason="it needs at least 2 repeated observations")
    dx, dy = x - _means(codes, x)[codes], y - _means(codes, y)[codes]
    for name, deviations, values in (("x", dx, x), ("y", dy, y)):
        if is_flat(deviations, values):
            return Correlation(len(x), reason=f"{name} does not vary within any subject")
    return _from_deviations(dx, dy, df)


def _coded(
    subjects: Sequence[Hashable], x: ArrayLike, y: ArrayLike
) -> tuple[NDArray[np.intp], FloatArray, FloatArray]:
    x, y, kept = complete_pairs(x, y)
    if len(subjects) != len(kept):
        raise DataError(f"give one subject for each pair, not {len(subjects)} for {len(kept)}")
    seen: dict[Hashable, int] = {}
    codes = [seen.setdefault(s, len(seen)) for s, keep in zip(subjects, kept, strict=True) if keep]
    return np.array(codes, dtype=np.intp), x, y


def _means(codes: NDArray[np.intp], values: FloatArray) -> FloatArray:
    return np.asarray(np.bincount(codes, values) / np.bincount(codes), dtype=np.float64)


def _weighted(x: FloatArray, y: FloatArray, weights: FloatArray) -> Correlation:
    if len(x) < 3:
        return Correlation(len(x), reason=f"it needs at least 3 subjects, and has {len(x)}")
    dx, dy = x - np.average(x, weights=weights), y - np.average(y, weights=weights)
    for name, deviations, values in (("x", dx, x), ("y", dy, y)):
        if is_flat(deviations, values):
            return Correlation(len(x), reason=f"{name} does not vary between subjects")
    return _from_deviations(dx * np.sqrt(weights), dy * np.sqrt(weights), len(x) - 2)


def _from_deviations(dx: FloatArray, dy: FloatArray, df: int) -> Correlation:
    size_x, size_y = math.hypot(*dx), math.hypot(*dy)  # which cannot overflow, as squares can
    r = float(np.clip((dx / size_x) @ (dy / size_y), -1, 1))
    return _tested(len(dx), r, df, r * size_y / size_x)


def _tested(n: int, r: float, df: int, slope: float) -> Correlation:
    if not math.isfinite(slope):
        return Correlation(n, reason="the values are too large to compute with")
    low = high = None
    if df > 1 and abs(r) < 1:
        reach = float(ndtri(0.975)) / math.sqrt(df - 1)
        low, high = math.tanh(math.atanh(r) - reach), math.tanh(math.atanh(r) + reach)
    p = float(betainc(df / 2, 0.5, (1 - r) * (1 + r)))
    return Correlation(n, r, p, df, low, high, slope)
