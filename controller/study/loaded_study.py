"""Many sessions and their results, as ``perturblab.load_study`` gives them."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from analysis.balance.settings import DEFAULTS, Settings
from analysis.stats import study as stats
from analysis.stats.observations import SessionSummary
from analysis.stats.participants import read_participants
from controller.results.loaded_session import Session
from controller.results.notebook_output import pick, shown, warn_of
from controller.study.runner import (
    check_out,
    lost_trial_notes,
    require_any,
    usable_sessions,
    write_to,
)
from controller.study.session_search import LeftOut, find_sessions
from controller.study.session_summary import summarise_session
from daq.errors import DataError
from daq.short_repr import short_repr

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


@short_repr("sessions", "left_out")
class Study:
    """The `sessions` in some folders, and the folders that were `left_out`, with the reasons."""

    def __init__(
        self, folders: Iterable[Path], participants: Path | None = None, group_by: str | None = None
    ) -> None:
        self._table = read_participants(participants, group_by)
        self._table_path = participants.absolute() if participants else None
        self.sessions: list[Session] = []
        found, self.left_out = find_sessions(list(folders))
        for folder in found:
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
        for folder in (str(session.folder) for session in self.sessions):
            try:
                outcomes[folder] = summarise_session(folder, chosen, None)
            except Exception as error:  # one session must not cost the study
                outcomes[folder] = error
        study = stats.summarise(usable_sessions(outcomes, left_out), self._table)
        warn_of([*left_out[len(self.left_out) :], *lost_trial_notes(study), *study.warnings])
        return StudyResults(
            **vars(study), left_out=tuple(left_out), settings=chosen, _table_path=self._table_path
        )


@short_repr("subjects", "arms", "comparisons", "left_out", "simulated", "other_settings")
@dataclass(frozen=True)
class StudyResults(stats.Study):
    """What ``perturblab study`` finds."""

    left_out: tuple[LeftOut, ...]
    settings: Settings
    _table_path: Path | None

    @property
    def other_settings(self) -> dict[str, float]:
        """Those that are not the defaults."""
        return self.settings.changes

    def to_frame(self, table: str = "trials") -> DataFrame:
        """The table with the columns of the CSV file of that name. It needs pandas."""
        from analysis.report.study_tables import study_rows

        tables = study_rows(self, self.settings)
        if table not in tables:
            raise DataError(f"{table!r} is not a table. Choose from: {', '.join(tables)}.")
        return tables[table].to_frame()

    def plot(self, *, arm: int = 0) -> Figure:
        """Step-Acc by transition group, for ``self.arms[arm]``."""
        from analysis.report.study_gallery import arm_figure

        return shown(arm_figure(pick(self.arms, arm, "arm")))

    def write_report(self, out: str | Path) -> Path:
        """Write report.html and the tables into `out`, and return the report's path."""
        check_out(Path(out).expanduser(), self._table_path)
        report, out_of_date = write_to(Path(out).expanduser(), self, self.left_out, self.settings)
        warn_of(out_of_date)
        return report


def load_study(
    folders: str | Path | Iterable[str | Path],
    *,
    participants: str | Path | None = None,
    group_by: str | None = None,
) -> Study:
    """Find the sessions in a folder or several, at any depth. `participants` is a table's file.

    What cannot be used is left out with a warning. Raises DataError if nothing is left.
    """
    given = [folders] if isinstance(folders, str | Path) else folders
    study = Study(
        (Path(one).expanduser() for one in given),
        None if participants is None else Path(participants).expanduser(),
        group_by,
    )
    warn_of(study.left_out)
    return study
