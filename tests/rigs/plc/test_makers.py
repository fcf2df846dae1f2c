"""The program with each maker's motion blocks."""

import pytest

from protocols.profile import Profile
from rigs.modbus.platform import Order, perturb_order
from rigs.modbus.registers import Action, Result, State, StopCause
from tests.rigs.plc.compiled import (
    MAKERS,
    SOURCE,
    VERSION_0_2,
    CompiledPlc,
    adapted_to,
    miswired_codesys,
    plc_with,
)
from tests.rigs.plc.host import RESET, Host
from tests.rigs.plc.test_behaviour import STRONG, assert_goes_on, assert_stopped


def jump_of_a_freed_jam_mm(host):
    host.order(STRONG)
    host.run(200)
    host.run(1500, "stall")
    jammed_mm = host.position_mm
    host.run(1500)
    return abs(host.position_mm - jammed_mm)


@pytest.mark.parametrize("maker", MAKERS)
def test_a_freed_jam_moves_nothing(maker):
    host = Host(adapted_to(maker))
    assert jump_of_a_freed_jam_mm(host) == 0
    assert_stopped(host, StopCause.STALL)
    assert_goes_on(host)
    assert host.order(Order(Action.RELEASE)) == Result.ACCEPTED
    assert not host.plc.axis.on


def test_version_0_2_throws_the_platform_on_codesys_while_it_reports_stopped():
    host = Host(miswired_codesys(VERSION_0_2))
    assert jump_of_a_freed_jam_mm(host) > 150
    assert (host["state"], host.plc.axis.on) == (State.STOPPED, True)


def test_with_a_wrong_call_it_never_reports_that_the_drive_is_off():
    host = Host(miswired_codesys(SOURCE))
    assert host.order(Order(Action.RELEASE)) == Result.NOT_READY
    host.run(4000)
    assert (host["state"], host["stop_cause"]) == (State.STOPPING, StopCause.DRIVE)
    assert host.order(RESET) == Result.NOT_READY


def test_with_drive_on_left_unlinked_it_is_never_ready():
    unlinked = SOURCE.replace(
        "    cmd := command_words;", "cmd := command_words; drive_on := FALSE;"
    )
    host = Host(plc_with(unlinked), enable=False)
    assert host.order(RESET) == Result.NOT_READY
    host.run(100)
    assert not host.plc.axis.on


@pytest.mark.parametrize("maker", MAKERS)
@pytest.mark.parametrize("after_ms", [50, 100, 300, 1300])
def test_a_stop_brakes_under_power(maker, after_ms):
    host = Host(adapted_to(maker))
    host.order(STRONG)
    host.run(after_ms)
    host.stop()
    host.run(200)
    assert host.plc.axis.on
    assert abs(host.run(2000)).max() < 1.2
    assert_stopped(host, StopCause.HOST)
    assert host.position_mm >= -1e3 * Profile(4.4).travel_m - 1


@pytest.mark.parametrize("load_kg", [0, 120])
@pytest.mark.parametrize(
    ("profile", "constants"),
    [
        (Profile(5.0), {"JERK_MM_S3": 100_000.0}),
        (Profile(5.0, 0.2, 0.2, 5.0), {"JERK_MM_S3": 500_000.0}),
        (Profile(5.0, 0.2, 0.2, 5.0), {}),
    ],
)
def test_the_jerk_that_the_manual_gives_is_enough(profile, constants, load_kg):
    peaks_m_s2 = []
    for make_plc in (CompiledPlc, adapted_to("Beckhoff", **constants)):
        host = Host(make_plc, load_kg)
        assert host.order(perturb_order(profile)) == Result.ACCEPTED
        peaks_m_s2.append(-host.run(250).min())
        host.run(2000)
        assert host["state"] == State.READY
    assert peaks_m_s2[1] == pytest.approx(peaks_m_s2[0], rel=0.06)
