import json
import math
import re
from dataclasses import replace

import pytest

from analysis import Settings, StepFit
from analysis.bounds import Bounds
from analysis.report import study_gallery
from analysis.report.study_gallery import lead_picture, setup_pictures
from analysis.report.study_page import write_study
from analysis.stats.study import summarise
from controller.study import usable_sessions
from daq.errors import DataError
from daq.participant import Participant
from daq.store.outputs import Output
from tests.analysis.stats.summaries import (
    assessment,
    rows,
    session,
    threshold,
    with_header,
    with_tests,
)


def visit(subject, step_acc=3.0, day=1, participant=None, **header):
    person = Participant(**participant or {})
    return with_header(session(subject, step_acc, day=day), participant=person, **header)


def assessed(subject, *tests, day=1, **header):
    """A session of assessments alone."""
    return with_tests(visit(subject, day=day, **header), *tests)


def tug(total_s, **more):
    return assessment("tug", {"total_s": total_s}, **more)


def stand(eyes, area, **more):
    return assessment(f"stand-eyes-{eyes}", {"trunk_envelope_area_cm2": area}, **more)


def test_the_table_wins_over_the_headers_and_every_conflict_is_said(table):
    people = table(
        "id,Group,Age,site,blank\na,old,70,x,\nb,OLD,,y,\nc,NA,20,x,\nd,young,,y,\ne,,,x,\n"
    )
    sessions = [visit("a", group="young", participant={"age_years": 60, "mass_kg": 80})]
    sessions += [visit("b", 3.2, participant={"age_years": 74}, visit=" "), visit("e")]
    sessions += [visit("c", 4, group="young"), visit("c", 9, 2, group="old"), visit("d", 4.2)]
    study = summarise(sessions, people)
    assert study.people.groups == {"a": "old", "b": "old", "c": "young", "d": "young"}
    (pair,) = study.outcomes[0].comparison.differences
    assert (pair.first_n, pair.second_n, pair.difference) == (2, 2, pytest.approx(1))
    a, b, *_ = rows(study, "subjects.csv")
    assert (a["transition_group"], a["group"], a["age"], a["mass_kg"]) == (
        "ankle",
        "old",
        "70.0",
        "80.0",
    )
    assert (b["age"], rows(study, "series.csv")[1]["visit_label"]) == ("74.0", " ")
    for expected in (
        "a: the group is old in the participants table, but young",
        "c: the group is young in the first session, but old",
        "a: age is 70 in the participants table, but 60",
        "old and OLD are taken as one",
        "count only in 'everyone': e.",
        "site is only copied",
        "blank is empty",
    ):
        assert expected in " ".join(study.warnings)


def test_groups_may_be_numbers_or_in_any_column(table):
    text, sessions = "id,group,site\na,1,x\nb,2,\n", [visit("a"), visit("b", group="2")]
    study = summarise(sessions, table(text))
    assert (study.people.compared, study.outcomes[0].associations) == (("1", "2"), ())
    assert summarise(sessions, table(text, "Site")).people.groups == {"a": "x"}
    with pytest.raises(DataError, match="Choose from: group, site"):
        table(text, "clinic")


def test_assessments_alone_make_a_study(tmp_path):
    sessions = [
        assessed(
            "a", tug(9), tug(11), tug(50, practice=True), stand("open", 2), stand("closed", 3)
        ),
        *(assessed("a", tug(11), day=2), assessed("b", tug(20), tug(24, condition="counting"))),
        *(assessed("b", tug(22), day=2), assessed("c", tug(30)), assessed("c", tug(33), day=2)),
    ]
    study = summarise(usable_sessions({one.folder: one for one in sessions}, []), None)
    found = {(one.setup.label, one.measure.key): one.everyone for one in study.outcomes[::-1]}
    assert (found["Timed Up and Go", "total_s"].n, found["Timed Up and Go", "total_s"].mean) == (
        3,
        20,
    )
    assert found["Standing, eyes closed against open", "romberg_ratio"].mean == 1.5
    retest, condition = rows(study, "paired.csv")
    assert float(retest["mdc95"]) == pytest.approx(1.96 * math.sqrt(14 / 3))
    assert (condition["second"], condition["second_higher"]) == ("counting", "1")
    assert [row["subject"] for row in rows(study, "subjects.csv")] == ["a", "b", "c"]
    json.dumps(study.to_json(), allow_nan=False)

    page = write_study(Output(), tmp_path, study, [], Settings()).read_text(encoding="utf-8")
    assert "TUG time (s)" in page and "MDC95" in page
    svg = (tmp_path / "figures" / "01-tug-time-by-visit.svg").read_text(encoding="utf-8")
    assert float(re.search(r'width="([\d.]+)pt', svg)[1]) / 72 * 25.4 == pytest.approx(170)
    assert (tmp_path / "figures" / "01-tug-time-by-visit.pdf").read_bytes().startswith(b"%PDF")


