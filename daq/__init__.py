"""Samples in, recordings out."""

from daq.errors import DataError
from daq.recording import Recording, Stream, TrialInfo

__all__ = ["DataError", "Recording", "Stream", "TrialInfo"]
