"""``perturblab ddtw``: a muscle's gait pattern against a healthy one, visit by visit."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from controller.cli.options import AsJson, Files, Method, MethodOption, Plot
from controller.cli.output import save_plot
from controller.cli.per_file import Entry, Outcome, count_column, for_each_file
from controller.cli.reading import MapFile, Rate, Units, read_file
from daq.errors import DataError
from daq.table import Column

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from analysis.mobility.ddtw import Cycles, Reference, Visit
    from daq.recording import FloatArray, Recording

_COLUMNS: list[Column[Entry]] = [
    count_column("cycles", "Cycles"),
    Column("score", "Score", number_format=".2f"),
    Column("score_sd", "SD", number_format=".2f"),
]


def ddtw(
    files: Files,
    reference: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Score the walks against this reference.")
    ] = None,
    save_reference: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The walks are healthy: build a reference from them."),
    ] = None,
    muscle: Annotated[
        str | None,
        typer.Option(metavar="COL", help="The muscle's column. By default, the reference's."),
    ] = None,
    force: Annotated[
        str | None, typer.Option(metavar="COL", help="The force under that leg's foot.")
    ] = None,
    events: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Or a table with the column heel_strike_s."),
    ] = None,
    side: Annotated[
        str | None, typer.Option(metavar="L|R", help="The leg, if that table lists both.")
    ] = None,
    method: MethodOption = Method.improved,
    plot: Plot = None,
    as_json: AsJson = False,
    map_file: MapFile = None,
    units: Units = None,
    rate: Rate = None,
) -> None:
    """Score a muscle's gait pattern against a healthy one. Lower is closer.

    Each FILE is the walk of one visit. Give the oldest first.

    First, from healthy walks: ddtw FILE... --muscle COL --force COL --save-reference ref.json

    Then, for a patient's visits: ddtw FILE... --force COL --reference ref.json
    """
    from analysis.mobility import ddtw as analysis
    from analysis.mobility.ddtw import listed_strikes
    from daq.formats import read_table

    _check_choices(reference, save_reference, force, events)
    healthy = None
    if reference:
        healthy = analysis.load_reference(reference)
        muscle = muscle or healthy.muscle
    if not muscle:
        raise DataError("give --muscle, the column that holds the muscle's signal")
    strike_table = read_table(events) if events else None

    def cycles_of(path: Path, recording: Recording) -> Cycles:
        if strike_table is None:
            strikes_s = analysis.heel_strikes(*_signal(recording, force or ""))
        else:
            strikes_s = listed_strikes(strike_table, path, side, shared=len(set(files)) > 1)
        time_s, signal = _signal(recording, muscle)
        return analysis.cut_cycles(time_s, signal, strikes_s, method.literal)

    walks, recordings = [], {}
    for path in files:
        recording = read_file(path, map_file, None, units, rate)
        try:
            walks.append(cycles_of(path, recording))
        except DataError as error:
            raise DataError(f"{path}: {error}") from None
        recordings[path] = replace(recording, streams=())

    if healthy:
        visits = [analysis.score_visit(walk, healthy) for walk in walks]
    else:
        healthy, visits = analysis.build_reference(walks, muscle)
    if save_reference:
        saved = analysis.save_reference(healthy, save_reference)
        typer.echo(f"Reference of {healthy.cycles} cycles: {saved}", err=True)
    outcomes = iter(_outcomes(visits, healthy, muscle, in_order=reference is not None))
    columns = list(_COLUMNS)
    if reference:
        columns.append(Column("change", "Change", number_format=".2f"))
    for_each_file(
        files,
        recordings.__getitem__,
        lambda _: next(outcomes),
        columns=columns,
        plot=plot,
        as_json=as_json,
    )
    if reference:
        simulated = any(recording.info.simulated for recording in recordings.values())
        _show_trend(visits, healthy, plot, simulated, as_json)


def _check_choices(
    reference: Path | None, save_reference: Path | None, force: str | None, events: Path | None
) -> None:
    """Require exactly one option of each pair of alternatives."""
    if (reference is None) == (save_reference is None):
        raise DataError("give either --save-reference, for healthy walks, or --reference to score")
    if (force is None) == (events is None):
        raise DataError("give either --force or --events, to mark the heel strikes")


def _signal(recording: Recording, name: str) -> tuple[FloatArray, FloatArray]:
    """Find a column's times and values, by its name with or without its unit."""
    from daq.formats.names import slug
    from daq.formats.text.table import no_such_column

    channels = {
        channel: (stream.time_s, values)
        for stream in recording.streams
        for channel, values in stream.channels.items()
    }
    plain = {channel: slug(channel.lower()) for channel in channels}
    wanted = slug(name.lower())
    matches = [channel for channel in channels if plain[channel] == wanted]
    if not matches:
        matches = [channel for channel in channels if plain[channel].rpartition("_")[0] == wanted]
    if len(matches) != 1:
        raise DataError(no_such_column(name, tuple(channels)))
    return channels[matches[0]]


def _outcomes(
    visits: Sequence[Visit], healthy: Reference, muscle: str, *, in_order: bool
) -> list[Outcome]:
    """Describe each visit. Visits that are `in_order` also get their change and trend."""
    from analysis.mobility.ddtw import trend_per_visit

    scores = [visit.score for visit in visits]
    first = next((score for score in scores if score is not None), 0.0)
    outcomes = []
    for number, visit in enumerate(visits, start=1):
        change = trend = None
        if in_order:
            trend = trend_per_visit(scores[:number])
            if visit.score is not None:
                change = visit.score - first
        entry = {
            "muscle": muscle,
            **visit.to_json(),
            "change": change,
            "trend_per_visit": trend,
            "healthy_scores": list(healthy.healthy_scores),
        }
        if muscle.casefold() != healthy.muscle.casefold():
            entry["warnings"].append(f"The reference is of {healthy.muscle}, not of {muscle}.")
        outcomes.append(Outcome(entry, partial(_alignment, visit, muscle)))
    return outcomes


def _alignment(visit: Visit, muscle: str) -> Figure:
    from analysis.report.mobility_figures import alignment_figure

    return alignment_figure(visit, muscle)


def _show_trend(
    visits: Sequence[Visit], healthy: Reference, plot: Path | None, simulated: bool, as_json: bool
) -> None:
    """Print the healthy range and the trend over the visits, and plot that trend."""
    from analysis.mobility.ddtw import trend_per_visit

    scores = healthy.healthy_scores
    if scores:
        span = dict.fromkeys(f"{score:.2f}" for score in (min(scores), max(scores)))
        typer.echo(f"Lower is closer. The healthy walks scored {' to '.join(span)}.", err=as_json)
    slope = trend_per_visit([visit.score for visit in visits])
    if slope is not None:
        typer.echo(f"Trend: {slope:+.2f} per visit.", err=as_json)
    if plot and len(visits) > 1:
        from analysis.report.mobility_figures import trend_figure

        figure, path = trend_figure(visits, healthy), plot.with_stem(f"{plot.stem}-trend")
        save_plot(figure, path, simulated=simulated)
