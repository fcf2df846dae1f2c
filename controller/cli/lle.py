"""``perturblab lle``: the largest Lyapunov exponent of one column, or a walk's per stride."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from rich.progress import track

from controller.cli.options import AsJson, Files, Plot, Seed, flag_option, within
from controller.cli.output import (
    numbered,
    plain_console,
    print_json,
    save_plot,
    terminal_table,
    warn,
)
from controller.cli.per_file import Entry
from controller.cli.reading import MapFile, Rate, Sensors, Units, read_file, warnings_of
from daq.errors import DataError
from daq.table import Column, Table

if TYPE_CHECKING:
    from analysis.gait_stability import GaitStability, Walk
    from analysis.nonlinear import Estimate
    from daq.recording import FloatArray, Recording


def _interval(key: str, number_format: str, entry: Entry) -> str | None:
    """Write an interval. `key` has a place for the word ``low`` or ``high``."""
    low, high = entry[key.format("low")], entry[key.format("high")]
    if low is None:
        return None
    return f"{low:{number_format}} to {high:{number_format}}"


_WALKING = "walking: this looks like a walk, whose usual exponent is that of --per-stride"
_ESTIMATE_COLUMNS: list[Column[Entry]] = [
    Column("source", "File", wrap=True),
    Column("method", "Method"),
    Column("lle_nats_s", unit="nats/s", number_format=".3g"),
    Column("interval", "Interval", wrap=True, get=partial(_interval, "ci_{}_nats_s", ".3g")),
    Column("lle_bits_s", unit="bits/s", number_format=".3g"),
    Column("dimension", "Dim.", number_format="d"),
    Column("delay", "Delay", number_format="d"),
]
_STABILITY_COLUMNS: list[Column[Entry]] = [
    Column("source", "File", wrap=True),
    Column("short_per_stride", "Short term", "per stride", ".3f"),
    Column("short", "Interval", wrap=True, get=partial(_interval, "short_ci_{}_per_stride", ".3f")),
    Column("long_per_stride", "Long term", "per stride", ".4f"),
    Column("long", "Interval", wrap=True, get=partial(_interval, "long_ci_{}_per_stride", ".4f")),
    Column("strides", "Strides", number_format="d"),
    Column("stride_s", "Stride", "s", ".2f"),
]


class Method(StrEnum):
    auto = "auto"
    wolf = "wolf"
    rosenstein = "rosenstein"
    published = "published"


@dataclass(frozen=True)
class _Source:
    """What the output says of a file, kept so that its samples need not be."""

    path: Path
    simulated: bool
    warnings: tuple[str, ...]


def lle(
    files: Files,
    column: Annotated[
        list[str],
        typer.Option(metavar="COL", help="The signal's column. With --per-stride, one per axis."),
    ],
    method: Annotated[
        Method,
        typer.Option(
            metavar="NAME",
            help="auto, wolf, rosenstein or published. "
            "auto fits models or uses rosenstein, and gives no value if it is unsure. "
            "published is Wolf's on 2,000 samples, with dimension 4 and delay 11.",
        ),
    ] = Method.auto,
    dimension: Annotated[
        int | None,
        typer.Option(
            callback=within(1, 20), metavar="M", help="1 to 20. By default, from the signal."
        ),
    ] = None,
    delay: Annotated[
        int | None,
        typer.Option(
            callback=within(1), metavar="SAMPLES", help="1 or more. By default, from the signal."
        ),
    ] = None,
    surrogates: Annotated[
        int,
        typer.Option(
            callback=within(0, 999),
            metavar="N",
            help="Test against N of each kind, up to 999. 19 allow p = 0.05.",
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
            callback=within(8, 2000),
            metavar="N",
            help="8 to 2000. By default, as many as the shortest walk has.",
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
    """Estimate the largest Lyapunov exponent, and an interval for it.

    Each FILE is a signal file.
    """
    # Everything that can be refused is, before the slow part.
    if per_stride and (surrogates or method not in (Method.auto, Method.rosenstein)):
        raise DataError("--per-stride is one fixed recipe. Leave out --method and --surrogates.")
    if not per_stride and (strikes or strides):
        raise DataError("--strikes and --strides need --per-stride")
    if not per_stride:
        column = _only_the_last(column)
    if plot:
        _check_ending(plot)
    sources: list[_Source] = []

    def read(path: Path) -> Recording:
        recording = read_file(path, map_file, sensors, units, rate)
        sources.append(_Source(path, recording.info.simulated, warnings_of(recording)))
        return recording

    results: Sequence[Estimate | GaitStability]
    if per_stride:
        strikes_by_file = _read_strikes(strikes or [], len(files))
        walks = [
            _walk(path, read(path), column, strikes_s)
            for path, strikes_s in zip(files, strikes_by_file, strict=True)
        ]
        results = _stabilities(walks, strides, dimension, delay)
    else:
        signals = [_signal(path, read(path), column[0]) for path in files]
        results = _estimates(signals, method, dimension, delay, surrogates, seed or 0)
    if plot:
        _save_figures(sources, results, plot)
    _show(sources, results, ",".join(column), per_stride=per_stride, as_json=as_json)
    if strikes and len(strikes) == 1 and len(files) > 1:
        warn("The same heel strikes were used for every file.")
    _warn_of_remarks(sources, results)


def _only_the_last(columns: list[str]) -> list[str]:
    if len(columns) > 1:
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
    """Estimate each signal's exponent, with a progress bar."""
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
    stream = [stream for stream in recording.streams if name in stream.channels][-1]
    return stream.time_s, stream.channels[name]