def test_each_outcome_of_a_series_is_a_median_or_a_limit():
    def trial(size, onset_ms):
        return {
            "accel_measured_m_s2": size,
            "training": False,
            "hip_index": size / 10,
            "step_onset_ms": None,
            "emg_onset_ms": {"soleus": onset_ms},
            "force_latency_ms": {"left": 130},
            "lyapunov": {"ankle_gyr_y_deg_s": {"lle_bits_s": size}},
        }

    unfinished = replace(threshold(low=2, high=3), fit=StepFit("unordered", 3, 1, 2, 3))
    trials = (trial(0.2, 500), trial(1, 90), trial(2, None), trial(3.0, 100))
    one = replace(session("a", unfinished, trial_indices=(1, 2, 3)), trials=trials)
    (record,) = summarise([one], None).records
    assert {measure.key: reading.bounds for measure, reading in record.readings.items()} == {
        "step_acc_m_s2": (2, 3),
        "fit_threshold_m_s2": Bounds(low=2),
        "hip_index": (0.2, 0.2),
        "soleus_emg_onset_ms": (95, 95),
        "left_force_latency_ms": (130, 130),
        "ankle_gyr_y_lle_bits_s": (2, 2),
    }


def test_people_who_never_stepped_are_in_every_result_and_figure():
    values = dict(
        zip(
            "abcdef",
            [(2, 2.3), (3, 3.1), (2.6, 3), (4, None), (3.6, 3.7), (None, None)],
            strict=True,
        )
    )
    sessions = [
        visit(
            name,
            value,
            day,
            visit=f"week {day}",
            participant={"age_years": 200 - ord(name)},
        )
        for name, own in values.items()
        for day, value in enumerate(own, 1)
    ]
    study = summarise(sessions, None)
    document = study.to_json()
    (outcome, _), (retest,) = document["outcomes"], document["paired"]
    everyone = document["transition_groups"][0]["groups"][-1]["threshold"]
    assert (everyone["n"], outcome["correlations"][0]["n"], retest["n"]) == (6, 6, 6)
    assert everyone["mean"] > (2 + 3 + 2.6 + 4 + 3.6 + 4.4) / 6
    pictures = [lead_picture(study), *setup_pictures(study, study.outcomes[0].setup)]
    axes = [one.draw().axes[0] for one in pictures]
    marks = [
        sum(len(one.get_xdata()) for one in own.lines if one.get_marker() in (".", "o", "^"))
        for own in axes
    ]
    assert marks == [12, 6, 6, 6]
    assert [one.get_text().strip() for one in axes[0].get_xticklabels()] == ["week 1", "week 2"]


def test_unlike_stands_and_protocols_are_said():
    def stand(name, stood_s, protocol="p"):
        measures = {"trunk_velocity_cm_s": 1.0}
        test = assessment("stand-eyes-open", measures, stood_s=stood_s)
        return replace(assessed(name, test, protocol_name=protocol), folder=name)

    sessions = [stand("a", 30.1), stand("b", 29.6), stand("c", 14.2, "short")]
    pooled, short = summarise(sessions, None).warnings
    assert "p, short are pooled as: Standing, eyes open" in pooled
    assert "most stands lasted 30 s, but 14 s in c." in short


