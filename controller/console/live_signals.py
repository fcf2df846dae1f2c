"""The control loop's snapshots, thinned out for drawing, and the health that they show."""

import math
import time
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from controller.session.panel import Snapshot
from controller.session.worn_sensors import channel_matrix
from daq.channels import Channel, imu_labels, is_verdict_channel, muscle_of
from daq.force_plate import LEAST_LOAD_N, plate_labels, plates_among, range_channel
from daq.legs import SIDED_SITES
from daq.mounting import Placement
from daq.recording import SITES, FloatArray
from daq.samples import Rows, SensorFacts
from daq.stamps import even_out

# What a verdict reads is drawn under the name of its site. Those IMUs' other axes are not drawn.
_USUAL = {label: site for site in (*SITES, *SIDED_SITES) for label in imu_labels(site)}
_SITE_OF = {label: site for label, site in _USUAL.items() if is_verdict_channel(label)}
_BIN_S = 0.02
_MOST_BINS = 500
_REMEMBER_S = 3.0
_FLAT_S = 2.0
_LOOK_S, _LEAST_STAMPS_S = 0.5, 2.0


def _others(facts: SensorFacts) -> list[Channel]:
    """The channels that get a lane each. Of a plate, that is the vertical force."""
    hidden = set(_USUAL)
    for plate in plates_among(facts.labels):
        labels = plate_labels(plate)
        hidden.update(labels[:2], labels[3:], [range_channel(plate).label])
    return [channel for channel in facts.channels if channel.label not in hidden]


