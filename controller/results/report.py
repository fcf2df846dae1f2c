"""Writing the report and the tables of analysed trials."""

from pathlib import Path

from analysis import SeriesResult, Settings, analyze_series
from controller.results.trials import Trials, is_session, read_session
from daq.errors import DataError
from daq.store.header import read_header
from daq.store.session import HEADER


def report_session(folder: Path) -> tuple[SeriesResult, Path, list[str]]:
    """Analyse a stored session, and write its report and results.csv into it."""
    trials = read_session(folder)
    result = analyze_series(trials.recordings)
    return result, *write_results(folder, result, trials)


def check_place(folder: Path, settings: Settings) -> None:
    """A session's own report is the one that the console shows and that colleagues open."""
    if settings.changes and is_session(folder):
        raise DataError(
            f"{folder}: is a session, whose own report keeps the default settings. "
            f"Give another folder for the results with {settings.changes_text}."
        )


def write_results(
    folder: Path, result: SeriesResult, trials: Trials, figures: str | None = None
) -> tuple[Path, list[str]]:
    """The report's path, and a note for each file that another program kept out of date."""
    from analysis.report.output import Output  # these load Matplotlib
    from analysis.report.page import write_report_to

    if is_session(folder) and read_header(folder / HEADER) != trials.header:
        raise DataError(f"{folder}: is another session, whose own report would be replaced")
    output = Output()
    try:
        report = write_report_to(
            output, folder, result, trials.recordings, trials.header, trials.events, figures
        )
    except OSError as error:
        raise DataError(f"{folder}: cannot write the report: {error.strerror or error}") from None
    return report, output.notes
