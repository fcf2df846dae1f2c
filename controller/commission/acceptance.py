"""Testing a PLC, its drive and the trigger line on an empty platform.

Each test says what it saw, gives a finding, or raises RigError to end the run. Each is harmless
on a PLC that fails it, provided that they run in the order of `_AcceptanceRun.run`.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial

from controller.commission.findings import Finding, graded
from controller.commission.platform_tester import LONGEST_STOP_S, SETTLE_S, PlatformTester
from controller.planning.limits import envelope_problem
from controller.session import safety
from controller.session.launch import keep_awake, refuse_unattended
from controller.session.panel import Panel
from daq.alignment import Pulse, align, pulse_times_s
from daq.errors import SourceError
from daq.samples import Rows, SensorFacts, share_one_clock
from daq.store.events import PhaseEntered
from protocols.profile import Profile
from rigs.connection import Connection
from rigs.errors import RigError
from rigs.modbus.platform import HEARTBEAT_PERIOD_S, Order, Ticket, perturb_order
from rigs.modbus.registers import ENABLED, Action, Result, State, StopCause, is_ahead
from rigs.schema.rig import RigSettings

LEVELS_M_S2 = (0.5, 1.0, 2.0, 3.0, 4.0, 5.0)
_USUAL_ERROR = 0.2
_HARD_STOP_M_S2 = 2.0
_ALIGNED_S = 0.0005
_STRONGEST_M_S2 = 5.0
_SHORT_PULSE_S = 0.04
_DOUBTFUL_STRETCH = 1.12
_WORST_STRETCH = 1.25
_MARK = Order(Action.MARK)
_RESET = Order(Action.RESET)
_REACTION_S = 0.25
_CLOCK_S = 3.0
_LEAST_SWITCH_ON_MS = 30  # a drive that is still on is ready within two scans of the PLC
_AT_REST_M = 0.002
_CRUISE_BEFORE_S = 0.8  # for the drive to settle, and the sensor to show a level
_UNMEASURED = (
    "With no sensor on the platform, nothing shows that it delivers what is set, or that its "
    "stops are gentle. Fix an accelerometer to it once, and run commission again."
)
_BY_HAND = (
    "This command cannot test a jam, a push, a halted PLC, the drive's following-error trip, its "
    "brake, or the safety switches. Do the tests by hand in docs/commissioning.md."
)


@dataclass(frozen=True)
class Level:
    accel_set_m_s2: float
    accel_measured_m_s2: float
    plateau_m_s2: float


@dataclass(frozen=True)
class Outcome:
    findings: tuple[Finding, ...]
    levels: tuple[Level, ...] = ()


def commission(settings: RigSettings, panel: Panel) -> Outcome:
    """Run every test. The platform moves, so the operator must have confirmed that it is empty."""
    vet = partial(refuse_unattended, panel, settings, "confirms that the platform is empty")
    try:
        rig = Connection(settings, vet)
    except (RigError, SourceError) as error:
        return Outcome((Finding("connection", "fail", str(error)),))
    with keep_awake(), closing(PlatformTester(rig, panel)) as tester:
        return _AcceptanceRun(tester).run()


class _AcceptanceRun:
    """One run through the tests, which gathers their findings."""

    def __init__(self, tester: PlatformTester) -> None:
        self._tester = tester
        self._findings: list[Finding] = []
        self._levels: list[Level] = []

    def run(self) -> Outcome:
        # Nothing moves until both ways to stop are proven, and each test leans on those before.
        tests: dict[str, Callable[[PlatformTester], Finding | str | None]] = {
            "reset": _reset,
            "program": _program,
            "clock": _clock,
            "stop at rest": _stop_at_rest,
            "watchdog at rest": _watchdog_at_rest,
            "drive off": _drive_off,
            "reset behind a stop": _reset_behind_a_stop,
            "check word": _check_word,
            "sequence": _sequence,
            "home": _home,
            "direction": _direction,
            "repeated move": _repeated_move,
            "stop in motion": _stop_in_motion,
            "watchdog in motion": _watchdog_in_motion,
            "limits": _limits,
            "trigger line": self._trigger_line,
            "jerk": _jerk,
            "acceleration": self._accelerations,
            "return": _release,
        }
        decel_m_s2 = self._tester.status.stop_decel_m_s2
        if decel_m_s2 > _HARD_STOP_M_S2:
            detail = f"A stop at {decel_m_s2:g} m/s² can make a person step. Lower it in the PLC."
            self._findings.append(Finding("stop deceleration", "warn", detail))
        left = list(tests)
        try:
            while left:
                self._begin(left[0])
                seen = tests[left[0]](self._tester)
                if isinstance(seen, Finding):
                    self._findings.append(seen)
                elif seen:
                    self._findings.append(Finding(left[0], "ok", seen))
                del left[0]
            self._findings.append(Finding("by hand", "warn", _BY_HAND))
        except (RigError, SourceError, safety.Stopped) as error:
            self._findings.append(Finding(left[0], "fail", str(error)))
        finally:
            if left:
                self._findings.append(_abandon(self._tester, left[1:]))
        return Outcome(tuple(self._findings), tuple(self._levels))

    def _begin(self, name: str) -> None:
        """Wait if the operator has asked for a pause, then announce a test."""
        tester = self._tester
        text = "Paused. Nothing moves until you go on."
        if tester.panel.pause_wanted and tester.ask("paused", text, "go", "quit") == "quit":
            raise safety.Stopped("The operator ended the run.")
        tester.log(PhaseEntered(name))

    def _trigger_line(self, tester: PlatformTester) -> None:
        """Send five pulses, and check that each wired sensor sees them at the right times."""
        sensors = tester.rig.sensors.facts
        one_clock = share_one_clock(sensors)
        unwired = [facts.site for facts in sensors if facts.sync != "trigger" and not one_clock]
        if unwired:
            detail = (
                f"The rig file gives no trigger_pin for {', '.join(unwired)}. Those are aligned "
                "through the computer's clock. Where there is a pin, wire it for sharper latencies."
            )
            self._findings.append(Finding("trigger line", "warn", detail))
        wired = [facts for facts in sensors if facts.sync == "trigger"]
        if not wired:
            if not unwired:
                self._findings.append(Finding("trigger line", "ok", "This rig needs none."))
            return
        tester.record()
        pulses = []
        for gap_s in (0.3, 0.45, 0.6, 0.5, None):
            tester.wait(gap_s or 0.55)
            if gap_s:
                tester.plc.execute(Order(Action.MARK))
            else:
                tester.move(_gentle_profile(tester, 0.0, top_speed_m_s=0.05))
            pulses.append(Pulse(tester.status.accepted_host_s, tester.status.accepted_ms / 1000))
        rows = tester.recorded()
        self._findings += [_judge_edges(facts, rows, pulses) for facts in wired]
        tester.go_home()

    def _accelerations(self, tester: PlatformTester) -> None:
        """Compare set and measured acceleration, at each level that fits the limits."""
        if not tester.can_measure:
            self._findings.append(Finding("acceleration", "warn", _UNMEASURED))
            return
        top_m_s2, gain = tester.limits.max_accel_m_s2, 1.0
        for set_m_s2 in sorted({min(level, top_m_s2) for level in LEVELS_M_S2}):
            self._begin("acceleration")
            profile = Profile(set_m_s2, 0.1, 0.4, min(1.0, top_m_s2), tester.direction)
            problem = envelope_problem(
                profile, tester.status.position_m, tester.limits, safety.ARRIVAL_TOLERANCE_M
            )
            if problem or set_m_s2 * gain > top_m_s2:
                break
            tester.record()
            tester.wait(SETTLE_S)
            tester.move(profile)
            felt = tester.measure()
            if felt is None:
                raise RigError(f"The platform's sensor did not feel {set_m_s2:g} m/s². Check it.")
            self._levels.append(Level(set_m_s2, felt.accel_m_s2, felt.plateau_m_s2))
            gain = felt.accel_m_s2 / set_m_s2
            seen = f"Delivered {felt.accel_m_s2:.2f} m/s² for {set_m_s2:g} ({gain - 1:+.0%})."
            advice = "Check the drive's tuning and scaling, and the sensor's calibration."
            if not 0.5 < gain < 2:
                raise RigError(f"{seen} {advice}")
            if gain > 1:
                advice = "A drive that is tuned for a person may overshoot when empty."
            name = f"acceleration {set_m_s2:g}"
            self._findings.append(graded(name, seen, advice, warn=abs(gain - 1) > _USUAL_ERROR))
            tester.go_home()
        if not self._levels:
            raise RigError("No level fits the limits. Check them and the home position.")


def _require(condition: object, complaint: str) -> None:
    if not condition:
        raise RigError(f"{complaint} Mend the PLC's program, and let nobody stand on the platform.")


def _gentle_profile(tester: PlatformTester, cruise_s: float, top_speed_m_s: float = 0.2) -> Profile:
    """Choose a slow move that would fit twice, in case the PLC repeats it."""
    accel_m_s2 = min(0.5, tester.limits.max_accel_m_s2)
    for ramp_ms in range(400, 39, -20):
        profile = Profile(accel_m_s2, ramp_ms / 1000, cruise_s, accel_m_s2, tester.direction)
        slow = profile.peak_speed_m_s <= min(top_speed_m_s, tester.limits.max_speed_m_s)
        if slow and 2 * profile.travel_m <= tester.room_m:
            return profile
    raise RigError("The limits leave no room for a test move. Check them and the home position.")


def _reset(tester: PlatformTester) -> str:
    tester.enable()
    return "The PLC is enabled, with this computer as its owner."


def _program(tester: PlatformTester) -> str:
    """Ask the PLC to confirm the drive rules, since a jam cannot be tried from here."""
    tester.plc.execute(Order(Action.DECLARE))
    return "It confirms the drive rules."


def _clock(tester: PlatformTester) -> Finding:
    """Time the PLC's clock for longer than connecting does, to find a smaller error."""
    first = tester.status
    tester.wait(_CLOCK_S)
    plc_s = (tester.status.clock_ms - first.clock_ms) % (1 << 32) / 1000
    rate = plc_s / (tester.status.host_s - first.host_s)
    seen = f"The PLC's clock runs at {rate:.0%} of this computer's."
    return graded("clock", seen, "Check the period of the PLC's task.", warn=abs(rate - 1) > 0.03)


