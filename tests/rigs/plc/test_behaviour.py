"""What the program does when things go wrong. The mock PLC must do the same."""

import pytest

from protocols.profile import Profile
from rigs.mock.plc import WATCHDOG_MS, MockPlc
from rigs.modbus.platform import Order, perturb_order
from rigs.modbus.registers import Action, Inputs, Result, State, StopCause
from tests.rigs.plc.compiled import SOURCE, CompiledPlc, with_constants
from tests.rigs.plc.host import RESET, Host

STRONG = perturb_order(Profile(4.4))
WEAK = perturb_order(Profile(0.2))  # 21 mm


@pytest.fixture(params=[MockPlc, CompiledPlc])
def host(request):
    host = Host(request.param)
    yield host
    assert host.true("unasked_motion") == []


def assert_stopped(host, cause):
    assert (State(host["state"]), StopCause(host["stop_cause"])) == (State.STOPPED, cause)
    assert (host.plc.axis.on, host.plc.drive.speed_m_s) == (False, 0)


def assert_goes_on(host):
    """A reset works, and moves nothing."""
    before_mm = host.position_mm
    assert host.order(RESET) == Result.ACCEPTED
    host.run(300)
    assert (host["state"], host.position_mm) == (State.READY, before_mm)


def edited(old, new):
    assert SOURCE.count(old) == 1
    return type("Edited", (CompiledPlc,), {"source": SOURCE.replace(old, new)})


@pytest.mark.parametrize(("order", "after_ms"), [(STRONG, 200), (STRONG, 1300), (WEAK, 0)])
def test_freeing_a_jam_moves_nothing(host, order, after_ms):
    host.order(order)
    host.run(after_ms)
    host.run(1500, "stall")
    jammed_mm = host.position_mm
    host.run(1000)
    assert host.position_mm == jammed_mm
    assert_stopped(host, StopCause.STALL)
    assert_goes_on(host)


def test_a_jam_during_a_stop_stores_no_error(host):
    host.order(STRONG)
    host.run(200)
    host.stop()
    host.run(1000, "stall")
    assert not host.run(500).any()
    assert_stopped(host, StopCause.HOST)


def test_a_reset_while_jammed_stores_no_error(host):
    host.order(STRONG)
    host.run(1000, "stall")
    host.order(RESET, "stall")
    assert not host.run(1000).any()


def test_the_world_tells_of_a_lunge():
    """This program leaves the drive on, and takes a platform that stands still to be at rest."""
    source = SOURCE.replace("Enable := powered);", "Enable := powered OR owner_id <> 0);")
    source = source.replace("MIN(still_ms, off_ms)", "still_ms")
    host = Host(type("Holding", (CompiledPlc,), {"source": source}))
    host.order(STRONG)
    host.run(200)
    host.run(1500, "stall")
    assert (host["state"], host.true("unasked_motion")) == (State.STOPPED, [])
    assert abs(host.run(1000)).max() > 3
    assert [event["kind"] for event in host.true("unasked_motion")] == ["driven"]


def test_the_world_tells_of_a_rest_that_is_claimed_too_soon():
    host = Host(edited("IF at_rest THEN state", "IF stop_block.Busy THEN state"))
    host.order(STRONG)
    host.run(200)
    host.stop()
    host.run(100)
    assert host.true("unasked_motion")[0]["kind"] == "not_at_rest"


def test_a_push_at_rest_stops_and_is_not_undone(host):
    host.run(300, "push")
    assert host.order(RESET, "push") == Result.NOT_READY
    host.run(1200, "push")
    host.run(1000)
    assert host.position_mm == pytest.approx(-100, abs=1)
    assert_stopped(host, StopCause.STALL)
    assert_goes_on(host)


def test_no_reset_while_it_coasts(host):
    host.order(STRONG)
    host.run(300)
    host.plc.restart()
    host.run(150)
    assert host.order(RESET) == Result.NOT_READY
    host.stop()
    host.run(100)
    assert (host["state"], host.plc.axis.enable) == (State.STOPPING, False)
    host.run(1000)
    assert_stopped(host, StopCause.HOST)
    assert_goes_on(host)


@pytest.mark.parametrize("fault", ["stop-fails", "stop-aborted"])
def test_a_stop_that_fails_switches_the_drive_off(host, fault):
    host.order(STRONG)
    host.run(200)
    from_mm = host.position_mm
    host.run(20, "estop", fault)
    on_after_20_ms = host.plc.axis.on
    host.run(1500, "estop", fault)
    assert from_mm - host.position_mm < 220  # the coast from 0.44 m/s
    assert not on_after_20_ms
    assert_stopped(host, StopCause.ESTOP)
    host.run(1)
    assert_goes_on(host)


def test_a_stop_that_brakes_nothing_switches_the_drive_off(host):
    host.plc.axis.brake = lambda _: None
    host.order(STRONG)
    host.run(200)
    host.stop()
    host.run(300)
    assert not host.plc.axis.on


def test_with_no_encoder_it_waits_out_the_coast(host):
    host.order(STRONG)
    host.run(200)
    host.run(2900, "encoder-lost")
    assert host["state"] == State.STOPPING
    host.run(200, "encoder-lost")
    assert_stopped(host, StopCause.DRIVE)
    assert host.order(RESET, "encoder-lost") == Result.NOT_READY
    host.run(1)
    assert_goes_on(host)


@pytest.mark.parametrize(("fault", "cause"), [("estop", "ESTOP"), ("drive-fault", "DRIVE")])
def test_a_fault_that_ends_while_it_brakes_leaves_the_drive_off(host, fault, cause):
    host.order(STRONG)
    host.run(200)
    host.run(100, fault)
    host.run(2500)
    assert_stopped(host, StopCause[cause])
    assert_goes_on(host)


