"""The next move is never stronger than the operator believes."""

import json
from dataclasses import replace

import pytest

from analysis import analyze_series, analyze_trial
from controller.planning.moves import load_plan_files
from controller.session.launch import Visit, resume_session, start_session
from daq.store import StoredSession
from protocols.profile import Profile
from rigs.modbus.platform import Platform
from tests.lab import eventually, operator, protocol_text, serving

CATCH = "harness@p1+0.8/0.5"
SEARCH = {
    "order": "adaptive",
    "accel_m_s2": {"from": 0.8, "to": 2.0, "step": 0.1},
    "adaptive": {"max_trials": 3},
}


def quick(accels=(1.0, 2.0), block=None, **settings):
    return protocol_text(accels, block, cruise_time_s=0.2, **settings)


def results(lab):
    return analyze_series(StoredSession.open(lab.folder).recordings()).to_json()


def prompts(lab, kind):
    return [event["text"] for event in lab.logged("prompt") if event["kind"] == kind]


def test_a_catch_is_a_step_that_meets_a_stop_rule(lab):
    lab.inject(CATCH)
    assert lab.run(quick([1.0, 0.5], stop_after={"steps": 1}))
    assert lab.delivered_m_s2 == [1.0]
    (trial,) = (found := results(lab))["trials"]
    assert (trial["valid"], trial["strategy"], trial["outcome"]) == (True, "step", "harness")
    assert found["step_acc_at_most_m_s2"] == pytest.approx(1.0, abs=0.1)


def test_after_a_catch_only_gentler_moves_come_unasked(lab):
    lab.inject(CATCH)
    assert lab.run(quick([1.0, 1.0, 0.6, 1.4]))
    assert lab.delivered_m_s2 == [1.0, 0.6]
    assert len(prompts(lab, "stronger")) == 1


def test_the_operator_allows_one_strong_move_at_a_time(lab):
    lab.inject(CATCH)
    script = operator("go", "go", "reset", "go", "allow", "go", "omit")
    assert lab.run(quick([1.0, 1.2, 1.4]), script, unattended=False)
    assert lab.delivered_m_s2 == [1.0, 1.2]


def test_a_repeat_of_the_catch_needs_the_operators_word_too(lab):
    lab.inject(CATCH)
    assert lab.run(quick([1.0]), operator("go", "go", "reset", "go", "redo"), unattended=False)
    assert (lab.delivered_m_s2, len(prompts(lab, "stronger"))) == ([1.0], 1)


def test_a_search_stays_below_a_catch(lab):
    lab.inject("harness@p2+0.3/0.5")
    assert lab.run(quick(block=SEARCH))
    first, caught, last = lab.delivered_m_s2
    assert first < last < caught


def test_a_catch_on_the_way_home_keeps_the_verdict_but_limits_what_follows(lab):
    lab.inject("harness@p1+3/0.5")
    assert lab.run(quick([1.0, 1.2]))
    assert lab.delivered_m_s2 == [1.0]
    (trial,) = results(lab)["trials"]
    assert (trial["strategy"], trial["balance_lost"]) == (
        lab.logged("verdict")[0]["strategy"],
        None,
    )
    assert (trial["outcome"], lab.true("response")[0]["steps"]) == ("in_place", 0)


def test_a_catch_that_follows_another_stop_counts(lab):
    lab.inject("estop@p1+0.2/0.2")
    lab.inject(CATCH)
    assert lab.run(quick([1.0, 1.2]))
    assert (lab.delivered_m_s2, results(lab)["trials"][0]["outcome"]) == ([1.0], "harness")


def test_a_catch_behind_a_broken_link_is_still_seen(lab):
    lab.inject("connection-reset@p1+0.1")
    lab.inject("harness@p1+0.3/0.5")
    assert lab.run(quick([1.0]))
    assert lab.delivered_m_s2 == [1.0]


@pytest.mark.parametrize("stored_by_first_release", [False, True])
def test_a_fall_is_remembered_on_resuming(tmp_path, stored_by_first_release):
    with serving(tmp_path, person="faller") as lab:
        assert not lab.run(protocol_text([4.4, 4.6], record_after_s=3))
        assert results(lab)["trials"][0]["balance_lost"] == "fall"
        if stored_by_first_release:
            spoiled = {"event": "spoiled", "trial": 1, "reason": "A fall was detected"}
            events = [spoiled if e["event"] == "balance_lost" else e for e in lab.events]
            (lab.folder / "events.jsonl").write_text("".join(json.dumps(e) + "\n" for e in events))
        assert lab.resume()
    assert lab.delivered_m_s2 == [4.4]


