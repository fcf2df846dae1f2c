import json
from pathlib import Path

import pytest
import yaml

import perturblab
from analysis import analyze_trial
from controller.commission.doctor import examine
from controller.planning.plan import check_request
from controller.planning.request import Request
from controller.session.marker_feed import MarkerFeed
from daq.store import StoredSession
from daq.store.trial_file import read_trial
from protocols.schema import Protocol
from protocols.settings_file import parse_settings
from protocols.yaml_tree import SettingsError
from rigs.schema.rig import External, load_rig, parse_rig
from tests.lab import block_text, external, mock_settings, operator, protocol_text, serving

SHORT = {"cruise_time_s": 0.5}
TWO_MOVES = protocol_text([1.0, 2.0], **SHORT)


@pytest.fixture
def lab(tmp_path):
    with serving(tmp_path, external(stopped_by="the red button", wait_s=8)) as served:
        yield served


def records(lab):
    return list(StoredSession.open(lab.folder).ledger.trials.values())


def prompts(lab, kind):
    return [event for event in lab.logged("prompt") if event["kind"] == kind]


def answering(choice):
    def answer(event, panel):
        if event["event"] == "prompt" and panel.prompt:
            choices = event["choices"]
            panel.answer(panel.prompt, choice if choice in choices else choices[0])

    return answer


def test_the_operator_is_told_each_move_and_its_verdict_is_by_the_measured_size(lab):
    assert lab.run(protocol_text([1.0, 4.4], record_after_s=1.5, **SHORT))
    assert (
        "Set 1.00 m/s² backward: push 100 ms, cruise 500 ms, braking at 1.00 m/s², so 0.1 m/s "
        "and 6 cm. Do not start it yet."
    ) in prompts(lab, "posture")[0]["text"]
    assert (
        "cannot stop this platform. To stop it, use the red button."
        in (prompts(lab, "begin")[0]["text"])
    )
    assert lab.true("homing") and len(records(lab)) == 2 and not prompts(lab, "move")
    session = perturblab.load(lab.folder).results()
    assert [trial.stepped for trial in session.trials] == [False, True]
    assert [trial.info.accel_set_m_s2 for trial in session.trials] == [1.0, 4.4]
    assert session.step_acc_m_s2 == session.trials[1].accel_measured_m_s2 != 4.4
    for trial, true, record in zip(
        session.trials, lab.true("perturbation"), records(lab), strict=True
    ):
        assert record.start_s + trial.onset_s == pytest.approx(true["time_s"], abs=0.02)


@pytest.mark.parametrize(
    ("mistake", "words", "given"),
    [
        ("too-strong", "where 1.00 m/s² backward was asked for", (1.5, 0.5, "backward")),
        ("too-gentle", "a move of 0.6", (0.67, 0.5, "backward")),
        ("wrong-waveform", "cruise 170 ms", (1.0, 0.17, "backward")),
        ("wrong-direction", "forward, where 1.00 m/s² backward was asked", (1.0, 0.5, "forward")),
    ],
)
def test_a_wrong_move_is_recorded_as_it_was_and_given_again(lab, mistake, words, given):
    lab.inject(mistake)
    assert lab.run(protocol_text([1.0], **SHORT))
    wrong, right = records(lab)
    assert words in prompts(lab, "move")[0]["text"]
    assert words in wrong.why_not_counted and right.counts and right.slot == wrong.slot
    move = read_trial(lab.folder / "trials" / "001.h5").info.move
    assert (move.accel_m_s2, move.cruise_time_s) == pytest.approx(given[:2], abs=0.04)
    assert move.direction == given[2]


def test_a_wrong_size_that_the_operator_counts_keeps_its_note(lab):
    lab.inject("too-strong")
    assert lab.run(protocol_text([1.0], **SHORT), answering("count"), unattended=False)
    (trial,) = perturblab.load(lab.folder).results().trials
    assert trial.valid and trial.info.accel_set_m_s2 == pytest.approx(1.5, abs=0.04)
    assert "not_as_asked" in trial.flag_names


def test_an_early_move_counts_and_the_operator_is_told(lab):
    lab.inject("starts-early")
    assert lab.run(protocol_text([1.0], baseline_s=2, **SHORT))
    (record,) = records(lab)
    assert record.counts and record.verdict.strategy == "ankle" and not lab.logged("move_awaited")
    assert "started before it was asked for" in prompts(lab, "move")[0]["text"]


def test_an_unplanned_move_is_recorded_whole_and_takes_no_place_in_the_plan(lab):
    lab.inject("unplanned-move@p1+7")
    assert lab.run(protocol_text([1.0, 2.0], rest_s=9, **SHORT))
    first, unplanned, second = records(lab)
    assert (first.slot, unplanned.slot, second.slot) == (0, None, 1)
    assert unplanned.why_not_counted == "nobody asked for this move"
    result = analyze_trial(StoredSession.open(lab.folder).recording(2))
    assert result.accel_measured_m_s2 == pytest.approx(1.0, abs=0.06)
    names = [event["event"] for event in lab.events]
    assert "move_awaited" in names[names.index("move_told") :]


