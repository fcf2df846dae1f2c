import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.stats import multivariate_normal, norm
from statsmodels.regression.linear_model import OLS

from analysis.bounds import Bounds
from analysis.stats.ancova import Ancova, adjusted_differences
from tests.analysis.stats.test_censored import seen


def values(sizes, gains, seed=0):
    rng, groups = np.random.default_rng(seed), {}
    for name, size, gain in zip("abc", sizes, gains, strict=False):
        person = rng.normal(3.8, 0.5, size)
        groups[name] = person + rng.normal(0, 0.25, (2, size)) + [[0], [gain]]
    return groups


def as_seen(groups, **limits):
    return {
        name: list(zip(seen(before, **limits), seen(after, **limits), strict=True))
        for name, (before, after) in groups.items()
    }


@pytest.mark.parametrize("sizes", [(2, 2), (9, 14), (5, 8, 6)])
def test_it_is_the_ancova_of_statsmodels(sizes):
    groups = values(sizes, (0, 0.5, 0.2))
    before, after = np.hstack(list(groups.values()))
    fit = OLS(after, np.column_stack([np.repeat(np.eye(len(sizes)), sizes, 0), before])).fit()
    results = adjusted_differences(as_seen(groups))
    assert len(results) == {2: 1, 3: 3}[len(sizes)]
    for ours in results:
        contrast = [(name == ours.second) - (name == ours.first) for name in groups]
        theirs = fit.t_test([*contrast, 0])
        assert [ours.difference, ours.ci_low, ours.ci_high, ours.p, ours.df] == pytest.approx(
            [theirs.effect[0], *theirs.conf_int()[0], float(theirs.pvalue), fit.df_resid]
        )


def test_the_censored_method_meets_the_ordinary_one_as_the_limits_close():
    groups = as_seen(values((5, 8, 6), (0, 0.5, 0.2)))
    exact = adjusted_differences(groups)
    for person, sides in ((0, [0]), (1, [1]), (2, [0, 1])):
        groups["a"][person] = tuple(
            Bounds(value.low - 1e-3, value.low + 1e-3) if side in sides else value
            for side, value in enumerate(groups["a"][person])
        )
    for ours, usual in zip(adjusted_differences(groups), exact, strict=True):
        for key in ("difference", "ci_low", "ci_high", "p"):
            assert getattr(ours, key) == pytest.approx(getattr(usual, key), abs=1e-3)


def test_a_censored_baseline_and_outcome_have_the_likelihoods_maximum():
    """The likelihood is written out again here, person by person."""
    groups = values((6, 6), (0, 0.5), seed=6)
    x, y = np.minimum(np.hstack(list(groups.values())), 4.2)
    kinds = {(a == 4.2, b == 4.2) for a, b in zip(x, y, strict=True)}
    assert kinds >= {(False, False), (False, True), (True, True)}
    second = np.repeat([0, 1], 6)

    def cost(p):
        (sx, rest), mx = np.exp(p[5:]), p[3] + p[4] * second
        my, sy = p[1] + p[0] * second + p[2] * mx, np.hypot(p[2] * sx, rest)
        zx, zy, r = (x - mx) / sx, (y - my) / sy, p[2] * sx / sy
        given_x, given_y = (zy - r * zx) * sy / rest, (zx - r * zy) * sy / rest
        chances = np.select(
            [(x < 4.2) & (y < 4.2), x < 4.2, y < 4.2],
            [
                norm.pdf(zx) / sx * norm.pdf(given_x) / rest,
                norm.pdf(zx) / sx * norm.sf(given_x),
                norm.pdf(zy) / sy * norm.sf(given_y),
            ],
            multivariate_normal.cdf(-np.column_stack([zx, zy]), cov=[[1, r], [r, 1]]),
        )
        return -np.log(np.maximum(chances, 1e-30)).sum()

    limits = [(-2, 2), (-2, 3), (0, 1.5), (3, 5), (-1, 1), (-2, 0.5), (-2.5, 0.5)]
    best = minimize(cost, [0.5, 0.8, 0.8, 3.8, 0, -0.6, -1], bounds=limits, tol=1e-10)
    (ours,) = adjusted_differences(as_seen(groups, highest=4.2))
    assert ours.difference == pytest.approx(best.x[0], abs=0.005)
    model = Ancova(as_seen(groups, highest=4.2), "a", "b")
    assert model.p_values([ours.ci_low, ours.ci_high]) == pytest.approx([0.05] * 2, abs=1e-3)


@pytest.mark.parametrize("order", ["ab", "ba"])
def test_a_group_that_no_longer_steps_gives_a_limit_and_a_test(order):
    groups = as_seen(values((8, 8), (0, 4)), highest=4.6)
    (ours,) = adjusted_differences({name: groups[name] for name in order})
    near, far = (ours.ci_low, ours.ci_high) if order == "ab" else (-ours.ci_high, ours.ci_low)
    assert (ours.difference, far) == (None, None) and 0.3 < near < 4 and ours.p < 0.01
    assert "group b has only limits" in ours.reason


@pytest.mark.parametrize(
    ("groups", "reason"),
    [
        ({"a": ([1, 2], [1, 3]), "b": ([], [])}, "nobody in group b"),
        ({"a": ([1, 2], [1, 3]), "b": ([2], [2])}, "too few people"),
        ({"a": ([1, 2], [1, 2]), "b": ([2, 3], [3, 4])}, "do not vary"),
        ({"a": ([1, 1], [1, 2]), "b": ([2, 2], [3, 3.5])}, "baseline does not vary"),
        ({"a": ([1, 2], [9, 9]), "b": ([2, 3], [9, 9])}, "both groups have only limits"),
        ({"a": ([9, 9], [1, 2]), "b": ([2, 3], [1, 4])}, "no baseline in group a"),
    ],
)
def test_what_cannot_be_known_has_a_reason(groups, reason):
    (ours,) = adjusted_differences(as_seen(groups, highest=5))
    assert (ours.difference, ours.ci_low, ours.p) == (None,) * 3 and reason in ours.reason
