"""A bought platform under its maker's controller, and the operator at that controller's panel."""

import json
import math
import random
from collections.abc import Callable, Set
from dataclasses import replace

from protocols.profile import Direction, Profile, gentle_move
from rigs.mock.drive import STEP_S, Drive
from rigs.mock.motion import Move, braking
from rigs.modbus.registers import ACTIVITY_CODES

# The operator makes each of these once, at the next move.
OPERATOR_MISTAKES = (
    "too-strong",
    "too-gentle",
    "wrong-direction",
    "wrong-waveform",
    "starts-early",
    "starts-twice",
    "never-starts",
)
EXTERNAL_FAULTS = (*OPERATOR_MISTAKES, "unplanned-move", "knock", "estop")

_OPPOSITE: dict[Direction, Direction] = {
    "backward": "forward",
    "forward": "backward",
    "left": "right",
    "right": "left",
}
_WRONG_SIZE = 1.5
_REACTION_S = (0.3, 1.2)
_TOO_LATE_TO_HOLD_S = 0.25
_EARLY_S = (0.2, 1.0)
_SECOND_START_S = 0.5
_RETURN_AFTER_S = (1.5, 4.0)
_RETURN_M_S2 = (0.1, 0.3)
_RETURN_M_S = 0.15
_STOP_M_S2 = 2.0
_SETTLE_S = 0.3

_RINGING_HZ, _RINGING_S = 18.0, 0.06
_KNOCK_M_S2, _FOOTFALL_M_S2 = 4.0, 1.5
_VIBRATION_M_S2_PER_M_S = 0.4