@pytest.mark.parametrize(
    ("move", "as_strong"),
    [
        (Profile(2.0, direction="forward"), True),
        (Profile(1.0, accel_time_s=0.3), True),
        (Profile(1.0, decel_m_s2=3), True),
        (Profile(1.9), False),
        (Profile(0, decel_m_s2=3), False),
    ],
)
def test_what_is_as_strong(move, as_strong):
    assert move.is_as_strong_as(Profile(2.0)) == as_strong


def test_the_same_hard_braking_is_as_strong_and_the_usual_one_is_not():
    assert Profile(1.9, decel_m_s2=5).is_as_strong_as(Profile(2.0, decel_m_s2=5))
    assert not Profile(1.9, decel_m_s2=1).is_as_strong_as(Profile(2.0, decel_m_s2=5))
    assert not Profile(0.4).is_as_strong_as(Profile(0.6))


@pytest.mark.parametrize("moment", ["trial_started", "cue", "intent"])
def test_a_correction_after_go_withdraws_the_armed_move(lab, moment):
    def correct(event, panel):
        if event["event"] == moment and event["trial"] == 2:
            panel.correct("step")

    assert lab.run(quick(block=SEARCH | {"adaptive": {"max_trials": 2}}), correct)
    assert lab.delivered_m_s2 == [0.8, 0.8]
    assert "withdrawn" in prompts(lab, "paused")[0]


def test_a_correction_that_changes_nothing_withdraws_nothing(lab):
    assert lab.run(quick(), lambda e, panel: e["event"] == "cue" and panel.correct("hip"))
    assert (lab.delivered_m_s2, prompts(lab, "paused")) == ([1.0, 2.0], [])


def test_a_verdict_given_during_the_move_is_that_moves(lab):
    def correct(event, panel):
        if event["event"] == "delivered" and event["trial"] == 2:
            panel.correct("step")

    assert lab.run(quick([0.4, 0.6]), correct)
    first, second = results(lab)["trials"]
    assert (first["outcome"], first["corrected_strategy"]) == ("in_place", None)
    assert second["strategy"] == "step"


def start_from_file(lab, text, on_event=None, unattended=True):
    path = lab.rig_path.with_name("mine.yaml")
    path.write_text(text)
    protocol, _ = load_plan_files("mine", lab.rig_path)
    visit = Visit(protocol, str(lab.rig_path), "S01", lab.folder, 1)
    return start_session(visit, lab.panel(on_event, unattended))


def test_the_files_and_the_strongest_move_are_named_before_switching_on(lab):
    start_from_file(lab, quick(), operator("quit"), unattended=False)
    told = lab.logged("plan")[0]["message"]
    assert str(lab.rig_path) in told and str(lab.rig_path.with_name("mine.yaml")) in told
    assert "strongest move to come is 2 m/s²" in prompts(lab, "confirm")[0]


@pytest.mark.parametrize("file", ["protocol", "rig"])
def test_a_file_that_is_made_gentler_after_go_stops_the_move(lab, file):
    def edit(event, _):
        if event["event"] == "cue" and file == "protocol":
            lab.rig_path.with_name("mine.yaml").write_text(quick([1.0, 0.5]))
        elif event["event"] == "cue":
            lab.rig_path.write_text(lab.rig_path.read_text().replace("m_s2: 6.0", "m_s2: 1.5"))

    assert start_from_file(lab, quick([2.0, 0.5]), edit)
    assert lab.delivered_m_s2 == [0.5]


def test_a_protocol_that_was_made_gentler_before_resuming(lab):
    assert not start_from_file(lab, quick(), operator("quit"), unattended=False)
    lab.rig_path.with_name("mine.yaml").write_text(quick([1.0]))
    assert lab.resume()
    assert lab.delivered_m_s2 == [1.0]


