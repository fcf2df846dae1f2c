"""The control loop on an empty platform, with the test moves of `commission`."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from analysis.balance.channels import PLATFORM_ACCEL
from analysis.balance.platform.perturbation import Perturbation, find_perturbation
from analysis.body.calibration import Calibration, place_platform
from analysis.quality.channels import channel_of
from controller.session import safety
from controller.session.loop import ControlLoop
from controller.session.panel import Panel
from controller.session.plc_control import PlcControl
from daq.alignment import align
from daq.channels import imu_labels
from daq.mounting import Placement, place_sensors
from daq.recording import Recording
from daq.samples import Rows
from protocols.profile import Direction, Profile
from rigs.connection import Connection
from rigs.modbus.platform import HEARTBEAT_PERIOD_S, Ticket, perturb_order
from rigs.modbus.registers import Inputs, Result
from rigs.modbus.status import Status
from rigs.schema.rig import Limits

SETTLE_S = 0.6
LONGEST_STOP_S = 5.0


class PlatformTester(ControlLoop):
    def __init__(self, rig: Connection, panel: Panel) -> None:
        self.panel = panel
        self.plc = PlcControl(self, rig)
        super().__init__(self.plc, panel)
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
        self._placement: Placement | None = None
        """Of a platform sensor that has no mounting, once a move has shown it."""

    @property
    def status(self) -> Status:
        return self.plc.status

    def _keep(self, rows: Mapping[str, Rows]) -> None:
        for site, new in rows.items():
            self._rows[site].append(new)

    def _check(self) -> None:
        super()._check()
        safety.check_inputs(self.status.inputs & ~Inputs.DRIVE)  # a reset may clear that one

    def enable(self) -> None:
        self.plc.beating = True
        self.wait(HEARTBEAT_PERIOD_S)
        self.plc.enable()
        self.tick()

    def start(self, profile: Profile) -> Ticket:
        """Check a move against the limits, and start it without waiting for its end."""
        safety.check_move(profile, self.status, self.rig.settings.limits)
        return self.plc.execute(perturb_order(profile))

    def move(self, profile: Profile) -> Ticket:
        """Make a whole move, and check that the platform arrived."""
        target_m = self.status.position_m + profile.sign * profile.travel_m
        ticket = self.start(profile)
        self.plc.wait_for_rest(profile.duration_s)
        self.wait(SETTLE_S)
        safety.check_arrival(self.status, target_m)
        return ticket

    def go_home(self) -> None:
        if self.plc.distance_from_home_m():
            self.plc.go_home()
            self.wait(SETTLE_S)

    def answer_to(self, ticket: Ticket) -> Result:
        """Send a command that the PLC may refuse, and return its answer."""
        self.plc.send(ticket)
        return self.status.result

    def record(self) -> None:
        """Forget the samples so far."""
        self._rows.clear()

    def recorded(self) -> dict[str, Rows]:
        return {site: np.concatenate(rows) for site, rows in self._rows.items()}

    @property
    def can_measure(self) -> bool:
        return any(PLATFORM_ACCEL in facts.labels for facts in self.rig.sensors.facts)

    @property
    def lacks_mounting(self) -> bool:
        return any(facts.own_axes for facts in self.rig.sensors.facts if facts.site == "platform")

    def place_sensor(self, move: Profile) -> Calibration:
        """Find how the platform's sensor sits, from this move, which was made since `record`."""
        calibration = place_platform(self._recording(), move.sign)
        self._placement = calibration.placements.get("platform")
        return calibration

    def _recording(self) -> Recording:
        return Recording("commission", align(self.recorded(), self.rig.sensors.facts, 0.0, []))

    def measure(self) -> Perturbation | None:
        """Measure the first pulse that the platform's sensor has felt since `record`."""
        recording = self._recording()
        if self._placement:
            recording = _along_the_track(recording, self._placement)
        channel = channel_of(recording, PLATFORM_ACCEL)
        if channel is None:
            return None
        return find_perturbation(channel.time_s, channel.values)

    def come_to_rest(self) -> bool:
        """Stop by every way there is, the watchdog included. True once the PLC confirms rest."""
        before = self.status
        self.plc.halt()
        self.idle_for(LONGEST_STOP_S, lambda: self.status is not before and self.plc.is_halted())
        return self.status is not before and self.plc.is_halted()


def _along_the_track(recording: Recording, placement: Placement) -> Recording:
    """Keep only the platform's acceleration, with x along the track however its sensor sits."""
    stream = place_sensors(recording, {"platform": placement}).stream_of(PLATFORM_ACCEL)
    if stream is None:
        return recording
    assert placement.alignment.left is not None
    forward = np.cross(placement.alignment.left, placement.alignment.up)
    accel_m_s2 = np.column_stack([stream.channels[label] for label in imu_labels("platform")[:3]])
    along = replace(stream, channels={PLATFORM_ACCEL: accel_m_s2 @ forward})
    return replace(recording, streams=(along,))
