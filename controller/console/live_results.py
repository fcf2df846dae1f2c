"""Traces, peaks and the threshold so far, from the saved trials. It runs in a thread of its own."""

from pathlib import Path
from typing import Any

import numpy as np

from analysis import TrialResult, analyze_trial
from analysis.balance.channels import pitch_rates
from analysis.balance.lost_trial import lost_trial
from analysis.balance.mounting import straightened
from analysis.balance.platform.signal import platform_signal
from analysis.balance.series import series_of
from analysis.balance.settings import DEFAULTS
from analysis.balance.strategy.gyros import trace
from analysis.balance.wording import fitted_text, multi_fit_text, multi_step_text, step_acc_text
from analysis.report.replay import replay_of
from controller.results.session_summary import moves_to_come
from daq.recording import MoveToCome, Recording
from daq.store import StoredSession
from daq.store.trial_file import LostRecording

_LEAD_S = 0.3
_TRACE_POINTS = 600
_START = "the trial's start"


class LiveResults:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._trials: dict[int, TrialResult] = {}
        self._last: dict[str, Any] | None = None
        self._to_come: list[MoveToCome] | None = None

    def refresh(self) -> dict[str, Any]:
        """Give the traces and thresholds. Only trials that are new or changed are read again."""
        session = StoredSession.open(self._folder)
        records = [
            record
            for record in session.ledger.trials.values()
            if record.analysis
            and record.delivered is not False
            and not record.planned.activity
            and not record.hidden
        ]
        for record in records:
            known = self._trials.get(record.number)
            if known is None or known.info != record.info:
                recording = session.recording(record.number)
                self._trials[record.number] = trial = _analyse(recording)
                if record is records[-1]:
                    self._last = {"trial": record.number, **_replay(trial, recording)}
        trials = [self._trials[record.number] for record in records]
        # What is left to give would tell of a blind trial's size and verdict.
        if self._to_come is None or not session.ledger.hidden:
            self._to_come = [*moves_to_come(session), *_hidden_moves(session)]
        return {"last": self._last, "series": _latest_series(trials, self._to_come)}


def stored_replay(folder: Path, number: int) -> dict[str, Any]:
    """Give any trial's stick figure and traces. A blind one has none until it is judged."""
    session = StoredSession.open(folder)
    record = session.ledger.trials.get(number)
    if record is None or record.hidden or not record.planned.perturbs:
        return {"figure": None, "traces": {}, "zero": _START, "zero_s": 0.0}
    recording = session.recording(number)
    return _replay(_analyse(recording), recording)


def _replay(trial: TrialResult, recording: Recording) -> dict[str, Any]:
    """Its times count from `zero`, which is at `zero_s` in the trial's own time."""
    zero, zero_s = _START, 0.0
    if trial.perturbation:
        zero, zero_s = "onset", trial.perturbation.onset_s
    elif recording.info.command_s is not None:
        zero, zero_s = "the command", recording.info.command_s
    figure = replay_of(trial)
    return {
        "figure": str(figure.moving) if figure else None,
        "traces": _traces(trial, recording, zero_s),
        "is_fore_aft": trial.is_fore_aft,
        "zero": zero,
        "zero_s": zero_s,
    }


def _hidden_moves(session: StoredSession) -> list[MoveToCome]:
    """List the blind moves that are not revealed yet, as if each could have had any size."""
    return [
        MoveToCome(info.block or "", info.condition, info.move, is_searched=True)
        for info in (record.planned for record in session.ledger.hidden)
        if info.move
    ]


def _analyse(recording: Recording) -> TrialResult:
    if isinstance(recording, LostRecording):
        return lost_trial(recording, DEFAULTS)
    return analyze_trial(recording)


def _traces(
    trial: TrialResult, recording: Recording, zero_s: float
) -> dict[str, list[list[float]]]:
    """Give the signals as the verdict saw them or, if no onset was found, as they were recorded."""
    traces = {}
    recording = straightened(recording, trial.pitch_axes)
    platform = platform_signal(recording, DEFAULTS)
    channels = {**pitch_rates(recording), "platform": platform.accel if platform else None}
    moved = trial.perturbation
    for site, channel in channels.items():
        if channel is None:
            continue
        if moved is None:
            table = np.column_stack([channel.time_s - zero_s, channel.values])
        elif channel.time_s[0] < moved.onset_s < channel.time_s[-1] - _LEAD_S:
            table = np.column_stack(trace(channel, moved))
        else:  # a sensor that failed may have nothing from around the onset
            continue
        table = table[(table[:, 0] >= -_LEAD_S) & np.isfinite(table[:, 1])]
        if len(table):
            traces[site] = table[:: 1 + len(table) // _TRACE_POINTS].round(3).tolist()
    return traces


def _latest_series(trials: list[TrialResult], to_come: list[MoveToCome]) -> dict[str, Any] | None:
    """Describe the series of the last trial that counts."""
    every_series = series_of(trials, to_come)
    series = max(every_series, key=lambda series: series.trial_indices[-1], default=None)
    if series is None:
        return None
    threshold, fit = series.threshold, series.fit
    return {
        "label": series.label,
        "basis": series.basis,
        "points": [
            {
                "accel_m_s2": trial.size_m_s2 or 0.0,
                "strategy": trial.strategy,
                "peak_deg_s": trial.peak_deg_s if trial.evidence else {},
            }
            for trial in (trials[index] for index in series.trial_indices)
        ],
        "step_acc_m_s2": threshold.bounds.value,
        "step_acc": step_acc_text(threshold),
        "fit": fitted_text(threshold),
        "multi_step_acc_m_s2": series.multi_step.bounds.value,
        "multi_step": multi_step_text(series.multi_step),
        "multi_fit": multi_fit_text(series.multi_step),
        "interval_m_s2": None if fit.threshold_m_s2 is None else [fit.low_m_s2, fit.high_m_s2],
    }
