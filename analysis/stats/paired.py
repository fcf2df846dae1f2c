"""Two measurements of the same subjects: do they differ, and how well do they agree?"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from statistics import fmean

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import fdtri, stdtr, stdtrit
from scipy.stats import binomtest

from analysis.bounds import Bounds
from analysis.measures import Reading
from analysis.stats.censored import fit_pairs
from analysis.stats.columns import complete_pairs, is_flat

ICC_FORM = "ICC(2,1): two-way random effects, absolute agreement, single measurement"

_Z_95 = 1.96


@dataclass(frozen=True)
class PairedTest:
    n: int
    first_mean: float | None = None
    second_mean: float | None = None
    difference: float | None = None
    """The mean of second minus first."""
    difference_sd: float | None = None
    ci_low: float | None = None
    ci_high: float | None = None
    t: float | None = None
    df: int | None = None
    p: float | None = None
    """Two-sided."""
    reason: str | None = None


@dataclass(frozen=True)
class Reliability:
    n: int
    icc_form: str = ICC_FORM
    icc: float | None = None
    ci_low: float | None = None
    ci_high: float | None = None
    sem: float | None = None
    """The standard error of measurement, including any shift between the two occasions."""
    mdc95: float | None = None
    """The smallest change in one person that exceeds that error: 1.96 √2 SEM."""
    bias: float | None = None
    loa_low: float | None = None
    loa_high: float | None = None
    """Bland and Altman's limits of agreement: the bias ± 1.96 SD of the differences."""
    resolution: float | None = None
    """The gap between the sizes, if the visits agreed better than that gap can show.

    The ICC is then the most, and the errors are the least, that these sizes allow.
    """
    reason: str | None = None


@dataclass(frozen=True)
class SignTest:
    """Of the pairs whose order is certain. It needs no mean."""

    second_higher: int
    second_lower: int
    sign_p: float | None


def sign_test(first: Sequence[Bounds], second: Sequence[Bounds]) -> SignTest:
    higher = sum(b.exceeds(a) for a, b in zip(first, second, strict=True))
    lower = sum(a.exceeds(b) for a, b in zip(first, second, strict=True))
    p = float(binomtest(higher, higher + lower).pvalue) if higher + lower else None
    return SignTest(higher, lower, p)


def resolution_of(readings: Iterable[Reading]) -> float:
    """Give the gap between the sizes that these thresholds lie between, as a root mean square."""
    gaps = [reading.spacing for reading in readings if reading.spacing]
    if not gaps:
        return 0.0
    return math.sqrt(fmean(gap**2 for gap in gaps))


def censored_pairs(
    first: Sequence[Bounds], second: Sequence[Bounds], resolution: float = 0.0
) -> tuple[PairedTest, Reliability]:
    """If no value is censored, these are `paired_t` and `reliability`."""
    if not any(value.censored for value in (*first, *second)):
        values = [value.place for value in first], [value.place for value in second]
        return paired_t(*values, resolution), reliability(*values, resolution)
    n, fit = len(first), fit_pairs(first, second)
    if isinstance(fit, str):
        return PairedTest(n, reason=fit), Reliability(n, reason=fit)
    (a, b), bias = fit.sds, fit.means[1] - fit.means[0]
    sd = math.sqrt(a**2 + b**2 - 2 * fit.r * a * b)
    known = PairedTest(n, *fit.means, bias, sd)
    variance_of_means = (a**2 + b**2 + 2 * fit.r * a * b) / 4
    agreement = _with_icc(fit.measured, bias, sd, variance_of_means, resolution)
    error = max(fit.difference_se, _least_sd(resolution) / math.sqrt(n))
    return _tested(known, bias, error, fit.measured - 1), replace(agreement, n=n)


def _least_sd(resolution: float) -> float:
    """Give the SD of differences at which the detectable change is one gap between sizes.

    Two visits that end on the same size may still differ by up to that gap.
    """
    return resolution / _Z_95


