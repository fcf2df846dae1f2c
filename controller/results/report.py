"""Writing the report and the tables of analysed trials."""

from pathlib import Path

from analysis import SeriesResult, analyze_series
from controller.results.trials import Trials, read_session
from daq.errors import DataError


def report_session(folder: Path) -> tuple[SeriesResult, Path, list[str]]:
    """Analyse a stored session, and write its report and results.csv into it."""
    trials = read_session(folder)
    result = analyze_series(trials.recordings)
    return result, *write_results(folder, result, trials)


def write_results(
    folder: Path, result: SeriesResult, trials: Trials, figures: str | None = None
) -> tuple[Path, list[str]]:
    """The report's path, and a note for each file that another program kept out of date."""
    from analysis.report.output import Output  # these load Matplotlib
    from analysis.report.page import write_report_to

    output = Output()
    try:
        report = write_report_to(
            output, folder, result, trials.recordings, trials.header, trials.events, figures
        )
    except OSError as error:
        raise DataError(f"{folder}: cannot write the report: {error.strerror or error}") from None
    return report, output.notes
