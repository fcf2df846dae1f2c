"""``perturblab posture``: segment angles, and standing, sitting and lying over time."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from controller.cli.options import AsJson, Files, Method, MethodOption, Plot, Site
from controller.cli.output import numbered
from controller.cli.per_file import Entry, Outcome, count_column, for_each_file, pick_sensor
from controller.cli.reading import MapFile, Rate, Sensors, Units, mapping_of, read_file
from daq.errors import DataError
from daq.table import Column

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from analysis.mobility.inertial import Inertial
    from analysis.mobility.posture import Posture
    from daq.recording import Recording

_SITES = ("back", "thigh", "ankle")
_COLUMNS: list[Column[Entry]] = [
    Column("standing_s", "Stand", "s", ".2f"),
    Column("standing_or_sitting_s", "Stand or\nsit s", number_format=".2f"),
    Column("sitting_s", "Sit", "s", ".2f"),
    Column("sitting_or_lying_s", "Sit or\nlie s", number_format=".2f"),
    Column("lying_s", "Lie", "s", ".2f"),
    count_column("bouts", "Bouts"),
]


def posture(
    files: Files,
    method: MethodOption = Method.improved,
    site: Site = None,
    standing_at: Annotated[
        float | None,
        typer.Option(
            metavar="S", help="A time of standing still, in seconds. It sets the angles' zero."
        ),
    ] = None,
    csv: Annotated[
        Path | None, typer.Option(metavar="PATH", help="Save the angles at every sample.")
    ] = None,
    plot: Plot = None,
    as_json: AsJson = False,
    map_file: MapFile = None,
    sensors: Sensors = None,
    units: Units = None,
    rate: Rate = None,
) -> None:
    """Follow trunk, thigh and shank angles, and standing, sitting and lying.

    Each FILE is a recording of worn sensors.
    """
    from analysis.mobility.posture import measure_posture

    mapped = mapping_of(map_file, sensors, units, rate).sensors
    with_axes = [sensor.site for sensor in mapped if sensor.axes]

    def measure(recording: Recording) -> Outcome:
        named = _worn_sensors(recording, site)
        worn = {_segment(name): sensor for name, sensor in named.items()}
        known_axes = [_segment(name) for name in named if name in with_axes]
        result = measure_posture(
            worn, method.literal, standing_at_s=standing_at, known_axes=known_axes
        )

        def save(number: int, total: int) -> None:
            if csv:
                _save_angles(result, numbered(csv, number, total), files)

        def figure() -> Figure:
            from analysis.report.mobility_figures import posture_figure

            return posture_figure(result)

        return Outcome(result.to_json(), figure, save)

    for_each_file(
        files,
        lambda path: read_file(path, map_file, sensors, units, rate),
        measure,
        columns=_COLUMNS,
        plot=plot,
        as_json=as_json,
    )


def _worn_sensors(recording: Recording, site: str | None) -> dict[str, Inertial]:
    """Pick the sensor at `site`, or else all those on the back and on one leg."""
    from analysis.mobility.inertial import Inertial, sensors_of, site_of

    sensors = sensors_of(recording)
    chosen = [site_of(recording, name) for name in _SITES]
    present = [name for name in sensors if name in chosen]
    if present and not site:
        return {name: Inertial.from_recording(recording, name) for name in present}
    name, sensor = pick_sensor(recording, site, _SITES)
    if _segment(name) not in _SITES:
        raise DataError(f"say where {name} sat: --sensor {name}=back, or thigh, or ankle")
    return {name: sensor}


def _segment(name: str) -> str:
    from daq.legs import parse_leg_site, segment_of

    return segment_of(parse_leg_site(name) or name)


def _save_angles(result: Posture, path: Path, inputs: list[Path]) -> None:
    from daq.store.outputs import save_output

    if path.is_dir():
        raise DataError(f"--csv {path} is a folder. Give a file's name.")
    if path.exists() and any(source.exists() and path.samefile(source) for source in inputs):
        raise DataError(f"--csv {path} would overwrite a recording")
    typer.echo(f"Angles: {save_output(path, result.to_table().to_csv())}", err=True)
