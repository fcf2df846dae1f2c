"""Writing the report and the tables of analysed trials."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from analysis import SeriesResult, Settings, analyze_series
from analysis.visit import VisitSummary
from controller.results.stored_protocol import stored_plan
from controller.results.trials import Trials, is_session, read_session
from controller.results.visit_summary import summarise_visit
from controller.study.visits import keep_visit
from daq.errors import DataError
from daq.store import SessionHeader, StoredSession
from daq.store.header import read_header
from daq.store.outputs import Output
from daq.store.session import HEADER

if TYPE_CHECKING:
    from analysis.report.session_words import SessionNotes


def report_session(folder: Path) -> tuple[SeriesResult, Path, list[str]]:
    """Analyse a stored session, and write its report, summary and results.csv into it."""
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
    """The report's path, and a note for each file that is out of date or could not be made."""
    from analysis.report.page import write_report_to  # it loads Matplotlib

    check_not_another(folder, trials.header)
    output, problems = Output(), list[str]()
    visit, notes = None, None
    if trials.stored:
        with _never_fatal("The report lacks its ending and methods", problems):
            visit, notes = _described(trials.stored, result, trials)
    try:
        report = write_report_to(
            output, folder, result, trials.recordings, trials.header, trials.events, figures, notes
        )
    except OSError as error:
        raise DataError(f"{folder}: cannot write the report: {error.strerror or error}") from None
    # Earlier visits are analysed with the defaults, so other settings cannot stand beside them.
    if trials.stored and not result.settings.changes:
        _write_summary(output, folder, visit, problems)
        if visit and folder.resolve() == trials.stored.folder.resolve():
            keep_visit(trials.stored, visit)
    return report, [*output.notes, *problems]


def check_not_another(folder: Path, header: SessionHeader | None) -> None:
    if is_session(folder) and read_header(folder / HEADER) != header:
        raise DataError(f"{folder}: is another session, whose own report would be replaced")


def _described(
    session: StoredSession, result: SeriesResult, trials: Trials
) -> tuple[VisitSummary, "SessionNotes"]:
    from analysis.report.session_words import SessionNotes
    from controller.results.methods_text import methods_text

    plan = stored_plan(session.header)
    visit = summarise_visit(session, result, plan)
    methods = methods_text(session, plan, visit, result, trials.recordings)
    return visit, SessionNotes(visit.ending, methods)


def _write_summary(
    output: Output, folder: Path, visit: VisitSummary | None, problems: list[str]
) -> None:
    from analysis.report.summary_page import SUMMARY
    from controller.results.summary import summarise_into

    if visit:
        with _never_fatal(f"The report is written, but {SUMMARY} is not", problems):
            *_, unused = summarise_into(output, folder, visit)
            problems += unused
            return
    output.remove(folder / SUMMARY)  # or an older one would pass for today's


@contextmanager
def _never_fatal(lead: str, problems: list[str]) -> Iterator[None]:
    """Nothing that only adds to a report may cost it."""
    try:
        yield
    except Exception as error:
        problems.append(f"{lead}: {error if isinstance(error, DataError) else repr(error)}")
