"""Recordings in, frozen results out. Nothing here knows of hardware or a clock."""

from analysis.balance.results import TrialResult
from analysis.balance.series import SeriesResult, analyze_series
from analysis.balance.settings import Settings
from analysis.balance.thresholds.step_fit import StepFit, fit_steps
from analysis.balance.trial import analyze_trial

__all__ = [
    "SeriesResult",
    "Settings",
    "StepFit",
    "TrialResult",
    "analyze_series",
    "analyze_trial",
    "fit_steps",
]