class MakersPlatform:
    """It moves when its operator starts it, and goes home by itself. Nothing else can stop it.

    The operator reads the session's screen through `hear`. A treadmill has no home to go to.
    """

    def __init__(
        self,
        load_kg: float,
        seed: int,
        on_event: Callable[[str, object], None],
        *,
        axes: int = 1,
        is_treadmill: bool = False,
    ) -> None:
        self.drive = Drive(load_kg)
        self.move: Move | None = None
        self.is_homing = False
        self.track_deg = 0.0
        """The heading of the axis in use, to the left of the first axis."""
        self.activity = self.activity_calls = 0
        self._on_event, self._axes, self._is_treadmill = on_event, axes, is_treadmill
        self._random = random.Random(f"operator {seed}")
        self._shake_random = random.Random(f"frame {seed}")
        self._now_s = self._hold_m = self._rest_s = 0.0
        self._on_panel = Profile(1.0)
        self._start_s: float | None = None
        self._return_s: float | None = None
        self._mistakes: set[str] = set()
        self._has_started = self._is_stopped = False
        self._ringing: list[tuple[float, float]] = []
        """When each knock came, and how hard."""

    @property
    def busy(self) -> bool:
        return self.move is not None or self._start_s is not None or self._return_s is not None

    # The operator.

    def hear(self, request: bytes) -> bytes:
        """Take what the session's screen shows, and answer once it has been taken in."""
        word, detail = json.loads(request)
        if word == "set":
            self._set_panel(Profile(**detail))
        elif word == "start" and not (self._has_started or self._makes("never-starts")):
            self._start_s = self._start_s or self._after(_REACTION_S)
        elif word == "hold":
            if self._start_s and self._start_s > self._now_s + _TOO_LATE_TO_HOLD_S:
                self._start_s = None
        elif word == "activity":
            self.activity = ACTIVITY_CODES[detail] if detail else 0
            self.activity_calls += 1
        elif word == "begin":
            self._on_event("begin", None)
        return b"\n"

    def begin_fault(self, kind: str) -> None:
        if kind in OPERATOR_MISTAKES:
            self._mistakes.add(kind)
        elif kind == "unplanned-move":
            self._start_s = self._now_s
        elif kind == "knock":
            self._ringing.append((self._now_s, _KNOCK_M_S2))

    def act_out(self, faults: Set[str]) -> None:
        """While its emergency stop is held, it brakes and starts nothing."""
        was_stopped, self._is_stopped = self._is_stopped, "estop" in faults
        if self._is_stopped and not was_stopped and self.move:
            self.move = braking(self.drive.position_m, self.drive.speed_m_s, _STOP_M_S2)

    def _makes(self, mistake: str) -> bool:
        is_made = mistake in self._mistakes
        self._mistakes.discard(mistake)
        return is_made

    def _after(self, range_s: tuple[float, float]) -> float:
        return self._now_s + self._random.uniform(*range_s)

    def _set_panel(self, move: Profile) -> None:
        if self._makes("too-strong"):
            move = replace(move, accel_m_s2=move.accel_m_s2 * _WRONG_SIZE)
        if self._makes("too-gentle"):
            move = replace(move, accel_m_s2=move.accel_m_s2 / _WRONG_SIZE)
        if self._makes("wrong-direction"):
            move = replace(move, direction=_OPPOSITE[move.direction])
        if self._makes("wrong-waveform"):
            move = replace(move, cruise_time_s=move.cruise_time_s / 3)
        self._on_panel, self._has_started = move, False
        if self._makes("starts-early"):
            self._start_s = self._after(_EARLY_S)

    # The platform.

    def scan(self) -> float:
        """Run for one millisecond, and return the acceleration along the axis in use."""
        self._now_s += STEP_S
        if self.move is None and not self._is_stopped:
            self._start_what_is_due()
        move = self.move
        if move is None:
            return self.drive.step(self._hold_m, 0.0, 0.0)
        move.elapsed_s += STEP_S
        accel_m_s2 = self.drive.step(*move.set_point())
        if move.done:
            self._end_move(move)
        return accel_m_s2

    def _start_what_is_due(self) -> None:
        """Like most, it takes no start until it is home again."""
        if self._return_s is not None:
            if self._now_s >= self._return_s:
                self._go_home()
        elif self._start_s is not None and self._now_s >= max(self._start_s, self._rest_s):
            self._perturb()

    def _perturb(self) -> None:
        profile, track_deg = self._on_panel, 0.0
        if self._axes == 2 and profile.is_sideways:
            track_deg = -90.0  # a profile counts the right as positive
        self._start_s, self._has_started = None, True
        move = Move(profile, self._hold_m)
        self._on_event("perturbation", move)
        self.move, self.is_homing, self.track_deg = move, False, track_deg

    def _go_home(self) -> None:
        self._return_s = None
        accel_m_s2 = self._random.uniform(*_RETURN_M_S2)
        move = Move(gentle_move(-self._hold_m, accel_m_s2, _RETURN_M_S), self._hold_m)
        self._on_event("homing", move)
        self.move, self.is_homing = move, True

    def _end_move(self, move: Move) -> None:
        self.move, self._hold_m = None, move.target_m
        self._rest_s = self._now_s + _SETTLE_S
        if not self.is_homing and self._makes("starts-twice"):
            self._start_s = self._now_s + _SECOND_START_S
        elif abs(self._hold_m) > 1e-3 and not self._is_treadmill:
            self._return_s = self._after(_RETURN_AFTER_S)

    # What only its sensor feels.

    def take_footfall(self) -> None:
        self._ringing.append((self._now_s, self._shake_random.uniform(-1, 1) * _FOOTFALL_M_S2))

    def shake_m_s2(self) -> float:
        """Give the frame's ringing after knocks, and the vibration of the running drive."""
        total_m_s2 = self._shake_random.gauss(0, _VIBRATION_M_S2_PER_M_S * self.drive.speed_m_s)
        for knock_s, size_m_s2 in self._ringing:
            since_s = self._now_s - knock_s
            fading = math.exp(-since_s / _RINGING_S)
            total_m_s2 += size_m_s2 * fading * math.cos(2 * math.pi * _RINGING_HZ * since_s)
        if self._ringing and self._now_s > self._ringing[0][0] + 8 * _RINGING_S:
            del self._ringing[0]
        return total_m_s2
