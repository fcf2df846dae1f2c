"""The mock PLC's program. It follows rigs/plc/perturblab.st scan for scan, which says why.

Its timers are moments on the clock, so that a scan in which nothing happens costs little.
"""

from dataclasses import replace

from protocols.profile import Direction, Profile, gentle_move
from rigs.mock.axis import AXIS_FAULTS
from rigs.mock.motion import Move, braking
from rigs.mock.plc_hardware import INPUT_FAULTS, TASK_FAULTS, PlcHardware
from rigs.modbus.registers import (
    AT_REST,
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

PLC_FAULTS = (*INPUT_FAULTS, *AXIS_FAULTS, *TASK_FAULTS)

WATCHDOG_MS = 750
STOP_DECEL_M_S2 = 1.0
_COAST_MS = 3000
_PULSE_MS = 20
_HALT_MS = 50
_CLEAR_MS = 2000
_SWITCH_ON_MS = 5000
_SWITCH_OFF_MS = 500
_STILL_M = 0.0001
_REST_MS = 50
_STEADY_MS = 200
_LONG_MS = 60000
_MAX_HOME_ACCEL_M_S2 = 0.5
_MAX_FOLLOWING_ERROR_M = 0.03
_MAX_STANDING_ERROR_M = 0.005
_SETTLE_S = 1.5
_SLACK = 1e-9
_MOVING = (State.PERTURBING, State.HOMING)
_DRIVE_INPUT = int(Inputs.DRIVE)


class MockPlc(PlcHardware):
    SWITCH_ON_MS = 300

    def _start(self) -> None:
        self._boot_count += 1
        self.state, self._cause, self._result = State.OFF, StopCause.NONE, Result.NONE
        self._command = COMMAND.decode(self._words, self._settings.own_plc.word_order)
        self._taken = self._sequence = self._command["sequence"]
        self._heartbeat = self._command["heartbeat"]
        self._clock_ms = self._accepted_ms = self._owner = self._inputs = 0
        self._still_from_ms = self._off_from_ms = self._switching_from_ms = 0
        self._quiet_until_ms = 0
        self._beat_ms = self._pulse_ms = -_LONG_MS
        self._position_m = self._still_at_m = self._end_m = 0.0
        self._plan: Move | None = None
        self._resetting_host: int | None = None
        self._clearing = self._releasing = self._just_ended = False
        self._was_on = self._stop_sent = self._stop_failed = self._reset_error = False
        self._written = True
        self._run_program(0)

    def _status_words(self) -> list[int]:
        return STATUS.encode(self._status(), self._settings.own_plc.word_order)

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
            "inputs": self._inputs,
            "sequence_echo": self._sequence,
            "result": self._result,
            "accepted_ms": self._accepted_ms % (1 << 32),
            "position_um": round(self._position_m * 1e6),
            "min_position_um": round(limits.min_position_m * 1e6),
            "max_position_um": round(limits.max_position_m * 1e6),
            "max_speed_mm_s": round(limits.max_speed_m_s * 1e3),
            "max_accel_mm_s2": round(limits.max_accel_m_s2 * 1e3),
            "stop_decel_mm_s2": round(STOP_DECEL_M_S2 * 1e3),
            "watchdog_ms": WATCHDOG_MS,
        }

    def _run_program(self, step_ms: int) -> None:
        axis, written = self.axis, self._written
        self._clock_ms += step_ms
        if self._clock_ms < self._quiet_until_ms and not (
            written or step_ms > 1 or axis.faults or self.inputs
        ):
            return
        if written:
            self._read_commands()
        halted = step_ms > _HALT_MS
        if halted:
            self._beat_ms = -_LONG_MS
        shifted = self._measure(halted)
        astray = axis.enable and self._resetting_host is None and self._follow(step_ms)
        if not self._cause and (cause := self._find_cause(astray)):
            self._latch(cause)
        command = self._command
        interrupted = halted or bool(command["stop"])
        if command["sequence"] != self._taken:
            self._take_commit(step_ms, interrupted)
        if self._resetting_host is not None:
            self._go_on_resetting(interrupted or shifted)
        self._just_ended = False
        if self._releasing or self.state is not State.READY:
            self._go_on(astray)
        was_on, self._was_on = self._was_on, axis.on
        if written:
            command["stop"] = command["fall"] = 0
        self._quiet_until_ms = self._next_change_ms() if was_on == axis.on and axis.is_still else 0

    def skip_scans(self, most_ms: int) -> list[float]:
        axis = self.axis
        if self._written or self.inputs or self._period_ms != 1 or self._since_scan_ms:
            return []
        if not axis.is_sound:
            return []
        if self._quiet_until_ms and axis.is_still:
            count = max(min(most_ms, self._quiet_until_ms - self._clock_ms - 1), 0)
            self._clock_ms += count
            return [0.0] * count
        waiting = self._command["sequence"] != self._taken or self._just_ended or self._releasing
        if waiting or self.state not in ENABLED or not (self._was_on and self.drive.speed_m_s):
            return []
        return self._skip_while_following(most_ms)

    def _skip_while_following(self, most_ms: int) -> list[float]:
        """Until just before the watchdog, the end of a move or its settling could be due."""
        plan, leash_m = self._plan, _MAX_STANDING_ERROR_M / 2
        dues_ms = [self._beat_ms + WATCHDOG_MS - self._clock_ms]
        if plan:
            end_s = plan.profile.duration_s + (0 if self.state in _MOVING else _SETTLE_S)
            dues_ms += [int((end_s - plan.elapsed_s) * 1000)]
            dues_ms += [self._still_from_ms + _STEADY_MS - self._clock_ms]
            leash_m = _MAX_FOLLOWING_ERROR_M / 2
        positions_m, accels_m_s2 = self.axis.follow(min(most_ms, min(dues_ms) - 2), leash_m)
        for self._position_m in positions_m:
            self._clock_ms += 1
            self._off_from_ms = self._clock_ms
            if abs(self._position_m - self._still_at_m) > _STILL_M + _SLACK:
                self._still_at_m, self._still_from_ms = self._position_m, self._clock_ms
            if plan:
                plan.elapsed_s += 0.001
        return accels_m_s2

    def _next_change_ms(self) -> int:
        """With the platform still, no scan before then can differ, bar a write or a fault."""
        axis = self.axis
        switching = self._resetting_host is not None or axis.enable != axis.on or self._releasing
        waiting = is_ahead(self._command["sequence"], self._taken) or self._just_ended
        if switching or waiting or axis.faults or self._inputs or self.state not in AT_REST:
            return 0
        if self.state is State.READY:
            return 0 if self._plan else self._beat_ms + WATCHDOG_MS
        return self._clock_ms + _LONG_MS

    def _read_commands(self) -> None:
        self._written = False
        self._command = command = COMMAND.decode(self._words, self._settings.own_plc.word_order)
        self._words[COMMAND.address["stop"]] = self._words[COMMAND.address["fall"]] = 0
        if command["heartbeat"] != self._heartbeat:
            self._heartbeat, self._beat_ms = command["heartbeat"], self._clock_ms
        if command["fall"]:
            command["stop"] = 1
            if self._clock_ms and not self.fall_output:
                self.fall_output = True
                self._on_event("fall_output", None)

    def _measure(self, halted: bool) -> bool:
        """Read the inputs and the axis. True if the platform has moved."""
        axis = self.axis
        self._inputs = self.inputs if axis.drive_ok else self.inputs | Inputs.DRIVE
        if axis.enable or self._was_on or axis.on or halted:
            self._off_from_ms = self._clock_ms
        if axis.encoder_ok:
            self._position_m = self.drive.position_m
        shifted = abs(self._position_m - self._still_at_m) > _STILL_M + _SLACK
        if shifted or halted or not axis.encoder_ok:
            self._still_at_m, self._still_from_ms = self._position_m, self._clock_ms
        return shifted

    def _is_drive_ready(self) -> bool:
        """By the power block, which is a scan behind, and by the drive's own signal."""
        return self._was_on and self.axis.on

    def _is_at_rest(self) -> bool:
        """And the drive is off."""
        if not self.axis.encoder_ok:
            return self._clock_ms - self._off_from_ms >= _COAST_MS
        return self._clock_ms - max(self._still_from_ms, self._off_from_ms) >= _REST_MS

    def _follow(self, step_ms: int) -> bool:
        """Whether the platform is astray from where it should be. Once settled, no plan is left."""
        if not (plan := self._plan):
            return abs(self._end_m - self._position_m) > _MAX_STANDING_ERROR_M + _SLACK
        plan.elapsed_s += step_ms / 1000
        steady = self._clock_ms - self._still_from_ms >= _STEADY_MS
        if plan.done and (steady or plan.elapsed_s > plan.profile.duration_s + _SETTLE_S + _SLACK):
            self._plan, steady = None, True
        error_m = abs(plan.set_point()[0] - self._position_m) - _SLACK
        return error_m > (_MAX_STANDING_ERROR_M if steady else _MAX_FOLLOWING_ERROR_M)

    def _find_cause(self, astray: bool) -> StopCause | None:
        axis, command, enabled = self.axis, self._command, self.state in ENABLED
        if self._inputs:
            return StopCause[str(next(iter(Inputs(self._inputs))).name)]
        if enabled and (axis.error or (axis.enable and not self._is_drive_ready())):
            return StopCause.DRIVE
        if enabled and command["host_id"] != self._owner:
            return StopCause.CONFLICT
        if command["stop"]:
            return StopCause.FALL if command["fall"] else StopCause.HOST
        if enabled and self._clock_ms - self._beat_ms > WATCHDOG_MS:
            return StopCause.WATCHDOG
        if astray:
            return StopCause.STALL
        if self._releasing and self._clock_ms - self._switching_from_ms > _SWITCH_OFF_MS:
            return StopCause.DRIVE
        return None

    def _latch(self, cause: StopCause) -> None:
        """The first cause stays until a reset."""
        if self.state in ENABLED:
            self._brake()
        else:
            self.axis.enable = False
        self.state, self._cause = State.STOPPING, cause
        self._stop_sent = self._stop_failed = False
        self._on_event("stop", cause)

    def _brake(self) -> None:
        if plan := self._plan:
            decel_m_s2 = max(STOP_DECEL_M_S2, plan.profile.decel_m_s2)
            self._plan = braking(*plan.set_point()[:2], decel_m_s2)
            self._end_m = self._plan.target_m

    def _answer(self, result: Result) -> None:
        self._sequence, self._result = self._taken, result
        self._resetting_host, self._clearing = None, False
        if result == Result.ACCEPTED:
            self._accepted_ms = self._clock_ms

    def _take_commit(self, step_ms: int, interrupted: bool) -> None:
        since_pulse_ms = self._clock_ms - self._pulse_ms
        held = since_pulse_ms < max(2 * _PULSE_MS, _PULSE_MS + step_ms) or self._just_ended
        if is_ahead(self._command["sequence"], self._taken) and not (
            held and self.state == State.READY
        ):
            self._taken = self._command["sequence"]
            if result := self._execute(self._command, interrupted):
                self._answer(result)

    def _execute(self, command: dict[str, int], interrupted: bool) -> Result:
        """NONE if the answer comes later."""
        expected = check_word(self._words[PARAMETERS], command["sequence"], command["host_id"])
        if command["check"] != expected:
            return Result.BAD_CHECK
        switching = self._resetting_host is not None or self._releasing
        if interrupted or switching or self.state in _MOVING:
            return Result.NOT_READY
        if command["action"] == Action.DECLARE:
            return Result.ACCEPTED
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
                self._pulse()
            case Action.RELEASE:
                self._releasing, self._switching_from_ms = True, self._clock_ms
                return Result.NONE
            case _:
                return Result.BAD_VALUE
        return Result.ACCEPTED

    def _pulse(self) -> None:
        self._pulse_ms = self._clock_ms
        self._on_event("pulse", None)

    def _reset(self, host_id: int) -> Result:
        if self._inputs not in (0, _DRIVE_INPUT):
            return Result.INPUT_ACTIVE
        if self.state == State.STOPPING:
            return Result.NOT_READY
        if self.state == State.READY:
            self._on_reset()
            return Result.ACCEPTED
        self._resetting_host, self._switching_from_ms = host_id, self._clock_ms
        self._clearing = self.axis.error
        return Result.NONE

    def _on_reset(self) -> None:
        self.fall_output, self.activity = False, 0
        self._on_event("reset", None)

    def _go_on_resetting(self, disturbed: bool) -> None:
        axis, host_id = self.axis, self._command["host_id"]
        self._clearing &= axis.error
        waited_ms = self._clock_ms - self._switching_from_ms
        if self._inputs not in (0, _DRIVE_INPUT):
            self._answer(Result.INPUT_ACTIVE)
        elif disturbed or self.state == State.STOPPING or host_id != self._resetting_host:
            self._answer(Result.NOT_READY)
        elif self._clock_ms - self._beat_ms > WATCHDOG_MS:
            self._answer(Result.NO_HEARTBEAT)
        elif axis.error:
            if not self._clearing or self._reset_failed(waited_ms) or waited_ms > _CLEAR_MS:
                self._answer(Result.NOT_READY if axis.drive_ok else Result.INPUT_ACTIVE)
        elif waited_ms > _SWITCH_ON_MS:
            self._answer(Result.NOT_READY)
        elif not axis.enable:
            axis.enable = self._is_at_rest()
        elif self._is_drive_ready():
            self.state, self._cause, self._owner = State.READY, StopCause.NONE, host_id
            self._end_m, self._plan = self._position_m, None
            self._answer(Result.ACCEPTED)
            self._on_reset()

    def _reset_failed(self, waited_ms: int) -> bool:
        """A block's outputs are read a scan after the call that set them."""
        if not waited_ms:
            self.axis.reset()
        failed, self._reset_error = self._reset_error, self.axis.reset_worked is False
        return failed and waited_ms > 0

    def _perturb(self, command: dict[str, int]) -> Result:
        names = ("accel_mm_s2", "accel_time_ms", "cruise_time_ms", "decel_mm_s2")
        accel, accel_time, cruise_time, decel = (command[name] / 1e3 for name in names)
        if not (accel and accel_time and decel) or command["direction"] > 1:
            return Result.BAD_VALUE
        direction: Direction = "forward" if command["direction"] else "backward"
        move = Move(Profile(accel, accel_time, cruise_time, decel, direction), self._end_m)
        if not self._fits(move):
            return Result.OUTSIDE_LIMITS
        self._pulse()
        self._begin(move, State.PERTURBING, "perturbation")
        return Result.ACCEPTED

    def _home(self, command: dict[str, int]) -> Result:
        accel_m_s2, speed_m_s = command["accel_mm_s2"] / 1e3, command["speed_mm_s"] / 1e3
        if not (accel_m_s2 and speed_m_s):
            return Result.BAD_VALUE
        distance_m = command["target_um"] / 1e6 - self._end_m
        move = Move(gentle_move(distance_m, accel_m_s2, speed_m_s), self._end_m)
        if accel_m_s2 > _MAX_HOME_ACCEL_M_S2 or not self._fits(move):
            return Result.OUTSIDE_LIMITS
        self._begin(move, State.HOMING, "home")
        return Result.ACCEPTED

    def _fits(self, move: Move) -> bool:
        limits, profile = self._settings.limits, move.profile
        return (
            limits.min_position_m - _SLACK <= move.target_m <= limits.max_position_m + _SLACK
            and profile.peak_speed_m_s <= limits.max_speed_m_s + _SLACK
            and max(profile.accel_m_s2, profile.decel_m_s2) <= limits.max_accel_m_s2 + _SLACK
        )

    def _begin(self, move: Move, state: State, event: str) -> None:
        self.axis.move, self._plan, self._end_m = move, replace(move), move.target_m
        self.state = state
        self._on_event(event, move)

    def _go_on(self, astray: bool) -> None:
        """Take a release, a stop or a move one scan further."""
        axis = self.axis
        if self._releasing:
            self._go_on_releasing()
        if self.state is State.STOPPING:
            self._go_on_stopping(astray)
        elif self.state in _MOVING:
            if not axis.move:
                self.state, self._just_ended = State.READY, True
        elif self._resetting_host is None:
            axis.enable = False

    def _go_on_releasing(self) -> None:
        ready = self.state == State.READY
        if self._is_at_rest() or not ready:
            self._releasing = False
            if ready:
                self.state = State.OFF
            if self._sequence != self._taken:
                self._answer(Result.ACCEPTED if ready else Result.NOT_READY)

    def _go_on_stopping(self, astray: bool) -> None:
        axis, plan = self.axis, self._plan
        if not plan or astray or axis.error or not self._is_drive_ready() or self._stop_failed:
            axis.enable = False
        elif axis.enable and not self._stop_sent:
            self._stop_sent = True
            self._stop_failed = "stop-fails" in axis.faults or "stop-aborted" in axis.faults
            if not self._stop_failed:
                axis.brake(plan.profile.decel_m_s2)
        if self._is_at_rest():
            self.state = State.STOPPED
