"""The checks of each move and each tick, and the stop path."""

from __future__ import annotations

import time
from typing import TYPE_CHECKING

from controller.planning.limits import envelope_problem
from daq.store.events import StopCode
from protocols.profile import Profile
from rigs.errors import RigError
from rigs.modbus.registers import ENABLED, Inputs, Result, StopCause, is_ahead

if TYPE_CHECKING:
    from rigs.modbus.platform import Platform
    from rigs.modbus.status import Status
    from rigs.modbus.stop_line import StopLine
    from rigs.schema.rig import Limits

ARRIVAL_TOLERANCE_M = 0.005
_OVERRUN_M = 0.02

RESTARTED = "The PLC restarted. Check its power supply and the platform's position."
UNCONFIRMED = (
    "The PLC has not confirmed the stop. Its watchdog should stop the platform: "
    "if it still moves, press the emergency stop."
)
_STOP_MESSAGES = {
    StopCause.NONE: "The PLC switched the platform off. Check its program and its mode switch.",
    StopCause.HOST: "The PLC was told to stop by another program or panel. Find out which.",
    StopCause.WATCHDOG: (
        "The PLC's watchdog stopped the platform, because this computer's heartbeat was late. "
        "Close other programs and check the network."
    ),
    StopCause.ESTOP: "The emergency stop was pressed. See to the person, then release it.",
    StopCause.HARNESS: "The harness input is active. See to the person, then check the harness.",
    StopCause.LIMIT: (
        "A limit switch was reached. Help the person off, free the platform, "
        "and check the limits in the rig file."
    ),
    StopCause.DRIVE: "The drive reports a fault. Help the person off and read the drive's display.",
    StopCause.STALL: "The platform stalled. Help the person off and look for an obstruction.",
    StopCause.FALL: "The PLC was told of a fall. See to the person.",
    StopCause.CONFLICT: "Another controller wrote to the PLC. Find it and disconnect it.",
}
_CALL_FOR_HELP = "If it happens again, help the person off, and call whoever looks after the PLC"
_REFUSALS = {
    Result.BAD_CHECK: "it arrived damaged. Check the PLC's cable, then reset",
    Result.BAD_VALUE: "it does not accept the size or the timing. Reset, and skip this trial",
    Result.NOT_READY: (
        "the platform was still moving, or its drive was off. Wait until it stands still, check "
        "that the drive has power and shows no fault, then reset"
    ),
    Result.OUTSIDE_LIMITS: (
        "the move does not fit the PLC's limits from where the platform is. Reset, and skip "
        "this trial"
    ),
    Result.INPUT_ACTIVE: (
        "a safety switch was active. Check the emergency stop, the harness switch and the ends "
        "of the track, then reset"
    ),
    Result.NO_HEARTBEAT: (
        "it had not heard from this computer in time. Close other programs, check the PLC's "
        "cable, then reset"
    ),
}


def refusal_in_words(result: Result) -> str:
    """Say why the PLC refused a command, and what to do. The code is for its programmer."""
    why = _REFUSALS.get(result, "it gave no reason. Reset")
    return f"The PLC refused a command, because {why}. {_CALL_FOR_HELP} (code {result.name})."


class Stopped(Exception):
    """A stop was asked for, and has already been sent to the PLC."""


class StopLatch:
    """Sends a stop at once, and remembers it until the operator resets.

    It takes no lock, so any thread or signal handler may use it at any moment.
    """

    def __init__(self) -> None:
        self.line: StopLine | None = None
        self.reason: str | None = None
        self.code: StopCode = "unknown"
        self.asked_s = 0.0
        """When the stop that gave the `reason` and `code` was asked for, by `time.perf_counter`."""
        self.final = False

    def request(self, code: StopCode, reason: str, *, final: bool = False) -> None:
        """Stop the platform. With `final`, the session ends instead of waiting for a reset."""
        if final:
            self.final = True
        if not self.reason:
            self.asked_s, self.code = time.perf_counter(), code
            self.reason = reason
        line = self.line  # another thread may take it away
        if line:
            line.stop()

    def check(self) -> None:
        """Raise Stopped if a stop has been asked for."""
        if self.reason or self.final:
            raise Stopped(self.reason or "The session was ended.")


def check_move(profile: Profile, status: Status, limits: Limits) -> None:
    """Refuse a move from the present position, by the rig file's limits and the PLC's."""
    for source in (limits, status):
        problem = envelope_problem(profile, status.position_m, source)
        if problem:
            raise RigError(f"The move was not sent: {problem}. Check the home position.")


def check_arrival(status: Status, target_m: float) -> None:
    """Raise RigError unless the platform is where its move should have ended."""
    if abs(status.position_m - target_m) > ARRIVAL_TOLERANCE_M:
        raise RigError(
            f"The platform ended at {status.position_m:.3f} m and not at {target_m:.3f} m. "
            "Help the person off, look for an obstruction, and check the PLC's scaling."
        )


def longest_stop_s(status: Status) -> float:
    """Give the time from asking for a stop until the PLC should have reported rest."""
    braking_s = status.max_speed_m_s / max(status.stop_decel_m_s2, 0.1)
    return max(status.watchdog_s + braking_s + 1, 3.0)


def check_inputs(inputs: Inputs) -> None:
    """Raise RigError for the first safety input that is active."""
    for flag in inputs:
        raise RigError(_STOP_MESSAGES[StopCause[str(flag.name)]])


def check_unchanged(status: Status, before: Status) -> None:
    """Raise RigError for anything new while the platform is off.

    The operator's go-ahead must not clear what they never saw.
    """
    check_inputs(status.inputs & ~(before.inputs & Inputs.DRIVE))  # a reset may clear that one
    if status.boot_count != before.boot_count:
        raise RigError(RESTARTED)
    if status.stop_cause not in (before.stop_cause, StopCause.NONE):
        raise RigError(_STOP_MESSAGES[status.stop_cause])


def check_interlocks(platform: Platform, boot_count: int, limits: Limits) -> None:
    """Raise RigError unless the PLC is still as this controller enabled it."""
    status = platform.status
    if status.boot_count != boot_count:
        raise RigError(RESTARTED)
    if status.state not in ENABLED:
        raise RigError(_STOP_MESSAGES[status.stop_cause])
    check_inputs(status.inputs)
    if status.owner_id != platform.host_id or is_ahead(status.sequence_echo, platform.sequence):
        raise RigError(_STOP_MESSAGES[StopCause.CONFLICT])
    low_m, high_m = limits.min_position_m - _OVERRUN_M, limits.max_position_m + _OVERRUN_M
    if not low_m <= status.position_m <= high_m:
        raise RigError(
            f"The platform is at {status.position_m:.3f} m, outside the rig file's limits. "
            "Help the person off, and move it back from the machine's own panel."
        )
