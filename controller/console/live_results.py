"""Traces, peaks and the threshold so far, from the saved trials. It runs in a thread of its own."""

from pathlib import Path
from typing import Any

import numpy as np

from analysis import TrialResult, analyze_trial
from analysis.balance.channels import PLATFORM_ACCEL, channel_of, pitch_rates
from analysis.balance.mounting import straightened
from analysis.balance.series import series_of
from analysis.balance.strategy.gyros import trace
from analysis.balance.wording import fit_text, multi_fit_text, multi_step_text, step_acc_text
from daq.recording import Recording
from daq.store import StoredSession

_LEAD_S = 0.3
_TRACE_POINTS = 600


class LiveResults:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._trials: dict[int, TrialResult] = {}
        self._last: dict[str, Any] | None = None

    def refresh(self) -> dict[str, Any]:
        """Only trials that are new, corrected or set aside are read again."""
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
                self._trials[record.number] = trial = analyze_trial(recording)
                if record is records[-1]:
                    self._last = {"trial": record.number, "traces": _traces(trial, recording)}
        return {"last": self._last, "series": _latest_series(list(self._trials.values()))}


def _traces(trial: TrialResult, recording: Recording) -> dict[str, list[list[float]]]:
    traces = {}
    recording = straightened(recording, trial.pitch_axes)
    channels = {**pitch_rates(recording), "platform": channel_of(recording, PLATFORM_ACCEL)}
    moved = trial.perturbation
    for site, channel in channels.items():
        # A sensor that failed may have nothing from around the onset.
        if channel and moved and channel.time_s[0] < moved.onset_s < channel.time_s[-1] - _LEAD_S:
            table = np.column_stack(trace(channel, moved))
            table = table[(table[:, 0] >= -_LEAD_S) & np.isfinite(table[:, 1])]
            traces[site] = table[:: 1 + len(table) // _TRACE_POINTS].round(3).tolist()
    return traces


def _latest_series(trials: list[TrialResult]) -> dict[str, Any] | None:
    """The series of the last trial that counts."""
    series = max(series_of(trials), key=lambda one: one.trial_indices[-1], default=None)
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
        "step_acc_m_s2": threshold.step_acc_m_s2,
        "step_acc": step_acc_text(threshold),
        "fit": fit_text(fit),
        "multi_step_acc_m_s2": series.multi_step.acc_m_s2,
        "multi_step": multi_step_text(series.multi_step),
        "multi_fit": multi_fit_text(series.multi_step),
        "interval_m_s2": None if fit.threshold_m_s2 is None else [fit.low_m_s2, fit.high_m_s2],
    }
