import pytest

from analysis.stats.participants import participants_from
from daq.errors import DataError
from daq.formats.text.table import parse_table


def people(first, second):
    return participants_from(parse_table("a.csv", f"id\tgroup\nS1\t{first}\nS2\t{second}\n"))


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("control.", "control"),
        ("Control", "control,"),
        ("non-faller", "non faller"),
        ("group 1", "Group_1"),
        ("group-1", "group1"),
        ("1", "1.0"),
        ("対照。", "対照"),
    ],
)
def test_groups_that_differ_by_stray_marks_are_refused_with_both_spellings(first, second):
    with pytest.raises(DataError) as raised:
        people(first, second)
    assert f"'{first}' (line 2) and '{second}' (line 3)" in str(raised.value)


@pytest.mark.parametrize(
    ("first", "second"),
    [("FOG+", "FOG-"), ("<65", ">65"), ("1.5", "15"), ("-1", "1"), ("Old  men", "old men")],
)
def test_signs_that_mean_something_and_mere_case_pass(first, second):
    assert len(people(first, second).rows) == 2