def _stop_at_rest(tester: PlatformTester) -> str:
    delay_s = _provoke(tester, StopCause.HOST)
    _check_latch(tester)
    return f"Seen latched after {delay_s * 1000:.0f} ms, until a reset."


def _watchdog_at_rest(tester: PlatformTester) -> str:
    delay_s = _provoke(tester, StopCause.WATCHDOG)
    _check_latch(tester)
    return f"Seen latched after {delay_s:.2f} s without a heartbeat, until a reset."


def _drive_off(tester: PlatformTester) -> str:
    """Check that a stop switches the drive off.

    No register shows the drive's power. But a drive that was off takes time to switch on.
    """
    usual_ms = max(_time_to_accept_ms(tester, Order(Action.DECLARE)) for _ in range(3))
    _stop_and_rest(tester)
    switching_ms = _time_to_accept_ms(tester, _RESET) - usual_ms
    if switching_ms >= _LEAST_SWITCH_ON_MS:
        seen = f"After a stop, the drive took {switching_ms} ms to switch on again."
    else:
        _require(
            _is_seen_off(tester),
            "After a stop, the drive was ready again at once, so it seems to stay on. Freeing a "
            "jam would then throw the platform. Check the call of MC_Power, and drive_on.",
        )
        seen = "After a stop, the operator saw that the drive was off."
    tester.enable()
    return seen


