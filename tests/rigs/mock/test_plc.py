import numpy as np
import pytest

from protocols.profile import Profile
from rigs.mock.plc import WATCHDOG_MS, MockPlc
from rigs.platform import Order, perturb_order
from rigs.registers import COMMAND, STATUS, Action, Inputs, Result, State, StopCause, check_word
from tests.lab import mock_settings


class Bench:
    """A PLC with a host that writes straight into its registers."""

    def __init__(self, load_kg=60):
        self.events, self.sequence, self.beat = [], 0, 0
        self.plc = MockPlc(mock_settings(), load_kg, lambda name, _: self.events.append(name))
        self.run(1)
        assert self.order(Order(Action.RESET)) == Result.ACCEPTED

    def __getitem__(self, name):
        return STATUS.decode(self.plc.read(100, STATUS.size), "high_first")[name]

    def run(self, milliseconds, beating=True):
        accels = []
        for ms in range(milliseconds):
            if beating and ms % 100 == 0:
                self.beat += 1
                self.plc.write(0, [self.beat, 7])
            accels.append(self.plc.scan())
        return np.array(accels)

    def order(self, order, step=1):
        words = COMMAND.encode(vars(order), "high_first")
        self.sequence = (self.sequence + step) % 65536
        self.plc.write(3, [*words, check_word(words, self.sequence, 7), self.sequence])
        self.run(1)
        return self["result"]


def test_a_number_acts_once_and_an_old_one_never():
    bench = Bench()
    for step in (1, 0, -1):
        bench.order(perturb_order(Profile(1)), step)
        bench.run(2500)
    assert bench.events.count("perturbation") == 1
    assert bench["position_um"] == pytest.approx(-Profile(1).travel_m * 1e6, abs=200)


def test_another_hosts_commit_is_refused_even_if_the_owner_beats_in_the_same_scan():
    bench = Bench()
    words = COMMAND.encode(vars(perturb_order(Profile(1))), "high_first")
    bench.plc.write(0, [50, 8, 0, *words, check_word(words, 2, 8), 2])
    bench.run(1)  # the owner's heartbeat lands first
    assert (bench["result"], bench["state"]) == (Result.BAD_CHECK, State.READY)


def test_the_sequence_wraps():
    bench = Bench()
    for step in (30000, 30000, 5535, 1):
        bench.order(Order(Action.MARK), step)
    assert bench.events.count("pulse") == 4


@pytest.mark.parametrize(
    "profile",
    [Profile(6.1, 0.02), Profile(4, 0.3, 0, 6), Profile(5, 0.1, 2), Profile(1, decel_m_s2=7)],
)
def test_it_checks_its_own_limits(profile):
    bench = Bench()
    assert bench.order(perturb_order(profile)) == Result.OUTSIDE_LIMITS
    assert not bench.run(100).any()


def test_travel_is_counted_from_the_present_position():
    bench = Bench()
    assert bench.order(perturb_order(Profile(4))) == Result.ACCEPTED
    assert bench.order(perturb_order(Profile(1))) == Result.NOT_READY
    bench.run(2000)
    assert bench.order(perturb_order(Profile(4))) == Result.OUTSIDE_LIMITS


@pytest.mark.parametrize(
    "cause", ["HOST", "WATCHDOG", "ESTOP", "HARNESS", "LIMIT", "DRIVE", "CONFLICT"]
)
def test_every_stop_is_a_controlled_deceleration_and_latches(cause):
    bench = Bench()
    bench.order(perturb_order(Profile(4)))
    bench.run(250, beating=False)
    if cause == "HOST":
        bench.plc.write(COMMAND.address["stop"], [1])
    elif cause == "CONFLICT":
        bench.plc.write(COMMAND.address["host_id"], [8])
    elif cause != "WATCHDOG":
        bench.plc.inputs = Inputs[cause]
    braking_m_s2 = bench.run(WATCHDOG_MS + 1000, beating=False)
    assert 0.9 < abs(braking_m_s2).max() < 1.1
    assert (bench["state"], bench["stop_cause"]) == (State.STOPPED, StopCause[cause])
    assert bench["position_um"] > -0.9 * Profile(4).travel_m * 1e6
    bench.plc.inputs = Inputs(0)
    assert bench.order(perturb_order(Profile(1))) == Result.NOT_READY
    assert bench.order(Order(Action.HOME, accel_mm_s2=100, speed_mm_s=100)) == Result.NOT_READY
    assert bench.order(Order(Action.RESET)) == Result.ACCEPTED


@pytest.mark.parametrize("after_ms", range(0, 900, 110))
def test_a_stop_never_ends_beyond_the_planned_travel(after_ms):
    bench, profile = Bench(), Profile(3, 0.3, 0.3, 5)
    bench.order(perturb_order(profile))
    bench.run(after_ms)
    bench.plc.write(COMMAND.address["stop"], [1])
    bench.run(2000)
    assert bench["position_um"] >= -profile.travel_m * 1e6 - 200


def test_reset_needs_a_heartbeat_and_clear_inputs():
    bench = Bench()
    bench.plc.inputs = Inputs.ESTOP
    assert bench.order(Order(Action.RESET)) == Result.INPUT_ACTIVE
    bench.plc.inputs = Inputs(0)
    bench.run(1000, beating=False)
    bench.run = lambda ms: bench.plc.scan()
    assert bench.order(Order(Action.RESET)) == Result.NO_HEARTBEAT


def test_measured_acceleration_depends_on_the_load():
    peaks = []
    for load_kg in (45, 95):
        bench = Bench(load_kg)
        bench.order(perturb_order(Profile(3)))
        peaks.append(-bench.run(200).min())
    assert peaks[0] > 3.05 > 2.95 > peaks[1]
