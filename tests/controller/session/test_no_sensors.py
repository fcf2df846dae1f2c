"""A rig with no IMUs for the person, on which the operator gives each outcome."""

import csv

import pytest

from analysis import analyze_series
from analysis.balance.settings import DEFAULTS
from controller.commission.acceptance import commission
from controller.commission.doctor import examine
from controller.results.report import report_session
from controller.results.summary_cache import summary_of
from controller.results.trials import read_files, read_session
from controller.terminal.keys import Keys
from daq.formats import ColumnMapping
from daq.formats.export.session import export_session
from daq.store import StoredSession
from tests.lab import operator, protocol_text, serving

SHORT = {"cruise_time_s": 0.2, "advance": "automatic"}


def only(*sites):
    return lambda rig: rig.update(sensors={site: rig["sensors"][site] for site in sites})


@pytest.fixture
def lab(tmp_path):
    with serving(tmp_path, only()) as served:
        yield served


def seeing(*outcomes):
    left = list(outcomes)

    def answer(event, panel):
        asks = event["event"] == "prompt" and event["kind"] == "outcome"
        operator(*([left.pop(0)] if asks else []))(event, panel)

    return answer


def test_outcomes_drive_the_stop_rule_the_report_the_exports_and_a_study(lab, tmp_path):
    protocol = protocol_text([1, 1.5, 2, 2.5, 3, 3.5], stop_after={"steps": 2}, **SHORT)
    assert lab.run(protocol, seeing("in_place", "unseen", "one_step", "grab"), unattended=False)
    assert lab.delivered_m_s2 == [1, 1.5, 2, 2.5]
    assert "you give each outcome" in lab.logged("prompt")[0]["text"]
    assert [event["advice"] for event in lab.logged("verdict")] == [None] * 4

    result, report, _ = report_session(lab.folder)
    assert [(t.valid, t.strategy, t.outcome) for t in result.trials] == [
        *((True, None, "in_place"), (False, None, None)),
        *((True, "step", "one_step"), (True, "step", "grab")),
    ]
    assert (result.step_acc_m_s2, result.group) == (2, None)
    assert 1 < result.fit.threshold_m_s2 < 2
    page = report.read_text(encoding="utf-8")
    assert "Accelerations are as set" in page and "Latency" not in page
    with (lab.folder / "results.csv").open(encoding="utf-8-sig") as file:
        row = next(csv.DictReader(file))
    assert (row["outcome"], row["accel_measured_m_s2"]) == ("in_place", "")

    for kind in ("csv", "mat", "bids"):
        export_session(StoredSession.open(lab.folder), kind, tmp_path / kind)
        again = analyze_series(read_files([tmp_path / kind], ColumnMapping(), DEFAULTS).recordings)
        assert again.to_json()["series"] == result.to_json()["series"]
    (seen,) = summary_of(lab.folder).results()
    assert "judged by eye, set sizes" in seen.setup.label


def test_the_search_follows_the_outcomes_and_stays_below_a_harness_catch(lab):
    search = {"order": "adaptive", "adaptive": {"max_trials": 5, "precision_m_s2": 0}}
    block = search | {"accel_m_s2": {"from": 1, "to": 4, "step": 0.1}}
    outcomes = "in_place", "in_place", "harness", "in_place", "in_place"
    assert lab.run(protocol_text(block=block, **SHORT), seeing(*outcomes), unattended=False)
    assert lab.delivered_m_s2[:3] == [1, 1.6, 2.2]
    assert 1.6 < lab.delivered_m_s2[3] <= lab.delivered_m_s2[4] < 2.2


def test_keys_give_and_correct_an_outcome_and_enter_gives_none(lab):
    def press(event, panel):
        keys, kind = Keys(panel), event["event"] == "prompt" and event["kind"]
        if kind == "outcome":
            keys.press("\n", 1.0)
            assert panel.choice is None
            keys.press("i", 2.0)
        elif event["event"] == "cue" and event["trial"] == 2:
            keys.press("m", 3.0)  # too late to keep the next move from being armed
        elif kind:
            operator()(event, panel)

    protocol = protocol_text([1, 2], stop_after={"steps": 1}, **SHORT)
    assert lab.run(protocol, press, unattended=False)
    assert lab.delivered_m_s2 == [1]
    assert (
        StoredSession.open(lab.folder).recording(1).info.verdict.operator.outcome == "several_steps"
    )


