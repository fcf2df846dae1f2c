"""What a file does not say about itself."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class ColumnMapping:
    """Fills the blanks in a file's own description."""

    units: tuple[str, ...] = ()
    """For columns that name none: one each of acceleration, angular rate, time and length."""
    rate_hz: float | None = None
    sites: Mapping[str, str] = field(default_factory=dict)
