"""Series in any direction, their steps as numbers, and what a study makes of them."""

from dataclasses import replace

import pytest

from analysis.balance.agreement import blind_agreement
from analysis.balance.first_steps import step_readings
from analysis.balance.series import series_of
from analysis.stats.participants import read_participants
from analysis.stats.study import summarise
from daq.participant import Participant
from protocols.profile import Profile
from tests.analysis.balance.made_up import judged
from tests.analysis.stats.summaries import rows, session, with_header


def values(trials, affected_side=None):
    (series,) = series_of(trials)
    readings = step_readings(series.first_steps, affected_side)
    return {measure.key: reading.bounds.value for measure, reading in readings.items()}


def test_each_direction_and_each_diagonal_is_a_series_and_only_fore_aft_has_a_group():
    ways = [("backward", 0), ("left", 5), ("right", 0), ("forward", 43), ("backward", 40)]
    trials = [
        judged(size, direction, step=size == 3, off_axis_deg=off_axis_deg)
        for direction, off_axis_deg in ways
        for size in (1, 2, 3)
    ]
    trials.append(judged(2.5, "left", step=True, off_axis_deg=-43))  # 47°, like those of 43°
    assert [(s.direction_name, s.threshold.bounds.value, s.group) for s in series_of(trials)] == [
        ("backward", 3, "ankle"),
        ("left", 3, None),
        ("right", 3, None),
        ("forward-left", 2.5, None),
        ("backward-right", 3, None),
    ]


def test_a_series_steps_do_not_depend_on_how_far_its_protocol_went():
    trials = [judged(size, step=size >= 2) for size in (1, 1.5, 2, 2.4, 3, 4, 5)]
    assert values(trials) == values(trials[:4])
    assert values(trials)["step_length_m"] == pytest.approx(0.22)
    assert values(trials[:2]) == {}


def test_with_one_size_trials_without_a_step_count_too():
    assert values([judged(1), judged(1)]) == {"trunk_peak_deg": 5}


def test_paretic_and_non_paretic_steps_are_apart():
    trials = [judged(2, leg="right"), judged(2.2, leg="right"), judged(4, leg="left")]
    trials.append(judged(5, leg="right"))
    apart = values(trials, "left")
    assert apart["paretic_step_length_m"] == pytest.approx(0.4)
    assert apart["non_paretic_step_length_m"] == pytest.approx(0.21)
    assert apart["paretic_step_percent"] == 25
    assert not any("paretic" in key for key in values(trials))


def test_a_share_that_lacks_some_legs_is_doubtful():
    (series,) = series_of([judged(2, leg="left"), judged(2, step=True)])
    *_, share = step_readings(series.first_steps, "left").values()
    assert share.doubts == ("The stepping leg is known for only 1 of 2 first steps.",)


def test_sideways_verdicts_agree_on_steps_and_have_no_strategies():
    trials = [
        judged(1, "left", blind="in_place", move=Profile(1, direction="left")),
        judged(2, "left", step=True, blind="one_step", move=Profile(2, direction="left")),
    ]
    agreement = blind_agreement(trials)
    assert (agreement.step.agreed, agreement.left_out) == (2, 0)
    assert list(agreement.by_title) == ["Step or no step"]


def test_a_study_joins_sideways_moves_by_the_affected_side(tmp_path):
    """Each person steps at 2 when thrown to their weak side, and at 3 when thrown to the other."""

    def visit(subject, weak, typed):
        trials = [
            judged(size, way, "left" if size >= (3 if way == weak else 2) else None)
            for way in ("left", "right")
            for size in (1, 2, 3)
        ]
        made = replace(session(subject, 1), series=series_of(trials))
        made = replace(made, trials=tuple(trial.to_json() for trial in trials))
        return with_header(made, participant=Participant(affected_side=typed))

    path = tmp_path / "people.csv"
    path.write_text("subject,Affected side\nA,\nB,R\nC,weak\n")
    visits = [visit("A", "left", "left"), visit("B", "right", "left")]
    study = summarise(visits, read_participants(path, None))
    by_arm = {(o.setup.direction, o.measure.key): o.everyone.mean for o in study.outcomes}
    assert by_arm["left", "step_acc_m_s2"] == 2.5
    assert by_arm["thrown to the affected side", "step_acc_m_s2"] == 2
    assert by_arm["thrown to the unaffected side", "step_acc_m_s2"] == 3
    assert by_arm["left", "paretic_step_percent"] == 50
    assert not study.transitions and len(rows(study, "series")) == 4
    assert [row["step_acc_m_s2"] for row in rows(study, "subjects")] == ["3", "2"]
    assert {row["step_side"] for row in rows(study, "trials")[6:]} == {"", "non-paretic"}
    said = " ".join(study.warnings)
    assert "B: the affected side is given as both" in said and "line 4" in said
