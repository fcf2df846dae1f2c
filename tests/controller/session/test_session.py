"""Whole sessions against the mock, with a scripted operator."""

import pytest

from daq.store import StoredSession
from daq.store.files import AppendFile
from protocols.yaml_tree import SettingsError
from rigs.connection import Connection
from rigs.errors import RigError
from rigs.mock.plc import MockPlc
from rigs.modbus.platform import Platform
from tests.lab import operator, protocol_text, serving


def infos(lab):
    return [recording.info for recording in StoredSession.open(lab.folder).recordings()]


def test_a_session_delivers_its_plan_and_leaves_no_stop_behind(lab):
    assert lab.run(protocol_text([1.0, 4.2]))
    assert lab.delivered_m_s2 == [1.0, 4.2]
    assert [event["strategy"] for event in lab.logged("verdict")] == ["ankle", "step"]
    assert lab.true("stop") == []
    assert lab.server.world.plc.drive.position_m == pytest.approx(0, abs=0.002)
    assert [event["phase"] for event in lab.logged("phase")][:12] == [
        *("connect", "confirm", "home", "posture", "arm", "baseline", "cue", "delay"),
        *("perturb", "record", "return", "rest"),
    ]


def test_the_cue_and_the_move_keep_their_times(lab):
    lab.run(protocol_text([1.0], baseline_s=1.5, foreperiod_s=2.345))
    (info,) = infos(lab)
    assert info.cue_s == pytest.approx(1.5, abs=0.05)
    assert info.command_s - info.cue_s == pytest.approx(2.345, abs=0.005)


def test_the_same_seed_gives_the_same_numbers_at_any_speed(tmp_path):
    runs = []
    for speed in (15, 1000):
        with serving(tmp_path / str(speed), speed=speed) as lab:
            lab.run(protocol_text([2.2, 3.0], block={"order": "random"}))
        runs.append([(v["strategy"], v["accel_measured_m_s2"]) for v in lab.logged("verdict")])
    assert runs[0] == runs[1]


def test_forward_and_catch_trials(lab):
    assert lab.run(protocol_text([1.0], block={"catch_trials": 1}, direction="forward"))
    assert [event["direction"] for event in lab.true("perturbation")] == ["forward"]
    assert [(v["valid"], v["strategy"]) for v in lab.logged("verdict")] == [
        (True, "ankle"),
        (True, None),
    ]


def test_a_stop_rule_spares_the_rest(lab):
    assert lab.run(protocol_text([4.0, 4.2, 4.4], stop_after={"steps_in_a_row": 2}))
    assert lab.delivered_m_s2 == [4.0, 4.2]


def test_offsets_word_order_unit_id_and_home_come_from_the_rig_file(tmp_path):
    def unusual(rig):
        rig["plc"].update(unit_id=9, word_order="low_first", command_offset=900, status_offset=40)
        rig["home"] = {"position_m": 0.3}

    with serving(tmp_path, unusual) as lab:
        assert lab.run(protocol_text([1.0]))
    assert lab.true("perturbation")[0]["target_m"] == pytest.approx(0.19)


@pytest.mark.parametrize(("advance", "prompts"), [("operator", 5), ("automatic", 2)])
def test_automatic_advance_asks_only_at_the_start(lab, advance, prompts):
    assert lab.run(protocol_text([0.4] * 3, advance=advance), operator(), unattended=False)
    assert len(lab.logged("prompt")) == prompts


def test_skip_and_redo(lab):
    script = operator("go", "go", "redo", "go", "skip", "go")
    assert lab.run(protocol_text([0.4, 0.6, 0.8]), script, unattended=False)
    assert lab.delivered_m_s2 == [0.4, 0.4, 0.8]
    assert [info.spoiled for info in infos(lab)] == ["the operator had it repeated", None, None]
    assert [event["repeats"] for event in lab.logged("upcoming")] == [None, None, 1, None, None]


@pytest.mark.parametrize("moment", ["cue", "intent"])
def test_a_pause_after_the_cue_withholds_the_move(lab, moment):
    answer = operator("go", "go", "quit")

    def script(event, panel):
        answer(event, panel)
        if event["event"] == moment:
            panel.pause()

    assert not lab.run(protocol_text(), script, unattended=False)
    assert lab.delivered_m_s2 == []
    assert [info.delivered for info in infos(lab)] == [False]
    assert lab.true("stop") == []


def test_a_corrected_verdict_is_kept_beside_the_automatic_one_and_steers_the_session(lab):
    answer = operator()

    def script(event, panel):
        if event["event"] == "prompt" and len(lab.logged("prompt")) == 3:
            panel.correct("step")
        else:
            answer(event, panel)

    assert lab.run(protocol_text([0.4, 0.6], stop_after={"steps": 1}), script, unattended=False)
    assert lab.delivered_m_s2 == [0.4]
    assert lab.logged("verdict")[0]["strategy"] == "ankle"
    assert infos(lab)[0].verdict.operator.strategy == "step"


def test_the_intent_is_on_the_disk_before_the_commit_is_sent(lab, monkeypatch):
    order, sync, commit = [], AppendFile.sync, Platform.commit
    journal = lab.folder / "events.jsonl"

    def synced(file):
        content = journal.read_bytes()
        sync(file)
        order.append(("synced", content.count(b'"intent"')))

    monkeypatch.setattr(AppendFile, "sync", synced)
    monkeypatch.setattr("daq.store.writer._SYNC_PERIOD_S", 1000)
    monkeypatch.setattr(
        Platform,
        "commit",
        lambda p, t, *_: order.append(("commit", t.sequence)) or commit(p, t),
    )
    lab.run(protocol_text([0.4]))
    at = order.index(("commit", lab.logged("intent")[0]["sequence"]))
    assert order[at - 1] == ("synced", 1)


def test_yes_is_refused_unless_the_plc_says_that_it_is_a_simulator(tmp_path, monkeypatch):
    status = MockPlc._status
    monkeypatch.setattr(MockPlc, "_status", lambda plc: status(plc) | {"simulator": 0})
    with serving(tmp_path, speed=1) as lab, pytest.raises(SettingsError, match="--yes: refused"):
        lab.run()
    assert lab.truth == []
    assert not lab.folder.exists()


def test_the_plcs_own_limits_are_checked_before_anything_moves(tmp_path):
    with serving(tmp_path, lambda rig: rig["limits"].update(max_accel_m_s2=1.5)) as lab:
        lab.rig_path.write_text(lab.rig_path.read_text().replace("m_s2: 1.5", "m_s2: 6"))
        assert not lab.run(protocol_text([1.0, 2.0]), operator("quit"), unattended=False)
    assert "PLC's own limits" in lab.logged("fault")[0]["message"]
    assert lab.delivered_m_s2 == []


def test_a_second_controller_is_turned_away_and_disturbs_nothing(tmp_path):
    with serving(tmp_path) as lab:
        refusals = []

        def intrude(event, _):
            if event["event"] == "cue":
                with pytest.raises(RigError, match="another controller") as refusal:
                    Connection(lab.settings)
                refusals.append(refusal)

        assert lab.run(protocol_text([1.0]), intrude)
    assert (len(refusals), lab.true("stop")) == (1, [])
