import json
from dataclasses import asdict

import numpy as np
import pytest

from analysis.bounds import Bounds
from analysis.stats.groups import compare_groups
from tests.analysis.stats.test_statistics import first_row, long_table


def measured(**groups):
    return {name: [Bounds.exactly(float(v)) for v in values] for name, values in groups.items()}


@pytest.mark.parametrize("sizes", [(4, 7, 5), (12, 30, 9, 18)])
def test_groups_agree_with_pingouin(pingouin, sizes):
    rng = np.random.default_rng(sizes[0])
    data = {f"g{k}": rng.normal(3 + k / 3, 0.3 + k / 5, n) for k, n in enumerate(sizes)}
    found = compare_groups(measured(**data))
    for ours in found.differences:
        a, b = data[ours.first], data[ours.second]
        theirs = first_row(pingouin.ttest(b, a, correction=True))
        expected = (theirs["T"], theirs["dof"], theirs["p_val"], *theirs["CI95"])
        assert (ours.t, ours.df, ours.p, ours.ci_low, ours.ci_high) == pytest.approx(expected)
        g = pingouin.compute_effsize(b, a, eftype="hedges")
        span = pingouin.compute_esci(g, len(b), len(a), eftype="cohen", decimals=12)
        assert (ours.hedges_g, ours.g_ci_low, ours.g_ci_high) == pytest.approx((g, *span))
        assert ours.rank_p == pytest.approx(first_row(pingouin.mwu(b, a))["p_val"])
    _, corrected = pingouin.multicomp([one.p for one in found.differences], method="holm")
    assert [one.p_holm for one in found.differences] == pytest.approx(corrected)

    frame = long_table(g=np.repeat(list(data), sizes), v=np.concatenate(list(data.values())))
    ours, theirs = found.anova, first_row(pingouin.welch_anova(frame, "v", "g"))
    expected = (theirs["F"], theirs["ddof1"], theirs["ddof2"], theirs["p_unc"])
    assert (ours.f, ours.df_between, ours.df_within, ours.p) == pytest.approx(expected)
    assert ours.rank_p == pytest.approx(first_row(pingouin.kruskal(frame, "v", "g"))["p_unc"])


@pytest.mark.parametrize(
    ("groups", "reason"),
    [
        (measured(a=[1], b=[2, 3], c=[4, 6], d=[]), "in group a, there is only one person"),
        (measured(a=[0.1] * 3, b=[0.1] * 3, c=[0, 0]), "do not vary"),
        ({"a": [Bounds(4.4)] * 3} | measured(b=[1, 2], c=[2, 3]), "2 measured values"),
    ],
)
def test_small_and_constant_groups_give_a_reason(groups, reason):
    found = compare_groups(groups)
    assert (found.differences[0].p, found.anova.p) == (None, None)
    assert reason in found.differences[0].reason and reason in found.anova.reason
    json.dumps(asdict(found), allow_nan=False)


def test_a_group_that_never_stepped_is_still_found_better():
    found = compare_groups(measured(old=[2, 2.5, 3, 3.5, 4, 4.4]) | {"young": [Bounds(4.4)] * 6})
    assert (found.groups["young"].median_above, found.groups["young"].mean) == (4.4, None)
    assert found.differences[0].rank_p < 0.01
