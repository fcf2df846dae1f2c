"""One recording from several files, each with one sensor or more."""

from dataclasses import replace
from pathlib import Path

from daq.errors import DataError
from daq.formats.interpret.streams import Reading
from daq.formats.mapping import ColumnMapping, SensorMapping
from daq.recording import Recording, Stream


def sensor_files(path: Path, mapping: ColumnMapping) -> list[tuple[Path, ColumnMapping]]:
    """Given any one sensor's file: every sensor's, each with its own part of the mapping."""
    marks: dict[str, tuple[SensorMapping, ...]] = {}
    for sensor in mapping.sensors:
        if sensor.file:
            marks[sensor.file] = (*marks.get(sensor.file, ()), sensor)
    if not marks:
        return []
    # Some makers put the sensor in the file's name, and some in its folder's.
    for folder, rest in ((path.parent, path.name), (path.parent.parent, "/".join(path.parts[-2:]))):
        if own := max((mark for mark in marks if mark in rest), key=len, default=None):
            before, _, after = rest.rpartition(own)
            return [
                (folder / f"{before}{mark}{after}", replace(mapping, sensors=sensors))
                for mark, sensors in marks.items()
            ]
    raise DataError(f"{path}: its name holds none of the mapping's file marks: {', '.join(marks)}")


def join(readings: list[tuple[Reading, ColumnMapping]]) -> Recording:
    """The files must share a clock or a counter, apart from each one's `offset_s`."""
    first, streams = readings[0][0], list[Stream]()
    for reading, mapping in readings:
        sensor, *others = mapping.sensors
        for part, stream in zip(reading.parts, reading.streams(), strict=True):
            own, common = part.timing, first.parts[0].timing
            assert own and common
            shift_s = own.origin_s - common.origin_s
            if wrap_s := max(own.wrap_s or 0, common.wrap_s or 0):
                shift_s = (shift_s + wrap_s / 2) % wrap_s - wrap_s / 2
            time_s = stream.time_s + (shift_s + sensor.offset_s)
            if streams and (time_s[0] > streams[0].time_s[-1] or time_s[-1] < streams[0].time_s[0]):
                raise DataError(
                    f"{reading.raw.source}: starts {time_s[0] - streams[0].time_s[0]:+.3f} s from "
                    f"{first.raw.source} and does not overlap it, so their clocks differ. "
                    "Give offset_s for this sensor in the mapping."
                )
            prefix = f"{sensor.site}_"
            channels = {
                name if others else prefix + name.removeprefix(prefix): values
                for name, values in stream.channels.items()
            }
            name = sensor.site if part is reading.parts[0] else prefix + stream.name
            streams.append(Stream(name, time_s, channels))
    return Recording(first.raw.source, tuple(streams))
