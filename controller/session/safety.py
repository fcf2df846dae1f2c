"""The travel envelope, the interlocks and the stop path."""

from __future__ import annotations

import time
from collections.abc import Sequence
from typing import TYPE_CHECKING

from protocols.plan import PlannedTrial
from protocols.profile import Profile
from rigs.errors import RigError
from rigs.modbus.registers import ENABLED, Inputs, StopCause, is_ahead

if TYPE_CHECKING:
    from rigs.modbus.platform import Platform
    from rigs.modbus.status import Status
    from rigs.modbus.stop_line import StopLine
    from rigs.schema.rig import Limits

HOME_TOLERANCE_M = 0.002
ARRIVAL_TOLERANCE_M = 0.005
_OVERRUN_M = 0.02
_SLACK = 1e-9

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


class Stopped(Exception):
    """A stop was asked for, and has already been sent to the PLC."""


class StopLatch:
    """Sends a stop at once, and remembers it until the operator resets.

    It takes no lock, so any thread or signal handler may use it at any moment.
    """

    def __init__(self) -> None:
        self.line: StopLine | None = None
        self.reason: str | None = None
        self.final = False
        self.asked_s = 0.0
        """When the stop that gave the `reason` was asked for, by `time.perf_counter`."""

    def request(self, reason: str, *, final: bool = False) -> None:
        """With `final`, the session ends instead of waiting for a reset."""
        if not self.reason:
            self.asked_s = time.perf_counter()
        self.final = self.final or final
        self.reason = self.reason or reason
        if line := self.line:
            line.stop()

    def check(self) -> None:
        if self.reason or self.final:
            raise Stopped(self.reason or "The session was ended.")


def envelope_problem(
    profile: Profile, position_m: float, limits: Limits | Status, margin_m: float = 0.0
) -> tuple[str, str] | None:
    """The protocol key at fault and the reason, if this move from here breaks the limits."""
    for key, accel_m_s2 in (("accel_m_s2", profile.accel_m_s2), ("decel_m_s2", profile.decel_m_s2)):
        if accel_m_s2 > limits.max_accel_m_s2 + _SLACK:
            return key, f"{accel_m_s2:g} m/s² is above the limit of {limits.max_accel_m_s2:g} m/s²"
    if profile.peak_speed_m_s > limits.max_speed_m_s + _SLACK:
        return "accel_m_s2", (
            f"{profile.accel_m_s2:g} m/s² reaches a speed of {profile.peak_speed_m_s:.3g} m/s, "
            f"above the limit of {limits.max_speed_m_s:g} m/s"
        )
    end_m = limits.max_position_m if profile.sign > 0 else limits.min_position_m
    room_m = max((end_m - position_m) * profile.sign - margin_m, 0)
    if profile.travel_m > room_m + _SLACK:
        return "accel_m_s2", (
            f"{profile.accel_m_s2:g} m/s² needs {profile.travel_m:.3f} m of {profile.direction} "
            f"travel, and there is room for {room_m:.3f} m"
        )
    return None


def first_misfit(
    plan: Sequence[PlannedTrial], home_m: float, limits: Limits | Status
) -> tuple[PlannedTrial, str, str] | None:
    """The first trial that does not fit from anywhere that counts as home."""
    for trial in plan:
        if found := envelope_problem(trial.profile, home_m, limits, HOME_TOLERANCE_M):
            return trial, *found
    return None


def check_move(profile: Profile, status: Status, limits: Limits) -> None:
    """Refuse a move from the present position, by the rig file's limits and the PLC's."""
    for source in (limits, status):
        if found := envelope_problem(profile, status.position_m, source):
            raise RigError(f"The move was not sent: {found[1]}. Check the home position.")


def check_arrival(status: Status, target_m: float) -> None:
    if abs(status.position_m - target_m) > ARRIVAL_TOLERANCE_M:
        raise RigError(
            f"The platform ended at {status.position_m:.3f} m and not at {target_m:.3f} m. "
            "Help the person off, look for an obstruction, and check the PLC's scaling."
        )


def longest_stop_s(status: Status) -> float:
    """From asking for a stop until the PLC should have reported rest."""
    braking_s = status.max_speed_m_s / max(status.stop_decel_m_s2, 0.1)
    return max(status.watchdog_s + braking_s + 1, 3.0)


def check_inputs(inputs: Inputs) -> None:
    for flag in inputs:
        raise RigError(_STOP_MESSAGES[StopCause[str(flag.name)]])


def check_unchanged(status: Status, before: Status) -> None:
    """While the platform is off: the operator's go-ahead must not clear what they never saw."""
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
