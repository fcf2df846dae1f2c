"""``perturblab analyze``. The analysis loads SciPy, so it is imported only when it runs."""

from __future__ import annotations

import glob
import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from rich.console import Console
from rich.text import Text

from controller.cli.options import AsJson, print_json
from controller.cli.reading import MapFile, Rate, Sensors, Units, mapping_of
from controller.cli.show import show_results
from daq.errors import DataError

if TYPE_CHECKING:
    from analysis import SeriesResult
    from daq.formats import ColumnMapping
    from daq.recording import Recording
    from daq.store.header import SessionHeader


class FigureFormat(StrEnum):
    svg = "svg"
    pdf = "pdf"
    png = "png"


@dataclass(frozen=True)
class _Input:
    recordings: Sequence[Recording]
    header: SessionHeader | None = None
    events: Sequence[Mapping[str, Any]] = ()


def analyze(
    paths: Annotated[
        list[Path],
        typer.Argument(
            metavar="PATH...", help="One session folder, or signal files or their folder."
        ),
    ],
    as_json: AsJson = False,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            help="Where to write report.html and results.csv. A session's own folder by default.",
        ),
    ] = None,
    figures: Annotated[
        FigureFormat | None,
        typer.Option(case_sensitive=False, help="Also save each figure beside the report."),
    ] = None,
    map_file: MapFile = None,
    sensors: Sensors = None,
    units: Units = None,
    rate: Rate = None,
) -> None:
    """Find each trial's strategy, the minimum stepping acceleration and the exponents."""
    from analysis import analyze_series

    folder = next((path for path in paths if _is_session(path)), None)
    if folder and len(paths) > 1:
        raise DataError(f"{folder}: is a session. Give one session folder, or only trial files.")
    if figures and not (out or folder):
        raise DataError("--figures needs a folder to write to. Add --out DIR.")
    mapping = mapping_of(map_file, sensors, units, rate)
    given = _read_session(folder) if folder else _read_files(paths, mapping)
    result = analyze_series(given.recordings)

    console = Console(stderr=as_json, highlight=False)
    if as_json:
        print_json(result.to_json())
    else:
        show_results(result, console)
    if destination := out or folder:
        try:
            report, out_of_date = _write(destination, result, given, figures and figures.value)
        except DataError as error:
            if out or figures:
                raise
            warn(f"{error}. Choose another folder with --out.")
        else:
            warn(*out_of_date)
            console.print(Text(f"Report: {report}"), soft_wrap=True)


def analyze_and_report(folder: Path) -> tuple[SeriesResult, Path]:
    """Analyse a stored session, and write its report and results.csv into it."""
    result, report, out_of_date = report_session(folder)
    warn(*out_of_date)
    return result, report


def report_session(folder: Path) -> tuple[SeriesResult, Path, list[str]]:
    """As `analyze_and_report`, but the caller says which files were left out of date."""
    from analysis import analyze_series

    given = _read_session(folder)
    result = analyze_series(given.recordings)
    return result, *_write(folder, result, given)


def _read_session(folder: Path) -> _Input:
    from daq.store import StoredSession

    session = StoredSession.open(folder)
    return _Input(session.recordings(), session.header, session.events)


def _is_session(path: Path) -> bool:
    """Even a damaged one, whose trials must not be taken for loose files."""
    from daq.store.session import HEADER, JOURNAL

    return any(os.path.lexists(path / name) for name in (HEADER, JOURNAL))


def _read_files(paths: Sequence[Path], mapping: ColumnMapping) -> _Input:
    from analysis.balance.cutting import cut_trials
    from daq.formats import read_recording
    from daq.formats.joining import sensor_files

    files = [file for path in paths for file in _expand(path)]
    if any(sensor.file for sensor in mapping.sensors):
        # Any one of a recording's files stands for all of them.
        files = list(dict.fromkeys(sensor_files(file, mapping)[0][0] for file in files))
    recordings = (_complete(read_recording(file, mapping)) for file in files)
    return _Input([trial for recording in recordings for trial in cut_trials(recording)])


def _expand(path: Path) -> list[Path]:
    from daq.formats.folders import natural_order, trial_files

    if os.path.isdir(path):  # noqa: PTH112, since Path.is_dir raises on a name that is too long
        return trial_files(path)
    if os.path.lexists(path):
        return [path]
    # Windows shells leave patterns such as *.csv to the program.
    return sorted(map(Path, glob.glob(str(path))), key=natural_order) or [path]  # noqa: PTH207


def _complete(recording: Recording) -> Recording:
    """A session's trial may lack a sensor, and is then invalid. Any other file is refused."""
    from analysis.balance.channels import REQUIRED

    absent = [name for name in REQUIRED if recording.stream_of(name) is None]
    if absent and recording.info.number is None:
        raise DataError(
            f"{recording.source}: no column {', '.join(absent)}. Names start with the site and "
            "end in the unit. For other names, `perturblab inspect FILE` drafts a mapping."
        )
    return recording


def _write(
    folder: Path, result: SeriesResult, given: _Input, figures: str | None = None
) -> tuple[Path, list[str]]:
    from analysis.report.output import Output
    from analysis.report.page import write_report_to

    output = Output()
    try:
        report = write_report_to(
            output, folder, result, given.recordings, given.header, given.events, figures
        )
    except OSError as error:
        raise DataError(f"{folder}: cannot write the report: {error.strerror or error}") from None
    return report, output.notes


def warn(*messages: str) -> None:
    with suppress(OSError):  # the window may have been closed
        for message in messages:
            Console(stderr=True).print(Text(message, style="yellow"), soft_wrap=True)
