"""``perturblab lle``: the largest Lyapunov exponent of one column."""

from __future__ import annotations

from collections.abc import Sequence
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from rich.progress import track
from rich.table import Table
from rich.text import Text

from controller.cli.options import AsJson, Plot, Seed, files_argument, method_option
from controller.cli.output import (
    narrow_table,
    number_cell,
    numbered,
    plain_console,
    print_json,
    save_plot,
    warn,
)
from controller.cli.reading import MapFile, Rate, Sensors, Units, read_file
from daq.errors import DataError

if TYPE_CHECKING:
    from analysis.nonlinear import Estimate
    from daq.recording import FloatArray, Recording


class Method(StrEnum):
    auto = "auto"
    wolf = "wolf"
    rosenstein = "rosenstein"
    published = "published"


def lle(
    files: Annotated[list[Path], files_argument("Signal files.")],
    column: Annotated[str, typer.Option(metavar="COL", help="The signal's column.")],
    method: Annotated[
        Method,
        method_option(
            "auto takes a fitted model if one is sound, or else rosenstein. "
            "published is Wolf's on 2,000 samples, with dimension 4 and delay 11."
        ),
    ] = Method.auto,
    dimension: Annotated[
        int | None, typer.Option(min=1, max=20, metavar="M", help="By default, from the signal.")
    ] = None,
    delay: Annotated[
        int | None, typer.Option(min=1, metavar="SAMPLES", help="By default, from the signal.")
    ] = None,
    surrogates: Annotated[
        int,
        typer.Option(
            min=0, max=999, metavar="N", help="Test against N of each kind. 19 allow p = 0.05."
        ),
    ] = 0,
    seed: Seed = None,
    plot: Plot = None,
    as_json: AsJson = False,
    map_file: MapFile = None,
    sensors: Sensors = None,
    units: Units = None,
    rate: Rate = None,
) -> None:
    """Estimate the largest Lyapunov exponent, with settings chosen from the signal."""
    from analysis.nonlinear.uneven_sampling import timed_exponent

    # Everything that can be refused is, before the slow part.
    if plot:
        _check_ending(plot)
    signals = [
        _signal(path, read_file(path, map_file, sensors, units, rate), column) for path in files
    ]
    errors = plain_console(stderr=True)
    estimates = [
        timed_exponent(
            time_s,
            values,
            method=method.value,
            dimension=dimension,
            delay=delay,
            surrogates=surrogates,
            seed=seed or 0,
        )
        for time_s, values, _ in track(
            signals, "Estimating", console=errors, transient=True, disable=not errors.is_terminal
        )
    ]
    if plot:
        _save(estimates, [simulated for _, _, simulated in signals], plot)
    if as_json:
        entries = [
            {"source": str(path), "column": column, "simulated": simulated, **estimate.to_json()}
            for path, (_, _, simulated), estimate in zip(files, signals, estimates, strict=True)
        ]
        print_json({"files": entries})
    else:
        plain_console().print(_table(files, estimates))
    for path, estimate in zip(files, estimates, strict=True):
        for remark in filter(None, (estimate.reason, *estimate.warnings)):
            warn(f"{path}: {remark}")


def _signal(path: Path, recording: Recording, column: str) -> tuple[FloatArray, FloatArray, bool]:
    from daq.formats.names import meaning_of, slug
    from daq.formats.text.table import no_such_column

    streams = {name: stream for stream in recording.streams for name in stream.channels}
    wanted = meaning_of(column)
    found = (
        [name for name in streams if name == column.lower()]
        or [name for name in streams if slug(name) in (slug(column), slug(column.lower()))]
        # The reader renames the columns that it understands, and converts their units.
        or [name for name in streams if wanted.kind and meaning_of(name)[:3] == wanted[:3]]
    )
    if len(found) != 1:
        raise DataError(f"{path}: {no_such_column(column, tuple(streams))}")
    stream = streams[found[0]]
    return stream.time_s, stream.channels[found[0]], recording.info.simulated


def _check_ending(plot: Path) -> None:
    from analysis.report.style import FIGURE_FORMATS

    if plot.suffix.lower().removeprefix(".") not in FIGURE_FORMATS:
        raise DataError(f"{plot}: a figure's name must end in .svg, .pdf or .png")


def _save(estimates: Sequence[Estimate], simulated: Sequence[bool], plot: Path) -> None:
    from analysis.report.lyapunov_figures import estimate_figure

    for number, (estimate, mark) in enumerate(zip(estimates, simulated, strict=True), start=1):
        save_plot(estimate_figure(estimate, mark), numbered(plot, number, len(estimates)))


def _table(files: Sequence[Path], estimates: Sequence[Estimate]) -> Table:
    table = narrow_table("File")
    table.add_column("Method", no_wrap=True)
    for title in ("nats/s", "bits/s", "Dim.", "Delay"):
        table.add_column(title, justify="right", no_wrap=True)
    tested = any(estimate.surrogates for estimate in estimates)
    if tested:
        table.add_column("p", justify="right", no_wrap=True)
        table.caption = "p is the largest of the three surrogate tests."
    table.add_column("Remarks")
    for path, one in zip(files, estimates, strict=True):
        cells = [number_cell(one.lle_nats_s, ".3g"), number_cell(one.lle_bits_s, ".3g")]
        cells += [number_cell(one.dimension, "d"), number_cell(one.delay, "d")]
        if tested:
            ps = [test.p for test in one.surrogates if test.p is not None]
            cells.append(number_cell(max(ps, default=None), ".3f"))
        names = (remark.split(":")[0] for remark in filter(None, (one.reason, *one.warnings)))
        table.add_row(Text(str(path)), one.method, *cells, ", ".join(names))
    return table
