"""The main job on the most real parts that there are: the reference PLC program, over Modbus."""

import csv
import json
import time
from importlib.resources import files

import pytest
from typer.testing import CliRunner

from analysis import analyze_trial
from controller.cli import app
from controller.commission import acceptance
from controller.commission.acceptance import commission
from controller.results.report import report_session
from daq.formats import read_recording
from protocols.yaml_tree import SettingsError
from rigs.modbus.registers import State
from tests.lab import operator, protocol_text, serving
from tests.rigs.plc.compiled import (
    SOURCE,
    VERSION_0_2,
    CompiledPlc,
    adapted_to,
    miswired_codesys,
    without_drive_rules,
)

ASCENDING = (files("protocols") / "ascending.yaml").read_text(encoding="utf-8")
# It confirms the drive rules as it should, but judges "off" by MC_Power's own output.
TRUSTS_ITS_CALL = VERSION_0_2.replace(
    "ELSIF state <> STATE_READY THEN",
    "ELSIF state <> STATE_READY AND wanted <> ACTION_DECLARE THEN",
)


def command(*arguments):
    done = CliRunner().invoke(app, [*map(str, arguments), "--json"], catch_exceptions=False)
    document = json.loads(done.stdout)
    assert [check for check in document["checks"] if check["status"] == "fail"] == []
    assert done.exit_code == 0
    return document


def assert_left_off(lab):
    plc = lab.server.world.plc
    assert (plc.state, plc.axis.on) == (State.OFF, False)
    assert plc.drive.position_m == pytest.approx(0, abs=0.002)
    assert lab.true("unasked_motion") == []


def test_doctor(tmp_path):
    with serving(tmp_path, make_plc=CompiledPlc) as lab:
        assert command("doctor", "--rig", lab.rig_path)["ok"]
    assert lab.truth == []


def test_commission(tmp_path):
    def moved(rig):
        rig["plc"].update(word_order="low_first", command_offset=300, status_offset=40)

    with serving(tmp_path, moved, person="nobody", make_plc=adapted_to("CODESYS")) as lab:
        document = command("commission", "--rig", lab.rig_path, "--yes")
    assert len(document["levels"]) >= 3
    assert_left_off(lab)


def failed_checks(lab):
    findings = commission(lab.settings, lab.panel()).findings
    return {check.name: check.detail for check in findings if check.status == "fail"}


@pytest.mark.parametrize(
    ("make_plc", "check", "words"),
    [
        (miswired_codesys(TRUSTS_ITS_CALL), "drive off", "MC_Power"),
        (miswired_codesys(SOURCE), "stop at rest", "MC_Power"),
    ],
)
def test_commission_fails_an_unsafe_plc_and_moves_nothing(tmp_path, make_plc, check, words):
    with serving(tmp_path, person="nobody", make_plc=make_plc) as lab:
        assert words in failed_checks(lab)[check]
    assert lab.true("perturbation") == lab.true("home") == []


def test_commission_fails_an_earlier_program_and_switches_nothing_on(tmp_path):
    with serving(tmp_path, person="nobody", make_plc=without_drive_rules(VERSION_0_2)) as lab:
        (detail,) = failed_checks(lab).values()
    assert "drive rules" in detail and lab.truth == []


def test_commission_fails_a_drive_that_was_left_on_before_it_began(tmp_path):
    with serving(tmp_path, person="nobody", make_plc=miswired_codesys(TRUSTS_ITS_CALL)) as lab:
        failed_checks(lab)
        assert lab.server.world.plc.axis.on
        assert failed_checks(lab).keys() == {"drive off"}


def test_commission_fails_a_jerk_that_is_too_low(tmp_path, monkeypatch):
    for slow in ("clock", "repeated_move", "stop_in_motion", "watchdog_in_motion"):
        monkeypatch.setattr(acceptance, f"_{slow}", lambda _: "left out")
    make_plc = adapted_to("Beckhoff", JERK_MM_S3=40_000.0)
    with serving(tmp_path, person="nobody", make_plc=make_plc) as lab:
        assert "JERK_MM_S3" in failed_checks(lab)["jerk"]


