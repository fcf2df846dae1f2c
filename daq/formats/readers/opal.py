"""APDM Opal's HDF5 files.

Version 5 keeps each sensor in /Sensors/<id>. Earlier versions keep it in /<id>, with its signals
in Calibrated, and list the labels in two attributes of the root.
"""

import io
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from daq.errors import DataError
from daq.formats.content import check_size, quiet_library
from daq.formats.names import slug
from daq.formats.raw import Column, Group, RawFile, left_out, merged

SIGNATURE = b"\x89HDF\r\n\x1a\n"
_UNITS = {"Accelerometer": "m/s2", "Gyroscope": "rad/s", "Magnetometer": "uT"}
"""For a file that states none."""


class _Sensor(NamedTuple):
    serial: str
    label: str
    rate_hz: Any
    time: Any
    signals: dict[str, Any]


def read_opal(source: str, content: bytes) -> RawFile:
    import h5py

    with quiet_library(source, "HDF5"), h5py.File(io.BytesIO(content), "r") as file:
        sensors = list(_version_5(file) if "Sensors" in file else _earlier(file))
        if not sensors:
            raise DataError(
                f"{source}: an HDF5 file, but not a perturblab trial or an APDM Opal recording"
            )
        datasets = [data for sensor in sensors for data in (sensor.time, *sensor.signals.values())]
        check_size(source, sum(data.nbytes for data in datasets), len(content))
        labels = [slug(sensor.label) for sensor in sensors]
        groups, empty = [], []
        for sensor, label in zip(sensors, labels, strict=True):
            name = sensor.label
            if not label or labels.count(label) > 1:
                name = f"{name} {sensor.serial}".strip()
            group = _group(source, name, sensor)
            if len(group.columns) > 1:
                groups.append(group)
            else:
                empty.append(name)
    warnings = left_out("as sensors with no samples", empty)
    return RawFile(source, "APDM Opal", merged(groups), warnings=warnings)


def _version_5(file: Any) -> Iterator[_Sensor]:
    for serial, node in _groups_in(file["Sensors"]):
        about = node["Configuration"].attrs if "Configuration" in node else {}
        signals = {kind: node[kind] for kind in _UNITS if kind in node}
        if "Time" in node:
            label = _text(about.get("Label 0", ""))
            yield _Sensor(serial, label, about.get("Sample Rate"), node["Time"], signals)


def _earlier(file: Any) -> Iterator[_Sensor]:
    serials, labels = (np.ravel(file.attrs.get(k, [])) for k in ("CaseIdList", "MonitorLabelList"))
    label_of = dict(zip(map(_text, serials), map(_text, labels), strict=False))
    for serial, node in _groups_in(file):
        if "Calibrated" in node and "Time" in node:
            calibrated = node["Calibrated"]
            signals = {kind: calibrated[f"{kind}s"] for kind in _UNITS if f"{kind}s" in calibrated}
            rate_hz = node.attrs.get("SampleRate")
            yield _Sensor(serial, label_of.get(serial, ""), rate_hz, node["Time"], signals)


def _groups_in(parent: Any) -> Iterator[tuple[str, Any]]:
    import h5py

    for name in parent:
        if isinstance(parent[name], h5py.Group):
            yield name, parent[name]


def _text(value: Any) -> str:
    """Texts have a fixed length, and whatever was in memory may follow their end."""
    value = np.ravel(value)[0]
    if isinstance(value, bytes):
        value = value.partition(b"\0")[0].decode(errors="replace")
    return str(value).strip()


def _group(source: str, name: str, sensor: _Sensor) -> Group:
    time_us = np.asarray(sensor.time[()], np.float64).ravel()
    columns = [Column("time", time_us, "us", "time")]
    for kind, dataset in sensor.signals.items():
        if not dataset.size:
            continue  # it was switched off
        if dataset.shape != (len(time_us), 3):
            raise DataError(
                f"{source}: the {kind.lower()} of {name} does not have three values for each of "
                f"its {len(time_us)} times. Export the recording again."
            )
        unit = _text(dataset.attrs.get("Units", "")) or _UNITS[kind]
        for axis, values in zip("XYZ", np.asarray(dataset[()], np.float64).T, strict=True):
            columns.append(Column(f"{name} {kind} {axis}", np.ascontiguousarray(values), unit))
    rate_hz = None
    if sensor.rate_hz is not None:
        rate_hz = float(_text(sensor.rate_hz)) or None
    return Group(columns, rate_hz)
