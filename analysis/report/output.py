"""Finding the newest version of a report."""

from daq.store.outputs import newest_copy

__all__ = ["newest_copy"]