def test_a_second_move_sets_the_trial_aside(lab):
    lab.inject("starts-twice")
    assert lab.run(protocol_text([1.0], **SHORT))
    assert [record.why_not_counted for record in records(lab)] == [
        "the platform moved unasked during this trial",
        "nobody asked for this move",
        None,
    ]
    assert not StoredSession.open(lab.folder).ledger.in_doubt


def test_a_move_that_never_comes_pauses_the_session(lab):
    lab.inject("never-starts")
    assert lab.run(protocol_text([1.0], **SHORT))
    assert "No move was seen for 8 s" in prompts(lab, "paused")[0]["text"]
    assert [record.delivered for record in records(lab)] == [None, True]


def test_a_loss_in_a_wrong_move_guards_by_the_size_that_was_given(lab):
    def catch(event, panel):
        if event["event"] == "move_ended" and event["trial"] == 1:
            panel.correct("harness")
        operator()(event, panel)

    lab.inject("too-gentle")
    assert lab.run(protocol_text([3.0, 2.5], **SHORT), catch, unattended=False)
    assert "lost their balance after 1.9" in prompts(lab, "stronger")[0]["text"]
    assert len(lab.true("perturbation")) == 1


def test_a_loss_in_a_move_within_the_tolerance_guards_by_the_gentler_size(tmp_path):
    def catch(event, panel):
        if event["event"] == "move_ended" and event["trial"] == 1:
            panel.correct("harness")
        operator()(event, panel)

    with serving(tmp_path, external(tolerance_percent=40)) as lab:
        lab.inject("too-gentle")
        assert lab.run(protocol_text([3.0, 2.5], **SHORT), catch, unattended=False)
    assert not prompts(lab, "move") and len(lab.true("perturbation")) == 1


@pytest.mark.parametrize(
    "block",
    [
        {"accel_m_s2": [5.9, 6.0], "stop_after": {"steps": 1}},
        {"order": "adaptive", "accel_m_s2": {"from": 5.8, "to": 6, "step": 0.1}},
    ],
)
def test_a_step_in_a_move_that_was_too_gentle_ends_the_block(lab, block):
    lab.inject("too-gentle")
    assert lab.run(block_text(block, record_after_s=1.5, **SHORT))
    assert "The person stepped" in prompts(lab, "move")[0]["text"]
    assert len(lab.true("perturbation")) == 1


def test_after_the_platforms_own_stop_the_operator_is_asked_about_balance(lab):
    lab.inject("estop@p1+0.3/1")
    assert lab.run(protocol_text([2.0, 2.2]), answering("harness"), unattended=False)
    assert "as if the platform had been stopped" in prompts(lab, "loss")[0]["text"]
    assert records(lab)[0].loss == "harness" and len(lab.true("perturbation")) == 1


def test_a_search_goes_on_from_the_measured_size(lab):
    search = {"order": "adaptive", "accel_m_s2": {"from": 1.5, "to": 3, "step": 0.1}}
    lab.inject("too-gentle")
    assert lab.run(block_text(search | {"adaptive": {"max_trials": 2}}, **SHORT))
    first, second = (record.planned.accel_set_m_s2 for record in records(lab))
    assert first == pytest.approx(1.0, abs=0.04) and second == 1.5


def test_the_stop_key_says_what_stops_the_platform_and_the_move_is_still_recorded(lab):
    def stop(event, panel):
        if event["event"] == "move_seen" and event["trial"] == 1:
            panel.stop()
        operator()(event, panel)

    assert lab.run(protocol_text([1.0]), stop, unattended=False)
    assert lab.logged("stop")[0]["message"] == (
        "The operator halted the session. perturblab cannot stop this platform. "
        "To stop it, use the red button."
    )
    assert prompts(lab, "loss")
    stopped = analyze_trial(StoredSession.open(lab.folder).recording(1))
    assert stopped.perturbation.braking and not stopped.valid


def test_news_that_was_not_told_is_told_after_a_resume(lab):
    lab.inject("too-strong")
    assert not lab.run(TWO_MOVES, operator("go", "go", "quit"), unattended=False)
    assert lab.resume()
    assert len(prompts(lab, "move")) == 2
    assert [record.slot for record in records(lab) if record.counts] == [0, 1]


def test_a_lost_journal_still_knows_what_the_move_was(lab):
    lab.inject("wrong-direction")
    assert lab.run(protocol_text([1.0], **SHORT))
    (lab.folder / "events.jsonl").unlink()
    wrong, right = perturblab.load(lab.folder).results().trials
    assert (wrong.valid, wrong.direction, right.valid) == (False, "forward", True)


def test_a_catch_trial_and_a_stand_need_no_move(lab):
    stand = {"activity": "stand-eyes-open", "duration_s": 5}
    assert lab.run(block_text({"accel_m_s2": [1.0], "catch_trials": 1}, stand, **SHORT))
    assert [record.counts for record in records(lab)] == [True] * 3
    assert len(lab.true("perturbation")) == 1
    assert any("start no move" in prompt["text"] for prompt in prompts(lab, "posture"))


