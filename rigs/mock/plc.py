"""The mock PLC's program: one scan a millisecond, behind the register map."""

import math
from collections.abc import Callable, Set

from protocols.profile import Direction, Profile, gentle_move
from rigs.mock.drive import STEP_S, Drive
from rigs.mock.motion import Move, braking
from rigs.registers import (
    ACTIVITY_ADDRESS,
    COMMAND,
    ENABLED,
    MAGIC,
    MAP_VERSION,
    PARAMETERS,
    STATUS,
    Action,
    Inputs,
    Result,
    State,
    StopCause,
    check_word,
    is_ahead,
)
from rigs.schema import RigSettings

_INPUT_FAULTS = {
    "estop": Inputs.ESTOP,
    "harness": Inputs.HARNESS,
    "limit-switch": Inputs.LIMIT,
    "drive-fault": Inputs.DRIVE,
}
PLC_FAULTS = ("stall", *_INPUT_FAULTS)

WATCHDOG_MS = 750
STOP_DECEL_M_S2 = 1.0
_MAX_HOME_ACCEL_M_S2 = 0.5
_MAX_FOLLOWING_ERROR_M = 0.03
_JAM_DECEL_M_S2 = 2.0
_SLACK = 1e-9


class MockPlc:
    """`on_event` hears of every perturbation, homing, pulse, reset and stop as it happens."""

    def __init__(
        self, settings: RigSettings, load_kg: float, on_event: Callable[[str, object], None]
    ) -> None:
        self._settings, self._on_event = settings, on_event
        self.drive = Drive(load_kg)
        self.drive.position_m = self._hold_m = settings.home.position_m
        self.inputs = Inputs(0)
        self.jammed = False
        self.move: Move | None = None
        self._boot_count = 0
        self.restart()

    def restart(self) -> None:
        """The drive brakes by itself, and the program starts with nothing remembered."""
        self._brake()
        self._boot_count += 1
        self._words = [0] * COMMAND.size
        self._written = self.fall_output = False
        self.activity = 0
        self.state, self._cause, self._result = State.OFF, StopCause.NONE, Result.NONE
        self._clock_ms = self._accepted_ms = self._sequence = self._heartbeat = self._owner = 0
        self._beat_ms = -2 * WATCHDOG_MS

    def act_out(self, faults: Set[str]) -> None:
        """From now on, have these faults and no others."""
        self.inputs = Inputs(sum(bit for kind, bit in _INPUT_FAULTS.items() if kind in faults))
        self.jammed = "stall" in faults

    def read(self, address: int, count: int) -> list[int] | None:
        """None if the registers are not all within one block."""
        plc = self._settings.plc
        if 0 <= (at := address - plc.command_offset) <= COMMAND.size - count:
            return self._words[at : at + count]
        if 0 <= (at := address - plc.status_offset) <= STATUS.size - count:
            return STATUS.encode(self._status(), plc.word_order)[at : at + count]
        return None

    def write(self, address: int, words: list[int]) -> bool:
        at = address - self._settings.plc.command_offset
        if (at, len(words)) == (ACTIVITY_ADDRESS, 1):
            self.activity = words[0]
            return True
        if not 0 <= at <= COMMAND.size - len(words):
            return False
        self._words[at : at + len(words)] = words
        self._written = True
        return True

    def _status(self) -> dict[str, int]:
        limits = self._settings.limits
        return {
            "magic": MAGIC,
            "map_version": MAP_VERSION,
            "simulator": 1,
            "boot_count": self._boot_count,
            "state": self.state,
            "clock_ms": self._clock_ms % (1 << 32),
            "heartbeat_echo": self._heartbeat,
            "owner_id": self._owner,
            "stop_cause": self._cause,
            "inputs": self.inputs,
            "sequence_echo": self._sequence,
            "result": self._result,
            "accepted_ms": self._accepted_ms % (1 << 32),
            "position_um": round(self.drive.position_m * 1e6),
            "min_position_um": round(limits.min_position_m * 1e6),
            "max_position_um": round(limits.max_position_m * 1e6),
            "max_speed_mm_s": round(limits.max_speed_m_s * 1e3),
            "max_accel_mm_s2": round(limits.max_accel_m_s2 * 1e3),
            "stop_decel_mm_s2": round(STOP_DECEL_M_S2 * 1e3),
            "watchdog_ms": WATCHDOG_MS,
        }

    def scan(self) -> float:
        """Run for one millisecond, and return the platform's acceleration."""
        self._clock_ms += 1
        if self.inputs:
            self._latch(StopCause[str(next(iter(self.inputs)).name)])
        if self._written:
            self._written = False
            self._read_commands()
        if self._clock_ms - self._beat_ms > WATCHDOG_MS and self.state in ENABLED:
            self._latch(StopCause.WATCHDOG)
        return self._run_drive()

    def _read_commands(self) -> None:
        command = COMMAND.decode(self._words, self._settings.plc.word_order)
        if command["heartbeat"] != self._heartbeat:
            self._heartbeat, self._beat_ms = command["heartbeat"], self._clock_ms
        if self.state in ENABLED and command["host_id"] != self._owner:
            self._latch(StopCause.CONFLICT)
        if command["fall"]:
            self._words[COMMAND.address["fall"]] = 0
            command["stop"] = 1
            self._latch(StopCause.FALL)
            if not self.fall_output:
                self.fall_output = True
                self._on_event("fall_output", None)
        if is_ahead(command["sequence"], self._sequence):
            self._sequence = command["sequence"]
            self._result = self._execute(command)
            if self._result == Result.ACCEPTED:
                self._accepted_ms = self._clock_ms
        if command["stop"]:
            self._words[COMMAND.address["stop"]] = 0
            self._latch(StopCause.HOST)

    def _execute(self, command: dict[str, int]) -> Result:
        expected = check_word(self._words[PARAMETERS], command["sequence"], command["host_id"])
        if command["check"] != expected:
            return Result.BAD_CHECK
        if command["stop"] or self.move:
            return Result.NOT_READY
        if command["action"] == Action.RESET:
            return self._reset(command["host_id"])
        if self.state != State.READY:
            return Result.NOT_READY
        match command["action"]:
            case Action.PERTURB:
                return self._perturb(command)
            case Action.HOME:
                return self._home(command)
            case Action.MARK:
                self._on_event("pulse", None)
            case Action.RELEASE:
                self.state = State.OFF
            case _:
                return Result.BAD_VALUE
        return Result.ACCEPTED

    def _reset(self, host_id: int) -> Result:
        if self.inputs:
            return Result.INPUT_ACTIVE
        if self._clock_ms - self._beat_ms > WATCHDOG_MS:
            return Result.NO_HEARTBEAT
        self.state, self._cause, self._owner = State.READY, StopCause.NONE, host_id
        self.fall_output, self.activity = False, 0
        self._on_event("reset", None)
        return Result.ACCEPTED

    def _perturb(self, command: dict[str, int]) -> Result:
        names = ("accel_mm_s2", "accel_time_ms", "cruise_time_ms", "decel_mm_s2")
        accel, accel_time, cruise_time, decel = (command[name] / 1e3 for name in names)
        if not (accel and accel_time and decel) or command["direction"] > 1:
            return Result.BAD_VALUE
        direction: Direction = "forward" if command["direction"] else "backward"
        move = Move(Profile(accel, accel_time, cruise_time, decel, direction), self._hold_m)
        if not self._fits(move):
            return Result.OUTSIDE_LIMITS
        self.move, self.state = move, State.PERTURBING
        self._on_event("pulse", None)
        self._on_event("perturbation", move)
        return Result.ACCEPTED

    def _home(self, command: dict[str, int]) -> Result:
        accel_m_s2, speed_m_s = command["accel_mm_s2"] / 1e3, command["speed_mm_s"] / 1e3
        if not (accel_m_s2 and speed_m_s):
            return Result.BAD_VALUE
        distance_m = command["target_um"] / 1e6 - self._hold_m
        move = Move(gentle_move(distance_m, accel_m_s2, speed_m_s), self._hold_m)
        if accel_m_s2 > _MAX_HOME_ACCEL_M_S2 or not self._fits(move):
            return Result.OUTSIDE_LIMITS
        self.move, self.state = move, State.HOMING
        self._on_event("home", move)
        return Result.ACCEPTED

    def _fits(self, move: Move) -> bool:
        limits, profile = self._settings.limits, move.profile
        return (
            limits.min_position_m - _SLACK <= move.target_m <= limits.max_position_m + _SLACK
            and profile.peak_speed_m_s <= limits.max_speed_m_s + _SLACK
            and max(profile.accel_m_s2, profile.decel_m_s2) <= limits.max_accel_m_s2 + _SLACK
        )

    def _latch(self, cause: StopCause) -> None:
        """The first cause stays until a reset."""
        if self._cause == StopCause.NONE:
            self._brake()
            self.state, self._cause = State.STOPPING if self.move else State.STOPPED, cause
            self._on_event("stop", cause)

    def _brake(self) -> None:
        if self.jammed:
            self._hold_m = self.drive.position_m
            self.move = braking(self._hold_m, self.drive.speed_m_s, _JAM_DECEL_M_S2)
        elif self.move:
            # Never softer than the move's own deceleration, so that it ends within the travel.
            decel_m_s2 = max(STOP_DECEL_M_S2, self.move.profile.decel_m_s2)
            self.move = braking(*self.move.set_point()[:2], decel_m_s2)

    def _run_drive(self) -> float:
        set_point = (self._hold_m, 0.0, 0.0)
        if move := self.move:
            # Sampled in the middle of the scan, so that rounding never lengthens a ramp.
            move.elapsed_s += STEP_S / 2
            set_point = move.set_point()
            move.elapsed_s += STEP_S / 2
            if move.done:
                self.move, self._hold_m = None, move.target_m
                after = {State.STOPPING: State.STOPPED, State.OFF: State.OFF}
                self.state = after.get(self.state, State.READY)
        if not self.jammed:
            return self.drive.step(*set_point)
        drive = self.drive
        slowing_m_s2 = min(_JAM_DECEL_M_S2, abs(drive.speed_m_s) / STEP_S)
        drive.accel_m_s2 = -math.copysign(slowing_m_s2, drive.speed_m_s)
        drive.speed_m_s += drive.accel_m_s2 * STEP_S
        drive.position_m += drive.speed_m_s * STEP_S
        if abs(set_point[0] - drive.position_m) > _MAX_FOLLOWING_ERROR_M:
            self._latch(StopCause.STALL)
        if self.state not in ENABLED:
            self._hold_m = drive.position_m  # a stopped drive must not catch up later
        return drive.accel_m_s2
