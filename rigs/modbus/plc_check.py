"""Watching a PLC for a second before it is trusted. A session and `doctor` go by the same rules."""

from statistics import median

from rigs.clock import TICK_S, Clock
from rigs.errors import BadReply, PlcInUse, RigError, UnsafePlc
from rigs.modbus.platform import HEARTBEAT_PERIOD_S, Order, Platform
from rigs.modbus.registers import AT_REST, ENABLED, Action, Result, State
from rigs.modbus.status import Status
from rigs.schema.rig import RigSettings

_WATCHDOG_RANGE_S = (0.3, 2.0)
_LEAST_WATCH_S = 0.9
_CLOCK_TOLERANCE = 0.1


def check_plc(platform: Platform, clock: Clock, settings: RigSettings) -> None:
    """Raise RigError unless the PLC is free, and its clock and watchdog work. Writes nothing."""
    first = platform.status
    _check_kind(first, settings)
    low_s, high_s = _WATCHDOG_RANGE_S
    if not low_s <= first.watchdog_s <= high_s:
        raise RigError(
            f"The PLC's watchdog is set to {first.watchdog_s:g} s. "
            f"Set it between {low_s:g} and {high_s:g} s."
        )
    # Long enough to see a live host's heartbeat, or a dead host's watchdog.
    until_s = clock.now_s() + max(first.watchdog_s + 2 * HEARTBEAT_PERIOD_S, _LEAST_WATCH_S)
    seen = [first]
    while platform.status.host_s < until_s:
        clock.sleep(HEARTBEAT_PERIOD_S)
        platform.poll(beat=False)
        if platform.status is not seen[-1]:
            seen.append(platform.status)
        # One change may be the last beat of a host that has just left.
        if len({status.heartbeat_echo for status in seen}) > 2:
            raise PlcInUse("Another controller is using the PLC. End it first.")
    if seen[-1].boot_count != first.boot_count:
        raise RigError("The PLC restarted just now. Check its power supply.")
    if abs((rate := _clock_rate(seen)) - 1) > _CLOCK_TOLERANCE:
        raise RigError(
            f"The PLC's clock runs at {rate:.0%} of real time, so its watchdog would take "
            f"{first.watchdog_s / rate:.2g} s and not {first.watchdog_s:g} s. Give its task the "
            "period that its program expects."
        )
    if platform.status.state in ENABLED:
        raise RigError(
            "The PLC stays enabled with no heartbeat, so its watchdog does not work. "
            "Let nobody stand on the platform until its program is mended."
        )


def ask_drive_rules(platform: Platform, clock: Clock) -> bool:
    """Send DECLARE to a PLC that `check_plc` has found free. This switches nothing on.

    Gives True if it confirms, and False if it cannot be asked now. Raises UnsafePlc otherwise.
    The control loop asks again before each reset, so an open question is safe here.
    """
    if platform.status.state not in AT_REST:
        return False
    try:
        if platform.status.state != State.OFF and platform.holds_a_perturbation():
            # An interrupted session needs the PLC's last answer, to learn whether it moved.
            return False
        platform.write_host_id()
    except BadReply:
        return False
    ticket = platform.prepare(Order(Action.DECLARE))
    platform.commit(ticket)
    until_s = clock.now_s() + ticket.timeout_s
    while platform.status.sequence_echo != ticket.sequence:
        if clock.now_s() > until_s:
            return False
        clock.sleep(TICK_S)
        platform.poll(beat=False)
    if platform.status.result == Result.ACCEPTED:
        return True
    if platform.status.result == Result.BAD_CHECK or platform.status.state not in AT_REST:
        return False
    raise UnsafePlc


def _check_kind(status: Status, settings: RigSettings) -> None:
    if status.simulator:
        return
    if settings.replay:
        raise RigError(
            f"A replay is refused, because the PLC at {settings.own_plc.url} does not report "
            "that it is a simulator. Serve one with `perturblab mock --like RIG`."
        )
    if made_up := settings.sections_that_are(simulated=True):
        raise RigError(f"The PLC is real, but {made_up[0]} is simulated. Remove that section.")
    if settings.simulation and settings.simulation.clock_url:
        raise RigError("The PLC is real, so remove the rig file's simulation section.")


def _clock_rate(seen: list[Status]) -> float:
    """Of two estimates, the kinder: one is upset by a slow reply, the other by a coarse clock."""

    def rate(early: Status, late: Status) -> float:
        return (late.clock_ms - early.clock_ms) % (1 << 32) / 1000 / (late.host_s - early.host_s)

    typical = median(map(rate, seen, seen[max(len(seen) // 4, 1) :]))
    return min(typical, rate(seen[0], seen[-1]), key=lambda one: abs(one - 1))
