"""C3D files, through ezc3d. This needs the `formats` extra."""

import pickle
import struct
import subprocess
import sys
import tempfile
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from daq.decoding import NotTextError, decode_text
from daq.force_plate import LEAST_LOAD_N
from daq.formats.content import quiet_library
from daq.formats.raw import Column, Group, RawFile
from daq.formats.units import unit_of

_BLOCK = 512
_INTEL, _DEC, _MIPS = 84, 85, 86


def is_c3d(content: bytes) -> bool:
    return content[1:2] == b"P" and content[0] > 0 and b"\0" in content[:_BLOCK]


def read_c3d(source: str, content: bytes) -> RawFile:
    """The analog channels, each force plate's load and centre of pressure, and the markers."""
    warnings = []
    with quiet_library(source, "C3D"):
        room, file = _room_in_frames(content), _parse(content)
        if file["plate_error"]:
            warnings.append(f"Its force plates are not worked out: {file['plate_error']}")
        warnings += [one for index in range(len(file["plates"])) for one in _rescale(file, index)]
        header, frames = file["header"], file["points"].shape[2]
        if room > frames and "ROTATION" not in file["parameters"]:
            warnings.append(f"It has room for {room} frames, but states only {frames}.")
        point_hz = float(header["points"]["frame_rate"])
        start_s = header["points"]["first_frame"] / point_hz
        rated = ((_analog(file), header["analogs"]["frame_rate"]), (_markers(file), point_hz))
        groups = [Group(own, float(hz), start_s, rate_is_certain=True) for own, hz in rated if own]
    return RawFile(source, "C3D", groups, warnings=warnings)


def _parse(content: bytes) -> Any:
    import_module("ezc3d")  # so that its absence is reported as such
    with tempfile.TemporaryDirectory() as folder:
        # It takes only a path, and the file may have been gzipped.
        Path(folder, "file.c3d").write_bytes(content)
        command = [sys.executable, "-P", str(Path(__file__).with_name("c3d_child.py")), "file.c3d"]
        limit_s = 60 + len(content) / 1e5
        try:
            done = subprocess.run(command, capture_output=True, cwd=folder, timeout=limit_s)
        except subprocess.TimeoutExpired:
            raise ValueError(f"it is probably damaged: no end after {limit_s:.0f} s") from None
    if done.returncode:
        raise ValueError(done.stderr.decode(errors="replace").strip() or "it is damaged")
    return pickle.loads(done.stdout)


def _room_in_frames(content: bytes) -> int:
    """The least that the file holds besides padding. ezc3d would not say if it is cut short."""
    maker = content[_BLOCK * (content[0] - 1) + 3 :][:1] if len(content) >= 2 * _BLOCK else b""
    if not maker or maker[0] not in (0, _INTEL, _DEC, _MIPS):
        raise ValueError("its header is damaged")
    order, sign_at = {_DEC: ("<", 13), _MIPS: (">", 12)}.get(maker[0], ("<", 15))
    points, analogs, first, last, start = struct.unpack_from(f"{order}4H6xH", content, 2)
    frame = (4 * points + analogs) * (4 if content[sign_at] & 0x80 else 2)
    size = max(0, len(content) - _BLOCK * (start - 1))
    if not frame:
        raise ValueError("it holds no markers and no analog channels")
    # Some programs write 0 for the first frame, and the longest files overflow the last.
    if size // frame < (stated := last - max(first, 1) + 1) and last != 0xFFFF:
        raise ValueError(f"it ends after {size // frame} of {stated} frames")
    return int((size - 2 * _BLOCK) // frame)


def _texts(file: Any, group: str, key: str) -> dict[int, str]:
    """Past 255 entries, a list goes on in LABELS2, LABELS3 and so on."""
    texts, parameters, number = [], file["parameters"][group], 1
    while (name := f"{key}{number if number > 1 else ''}") in parameters:
        texts += [_decode_label(str(text).strip("\0 ")) for text in parameters[name]]
        number += 1
    return dict(enumerate(texts))


def _decode_label(text: str) -> str:
    """Decode a label that ezc3d took for UTF-8. Vicon writes the ² of mm/s² in Windows-1252."""
    if text.isascii():
        return text
    content = text.encode(errors="surrogateescape")
    try:
        return decode_text(content)
    except NotTextError:  # one odd label must not cost the whole recording
        return content.decode("cp1252", "replace")


def _rescale(file: Any, index: int) -> list[str]:
    """ezc3d takes moments to be in the markers' unit of length, whatever their channels state."""
    plate, wiring = file["plates"][index], file["parameters"]["FORCE_PLATFORM"]
    if np.ravel(wiring["TYPE"])[index] != 2:
        return []
    channels = np.reshape(wiring["CHANNEL"], (len(wiring["CHANNEL"]), -1))[2:5, index]
    rows = channels.astype(int) - 1
    stated = unit_of("moment", _texts(file, "ANALOG", "UNITS").get(int(rows[1]), ""))
    length = unit_of("pos", plate["unit_position"])
    fz, mx, my = np.asarray(file["analogs"][rows], np.float64)
    loaded = np.abs(fz) > LEAST_LOAD_N
    if not (stated and length and loaded.any()) or np.isclose(stated.factor, length.factor):
        return []
    arms = np.array([-my, mx]) / np.where(fz == 0, np.nan, fz)
    # Some programs convert the values and keep the old unit, so the arm must fit on a plate.
    fits = 0.001 < np.nanmedian(np.hypot(*arms[:, loaded])) * stated.factor < 1
    if fits:
        corners = np.asarray(plate["corners"])
        axes = corners[:, :1] - corners[:, [1, 3]]
        more = (axes / np.linalg.norm(axes, axis=0)) @ arms * (stated.factor / length.factor - 1)
        plate["center_of_pressure"] = plate["center_of_pressure"] + more
    used = stated.name if fits else f"N{length.name}"
    return [
        f"The moments of plate{index + 1} are said to be in {stated.name}, but its corners are in "
        f"{length.name}. By their size, they are read as {used}."
    ]


def _analog(file: Any) -> list[Column]:
    labels, units = (_texts(file, "ANALOG", key) for key in ("LABELS", "UNITS"))
    plates = file["plates"]
    wired = np.ravel(file["parameters"]["FORCE_PLATFORM"]["CHANNEL"] if plates else [])
    columns = [
        Column(
            labels.get(index) or f"column_{index + 1}",
            values,
            units.get(index, ""),
            "other" * (index + 1 in wired),
        )
        for index, values in enumerate(np.asarray(file["analogs"], np.float64))
    ]
    for number, plate in enumerate(plates, 1):
        # They are in the laboratory's axes, of which any may point up.
        up = int(np.argmin(np.ptp(plate["corners"], axis=1)))
        columns.append(Column(f"plate{number}_force_z", plate["force"][up], plate["unit_force"]))
        for axis, way in (("x", (up + 1) % 3), ("y", (up + 2) % 3)):
            values = plate["center_of_pressure"][way]
            values = np.where(np.isfinite(values), values, np.nan)
            columns.append(Column(f"plate{number}_cop_{axis}", values, plate["unit_position"]))
    return columns


def _markers(file: Any) -> list[Column]:
    labels, unit = _texts(file, "POINT", "LABELS"), _texts(file, "POINT", "UNITS").get(0, "")
    points = np.array(file["points"], np.float64)
    points[:, file["residuals"] < 0] = np.nan  # a hidden marker
    return [
        Column(f"{labels.get(index) or f'marker_{index + 1}'}_{axis}", points[way, index], unit)
        for index in range(points.shape[1])
        for way, axis in enumerate("xyz")
    ]
