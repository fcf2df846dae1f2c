"""``perturblab sway``: quiet standing on a force plate."""

from __future__ import annotations

from collections.abc import Sequence
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from controller.cli.options import AsJson, print_json
from controller.cli.reading import MapFile, Rate, Units, read_file
from daq.errors import DataError

if TYPE_CHECKING:
    from analysis.balance.sway import Sway
    from daq.recording import Recording

_COLUMNS = {
    "duration_s": "Time\ns",
    "velocity_cm_s": "Velocity\ncm/s",
    "ellipse_area_cm2": "Ellipse\ncm²",
    "envelope_area_cm2": "Envelope\ncm²",
    "length_per_area_1_cm": "Length/area\n1/cm",
}


class Method(StrEnum):
    recorded = "recorded"
    published = "published"


def sway(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="Time and the centre of pressure.")
    ],
    method: Annotated[
        Method, typer.Option(help="Every sample, or the paper's first 30 s at 20 Hz.")
    ] = Method.recorded,
    low_pass: Annotated[
        float | None, typer.Option(metavar="HZ", help="Smooth first. Unfiltered by default.")
    ] = None,
    romberg: Annotated[
        bool, typer.Option("--romberg", help="The files are pairs: eyes open, then closed.")
    ] = False,
    plot: Annotated[
        Path | None, typer.Option(metavar="PATH", help="Save a figure: .svg, .pdf or .png.")
    ] = None,
    as_json: AsJson = False,
    map_file: MapFile = None,
    units: Units = None,
    rate: Rate = None,
) -> None:
    """Measure sway in quiet standing: velocity, areas and the Romberg ratio."""
    if romberg and len(files) % 2:
        raise DataError(f"--romberg: {files[-1]} has no partner. Give eyes open, then eyes closed.")
    results = [
        _measure(path, read_file(path, map_file, None, units, rate), method, low_pass)
        for path in files
    ]
    entries = [
        {"source": str(path), "method": method.value, "low_pass_hz": low_pass, **one.to_json()}
        for path, one in zip(files, results, strict=True)
    ]
    if romberg:
        _add_romberg(entries, results)
    if plot:
        _save(results, plot)
    if as_json:
        print_json({"files": entries})
    else:
        Console().print(_table(entries))
    for entry in entries:
        for warning in entry["warnings"]:
            text = Text(f"{entry['source']}: {warning}", style="yellow")
            Console(stderr=True).print(text, soft_wrap=True)


def _measure(path: Path, recording: Recording, method: Method, low_pass_hz: float | None) -> Sway:
    from analysis.balance.sway import measure_sway

    stream = recording.stream_of("cop_x_cm")
    if stream is None or "cop_y_cm" not in stream.channels:
        raise DataError(
            f"{path}: no centre of pressure. It needs the columns cop_x_cm and cop_y_cm, "
            "or a mapping (--map) that names them."
        )
    try:
        return measure_sway(
            stream.time_s,
            stream.channels["cop_x_cm"],
            stream.channels["cop_y_cm"],
            method="published" if method is Method.published else "recorded",
            low_pass_hz=low_pass_hz,
        )
    except DataError as error:
        raise DataError(f"{path}: {error}") from None


def _add_romberg(entries: Sequence[dict[str, Any]], results: Sequence[Sway]) -> None:
    from analysis.balance.sway import romberg_ratio

    for index in range(0, len(results), 2):
        eyes_open, eyes_closed = results[index : index + 2]
        ratio, entry = romberg_ratio(eyes_open, eyes_closed), entries[index + 1]
        entries[index].update(eyes="open", romberg_ratio=None)
        entry.update(eyes="closed", romberg_ratio=ratio)
        if ratio is None:
            entry["warnings"].append("No Romberg ratio: with eyes open, the envelope has no area.")
        elif abs(eyes_closed.duration_s / eyes_open.duration_s - 1) > 0.1:
            entry["warnings"].append(
                f"The Romberg ratio compares {eyes_closed.duration_s:.0f} s with "
                f"{eyes_open.duration_s:.0f} s, and areas grow with time."
            )


def _save(results: Sequence[Sway], plot: Path) -> None:
    from analysis.report.style import save_figure
    from analysis.report.sway_figure import sway_figure

    for number, result in enumerate(results, start=1):
        path = plot.parent / f"{plot.stem}-{number}{plot.suffix}" if len(results) > 1 else plot
        save_figure(sway_figure(result), path)
        Console(stderr=True).print(Text(f"Figure: {path}"), soft_wrap=True)


def _table(entries: Sequence[dict[str, Any]]) -> Table:
    columns = _COLUMNS | ({"romberg_ratio": "Romberg"} if "eyes" in entries[0] else {})
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    table.add_column("File", overflow="fold")
    for title in columns.values():
        table.add_column(title, justify="right", no_wrap=True)
    for entry in entries:
        cells = ("-" if entry[key] is None else f"{entry[key]:.2f}" for key in columns)
        table.add_row(Text(entry["source"]), *cells)
    return table
