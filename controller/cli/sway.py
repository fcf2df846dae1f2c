"""``perturblab sway``: quiet standing on a force plate."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

import typer

from controller.cli.options import AsJson, Files, Method, Plot, flag_option, method_option
from controller.cli.per_file import Entry, Outcome, for_each_file
from controller.cli.reading import MapFile, Rate, Units, read_file
from daq.errors import DataError
from daq.table import Column

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from analysis.balance.sway import Sway
    from controller.results.plate_choice import CentreOfPressure
    from daq.recording import Recording

_COLUMNS: list[Column[Entry]] = [
    Column("duration_s", "Time", "s", ".2f"),
    Column("velocity_cm_s", "Velocity", "cm/s", ".2f"),
    Column("ellipse_area_cm2", "Ellipse", "cm²", ".2f"),
    Column("envelope_area_cm2", "Envelope", "cm²", ".2f"),
    Column("length_per_area_1_cm", "Length/area", "1/cm", ".2f"),
]


def sway(
    files: Files,
    method: Annotated[
        Method,
        method_option("The whole stand without noise, or as published: the first 30 s at 20 Hz."),
    ] = Method.improved,
    low_pass: Annotated[
        float | None, typer.Option(metavar="HZ", help="Also smooth. Noise is removed without it.")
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
    """Measure sway in quiet standing: velocity, areas and the Romberg ratio.

    Each FILE holds a force plate's centre of pressure, or its forces.
    """
    from analysis.balance.sway import measure_sway
    from controller.results.plate_choice import centres_of_pressure

    if romberg and len(files) % 2:
        raise DataError(f"--romberg: {files[-1]} has no partner. Give eyes open, then eyes closed.")
    results: list[Sway] = []

    def measure_plate(name: str | None, trace: CentreOfPressure) -> Outcome:
        result = measure_sway(
            trace.time_s,
            trace.x_cm,
            trace.y_cm,
            method=method.literal,
            low_pass_hz=low_pass,
            load=trace.load,
        )
        results.append(result)
        entry = {"method": method.value, "low_pass_hz": low_pass, **result.to_json(), "plate": name}
        if romberg and len(results) % 2:
            entry.update(eyes="open", romberg_ratio=None)
        elif romberg:
            _add_romberg(entry, *results[-2:])
        return Outcome(entry, partial(_figure, result))

    def measure(recording: Recording) -> list[Outcome]:
        traces = centres_of_pressure(recording, plate)
        if len(traces) == 1:
            name, trace = traces.popitem()
            outcome = measure_plate(name, trace)
            if not name:
                outcome.entry["warnings"].extend(_unmeasured_plate_warnings(recording))
            return [outcome]
        if romberg:
            names = ", ".join(map(str, traces))
            raise DataError(f"--romberg needs one plate. Choose with --plate from: {names}")
        return _measure_apart(traces, measure_plate)

    read = partial(read_file, map_file=map_file, units=units, rate=rate)
    columns = list(_COLUMNS)
    if romberg:
        columns.append(Column("romberg_ratio", "Romberg", number_format=".2f"))
    for_each_file(
        files, read, measure, columns=columns, plot=plot, as_json=as_json, one_each=romberg
    )


def _measure_apart(
    traces: Mapping[str | None, CentreOfPressure],
    measure_plate: Callable[[str | None, CentreOfPressure], Outcome],
) -> list[Outcome]:
    """Measure each of several plates. One that fails is left out with a warning."""
    outcomes, remarks = [], []
    for name, trace in traces.items():
        try:
            outcomes.append(measure_plate(name, trace))
        except DataError as error:
            remarks.append(f"Plate {name} is left out: it {error}.")
    if not outcomes:
        raise DataError(remarks[0])
    if len(outcomes) > 1:
        both = "+".join(outcome.entry["plate"] for outcome in outcomes[:2])
        remarks.append(f"Plates are measured apart. For a foot on each, give --plate {both}.")
    outcomes[0].entry["warnings"].extend(remarks)
    return outcomes


def _unmeasured_plate_warnings(recording: Recording) -> list[str]:
    """Warn of further plates, unless they are only other names for the one that was measured."""
    import numpy as np

    from daq.formats.interpret.plates import plate_names

    channels = {
        name: values for stream in recording.streams for name, values in stream.channels.items()
    }
    others = ", ".join(
        name
        for name in filter(None, plate_names(channels))
        if not np.array_equal(channels[f"{name}_cop_x_cm"], channels["cop_x_cm"], equal_nan=True)
    )
    if not others:
        return []
    return [f"More plates are not measured: {others}. Choose one with --plate."]


def _add_romberg(entry: dict[str, Any], eyes_open: Sway, eyes_closed: Sway) -> None:
    """Add the pair's Romberg ratio to the entry for eyes closed, or say why there is none."""
    from analysis.balance.sway import SAME_STAND, romberg_ratio

    shared_s, longer_s = sorted([eyes_open.duration_s, eyes_closed.duration_s])
    ratio = romberg_ratio(eyes_open, eyes_closed)
    entry.update(eyes="closed", romberg_ratio=ratio)
    if eyes_open.reason or eyes_closed.reason:
        entry["warnings"].append("No Romberg ratio: one of the two tests is not valid.")
    elif ratio is None:
        entry["warnings"].append("No Romberg ratio: with eyes open, the envelope has no area.")
    elif longer_s > (1 + SAME_STAND) * shared_s:
        entry["warnings"].append(
            f"The Romberg ratio compares the first {shared_s:.0f} s of each stand, "
            "as areas grow with time."
        )


def _figure(result: Sway) -> Figure:
    from analysis.report.sway_figure import sway_figure

    return sway_figure(result)
