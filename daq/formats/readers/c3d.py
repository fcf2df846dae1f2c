"""C3D files: analog channels, markers, and each force plate's load and centre of pressure."""

from dataclasses import dataclass

import numpy as np

from daq.force_plate import LEAST_LOAD_N
from daq.formats.raw import Column, Group, RawFile
from daq.formats.readers.c3d_file import C3dFile, parse_c3d
from daq.formats.units import Unit, unit_of
from daq.recording import FloatArray

_INPUTS = {1: 6, 2: 6, 3: 8, 4: 6, 7: 8}
"""By a plate's type. 1 gives its centre of pressure, 2 and 4 moments, 3 and 7 four sensors."""
_WITH_MATRIX = (4, 7)
_METRE, _CENTIMETRE, _MILLIMETRE = (
    Unit(name, "pos", factor) for name, factor in (("m", 1.0), ("cm", 0.01), ("mm", 0.001))
)
_DIAGONAL_M = (0.1, 5.0)
"""From a plate for one foot to a treadmill."""
_SENSOR_DISTANCE_M = (0.03, 2.0)
_USUAL_REACH_M = 0.5
_LARGEST_OFFSET_N = 150.0
"""More than this in the frames for zeroing is a person, and no offset."""
_STEADY_N = 10.0
_SURELY_NEWTONS = 100.0
"""No amplifier gives so many volts."""


class _Unusable(Exception):
    """Why a plate gives no centre of pressure."""


@dataclass(frozen=True, eq=False)
class _Place:
    """Where a plate lies in the laboratory."""

    centre_m: FloatArray
    axes: FloatArray
    """Its own x, y and z, as columns."""
    reach_m: float
    """From its centre to a corner."""
    length: Unit
    """Of its corners and its origin, in the file."""


def read_c3d(source: str, content: bytes) -> RawFile:
    with np.errstate(all="ignore"):  # an empty plate divides by zero
        file = parse_c3d(source, content)
        raw = RawFile(source, "C3D", [], warnings=file.warnings)
        analog = _analog(file)
        for index in range(_plate_count(file)):
            try:
                analog += _Plate(file, index, raw).columns()
            except _Unusable as cause:
                raw.warnings.append(f"plate{index + 1} gives no centre of pressure: {cause}.")
    analog_hz = file.frame_rate_hz * file.samples_per_frame
    for columns, rate_hz in ((analog, analog_hz), (_markers(file), file.frame_rate_hz)):
        if columns:
            raw.groups.append(Group(columns, rate_hz, file.start_s, rate_is_certain=True))
    return raw


def _plate_count(file: C3dFile) -> int:
    types = file.parameters.numbers("FORCE_PLATFORM:TYPE")
    if not len(file.analogs):
        return 0
    return min(int(file.parameters.number("FORCE_PLATFORM:USED", len(types))), len(types))


def _analog(file: C3dFile) -> list[Column]:
    parameters = file.parameters
    wired = parameters.numbers("FORCE_PLATFORM:CHANNEL") if _plate_count(file) else ()
    columns = []
    for index, values in enumerate(file.analogs):
        label = parameters.text("ANALOG:LABELS", index) or f"column_{index + 1}"
        role = "other" if index + 1 in wired else ""
        columns.append(Column(label, values, parameters.text("ANALOG:UNITS", index), role))
    return columns


def _markers(file: C3dFile) -> list[Column]:
    unit, columns = file.parameters.text("POINT:UNITS"), []
    for index, marker in enumerate(file.markers):
        label = file.parameters.text("POINT:LABELS", index) or f"marker_{index + 1}"
        for axis, values in zip("xyz", marker, strict=True):
            columns.append(Column(f"{label}_{axis}", np.ascontiguousarray(values), unit))
    return columns


