"""Writing the report and the tables of analysed trials."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from analysis import SeriesResult, Settings
from analysis.report.session_words import ToAdd
from analysis.report.summary_page import SUMMARY
from analysis.summary import SessionSummary, may_be_one_person
from controller.planning.earlier_sessions import headers_near
from controller.results.methods_text import methods_text
from controller.results.session_search import read_visits, started_at
from controller.results.session_summary import summarise_session
from controller.results.summary_cache import keep_summary
from controller.results.summary_page import summarise_into, update_later_summaries
from controller.results.trials import Trials, is_session, read_session
from daq.errors import DataError
from daq.store import SessionHeader
from daq.store.outputs import Output
from daq.store.session import current_header


def report_session(folder: Path) -> tuple[SeriesResult, Path, list[str]]:
    """Analyse a session that has just changed, and write every page and table that shows it.

    Return the results, the report's path, and the warnings for the operator.
    """
    trials = read_session(folder)
    result = trials.analyze()
    report, problems = write_results(folder, result, trials)
    with _never_fatal("The summaries of later visits may show this one's old results", problems):
        problems += update_later_summaries(folder)
    return result, report, [*trials.alerts, *problems]


def check_place(folder: Path, settings: Settings) -> None:
    """Keep other settings out of a session's own report, which the console and colleagues open."""
    if settings.changes and is_session(folder):
        raise DataError(
            f"{folder}: is a session, whose own report keeps the default settings. "
            f"Give another folder for the results with {settings.changes_text}."
        )


def check_not_another(folder: Path, header: SessionHeader | None) -> None:
    """Keep a session's results out of another session's folder."""
    if is_session(folder) and current_header(folder) != header:
        raise DataError(f"{folder}: is another session, whose own report would be replaced")


def write_results(
    folder: Path, result: SeriesResult, trials: Trials, figures: str | None = None
) -> tuple[Path, list[str]]:
    """Write the report, the tables and, for a session, the one-page summary.

    Return the report's path, and a note for each file that is out of date or could not be made.
    """
    from analysis.report.page import write_report  # it loads Matplotlib

    check_not_another(folder, trials.header)
    output, problems = Output(), list[str]()
    session, summary = trials.stored, None
    methods: Sequence[str | ToAdd] = ()
    if session:
        summary = summarise_session(session, result)
        with _never_fatal("The report lacks its methods", problems):
            methods = methods_text(session, summary, result, trials.recordings)
    earlier: Sequence[SessionSummary] = ()
    if summary and summary.training and not result.settings.changes:
        with _never_fatal("The report lacks the earlier visits of training", problems):
            earlier = _earlier_visits(summary, problems)
    try:
        report = write_report(
            output,
            folder,
            result,
            trials.recordings,
            session=summary,
            events=session.events if session else (),
            methods=methods,
            figures=figures,
            earlier=earlier,
        )
    except OSError as error:
        raise DataError(f"{folder}: cannot write the report: {error.strerror or error}") from None
    # Earlier visits are analysed with the defaults, so other settings cannot stand beside them.
    if summary and not result.settings.changes:
        _write_summary(output, folder, summary, problems)
        if folder.resolve() == Path(summary.folder).resolve():
            keep_summary(summary, trials.cache_key)
    return report, [*output.notes, *problems]


def _earlier_visits(visit: SessionSummary, problems: list[str]) -> list[SessionSummary]:
    """Read this person's earlier sessions, from where a plan would take their sizes."""
    headers, _ = headers_near(Path(visit.folder).resolve().parent)
    visits, unread = read_visits(
        headers, visit.subject, simulated=visit.simulated, before=started_at(visit.header)
    )
    problems += [f"In the trend of training, {session}" for session in unread]
    return [other for other in visits if may_be_one_person(other.header, visit.header)]


def _write_summary(
    output: Output, folder: Path, summary: SessionSummary, problems: list[str]
) -> None:
    with _never_fatal(f"The report is written, but {SUMMARY} is not", problems):
        _, _, warnings = summarise_into(output, folder, summary)
        problems += warnings
        return
    output.remove(folder / SUMMARY)  # or an older one would pass for today's


@contextmanager
def _never_fatal(lead: str, problems: list[str]) -> Iterator[None]:
    """Turn an error into a note, since nothing that only adds to a report may cost it."""
    try:
        yield
    except Exception as error:
        problems.append(f"{lead}: {error if isinstance(error, DataError) else repr(error)}")