class _Sensor:
    def __init__(self, facts: SensorFacts) -> None:
        self.facts, labels = facts, facts.labels
        self.heard_s = self._gap_s = self._looked_s = -math.inf
        self._stamps_s: FloatArray = np.zeros(0)
        self._full_scale = np.array([limit or math.inf for limit in facts.ranges])
        self._clipped_s = np.full(len(labels), -math.inf)
        self._changed_s = np.full(len(labels), -math.inf)
        self._last = np.full(len(labels), np.inf, np.float32)
        self._is_emg = np.array([muscle_of(label) is not None for label in labels])
        self._plates = {p: labels.index(plate_labels(p)[2]) for p in plates_among(labels)}
        self.place({})

    def place(self, placements: Mapping[str, Placement]) -> None:
        """Choose each trace's column and factor. A sensor whose axes are unknown has no trace."""
        labels = self.facts.labels
        self._drawn = {
            other.label: (labels.index(other.label), 1.0) for other in _others(self.facts)
        }
        placed = {placement.recorded_as for placement in placements.values()}
        for column, label in enumerate(labels):
            if label in _SITE_OF and _SITE_OF[label] not in placed and not self.facts.own_axes:
                self._drawn[_SITE_OF[label]] = column, 1.0
        for site, placement in placements.items():
            if placement.alignment.left is None and not placement.alignment.forward_is_declared:
                continue
            for label, row in zip(imu_labels(site), channel_matrix(placement), strict=True):
                axis = int(np.abs(row).argmax())
                recorded = imu_labels(placement.recorded_as)[axis]
                if label in _SITE_OF and recorded in labels:
                    self._drawn[site] = labels.index(recorded), float(row[axis])

    def forget_stamps(self) -> None:
        self._stamps_s = np.zeros(0)

    def take(self, samples: Rows) -> None:
        self.heard_s, values = float(samples["arrival_s"][-1]), samples["values"]
        self._look_for_gaps(samples["device_ns"] * 1e-9)
        self._clipped_s[(np.abs(values) >= 0.98 * self._full_scale).any(axis=0)] = self.heard_s
        self._changed_s[((values != self._last) & np.isfinite(values)).any(axis=0)] = self.heard_s
        self._last = values[-1]

    def _look_for_gaps(self, stamps_s: FloatArray) -> None:
        rate_hz = self.facts.rate_hz
        time_s = self._stamps_s = np.append(self._stamps_s, stamps_s)
        if self.facts.sync != "stamped":
            self._stamps_s = time_s[-1:]
        elif self.heard_s < self._looked_s + _LOOK_S or len(time_s) < _LEAST_STAMPS_S * rate_hz:
            return
        else:  # it takes some seconds of stamps to tell a loss from their jitter
            self._looked_s, self._stamps_s = self.heard_s, time_s[-round(_REMEMBER_S * rate_hz) :]
            time_s = even_out(time_s, rate_hz)[0]
        if (np.abs(np.diff(time_s)) > 1.6 / rate_hz).any():
            self._gap_s = self.heard_s

    def bins(self, samples: Rows) -> dict[str, list[list[float]]]:
        facts = self.facts
        return {
            name: _extremes(samples, column, factor, facts.rate_hz, facts.channels[column].delay_s)
            for name, (column, factor) in self._drawn.items()
        }

    def to_json(self, now_s: float) -> dict[str, Any]:
        """With the `channels` at fault, if it is not the whole sensor, and any plate's load."""
        entry: dict[str, Any] = {"site": self.facts.site, "rate_hz": self.facts.rate_hz}
        if now_s - self.heard_s > self.facts.silence_s:
            return entry | {"health": "silent"}
        clipped = now_s - self._clipped_s < _REMEMBER_S
        flat = self._is_emg & (self.heard_s - self._changed_s > _FLAT_S)
        health = "gaps" if now_s - self._gap_s < _REMEMBER_S else "flat" if flat.any() else "ok"
        entry["health"] = health = "clipped" if clipped.any() else health
        if health in ("clipped", "flat"):
            at_fault = np.flatnonzero(clipped if health == "clipped" else flat)
            entry["channels"] = [self.facts.labels[column] for column in at_fault]
        if self._plates:
            loads_n = {plate: float(self._last[column]) for plate, column in self._plates.items()}
            entry["loads_n"] = {
                plate: round(load_n) if LEAST_LOAD_N <= abs(load_n) < math.inf else None
                for plate, load_n in loads_n.items()
            }
        return entry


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
            {"label": channel.label, "name": channel.name, "unit": channel.unit}
            for facts in sensors
            for channel in _others(facts)
        ]

    def place(self, placements: Mapping[str, Placement]) -> None:
        for sensor in self._sensors.values():
            sensor.place(placements)

    def frame(self, snapshots: Sequence[tuple[int, float, Snapshot]]) -> dict[str, Any]:
        """Each snapshot comes with its count and with when it was taken, by `time.monotonic`."""
        dropped = snapshots[-1][0] - self._index != len(snapshots)
        self._index, seen_s, last = snapshots[-1]
        self.now_s = last.host_s
        bins: dict[str, list[list[float]]] = {}
        for site, sensor in self._sensors.items():
            if dropped:  # only the display missed them, so they are no gap
                sensor.forget_stamps()
            chunks = [snapshot.rows[site] for _, _, snapshot in snapshots if site in snapshot.rows]
            if chunks and len(samples := (rows := np.concatenate(chunks))[~rows["is_edge"]]):
                sensor.take(samples)
                self.now_s = max(self.now_s, sensor.heard_s)
                bins |= sensor.bins(samples)
        return {
            "now_s": round(self.now_s, 3),
            "age_s": round(time.monotonic() - seen_s, 2),
            "bins": bins,
            "channels": self._others,
            "sites": [
                _SITE_OF[label]
                for sensor in self._sensors.values()
                for label in sensor.facts.labels
                if label in _SITE_OF
            ],
            "sensors": [sensor.to_json(self.now_s) for sensor in self._sensors.values()],
            "plc": _plc_json(last),
        }


def _plc_json(snapshot: Snapshot) -> dict[str, Any] | None:
    status = snapshot.status
    if status is None:
        return None
    return {
        "lost": snapshot.plc_lost,
        "state": status.state.name.lower(),
        "inputs": [str(flag.name).lower() for flag in status.inputs],
        "bad_replies": snapshot.bad_replies,
        "position_m": status.position_m,
        "travel_m": [status.min_position_m, status.max_position_m],
    }


def _extremes(
    samples: Rows, column: int, factor: float, rate_hz: float, delay_s: float
) -> list[list[float]]:
    """Time, lowest and highest of each bin, so that thinning out hides no peak."""
    size = max(1, round(_BIN_S * rate_hz))
    values = factor * samples["values"][-size * _MOST_BINS :, column].astype(float)
    starts = np.arange(0, len(values), size)
    time_s = samples["arrival_s"][-1] - delay_s - (len(values) - 1 - starts) / rate_hz
    table = np.column_stack(
        [time_s, np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)]
    )
    table = table[np.isfinite(table).all(axis=1)]
    # EMG in volts has all of its digits past the third decimal.
    decimals = 3 - min(math.floor(math.log10(abs(table[:, 1:]).max(initial=0) or 1)), 0)
    return list(table.round(decimals).tolist())
