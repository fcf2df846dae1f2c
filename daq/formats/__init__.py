"""Files in, recordings out."""

from daq.formats.table import read_recording

__all__ = ["read_recording"]
