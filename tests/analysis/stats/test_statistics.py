import json
import math
from dataclasses import asdict

import numpy as np
import pytest

from analysis.stats import between_subjects, paired_t, pearson, reliability, within_subjects
from daq.errors import DataError


def first_row(frame):
    return {name.replace("-", "_").rstrip("%"): v for name, v in frame.iloc[0].to_dict().items()}


def long_table(**columns):
    return pytest.importorskip("pandas").DataFrame(columns)


@pytest.mark.parametrize("seed", range(3))
def test_correlations_agree_with_pingouin(pingouin, seed):
    rng = np.random.default_rng(seed)
    subjects = rng.permutation(np.repeat(np.arange(9), rng.integers(1, 7, 9)))
    x = rng.normal(size=9)[subjects] + rng.normal(size=len(subjects))
    y = rng.normal(size=9)[subjects] + 0.5 * x + rng.normal(size=len(subjects))

    ours = within_subjects(subjects, x, y)
    theirs = first_row(pingouin.rm_corr(long_table(s=subjects, x=x, y=y), "x", "y", "s"))
    assert (ours.r, ours.df, ours.p) == pytest.approx((theirs["r"], theirs["dof"], theirs["pval"]))

    ours, theirs = pearson(x, y), first_row(pingouin.corr(x, y))
    expected = (theirs["r"], theirs["p_val"], *theirs["CI95"])
    assert (ours.r, ours.p, ours.ci_low, ours.ci_high) == pytest.approx(expected, abs=1e-6)

    means = [[values[subjects == s].mean() for s in range(9)] for values in (x, y)]
    line = pingouin.linear_regression(*map(np.array, means), weights=np.bincount(subjects))
    ours, theirs = between_subjects(subjects, x, y), first_row(line.iloc[1:])
    expected = (theirs["r2"], theirs["pval"], theirs["coef"])
    assert (ours.r**2, ours.p, ours.slope) == pytest.approx(expected)


@pytest.mark.parametrize(("n", "shift", "noise"), [(5, 0, 0.1), (16, 0.3, 0.2), (40, 0, 1)])
def test_pairs_agree_with_pingouin(pingouin, n, shift, noise):
    rng = np.random.default_rng(n)
    first = rng.normal(3, 0.4, n)
    second = first + rng.normal(shift, noise, n)

    ours, theirs = paired_t(first, second), first_row(pingouin.ttest(second, first, paired=True))
    expected = (theirs["T"], theirs["dof"], theirs["p_val"], *theirs["CI95"])
    assert (ours.t, ours.df, ours.p, ours.ci_low, ours.ci_high) == pytest.approx(expected)

    table = long_table(s=np.tile(range(n), 2), visit=np.repeat([1, 2], n), v=[*first, *second])
    theirs = first_row(pingouin.intraclass_corr(table, "s", "visit", "v").iloc[1:])
    assert theirs["Type"] in ("ICC2", "ICC(A,1)")
    ours = reliability(first, second)
    assert (ours.icc, ours.ci_low, ours.ci_high) == pytest.approx((theirs["ICC"], *theirs["CI95"]))


def test_errors_of_measurement_by_hand():
    # The differences are 1, 2 and 3: their variance is 1, and their mean square is 14/3.
    found = reliability([10, 20, 30], [11, 22, 33])
    assert (found.bias, found.loa_low, found.loa_high) == pytest.approx((2, 0.04, 3.96))
    assert found.sem == pytest.approx(math.sqrt(14 / 3 / 2))
    assert found.mdc95 == pytest.approx(1.96 * math.sqrt(14 / 3))


def test_incomplete_pairs_are_left_out():
    x, y = [1, 2, 4, 7, 3, 9], [2, 1, 5, 6, 8, 8]
    for method in (pearson, paired_t, reliability):
        assert method([*x, math.nan, 1], [*y, 1, None]) == method(x, y)
    for method in (between_subjects, within_subjects):
        assert method("aabbccd", [*x, 1], [*y, math.inf]) == method("aabbcc", x, y)


def test_a_perfect_line_and_a_large_offset():
    assert (pearson([1, 2, 3, 4], [8, 6, 4, 2]).r, pearson([1, 2, 3], [2, 4, 6]).p) == (
        pytest.approx(-1),
        pytest.approx(0, abs=1e-7),
    )
    x, y = np.array([1.0, 2, 4, 7]), [2, 1, 5, 6]
    assert pearson(x + 1e9, y).r == pytest.approx(pearson(x * 1e200, y).r)


@pytest.mark.parametrize(
    ("found", "absent", "reason"),
    [
        (pearson([], []), "r", "has 0"),
        (pearson([1, 2], [3, 4]), "r", "at least 3"),
        (pearson([0.1] * 3, [1, 2, 3]), "r", "x does not vary"),
        (between_subjects("aabb", [1, 2, 3, 4], [1, 3, 2, 5]), "r", "has 2"),
        (within_subjects("abc", [1, 2, 3], [1, 3, 2]), "r", "repeated"),
        (within_subjects("", [], []), "r", "repeated"),
        (within_subjects("aaabbb", range(6), [0.1] * 3 + [0.7] * 3), "r", "y does not vary"),
        (paired_t([1], [2]), "p", "at least 2"),
        (paired_t([0.1, 0.7, 3], [0.3, 0.9, 3.2]), "p", "same amount"),
        (reliability([1, 2], [1, 3]), "icc", "at least 3"),
        (reliability([2, 2, 2], [2, 2, 2]), "icc", "do not differ"),
        (reliability([1, 2, 3], [1, 2, 3]), "ci_low", "no interval"),
    ],
)
def test_degenerate_input_gives_a_reason(found, absent, reason):
    assert getattr(found, absent) is None
    assert reason in found.reason
    json.dumps(asdict(found), allow_nan=False)


def test_lists_of_different_lengths():
    with pytest.raises(DataError, match="one length"):
        pearson([1, 2, 3], [1, 2])
    with pytest.raises(DataError, match="one subject for each"):
        within_subjects("ab", [1, 2, 3], [1, 2, 3])


def test_a_retest_claims_no_more_than_its_sizes_can_show():
    sizes = np.array([1.5, 1.875, 2.25, 2.25, 2.625, 3.0])
    agreement = reliability(sizes, np.random.default_rng(0).normal(sizes, 0.005), 0.375)
    assert agreement.mdc95 == pytest.approx(0.375, rel=0.01)
    assert agreement.icc < 0.95
