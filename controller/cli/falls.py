"""``perturblab falls``: falls, detected before the impact."""

from __future__ import annotations

from typing import TYPE_CHECKING

import typer

from controller.cli.options import AsJson, Files, Method, MethodOption, Plot, Site
from controller.cli.per_file import Entry, Outcome, count_column, for_each_file, pick_sensor
from controller.cli.reading import MapFile, Rate, Sensors, Units, read_file
from daq.table import Column

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from daq.recording import Recording

_COLUMNS: list[Column[Entry]] = [
    Column("site", "Sensor", align="right"),
    count_column("triggers_s", "Falls"),
]


def falls(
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
    """Detect falls before the impact, from a sensor at the waist.

    Each FILE is a recording of worn sensors.
    """
    from analysis.mobility.falls import find_falls

    def measure(recording: Recording) -> Outcome:
        name, sensor = pick_sensor(recording, site, ["back"])
        result = find_falls(sensor, method.literal)

        def figure() -> Figure:
            from analysis.report.mobility_figures import falls_figure

            return falls_figure(sensor, result)

        return Outcome({"site": name, **result.to_json()}, figure)

    entries = for_each_file(
        files,
        lambda path: read_file(path, map_file, sensors, units, rate),
        measure,
        columns=_COLUMNS,
        plot=plot,
        as_json=as_json,
    )
    if not as_json:
        for entry in entries:
            _show_triggers(entry)


def _show_triggers(entry: Entry) -> None:
    """Print when each fall was detected, and how long before its impact."""
    for trigger_s, impact_s in zip(entry["triggers_s"], entry["impacts_s"], strict=True):
        impact = "no impact followed"
        if impact_s is not None:
            impact = f"impact at {impact_s:.3f} s, lead {1000 * (impact_s - trigger_s):.0f} ms"
        typer.echo(f"{entry['source']}: trigger at {trigger_s:.3f} s, {impact}")
