"""``perturblab sway``: quiet standing on a force plate."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from controller.cli.options import AsJson, Method, Plot, files_argument, flag_option, method_option
from controller.cli.per_file import Outcome, for_each_file
from controller.cli.reading import MapFile, Rate, Units, read_file
from daq.errors import DataError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from analysis.balance.sway import Sway
    from controller.results.plate_choice import CentreOfPressure
    from daq.recording import Recording

_COLUMNS = {
    "duration_s": "Time\ns",
    "velocity_cm_s": "Velocity\ncm/s",
    "ellipse_area_cm2": "Ellipse\ncm²",
    "envelope_area_cm2": "Envelope\ncm²",
    "length_per_area_1_cm": "Length/area\n1/cm",
}


def sway(
    files: Annotated[list[Path], files_argument("The centre of pressure, or forces.")],
    method: Annotated[
        Method, method_option("Every sample, or as published: the first 30 s at 20 Hz.")
    ] = Method.improved,
    low_pass: Annotated[
        float | None, typer.Option(metavar="HZ", help="Smooth first. Unfiltered by default.")
    ] = None,
    romberg: Annotated[
        bool, flag_option("--romberg", "The files are pairs: eyes open, then closed.")
    ] = False,
    plate: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="One of several plates, or 1+2 for two as one."),
    ] = None,
    plot: Plot = None,
    as_json: AsJson = False,
    map_file: MapFile = None,
    units: Units = None,
    rate: Rate = None,
) -> None:
    """Measure sway in quiet standing: velocity, areas and the Romberg ratio."""
    from analysis.balance.sway import measure_sway
    from controller.results.plate_choice import centres_of_pressure

    if romberg and len(files) % 2:
        raise DataError(f"--romberg: {files[-1]} has no partner. Give eyes open, then eyes closed.")
    results: list[Sway] = []

    def measure_one(name: str | None, trace: CentreOfPressure) -> Outcome:
        results.append(result := measure_sway(*trace, method=method.literal, low_pass_hz=low_pass))
        entry = {"method": method.value, "low_pass_hz": low_pass, **result.to_json(), "plate": name}
        if romberg and len(results) % 2:
            entry.update(eyes="open", romberg_ratio=None)
        elif romberg:
            _add_romberg(entry, *results[-2:])
        return Outcome(entry, partial(_figure, result))

    def measure(recording: Recording) -> list[Outcome]:
        traces = centres_of_pressure(recording, plate)
        if len(traces) == 1:
            outcome = measure_one(*traces.popitem())
            outcome.entry["warnings"].extend(
                [] if outcome.entry["plate"] else _other_plates(recording)
            )
            return [outcome]
        if romberg:
            names = ", ".join(map(str, traces))
            raise DataError(f"--romberg needs one plate. Choose with --plate from: {names}")
        outcomes, remarks = [], []
        for name, trace in traces.items():
            try:
                outcomes.append(measure_one(name, trace))
            except DataError as error:
                remarks.append(f"Plate {name} is left out: it {error}.")
        if not outcomes:
            raise DataError(remarks[0])
        if len(outcomes) > 1:
            both = "+".join(outcome.entry["plate"] for outcome in outcomes[:2])
            remarks.append(f"Plates are measured apart. For a foot on each, give --plate {both}.")
        outcomes[0].entry["warnings"].extend(remarks)
        return outcomes

    read = partial(read_file, map_file=map_file, units=units, rate=rate)
    columns = _COLUMNS | ({"romberg_ratio": "Romberg"} if romberg else {})
    for_each_file(
        files, read, measure, columns=columns, plot=plot, as_json=as_json, one_each=romberg
    )


def _other_plates(recording: Recording) -> list[str]:
    """A warning, unless they are only other names for the one that was measured."""
    import numpy as np

    from daq.formats.interpret.plates import plate_names

    channels = {name: one for stream in recording.streams for name, one in stream.channels.items()}
    others = ", ".join(
        name
        for name in filter(None, plate_names(channels))
        if not np.array_equal(channels[f"{name}_cop_x_cm"], channels["cop_x_cm"], equal_nan=True)
    )
    return [f"More plates are not measured: {others}. Choose one with --plate."] if others else []


def _add_romberg(entry: dict[str, Any], eyes_open: Sway, eyes_closed: Sway) -> None:
    from analysis.balance.sway import romberg_ratio

    ratio = romberg_ratio(eyes_open, eyes_closed)
    entry.update(eyes="closed", romberg_ratio=ratio)
    if eyes_open.reason or eyes_closed.reason:
        entry["romberg_ratio"] = None
        entry["warnings"].append("No Romberg ratio: one of the two tests is not valid.")
    elif ratio is None:
        entry["warnings"].append("No Romberg ratio: with eyes open, the envelope has no area.")
    elif abs(eyes_closed.duration_s / eyes_open.duration_s - 1) > 0.1:
        entry["warnings"].append(
            f"The Romberg ratio compares {eyes_closed.duration_s:.0f} s with "
            f"{eyes_open.duration_s:.0f} s, and areas grow with time."
        )


def _figure(result: Sway) -> Figure:
    from analysis.report.sway_figure import sway_figure

    return sway_figure(result)
