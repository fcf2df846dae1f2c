"""The control loop on an empty platform, with the test moves of `commission`."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from analysis.balance.channels import PLATFORM_ACCEL
from analysis.balance.platform.perturbation import Perturbation, find_perturbation
from analysis.quality.channels import channel_of
from controller.session import safety
from controller.session.loop import ControlLoop
from controller.session.panel import Panel
from daq.alignment import align
from daq.recording import Recording
from daq.samples import Rows
from protocols.profile import Direction, Profile
from rigs.connection import Connection
from rigs.modbus.platform import HEARTBEAT_PERIOD_S, Ticket, perturb_order
from rigs.modbus.registers import Inputs, Result
from rigs.schema.rig import Limits

SETTLE_S = 0.6
LONGEST_STOP_S = 5.0


class PlatformTester(ControlLoop):
    def __init__(self, rig: Connection, panel: Panel) -> None:
        super().__init__(rig, panel)
        self.platform = rig.platform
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
        """The side of home with more room, to which the test moves go."""
        self.room_m = max(back_m, ahead_m) - safety.ARRIVAL_TOLERANCE_M

    def _keep(self, rows: Mapping[str, Rows]) -> None:
        for site, new in rows.items():
            self._rows[site].append(new)

    def _check(self) -> None:
        super()._check()
        safety.check_inputs(self.status.inputs & ~Inputs.DRIVE)  # a reset may clear that one

    def enable(self) -> None:
        self.beating = True
        self.wait(HEARTBEAT_PERIOD_S)
        super().enable()
        self.tick()

    def start(self, profile: Profile) -> Ticket:
        """Check a move against the limits, and start it without waiting for its end."""
        safety.check_move(profile, self.status, self.rig.settings.limits)
        return self.execute(perturb_order(profile))

    def move(self, profile: Profile) -> Ticket:
        """Make a whole move, and check that the platform arrived."""
        target_m = self.status.position_m + profile.sign * profile.travel_m
        ticket = self.start(profile)
        self.wait_for_rest(profile.duration_s)
        self.wait(SETTLE_S)
        safety.check_arrival(self.status, target_m)
        return ticket

    def go_home(self) -> None:
        if self.distance_from_home_m():
            super().go_home()
            self.wait(SETTLE_S)

    def answer_to(self, ticket: Ticket) -> Result:
        """Send a command that the PLC may refuse, and return its answer."""
        self.send(ticket)
        return self.status.result

    def record(self) -> None:
        """Forget the samples so far."""
        self._rows.clear()

    def recorded(self) -> dict[str, Rows]:
        return {site: np.concatenate(rows) for site, rows in self._rows.items()}

    @property
    def can_measure(self) -> bool:
        return any(PLATFORM_ACCEL in facts.labels for facts in self.rig.sensors.facts)

    def measure(self) -> Perturbation | None:
        """Measure the first pulse that the platform's sensor has felt since `record`."""
        streams = align(self.recorded(), self.rig.sensors.facts, 0.0, [])
        channel = channel_of(Recording("commission", streams), PLATFORM_ACCEL)
        if channel is None:
            return None
        return find_perturbation(channel.time_s, channel.values)

    def come_to_rest(self) -> bool:
        """Stop by every way there is, the watchdog included. True once the PLC confirms rest."""
        before = self.status
        self.halt()
        self.idle_for(LONGEST_STOP_S, lambda: self.status is not before and self.is_halted())
        return self.status is not before and self.is_halted()