def _channels(path: Path, recording: Recording, columns: Sequence[str]) -> list[str]:
    """Find the channels for --column. Commas part several, unless they are in a column's name."""
    try:
        names = [_channel(path, recording, part.strip()) for part in ",".join(columns).split(",")]
    except DataError:
        names = [_channel(path, recording, column) for column in columns]
    return list(dict.fromkeys(names))


def _channel(path: Path, recording: Recording, column: str) -> str:
    """Find the channel that the user means by a column's name."""
    from daq.formats.names import SITE_WORDS, meaning_of, slug
    from daq.formats.text.table import no_such_column

    names = tuple(dict.fromkeys(name for stream in recording.streams for name in stream.channels))
    wanted = meaning_of(column)
    sites = [site for site, words in SITE_WORDS.items() if wanted.sensor in words]
    at_site = wanted
    if sites:
        at_site = wanted._replace(sensor=sites[0])
    matches = (
        [name for name in names if name == column.lower()]
        or [name for name in names if slug(name) in (slug(column), slug(column.lower()))]
        # The reader renames the columns that it understands, and converts their units.
        or [name for name in names if wanted.kind and meaning_of(name)[:3] == wanted[:3]]
        or [name for name in names if wanted.kind and meaning_of(name)[:3] == at_site[:3]]
    )
    if len(matches) != 1:
        raise DataError(f"{path}: {no_such_column(column, names)}")
    return matches[0]


def _check_ending(plot: Path) -> None:
    from analysis.report.style import FIGURE_FORMATS

    if plot.suffix.lower().removeprefix(".") not in FIGURE_FORMATS:
        raise DataError(f"{plot}: a figure's name must end in .svg, .pdf or .png")


def _save_figures(
    sources: Sequence[_Source], results: Sequence[Estimate | GaitStability], plot: Path
) -> None:
    from analysis.nonlinear import Estimate
    from analysis.report.lyapunov_figures import estimate_figure, stability_figure

    for number, (source, result) in enumerate(zip(sources, results, strict=True), start=1):
        if isinstance(result, Estimate):
            figure = estimate_figure(result, source.simulated)
        else:
            figure = stability_figure(result, source.simulated)
        save_plot(figure, numbered(plot, number, len(results)))