def _time_to_accept_ms(tester: PlatformTester, order: Order) -> int:
    """Send an order, and time how long the PLC takes to accept it.

    That is by the PLC's clock, from the first status after the commit, so a slow link adds nothing.
    """
    ticket = tester.platform.prepare(order)
    tester.panel.latch.check()
    tester.platform.commit(ticket)
    before = tester.status
    tester.wait_until(lambda: tester.status is not before, ticket.timeout_s)
    from_ms = tester.status.clock_ms
    answered = tester.wait_until(
        lambda: tester.status.sequence_echo == ticket.sequence, ticket.timeout_s
    )
    accepted = answered and tester.status.result == Result.ACCEPTED
    _require(accepted, f"The PLC did not accept {order.action.name}.")
    if not is_ahead(tester.status.accepted_ms, from_ms, bits=32):
        return 0
    return (tester.status.accepted_ms - from_ms) % (1 << 32)


def _is_seen_off(tester: PlatformTester) -> bool:
    """Ask the operator whether the drive is off, where it or the link defeats the timing."""
    if tester.panel.unattended:
        return False
    _stop_and_rest(tester)
    text = (
        "The PLC reports STOPPED, but its drive may still be on. Look at the drive's own display. "
        "Does it show that the drive is OFF? If not, quit."
    )
    return tester.ask("checklist", text, "yes", "quit") == "yes"


