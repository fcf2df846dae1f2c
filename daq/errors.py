"""What can go wrong between a sensor and the disk."""


class DataError(ValueError):
    """A file or folder that cannot be used. The message names it, the place and the cause."""


class SourceError(RuntimeError):
    """A sensor that failed. The message names it and says what to check."""
