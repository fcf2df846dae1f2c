"""The difference between groups at a later visit, adjusted for baseline (ANCOVA).

One model holds all groups: the later value is the group's own level, plus one common slope times
the baseline (Vickers and Altman 2001, doi:10.1136/bmj.323.7321.1123).

If a value is censored, the baseline is taken as normal within each group, and both are fitted
together by maximum likelihood. The test and the interval then come from the likelihood ratio,
which still works if a whole group is beyond the largest move. The ratio is turned into a t with
the degrees of freedom of the measured people. With no censoring, that is exactly the usual t.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
from scipy.optimize import brentq, minimize
from scipy.special import stdtr, stdtrit

from analysis.bounds import Bounds
from analysis.stats.censored import pair_costs, standardised
from analysis.stats.columns import is_flat
from analysis.stats.groups import holm
from daq.recording import FloatArray

Pair = tuple[Bounds, Bounds]
"""One person's baseline and later value."""

_STEP = 1e-5
_FARTHEST_SD = 40.0
"""An interval that reaches further than this, in SDs of the outcome, has no end."""
_LOG_SD_LIMITS = (-7.0, 4.0)


@dataclass(frozen=True)
class AdjustedDifference:
    """How much higher the second group is than the first, among people with the same baseline."""

    first: str
    second: str
    first_n: int
    second_n: int
    censored: int
    """The people of whose baseline or later value only a limit is known."""
    difference: float | None = None
    ci_low: float | None = None
    ci_high: float | None = None
    """95%. If a whole group is beyond a limit, there is no `difference`, and only one end."""
    p: float | None = None
    p_holm: float | None = None
    """Corrected for the pairs of groups."""
    df: int | None = None
    reason: str | None = None

    @property
    def n(self) -> int:
        return self.first_n + self.second_n


def adjusted_differences(groups: Mapping[str, Sequence[Pair]]) -> list[AdjustedDifference]:
    """Compare each pair of groups. What the data cannot support is None, with a `reason`."""
    usable = {name: pairs for name, pairs in groups.items() if not _lacking(name, pairs)}
    results = []
    for first, second in combinations(groups, 2):
        people = [*groups[first], *groups[second]]
        censored = sum(before.censored or after.censored for before, after in people)
        known = AdjustedDifference(first, second, len(groups[first]), len(groups[second]), censored)
        reason = _lacking(first, groups[first]) or _lacking(second, groups[second])
        if reason:
            results.append(replace(known, reason=reason))
        else:
            results.append(Ancova(usable, first, second).complete(known))
    corrected = holm([result.p for result in results])
    return [replace(result, p_holm=p) for result, p in zip(results, corrected, strict=True)]


def _lacking(name: str, pairs: Sequence[Pair]) -> str | None:
    if not pairs:
        return f"nobody in group {name} has a value at both visits"
    if _open_side([before for before, _ in pairs]):
        return f"no baseline in group {name} was measured"
    return None


def _open_side(values: Sequence[Bounds]) -> int:
    """Give 1 if no value has an upper limit, -1 if none has a lower limit, and otherwise 0."""
    if all(value.high == math.inf for value in values):
        return 1
    if all(value.low == -math.inf for value in values):
        return -1
    return 0


class Ancova:
    """The model of all groups, written so that its first coefficient is `second` minus `first`."""

    def __init__(self, groups: Mapping[str, Sequence[Pair]], first: str, second: str) -> None:
        names = [second, first, *(name for name in groups if name not in (first, second))]
        self._pairs = [pair for name in names for pair in groups[name]]
        sizes = [len(groups[name]) for name in names]
        self._levels = np.repeat(np.eye(len(names)), sizes, axis=0)
        self._levels[:, 1] = 1.0
        self._sides = [_open_side([after for _, after in groups[name]]) for name in names[:2]]
        self._before, self._after = np.array(
            [(before.place, after.place) for before, after in self._pairs]
        ).T
        self._design = np.column_stack([self._levels, self._before - self._before.mean()])
        self._measured = np.array([before.closed and after.closed for before, after in self._pairs])
        self._df = int(self._measured.sum()) - _rank(self._design[self._measured])

    def complete(self, known: AdjustedDifference) -> AdjustedDifference:
        """Fill in the difference, its interval and its test, or else the reason."""
        reason = self.why_not()
        if reason:
            return replace(known, reason=reason)
        reach = float(stdtrit(self._df, 0.975))
        if not any(value.censored for pair in self._pairs for value in pair):
            difference, error = self._least_squares()
            low, high = difference - reach * error, difference + reach * error
            p = self._p(difference / error)
            return replace(known, difference=difference, ci_low=low, ci_high=high, p=p, df=self._df)
        fit = self._likelihood()
        known = replace(known, p=self._p(fit.t_against(0.0)), df=self._df)
        direction = self._sides[0] - self._sides[1]
        if direction <= 0:
            known = replace(known, ci_high=fit.end(reach))
        if direction >= 0:
            known = replace(known, ci_low=fit.end(-reach))
        if direction:
            name = known.second if self._sides[0] else known.first
            reason = f"group {name} has only limits, so the difference has only a limit too"
            return replace(known, reason=reason)
        if known.ci_low is None or known.ci_high is None:
            known = replace(known, reason="too few values were measured to close the interval")
        return replace(known, difference=fit.difference)

    def why_not(self) -> str | None:
        """Say why the model cannot be fitted, if it cannot."""
        if self._sides[0] and self._sides[0] == self._sides[1]:
            return "both groups have only limits at the later visit"
        if self._df < 1:
            return f"too few people have both values measured ({self._measured.sum()})"
        design, after = self._design[self._measured], self._after[self._measured]
        residuals = after - design @ np.linalg.lstsq(design, after)[0]
        if is_flat(residuals, 100 * after):  # a regression rounds more than a mean does
            return "the values do not vary, once group and baseline are allowed for"
        if _rank(self._design) < self._design.shape[1]:
            return "the baseline does not vary within the groups"
        return None

    def p_values(self, differences: Sequence[float]) -> list[float]:
        """Test each of these true differences by the likelihood ratio."""
        fit = self._likelihood()
        return [self._p(fit.t_against(difference)) for difference in differences]

    def _p(self, t: float) -> float:
        return float(2 * stdtr(self._df, -abs(t)))

    def _least_squares(self) -> tuple[float, float]:
        """Give the difference and its standard error."""
        inverse = np.linalg.pinv(self._design)
        coefficients = inverse @ self._after
        residuals = self._after - self._design @ coefficients
        variance = residuals @ residuals / self._df
        return float(coefficients[0]), math.sqrt(variance * inverse[0] @ inverse[0])

    def _likelihood(self) -> "_Likelihood":
        return _Likelihood(self._pairs, self._levels, int(self._measured.sum()), self._df)


