"""``perturblab ddtw``: a muscle's gait pattern against a healthy one, visit by visit."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from controller.cli.options import AsJson, Method, MethodOption, Plot, files_argument
from controller.cli.output import save_plot
from controller.cli.per_file import Outcome, for_each_file
from controller.cli.reading import MapFile, Rate, Units, read_file
from daq.errors import DataError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from analysis.mobility.ddtw import Reference, Visit
    from daq.recording import FloatArray, Recording

_COLUMNS = {"cycles": "Cycles", "score": "Score", "score_sd": "SD"}


def ddtw(
    files: Annotated[list[Path], files_argument("One walk for each visit, oldest first.")],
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

    First, from healthy walks: ddtw FILE... --muscle COL --force COL --save-reference ref.json

    Then, for a patient's visits: ddtw FILE... --force COL --reference ref.json
    """
    from analysis.mobility import ddtw as analysis
    from analysis.mobility.ddtw import listed_strikes
    from daq.formats import read_table

    if (reference is None) == (save_reference is None):
        raise DataError("give either --save-reference, for healthy walks, or --reference to score")
    if (force is None) == (events is None):
        raise DataError("give either --force or --events, to mark the heel strikes")
    healthy = analysis.load_reference(reference) if reference else None
    muscle = muscle or (healthy.muscle if healthy else None)
    if not muscle:
        raise DataError("give --muscle, the column that holds the muscle's signal")
    table = read_table(events) if events else None

    walks, recordings = [], {}
    for path in files:
        recording = read_file(path, map_file, None, units, rate)
        try:
            if table is None:
                strikes_s = analysis.heel_strikes(*_column(recording, force or ""))
            else:
                strikes_s = listed_strikes(table, path, side, shared=len(set(files)) > 1)
            time_s, signal = _column(recording, muscle)
            walks.append(analysis.cut_cycles(time_s, signal, strikes_s, method.literal))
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
    for_each_file(
        files,
        recordings.__getitem__,
        lambda _: next(outcomes),
        columns=_COLUMNS | ({"change": "Change"} if reference else {}),
        plot=plot,
        as_json=as_json,
    )
    if reference:
        simulated = any(recording.info.simulated for recording in recordings.values())
        _show_trend(visits, healthy, plot, simulated, as_json)


def _column(recording: Recording, name: str) -> tuple[FloatArray, FloatArray]:
    """As the file spells it, or without its unit."""
    from daq.formats.names import slug
    from daq.formats.text.table import no_such_column

    channels = {
        channel: (stream.time_s, values)
        for stream in recording.streams
        for channel, values in stream.channels.items()
    }
    plain = {channel: slug(channel.lower()) for channel in channels}
    wanted = slug(name.lower())
    found = [channel for channel in channels if plain[channel] == wanted]
    found = found or [ch for ch in channels if plain[ch].rpartition("_")[0] == wanted]
    if len(found) != 1:
        raise DataError(no_such_column(name, tuple(channels)))
    return channels[found[0]]


def _outcomes(
    visits: Sequence[Visit], healthy: Reference, muscle: str, *, in_order: bool
) -> list[Outcome]:
    from analysis.mobility.ddtw import trend_per_visit

    scores = [visit.score for visit in visits]
    first = next((score for score in scores if score is not None), 0.0)
    outcomes = []
    for number, visit in enumerate(visits, start=1):
        score = visit.score if in_order else None
        entry = {
            "muscle": muscle,
            **visit.to_json(),
            "change": None if score is None else score - first,
            "trend_per_visit": trend_per_visit(scores[:number]) if in_order else None,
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
    from analysis.mobility.ddtw import trend_per_visit

    if scores := healthy.healthy_scores:
        span = dict.fromkeys(f"{score:.2f}" for score in (min(scores), max(scores)))
        typer.echo(f"Lower is closer. The healthy walks scored {' to '.join(span)}.", err=as_json)
    if (slope := trend_per_visit([visit.score for visit in visits])) is not None:
        typer.echo(f"Trend: {slope:+.2f} per visit.", err=as_json)
    if plot and len(visits) > 1:
        from analysis.report.mobility_figures import trend_figure

        figure, path = trend_figure(visits, healthy), plot.with_stem(f"{plot.stem}-trend")
        save_plot(figure, path, simulated=simulated)
