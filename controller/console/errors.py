"""What the page is told when something cannot be done."""

import logging

from daq.errors import DataError, SourceError
from protocols.yaml_tree import SettingsError
from rigs.errors import RigError


class Refused(Exception):
    """A request that is sound, but not now or not from this page."""


EXPECTED = (Refused, SettingsError, DataError, RigError, SourceError)


def explain(error: Exception) -> str:
    if isinstance(error, EXPECTED):
        return str(error)
    if isinstance(error, OSError):
        return f"{error.filename or 'The disk'}: {error.strerror or error}"
    logging.getLogger(__package__).error("The console met an error", exc_info=error)
    return f"perturblab met an error of its own ({error!r}). Please report it."