def _rank(design: FloatArray) -> int:
    return int(np.linalg.matrix_rank(design)) if len(design) else 0


class _Likelihood:
    """The fit to censored values, in standard units.

    Its parameters are the groups' levels, the slope, the groups' baselines, and the log SDs of the
    baseline and of the residual.
    """

    def __init__(self, pairs: Sequence[Pair], levels: FloatArray, measured: int, df: int) -> None:
        before, after = zip(*pairs, strict=True)
        self._x, x_centre, x_scale = standardised(before)
        self._y, y_centre, self._scale = standardised(after)
        self._levels, self._measured, self._df = levels, measured, df
        x = (np.array([value.place for value in before]) - x_centre) / x_scale
        y = (np.array([value.place for value in after]) - y_centre) / self._scale
        design = np.column_stack([levels, x])
        coefficients, baselines = np.linalg.lstsq(design, y)[0], np.linalg.lstsq(levels, x)[0]
        # A wide start keeps every person's chance far from zero.
        spreads = np.std([x - levels @ baselines, y - design @ coefficients], axis=1) + 0.2
        self._start = np.concatenate([coefficients, baselines, np.log(spreads)])
        self._least_cost, self._best = self._fit(self._start)

    @property
    def difference(self) -> float:
        return float(self._best[0] * self._scale)

    def t_against(self, difference: float) -> float:
        """Give the size of t for the claim that this is the true difference."""
        start = self._start.copy()
        start[0] = difference / self._scale
        shift = self._start[0] - start[0]
        start[1] += shift / 2
        start[-1] = math.log(math.hypot(math.exp(start[-1]), shift / 2))
        ratio = 2 * max(0.0, self._fit(start, is_held=True)[0] - self._least_cost)
        return math.sqrt(self._df * math.expm1(min(ratio / self._measured, 100.0)))

    def end(self, t: float) -> float | None:
        """Find the difference that has this t: above the estimate, or below it if t is negative."""
        near, step = self.difference, math.copysign(0.5 * self._scale, t)
        while abs(step) < _FARTHEST_SD * self._scale:
            far = near + step
            if self.t_against(far) > abs(t):
                if near == self.difference and self.t_against(near) > abs(t):
                    return None  # the fit cannot be repeated
                return float(
                    brentq(lambda d: self.t_against(d) - abs(t), near, far, xtol=1e-4 * self._scale)
                )
            near, step = far, 2 * step
        return None

    def _fit(self, start: FloatArray, *, is_held: bool = False) -> tuple[float, FloatArray]:
        """Give the least cost and its parameters. `is_held` keeps the difference as it starts."""
        limits = [(-math.inf, math.inf)] * (len(start) - 2) + [_LOG_SD_LIMITS] * 2
        if is_held:
            limits[0] = (start[0], start[0])
        steps = _STEP * np.eye(len(start))
        around = np.vstack([np.zeros(len(start)), steps, -steps])

        def cost_and_slope(parameters: FloatArray) -> tuple[float, FloatArray]:
            costs = np.minimum(self._costs(parameters + around), 1e12)
            ahead, behind = costs[1:].reshape(2, -1)
            return float(costs[0]), (ahead - behind) / (2 * _STEP)

        with np.errstate(all="ignore"):  # the search may try absurd values on its way
            best = minimize(cost_and_slope, start, jac=True, method="L-BFGS-B", bounds=limits)
        return float(best.fun), best.x

    def _costs(self, rows: FloatArray) -> FloatArray:
        """Give minus the log likelihood of each row of parameters."""
        count = self._levels.shape[1]
        slope, x_sd, rest_sd = rows[:, [count]], np.exp(rows[:, [-2]]), np.exp(rows[:, [-1]])
        x_means = rows[:, count + 1 : -2] @ self._levels.T
        y_means = rows[:, :count] @ self._levels.T + slope * x_means
        sds = x_sd, np.hypot(slope * x_sd, rest_sd)
        fisher_z = np.arcsinh(slope * x_sd / rest_sd)
        return pair_costs(self._x, self._y, (x_means, y_means), sds, fisher_z)
