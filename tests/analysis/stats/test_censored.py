import math
from dataclasses import asdict

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.stats import norm

from analysis.bounds import Bounds
from analysis.stats import paired_t, pearson, reliability
from analysis.stats.censored import describe, fit_pairs
from analysis.stats.correlation import censored_pearson
from analysis.stats.paired import censored_pairs


def seen(values, lowest=-math.inf, highest=math.inf):
    """As a protocol with these sizes would show them."""
    return [
        Bounds(highest) if v > highest else Bounds(high=lowest) if v < lowest else Bounds(v, v)
        for v in map(float, values)
    ]


def visits(n, seed):
    rng = np.random.default_rng(seed)
    own = rng.normal(4, 0.5, n)
    return own + rng.normal(0, 0.2, n), own + rng.normal(0.2, 0.2, n)


def test_limits_that_hide_next_to_nothing_give_the_ordinary_results():
    first, second = visits(12, 0)
    narrow = [Bounds(v - 1e-3, v + 1e-3) if k % 2 else Bounds(v, v) for k, v in enumerate(second)]
    ours, plain = describe(narrow), describe(seen(second))
    assert (ours.mean, ours.sd, ours.ci_low) == pytest.approx(
        (plain.mean, plain.sd, plain.ci_low), abs=1e-3
    )
    ours = (*censored_pairs(seen(first), narrow), censored_pearson(list(first), narrow)[0])
    plain = (paired_t(first, second), reliability(first, second), pearson(first, second))
    for found, expected in zip(ours, plain, strict=True):
        numbers = {name: v for name, v in asdict(expected).items() if isinstance(v, int | float)}
        assert {name: getattr(found, name) for name in numbers} == pytest.approx(numbers, rel=2e-3)
    assert censored_pairs(seen(first), seen(second)) == plain[:2]


def test_the_pair_fit_agrees_with_a_likelihood_summed_on_a_grid():
    first, second = (seen(values, 3.4, 4.4) for values in visits(20, 1))
    first[0], second[0] = Bounds(3.5, 4.0), Bounds(3.8, 4.3)
    nodes, weights = np.polynomial.legendre.leggauss(24)
    points = []  # x, y, weight and the pair that it is of
    for pair, sides in enumerate(zip(first, second, strict=True)):
        grids = []
        for low, high in np.clip(sides, 1.5, 6.5):
            half = (high - low) / 2
            grids.append(
                zip(low + half * (1 + nodes), half * weights, strict=True) if half else [(low, 1)]
            )
        xs, ys = map(list, grids)
        points += [(x, y, wx * wy, pair) for x, wx in xs for y, wy in ys]
    x, y, weight, pair = np.array(points).T

    def cost(p):
        line, rest = p[1] + p[4] * p[3] * (x - p[0]) / p[2], p[3] * math.sqrt(1 - p[4] ** 2)
        density = norm.pdf(x, p[0], p[2]) * norm.pdf(y, line, rest)
        return -np.log(np.bincount(pair.astype(int), weight * density) + 1e-300).sum()

    limits = [(3, 5), (3, 5), (0.2, 1), (0.2, 1), (0, 0.98)]
    theirs = minimize(cost, [4, 4, 0.5, 0.5, 0.7], bounds=limits).x
    ours = fit_pairs(first, second)
    plain_sds = np.array(ours.sds) * math.sqrt(1 - 1 / ours.measured)
    assert (*ours.means, *plain_sds, ours.r) == pytest.approx(theirs, abs=2e-3)


def test_the_truth_is_found_where_dropping_people_misses_it():
    first, second = visits(1500, 2)
    assert second[second <= 4.3].mean() < 3.9
    found = describe(seen(second, highest=4.3))
    assert (found.mean, found.sd) == pytest.approx((4.2, math.hypot(0.5, 0.2)), abs=0.04)
    test, error = censored_pairs(seen(first, highest=4.3), seen(second, highest=4.3))
    assert (test.difference, test.difference_sd) == pytest.approx((0.2, 0.283), abs=0.02)
    assert error.n == 1500


@pytest.mark.parametrize(
    ("first", "second", "reason"),
    [
        ([1, 2, 9, 9], [1, 3, 9, 2], "at least 3"),
        ([1, 2, 3, 9], [2, 3, 4, 9], "straight line"),
        ([2, 2, 2, 9], [1, 2, 4, 9], "straight line"),
    ],
)
def test_too_little_gives_a_reason(first, second, reason):
    test, error = censored_pairs(seen(first, highest=5), seen(second, highest=5))
    assert (test.p, error.sem) == (None, None) and reason in test.reason


def test_steps_at_only_the_largest_move_give_no_mean():
    top = [*map(Bounds.exactly, (4.401, 4.398, 4.405)), *[Bounds(4.403)] * 7]
    found = describe(top)
    assert (found.mean, found.sd, found.median_above) == (None, None, 4.403)
    others = [Bounds.exactly(3 + n % 4 / 5) for n in range(10)]
    assert "do not differ" in fit_pairs(others, top)


def test_standing_through_a_move_outranks_stepping_at_it_whatever_the_noise():
    assert Bounds(4.398).exceeds(Bounds.exactly(4.405))
    assert not Bounds.exactly(4.405).exceeds(Bounds(4.398))
    assert not Bounds(4.0).exceeds(Bounds.exactly(4.2)) and not Bounds(4.4).exceeds(Bounds(4.3))