@pytest.mark.parametrize("way", ["key", "stop", "stop and key"])
def test_a_catch_stops_the_platform_and_no_later_key_lets_a_stronger_move_by(lab, way):
    def act(event, panel):
        kind = event["event"] == "prompt" and event["kind"]
        if event["event"] == "delivered":
            panel.correct("harness") if way == "key" else panel.stop()
        elif event["event"] == "stop" and way == "stop and key":
            panel.correct("harness")
        elif kind == "stronger" and len(lab.logged("corrected")) == 1:
            panel.correct("several_steps")  # a key, which is refused
            panel.correct("step", 1)
        elif kind:
            operator(*["harness"][: kind == "loss"])(event, panel)

    assert lab.run(protocol_text([1, 1.2], **SHORT), act, unattended=False)
    assert lab.delivered_m_s2 == [1]
    names = [event["event"] for event in lab.events]
    assert "returning" not in names[: names.index("stop")]
    assert [e["kind"] for e in lab.logged("prompt")].count("loss") == (way == "stop")
    (trial,) = analyze_series(read_session(lab.folder).recordings).trials
    assert (trial.valid, trial.strategy, trial.outcome) == (True, "step", "harness")


def test_a_key_in_a_catch_trial_leaves_the_move_before_it_alone(lab):
    def act(event, panel):
        if event["event"] == "delivered":
            panel.correct("one_step" if event["trial"] == 1 else "in_place")
        operator()(event, panel)

    assert lab.run(protocol_text([1], {"catch_trials": 1}, **SHORT), act, unattended=False)
    assert [event["outcome"] for event in lab.logged("corrected")] == ["one_step"]
    assert "Trial 2 has no move" in lab.logged("warning")[0]["message"]


def test_an_outcome_that_was_not_given_is_asked_for_on_resuming(lab):
    def leave(event, panel):
        if event["event"] == "prompt" and event["kind"] == "outcome":
            panel.latch.request("ended", "Ctrl-C", final=True)
        else:
            operator()(event, panel)

    assert not lab.run(protocol_text([1], **SHORT), leave, unattended=False)
    assert lab.resume(seeing("one_step"), unattended=False)
    assert analyze_series(read_session(lab.folder).recordings).threshold.bounds.at_most == 1


def test_with_nobody_to_ask_no_outcome_is_made_up_but_the_harness_still_counts(lab):
    lab.inject("harness@p2+0.3/0.5")
    assert lab.run(protocol_text([1, 2, 3], **SHORT))
    first, second = analyze_series(read_session(lab.folder).recordings).trials
    assert (first.valid, first.reason) == (False, "the operator gave no outcome")
    assert (second.strategy, second.outcome, lab.delivered_m_s2) == ("step", "harness", [1, 2])


def test_a_sensor_on_the_platform_gives_measured_sizes(tmp_path):
    with serving(tmp_path, only("platform")) as lab:
        assert lab.run(protocol_text([2], **SHORT), seeing("one_step"), unattended=False)
    result = analyze_series(read_session(lab.folder).recordings)
    assert result.series[0].basis == "judged by eye"
    assert 2 != result.threshold.bounds.at_most == pytest.approx(2, rel=0.15)


def test_doctor_and_commission_say_what_they_cannot_measure(tmp_path):
    with serving(tmp_path, only(), person="nobody") as lab:
        assert {one.name: one.status for one in examine(lab.settings)}["verdicts"] == "ok"
        findings = commission(lab.settings, lab.panel()).findings
    assert {one.name for one in findings if one.status != "ok"} == {
        "direction",
        "acceleration",
        "by hand",
    }


def test_a_catch_in_a_catch_trial_stops_and_limits_but_is_no_result_of_the_move_before(lab):
    def act(event, panel):
        if event["event"] == "delivered" and event["trial"] < 3:
            panel.correct("in_place" if event["trial"] == 1 else "harness")
        operator()(event, panel)

    blocks = "[{accel_m_s2: 1, catch_trials: 1}, {accel_m_s2: 2}]"
    protocol = protocol_text(**SHORT).replace(
        "blocks:\n- accel_m_s2:\n  - 1.0\n  - 2.0", f"blocks: {blocks}"
    )
    assert lab.run(protocol, act, unattended=False)
    assert (lab.delivered_m_s2, len(lab.logged("stop"))) == ([1], 1)
    first = StoredSession.open(lab.folder).recording(1).info
    assert (first.verdict.operator.outcome, first.verdict.loss) == ("in_place", None)
    assert not any("Nothing is changed" in event["message"] for event in lab.logged("warning"))
