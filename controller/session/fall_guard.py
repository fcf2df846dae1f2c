"""The fall detector at work on the rig. It is no substitute for the harness."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from analysis.mobility.falls import FallDetector
from controller.session.safety import StopLatch
from daq.channels import imu_labels
from daq.recording import FloatArray, Vector
from daq.samples import Rows
from rigs.connection import OpenRig

_AFTER_STOP_S = 3.0  # a stop can bring about a fall too


class _Back:
    """The detector, fed from one sensor's rows."""

    def __init__(
        self, columns: list[int], gain: Vector, offset_deg_s: Callable[[], FloatArray | None]
    ) -> None:
        self._columns, self._gain, self._offset_deg_s = columns, np.array(gain), offset_deg_s
        self._detector = FallDetector()
        self._knows_offset = False

    def shows_a_fall(self, rows: Rows) -> bool:
        samples = rows[~rows["is_edge"]]
        values = samples["values"][:, self._columns]
        acc_m_s2, gyr_deg_s = values[:, :3], values[:, 3:]
        offset_deg_s = self._offset_deg_s()
        if offset_deg_s is not None:
            gyr_deg_s = gyr_deg_s - offset_deg_s
            if not self._knows_offset:  # until now, the offset has tilted the detector's vertical
                self._detector, self._knows_offset = FallDetector(), True
        time_s = samples["device_ns"] * 1e-9
        return bool(self._detector.feed(time_s, acc_m_s2, self._gain * gyr_deg_s))


class FallGuard:
    """Runs as the back sensor is read, so that it waits for no PLC and no disk."""

    def __init__(self, rig: OpenRig, latch: StopLatch) -> None:
        self._rig, self._latch = rig, latch
        self._until_s = -math.inf
        self.fired_s: float | None = None

    def watch(self, site: str, gain: Vector, offset_deg_s: Callable[[], FloatArray | None]) -> None:
        """Follow the sensor that is on the back. If sensors were swapped, it has another name.

        `gain` and `offset_deg_s` mend its gyroscope, whose error would look like a fall.
        """
        if self._rig.settings.fall_action == "nothing":
            return
        labels = imu_labels(site)
        for facts in self._rig.sensors.facts:
            if set(labels) <= set(facts.labels):
                columns = [facts.labels.index(label) for label in labels]
                back = _Back(columns, gain, offset_deg_s)
                self._rig.sensors.watch(facts.site, partial(self._feed, back))

    @property
    def is_on_duty(self) -> bool:
        """Whether it may stop the platform: while that is switched on, and just afterwards."""
        return self._rig.clock.now_s() <= self._until_s

    def go_on_duty(self) -> None:
        self._until_s = math.inf

    def wind_down(self) -> None:
        self._until_s = min(self._until_s, self._rig.clock.now_s() + _AFTER_STOP_S)

    def _feed(self, back: _Back, rows: Rows) -> None:
        if back.shows_a_fall(rows) and self.is_on_duty:
            self.fired_s = self._rig.clock.now_s()
            self._rig.report_fall()
            self._latch.request("fall", "A fall was detected. See to the person.")
