"""``perturblab lle``: the largest Lyapunov exponent of one column, or a walk's per stride."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from rich.progress import track
from rich.table import Table
from rich.text import Text

from controller.cli.options import AsJson, Plot, Seed, files_argument, flag_option, method_option
from controller.cli.output import (
    narrow_table,
    number_cell,
    numbered,
    plain_console,
    print_json,
    save_plot,
    warn,
)
from controller.cli.reading import MapFile, Rate, Sensors, Units, read_file, warnings_of
from daq.errors import DataError

if TYPE_CHECKING:
    from analysis.gait_stability import GaitStability, Walk
    from analysis.nonlinear import Estimate
    from daq.recording import FloatArray, Recording


_WALKING = "walking: this looks like a walk, whose usual exponent is that of --per-stride"


class Method(StrEnum):
    auto = "auto"
    wolf = "wolf"
    rosenstein = "rosenstein"
    published = "published"


def lle(
    files: Annotated[list[Path], files_argument("Signal files.")],
    column: Annotated[
        list[str],
        typer.Option(metavar="COL", help="The signal's column. With --per-stride, one per axis."),
    ],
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
    per_stride: Annotated[
        bool,
        flag_option("--per-stride", "For walking: local divergence per stride (Dingwell, Bruijn)."),
    ] = False,
    strikes: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FILE",
            help="One foot's heel strikes, in a column time_s. Once, or once for each file. "
            "By default, strides are found.",
        ),
    ] = None,
    strides: Annotated[
        int | None,
        typer.Option(
            min=8, max=2000, metavar="N", help="By default, as many as the shortest walk has."
        ),
    ] = None,
    seed: Seed = None,
    plot: Plot = None,
    as_json: AsJson = False,
    map_file: MapFile = None,
    sensors: Sensors = None,
    units: Units = None,
    rate: Rate = None,
) -> None:
    """Estimate the largest Lyapunov exponent, with settings chosen from the signal."""
    # Everything that can be refused is, before the slow part.
    if per_stride and (surrogates or method not in (Method.auto, Method.rosenstein)):
        raise DataError("--per-stride is one fixed recipe. Leave out --method and --surrogates.")
    if not per_stride and (strikes or strides):
        raise DataError("--strikes and --strides need --per-stride")
    column = column if per_stride else _only_the_last(column)
    if plot:
        _check_ending(plot)
    read = ((path, read_file(path, map_file, sensors, units, rate)) for path in files)
    simulated, read_warnings = [], []
    results: list[Estimate | GaitStability] = []
    if per_stride:
        walks = []
        for (path, recording), own in zip(
            read, read_strikes(strikes or [], len(files)), strict=True
        ):
            walks.append(walk_in(path, recording, _channels(path, recording, column), own))
            simulated.append(recording.info.simulated)
            read_warnings.append(warnings_of(recording))
        stabilities = measure_alike(walks, strides, dimension, delay)
        results += stabilities
        table = stability_table(files, stabilities)
    else:
        signals = []
        for path, recording in read:
            signals.append(_signal(path, recording, column[0]))
            simulated.append(recording.info.simulated)
            read_warnings.append(warnings_of(recording))
        estimates = _estimates(signals, method, dimension, delay, surrogates, seed or 0)
        results += estimates
        table = _table(files, estimates)
    if plot:
        _save(results, simulated, plot)
    if as_json:
        entries = [
            {"source": str(path), "column": ",".join(column), "simulated": mark, **one.to_json()}
            | {"warnings": [*told, *one.warnings]}
            for path, mark, told, one in zip(files, simulated, read_warnings, results, strict=True)
        ]
        print_json({"files": entries})
    else:
        plain_console().print(table)
    if len(strikes or ()) == 1 < len(files):
        warn("The same heel strikes were used for every file.")
    for path, one in zip(files, results, strict=True):
        for remark in filter(None, (one.reason, *one.warnings)):
            warn(f"{path}: {remark}")


def _only_the_last(columns: list[str]) -> list[str]:
    if columns[1:]:
        warn(f"Only the last --column, {columns[-1]}, is used. Several need --per-stride.")
    return columns[-1:]


def _estimates(
    signals: Sequence[tuple[FloatArray, FloatArray]],
    method: Method,
    dimension: int | None,
    delay: int | None,
    surrogates: int,
    seed: int,
) -> list[Estimate]:
    from analysis.gait_stability import looks_like_walking
    from analysis.nonlinear.uneven_sampling import timed_exponent

    errors, estimates = plain_console(stderr=True), []
    for time_s, values in track(
        signals, "Estimating", console=errors, transient=True, disable=not errors.is_terminal
    ):
        estimate = timed_exponent(
            time_s,
            values,
            method=method.value,
            dimension=dimension,
            delay=delay,
            surrogates=surrogates,
            seed=seed,
        )
        # No walk is so free of noise that a model can stand in for it.
        if estimate.method != "model" and looks_like_walking(time_s, values):
            estimate = replace(estimate, warnings=(*estimate.warnings, _WALKING))
        estimates.append(estimate)
    return estimates


def _signal(path: Path, recording: Recording, column: str) -> tuple[FloatArray, FloatArray]:
    name = _channel(path, recording, column)
    stream = [one for one in recording.streams if name in one.channels][-1]
    return stream.time_s, stream.channels[name]


def _channels(path: Path, recording: Recording, columns: Sequence[str]) -> list[str]:
    """One option may list several, with commas, unless those are part of a column's name."""
    try:
        names = [_channel(path, recording, part.strip()) for part in ",".join(columns).split(",")]
    except DataError:
        names = [_channel(path, recording, column) for column in columns]
    return list(dict.fromkeys(names))