@pytest.mark.parametrize("axes", [1, 2])
def test_only_a_platform_with_one_axis_has_the_person_turn(tmp_path, axes):
    blocks = [{"accel_m_s2": [0.8], "direction": way} for way in ("left", "right", "forward")]
    with serving(tmp_path, external(axes=axes)) as lab:
        assert lab.run(block_text(*blocks, **SHORT))
    trials = perturblab.load(lab.folder).results().trials
    assert [(trial.direction, trial.valid) for trial in trials] == [
        ("left", True),
        ("right", True),
        ("forward", True),
    ]
    assert bool(prompts(lab, "stance")) == (axes == 1)


def test_a_treadmill_is_followed_by_its_belts_speed(tmp_path):
    def treadmill(rig):
        external()(rig)
        del rig["sensors"]["platform"]
        wiring = {"input": "Dev1/ai0", "terminal": "rse", "min_v": -10, "max_v": 10, "zero_v": 0}
        channels = {"platform_vel_x": wiring | {"volts_per_m_s": 5}}
        rig["analog"] = {"rate_hz": 1000, "channels": channels}

    with serving(tmp_path, treadmill) as lab:
        assert not [found for found in examine(lab.settings) if found.status == "fail"]
        assert lab.run(protocol_text([1.0, 4.4], record_after_s=1.5, **SHORT))
    trials = perturblab.load(lab.folder).results().trials
    assert [(trial.accel_from, trial.stepped) for trial in trials] == [
        ("speed", False),
        ("speed", True),
    ]
    assert [trial.accel_measured_m_s2 for trial in trials] == pytest.approx([1, 4.4], rel=0.1)


def test_markers_carry_the_move_that_came_and_are_not_too_late(tmp_path, monkeypatch):
    ages_s, post = [], MarkerFeed.post

    def note_age(feed, kind, host_s=None, **fields):
        if kind == "code":
            ages_s.append(feed._now_s() - host_s)
        post(feed, kind, host_s, **fields)

    monkeypatch.setattr(MarkerFeed, "post", note_age)

    def with_codes(rig):
        external()(rig)
        rig["markers"] = {"serial": {"url": "COM9"}}

    blocks = [{"accel_m_s2": [1.0], "direction": way} for way in ("backward", "forward")]
    with serving(tmp_path, with_codes) as lab:
        lab.inject("wrong-direction")
        assert lab.run(block_text(*blocks, **SHORT))
    wrong, backward, forward = (event["code"] for event in lab.true("code") if event["code"])
    assert wrong == forward != backward
    assert ages_s == [0, 0, 0]  # by the stepped clock; an old code would be dropped


def test_no_move_is_hidden_from_the_operator_who_must_set_it(lab):
    text = protocol_text([1.0], blind=True, advance="automatic", **SHORT)
    plan = check_request(Request(parse_settings(Protocol, text, "p"), load_rig(lab.rig_path), 1))
    assert any("No block is blind" in note for note in plan.notes)
    assert lab.run(text)
    assert "at_most" not in lab.logged("upcoming")[0]


def test_an_unattended_run_is_refused_on_a_real_rig(lab):
    rig = yaml.safe_load(lab.rig_path.read_text())
    del rig["simulation"]
    lab.rig_path.write_text(json.dumps(rig))
    with pytest.raises(SettingsError, match="--yes: refused"):
        lab.run()


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda rig: rig.update(plc={"url": "tcp://127.0.0.1:5020"}), "Keep one of them"),
        (lambda rig: rig.update(sensors={}), "needs a signal that shows its moves"),
        (lambda rig: rig["sensors"]["platform"].pop("mounting"), "needs a mounting"),
        (lambda rig: rig["sensors"]["back"].update(trigger_pin=1), "only our own PLC"),
        (lambda rig: rig.update(on_fall="stop-and-set-output"), "has no such output"),
        (lambda rig: rig.pop("platform"), "write `platform: external`"),
    ],
)
def test_a_rig_file_that_cannot_work_is_refused(change, words):
    def changed(rig):
        external()(rig)
        change(rig)

    with pytest.raises(SettingsError, match=words):
        mock_settings(changed)


def test_limits_are_optional_and_the_plan_says_so():
    rig = yaml.safe_load(load_rig("mock-external").text)
    plan = check_request(
        Request(parse_settings(Protocol, TWO_MOVES, "p"), parse_rig(json.dumps(rig), "r"), 1)
    )
    assert any("gives no limits" in note for note in plan.notes)


def test_the_manual_gives_every_key_with_its_default():
    page = (Path(perturblab.__file__).parent / "docs" / "external-platform.md").read_text("utf-8")
    for key, field in External.model_fields.items():
        shown = field.default if isinstance(field.default, str) else f"{field.default:g}"
        assert f"| `{key}` | `{shown}` |" in page


@pytest.mark.parametrize("keys", [{"cruise_time_s": 0}, {"accel_m_s2": [0.1]}])
def test_a_move_that_is_too_small_to_be_detected_is_refused(keys):
    protocol = parse_settings(Protocol, block_text({"accel_m_s2": [0.2]} | keys), "p")
    with pytest.raises(SettingsError, match="a move is detected only from"):
        check_request(Request(protocol, load_rig("mock-external"), 1))
