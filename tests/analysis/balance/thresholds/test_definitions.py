import math

import pytest

from analysis.balance.thresholds.responses import Response
from analysis.balance.thresholds.stepping import find_threshold

OUTCOMES = {"0": False, "1": True, "?": None}


def threshold(tries, to_come_m_s2=math.inf):
    """Each word is the tries at one size, from 1 m/s² up. A 1 is a failure."""
    responses = [
        Response(float(size), float(size), OUTCOMES[outcome])
        for size, word in enumerate(tries.split(), 1)
        for outcome in word
    ]
    return find_threshold(responses, to_come_m_s2)


@pytest.mark.parametrize(
    ("tries", "de_kam", "crenshaw"),
    [
        ("0 10 1111", "2.00", "3.00"),
        ("0 1 0 1 1 1 1", "3.00", "4.00"),
        ("0 01111 1", "2.00", "2.00"),
        ("0 0 11", "2.00", "above 2.00"),
        ("0 1 0", "above 3.00", "above 3.00"),
        ("1111 1", "1.00 or less", "1.00 or less"),
        ("0 ???? 1111", "2.00 or less", "3.00 or less"),
    ],
)
def test_the_highest_recovered_and_the_consistent_failure(tries, de_kam, crenshaw):
    found = threshold(tries)
    assert found.highest_recovered.bounds.text() == de_kam
    assert found.consistent.bounds.text() == crenshaw


def test_an_unfinished_series_gives_only_limits():
    found = threshold("0 0 1111", to_come_m_s2=0.0)
    assert found.highest_recovered.bounds.text() == "above 2.00"
    assert found.consistent.bounds.text() == "3.00 or less"
