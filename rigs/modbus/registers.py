"""The PLC's register map. The driver, the mock, the PLC program and the docs all follow it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum, IntFlag
from typing import Literal

MAGIC = 0x504C4231  # "PLB1"; its two words differ, so it shows the word order
MAP_VERSION = 1

WordOrder = Literal["high_first", "low_first"]


class Action(IntEnum):
    PERTURB = 1
    HOME = 2
    MARK = 3
    RESET = 4
    RELEASE = 5
    DECLARE = 6


class State(IntEnum):
    OFF = 0
    READY = 1
    PERTURBING = 2
    HOMING = 3
    STOPPING = 4
    STOPPED = 5


class StopCause(IntEnum):
    NONE = 0
    HOST = 1
    WATCHDOG = 2
    ESTOP = 3
    HARNESS = 4
    LIMIT = 5
    DRIVE = 6
    STALL = 7
    CONFLICT = 8
    FALL = 9


class Result(IntEnum):
    NONE = 0
    ACCEPTED = 1
    BAD_CHECK = 2
    BAD_VALUE = 3
    NOT_READY = 4
    OUTSIDE_LIMITS = 5
    INPUT_ACTIVE = 6
    NO_HEARTBEAT = 7


class Inputs(IntFlag):
    ESTOP = 1
    HARNESS = 2
    LIMIT = 4
    DRIVE = 8


ENABLED = (State.READY, State.PERTURBING, State.HOMING)
AT_REST = (State.OFF, State.READY, State.STOPPED)


@dataclass(frozen=True)
class Register:
    name: str
    kind: Literal["u16", "i16", "u32", "i32"] = "u16"

    @property
    def words(self) -> int:
        return 2 if self.kind.endswith("32") else 1

    def encode(self, value: int, order: WordOrder) -> list[int]:
        if self.kind == "u16" and 0 <= value <= 0xFFFF:
            return [int(value)]
        raw = value.to_bytes(2 * self.words, signed=self.kind.startswith("i"))
        words = [int.from_bytes(raw[at : at + 2]) for at in range(0, len(raw), 2)]
        return words if order == "high_first" else words[::-1]


class Block:
    """Consecutive holding registers."""

    def __init__(self, *registers: Register) -> None:
        self.registers = {register.name: register for register in registers}
        self.address: dict[str, int] = {}
        self.size = 0
        for register in registers:
            self.address[register.name] = self.size
            self.size += register.words

    def encode(self, values: Mapping[str, int], order: WordOrder) -> list[int]:
        """The words of `values`, which must be neighbours in the block's order."""
        return [
            w for name, value in values.items() for w in self.registers[name].encode(value, order)
        ]

    def decode(self, words: Sequence[int], order: WordOrder) -> dict[str, int]:
        values = {}
        for name, at in self.address.items():
            kind, value, span = self.registers[name].kind, words[at], 1 << 16
            if kind.endswith("32"):
                high, low = words[at : at + 2][:: 1 if order == "high_first" else -1]
                value, span = high << 16 | low, 1 << 32
            values[name] = value - span if kind[0] == "i" and value >= span // 2 else value
        return values


COMMAND = Block(
    Register("heartbeat"),
    Register("host_id"),
    Register("stop"),
    Register("action"),
    Register("direction"),
    Register("accel_mm_s2"),
    Register("accel_time_ms"),
    Register("cruise_time_ms"),
    Register("decel_mm_s2"),
    Register("speed_mm_s"),
    Register("target_um", "i32"),
    Register("check"),
    Register("sequence"),
    Register("fall"),
)
PARAMETERS = slice(COMMAND.address["action"], COMMAND.address["check"])

# Only a simulator has this register. It tells the mock's person what to do: 0 is to stand.
ACTIVITY_ADDRESS = COMMAND.size
ACTIVITY_CODES = {
    "walk": 1,
    "tug": 2,
    "stand-eyes-open": 3,
    "stand-eyes-closed": 4,
    "bow": 5,
    "step-right": 6,
    "step-left": 7,
    "turn-across": 8,
    "turn-along": 9,
}

STATUS = Block(
    Register("magic", "u32"),
    Register("map_version"),
    Register("simulator"),
    Register("boot_count"),
    Register("state"),
    Register("clock_ms", "u32"),
    Register("heartbeat_echo"),
    Register("owner_id"),
    Register("stop_cause"),
    Register("inputs"),
    Register("sequence_echo"),
    Register("result"),
    Register("accepted_ms", "u32"),
    Register("position_um", "i32"),
    Register("min_position_um", "i32"),
    Register("max_position_um", "i32"),
    Register("max_speed_mm_s"),
    Register("max_accel_mm_s2"),
    Register("stop_decel_mm_s2"),
    Register("watchdog_ms"),
)


def check_word(parameters: Sequence[int], sequence: int, host_id: int) -> int:
    """Ties a commit to its sender, and to the parameters that it read back."""
    return (sum(parameters) + sequence + host_id) & 0xFFFF


def is_ahead(number: int, other: int, bits: int = 16) -> bool:
    """Whether a wrapping counter has moved on from `other`."""
    return 0 < (number - other) % (1 << bits) < 1 << (bits - 1)
