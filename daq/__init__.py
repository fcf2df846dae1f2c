"""Samples in, recordings out."""

from daq.channels import Channel
from daq.errors import DataError
from daq.recording import Recording, Stream, TrialInfo
from daq.sources.device import Device

__all__ = ["Channel", "DataError", "Device", "Recording", "Stream", "TrialInfo"]
