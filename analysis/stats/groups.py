"""Do groups of different people differ? Welch's tests, Hedges' g, and a test of ranks."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
from scipy.special import fdtrc, stdtr, stdtrit
from scipy.stats import kruskal, mannwhitneyu

from analysis.bounds import Bounds
from analysis.stats.censored import Description, describe
from daq.recording import FloatArray

_NO_SPREAD = 1e-13


@dataclass(frozen=True)
class Difference:
    first: str
    second: str
    first_n: int
    second_n: int
    difference: float | None = None
    """The second group's mean minus the first's."""
    ci_low: float | None = None
    ci_high: float | None = None
    t: float | None = None
    df: float | None = None
    p: float | None = None
    p_holm: float | None = None
    """Corrected for the pairs of groups that were tested on this outcome."""
    hedges_g: float | None = None
    g_ci_low: float | None = None
    g_ci_high: float | None = None
    rank_p: float | None = None
    """Mann and Whitney's test, which needs no mean."""
    rank_p_holm: float | None = None
    reason: str | None = None


@dataclass(frozen=True)
class Anova:
    """Welch's, with Kruskal and Wallis's test as `rank_p`."""

    f: float | None = None
    df_between: int | None = None
    df_within: float | None = None
    p: float | None = None
    rank_p: float | None = None
    reason: str | None = None


@dataclass(frozen=True)
class GroupComparison:
    groups: Mapping[str, Description]
    differences: tuple[Difference, ...]
    anova: Anova | None
    """For three groups or more."""


def compare_groups(groups: Mapping[str, Sequence[Bounds]]) -> GroupComparison:
    """One value for each person. A group in which nobody has one takes no part in the tests."""
    described = {name: describe(values) for name, values in groups.items()}
    present = {name: summary for name, summary in described.items() if summary.n}
    pairs = [
        replace(_difference(a, b, present), rank_p=_rank_p([groups[a], groups[b]]))
        for a, b in combinations(present, 2)
    ]
    corrected = holm([pair.p for pair in pairs]), holm([pair.rank_p for pair in pairs])
    differences = tuple(
        replace(pair, p_holm=p, rank_p_holm=rank_p)
        for pair, p, rank_p in zip(pairs, *corrected, strict=True)
    )
    anova = None
    if len(present) > 2:
        anova = replace(_anova(present), rank_p=_rank_p([groups[name] for name in present]))
    return GroupComparison(described, differences, anova)


def holm(ps: Sequence[float | None]) -> list[float | None]:
    ranked = sorted((p, place) for place, p in enumerate(ps) if p is not None)
    corrected: list[float | None] = [None] * len(ps)
    highest = 0.0
    for rank, (p, place) in enumerate(ranked):
        corrected[place] = highest = min(1.0, max(highest, p * (len(ranked) - rank)))
    return corrected


def _difference(first: str, second: str, groups: Mapping[str, Description]) -> Difference:
    a, b = groups[first], groups[second]
    known = Difference(first, second, a.n, b.n)
    if a.mean is not None and b.mean is not None:
        known = replace(known, difference=b.mean - a.mean)
    lacking = _lacking({first: a, second: b})
    if lacking:
        return replace(known, reason=lacking)
    if _is_constant(a) and _is_constant(b):
        return replace(known, reason="the values do not vary within either group")
    (means, sds, ses, dfs), sizes = _columns([a, b]), np.array([a.n, b.n])
    difference, error = float(means[1] - means[0]), math.hypot(*ses)
    df = float(1 / ((ses / error) ** 4 / dfs).sum())
    reach, t = float(stdtrit(df, 0.975)) * error, difference / error

    pooled = math.sqrt(np.average(sds**2, weights=sizes - 1))
    g = difference / pooled * (1 - 3 / (4 * float(dfs.sum()) - 1))
    # A group's share of the variance is 1 / n, or more if some of its values are censored.
    shares = (
        1 / group.n if not group.censored else (se / sd) ** 2
        for group, se, sd in zip((a, b), ses, sds, strict=True)
    )
    g_error = math.sqrt(sum(shares) + g**2 / (2 * (dfs + 1).sum()))
    g_reach = float(stdtrit(dfs.sum(), 0.975)) * g_error
    return replace(
        known,
        ci_low=difference - reach,
        ci_high=difference + reach,
        t=t,
        df=df,
        p=float(2 * stdtr(df, -abs(t))),
        hedges_g=g,
        g_ci_low=g - g_reach,
        g_ci_high=g + g_reach,
    )


def _anova(groups: Mapping[str, Description]) -> Anova:
    lacking = _lacking(groups)
    if lacking:
        return Anova(reason=lacking)
    constant = [name for name, summary in groups.items() if _is_constant(summary)]
    if constant:
        return Anova(reason=f"the values do not vary in group {constant[0]}")
    (means, _, ses, dfs), count = _columns(list(groups.values())), len(groups)
    weights = 1 / ses**2
    between = (weights * (means - np.average(means, weights=weights)) ** 2).sum() / (count - 1)
    doubt = ((1 - weights / weights.sum()) ** 2 / dfs).sum() / (count**2 - 1)
    f, df = float(between / (1 + 2 * (count - 2) * doubt)), float(1 / (3 * doubt))
    return Anova(f, count - 1, df, float(fdtrc(count - 1, df, f)))


def _columns(groups: Sequence[Description]) -> FloatArray:
    return np.array(
        [(group.mean, group.sd, group.se, group.df) for group in groups], dtype=np.float64
    ).T


def _lacking(groups: Mapping[str, Description]) -> str | None:
    return next(
        (f"in group {name}, {group.reason}" for name, group in groups.items() if group.reason), None
    )


def _is_constant(summary: Description) -> bool:
    return (summary.sd or 0.0) <= _NO_SPREAD * abs(summary.mean or 0.0)


def _rank_p(groups: Sequence[Sequence[Bounds]]) -> float | None:
    """On Gehan's scores: the people whom one is certainly above, less those certainly above one."""
    everyone = [value for group in groups for value in group]
    scores = [
        [sum(value.exceeds(other) - other.exceeds(value) for other in everyone) for value in group]
        for group in groups
    ]
    if min(map(len, groups)) < 2 or not any(map(any, scores)):
        return None
    return float(
        (mannwhitneyu(scores[0], scores[1]) if len(scores) == 2 else kruskal(*scores)).pvalue
    )