def test_the_gentlest_a_middle_and_the_strongest_move_of_the_ascending_protocol(tmp_path):
    with serving(tmp_path, make_plc=adapted_to("Beckhoff")) as lab:
        assert lab.run(protocol_text([0.2, 2.2, 4.4], record_after_s=2))
    assert lab.delivered_m_s2 == pytest.approx([0.2, 2.2, 4.4])
    verdicts = [event["strategy"] for event in lab.logged("verdict")]
    assert (verdicts[0], verdicts[-1]) == ("ankle", "step")
    assert lab.true("stop") == lab.logged("fault") == []
    assert_left_off(lab)


@pytest.mark.benchmark
def test_the_whole_ascending_protocol(tmp_path):
    with serving(tmp_path, make_plc=adapted_to("Beckhoff")) as lab:
        assert lab.run(ASCENDING)
    assert lab.delivered_m_s2 == pytest.approx([0.2 * step for step in range(1, 23)])
    verdicts = [event["strategy"] for event in lab.logged("verdict")]
    assert (len(verdicts), verdicts[0], verdicts[-1]) == (22, "ankle", "step")
    assert lab.true("stop") == lab.logged("fault") == []
    assert_left_off(lab)


def test_a_session_goes_on_after_a_jam(tmp_path):
    with serving(tmp_path, make_plc=CompiledPlc) as lab:
        lab.inject("stall@p1+0.2/1")
        assert lab.run(protocol_text([2.0]))
    assert [event["reason"] for event in lab.true("stop")] == ["stall"]
    assert lab.delivered_m_s2 == [2.0, 2.0]
    assert_left_off(lab)


@pytest.mark.parametrize("name", ["right_pelvis.csv", "right_trunk.csv"])
def test_a_real_translation_is_reported_as_hip(tmp_path, shared_data, name):
    """De Groote, Allen and Ting (2017): 12 cm backward at 0.45 g, with the feet in place."""

    def replay(rig):
        del rig["sensors"]
        rig["replay"] = [str(shared_data / "translation" / name)]

    with serving(tmp_path, replay, person="nobody", make_plc=CompiledPlc) as lab:
        assert lab.run(
            protocol_text([4.41], accel_time_s=0.08, cruise_time_s=0.26, decel_m_s2=4.41)
        )
    assert lab.true("perturbation")[0]["target_m"] == pytest.approx(-0.12, abs=0.001)
    assert [event["strategy"] for event in lab.logged("verdict")] == ["hip"]
    (trial,) = report_session(lab.folder)[0].trials
    direct = analyze_trial(read_recording(shared_data / "translation" / name))
    assert trial.peak_deg_s == pytest.approx(direct.peak_deg_s, rel=0.001)
    with (lab.folder / "results.csv").open(encoding="utf-8-sig") as table:
        assert [row["strategy"] for row in csv.DictReader(table)] == ["hip"]
    assert ">hip<" in (lab.folder / "report.html").read_text(encoding="utf-8")
    assert_left_off(lab)


@pytest.mark.benchmark
def test_the_unedited_program_on_the_wall_clock(tmp_path):
    """No constant is changed, so it says that it is real, and an operator must answer."""

    class Unedited(CompiledPlc):
        def _constants(self):
            return {}

    def its_limits(rig):
        rig["limits"].update(min_position_m=-0.7, max_position_m=0.05)
        rig["limits"].update(max_speed_m_s=0.55, max_accel_m_s2=5)

    assert "SIMULATOR : UINT := 0;" in SOURCE
    with serving(tmp_path, its_limits, speed=1, make_plc=Unedited) as lab:
        with pytest.raises(SettingsError, match="--yes"):
            lab.run(ASCENDING)
        start_s = time.perf_counter()
        assert lab.run(ASCENDING, operator(), unattended=False)
    print(f"{len(lab.delivered_m_s2)} moves in {time.perf_counter() - start_s:.0f} s")
    assert len(lab.delivered_m_s2) == 22
    assert lab.true("stop") == lab.logged("fault") == []
    assert_left_off(lab)