def _stop_and_rest(tester: PlatformTester) -> None:
    _provoke(tester, StopCause.HOST)
    tester.wait_until(lambda: tester.status.state != State.STOPPING, LONGEST_STOP_S)


def _reset_behind_a_stop(tester: PlatformTester) -> Finding:
    """Send two resets, then a stop. While the drive switches on, a PLC could queue the second."""
    _stop_and_rest(tester)
    for _ in range(2):
        ticket = tester.platform.prepare(_RESET)
        tester.panel.latch.check()
        tester.platform.commit(ticket)
        tester.tick()
    tester.platform.stop()
    tester.wait(_REACTION_S)
    tester.wait_until(lambda: tester.status.sequence_echo == ticket.sequence, ticket.timeout_s)
    undone = tester.wait_until(lambda: tester.status.state in ENABLED, _REACTION_S)
    tester.enable()
    seen = f"A reset that was sent before a stop {'cleared' if undone else 'did not clear'} it."
    return graded("reset behind a stop", seen, "Mend or reload the PLC's program.", fail=undone)


def _allowed_s(tester: PlatformTester, cause: StopCause) -> float:
    """Say how long the PLC may take to begin a stop."""
    if cause == StopCause.WATCHDOG:
        return _REACTION_S + tester.status.watchdog_s
    return _REACTION_S


def _provoke(tester: PlatformTester, cause: StopCause) -> float:
    """Bring a stop about, and return how long the PLC took to show it."""
    tester.plc.expect_stop()
    start_s = tester.status.host_s
    if cause == StopCause.WATCHDOG:
        tester.plc.beating = False
        what = "its heartbeat ended"
    else:
        tester.plc.rig.stop_line.stop()
        what = "a stop request"
    allowed_s = _allowed_s(tester, cause)
    stopped = tester.wait_until(lambda: tester.status.state not in ENABLED, allowed_s)
    _require(stopped, f"The PLC was still enabled {allowed_s:g} s after {what}.")
    shown = tester.status.stop_cause
    _require(shown == cause, f"After {what}, the stop cause is {shown.name}, not {cause.name}.")
    return tester.status.host_s - start_s


def _check_latch(tester: PlatformTester) -> None:
    """Check that the PLC stays stopped and refuses commands, then reset it."""
    tester.plc.beating = True
    tester.wait(3 * HEARTBEAT_PERIOD_S)
    tester.wait_until(lambda: tester.status.state != State.STOPPING, LONGEST_STOP_S)
    _require(
        tester.status.state != State.STOPPING,
        "The PLC stays STOPPING, so its drive may not switch off. "
        "Check the call of MC_Power, and drive_on.",
    )
    _require(tester.status.state == State.STOPPED, "The PLC did not stay STOPPED until a reset.")
    result = tester.answer_to(tester.platform.prepare(_MARK))
    _require(result == Result.NOT_READY, f"While stopped, the PLC answered {result.name}.")
    tester.enable()


def _check_word(tester: PlatformTester) -> str:
    accepted_ms, ticket = tester.status.accepted_ms, tester.platform.prepare(_MARK)
    result = tester.answer_to(Ticket(ticket.sequence, ticket.check ^ 1))
    _require(result == Result.BAD_CHECK, f"To a wrong check word, the PLC answered {result.name}.")
    _require(tester.status.accepted_ms == accepted_ms, "A refused command changed accepted_ms.")
    return "A wrong check word is refused."