@pytest.mark.parametrize("fate", ["kept", "deleted", "unnamed"])
def test_every_resume_goes_on_with_the_rig_file_that_was_used_last(lab, fate):
    def quit_at_once():
        return lab.panel(operator("quit"), unattended=False)

    lab.rig_path.write_text(lab.rig_path.read_text() + "on_fall: nothing\n")
    lab.run(quick(), operator("quit"), unattended=False)
    strict = lab.rig_path.with_name("strict.yaml")
    strict.write_text(lab.rig_path.read_text().replace("on_fall: nothing", ""))
    resume_session(lab.folder, quit_at_once(), str(strict))
    if fate == "deleted":
        strict.unlink()
    elif fate == "unnamed":  # as the first release wrote it
        journal = lab.folder / "events.jsonl"
        journal.write_text(journal.read_text().replace('"rig_source"', '"other"'))
    resume_session(lab.folder, quit_at_once())
    assert "fall detection on" in lab.logged("plan")[-1]["message"]
    assert lab.logged("warning") == []
    resume_session(lab.folder, quit_at_once(), str(lab.rig_path))
    assert "on_fall is nothing and was stop" in lab.logged("warning")[0]["message"]


def test_a_correction_while_a_busy_plc_puts_the_commit_off(lab, monkeypatch):
    def watch(event, panel):
        def commit_late(*arguments):
            monkeypatch.undo()
            lab.inject("busy/0.1")
            eventually(lambda: lab.server.saboteur.busy)
            panel.correct("step")
            return Platform.commit(*arguments)

        if event["event"] == "intent" and event["trial"] == 2:
            monkeypatch.setattr(Platform, "commit", commit_late)

    assert lab.run(quick(stop_after={"steps": 1}), watch)
    assert (lab.delivered_m_s2, lab.logged("fault")) == ([1.0], [])


def test_a_verdict_for_a_stopped_trial_never_lands_on_the_one_before(lab):
    answer = operator("go", "go", "go", "no_loss", "quit")

    def stop_and_judge(event, panel):
        if event["event"] == "delivered" and event["trial"] == 2:
            panel.stop()
        elif event["event"] == "spoiled":
            panel.correct("step")
        answer(event, panel)

    lab.run(quick([0.4, 0.6]), stop_and_judge, unattended=False)
    assert lab.logged("corrected") == []
    assert "Trial 2 does not count" in lab.logged("warning")[-1]["message"]


def test_a_catch_that_a_pulled_cable_hid_is_that_trials_result(lab, monkeypatch):
    monkeypatch.setattr("rigs.clock._LEAST_PATIENCE_S", 0.05)
    lab.inject("link-down@p1+0.1/6")
    lab.inject("harness@p1+0.4/0.5")
    assert lab.run(quick([1.0]))
    assert [trial["outcome"] for trial in results(lab)["trials"]] == ["harness"]


def test_a_catch_in_the_first_instant_limits_what_follows_but_gives_no_step_acc(lab):
    lab.inject("harness@p1+0.01/0.5")
    assert lab.run(quick([1.8, 2.0]))
    assert (lab.delivered_m_s2, results(lab)["series"]) == ([1.8], [])


def test_a_mistaken_catch_can_be_set_aside_without_allowing_anything(lab):
    lab.inject(CATCH)
    assert lab.run(quick(), operator("go", "go", "reset", "go", "redo"), unattended=False)
    assert (lab.delivered_m_s2, results(lab)["trials"][0]["valid"]) == ([1.0], False)


def test_hard_braking_is_named_with_the_strongest_move(lab):
    lab.run(quick([0.4], decel_m_s2=3), operator("quit"), unattended=False)
    assert "braking at up to 3 m/s²" in prompts(lab, "confirm")[0]


def test_an_automatic_series_waits_for_the_operator_after_an_unsure_step(lab, monkeypatch):
    def unsure(recording):
        result = analyze_trial(recording)
        return replace(result, verdict=replace(result.verdict, sensors_unsure=True))

    monkeypatch.setattr("controller.session.trial_saver.analyze_trial", unsure)
    lab.run(quick([0.4, 0.6], advance="automatic"), operator("go", "go", "quit"), unattended=False)
    assert lab.delivered_m_s2 == [0.4]
    assert "not sure about a step" in lab.logged("verdict")[0]["advice"]
