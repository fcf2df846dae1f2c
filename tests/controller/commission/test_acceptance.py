"""`commission` against the mock, and against mocks with one defect each."""

from unittest.mock import patch

import pytest

from controller.commission import acceptance
from controller.commission.acceptance import commission
from controller.session.plc_control import PlcControl
from protocols.yaml_tree import SettingsError
from rigs.mock.imu import MockImu
from rigs.mock.plc import MockPlc
from rigs.modbus.registers import COMMAND, State, StopCause, check_word
from rigs.schema.rig import Mounting
from tests.lab import operator, serving, without_mountings
from tests.rigs.modbus.test_plc_check import deny_drive_rules


def quick(rig):
    """Simulated seconds are what these tests cost."""
    rig["home"] = {"accel_m_s2": 0.5, "speed_m_s": 0.4}
    for site in ("ankle", "thigh", "back"):
        rig["sensors"][site]["rate_hz"] = 200


@pytest.fixture
def lab(tmp_path):
    with serving(tmp_path, quick, person="nobody") as served:
        yield served


@pytest.fixture
def only(monkeypatch):
    """Leaves out the slow tests that are not named."""

    def keep(*names):
        for name in {"clock", "repeated_move", "stop_in_motion", "watchdog_in_motion"} - {*names}:
            monkeypatch.setattr(acceptance, f"_{name}", lambda _: "left out")
        if "jerk" not in names:
            monkeypatch.setattr(acceptance, "_jerk", lambda _: "left out")
        monkeypatch.setattr(acceptance, "LEVELS_M_S2", (0.5,))

    return keep


def failures(outcome):
    return {one.name: one.detail for one in outcome.findings if one.status == "fail"}


def assert_left_stopped(lab):
    plc = lab.server.world.plc
    assert (plc.state, plc.move) == (State.STOPPED, None)


def test_a_sound_rig_passes_within_the_rig_files_limits(lab):
    settings, plc = lab.settings, lab.server.world.plc
    tight = {"min_position_m": -0.05, "max_position_m": 0.4, "max_accel_m_s2": 3.5}
    settings = settings.model_copy(update={"limits": settings.limits.model_copy(update=tight)})
    plc.drive.position_m = 0.1
    outcome = commission(settings, lab.panel())
    assert not failures(outcome)
    # Empty, the mock's drive has a gain of 165 kg / 120 kg, so 3 m/s² would break the limit.
    assert [level.accel_set_m_s2 for level in outcome.levels] == [0.5, 1, 2]
    for level in outcome.levels:
        assert level.accel_measured_m_s2 / level.accel_set_m_s2 == pytest.approx(1.375, abs=0.05)
    assert all(-0.05 <= move["target_m"] <= 0.4 for move in lab.true("perturbation"))
    assert plc.state == State.OFF
    assert plc.drive.position_m == pytest.approx(0, abs=0.002)


def deaf_to(cause):
    return "_latch", lambda usual, plc, why: None if why == cause else usual(plc, why)


def trusts_any_check(usual, plc, command, interrupted):
    right = check_word(plc._words[3:12], command["sequence"], command["host_id"])
    return usual(plc, command | {"check": right}, interrupted)


def acts_on_every_commit(usual, plc, address, words):
    if address == COMMAND.address["check"]:
        plc._taken = (words[1] - 1) % 65536
    return usual(plc, address, words)


def resets_itself(usual, plc):
    if plc.state == State.STOPPED and plc._cause == StopCause.WATCHDOG:
        plc.state, plc._cause = State.READY, StopCause.NONE
        plc.axis.enable = plc.axis.on = plc._was_on = True
    usual(plc)


@pytest.mark.parametrize(
    ("test", "method", "defect"),
    [
        ("stop at rest", *deaf_to(StopCause.HOST)),
        ("watchdog at rest", *deaf_to(StopCause.WATCHDOG)),
        ("watchdog at rest", "_read_commands", resets_itself),
        ("check word", "_execute", trusts_any_check),
        ("sequence", "write", acts_on_every_commit),
    ],
)
def test_a_broken_handshake_fails_before_anything_moves(lab, monkeypatch, test, method, defect):
    usual = getattr(MockPlc, method)
    monkeypatch.setattr(MockPlc, method, lambda *arguments: defect(usual, *arguments))
    outcome = commission(lab.settings, lab.panel())
    assert failures(outcome).keys() == {test}
    assert "Not run" in outcome.findings[-1].detail
    assert lab.true("perturbation") == lab.true("home") == []
    assert_left_stopped(lab)


