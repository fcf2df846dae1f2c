"""A stored session and its results, as ``perturblab.load`` gives them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from analysis import SeriesResult, Settings, StepFit, TrialResult
from analysis.assessment import Assessment
from analysis.balance.series import Series
from analysis.balance.settings import DEFAULTS
from analysis.balance.thresholds.stepping import Group, Threshold
from analysis.training import Training
from controller.results.notebook_output import pick, shown, warn_of
from controller.results.report import check_place, write_results
from controller.results.trials import Trials, trials_of
from daq.errors import DataError
from daq.participant import Participant
from daq.recording import Recording
from daq.short_repr import short_repr
from daq.store import SessionHeader, StoredSession
from daq.store.header import details_json

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


TrialRecording = Recording
"""The name under which ``perturblab`` offers it."""


@short_repr("subject", "folder", "finished", "simulated")
class Session:
    """A session folder as it was when it was loaded, finished or not."""

    def __init__(self, folder: str | Path) -> None:
        # Absolute, since the samples are read later, perhaps from another working folder.
        self._stored = stored = StoredSession.open(Path(folder).expanduser().absolute())
        self.folder: Path = stored.folder
        self.header: SessionHeader = stored.header
        self.events: Sequence[Mapping[str, Any]] = [event.to_json() for event in stored.events]
        self.subject: str = stored.header.subject
        self.participant: Participant = stored.header.participant
        self.simulated: bool = stored.header.simulated
        self.finished: bool = stored.ledger.finished

    @cached_property
    def _read(self) -> Trials:
        return trials_of(self._stored)

    @property
    def trials(self) -> Sequence[Recording]:
        """Every trial that was started, in order, even if it does not count. Read on first use."""
        return self._read.recordings

    def results(self, **settings: float) -> SessionResults:
        """Analyse the trials, with any other settings such as ``cutoff_hz=20``. Writes nothing."""
        chosen = DEFAULTS.changed(**settings)
        return SessionResults(self, self._read.analyze(chosen))


@short_repr("subject", "step_acc_m_s2", "group", "trials", "series", "simulated", "other_settings")
@dataclass(frozen=True)
class SessionResults:
    """A session with what ``perturblab analyze`` finds in it. Thresholds are the first series'."""

    session: Session
    analysis: SeriesResult

    @property
    def subject(self) -> str:
        return self.session.subject

    @property
    def simulated(self) -> bool:
        return self.session.simulated or self.analysis.simulated

    @property
    def series(self) -> tuple[Series, ...]:
        return self.analysis.series

    @property
    def trials(self) -> tuple[TrialResult, ...]:
        return self.analysis.trials

    @property
    def assessments(self) -> tuple[Assessment, ...]:
        return self.analysis.assessments

    @property
    def training(self) -> Training | None:
        """The dose and the recoveries, if any trial was training."""
        return self.analysis.training

    @property
    def threshold(self) -> Threshold:
        return self.analysis.threshold

    @property
    def step_acc_m_s2(self) -> float | None:
        """The smallest move that caused a step. `threshold.bounds` says if it is only a limit."""
        return self.analysis.step_acc_m_s2

    @property
    def multi_step(self) -> Threshold:
        return self.analysis.multi_step

    @property
    def multi_step_acc_m_s2(self) -> float | None:
        """The smallest move that caused several steps. See also `multi_step.bounds`."""
        return self.analysis.multi_step_acc_m_s2

    @property
    def fit(self) -> StepFit:
        return self.analysis.fit

    @property
    def group(self) -> Group | None:
        return self.analysis.group

    @property
    def settings(self) -> Settings:
        return self.analysis.settings

    @property
    def other_settings(self) -> dict[str, float]:
        """Those that are not the defaults."""
        return self.settings.changes

    def to_json(self) -> dict[str, Any]:
        """Give the document that ``perturblab analyze --json`` prints."""
        return self.analysis.to_json() | details_json(self.session.header)

    def to_frame(self) -> DataFrame:
        """Give a row for each trial, with the columns of results.csv. It needs pandas."""
        from analysis.report.spreadsheet import results_table

        return results_table(self.analysis, self.subject).to_frame()

    def plot(
        self, kind: Literal["peaks", "threshold", "lyapunov"] = "peaks", *, series: int = 0
    ) -> Figure:
        """Draw one of the report's figures, for ``self.series[series]``."""
        from analysis.report.page import SERIES_FIGURES

        if kind not in SERIES_FIGURES:
            raise DataError(f"{kind!r} is not a figure. Choose from: {', '.join(SERIES_FIGURES)}.")
        chosen = pick(self.series, series, "series")
        if chosen.basis and kind != "threshold":
            raise DataError(f"{kind!r} needs IMUs on the person. Draw 'threshold' instead.")
        trials = [self.trials[index] for index in chosen.trial_indices]
        return shown(SERIES_FIGURES[kind](trials, chosen))

    def plot_trial(self, number: int) -> Figure:
        """Draw the signals of the trial with this number, as its verdict saw them."""
        from analysis.report.figures import waveform_figure

        trial, recording = self._numbered(number)
        if not (trial.evidence and trial.strategy):
            why = trial.reason or "its signals gave no verdict"
            raise DataError(f"trial {number} cannot be drawn: {why}. Use its channel() instead.")
        return shown(waveform_figure(trial, recording, self.settings))

    def plot_latencies(self, number: int) -> Figure:
        """Draw the EMG and the force plates of the trial with this number, with their onsets."""
        from analysis.report.latency_figure import latency_figure

        return shown(latency_figure(*self._numbered(number), self.settings))

    def _numbered(self, number: int) -> tuple[TrialResult, Recording]:
        recordings = {recording.source: recording for recording in self.session.trials}
        for trial in self.trials:
            if trial.info.number == number:
                return trial, recordings[trial.source]
        numbers = ", ".join(str(trial.info.number) for trial in self.trials) or "none"
        raise DataError(f"trial {number!r} is not among the results. They have: {numbers}.")

    def write_report(
        self, out: str | Path | None = None, *, figures: Literal["svg", "pdf", "png"] | None = None
    ) -> Path:
        """Write report.html, summary.html and results.csv, and return the report's path.

        They go into the session's folder by default. Results with other settings need `out`.
        """
        session = self.session
        folder = session.folder if out is None else Path(out).expanduser()
        check_place(folder, self.settings)
        trials = session._read
        report, out_of_date = write_results(folder, self.analysis, trials, figures)
        warn_of(out_of_date)
        return report


def load(folder: str | Path) -> Session:
    """Open a session folder, without changing it.

    Args:
        folder: A folder that ``run`` or the console wrote, in any version. The session may be
            unfinished, and may have damaged trials. For single files, see docs/files.md.

    Returns:
        The session. Its `trials` are read when they are first used, and `results` analyses them.

    Raises:
        DataError: If the folder is no session, or its session.json cannot be read.
    """
    return Session(folder)
