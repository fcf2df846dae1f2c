import math

import numpy as np
import pytest

from analysis.balance.thresholds.responses import Response
from analysis.balance.thresholds.stepping import find_threshold
from analysis.bounds import Bounds
from analysis.change import judge
from analysis.measures import Reading


def reading(value, kind="exact", **more):
    bounds = {"exact": Bounds.exactly(value), "above": Bounds(value), "at_most": Bounds(high=value)}
    return Reading(bounds[kind], **more)


AT_2 = reading(2.0, within=(1.7, 2.2), spacing=0.2)


@pytest.mark.parametrize(
    ("earlier", "now", "mdc", "verdict"),
    [
        (AT_2, reading(2.6, within=(2.3, 2.9)), None, "higher"),
        (AT_2, reading(2.5, within=(2.2, 2.9)), None, "higher"),
        (AT_2, reading(2.35, within=(2.05, 2.9)), None, "within_error"),
        (reading(1.0, within=(0.8, math.inf)), AT_2, None, "open"),
        (AT_2, reading(4.0), None, "no_error"),
        (AT_2, reading(3.0, "above"), None, "higher"),
        (AT_2, reading(2.3, "above", within=(2.1, math.inf)), None, "bound"),
        (AT_2, reading(1.0, "above"), None, "bound"),
        (AT_2, reading(1.0, "at_most"), None, "lower"),
        (AT_2, reading(4.0, "at_most"), 0.1, "bound"),
        (reading(2.0, "above"), reading(4.0, "above"), 0.1, "bound"),
        (reading(2.0, "at_most"), reading(2.1, "above", within=(1.9, math.inf)), None, "bound"),
        (AT_2, reading(2.15), 0.1, "within_error"),
        (AT_2, reading(4.0, doubts=("Why.",)), 0.1, "doubtful"),
        (AT_2, Reading(Bounds(3.0, 4.0)), 0.1, "higher"),
        (AT_2, Reading(Bounds(2.1, 4.0)), 0.1, "bound"),
        (reading(12.0), reading(9.0), None, "no_error"),
        (reading(12.0), reading(9.0), 2.08, "lower"),
        (reading(12.0), reading(9.92), 2.08, "within_error"),
    ],
)
def test_a_change_is_real_only_beyond_a_known_error(earlier, now, mdc, verdict):
    assert judge(earlier, now, mdc) == verdict
    swapped = {"higher": "lower", "lower": "higher"}.get(verdict, verdict)
    assert judge(now, earlier, mdc) == swapped


def test_an_unchanged_person_is_seldom_said_to_have_changed():
    random, sizes = np.random.default_rng(1), np.arange(0.8, 4.5, 0.2)

    def visit(threshold_m_s2):
        stepped = sizes > random.normal(threshold_m_s2, 0.15, len(sizes))
        threshold = find_threshold(list(map(Response, sizes, sizes, stepped.tolist())))
        return threshold.reading, threshold.fitted_reading

    def verdicts(before, after):
        pairs = (zip(visit(before), visit(after), strict=True) for _ in range(15))
        return [judge(*pair, None) for both in pairs for pair in both]

    assert verdicts(2.5, 2.5).count("within_error") >= 29
    assert verdicts(1.8, 3.3).count("higher") >= 29


def test_a_change_by_one_size_is_not_made_real_by_noise():
    earlier = reading(2.861, spacing=0.404)
    assert judge(earlier, reading(3.269, spacing=0.405), 0.3) == "within_error"
    assert judge(earlier, reading(3.67, spacing=0.405), 0.3) == "higher"


def test_thresholds_from_other_orders_are_not_compared():
    assert judge(AT_2, reading(4.0), 0.1, same_order=False) == "other_order"
