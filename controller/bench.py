"""Driving an empty platform for `commission`. Unlike a session, it expects refusals and stops."""

from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from analysis.balance.channels import PLATFORM_ACCEL, channel_of
from analysis.balance.perturbation import Perturbation, find_perturbation
from controller import safety
from controller.panel import Panel
from daq.alignment import align
from daq.recording import Recording
from daq.samples import Rows
from protocols.profile import Direction, Profile, gentle_move
from rigs.connection import TICK_S, Connection
from rigs.errors import RigError
from rigs.platform import Order, Ticket, home_order, perturb_order
from rigs.registers import Action, Inputs, Result, State
from rigs.schema import Limits
from rigs.status import Status

SETTLE_S = 0.6
LONGEST_STOP_S = 5.0


class Bench:
    def __init__(self, rig: Connection, panel: Panel) -> None:
        self.rig, self.panel, self.platform = rig, panel, rig.platform
        self.beating = True
        self.enabled_boot: int | None = None
        """While it is set, the interlocks are checked."""
        self._rows: dict[str, list[Rows]] = defaultdict(list)
        ours, theirs = rig.settings.limits, self.status
        self.limits = Limits.model_construct(
            min_position_m=max(ours.min_position_m, theirs.min_position_m),
            max_position_m=min(ours.max_position_m, theirs.max_position_m),
            max_speed_m_s=min(ours.max_speed_m_s, theirs.max_speed_m_s),
            max_accel_m_s2=min(ours.max_accel_m_s2, theirs.max_accel_m_s2),
        )
        """The tighter of the rig file's and the PLC's."""
        home_m = rig.settings.home.position_m
        back_m, ahead_m = home_m - self.limits.min_position_m, self.limits.max_position_m - home_m
        self.direction: Direction = "backward" if back_m >= ahead_m else "forward"
        self.room_m = max(back_m, ahead_m) - safety.ARRIVAL_TOLERANCE_M

    @property
    def status(self) -> Status:
        return self.platform.status

    def tick(self) -> None:
        self.rig.sleep(TICK_S)
        for site, rows in self.rig.sensors.take().items():
            self._rows[site].append(rows)
        self.panel.latch.check()
        self.platform.poll(beat=self.beating)
        self.panel.latch.check()
        if self.enabled_boot is not None:
            safety.check_interlocks(self.platform, self.enabled_boot, self.rig.settings.limits)
        safety.check_inputs(self.status.inputs & ~Inputs.DRIVE)  # a reset may clear that one
        self.rig.sensors.check()

    def wait(self, seconds: float, until: Callable[[], bool] = lambda: False) -> bool:
        """Whether `until` came true in time."""
        end_s = self.rig.clock.now_s() + seconds
        while not until():
            if self.status.host_s >= end_s:
                return False
            self.tick()
        return True

    def commit(self, ticket: Ticket) -> Result:
        self.panel.latch.check()
        self.platform.commit(ticket)
        if not self.wait(ticket.timeout_s, lambda: self.status.sequence_echo == ticket.sequence):
            raise RigError("The PLC did not echo a command's number. Check its handshake.")
        return self.status.result

    def execute(self, order: Order) -> Ticket:
        ticket = self.platform.prepare(order)
        if (result := self.commit(ticket)) != Result.ACCEPTED:
            safety.check_inputs(self.status.inputs)
            raise RigError(
                f"The PLC refused a valid {order.action.name}: {result.name}. "
                "Look that result up in docs/register-map.md."
            )
        return ticket

    def enable(self) -> None:
        self.beating = True
        self.wait(0.15)  # the PLC wants a heartbeat first
        self.execute(Order(Action.RESET))
        self.enabled_boot = self.status.boot_count
        self.tick()

    def start(self, profile: Profile) -> Ticket:
        safety.check_move(profile, self.status, self.rig.settings.limits)
        return self.execute(perturb_order(profile))

    def move(self, profile: Profile) -> Ticket:
        target_m = self.status.position_m + profile.sign * profile.travel_m
        ticket = self.start(profile)
        self._arrive(profile, target_m, safety.ARRIVAL_TOLERANCE_M)
        return ticket

    def go_home(self) -> None:
        home = self.rig.settings.home
        distance_m = home.position_m - self.status.position_m
        if abs(distance_m) > safety.HOME_TOLERANCE_M:
            self.execute(home_order(home))
            profile = gentle_move(distance_m, home.accel_m_s2, home.speed_m_s)
            self._arrive(profile, home.position_m, safety.HOME_TOLERANCE_M)

    def _arrive(self, profile: Profile, target_m: float, tolerance_m: float) -> None:
        if not self.wait(profile.duration_s * 1.2 + 1, lambda: self.status.state == State.READY):
            raise RigError("The platform did not finish its move in time. Check the drive.")
        self.wait(SETTLE_S)
        if not self.wait(1.0, lambda: abs(self.status.position_m - target_m) <= tolerance_m):
            raise RigError(
                f"The platform ended at {self.status.position_m:.3f} m and not at {target_m:.3f} "
                "m. Check the PLC's scaling and direction, and look for an obstruction."
            )

    def record(self) -> None:
        """Forget the samples so far."""
        self._rows.clear()

    def recorded(self) -> dict[str, Rows]:
        return {site: np.concatenate(rows) for site, rows in self._rows.items()}

    def measure(self) -> Perturbation | None:
        """The first pulse that the platform's sensor has felt since `record`."""
        streams = align(self.recorded(), self.rig.sensors.facts, 0.0, [])
        channel = channel_of(Recording("commission", streams), PLATFORM_ACCEL)
        return find_perturbation(channel.time_s, channel.values) if channel else None

    def halt(self) -> bool:
        """Stop by every way there is, the watchdog included. True once the PLC confirms rest."""
        self.rig.stop_line.stop()
        with suppress(RigError):
            self.platform.stop()
            for _ in range(round(LONGEST_STOP_S / TICK_S)):
                self.rig.sleep(TICK_S)
                before = self.status
                self.platform.poll(beat=False)
                if self.status is not before and self.status.state in (State.STOPPED, State.OFF):
                    return True
        return False
