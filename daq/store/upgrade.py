"""Bringing what formats 1 and 2 stored into today's shape: their journals and their streams.

Files are upgraded as they are read, and never rewritten. A journal that was resumed by a later
version holds lines of several formats, so each line is judged by the keys that it lacks.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from daq.channels import imu_channels

if TYPE_CHECKING:
    from daq.store.hdf5_tree import Node

Line = dict[str, Any]

# The keys that later formats added, with what their absence meant.
_ADDED_KEYS: dict[str, Line] = {
    "started": {"protocol_source": None},
    "resumed": {"rig_text": None, "versions": {}},
    "stop": {"code": "unknown"},
    "fault": {"code": "unknown"},
    "warning": {"code": "unknown"},
    "fall": {"host_s": None},
    "balance_lost": {"after": None, "by": "rig", "unsure": False},
    "upcoming": {
        "slot": None,
        "direction": "backward",
        "travel_m": None,
        "hard_braking_m_s2": None,
        "condition": None,
        "practice": False,
        "activity": None,
        "repeats": None,
    },
    "verdict": {
        "reason": None,
        "accel_measured_m_s2": None,
        "flags": [],
        "advice": None,
        "outcome": None,
        "measured": True,
        "near": None,
        "unsure": False,
        "hip_index": None,
        "detail": None,
    },
}

# Before there was an event for it, a loss of balance only spoiled its trial with these words.
_LOSSES_BY_REASON = {"The harness input is active": "harness", "A fall was detected": "fall"}


def upgrade_line(line: Line) -> Line:
    """Give a journal's line the keys that it would have today."""
    line = _ADDED_KEYS.get(line["event"], {}) | line
    match line["event"]:
        case "connected":
            line["sensors"] = [_upgrade_sensor(sensor) for sensor in line["sensors"]]
        case "resumed" if "rig_source" not in line:
            # Format 1 has the text of a changed file, but not where that file was.
            line["rig_source"] = "" if line["rig_text"] else None
        case "spoiled" if "code" not in line:
            line["code"] = _LOSSES_BY_REASON.get(line["reason"], "unknown")
        case "verdict" if "sensed" not in line:
            outcome = None if line["outcome"] == "harness" else line["outcome"]
            line["sensed"] = {"strategy": line["strategy"], "outcome": outcome}
    return line


def _upgrade_sensor(sensor: Mapping[str, Any]) -> Line:
    """In format 1 every sensor was an IMU, which stated only its ranges."""
    if "channels" in sensor:
        return dict(sensor)
    channels = imu_channels(sensor["site"], sensor["ranges"])
    return {**sensor, "channels": [asdict(channel) for channel in channels]}


def upgrade_stream(site: str, group: Node) -> Node:
    """Give a group of a trial's file the attributes that it would have today."""
    if "channels" in group["attrs"]:
        return group
    members = dict(group["members"])
    channels = [channel for channel in imu_channels(site) if channel.label in members]
    for channel in channels:
        dataset = members[channel.label]
        members[channel.label] = {**dataset, "attrs": {**dataset["attrs"], "unit": channel.unit}}
    added = {"channels": " ".join(channel.label for channel in channels), "delay_s": 0.0}
    return {**group, "attrs": {**group["attrs"], **added}, "members": members}
