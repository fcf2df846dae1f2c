import pytest

from controller.commission.doctor import examine
from rigs.mock.plc import MockPlc
from rigs.modbus.registers import State
from rigs.schema.rig import Mounting
from tests.lab import serving, without_mountings


@pytest.fixture
def lab(tmp_path):
    with serving(tmp_path, person="nobody") as served:
        yield served


def failures(findings):
    return {one.name: one.detail for one in findings if one.status == "fail"}


def changed(settings, section, **values):
    return settings.model_copy(
        update={section: getattr(settings, section).model_copy(update=values)}
    )


def test_a_sound_rig_passes_and_nothing_is_switched_on(lab):
    findings = examine(lab.settings)
    assert not failures(findings)
    assert {"register map", "drive rules", "limits", "back gravity"} <= {f.name for f in findings}
    plc = lab.server.world.plc
    assert (lab.truth, plc.state, plc.axis.enable) == ([], State.OFF, False)
    assert plc.read(0, 1) == [0], "a heartbeat would pass for another controller"


def test_each_broken_part_is_named_and_hides_no_other(lab):
    for fault in ("sensor-unplugged:ankle", "sensor-corrupt:thigh", "estop", "harness"):
        lab.inject(f"{fault}/999")
    lab.inject("sensor-time-jump:platform@2.5")
    settings = changed(lab.settings, "limits", max_speed_m_s=2.0)
    upside_down = Mounting(forward="z", left="y", up="-x")
    settings.sensors["back"] = settings.sensors["back"].model_copy(update={"mounting": upside_down})
    failed = failures(examine(settings))
    assert failed.keys() >= {"ankle sensor", "thigh loss", "platform clock"}
    assert "upside down" in failed["back gravity"]
    assert "max_speed_m_s: 1" in failed["limits"]
    assert "emergency stop" in failed["safety inputs"] and "harness" in failed["safety inputs"]
    assert not failed.keys() & {"register map", "platform gravity", "back loss"}


def test_silent_and_clipped_sensors(lab):
    lab.inject("sensor-silent:ankle/999")
    lab.inject("sensor-clipped:back/999")
    failed = failures(examine(lab.settings))
    assert "no valid sample" in failed["ankle sensor"]
    assert "full scale" in failed["back signal"]


@pytest.mark.parametrize(
    ("change", "advice"),
    [
        ({"word_order": "low_first"}, "word_order to high_first"),
        ({"status_offset": 200}, "offsets"),
        ({"command_offset": 20}, "offsets"),
    ],
)
def test_a_wrong_map_leaves_the_sensors_checked(lab, change, advice):
    findings = examine(changed(lab.settings, "plc", **change))
    assert failures(findings).keys() == {"register map"}
    assert advice in failures(findings)["register map"]
    assert "ankle rate" in {one.name for one in findings}


def test_the_last_beat_of_an_ended_session_is_no_controller(lab):
    lab.server.world.plc.write(0, [1, 7])
    assert not failures(examine(lab.settings))


def test_a_running_session_keeps_its_sensors(lab, monkeypatch):
    status = MockPlc._status
    monkeypatch.setattr(
        MockPlc, "_status", lambda plc: status(plc) | {"heartbeat_echo": plc._clock_ms // 100}
    )
    writes = []
    monkeypatch.setattr(MockPlc, "write", lambda _, *write: writes.append(write))
    findings = examine(lab.settings)
    assert writes == []
    assert "Another controller" in failures(findings)["PLC program"]
    assert not any(one.name.startswith("ankle") for one in findings)


@pytest.mark.parametrize(
    ("registers", "words"),
    [
        ({"state": State.READY}, "watchdog does not work"),
        ({"watchdog_ms": 9000}, "between 0.3 and 2"),
        ({"clock_ms": 5}, "program runs"),
    ],
)
def test_a_broken_program(lab, monkeypatch, registers, words):
    status = MockPlc._status
    monkeypatch.setattr(MockPlc, "_status", lambda plc: status(plc) | registers)
    monkeypatch.setattr("controller.commission.doctor._check_sensors", lambda *_: ())
    assert words in failures(examine(lab.settings))["PLC program"]


def test_sensors_with_no_mounting_may_sit_any_way_and_have_an_offset(tmp_path):
    with serving(tmp_path, without_mountings()) as lab:
        lab.inject("gyro-offset:back")
        findings = {finding.name: finding for finding in examine(lab.settings)}
    assert not failures(findings.values())
    assert "calibration" in findings["back gravity"].detail
    assert findings["back gyro bias"].status == "warn"


def test_a_wrong_unit_id_is_named(lab, monkeypatch):
    monkeypatch.setattr("rigs.clock._LEAST_PATIENCE_S", 0.05)
    settings = changed(lab.settings, "plc", unit_id=7, timeout_s=0.05)
    (detail,) = failures(examine(settings)).values()
    assert "check that plc.unit_id, which is 7, is the number set in the PLC" in detail
