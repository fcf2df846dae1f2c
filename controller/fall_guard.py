"""The fall detector at work on the rig. It is no substitute for the harness."""

from collections.abc import Mapping

import numpy as np

from analysis.mobility.falls import FallDetector
from controller.safety import StopLatch
from daq.samples import Rows

_SITE = "back"


class FallGuard:
    """Always follows the back sensor, but acts only up to `armed_until_s`."""

    def __init__(self, latch: StopLatch, *, sets_output: bool) -> None:
        self._latch, self._sets_output = latch, sets_output
        self._detector = FallDetector()
        self.armed_until_s = -np.inf

    def watch(self, rows: Mapping[str, Rows], now_s: float) -> bool:
        """Whether it has just stopped the session."""
        if _SITE not in rows:
            return False
        samples = rows[_SITE][~rows[_SITE]["is_edge"]]
        values = samples["values"]
        triggers_s = self._detector.feed(samples["device_ns"] * 1e-9, values[:, :3], values[:, 3:])
        if not triggers_s or now_s > self.armed_until_s:
            return False
        if self._sets_output and (line := self._latch.line):
            line.report_fall()
        # Final, since the same perturbation must not come again without a second thought.
        self._latch.request("A fall was detected. See to the person.", final=True)
        return True
