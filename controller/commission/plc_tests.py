"""The tests that a PLC must pass before anyone stands on its platform.

Each says what it saw, gives a finding, or raises RigError to end the run.
Each is harmless on a PLC that fails it, provided that they run in the order of
`controller.commission.acceptance`.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

from controller.commission.findings import Finding, graded
from controller.commission.platform_tester import LONGEST_STOP_S, SETTLE_S, PlatformTester
from controller.session import safety
from protocols.profile import Profile
from rigs.errors import RigError
from rigs.modbus.platform import HEARTBEAT_PERIOD_S, Order, Ticket, perturb_order
from rigs.modbus.registers import ENABLED, Action, Result, State, StopCause, is_ahead

_MARK = Order(Action.MARK)
_RESET = Order(Action.RESET)
_REACTION_S = 0.25
_CLOCK_S = 3.0
_LEAST_SWITCH_ON_MS = 30  # a drive that is still on is ready within two scans of the PLC
_AT_REST_M = 0.002
_CRUISE_BEFORE_S = 0.8  # for the drive to settle, and the sensor to show a level


def _require(condition: object, complaint: str) -> None:
    if not condition:
        raise RigError(f"{complaint} Mend the PLC's program, and let nobody stand on the platform.")


def gentle_profile(tester: PlatformTester, cruise_s: float, top_speed_m_s: float = 0.2) -> Profile:
    """A slow move that would fit twice, in case the PLC repeats it."""
    accel_m_s2 = min(0.5, tester.limits.max_accel_m_s2)
    for ramp_ms in range(400, 39, -20):
        profile = Profile(accel_m_s2, ramp_ms / 1000, cruise_s, accel_m_s2, tester.direction)
        slow = profile.peak_speed_m_s <= min(top_speed_m_s, tester.limits.max_speed_m_s)
        if slow and 2 * profile.travel_m <= tester.room_m:
            return profile
    raise RigError("The limits leave no room for a test move. Check them and the home position.")


def reset(tester: PlatformTester) -> str:
    tester.enable()
    return "The PLC is enabled, with this computer as its owner."


def program(tester: PlatformTester) -> str:
    """What a drive does with a jam cannot be tried from here, so the PLC is asked."""
    tester.execute(Order(Action.DECLARE))
    return "It confirms the drive rules."


def clock(tester: PlatformTester) -> Finding:
    """Connecting has refused a clock that is far off. This longer look finds a smaller error."""
    first = tester.status
    tester.wait(_CLOCK_S)
    plc_s = (tester.status.clock_ms - first.clock_ms) % (1 << 32) / 1000
    rate = plc_s / (tester.status.host_s - first.host_s)
    seen = f"The PLC's clock runs at {rate:.0%} of this computer's."
    return graded("clock", seen, "Check the period of the PLC's task.", warn=abs(rate - 1) > 0.03)


def stop_at_rest(tester: PlatformTester) -> str:
    delay_s = _provoke(tester, StopCause.HOST)
    _check_latch(tester)
    return f"Seen latched after {delay_s * 1000:.0f} ms, until a reset."


def watchdog_at_rest(tester: PlatformTester) -> str:
    delay_s = _provoke(tester, StopCause.WATCHDOG)
    _check_latch(tester)
    return f"Seen latched after {delay_s:.2f} s without a heartbeat, until a reset."


def drive_off(tester: PlatformTester) -> str:
    """No register shows the drive's power. But a drive that was off takes time to switch on."""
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
    """By the PLC's clock, from the first status after the commit, so a slow link adds nothing."""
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
    """For a very quick drive, or a link that is too slow to time it."""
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


def reset_behind_a_stop(tester: PlatformTester) -> Finding:
    """Two resets, then a stop. While the drive switches on, a PLC could queue the second."""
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
    return _REACTION_S + (tester.status.watchdog_s if cause == StopCause.WATCHDOG else 0)


