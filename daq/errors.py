"""What can go wrong between a sensor and the disk."""

import re


class DataError(ValueError):
    """A file or folder that cannot be used. The message names it, the place and the cause."""


class SourceError(RuntimeError):
    """A sensor that failed. The message names it and says what to check."""


def cause_in_words(error: BaseException) -> str:
    """Give a library's message on one line, without the system's error numbers."""
    words = re.sub(r"\[(Errno|WinError) -?\d+\]", "", str(error)).split()
    return " ".join(words).removesuffix(".") or type(error).__name__