def _sequence(tester: PlatformTester) -> str:
    before_ms = tester.status.accepted_ms
    older = tester.plc.execute(_MARK)
    _require(
        tester.status.accepted_ms != before_ms, "An accepted command left accepted_ms as it was."
    )
    tester.wait(HEARTBEAT_PERIOD_S)
    latest = tester.plc.execute(_MARK)
    _check_ignored(tester, None, "acts again and again on one number")
    _check_ignored(tester, latest, "acted on a repeated commit")
    _check_ignored(tester, older, "acted on an older number")
    _check_ignored(tester, latest, "acted on a repeated commit")
    return "It acts once per number, and ignores a repeated or older commit."


def _repeated_move(tester: PlatformTester) -> str:
    ticket = tester.move(_gentle_profile(tester, 0.2, top_speed_m_s=0.05))
    _check_ignored(tester, ticket, "moved on a repeated commit")
    tester.go_home()
    return "Committing a finished move again moves nothing."


def _check_ignored(tester: PlatformTester, ticket: Ticket | None, complaint: str) -> None:
    """Commit a used ticket again, or none, and check that the PLC does nothing."""
    before = tester.status

    def acted() -> bool:
        now = tester.status
        return (
            (now.sequence_echo, now.accepted_ms) != (before.sequence_echo, before.accepted_ms)
            or (now.state, now.result) != (State.READY, Result.ACCEPTED)
            or abs(now.position_m - before.position_m) > safety.ARRIVAL_TOLERANCE_M
        )

    if ticket:
        tester.panel.latch.check()
        tester.platform.commit(Ticket(ticket.sequence, ticket.check))
        tester.platform.sequence = before.sequence_echo
    _require(not tester.wait_until(acted, 0.4), f"The PLC {complaint}.")


def _stop_in_motion(tester: PlatformTester) -> Finding:
    return _interrupt_move(tester, StopCause.HOST, "stop in motion")


def _watchdog_in_motion(tester: PlatformTester) -> Finding:
    return _interrupt_move(tester, StopCause.WATCHDOG, "watchdog in motion")


def _interrupt_move(tester: PlatformTester, cause: StopCause, name: str) -> Finding:
    """Stop a gentle move in its cruise, and check how far and how hard the platform brakes."""
    allowed_s = _allowed_s(tester, cause)
    profile = _gentle_profile(tester, round(_CRUISE_BEFORE_S + allowed_s + 0.8, 1))
    speed_m_s = profile.peak_speed_m_s
    decel_m_s2 = max(tester.status.stop_decel_m_s2, profile.decel_m_s2)
    tester.start(profile)
    tester.wait(profile.accel_time_s + _CRUISE_BEFORE_S / 2)
    tester.record()
    tester.wait(_CRUISE_BEFORE_S / 2)
    from_m = tester.status.position_m
    _provoke(tester, cause)
    at_rest = tester.wait_until(lambda: tester.status.state == State.STOPPED, profile.duration_s)
    _require(at_rest, "The PLC did not reach STOPPED.")
    stopped_m = tester.status.position_m
    crept = tester.wait_until(
        lambda: abs(tester.status.position_m - stopped_m) > _AT_REST_M, SETTLE_S
    )
    if crept:
        tester.wait(SETTLE_S)
    run_m = abs(tester.status.position_m - from_m)
    longest_m = speed_m_s * allowed_s + speed_m_s**2 / decel_m_s2
    _require(run_m <= longest_m, f"The platform ran on for {run_m:.3f} m, over {longest_m:.3f} m.")
    seen = f"From {speed_m_s:.2f} m/s it stopped in {run_m * 1000:.0f} mm"
    if tester.can_measure:
        seen += _braking(tester, decel_m_s2, seen)
    else:
        seen += "."
    _check_latch(tester)
    tester.go_home()
    advice = "But it reported STOPPED while it still moved. Mend or reload the PLC's program."
    return graded(name, seen, advice, fail=crept)


def _braking(tester: PlatformTester, declared_m_s2: float, seen: str) -> str:
    braking = tester.measure()
    if braking is None:
        raise RigError("The platform's sensor felt no braking. Check that it is fixed firmly.")
    felt = f", braking at {braking.plateau_m_s2:.2f} m/s² for a declared {declared_m_s2:g}."
    is_controlled = 0.5 <= braking.plateau_m_s2 / declared_m_s2 <= 2
    _require(is_controlled, f"{seen}{felt} That is no controlled stop.")
    return felt


