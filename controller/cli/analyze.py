"""``perturblab analyze``. The analysis loads SciPy, so it is imported only when it runs."""

from __future__ import annotations

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from controller.cli.analysis_settings import Changes, settings_of, warn_of_changes
from controller.cli.options import AsJson, argument, out_option
from controller.cli.output import plain_console, print_json, tell, warn
from controller.cli.reading import MapFile, Rate, Sensors, Units, mapping_of
from controller.cli.result_tables import show_results
from daq.errors import DataError


class FigureFormat(StrEnum):
    svg = "svg"
    pdf = "pdf"
    png = "png"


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
    map_file: MapFile = None,
    sensors: Sensors = None,
    units: Units = None,
    rate: Rate = None,
    changes: Changes = None,
) -> None:
    """Find each trial's strategy, the minimum stepping acceleration and the exponents.

    PATH is one session folder, or signal files, or their folder.
    """
    from controller.results.report import check_place, write_results
    from controller.results.trials import is_session, read_files, read_session
    from daq.formats.reader import MAPPING_UNUSED
    from daq.store.header import details_json

    folder = next((path for path in paths if is_session(path)), None)
    if folder and len(paths) > 1:
        raise DataError(f"{folder}: is a session. Give one session folder, or only trial files.")
    settings = settings_of(changes)
    destination = out
    if out:
        check_place(out, settings)
    elif not settings.changes:
        destination = folder
    if figures and not destination:
        raise DataError("--figures needs a folder to write to. Add --out DIR.")
    mapping = mapping_of(map_file, sensors, units, rate)
    given = read_session(folder) if folder else read_files(paths, mapping, settings)
    warn(*given.warnings)
    if folder and (map_file or sensors or units or rate):
        warn(f"{folder}: {MAPPING_UNUSED}")
    result = given.analyze(settings)

    console = plain_console(stderr=as_json)
    if as_json:
        print_json(result.to_json() | details_json(given.header))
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
