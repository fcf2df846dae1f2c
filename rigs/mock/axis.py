"""The axis that a PLC's motion blocks command: its power, its errors and its set point.

The mock PLC and the compiled reference program both drive this one. It protects nobody: it has
no following-error trip, and a jammed drive goes on pulling for as long as it is on.
"""

from collections.abc import Set

from rigs.mock.drive import STEP_S, Drive
from rigs.mock.motion import Move, braking

AXIS_FAULTS = (
    "stall",
    "push",
    "drive-fault",
    "drive-fault-latched",
    "encoder-lost",
    "stop-fails",
    "stop-aborted",
    "slow-drive",
)

_SLOW_SWITCH_ON_MS = 3000
_SWITCH_OFF_MS = 10
_RESET_MS = 100
_COAST_M_S2 = 0.5
_JAM_M_S2 = 2.0
_PUSH_M_S = 0.1
_PUSH_MS = 1000
_NEGLIGIBLE = 1e-7  # in metres and seconds


class Axis:
    """A push goes towards `middle_m`, so that it stays within the travel."""

    def __init__(
        self, load_kg: float, position_m: float, middle_m: float, switch_on_ms: int
    ) -> None:
        self.drive = Drive(load_kg)
        self.drive.position_m = self._hold_m = position_m
        self._middle_m, self.switch_on_ms = middle_m, switch_on_ms
        self.faults: Set[str] = frozenset()
        self.move: Move | None = None
        self.enable = False
        """What the PLC asks for. `on` follows it late."""
        self.on = False
        self.error = False
        """PLCopen's ErrorStop. Only a reset clears it."""
        self.drive_ok = self.encoder_ok = True
        self.reset_worked: bool | None = None
        self.pushed = False
        """Whether its present motion is a push, or the coast after one."""
        self._latched = self._blocked = False
        self._switching_ms = self._reset_left_ms = self._push_left_ms = 0
        self._push_m_s = 0.0

    def act_out(self, faults: Set[str]) -> None:
        if "push" in faults and "push" not in self.faults:
            self._push_left_ms = _PUSH_MS
            self._push_m_s = _PUSH_M_S if self.drive.position_m < self._middle_m else -_PUSH_M_S
        self.faults = frozenset(faults)
        self._blocked = "stall" in faults or "push" in faults
        self._latched |= "drive-fault-latched" in faults
        self.drive_ok = not (self._latched or "drive-fault" in faults)
        self.encoder_ok = "encoder-lost" not in faults
        if not (self.drive_ok and self.encoder_ok):
            self.error = True
            self.drop_out()

    def drop_out(self) -> None:
        """Lose torque at once. In a move, that is an error."""
        self.error |= self.move is not None
        self.on, self.move, self._switching_ms = False, None, 0

    def reset(self) -> None:
        self.reset_worked, self._reset_left_ms = None, _RESET_MS

    @property
    def set_point_m(self) -> float:
        return self.move.set_point()[0] if self.move else self._hold_m

    def brake(self, decel_m_s2: float) -> None:
        """It is the set point that brakes, wherever the platform is."""
        if self.move:
            self.move = braking(*self.move.set_point()[:2], decel_m_s2)

    def step(self) -> float:
        """Let one millisecond pass, and return the platform's acceleration."""
        if self._reset_left_ms:
            self._go_on_resetting()
        if self.enable is not self.on:
            self._go_on_switching()
        else:
            self._switching_ms = 0
        drive, set_point = self.drive, None
        if move := self.move:
            # Sampled in the middle of the scan, so that rounding never lengthens a ramp.
            move.elapsed_s += STEP_S / 2
            set_point = move.set_point()
            move.elapsed_s += STEP_S / 2
            if move.done:
                self.move, self._hold_m = None, move.target_m
        if self._blocked:
            return self._give_way()
        if not self.on:
            self.pushed = self.pushed and drive.speed_m_s != 0
            return drive.drag(0.0, _COAST_M_S2) if drive.speed_m_s or drive.accel_m_s2 else 0.0
        self.pushed = False
        if set_point:
            return drive.step(*set_point)
        if abs(self._hold_m - drive.position_m) + abs(drive.speed_m_s) > _NEGLIGIBLE:
            return drive.step(self._hold_m, 0.0, 0.0)
        drive.speed_m_s = drive.accel_m_s2 = 0.0
        return 0.0

    @property
    def is_sound(self) -> bool:
        """Whether it has no fault, and is not being switched or reset."""
        return self.enable is self.on and not (self.faults or self.error or self._reset_left_ms)

    @property
    def is_still(self) -> bool:
        drive = self.drive
        held = not self.on or abs(self._hold_m - drive.position_m) <= _NEGLIGIBLE
        return held and not (self.move or drive.speed_m_s or drive.accel_m_s2)

    def follow(self, most_ms: int, leash_m: float) -> tuple[list[float], list[float]]:
        """As `step` over and over, for a sound axis that is on and whose move does not end.

        Gives the position before each step, and the acceleration in it. It ends early once the
        platform has settled, or is further than `leash_m` from its set point.
        """
        drive, move, set_point = self.drive, self.move, (self._hold_m, 0.0, 0.0)
        positions_m, accels_m_s2 = [], []
        for _ in range(most_ms):
            if move:
                midway_s = move.elapsed_s + STEP_S / 2
                distance_m, speed_m_s, accel_m_s2 = move.profile.at(midway_s)
                set_point = move.origin_m + distance_m, speed_m_s, accel_m_s2
            error_m = abs(set_point[0] - drive.position_m)
            if error_m > leash_m or not (move or error_m + abs(drive.speed_m_s) > _NEGLIGIBLE):
                break
            if move:
                move.elapsed_s = midway_s + STEP_S / 2
            positions_m.append(drive.position_m)
            accels_m_s2.append(drive.step(*set_point))
        return positions_m, accels_m_s2

    def _give_way(self) -> float:
        """A jam or a push is stronger than the drive. A push ends by holding the platform."""
        speed_m_s = 0.0
        if "push" in self.faults:
            self.pushed = True
            if self._push_left_ms and "stall" not in self.faults:
                self._push_left_ms, speed_m_s = self._push_left_ms - 1, self._push_m_s
        return self.drive.drag(speed_m_s, _JAM_M_S2)

    def _go_on_switching(self) -> None:
        self._switching_ms += 1
        if self.on:
            if self._switching_ms >= _SWITCH_OFF_MS:
                self.drop_out()
        elif not (self.drive_ok and self.encoder_ok):
            self._switching_ms = 0
        elif self._switching_ms >= (
            _SLOW_SWITCH_ON_MS if "slow-drive" in self.faults else self.switch_on_ms
        ):
            self.on, self._hold_m, self._switching_ms = True, self.drive.position_m, 0

    def _go_on_resetting(self) -> None:
        self._reset_left_ms -= 1
        if not self._reset_left_ms:
            self._latched = False
            self.act_out(self.faults)
            self.reset_worked = self.drive_ok and self.encoder_ok
            self.error = not self.reset_worked
