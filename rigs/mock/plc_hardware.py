"""What a PLC's program runs on: its registers, its inputs, its task and its axis."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Set

from rigs.mock.axis import Axis
from rigs.mock.motion import Move
from rigs.modbus.registers import ACTIVITY_ADDRESS, COMMAND, STATUS, Inputs, State
from rigs.schema.rig import RigSettings

INPUT_FAULTS = {"estop": Inputs.ESTOP, "harness": Inputs.HARNESS, "limit-switch": Inputs.LIMIT}
TASK_FAULTS = ("plc-halt", "slow-task")

_SLOW_TASK_MS = 10


class PlcHardware(ABC):
    """`on_event` hears of every perturbation, homing, pulse, reset and stop as it happens."""

    SWITCH_ON_MS: int
    state: State
    """As the status block gives it."""

    def __init__(
        self, settings: RigSettings, load_kg: float, on_event: Callable[[str, object], None]
    ) -> None:
        self._settings, self._on_event = settings, on_event
        middle_m = (settings.limits.min_position_m + settings.limits.max_position_m) / 2
        self.axis = Axis(load_kg, settings.home.position_m, middle_m, self.SWITCH_ON_MS)
        self.drive = self.axis.drive
        self.inputs = Inputs(0)
        """Those that are wired to switches. The drive's comes from the axis."""
        self._words = [0] * COMMAND.size
        self._boot_count = self._since_scan_ms = 0
        self._period_ms: float = 1
        self.restart()

    @abstractmethod
    def _start(self) -> None:
        """Start the program anew. It keeps the command block and the boot count."""

    @abstractmethod
    def _run_program(self, step_ms: int) -> None:
        """One scan, so long after the last."""

    @abstractmethod
    def _status_words(self) -> list[int]:
        """As the last scan left them."""

    @property
    def move(self) -> Move | None:
        return self.axis.move

    @property
    def busy(self) -> bool:
        """Whether anything would change with time alone."""
        idle = self.state in (State.OFF, State.STOPPED)
        return not idle or self.axis.enable or self.drive.speed_m_s != 0

    def restart(self) -> None:
        """The drive drops out, and the platform coasts."""
        self.axis.enable = self._written = self.fall_output = False
        self.axis.drop_out()
        self.activity = self.activity_calls = self._since_scan_ms = 0
        self._start()

    def act_out(self, faults: Set[str]) -> None:
        """From now on, have these faults and no others."""
        self.inputs = Inputs(sum(bit for kind, bit in INPUT_FAULTS.items() if kind in faults))
        self._period_ms = _SLOW_TASK_MS if "slow-task" in faults else 1
        if "plc-halt" in faults:  # the Modbus server and the axis go on without the program
            self._period_ms = float("inf")
        self.axis.act_out(faults)

    def read(self, address: int, count: int) -> list[int] | None:
        """None if the registers are not all within one block."""
        plc = self._settings.own_plc
        if 0 <= (at := address - plc.command_offset) <= COMMAND.size - count:
            return self._words[at : at + count]
        if 0 <= (at := address - plc.status_offset) <= STATUS.size - count:
            return self._status_words()[at : at + count]
        return None

    def write(self, address: int, words: list[int]) -> bool:
        at = address - self._settings.own_plc.command_offset
        if (at, len(words)) == (ACTIVITY_ADDRESS, 1):
            self.activity = words[0]
            self.activity_calls += 1
            return True
        if not 0 <= at <= COMMAND.size - len(words):
            return False
        self._words[at : at + len(words)] = words
        self._written = True
        return True

    def skip_scans(self, most_ms: int) -> list[float]:
        """As `scan` over and over, but faster, for as long as no scan can decide anything."""
        return []

    def scan(self) -> float:
        """Run for one millisecond, and return the platform's acceleration."""
        self._since_scan_ms = step_ms = self._since_scan_ms + 1
        if step_ms >= self._period_ms:
            self._since_scan_ms = 0
            self._run_program(step_ms)
        return self.axis.step()