def _show(
    sources: Sequence[_Source],
    results: Sequence[Estimate | GaitStability],
    column: str,
    *,
    per_stride: bool,
    as_json: bool,
) -> None:
    """Print each file's result, as JSON or as a table."""
    entries, rows = [], []
    for source, result in zip(sources, results, strict=True):
        entry = {"source": str(source.path), "column": column, "simulated": source.simulated}
        entry |= result.to_json()
        entry["warnings"] = [*source.warnings, *result.warnings]
        entries.append(entry)
        topics = [remark.split(":")[0] for remark in _remarks(result)]
        rows.append(entry | {"remarks": ", ".join(topics)})
    if as_json:
        print_json({"files": entries})
        return
    is_tested = any(row.get("surrogates") for row in rows)
    columns = list(_STABILITY_COLUMNS if per_stride else _ESTIMATE_COLUMNS)
    if is_tested:
        columns.append(Column("p", "p", number_format=".3f", get=_largest_p))
    columns.append(Column("remarks", "Remarks", wrap=True))
    drawn = terminal_table(Table(columns, rows))
    if is_tested:
        drawn.caption = "p is the largest of the three surrogate tests."
    plain_console().print(drawn)


def _warn_of_remarks(
    sources: Sequence[_Source], results: Sequence[Estimate | GaitStability]
) -> None:
    for source, result in zip(sources, results, strict=True):
        warn(*(f"{source.path}: {remark}" for remark in _remarks(result)))


def _remarks(result: Estimate | GaitStability) -> list[str]:
    return [remark for remark in (result.reason, *result.warnings) if remark]


def _largest_p(entry: Entry) -> object:
    return max((test["p"] for test in entry["surrogates"] if test["p"] is not None), default=None)


# ``perturblab lle --per-stride``: the local divergence exponents of walks.

_AXIS = re.compile(r"(?<![a-z])[xyz](?![a-z])")


def _read_strikes(tables: Sequence[Path], count: int) -> list[FloatArray | None]:
    """Read the heel strikes for `count` files from no table, one for all, or one for each."""
    if len(tables) not in (0, 1, count):
        raise DataError(f"give --strikes once, or once for each file: {len(tables)} for {count}")
    if not tables:
        return [None] * count
    if len(tables) == 1:
        return [_strikes_s(tables[0])] * count
    return [_strikes_s(path) for path in tables]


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


def _walk(
    path: Path, recording: Recording, columns: Sequence[str], strikes_s: FloatArray | None
) -> Walk:
    """Cut the columns into strides. A sensor's other axes help to find them."""
    import numpy as np

    from analysis.gait_stability import walk_of

    channels = _channels(path, recording, columns)
    stream = recording.stream_of(channels[0])
    if stream is None or not set(channels) <= set(stream.channels):
        raise DataError(f"{path}: {', '.join(channels)} were not sampled together")
    sensor = [
        name
        for name in stream.channels
        if name in channels or _AXIS.sub("?", name) == _AXIS.sub("?", channels[0])
    ]
    rows = np.column_stack([stream.channels[name] for name in channels])
    guide = np.column_stack([stream.channels[name] for name in sensor])
    walk = walk_of(stream.time_s, rows, strikes_s, guide=guide)
    if strikes_s is None and walk.reason and len(sensor) > len(channels):
        walk = walk_of(stream.time_s, rows)
    if len({_AXIS.sub("?", name) for name in channels}) > 1 and len(walk.rows):
        sizes = np.nanstd(walk.rows, axis=0)
        if sizes.max() > 10 * sizes.min():
            note = "scales: one column is over 10 times another, and the largest decides the value"
            walk = replace(walk, warnings=(*walk.warnings, note))
    return walk


def _stabilities(
    walks: Sequence[Walk], strides: int | None, dimension: int | None, delay: int | None
) -> list[GaitStability]:
    """Measure every walk over `strides`, or else over as many as the shortest usable walk has."""
    from analysis.gait_stability import MOST_STRIDES, gait_stability
    from analysis.nonlinear.local_divergence import DELAY, DIMENSION

    count = strides or min([MOST_STRIDES, *(walk.strides for walk in walks if not walk.reason)])
    return [
        gait_stability(walk, count, dimension=dimension or DIMENSION, delay=delay or DELAY)
        for walk in walks
    ]