@pytest.mark.parametrize("spoiler", ["stop", "harness", "silence", "plc-halt", "drive-fault"])
def test_a_refused_reset_leaves_the_drive_off(host, spoiler):
    host.stop()
    host.run(300)
    host.commit(RESET)
    host.run(100, "slow-drive")
    if spoiler == "stop":
        host.stop()
    elif spoiler == "silence":
        host.run(WATCHDOG_MS + 1, "slow-drive", beating=False)
    else:
        host.run(60, spoiler)
    host.run(1000)
    assert host["sequence_echo"] == host.sequence
    assert host["result"] != Result.ACCEPTED
    assert_stopped(host, StopCause.HOST)


def test_it_confirms_the_drive_rules_with_the_drive_off(host):
    host.run(200, "estop")
    assert host.order(Order(Action.DECLARE), "estop", beating=False) == Result.ACCEPTED
    assert_stopped(host, StopCause.ESTOP)


def test_release_is_answered_when_the_drive_is_off(host):
    assert host.order(Order(Action.RELEASE)) == Result.ACCEPTED
    assert (host["state"], host.plc.axis.on) == (State.OFF, False)


def test_a_drive_that_stays_on_fails_the_release(host, monkeypatch):
    monkeypatch.setattr("rigs.mock.axis._SWITCH_OFF_MS", 9999)
    assert host.order(Order(Action.RELEASE)) == Result.NOT_READY
    assert (host["state"], host["stop_cause"]) == (State.STOPPING, StopCause.DRIVE)


def test_a_reset_clears_a_latched_drive_fault_once_its_cause_has_gone(host):
    host.run(200, "drive-fault-latched")
    assert host.order(RESET, "drive-fault-latched") == Result.INPUT_ACTIVE
    host.run(1000)
    assert host["inputs"] == Inputs.DRIVE
    assert_goes_on(host)
    assert host["inputs"] == 0


def test_a_second_reset_does_not_clear_a_later_stop(host):
    host.run(200, "estop")
    for _ in range(2):
        host.commit(RESET)
        host.run(20)
    host.stop()
    host.run(1500)
    assert (host["sequence_echo"], host["result"]) == (host.sequence, Result.NOT_READY)
    assert_stopped(host, StopCause.ESTOP)


def test_a_reset_that_waits_behind_a_pulse_does_not_clear_a_stop(host):
    host.order(Order(Action.MARK))
    host.commit(RESET)
    host.run(5)
    host.run(5, "harness")
    host.run(1500)
    assert_stopped(host, StopCause.HARNESS)


def test_a_slow_drive_is_waited_for_but_not_for_ever(host):
    host.run(200, "estop")
    assert host.order(RESET, "slow-drive") == Result.ACCEPTED
    host.run(200, "estop")
    host.plc.axis.switch_on_ms = 5500
    assert host.order(RESET) == Result.NOT_READY
    host.run(1000)
    assert_stopped(host, StopCause.ESTOP)


@pytest.mark.parametrize("halt_ms", [60, 5000])
def test_a_commit_that_is_written_during_a_halt_never_fires(host, halt_ms):
    host.run(10, "plc-halt")
    host.commit(STRONG)
    host.run(halt_ms, "plc-halt")
    host.run(2000)
    assert host.position_mm == 0
    assert (host["sequence_echo"], host["result"]) == (host.sequence, Result.NOT_READY)
    assert_stopped(host, StopCause.WATCHDOG)
    host.commit(RESET)
    host.run(halt_ms, "plc-halt")
    host.run(1000)
    assert_stopped(host, StopCause.WATCHDOG)


def test_a_slow_task_changes_neither_the_clock_nor_the_watchdog(host):
    host.run(100, "slow-task")
    from_ms = host["clock_ms"]
    host.run(WATCHDOG_MS + 150, "slow-task", beating=False)
    assert host["clock_ms"] - from_ms == WATCHDOG_MS + 150
    assert_stopped(host, StopCause.WATCHDOG)


def test_a_commit_that_is_kept_through_a_restart_never_fires(host):
    host.commit(STRONG)
    host.plc.restart()
    host.run(500)
    assert (host["state"], host["boot_count"], host.position_mm) == (State.OFF, 2, 0)


def test_the_clock_outlasts_its_stopwatch_and_wraps():
    source = SOURCE.replace("started := TRUE;", "started := TRUE; clock_ms := UDINT#4291367000;")
    host = Host(type("Old", (CompiledPlc,), {"source": source}), enable=False)
    from_ms = host["clock_ms"]
    host.plc._run_program(3_599_000)
    host.run(100)
    assert host.order(RESET) == Result.ACCEPTED
    host.run(1000)
    assert host["state"] == State.READY
    assert host["clock_ms"] == (from_ms + 3_599_000 + host.world.now_ms - 100) % 2**32 < 9999


@pytest.mark.parametrize("load_kg", [0, 120])
def test_no_sound_move_is_taken_for_a_jam(load_kg):
    host = Host(CompiledPlc, load_kg)
    for profile in Profile(0.05), Profile(5.5, 0.1, 0.5, 1, "forward"), Profile(4, 0.1, 0, 4):
        assert host.order(perturb_order(profile)) == Result.ACCEPTED
        host.run(round(profile.duration_s * 1000) + 1600)
        assert host["state"] == State.READY


def test_a_wrong_program_does_not_compile():
    with pytest.raises(SyntaxError, match="hst"):
        Host(edited("owner_id := resetting_host", "owner_id := hst"))
    assert with_constants(SOURCE, SIMULATOR=0) == SOURCE
