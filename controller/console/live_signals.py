"""The control loop's glimpses, thinned out for drawing, and the health that they show."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from controller.session.panel import Glimpse
from daq.acquisition import SILENCE_S
from daq.channels import imu_labels
from daq.recording import PAPER_CHANNELS, SITES
from daq.samples import Rows, SensorFacts

# The papers' four are drawn under the name of their site. Those IMUs' other axes are not drawn.
_SITE_OF = {label: site for site, label in PAPER_CHANNELS.items()}
_USUAL = {label for site in SITES for label in imu_labels(site)}
_BIN_S = 0.02
_MOST_BINS = 500
_REMEMBER_S = 3.0


@dataclass
class _Sensor:
    facts: SensorFacts
    heard_s: float = -math.inf
    device_ns: int | None = None
    gap_s: float = -math.inf
    clipped_s: float = -math.inf

    def take(self, samples: Rows) -> None:
        self.heard_s = float(samples["arrival_s"][-1])
        stamps_ns = samples["device_ns"]
        steps_ns = np.diff(stamps_ns, prepend=self.device_ns or stamps_ns[0])
        self.device_ns = int(stamps_ns[-1])
        if (np.abs(steps_ns) > 1.6e9 / self.facts.rate_hz).any():
            self.gap_s = self.heard_s
        full_scale = np.array([one or math.inf for one in self.facts.ranges])
        if (np.abs(samples["values"]) >= 0.98 * full_scale).any():
            self.clipped_s = self.heard_s

    def bins(self, samples: Rows) -> dict[str, list[list[float]]]:
        return {
            _SITE_OF.get(one.label, one.label): _extremes(
                samples, column, self.facts.rate_hz, one.delay_s
            )
            for column, one in enumerate(self.facts.channels)
            if one.label in _SITE_OF or one.label not in _USUAL
        }

    def health(self, now_s: float) -> str:
        if now_s - self.heard_s > SILENCE_S:
            return "silent"
        if now_s - self.clipped_s < _REMEMBER_S:
            return "clipped"
        return "gaps" if now_s - self.gap_s < _REMEMBER_S else "ok"


class LiveSignals:
    def __init__(self) -> None:
        self.now_s = 0.0
        """By the rig's clock, which starts again at each connection."""
        self._sensors: dict[str, _Sensor] = {}
        self._others: list[dict[str, str]] = []
        self._index = -1

    def connect(self, sensors: Sequence[SensorFacts]) -> None:
        self._sensors = {facts.site: _Sensor(facts) for facts in sensors}
        self._others = [
            {"label": one.label, "name": one.name, "unit": one.unit}
            for facts in sensors
            for one in facts.channels
            if one.label not in _USUAL
        ]

    def frame(self, glimpses: Sequence[tuple[int, float, Glimpse]]) -> dict[str, Any]:
        """Each glimpse comes with its count and with when it was taken, by `time.monotonic`."""
        dropped = glimpses[-1][0] - self._index != len(glimpses)
        self._index, seen_s, last = glimpses[-1]
        self.now_s = last.status.host_s
        bins: dict[str, list[list[float]]] = {}
        for site, sensor in self._sensors.items():
            if dropped:  # only the display missed them, so they are no gap
                sensor.device_ns = None
            chunks = [one.rows[site] for _, _, one in glimpses if site in one.rows]
            if chunks and len(samples := (rows := np.concatenate(chunks))[~rows["is_edge"]]):
                sensor.take(samples)
                self.now_s = max(self.now_s, sensor.heard_s)
                bins |= sensor.bins(samples)
        return {
            "now_s": round(self.now_s, 3),
            "age_s": round(time.monotonic() - seen_s, 2),
            "bins": bins,
            "channels": self._others,
            "sensors": [
                {"site": site, "rate_hz": one.facts.rate_hz, "health": one.health(self.now_s)}
                for site, one in self._sensors.items()
            ],
            "plc": {
                "lost": last.plc_lost,
                "state": last.status.state.name.lower(),
                "inputs": [str(flag.name).lower() for flag in last.status.inputs],
                "bad_replies": last.bad_replies,
                "position_m": last.status.position_m,
                "travel_m": [last.status.min_position_m, last.status.max_position_m],
            },
        }


def _extremes(samples: Rows, column: int, rate_hz: float, delay_s: float) -> list[list[float]]:
    """Time, lowest and highest of each bin, so that thinning out hides no peak."""
    size = max(1, round(_BIN_S * rate_hz))
    values = samples["values"][-size * _MOST_BINS :, column].astype(float)
    starts = np.arange(0, len(values), size)
    time_s = samples["arrival_s"][-1] - delay_s - (len(values) - 1 - starts) / rate_hz
    table = np.column_stack(
        [time_s, np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)]
    )
    table = table[np.isfinite(table).all(axis=1)]
    # EMG in volts has all of its digits past the third decimal.
    decimals = 3 - min(math.floor(math.log10(abs(table[:, 1:]).max(initial=0) or 1)), 0)
    return list(table.round(decimals).tolist())
