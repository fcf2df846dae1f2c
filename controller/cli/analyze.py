"""``perturblab analyze``. The analysis loads SciPy, so it is imported only when it runs."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from rich.console import Console
from rich.text import Text

from controller.cli.show import show_results
from daq.errors import DataError

if TYPE_CHECKING:
    from analysis import SeriesResult
    from daq.recording import Recording
    from daq.store.header import SessionHeader


@dataclass(frozen=True)
class _Input:
    recordings: Sequence[Recording]
    header: SessionHeader | None = None
    events: Sequence[Mapping[str, Any]] = ()


def analyze(
    paths: Annotated[
        list[Path],
        typer.Argument(metavar="PATH...", help="One session folder, or trial tables (CSV)."),
    ],
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON document.")] = False,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            help="Where to write report.html and results.csv. A session's own folder by default.",
        ),
    ] = None,
) -> None:
    """Find each trial's strategy, the minimum stepping acceleration and the exponents."""
    from analysis import analyze_series

    folder = next((path for path in paths if path.is_dir()), None)
    if folder and len(paths) > 1:
        raise DataError(f"{folder}: is a folder. Give one session folder, or only trial tables.")
    given = _read_session(folder) if folder else _Input([_read_table(path) for path in paths])
    result = analyze_series(given.recordings)

    console = Console(stderr=as_json, highlight=False)
    if as_json:
        print(json.dumps(result.to_json(), indent=2, allow_nan=False))
    else:
        show_results(result, console)
    if destination := out or folder:
        try:
            report = _write(destination, result, given)
        except DataError as error:
            if out:
                raise
            warning = Text(f"{error}. Choose another folder with --out.", style="yellow")
            Console(stderr=True).print(warning, soft_wrap=True)
        else:
            console.print(Text(f"Report: {report}"), soft_wrap=True)


def analyze_and_report(folder: Path) -> tuple[SeriesResult, Path]:
    """Analyse a stored session, and write its report and results.csv into it."""
    from analysis import analyze_series

    given = _read_session(folder)
    result = analyze_series(given.recordings)
    return result, _write(folder, result, given)


def _read_session(folder: Path) -> _Input:
    from daq.store import StoredSession

    session = StoredSession.open(folder)
    return _Input(session.recordings(), session.header, session.events)


def _read_table(path: Path) -> Recording:
    from analysis.balance.channels import REQUIRED
    from daq.formats import read_recording

    recording = read_recording(path)
    if absent := [name for name in REQUIRED if recording.stream_of(name) is None]:
        raise DataError(
            f"{path}: line 1: no column {', '.join(absent)}. "
            "Names must end in their unit: m_s2 or g, deg_s or rad_s."
        )
    return recording


def _write(folder: Path, result: SeriesResult, given: _Input) -> Path:
    from analysis.report import write_report

    try:
        return write_report(folder, result, given.recordings, given.header, given.events)
    except OSError as error:
        raise DataError(f"{folder}: cannot write the report: {error.strerror or error}") from None