def paired_t(first: ArrayLike, second: ArrayLike, resolution: float = 0.0) -> PairedTest:
    """Test whether two measurements of the same subjects differ, by Student's paired t-test.

    Args:
        first: One value for each subject.
        second: Their other value, in the same order. A pair with a NaN is left out.
        resolution: As for `reliability`.

    Returns:
        The mean of second minus first, with its 95% interval and two-sided p. The test needs 2
        pairs whose differences vary, and assumes that those are normally distributed. Where it
        cannot be done, `p` is None, and `reason` says why.
    """
    first, second, _ = complete_pairs(first, second)
    n, changes = len(first), second - first
    if n < 2:
        return PairedTest(n, reason=f"it needs at least 2 pairs, and has {n}")
    mean, sd = float(changes.mean()), float(changes.std(ddof=1))
    known = PairedTest(n, float(first.mean()), float(second.mean()), mean, sd)
    if not resolution and is_flat(changes - mean, np.append(first, second)):
        return replace(known, difference_sd=0.0, reason="every pair differs by the same amount")
    return _tested(known, mean, max(sd, _least_sd(resolution)) / math.sqrt(n), n - 1)


def _tested(known: PairedTest, mean: float, error: float, df: int) -> PairedTest:
    reach, t = float(stdtrit(df, 0.975)) * error, mean / error
    p = float(2 * stdtr(df, -abs(t)))
    return replace(known, ci_low=mean - reach, ci_high=mean + reach, t=t, df=df, p=p)


def reliability(test: ArrayLike, retest: ArrayLike, resolution: float = 0.0) -> Reliability:
    """Measure how well a retest agrees with a test: ICC, measurement error, limits of agreement.

    The ICC is Shrout and Fleiss's ICC(2,1), with McGraw and Wong's 95% interval for their
    ICC(A,1). The limits of agreement are Bland and Altman's. The SEM is not the common
    SD √(1 - ICC): it comes from the differences, and includes any shift between the occasions.

    Args:
        test: One value for each subject.
        retest: Their second value, in the same order, with nothing in between that could have
            changed it. A pair with a NaN is left out.
        resolution: The gap between the values that the test can give, such as the sizes of a
            rising series. The detectable change is never smaller, and the rest follows from that.

    Returns:
        The measures of agreement. They need 3 pairs, and the ICC needs subjects who differ.
        What cannot be given is None, and `reason` says why.
    """
    test, retest, _ = complete_pairs(test, retest)
    n, changes, means = len(test), retest - test, (test + retest) / 2
    if n < 3:
        return Reliability(n, reason=f"it needs at least 3 pairs, and has {n}")
    bias, sd = float(changes.mean()), float(changes.std(ddof=1))
    known = _errors(n, bias, sd, resolution)
    if is_flat(means - means.mean(), np.append(test, retest)):
        return replace(known, reason="the subjects do not differ, so there is no ICC")
    if not resolution and is_flat(changes, means):
        return replace(known, icc=1.0, reason="every retest is the same, so there is no interval")
    return _with_icc(n, bias, sd, float(means.var(ddof=1)), resolution)


def _errors(n: int, bias: float, sd: float, resolution: float) -> Reliability:
    """From the mean and the SD of the differences."""
    is_too_fine = sd < _least_sd(resolution)
    sd = max(sd, _least_sd(resolution))
    sem = math.sqrt((sd**2 + max(0.0, bias**2 - sd**2 / n)) / 2)
    return Reliability(
        n,
        sem=sem,
        mdc95=_Z_95 * math.sqrt(2) * sem,
        bias=bias,
        loa_low=bias - _Z_95 * sd,
        loa_high=bias + _Z_95 * sd,
        resolution=resolution if is_too_fine else None,
    )


def _with_icc(
    n: int, bias: float, sd: float, variance_of_means: float, resolution: float
) -> Reliability:
    known = _errors(n, bias, sd, resolution)
    sd = max(sd, _least_sd(resolution))
    # The mean squares of a table of subjects by two occasions.
    subjects, occasions, error = 2 * variance_of_means, n * bias**2 / 2, sd**2 / 2
    icc = (subjects - error) / (subjects + error + 2 * (occasions - error) / n)

    a = 2 * icc / (n * (1 - icc)) if icc < 1 else math.nan
    b = 1 + a * (n - 1)
    df = (a * occasions + b * error) ** 2 / ((a * occasions) ** 2 + (b * error) ** 2 / (n - 1))
    f_low, f_high = float(fdtri(n - 1, df, 0.975)), float(fdtri(df, n - 1, 0.975))
    rest = 2 * occasions + (n - 2) * error
    low = n * (subjects - f_low * error) / (f_low * rest + n * subjects)
    high = n * (f_high * subjects - error) / (rest + n * f_high * subjects)
    if not low <= icc <= high:
        return replace(known, icc=max(icc, -1.0), reason="these values give the ICC no interval")
    return replace(
        known, icc=max(icc, -1.0), ci_low=max(low, -1.0), ci_high=min(max(high, -1.0), 1.0)
    )