def dead_stop(plc, usual=MockPlc._brake):
    with patch("rigs.mock.plc.STOP_DECEL_M_S2", 30.0):
        usual(plc)


def no_stop(plc):
    plc.axis.brake = lambda _: None


@pytest.mark.parametrize("test", ["stop_in_motion", "watchdog_in_motion"])
@pytest.mark.parametrize(
    ("brake", "words"), [(dead_stop, "no controlled stop"), (no_stop, "ran on")]
)
def test_a_stop_that_is_too_hard_or_brakes_nothing(lab, monkeypatch, only, test, brake, words):
    only(test)
    monkeypatch.setattr(MockPlc, "_brake", brake)
    # The track sets the test move, and that decides which complaint comes first.
    track = lab.settings.limits.model_copy(update={"min_position_m": -0.8, "max_position_m": 0.8})
    outcome = commission(lab.settings.model_copy(update={"limits": track}), lab.panel())
    assert words in failures(outcome)[test.replace("_", " ")]
    assert not outcome.levels
    assert_left_stopped(lab)


@pytest.mark.parametrize(
    ("limit", "ignored"),
    [
        ("acceleration", {"max_accel_m_s2": 60}),
        ("backward travel", {"min_position_m": -100}),
        ("speed", {"max_speed_m_s": 30}),
    ],
)
def test_a_move_that_is_wrongly_accepted_does_no_harm(lab, monkeypatch, only, limit, ignored):
    only()
    plc, status = lab.server.world.plc, MockPlc._status
    claimed = {k: v for k, v in status(plc).items() if k.startswith(("min_", "max_"))}
    monkeypatch.setattr(MockPlc, "_status", lambda plc: status(plc) | claimed)
    limits = plc._settings.limits.model_copy(update=ignored)
    plc._settings = plc._settings.model_copy(update={"limits": limits})
    assert f"limit of {limit}," in failures(commission(lab.settings, lab.panel()))["limits"]
    assert abs(plc.drive.position_m) < 0.005
    assert_left_stopped(lab)


@pytest.mark.parametrize(
    ("forward", "left", "words"), [("-x", "y", "felt forward"), ("y", "x", "little or none")]
)
def test_a_turned_platform_sensor(lab, forward, left, words):
    settings = lab.settings
    turned = {"mounting": Mounting(forward=forward, left=left, up="-z")}
    settings.sensors["platform"] = settings.sensors["platform"].model_copy(update=turned)
    assert words in failures(commission(settings, lab.panel()))["direction"]
    assert_left_stopped(lab)


def test_a_bad_trigger_wire_is_named_and_the_run_goes_on(lab, only):
    only()
    imus, late_s = lab.server.world.imus, iter([0, 0.002] * 50)
    imus["ankle"].pulse = lambda _: None
    imus["thigh"].pulse = lambda s: [MockImu.pulse(imus["thigh"], s + d) for d in (0, 0.001)]
    imus["back"].pulse = lambda s: MockImu.pulse(imus["back"], s + next(late_s))
    outcome = commission(lab.settings, lab.panel())
    statuses = {one.name: one.status for one in outcome.findings}
    assert [statuses[f"{site} trigger"] for site in imus] == ["ok", "fail", "fail", "warn"]
    assert statuses["return"] == "ok"


def test_wrong_scaling_ends_the_series(lab, monkeypatch, only):
    only()
    monkeypatch.setattr(acceptance, "LEVELS_M_S2", (0.5, 1.0))
    lab.server.world.imus["platform"]._to_own_axes *= 2
    outcome = commission(lab.settings, lab.panel())
    assert failures(outcome).keys() == {"acceleration"}
    assert len(outcome.levels) == 1
    assert_left_stopped(lab)


def in_first_move(monkeypatch, interrupt):
    commit = PlcControl.commit

    def commit_and_interrupt(plc, ticket):
        is_accepted = commit(plc, ticket)
        if is_accepted and plc.status.state == State.PERTURBING:
            interrupt(plc._loop)
        return is_accepted

    monkeypatch.setattr(PlcControl, "commit", commit_and_interrupt)


def test_the_stop_key_ends_the_run(lab, monkeypatch):
    in_first_move(monkeypatch, lambda tester: tester.panel.stop())
    assert "operator" in failures(commission(lab.settings, lab.panel()))["direction"]
    assert len(lab.true("perturbation")) == 1
    assert_left_stopped(lab)