def _provoke(tester: PlatformTester, cause: StopCause) -> float:
    """Bring a stop about, and return how long the PLC took to show it."""
    tester.expect_stop()
    start_s = tester.status.host_s
    if cause == StopCause.WATCHDOG:
        tester.beating = False
    else:
        tester.rig.stop_line.stop()
    what = "its heartbeat ended" if cause == StopCause.WATCHDOG else "a stop request"
    allowed_s = _allowed_s(tester, cause)
    stopped = tester.wait_until(lambda: tester.status.state not in ENABLED, allowed_s)
    _require(stopped, f"The PLC was still enabled {allowed_s:g} s after {what}.")
    found = tester.status.stop_cause
    _require(found == cause, f"After {what}, the stop cause is {found.name}, not {cause.name}.")
    return tester.status.host_s - start_s


def _check_latch(tester: PlatformTester) -> None:
    tester.beating = True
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


def check_word(tester: PlatformTester) -> str:
    accepted_ms, ticket = tester.status.accepted_ms, tester.platform.prepare(_MARK)
    result = tester.answer_to(Ticket(ticket.sequence, ticket.check ^ 1))
    _require(result == Result.BAD_CHECK, f"To a wrong check word, the PLC answered {result.name}.")
    _require(tester.status.accepted_ms == accepted_ms, "A refused command changed accepted_ms.")
    return "A wrong check word is refused."


def sequence(tester: PlatformTester) -> str:
    before_ms = tester.status.accepted_ms
    older = tester.execute(_MARK)
    _require(
        tester.status.accepted_ms != before_ms, "An accepted command left accepted_ms as it was."
    )
    tester.wait(HEARTBEAT_PERIOD_S)
    latest = tester.execute(_MARK)
    _check_ignored(tester, None, "acts again and again on one number")
    _check_ignored(tester, latest, "acted on a repeated commit")
    _check_ignored(tester, older, "acted on an older number")
    _check_ignored(tester, latest, "acted on a repeated commit")
    return "It acts once per number, and ignores a repeated or older commit."


def repeated_move(tester: PlatformTester) -> str:
    ticket = tester.move(gentle_profile(tester, 0.2, top_speed_m_s=0.05))
    _check_ignored(tester, ticket, "moved on a repeated commit")
    tester.go_home()
    return "Committing a finished move again moves nothing."


def _check_ignored(tester: PlatformTester, ticket: Ticket | None, complaint: str) -> None:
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


def stop_in_motion(tester: PlatformTester) -> Finding:
    return _interrupt_move(tester, StopCause.HOST, "stop in motion")


def watchdog_in_motion(tester: PlatformTester) -> Finding:
    return _interrupt_move(tester, StopCause.WATCHDOG, "watchdog in motion")


def _interrupt_move(tester: PlatformTester, cause: StopCause, name: str) -> Finding:
    allowed_s = _allowed_s(tester, cause)
    profile = gentle_profile(tester, round(_CRUISE_BEFORE_S + allowed_s + 0.8, 1))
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
    seen += _braking(tester, decel_m_s2, seen) if tester.can_measure else "."
    _check_latch(tester)
    tester.go_home()
    advice = "But it reported STOPPED while it still moved. Mend or reload the PLC's program."
    return graded(name, seen, advice, fail=crept)


def _braking(tester: PlatformTester, declared_m_s2: float, seen: str) -> str:
    if (braking := tester.measure()) is None:
        raise RigError("The platform's sensor felt no braking. Check that it is fixed firmly.")
    felt = f", braking at {braking.plateau_m_s2:.2f} m/s² for a declared {declared_m_s2:g}."
    is_controlled = 0.5 <= braking.plateau_m_s2 / declared_m_s2 <= 2
    _require(is_controlled, f"{seen}{felt} That is no controlled stop.")
    return felt


def limits(tester: PlatformTester) -> str:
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
    """Each breaks one of the PLC's own limits, by a hair."""
    plc = tester.status
    gentle = gentle_profile(tester, 0.0)
    twitch = replace(perturb_order(gentle), accel_time_ms=1)
    if (too_hard := round(plc.max_accel_m_s2 * 1e3) + 1) <= 0xFFFF:
        yield "acceleration", replace(twitch, accel_mm_s2=too_hard)
        yield "deceleration", replace(twitch, decel_mm_s2=too_hard)
    for name, forward, end_m in (
        ("backward", 0, plc.min_position_m),
        ("forward", 1, plc.max_position_m),
    ):
        beyond_m = end_m + (0.003 if forward else -0.003)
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
