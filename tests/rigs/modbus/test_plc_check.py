"""A session and `doctor` accept the same PLCs."""

from contextlib import closing

import pytest

from controller.commission.doctor import examine
from rigs.connection import Connection
from rigs.errors import RigError
from rigs.mock.plc import MockPlc
from rigs.modbus.registers import STATUS, Action, Result


def deny_drive_rules(monkeypatch):
    execute = MockPlc._execute

    def knows_no_declare(plc, command, interrupted):
        if command["action"] == Action.DECLARE:
            return Result.BAD_VALUE
        return execute(plc, command, interrupted)

    monkeypatch.setattr(MockPlc, "_execute", knows_no_declare)


def report(monkeypatch, change):
    read = MockPlc.read

    def changed(plc, address, count):
        words = read(plc, address, count)
        if count != STATUS.size:
            return words
        status = STATUS.decode(words, "high_first")
        return STATUS.encode(status | change(status), "high_first")

    monkeypatch.setattr(MockPlc, "read", changed)
    monkeypatch.setattr("controller.commission.doctor._check_sensors", lambda *_: ())


@pytest.mark.parametrize(
    "change",
    [
        lambda _: {"watchdog_ms": 300},
        lambda _: {"watchdog_ms": 2000},
        lambda status: {"clock_ms": status["clock_ms"] // 50 * 50},
    ],
)
def test_both_accept(lab, monkeypatch, change):
    report(monkeypatch, change)
    assert {one.status for one in examine(lab.settings)} == {"ok"}
    with closing(Connection(lab.settings)):
        pass


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda _: {"watchdog_ms": 299}, "between 0.3 and 2 s"),
        (lambda status: {"clock_ms": status["clock_ms"] // 10}, "watchdog would take 7.5 s"),
        (lambda status: {"clock_ms": status["clock_ms"] * 2}, "200% of real time"),
    ],
)
def test_both_refuse(lab, monkeypatch, change, words):
    report(monkeypatch, change)
    (failed,) = [one for one in examine(lab.settings) if one.status == "fail"]
    assert words in failed.detail
    with pytest.raises(RigError, match=words):
        Connection(lab.settings)


def test_both_refuse_a_plc_that_denies_the_drive_rules(lab, monkeypatch):
    report(monkeypatch, lambda _: {})
    deny_drive_rules(monkeypatch)
    failed = [check.name for check in examine(lab.settings) if check.status == "fail"]
    assert failed == ["drive rules"]
    with pytest.raises(RigError, match="drive rules"):
        Connection(lab.settings)
    assert lab.truth == []


def test_both_keep_the_answer_that_an_interrupted_session_needs(lab, monkeypatch):
    report(monkeypatch, lambda _: {})
    plc = lab.server.world.plc
    plc.write(2, [1, Action.PERTURB])  # a stop, and the first parameter
    warned = [check.name for check in examine(lab.settings) if check.status != "ok"]
    with closing(Connection(lab.settings)) as rig:
        assert (warned, rig.platform.status.sequence_echo) == (["drive rules"], 0)


def test_doctor_tells_of_a_timeout_that_is_shortened(lab, monkeypatch):
    report(monkeypatch, lambda _: {})
    plc = lab.settings.plc.model_copy(update={"timeout_s": 2})
    findings = examine(lab.settings.model_copy(update={"plc": plc}))
    (warned,) = [one for one in findings if one.status != "ok"]
    assert (warned.status, "0.325 s" in warned.detail) == ("warn", True)