def test_gait_is_compared_between_groups(pingouin):
    def walk(speed_m_s):
        measures = {"speed_m_s": speed_m_s, "cadence_steps_min": 90 * speed_m_s, "steps": 20}
        return assessment("walk", measures | {"stride_length_m": None})

    speeds = {"old": [0.8, 1.0, 1.1], "young": [1.2, 1.3, 1.6, 1.4]}
    sessions = [
        assessed(
            f"{name}{v}",
            walk(v - 0.1),
            walk(v + 0.1),
            assessment("walk", {}, reason="no steps"),
            group=name,
        )
        for name, own in speeds.items()
        for v in own
    ]
    found = {
        row["outcome"]: row for row in rows(summarise(sessions, None), "group_differences.csv")
    }
    assert list(found) == ["speed_m_s", "cadence_steps_min", "steps"]
    g = pingouin.compute_effsize(speeds["young"], speeds["old"], eftype="hedges")
    assert float(found["speed_m_s"]["hedges_g"]) == pytest.approx(g)
    assert float(found["cadence_steps_min"]["difference"]) == pytest.approx(
        90 * (5.5 / 4 - 2.9 / 3)
    )
    assert "do not vary" in found["steps"]["reason"]


@pytest.mark.parametrize(
    ("then", "now", "year", "is_said"),
    [
        ({"age_years": 70}, {"age_years": 24}, 2026, True),
        ({"age_years": 70}, {"age_years": 75}, 2030, False),
        ({"height_m": 1.8}, {"height_m": 1.6}, 2026, True),
        ({"height_m": 1.3, "age_years": 9}, {"height_m": 1.6}, 2030, False),
        ({"height_m": 1.6, "age_years": 50}, {"height_m": 1.8}, 2030, True),
    ],
)
def test_an_id_that_two_people_had_is_said(then, now, year, is_said):
    later = visit("a", participant=now, started_utc=f"{year}-02-01T09:00:00+00:00")
    warnings = summarise([visit("a", participant=then), later], None).warnings
    assert ("do not fit one person" in " ".join(warnings)) == is_said


def test_figures_are_drawn_again_only_if_they_or_the_data_changed(tmp_path, monkeypatch):
    drawn = []
    monkeypatch.setattr(study_gallery, "course_figure", lambda *_: drawn.append(1))
    monkeypatch.setattr(study_gallery, "render", lambda *_: b"%d" % len(drawn))
    sessions = [assessed(name, tug(9 + day), day=day) for name in "ab" for day in (1, 2)]

    def write():
        write_study(Output(), tmp_path, summarise(sessions, None), [], Settings())
        return len(drawn)

    assert (write(), write()) == (1, 1)
    (tmp_path / "figures" / "01-tug-time-by-visit.pdf").write_text("edited")
    assert (write(), write()) == (2, 2)
    sessions[0] = with_tests(sessions[0], tug(10.001))
    assert write() == 3


def test_only_a_sessions_longest_stands_are_used():
    tests = stand("open", 2, stood_s=30), stand("open", 0.5, stood_s=11)
    study = summarise([assessed("a", *tests)], None)
    assert (study.outcomes[0].everyone.mean, study.paired) == (2, ())
    assert "shorter stands are only listed" in study.warnings[0]
    assert [row["visit"] for row in rows(study, "outcomes.csv")] == ["", "1"]


def test_a_doubt_reaches_every_table_that_uses_its_number(tmp_path, monkeypatch):
    monkeypatch.setattr(study_gallery.Gallery, "add", lambda *_: [])
    in_doubt = replace(threshold(2.0), doubts=("Trial 3 may have been none.",))
    sessions = [
        visit(name, step_acc, day, {"age_years": ord(name)}, group="xy"[name > "b"])
        for name, step_acc in zip("abcd", (in_doubt, 2.5, 3, 4), strict=True)
        for day in (1, 2)
    ]
    study = summarise(sessions, None)
    for name in ("series", "subjects"):
        assert rows(study, name)[0]["step_acc_doubts"] == "Trial 3 may have been none."
    assert [bool(row["doubts"]) for row in rows(study, "outcomes")] == [True] * 2 + [False] * 6
    assert [row["doubtful"] for row in rows(study, "summaries")] == ["1", "0", "1"] * 2
    for name in ("effects", "group_differences", "correlations", "paired", "transition_groups"):
        assert rows(study, name)[0]["doubtful"] == "1"
    page = write_study(Output(), tmp_path, study, [], Settings()).read_text(encoding="utf-8")
    assert page.count("the value is doubtful for a.") == 8 and "2.00 m/s² (doubtful)" in page
