"""No session moves a PLC that does not confirm the drive rules."""

import pytest

from rigs.errors import UnsafePlc
from tests.lab import serving
from tests.rigs.modbus.test_plc_check import deny_drive_rules
from tests.rigs.plc.compiled import VERSION_0_2, plc_with, without_drive_rules


def test_a_new_session_is_refused_before_its_folder_is_made(lab, monkeypatch):
    deny_drive_rules(monkeypatch)
    with pytest.raises(UnsafePlc):
        lab.run()
    assert lab.truth == []
    assert not lab.folder.exists()


@pytest.mark.parametrize("swapped_at", ["confirm", "reset"])
def test_a_program_that_is_swapped_is_not_switched_on(lab, monkeypatch, swapped_at):
    switched_on_before = []

    def swap(event, _):
        if event["event"] == "prompt" and event["kind"] == swapped_at and not switched_on_before:
            switched_on_before.append(len(lab.true("reset")))
            deny_drive_rules(monkeypatch)

    lab.inject("estop@p1+0.2/0.5")
    assert not lab.run(on_event=swap)
    assert "drive rules" in lab.logged("fault")[-1]["message"]
    assert [len(lab.true("reset"))] == switched_on_before


def test_a_resumed_session_is_refused(lab, monkeypatch):
    def stop(event, panel):
        if event["event"] == "delivered":
            panel.stop()

    assert not lab.run(on_event=stop)
    deny_drive_rules(monkeypatch)
    assert not lab.resume()
    assert "drive rules" in lab.logged("fault")[-1]["message"]
    assert (len(lab.true("reset")), lab.true("home")) == (1, [])


@pytest.mark.parametrize("make_plc", [plc_with(VERSION_0_2), without_drive_rules(VERSION_0_2)])
def test_a_plc_that_answers_only_with_its_drive_on_is_not_switched_on(tmp_path, make_plc):
    with serving(tmp_path, make_plc=make_plc) as lab, pytest.raises(UnsafePlc):
        lab.run()
    assert (lab.truth, lab.folder.exists()) == ([], False)
