"""A study: from the folders of many sessions to statistics, tables and one report."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from analysis.balance.settings import DEFAULTS, Settings
from analysis.measures import STEP_ACC
from analysis.report.study_tables import TABLE_NAMES, series_table, study_tables
from analysis.stats.between import Effect, Outcome, Transitions
from analysis.stats.participants import read_participants
from analysis.stats.study import StudyStatistics, summarise
from analysis.stats.within import Comparison
from analysis.summary import SessionSummary
from controller.results.notebook_output import pick, shown, warn_of
from controller.results.session_search import LeftOut, find_sessions, fullest_copies
from controller.results.summary_cache import SummaryCache, code_digest, summarise_folder
from controller.results.workers import core_count, on_cluster, on_cores
from daq.errors import DataError
from daq.short_repr import short_repr
from daq.store.outputs import Output
from daq.store.session import HEADER

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

__all__ = ["StudyResults", "run_study"]

OnProgress = Callable[[str, int, int], None]
"""Takes the stage's name, the sessions that are done and their total."""

_MOST_NAMED = 20


@short_repr(
    "subjects", "effects", "outcomes", "paired", "left_out", "report", "simulated", "other_settings"
)
@dataclass(frozen=True)
class StudyResults:
    """What ``perturblab study`` finds."""

    study: StudyStatistics
    left_out: tuple[LeftOut, ...] = ()
    settings: Settings = DEFAULTS
    participants_file: Path | None = None
    report: Path | None = None
    """Where `run_study` wrote it."""
    reused: int = 0
    """How many of the sessions did not have to be analysed again."""
    out_of_date: tuple[str, ...] = ()
    """A sentence for each file that had to be kept as it was, with the new file's name."""

    @property
    def subjects(self) -> list[str]:
        return self.study.subjects

    @property
    def simulated(self) -> bool:
        return self.study.simulated

    @property
    def effects(self) -> tuple[Effect, ...]:
        """Each pair of groups' difference at each later visit, adjusted for the baseline."""
        return self.study.effects

    @property
    def outcomes(self) -> tuple[Outcome, ...]:
        """Each measure in each set-up, at each visit."""
        return self.study.outcomes

    @property
    def paired(self) -> tuple[Comparison, ...]:
        """Each measure's comparisons of two visits, conditions or orders."""
        return self.study.paired

    @property
    def transition_groups(self) -> list[Transitions]:
        """Step-Acc in each set-up at the baseline, by transition group."""
        return [result for result in self.study.transitions if result.measure == STEP_ACC]

    @property
    def comparisons(self) -> list[Comparison]:
        """Those of `paired` that are of Step-Acc."""
        return [comparison for comparison in self.paired if comparison.measure == STEP_ACC]

    @property
    def other_settings(self) -> dict[str, float]:
        """Those that are not the defaults."""
        return self.settings.changes

    def to_json(self) -> dict[str, Any]:
        """Give the document that ``perturblab study --json`` prints."""
        return {
            "out": str(self.report.parent) if self.report else None,
            "report": str(self.report) if self.report else None,
            "sessions": [session.folder for session in self.study.sessions],
            "analysed": len(self.study.sessions) - self.reused,
            "reused": self.reused,
            "left_out": [asdict(folder) for folder in self.left_out],
            "out_of_date": list(self.out_of_date),
            **self.study.to_json(),
            "series": list(series_table(self.study).rows),
            "settings": asdict(self.settings),
        }

    def to_frame(self, table: str = "trials") -> DataFrame:
        """Give the table with the columns of the CSV file of that name. It needs pandas."""
        if table not in TABLE_NAMES:
            raise DataError(f"{table!r} is not a table. Choose from: {', '.join(TABLE_NAMES)}.")
        return study_tables(self.study, self.settings)[table].to_frame()

    def plot(self) -> Figure:
        """Draw the primary outcome by group and visit, as the report does first."""
        from analysis.report.study_gallery import lead_picture

        return shown(lead_picture(self.study).draw())

    def plot_transition_groups(self, *, setup: int = 0) -> Figure:
        """Draw Step-Acc by transition group, for ``self.transition_groups[setup]``."""
        from analysis.report.study_gallery import transitions_figure

        return shown(transitions_figure(pick(self.transition_groups, setup, "setup")))

    def write_report(self, out: str | Path) -> Path:
        """Write report.html, the tables and the figures into `out`. Return the report's path."""
        folder = Path(out).expanduser()
        _check_out(folder, self.participants_file)
        report, out_of_date = _write(folder, self)
        warn_of(out_of_date)
        return report


