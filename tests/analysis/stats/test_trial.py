"""A randomised trial: visits by label, each group at each visit, and the effect."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest

from analysis import Settings, analyze_trial
from analysis.report.study_page import write_study
from analysis.report.study_tables import study_tables
from analysis.stats.study import summarise
from controller.study import usable_sessions
from daq.errors import DataError
from daq.store.outputs import Output
from tests.analysis.stats.summaries import assessment, rows, session, with_header, with_tests
from tests.analysis.waveforms import trial as waveform


def visit(subject, label, day, step_acc=3.0, group=None, **changes):
    return with_header(session(subject, step_acc, day=day, **changes), visit=label, group=group)


@pytest.fixture(scope="module")
def training_trial():
    return analyze_trial(waveform("ankle", 2.0, rate_hz=200)).to_json() | {"training": True}


def training(subject, day, move, group=None):
    made = visit(subject, f"training {day}", day, group=group)
    return replace(made, series=(), trials=(move, move, move | {"catch": True}))


def randomised(people=6, seed=1):
    """People join on different days. Training adds 0.5 m/s², of which 0.3 lasts."""
    rng, sessions = np.random.default_rng(seed), []
    for number in range(2 * people):
        group, gains = (("training", (0, 0.5, 0.3)), ("Control", (0, 0, 0)))[number % 2]
        level = rng.normal(3, 0.5)
        for place, label in enumerate(("pre", "post", "follow-up")):
            value = level + gains[place] + rng.normal(0, 0.1)
            sessions.append(visit(f"P{number}", label, 1 + number + 3 * place, value, group))
    return sessions


def visits_of(study):
    return [(record.subject, record.visit) for record in study.records]


def test_the_effect_is_reported_and_no_change_is_pooled_over_groups():
    study = summarise(randomised(), None)
    post, follow_up = rows(study, "effects")
    assert list(post)[:9] == [
        *("outcome", "visit", "first", "second", "difference", "ci_low", "ci_high", "p", "n")
    ]
    assert [post[key] for key in ("visit", "first", "second", "n")] == [
        *("post", "Control", "training", "12")
    ]
    for row, truth in ((post, 0.5), (follow_up, 0.3)):
        assert 0 < float(row["ci_low"]) < truth < float(row["ci_high"])
    assert [(row["kind"], row["visit"], row["group"]) for row in rows(study, "paired")] == [
        ("change", label, group)
        for label in ("post", "follow-up")
        for group in ("Control", "training")
    ]
    assert len(rows(study, "summaries")) == 9 and not study.warnings
    for name, table in study_tables(study, Settings()).items():
        assert "visit" in table.keys and {"group", "first"} & set(table.keys), name
        assert not {"arm", "study_group"} & set(table.keys)
    assert json.loads(json.dumps(study.to_json(), allow_nan=False))["baseline"] == "pre"


def test_the_page_leads_with_one_figure_and_the_effect(tmp_path, training_trial):
    sessions = [*randomised(2), training("P0", 2, training_trial)]
    sessions = [
        with_header(made, group="<i>$^$") if made.header.group == "training" else made
        for made in sessions
    ]
    study = summarise(sessions, None)
    page = write_study(Output(), tmp_path, study, [], Settings()).read_text(encoding="utf-8")
    assert page.count("<img") == 1 and "Retest" not in page and "<i>" not in page
    assert page.index("<img") < page.index("Effect, adjusted") < page.index("Participants")
    methods = re.search(r'<p class="methods">(.*?)</p>', page)[1]
    for words in ("Control (n = 2)", "pre, post and follow-up", "covariance", "given to 1 of"):
        assert words in methods
    assert "Tobit" not in methods


def test_labels_match_however_they_were_typed_and_a_missed_visit_shifts_nothing():
    sessions = [visit("a", "Baseline", 5), visit("a", "week 6", 6), visit("a", "Follow-up", 7)]
    sessions += [visit("b", " BASELINE ", 5), visit("b", "follow  up", 9)]
    sessions += [visit("c", "Week\uff16", 1), visit("c", "followup", 2), visit("d", "Baseline", 9)]
    study = summarise(sessions, None)
    assert study.to_json()["visits"] == ["Baseline", "week 6", "Follow-up"]
    assert [(pair.sides, list(pair.pairs)) for pair in study.paired] == [
        (("Baseline", "week 6"), ["a"]),
        (("Baseline", "Follow-up"), ["a", "b"]),
    ]
    assert [row["visit"] for row in rows(study, "subjects")] == ["Baseline"] * 2 + ["", "Baseline"]


def test_someone_without_a_baseline_is_left_out_of_the_effect_and_named():
    study = summarise(randomised()[1:], None)
    assert [(effect.result.n, effect.missing) for effect in study.effects] == [(11, ("P0",))] * 2


def test_another_baseline_can_be_chosen():
    (effect,) = summarise(randomised(), None, baseline=" POST").effects
    assert (effect.baseline, effect.visit) == ("post", "follow-up")
    assert "No visit follows" in summarise(randomised(), None, baseline="follow up").warnings[0]
    with pytest.raises(DataError, match=r"'week 0'. Choose from: pre, post, follow-up"):
        summarise(randomised(), None, baseline="week 0")


def test_an_early_visit_that_few_had_is_said_and_a_mistyped_label_is_no_baseline():
    (warning,) = summarise([*randomised()[3:], visit("P5", "pilot", 1)], None).warnings[:1]
    assert "The baseline is pilot" in warning and "--baseline" in warning
    sessions = [visit("a", "basline", 1), visit("b", "baseline", 2), visit("c", "baseline", 3)]
    study = summarise(sessions + [visit(name, "post", 9) for name in "abc"], None)
    assert study.to_json()["baseline"] == "baseline"
    assert "baseline and basline are kept apart" in study.warnings[0]


def test_of_a_repeated_label_the_first_finished_session_counts():
    sessions = [visit("a", "pre", 1, 2.0, finished=False), visit("a", "Pre", 2, 2.5)]
    study = summarise([*sessions, visit("a", "pre", 3, 4.0), visit("a", "post", 4)], None)
    assert [label for _, label in visits_of(study)] == [None, "pre", None, "post"]
    assert study.paired[0].test.n == 1 and study.outcomes[0].everyone.mean == 2.5
    assert "another session with the label pre" in " ".join(study.warnings)


def test_a_session_with_no_label_is_never_taken_for_a_labelled_visit():
    study = summarise([visit("a", "pre", 2), visit("a", "post", 3), visit("b", " ", 1)], None)
    assert visits_of(study) == [("a", "pre"), ("a", "post"), ("b", None)]
    assert "no visit label" in study.warnings[0]
    study = summarise([visit("a", None, 1), visit("a", "retest", 2)], None)
    assert study.paired[0].sides == ("no label 1", "retest")


def test_swapped_labels_are_said():
    sessions = [*randomised(), visit("x", "post", 1), visit("x", "pre", 2)]
    assert "x: post is dated before pre" in summarise(sessions, None).warnings[0]


def test_training_is_listed_and_is_neither_a_visit_nor_a_retest(training_trial):
    sessions = [
        visit(name, label, day, day + ord(name) / 50)
        for name in "abc"
        for label, day in (("pre", 2), ("post", 5))
    ]
    assert summarise(sessions, None).paired[0].kind == "retest"
    sessions += [training("a", day, training_trial) for day in (1, 3)]
    study = summarise(usable_sessions({made.folder: made for made in sessions}, []), None)
    assert study.to_json()["visits"] == ["pre", "post"]
    assert [(pair.kind, pair.reliability) for pair in study.paired] == [("change", None)]
    assert [(row["visit"], row["moves"]) for row in rows(study, "training")] == [
        ("training 1", "2"),
        ("training 3", "2"),
    ]
    assert rows(study, "trials")[0]["visit"] == "training 1"
    assert "Only some people had training: a" in " ".join(study.warnings)
    with pytest.raises(DataError, match="only training"):
        summarise(sessions[-2:], None)


def test_only_a_group_that_did_not_change_gives_a_measurement_error():
    (row,) = rows(summarise(randomised(10), None), "retest_errors")
    assert row["group"] == "Control" and float(row["mdc"]) < 0.5


def test_no_interval_leaves_the_measures_range():
    sessions = [visit("a", "pre", 1, 0.5), visit("b", "pre", 1, 3.0)]
    study = summarise(sessions, None)
    assert rows(study, "summaries")[0]["ci_low"] == "0.0"
    assert rows(study, "transition_groups")[0]["ci_low"] == "0.0"


def test_the_primary_outcome_can_be_chosen():
    sessions = [visit("a", "pre", 1)]
    sessions.append(with_tests(visit("a", "pre", 1), assessment("tug", {"total_s": 9.0})))
    assert summarise(sessions, None).primary.key == "step_acc_m_s2"
    assert summarise(sessions, None, primary="total_s").primary.name == "TUG time"
    with pytest.raises(DataError, match="Choose from: step_acc_m_s2, total_s"):
        summarise(sessions, None, primary="tug")