class _Plate:
    """One plate of a file. What it has to tell goes to the notes and warnings of `raw`."""

    def __init__(self, file: C3dFile, index: int, raw: RawFile) -> None:
        self._file, self._index, self._raw = file, index, raw
        self._name = f"plate{index + 1}"
        kind = file.parameters.numbers("FORCE_PLATFORM:TYPE")[index]
        if kind not in _INPUTS:
            raise _Unusable(f"it is of type {kind:g}, and only types 1 to 4 and 7 are worked out")
        self._type = int(kind)
        self._rows = self._channels()

    def columns(self) -> list[Column]:
        """In the laboratory's axes, of which any may point up."""
        place, inputs = self._place(), self._zeroed(self._calibrated())
        if self._type in (3, 7):
            force_n, cop_m = self._from_sensors(inputs, place)
        elif self._type == 1:
            force_n = inputs[:3]
            stated = unit_of("pos", self._unit(3))
            cop_m = inputs[3:5] * self._arm_unit(inputs[3:5], force_n, stated, place, place.reach_m)
        else:
            force_n, cop_m = inputs[:3], self._from_moments(inputs, place)
        cop_m = place.axes[:, :2] @ cop_m + place.centre_m[:, None]
        cop_m[~np.isfinite(cop_m)] = np.nan
        up = int(np.argmax(np.abs(place.axes[:, 2])))
        columns = [Column(f"{self._name}_force_z", place.axes[up] @ force_n, "N")]
        for axis, way in (("x", (up + 1) % 3), ("y", (up + 2) % 3)):
            values = cop_m[way] / place.length.factor
            columns.append(Column(f"{self._name}_cop_{axis}", values, place.length.name))
        return columns

    def _own(self, key: str, count: int) -> FloatArray:
        """This plate's share of a parameter. Zeros if the file lacks it."""
        values = self._file.parameters.numbers(f"FORCE_PLATFORM:{key}")
        values = values[count * self._index :][:count]
        if len(values) < count or not np.isfinite(values).all():
            return np.zeros(count)
        return values

    def _channels(self) -> list[int]:
        wiring = self._file.parameters.array("FORCE_PLATFORM:CHANNEL")
        count = _INPUTS[self._type]
        # Each plate has as many entries as the plate with the most channels.
        numbers = self._own("CHANNEL", len(wiring) if wiring.ndim > 1 else count)[:count]
        if len(numbers) < count or numbers.min() < 1 or numbers.max() > len(self._file.analogs):
            raise _Unusable("the file lacks some of its channels")
        return [int(number) - 1 for number in numbers]

    def _unit(self, channel: int) -> str:
        return self._file.parameters.text("ANALOG:UNITS", self._rows[channel])

    def _place(self) -> _Place:
        stated = unit_of("pos", self._file.parameters.text("POINT:UNITS"))
        corners = self._own("CORNERS", 12).reshape(4, 3)
        # The corners go round from +x +y to -x +y, in the plate's own axes.
        x = corners[0] - corners[1]
        z = np.cross(x, corners[0] - corners[3])
        if not z.any():
            self._raw.warnings.append(
                f"{self._name} has no corners, so its centre of pressure is in its own axes."
            )
            return _Place(np.zeros(3), np.eye(3), _USUAL_REACH_M, stated or _MILLIMETRE)
        diagonal = float(np.linalg.norm(corners[0] - corners[2]))
        length = _fitting_unit(diagonal, stated, _DIAGONAL_M)
        if length is None:
            raise _Unusable(f"its corners are {diagonal:g} apart, which fits no unit of length")
        if length != stated:
            self._raw.notes.append(
                f"By their size, the corners of {self._name} are in {length.name}."
            )
        axes = np.column_stack([x, np.cross(z, x), z])
        axes /= np.linalg.norm(axes, axis=0)
        centre_m = corners.mean(axis=0) * length.factor
        return _Place(centre_m, axes, diagonal * length.factor / 2, length)

    def _calibrated(self) -> FloatArray:
        """The plate's channels, with forces in N."""
        inputs = self._file.analogs[self._rows]
        count = len(inputs)
        if self._type not in _WITH_MATRIX:
            # Many files say V for a channel that its scale has turned into N.
            for channel in range(count if self._type == 3 else 3):
                unit = unit_of("force", self._unit(channel))
                inputs[channel] *= unit.factor if unit else 1.0
            return inputs
        stored = self._file.parameters.array("FORCE_PLATFORM:CAL_MATRIX")
        shape = stored.shape[:2] if stored.ndim > 1 else (count, count)
        matrix = self._own("CAL_MATRIX", shape[0] * shape[1]).reshape(shape, order="F")
        if min(shape) >= count and matrix.any():
            return matrix[:count, :count] @ inputs
        if not (np.abs(self._vertical(inputs)) > _SURELY_NEWTONS).any():
            raise _Unusable("the file lacks its calibration matrix")
        self._raw.notes.append(f"{self._name} has no calibration matrix, and is in N already.")
        return inputs

    def _vertical(self, inputs: FloatArray) -> FloatArray:
        if self._type in (3, 7):
            return np.asarray(inputs[4:].sum(axis=0), np.float64)
        return np.asarray(inputs[2], np.float64)

    def _zeroed(self, inputs: FloatArray) -> FloatArray:
        """Subtract the frames that the file names for it, unless someone stood there already."""
        frames = np.nan_to_num(self._file.parameters.numbers("FORCE_PLATFORM:ZERO")[:2])
        if len(frames) < 2 or frames[1] < max(frames[0], 1) or self._type == 1:
            return inputs
        per_frame = self._file.samples_per_frame
        rows = slice(max(int(frames[0]) - 1, 0) * per_frame, int(frames[1]) * per_frame)
        load_n = self._vertical(inputs)
        if not len(load_n[rows]) or not np.isfinite(inputs[:, rows]).all():
            return inputs
        offset_n = abs(float(load_n[rows].mean()))
        limit_n = min(_LARGEST_OFFSET_N, float(np.nanmax(np.abs(load_n))) / 4)
        if offset_n >= limit_n or load_n[rows].std() > _STEADY_N:
            return inputs
        if offset_n:
            self._raw.notes.append(
                f"{self._name} is zeroed by its frames {frames[0]:g} to {frames[1]:g}, as the file "
                f"asks. It read {offset_n:.3g} N there."
            )
        return np.asarray(inputs - inputs[:, rows].mean(axis=1, keepdims=True), np.float64)

    def _from_moments(self, inputs: FloatArray, place: _Place) -> FloatArray:
        # From the plate's origin to the centre of its surface. Its z points down, so a positive
        # depth shows a writer that stored the opposite vector.
        origin_m = self._own("ORIGIN", 3) * place.length.factor
        if np.abs(origin_m).max() > 2 * place.reach_m:
            origin_m *= _MILLIMETRE.factor / place.length.factor
        if origin_m[2] > 0:
            origin_m = -origin_m
        fx, fy, fz, mx, my = inputs[:5]
        arms = np.array([-my, mx]) / fz
        moment = unit_of("moment", self._unit(3))
        stated = moment and unit_of("pos", moment.name.removeprefix("N"))
        reach_m = place.reach_m + float(np.hypot(*origin_m[:2]))
        arms_m = arms * self._arm_unit(arms, inputs[:3], stated, place, reach_m)
        return np.asarray(arms_m + origin_m[2] * np.array([fx, fy]) / fz - origin_m[:2, None])

    def _from_sensors(self, inputs: FloatArray, place: _Place) -> tuple[FloatArray, FloatArray]:
        """Kistler's origin is three distances, whose signs mean nothing: a, b and the depth."""
        origin = np.abs(self._own("ORIGIN", 3))
        length = _fitting_unit(float(np.hypot(*origin[:2])), place.length, _SENSOR_DISTANCE_M)
        if length is None or not origin[:2].all():
            raise _Unusable("the file does not say where its four sensors are")
        a_m, b_m, depth_m = origin * length.factor
        fx12, fx34, fy14, fy23, fz1, fz2, fz3, fz4 = inputs
        fx, fy, fz = fx12 + fx34, fy14 + fy23, fz1 + fz2 + fz3 + fz4
        x = (a_m * (fz1 - fz2 - fz3 + fz4) - depth_m * fx) / fz / length.factor
        y = (b_m * (fz1 + fz2 - fz3 - fz4) - depth_m * fy) / fz / length.factor
        # The maker's correction for the bending of the plate, where the file has one.
        for_x, for_y = self._own("FPCOPPOLY", 12).reshape(2, 6)
        cop = np.array([x - _bending(for_x, x, y), y - _bending(for_y, y, x)])
        return np.array([fx, fy, fz]), cop * length.factor

    def _arm_unit(
        self,
        arms: FloatArray,
        force_n: FloatArray,
        stated: Unit | None,
        place: _Place,
        reach_m: float,
    ) -> float:
        """The size in m of the unit in which a load's distances from the origin are given.

        Programs convert values and keep the old unit, or state none. But m and mm are a thousand
        times apart, and only one of them puts a person on the plate and lets them sway.
        """
        expected = stated or place.length
        load_n = np.nan_to_num(np.abs(force_n[2]))
        distances = np.hypot(*arms[:, load_n > max(LEAST_LOAD_N, np.percentile(load_n, 99) / 2)])
        distances = distances[np.isfinite(distances)]
        if not distances.any():
            return expected.factor
        far = float(np.percentile(distances, 90))
        for unit in (_METRE, expected, _MILLIMETRE):
            # A little beyond the edge for metres, and far beyond it for a misplaced origin.
            if far * unit.factor < reach_m * (1.5 if unit == _METRE else 5):
                break
        else:
            raise _Unusable("it would lie far off the plate, so the plate's scales are wrong")
        if not unit == expected == place.length:
            what, prefix = ("positions", "") if self._type == 1 else ("moments", "N")
            said = f"are said to be in {prefix}{stated.name}" if stated else "name no unit"
            self._raw.warnings.append(
                f"The {what} of {self._name} {said}, and its corners are in {place.length.name}. "
                f"By their size, they are read as {prefix}{unit.name}."
            )
        return unit.factor


def _fitting_unit(size: float, stated: Unit | None, limits_m: tuple[float, float]) -> Unit | None:
    for unit in (stated, _MILLIMETRE, _METRE, _CENTIMETRE):
        if unit and limits_m[0] <= size * unit.factor <= limits_m[1]:
            return unit
    return None


def _bending(terms: FloatArray, along: FloatArray, across: FloatArray) -> FloatArray:
    cubic, linear = np.polyval(terms[:3], across**2), np.polyval(terms[3:], across**2)
    return np.asarray(cubic * along**3 + linear * along, np.float64)
