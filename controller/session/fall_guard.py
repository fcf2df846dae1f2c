"""The fall detector at work on the rig. It is no substitute for the harness."""

import math

from analysis.mobility.falls import FallDetector
from controller.session.safety import StopLatch
from daq.channels import imu_labels
from daq.samples import Rows
from rigs.connection import Connection

_CHANNELS = imu_labels("back")
_AFTER_STOP_S = 3.0  # a stop can bring about a fall too


class FallGuard:
    """Runs as the back sensor is read, so that it waits for no PLC and no disk."""

    def __init__(self, rig: Connection, latch: StopLatch) -> None:
        self._rig, self._latch = rig, latch
        self._detector = FallDetector()
        self._until_s = -math.inf
        self.fired_s: float | None = None
        for facts in rig.sensors.facts:
            if rig.settings.fall_action != "nothing" and set(_CHANNELS) <= set(facts.labels):
                self._columns = [facts.labels.index(label) for label in _CHANNELS]
                rig.sensors.watch(facts.site, self._watch)

    @property
    def is_on_duty(self) -> bool:
        """Whether it may stop the platform: while that is switched on, and just afterwards."""
        return self._rig.clock.now_s() <= self._until_s

    def go_on_duty(self) -> None:
        self._until_s = math.inf

    def wind_down(self) -> None:
        self._until_s = min(self._until_s, self._rig.clock.now_s() + _AFTER_STOP_S)

    def _watch(self, rows: Rows) -> None:
        samples = rows[~rows["is_edge"]]
        values = samples["values"][:, self._columns]
        triggers_s = self._detector.feed(samples["device_ns"] * 1e-9, values[:, :3], values[:, 3:])
        if triggers_s and self.is_on_duty:
            self.fired_s = self._rig.clock.now_s()
            if self._rig.settings.on_fall == "stop-and-set-output":
                self._rig.stop_line.report_fall()
            self._latch.request("fall", "A fall was detected. See to the person.")
