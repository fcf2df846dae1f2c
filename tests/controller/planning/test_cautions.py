from dataclasses import replace

import pytest

from controller.planning.cautions import plan_cautions
from controller.study.history import result_lines
from protocols.plan import make_plan
from protocols.schema import Protocol
from protocols.settings_file import parse_settings
from tests.analysis.stats.summaries import session, threshold, with_header
from tests.lab import protocol_text

RISING = [1.0, 1.5, 2.0, 2.5, 3.0, 3.5, 4.0]


def visit(m_s2, kind="value", several=None, **series):
    step_acc = threshold(low=m_s2) if kind == "above" else threshold(m_s2)
    if several:
        series["multi_step"] = several
    summary = session("S01", step_acc, **series)
    return with_header(summary, started_utc="2026-03-01T23:30:00Z", utc_offset_min=540)


def cautions(*visits, sizes=RISING, **block):
    protocol = parse_settings(Protocol, protocol_text(sizes, block), "p.yaml").settings
    return plan_cautions(make_plan(protocol, 1), visits)


def test_the_warning_names_the_move_the_threshold_and_the_labs_date():
    (text,) = cautions(visit(2.0))
    assert "goes to 4 m/s² backward" in text and "Step-Acc of 2026-03-02: 2.00 m/s²" in text
    assert not cautions(visit(2.0), sizes=[3.0]) and cautions(visit(2.0), sizes=[3.05])


@pytest.mark.parametrize(
    "block",
    [{"direction": "forward"}, {"accel_time_s": 0.05}, {"cruise_time_s": 0}, {"decel_m_s2": 2}],
)
def test_other_moves_are_not_compared(block):
    (text,) = cautions(visit(2.0), **block)
    assert "was not compared" in text


def test_the_same_condition_goes_first_and_another_stands_in():
    closed = visit(1.0, condition="eyes closed")
    assert not cautions(closed, visit(3.0))
    assert "(eyes closed)" in cautions(closed)[0]


def test_rules_that_would_end_the_block_in_time_count():
    assert not cautions(visit(2.0), stop_after={"steps_in_a_row": 2})
    assert "goes to 3.5" in cautions(visit(2.0), stop_after={"steps": 4})[0]
    assert not cautions(visit(2.0), order="adaptive")
    assert cautions(visit(2.0), sizes=[4.0, 1.0], stop_after={"steps": 1})


def test_a_block_that_waits_for_several_steps_goes_by_that_threshold():
    rule = {"stop_after": {"several_steps": 1}}
    assert not cautions(visit(1.5, several=threshold(3.0)), **rule)
    assert "above 2.00" in cautions(visit(1.5, several=threshold(low=2.0)), **rule)[0]
    assert "goes to 4" in cautions(visit(1.5), **rule)[0]


def test_no_step_is_no_threshold_and_a_short_visit_hides_none():
    assert not cautions(visit(1.0, "above"))
    assert cautions(visit(1.0, "above"), visit(2.0))
    assert not cautions(visit(4.0, "above"), visit(2.0))
    assert not cautions(visit(3.0), visit(1.0))


def test_a_visit_whose_thresholds_are_withheld_is_named():
    lost = replace(visit(2.0), series=(), withheld="Trial 2: its file is missing.")
    (text,) = cautions(lost)
    assert "not compared with the visit of 2026-03-02. Trial 2: its file is missing" in text
    assert result_lines(lost) == ["Trial 2: its file is missing."]
