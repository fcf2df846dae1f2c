import pytest

from protocols.profile import Profile
from rigs.mock.plc import WATCHDOG_MS, MockPlc
from rigs.modbus.platform import Order, perturb_order
from rigs.modbus.registers import COMMAND, Action, Result, State, StopCause, check_word
from tests.rigs.plc.host import Host


def test_a_number_acts_once_and_an_old_one_never():
    host = Host(MockPlc)
    for step in (1, 0, -1):
        host.commit(perturb_order(Profile(1)), step)
        host.run(2500)
    assert len(host.true("perturbation")) == 1
    assert host["position_um"] == pytest.approx(-Profile(1).travel_m * 1e6, abs=200)


def test_another_hosts_commit_is_refused_even_if_the_owner_beats_in_the_same_scan():
    host = Host(MockPlc)
    words = COMMAND.encode(vars(perturb_order(Profile(1))), "high_first")
    host.plc.write(0, [50, 8, 0, *words, check_word(words, 2, 8), 2])
    host.plc.write(0, [51, 7])
    host.run(1)
    assert (host["result"], host["state"]) == (Result.BAD_CHECK, State.READY)


def test_the_sequence_wraps():
    host = Host(MockPlc)
    for step in (30000, 30000, 5535, 1):
        host.order(Order(Action.MARK), step=step)
    assert len(host.true("pulse")) == 4


@pytest.mark.parametrize(
    "profile",
    [Profile(6.1, 0.02), Profile(4, 0.3, 0, 6), Profile(5, 0.1, 2), Profile(1, decel_m_s2=7)],
)
def test_it_checks_its_own_limits(profile):
    host = Host(MockPlc)
    assert host.order(perturb_order(profile)) == Result.OUTSIDE_LIMITS
    assert not host.run(100).any()


def test_travel_is_counted_from_the_present_position():
    host = Host(MockPlc)
    assert host.order(perturb_order(Profile(4))) == Result.ACCEPTED
    assert host.order(perturb_order(Profile(1))) == Result.NOT_READY
    host.run(2000)
    assert host.order(perturb_order(Profile(4))) == Result.OUTSIDE_LIMITS


@pytest.mark.parametrize("cause", ["HOST", "WATCHDOG", "ESTOP", "HARNESS", "LIMIT", "CONFLICT"])
def test_every_stop_is_a_controlled_deceleration_and_latches(cause):
    host = Host(MockPlc)
    host.order(perturb_order(Profile(4)))
    host.run(250, beating=False)
    if cause == "HOST":
        host.plc.write(COMMAND.address["stop"], [1])
    elif cause == "CONFLICT":
        host.plc.write(COMMAND.address["host_id"], [8])
    faults = {"ESTOP": ["estop"], "HARNESS": ["harness"], "LIMIT": ["limit-switch"]}.get(cause, [])
    braking_m_s2 = host.run(WATCHDOG_MS + 1500, *faults, beating=False)
    assert 0.9 < abs(braking_m_s2).max() < 1.1
    assert (host["state"], host["stop_cause"]) == (State.STOPPED, StopCause[cause])
    assert host["position_um"] > -0.9 * Profile(4).travel_m * 1e6
    assert host.order(perturb_order(Profile(1))) == Result.NOT_READY
    assert host.order(Order(Action.HOME, accel_mm_s2=100, speed_mm_s=100)) == Result.NOT_READY
    assert host.order(Order(Action.RESET)) == Result.ACCEPTED


@pytest.mark.parametrize("after_ms", range(0, 900, 110))
def test_a_stop_never_ends_beyond_the_planned_travel(after_ms):
    host, profile = Host(MockPlc), Profile(3, 0.3, 0.3, 5)
    host.order(perturb_order(profile))
    host.run(after_ms)
    host.plc.write(COMMAND.address["stop"], [1])
    host.run(2000)
    assert host["position_um"] >= -profile.travel_m * 1e6 - 200


def test_reset_needs_a_heartbeat_and_clear_inputs():
    host = Host(MockPlc)
    assert host.order(Order(Action.RESET), "estop") == Result.INPUT_ACTIVE
    host.run(1000, beating=False)
    assert host.order(Order(Action.RESET), beating=False) == Result.NO_HEARTBEAT


def test_measured_acceleration_depends_on_the_load():
    peaks = []
    for load_kg in (45, 95):
        host = Host(MockPlc, load_kg)
        host.order(perturb_order(Profile(3)))
        peaks.append(-host.run(200).min())
    assert peaks[0] > 3.05 > 2.95 > peaks[1]
