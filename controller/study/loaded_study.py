"""Many sessions, as ``perturblab.load_study`` gives them."""

from collections.abc import Iterable
from pathlib import Path

from analysis.balance.settings import DEFAULTS
from analysis.stats.participants import read_participants
from analysis.stats.study import summarise
from analysis.summary import SessionSummary
from controller.results.loaded_session import Session
from controller.results.notebook_output import warn_of
from controller.results.session_search import LeftOut, find_sessions
from controller.results.summary_cache import SummaryCache, summarise_folder
from controller.study import StudyResults, require_any, usable_sessions
from daq.errors import DataError
from daq.short_repr import short_repr


@short_repr("sessions", "left_out")
class Study:
    """The `sessions` in some folders, and the folders that were `left_out`, with the reasons."""

    def __init__(
        self,
        folders: Iterable[Path],
        participants: Path | None = None,
        group_by: str | None = None,
        baseline: str | None = None,
        primary: str | None = None,
    ) -> None:
        self._baseline, self._primary = baseline, primary
        self._table = read_participants(participants, group_by)
        self._table_path = participants.absolute() if participants else None
        self.sessions: list[Session] = []
        session_folders, self.left_out = find_sessions(list(folders))
        for folder in session_folders:
            try:
                self.sessions.append(Session(folder))
            except DataError as error:
                self.left_out.append(LeftOut(str(folder), str(error)))
        require_any(self.sessions, self.left_out)

    def results(self, **settings: float) -> StudyResults:
        """Analyse every session, with any other settings such as ``cutoff_hz=20``.

        It writes nothing and starts no process, so it takes one session at a time.
        """
        chosen, left_out = DEFAULTS.changed(**settings), list(self.left_out)
        outcomes: dict[str, SessionSummary | Exception] = {}
        summaries = SummaryCache(chosen)
        for folder in (session.folder for session in self.sessions):
            try:
                kept = summaries.get(summaries.key(folder), folder)
                outcomes[str(folder)] = kept or summarise_folder(folder, chosen)
            except Exception as error:  # one session must not cost the study
                outcomes[str(folder)] = error
        sessions = usable_sessions(outcomes, left_out)
        study = summarise(sessions, self._table, self._baseline, self._primary)
        warn_of([*left_out[len(self.left_out) :], *study.warnings])
        return StudyResults(study, tuple(left_out), chosen, self._table_path)


def load_study(
    folders: str | Path | Iterable[str | Path],
    *,
    participants: str | Path | None = None,
    group_by: str | None = None,
    baseline: str | None = None,
    primary: str | None = None,
) -> Study:
    """Find the sessions of a study, without analysing or changing them.

    Args:
        folders: One folder or several. Each is a session, or holds sessions at any depth.
        participants: A table's file, with a row for each subject, a ``subject`` column of ids,
            and others such as group and age.
        group_by: The table's column of study groups, if that is not ``group``.
        baseline: The label of the visit that later ones are compared with. By default, the
            earliest.
        primary: The key of the outcome that the report leads with, such as ``total_s``.

    Returns:
        The study, whose `results` analyses it. A folder that cannot be used is in its `left_out`,
        and gives a warning. For many sessions, `controller.study.run_study` is faster.

    Raises:
        DataError: If no session is left, or the table cannot be read.
    """
    given = [folders] if isinstance(folders, str | Path) else folders
    study = Study(
        (Path(folder).expanduser() for folder in given),
        None if participants is None else Path(participants).expanduser(),
        group_by,
        baseline,
        primary,
    )
    warn_of(study.left_out)
    return study
