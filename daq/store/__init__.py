"""A session on disk. docs/format.md describes every file."""

from daq.store.header import SessionHeader
from daq.store.session import StoredSession

__all__ = ["SessionHeader", "StoredSession"]