def _limits(tester: PlatformTester) -> str:
    tried = []
    for what, order in _forbidden_orders(tester):
        # If it is accepted, the failure stops the platform before it has gathered speed.
        result = tester.answer_to(tester.platform.prepare(order))
        _require(
            result == Result.OUTSIDE_LIMITS and tester.status.state == State.READY,
            f"To a move beyond its limit of {what}, the PLC answered {result.name} "
            f"and is {tester.status.state.name}.",
        )
        tried.append(what)
    return f"It refuses moves beyond its limits of {', '.join(tried)}."


def _forbidden_orders(tester: PlatformTester) -> Iterator[tuple[str, Order]]:
    """Yield orders that each break one of the PLC's own limits, by a hair."""
    plc = tester.status
    gentle = _gentle_profile(tester, 0.0)
    twitch = replace(perturb_order(gentle), accel_time_ms=1)
    too_hard = round(plc.max_accel_m_s2 * 1e3) + 1
    if too_hard <= 0xFFFF:
        yield "acceleration", replace(twitch, accel_mm_s2=too_hard)
        yield "deceleration", replace(twitch, decel_mm_s2=too_hard)
    for name, forward, beyond_m in (
        ("backward", 0, plc.min_position_m - 0.003),
        ("forward", 1, plc.max_position_m + 0.003),
    ):
        # A creep that takes a minute to get there.
        accel_mm_s2 = math.ceil(abs(beyond_m - plc.position_m) * 1e3 / 60)
        cruise_ms = round(abs(beyond_m - plc.position_m) * 1e6 / accel_mm_s2) - 1000
        creep = Order(Action.PERTURB, forward, accel_mm_s2, 1000, max(cruise_ms, 0), accel_mm_s2)
        yield f"{name} travel", creep
    yield "homing travel", Order(Action.HOME, 0, 10, speed_mm_s=5, target_um=round(beyond_m * 1e6))
    too_fast_m_s = plc.max_speed_m_s + 0.002
    accel_m_s2 = math.ceil(1e3 * too_fast_m_s**2 / (0.9 * tester.room_m)) / 1e3
    ramp_s = math.ceil(1e3 * too_fast_m_s / accel_m_s2) / 1e3
    if accel_m_s2 <= tester.limits.max_accel_m_s2 and ramp_s < 65:
        yield "speed", perturb_order(Profile(accel_m_s2, ramp_s, 0, accel_m_s2, tester.direction))


def _home(tester: PlatformTester) -> str:
    tester.go_home()
    return f"The platform is at {tester.status.position_m:z.3f} m."


def _direction(tester: PlatformTester) -> Finding | str:
    profile = _gentle_profile(tester, 0.4, top_speed_m_s=0.1)
    tester.record()
    tester.wait(SETTLE_S)
    tester.move(profile)
    if not tester.can_measure:
        tester.go_home()
        detail = f"No sensor can check it. See by eye that the test moves go {profile.direction}."
        return Finding("direction", "warn", detail)
    if tester.lacks_mounting:
        return _direction_with_no_mounting(tester, profile)
    felt = tester.measure()
    if felt is None or felt.speed_m_s < profile.peak_speed_m_s / 2:
        raise RigError(
            "The platform sensor's x axis felt little or none of the move. Check that it points "
            "along the track, its mounting in the rig file, and the PLC's scaling."
        )
    if felt.direction != profile.direction:
        raise RigError(
            f"The PLC moved {profile.direction}, and the platform's sensor felt {felt.direction}. "
            f"If the platform did go {profile.direction}, reverse forward and left in that "
            "sensor's mounting. If not, reverse the PLC's axis."
        )
    tester.go_home()
    return f"PLC and sensor agree that the test moves go {profile.direction}. Confirm that by eye."


def _direction_with_no_mounting(tester: PlatformTester, move: Profile) -> Finding:
    """Take the sensor's axes from the move. They then cannot check the PLC's direction."""
    calibration = tester.place_sensor(move)
    if calibration.problems or "platform" not in calibration.placements:
        causes = " ".join(problem.message for problem in calibration.problems)
        raise RigError(f"The move did not show how the platform's sensor sits. {causes}")
    tester.go_home()
    forward, left, up = calibration.placements["platform"].axes
    detail = (
        "The platform's sensor has no mounting, so it cannot check the PLC. "
        f"See by eye that the test moves go {move.direction}. "
        f"If they do, its nearest mounting is {{forward: {forward}, left: {left}, up: {up}}}."
    )
    return Finding("direction", "warn", detail)


