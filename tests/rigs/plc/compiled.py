"""The reference PLC program, compiled and run in the mock PLC's place."""

import re
from ctypes import c_double, c_int64, c_uint16
from ctypes import c_uint8 as c_flag
from importlib.resources import files
from pathlib import Path
from types import SimpleNamespace

from protocols.profile import Profile
from rigs.mock import plc as mock
from rigs.mock.motion import Move
from rigs.mock.plc_hardware import PlcHardware
from rigs.modbus.registers import COMMAND, STATUS, Action, Inputs, Result, State, StopCause
from tests.rigs.plc.runtime import Machine
from tests.rigs.plc.s_curve import limited_move, limited_stop

SOURCE = (files("rigs") / "plc" / "perturblab.st").read_text(encoding="utf-8")
VERSION_0_2 = Path(__file__).with_name("version_0_2.st").read_text(encoding="utf-8")
MAKERS = ("PLCopen", "CODESYS", "Beckhoff")
_STAND_INS = Path(__file__).with_name("stand_ins.st").read_text(encoding="utf-8")
_POWER_BLOCKS = Path(__file__).with_name("power_blocks.st").read_text(encoding="utf-8")
_PLCOPEN_CALL = "power_block(Axis := platform_axis, Enable := powered);"

_FLAGS = (
    "estop_ok harness_ok limits_ok drive_ok axis_referenced trigger_out fall_out nc_valid nc_on "
    "nc_error nc_moving nc_reset_done nc_reset_failed nc_stop_errs nc_stop_aborts ask_power "
    "ask_reset ask_move ask_stop drive_on"
)
_REALS = (
    "nc_position nc_speed ask_position ask_speed ask_accel ask_decel ask_jerk ask_stop_decel "
    "ask_stop_jerk"
)
_KINDS = {
    **dict.fromkeys(_FLAGS.split(), c_flag),
    **dict.fromkeys(_REALS.split(), c_double),
    "nc_time": c_int64,
    "boot_count": c_uint16,
    "command_words": c_uint16 * COMMAND.size,
    "status_words": c_uint16 * STATUS.size,
}
_AT = SimpleNamespace(**STATUS.address)


def with_constants(source, **values):
    """What a lab does by hand."""
    for name, value in values.items():
        source, count = re.subn(rf"(\b{name} : \w+ := )[^;]+", rf"\g<1>{value}", source)
        assert count == 1, name
    return source


def with_power_call(source, call):
    assert source.count(_PLCOPEN_CALL) == 1
    return source.replace(_PLCOPEN_CALL, call)


def with_stand_ins(source, maker):
    """The text that is compiled. Every statement and every initial value stays as it is.

    This compiler cannot read a comment, CONSTANT or RETAIN among declarations, and wants the
    globals outside the CONFIGURATION. The stand-ins get a prefix, since it has blocks of its own.
    """
    power = re.search(rf"FUNCTION_BLOCK Power_{maker}.*?END_FUNCTION_BLOCK\n", _POWER_BLOCKS, re.S)[
        0
    ]
    text = _STAND_INS + power.replace(f"Power_{maker}", "MC_Power")
    if "drive_on" not in source:  # an input that is wired, but that an older program does not read
        text += "VAR_GLOBAL drive_on : BOOL; END_VAR\n"
    if "Jerk" not in source:  # this compiler lets no input be left out
        source = source.replace("Deceleration := fall)", "Deceleration := fall, Jerk := 0.0)")
    text = re.sub(r"\(\*.*?\*\)", "", text + source, flags=re.DOTALL)
    text = re.sub(r"\b(VAR\w*) (?:CONSTANT|RETAIN)\b", r"\1", text)
    text = re.sub(r"\bCONFIGURATION \w+|\bRESOURCE .*END_CONFIGURATION", "", text, flags=re.DOTALL)
    return re.sub(r"\b(MC_[A-Z]\w+|TON|AXIS_REF)\b", r"StandIn_\1", text)


