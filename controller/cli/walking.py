"""``perturblab tug``, ``steps`` and ``gait``."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Annotated

import typer

from controller.cli.options import AsJson, Files, Method, MethodOption, Plot, Site, flag_option
from controller.cli.per_file import Entry, Outcome, count_column, for_each_file, pick_sensor
from controller.cli.reading import MapFile, Rate, Sensors, Units, read_file
from daq.errors import DataError
from daq.table import Column

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from analysis.mobility import Gait, Inertial, Steps, TimedUpAndGo
    from daq.recording import Recording

_TUG_COLUMNS: list[Column[Entry]] = [
    Column("stand_up_start_s", "Rise", "at s", ".2f"),
    Column("walk1_start_s", "Walk", "at s", ".2f"),
    Column("turn1_start_s", "Turn", "at s", ".2f"),
    Column("walk2_start_s", "Walk", "at s", ".2f"),
    Column("turn2_start_s", "Turn", "at s", ".2f"),
    Column("sit_down_start_s", "Sit", "at s", ".2f"),
    Column("seated_s", "Seated", "at s", ".2f"),
    Column("total_s", "Total", "s", ".2f"),
]
_LEG_WORDS = ("ankle", "shank", "shin", "thigh", "foot")


def tug(
    files: Files,
    hemiplegic: Annotated[
        bool, flag_option("--hemiplegic", "Let a turn falter for twice as long.")
    ] = False,
    method: MethodOption = Method.improved,
    site: Site = None,
    plot: Plot = None,
    as_json: AsJson = False,
    map_file: MapFile = None,
    sensors: Sensors = None,
    units: Units = None,
    rate: Rate = None,
) -> None:
    """Time the six phases of a Timed Up and Go, from the back, the thigh or both.

    Each FILE is a recording of worn sensors.
    """
    from analysis.mobility.tug import time_up_and_go

    def measure(recording: Recording) -> Outcome:
        worn = _tug_sensors(recording, site)
        test = time_up_and_go(
            back=worn.get("back"),
            thigh=worn.get("thigh"),
            hemiplegic=hemiplegic,
            method=method.literal,
        )
        return Outcome(test.to_json(), partial(_figure, test))

    read = partial(read_file, map_file=map_file, sensors=sensors, units=units, rate=rate)
    for_each_file(files, read, measure, columns=_TUG_COLUMNS, plot=plot, as_json=as_json)


def steps(
    files: Files,
    method: MethodOption = Method.improved,
    site: Site = None,
    plot: Plot = None,
    as_json: AsJson = False,
    map_file: MapFile = None,
    sensors: Sensors = None,
    units: Units = None,
    rate: Rate = None,
) -> None:
    """Count steps, slow and uneven ones too, from an accelerometer at the waist.

    Each FILE is a recording of worn sensors.
    """
    from analysis.mobility.steps import count_steps

    def measure(recording: Recording) -> Outcome:
        name, sensor = pick_sensor(recording, site, ["back"])
        if "foot" in name:
            raise DataError(f"{name} misses the other foot's steps. Use the waist, or gait.")
        counted = count_steps(sensor, method=method.literal)
        entry = {"site": name, **counted.to_json()}
        if any(word in name for word in _LEG_WORDS):
            entry["warnings"] += ("This count is made for the waist. On a leg, use gait.",)
        return Outcome(entry, partial(_figure, counted))

    read = partial(read_file, map_file=map_file, sensors=sensors, units=units, rate=rate)
    for_each_file(files, read, measure, columns=_steps_columns(), plot=plot, as_json=as_json)


def gait(
    files: Files,
    site: Site = None,
    leg_length: Annotated[
        float | None,
        typer.Option(metavar="M", help="Hip to floor, in metres. Needed for the thigh."),
    ] = None,
    sensor_height: Annotated[
        float | None,
        typer.Option(
            metavar="M", help="Ankle joint to shank sensor, in metres. Fitted by default."
        ),
    ] = None,
    method: MethodOption = Method.improved,
    plot: Plot = None,
    as_json: AsJson = False,
    map_file: MapFile = None,
    sensors: Sensors = None,
    units: Units = None,
    rate: Rate = None,
) -> None:
    """Measure stride length and walking speed, from the shank (site ankle) or the thigh.

    Each FILE is a recording of worn sensors.
    """
    from analysis.mobility.gait import measure_gait

    def measure(recording: Recording) -> list[Outcome]:
        return [measure_leg(name, sensor) for name, sensor in _gait_sensors(recording, site)]

    def measure_leg(name: str, sensor: Inertial) -> Outcome:
        if name in ("back", "platform"):
            raise DataError(f"strides need a sensor on the shank or the thigh, not the {name}")
        walk = measure_gait(
            sensor,
            "thigh" if "thigh" in name else "shank",
            sensor_height_m=sensor_height,
            leg_length_m=leg_length,
            method=method.literal,
        )
        entry = {"site": name, **walk.to_json()}
        if leg_length is not None and walk.segment == "shank" and not site:
            entry["warnings"].append("--leg-length is not used without --site thigh.")
        return Outcome(entry, partial(_figure, walk))

    read = partial(read_file, map_file=map_file, sensors=sensors, units=units, rate=rate)
    for_each_file(files, read, measure, columns=_gait_columns(), plot=plot, as_json=as_json)


def _gait_sensors(recording: Recording, site: str | None) -> list[tuple[str, Inertial]]:
    """Pick a sensor on each leg that the file names, unless `site` gives a side."""
    from analysis.mobility.inertial import sensors_of
    from daq.legs import segment_of

    name, sensor = pick_sensor(recording, site, ["ankle", "thigh"])
    segment = segment_of(name)
    both = sorted(leg.site(segment) for leg in recording.legs)  # left before right
    if name != segment and site in (None, segment) and {*both} <= {*sensors_of(recording)}:
        return [pick_sensor(recording, leg_site, both) for leg_site in both]
    return [(name, sensor)]


def _tug_sensors(recording: Recording, site: str | None) -> dict[str, Inertial]:
    """Pick the back's sensor, the thigh's or both, preferring those with a gyroscope."""
    from analysis.mobility.inertial import Inertial, sensors_of, site_of
    from analysis.mobility.tug import likely_site

    present = sensors_of(recording)
    names = {name: site_of(recording, name) for name in ("back", "thigh")}
    if not site and {*names.values()} <= set(present):
        both = {part: Inertial.from_recording(recording, name) for part, name in names.items()}
        with_gyro = {part: sensor for part, sensor in both.items() if sensor.gyr_deg_s is not None}
        return with_gyro or both
    name, sensor = pick_sensor(recording, site, ["back", "thigh"])
    if "thigh" in name:
        return {"thigh": sensor}
    if name == "platform" or any(word in name for word in _LEG_WORDS):
        raise DataError(f"a Timed Up and Go needs the back or the thigh, not {name}")
    if name == "back" and (site or "back" in present):
        return {"back": sensor}
    return {likely_site(sensor): sensor}


def _figure(result: TimedUpAndGo | Steps | Gait) -> Figure:
    from analysis.report.assessment_figures import figure_of

    return figure_of(result)[1]


def _steps_columns() -> list[Column[Entry]]:
    from analysis.measures import CADENCE

    steps: Column[Entry] = Column("steps", "Steps", number_format="d")
    return [steps, CADENCE.column(".2f"), count_column("bouts_s", "Bouts")]


def _gait_columns() -> list[Column[Entry]]:
    from analysis.measures import CADENCE, STRIDE_LENGTH, WALKING_SPEED

    return [
        Column("site", "Site", align="right"),
        count_column("strides", "Strides"),
        *(measure.column(".2f") for measure in (STRIDE_LENGTH, WALKING_SPEED, CADENCE)),
    ]
