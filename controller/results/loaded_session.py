"""A stored session and its results, as ``perturblab.load`` gives them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from analysis import SeriesResult, TrialResult, analyze_series
from analysis.balance.settings import DEFAULTS
from controller.results.notebook_output import pick, shown, warn_of
from controller.results.report import check_place, write_results
from controller.results.trials import Trials
from daq.errors import DataError
from daq.participant import Participant
from daq.recording import FloatArray, Recording
from daq.short_repr import short_repr
from daq.store import SessionHeader, StoredSession
from daq.store.header import details_json
from daq.store.trial_file import LostRecording

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


@short_repr("source", "channel_names")
class TrialRecording(Recording):
    """One trial's samples. `info` has what the session knew, such as its number."""

    @property
    def channel_names(self) -> list[str]:
        return [name for stream in self.streams for name in stream.channels]

    def channel(self, name: str) -> tuple[FloatArray, FloatArray]:
        """Times in seconds, and values. Each sensor has its own sample times."""
        if (stream := self.stream_of(name)) is None:
            names = ", ".join(self.channel_names) or "none"
            raise DataError(f"{self.source}: has no channel {name}. It has: {names}.")
        return stream.time_s, stream.channels[name]


class _LostTrialRecording(TrialRecording, LostRecording):
    """It has no samples, since its file is damaged or missing."""


def _with_channels(recording: Recording) -> TrialRecording:
    if isinstance(recording, LostRecording):
        return _LostTrialRecording(**vars(recording))
    return TrialRecording(**vars(recording))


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
    def trials(self) -> list[TrialRecording]:
        """Every trial that was started, in order, even if it does not count. Read on first use."""
        marked = (
            replace(one, info=replace(one.info, simulated=True)) if self.simulated else one
            for one in self._stored.recordings()
        )
        return [_with_channels(recording) for recording in marked]

    def results(self, **settings: float) -> SessionResults:
        """Analyse the trials, with any other settings such as ``cutoff_hz=20``. Writes nothing."""
        chosen = DEFAULTS.changed(**settings)
        return SessionResults(**vars(analyze_series(self.trials, chosen)), session=self)


@short_repr("subject", "step_acc_m_s2", "group", "trials", "series", "simulated", "other_settings")
@dataclass(frozen=True)
class SessionResults(SeriesResult):
    """What ``perturblab analyze`` finds in a session."""

    session: Session = field(kw_only=True, compare=False)

    @property
    def subject(self) -> str:
        return self.session.subject

    @property
    def participant(self) -> Participant:
        return self.session.participant

    @property
    def other_settings(self) -> dict[str, float]:
        """Those that are not the defaults."""
        return self.settings.changes

    def to_json(self) -> dict[str, Any]:
        return super().to_json() | details_json(self.session.header)

    def to_frame(self) -> DataFrame:
        """One row for each trial, with the columns of results.csv. It needs pandas."""
        from analysis.report.spreadsheet import results_table

        return results_table(self, self.subject).to_frame()

    def plot(
        self, kind: Literal["peaks", "threshold", "lyapunov"] = "peaks", *, series: int = 0
    ) -> Figure:
        """One of the report's figures, for ``self.series[series]``."""
        from analysis.report.page import SERIES_FIGURES

        if kind not in SERIES_FIGURES:
            raise DataError(f"{kind!r} is not a figure. Choose from: {', '.join(SERIES_FIGURES)}.")
        chosen = pick(self.series, series, "series")
        if chosen.basis and kind != "threshold":
            raise DataError(f"{kind!r} needs IMUs on the person. Draw 'threshold' instead.")
        trials = [self.trials[index] for index in chosen.trial_indices]
        return shown(SERIES_FIGURES[kind](trials, chosen))

    def plot_trial(self, number: int) -> Figure:
        """The signals of the trial with this number, as its verdict saw them."""
        from analysis.report.figures import waveform_figure

        trial, recording = self._numbered(number)
        if not (trial.evidence and trial.strategy):
            why = trial.reason or "its signals gave no verdict"
            raise DataError(f"trial {number} cannot be drawn: {why}. Use its channel() instead.")
        return shown(waveform_figure(trial, recording, self.settings))

    def plot_latencies(self, number: int) -> Figure:
        """The EMG and the force plates of the trial with this number, with each onset marked."""
        from analysis.report.latency_figure import latency_figure

        return shown(latency_figure(*self._numbered(number), self.settings))

    def _numbered(self, number: int) -> tuple[TrialResult, Recording]:
        trial = next((one for one in self.trials if one.info.number == number), None)
        if trial is None:
            numbers = ", ".join(str(one.info.number) for one in self.trials) or "none"
            raise DataError(f"trial {number!r} is not among the results. They have: {numbers}.")
        return trial, next(one for one in self.session.trials if one.source == trial.source)

    def write_report(
        self, out: str | Path | None = None, *, figures: Literal["svg", "pdf", "png"] | None = None
    ) -> Path:
        """Write report.html, summary.html and results.csv, and return the report's path.

        They go into the session's folder by default. Results with other settings need `out`.
        """
        session = self.session
        folder = session.folder if out is None else Path(out).expanduser()
        check_place(folder, self.settings)
        trials = Trials(
            session.trials, session.header, session._stored.events, stored=session._stored
        )
        report, out_of_date = write_results(folder, self, trials, figures)
        warn_of(out_of_date)
        return report


def load(folder: str | Path) -> Session:
    """Open a session folder, without changing it. Raises DataError if it is not one."""
    return Session(folder)