def run_study(
    folders: Sequence[Path],
    out: Path,
    participants: Path | None = None,
    *,
    group_by: str | None = None,
    baseline: str | None = None,
    primary: str | None = None,
    scheduler: str | None = None,
    settings: Settings = DEFAULTS,
    on_progress: OnProgress = lambda *_: None,
) -> StudyResults:
    """Analyse many sessions on all cores, and write the study's tables, figures and report.

    It changes no session, and analyses only those that have changed since their last analysis.
    Workers are spawned, so a script must call this under ``if __name__ == "__main__":``.

    Args:
        folders: Sessions, or folders that hold sessions at any depth. A copy counts once. A
            session that is damaged or has no result is named in `left_out`.
        out: The folder to write to. It must not be inside a session.
        participants: A table with a row for each subject, and columns such as group and age.
        group_by: The table's column of study groups, if that is not ``group``.
        baseline: The label of the visit that later ones are compared with. By default, the
            earliest.
        primary: The key of the outcome that the report leads with, such as ``total_s``.
        scheduler: The address of a Dask scheduler, whose workers see the same files and have
            the same perturblab.
        settings: The analysis settings.
        on_progress: Is called with the stage's name, the sessions that are done and their total.

    Returns:
        The results, with the path of their `report`.

    Raises:
        DataError: If no session can be used, or the table or `out` cannot.

    A person of whose threshold only a limit is known, as if they never stepped, stays in every
    statistic as a censored value. docs/studies.md lists the statistical methods.
    """
    table = read_participants(participants, group_by)
    session_folders, left_out = find_sessions(folders)
    _check_out(out, participants)
    summaries = SummaryCache(settings, out / ".cache")
    outcomes, cached = _analyse(session_folders, summaries, settings, scheduler, on_progress)
    sessions = usable_sessions(outcomes, left_out)
    results = StudyResults(
        summarise(sessions, table, baseline, primary),
        tuple(left_out),
        settings,
        participants and participants.absolute(),
        reused=sum(session.folder in cached for session in sessions),
    )
    report, out_of_date = _write(out, results)
    return replace(results, report=report, out_of_date=tuple(out_of_date))


def usable_sessions(
    outcomes: Mapping[str, SessionSummary | Exception], left_out: list[LeftOut]
) -> list[SessionSummary]:
    """Choose each session with a result or training once, and add the others to `left_out`."""
    usable = []
    for name, outcome in outcomes.items():
        if isinstance(outcome, DataError):
            left_out.append(LeftOut(name, str(outcome).removeprefix(f"{Path(name).absolute()}: ")))
        elif isinstance(outcome, Exception):
            left_out.append(LeftOut(name, f"it could not be analysed: {outcome!r}"))
        elif outcome.series or outcome.averages or outcome.training:
            usable.append(outcome)
        else:
            left_out.append(LeftOut(name, _why_no_result(outcome)))
    kept, copies = fullest_copies(usable)
    left_out += copies
    require_any(kept, left_out)
    return kept


def require_any(sessions: Sequence[object], left_out: Sequence[LeftOut]) -> None:
    """Raise DataError, with the reasons, if no session is left."""
    if not sessions:
        reasons = "\n".join(map(str, left_out[:_MOST_NAMED]))
        raise DataError(f"no session could be used.\n{reasons}")


def _why_no_result(session: SessionSummary) -> str:
    if session.lost_files:
        return " ".join(session.lost_files)
    for trial in (*session.trials, *session.assessments):
        if not trial["valid"]:
            return f"no trial gave a result that counts ({trial['reason']})"
    return "no trial gave a result that counts"


def _analyse(
    folders: Sequence[Path],
    summaries: SummaryCache,
    settings: Settings,
    scheduler: str | None,
    on_progress: OnProgress,
) -> tuple[dict[str, SessionSummary | Exception], set[str]]:
    """Give the outcome for each folder, in order, and which of them the cache had."""
    keys: dict[str, str] = {}
    outcomes: dict[str, SessionSummary | Exception] = {}
    with ThreadPoolExecutor(core_count()) as readers:
        for folder, key in zip(folders, readers.map(summaries.key, folders), strict=True):
            keys[str(folder)] = key
            summary = summaries.get(key, folder)
            if summary:
                outcomes[str(folder)] = summary
            on_progress("Reading", len(keys), len(folders))
    cached = set(outcomes)

    code = code_digest() if scheduler else None
    # Absolute, since a cluster's workers have their own working folder.
    jobs = {
        name: partial(summarise_folder, Path(name).absolute(), settings, code)
        for name in keys
        if name not in cached
    }
    if jobs:
        on_progress("Analysing", 0, len(jobs))
    finished = on_cluster(scheduler, jobs) if scheduler else on_cores(jobs)
    for name, outcome in finished:
        if isinstance(outcome, SessionSummary):
            outcome = replace(outcome, folder=name)
            summaries.put(keys[name], outcome)
        outcomes[name] = outcome
        on_progress("Analysing", len(outcomes) - len(cached), len(jobs))
    return {name: outcomes[name] for name in keys}, cached


def _check_out(out: Path, participants: Path | None) -> None:
    """Refuse a folder in which the study would harm its own input."""
    try:
        place = out.resolve()
        for folder in (place, *place.parents):
            if (folder / HEADER).exists():
                raise DataError(f"{out}: is in the session {folder}. Choose another --out.")
            if folder.is_file():
                raise DataError(f"{folder}: is a file. Give --out a folder.")
    except OSError as error:
        raise DataError(f"{out}: cannot be used: {error.strerror}") from None
    for table in (out / f"{name}.csv" for name in TABLE_NAMES):
        if participants and table.exists() and participants.samefile(table):
            raise DataError(f"{participants}: the study would overwrite it. Choose another --out.")


def _write(out: Path, results: StudyResults) -> tuple[Path, list[str]]:
    """Return the report's path, and a note for each file that had to be kept as it was."""
    from analysis.report.study_page import write_study  # it loads Matplotlib

    output, left_out = Output(), [str(folder) for folder in results.left_out]
    try:
        report = write_study(output, out, results.study, left_out, results.settings)
    except OSError as error:
        raise DataError(
            f"{error.filename2 or error.filename or out}: cannot be written: {error.strerror}. "
            "Choose another --out."
        ) from None
    return report, output.notes
