"""Sideways moves on a platform with one axis: the person turns, and the sensors check it."""

import pytest
import yaml

from tests.controller.campaign.invariants import directions_felt
from tests.lab import protocol_text, serving


def moves(*directions, **settings):
    protocol = yaml.safe_load(protocol_text(cruise_time_s=0.1, **settings))
    protocol["blocks"] = [{"accel_m_s2": [0.6], "direction": way} for way in directions]
    return yaml.safe_dump(protocol)


def stance_prompts(lab):
    return [event for event in lab.logged("prompt") if event["kind"] == "stance"]


def test_four_directions_reach_the_person_and_no_instruction_tells_left_from_right(tmp_path):
    wanted = ["left", "right", "forward", "backward"]
    with serving(tmp_path) as lab:
        lab.inject("gyro-offset:back")
        assert lab.run(moves(*wanted))
    assert directions_felt(lab.truth) == wanted
    taken = [(event["stance"], event["by"]) for event in lab.logged("stance")]
    assert taken == [("along", "operator"), ("across", "sensors"), ("along", "sensors")]
    postures = [event["text"] for event in lab.logged("prompt") if event["kind"] == "posture"]
    assert postures[0] == postures[1] != postures[2] == postures[3]


@pytest.mark.parametrize(
    ("fault", "told"), [("ignores-turn", "has not turned"), ("turns-wrong-way", "wrong way round")]
)
def test_nothing_moves_while_the_person_stands_wrongly(tmp_path, fault, told):
    with serving(tmp_path) as lab:
        lab.inject(fault)
        assert not lab.run(moves("left"))
    assert lab.delivered_m_s2 == []
    assert told in stance_prompts(lab)[-1]["text"]
    assert stance_prompts(lab)[-1]["choices"][:2] == ["check", "overrule"]


def test_the_operator_can_overrule_the_sensors_and_that_is_on_record(tmp_path):
    def overrule(event, panel):
        if event["event"] == "prompt":
            choices = event["choices"]
            panel.answer(panel.prompt, "overrule" if "overrule" in choices else choices[0])

    with serving(tmp_path) as lab:
        lab.inject("ignores-turn")
        assert lab.run(moves("right"), overrule, unattended=False)
    last = lab.logged("stance")[-1]
    assert (last["stance"], last["by"]) == ("across", "operator")
    assert abs(last["heading_deg"]) < 10


def test_a_turn_after_the_go_withdraws_the_move_even_in_a_plan_with_no_turns(tmp_path):
    def turn_once(event, _):
        if event["event"] == "trial_started" and event["trial"] == 2:
            lab.inject("turns-unasked/1")

    with serving(tmp_path) as lab:
        assert lab.run(moves("backward", "forward", baseline_s=5), turn_once)
    assert [event["trial"] for event in lab.logged("not_delivered")] == [2]
    assert "not asked for" in stance_prompts(lab)[0]["text"]
    assert directions_felt(lab.truth) == ["backward", "forward"]


def test_with_no_sensors_the_operator_confirms_each_turn_and_again_after_a_fault(tmp_path):
    with serving(tmp_path, lambda rig: rig.pop("sensors")) as lab:
        lab.inject("estop@p1+0.1/0.5")
        assert lab.run(moves("left", "forward"))
    taken = [(event["stance"], event["by"]) for event in lab.logged("stance")]
    assert taken == [("across", "operator"), ("across", "operator"), ("along", "operator")]
    assert directions_felt(lab.truth) == ["left", "left", "forward"]


def test_a_blind_trial_shows_its_stance_and_neither_its_side_nor_a_catch(tmp_path):
    block = {"direction": ["left", "right"], "order": "random", "catch_trials": 1}
    with serving(tmp_path, lambda rig: rig.pop("sensors")) as lab:
        assert lab.run(protocol_text([0.6], block, blind=True, cruise_time_s=0.1))
    shown = {(e["direction"], e["stance"], e["accel_m_s2"]) for e in lab.logged("upcoming")}
    assert shown == {("left or right", "across", 0.6)}
    assert (len(lab.logged("recorded")), len(stance_prompts(lab))) == (3, 1)


def test_a_stop_does_not_wipe_out_what_the_sensors_saw(tmp_path):
    def stop_when_told(event, panel):
        if event["event"] == "recorded" and event["trial"] == 1:
            lab.inject("turns-unasked")
        elif event["event"] == "prompt" and "overrule" in event["choices"]:
            panel.stop()
        elif event["event"] == "prompt":
            panel.answer(panel.prompt, "quit" if event["kind"] == "stance" else event["choices"][0])

    with serving(tmp_path) as lab:
        assert not lab.run(moves("backward", "forward", rest_s=4), stop_when_told, unattended=False)
    assert stance_prompts(lab)[-1]["text"].startswith("The sensors showed a wrong stance")
    assert directions_felt(lab.truth) == ["backward"]


def test_a_gap_that_may_hide_a_turn_needs_the_operators_word(tmp_path):
    with serving(tmp_path) as lab:
        lab.inject("turns-unasked@p1")
        lab.inject("sensor-silent:back@p1+3.2/0.35")
        assert lab.run(moves("backward", "forward", rest_s=8, advance="automatic"))
    assert "may have missed a turn" in stance_prompts(lab)[0]["text"]
    assert directions_felt(lab.truth) == ["backward", "forward"]


def test_after_a_loss_a_nearly_equal_sideways_move_is_asked_about_once_for_each_side(tmp_path):
    def allow(event, panel):
        if event["event"] == "prompt":
            choices = event["choices"]
            panel.answer(panel.prompt, "allow" if "allow" in choices else choices[0])

    blocks = [{"accel_m_s2": [1.0]}, {"accel_m_s2": [0.5, 0.8, 0.9], "direction": "sideways"}]
    protocol = yaml.safe_load(protocol_text(cruise_time_s=0.1)) | {"blocks": blocks}
    with serving(tmp_path, lambda rig: rig.pop("sensors")) as lab:
        lab.inject("harness@p1+0.1/0.5")
        assert lab.run(yaml.safe_dump(protocol), allow, unattended=False)
    asked = [event["text"] for event in lab.logged("prompt") if "Sideways, a" in event["text"]]
    assert [text.split(".")[1] for text in asked] == ["8 m/s² left", "8 m/s² right"]
