import pytest

from analysis import Settings
from analysis.stats import pearson
from analysis.stats.study import summarise
from daq.errors import DataError
from tests.analysis.stats.summaries import rows, session, table_bytes, threshold


def values(result):
    return tuple(bounds.value for bounds in result.values["all"])


def sides(comparison):
    return tuple(
        tuple(bounds.value for bounds in side)
        for side in zip(*comparison.pairs.values(), strict=True)
    )


def test_the_group_table_and_correlations_use_each_first_visit_once(table):
    people = table("subject,sex,age\na,F,20\nb,M,30\nc,f,50\nd,M,\n")
    sessions = [session("a", 9.0, day=2), session("a", 3.0), session("b", 3.4)]
    sessions += [session("c", 2.0, group="hip"), session("d", 2.5, group="hip")]
    (result,) = summarise(sessions, people).transitions
    ankle, middle, hip, everyone = result.groups
    assert (ankle.threshold.mean, ankle.threshold.sd) == pytest.approx((3.2, 0.08**0.5))
    assert (middle.subjects, middle.threshold.mean) == (0, None)
    assert (hip.columns["age"].n, hip.columns["age"].mean) == (1, 50)
    assert (everyone.subjects, everyone.sexes) == (4, {"f": 2, "m": 2})
    (age,) = result.outcome.associations
    assert (age.result, age.missing) == (pearson([20, 30, 50], [3, 3.4, 2]), 1)


def test_a_bound_is_never_a_value_and_is_never_dropped():
    sessions = [session("a", 3.0), session("b", None), session("c", threshold(high=0.6))]
    study = summarise(sessions + [session(name, 3.5, day=2) for name in "abc"], None)
    everyone = study.transitions[0].groups[-1]
    assert (everyone.subjects, values(study.transitions[0])) == (3, (3, None, None))
    assert study.outcomes[0].missing == ()
    assert (everyone.threshold.mean, everyone.threshold.median) == (None, 3)
    (retest,) = study.paired
    assert (*sides(retest), retest.censored) == ((3, None, None), (3.5,) * 3, ("b", "c"))
    assert (retest.test.n, retest.signs.second_higher, retest.signs.second_lower) == (3, 2, 1)
    columns = ("step_acc_m_s2", "step_acc_above_m_s2", "step_acc_at_most_m_s2")
    found = [[row[name] for name in columns] for row in rows(study, "subjects.csv")]
    assert found == [["3.0", "", ""], ["", "4.4", ""], ["", "", "0.6"]]
    for row in (rows(study, "summaries.csv")[0], rows(study, "transition_groups.csv")[-1]):
        assert [row[key] for key in ("n", "censored")] == ["3", "2"]


def test_pairs_are_matched_by_subject_and_differ_in_one_thing():
    sessions = [session(name, value) for name, value in zip("abcd", (2, 3, 4, 5), strict=True)]
    sessions += [session("c", 4.2, day=2), session("a", 2.1, day=3), session("a", 7, day=4)]
    sessions += [session("d", 4, schedule="random"), session("b", 2.5, schedule="random")]
    sessions += [session("b", 1, condition="suit"), session("e", 1, condition="suit")]
    found = [(c.kind, c.sides, *sides(c)) for c in summarise(sessions, None).paired]
    assert found == [
        ("retest", ("1", "2"), (2, 4), (2.1, 4.2)),
        ("retest", ("1", "3"), (2,), (7,)),
        ("schedule", ("ascending", "random"), (3, 5), (2.5, 4)),
        ("condition", ("no condition", "suit"), (3,), (1,)),
    ]


@pytest.mark.parametrize(
    "other",
    [{"direction": "forward"}, {"accel_time_s": 0.3}, {"decel_m_s2": 3}, {"simulated": True}],
)
def test_unlike_series_are_neither_pooled_nor_paired(other):
    study = summarise([session("a", 3), session("b", 4), session("a", 1, day=2, **other)], None)
    assert [values(result) for result in study.transitions] == [(3, 4), (1,)]
    assert not study.paired
    assert study.mixed == ("simulated" in other) == any("mixed" in w for w in study.warnings)


def test_a_false_start_is_not_a_visit():
    study = summarise([session("a", None, finished=False), session("a", 3, day=2)], None)
    assert [one.visit for one in study.records] == [None, "1"]
    assert (values(study.transitions[0]), study.paired) == ((3,), ())
    assert any("not counted as a visit" in warning for warning in study.warnings)


def test_ids_are_text_and_mismatches_are_named(table):
    people = table("subject,age\n7,20\n008,30\n9,40\n9,41\n10,50\n10,50\n,60\n")
    study = summarise([session(name, 3) for name in ("007", "008", "9", "\uff11\uff10")], people)
    assert study.to_json()["participants"] == {
        "without_row": ["007"],
        "without_session": ["7"],
        "duplicates": ["9", "10"],
    }
    ages = {row["subject"]: row["age"] for row in rows(study, "subjects.csv")}
    assert ages == {"007": "", "008": "30.0", "9": "", "10": "50.0"}
    text = " ".join(study.warnings)
    for expected in ("007 is not matched to 7", "9 is on lines 4, 5", "line 8 has no id"):
        assert expected in text


def test_columns_of_the_participants_table(table):
    people = table("participant_id,age,mass,group\na,20,60,=1+1\nb,2O,61,x\nc,22,,y\n")
    assert people.numeric == ("mass",)
    (note,) = people.notes
    assert "line 3" in note
    (row,) = rows(summarise([session("a", 3)], people), "subjects.csv")
    assert (row["transition_group"], row["group"]) == ("ankle", "'=1+1")
    assert "left out" in table("id,mass\na,60 kg\nb,61 kg\n").notes[0]
    with pytest.raises(DataError, match="no column of ids"):
        table("name,age\na,20\n")


def test_brakings_make_setups_and_tables_name_other_settings():
    brakings = (
        {},
        {"decel_m_s2": 3},
        *({"decel_m_s2": None, "decel_time_s": s} for s in (0.1, 0.2)),
    )
    study = summarise([session("a", 3.0, **braking) for braking in brakings], None)
    assert len({result.setup.label for result in study.transitions}) == 4
    assert not study.paired
    for name in ("series.csv", "subjects.csv", "transition_groups.csv"):
        content = table_bytes(study, name, Settings().changed(cutoff_hz=20))
        assert content.rstrip().endswith(b",cutoff_hz=20")


def test_the_multiple_step_threshold_has_statistics_of_its_own_and_no_bound_is_averaged():
    def visit(subject, value=None, day=1, **limits):
        return session(subject, 2.0, day=day, multi_step=threshold(value, **limits))

    sessions = [visit("A", 3.0), visit("A", 3.4, 2), visit("B", 4.0), visit("B", 4.2, 2)]
    sessions += [visit("C", high=9.0), visit("D", low=4.4), visit("E", high=1.0)]
    study = summarise(sessions, None)
    document = study.to_json()
    outcome = document["outcomes"][2]
    retest, groups = (document[key][1] for key in ("paired", "transition_groups"))
    assert outcome["outcome"] == retest["outcome"] == groups["outcome"] == "multi_step_acc_m_s2"
    assert groups["groups"][-1]["threshold"]["censored"] == 3
    assert (outcome["missing"], outcome["censored"]) == ([], ["C", "D", "E"])
    assert retest["difference"] == pytest.approx(0.3)
    subjects = rows(study, "subjects.csv")
    assert [row["multi_step_acc_m_s2"] for row in subjects] == ["3.0", "4.0", "", "", ""]
    assert len(summarise([visit("D", low=4.4)], None).transitions) == 1