class CompiledPlc(PlcHardware):
    """Its events come from the program's outputs, its status block and its calls to the blocks."""

    SWITCH_ON_MS = 600
    source = SOURCE
    maker = "PLCopen"
    axis_jerk_m_s3 = None
    """What the axis uses for a block that is given no jerk. With None, its ramps are trapezoids."""
    _machine = None

    def _constants(self):
        limits, high_first = self._settings.limits, self._settings.plc.word_order == "high_first"
        return {
            "MIN_POSITION_UM": round(limits.min_position_m * 1e6),
            "MAX_POSITION_UM": round(limits.max_position_m * 1e6),
            "MAX_SPEED_MM_S": round(limits.max_speed_m_s * 1e3),
            "MAX_ACCEL_MM_S2": round(limits.max_accel_m_s2 * 1e3),
            "WATCHDOG_MS": mock.WATCHDOG_MS,
            "HI": int(not high_first),
            "LO": int(high_first),
            "SIMULATOR": 1,
        }

    def _start(self):
        if self._machine:
            self._boot_count = self.io.boot_count.value
        source = with_constants(self.source, **self._constants())
        self._machine = Machine(with_stand_ins(source, self.maker))
        self.io = SimpleNamespace(**{n: self._machine.variable(n, k) for n, k in _KINDS.items()})
        self.io.boot_count.value, self.io.axis_referenced.value = self._boot_count, True
        self.state, self._cause, self._trigger = State.OFF, StopCause.NONE, False
        self._echo = self._words[COMMAND.address["sequence"]]
        self._wired = None
        self._written = True
        self._run_program(0)

    def _status_words(self):
        return self.io.status_words[:]

    def _run_program(self, step_ms):
        io, axis, written = self.io, self.axis, self._written
        if written:
            io.command_words[:], self._written = self._words, False
        if self._wired != (self.inputs, axis.faults):
            self._wire()
        io.nc_time.value += step_ms * 1_000_000
        io.nc_position.value = self.drive.position_m * 1e3
        io.nc_speed.value = self.drive.speed_m_s * 1e3
        io.nc_on.value = io.drive_on.value = axis.on
        io.nc_error.value = axis.error
        io.nc_moving.value, io.drive_ok.value = axis.move is not None, axis.drive_ok
        io.nc_reset_done.value = axis.reset_worked is True
        io.nc_reset_failed.value = axis.reset_worked is False
        self._machine.scan()
        if written:
            self._words = io.command_words[:]
        self._watch_outputs()
        axis.enable = bool(io.ask_power.value)
        if io.ask_reset.value:
            axis.reset()
        if io.ask_move.value:
            axis.move = self._asked_move()
            if self.axis_jerk_m_s3:
                axis.move = limited_move(axis.move, io.ask_jerk.value / 1e3 or self.axis_jerk_m_s3)
            self._on_event("home" if self.state == State.HOMING else "perturbation", axis.move)
        if io.ask_stop.value:
            self._brake(io.ask_stop_decel.value / 1e3, io.ask_stop_jerk.value / 1e3)

    def _brake(self, decel_m_s2, jerk_m_s3):
        axis = self.axis
        if self.axis_jerk_m_s3 and axis.move:
            axis.move = limited_stop(axis.move, decel_m_s2, jerk_m_s3 or self.axis_jerk_m_s3)
        else:
            axis.brake(decel_m_s2)

    def _wire(self):
        io, faults = self.io, self.axis.faults
        self._wired = (self.inputs, faults)
        io.estop_ok.value = Inputs.ESTOP not in self.inputs
        io.harness_ok.value = Inputs.HARNESS not in self.inputs
        io.limits_ok.value = Inputs.LIMIT not in self.inputs
        io.nc_valid.value = self.axis.encoder_ok
        io.nc_stop_errs.value = "stop-fails" in faults
        io.nc_stop_aborts.value = "stop-aborted" in faults

    def _watch_outputs(self):
        io, status = self.io, self.io.status_words
        if io.fall_out.value != self.fall_output:
            self.fall_output = not self.fall_output
            if self.fall_output:
                self._on_event("fall_output", None)
        before = self.state
        if status[_AT.state] != before:
            self.state = State(status[_AT.state])
        if status[_AT.stop_cause] != self._cause:
            self._cause = StopCause(status[_AT.stop_cause])
            if self._cause:
                self._on_event("stop", self._cause)
        if status[_AT.sequence_echo] != self._echo:
            self._echo = status[_AT.sequence_echo]
            asked = self._words[COMMAND.address["action"]] == Action.RESET
            accepted = status[_AT.result] == Result.ACCEPTED and self.state == State.READY
            if accepted and (asked or before != State.READY):
                self.activity = 0
                self._on_event("reset", None)
        if io.trigger_out.value != self._trigger:
            self._trigger = not self._trigger
            if self._trigger:
                self._on_event("pulse", None)

    def _asked_move(self):
        """MC_MoveAbsolute's trajectory, from the axis's own set point."""
        io, origin_m = self.io, self.axis.set_point_m
        accel, decel = io.ask_accel.value / 1e3, io.ask_decel.value / 1e3
        distance_m = io.ask_position.value / 1e3 - origin_m
        ramps = (1 / accel + 1 / decel) / 2
        speed = min(io.ask_speed.value / 1e3, (abs(distance_m) / ramps) ** 0.5)
        cruise_s = max(abs(distance_m) / speed - speed * ramps, 0) if speed else 0
        direction = "forward" if distance_m > 0 else "backward"
        return Move(Profile(accel, speed / accel, cruise_s, decel, direction), origin_m)


def plc_with(source, maker="PLCopen", axis_jerk_m_s3=None):
    """A kind of PLC that runs this text with that maker's blocks."""
    traits = {"source": source, "maker": maker, "axis_jerk_m_s3": axis_jerk_m_s3}
    return type(maker, (CompiledPlc,), traits)


def adapted_to(maker, **constants):
    """The program with the call that its comment gives for that maker, on an axis with S-curves."""
    source = with_constants(SOURCE, **constants)
    if maker != "PLCopen":
        call = re.search(rf"{maker}\b[^\n]*:\s+(power_block\(.*?\);)", source, re.DOTALL)[1]
        source = with_power_call(source, call)
    return plc_with(source, maker, axis_jerk_m_s3=10)


def miswired_codesys(source):
    """The call that a lab gets by adding CODESYS's further inputs to PLCopen's."""
    call = _PLCOPEN_CALL.replace(")", ", bRegulatorOn := TRUE, bDriveStart := TRUE)")
    return plc_with(with_power_call(source, call), "CODESYS")


def without_drive_rules(source):
    """It answers as the first program did, which knew no DECLARE."""
    return plc_with(with_constants(source, ACTION_DECLARE=99))
