"""``perturblab analyze``. The analysis loads SciPy, so it is imported only when it runs."""

from __future__ import annotations

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from controller.cli.analysis_settings import Changes, settings_of, warn_of_changes
from controller.cli.options import AffectedSide, AsJson, Height, argument, out_option
from controller.cli.output import plain_console, print_json, tell, warn
from controller.cli.reading import MapFile, Rate, Sensors, Units, mapping_of
from controller.cli.result_tables import show_results
from daq.errors import DataError


class FigureFormat(StrEnum):
    svg = "svg"
    pdf = "pdf"
    png = "png"


def _session_among(paths: list[Path], *, is_about_person: bool) -> Path | None:
    """Find the session folder, if one was given, and refuse what cannot go with it."""
    from controller.results.trials import is_session

    folder = next((path for path in paths if is_session(path)), None)
    if folder and len(paths) > 1:
        raise DataError(f"{folder}: is a session. Give one session folder, or only trial files.")
    if folder and is_about_person:
        raise DataError(
            f"{folder}: is a session, which has its own calibration and participant. "
            "--calibration, --height and --affected-side go with signal files. "
            "To use them here, give the files that `perturblab export` writes."
        )
    return folder


def analyze(
    paths: Annotated[list[Path], argument("PATH")],
    as_json: AsJson = False,
    out: Annotated[
        Path | None,
        out_option("Where to write report.html and results.csv. By default, the session's folder."),
    ] = None,
    figures: Annotated[
        FigureFormat | None,
        typer.Option(case_sensitive=False, help="Also save each figure beside the report."),
    ] = None,
    calibration: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FILE",
            help="A recording of the same sensors: quiet standing, then walking straight ahead "
            "or bowing. It shows how each sensor sits. May be repeated.",
        ),
    ] = None,
    height: Height = None,
    affected_side: AffectedSide = None,
    map_file: MapFile = None,
    sensors: Sensors = None,
    units: Units = None,
    rate: Rate = None,
    changes: Changes = None,
) -> None:
    """Find each trial's strategy, the minimum stepping acceleration and the exponents.

    PATH is one session folder, or signal files, or their folder.
    """
    from controller.planning.request import read_participant
    from controller.results.report import check_place, write_results
    from controller.results.trials import read_files, read_session
    from daq.formats.reader import MAPPING_UNUSED

    folder = _session_among(paths, is_about_person=bool(calibration or height or affected_side))
    participant = read_participant(height, affected_side=affected_side)
    settings = settings_of(changes)
    destination = out
    if out:
        check_place(out, settings)
    elif not settings.changes:
        destination = folder
    if figures and not destination:
        raise DataError("--figures needs a folder to write to. Add --out DIR.")
    mapping = mapping_of(map_file, sensors, units, rate)
    if folder:
        given = read_session(folder)
    else:
        given = read_files(paths, mapping, settings, calibration or (), participant)
    warn(*given.warnings)
    if folder and (map_file or sensors or units or rate):
        warn(f"{folder}: {MAPPING_UNUSED}")
    result = given.analyze(settings)

    console = plain_console(stderr=as_json)
    if as_json:
        print_json(result.to_json() | given.details_json())
        warn(*(flag.message for flag in result.lost_files))
    else:
        show_results(result, console)
    warn(*given.alerts)
    warn_of_changes(settings)
    if folder and not destination:
        warn("The session's own report was not changed. To write this one, add --out DIR.")
    if destination:
        try:
            report, out_of_date = write_results(
                destination, result, given, figures and figures.value
            )
        except DataError as error:
            if out or figures:
                raise
            warn(f"{error}. Choose another folder with --out.")
        else:
            warn(*out_of_date)
            tell(f"Report: {report}", stderr=as_json)