def test_an_error_of_our_own_stops_the_platform(lab, monkeypatch):
    in_first_move(monkeypatch, lambda _: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        commission(lab.settings, lab.panel())
    assert lab.true("stop")[-1]["cause"] == "host"
    assert_left_stopped(lab)


def test_a_plc_that_cannot_be_stopped_calls_for_the_emergency_stop(lab, monkeypatch):
    monkeypatch.setattr(MockPlc, "_latch", lambda *_: None)
    assert "EMERGENCY STOP" in failures(commission(lab.settings, lab.panel()))["ended early"]


def test_a_plc_that_denies_the_drive_rules_fails_and_is_not_switched_on(lab, monkeypatch):
    deny_drive_rules(monkeypatch)
    assert "drive rules" in failures(commission(lab.settings, lab.panel()))["connection"]
    assert lab.truth == []


def test_a_drive_that_is_too_quick_to_time_is_looked_at(lab, monkeypatch):
    lab.server.world.plc.axis.switch_on_ms = 3
    monkeypatch.setattr(acceptance, "_reset_behind_a_stop", lambda tester: tester.panel.stop())
    for answer, status in (("yes", "ok"), ("quit", "fail")):
        outcome = commission(lab.settings, lab.panel(operator(answer), unattended=False))
        assert {check.name: check.status for check in outcome.findings}["drive off"] == status


def test_a_slow_drive_is_not_taken_for_a_low_jerk(lab, monkeypatch, only):
    only("jerk")
    monkeypatch.setattr("rigs.mock.drive._FORCE_LAG_S", 0.025)
    findings = commission(lab.settings, lab.panel()).findings
    assert {check.name: check.status for check in findings}["jerk"] == "ok"


def test_its_reset_clears_a_latched_drive_fault(lab, only):
    only()
    plc = lab.server.world.plc
    plc.act_out({"drive-fault-latched"})
    assert "drive's display" in failures(commission(lab.settings, lab.panel()))["reset"]
    plc.act_out(set())
    assert not failures(commission(lab.settings, lab.panel()))


def test_a_slow_clock_fails_before_anything_moves(lab, monkeypatch):
    status = MockPlc._status
    monkeypatch.setattr(
        MockPlc, "_status", lambda plc: status(plc) | {"clock_ms": plc._clock_ms // 2}
    )
    assert "50%" in failures(commission(lab.settings, lab.panel()))["connection"]
    assert lab.true("perturbation") == lab.true("home") == []


def test_a_slightly_slow_clock_is_warned_of(lab, monkeypatch):
    status = MockPlc._status
    monkeypatch.setattr(
        MockPlc, "_status", lambda plc: status(plc) | {"clock_ms": round(plc._clock_ms * 0.95)}
    )
    monkeypatch.setattr(acceptance, "_stop_at_rest", lambda tester: tester.panel.stop())
    findings = {one.name: one for one in commission(lab.settings, lab.panel()).findings}
    assert findings["clock"].status == "warn"
    assert "95%" in findings["clock"].detail


def test_a_queued_reset_is_found(lab, monkeypatch, only):
    only()
    take = MockPlc._take_commit

    def queues(plc, step_ms, interrupted):
        if plc._resetting_host is None:
            take(plc, step_ms, interrupted)

    monkeypatch.setattr(MockPlc, "_take_commit", queues)
    assert failures(commission(lab.settings, lab.panel())).keys() == {"reset behind a stop"}


def test_stopped_before_rest_is_found(lab, monkeypatch, only):
    only("stop_in_motion")
    status = MockPlc._status

    def hasty(plc):
        braking = plc.state == State.STOPPING and plc.move
        return status(plc) | ({"state": State.STOPPED} if braking else {})

    monkeypatch.setattr(MockPlc, "_status", hasty)
    assert "still moved" in failures(commission(lab.settings, lab.panel()))["stop in motion"]


def test_yes_is_refused_on_a_real_plc(lab, monkeypatch):
    status = MockPlc._status
    monkeypatch.setattr(MockPlc, "_status", lambda plc: status(plc) | {"simulator": 0})
    with pytest.raises(SettingsError, match="--yes: refused"):
        commission(lab.settings, lab.panel())
    assert lab.truth == []


def test_a_platform_sensor_at_any_angle_measures_but_checks_no_direction(lab, tmp_path, only):
    def change(rig):
        quick(rig)
        without_mountings()(rig)

    only()
    (mounted,) = commission(lab.settings, lab.panel()).levels
    with serving(tmp_path / "any way", change, person="nobody") as other:
        outcome = commission(other.settings, other.panel())
    (direction,) = [finding for finding in outcome.findings if finding.name == "direction"]
    assert not failures(outcome)
    assert direction.status == "warn" and "nearest mounting" in direction.detail
    assert outcome.levels[0].plateau_m_s2 == pytest.approx(mounted.plateau_m_s2, rel=0.02)