def _channel(path: Path, recording: Recording, column: str) -> str:
    from daq.formats.names import SITE_WORDS, meaning_of, slug
    from daq.formats.text.table import no_such_column

    names = tuple(dict.fromkeys(name for stream in recording.streams for name in stream.channels))
    wanted = meaning_of(column)
    sites = [site for site, words in SITE_WORDS.items() if wanted.sensor in words]
    at_site = wanted._replace(sensor=sites[0]) if sites else wanted
    found = (
        [name for name in names if name == column.lower()]
        or [name for name in names if slug(name) in (slug(column), slug(column.lower()))]
        # The reader renames the columns that it understands, and converts their units.
        or [name for name in names if wanted.kind and meaning_of(name)[:3] == wanted[:3]]
        or [name for name in names if wanted.kind and meaning_of(name)[:3] == at_site[:3]]
    )
    if len(found) != 1:
        raise DataError(f"{path}: {no_such_column(column, names)}")
    return found[0]


def _check_ending(plot: Path) -> None:
    from analysis.report.style import FIGURE_FORMATS

    if plot.suffix.lower().removeprefix(".") not in FIGURE_FORMATS:
        raise DataError(f"{plot}: a figure's name must end in .svg, .pdf or .png")


def _save(
    results: Sequence[Estimate | GaitStability], simulated: Sequence[bool], plot: Path
) -> None:
    from analysis.nonlinear import Estimate
    from analysis.report.lyapunov_figures import estimate_figure, stability_figure

    for number, (one, mark) in enumerate(zip(results, simulated, strict=True), start=1):
        figure = (
            estimate_figure(one, mark) if isinstance(one, Estimate) else stability_figure(one, mark)
        )
        save_plot(figure, numbered(plot, number, len(results)))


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


# ``perturblab lle --per-stride``: the local divergence exponents of walks.

_AXIS = re.compile(r"(?<![a-z])[xyz](?![a-z])")


def read_strikes(tables: Sequence[Path], count: int) -> list[FloatArray | None]:
    """The heel strikes for each of `count` files: none, one table for all, or one for each."""
    if len(tables) not in (0, 1, count):
        raise DataError(f"give --strikes once, or once for each file: {len(tables)} for {count}")
    found: list[FloatArray | None] = [_strikes_s(path) for path in tables] or [None]
    return found * (count // len(found))


def _strikes_s(path: Path) -> FloatArray:
    import numpy as np

    from daq.formats import read_table

    table = read_table(path)
    times_s = table.numbers("time_s")
    if table.find("side") and len({cell[:1].upper() for cell in table.texts("side")} - {""}) > 1:
        raise DataError(f"{path}: the column side names both feet. Keep the rows of one.")
    times_s = times_s[np.isfinite(times_s)]
    if len(times_s) < 2:
        raise DataError(f"{path}: the column time_s has fewer than two heel strikes")
    return times_s


def walk_in(
    path: Path, recording: Recording, channels: Sequence[str], strikes_s: FloatArray | None
) -> Walk:
    """One axis of a sensor is cut into strides with the help of the other two."""
    import numpy as np

    from analysis.gait_stability import walk_of

    stream = recording.stream_of(channels[0])
    if stream is None or not set(channels) <= set(stream.channels):
        raise DataError(f"{path}: {', '.join(channels)} were not sampled together")
    sensor = [
        name
        for name in stream.channels
        if name in channels or _AXIS.sub("?", name) == _AXIS.sub("?", channels[0])
    ]
    rows, guide = (
        np.column_stack([stream.channels[name] for name in names]) for names in (channels, sensor)
    )
    walk = walk_of(stream.time_s, rows, strikes_s, guide=guide)
    if strikes_s is None and walk.reason and len(sensor) > len(channels):
        walk = walk_of(stream.time_s, rows)
    if len({_AXIS.sub("?", name) for name in channels}) > 1 and len(channels) > 1:
        sizes = np.nanstd(walk.rows, axis=0) if len(walk.rows) else np.ones(1)
        if sizes.max() > 10 * sizes.min():
            note = "scales: one column is over 10 times another, and the largest decides the value"
            walk = replace(walk, warnings=(*walk.warnings, note))
    return walk


def measure_alike(
    walks: Sequence[Walk], strides: int | None, dimension: int | None, delay: int | None
) -> list[GaitStability]:
    """All with `strides`, or else with as many as the shortest usable walk has."""
    from analysis.gait_stability import MOST_STRIDES, gait_stability
    from analysis.nonlinear.local_divergence import DELAY, DIMENSION

    count = strides or min([MOST_STRIDES, *(walk.strides for walk in walks if not walk.reason)])
    return [
        gait_stability(walk, count, dimension=dimension or DIMENSION, delay=delay or DELAY)
        for walk in walks
    ]


def stability_table(files: Sequence[Path], results: Sequence[GaitStability]) -> Table:
    table = narrow_table("File")
    for title in ("Short term\nper stride", "Long term\nper stride", "Strides", "Stride\ns"):
        table.add_column(title, justify="right", no_wrap=True)
    table.add_column("Remarks")
    for path, one in zip(files, results, strict=True):
        names = (remark.split(":")[0] for remark in filter(None, (one.reason, *one.warnings)))
        table.add_row(
            Text(str(path)),
            number_cell(one.short_per_stride, ".3f"),
            number_cell(one.long_per_stride, ".4f"),
            number_cell(one.strides, "d"),
            number_cell(one.stride_s, ".2f"),
            ", ".join(names),
        )
    return table