def _jerk(tester: PlatformTester) -> Finding | None:
    """Compare two short pulses. A jerk limit stretches the stronger one; a load or a lag does not.

    That one needs a little more jerk than the strongest pulse of 0.1 s, but is too small to stall.
    """
    if not tester.can_measure:
        return None
    limits = tester.limits
    top_m_s2 = min(limits.max_accel_m_s2, limits.max_speed_m_s / 0.1, _STRONGEST_M_S2)
    weak_s = _felt_pulse_s(tester, round(top_m_s2 / 5, 3))
    strong_s = _felt_pulse_s(tester, round(top_m_s2 / 2, 3))
    if weak_s is None or strong_s is None:
        detail = (
            "The test pulses were too gentle for the platform's sensor. Check the jerk by hand."
        )
        return Finding("jerk", "warn", detail)
    seen = (
        f"Set to {_SHORT_PULSE_S * 1000:.0f} ms, a weak pulse lasted {weak_s * 1000:.0f} ms "
        f"and a strong one {strong_s * 1000:.0f} ms."
    )
    advice = (
        "The acceleration builds up too slowly, so strong moves come out weak or stall. "
        "Raise JERK_MM_S3 in the PLC's program, and the axis's own limit of jerk."
    )
    if strong_s > _WORST_STRETCH * weak_s:
        raise RigError(f"{seen} {advice}")
    return graded("jerk", seen, advice, warn=strong_s > _DOUBTFUL_STRETCH * weak_s)


def _felt_pulse_s(tester: PlatformTester, accel_m_s2: float) -> float | None:
    tester.record()
    tester.wait(SETTLE_S)
    tester.move(Profile(accel_m_s2, _SHORT_PULSE_S, 0.3, min(1.0, accel_m_s2), tester.direction))
    felt = tester.measure()
    tester.go_home()
    if felt is None:
        return None
    return felt.pulse_s


def _judge_edges(facts: SensorFacts, rows: dict[str, Rows], pulses: list[Pulse]) -> Finding:
    name, edges = f"{facts.site} trigger", int(rows[facts.site]["is_edge"].sum())
    seen = f"{edges} edges for {len(pulses)} pulses"
    if edges < len(pulses):
        return Finding(name, "fail", f"{seen}. Check the wire, its level and trigger_pin.")
    if edges > len(pulses):
        return Finding(name, "fail", f"{seen}. Use a transistor output and a shielded wire.")
    stream, *_ = align(rows, [facts], 0.0, pulse_times_s(pulses, 0.0))
    if stream.clock_jumps_s:
        return Finding(name, "fail", f"{seen}, but the sensor's clock jumped. Check its power.")
    advice = "Check that accepted_ms is the scan in which the output rises, and the PLC's clock."
    if stream.clock is None or stream.clock.method != "trigger":
        return Finding(name, "fail", f"{seen}, but {stream.clock_note}. {advice}")
    doubt_s = stream.clock.uncertainty_s
    seen += f", aligned within {doubt_s * 1000:.2f} ms."
    return graded(name, seen, advice, warn=doubt_s > _ALIGNED_S)


def _release(tester: PlatformTester) -> str:
    tester.go_home()
    tester.plc.release()
    state = tester.status.state
    if state != State.OFF:
        raise RigError(f"After RELEASE the PLC is {state.name}, not OFF. Mend its program.")
    return "The platform is at home, and the PLC reports OFF."


def _abandon(tester: PlatformTester, not_run: list[str]) -> Finding:
    """Stop the platform after a failed test, and name the tests that were not run."""
    rest = ""
    if not_run:
        rest = f" Not run: {', '.join(not_run)}."
    if not tester.come_to_rest():
        detail = "The PLC has not confirmed the stop. PRESS THE EMERGENCY STOP."
        return Finding("ended early", "fail", detail + rest)
    detail = f"The platform is stopped at {tester.status.position_m:z.3f} m."
    return Finding("ended early", "warn", detail + rest)
